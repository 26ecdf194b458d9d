"""Clustering by typed graphlets: the best cut, k clusters, or all the communities."""

import logging
from collections.abc import Sequence
from math import inf, sqrt
from numbers import Real

import numpy as np
import pyarrow as pa

from hetspark.engine.choosing import choose_engine
from hetspark.engine.interface.engine import Engine, EngineChoice
from hetspark.graph.graph import Graph
from hetspark.linalg.kmeans import UNPLACED, numbered_by_size
from hetspark.linalg.matrix import Array, Matrix
from hetspark.linalg.sweep import boundaries
from hetspark.methods.graphlets import partitioning
from hetspark.methods.graphlets.census import refuse
from hetspark.methods.graphlets.checks import (
    SMALLER_GRAPH,
    check_memory,
    check_memory_for_leiden,
    check_whole,
    room_for_kmeans,
)
from hetspark.methods.graphlets.choosing import best_typed_cut
from hetspark.methods.graphlets.clusters import Cluster, Clustering, described, summary
from hetspark.methods.graphlets.communities import best_communities
from hetspark.methods.graphlets.cutting import graphlet_conductance, spectral_cut
from hetspark.methods.graphlets.notation import AUTO, Graphlet, Graphlets, parse_graphlets
from hetspark.methods.graphlets.partitioning import Method, Partition, Request
from hetspark.methods.graphlets.weights import Candidate, candidates
from hetspark.runtime.errors import HetSparkError, check_choice
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows

SHAPES_TRIED = ("triangle", "4-cycle", "edge")
WAYS_OF_PLACING = ("graphlet", "edges", "island", "unplaced")

_log = logging.getLogger(__name__)


def cluster(
    graph: Graph,
    graphlets: Graphlets = AUTO,
    *,
    k: int | None = None,
    method: Method = "kmeans",
    resolution: float = 1.0,
    type: str | None = None,
    engine: EngineChoice = "auto",
    seed: int = 0,
    allow_large: bool = False,
) -> Clustering[Rows]:
    """Cluster the nodes so that few instances of a graphlet are cut.

    W[i, j] is the number of instances in which an edge joins i and j. Without `k`, the result is
    the best sweep cut of W's second eigenvector in any component: 1 inside and 0 outside. With
    `k`, or with `method="leiden"`, which finds their number itself, clusters are numbered from 0
    by descending size, and a node with no edge is in -1.

    From "Higher-order Spectral Clustering for Heterogeneous Graphs".

    Args:
        graph: The graph, which is taken as simple and undirected.
        graphlets: A shape (`triangle`), a shape with types (`triangle:user user school`) or any
            pattern; a list of them; or a mapping from each to its weight. `auto` tries every typed
            graphlet for one cut, and otherwise edges, triangles, 4-cycles and their
            commonest typed forms.
        k: The number of clusters.
        method: With `k`: `kmeans` on the leading eigenvectors, or recursive `cuts`.
            Without: `leiden`, for all the communities.
        resolution: For `leiden`: higher values give more and smaller communities.
        type: Give only the nodes of this type. k-means is then fitted to them alone.
        engine: How the graph is held. `auto` chooses by its size.
        seed: The seed of the eigensolver, of k-means and of Leiden.
        allow_large: Whether to go ahead when the work is estimated to be too large.

    Raises:
        HetSparkError: If a graphlet does not occur, or `k` is above the number of nodes.
    """
    given = parse_graphlets(graphlets)
    check_choice(method, Method, "clustering method", "methods")
    check_whole("the seed", seed, 0)
    _check_leiden_options(method, k, resolution)
    wanted = graph.schema.nodes_of(type)
    chosen = choose_engine(graph, engine).allowing(allow_large)
    nodes, tried = np.arange(wanted.start, wanted.stop), len(given) or 2 * len(SHAPES_TRIED)
    if method == "leiden":
        check_memory_for_leiden(chosen)
        result = _communities(chosen, given, nodes, float(resolution), int(seed))
    elif k is None:
        check_memory(chosen, 2, tried, SMALLER_GRAPH)
        result = _one_cut(chosen, given, nodes, seed, allow_large)
    else:
        check_whole("k", k, 1)
        stripes = None
        if method == "kmeans" and k <= len(nodes):
            stripes = room_for_kmeans(chosen, partitioning.vectors_for(k), tried)
        else:
            check_memory(chosen, 2, tried, SMALLER_GRAPH)
        is_wanted = np.isin(np.arange(graph.schema.node_count), nodes)
        request = Request(graph.runner, k, method, is_wanted, seed, stripes)
        result = _k_clusters(chosen, given, request)
    _log.info("%s", described(result), extra={"summary": summary(result)})
    return result


def _check_leiden_options(method: Method, k: int | None, resolution: float) -> None:
    if method == "leiden" and k is not None:
        raise HetSparkError(
            "Leiden finds the number of communities itself. Drop -k, and steer it with "
            "--resolution: higher values give more."
        )
    if not (isinstance(resolution, Real) and 0 < float(resolution) < inf):
        raise HetSparkError(f"--resolution must be a number above 0, not {resolution!r}.")
    if method != "leiden" and resolution != 1:
        raise HetSparkError("--resolution belongs to --method leiden. Add that, or drop it.")


def _one_cut(
    engine: Engine, graphlets: Sequence[Graphlet], nodes: Array, seed: int, allow_large: bool
) -> Clustering[Rows]:
    if graphlets:
        ((_, weights),) = candidates(engine, graphlets, ())
        with phase("Finding the cut"):
            cut, lambda_2 = spectral_cut(weights, seed, engine.runner)
    else:
        best, (cut, lambda_2) = best_typed_cut(engine, seed, allow_large)
        graphlets = [best]
    labels = np.zeros(engine.graph.schema.node_count, np.int32)
    labels[cut.inside] = 1
    table = pa.table({"node": nodes, "cluster": labels[nodes]})
    with phase("Measuring the cut"):
        return Clustering(
            nodes=engine.ids.label(engine.runner.rows(table)),
            graphlets=tuple(map(str, graphlets)),
            clusters=_measured(engine, labels, nodes, [cut.conductance] * 2),
            graphlet_conductance=graphlet_conductance(engine, graphlets, cut),
            lambda_2=lambda_2,
            cheeger_bounds=(lambda_2 / (2 * max(g.edges for g in graphlets)), sqrt(2 * lambda_2)),
        )


def _k_clusters(engine: Engine, given: Sequence[Graphlet], request: Request) -> Clustering[Rows]:
    nodes, plain = np.flatnonzero(request.is_wanted), engine.subgraphs.simple_matrix()
    if request.k > (most := np.count_nonzero(plain.row_sums()[nodes])):
        cause = f"k is {request.k:,}, but there are only {most:,} nodes with an edge to cluster."
        refuse(engine, cause)
    components = plain.components()

    def attempt(weights: Matrix) -> tuple[float, Partition]:
        mixed = partitioning.with_plain_edges(weights, plain)
        found = partitioning.partition(mixed, components, request)
        return partitioning.modularity(plain, found.clusters, request.k), found

    offers = candidates(engine, given, SHAPES_TRIED, typed=True)
    with phase("Clustering"):
        attempts = [(*attempt(offer.weights), offer) for offer in offers]
    _, found, offer = max(attempts, key=lambda each: round(each[0], 9))
    result = _several_clusters(engine, offer, found, nodes)
    if (count := len(result.clusters)) < request.k:
        _log.warning("Only %d of the %d clusters could be told apart", count, request.k)
    return result


def _communities(
    engine: Engine, given: Sequence[Graphlet], nodes: Array, resolution: float, seed: int
) -> Clustering[Rows]:
    plain = engine.subgraphs.simple_matrix()
    if not plain.row_sums()[nodes].any():
        refuse(engine, "there is no node with an edge to cluster.")

    offers = candidates(engine, given, SHAPES_TRIED, typed=True)
    with phase("Finding communities"):
        mixed = [partitioning.with_plain_edges(offer.weights, plain) for offer in offers]
        best, found = best_communities(mixed, resolution, seed)
    return _several_clusters(engine, offers[best], found, nodes)


def _several_clusters(
    engine: Engine, used: Candidate, found: Partition, nodes: Array
) -> Clustering[Rows]:
    (graphlets, weights), plain = used, engine.subgraphs.simple_matrix()
    labels = numbered_by_size(found.clusters, nodes)
    count = int(labels.max()) + 1
    reasons = [found.clusters == UNPLACED, found.is_island, weights.row_sums() == 0]
    ways = np.select(reasons, [3, 2, 1])[nodes]
    placed = pa.array(WAYS_OF_PLACING).take(ways)
    table = pa.table({"node": nodes, "cluster": labels[nodes], "placed": placed})
    in_weights = list(map(boundaries(weights, labels, count).conductance, range(count)))
    return Clustering(
        nodes=engine.ids.label(engine.runner.rows(table)),
        graphlets=tuple(map(str, graphlets)),
        clusters=_measured(engine, labels, nodes, in_weights),
        modularity=partitioning.modularity(plain, found.clusters, int(found.clusters.max()) + 1),
        placed=dict(zip(WAYS_OF_PLACING, np.bincount(ways, minlength=4).tolist(), strict=True)),
    )


def _measured(
    engine: Engine, labels: Array, nodes: Array, in_weights: Sequence[float | None]
) -> tuple[Cluster, ...]:
    schema, count = engine.graph.schema, len(in_weights)
    in_graph = boundaries(engine.subgraphs.simple_matrix(), labels, count)
    placed, names = nodes[labels[nodes] != UNPLACED], schema.type_names
    members = np.zeros((count, len(names)), np.int64)
    np.add.at(members, (labels[placed], np.searchsorted(schema.offsets, placed, "right") - 1), 1)
    return tuple(
        Cluster(
            size=int(row.sum()),
            types={names[t]: int(row[t]) for t in np.argsort(-row, kind="stable") if row[t]},
            conductance=in_graph.conductance(number),
            weighted_conductance=in_weights[number],
        )
        for number, row in enumerate(members)
    )
