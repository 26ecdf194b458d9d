"""Running Python functions as Spark tasks, and turning small tables into DataFrames."""

from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession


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

    return spark.range(0, count, 1, max(count, 1)).mapInArrow(run, schema)


def local_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A small table as a frame that lives in the driver's JVM, so that collecting it is free."""
    return spark.createDataFrame(table)
