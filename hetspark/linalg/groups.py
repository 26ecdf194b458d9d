"""Handing whole groups of rows to tasks, and how large such a group may be."""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.tasks import map_batches

SETTING = "spark.hetspark.edgesPerTask"
USUAL_EDGES_PER_TASK = 10_000_000


def edges_per_task(spark: SparkSession) -> int:
    """The most edges that a task of the partitioned engine holds at once."""
    given = spark.conf.get(SETTING, None) or str(USUAL_EDGES_PER_TASK)
    if not given.isdecimal() or int(given) == 0:
        raise HetSparkError(f"{SETTING} cannot be {given!r}. Give a whole number above 0.")
    return int(given)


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


def _runs(batches: Iterable[pa.RecordBatch], key: str) -> Iterator[tuple[int, pa.RecordBatch]]:
    for batch in batches:
        values, firsts = np.unique(batch[key].to_numpy(), return_index=True)
        for value, (first, end) in zip(values, pairwise([*firsts, len(batch)]), strict=True):
            yield int(value), batch[first:end]
