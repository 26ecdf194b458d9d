"""Solvers with their vectors in stripes, against the same on the driver."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import random_array

from hetspark.linalg import eigen, kmeans
from hetspark.linalg.pagerank import pagerank, striped_pagerank
from hetspark.linalg.scipy_matrix import SciPyMatrix
from hetspark.linalg.stripes import jobs, products
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.products import StripedMatrix
from hetspark.linalg.stripes.vectors import computed, fetched, of_entries, summed
from hetspark.linalg.top import best_first
from hetspark.runtime.errors import HetSparkError
from tests.places import LOCAL, tuples


@pytest.fixture(autouse=True)
def several_stripes_and_rows(monkeypatch):
    monkeypatch.setattr(jobs, "NODES_IN_A_STRIPE", 15)
    monkeypatch.setattr(jobs, "BYTES_IN_A_ROW", 800)
    monkeypatch.setattr(products, "ENTRIES_IN_A_ROW", 30)
    monkeypatch.setattr("hetspark.runtime.threads.rows.BYTES_IN_A_BUCKET", 100)


def stripes_of(size, runner=None):
    return Stripes(runner or LOCAL.open(), size, 1, 0)


def striped(stripes, array):
    return computed(stripes, len(array), lambda nodes: array[nodes])


@pytest.mark.parametrize(("height", "width"), [(40, 31), (2, 40), (40, 2)])
def test_arithmetic_and_products_are_numpys(runner, height, width):
    random, stripes = np.random.default_rng(0), stripes_of(40, runner)
    matrix = SciPyMatrix(random_array((height, width), density=0.3, random_state=0))
    given, small = random.random((width, 3)), random.random((3, 2))

    def work(times, block):
        product = times(np.sqrt(block) * 2)
        product += 1
        return product[:, :2] - product @ small

    found = work(StripedMatrix(stripes, matrix).__matmul__, striped(stripes, given))
    expected = work(matrix.__matmul__, given)
    assert fetched(found, np.array([1, 0, 1])) == pytest.approx(expected[[1, 0, 1]])
    assert fetched(found) == pytest.approx(expected)


def test_a_block_of_entries():
    matrix, stripes = (
        SciPyMatrix(random_array((40, 3), density=0.5, random_state=0)),
        stripes_of(40),
    )
    entries = matrix.entries(stripes.runner)
    found = of_entries(stripes, entries.union(entries), matrix.shape)
    assert fetched(found) == pytest.approx(2 * matrix.held.toarray())


def test_only_what_the_solver_still_has_is_kept():
    stripes = stripes_of(40)
    matrix = StripedMatrix(stripes, SciPyMatrix(np.eye(40)))
    first = latest = matrix @ striped(stripes, np.ones(40))
    for _ in range(20):
        latest = latest + matrix @ latest
    assert len(stripes._kept) <= 5
    assert (summed(np.sum, first), summed(np.sum, latest)) == (40, 40 * 2**20)


@pytest.mark.parametrize(
    ("size", "degree", "damping", "sources"),
    [(1, 0, 0.85, 0), (40, 0, 0.85, 2), (40, 1, 0.5, 0), (41, 5, 0.85, 3), (7, 2, 0, 0)],
)
def test_scores_and_ranks_are_the_drivers(size, degree, damping, sources):
    runner, nodes = LOCAL.open(), np.arange(size)
    matrix = SciPyMatrix(random_array((size, size), density=degree / size, random_state=size))
    teleport = nodes * (nodes <= sources) * 1.0 if sources else None
    found = striped_pagerank(stripes_of(size), matrix, damping, teleport)
    scores = found.at(nodes[::-1])[::-1]
    assert abs(scores - pagerank(matrix, damping, teleport)).sum() <= 2e-9

    some = range(size // 3, size)
    order = some.start + best_first(scores[some.start :])
    expected = [(node, scores[node], rank) for rank, node in enumerate(order, 1)]
    for count in (None, 0, 4):
        assert tuples(found.best(runner, some, count)) == expected[:count]
    assert found.is_level(some) == (not np.ptp(scores[some]))


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr("hetspark.linalg.pagerank.MOST_PRODUCTS", 5)
    with pytest.raises(HetSparkError, match="did not converge"):
        striped_pagerank(stripes_of(9), SciPyMatrix(np.eye(9, k=1)), 0.85, None)


@pytest.mark.parametrize("size", [5, 44])
def test_eigenpairs_are_those_of_a_dense_solver(size):
    adjacency = nx.to_numpy_array(nx.connected_watts_strogatz_graph(size, 4, 0.3, seed=0))
    dense = adjacency / np.sqrt(np.outer(adjacency.sum(0), adjacency.sum(0)))
    values, vectors = eigen.striped_eigenpairs(stripes_of(size), SciPyMatrix(dense), 3, seed=0)
    vectors = fetched(vectors)
    assert values == pytest.approx(np.linalg.eigvalsh(dense)[:-4:-1])
    assert dense @ vectors == pytest.approx(vectors * values, abs=2e-6)
    assert vectors.T @ vectors == pytest.approx(np.eye(3))


def test_kmeans_finds_the_drivers_clusters(monkeypatch):
    monkeypatch.setattr(kmeans, "POINTS_SAMPLED", 10)
    monkeypatch.setattr(kmeans, "POINTS_SAMPLED_PER_CENTRE", 1)
    points, runner = np.random.default_rng(0).random((60, 2)), LOCAL.open()
    among, block = np.arange(60) % 4 > 0, striped(stripes_of(60), points)  # a stripe has none
    centres = kmeans.kmeans(runner, block, 3, 0, among)
    assert centres == pytest.approx(kmeans.kmeans(runner, points[among], 3, 0))
    assert kmeans.nearest(block, centres).tolist() == kmeans.nearest(points, centres).tolist()
