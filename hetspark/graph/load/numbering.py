"""Dense integers for the nodes, in (type, id) order however the rows were cut into pieces.

All the nodes with one id fall in one range, so its task can also give an end that has no type the
type under which the node tables list its id.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hetspark.graph.load.codes import id_codes
from hetspark.graph.load.columns import EDGE_ROWS, NODE_ROWS, ROWS_IN_A_BATCH
from hetspark.graph.load.inputs import DEFAULT_TYPE, EdgeInput, NodeInput
from hetspark.graph.load.merging import Numbered
from hetspark.graph.load.parcels import (
    PARCELS,
    Role,
    are_few,
    each_opened,
    fit_the_driver,
    having,
    on_the_driver,
    opened,
    parcel,
    summaries,
)
from hetspark.graph.load.pieces import PieceEdges, PieceNodes, packed
from hetspark.graph.load.survey import Survey
from hetspark.graph.schema import NodeType
from hetspark.graph.values.cells import cell_schema
from hetspark.io.declarations import Declarations
from hetspark.io.roles import MOST_NODES
from hetspark.runtime.batches import Batches, Integers, dealt, dense_ranks
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.progress import phase
from hetspark.runtime.runner import Runner

_NO_TYPE = -1


class Request(NamedTuple):
    """The nodes of one piece that fall in one range, and their positions in the piece."""

    piece: int
    listed: bool
    positions: Integers
    nodes: pa.Table


class Answer(NamedTuple):
    """Those nodes' places in the range, which is sorted by type and id."""

    range: int
    positions: Integers
    places: Integers


class Shifts(NamedTuple):
    """The place in a range where each of its types starts, and what makes its places numbers."""

    starts: Integers
    shifts: Integers

    def numbers(self, places: Integers) -> Integers:
        """The graph's numbers for some of the range's nodes."""
        numbers: Integers = places + self.shifts[np.searchsorted(self.starts, places, "right") - 1]
        return numbers.astype(np.int32)


def number(
    runner: Runner,
    inputs: Sequence[NodeInput | EdgeInput],
    default_type: str = DEFAULT_TYPE,
    declared: Declarations = Declarations(),  # noqa: B008  # which is frozen
    is_first_reading: bool = True,
) -> tuple[Numbered, Survey]:
    """Read and check some tables, and turn their ids into numbers.

    An end with no type takes the one `declared` for its relation, or else the one under which a
    node table lists its id, or else the default.
    """
    if are_few(*(given.rows for given in inputs)):
        inputs = [given._replace(rows=on_the_driver(runner, given.rows)) for given in inputs]
    with phase("Reading the graph"):
        first, *others = (packed(given, declared, at) for at, given in enumerate(inputs))
        kept = first.union(*others).keep()
        found = Survey(summaries(kept))
    found.check()
    if is_first_reading:
        found.warn_of_skipped()
    is_small = fit_the_driver(found.rows)
    pieces = on_the_driver(runner, kept) if is_small else kept
    types = sorted(found.types | {default_type})
    with phase("Numbering the nodes"):
        count = 1 if is_small else runner.parts_for(found.ids)
        ask = partial(_ask, types, found.cuts(count))
        asked = having(pieces, Role.NODES).map_parts(ask, PARCELS)
        answer = partial(_answer, types, types.index(default_type))
        ranges = asked.map_groups("key", answer, PARCELS, count).keep()
        node_types, shifts = _laid_end_to_end(types, summaries(ranges))

    relations = dict(sorted(found.relations.items()))
    nodes = having(ranges, Role.NODES).map_parts(partial(_nodes, types, shifts), NODE_ROWS)
    answered = having(pieces, Role.EDGES).union(having(ranges, Role.PLACES))
    parts = 1 if is_small else runner.parts_for(found.rows)
    carried = max((len(each.carried) for each in inputs if isinstance(each, EdgeInput)), default=0)
    schema = cell_schema(EDGE_ROWS, carried)
    edges = answered.map_groups(
        "key", partial(_edges, schema, list(relations), shifts), schema, parts
    )
    if is_small:
        nodes, edges = runner.rows(nodes.to_arrow()), runner.rows(edges.to_arrow())
    return Numbered(node_types, relations, nodes, edges, found.rows, (kept, ranges)), found


def _ask(types: Sequence[str], cuts: pa.Array, part: Iterator[pa.RecordBatch]) -> Batches:
    """Send each node of some pieces to its range."""
    code_of = {None: _NO_TYPE} | {name: code for code, name in enumerate(types)}
    piece: PieceNodes
    for piece in each_opened(part, Role.NODES):
        codes = np.array([code_of[name] for name in piece.types], np.int32)
        nodes = piece.table.set_column(0, "type", [codes[piece.table["type"].to_numpy()]])
        for key, positions in dealt(_ranges_of(nodes["id"], cuts)):
            own = nodes if len(positions) == len(nodes) else nodes.take(positions)
            request = Request(piece.key, piece.listed, positions.astype(np.int32), own)
            yield parcel(key, Role.NODES, request)


def _ranges_of(ids: pa.ChunkedArray, cuts: pa.Array) -> Integers:
    """For each id, how many of the sorted cuts it has reached: one binary search for them all."""
    ranges, cuts = np.zeros(len(ids), np.int32), cuts.cast(ids.type)
    for bit in reversed(range(len(cuts).bit_length())):
        further = np.minimum(ranges + (1 << bit), len(cuts))
        has_reached = pc.greater_equal(ids, cuts.take(further - 1)).to_numpy()
        ranges = np.where(has_reached, further, ranges)
    return ranges


def _answer(types: Sequence[str], default_type: int, key: int, parcels: pa.Table) -> Batches:
    """Sort one range, and tell each piece of edges the places of its nodes."""
    requests: list[Request] = opened(parcels, Role.NODES)
    requests.sort(key=lambda request: not request.listed)
    listed = [request.nodes for request in requests if request.listed]
    listed_count = sum(map(len, listed))

    ranks, ids = _ranked([request.nodes["id"] for request in requests])
    codes = np.concatenate([request.nodes["type"].to_numpy() for request in requests])
    if len(untyped := np.flatnonzero(codes == _NO_TYPE)):
        known = ranks[:listed_count], codes[:listed_count]
        codes[untyped] = _listed_types(types, default_type, ids, *known, ranks[untyped])
    places, distinct = dense_ranks(codes.astype(np.int64) * len(ids) + ranks)
    node_codes, node_ranks = np.divmod(distinct, len(ids))

    ends = np.cumsum([len(request.positions) for request in requests])
    for request, own in zip(requests, np.split(places, ends[:-1]), strict=True):
        if not request.listed:
            yield parcel(request.piece, Role.PLACES, Answer(key, request.positions, own))
    nodes = {
        "type": node_codes.astype(np.int32),
        "id": ids.take(node_ranks),
        "name": _least_names(listed, places[:listed_count], len(distinct)),
        "listed": np.bincount(places[:listed_count], minlength=len(distinct)) > 0,
    }
    yield parcel(key, Role.NODES, (key, pa.table(nodes)))
    yield parcel(key, Role.SUMMARY, (key, *np.unique(node_codes, return_counts=True)))


def _ranked(columns: Sequence[pa.ChunkedArray]) -> tuple[Integers, pa.Array]:
    """The rank of each id among the distinct ones, and those in order. They may pass 2 GB."""
    codes, ids = id_codes(*(column.cast(pa.large_string()) for column in columns))
    order = pc.sort_indices(ids).to_numpy()
    ranks = np.empty(len(ids), np.int32)
    ranks[order] = np.arange(len(ids))
    return ranks[codes], ids.take(order)


def _listed_types(
    types: Sequence[str],
    default_type: int,
    ids: pa.Array,
    listed_ranks: Integers,
    listed_codes: Integers,
    wanted_ranks: Integers,
) -> Integers:
    """The one type under which each wanted id is listed, or the default if it is not."""
    type_of = np.full(len(ids), default_type, np.int32)
    type_of[listed_ranks] = listed_codes
    has_several = np.zeros(len(ids), np.bool_)
    has_several[listed_ranks[type_of[listed_ranks] != listed_codes]] = True
    if len(unclear := wanted_ranks[has_several[wanted_ranks]]):
        rank = unclear.min()
        names = (types[code] for code in np.unique(listed_codes[listed_ranks == rank]))
        raise HetSparkError(
            f"an edge names the id {ids[rank].as_py()!r}, which exists under the types "
            f"{' and '.join(names)}. Say which is meant with src_type and dst_type."
        )
    return type_of[wanted_ranks]


def _least_names(listed: Sequence[pa.Table], places: Integers, count: int) -> pa.Array:
    """For each node of a range, the least name among the rows that list it."""
    if not any("name" in table.column_names for table in listed):
        return pa.nulls(count, pa.large_string())
    names = pa.concat_tables(listed, promote_options="default")["name"].cast(pa.large_string())
    has_repeats = np.bincount(places).max() > 1
    order = pc.sort_indices(names).to_numpy() if has_repeats else np.arange(len(names))
    named, firsts = np.unique(places[order], return_index=True)
    chosen = np.full(count, -1)
    chosen[named] = order[firsts]
    return names.take(pa.array(chosen, mask=chosen < 0))


def _laid_end_to_end(
    types: Sequence[str], ranges: Sequence[tuple[int, Integers, Integers]]
) -> tuple[tuple[NodeType, ...], dict[int, Shifts]]:
    """The node types and each range's shifts, from how many nodes of each type each range has."""
    totals = np.zeros(len(types), np.int64)
    for _, codes, counts in ranges:
        totals[codes] += counts
    if totals.sum() > MOST_NODES:
        raise HetSparkError(
            f"the graph has {totals.sum():,} nodes, and the most that fit is "
            f"{MOST_NODES:,}. Leave out a node type, or split the graph."
        )
    next_number, shifts = np.cumsum(totals) - totals, {}
    for key, codes, counts in sorted(ranges, key=lambda each: each[0]):
        starts = np.cumsum(counts) - counts
        shifts[key] = Shifts(starts, next_number[codes] - starts)
        next_number[codes] += counts
    counted = zip(types, totals.tolist(), strict=True)
    return tuple(NodeType(name, count) for name, count in counted if count), shifts


def _nodes(
    types: Sequence[str], shifts: Mapping[int, Shifts], part: Iterator[pa.RecordBatch]
) -> Batches:
    """The nodes of some ranges, as `NODE_ROWS`."""
    names = pa.array(types, pa.string())
    for key, nodes in each_opened(part, Role.NODES):
        for first in range(0, len(nodes), ROWS_IN_A_BATCH):
            places = np.arange(first, min(first + ROWS_IN_A_BATCH, len(nodes)))
            rows = nodes.take(places)
            rows = rows.set_column(0, "type", names.take(rows["type"]))
            yield rows.add_column(0, "node", [shifts[key].numbers(places)])


def _edges(
    schema: pa.Schema,
    relations: Sequence[str],
    shifts: Mapping[int, Shifts],
    _: int,
    parcels: pa.Table,
) -> Batches:
    """One piece's edges, and any carried cells. Pieces with the very same nodes share a key."""
    pieces: list[PieceEdges] = opened(parcels, Role.EDGES)
    answers: list[Answer] = opened(parcels, Role.PLACES)
    if not pieces or sum(len(each.places) for each in answers) != sum(p.nodes for p in pieces):
        raise HetSparkError("the input changed while it was being read. Run the job again.")
    numbers = np.empty(pieces[0].nodes, np.int32)
    for each in answers:
        numbers[each.positions] = shifts[each.range].numbers(each.places)
    code_of = {name: code for code, name in enumerate(relations)}
    for edges in pieces:
        src, dst = numbers[edges.src], numbers[edges.dst]
        if not all(directed := [labels.directed for labels in edges.labels]):
            is_turned = ~np.array(directed)[edges.kind] & (src > dst)
            src, dst = np.where(is_turned, dst, src), np.where(is_turned, src, dst)
        codes = np.array([code_of[labels.relation] for labels in edges.labels], np.int32)
        columns = [codes[edges.kind], src, dst, edges.weight.astype(np.float64), *edges.carried]
        yield pa.record_batch(columns, schema)
