"""The partitioned engine's matrices, which stay on the executors."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hetspark.engine.interface.matrices import ArcChoice, Matrices, Placed, Tuples
from hetspark.engine.interface.scoring import Ends, Scorer
from hetspark.engine.partitioned.blocks import RowBlocks, Terms
from hetspark.engine.partitioned.join_order import Size
from hetspark.engine.partitioned.matrix import PartitionedMatrix, summed
from hetspark.engine.partitioned.scoring import DriverScorer, GridScorer
from hetspark.graph.ids.joins import for_joining
from hetspark.linalg.matrix import Dense, K, Matrix, Products
from hetspark.linalg.products.chains import Chain
from hetspark.linalg.products.implicit import ImplicitMatrix
from hetspark.linalg.scipy_matrix import SciPyMatrix
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.rows import Rows
from hetspark.runtime.spark.rows import frame_of, rows_of
from hetspark.runtime.spark.versions import collected


class PartitionedMatrices(Matrices):
    """Makes matrices of row blocks."""

    def of_entries(
        self, entries: Rows, shape: tuple[int, int], *, distinct: bool = False
    ) -> Matrix:
        named = frame_of(entries).toDF("src", "dst", "value")
        typed = named.selectExpr("int(src) AS src", "int(dst) AS dst", "double(value) AS value")
        return PartitionedMatrix.of(typed if distinct else summed(typed), shape)

    def of_scipy(self, matrix: Any) -> Matrix:
        held = SciPyMatrix(matrix)
        entries = frame_of(held.entries(self._graph.runner))
        return PartitionedMatrix.planned(entries, Size(*held.shape, held.entry_count))

    def of_keyed_entries(self, entries: Rows, height: int) -> tuple[Matrix, pa.Array]:
        kept = frame_of(entries.keep())
        keys, counts = collected(kept.groupBy("key").count()).sort_by("key").columns
        numbers = pa.table({"key": keys, "dst": np.arange(len(keys), dtype=np.int32)})
        columns = for_joining(self._graph, frame_of(self._graph.runner.rows(numbers)))
        numbered = kept.join(columns, "key", "inner").select("src", "dst", "value")
        size = Size(height, len(keys), int(counts.to_numpy().sum()))
        return PartitionedMatrix.planned(numbered, size), keys.combine_chunks()

    def of_blocks(self, blocks: Sequence[Placed], shape: tuple[int, int]) -> Matrix:
        return PartitionedMatrix.of_terms(self._graph.runner, _terms(blocks), shape)

    def tuples(self, groups: Sequence[Sequence[Any]]) -> Tuples:
        # A tuple's number has its members as digits, so that no table of tuples is needed.
        widths = [matrix.shape[1] for matrix in groups[0]]
        if (count := math.prod(widths)) >= 2**63:
            raise HetSparkError("a layer has over 2^63 possible tuples. Use fewer types in it.")
        incidence = [reduce(_row_by_row, group) for group in groups]
        occurring = incidence[0].frame.selectExpr("dst AS src").distinct()

        def members(place: int) -> Matrix:
            digit = f"int(src DIV {math.prod(widths[place + 1 :])} % {widths[place]}) AS dst"
            size = Size(count, widths[place], incidence[0].entry_count)
            return PartitionedMatrix.planned(occurring.selectExpr("*", digit, "1D AS value"), size)

        return incidence, list(map(members, range(len(widths))))

    def together(self, matrices: Mapping[K, Matrix]) -> Products[K]:
        # They lie along the diagonal of one matrix, so that any of them multiply in one job.
        if not matrices:
            return dict
        ends = np.cumsum([(0, 0), *(m.shape for m in matrices.values())], axis=0)
        corners = [(int(top), int(left)) for top, left in ends]
        height, width = corners[-1]
        placed = [(*at, m) for at, m in zip(corners, matrices.values(), strict=False)]
        whole = RowBlocks(self._graph.runner, _apart(placed), (height, width))
        part_of = {
            key: (range(top, top + matrices[key].shape[0]), left)
            for key, (top, left) in zip(matrices, corners, strict=False)
        }

        def multiply(blocks: Mapping[K, Dense]) -> dict[K, Dense]:
            if not blocks:
                return {}
            found = whole.products([part_of[key] for key in blocks], list(blocks.values()))
            return dict(zip(blocks, found, strict=True))

        return multiply

    def over_row_blocks(self, chains: Sequence[Chain[Matrix]], ends: Ends) -> Scorer:
        return GridScorer(self._graph.runner, self, chains, ends)

    def over_computed_rows(self, matrix: ImplicitMatrix, ends: Ends) -> Scorer:
        return DriverScorer(self._guard, matrix, ends)

    def _of_arcs(self, choice: ArcChoice) -> Matrix:
        graph, edges = self._graph, frame_of(self._graph.edges)

        def arcs(chosen: DataFrame, tail: str, head: str) -> DataFrame:
            return chosen.selectExpr(
                f"{tail} - {choice.rows.start} AS src",
                f"{head} - {choice.columns.start} AS dst",
                f"{'weight' if choice.weighted else '1D'} AS value",
            )

        as_stored = F.col("edge_type").isin(sorted(choice.forward))
        flipped = F.col("edge_type").isin(sorted(choice.backward))
        entries = arcs(edges.where(as_stored), "src", "dst")
        if choice.backward:
            once = flipped & ~(as_stored & F.expr("src = dst"))
            entries = entries.union(arcs(edges.where(once), "dst", "src"))
        types = [graph.schema.edge_types[t] for t in (*choice.forward, *choice.backward)]
        count = sum(edge_type.count for edge_type in types)
        terms = Terms([rows_of(entries)], count, marks=not choice.weighted)
        ends = [(kind.src_type, kind.dst_type) for kind in types]
        ends[len(choice.forward) :] = [pair[::-1] for pair in ends[len(choice.forward) :]]
        if len(set(ends)) < len(ends):  # only then can two arcs join the same nodes
            merged = F.sum("value") if choice.weighted else F.max("value")
            entries = entries.groupBy("src", "dst").agg(merged.alias("value"))
        size = Size(len(choice.rows), len(choice.columns), count)
        return PartitionedMatrix.planned(entries, size, terms)


def _terms(blocks: Sequence[tuple[int, int, Any]], *, marks: bool = False) -> Terms:
    """Those of some blocks, each moved to its corner."""
    moved: list[DataFrame] = [
        (block.marks if marks else block.frame).selectExpr(
            f"src + {top} AS src", f"dst + {left} AS dst", "value"
        )
        for top, left, block in blocks
    ]
    size = sum(block.entry_count for *_, block in blocks)
    return Terms([rows_of(reduce(lambda one, other: one.union(other), moved))], size, marks)


def _apart(blocks: Sequence[tuple[int, int, Any]]) -> Terms:
    """The same for blocks that do not overlap, whose marks then need no merging first."""
    return _terms(blocks, marks=all(block.marks is not None for *_, block in blocks))


def _row_by_row(one: PartitionedMatrix, other: PartitionedMatrix) -> PartitionedMatrix:
    """Each row's Kronecker product with the same row of another 0/1 matrix."""
    joined = one.frame.join(other.frame.toDF("src", "digit", "one"), "src", "inner")
    entries = joined.selectExpr("src", f"bigint(dst) * {other.shape[1]} + digit AS dst", "value")
    size = Size(one.shape[0], one.shape[1] * other.shape[1], one.T.product_cost(other))
    return PartitionedMatrix.planned(entries, size)
