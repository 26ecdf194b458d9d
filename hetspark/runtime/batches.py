"""Functions on Arrow batches and tables in memory, which both runners' rows are made of."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, Literal, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hetspark.runtime.errors import CountOverflowError

Tabular: TypeAlias = pa.RecordBatch | pa.Table
Batches: TypeAlias = Iterable[Tabular]
Order = Sequence[tuple[str, Literal["ascending", "descending"]]]
Integers = NDArray[np.integer[Any]]

BYTES_IN_A_ROW = 4 << 20
"""Of packed arrays. A JVM copies a row whole, and on Spark Connect it must fit one message."""


def ascending(*columns: str) -> Order:
    """The order by some columns, least first."""
    return [(column, "ascending") for column in columns]


def conformed(pieces: Batches, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """The pieces that have rows, as batches of exactly the schema's columns and types."""
    for piece in pieces:
        for batch in piece.to_batches() if isinstance(piece, pa.Table) else [piece]:
            if len(batch):
                is_same = batch.schema.equals(schema)
                yield batch if is_same else batch.select(schema.names).cast(schema)


def in_runs(batches: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.Table]:
    """Join consecutive batches into tables of at least this many rows, but for the last."""
    run: list[pa.RecordBatch] = []
    size = 0
    for batch in batches:
        run.append(batch)
        size += len(batch)
        if size >= rows:
            table, run, size = pa.Table.from_batches(run), [], 0
            yield table
    if size:
        yield pa.Table.from_batches(run)


def among(rows: Tabular, column: str, values: pa.Array) -> Tabular:
    """The rows whose cell in a column is one of some values."""
    return rows.filter(pc.is_in(rows[column], values))


def null_where(mask: Any, values: Any) -> Any:
    """Some values, with nulls where a mask is true.

    Given a single null, older releases of Arrow would return the wrong letters of sliced text.

    >>> null_where(pa.array([True, False]), pa.array(["a", "b", "c"])[1:]).to_pylist()
    [None, 'c']
    """
    is_column = isinstance(values, pa.Array | pa.ChunkedArray)
    is_text = is_column and values.type in (pa.string(), pa.large_string())
    return pc.if_else(mask, pa.nulls(len(values), values.type) if is_text else None, values)


def null_unless(mask: Any, values: Any) -> Any:
    """The same, with nulls where the mask is false."""
    return null_where(pc.invert(mask), values)


def groups(batches: Iterable[pa.RecordBatch], key: str) -> Iterator[tuple[int, pa.Table]]:
    """Each value of an integer column with its rows, from batches that are sorted by it."""

    def slices() -> Iterator[tuple[int, pa.RecordBatch]]:
        for batch in batches:
            values = batch[key].to_numpy()
            for first, end in pairwise([*run_starts(values), len(values)]):
                yield int(values[first]), batch[first:end]

    for value, pieces in groupby(slices(), key=lambda piece: piece[0]):
        yield value, pa.Table.from_batches(rows for _, rows in pieces)


def run_starts(values: NDArray[Any]) -> NDArray[np.intp]:
    """Where each run of equal values begins.

    >>> run_starts(np.array([4, 4, 7, 4])).tolist()
    [0, 2, 3]
    """
    is_first = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=is_first[1:])
    return np.flatnonzero(is_first)


def dealt(keys: Integers) -> Iterator[tuple[int, NDArray[np.intp]]]:
    """Each of some small keys that occurs, with its positions.

    >>> [(key, places.tolist()) for key, places in dealt(np.array([2, 0, 2]))]
    [(0, [1]), (2, [0, 2])]
    """
    counts = np.bincount(keys)
    order = np.argsort(keys.astype(np.min_scalar_type(len(counts))), kind="stable")  # a radix sort
    present = np.flatnonzero(counts)
    ends = pairwise([0, *np.cumsum(counts[present]).tolist()])
    for key, (start, end) in zip(present.tolist(), ends, strict=True):
        yield key, order[start:end]


def hashed(numbers: Integers, seeds: Sequence[int]) -> NDArray[np.uint32]:
    """Thirty-two random bits for each number, which differ with the seeds."""
    state = np.random.SeedSequence(seeds).generate_state(3, np.uint64)
    mixed = numbers.astype(np.uint64) + state[0]
    for factor in state | np.uint64(1):
        mixed = (mixed ^ mixed >> np.uint64(32)) * factor
    return np.asarray(mixed >> np.uint64(32), np.uint32)


def narrowest(counts: Integers) -> Integers:
    """Numbers that are not negative, in the smallest type that holds them."""
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def named_nodes(*columns: Integers) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The distinct nodes in some columns, ascending, and a table of each node's place among them.

    >>> nodes, places = named_nodes(np.array([4, 1]), np.array([4]))
    >>> nodes.tolist(), places[[1, 4]].tolist()
    ([1, 4], [0, 1])
    """
    is_named = np.zeros(int(max(column.max(initial=0) for column in columns)) + 1, np.bool_)
    for column in columns:
        is_named[column] = True
    return np.flatnonzero(is_named).astype(np.int32), np.cumsum(is_named, dtype=np.int32) - 1


def dense_ranks(keys: Integers) -> tuple[Integers, Integers]:
    """The rank of each key among the distinct ones, and those in order. None is negative."""
    if keys.max(initial=0) >= min(8 * len(keys), 2**31):
        distinct, ranks = np.unique(keys, return_inverse=True)
        return ranks.astype(np.int32), distinct
    nodes, places = named_nodes(keys)  # which spares a sort
    return places[keys], nodes


def in_order(table: pa.Table, order: Order) -> pa.Table:
    """Sort a table. The sort is stable, and puts nulls last."""
    if not order or len(table) < 2:
        return table
    keys = _packed_keys(table, order)
    if keys is None:
        return table.sort_by(list(order))
    keys.sort()
    return table.take(keys & (1 << len(table).bit_length()) - 1)


def _packed_keys(table: pa.Table, order: Order) -> NDArray[np.int64] | None:
    """Integer sort keys and the row's position in one number, which sorts many times as fast."""
    if not all(
        pa.types.is_signed_integer(table[n].type) and not table[n].null_count for n, _ in order
    ):
        return None
    keys, used = np.arange(len(table), dtype=np.int64), len(table).bit_length()
    for name, way in reversed(order):
        values = table[name].to_numpy().astype(np.int64)
        least, most = int(values.min()), int(values.max())
        if used + (most - least).bit_length() > 63:
            return None
        keys |= (values - least if way == "ascending" else most - values) << used
        used += (most - least).bit_length()
    return keys


def first_rows(table: pa.Table, count: int, order: Order, per: str | None = None) -> pa.Table:
    """The first rows in an order: of the whole table, or for each value of the column `per`."""
    if per is None:
        return in_order(table, order)[:count]
    table = in_order(table, [*ascending(per), *order])
    starts = run_starts(table[per].to_numpy())
    places = np.arange(len(table)) - np.repeat(starts, np.diff(starts, append=len(table)))
    return table.filter(places < count)


def summed(table: pa.Table, keys: Sequence[str], values: Sequence[str]) -> pa.Table:
    """A row for each distinct key, with the sums of some columns. Integers never wrap."""
    table = table.select([*keys, *values])
    schema = table.schema
    for position, name in enumerate(values, len(keys)):
        if _may_overflow(table[name]):
            table = table.set_column(position, name, table[name].cast(pa.decimal128(38)))
    if len(keys) > 1 and (sums := _summed_by_sorting(table, len(keys))) is not None:
        return sums
    sums = table.group_by(keys, use_threads=False).aggregate([(name, "sum") for name in values])
    sums = sums.select([*keys, *(f"{name}_sum" for name in values)]).rename_columns(schema.names)
    try:
        return sums.cast(schema)
    except pa.ArrowInvalid:
        raise CountOverflowError from None


def _summed_by_sorting(table: pa.Table, keys: int) -> pa.Table | None:
    """If the keys pack into one number and the rest is whole, this takes a fifth of the time."""
    values = table.columns[keys:]
    if not len(table) or any(each.type != pa.int64() or each.null_count for each in values):
        return None
    if (packed := _packed_keys(table, ascending(*table.column_names[:keys]))) is None:
        return None
    packed.sort()
    bits = len(table).bit_length()
    places, starts = packed & (1 << bits) - 1, run_starts(packed >> bits)
    firsts = table.select(range(keys)).take(places[starts])
    sums = (np.add.reduceat(each.to_numpy()[places], starts) for each in values)
    return pa.table([*firsts.columns, *sums], schema=table.schema)


def _may_overflow(column: pa.ChunkedArray) -> bool:
    if not pa.types.is_integer(column.type):
        return False
    ends = pc.min_max(column).as_py().values()
    return bool(max(abs(end or 0) for end in ends) * len(column) >= 2**63)


def ranges_of(table: pa.Table, cuts: pa.Table, order: Order) -> Integers:
    """For each row, how many of the sorted `cuts` come before it or equal it."""
    names = [name for name, _ in order]
    both = pa.concat_tables([cuts.select(names), table.select(names)])
    # The sort is stable, so a row that equals a cut follows it.
    places = pc.sort_indices(both, list(order)).to_numpy().astype(np.int64) - len(cuts)
    ranges = np.empty(len(table), np.int32)
    ranges[places[places >= 0]] = np.cumsum(places < 0)[places >= 0]
    return ranges
