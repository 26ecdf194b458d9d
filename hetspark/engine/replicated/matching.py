"""Run plans as tasks over the shared adjacency, with no shuffle.

A task takes a share of the roots. Every result row is complete in the task of its root.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.engine.interface.matching import COUNTED, added_up, count_schema, instance_schema
from hetspark.engine.replicated.shared import SharedAdjacency, shared_adjacency
from hetspark.engine.search.program import Program, assemble, prices_in
from hetspark.engine.search.roots import root_range, share, task_count, within
from hetspark.graph.adjacency import sampled_arcs
from hetspark.graph.arcs import Arcs
from hetspark.graph.graph import Graph
from hetspark.graph.sharding import adjacency_arrays
from hetspark.pattern.plan import CountPlan, ListPlan, Tally, Term
from hetspark.runtime.rows import Rows

Nodes = NDArray[np.uint32]

FEWEST_SHARES = 4


@dataclass(frozen=True)
class _Tasks:
    """All that the tasks need. They import the kernels, so a Spark driver never loads Numba."""

    adjacency: SharedAdjacency
    programs: list[Program]
    roots: range | Nodes
    sources: Nodes
    tasks: int
    arity: int = 0
    limit: int | None = None

    @property
    def groups(self) -> int:
        """Into how many sets the programs are dealt, each with tasks of its own."""
        most = min(len(self.programs), max(self.tasks // FEWEST_SHARES, 1))
        return max(count for count in range(1, most + 1) if self.tasks % count == 0)

    def count(self, task: int) -> Iterator[pa.RecordBatch]:
        from hetspark.engine.search.scan import count_batches

        # A task that has fewer programs and more roots gets more use from what it remembers.
        shares = self.tasks // self.groups
        programs = self.programs[task // shares :: self.groups]
        graph, roots = self.adjacency.open_for(programs), share(self.roots, task % shares, shares)
        return count_batches(graph, programs, roots, self.sources, self.arity)

    def count_pairs(
        self, batches: Iterable[pa.RecordBatch], zeros: bool
    ) -> Iterator[pa.RecordBatch]:
        from hetspark.engine.search.scan import scan_asked, scan_pairs

        graph = self.adjacency.open()
        for batch in batches:
            src, dst = (batch[end].fill_null(-1).to_numpy() for end in ("src_node", "dst_node"))
            known = np.flatnonzero((src >= 0) & (dst >= 0))
            src, dst = self.adjacency.places(src[known]), self.adjacency.places(dst[known])
            if not zeros:
                for tallies, positions, found in scan_asked(graph, self.programs, src, dst):
                    yield _with_counts(batch.take(known[positions]), tallies, found)
                continue
            for tally, found in enumerate(scan_pairs(graph, self.programs, src, dst)):
                counts = np.zeros(len(batch), np.int64)
                counts[known] = found
                yield _with_counts(batch, np.full(len(batch), tally, np.int32), counts)

    def list_instances(self, task: int) -> Iterator[pa.RecordBatch]:
        from hetspark.engine.search.scan import scan_instances

        graph, roots = self.adjacency.open_for(self.programs), share(self.roots, task, self.tasks)
        for levels in scan_instances(graph, self.programs[0], roots, self.sources, self.limit):
            yield pa.record_batch(list(graph.original[levels]), schema=instance_schema(len(levels)))


def _with_counts(
    pairs: pa.RecordBatch, tallies: NDArray[np.int32], counts: NDArray[np.int64]
) -> pa.RecordBatch:
    return pairs.append_column("tally", tallies).append_column("count", counts)


class ReplicatedMatcher:
    """The replicated engine's `Matcher`."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._arcs = graph, Arcs(graph.schema)
        self.prices = prices_in(graph.schema)

    def sample_pairs(self) -> Mapping[int, int]:
        """Evenly spaced entries of the adjacency."""
        return sampled_arcs(adjacency_arrays(self._graph))

    def totals(self, plan: CountPlan, sources: Sequence[int] = ()) -> list[int]:
        """Each tally's undivided sum, added up on the driver from a row for each task."""
        return added_up(self.counts(plan, sources), len(plan.tallies))

    def counts(self, plan: CountPlan, sources: Sequence[int] = ()) -> Rows:
        """A row for each count above zero."""
        tasks = self._tasks(plan, sources)
        return self._graph.runner.run(tasks.count, tasks.tasks, count_schema(plan.arity))

    def counts_near(self, plan: CountPlan, nodes: Rows) -> Rows:
        """Try only those nodes as roots."""
        roots = nodes.select("node").to_arrow()["node"].unique().to_pylist()
        return self.counts(replace(plan, radius=0), sorted(roots))

    def pair_counts(self, plan: CountPlan, pairs: Rows, zeros: bool = True) -> Rows:
        """Count the pairs where they lie, with each source's pairs together."""
        tasks, schema = self._tasks(plan, ()), pa.schema([*pairs.schema, *COUNTED])
        together = pairs.spread("src_node", tasks.tasks)
        return together.map_parts(partial(tasks.count_pairs, zeros=zeros), schema)

    def instances(self, plan: ListPlan, sources: Sequence[int], limit: int | None) -> Rows:
        """A row for each instance. Each task stops at the limit by itself."""
        work = plan.work if limit is None else plan.work * min(1.0, limit / max(plan.rows, 1.0))
        tally = Tally(((1, Term(plan.levels, work=work)),))
        tasks = self._tasks(CountPlan((tally,), 0, 0 if sources else None), sources, limit)
        schema = instance_schema(len(plan.levels))
        rows = self._graph.runner.run(tasks.list_instances, tasks.tasks, schema)
        return rows if limit is None else rows.top(limit)

    def _tasks(self, plan: CountPlan, sources: Sequence[int], limit: int | None = None) -> _Tasks:
        adjacency = shared_adjacency(self._graph)
        starts = adjacency.places(sources) if len(sources) else np.zeros(0, np.uint32)
        first_levels = (term.levels[0] for tally in plan.tallies for _, term in tally.terms)
        roots: range | Nodes = root_range(first_levels, self._arcs)
        if plan.radius is not None:
            roots = within(adjacency.open(), starts, plan.radius)
        return _Tasks(
            adjacency,
            assemble(plan.tallies, self._arcs, adjacency.kind_arcs),
            roots,
            starts,
            task_count(plan.work, len(roots), self._graph.runner.cores, plan.radius is not None),
            plan.arity,
            limit,
        )
