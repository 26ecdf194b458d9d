"""Rows whose parts are computed on this machine's threads."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa

from hetspark.runtime import batches, files
from hetspark.runtime.batches import Batches, Integers, Order
from hetspark.runtime.machine import core_count
from hetspark.runtime.rows import Rows
from hetspark.runtime.stopping import check_not_stopped
from hetspark.runtime.threads.pool import run_all
from hetspark.runtime.threads.spool import Spool

Part = Callable[[], Batches]

ROWS_IN_A_RUN = 1 << 20
"""How many rows a task gathers before it sums them, sorts them or writes them as a row group."""
ROWS_IN_A_BATCH = 1 << 16
BYTES_IN_A_BUCKET = 128 << 20
SAMPLES_PER_BUCKET = 100


class ThreadRows(Rows):
    """`prepare` runs any earlier stage that the parts need, and gives the parts."""

    def __init__(self, schema: pa.Schema, prepare: Callable[[], Sequence[Part]]) -> None:
        self.schema, self._prepare = schema, prepare

    @classmethod
    def of(cls, table: pa.Table) -> ThreadRows:
        """A table, with a part for each core if it is long."""
        step = max(-(-len(table) // core_count()), ROWS_IN_A_BATCH)
        slices = [table[start : start + step] for start in range(0, len(table), step)]
        return cls(table.schema, lambda: [partial(s.to_batches, ROWS_IN_A_BATCH) for s in slices])

    def map_parts(
        self, function: Callable[[Iterator[pa.RecordBatch]], Batches], schema: pa.Schema
    ) -> ThreadRows:
        def mapped(part: Part) -> Batches:
            return function(self._computed(part))

        return ThreadRows(schema, lambda: [partial(mapped, part) for part in self._prepare()])

    def union(self, *others: Rows) -> Rows:
        def prepare() -> list[Part]:
            return [part for rows in (self, *others) for part in _on_threads(rows)._prepare()]

        return ThreadRows(self.schema, prepare)

    def spread(self, key: str, parts: int) -> ThreadRows:
        def prepare() -> Sequence[Part]:
            buckets = self._bucketed(partial(_hashed, [key], parts), parts)
            return buckets._whole(
                partial(batches.in_order, order=batches.ascending(key))
            )._prepare()

        return ThreadRows(self.schema, prepare)

    def sum_by(self, keys: Sequence[str], values: Sequence[str] = ()) -> Rows:
        schema = pa.schema(map(self.schema.field, [*keys, *values]))
        summed = partial(batches.summed, keys=keys, values=values)

        def prepare() -> Sequence[Part]:
            sums = self._by_runs(summed, schema).keep()
            count = max(sums.bucket_count, core_count() * (sums.count() > ROWS_IN_A_RUN))
            return sums._bucketed(partial(_hashed, keys, count), count)._whole(summed)._prepare()

        return ThreadRows(schema, prepare)

    def sort(self, order: Order) -> ThreadRows:
        if not order:
            return self

        def prepare() -> Sequence[Part]:
            kept = self.keep()
            if kept.bucket_count == 1:
                (table,) = run_all(lambda _: batches.in_order(kept.table(), order), 1)
                return ThreadRows.of(table)._prepare()
            cuts, count = kept.cuts(order), kept.bucket_count
            buckets = kept._bucketed(lambda b: batches.ranges_of(pa.table(b), cuts, order), count)
            return buckets._whole(partial(batches.in_order, order=order))._prepare()

        return ThreadRows(self.schema, prepare)

    def top(self, count: int, order: Order = (), per: str | None = None) -> Rows:
        first = partial(batches.first_rows, count=count, order=order, per=per)
        if per is not None:
            parts = core_count()
            best = self._by_runs(first, self.schema).spread(per, parts)._whole(first)
            return best.sort([*batches.ascending(per), *order])
        if order:
            return self._by_runs(first, self.schema).sort(order).top(count)
        return ThreadRows(self.schema, lambda: self._limited(count))

    def keep(self) -> KeptRows:
        spool, parts = Spool(self.schema), self._prepare()
        run_all(lambda number: self._fill(spool, number, parts[number]), len(parts))
        return KeptRows(self.schema, spool, len(parts))

    def count(self) -> int:
        parts = self._prepare()
        return sum(run_all(lambda number: sum(map(len, self._computed(parts[number]))), len(parts)))

    def to_arrow(self) -> pa.Table:
        parts = self._prepare()
        lists = run_all(lambda number: list(self._computed(parts[number])), len(parts))
        return pa.Table.from_batches(chain.from_iterable(lists), self.schema)

    def batches(self) -> Iterator[pa.RecordBatch]:
        return self.keep().batches()

    def write(self, folder: str, by: str | None = None, *, checked: bool = True) -> None:
        from hetspark.runtime.threads.parquet import write_part

        place, parts = files.on_this_machine(folder), self._prepare() or [list]
        place.mkdir(parents=True)

        def write(number: int) -> None:
            runs = batches.in_runs(self._computed(parts[number]), ROWS_IN_A_RUN)
            write_part(place, f"part-{number:05}.parquet", self.schema, runs, by)

        run_all(write, len(parts))

    def _computed(self, part: Part) -> Iterator[pa.RecordBatch]:
        for batch in batches.conformed(part(), self.schema):
            check_not_stopped()
            yield batch

    def _fill(self, spool: Spool, key: int, part: Part, limit: float = math.inf) -> None:
        for batch in self._computed(part):
            spool.add(key, batch)
            if (limit := limit - len(batch)) <= 0:
                return

    def _limited(self, count: int) -> list[Part]:
        """The first rows, from as few waves of tasks as give enough."""
        spool, parts, done = Spool(self.schema), self._prepare(), 0
        while done < len(parts) and spool.rows < count:
            wave = range(done, min(done + core_count(), len(parts)))
            run_all(lambda i, w=wave: self._fill(spool, w[i], parts[w[i]], count), len(wave))  # type: ignore[misc]
            done = wave.stop

        def first() -> Batches:
            left = count
            for batch in chain.from_iterable(map(spool.read, range(done))):
                yield batch[: max(left, 0)]
                left -= len(batch)

        return [first]

    def _by_runs(self, function: Callable[[pa.Table], pa.Table], schema: pa.Schema) -> ThreadRows:
        return self.map_parts(lambda p: map(function, batches.in_runs(p, ROWS_IN_A_RUN)), schema)

    def _whole(self, function: Callable[[pa.Table], pa.Table]) -> ThreadRows:
        """Call a function on each part as one table."""

        def on_table(part: Iterator[pa.RecordBatch]) -> Batches:
            table = function(pa.Table.from_batches(part, self.schema))
            return list(table.to_batches(ROWS_IN_A_BATCH))

        return self.map_parts(on_table, self.schema)

    def _bucketed(self, buckets: Callable[[pa.RecordBatch], Integers], count: int) -> ThreadRows:
        """Compute the rows now, and make a part of each bucket. Rows keep their order in it."""
        spool, parts = Spool(self.schema), self._prepare()

        def deal(number: int) -> None:
            for batch in self._computed(parts[number]):
                if count == 1 or len(batch) == 1:  # a row of packed arrays is the usual batch
                    spool.add((int(buckets(batch)[0]) if count > 1 else 0, number), batch)
                    continue
                for bucket, places in batches.dealt(buckets(batch)):
                    whole = len(places) == len(batch)
                    spool.add((bucket, number), batch if whole else batch.take(places))

        def read(bucket: int) -> Batches:
            return chain.from_iterable(spool.read((bucket, n)) for n in range(len(parts)))

        run_all(deal, len(parts))
        return ThreadRows(self.schema, lambda: [partial(read, bucket) for bucket in range(count)])


class KeptRows(ThreadRows):
    """Rows that have been computed."""

    def __init__(self, schema: pa.Schema, spool: Spool, parts: int) -> None:
        super().__init__(schema, lambda: [partial(spool.read, number) for number in range(parts)])
        self._spool = spool

    @property
    def bucket_count(self) -> int:
        """Into how many pieces the rows must be cut for each to fit in memory."""
        return self._spool.bytes // BYTES_IN_A_BUCKET + 1

    def cuts(self, order: Order) -> pa.Table:
        """Rows that cut these into `bucket_count` ranges of about one size."""
        step = max(self._spool.rows // (self.bucket_count * SAMPLES_PER_BUCKET), 1)
        sample = self.map(lambda batch: batch.take(np.arange(0, len(batch), step))).to_arrow()
        places = np.arange(1, self.bucket_count) * len(sample) // self.bucket_count
        return batches.in_order(sample, order).take(places)

    def table(self) -> pa.Table:
        """All the rows, with no task."""
        return pa.Table.from_batches(self.batches(), self.schema)

    def among(self, column: str, values: Collection[int] | Collection[str]) -> Rows:
        parts = [partial(self._spool.read, n, column, values) for n in range(len(self._prepare()))]
        return ThreadRows(self.schema, lambda: parts).among(column, values)

    def keep(self) -> KeptRows:
        # Whoever keeps rows may release them, which must leave these ones whole.
        return _KeptAgain(self.schema, self._spool, len(self._prepare()))

    def release(self) -> None:
        self._spool.clear()

    def count(self) -> int:
        return self._spool.rows

    def batches(self) -> Iterator[pa.RecordBatch]:
        return chain.from_iterable(part() for part in self._prepare())


class _KeptAgain(KeptRows):
    def release(self) -> None:
        pass


def _on_threads(rows: Rows) -> ThreadRows:
    own = rows.in_tasks()
    assert isinstance(own, ThreadRows), "rows of two runners cannot be mixed"
    return own


def _hashed(keys: Sequence[str], buckets: int, rows: pa.RecordBatch) -> Integers:
    """A bucket for each row. Only integer keys count, so rows with none share one bucket."""
    mixed = np.zeros(len(rows), np.int64)
    for column in map(rows.column, keys):
        if pa.types.is_integer(column.type):
            numbers = column.fill_null(0) if column.null_count else column
            mixed = mixed * 1_000_003 + numbers.to_numpy().astype(np.int64)
    return mixed % buckets
