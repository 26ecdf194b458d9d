"""Running Python functions as Spark tasks, and turning small tables into DataFrames."""

import gc
import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, pairwise
from zipimport import zipimporter

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from hetspark.runtime.session import is_connect

_modules_when_frozen = 0


def run_tasks(
    spark: SparkSession, count: int, task: Callable[[int], Iterator[pa.RecordBatch]], schema: str
) -> DataFrame:
    """A lazy frame whose partition i holds the batches of `task(i)`, for i below `count`.

    `schema` is in Spark's DDL, such as "node int, count long", and the batches' types must match.
    """

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for index in batch.column(0).to_pylist():
                yield from task(index)

    return map_batches(spark.range(0, count, 1, max(count, 1)), run, schema)


def map_batches(
    frame: DataFrame,
    function: Callable[[Iterable[pa.RecordBatch]], Iterator[pa.RecordBatch]],
    schema: str | StructType,
) -> DataFrame:
    """`mapInArrow`, with less fixed cost for each task."""

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield from function(batches)
        _ready_worker_for_next_task()

    return frame.mapInArrow(run, schema)


def map_groups(
    frame: DataFrame,
    key: str,
    partitions: int,
    function: Callable[[int, pa.Table], Iterable[pa.RecordBatch]],
    schema: str,
) -> DataFrame:
    """Call a function on each value of an integer column and its rows.

    Unlike `applyInArrow`, this streams the function's result, so only its input must fit in memory.
    """

    def run(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for value, runs in groupby(_runs(batches, key), key=lambda run: run[0]):
            yield from function(value, pa.Table.from_batches(rows for _, rows in runs))

    return map_batches(frame.repartition(partitions, key).sortWithinPartitions(key), run, schema)


def local_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A small table as a frame that lives in the driver's JVM, so that collecting it is free."""
    if not len(table) and is_connect(spark):  # which would not take an empty table's own schema
        return spark.createDataFrame([], from_arrow_schema(table.schema))
    return spark.createDataFrame(table)


def _ready_worker_for_next_task() -> None:
    """Spare a reused Python worker two chores that cost more than a small task does."""
    # Spark collects garbage after every task, which walks all that Numba and pandas have loaded.
    # Freezing hides those objects from it, and happens only after new imports.
    global _modules_when_frozen
    if len(sys.modules) != _modules_when_frozen:
        _modules_when_frozen = len(sys.modules)
        gc.collect()
        gc.freeze()
    # Spark 4.0 has every importer of its zips and jar read the archive's index again before each
    # task. An importer that is dropped here comes back, from a cache, when an import needs it.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]


def _runs(batches: Iterable[pa.RecordBatch], key: str) -> Iterator[tuple[int, pa.RecordBatch]]:
    for batch in batches:
        values, firsts = np.unique(batch[key].to_numpy(), return_index=True)
        for value, (first, end) in zip(values, pairwise([*firsts, len(batch)]), strict=True):
            yield int(value), batch[first:end]
