"""The maps that pass through changed edges, as shapes for the planner.

The changed edges get edge types of their own, in a *marked* graph. A map is counted by a product of
conditions f_1 ... f_n on pairs of its nodes, so what the changed edges add to it is

    sum over i of  f_1(without) ... f_i-1(without) * (f_i(with) - f_i(without)) * f_i+1(with) ...

Each summand is a shape that needs a changed edge in one place, and can be searched from there. An
instance with several changed edges is counted once, at the first.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import ceil
from typing import NamedTuple

from hetspark.graph.arcs import ANYTHING, Arcs, Link
from hetspark.graph.schema import Schema
from hetspark.graph.statistics import Statistics
from hetspark.methods.metagraphs.indices import Index, lacking
from hetspark.methods.metagraphs.planning import placements, tally_of
from hetspark.pattern.plan import Tally
from hetspark.pattern.planner.binding import bind
from hetspark.pattern.planner.cost import Degrees, Prices
from hetspark.pattern.planner.planning import result_rows
from hetspark.pattern.planner.search import Search
from hetspark.pattern.planner.shape import Pair, Shape


class Route(NamedTuple):
    """How a tally's rows become changes to an index.

    Its rows have `arity` nodes, of which those at `key` are the index's key. If it is `near`, the
    first is always an end of a changed edge.
    """

    arity: int
    key: tuple[int, ...]
    near: bool
    sign: int


class _Condition(NamedTuple):
    pair: Pair
    arcs: int
    wanted: bool


class Marking:
    """A graph in which edge type T + t holds the changed edges of type t, of its T types.

    `sample` is the unmarked graph's, as `Degrees` takes it, so that a patch is priced as a recount.
    """

    def __init__(
        self,
        schema: Schema,
        statistics: Statistics,
        changed: Mapping[int, int],
        prices: Prices,
        sample: Mapping[int, int],
    ) -> None:
        kinds = [(kind, changed.get(t, 0)) for t, kind in enumerate(schema.edge_types)]
        self.schema = Schema(
            schema.node_types,
            (
                *(replace(kind, count=kind.count - count) for kind, count in kinds),
                *(replace(kind, count=count) for kind, count in kinds),
            ),
        )

        def with_marked(ends: Mapping[int, int]) -> dict[int, int]:
            """Take the changed edges to be typical ones."""
            shares = {
                t: ends[t] * count / kinds[t][0].count for t, count in changed.items() if t in ends
            }
            return {**ends, **{len(kinds) + t: ceil(share) for t, share in shares.items()}}

        self.statistics = tuple(
            replace(c, outgoing=with_marked(c.outgoing), incoming=with_marked(c.incoming))
            for c in statistics
        )
        self._plain, self._arcs = Arcs(schema), Arcs(self.schema)
        self._changed = sum(3 << 2 * t for t in changed)
        self._search = Search(Degrees(self._arcs, self.statistics, sample), prices)

    def tallies(self, index: Index) -> dict[Route, Tally]:
        """Tallies of the maps that the changed edges add to an index, before its divisor."""
        absent = lacking(index.pattern, self._plain.schema)
        shape = None if absent else bind(index.pattern, self._plain)
        routes, places = defaultdict(list), placements(index)[0]
        for changed, summand in self._summands(shape) if shape else ():
            for multiple, key in places:
                anchors = _anchors(key, changed.pair)
                near, sign = anchors[0] in changed.pair, 1 if changed.wanted else -1
                route = Route(len(anchors), tuple(map(anchors.index, key)), near, sign)
                routes[route].append((multiple, summand.anchored(anchors).canonical()))
        return {route: self._tally(shapes) for route, shapes in routes.items()}

    def _tally(self, shapes: Sequence[tuple[int, Shape]]) -> Tally:
        rows = max(result_rows(self._search, shape) for _, shape in shapes)
        return replace(tally_of(self._search, shapes), rows=rows)

    def _summands(self, shape: Shape) -> Iterator[tuple[_Condition, Shape]]:
        conditions = []
        for x, y in combinations(shape.nodes, 2):
            link = shape.links[x][y]
            conditions += [_Condition((x, y), arcs, True) for arcs in link.required]
            if link.forbidden:
                conditions.append(_Condition((x, y), link.forbidden, False))
        for i, changed in enumerate(conditions):
            if not changed.arcs & self._changed:
                continue
            links: dict[Pair, Link] = defaultdict(lambda: ANYTHING)
            for j, (pair, arcs, wanted) in enumerate(conditions):
                counted = arcs if j < i else arcs | self._marked(arcs)
                link = Link(required=(counted,)) if wanted else Link(forbidden=counted)
                if j == i:
                    link = Link(required=(self._marked(arcs),), forbidden=arcs)
                links[pair] = links[pair].both(link)
                links[pair[::-1]] = links[pair[::-1]].both(self._arcs.reversed(link))
            if summand := shape.relinked(links).simplified(self._arcs):
                yield changed, summand

    def _marked(self, arcs: int) -> int:
        return (arcs & self._changed) << 2 * len(self._plain.backward)


def _anchors(key: tuple[int, ...], changed: Pair) -> tuple[int, ...]:
    """The nodes to count by: the key's, led where possible by an end of the changed edge."""
    if key[0] in changed:
        return key
    if len(key) == 1:
        return changed[0], key[0]
    return key[::-1] if key[1] in changed else key
