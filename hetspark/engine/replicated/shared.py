"""A graph's adjacency, given once to every task."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hetspark.engine.search.program import Program
from hetspark.engine.search.roots import WORKSPACE_PER_NODE
from hetspark.graph.adjacency import Adjacency, adjacency_bytes, kind_arcs
from hetspark.graph.graph import Graph
from hetspark.graph.sharding import adjacency_arrays
from hetspark.runtime.arrays import Shared

LAYOUT_PER_EDGE = 90
"""At the peak of deriving a kernel's own layout from the adjacency."""


@dataclass(frozen=True)
class SharedAdjacency:
    """A handle on the adjacency that tasks may capture, and the set of arcs of each kind."""

    shared: Shared
    kind_arcs: tuple[int, ...]

    def open(self) -> Adjacency:
        """The read-only arrays."""
        return Adjacency.of(self.shared.open())

    def open_for(self, programs: Sequence[Program]) -> Adjacency:
        """The same, with only the rows of the node types that some programs match."""
        arrays = self.shared.open_at({})
        for low, high in {run for each in programs for run in each.steps[["low", "high"]].tolist()}:
            starts = self.shared.open_at({"starts": range(low, high + 1)})["starts"]
            entries, nodes = range(starts[low], starts[high]), range(low, high)
            self.shared.open_at({"neighbours": entries, "kinds": entries, "original": nodes})
        return Adjacency.of(arrays)

    def places(self, nodes: ArrayLike) -> NDArray[np.uint32]:
        """Turn the graph's node numbers into the adjacency's."""
        return self.shared.open()["places"][np.asarray(nodes, np.int64)].astype(np.uint32)


def shared_adjacency(graph: Graph) -> SharedAdjacency:
    """The graph's adjacency, without self-loops."""

    def share() -> SharedAdjacency:
        arrays = adjacency_arrays(graph)
        return SharedAdjacency(graph.runner.share(arrays), tuple(kind_arcs(arrays)))

    return graph.derived(SharedAdjacency, share)


def is_built_in_tasks(graph: Graph) -> bool:
    """Whether the adjacency can be had without the driver's building it."""
    return graph.runner.name == "local" or graph.load_arrays("adjacency") is not None


def lack_of_room(graph: Graph) -> str | None:
    """Why the workers cannot map the adjacency and run kernels on it, if they cannot."""
    return graph.runner.lack_of_room(_size(graph), WORKSPACE_PER_NODE * graph.schema.node_count)


def has_room_for_layouts(graph: Graph) -> bool:
    """Whether a worker can also derive a layout."""
    return not graph.runner.lack_of_room(LAYOUT_PER_EDGE * graph.schema.edge_count + _size(graph))


def _size(graph: Graph) -> int:
    return adjacency_bytes(graph.schema.node_count, graph.schema.edge_count)
