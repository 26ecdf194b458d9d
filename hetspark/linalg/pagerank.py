"""PageRank to a guaranteed error: by steps of the walk, which GMRES speeds up on the driver."""

import logging
from collections.abc import Callable, Mapping, Sequence
from math import ceil, log
from typing import Any

import numpy as np

from hetspark.linalg.matrix import Dense, Matrix, Mixture, Products, one_by_one, reciprocal
from hetspark.linalg.scipy_matrix import SciPyMatrix
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.products import StripedMatrix, multiplied
from hetspark.linalg.stripes.scores import StripedVector
from hetspark.linalg.stripes.vectors import Vectors, beside, computed, rowwise
from hetspark.runtime.errors import HetSparkError

TOLERANCE = 1e-9
MOST_PRODUCTS = 5_000
BASIS_BYTES = 1 << 30
MOST_LIKELY_STEPS_PER_NODE = 16
MOST_LIKELY_STEPS = 16_000_000
LOOK_AHEAD = 5
MOST_ENTRIES_TO_LOOK_AHEAD = 2_000_000
"""For a matrix at hand, where looking ahead costs about as much as the products that it saves."""
QUICK_SHRINKING = 0.6
"""While plain steps shrink the change to this share, GMRES would not repay its own work."""
VECTORS_BESIDE_THE_BASIS, BYTES_PER_LIKELY_STEP = 20, 40

Together = Callable[[Mapping[int, Matrix]], Products[int]]

_log = logging.getLogger(__name__)


def pagerank(
    matrix: Matrix,
    damping: float = 0.85,
    teleport: Dense | None = None,
    tolerance: float = TOLERANCE,
) -> Dense:
    """The stationary distribution of a walk on a square matrix with no negative entry.

    With probability `damping` the walk follows its row, in proportion to the entries. Otherwise,
    and always from an empty row, it jumps to a node in proportion to `teleport`, or to any alike.
    The result sums to 1 and lies within `tolerance` of the true one in L1.

    >>> from hetspark.linalg.scipy_matrix import SciPyMatrix
    >>> pagerank(SciPyMatrix([[0, 1], [0, 0]])).round(4).tolist()
    [0.3509, 0.6491]

    Raises:
        HetSparkError: If the damping is out of range, or that accuracy is not reached.
    """
    return pageranks([{matrix.keep(): 1}], one_by_one, damping, teleport, tolerance)[:, 0]


def pageranks(
    mixtures: Sequence[Mixture],
    together: Together,
    damping: float,
    teleport: Dense | None,
    tolerance: float = TOLERANCE,
) -> Dense:
    """`pagerank` of each mixture, as columns. They share every product."""
    check_damping(damping)
    size = next(iter(mixtures[0])).shape[0]
    if not size:
        return np.zeros((0, len(mixtures)))
    jump = np.full(size, 1 / size) if teleport is None else teleport / teleport.sum()
    walk = _HeldWalk(mixtures, together, damping, jump[:, None])
    _settle(walk, damping, tolerance)
    return np.asarray(np.maximum(walk.scores + walk.change, 0))


def striped_pagerank(
    stripes: Stripes, matrix: Matrix, damping: float, teleport: Dense | None
) -> StripedVector:
    """`pagerank` with no vector on the driver. It takes more products, since it keeps no basis."""
    check_damping(damping)
    walk = _StripedWalk(stripes, matrix, damping, teleport)
    _settle(walk, damping, TOLERANCE)
    return StripedVector(walk.scores)


def bytes_needed(size: int, entries: float) -> int:
    """About the most that the driver spends on `pagerank`, beside the matrix."""
    likely = min(MOST_LIKELY_STEPS_PER_NODE * size, MOST_LIKELY_STEPS, int(entries))
    return 8 * size * (_basis(size) + VECTORS_BESIDE_THE_BASIS) + BYTES_PER_LIKELY_STEP * likely


def most_plain_steps(damping: float) -> int:
    """How many steps reach the usual tolerance on any graph."""
    return 1 + ceil(log(TOLERANCE * (1 - damping) / 2, max(damping, 1e-9)))


def check_damping(damping: float) -> None:
    """Refuse a damping for which PageRank is not defined."""
    if not 0 <= damping < 1:
        raise HetSparkError(
            f"--damping must be at least 0 and below 1, not {damping}. It is the chance that the "
            "walk follows an edge, usually 0.85."
        )


def _settle(walk: "_HeldWalk | _StripedWalk", damping: float, tolerance: float) -> None:
    """Search for scores that one step of the walk leaves unchanged."""
    # A step shrinks any L1 error by `damping`, so the error is at most change / (1 - damping).
    enough = tolerance * (1 - damping)
    change = walk.start(enough)
    while not change <= enough:
        before, change = change, walk.improve(enough)
        if not change <= enough and (walk.products >= MOST_PRODUCTS or not change < before):
            raise HetSparkError(
                f"PageRank did not converge: after {walk.products:,} products its error may be "
                f"{change / (1 - damping):.1e}, above {tolerance:.0e}. "
                f"Use a --damping further below 1 than {damping}."
            )
    _log.debug("PageRank took %d products", walk.products)


def _stepped(followed: Vectors, stranded: Any, damping: float, jump: Vectors) -> Vectors:
    """The scores after a step, given what followed arcs and the total that had none to follow."""
    return damping * followed + (1 - damping + damping * stranded) * jump


class _StripedWalk:
    """Plain steps, on the executors."""

    def __init__(
        self, stripes: Stripes, matrix: Matrix, damping: float, teleport: Dense | None
    ) -> None:
        size = matrix.shape[0]
        self._incoming, self._damping = StripedMatrix(stripes, matrix.T), damping
        self.scores = self._followed = computed(stripes, size, lambda nodes: np.zeros(len(nodes)))
        self.products, self._stranded = 0, 1.0
        self._jump = (
            1 / size if teleport is None else beside(self.scores, teleport / teleport.sum())
        )

    def start(self, enough: float) -> float:
        """Jump from nowhere, and take a step."""
        self.improve(enough)
        return self.improve(enough)

    def improve(self, _enough: float) -> float:
        """Take a step, and give the size of the change."""
        self.products += 1
        scores = _stepped(self._followed, self._stranded, self._damping, self._jump)
        before, self.scores, self._followed = self.scores, scores, None  # which need not be saved
        sums = self._incoming.column_sums
        leaving = [(self._incoming, scores * rowwise(reciprocal, sums))]
        (self._followed,), found = multiplied(leaving, _changed_and_stranded, before, scores, sums)
        changed, self._stranded = np.sum(found, axis=0)
        return _l1(np.array([changed]))


def _changed_and_stranded(before: Dense, scores: Dense, row_sums: Dense) -> tuple[float, float]:
    return abs(scores - before).sum(), scores[row_sums == 0].sum()


class _HeldWalk:
    """`scores` on the driver, a column for each mixture, and how a step would `change` them."""

    scores: Dense
    change: Dense

    def __init__(
        self, mixtures: Sequence[Mixture], together: Together, damping: float, jump: Dense
    ) -> None:
        terms = dict(enumerate(dict.fromkeys(term for each in mixtures for term in each)))
        weights = np.array([[each.get(term, 0) for each in mixtures] for term in terms.values()])
        sums = together(terms)(dict.fromkeys(terms, np.ones(jump.shape)))
        shares = reciprocal(np.hstack(list(sums.values())) @ weights)
        self._columns = [slice(None) if row.all() else np.flatnonzero(row) for row in weights]
        self._shares = [shares[:, own] * weights[n, own] for n, own in enumerate(self._columns)]
        self._is_stranded, self._damping, self._jump = shares == 0, damping, jump
        self._incoming = together({n: term.T for n, term in terms.items()})
        self.products = 0
        self._likely_steps = None
        if all(t.held is None or t.held.nnz <= MOST_ENTRIES_TO_LOOK_AHEAD for t in terms.values()):
            # What makes a walk settle slowly is mostly its likely steps, of which a node has few.
            # The driver follows those by itself, which about halves the products with the matrix.
            most = min(MOST_LIKELY_STEPS_PER_NODE, MOST_LIKELY_STEPS // (len(jump) * len(terms)))
            self._likely_steps = one_by_one(
                {n: _likely(term, sums[n][:, 0], most).T for n, term in terms.items()}
            )

    def start(self, enough: float) -> float:
        """The first scores. With no preconditioner, they take plain steps while those are quick."""
        self._move_to(np.repeat(self._jump, self._is_stranded.shape[1], axis=1))
        size, before = _l1(self.change), np.inf
        while self._likely_steps is None and enough < size <= QUICK_SHRINKING * before:
            self._move_to(self.scores + self.change)
            size, before = _l1(self.change), size
        return size

    def improve(self, enough: float) -> float:
        """One cycle of GMRES, and as many plain steps if those would have done better."""
        from scipy.sparse.linalg import LinearOperator, gmres

        scores, change, started = self.scores, self.change, self.products

        def gain(direction: Dense) -> Dense:
            # GMRES ends by trying its solution, so staying at the last try saves a product.
            self._move_to(scores + self._ahead(direction.reshape(scores.shape)))
            return np.ravel(change - self.change)

        system = LinearOperator((scores.size,) * 2, gain, dtype=np.float64)
        # GMRES watches the L2 norm. Guess that the residual will stay about as spread out.
        goal = enough * float(np.linalg.norm(change)) / _l1(change) / 2
        gmres(system, change.ravel(), rtol=0, atol=goal, restart=_basis(scores.size), maxiter=1)
        steps = self.products - started
        # Restarted GMRES can stall, which plain steps never do.
        stalled = not _l1(self.change) <= _l1(change) * self._damping ** (steps - 1)
        if not _l1(self.change) < _l1(change):
            self.scores, self.change = scores, change
        for _ in range(steps * stalled):
            if _l1(self.change) > enough:
                self._move_to(self.scores + self.change)
        return _l1(self.change)

    def _move_to(self, scores: Dense) -> None:
        self.products += 1
        followed = self._followed(self._incoming, scores)
        stranded = (scores * self._is_stranded).sum(axis=0)
        self.scores = scores
        self.change = _stepped(followed, stranded, self._damping, self._jump) - scores

    def _followed(self, products: Products[int], scores: Dense) -> Dense:
        """Where the scores go along the arcs."""
        leaving = {n: scores[:, own] * self._shares[n] for n, own in enumerate(self._columns)}
        arriving = products(leaving)
        if len(arriving) == 1:
            return arriving[0]
        followed = np.zeros(scores.shape)
        for n, own in enumerate(self._columns):
            followed[:, own] += arriving[n]
        return followed

    def _ahead(self, change: Dense) -> Dense:
        """The preconditioner: where a change leads along likely steps, kept to a sum of zero."""
        total = change
        if self._likely_steps is not None:
            for _ in range(LOOK_AHEAD):
                total = change + self._damping * self._followed(self._likely_steps, total)
        return np.asarray(total - total.sum(axis=0) * self._jump)


def _likely(matrix: Matrix, sums: Dense, most_in_a_row: int) -> Matrix:
    """The entries that have a large share of their rows, on the driver."""
    chances = matrix.scaled(reciprocal(sums)).to_scipy(at_least=1 / (most_in_a_row + 0.5))
    return SciPyMatrix(chances).scaled(sums)


def _basis(size: int) -> int:
    return min(max(BASIS_BYTES // (8 * max(size, 1)), 10), 60)


def _l1(change: Dense) -> float:
    """The largest size of a column's change, which rounding can hide up to a point."""
    return float(np.abs(change).sum(axis=0).max() + np.finfo(np.float64).eps)
