"""Hiding the edges that would give labelled pairs away, and drawing pairs that are not linked."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.engine.interface.engine import Engine
from hetspark.graph.attributes import FewerRows
from hetspark.graph.graph import Graph
from hetspark.graph.schema import EdgeKey, Schema
from hetspark.runtime.rows import Rows

log = logging.getLogger(__name__)

NodePairs = NDArray[np.int32]
"""The graph's integers, of shape (n, 2)."""

MOST_HIDDEN_FOR_TRAINING = 0.25
"""The share of a relation's edges. Without the others there would be little to learn from."""


def pair_keys(pairs: NodePairs, *, ordered: bool = False) -> NDArray[np.int64]:
    """One number for each pair, which its reverse shares unless they are `ordered`."""
    one, other = (pairs if ordered else np.sort(pairs, axis=1)).astype(np.int64).T
    return np.asarray(one << 32 | other)


def ends_of(edges: pa.RecordBatch | pa.Table) -> NodePairs:
    """The `src` and `dst` of some rows."""
    return np.column_stack([edges["src"].to_numpy(), edges["dst"].to_numpy()])


def edges_between(graph: Graph, pairs: NodePairs) -> pd.DataFrame:
    """`row` of the pairs and `kind` of each edge that joins one, either way.

    A kind is twice the edge type's number, plus 1 if the edge runs against the pair.
    """
    found = _filtered(graph, pairs, joining=True).to_arrow()
    edges = found.to_pandas().assign(key=pair_keys(ends_of(found)))
    rows = pd.DataFrame({"key": pair_keys(pairs), "first": pairs[:, 0]}).reset_index(names="row")
    both = rows.merge(edges, on="key")
    directed = np.array([edge_type.directed for edge_type in graph.schema.edge_types], np.bool_)
    against = directed[both["edge_type"]] & (both["src"] != both["first"])
    return both.assign(kind=2 * both["edge_type"] + against)[["row", "kind"]]


def shared_edge_types(schema: Schema, edges: pd.DataFrame, pair_count: int) -> NDArray[np.int64]:
    """The edge types of the relations that join every pair alike, and so betray no label."""
    relations = np.array([edge_type.relation for edge_type in schema.edge_types], object)
    joined = edges.groupby([relations[edges["kind"] // 2], edges["kind"] % 2])["row"].nunique()
    shared = joined.index[joined == pair_count].get_level_values(0)
    return np.flatnonzero(np.isin(relations, shared)).astype(np.int64)


def affordable(
    schema: Schema, pairs: NodePairs, edges: pd.DataFrame, spared: Collection[int], seed: int
) -> NDArray[np.bool_]:
    """Which training pairs to use: all, or a sample if hiding all would take too many edges."""
    hidden = edges[~(edges["kind"] // 2).isin(spared)]
    keys, unit = np.unique(pair_keys(pairs), return_inverse=True)
    edge_count = sum(schema.edge_types[number].count for number in set(hidden["kind"] // 2))
    linked = len(np.unique(unit[hidden["row"]]))
    if linked <= MOST_HIDDEN_FOR_TRAINING * edge_count:
        return np.ones(len(pairs), np.bool_)
    share = MOST_HIDDEN_FOR_TRAINING * edge_count / linked
    log.info("Using %.0f%% of the training pairs, so that most edges stay in sight", 100 * share)
    return np.asarray(
        (np.random.default_rng(seed).permutation(len(keys)) < share * len(keys))[unit]
    )


@contextmanager
def hiding(engine: Engine, pairs: NodePairs, spared: Collection[int] = ()) -> Iterator[Engine]:
    """The graph without the edges that join some pairs, either way, but for the `spared` types."""
    graph = engine.graph
    if len(spared) == len(graph.schema.edge_types):
        yield engine
        return
    edges = _filtered(graph, pairs, joining=False, spared=spared).keep()

    def unhidden(edge_type: EdgeKey, rows: Rows) -> Rows:
        is_spared = any(graph.schema.edge_types[number].key == edge_type for number in spared)
        return rows if is_spared else _filtered(graph, pairs, joining=False, rows=rows)

    attributes = FewerRows(graph.attributes, unhidden)
    try:
        if hidden := graph.schema.edge_count - edges.count():
            facts = {"summary": {"hidden_edges": hidden}}
            log.info("Hiding %s edges that join the pairs", f"{hidden:,}", extra=facts)
            engine = engine.on(graph.with_edges(lambda: edges, attributes=attributes))
        yield engine
    finally:
        edges.release()
        if engine.graph is not graph:
            engine.graph.forget()


def with_random_targets(
    schema: Schema, pairs: NodePairs, count: int, random: np.random.Generator
) -> NodePairs:
    """Each pair `count` times in a row, with any node of its target's type as the target."""
    src, dst = np.repeat(pairs, count, axis=0).T
    offsets = np.array(schema.offsets)
    after = offsets.searchsorted(dst, "right")
    return np.column_stack([src, random.integers(offsets[after - 1], offsets[after])]).astype("i4")


def degrees(engine: Engine) -> NDArray[np.float64]:
    """Each node's number of neighbours, along any edge and either way."""
    every = range(len(engine.graph.schema.edge_types))
    return engine.matrices.adjacency(every, every).row_sums()


def have_edges(blind: Engine, pairs: NodePairs) -> NDArray[np.bool_]:
    """Which pairs have an edge left at both ends.

    Most nodes are only known from their edges, so a node left with none betrays a hidden one.
    """
    return np.asarray((degrees(blind)[pairs] > 0).all(axis=1))


def _filtered(
    graph: Graph,
    pairs: NodePairs,
    *,
    joining: bool,
    spared: Collection[int] = (),
    rows: Rows | None = None,
) -> Rows:
    # The last key is above any pair's, so that a search always lands on one.
    keys = np.append(np.unique(pair_keys(pairs)), np.iinfo(np.int64).max)
    shared, spared_types = graph.runner.share({"keys": keys}), list(spared)

    def keep(batch: pa.RecordBatch) -> pa.RecordBatch:
        wanted, found = shared.open()["keys"], pair_keys(ends_of(batch))
        joins = wanted[wanted.searchsorted(found)] == found
        if spared_types:
            joins &= ~np.isin(batch["edge_type"].to_numpy(), spared_types)
        return batch.filter(joins == joining)

    return (graph.edges if rows is None else rows).map(keep)
