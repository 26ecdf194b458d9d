"""The supports of one level's candidates, as a batch of Spark work."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pyarrow as pa

from hetspark.graph.encoded import EncodedGraph
from hetspark.match.replicated.shipped import ShippedAdjacency, shipped_adjacency
from hetspark.metagraphs.counting import Indexer
from hetspark.metagraphs.indices import Index
from hetspark.metagraphs.mining.metagraph import Metagraph
from hetspark.runtime.session import parallelism
from hetspark.runtime.tasks import run_tasks

EDGES_SEARCHED_PER_TASK = 100_000_000


class Candidate(NamedTuple):
    """A metagraph to test, and whether its exact support is needed."""

    metagraph: Metagraph
    exact: bool


def searched_supports(
    graph: EncodedGraph, candidates: Sequence[Candidate], least: int
) -> list[int]:
    """On `replicated`: each task searches for the maps of some candidates, and stops early."""
    cores = parallelism(graph.spark)
    waves = 1 + len(candidates) * graph.schema.edge_count // (EDGES_SEARCHED_PER_TASK * cores)
    tasks = min(waves * cores, len(candidates))
    job = _Search(shipped_adjacency(graph), graph.schema.offsets, candidates, least, tasks)
    rows = run_tasks(graph.spark, tasks, job.run, "number long, support long").collect()
    return [support for _, support in sorted(rows)]


def counted_supports(graph: EncodedGraph, candidates: Sequence[Candidate], least: int) -> list[int]:
    """On `partitioned`: count the nodes that have an instance at each pattern node."""
    owners, indices = [], []
    for number, (metagraph, _) in enumerate(candidates):
        pattern = metagraph.pattern(graph.schema)
        for x in sorted(set(metagraph.orbits())):
            owners.append(number)
            indices.append(Index(pattern, (x,)))
    counts = Indexer(graph, "partitioned", allow_large=True).matched(indices)
    images: dict[int, int] = dict(map(tuple, counts.groupBy("tally").count().collect()))
    supports = [graph.schema.node_count] * len(candidates)
    for tally, number in enumerate(owners):
        supports[number] = min(supports[number], images.get(tally, 0))
    return supports


@dataclass(frozen=True)
class _Search:
    adjacency: ShippedAdjacency
    offsets: Sequence[int]
    candidates: Sequence[Candidate]
    least: int
    tasks: int

    def run(self, task: int) -> Iterator[pa.RecordBatch]:
        from hetspark.metagraphs.mining.searcher import Searcher

        searcher = Searcher(self.adjacency.open(), self.adjacency.kind_arcs, self.offsets)
        numbers = range(task, len(self.candidates), self.tasks)
        supports = [
            searcher.support(metagraph, self.least, exact=exact)
            for metagraph, exact in self.candidates[task :: self.tasks]
        ]
        yield pa.record_batch({"number": list(numbers), "support": supports})
