"""Eigenvectors, sweeps and k-means."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

from hetspark import HetSparkError
from hetspark.linalg import eigen, kmeans
from hetspark.linalg.scipy_matrix import SciPyMatrix
from hetspark.linalg.spectra import spectra
from hetspark.linalg.subspace import filtered_subspace
from hetspark.linalg.sweep import best_cut, spectral_order
from hetspark.runtime.spark import session
from hetspark.runtime.spark.jobs import Jobs
from tests.methods.ranking.reference import engine_of
from tests.places import PLACES
from tests.toy import Toy


def matrix_of(graph):
    return SciPyMatrix(nx.to_scipy_sparse_array(graph))


def normalized(graph):
    matrix = matrix_of(graph)
    return matrix.scaled(*[matrix.row_sums() ** -0.5] * 2)


@pytest.mark.parametrize(
    "graph",
    [
        nx.connected_watts_strogatz_graph(300, 4, 0.05, seed=0),
        nx.ring_of_cliques(30, 6),
        nx.star_graph(200),
        nx.path_graph(5),
    ],
    ids=["small world", "double eigenvalues", "three eigenvalues", "tiny"],
)
def test_both_solvers_agree_with_a_dense_one(graph):
    matrix = normalized(graph)
    expected = np.linalg.eigvalsh(matrix.to_scipy().toarray())[::-1][:4]
    by_blocks = eigen.block_lanczos(matrix.__matmul__, len(graph), 4, seed=0)
    for values, vectors in (eigen.leading_eigenpairs(matrix, 4, seed=0), by_blocks):
        assert values == pytest.approx(expected, abs=1e-8)
        assert matrix @ vectors == pytest.approx(vectors * values, abs=1e-8)
        assert vectors.T @ vectors == pytest.approx(np.eye(4), abs=1e-8)


@pytest.mark.parametrize(
    "graph",
    [nx.ring_of_cliques(50, 5), nx.star_graph(250), nx.barabasi_albert_graph(400, 1, seed=0)],
    ids=["double eigenvalues", "three eigenvalues", "tree"],
)
def test_many_vectors_by_filtering(graph):
    matrix = normalized(graph)
    block = np.random.default_rng(0).standard_normal((len(graph), 53))
    values, vectors = filtered_subspace(matrix.to_scipy(), block, 40, eigen.ROUGH_TOLERANCE)
    expected = np.linalg.eigvalsh(matrix.to_scipy().toarray())[::-1][: len(values)]
    np.testing.assert_allclose(values, expected, atol=1e-8)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=2e-6)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-8)


def test_single_precision_is_close(monkeypatch):
    monkeypatch.setattr(eigen, "ROWS_IN_THE_CACHE", 0)
    matrix = normalized(nx.connected_watts_strogatz_graph(300, 4, 0.3, seed=0))
    rough, exact = (eigen.leading_eigenpairs(matrix, 4, 0, rough=flag) for flag in (True, False))
    np.testing.assert_allclose(rough.vectors, exact.vectors, atol=1e-4)


def test_a_long_chain_is_solved_by_factoring(monkeypatch):
    monkeypatch.setattr(eigen, "MOST_RESTARTS", 5)
    found = spectra(matrix_of(nx.path_graph(3000)), 2, seed=0)
    assert found.gaps[0] == pytest.approx(1 - np.cos(np.pi / 2999))
    assert set(np.diff(spectral_order(found))) in ({1}, {-1})


def test_a_solver_at_its_cap_says_so(monkeypatch):
    monkeypatch.setattr(eigen, "MOST_RESTARTS", 1)
    monkeypatch.setattr(eigen, "MOST_BLOCK_PRODUCTS", 2)
    matrix = normalized(nx.connected_watts_strogatz_graph(1000, 40, 0.001, seed=0))
    with pytest.raises(HetSparkError, match="did not converge"):
        eigen.leading_eigenpairs(matrix, 2, seed=0)
    with pytest.raises(HetSparkError, match="did not converge"):
        eigen.block_lanczos(matrix.__matmul__, 1000, 2, seed=0)


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), size=st.integers(2, 25), density=st.sampled_from([0.08, 0.3]))
def test_the_sweep_finds_the_best_prefix_of_any_component(seed, size, density):
    graph = nx.gnp_random_graph(size, density, seed=seed)
    assume(graph.edges)
    nx.set_edge_attributes(graph, {(u, v): 1 + u * v % 3 for u, v in graph.edges}, "weight")
    found = spectra(matrix_of(graph), 2, seed)
    order = spectral_order(found)
    cut = best_cut(matrix_of(graph), order, found.components)

    prefixes = []
    for nodes in nx.connected_components(graph):
        part, ordered = graph.subgraph(nodes), [node for node in order if node in nodes]
        prefixes += [
            nx.conductance(part, ordered[:i], weight="weight") for i in range(1, len(nodes))
        ]
    assert cut.conductance == pytest.approx(min(prefixes))
    home = graph.subgraph(nx.node_connected_component(graph, cut.inside[0]))
    assert nx.conductance(home, cut.inside, weight="weight") == pytest.approx(cut.conductance)
    assert 2 * len(cut.inside) <= len(home)
    laplacian = nx.normalized_laplacian_matrix(home).toarray()
    assert found.gaps[cut.inside[0]] == pytest.approx(np.linalg.eigvalsh(laplacian)[1])


def test_thousands_of_components_take_a_few_jobs_and_a_large_one_is_distributed(spark):
    parts = [nx.path_graph(2 + number % 3) for number in range(2000)]
    local = matrix_of(nx.disjoint_union_all([*parts, nx.lollipop_graph(12, 5), nx.empty_graph(2)]))
    engine = engine_of(Toy((), frozenset()), PLACES["partitioned"])
    matrix = engine.matrices.of_scipy(local.to_scipy()).keep()
    with session.settings(spark, {session.EDGES_PER_TASK: 50}), Jobs(spark) as jobs:
        found = spectra(matrix, 2, 0, engine.runner)
        assert jobs.started() < 30
    for mine, expected in zip(found, spectra(local, 2, 0), strict=True):
        np.testing.assert_allclose(mine, expected, atol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_kmeans_goes_on_from_its_sample_to_all_the_points(runner, form, monkeypatch):
    monkeypatch.setattr(kmeans, "POINTS_SAMPLED", 30)
    monkeypatch.setattr(kmeans, "POINTS_IN_A_BLOCK", 70)
    monkeypatch.setattr(kmeans, "STEPS_AT_ONCE", 1e-9)  # so that the rounds are worth tasks
    blobs = 10 * np.eye(3)[:, None, :] + np.random.default_rng(0).standard_normal((3, 100, 3))
    points = blobs.reshape(-1, 3)
    centres = kmeans.kmeans(runner, form(points), 3, 0)
    assert centres[centres.argmax(axis=0)] == pytest.approx(blobs.mean(axis=1))
    expected = np.linalg.norm(points[:, None] - centres, axis=2)
    assert kmeans.distances(form(points), centres) == pytest.approx(expected)
