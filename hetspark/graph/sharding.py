"""Building a graph's adjacency: in memory if it is small, and otherwise in tasks.

For those, the rows are cut into blocks of about equal size. Each edge is sent to the blocks of both
its ends, and a block's task sorts what it was sent. The driver holds a few numbers for each node.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.graph.adjacency import (
    Block,
    adjacency_in_memory,
    compressed_rows,
    inverse,
    kind_sample,
    kind_type,
    sampling_step,
    single_arcs,
)
from hetspark.graph.arcs import Arcs
from hetspark.graph.graph import Graph
from hetspark.graph.load.parcels import (
    PARCELS,
    Role,
    each_opened,
    having,
    opened,
    parcel,
    summaries,
)
from hetspark.runtime.arrays import Arrays, FileLayout, Shared
from hetspark.runtime.batches import Batches, Integers, dealt, in_runs
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import ROWS_PER_PART
from hetspark.runtime.shards import (
    SHARDS,
    Sharded,
    header_shards,
    join_on_threads,
    mapped_scratch,
    shards_of,
)

MOST_EDGES_IN_MEMORY = 2_000_000
DRIVER_BYTES_PER_NODE = 24
"""At the peak of ordering the nodes by degree."""


class Blocks(NamedTuple):
    """How a graph's rows are cut into blocks. Block i starts at row `cuts[i]`.

    `order` shares `original` and `places`. Each block numbers its own kinds, which `kinds` turns
    into those of `small`, and `entries` says how many entries lie before it.
    """

    cuts: list[int]
    order: Shared
    kinds: Mapping[int, Integers]
    entries: list[int]
    small: Arrays

    def placed(self, part: Iterator[pa.RecordBatch]) -> Batches:
        """Turn each block's parcel into one of its first row and itself, in the common kinds."""
        narrowest = kind_type(len(self.small["kind_recipes"]))
        for key, block in each_opened(part, Role.EDGES):
            kinds = self.kinds[key].astype(narrowest)[block.kinds]
            yield parcel(key, Role.EDGES, (self.cuts[key], block._replace(kinds=kinds)))


class _Summary(NamedTuple):
    block: int
    entries: int
    recipes: NDArray[np.int32]
    sample: NDArray[np.int64]


def adjacency_arrays(graph: Graph) -> Arrays:
    """The graph's one form for kernels: its store's, or else built from its edges."""

    def build() -> Arrays:
        with phase("Building the adjacency"):
            if graph.runner.name == "local" and is_worth_sharding(graph):
                return mapped_scratch(partial(join_on_threads, sharded_adjacency(graph).shards))
            return adjacency_in_memory(graph)

    return graph.arrays("adjacency", build)


def is_worth_sharding(graph: Graph) -> bool:
    """Whether tasks should build the adjacency. No edges are brought to a Spark driver for it."""
    if graph.edges.held is not None:
        return False
    return graph.runner.name != "local" or graph.schema.edge_count > MOST_EDGES_IN_MEMORY


def sharded_adjacency(graph: Graph) -> Sharded:
    """The arrays of `build_adjacency`."""
    parcels, blocks = adjacency_blocks(graph, graph.runner.parts_for(graph.schema.edge_count))
    nodes, entries, small = graph.schema.node_count, blocks.entries[-1], blocks.small
    layout = FileLayout(
        {
            "starts": (np.int64, (nodes + 1,)),
            "neighbours": (np.uint32, (entries,)),
            "kinds": (kind_type(len(small["kind_recipes"])), (entries,)),
            "original": (np.int32, (nodes,)),
            "places": (np.int32, (nodes,)),
        }
        | {name: (array.dtype, array.shape) for name, array in small.items()}
    )
    return Sharded(parcels.map_parts(partial(_shards, layout, blocks), SHARDS), small)


def adjacency_blocks(graph: Graph, count: int) -> tuple[Rows, Blocks]:
    """Build the rows, in up to `count` blocks. Each is a parcel of its key and its `Block`."""
    original, cuts = _by_degree(graph, count)
    order = graph.runner.share({"original": original, "places": inverse(original)})
    del original
    arcs, count = Arcs(graph.schema), len(cuts) - 1
    edges = graph.edges.select("edge_type", "src", "dst")
    sent = edges.map_parts(partial(_send, order, arcs.backward, cuts), PARCELS)
    # A block is written even if no edge reaches it.
    nothing = pa.Table.from_batches((parcel(key, Role.EDGES, []) for key in range(count)), PARCELS)
    step, arc_count = sampling_step(2 * graph.schema.edge_count), 2 * len(arcs.backward)
    compress = partial(_compress, cuts, arc_count, step)
    built = sent.union(graph.runner.rows(nothing)).map_groups("key", compress, PARCELS, count)
    built = built.keep()
    found: list[_Summary] = sorted(summaries(built), key=lambda summary: summary.block)
    kinds, small = _common_kinds(found, arc_count)
    entries = np.cumsum([0, *(summary.entries for summary in found)]).tolist()
    return having(built, Role.EDGES), Blocks(cuts, order, kinds, entries, small)


def _by_degree(graph: Graph, count: int) -> tuple[NDArray[np.int32], list[int]]:
    """The nodes by type and degree, and where to cut them into runs of about equal degree."""
    degree = np.zeros(graph.schema.node_count, np.uint32)
    for batch in graph.nodes.select("node", "degree").batches():
        degree[batch["node"].to_numpy()] = batch["degree"].to_numpy()
    original = np.empty(len(degree), np.int32)
    for start, stop in pairwise(graph.schema.offsets):
        original[start:stop] = np.argsort(degree[start:stop], kind="stable")
        original[start:stop] += start
    sizes = np.cumsum(degree[original], dtype=np.int64)
    inner = np.searchsorted(sizes, np.arange(1, count) * int(sizes[-1:].sum()) // count, "right")
    return original, [0, *sorted({*inner.tolist()} - {0, len(degree)}), len(degree)]


def _send(
    order: Shared, backward: Sequence[int], cuts: Sequence[int], part: Iterator[pa.RecordBatch]
) -> Batches:
    """Send each block its runs of (arc, tail << 32 | head)."""
    places, bounds = order.open()["places"], np.array(cuts, np.int64) << 32
    for run in in_runs(part, ROWS_PER_PART):
        edge_type, src, dst = (column.to_numpy() for column in run.columns)
        sent: list[list[tuple[int, Integers]]] = [[] for _ in cuts[1:]]
        for number, own in dealt(edge_type):
            own = own[src[own] != dst[own]]
            ends = places[src[own]], places[dst[own]]
            for arc, (tails, heads) in ((2 * number, ends), (backward[number], ends[::-1])):
                pairs = tails.astype(np.int64) << 32 | heads
                pairs.sort()
                for key, (start, stop) in enumerate(pairwise(np.searchsorted(pairs, bounds))):
                    if start < stop:
                        sent[key].append((arc, pairs[start:stop]))
        yield from (parcel(key, Role.EDGES, runs) for key, runs in enumerate(sent) if runs)


def _compress(
    cuts: Sequence[int], arc_count: int, step: int, key: int, parcels: pa.Table
) -> Batches:
    runs = [run for sent in opened(parcels, Role.EDGES) for run in sent]
    pairs = np.concatenate([np.zeros(0, np.int64), *(pairs for _, pairs in runs)])
    arc = np.repeat(np.array([arc for arc, _ in runs], np.int32), [len(p) for _, p in runs])
    tails, heads = (pairs >> 32).astype(np.int32) - cuts[key], pairs.astype(np.int32)
    del runs, pairs
    shape = cuts[key + 1] - cuts[key], cuts[-1]
    block, recipes = compressed_rows([(tails, heads, arc)], shape, arc_count)
    yield parcel(key, Role.EDGES, (key, block))
    sample = kind_sample(block.kinds, len(recipes), step)
    yield parcel(key, Role.SUMMARY, _Summary(key, len(block.kinds), recipes, sample))


def _common_kinds(found: Sequence[_Summary], arc_count: int) -> tuple[dict[int, Integers], Arrays]:
    """Each block's kinds in one numbering, and that numbering's recipes and sample."""
    numbers = {recipe: kind for kind, recipe in enumerate(single_arcs(arc_count), 1)}
    kinds: dict[int, Integers] = {}
    for summary in found:
        own = [0]
        for parent, arc in summary.recipes.tolist():
            own.append(numbers.setdefault((own[parent], arc), len(numbers) + 1))
        kinds[summary.block] = np.array(own, np.uint32)
    sample = np.zeros(len(numbers) + 1, np.int64)
    for summary in found:
        sample[kinds[summary.block]] += summary.sample
    recipes = np.array(list(numbers), np.int32).reshape(-1, 2)
    return kinds, {"kind_recipes": recipes, "kind_sample": sample}


def _shards(layout: FileLayout, blocks: Blocks, part: Iterator[pa.RecordBatch]) -> Batches:
    block: Block
    for key, block in each_opened(part, Role.EDGES):
        first, stop, before = blocks.cuts[key], blocks.cuts[key + 1], blocks.entries[key]
        yield from shards_of(layout, "starts", first + 1, block.starts[1:] + before)
        yield from shards_of(layout, "neighbours", before, block.neighbours)
        yield from shards_of(layout, "kinds", before, blocks.kinds[key][block.kinds])
        for name, array in blocks.order.open().items():
            yield from shards_of(layout, name, first, array[first:stop])
        if key == 0:
            yield from header_shards(layout)
            for name, array in {"starts": block.starts[:1], **blocks.small}.items():
                yield from shards_of(layout, name, 0, array)
