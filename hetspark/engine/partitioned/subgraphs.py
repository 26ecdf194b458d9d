"""Subgraphs of a graph that no machine holds.

Nodes are dealt into buckets. An instance on r nodes lies within r buckets, and whether it is
induced depends on nothing outside them. So each task gets the subgraph of up to r buckets, and
inclusion and exclusion over these pieces counts every instance once.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from math import ceil, comb, sqrt

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hetspark.engine.interface.guard import Guard
from hetspark.engine.interface.subgraphs import (
    EDGE_COUNTS_PER_EDGE,
    EVERY_NODE,
    Kernel,
    Layout,
    Sample,
    Solver,
    Subgraphs,
    flattened,
)
from hetspark.engine.partitioned.blocks import Terms
from hetspark.engine.partitioned.matrix import PartitionedMatrix
from hetspark.engine.partitioned.tiles import MOST_COPIES_OF_AN_EDGE, Division, Entries, grid_of
from hetspark.graph.adjacency import build_adjacency
from hetspark.graph.arcs import Arcs
from hetspark.graph.schema import NodeType, Schema
from hetspark.linalg.matrix import ENTRIES, Array, Matrix
from hetspark.runtime.arrays import Arrays, all_read_only
from hetspark.runtime.batches import Batches, conformed, named_nodes
from hetspark.runtime.rows import Rows
from hetspark.runtime.spark.rows import frame_of, rows_of
from hetspark.runtime.spark.session import EDGES_PER_TASK

TASKS_PER_CORE = 4
TERMS_PER_EDGE = 2
"""Of one key's matrix, roughly."""

_EDGE = ("edge_type", "src", "dst")
_IN_PIECES = pa.schema({**dict.fromkeys(_EDGE, pa.int32()), "piece": pa.int64()})


class PartitionedSubgraphs(Subgraphs):
    """A piece holds about `Runner.edges_per_task` edges at most."""

    def __init__(self, guard: Guard) -> None:
        super().__init__(guard.graph)
        self._guard = guard

    def over(self, kernel: Kernel) -> Rows:
        runner, schema, size = self._graph.runner, self._graph.schema, kernel.size

        # Pieces overlap, which on so few cores costs more than it gains.
        if self.colours == 1 and runner.cores <= size:

            def count_whole(_: int, edges: pa.Table) -> Batches:
                return kernel.run(_piece(schema, edges.columns[:3], kernel.layout), EVERY_NODE, 1)

            whole = rows_of(self._edges.selectExpr(*_EDGE, "0 AS piece"))
            return whole.map_groups("piece", count_whole, kernel.schema, parts=1)

        # A piece holds (size / buckets)^2 of the edges.
        buckets = max(size + 1, ceil(size * sqrt(schema.edge_count / runner.edges_per_task)))
        self._check_copies(buckets, size)
        held, times = zip(*weighted_pieces(buckets, size), strict=True)
        grid = grid_of(self._graph, Division(buckets))
        order, small = grid.source.order, grid.source.small

        def count(piece: int, entries: Entries) -> Batches:
            arrays = _on_own_nodes(entries, order.open()["original"]) | dict(small)
            return kernel.run(all_read_only(kernel.layout(arrays)), EVERY_NODE, times[piece])

        marks = (np.isin(np.arange(buckets), own) for own in held)
        return grid.over((np.outer(m, m) for m in marks), count, kernel.schema, runner.cores)

    def matrices(self, kernel: Kernel, keys: Sequence[int]) -> Iterator[Matrix]:
        terms = self.over(kernel).keep() if len(keys) > 1 else self.over(kernel)
        for key in keys:
            matrix = self._summed(terms, key)
            if key == keys[-1]:
                terms.release()
            yield matrix

    def map_matrices(self, kernel: Kernel, solve: Solver, schema: pa.Schema) -> Rows:
        runner, counts = self._graph.runner, self.over(kernel).keep()
        terms, nodes = frame_of(counts), np.arange(self._graph.schema.node_count)
        with runner.sized_for(EDGE_COUNTS_PER_EDGE * self._graph.schema.edge_count):
            sizes = terms.groupBy("key").agg(F.sum(F.size("src")).alias("size"))
            large = [row.key for row in sizes.where(f"size > {runner.edges_per_task}").collect()]
        solved = self._solved_in_tasks(
            rows_of(terms.where(~F.col("key").isin(large))), solve, schema
        )
        for key in large:
            if not (matrix := self._summed(counts, key)).is_zero():
                found = conformed(solve(key, nodes, matrix, runner), schema)
                solved = solved.union(runner.rows(pa.Table.from_batches(found, schema)))
        solved = solved.keep()
        counts.release()
        return solved

    @property
    def colours(self) -> int:
        loads = self._graph.schema.edge_count / self._graph.runner.edges_per_task
        return 1 if loads <= 1 else ceil(sqrt(2 * loads))

    def over_samples(
        self,
        layout: Layout | None,
        function: Callable[[Arrays, Sample], Batches],
        schema: pa.Schema,
        *,
        seed: int,
        attempts: Sequence[int],
        crossing: bool = False,
    ) -> Rows:
        colours, graph_schema = self.colours, self._graph.schema

        def deal(part: Iterator[pa.RecordBatch]) -> Batches:
            for batch in part:
                ends = np.stack([batch["src"].to_numpy(), batch["dst"].to_numpy()])
                for attempt in attempts:
                    low, high = np.sort(Sample(colours, seed, attempt).colours_of(ends), axis=0)
                    pieces = pa.array((attempt * colours + low) * colours + high)
                    yield batch.append_column("piece", pieces).filter((low == high) | crossing)

        def run(piece: int, held: pa.Table) -> Batches:
            sample = Sample(colours, seed, *divmod(piece, colours**2))
            return function(_piece(graph_schema, held.columns[:3], layout), sample)

        pieces = len(attempts) * (comb(colours + 1, 2) if crossing else colours)
        tasks = max(min(pieces, TASKS_PER_CORE * self._graph.runner.cores), pieces // 4)
        dealt = rows_of(self._edges).map_parts(deal, _IN_PIECES)
        return dealt.map_groups("piece", run, schema, tasks)

    def simple_matrix(self) -> Matrix:
        def build() -> Matrix:
            arcs = rows_of(self._edges.selectExpr("src", "dst", "1D AS value"))
            return self._symmetric(arcs, self._graph.schema.edge_count, marks=True)

        return self._graph.derived(PartitionedSubgraphs, build)

    def with_conductance(self, sets: Rows) -> Rows:
        arcs = frame_of(self.simple_matrix().entries(self._graph.runner))
        members = frame_of(sets).selectExpr("key", "explode(inside) AS src")
        ends = members.selectExpr("key", "src AS dst", "true AS is_inside")
        touching = members.join(arcs, "src", "inner").join(ends, ["key", "dst"], "left")
        lesser = f"least(count(*), {arcs.count()} - count(*))"
        conductance = F.expr(f"count_if(is_inside IS NULL) / {lesser}").alias("conductance")
        return rows_of(frame_of(sets).join(touching.groupBy("key").agg(conductance), "key", "left"))

    @property
    def _edges(self) -> DataFrame:
        return frame_of(self._graph.edges).where("src != dst").select(*_EDGE)

    def _check_copies(self, buckets: int, size: int) -> None:
        if (copies := copies_of_an_edge(buckets, size)) > MOST_COPIES_OF_AN_EDGE:
            most = buckets
            while copies_of_an_edge(most, size) > MOST_COPIES_OF_AN_EDGE:
                most -= 1
            enough = ceil(self._graph.schema.edge_count * (size / most) ** 2) + 1
            self._guard.refuse(
                f"counting subgraphs of {size} nodes would copy each edge about {copies:,} times "
                f"(the limit is {MOST_COPIES_OF_AN_EDGE})",
                f"Use --engine replicated, raise {EDGES_PER_TASK} to {enough}",
            )

    def _summed(self, terms: Rows, key: int) -> Matrix:
        def entries(rows: pa.RecordBatch) -> pa.Table:
            return pa.table(flattened(pa.table(rows)), ENTRIES.names)

        own = terms.among("key", [key]).map(entries, ENTRIES)
        return self._symmetric(own, TERMS_PER_EDGE * self._graph.schema.edge_count)

    def _symmetric(self, half: Rows, size: float, marks: bool = False) -> Matrix:
        def both_ways(rows: pa.RecordBatch) -> pa.Table:
            flipped = rows.select(["dst", "src", "value"]).rename_columns(ENTRIES.names)
            return pa.Table.from_batches([rows, flipped])

        terms = Terms([half.map(both_ways, ENTRIES)], 2 * size, marks)
        shape = (self._graph.schema.node_count,) * 2
        return PartitionedMatrix.of_terms(self._graph.runner, terms, shape)


def weighted_pieces(buckets: int, size: int) -> Iterator[tuple[tuple[int, ...], int]]:
    """Sets of buckets, weighted so that those around any set of up to `size` add up to 1.

    >>> list(weighted_pieces(3, 2))
    [((0,), -1), ((1,), -1), ((2,), -1), ((0, 1), 1), ((0, 2), 1), ((1, 2), 1)]
    """
    for held in range(1, size + 1):
        times = (-1) ** (size - held) * comb(buckets - held - 1, size - held)
        for piece in combinations(range(buckets), held):
            yield piece, times


def copies_of_an_edge(buckets: int, size: int) -> int:
    """How many of the `weighted_pieces` hold two given buckets.

    >>> copies_of_an_edge(40, 4), copies_of_an_edge(30, 3)
    (742, 29)
    """
    return sum(comb(buckets - 2, others) for others in range(size - 1))


def _piece(schema: Schema, edges: Sequence[pa.ChunkedArray], layout: Layout | None) -> Arrays:
    """The adjacency of some edges on just their own nodes, of which the graph may have far more."""
    edge_type, src, dst = (column.to_numpy() for column in edges)
    nodes, places = named_nodes(src, dst)
    counts = np.diff(np.searchsorted(nodes, schema.offsets)).tolist()
    own = replace(schema, node_types=tuple(map(NodeType, schema.type_names, counts)))
    arrays = dict(build_adjacency(Arcs(own), edge_type, places[src], places[dst]))
    arrays["original"] = nodes[arrays["original"]].astype(np.int32)
    return all_read_only(layout(arrays) if layout else arrays)


def _on_own_nodes(entries: Entries, original: Array) -> dict[str, Array]:
    """The same from a symmetric set of the adjacency's entries."""
    nodes, places = named_nodes(entries.rows)
    own = Entries(places[entries.rows], places[entries.neighbours], entries.kinds)
    return own.compressed(len(nodes))._asdict() | {"original": original[nodes]}
