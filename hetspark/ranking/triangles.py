"""The triangle motifs M1 to M7 and A1 to A13, any number of them in one pass over the triangles.

A triangle's corner code, seen from the link between u and v with w opposite, is
16 * kind(u, v) + 4 * kind(u, w) + kind(v, w). A motif is the set of codes that it counts.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import permutations

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from scipy.sparse import csr_array

from hetspark.graph.encoded import EncodedGraph
from hetspark.linalg.building import from_frame
from hetspark.linalg.matrix import EngineName, Matrix
from hetspark.linalg.replicated import ReplicatedMatrix
from hetspark.pattern.named import ANCHOR_MOTIFS, MOTIFS
from hetspark.pattern.parser import parse_pattern
from hetspark.ranking.links import IN, OUT, Links, Rows, link_frame, link_rows, reversed_kind
from hetspark.ranking.spreading import read_only, spread
from hetspark.runtime.lineage import materialize
from hetspark.runtime.progress import phase
from hetspark.runtime.session import parallelism, partitions_for, shuffle_partitions
from hetspark.runtime.shipping import Arrays

ENSEMBLE = "ensemble"
NAMES = (*MOTIFS, *ANCHOR_MOTIFS, ENSEMBLE)

MOST_LINKS_BROADCAST = 3_000_000
STEPS_PER_LINK = 30


@cache
def corner_codes(name: str) -> frozenset[int]:
    """The corner codes that a motif counts.

    >>> sorted(corner_codes("M4"))
    [63]
    """
    if name == ENSEMBLE:
        return frozenset().union(*map(corner_codes, MOTIFS))
    pattern = parse_pattern(name)
    arcs = {(edge.src, edge.dst) for edge in pattern.edges if not edge.forbidden}

    def kind(u: int, v: int) -> int:
        return OUT * ((u, v) in arcs) + IN * ((v, u) in arcs)

    return frozenset(
        16 * kind(u, v) + 4 * kind(u, w) + kind(v, w)
        for u, v, w in permutations(range(3))
        if not pattern.counted_pairs or {u, v} in map(set, pattern.counted_pairs)
    )


def triangle_matrices(
    graph: EncodedGraph, names: Sequence[str], engine: EngineName
) -> Iterator[Matrix]:
    """Each named motif's matrix, in turn. The ensemble is the mean of M1 to M7."""
    if engine == "replicated":
        matrices = replicated_matrices(graph.spark, link_rows(graph), names)
    else:
        matrices = _partitioned_matrices(graph, names)
    for name, matrix in zip(names, matrices, strict=True):
        yield matrix.scaled(1 / len(MOTIFS)) if name == ENSEMBLE else matrix


def replicated_matrices(spark: SparkSession, rows: Rows, names: Sequence[str]) -> Iterator[Matrix]:
    """For each name, the number of its triangles on each link."""
    links = rows.links()
    steps = np.cumsum(np.diff(rows.starts).take(links.heads) + STEPS_PER_LINK)
    arrays = rows._asdict() | {f"link_{k}": array for k, array in links._asdict().items()}
    with phase("Counting triangles"):
        count = partial(_count_part, names)
        parts = spread(spark, count, arrays | {"steps": steps}, steps.max(initial=0))
    for counts in np.concatenate(parts, axis=1):
        held = np.flatnonzero(counts)
        ends = links.tails[held].view(np.int32), links.heads[held].view(np.int32)
        half = csr_array((counts[held], ends), (rows.size, rows.size))
        yield ReplicatedMatrix(half + half.T)


def link_counts(rows: Rows, links: Links, names: Sequence[str]) -> NDArray[np.int32]:
    """A row for each name, of its triangles on each of these links."""
    from hetspark.ranking.kernels.triangles import count_triangles

    wanted = np.array([[code in corner_codes(name) for code in range(64)] for name in names])
    counts = np.empty((len(names), len(links.tails)), np.int32)
    room = np.zeros(rows.size, np.uint8), np.zeros(16, np.int32)
    rows, links = Rows._make(map(read_only, [*rows])), Links._make(map(read_only, [*links]))
    count_triangles(rows, links, wanted.view(np.uint8), *room, counts)
    return counts


def _count_part(names: Sequence[str], arrays: Arrays, part: int, parts: int) -> NDArray[np.int32]:
    steps = arrays["steps"]
    bounds = [int(steps[-1:].sum()) * edge // parts for edge in (part, part + 1)]
    first, last = np.searchsorted(steps, bounds, side="right")
    links = Links(*(arrays[f"link_{name}"][first:last] for name in Links._fields))
    return link_counts(Rows(*(arrays[name] for name in Rows._fields)), links, names)


def triangle_frame(links: DataFrame, most_links: int) -> DataFrame:
    """A row for each triangle of a link frame: nodes `a`, `b`, `c` and kinds `ab`, `ac`, `bc`.

    Links are followed only towards the end with more neighbours, so a hub makes no wedges.
    """
    spark = links.sparkSession

    def whole(frame: DataFrame) -> DataFrame:
        return frame.hint("broadcast" if most_links <= MOST_LINKS_BROADCAST else "shuffle_hash")

    links = materialize(links)
    degrees = links.selectExpr("explode(array(tail, head)) AS node").groupBy("node").count()
    for end in ("tail", "head"):
        links = links.join(whole(degrees.toDF(end, f"{end}_degree")), end, "inner")
    rises = "(tail_degree < head_degree OR tail_degree = head_degree AND tail < head)"
    upward = links.selectExpr(
        f"IF({rises}, tail, head) AS low",
        f"IF({rises}, head, tail) AS high",
        f"IF({rises}, kind, {reversed_kind('kind')}) AS kind",
    )
    # Joins multiply these rows, so even a small table is worth a task on every core.
    cores = parallelism(spark)
    upward = materialize(upward.repartition(max(partitions_for(most_links, cores), cores), "low"))
    paths = upward.toDF("a", "b", "ab").join(whole(upward.toDF("b", "c", "bc")), "b", "inner")
    return paths.join(whole(upward.toDF("a", "c", "ac")), ["a", "c"], "inner")


def is_counted(name: str, code: str) -> str:
    """SQL for 1 if the motif counts a corner code, and otherwise 0."""
    return f"int({code} IN ({', '.join(map(str, sorted(corner_codes(name))))}))"


def _partitioned_matrices(graph: EncodedGraph, names: Sequence[str]) -> Iterator[Matrix]:
    edges, size = graph.schema.edge_count, graph.schema.node_count
    ba, ca, cb = map(reversed_kind, ("ab", "ac", "bc"))
    with phase("Counting triangles"), shuffle_partitions(graph.spark, edges):
        corners = triangle_frame(link_frame(graph), edges).selectExpr(
            f"stack(3, a, b, 16 * ab + 4 * ac + bc, a, c, 16 * ac + 4 * ab + {cb}, "
            f"b, c, 16 * bc + 4 * {ba} + {ca}) AS (src, dst, code)"
        )
        tests = [is_counted(name, "code") for name in names]
        sums = [F.expr(f"sum({test}) AS count{i}") for i, test in enumerate(tests)]
        counted = corners.where(f"{' + '.join(tests)} > 0").groupBy("src", "dst").agg(*sums)
        counts = materialize(counted)
    for i in range(len(names)):
        both_ways = counts.selectExpr(f"stack(2, src, dst, count{i}, dst, src, count{i})")
        yield from_frame(both_ways, (size, size), "partitioned", distinct=True)
