"""The Spark runner: each task is a Spark task."""

import pickle
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TypeVar

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from hetspark.runtime import files
from hetspark.runtime.arrays import Arrays, Shared
from hetspark.runtime.batches import BYTES_IN_A_ROW, Batches, groups
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner, too_little
from hetspark.runtime.spark import executors, session
from hetspark.runtime.spark.rows import ROWS_FETCHED_AT_ONCE, SparkRows, local_frame
from hetspark.runtime.spark.shipping import ship
from hetspark.runtime.threads.runner import ThreadRunner

T = TypeVar("T")

MOST_STEPS_ON_THE_DRIVER = 5e8
"""About a second's work, which is over before Spark's workers would have loaded the kernel."""
BYTES_THAT_ALWAYS_FIT = 100 << 20
"""Below this, it is not worth a job to ask the executors what room they have."""
MOST_PROBES = 8

_PIECES = pa.schema({"task": pa.int32(), "piece": pa.binary()})


class SparkRunner(Runner):
    """Runs tasks in one session, which it never stops."""

    name = "spark"

    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark

    @property
    def cores(self) -> int:
        return session.parallelism(self.spark)

    @property
    def interpreters(self) -> int:
        return self.cores

    @property
    def memory(self) -> int:
        return session.worker_memory(self.spark)

    @property
    def driver_memory(self) -> int:
        return session.driver_memory(self.spark)

    @property
    def bytes_per_job(self) -> int:
        return session.bytes_per_job(self.spark)

    @property
    def edges_per_task(self) -> int:
        return session.edges_per_task(self.spark)

    def lack_of_room(self, mapped: int, per_task: int = 0) -> str | None:
        if mapped + per_task <= BYTES_THAT_ALWAYS_FIT:
            return None
        memory = executors.python_memory(self.spark, self._machine)
        needed = mapped + per_task * executors.cores_each(self.spark)
        return too_little("disk", mapped, self._machine.free_disk) or too_little(
            "memory beside its heap", needed, memory
        )

    @cached_property
    def _machine(self) -> executors.Machine:
        """The least that any of a wave of tasks finds."""
        if session.is_local(self.spark):
            return executors.this_machine()
        found = self.gather(lambda _: executors.this_machine(), min(self.cores, MOST_PROBES))
        return executors.Machine(*map(min, zip(*found, strict=True)))

    def share(self, arrays: Arrays, *, brief: bool = False) -> Shared:
        return ship(self.spark, arrays, brief)

    def run(self, task: Callable[[int], Batches], count: int, schema: pa.Schema) -> Rows:
        def run_part(numbers: Iterator[pa.RecordBatch]) -> Batches:
            for batch in numbers:
                for number in batch["id"].to_pylist():
                    yield from task(number)

        numbers = self.spark.range(0, count, 1, max(count, 1))
        return SparkRows(numbers, pa.schema({"id": pa.int64()})).map_parts(run_part, schema)

    def gather(self, task: Callable[[int], T], count: int) -> list[T]:
        step = BYTES_IN_A_ROW

        def pickled(number: int) -> Batches:
            whole = pickle.dumps(task(number), pickle.HIGHEST_PROTOCOL)
            for start in range(0, len(whole), step):
                yield pa.record_batch([[number], [whole[start : start + step]]], schema=_PIECES)

        pieces = self.run(pickled, count, _PIECES).to_arrow().to_batches()
        return [
            pickle.loads(b"".join(piece.as_buffer() for piece in rows["piece"]))
            for _, rows in groups(filter(len, pieces), "task")
        ]

    def read(self, folder: str, schema: pa.Schema) -> Rows:
        reader = self.spark.read.schema(from_arrow_schema(schema))
        reader = reader.options(ignoreCorruptFiles=False, ignoreMissingFiles=False)
        return SparkRows(reader.parquet(files.for_reading(folder)), None).select(*schema.names)

    def _in_tasks(self, table: pa.Table) -> Rows:
        frame = local_frame(self.spark, table)
        return SparkRows(
            frame, pa.schema({field.name: _narrow(field.type) for field in table.schema})
        )

    def computed(self, rows: Rows) -> Rows:
        kept = rows.keep()
        if kept.held is not None or kept.count() > ROWS_FETCHED_AT_ONCE:
            return kept
        table = kept.to_arrow()
        kept.release()
        return self.rows(table)

    def for_steps(self, steps: float) -> Runner:
        return ThreadRunner() if steps <= MOST_STEPS_ON_THE_DRIVER else self

    def sized_for(self, rows: float) -> AbstractContextManager[None]:
        return session.shuffle_partitions(self.spark, rows)


def session_of(runner: Runner) -> SparkSession:
    """The session of a runner that is known to be Spark."""
    assert isinstance(runner, SparkRunner), "this needs the Spark runner"
    return runner.spark


def _narrow(kind: pa.DataType) -> pa.DataType:
    return pa.string() if pa.types.is_large_string(kind) else kind
