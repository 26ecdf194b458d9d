"""From numbered rows to a graph: repeated edges are merged, and all is counted."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.graph.graph import EDGES, Graph, node_schema
from hetspark.graph.load import degrees
from hetspark.graph.load.codes import dictionary_codes
from hetspark.graph.load.columns import ROWS_IN_A_BATCH
from hetspark.graph.load.degrees import Triple
from hetspark.graph.load.parcels import (
    PARCELS,
    Role,
    Weights,
    are_few,
    each_opened,
    having,
    narrowed,
    on_the_driver,
    opened,
    parcel,
    summaries,
)
from hetspark.graph.load.survey import check_type_count
from hetspark.graph.schema import EdgeType, NodeType, Schema
from hetspark.graph.values.cells import CellAttributes
from hetspark.runtime.batches import (
    Batches,
    Integers,
    ascending,
    dealt,
    in_runs,
    narrowest,
    run_starts,
)
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import ROWS_PER_PART, Runner


class Numbered(NamedTuple):
    """Nodes as `NODE_ROWS`, and edges as `EDGE_ROWS`, which may repeat.

    `relations` is sorted and says which are directed, and an edge has a position in it. An
    undirected one has src <= dst. There are about `size` rows, which are computed from `kept`.
    """

    node_types: tuple[NodeType, ...]
    relations: Mapping[str, bool]
    nodes: Rows
    edges: Rows
    size: int
    kept: tuple[Rows, ...] = ()


class Merged(NamedTuple):
    """Some edges of one type, distinct and sorted.

    If any had several rows, `rows` has each edge's number of rows, and the weights of them all.
    """

    triple: Triple
    src: NDArray[np.int32]
    dst: NDArray[np.int32]
    weight: Weights
    rows: tuple[Integers, Weights] | None = None


def assemble(runner: Runner, numbered: Numbered, has_names: bool) -> tuple[Graph, Counter[str]]:
    """The graph of some numbered rows, and by type, how many nodes no node table lists.

    It keeps the rows of its edges, but has no attributes.
    """
    nodes, edges, buckets = numbered.nodes, numbered.edges, runner.parts_for(numbered.size)
    if is_small := are_few(nodes, edges):
        nodes, edges, buckets = on_the_driver(runner, nodes), on_the_driver(runner, edges), 1
    schema = Schema(numbered.node_types, ())
    offsets = np.array(schema.offsets)
    block = max(-(-schema.node_count // buckets), 1)
    with phase("Numbering the edges"):
        scattered = edges.map_parts(partial(_scatter, buckets), PARCELS)
        merged = scattered.map_groups("key", partial(_merge, offsets, block), PARCELS, buckets)
        merged = merged.keep()
        counts: Counter[Triple] = sum(summaries(merged), Counter())
        check_type_count(len(counts))
        touched = nodes.map_parts(partial(degrees.nodes_by_block, block), PARCELS)
        touched = touched.union(having(merged, Role.TOUCHES))
        profile = partial(degrees.profile, offsets, block)
        profiles = touched.map_groups("key", profile, PARCELS, buckets).keep()
        tally = degrees.Tally.of(summaries(profiles))
    for rows in numbered.kept:
        rows.release()

    # Packed, the edges take less than half the memory, and unpacking them costs little.
    edge_numbers = {triple: number for number, triple in enumerate(sorted(counts))}
    edges = having(merged, Role.EDGES).map_parts(partial(_unpack, edge_numbers, False), EDGES)
    nodes = having(profiles, Role.NODES).map_parts(_unpack_nodes, node_schema(has_names))
    if is_small:
        edges = runner.rows(edges.to_arrow().combine_chunks())
        nodes = runner.rows(nodes.to_arrow()).sort(ascending("node"))
    types, relations = schema.type_names, list(numbered.relations.items())
    edge_types = (
        EdgeType(types[src], relations[at][0], types[dst], relations[at][1], count)
        for (src, at, dst), count in sorted(counts.items())
    )
    graph = Graph(
        runner=runner,
        schema=Schema(numbered.node_types, tuple(edge_types)),
        statistics=tally.statistics(types, edge_numbers),
        has_names=has_names,
        load_nodes=lambda: nodes,
        load_edges=lambda: edges,
    )

    def load_rows(*_: object) -> Rows:
        rows = having(merged, Role.EDGES).map_parts(partial(_unpack, edge_numbers, True), EDGES)
        return runner.rows(rows.to_arrow()) if is_small else rows

    graph.attributes = CellAttributes(graph, {}, True, load_rows)
    return graph, Counter({types[code]: count for code, count in tally.unlisted.items()})


def by_triple(
    offsets: Integers, relation: Integers, src: Integers, dst: Integers
) -> Iterator[tuple[Triple, NDArray[np.intp]]]:
    """Each edge type that some edges have, in order, with their positions."""
    types, relations = len(offsets) - 1, int(relation.max(initial=0)) + 1
    if types == 1:
        keys = relation.astype(np.int64)
    else:
        src_type, dst_type = (np.searchsorted(offsets[1:], end, "right") for end in (src, dst))
        keys = (src_type * relations + relation) * types + dst_type
    codes, distinct = dictionary_codes(pa.chunked_array([keys]))
    found = {distinct[code].as_py(): own for code, own in dealt(codes)}
    for key in sorted(found):
        yield Triple(key // types // relations, key // types % relations, key % types), found[key]


def with_edge_type(schema: Schema, relations: list[str], edges: pa.RecordBatch) -> pa.RecordBatch:
    """Give some of a graph's edges their `edge_type`."""
    types = schema.type_names
    numbers = {k.key: n for n, k in enumerate(schema.edge_types)}
    edge_type = np.empty(len(edges), np.int32)
    columns = (edges[name].to_numpy() for name in ("relation", "src", "dst"))
    for (src, relation, dst), own in by_triple(np.array(schema.offsets), *columns):
        edge_type[own] = numbers[types[src], relations[relation], types[dst]]
    return edges.append_column("edge_type", pa.array(edge_type))


def _scatter(buckets: int, part: Iterator[pa.RecordBatch]) -> Batches:
    """Send equal edges to one bucket. Both ends are hashed, so that a hub's edges are spread."""
    for rows in in_runs(part, ROWS_PER_PART // 2):
        relation, src, dst, weight = (column.to_numpy() for column in rows.columns)
        mixed = src.view(np.uint32) * np.uint32(0x9E3779B1) + dst.view(np.uint32)
        mixed *= np.uint32(0x85EBCA6B)
        columns = narrowest(relation), src, dst, narrowed(weight)
        for key, own in dealt((mixed >> 8) % buckets):
            yield parcel(key, Role.EDGES, [column[own] for column in columns])


def _merge(offsets: Integers, block: int, bucket: int, parcels: pa.Table) -> Batches:
    """One bucket's edges with repeated ones added up, their counts, and their touches."""
    relation, src, dst, weight = map(np.concatenate, zip(*opened(parcels, Role.EDGES), strict=True))
    pairs = src.astype(np.int64) << 32 | dst
    merged = [
        _added_up(triple, pairs[own], weight[own])
        for triple, own in by_triple(offsets, relation, src, dst)
    ]
    yield parcel(bucket, Role.EDGES, merged)
    yield parcel(bucket, Role.SUMMARY, Counter({each.triple: len(each.src) for each in merged}))
    yield from degrees.touches_by_block(block, (each[:3] for each in merged))


def _added_up(triple: Triple, pairs: NDArray[np.int64], weight: Weights) -> Merged:
    if (weight == weight[0]).all():
        pairs.sort()  # many times as fast as an indirect sort
    else:
        order = np.argsort(pairs)
        pairs, weight = pairs[order], weight[order]
    starts, rows = run_starts(pairs), None
    if len(starts) < len(pairs):
        counts = np.diff(starts, append=len(pairs))
        rows = narrowest(counts), weight
        pairs, weight = pairs[starts], narrowed(np.add.reduceat(weight, starts, dtype=np.float64))
    return Merged(triple, (pairs >> 32).astype(np.int32), pairs.astype(np.int32), weight, rows)


def _unpack(
    edge_numbers: Mapping[Triple, int], as_rows: bool, part: Iterator[pa.RecordBatch]
) -> Batches:
    for merged in each_opened(part, Role.EDGES):
        for triple, src, dst, weight, rows in merged:
            if as_rows and rows:
                src, dst, weight = src.repeat(rows[0]), dst.repeat(rows[0]), rows[1]
            edge_type = np.full(len(src), edge_numbers[triple], np.int32)
            table = pa.table([edge_type, src, dst, weight.astype(np.float64)], schema=EDGES)
            yield from table.to_batches(ROWS_IN_A_BATCH)


def _unpack_nodes(part: Iterator[pa.RecordBatch]) -> Batches:
    return each_opened(part, Role.NODES)
