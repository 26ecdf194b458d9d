"""Write a layout down as a term, breaking whatever symmetry it keeps."""

from dataclasses import dataclass
from itertools import combinations
from math import factorial, prod

from hetspark.graph.arcs import ANYTHING
from hetspark.pattern.plan import Check, Factor, Flow, Order, Part, Step, Term
from hetspark.pattern.planner.layout import Estimate, Layout
from hetspark.pattern.planner.shape import Pair


@dataclass
class Draft:
    """A priced layout, with the pairs that it leaves to corrections."""

    layout: Layout
    estimate: Estimate
    relaxed: list[Pair]

    def __post_init__(self) -> None:
        layout, setting, types = self.layout, self.layout.setting, self.layout.shape.types
        self._below: set[Pair] = {(1, 0)} if setting.mirrored else set()
        self._below |= {(low, high) for high, low in layout.shape.ranked_pairs}
        twins = [group for group in layout.twins.values() if len(group) > 1]
        # Twins are chosen as a set, so they differ even where their link is left unchecked.
        self.overlapping = [
            (x, y)
            for x, y in self.relaxed
            if types[x] & types[y] and not any(x in group and y in group for group in twins)
        ]
        orbits = self._break_symmetry() if setting.symmetry else 1
        self.maps_per_match = orbits * prod(factorial(len(group)) for group in twins)
        self.work = self.estimate.work / orbits / (2 if setting.mirrored else 1)
        # Ranking the others below the root saves as much as breaking their symmetry would.
        self.work /= 1 + sum(high == layout.order[0] for high, _ in layout.shape.ranked_pairs)
        self.work += self._unsaved_work_of_tables() * (1 - 1 / orbits)
        self.work += setting.prices.per_step * (len(layout.order) + len(layout.twins))
        if setting.prices.of_whole_term and not (layout.shape.among_sources or setting.asked):
            self.work = setting.prices.of_whole_term(self.term(), layout.shape.anchors)

    def term(self) -> Term:
        """The term, which finds one in `maps_per_match` of the maps that the layout allows."""
        layout = self.layout
        dst_level = layout.level[1] if layout.shape.anchors == 2 else None
        levels = tuple(self._step(x) for x in layout.order)
        return Term(
            levels, dst_level, self.work, layout.hinge, layout.bits_from, layout.matrix_from()
        )

    def _unsaved_work_of_tables(self) -> float:
        """Below the root, tables are made often, and whole unless each node is ranked by then."""
        layout, first = self.layout, self.layout.bits_from or 0
        outer, inner = layout.order[:first], layout.order[first:]
        if first < 2 or all({self._order(x, y) for y in outer} != {Order.DIFFERENT} for x in inner):
            return 0
        orders = {self._order(x, y) for x, y in combinations(inner, 2)}
        return layout.work_of_table(first) * len(layout.inner_links()) * len(orders)

    def _break_symmetry(self) -> int:
        """Make each bound node the highest of its orbit, where the whole orbit can see it.

        It is made the lowest where its higher neighbours, which are few, are all that is searched.
        """
        layout, shape = self.layout, self.layout.shape
        unlinked = {pair: ANYTHING for x, y in self.relaxed for pair in ((x, y), (y, x))}
        counted = shape.relinked(unlinked) if unlinked else shape
        labelled = counted.labelled_without(self.overlapping) if unlinked else shape.labelled
        orbits, rising = 1, layout.order if layout.bits_from else ()
        if layout.closes_ring(self.estimate.pushed):
            rising = layout.order[-2:]
        for x, orbit in labelled.chain(layout.order, fixed=range(shape.anchors)):
            others = [y for y in orbit if y != x]
            if all(layout.sees(y, x) for y in others):
                self._below.update((x, y) if x in rising else (y, x) for y in others)
                orbits *= len(orbit)
        return orbits

    def _step(self, x: int) -> Step:
        layout, shape = self.layout, self.layout.shape
        checks = tuple(
            Check(level, shape.links[y][x]._replace(rise=0), self._order(x, y))
            for level, y in enumerate(layout.order)
            if layout.sees(x, y)
            and (shape.constrains(x, y) or self._order(x, y) != Order.DIFFERENT)
        )
        return Step(
            shape.types[x],
            x in shape.among_sources,
            checks,
            tuple(Factor(self._part(y), len(layout.twins[y])) for y in layout.lower(x)),
            asked=layout.setting.asked is not None and x == 1,
            name=", ".join(shape.names[y] for y in layout.twins.get(x, [x])),
        )

    def _order(self, x: int, y: int) -> Order:
        if (x, y) in self._below:
            return Order.BELOW
        return Order.ABOVE if (y, x) in self._below else Order.DIFFERENT

    def _part(self, x: int) -> Part:
        layout, shape = self.layout, self.layout.shape
        step, depth, upper = self._step(x), layout.depth[x], layout.upper[x]
        if x in layout.summed:
            return Part(step, Flow.SUM, depth)
        if x not in self.estimate.pushed:
            return Part(step, Flow.PULL, depth, shape.links[upper][x], shape.types[upper])
        below = (level for level in range(depth + 1) if (upper, layout.order[level]) in self._below)
        return Part(step, Flow.PUSH, depth, shape.links[x][upper], shape.types[upper], tuple(below))
