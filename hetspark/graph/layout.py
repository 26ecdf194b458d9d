"""How many partitions a graph's frames get."""

from dataclasses import dataclass

from pyspark.sql import DataFrame, SparkSession

from hetspark.runtime.session import parallelism

MOST_ROWS_IN_ONE_TASK = 400_000
ROWS_PER_PARTITION = 1_000_000


@dataclass(frozen=True)
class Layout:
    """A number of partitions. With one, Spark groups and sorts with no shuffle at all."""

    partitions: int

    @classmethod
    def for_rows(cls, spark: SparkSession, rows: int) -> "Layout":
        """One partition for few rows, and otherwise at least one for each core."""
        if rows <= MOST_ROWS_IN_ONE_TASK:
            return cls(1)
        cores = parallelism(spark)
        return cls(cores * -(-rows // (cores * ROWS_PER_PARTITION)))

    @property
    def is_single(self) -> bool:
        """Whether all work happens in one task."""
        return self.partitions == 1

    def gather(self, frame: DataFrame) -> DataFrame:
        """Prepare a frame for an aggregation that shrinks it."""
        return frame.coalesce(1) if self.is_single else frame

    def spread(self, frame: DataFrame, *keys: str) -> DataFrame:
        """Prepare a frame for an aggregation on `keys` that keeps most rows."""
        return frame.coalesce(1) if self.is_single else frame.repartition(self.partitions, *keys)
