"""Rows as a Spark DataFrame, and the way between the two."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from zipimport import zipimporter

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession, Window
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_type
from pyspark.sql.types import ArrayType, DataType, TimestampType

from hetspark.runtime import files
from hetspark.runtime.batches import Batches, Order, ascending, conformed
from hetspark.runtime.errors import CountOverflowError, HetSparkError
from hetspark.runtime.rows import Rows
from hetspark.runtime.spark import lineage, session, sql, versions
from hetspark.runtime.spark.dealing import dealt_evenly
from hetspark.runtime.spark.failures import user_errors

Stage = Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]]

ROWS_FETCHED_AT_ONCE = 250_000
_SIZE = pa.schema({"rows": pa.int64()})
_modules_when_frozen = 0


def arrow_type(kind: DataType) -> pa.DataType:
    """A Spark type in Arrow. PySpark's releases differ in how they are told a timestamp's zone."""
    if isinstance(kind, TimestampType):
        return pa.timestamp("us", "UTC")
    if isinstance(kind, ArrayType) and isinstance(kind.elementType, TimestampType):
        return pa.list_(arrow_type(kind.elementType))
    return to_arrow_type(kind)


def frame_of(rows: Rows) -> DataFrame:
    """The DataFrame of some rows of the Spark runner."""
    own = rows.in_tasks()
    assert isinstance(own, SparkRows), "these rows are not on Spark"
    return own.frame


def rows_of(frame: DataFrame) -> SparkRows:
    """A DataFrame as rows."""
    return SparkRows(frame)


def local_frame(spark: SparkSession, table: pa.Table) -> DataFrame:
    """A small table as a frame that lives in the driver's JVM, so that collecting it is free."""
    return versions.uploaded(spark, table)


class SparkRows(Rows):
    """A frame, and the Python functions still to be applied to it, which run as one stage."""

    def __init__(
        self, source: DataFrame, schema: pa.Schema | None = None, stage: Stage | None = None
    ) -> None:
        self._source, self._stage = source, stage
        if schema is not None:
            self.schema = schema

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema({field.name: arrow_type(field.dataType) for field in self._source.schema})

    @cached_property
    def frame(self) -> DataFrame:
        """The rows as a DataFrame."""
        stage = self._stage
        if stage is None:
            return self._source

        def run(part: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            yield from stage(iter(part))
            _ready_worker_for_next_task()

        return self._source.mapInArrow(run, from_arrow_schema(self.schema))

    def map_parts(
        self, function: Callable[[Iterator[pa.RecordBatch]], Batches], schema: pa.Schema
    ) -> Rows:
        source, earlier, before = self._source, self._stage, self.schema
        if earlier is None and not _are_plain(before.names):
            source = source.toDF(*(f"c{position}" for position in range(len(before))))

        def stage(part: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            if earlier is None:
                part = conformed((batch.rename_columns(before.names) for batch in part), before)
            return conformed(function(earlier(part) if earlier else part), schema)

        return SparkRows(source, schema, stage)

    def _select(self, sources: dict[str, str]) -> Rows:
        if self._stage:
            return super()._select(sources)
        cells = (f"{sql.identifier(old)} AS {sql.identifier(new)}" for new, old in sources.items())
        return SparkRows(self._source.selectExpr(*cells))

    def among(self, column: str, values: Collection[int] | Collection[str]) -> Rows:
        if self._stage:
            return super().among(column, values)
        listed = (sql.literal(v) if isinstance(v, str) else str(int(v)) for v in values)
        test = f"{sql.identifier(column)} IN ({', '.join(listed) or 'NULL'})"
        return self._with(self._source.where(test))

    def union(self, *others: Rows) -> Rows:
        return self._with(reduce(lambda a, b: a.union(b), map(frame_of, others), self.frame))

    def spread(self, key: str, parts: int) -> Rows:
        return self._with(dealt_evenly(self.frame, key, parts).sortWithinPartitions(key))

    def sum_by(self, keys: Sequence[str], values: Sequence[str] = ()) -> Rows:
        schema = pa.schema(map(self.schema.field, [*keys, *values]))
        if not values:
            return SparkRows(self.frame.select(*keys).distinct(), schema)
        types = from_arrow_schema(schema)
        sums = (_sum(schema.field(name)).cast(types[name].dataType).alias(name) for name in values)
        return SparkRows(self.frame.groupBy(*keys).agg(*sums), schema)

    def sort(self, order: Order) -> Rows:
        if not order:
            return self
        # Spark samples the rows before it sorts them, which would run the Python stage twice.
        frame = frame_of(self.keep()) if self._stage else self.frame
        return self._with(frame.orderBy(sort_columns(order)))

    def top(self, count: int, order: Order = (), per: str | None = None) -> Rows:
        if per is not None:
            place = F.row_number().over(Window.partitionBy(per).orderBy(sort_columns(order)))
            best = self.frame.withColumn("_place", place).where(f"_place <= {count}")
            return self._with(best.drop("_place").orderBy(sort_columns([*ascending(per), *order])))
        ordered = self.frame.orderBy(sort_columns(order)) if order else self.frame
        return self._with(ordered.limit(count))

    def keep(self) -> Rows:
        with user_errors():
            return self._with(lineage.materialize(self.frame))

    def release(self) -> None:
        if self._stage is None:
            lineage.release(self._source)

    def count(self) -> int:
        if self._stage:  # whose rows need not be handed to the JVM
            sizes = self.map_parts(
                lambda part: [pa.table([[sum(map(len, part))]], _SIZE.names)], _SIZE
            )
            return int(sizes.to_arrow()["rows"].to_numpy().sum())
        with user_errors():
            return self.frame.count()

    def to_arrow(self) -> pa.Table:
        with user_errors():
            return pa.Table.from_batches(
                conformed([versions.collected(self.frame)], self.schema), self.schema
            )

    def batches(self) -> Iterator[pa.RecordBatch]:
        kept = self.keep()
        try:
            count = kept.count()
            if count <= ROWS_FETCHED_AT_ONCE:
                yield from kept.to_arrow().to_batches()
            else:
                yield from _fetched(kept, -(-count // ROWS_FETCHED_AT_ONCE))
        finally:
            kept.release()

    def write(self, folder: str, by: str | None = None, *, checked: bool = True) -> None:
        local = files.local_path(folder)
        if not checked or local is None or session.is_local(self._source.sparkSession):
            self._write(folder, by)
            return
        # Each executor may have a disk of its own at this path, and Spark would report success.
        from hetspark.runtime.threads.parquet import count_rows

        kept = self._with(frame_of(self.keep()))
        try:
            kept._write(folder, by)
            if (found := count_rows(local)) != (count := kept.count()):
                raise HetSparkError(
                    f"the executors wrote {count:,} rows, but the driver finds {found:,} in "
                    f"{folder}, so nothing is replaced. Name a folder that the driver and all the "
                    "executors share, such as one on HDFS or an object store."
                )
        finally:
            kept.release()

    def _write(self, folder: str, by: str | None) -> None:
        with user_errors():
            self.frame.write.parquet(files.absolute(folder), partitionBy=by)

    def _with(self, frame: DataFrame) -> SparkRows:
        """Another frame with the same columns. Asking Spark for them would cost a round trip."""
        return SparkRows(frame, vars(self).get("schema"))


def sort_columns(order: Order) -> list[Column]:
    """An order as Spark takes it."""
    columns = ((F.col(sql.identifier(name)), way) for name, way in order)
    return [
        column.asc_nulls_last() if way == "ascending" else column.desc_nulls_last()
        for column, way in columns
    ]


def _are_plain(names: Sequence[str]) -> bool:
    """Whether `mapInArrow` can find these columns. It parses their names, and ignores case."""
    return all(map(str.isidentifier, names)) and len({*map(str.lower, names)}) == len(names)


def _sum(field: pa.Field) -> Column:
    name = sql.identifier(field.name)
    if not pa.types.is_integer(field.type):
        return F.expr(f"sum({name})")
    too_large = f"raise_error({sql.literal(CountOverflowError.MESSAGE)})"
    return F.expr(f"IF(count({name}) = 0, NULL, coalesce(try_sum({name}), {too_large}))")


def _fetched(kept: Rows, pieces: int) -> Iterator[pa.RecordBatch]:
    """Cut kept rows into small partitions, in order, and fetch one at a time."""
    schema = kept.schema
    numbered = frame_of(kept).withColumn("_place", F.monotonically_increasing_id())
    ordered = numbered.repartitionByRange(pieces, "_place").sortWithinPartitions("_place")
    packed = SparkRows(ordered.drop("_place"), schema).map(
        lambda batch: pa.record_batch({"batch": [batch.serialize().to_pybytes()]}),
        pa.schema({"batch": pa.binary()}),
    )
    for (content,) in frame_of(packed).toLocalIterator(prefetchPartitions=True):
        yield pa.ipc.read_record_batch(pa.py_buffer(content), schema)


def _ready_worker_for_next_task() -> None:
    """Spare a reused Python worker two chores that cost more than a small task does."""
    # Spark collects garbage after every task, which walks all that Numba and pandas have loaded.
    # Freezing hides those objects from it, and happens only after new imports.
    global _modules_when_frozen
    if len(sys.modules) != _modules_when_frozen:
        _modules_when_frozen = len(sys.modules)
        gc.collect()
        gc.freeze()
    # Spark 4.0 has every importer of its zips and jar read the archive's index again before each
    # task. An importer that is dropped here comes back, from a cache, when an import needs it.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimporter):
            del sys.path_importer_cache[path]
