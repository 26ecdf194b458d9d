"""Graphs beyond one process's memory: spilling on threads, shards on a cluster, and pieces."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hetspark as hs
from benchmarks.generated import write_bibliography
from benchmarks.harness import Bench, produce, times
from benchmarks.scale import JOBS, MILLION, MOST_GROWTH, WARM_UP
from hetspark.runtime.machine import cache_folder
from hetspark.runtime.spark.session import EDGES_PER_TASK, settings

MOST_GIGABYTES_ON_THREADS, MOST_GIGABYTES_ON_THE_DRIVER = 8, 1
MOST_TIMES_REPLICATED = 5
CLUSTER = ["--master", "local-cluster[1,2,5000]"]
CLUSTER += ["--conf", "spark.executor.memory=5000m", "--conf", "spark.driver.memory=2g"]
CLUSTER += ["--conf", "spark.driver.host=127.0.0.1"]

# The kernel's own record of the peak, which leaves out the JVMs that the command starts.
MEASURED = """
import sys
from hetspark.cli import main
status = main()
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
sys.exit(status)
"""


class Process(NamedTuple):
    """A whole command, with the peak resident memory of its Python, mapped files included."""

    seconds: float
    gigabytes: float
    printed: str

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.gigabytes:.2f} GB"


def run(bench: Bench) -> None:
    """The cases are `threads`, `cluster` and `pieces`."""
    for name, case in (("threads", on_threads), ("cluster", on_a_cluster), ("pieces", in_pieces)):
        if bench.wants(name):
            case(bench)


def on_threads(bench: Bench) -> None:
    """Ingest and count triangles at two sizes."""
    rows = []
    for edges in (30 * MILLION, 300 * MILLION):
        with _files(edges) as (files, store):
            ingest = _command(bench, "ingest", files, store, "--runner", "local")
            count = _command(bench, "count", store, "triangle", "--runner", "local")
            size = sum(path.stat().st_size for path in store.rglob("*")) / 1e9
        rows.append((f"{edges:,}", ingest, f"{size:.2f} GB", count, count.printed.split()[-1]))
    bench.table("On threads", ["Rows", "ingest", "The store", "count", "Triangles"], rows)
    small, large = (ingest.seconds + count.seconds for _, ingest, _, count, _ in rows)
    most, peak = 10 * MOST_GROWTH, max(ingest.gigabytes, count.gigabytes)
    bench.check(f"Time grows {large / small:.1f}x", f"{most:.0f}x", large <= most * small)
    limit = MOST_GIGABYTES_ON_THREADS
    bench.check(f"The peak: {peak:.1f} GB", f"{limit} GB", peak <= limit)


def on_a_cluster(bench: Bench) -> None:
    """What the driver's Python holds, with an executor in a JVM of its own."""
    with _files(100 * MILLION) as (files, store):
        found = {
            "ingest": _command(bench, "ingest", files, store, *CLUSTER),
            "count": _command(bench, "count", store, "triangle", *CLUSTER),
            "graphlets": _command(bench, "graphlets", store, *CLUSTER),
        }
        assert found["count"].printed == _command(bench, "count", store, "triangle").printed
    bench.table("A hundred million edges", ["Command", "Time, and driver"], list(found.items()))
    peak, limit = max(each.gigabytes for each in found.values()), MOST_GIGABYTES_ON_THE_DRIVER
    bench.check(f"The driver's peak: {peak:.2f} GB", f"{limit} GB", peak <= limit)


def in_pieces(bench: Bench) -> None:
    """Both engines in one warm application, with a fifth of the edges to a task."""
    jobs = {"4-cycle": lambda g, engine: produce(hs.count(g, "4-cycle", engine=engine), "count")}
    rows, ratios = [], []
    with _files(10 * MILLION) as (files, store):
        edges = hs.ingest(hs.read_graph(files, runner="local"), store).schema.edge_count
        with settings(bench.spark, {EDGES_PER_TASK: edges // 5}):
            _warm_up(bench, jobs | JOBS)
            for name, job in (jobs | JOBS).items():
                if bench.skips(name):
                    continue
                whole, pieces = (
                    bench.time_peer(lambda e=engine, j=job: j(hs.read_graph(store), e), runs=1)
                    for engine in ("replicated", "partitioned")
                )
                assert pieces.capped or np.allclose(whole.answer, pieces.answer, rtol=1e-6), name
                rows.append((name, whole, pieces, pieces.over(whole)))
                ratios.append(np.inf if pieces.capped else pieces.seconds / whole.seconds)
                bench.note(f"{name}: {whole}, {pieces}")
    bench.table("Ten million edges", ["Job", "replicated", "partitioned", "Ratio"], rows)
    most = MOST_TIMES_REPLICATED
    bench.check(f"The largest ratio: {times(max(ratios))}", f"{most}x", max(ratios) <= most)


def _warm_up(bench: Bench, jobs: dict[str, Callable[[hs.HetGraph, str], object]]) -> None:
    """Load every library and kernel, in the driver and the workers, for both engines."""
    with _files(WARM_UP) as (files, store), settings(bench.spark, {EDGES_PER_TASK: WARM_UP // 2}):
        hs.ingest(hs.read_graph(files, runner="local"), store)
        for name in ("4-cycle", "pair count", "motif PageRank", "PathSim"):
            for engine in ("replicated", "partitioned"):
                jobs[name](hs.read_graph(store), engine)


@contextmanager
def _files(edges: int) -> Iterator[tuple[Path, Path]]:
    folder = Path(tempfile.mkdtemp(prefix="large-", dir=cache_folder()))
    try:
        yield write_bibliography(folder / "files", edges), folder / "store"
    finally:
        shutil.rmtree(folder)


def _command(bench: Bench, *words: str | os.PathLike[str]) -> Process:
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *words], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    found = Process(time.perf_counter() - started, int(done.stderr.split()[-1]) / 1e6, done.stdout)
    bench.note(f"{words[0]}: {found}")
    return found
