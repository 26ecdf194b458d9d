"""Estimate the sizes of partial matches from degree statistics.

The model is a random graph with the real graph's degrees: an edge picks each end in proportion to
that end's edges of its kind. It sees hubs, which decide most costs.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, reduce
from math import sqrt
from operator import or_
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from hetspark.graph.arcs import Arcs, Link, members
from hetspark.graph.statistics import Statistics
from hetspark.pattern.language.model import MAX_NODES
from hetspark.pattern.plan import Term
from hetspark.pattern.planner.shape import Shape

Vector = npt.NDArray[np.float64]

CLUSTERING = 4.0
"""Real graphs close a cycle about this many times as often as the model does."""
EXTRA_CONDITION = 0.6
"""The share of edges assumed to pass each condition that the statistics cannot judge."""
FEWEST_ARCS_SAMPLED = 50


@dataclass(frozen=True)
class Prices:
    """What an executor pays, in units of looking at one candidate."""

    per_binding: float
    """To start a search from one partial match."""
    per_push: float
    """To start spreading one node's count to its neighbours."""
    per_addition: float
    """To add one match into a keyed sum."""
    per_step: float
    """For a node of a term, whatever the graph's size."""
    per_layout: float
    """For the planner to weigh one more layout: it stops when that no longer pays."""
    remembers: bool
    """Whether a pulled count is kept while the levels that it depends on stay bound."""
    lists_targets: bool = False
    """Whether any level can start from the targets that were asked for, and not just the second."""
    has_dense_kernels: bool = False
    """Whether it can match in bit sets and close rings."""
    per_cut: float | None = None
    """To narrow a set of candidates by a row of the adjacency matrix, if it keeps one in bits."""
    of_whole_term: Callable[[Term, int], float] | None = None
    """The work of a term over the whole graph, with keys of some arity, if not just its steps."""


class Degrees:
    """A graph's statistics, as vectors with one entry for each degree class.

    `sample` has some pairs of neighbours: how many of them each set of arcs joins.
    """

    def __init__(
        self, arcs: Arcs, statistics: Statistics, sample: Mapping[int, int] | None = None
    ) -> None:
        self.arcs, self._sample = arcs, sample or {}
        position = {name: i for i, name in enumerate(arcs.schema.type_names)}
        self._types = [position[group.node_type] for group in statistics]
        self._levels = [group.level for group in statistics]
        self.nodes = np.array([group.nodes for group in statistics], dtype=np.float64)
        self._ends = np.zeros((2 * len(arcs.backward), len(statistics)))
        for column, group in enumerate(statistics):
            for edge_type, count in group.outgoing.items():
                self._ends[2 * edge_type, column] += count
            for edge_type, count in group.incoming.items():
                self._ends[arcs.backward[edge_type], column] += count
        self._links: dict[Link, tuple[float, Vector]] = {}
        self.any = Link(required=((1 << len(self._ends)) - 1,))
        """Any edge. Pairs that users ask about are modelled as edges, since most are close."""

    def of_types(self, types: int) -> Vector:
        """The number of nodes in each class that have one of these types."""
        return np.where([types >> t & 1 for t in self._types], self.nodes, 0.0)

    def most_maps(self, nodes: int) -> int:
        """A bound on the maps, injective or not, of any connected shape: a star has the most."""
        classes = zip(self.nodes.tolist(), self._levels, strict=True)
        return sum(int(size) << level * (nodes - 1) for size, level in classes)

    def of_link(self, link: Link) -> tuple[float, Vector]:
        """The pairs that satisfy a link, and one node's share of them in each class."""
        if link not in self._links:
            ends = self._rarest_ends(link)
            total = max(float(ends.sum()), 1.0)
            self._links[link] = total * self._pairs_per_arc(link), ends / total / self.nodes
        return self._links[link]

    def most_pairs(self, link: Link) -> float:
        """A bound on the pairs that satisfy a link."""
        return float(self._rarest_ends(link).sum())

    def fan_out(self, link: Link) -> float:
        """The expected neighbours over a link, for a node that was itself reached by an edge."""
        pairs, shares = self.of_link(link)
        return pairs * float((self.nodes * shares * shares).sum())

    def _pairs_per_arc(self, link: Link) -> float:
        """Arcs overstate a link where a pair has several, or fails its other conditions."""
        rarest = self._rarest(link)
        arcs = sum(
            pairs * (joining & rarest).bit_count() for joining, pairs in self._sample.items()
        )
        if arcs < FEWEST_ARCS_SAMPLED:
            return EXTRA_CONDITION ** (len(link.required) - 1 + bool(link.forbidden))
        return (
            max(sum(pairs for joining, pairs in self._sample.items() if link.accepts(joining)), 1)
            / arcs
        )

    def _rarest(self, link: Link) -> int:
        return min(link.required, key=lambda arcs: self._ends[list(members(arcs))].sum())

    def _rarest_ends(self, link: Link) -> Vector:
        return np.asarray(self._ends[list(members(self._rarest(link)))].sum(axis=0))


class Rows(NamedTuple):
    """A table of partial matches: the shape's edges that it has followed, and its length.

    `edges` holds a byte for each node: a bit for each neighbour, and the node's own bit.
    """

    edges: int
    count: float  # type: ignore[assignment]  # hides tuple.count


NO_LEVELS = Rows(0, 1.0)


@cache
def edge_bits(x: int, y: int) -> int:
    """An edge with both its nodes or, if they are the same, a node alone."""
    ends = 1 << x | 1 << y
    return ends << MAX_NODES * x | ends << MAX_NODES * y


def star_bits(x: int, neighbours: Iterable[int]) -> int:
    """A node with its edges to some others."""
    return reduce(or_, (edge_bits(x, y) for y in neighbours), edge_bits(x, x))


class Sizes:
    """Estimates for one shape."""

    def __init__(
        self, shape: Shape, degrees: Degrees, sources: int, asked: float | None = None
    ) -> None:
        self._shape, self._degrees, self._asked = shape, degrees, asked or 0.0
        self._classes = [degrees.of_types(types) for types in shape.types]
        most = dict.fromkeys(shape.among_sources, sources) if asked is None else {0: asked}
        for x, limit in most.items():
            self._classes[x] *= min(1.0, limit / max(self._classes[x].sum(), 1.0))
        self.candidates = [float(classes.sum()) for classes in self._classes]
        self._factors: dict[tuple[int, int], float] = {}
        self._matches = {0: 1.0}
        self._start_nodes = sum(edge_bits(x, x) for x in shape.among_sources)
        self._root_share = self._share_near(sources)

    @property
    def fan_out(self) -> float:
        """The expected neighbours, of any type, of a node that was reached by an edge."""
        return self._degrees.fan_out(self._degrees.any)

    def extended(self, rows: Rows, edges: int) -> Rows:
        """Follow more edges from each row."""
        edges |= rows.edges
        return Rows(edges, rows.count * self.matches(edges) / max(self.matches(rows.edges), 1e-200))

    def asked_targets(self, rows: Rows) -> Rows:
        """Pair each row with the targets that were asked for with its root."""
        pair = edge_bits(0, 1)
        edges, count = self.extended(rows, pair)
        return Rows(edges, count * self._asked / max(self.matches(pair), 1e-200))

    def matches(self, edges: int) -> float:
        """The expected number of maps that respect a set of edges."""
        if edges not in self._matches:
            product, nodes = 1.0, 0
            for x in self._shape.nodes:
                if around := edges >> MAX_NODES * x & (1 << MAX_NODES) - 1:
                    product *= self._factor(x, around & ~(1 << x))
                    nodes += 1
            # Once a start node is matched too, the root is near it already.
            if edges & edge_bits(0, 0) and not edges & self._start_nodes:
                product *= self._root_share
            cycles = (edges.bit_count() - nodes) // 2 - nodes + 1
            self._matches[edges] = product * CLUSTERING ** max(cycles, 0)
        return self._matches[edges]

    def walks(self, start: int, end: int) -> float:
        """The fewest expected walks along any one shortest path of the shape."""
        paths = [(start, 0)]
        while all(x != end for x, _ in paths):
            paths = [
                (y, edges | edge_bits(x, y))
                for x, edges in paths
                for y in members(self._shape.neighbours[x])
                if not edges & edge_bits(y, y)
            ]
        return min(self.matches(edges) for x, edges in paths if x == end)

    def _share_near(self, sources: int) -> float:
        """The share of roots that lie near enough to a start node for an executor to try them."""
        shape, degrees = self._shape, self._degrees
        if not shape.anchors or not shape.among_sources:
            return 1.0
        reached, near = {0}, float(sources)
        while shape.among_sources - reached:
            reached |= {y for x in reached for y in members(shape.neighbours[x])}
            near *= 1 + degrees.fan_out(degrees.any)
        return min(1.0, near / max(self.candidates[0], 1.0))

    def _factor(self, x: int, neighbours: int) -> float:
        if (x, neighbours) not in self._factors:
            weights, scale = self._classes[x], 1.0
            for y in members(neighbours):
                link = self._shape.links[x][y]
                pairs, shares = self._degrees.of_link(link if link.required else self._degrees.any)
                weights, scale = weights * shares, scale * sqrt(pairs)
            self._factors[x, neighbours] = float(weights.sum()) * scale
        return self._factors[x, neighbours]
