"""k-means on the rows of a similarity matrix, as the DMSS paper clusters venues."""

import logging
from functools import partial
from numbers import Integral
from typing import Unpack

import numpy as np
import pyarrow as pa

from hetspark.engine.choosing import choose_engine
from hetspark.engine.interface.engine import EngineChoice
from hetspark.graph.graph import Graph
from hetspark.linalg.kmeans import UNPLACED, directions, kmeans, lengths, nearest, numbered_by_size
from hetspark.linalg.matrix import Dense, Nodes
from hetspark.linalg.stripes.vectors import Vectors, fetched, rowwise
from hetspark.methods.similarity.question import Measure, Options
from hetspark.methods.similarity.search import open_search
from hetspark.runtime.batches import hashed
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner

MOST_EXACT_COLUMNS = 512
SKETCH_COLUMNS = 128
DIGITS = 8

_log = logging.getLogger(__name__)


def cluster_similar(
    graph: Graph,
    measure: Measure = "pathsim",
    *,
    k: int,
    engine: EngineChoice = "auto",
    seed: int = 0,
    allow_large: bool = False,
    **options: Unpack[Options],
) -> Rows:
    """Group the nodes of a type by k-means on their rows of scores, each scaled to length 1.

    The result has `type`, `id`, `cluster` and any `name`. Clusters are numbered from 0, largest
    first, and a node whose scores are all zero gets -1. With more than 512 targets, the rows are
    first projected on to 128 random directions, which nearly keeps their distances. The other
    arguments are those of `similar`.
    """
    if not isinstance(k, Integral) or k < 1:
        raise HetSparkError(f"-k must be a whole number of at least 1, not {k!r}.")
    chosen = choose_engine(graph, engine)
    search, nodes = open_search(chosen, measure, options, seed, allow_large=allow_large)
    _check_enough(k, len(nodes), f"nodes of type {search.question.src_type}")
    size = len(search.targets)
    weights = partial(_unit_rows, size) if size <= MOST_EXACT_COLUMNS else partial(_signs, seed)
    rows = search.all_times(weights, "k-means on the scores", "Narrow the graph with --filter")
    clusters = clusters_by_direction(graph.runner, rows, k, seed)
    table = pa.table({"node": (nodes + search.sources.start).astype(np.int32), "cluster": clusters})
    return chosen.ids.label(graph.runner.rows(table))


def clusters_by_direction(runner: Runner, rows: Vectors, k: int, seed: int) -> Nodes:
    """The cluster of each row's direction."""
    placed = fetched(rowwise(lengths, rows)) > 0
    _check_enough(k, int(placed.sum()), "nodes that have any score")
    if not placed.all():
        _log.warning("%s nodes have no score, and get the cluster -1", f"{(~placed).sum():,}")
    with phase("Clustering"):
        points = directions(rows, DIGITS)
        centres = kmeans(runner, points, k, seed, None if placed.all() else placed)
        clusters = np.where(placed, nearest(points, centres), UNPLACED)
    if (count := len(np.unique(clusters[placed]))) < k:
        _log.warning("the nodes have only %s different rows, so there are as many clusters", count)
    return numbered_by_size(clusters)


def _unit_rows(size: int, targets: Nodes) -> Dense:
    return np.asarray(np.eye(size)[targets])


def _signs(seed: int, targets: Nodes) -> Dense:
    """Rows of random signs. They come from hashes, so any task can make those that it needs."""
    words = np.column_stack([hashed(targets, [seed, word]) for word in range(SKETCH_COLUMNS // 32)])
    return np.asarray(np.unpackbits(words.view(np.uint8), axis=1) * 2.0 - 1)


def _check_enough(k: int, count: int, nodes: str) -> None:
    if k > count:
        raise HetSparkError(f"-k {k} is more than the {count:,} {nodes}. Ask for fewer clusters.")
