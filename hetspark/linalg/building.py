"""Making matrices: from frames, from SciPy, from a graph's edges and from pattern counts.

`engine` is the name that `choose_engine` gave.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from scipy.sparse import coo_array

from hetspark.graph.encoded import EncodedGraph
from hetspark.linalg.matrix import EngineName, Matrix
from hetspark.linalg.partitioned import PartitionedMatrix
from hetspark.linalg.replicated import ReplicatedMatrix
from hetspark.match.counting import numbered_counts
from hetspark.pattern.question import Question
from hetspark.runtime.session import shuffle_partitions


def from_frame(
    entries: DataFrame, shape: tuple[int, int], engine: EngineName, *, distinct: bool = False
) -> Matrix:
    """Compute a frame whose three columns are row, column and value.

    Repeated pairs add up. If there are none, `distinct` saves a shuffle.
    """
    typed = entries.toDF("src", "dst", "value").selectExpr(
        "int(src) AS src", "int(dst) AS dst", "double(value) AS value"
    )
    if engine == "replicated":
        src, dst, values = _collect(typed)
        return ReplicatedMatrix(coo_array((values, (src, dst)), shape))
    if not distinct:
        typed = typed.groupBy("src", "dst").agg(F.sum("value").alias("value"))
    return PartitionedMatrix.of(typed, shape)


def from_scipy(spark: SparkSession, matrix: Any, engine: EngineName) -> Matrix:
    """Put a SciPy matrix, or a dense array, on an engine."""
    local = ReplicatedMatrix(matrix)
    if engine == "replicated":
        return local
    return PartitionedMatrix.of(local.entries(spark), local.shape)


def pair_counts(graph: EncodedGraph, question: Question, engine: EngineName) -> Matrix:
    """The square matrix of a question whose key is a pair of nodes."""
    counts = numbered_counts(graph, [question], engine).select("src", "dst", "count")
    return from_frame(counts, (graph.schema.node_count,) * 2, engine, distinct=True)


def adjacency(
    graph: EncodedGraph,
    engine: EngineName,
    forward: Collection[int] | None = None,
    backward: Collection[int] = (),
    *,
    weighted: bool = False,
    between: tuple[str, str] | None = None,
) -> Matrix:
    """The 0/1 matrix of the graph's arcs, self-loops included. The graph keeps it for next time.

    Args:
        graph: The graph.
        engine: Where the matrix is to live.
        forward: The numbers of the edge types to follow from source to target. By default, all.
        backward: Those to follow from target to source. An undirected edge type that is in either
            collection is followed both ways. A self-loop is one arc.
        weighted: Whether an entry is the sum of its edges' weights, rather than 1.
        between: Two node types. Only their nodes are rows and columns, each numbered from 0.
    """
    schema = graph.schema
    ahead = set(range(len(schema.edge_types)) if forward is None else forward)
    undirected = {t for t in (*ahead, *backward) if not schema.edge_types[t].directed}
    ahead, back = ahead | undirected, {*backward} | undirected
    rows = columns = range(schema.node_count)
    if between is not None:
        rows, columns = map(schema.node_range, between)
        ends = [(edge_type.src_type, edge_type.dst_type) for edge_type in schema.edge_types]
        ahead = {t for t in ahead if ends[t] == between}
        back = {t for t in back if ends[t] == between[::-1]}
    build = _replicated_arcs if engine == "replicated" else _partitioned_arcs
    key = (build, frozenset(ahead), frozenset(back), weighted, between)
    return graph.derived(key, lambda: build(graph, ahead, back, weighted, rows, columns))


def _replicated_arcs(
    graph: EncodedGraph,
    ahead: set[int],
    back: set[int],
    weighted: bool,
    rows: range,
    columns: range,
) -> Matrix:
    edge_type, src, dst, weight = graph.derived(
        _replicated_arcs, lambda: _collect(graph.edges.select("edge_type", "src", "dst", "weight"))
    )
    as_stored = np.isin(edge_type, list(ahead))
    flipped = np.isin(edge_type, list(back)) & ~(as_stored & (src == dst))
    tails = np.concatenate([src[as_stored], dst[flipped]]) - rows.start
    heads = np.concatenate([dst[as_stored], src[flipped]]) - columns.start
    values = np.concatenate([weight[as_stored], weight[flipped]])
    if not weighted:
        values = np.ones(len(values), np.bool_)  # repeated arcs add up to True
    return ReplicatedMatrix(coo_array((values, (tails, heads)), (len(rows), len(columns))).tocsr())


def _partitioned_arcs(
    graph: EncodedGraph,
    ahead: set[int],
    back: set[int],
    weighted: bool,
    rows: range,
    columns: range,
) -> Matrix:
    def arcs(edges: DataFrame, tail: str, head: str) -> DataFrame:
        value = "weight" if weighted else "1D"
        return edges.selectExpr(
            f"{tail} - {rows.start} AS src", f"{head} - {columns.start} AS dst", f"{value} AS value"
        )

    as_stored = F.col("edge_type").isin(sorted(ahead))
    flipped = F.col("edge_type").isin(sorted(back)) & ~(as_stored & F.expr("src = dst"))
    entries = arcs(graph.edges.where(as_stored), "src", "dst")
    if back:
        entries = entries.union(arcs(graph.edges.where(flipped), "dst", "src"))
    types = [graph.schema.edge_types[t] for t in (*ahead, *back)]
    if len(types) > 1:
        merged = F.sum("value") if weighted else F.max("value")
        entries = entries.groupBy("src", "dst").agg(merged.alias("value"))
    with shuffle_partitions(graph.spark, sum(edge_type.count for edge_type in types)):
        return PartitionedMatrix.of(entries, (len(rows), len(columns)))


def _collect(frame: DataFrame) -> list[NDArray[Any]]:
    return [column.to_numpy() for column in frame.toArrow().columns]
