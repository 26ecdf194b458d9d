"""Ingesting a large CSV, against Spark's own read, removal of duplicates and Parquet write."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

import hetspark as hs
from benchmarks.harness import Bench, times

EDGES = 10_000_000
EDGES_TO_WARM_UP = 500_000
EDGES_PER_NODE = 10
MOST_TIMES_AS_LONG = 3


def run(bench: Bench) -> None:
    """Both sides first run on a smaller file, so that their code is compiled."""
    if not bench.wants("ingest"):
        return
    for edges in (EDGES_TO_WARM_UP, EDGES):
        with tempfile.TemporaryDirectory(prefix="hetspark-ingest-") as folder:
            plain, ours = _measure(bench, Path(folder), edges)
    bench.table(
        "Ingest",
        ["Rows", "Spark alone", "hetspark", "Ratio"],
        [(f"{EDGES:,}", f"{plain:.1f} s", f"{ours:.1f} s", times(ours / plain))],
    )
    bench.target("three times Spark's time, over ingest's", MOST_TIMES_AS_LONG * plain / ours, 1)


def _measure(bench: Bench, folder: Path, edges: int) -> tuple[float, float]:
    # Squaring a uniform number gives a power law of degrees.
    ends = np.random.default_rng(0).random((2, edges)) ** 2 * (edges // EDGES_PER_NODE)
    source = folder / "edges.csv"
    csv.write_csv(pa.table(list(ends.astype(np.int64)), ["src", "dst"]), source)
    rows = bench.spark.read.csv(str(source), header=True, schema="src string, dst string")
    plain = bench.time(lambda: rows.distinct().write.parquet(str(folder / "plain")), runs=1)
    ours = bench.time(lambda: hs.ingest(hs.read_graph(source), folder / "store"), runs=1)
    assert ours.answer.schema.edge_count == bench.spark.read.parquet(str(folder / "plain")).count()
    return plain.seconds, ours.seconds
