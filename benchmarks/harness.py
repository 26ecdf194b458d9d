"""What every benchmark needs: a warm session, ingested graphs, timers and tables."""

import logging
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Generic, Self, TypeVar

from pyspark.sql import DataFrame, Observation, SparkSession
from pyspark.sql import functions as F

import hetspark as hs
from hetspark.runtime.machine import cache_folder
from hetspark.runtime.spark.jobs import Jobs
from hetspark.runtime.spark.launch import start_spark, stop_spark

T = TypeVar("T")

GRAPHFRAMES_JARS = "io.graphframes:{}-spark4_2.13:0.12.3"
LONG_RUN = 3.0
"""A run of more seconds than this is not repeated."""


@dataclass(frozen=True)
class Timing(Generic[T]):
    """The best time of some work, and its answer, which is None if the run was capped."""

    seconds: float
    answer: T | None
    capped: bool = False

    def __str__(self) -> str:
        return f"{self.seconds:.0f} s, capped" if self.capped else f"{self.seconds:.3g} s"

    def over(self, other: "Timing[object]") -> str:
        """How many times as long as `other` this took."""
        return f"{'over ' * self.capped}{times(self.seconds / other.seconds)}"


@dataclass
class Bench:
    """One run of the benchmarks. Spark starts on first use."""

    only: Sequence[str] = ()
    skip: Sequence[str] = ()
    cap: float = 300.0
    missed: int = 0
    _graphs: dict[tuple[str, str], hs.HetGraph] = field(default_factory=dict)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        """Stop Spark. Its next use starts the usual session."""
        self._graphs.clear()
        if "spark" in vars(self):
            stop_spark(vars(self).pop("spark"))

    def restart(self, master: str, settings: dict[str, str]) -> None:
        """Use a session of another kind until `stop`."""
        self.stop()
        self.spark = start_spark(master, settings)

    @cached_property
    def data(self) -> Path:
        """The folder of public graphs."""
        usual = Path(__file__).parents[2] / "shared" / "data"
        folder = Path(os.environ.get("HETSPARK_DATA") or usual)
        if not folder.is_dir():
            sys.exit(f"no data sets in {folder}: set HETSPARK_DATA to their folder")
        return folder

    @cached_property
    def spark(self) -> SparkSession:
        """A session with hetspark's usual settings, and GraphFrames' jars if it is installed."""
        jars = ",".join(map(GRAPHFRAMES_JARS.format, ("graphframes", "graphframes-graphx")))
        return start_spark(None, {"spark.jars.packages": jars} if find_spec("graphframes") else {})

    def wants(self, case: str) -> bool:
        """Whether --only and --skip let a case run."""
        chosen = not self.only or any(text in case for text in self.only)
        return chosen and not self.skips(case)

    def skips(self, name: str) -> bool:
        """Whether --skip leaves a case or a peer out."""
        return any(text in name for text in self.skip)

    def store(self, name: str) -> Path:
        """The store of a public graph, such as `yelp` or `academic/until_2011.yaml`."""
        path = cache_folder() / "benchmark-stores" / name.replace("/", "-")
        if not path.exists():
            hs.ingest(hs.read_graph(self.data / name, runner="local"), path)
        return path

    def graph(self, name: str, runner: str = "spark") -> hs.HetGraph:
        """A public graph, opened from its store once for each runner."""
        if (name, runner) not in self._graphs:
            if runner == "spark":
                _ = self.spark
            self._graphs[name, runner] = hs.read_graph(self.store(name), runner=runner)
        return self._graphs[name, runner]

    def time(self, work: Callable[[], T], runs: int = 3) -> Timing[T]:
        """The best of some runs, or the first that is long."""
        best = float("inf")
        for _ in range(runs):
            started = time.perf_counter()
            answer = work()
            best = min(best, time.perf_counter() - started)
            if best > LONG_RUN:
                break
        return Timing(best, answer)

    def time_peer(
        self,
        work: Callable[[], T],
        cancel: Callable[[], None] | None = None,
        runs: int = 3,
        cap: float | None = None,
    ) -> Timing[T]:
        """Like `time`, but stop at the cap, with `cancel` or else by cancelling the Spark jobs."""
        cap = cap or self.cap
        with nullcontext() if cancel else Jobs(self.spark) as jobs:
            timer = threading.Timer(cap, cancel or jobs.cancel)
            started = time.perf_counter()
            timer.start()
            try:
                return self.time(work, runs)
            except Exception:
                if time.perf_counter() - started < cap:
                    raise
                timer.join()
                return Timing(cap, None, capped=True)
            finally:
                timer.cancel()

    def time_apart(self, work: Callable[[], T]) -> Timing[T]:
        """Time a peer that cannot be cancelled, once, in a process that is ended at the cap."""
        context = multiprocessing.get_context("fork")
        receiving, sending = context.Pipe(duplex=False)
        process = context.Process(target=lambda: sending.send(self.time(work, runs=1)))
        process.start()
        sending.close()  # so that a peer's failure ends the wait
        try:
            return receiving.recv() if receiving.poll(self.cap) else Timing(self.cap, None, True)
        finally:
            process.kill()

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """Print a Markdown table."""
        print(f"\n## {title}\n")
        for row in (header, ["---"] * len(header), *rows):
            print("| " + " | ".join(map(str, row)) + " |")
        print(flush=True)

    def target(self, name: str, ratio: float, at_least: float) -> None:
        """Print a ratio beside its target, and note a miss."""
        self.check(f"{name}: {times(ratio)}", times(at_least), ratio >= at_least)

    def check(self, figure: str, target: str, is_met: bool) -> None:
        """Print any figure beside its target, and note a miss."""
        self.missed += not is_met
        print(f"- {figure}; the target of {target} is {'met' if is_met else 'MISSED'}", flush=True)

    def note(self, progress: str) -> None:
        """Say how far the run has got, on standard error."""
        print(progress, file=sys.stderr, flush=True)


def times(ratio: float) -> str:
    """Write a ratio."""
    return f"{ratio:,.0f}x" if ratio >= 9.95 else f"{ratio:.1f}x"


def produce(result: DataFrame, column: str) -> tuple[int, float]:
    """Compute every cell of a result, keep none, and give its rows and the sum of one column."""
    seen = Observation()
    watched = result.observe(seen, F.count("*").alias("rows"), F.sum(column).alias("total"))
    watched.write.format("noop").mode("overwrite").save()
    return seen.get["rows"], seen.get["total"] or 0


@contextmanager
def logged_facts() -> Iterator[dict]:
    """What a `with` block logs for --summary."""
    facts: dict = {}
    with listening(lambda record: facts.update(getattr(record, "summary", {}))):
        yield facts


@contextmanager
def listening(
    hear: Callable[[logging.LogRecord], None], name: str = "hetspark", least: int = logging.INFO
) -> Iterator[None]:
    """Hand a logger's records to a function, in a `with` block."""
    logger, handler = logging.getLogger(name), logging.Handler()
    handler.emit, level = hear, logger.level
    logger.setLevel(least)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
