"""Scoring blocks of sources against blocks of targets.

Joins reduce each chain to two factors, one with a row for each source and one with a row for each
target. A task, which is a cell of a grid, gets a block of each and scores them in memory. So the
pairs are never shuffled, however many of them score above zero.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from scipy.sparse import csr_array

from hetspark.engine.interface.guard import Guard
from hetspark.engine.interface.matrices import Matrices
from hetspark.engine.interface.scoring import SCORES, Ends, Scorer
from hetspark.engine.partitioned.matrix import in_two
from hetspark.engine.scoring import SharedScorer
from hetspark.linalg.matrix import Dense, Matrix, Nodes
from hetspark.linalg.products.chain_sum import ChainSum
from hetspark.linalg.products.chains import Chain, Form
from hetspark.linalg.products.implicit import Found, ImplicitMatrix
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.vectors import Vectors, of_entries
from hetspark.linalg.top import without_noise
from hetspark.runtime.arrays import Arrays, Shared
from hetspark.runtime.batches import Batches, Order, dense_ranks, named_nodes
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner
from hetspark.runtime.spark.rows import frame_of, rows_of
from hetspark.runtime.spark.session import EDGES_PER_TASK

ENTRIES_PER_BLOCK = 3_000_000
FEWEST_ENTRIES_PER_BLOCK = 10_000
CHAINS_PER_PLAN = 6
"""Spark plans a long union for longer than it runs."""
FEW_JOBS = 100
BYTES_PER_ENTRY_FETCHED = 100
BEST_FIRST: Order = (("src", "ascending"), ("score", "descending"), ("dst", "ascending"))

_SOURCE, _TARGET, _PAIR = range(3)


class _Cell(NamedTuple):
    """A task's scores, the nodes that their rows and columns stand for, and any pairs asked."""

    scores: ChainSum
    sources: Nodes
    targets: Nodes
    pairs: tuple[Nodes, Nodes]


class GridScorer(Scorer):
    """Scores by a sum of products that no machine holds."""

    order_after_labels = BEST_FIRST

    def __init__(
        self, runner: Runner, matrices: Matrices, chains: Sequence[Chain[Matrix]], ends: Ends
    ) -> None:
        self._runner, self._matrices, self._chains, self._ends = runner, matrices, chains, ends

    def top(self, sources: Nodes, count: int) -> Rows:
        ends = self._ends

        def answer(cell: _Cell) -> Batches:
            own = _places(ends.own_columns(cell.sources), cell.targets)
            for src, dst, scores in cell.scores.top(np.arange(len(own)), own, count):
                yield ends.table(Found(cell.sources[src], cell.targets[dst], scores))

        found = self._over_cells(answer, sources, np.arange(len(ends.targets)))
        return found.top(min(count, len(ends.targets)), BEST_FIRST[1:], per="src")

    def scored(self, pairs: Rows) -> Rows:
        ends = self._ends

        def answer(cell: _Cell) -> Batches:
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
        answer: Callable[[_Cell], Batches],
        sources: Nodes,
        targets: Nodes,
        pairs: Rows | None = None,
    ) -> Rows:
        """Compute the `SCORES` that `answer` gives in each cell."""
        if not (self._chains and len(sources) and len(targets)):
            return self._runner.rows(SCORES.empty_table())
        pieces = list(self._halves(sources, targets))
        entries = frame_of(pieces[0].union(*pieces[1:]))
        left, right = entries.selectExpr("count_if(side = 0)", "count_if(side = 1)").collect()[0]
        across = math.ceil(right / ENTRIES_PER_BLOCK) or 1
        busy = min(math.ceil(self._runner.cores / across), left // FEWEST_ENTRIES_PER_BLOCK)
        down = max(math.ceil(left / ENTRIES_PER_BLOCK), busy, 1)

        # A source goes to each cell in its row of the grid, and a target to each in its column.
        row, column = f"src % {down} * {across}", f"src % {across}"
        cells = (
            f"IF(side = {_SOURCE}, sequence({row}, {row} + {across - 1}), "
            f"sequence({column}, {column} + {(down - 1) * across}, {across}))"
        )
        spread = entries.selectExpr(f"explode({cells}) AS cell", "*")
        if pairs is not None:
            cell = f"{row} + dst % {across}"
            asked = frame_of(pairs).selectExpr(cell, str(_PAIR), "0", "src", "dst", "0D")
            spread = spread.union(asked)
        forms, chains = [chain.form for chain in self._chains], enumerate(self._chains)
        norms = self._runner.share(
            {f"{n}.{side}": c.norms[side] for n, c in chains if c.norms for side in (0, 1)}
        )

        def run(_: int, table: pa.Table) -> Batches:
            return answer(_cell(table, forms, norms.open()))

        try:
            # Spare parts keep a few cells from falling into one. Many cells even out by themselves.
            parts = 1 if down * across == 1 else min(3 * down * across, 8 * self._runner.cores)
            return rows_of(spread).map_groups("cell", run, SCORES, parts).keep()
        finally:
            for piece in pieces:
                piece.release()

    def _halves(self, sources: Nodes, targets: Nodes) -> Iterator[Rows]:
        """Compute both factors of every chain, as `side`, `chain`, `src`, `dst` and `value`."""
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
                        half.frame.selectExpr(*tags, "src", "bigint(dst) AS dst", "value")
                    )
                    entries += half.entry_count
            both: DataFrame = reduce(lambda one, other: one.union(other), tagged)
            with self._runner.sized_for(entries):
                piece = rows_of(both.where("value != 0")).keep()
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


def _weighted(weights: Callable[[Nodes], Dense], cell: _Cell) -> Batches:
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
    return np.sort(cells.sum_by([end]).to_arrow()[end].to_numpy())


def _places(wanted: Nodes, among: Nodes) -> Nodes:
    """Where each node stands in a sorted array, or -1.

    >>> _places(np.array([5, 6, 9]), np.array([2, 5])).tolist()
    [1, -1, -1]
    """
    found = np.searchsorted(among, wanted)
    return np.where((found < len(among)) & (np.append(among, 0)[found] == wanted), found, -1)


def _cell(table: pa.Table, forms: Sequence[Form], norms: Arrays) -> _Cell:
    _, side, chain, node, key, value = (column.to_numpy() for column in table.columns)
    sources, source_places = named_nodes(node[side == _SOURCE])
    targets, target_places = named_nodes(node[side == _TARGET])
    chains = []
    for n, form in enumerate(forms):
        left, right = (np.flatnonzero((side == s) & (chain == n)) for s in (_SOURCE, _TARGET))
        middles, keys = dense_ranks(np.concatenate([key[left], key[right]]))
        outward = source_places[node[left]], middles[: len(left)]
        inward = middles[len(left) :], target_places[node[right]]
        factors = [
            csr_array((value[left], outward), (len(sources), len(keys))),
            csr_array((value[right], inward), (len(keys), len(targets))),
        ]
        own = (norms[f"{n}.0"][sources], norms[f"{n}.1"][targets]) if norms else None
        chains.append(Chain(factors, own, form))
    scores = ChainSum(chains, (len(sources), len(targets)))
    return _Cell(scores, sources, targets, (node[side == _PAIR], key[side == _PAIR]))
