"""Which of the two engines gives each facet."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hetspark.engine.interface.engine import Engine
from hetspark.engine.partitioned.engine import PartitionedEngine
from hetspark.engine.replicated.engine import ReplicatedEngine
from hetspark.engine.replicated.shared import has_room_for_layouts, is_built_in_tasks
from hetspark.graph.schema import bytes_to_replicate
from hetspark.runtime.runner import written_size

if TYPE_CHECKING:
    from hetspark.engine.interface.joining import Joiner
    from hetspark.engine.interface.matching import Matcher
    from hetspark.engine.interface.matrices import Matrices
    from hetspark.engine.interface.subgraphs import Subgraphs
    from hetspark.engine.interface.supports import Supports


class MappedEngine(ReplicatedEngine):
    """On Spark only a store has such an adjacency, so a graph derived from it is partitioned."""

    holds_matrices = False

    @property
    def matcher(self) -> Matcher:
        return super().matcher if is_built_in_tasks(self.graph) else self._partitioned.matcher

    @property
    def supports(self) -> Supports:
        return super().supports if is_built_in_tasks(self.graph) else self._partitioned.supports

    @property
    def joiner(self) -> Joiner:
        return self._partitioned.joiner

    @property
    def matrices(self) -> Matrices:
        return self._partitioned.matrices

    @property
    def subgraphs(self) -> Subgraphs:
        partitioned = self._partitioned  # which refuses the local runner
        if is_built_in_tasks(self.graph) and has_room_for_layouts(self.graph):
            from hetspark.engine.mapped.subgraphs import MappedSubgraphs

            return MappedSubgraphs(self.guard)
        return partitioned.subgraphs

    @property
    def _partitioned(self) -> Engine:
        size = bytes_to_replicate(self.graph.schema)
        self.runner.require_spark(
            f"more than counting a graph that takes {written_size(size)} to hold"
        )
        return PartitionedEngine(self.graph).allowing(self.guard.allow_large)
