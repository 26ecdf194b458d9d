"""Generated graphs of 1 to 100 million edges: growth, small executors, and a second worker."""

import gc
import shutil
import statistics
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyspark.sql import SparkSession

import hetspark as hs
from benchmarks.generated import write_bibliography
from benchmarks.harness import Bench, Timing, produce, times
from benchmarks.memory import total_peak
from hetspark.runtime.machine import cache_folder

MILLION = 1_000_000
WARM_UP = MILLION // 2
MOST_GROWTH = 1.3
TWO_PAPERS = "(a:author)--(:paper)--(b:author), (a)--(:paper)--(b)"
MOTIFS = [f"M{number}" for number in range(1, 8)]
LONG_COUNT = "(a)--(b)--(c)--(d)--(a), (a)--(e)--(b), (c)--(e)--(d), (a)--(c)"
DMSS_SOURCES = [f"author:{number}" for number in range(100, 1100, 100)]

Answer = tuple[int, float]

JOBS: dict[str, Callable[[hs.HetGraph, Any], Answer]] = {
    "pair count": lambda graph, engine: produce(
        hs.count(graph, TWO_PAPERS, at=("a", "b"), engine=engine), "count"
    ),
    "motif PageRank": lambda graph, engine: produce(
        hs.rank(graph, motif="M5", top=100, engine=engine), "score"
    ),
    "PathSim": lambda graph, engine: produce(
        hs.similar(graph, "pathsim", paths="author-paper-author", engine=engine), "score"
    ),
    "DMSS": lambda graph, engine: produce(
        hs.similar(graph, "dmss", type="author", sources=DMSS_SOURCES, engine=engine), "score"
    ),
    "clustering": lambda graph, engine: produce(
        hs.cluster(graph, "triangle", engine=engine).nodes, "cluster"
    ),
}


class Cost(NamedTuple):
    """The time of a job, and the peak memory of the driver and all its processes together."""

    timing: Timing[Any]
    gigabytes: float

    def __str__(self) -> str:
        return f"{self.timing}, {self.gigabytes:.1f} GB"


def run(bench: Bench) -> None:
    """The cases are `growth`, `small executors`, `workers` and `largest`."""
    for name, case in (
        ("growth", growth),
        ("small executors", small_executors),
        ("workers", workers),
        ("largest", largest),
    ):
        if bench.wants(name):
            case(bench)


def growth(bench: Bench) -> None:
    """Every job at two sizes. The work of each is in proportion to the edges."""
    costs, edges = [], []
    for size in (WARM_UP, MILLION, 10 * MILLION):
        with _ingested(bench, size) as (store, ingest):
            costs.append({"ingest": ingest, **_jobs(bench, store, "replicated")})
            edges.append(ingest.timing.answer.schema.edge_count)
    (_, small, large), work, rows = costs, edges[2] / edges[1], []
    growths = []
    for job in small:
        time = large[job].timing.seconds / small[job].timing.seconds
        memory = large[job].gigabytes / small[job].gigabytes
        rows.append((job, small[job], large[job], times(time), times(memory)))
        growths += [time, memory]
    header = ["Job", f"{edges[1]:,} edges", f"{edges[2]:,} edges", "Time grows", "Memory grows"]
    bench.table(f"Growth, which may be {MOST_GROWTH * work:.1f}x at most", header, rows)
    worst, most = max(growths), MOST_GROWTH * work
    bench.check(f"The largest growth: {worst:.1f}x", f"{most:.1f}x", worst <= most)


def small_executors(bench: Bench) -> None:
    """`partitioned` in heaps of 1 GB, on a graph with a hub, against `replicated`'s answers."""
    with _cluster(bench, 2), _ingested(bench, 10 * MILLION, hub=MILLION) as (store, ingest):
        found = _jobs(bench, store, "partitioned")
        bench.stop()
        expected = _jobs(bench, store, "replicated")
    for job, cost in found.items():
        assert np.allclose(cost.timing.answer, expected[job].timing.answer, rtol=1e-6), job
    rows = [("ingest", ingest, ""), *((job, found[job], expected[job]) for job in found)]
    header = ["Job", "partitioned, in heaps of 1 GB", "replicated, in local mode"]
    bench.table("Ten million edges, with a hub of a million neighbours", header, rows)


def workers(bench: Bench) -> None:
    """One long count, on one worker and on two."""
    store, rows, timings, spreads = bench.store("slashdot"), [], [], []
    for count in (1, 2):
        with _cluster(bench, count):
            graph = hs.read_graph(store)
            produce(hs.count(graph, "triangle", per="node", engine="replicated"), "count")
            counts = hs.count(graph, LONG_COUNT, per="node", engine="replicated", allow_large=True)
            timings.append(bench.time(lambda counts=counts: produce(counts, "count"), runs=1))
            tasks = _longest_stage(bench.spark)
        spread = max(tasks) / statistics.median(tasks)
        rows.append((count, timings[-1], len(tasks), f"{spread:.2f}"))
        spreads.append(spread)
    assert timings[0].answer == timings[1].answer
    bench.table("A long count", ["Workers", "Time", "Tasks", "Longest over median"], rows)
    bench.check(f"The longest task over the median: {max(spreads):.2f}", "2", max(spreads) <= 2)
    bench.target("Two workers against one", timings[0].seconds / timings[1].seconds, 1.7)


def largest(bench: Bench) -> None:
    """The seven triangle motifs, whose sum is checked against the count of plain triangles."""
    with _ingested(bench, 100 * MILLION) as (store, ingest):
        graph = hs.read_graph(store)
        size = sum(path.stat().st_size for path in store.rglob("*.parquet")) / 1e9
        first, motifs = (
            _cost(bench, lambda p=p: produce(hs.count_many(graph, p, engine="replicated"), "count"))
            for p in (["triangle"], MOTIFS)
        )
    assert first.timing.answer[1] == motifs.timing.answer[1]
    rows = [
        (f"ingest, into {size:.2f} GB", ingest),
        (f"Building the adjacency, and counting {first.timing.answer[1]:,} triangles", first),
        ("Then M1 to M7", motifs),
    ]
    sizes = f"{graph.schema.edge_count:,} edges and {graph.schema.node_count:,} nodes"
    bench.table(sizes, ["Job", "Cost"], rows)


def _jobs(bench: Bench, store: Path, engine: str) -> dict[str, Cost]:
    """Each job opens the store anew, so it pays for all that it builds."""
    costs, _ = {}, bench.spark
    for name, job in JOBS.items():
        if not bench.skips(name):
            costs[name] = _cost(bench, lambda job=job: job(hs.read_graph(store), engine))
            bench.note(f"{name} on {engine}: {costs[name]}, giving {costs[name].timing.answer}")
    return costs


def _cost(bench: Bench, work: Callable[[], Any]) -> Cost:
    gc.collect()
    bench.spark._jvm.System.gc()  # which hands back what earlier jobs left of the heap
    with total_peak() as peak:
        timing = bench.time(work, runs=1)
    return Cost(timing, peak.megabytes / 1e3)


@contextmanager
def _ingested(bench: Bench, edges: int, hub: int = 0) -> Iterator[tuple[Path, Cost]]:
    with tempfile.TemporaryDirectory(prefix="scale-", dir=cache_folder()) as folder:
        files, store = write_bibliography(Path(folder, "files"), edges, hub), Path(folder, "store")
        cost = _cost(bench, lambda: hs.ingest(hs.read_graph(files), store))
        bench.note(f"ingest of {edges:,} edges: {cost}")
        shutil.rmtree(files)
        yield store, cost


@contextmanager
def _cluster(bench: Bench, count: int) -> Iterator[None]:
    """Executors in JVMs of their own, with one core each. Every heap has 1 GB."""
    settings = {
        "spark.driver.memory": "1g",
        "spark.driver.host": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.scheduler.minRegisteredResourcesRatio": "1",
        "spark.cores.max": str(count),
    }
    bench.restart(f"local-cluster[{count},1,1024]", settings)
    try:
        yield
    finally:
        bench.stop()


def _longest_stage(spark: SparkSession) -> list[float]:
    """The seconds that each task ran, in the stage that took the most."""
    status = spark.sparkContext._jsc.sc().statusStore()
    tracker = spark.sparkContext.statusTracker()
    jobs = map(tracker.getJobInfo, tracker.getJobIdsForGroup())
    stages = (status.taskList(stage, 0, 10_000) for job in jobs for stage in job.stageIds)
    seconds = (
        [tasks.apply(i).duration().get() / 1e3 for i in range(tasks.size())] for tasks in stages
    )
    return max(seconds, key=sum)
