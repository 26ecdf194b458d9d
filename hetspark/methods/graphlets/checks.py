"""Checks of the options that `cluster`, `embed` and `order` share."""

import numpy as np

from hetspark.engine.interface.engine import Engine
from hetspark.linalg.eigen import bytes_needed, striped_width
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.runtime.errors import HetSparkError

BYTES_PER_NODE, BYTES_PER_EDGE, BYTES_PER_EDGE_AND_GRAPHLET = 300, 200, 40
SMALLER_GRAPH = "Narrow the graph with --filter"
LEIDEN_BYTES_PER_EDGE, LEIDEN_BYTES_PER_NODE = 800, 300


def check_whole(name: str, value: object, least: int) -> None:
    """Refuse an option that is not a whole number, or is too small."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise HetSparkError(f"{name} must be a whole number from {least} up, not {value!r}.")


def check_memory(engine: Engine, vectors: int, graphlets: int, remedy: str, kept: int = 0) -> None:
    """Refuse to solve for more eigenvectors, and keep more vectors, than the driver can hold."""
    size = engine.graph.schema.node_count
    needed = bytes_needed(size, vectors, engine.holds_matrices) + size * (BYTES_PER_NODE + 8 * kept)
    per_edge = BYTES_PER_EDGE + BYTES_PER_EDGE_AND_GRAPHLET * graphlets
    engine.guard.check_memory("finding the eigenvectors", remedy, needed, per_edge)


def room_for_kmeans(engine: Engine, vectors: int, graphlets: int) -> Stripes | None:
    """Stripes for so many eigenvectors, unless the driver is to hold them."""
    size = engine.graph.schema.node_count
    needed = bytes_needed(size, vectors, engine.holds_matrices)
    if stripes := engine.matrices.stripes_for(needed, striped_width(vectors)):
        engine.guard.check_memory("keeping the clusters", SMALLER_GRAPH, size * BYTES_PER_NODE)
    else:
        check_memory(engine, vectors, graphlets, "Ask for a lower -k, or --method cuts")
    return stripes


def check_memory_for_leiden(engine: Engine) -> None:
    """Refuse a graph that the driver could not hold whole, with the copies that Leiden makes."""
    edges, nodes = engine.graph.schema.edge_count, engine.graph.schema.node_count
    needed = LEIDEN_BYTES_PER_EDGE * edges + LEIDEN_BYTES_PER_NODE * nodes
    engine.guard.check_memory("Leiden, which runs on one machine,", "Use -k N instead", needed)
