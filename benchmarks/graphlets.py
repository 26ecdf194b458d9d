"""The typed census and triangle clustering, timed against their peers.

`graphlet_quality` has the figures that are not times.
"""

import warnings
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.dataset as ds
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.cluster import spectral_clustering

import hetspark as hs
from benchmarks.harness import Bench, produce
from benchmarks.memory import worker_peak
from hetspark import cluster, graphlets
from hetspark.api.hetgraph import encoded, wrap
from hetspark.engine.choosing import choose_engine
from hetspark.graph.schema import NodeType, Schema
from hetspark.linalg.scipy_matrix import SciPyMatrix
from hetspark.methods.graphlets.counting.codes import SHAPES
from hetspark.methods.graphlets.notation import parse_graphlets
from hetspark.methods.graphlets.partitioning import modularity
from hetspark.methods.graphlets.weights import weights

ORCA_ORBITS = {
    "3-path": (2, 1),
    "triangle": (3, 3),
    "4-path": (4, 2),
    "4-star": (7, 1),
    "4-cycle": (8, 4),
    "tailed-triangle": (11, 1),
    "diamond": (12, 2),
    "4-clique": (14, 4),
}
"""For each shape, one of ORCA's node orbits, and how many of its nodes are in that orbit."""


def run(bench: Bench) -> None:
    """Run the cases `orca`, `igraph`, `slashdot` and `variants`."""
    if bench.wants("slashdot"):
        for k in (2, 8):
            _triangle_clustering(bench, k)
    if bench.wants("orca"):
        _against(bench, "fb_cmu", "ORCA", _orca, at_least=30)
    if bench.wants("igraph"):
        _against(bench, "facebook", "igraph", _igraph, at_least=20)
    if bench.wants("variants"):
        _variants(bench)


def plain(graph: hs.HetGraph) -> sparse.csr_array:
    """The graph as a simple, undirected matrix, for the peers."""
    return choose_engine(encoded(graph), "replicated").subgraphs.simple_matrix().to_scipy()


def _census(graph: hs.HetGraph) -> Counter[str]:
    totals: Counter[str] = Counter()
    for shape, _, count in graphlets(graph, engine="replicated").collect():
        totals[shape] += count
    return totals


def _against(bench: Bench, name: str, peer_name: str, prepare, at_least: float) -> None:
    graph = bench.graph(name)
    _census(graph)
    ours = bench.time(lambda: _census(graph))
    bench.note(f"{name}: {ours}")
    peer = bench.time_apart(prepare(np.column_stack(sparse.triu(plain(graph)).coords)))
    if any(ours.answer[shape] != count for shape, count in (peer.answer or {}).items()):
        raise AssertionError(f"{peer_name} counts {peer.answer}, and hetspark {ours.answer}")
    instances = sum(ours.answer[shape.name] for shape in SHAPES if shape.nodes == 4)
    bench.table(
        f"The census of {name}",
        ["4-node instances", "hetspark, typed", f"{peer_name}, untyped"],
        [[f"{instances:,}", ours, peer]],
    )
    bench.target(f"against {peer_name}", peer.seconds / ours.seconds, at_least)


def _orca(edges: np.ndarray):
    from orca import orca_nodes

    def count() -> dict[str, int]:
        sums = orca_nodes(edges, graphlet_size=4).sum(axis=0, dtype=np.int64)
        return {shape: int(sums[orbit]) // nodes for shape, (orbit, nodes) in ORCA_ORBITS.items()}

    return count


def _igraph(edges: np.ndarray):
    import igraph

    graph = igraph.Graph(edges=edges)
    names = {shape.degrees: shape.name for shape in SHAPES}

    def count() -> dict[str, int]:
        return {
            names[tuple(sorted(igraph.Graph.Isoclass(4, number).degree()))]: int(found)
            for number, found in enumerate(graph.motifs_randesu(4))
            if not np.isnan(found)
        }

    return count


def _triangle_clustering(bench: Bench, k: int) -> None:
    """Both sides start from the store on disk, and end with labels in the driver's memory."""
    graph, store = bench.graph("slashdot"), bench.store("slashdot")
    edges, size = f"{encoded(graph).store}/edges", graph.schema.node_count

    def by_hetspark() -> np.ndarray:
        nodes = cluster(hs.read_graph(store), "triangle", k=k).nodes
        return nodes.toArrow()["cluster"].to_numpy()

    by_hetspark()
    ours = bench.time(by_hetspark)
    peer = bench.time(lambda: _by_scikit_learn(_triangles(edges, size), k))
    (triangles,) = weights(choose_engine(encoded(graph), "replicated"), parse_graphlets("triangle"))
    if (triangles.to_scipy() != _triangles(edges, size)).nnz:
        raise AssertionError("the two triangle matrices differ")
    rows = []
    for name, timing in (("hetspark", ours), ("SciPy and scikit-learn", peer)):
        sizes = np.bincount(timing.answer[timing.answer >= 0])
        quality = modularity(SciPyMatrix(plain(graph)), timing.answer, k)
        spread = f"{sizes.min():,} to {sizes.max():,}"
        rows.append([name, timing, f"{sizes.sum():,}", spread, f"{quality:.3f}"])
    header = ["", "Time", "Nodes placed", "Cluster sizes", "Modularity"]
    bench.table(f"{k} clusters of slashdot by triangles", header, rows)
    bench.target("against SciPy and scikit-learn", peer.seconds / ours.seconds, 1)


def _triangles(edges: str, size: int) -> sparse.csr_array:
    table = ds.dataset(edges, partitioning="hive").to_table(["src", "dst"])
    src, dst = (column.to_numpy() for column in table.columns)
    arcs = sparse.csr_array((src != dst, (src, dst)), (size, size))
    adjacency = (arcs + arcs.T).astype(np.float32)
    # Starting from each triangle's node of highest degree is far cheaper than A @ A.
    rank, cells = np.argsort(np.argsort(adjacency.sum(axis=1))), adjacency.tocoo()
    down = sparse.csr_array(
        (cells.data * (rank[cells.row] > rank[cells.col]), cells.coords), cells.shape
    )
    down.eliminate_zeros()
    from_top = (down @ adjacency).multiply(down)
    # A triangle's third edge needs the wedges at hubs, but only those on edges found above.
    sides = from_top.sign()
    half = from_top + (sides.T.tocsr() @ sides).multiply(down)
    return (half + half.T).astype(np.float64)


def _by_scikit_learn(triangles: sparse.csr_array, k: int) -> np.ndarray:
    components = connected_components(triangles, directed=False)[1]
    nodes = np.flatnonzero(components == np.bincount(components).argmax())
    labels = np.full(len(components), -1)
    with warnings.catch_warnings(action="ignore"):
        labels[nodes] = spectral_clustering(
            triangles[nodes][:, nodes], n_clusters=k, eigen_solver="lobpcg", random_state=0
        )
    return labels


def _variants(bench: Bench) -> None:
    cmu, facebook = bench.graph("fb_cmu"), bench.graph("facebook")
    cases = {
        "facebook": lambda: graphlets(facebook),
        "facebook, `--edge-types`": lambda: graphlets(facebook, edge_types=True),
        "fb_cmu": lambda: graphlets(cmu),
        "fb_cmu, `--engine partitioned`": lambda: graphlets(cmu, engine="partitioned"),
        "fb_cmu, `--per node`": lambda: graphlets(cmu, per="node"),
        "fb_cmu, split into 40 types": lambda: graphlets(_retyped(cmu, 40)),
    }
    graphlets(facebook)
    rows = []
    for name, count in cases.items():
        with worker_peak() as peak:
            timing = bench.time(lambda count=count: produce(count(), "count"), runs=2)
        rows.append([name, timing, f"{timing.answer[0]:,}", f"{peak.megabytes:,.0f} MB"])
    bench.table("Other forms of the census", ["", "Time", "Rows", "Largest worker"], rows)
    auto = bench.time(lambda: cluster(cmu), runs=1)
    print(f"- the `auto` cut of fb_cmu: {auto}")


def _retyped(graph: hs.HetGraph, count: int) -> hs.HetGraph:
    """Deal the nodes into types of equal size. The census reads types from the schema alone."""
    inner = encoded(graph)
    bounds = np.linspace(0, inner.schema.node_count, count + 1).astype(int).tolist()
    types = (NodeType(f"t{i:02}", end - start) for i, (start, end) in enumerate(pairwise(bounds)))
    edge_types = (replace(kind, src_type="t00", dst_type="t00") for kind in inner.schema.edge_types)
    return wrap(replace(inner, schema=Schema(tuple(types), tuple(edge_types))))
