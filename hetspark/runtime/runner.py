"""Where tasks run: on this machine's threads, or on Spark."""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import ClassVar, Literal, TypeVar

import pyarrow as pa

from hetspark.runtime.arrays import Arrays, Shared
from hetspark.runtime.batches import Batches
from hetspark.runtime.errors import NeedsSparkError
from hetspark.runtime.rows import HeldRows, Rows

T = TypeVar("T")
RunnerName = Literal["local", "spark"]

ROWS_PER_PART = 2_000_000
FEWEST_ROWS_WORTH_A_TASK = 50_000


class Runner(ABC):
    """Runs tasks, and gives them arrays. A task captures only small values and `Shared` handles."""

    name: ClassVar[RunnerName]

    @property
    @abstractmethod
    def cores(self) -> int:
        """The number of tasks that can run at once."""

    @property
    def interpreters(self) -> int:
        """How many of those can run plain Python at once. Threads share one interpreter."""
        return 1

    @property
    @abstractmethod
    def memory(self) -> int:
        """The bytes that may be spent on building and sharing a whole graph."""

    @property
    def driver_memory(self) -> int:
        """The bytes that a method may take in this process."""
        return self.memory

    @property
    def bytes_per_job(self) -> int:
        """The size of the vectors that one job should be sent, or bring back."""
        return sys.maxsize

    @property
    def edges_per_task(self) -> int:
        """The most edges that a task is given at once, where a graph is dealt out in pieces."""
        return sys.maxsize

    @abstractmethod
    def lack_of_room(self, mapped: int, per_task: int = 0) -> str | None:
        """Why a machine cannot map so many bytes and give each task some more, if it cannot."""

    @abstractmethod
    def share(self, arrays: Arrays, *, brief: bool = False) -> Shared:
        """Make arrays of numbers available to every task, read-only. `brief` ones serve one job."""

    @abstractmethod
    def run(self, task: Callable[[int], Batches], count: int, schema: pa.Schema) -> Rows:
        """Lazy rows whose part i holds the batches of `task(i)`, for i below `count`."""

    @abstractmethod
    def gather(self, task: Callable[[int], T], count: int) -> list[T]:
        """Run `task(i)` now for each i below `count`, and bring the results here."""

    @abstractmethod
    def read(self, folder: str, schema: pa.Schema) -> Rows:
        """A folder of Parquet files that hetspark wrote. `key=value` subfolders are a column."""

    def rows(self, table: pa.Table) -> HeldRows:
        """A table of this process as rows."""
        return HeldRows(table, self._in_tasks)

    @abstractmethod
    def _in_tasks(self, table: pa.Table) -> Rows: ...

    def computed(self, rows: Rows) -> Rows:
        """`rows.keep()`, held here if that spares the work that follows some jobs."""
        return rows.keep()

    def for_steps(self, steps: float) -> Runner:
        """The runner for a kernel of about this many steps, on arrays that this process holds."""
        return self

    def parts_for(self, rows: float) -> int:
        """Into how many parts to deal about this many rows."""
        return parts_for(rows, self.cores)

    def sized_for(self, rows: float) -> AbstractContextManager[None]:
        """Size the sums and sorts of the actions in a `with` block for about this many rows."""
        return nullcontext()

    def require_spark(self, what: str) -> None:
        """Refuse something that only Spark has, unless this is Spark."""
        if self.name != "spark":
            raise NeedsSparkError(what)


def too_little(what: str, needed: int, available: int) -> str | None:
    """Words for a lack of room, if there is one.

    >>> too_little("disk", 5 * 10**9, 10**9)
    'about 5.0 GB of the 1.0 GB of disk available'
    """
    if needed <= available:
        return None
    return f"about {written_size(needed)} of the {written_size(available)} of {what} available"


def written_size(size: float) -> str:
    """A number of bytes, for a message.

    >>> written_size(2.34e9), written_size(5e7), written_size(300)
    ('2.3 GB', '50 MB', '1 MB')
    """
    return f"{size / 1e9:,.1f} GB" if size >= 999.5e6 else f"{max(size / 1e6, 1):.0f} MB"


def parts_for(rows: float, cores: int) -> int:
    """One part for little data, one per core for more, and then whole waves of tasks.

    >>> [parts_for(rows, cores=8) for rows in (0, 120_000, 5e6, 1e8)]
    [1, 2, 8, 56]
    """
    rows = int(min(rows, 1e10))
    if rows < cores * FEWEST_ROWS_WORTH_A_TASK:
        return max(rows // FEWEST_ROWS_WORTH_A_TASK, 1)
    return cores * -(-rows // (cores * ROWS_PER_PART))
