"""Lazy streams of Arrow batches: what every layer passes to the next, on either runner."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence

import pyarrow as pa

from hetspark.runtime import batches
from hetspark.runtime.batches import Batches, Order, Tabular

GroupFunction = Callable[[int, pa.Table], Batches]


class Rows(ABC):
    """Batches of one schema, in parts that tasks compute side by side.

    Nothing runs before an action (`keep`, `count`, `to_arrow`, `batches` or `write`), and each
    action computes the rows again unless they were kept. Functions given to rows may run in another
    process, so they capture only small values and `Shared` handles, never a graph or a runner. What
    they return is cast to the schema, and a `HetSparkError` that they raise reaches the caller.
    """

    schema: pa.Schema

    @property
    def held(self) -> pa.Table | None:
        """The rows, if this process has them at hand."""
        return None

    @abstractmethod
    def map_parts(
        self, function: Callable[[Iterator[pa.RecordBatch]], Batches], schema: pa.Schema
    ) -> Rows:
        """Call a function once on the batches of each part, in its task."""

    def map(
        self, function: Callable[[pa.RecordBatch], Tabular], schema: pa.Schema | None = None
    ) -> Rows:
        """Rewrite each batch, in order. It is for light work: held rows are rewritten here."""
        return self.map_parts(lambda part: map(function, part), schema or self.schema)

    def select(self, *names: str, **renamed: str) -> Rows:
        """Some columns, and then others under new names, as in `select("count", node="src")`."""
        return self._select({name: name for name in names} | renamed)

    def _select(self, sources: dict[str, str]) -> Rows:
        schema = pa.schema({new: self.schema.field(old).type for new, old in sources.items()})
        olds, news = list(sources.values()), list(sources)
        return self.map(lambda batch: batch.select(olds).rename_columns(news), schema)

    def among(self, column: str, values: Collection[int] | Collection[str]) -> Rows:
        """The rows whose cell in a column is one of a few values."""
        wanted = pa.array(list(values), self.schema.field(column).type)
        return self.map(lambda batch: batches.among(batch, column, wanted))

    @abstractmethod
    def union(self, *others: Rows) -> Rows:
        """These rows and then the others', which have the same columns in the same order."""

    @abstractmethod
    def spread(self, key: str, parts: int) -> Rows:
        """Deal the rows into parts by an integer column, and sort each part by it."""

    def map_groups(self, key: str, function: GroupFunction, schema: pa.Schema, parts: int) -> Rows:
        """Call a function on each value of an integer column, with its rows in one table."""

        def each_group(part: Iterator[pa.RecordBatch]) -> Batches:
            for value, rows in batches.groups(part, key):
                yield from function(value, rows)

        return self.spread(key, parts).map_parts(each_group, schema)

    @abstractmethod
    def sum_by(self, keys: Sequence[str], values: Sequence[str] = ()) -> Rows:
        """A row for each distinct key, with the sums of some columns of int64, decimal or double.

        An int64 sum that does not fit raises `CountOverflowError`.
        """

    @abstractmethod
    def sort(self, order: Order) -> Rows:
        """The rows in an order, nulls last. They need not fit in memory."""

    @abstractmethod
    def top(self, count: int, order: Order = (), per: str | None = None) -> Rows:
        """The first rows in an order, or with none, in the rows' own, which stops the work early.

        With `per`, the first rows for each value of that integer column, sorted by it first.
        """

    @abstractmethod
    def keep(self) -> Rows:
        """Compute the rows now, and return rows that read them back."""

    def release(self) -> None:  # noqa: B027  # only kept rows have anything to free
        """Free a result of `keep` now. Nothing built on it may run afterwards."""

    @abstractmethod
    def count(self) -> int:
        """The number of rows."""

    @abstractmethod
    def to_arrow(self) -> pa.Table:
        """All the rows, in this process."""

    @abstractmethod
    def batches(self) -> Iterator[pa.RecordBatch]:
        """All the rows in order, a part at a time, so that they need not fit in memory."""

    @abstractmethod
    def write(self, folder: str, by: str | None = None, *, checked: bool = True) -> None:
        """Write a new folder of Parquet files, with a subfolder for each number in `by`.

        It is `checked` that all the rows have arrived, unless the caller will count them itself.
        """

    def in_tasks(self) -> Rows:
        """The same rows in the runner's own form, even if they are held."""
        return self


class HeldRows(Rows):
    """A table in this process. Light work on it needs no task, and so no Spark job."""

    def __init__(self, table: pa.Table, to_tasks: Callable[[pa.Table], Rows]) -> None:
        self._table, self._to_tasks = table, to_tasks
        self.schema = table.schema

    @property
    def held(self) -> pa.Table:
        return self._table

    def with_table(self, table: pa.Table) -> HeldRows:
        """Another table, held for the same runner."""
        return HeldRows(table, self._to_tasks)

    def in_tasks(self) -> Rows:
        return self._to_tasks(self._table)

    def map(
        self, function: Callable[[pa.RecordBatch], Tabular], schema: pa.Schema | None = None
    ) -> Rows:
        schema = schema or self.schema
        mapped = batches.conformed(map(function, self.batches()), schema)
        return self.with_table(pa.Table.from_batches(mapped, schema))

    def map_parts(
        self, function: Callable[[Iterator[pa.RecordBatch]], Batches], schema: pa.Schema
    ) -> Rows:
        return self.in_tasks().map_parts(function, schema)

    def union(self, *others: Rows) -> Rows:
        if any(other.held is None for other in others):
            return self.in_tasks().union(*others)
        tables = [self._table, *(other.to_arrow().cast(self.schema) for other in others)]
        return self.with_table(pa.concat_tables(tables))

    def spread(self, key: str, parts: int) -> Rows:
        return self.in_tasks().spread(key, parts)

    def sum_by(self, keys: Sequence[str], values: Sequence[str] = ()) -> Rows:
        return self.with_table(batches.summed(self._table, keys, values))

    def sort(self, order: Order) -> Rows:
        return self.with_table(batches.in_order(self._table, order))

    def top(self, count: int, order: Order = (), per: str | None = None) -> Rows:
        return self.with_table(batches.first_rows(self._table, count, order, per))

    def keep(self) -> Rows:
        return self

    def count(self) -> int:
        return len(self._table)

    def to_arrow(self) -> pa.Table:
        return self._table

    def batches(self) -> Iterator[pa.RecordBatch]:
        return (batch for batch in self._table.to_batches() if len(batch))

    def write(self, folder: str, by: str | None = None, *, checked: bool = True) -> None:
        self.in_tasks().write(folder, by, checked=checked)
