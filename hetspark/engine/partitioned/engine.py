"""The partitioned engine's facets."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hetspark.engine.interface.engine import Engine
from hetspark.graph.ids.choosing import array_ids, node_ids
from hetspark.runtime.arrays import MappedArrays

if TYPE_CHECKING:
    from hetspark.engine.interface.joining import Joiner
    from hetspark.engine.interface.matching import Matcher
    from hetspark.engine.interface.matrices import Matrices
    from hetspark.engine.interface.subgraphs import Subgraphs
    from hetspark.engine.interface.supports import Supports
    from hetspark.graph.ids.interface import NodeIds


class PartitionedEngine(Engine):
    """What it builds from the graph is kept with the graph, so a facet costs nothing to make."""

    name = "partitioned"
    relative_cost = 10
    holds_matrices = False
    most_start_nodes = 1_000  # they stand in its SQL

    @property
    def ids(self) -> NodeIds:
        return self.graph.derived((PartitionedEngine, "ids"), self._chosen_ids)

    def _chosen_ids(self) -> NodeIds:
        """A store's own ids need no join, if the executors have room to map them."""
        stored = self.graph.load_arrays("ids")
        if isinstance(stored, MappedArrays):
            size = sum(array.nbytes for array in stored.values())
            if not self.runner.lack_of_room(size):
                return array_ids(self.graph)
        return node_ids(self.graph)

    @property
    def matcher(self) -> Matcher:
        from hetspark.engine.partitioned.matching import PartitionedMatcher

        return PartitionedMatcher(self.graph)

    @property
    def joiner(self) -> Joiner:
        from hetspark.engine.partitioned.joining import PartitionedJoiner

        return PartitionedJoiner(self.graph)

    @property
    def matrices(self) -> Matrices:
        from hetspark.engine.partitioned.matrices import PartitionedMatrices

        return PartitionedMatrices(self.guard)

    @property
    def subgraphs(self) -> Subgraphs:
        from hetspark.engine.partitioned.subgraphs import PartitionedSubgraphs

        return PartitionedSubgraphs(self.guard)

    @property
    def supports(self) -> Supports:
        from hetspark.engine.partitioned.supports import PartitionedSupports

        return PartitionedSupports(self.graph)
