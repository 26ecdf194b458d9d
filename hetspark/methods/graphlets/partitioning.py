"""Split a graph into k clusters of useful size.

W alone is in many pieces and leaves nodes out, so its leading eigenvectors pick out crumbs. Plain
edges are therefore mixed in, the degrees are regularised, and small components are set aside.
"""

import heapq
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetspark.linalg.eigen import leading_eigenpairs, striped_eigenpairs
from hetspark.linalg.kmeans import UNPLACED, directions, kmeans, lengths, nearest
from hetspark.linalg.matrix import Array, Dense, Matrix, reciprocal
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.vectors import fetched, rowwise
from hetspark.linalg.sweep import DIGITS, Cut, best_cut, boundaries
from hetspark.runtime.runner import Runner

Method = Literal["kmeans", "cuts", "leiden"]

GRAPHLET_EMPHASIS = 3.0
"""The mean entry of W counts as this many plain edges."""
REGULARISATION, STRONG_REGULARISATION = 0.1, 10.0
"""The share of the mean degree that is added to every degree."""
LEAST_SHARE = 0.25
"""Of an even share of the nodes: the least that a component needs, or a side of a cut."""
CRUMB_SHARE = 0.05
"""Of an even share of the nodes: a smaller cluster is a crumb."""
MOST_SPARE_VECTORS = 16
SPARE_VECTOR_DECAY = 8


class Request(NamedTuple):
    """How to split. The nodes that `is_wanted` marks are those that the clusters must divide.

    With `stripes`, k-means and its eigenvectors keep to the executors.
    """

    runner: Runner
    k: int
    method: Method
    is_wanted: NDArray[np.bool_]
    seed: int
    stripes: Stripes | None = None


class Partition(NamedTuple):
    """Each node's cluster, and whether it only went where there was room, with its component."""

    clusters: NDArray[np.intp]
    is_island: NDArray[np.bool_]


def with_plain_edges(weights: Matrix, plain: Matrix) -> Matrix:
    """The matrix that is split."""
    if weights is plain:
        return plain
    mean = weights.row_sums().sum() / weights.power(0).row_sums().sum()
    return plain + weights.scaled(GRAPHLET_EMPHASIS / mean)


def partition(matrix: Matrix, components: Array, request: Request) -> Partition:
    """Split the large components, and then hand out the small ones whole."""
    has_edge = np.bincount(components)[components] > 1
    sizes = np.bincount(components, request.is_wanted & has_edge)
    nodes = np.flatnonzero(sizes[components] >= LEAST_SHARE * sizes.sum() / request.k)
    clusters = np.full(len(components), UNPLACED)
    if len(nodes):
        main = matrix if len(nodes) == len(components) else matrix.take(nodes, nodes)
        narrowed = request._replace(is_wanted=request.is_wanted[nodes])
        k = min(request.k, int(narrowed.is_wanted.sum()))
        if request.method == "kmeans":
            clusters[nodes] = _without_crumbs(main, components[nodes], k, narrowed)
        else:
            clusters[nodes] = _by_cuts(main, k, request.seed)
    is_island = has_edge & (clusters == UNPLACED)
    loads = np.bincount(clusters[request.is_wanted & (clusters >= 0)], minlength=request.k)
    islands, island_of = np.unique(components[is_island], return_inverse=True)
    clusters[is_island] = _into_smallest(sizes[islands], loads)[island_of]
    return Partition(clusters, is_island)


def modularity(plain: Matrix, clusters: Array, k: int, resolution: float = 1) -> float:
    """The share of the edges that lie within clusters, less the share that chance would give."""
    sides = boundaries(plain, clusters, k)
    shares = sides.volumes / sides.total
    return float((shares - sides.leaving / sides.total - resolution * shares**2).sum())


def _regularised(matrix: Matrix, share: float = REGULARISATION) -> tuple[Matrix, Dense]:
    degrees = matrix.row_sums()
    scale = np.sqrt(reciprocal(degrees + share * degrees.mean()))
    return matrix.scaled(scale, scale), scale


def _without_crumbs(matrix: Matrix, components: Array, k: int, request: Request) -> Array:
    """k-means, and again with far more regularisation if tight pockets took the eigenvectors."""
    clusters = _by_kmeans(matrix, components, k, request, REGULARISATION)
    sizes = np.bincount(clusters[request.is_wanted & (clusters >= 0)], minlength=k)
    if sizes.min() >= CRUMB_SHARE * sizes.mean():
        return clusters
    second = _by_kmeans(matrix, components, k, request, STRONG_REGULARISATION)
    return max(clusters, second, key=lambda found: round(modularity(matrix, found, k), 9))


def vectors_for(k: int) -> int:
    """How many eigenvectors k-means is given."""
    return k + min(k, MOST_SPARE_VECTORS)


def _by_kmeans(matrix: Matrix, components: Array, k: int, request: Request, share: float) -> Array:
    normalized, count = _regularised(matrix, share)[0], min(vectors_for(k), matrix.shape[0])
    if request.stripes:
        values, vectors = striped_eigenpairs(request.stripes, normalized, count, request.seed)
    else:
        values, vectors = leading_eigenpairs(normalized, count, request.seed, rough=True)
    # A tight pocket of nodes can take one of the first k vectors. Spare ones make up for it, and
    # fade out if their eigenvalues are clearly lower.
    ratios = np.maximum(values[k:], 0) * reciprocal(abs(values[k - 1 : k]))
    vectors *= np.append(np.ones(len(values) - len(ratios)), ratios**SPARE_VECTOR_DECAY)
    is_seen = np.bincount(components, fetched(rowwise(lengths, vectors)) ** 2)[components] > 1e-6
    points, fitted = directions(vectors, DIGITS), is_seen & request.is_wanted
    del vectors
    centres = kmeans(request.runner, points, min(k, int(fitted.sum())), request.seed, fitted)
    return np.where(is_seen, nearest(points, centres), UNPLACED)


class _Side(NamedTuple):
    nodes: NDArray[np.intp]
    matrix: Matrix
    cut: Cut | None

    def cost(self) -> float:
        return round(self.cut.conductance, 12) / len(self.nodes) if self.cut else np.inf


def _by_cuts(matrix: Matrix, k: int, seed: int) -> Array:
    """Again and again, cut the cluster whose best cut has the least conductance for its size."""
    size = matrix.shape[0]
    least_side = max(1, int(LEAST_SHARE * size / k))

    def side_of(nodes: Array, within: Matrix, may_split: bool) -> _Side:
        if not may_split or len(nodes) < 2 * least_side or within.is_zero():
            return _Side(nodes, within, None)
        normalized, scale = _regularised(within)
        keys = leading_eigenpairs(normalized, 2, seed).vectors[:, 1] * scale
        order = np.argsort((keys / abs(keys).max()).round(DIGITS), kind="stable")
        return _Side(nodes, within, best_cut(within, order, np.zeros_like(nodes), least_side))

    sides = [side_of(np.arange(size), matrix, k > 1)]
    while len(sides) < k:
        sides.sort(key=_Side.cost)
        nodes, within, cut = sides[0]
        if cut is None:
            break
        del sides[0]
        may_split = len(sides) + 2 < k
        for side in (cut.inside, np.delete(np.arange(len(nodes)), cut.inside)):
            sides.append(side_of(nodes[side], within.take(side, side), may_split))
    clusters = np.empty(size, np.intp)
    for number, found in enumerate(sides):
        clusters[found.nodes] = number
    return clusters


def _into_smallest(sizes: Array, loads: Array) -> NDArray[np.intp]:
    """Give each island, the largest first, to the cluster that is smallest by then."""
    heap = sorted((load, cluster) for cluster, load in enumerate(loads.tolist()))
    chosen = np.empty(len(sizes), np.intp)
    for island in np.argsort(-sizes, kind="stable"):
        load, chosen[island] = heap[0]
        heapq.heapreplace(heap, (load + sizes[island], heap[0][1]))
    return chosen
