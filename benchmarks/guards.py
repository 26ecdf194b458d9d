"""What each guard allows the driver, against the peak that the driver then reaches."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import hetspark as hs
from benchmarks.generated import write_bibliography
from benchmarks.harness import Bench, listening
from benchmarks.memory import own_growth
from hetspark.engine.interface import guard, matrices
from hetspark.linalg import eigen
from hetspark.runtime.machine import cache_folder

EDGES, WARM_UP = 2_000_000, 20_000
MOST_TIMES_THE_PEAK = 3
"""A guard that allows more would refuse work that fits with ease."""
PAPERS = pd.DataFrame({"type": "paper", "id": np.arange(0, 2000, 2).astype(str)})
CLASSES = PAPERS.assign(label=[f"field {n // 125}" for n in range(len(PAPERS))])
NUMBERS = PAPERS.assign(label=np.linspace(0, 1, len(PAPERS)))
PEERS = "author-paper-author"

CASES: dict[str, Callable[..., Any]] = {
    "rank": lambda g, **o: hs.rank(g, top=10, **o),
    "rank --motif M5": lambda g, **o: hs.rank(g, motif="M5", top=10, **o),
    "rank --walk typed": lambda g, **o: hs.rank(g, walk="typed", top=10, **o),
    "rank --method betweenness": lambda g, **o: hs.rank(
        g, method="betweenness", pivots=8, top=10, **o
    ),
    "similar --measure dmss": lambda g, **o: hs.similar(g, "dmss", sources="author:9", **o),
    "similar --measure hetfs": lambda g, **o: hs.similar(
        g, "hetfs", paths=PEERS, sources="author:9", **o
    ),
    "similar -k 4": lambda g, **o: hs.cluster_similar(g, paths=PEERS, k=4, **o),
    "cluster --graphlet triangle": lambda g, **o: hs.cluster(g, "triangle", **o),
    "cluster --graphlet edge -k 4": lambda g, **o: hs.cluster(g, "edge", k=4, **o),
    "cluster --graphlet edge --method leiden": lambda g, **o: hs.cluster(
        g, "edge", method="leiden", **o
    ),
    "order --graphlet triangle": lambda g, **o: hs.order(g, "triangle", **o),
    "embed --graphlet edge --dimensions 8": lambda g, **o: hs.embed(g, "edge", dimensions=8, **o),
    "predict --using propagation": lambda g, **o: hs.predict(g, CLASSES, using="propagation", **o),
    "predict --using similarity": lambda g, **o: hs.predict(
        g, CLASSES, using="similarity", measure="pathsim", paths="paper-author-paper", **o
    ),
    "predict --using centrality": lambda g, **o: hs.predict(
        g, NUMBERS, using="centrality", pivots=8, **o
    ),
    "predict --using metagraphs": lambda g, **o: hs.predict(
        g, CLASSES, using="metagraphs", max_nodes=3, **o
    ),
    "predict --relation writes --top 1": lambda g, **o: hs.predict(
        g, relation="writes", top=1, **o
    ),
}
PLACES = {
    "replicated": list(CASES),
    "partitioned": list(CASES),
    "in stripes": ["similar --measure dmss", "similar -k 4", "cluster --graphlet edge -k 4"],
}


def run(bench: Bench) -> None:
    """Each case is `PLACE: COMMAND`, so `--only "replicated: rank"` picks some."""
    rows = []
    with tempfile.TemporaryDirectory(prefix="guards-", dir=cache_folder()) as folder:
        small, large = (_store(Path(folder, str(edges)), edges) for edges in (WARM_UP, EDGES))
        for place, names in PLACES.items():
            for name in (name for name in names if bench.wants(f"{place}: {name}")):
                CASES[name](hs.read_graph(small, runner="local"))  # loads libraries and kernels
                rows.append((f"{place}: {name}", *_measured(bench, place, CASES[name], large)))
                bench.note("{}: {:,.0f} MB allowed, {:,.0f} MB used".format(*rows[-1]))
    cells = [(case, f"{allowed:,.0f} MB", f"{used:,.0f} MB") for case, allowed, used in rows]
    bench.table("The driver's memory", ["Work", "Allowed", "Used"], cells)
    for case, allowed, used in (row for row in rows if row[1]):  # the rest hold nothing a node
        is_met = used <= allowed <= MOST_TIMES_THE_PEAK * used
        bench.check(f"{case}: {allowed / used:.2f}", f"1 to {MOST_TIMES_THE_PEAK}", is_met)


def _measured(
    bench: Bench, place: str, work: Callable[..., Any], store: Path
) -> tuple[float, float]:
    runner, engine = ("local", place) if place == "replicated" else ("spark", "partitioned")
    _ = runner == "spark" and bench.spark
    most = 0 if place == "in stripes" else matrices.MOST_NODES_ON_THE_DRIVER
    # In stripes, no step of the eigensolver adds to the driver's peak, so a few are enough.
    rough = {"ROUGH_TOLERANCE": 0.1} if place == "in stripes" else {}
    with (
        patch.object(matrices, "MOST_NODES_ON_THE_DRIVER", most),
        patch.dict(vars(eigen), rough),
        _allowances() as allowed,
        own_growth() as peak,
    ):
        work(hs.read_graph(store, runner=runner), engine=engine)
    return max(allowed, default=0) / 1e6, peak.megabytes


def _store(folder: Path, edges: int) -> Path:
    files = write_bibliography(folder / "files", edges)
    hs.ingest(hs.read_graph(files, runner="local"), folder / "store")
    return folder / "store"


@contextmanager
def _allowances() -> Iterator[list[float]]:
    found: list[float] = []
    with listening(lambda record: found.append(record.allowance), guard.__name__, logging.DEBUG):
        yield found
