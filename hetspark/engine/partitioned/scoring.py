"""Scoring blocks of sources against blocks of targets.

Joins reduce each chain to two factors, one with a row for each source and one with a row for each
target. A task, which is a cell of a grid, gets a block of each and scores them in memory. So the
pairs are never shuffled, however many of them score above zero.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial, reduce

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from hetspark.engine.interface.guard import Guard
from hetspark.engine.interface.matrices import Matrices
from hetspark.engine.interface.scoring import SCORES, Ends, Scorer
from hetspark.engine.partitioned.cells import ENTRIES_IN_A_PARCEL, Cell, CellGrid, cell_of, packed
from hetspark.engine.partitioned.matrix import in_two
from hetspark.engine.scoring import SharedScorer
from hetspark.graph.load.parcels import PARCELS, Role, opened, parcel, summaries
from hetspark.linalg.matrix import Dense, Matrix, Nodes
from hetspark.linalg.products.chains import Chain
from hetspark.linalg.products.implicit import Found, ImplicitMatrix
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.vectors import Vectors, of_entries
from hetspark.linalg.top import without_noise
from hetspark.runtime.arrays import Shared
from hetspark.runtime.batches import Batches, Order, dealt, first_rows, in_runs
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner
from hetspark.runtime.spark.rows import frame_of, rows_of
from hetspark.runtime.spark.session import EDGES_PER_TASK

CHAINS_PER_PLAN = 6
"""Spark plans a long union for longer than it runs."""
FEW_JOBS = 100
BYTES_PER_ENTRY_FETCHED = 100
BEST_FIRST: Order = (("src", "ascending"), ("score", "descending"), ("dst", "ascending"))


class GridScorer(Scorer):
    """Scores by a sum of products that no machine holds."""

    order_after_labels = BEST_FIRST

    def __init__(
        self, runner: Runner, matrices: Matrices, chains: Sequence[Chain[Matrix]], ends: Ends
    ) -> None:
        self._runner, self._matrices, self._chains, self._ends = runner, matrices, chains, ends

    def top(self, sources: Nodes, count: int) -> Rows:
        ends = self._ends

        def answer(cell: Cell) -> Batches:
            own = _places(ends.own_columns(cell.sources), cell.targets)
            for src, dst, scores in cell.scores.top(np.arange(len(own)), own, count):
                yield ends.table(Found(cell.sources[src], cell.targets[dst], scores))

        most = min(count, len(ends.targets))
        return self._over_cells(answer, sources, np.arange(len(ends.targets)), most=most).sort(
            BEST_FIRST
        )

    def scored(self, pairs: Rows) -> Rows:
        ends = self._ends

        def answer(cell: Cell) -> Batches:
            src, dst = _places(cell.pairs[0], cell.sources), _places(cell.pairs[1], cell.targets)
            src, dst = src[(src >= 0) & (dst >= 0)], dst[(src >= 0) & (dst >= 0)]
            yield ends.table(Found(cell.sources[src], cell.targets[dst], cell.scores.at(src, dst)))

        cells = _asked_cells(pairs, ends).keep()
        found = self._over_cells(answer, _distinct(cells, "src"), _distinct(cells, "dst"), cells)
        scores = frame_of(found).toDF("src_node", "dst_node", "score")
        joined = frame_of(pairs).join(scores, ["src_node", "dst_node"], "left")
        return rows_of(joined.fillna({"score": 0.0}))

    def times(self, sources: Nodes, weights: Dense) -> Dense:
        shared = self._runner.share({"weights": weights})
        answer = partial(_weighted, lambda targets: shared.open()["weights"][targets])
        found = self._over_cells(answer, sources, np.flatnonzero(weights.any(axis=1)))
        src, columns, values = map(np.asarray, found.sum_by(["src", "dst"], ["score"]).to_arrow())
        totals = np.zeros((len(sources), weights.shape[1]))
        totals[np.searchsorted(sources, src), columns] = values
        return totals

    def all_times(self, stripes: Stripes, weights: Callable[[Nodes], Dense]) -> Vectors:
        sources, targets = (np.arange(len(nodes), dtype=np.int32) for nodes in self._ends)
        found = self._over_cells(partial(_weighted, weights), sources, targets)
        block = of_entries(stripes, found, (len(sources), weights(targets[:0]).shape[1]))
        found.release()
        return block

    def _over_cells(
        self,
        answer: Callable[[Cell], Batches],
        sources: Nodes,
        targets: Nodes,
        pairs: Rows | None = None,
        most: int | None = None,
    ) -> Rows:
        """Compute the `SCORES` that `answer` gives in each cell, or each source's `most` best."""
        if not (self._chains and len(sources) and len(targets)):
            return self._runner.rows(SCORES.empty_table())
        pieces = list(self._halves(sources, targets))
        entries = pieces[0].union(*pieces[1:])
        left, right = sum(summaries(entries), np.zeros(2, np.int64)).tolist()
        grid = CellGrid.of(left, right, self._runner.cores)
        spread = entries.map_parts(grid.deal, PARCELS)
        if pairs is not None:
            spread = spread.union(pairs.map_parts(grid.deal_pairs, PARCELS))
        forms, chains = [chain.form for chain in self._chains], enumerate(self._chains)
        norms = self._runner.share(
            {f"{n}.{side}": c.norms[side] for n, c in chains if c.norms for side in (0, 1)}
        )

        def run(_: int, table: pa.Table) -> Batches:
            return answer(cell_of(table, forms, norms.open()))

        try:
            parts = min(grid.down * grid.across, 8 * self._runner.cores)
            found = spread.map_groups("key", run, SCORES, parts)
            if most is not None and grid.across > 1:
                found = _best(
                    found, most, self._runner.parts_for(len(sources) * most * grid.across)
                )
            return found.keep()
        finally:
            for piece in pieces:
                piece.release()

    def _halves(self, sources: Nodes, targets: Nodes) -> Iterator[Rows]:
        """Compute both factors of every chain, as parcels."""
        first, last = map(self._selection, (sources, targets), map(len, self._ends))
        for start in range(0, len(self._chains), CHAINS_PER_PLAN):
            tagged, entries = [], 0.0
            for number, chain in enumerate(self._chains[start : start + CHAINS_PER_PLAN], start):
                factors = [*first, *chain.factors, *last]
                if len(factors) == 1:
                    factors.append(self._matrices.diagonal(np.ones(factors[0].shape[1])))
                left, right = in_two(factors)
                for side, half in enumerate((left, right.T)):
                    tags = f"{side} AS side", f"{number} AS chain"
                    tagged.append(
                        half.frame.selectExpr(
                            *tags, "int(src) AS src", "bigint(dst) AS dst", "value"
                        )
                    )
                    entries += half.entry_count
            both: DataFrame = reduce(lambda one, other: one.union(other), tagged)
            with self._runner.sized_for(entries):
                piece = rows_of(both.where("value != 0")).map_parts(packed, PARCELS).keep()
            yield piece

    def _selection(self, nodes: Nodes, size: int) -> list[Matrix]:
        """A factor that keeps only these nodes, unless that is all of them."""
        is_chosen = np.bincount(nodes, minlength=size).astype(np.float64)
        return [] if len(nodes) == size else [self._matrices.diagonal(is_chosen)]


class DriverScorer(Scorer):
    """The driver holds a dense block of rows, and each product on the way to it is a Spark job.

    Many blocks are dealt to tasks instead, if the matrices behind them fit a task.
    """

    order_after_labels = BEST_FIRST

    def __init__(self, guard: Guard, matrix: ImplicitMatrix, ends: Ends) -> None:
        self._guard, self._runner = guard, guard.graph.runner
        self._matrix, self._ends = matrix, ends

    def top(self, sources: Nodes, count: int) -> Rows:
        if in_tasks := self._in_tasks(sources):
            return in_tasks.top(sources, count).keep()
        found: Rows = self._runner.rows(SCORES.empty_table())
        for run in self._matrix.top(sources, self._ends.own_columns(sources), count):
            earlier = found.in_tasks().keep() if found.count() else found
            found = earlier.union(self._runner.rows(self._ends.table(run)))
        return found

    def scored(self, pairs: Rows) -> Rows:
        sources = _distinct(_asked_cells(pairs, self._ends), "src")
        if in_tasks := self._in_tasks(sources):
            return in_tasks.scored(pairs).keep()
        scored: Rows = rows_of(frame_of(pairs).selectExpr("*", "0D AS score"))
        for run, block in self._matrix.rows(sources):
            shared = self._runner.share({"sources": run, "scores": block}, brief=True)
            earlier, scored = scored, scored.map(partial(_filled, self._ends, shared)).keep()
            earlier.release()
        return scored

    def times(self, sources: Nodes, weights: Dense) -> Dense:
        return (self._in_tasks(sources) or self._matrix).times(sources, weights)

    def _in_tasks(self, sources: Nodes) -> Scorer | None:
        if (jobs := self._matrix.products_for(sources)) <= FEW_JOBS:
            return None
        if self._shared is None:
            what = f"scoring {len(sources):,} sources"
            remedy = f"Name fewer with --from, raise {EDGES_PER_TASK} above the number of edges"
            self._guard.check_products(what, remedy, jobs)
        return self._shared

    @cached_property
    def _shared(self) -> Scorer | None:
        room = self._runner.driver_memory // BYTES_PER_ENTRY_FETCHED
        held = self._matrix.at_hand(min(2 * self._runner.edges_per_task, room))
        return None if held is None else SharedScorer(self._runner, held, self._ends)


def _best(scores: Rows, most: int, parts: int) -> Rows:
    """As `Rows.top` for each source, but the rows travel packed and end in no order."""

    def send(part: Iterator[pa.RecordBatch]) -> Batches:
        for run in in_runs(part, ENTRIES_IN_A_PARCEL):
            for key, own in dealt(run["src"].to_numpy() % parts):
                yield parcel(key, Role.EDGES, run.take(own))

    def merge(_: int, parcels: pa.Table) -> Batches:
        table = pa.concat_tables(opened(parcels, Role.EDGES)).combine_chunks()
        yield first_rows(table, most, BEST_FIRST[1:], per="src")

    return scores.map_parts(send, PARCELS).map_groups("key", merge, SCORES, parts)


def _weighted(weights: Callable[[Nodes], Dense], cell: Cell) -> Batches:
    sums = cell.scores.times(np.arange(len(cell.sources)), weights(cell.targets))
    rows, columns = sums.nonzero()
    yield pa.table([cell.sources[rows], columns, sums[rows, columns]], schema=SCORES)


def _filled(ends: Ends, shared: Shared, pairs: pa.RecordBatch) -> pa.RecordBatch:
    """Fill in the scores of the pairs whose sources' rows are shared."""
    (src, dst, exists), block = ends.cells(pairs), shared.open()
    rows, scores = _places(src, block["sources"]), np.array(pairs["score"])
    exists &= rows >= 0
    scores[exists] = without_noise(block["scores"][rows[exists], dst[exists]])
    return pairs.set_column(pairs.num_columns - 1, "score", pa.array(scores))


def _asked_cells(pairs: Rows, ends: Ends) -> Rows:
    """The distinct `src` and `dst` of the pairs that are in the matrix, as its rows and columns."""
    cells = frame_of(pairs).selectExpr(
        f"src_node - {ends.sources.start} AS src", f"dst_node - {ends.targets.start} AS dst"
    )
    exists = f"least(src, dst) >= 0 AND src < {len(ends.sources)} AND dst < {len(ends.targets)}"
    return rows_of(cells.where(exists).distinct())


def _distinct(cells: Rows, end: str) -> Nodes:
    nodes: Nodes = cells.sum_by([end]).to_arrow()[end].to_numpy()
    return np.sort(nodes)


def _places(wanted: Nodes, among: Nodes) -> Nodes:
    """Where each node stands in a sorted array, or -1.

    >>> _places(np.array([5, 6, 9]), np.array([2, 5])).tolist()
    [1, -1, -1]
    """
    found = np.searchsorted(among, wanted)
    return np.where((found < len(among)) & (np.append(among, 0)[found] == wanted), found, -1)
