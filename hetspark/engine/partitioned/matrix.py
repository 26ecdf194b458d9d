"""A matrix that no machine holds. It needs only the DataFrame API, so it works on Spark Connect."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from scipy.sparse import csr_array

from hetspark.engine.partitioned.blocks import ENTRIES_A_BLOCK, RowBlocks, Terms
from hetspark.engine.partitioned.join_order import Size, cheapest_cuts
from hetspark.engine.partitioned.stored import Stored
from hetspark.graph.load.parcels import PARCELS, Role, opened, parcel
from hetspark.linalg.matrix import ENTRIES, Array, Block, Dense, Matrix, Positions
from hetspark.runtime.arrays import Shared
from hetspark.runtime.batches import Batches, in_runs
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner
from hetspark.runtime.spark.rows import frame_of, rows_of
from hetspark.runtime.spark.runner import SparkRunner
from hetspark.runtime.spark.versions import collected

MOST_FACTORS_JOINED = 100_000
"""Up to here, broadcasting a vector to scale by is quicker than a stage in Python."""


class PartitionedMatrix(Matrix):
    """diag(left) @ S @ diag(right), where S is a stored matrix or its transpose.

    Scaling and transposing therefore cost no job, and share the cached blocks. Products and powers
    are only planned until something reads them. Until then a side may be as long as 2^63.
    """

    def __init__(
        self,
        stored: Stored,
        transposed: bool = False,
        left: Dense | float = 1.0,
        right: Dense | float = 1.0,
    ) -> None:
        self._stored, self._transposed, self._left, self._right = stored, transposed, left, right
        self._runner = stored.runner
        self.shape = stored.shape[::-1] if transposed else stored.shape

    @classmethod
    def of(cls, entries: DataFrame, shape: tuple[int, int]) -> PartitionedMatrix:
        """Compute a frame of `src`, `dst` and `value`, in which no pair is repeated."""
        stored = Stored(SparkRunner(entries.sparkSession), shape, 0, entries)
        stored.compute()
        return cls(stored)

    @classmethod
    def of_terms(cls, runner: Runner, terms: Terms, shape: tuple[int, int]) -> PartitionedMatrix:
        """Compute the matrix of some terms."""
        return cls(Stored(runner, shape, terms.size, terms=terms)).keep()

    @classmethod
    def planned(
        cls, entries: DataFrame, size: Size, terms: Terms | None = None
    ) -> PartitionedMatrix:
        """A frame as for `of`, left to be computed when it is read, and any terms that equal it."""
        runner = SparkRunner(entries.sparkSession)
        return cls(Stored(runner, (size.rows, size.columns), size.entries, entries, terms))

    @property
    def entry_count(self) -> float:  # type: ignore[override]
        return self._stored.count

    @property
    def size(self) -> Size:
        """What planning needs to know of it."""
        return Size(*self.shape, self.entry_count)

    def keep(self) -> PartitionedMatrix:
        if not self._stored.is_computed:
            with self._runner.sized_for(self.entry_count):
                self._stored.compute()
        return self

    def __matmul__(self, vectors: Dense) -> Dense:
        operand = (np.asarray(vectors).T * self._right).T
        product = self._blocks.apply(_times, np.ascontiguousarray(operand))
        return np.ascontiguousarray((product.T * self._left).T)

    @property
    def T(self) -> PartitionedMatrix:
        return PartitionedMatrix(self._stored, not self._transposed, self._right, self._left)

    def scaled(self, rows: Dense | float = 1.0, columns: Dense | float = 1.0) -> PartitionedMatrix:
        left, right = self._left * rows, self._right * columns
        return PartitionedMatrix(self._stored, self._transposed, left, right)

    def __add__(self, other: PartitionedMatrix) -> PartitionedMatrix:
        if self.shape != other.shape:
            raise ValueError(f"inconsistent shapes {self.shape} and {other.shape}")
        streams = [each.entries(self._runner) for each in (self, other)]
        both = Terms(streams, self.entry_count + other.entry_count)
        return self.of_terms(self._runner, both, self.shape)

    def product(self, other: PartitionedMatrix) -> PartitionedMatrix:
        left, right = self.frame.toDF("src", "middle", "a"), other.frame.toDF("middle", "dst", "b")
        terms = left.join(right, "middle", "inner").selectExpr("src", "dst", "a * b AS value")
        return self.planned(summed(terms), self.size @ other.size)

    def product_cost(self, other: PartitionedMatrix) -> float:
        return self.size.cost(other.size)

    def squared_lengths(self, factors: Sequence[PartitionedMatrix]) -> Dense:
        left, right = in_two([self, *factors])
        return left.product(right).power(2).row_sums()

    def multiply(self, other: PartitionedMatrix) -> PartitionedMatrix:
        both = self.frame.join(other.frame.toDF("src", "dst", "other"), ["src", "dst"], "inner")
        return self.planned(_valued(both, "value * other"), min(self.size, other.size))

    def power(self, exponent: float) -> PartitionedMatrix:
        raised = f"IF(value = 0, 0D, pow(value, {float(exponent)!r}D))"
        return self.planned(_valued(self.frame, raised), self.size)

    def row_sums(self) -> Dense:
        if self._stored.is_computed:
            return super().row_sums()
        with self._runner.sized_for(self.entry_count):
            rows, sums = collected(self.frame.groupBy("src").sum("value")).columns
        return np.bincount(rows.to_numpy(), sums.to_numpy(), self.shape[0]).astype(np.float64)

    def row_normalized(self, power: float = 1) -> PartitionedMatrix:
        if self._stored.is_computed:
            return super().row_normalized(power)
        share = f"value / pow(sum(value) OVER (PARTITION BY src), {float(power)!r}D)"
        return self.planned(_valued(self.frame.where("value != 0"), share), self.size)

    def take(self, rows: Positions, columns: Positions) -> PartitionedMatrix:
        places = {"src": _places(rows, self.shape[0]), "dst": _places(columns, self.shape[1])}
        shared = self._runner.share(places)

        def renumber(batch: pa.RecordBatch) -> pa.RecordBatch:
            src, dst = (shared.open()[end][batch[end].to_numpy()] for end in ("src", "dst"))
            moved = pa.record_batch([src, dst, batch["value"]], ENTRIES.names)
            return moved.filter((src >= 0) & (dst >= 0))

        kept = Terms([self.entries(self._runner).map(renumber, ENTRIES)], self.entry_count)
        return self.of_terms(self._runner, kept, (len(rows), len(columns)))

    def components(self) -> NDArray[np.int32]:
        from scipy.sparse.csgraph import connected_components

        # Each round joins every component to a neighbouring one, which halves their number.
        labels = np.arange(self.shape[0], dtype=np.int32)
        while (others := self.map_rows(_another_label, labels + 1)).any():
            joined = others > 0
            links = csr_array((joined[joined], (labels[joined], others[joined] - 1)), self.shape)
            labels = connected_components(links, directed=False)[1][labels]
        return labels

    def entries(self, runner: Runner) -> Rows:
        if not self._stored.is_packed:
            return rows_of(self.frame.where("value != 0"))
        entries = self._stored.entries
        if self._transposed:
            entries = entries.select(src="dst", dst="src", value="value")
        if self._is_unscaled:
            return entries
        factors = {"src": np.atleast_1d(self._left), "dst": np.atleast_1d(self._right)}
        return entries.map(partial(_scaled_by, self._runner.share(factors)))

    @property
    def frame(self) -> DataFrame:
        """`src`, `dst` and `value`, with the scaling applied. Some values may be zero."""
        entries = _flipped(self._stored.frame) if self._transposed else self._stored.frame
        return self._scaled(self._scaled(entries, "src", self._left), "dst", self._right)

    @property
    def marks(self) -> DataFrame | None:
        """For a 0/1 matrix of arcs, the same with some pairs repeated, which is quicker to read."""
        marks = self._stored.marks if self._is_unscaled else None
        return _flipped(marks) if marks is not None and self._transposed else marks

    def to_scipy(self, at_least: float | None = None) -> csr_array:
        entries = self.entries(self._runner).map_parts(partial(_in_parcels, at_least), PARCELS)
        with self._runner.sized_for(self.entry_count):
            found = opened(entries.to_arrow(), Role.EDGES)
        if not found:
            return csr_array(self.shape)
        src, dst, values = map(np.concatenate, zip(*found, strict=True))
        return csr_array((values, (src, dst)), self.shape)

    def is_zero(self) -> bool:
        if np.all(self._left) and np.all(self._right):
            return not self.keep()._stored.count
        return super().is_zero()

    def map_rows(
        self,
        function: Callable[[Block, Array], Array],
        operand: Array,
        shape: tuple[int, ...] | None = None,
    ) -> Array:
        return (self if self._is_unscaled else self._restored)._blocks.apply(
            function, operand, shape
        )

    @cached_property
    def _restored(self) -> PartitionedMatrix:
        """The same matrix, stored with its scaling applied."""
        terms = Terms([self.entries(self._runner)], self.entry_count)
        return self.of_terms(self._runner, terms, self.shape)

    @property
    def _is_unscaled(self) -> bool:
        return bool(np.all(self._left == 1) and np.all(self._right == 1))

    @property
    def _blocks(self) -> RowBlocks:
        return self._stored.by_column if self._transposed else self._stored.by_row

    def _scaled(self, entries: DataFrame, end: str, by: Dense | float) -> DataFrame:
        """Multiply each value by the factor of its `src` or its `dst`."""
        factors = np.atleast_1d(by)
        if np.all(factors == 1):
            return entries
        if np.all(factors == factors[0]):
            return _valued(entries, f"value * {float(factors[0])!r}D")
        if len(factors) <= MOST_FACTORS_JOINED:
            table = pa.table({end: np.arange(len(factors), dtype=np.int32), "factor": factors})
            joined = entries.join(
                frame_of(self._runner.rows(table)).hint("broadcast"), end, "inner"
            )
            return _valued(joined, "value * factor")
        shared = self._runner.share({end: factors})
        return frame_of(rows_of(entries).map(partial(_scaled_by, shared)))


def summed(entries: DataFrame) -> DataFrame:
    """Add up the values of repeated pairs."""
    return entries.groupBy("src", "dst").agg(F.sum("value").alias("value"))


def in_two(chain: Sequence[Any]) -> tuple[PartitionedMatrix, PartitionedMatrix]:
    """Multiply a chain down to two factors, by the joins that put out the fewest rows in all."""
    cut_of = cheapest_cuts([factor.size for factor in chain])

    def product(start: int, stop: int) -> Any:
        cut = cut_of(start, stop)
        return chain[start] if cut == stop else product(start, cut).product(product(cut, stop))

    cut = cut_of(0, len(chain))
    return product(0, cut), product(cut, len(chain))


def _valued(entries: DataFrame, value: str) -> DataFrame:
    return entries.selectExpr("src", "dst", f"{value} AS value")


def _scaled_by(factors: Shared, entries: pa.RecordBatch) -> pa.RecordBatch:
    """`factors` has, for `src` or `dst` or both, one number or one for each node."""
    values = entries["value"].to_numpy()
    for end, by in factors.open().items():
        values = values * (by if len(by) == 1 else by[entries[end].to_numpy()])
    return entries.set_column(2, "value", pa.array(values)).filter(values != 0)


def _in_parcels(at_least: float | None, entries: Iterator[pa.RecordBatch]) -> Batches:
    for run in in_runs(entries, ENTRIES_A_BLOCK):
        columns = [column.to_numpy() for column in run.columns]
        kept = slice(None) if at_least is None else columns[2] >= at_least
        yield parcel(0, Role.EDGES, [column[kept] for column in columns])


def _times(block: Block, vectors: Array) -> Array:
    return np.asarray(block.matrix @ vectors)


def _another_label(block: Block, labels: Array) -> Array:
    """For each row, the highest label of a neighbour that differs from its own, or else 0."""
    starts = block.matrix.indptr
    theirs = labels[block.matrix.indices]
    theirs[theirs == np.repeat(labels[block.rows], np.diff(starts))] = 0
    return np.maximum.reduceat(theirs, starts[:-1])


def _flipped(entries: DataFrame) -> DataFrame:
    return entries.selectExpr("dst AS src", "src AS dst", "value")


def _places(positions: Positions, size: int) -> NDArray[np.int32]:
    places = np.full(size, -1, np.int32)
    places[np.asarray(positions, np.int64)] = np.arange(len(positions))
    return places
