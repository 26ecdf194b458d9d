"""Turning a run of rows into a piece: its distinct nodes, and its edges as positions among them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from zlib import crc32

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyspark import TaskContext

from hetspark.graph.bulk.parcels import Integers, Role, parcel
from hetspark.graph.survey import MOST_TYPES, Group

ROWS_IN_A_PIECE = 2_000_000
BYTES_IN_A_PIECE = 150_000_000
ROWS_PER_SAMPLE = 10_000
BY_NODE = [("type", "ascending"), ("id", "ascending")]
NODES = pa.schema(
    {**dict.fromkeys(["type", "id", "name"], pa.large_string()), "listed": pa.bool_()}
)


class Summary(NamedTuple):
    """What the driver learns of a piece: its kinds of row, and a sample of its nodes."""

    groups: list[Group]
    sample: pa.Table


class Edges(NamedTuple):
    """A piece's edges. `kind` is a position in `groups`, and the ends are among its `nodes`."""

    groups: list[Group]
    nodes: int
    kind: Integers
    src: Integers
    dst: Integers
    weight: NDArray[np.float64]


def pack(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """The parcels of a partition of `survey.surveyed` rows."""
    context = TaskContext.get()
    for number, rows in enumerate(_runs(batches)):
        if (problem := pc.min(rows["problem"]).as_py()) is not None:
            faulty = Group(None, None, None, True, False, False, problem, len(rows))
            yield parcel(0, Role.SUMMARY, Summary([faulty], NODES.empty_table()))
            continue
        groups, nodes, edges = _piece(rows)
        # If Spark computes a piece again with other contents, it cannot pass for the first.
        checksum = crc32(edges.dst.tobytes(), crc32(edges.src.tobytes()))
        key = (context.partitionId() if context else 0) << 42 | number << 32 | checksum
        step = max(1, len(nodes) * ROWS_PER_SAMPLE // max(len(rows), 20 * ROWS_PER_SAMPLE))
        sample = nodes.take(np.arange(0, len(nodes), step))
        yield parcel(key, Role.SUMMARY, Summary(groups[: MOST_TYPES + 1], sample))
        yield parcel(key, Role.NODES, nodes)
        yield parcel(key, Role.EDGES, edges)


def distinct_nodes(nodes: pa.Table) -> tuple[pa.Table, Integers]:
    """Each node once, with the least name that lists it, and each row's position among them."""
    places, chosen = _codes([nodes["type"], nodes["id"]])
    listed = np.flatnonzero(nodes["listed"].to_numpy())
    if len(listed):
        by_name = listed[pc.sort_indices(nodes["name"].take(listed)).to_numpy()]
        found, firsts = np.unique(places[by_name], return_index=True)
        chosen[found] = by_name[firsts]
    return nodes.take(chosen).cast(NODES), places


def _runs(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    held: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        held.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= ROWS_IN_A_PIECE or size >= BYTES_IN_A_PIECE:
            table, held, rows, size = pa.Table.from_batches(held), [], 0, 0
            yield table
    if rows:
        yield pa.Table.from_batches(held)


def _piece(rows: pa.Table) -> tuple[list[Group], pa.Table, Edges]:
    traits = rows.select(list(Group._fields[:-1]))
    kind, examples = _codes(traits.drop_columns("problem").columns)
    counted = zip(traits.take(examples).to_pylist(), np.bincount(kind).tolist(), strict=True)
    groups = [Group(**example, rows=count) for example, count in counted]
    is_complete = np.array([group.complete for group in groups])[kind]
    is_edge = is_complete & np.array([group.relation is not None for group in groups])[kind]
    edges, listed = rows.filter(is_edge), rows.filter(is_complete & ~is_edge)

    def ends(table: pa.Table, end: str, is_listed: bool) -> pa.Table:
        columns = [table[f"{end}_type"], table[end], table["name"], np.full(len(table), is_listed)]
        return pa.table(columns, NODES.names)

    parts = ends(edges, "src", False), ends(edges, "dst", False), ends(listed, "src", True)
    nodes, places = distinct_nodes(pa.concat_tables(parts))
    src, dst = places[: 2 * len(edges)].reshape(2, len(edges))
    narrow = kind[is_edge].astype(np.min_scalar_type(len(groups)))
    return groups, nodes, Edges(groups, len(nodes), narrow, src, dst, edges["weight"].to_numpy())


def _codes(columns: Sequence[pa.ChunkedArray]) -> tuple[Integers, NDArray[np.intp]]:
    """Number the different rows of some columns from 0, and give one row that has each number."""
    codes, count = np.zeros(len(columns[0]), np.int32), min(len(columns[0]), 1)
    for column in columns:
        own, size = _dictionary_codes(column)
        if count > 1 and size > 1:
            codes, count = _dictionary_codes(
                pa.chunked_array([codes.astype(np.int64) * size + own])
            )
        elif size > 1:
            codes, count = own, size
    examples = np.empty(count, np.intp)
    examples[codes] = np.arange(len(codes))
    return codes, examples


def _dictionary_codes(column: pa.ChunkedArray) -> tuple[NDArray[np.int32], int]:
    chunks = column.dictionary_encode("encode").chunks  # which share one dictionary
    indices = pa.chunked_array([chunk.indices for chunk in chunks], pa.int32())
    return indices.to_numpy(), len(chunks[0].dictionary) if chunks else 0
