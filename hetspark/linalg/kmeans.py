"""k-means: seeded on a sample, and finished by Lloyd's rounds over all the points."""

import logging
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from hetspark.linalg.matrix import Array, Dense, reciprocal
from hetspark.linalg.stripes.vectors import Striped, Vectors, beside, each_stripe, fetched, rowwise
from hetspark.runtime.runner import Runner

Points: TypeAlias = Dense | csr_array
"""A row for each point."""

UNPLACED = -1
POINTS_SAMPLED = 5_000
POINTS_SAMPLED_PER_CENTRE = 50
SEEDINGS = 10
MOST_ROUNDS = 100
TOLERANCE = 1e-3
"""The rounds end when no centre moves further than this."""
POINTS_IN_A_BLOCK = 20_000
STEPS_AT_ONCE = 10
"""A dense product does about this many multiplications in the time of a kernel's step."""

_SPARSE = ("data", "indices", "indptr")

_log = logging.getLogger(__name__)


def kmeans(
    runner: Runner, points: Points | Striped, k: int, seed: int, among: Array | None = None
) -> Dense:
    """The k centres of the points, or of those marked. A round is one job, which gives sums."""
    if isinstance(points, Striped):
        return _in_stripes(
            points, k, seed, np.ones(len(points), np.bool_) if among is None else among
        )
    points = points if among is None else points[among]
    centres = _seeded(points[_sample(points.shape[0], k, seed)], k, seed)
    runner, shape = runner.for_steps(k * points.size / STEPS_AT_ONCE), points.shape
    tasks = min(runner.cores, -(-shape[0] // POINTS_IN_A_BLOCK))
    if isinstance(points, np.ndarray):
        shared = runner.share({"dense": points})
    else:
        shared = runner.share({name: getattr(points, name) for name in _SPARSE})

    def sum_blocks(centres: Dense, task: int) -> Dense:
        held = shared.open()
        rows = held["dense"] if "dense" in held else csr_array(tuple(map(held.get, _SPARSE)), shape)
        own = rows[task * shape[0] // tasks : (task + 1) * shape[0] // tasks]
        return _sums(centres, own)

    with threadpool_limits(1, "blas"):  # the tasks fill the cores
        centres = _lloyd(
            lambda centres: runner.gather(partial(sum_blocks, centres), tasks), centres
        )
    shared.discard()
    return centres


def nearest(points: Points | Striped, centres: Dense) -> NDArray[np.intp]:
    """The position of each point's nearest centre."""
    if isinstance(points, Striped):
        return fetched(rowwise(partial(nearest, centres=centres), points))
    squares = (centres**2).sum(axis=1)
    return np.concatenate([(squares - 2 * rows @ centres.T).argmin(1) for rows in _blocks(points)])


def directions(rows: Vectors, digits: int) -> Vectors:
    """Rows scaled to length 1, or left at 0. Rounding hides the bits in which engines differ."""
    return rowwise(lambda own: (own * reciprocal(lengths(own))[:, None]).round(digits), rows)


def lengths(rows: Dense) -> Dense:
    """The length of each row."""
    return np.asarray(np.linalg.norm(rows, axis=1))


def distances(points: Points, centres: Dense) -> Dense:
    """A row for each point, of its distance to each centre."""
    squares = (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def numbered_by_size(clusters: Array, counted: Array | slice = slice(None)) -> NDArray[np.int32]:
    """Number the clusters by how many of the `counted` points they hold, and then by their first.

    >>> numbered_by_size(np.array([5, -1, 2, 2, 0])).tolist()
    [1, -1, 0, 0, 2]
    """
    held = clusters[counted][clusters[counted] != UNPLACED]
    present, firsts, sizes = np.unique(held, return_index=True, return_counts=True)
    numbers = np.full(clusters.max() + 2, UNPLACED, np.int32)  # the last is that of UNPLACED
    numbers[present[np.lexsort((firsts, -sizes))]] = np.arange(len(present))
    return np.asarray(numbers[clusters])


def _blocks(points: Points) -> Iterator[Points]:
    for start in range(0, points.shape[0] or 1, POINTS_IN_A_BLOCK):
        yield points[start : start + POINTS_IN_A_BLOCK]


def _in_stripes(points: Striped, k: int, seed: int, among: Array) -> Dense:
    marked, marks = np.flatnonzero(among), beside(points, among)
    centres = _seeded(fetched(points, marked[_sample(len(marked), k, seed)]), k, seed)

    def sum_stripes(centres: Dense) -> list[Dense]:
        return each_stripe(lambda rows, own: _sums(centres, rows[own]), points, marks)

    return _lloyd(sum_stripes, centres)


def _sample(points: int, k: int, seed: int) -> Array:
    size = max(POINTS_SAMPLED, POINTS_SAMPLED_PER_CENTRE * k)
    return np.sort(np.random.default_rng(seed).permutation(points)[:size])


def _seeded(sample: Points, k: int, seed: int) -> Dense:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    model = KMeans(k, n_init=SEEDINGS, random_state=seed % 2**32, tol=1e-6)
    # It warns when fewer than k points differ, which the caller sees in the result.
    quiet = warnings.catch_warnings(action="ignore", category=ConvergenceWarning)
    # On so few points its threads only wait for each other, and make the sums' order vary.
    with quiet, threadpool_limits(1, "openmp"):
        return np.asarray(model.fit(sample).cluster_centers_)


def _lloyd(sum_blocks: Callable[[Dense], list[Dense]], centres: Dense) -> Dense:
    for _ in range(MOST_ROUNDS):
        sums = np.sum(sum_blocks(centres), axis=0)
        before, counts = centres, sums[:, -1:]
        centres = np.where(counts > 0, sums[:, :-1] / np.maximum(counts, 1), before)
        if abs(centres - before).max() <= TOLERANCE:
            return centres
    _log.warning("k-means was still moving after %d rounds; its last clusters stand", MOST_ROUNDS)
    return centres


def _sums(centres: Dense, points: Points) -> Dense:
    """For each centre, the sum of its nearest points and then their number."""
    return np.asarray(sum(_sums_of_block(centres, block) for block in _blocks(points)))


def _sums_of_block(centres: Dense, points: Points) -> Dense:
    size = points.shape[0]
    places = nearest(points, centres), np.arange(size)
    members = csr_array((np.ones(size), places), (len(centres), size))
    sums = members @ points
    return np.column_stack(
        [sums if isinstance(sums, np.ndarray) else sums.toarray(), members.sum(1)]
    )
