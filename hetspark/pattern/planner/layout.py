"""Given the nodes to bind, decide how the others are counted, and what that costs."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from hetspark.graph.arcs import ANYTHING, Link, members
from hetspark.pattern.plan import INDEPENDENT
from hetspark.pattern.planner.cost import NO_LEVELS, Prices, Rows, Sizes, edge_bits, star_bits
from hetspark.pattern.planner.shape import Pair, Shape

SHORTEST_LIST = 0.4
"""The share of the work that is left when a search may start from either of two lists."""
WORK_PER_BIT_SET = 2
"""What it costs to narrow a set of candidates that are bits."""
WORK_PER_POOL_ENTRY = 0.5
"""What it costs to see whether a neighbour of one node of a pool is in it. Half are seen."""
RING_SHARE = 0.3
"""The share of a last level's work that is left when it only closes a ring."""
HIGHER_SHARE = 0.02
"""The share of a neighbour's list that is searched for a node that must be higher than it."""
RECOUNTS = 4
"""About how many tasks each work out the same remembered count."""


@dataclass(frozen=True)
class Setting:
    """What all layouts of one shape have in common."""

    shape: Shape
    sizes: Sizes
    prices: Prices
    symmetry: bool = True
    mirrored: bool = False
    asked: float | None = None
    """The number of pairs asked for, if only those are counted."""

    def is_asked_late(self, x: int, level: int) -> bool:
        """Whether a node bound after the second level can start from the targets asked for."""
        return self.asked is not None and self.prices.lists_targets and x == 1 and level > 1


class Estimate(NamedTuple):
    """The work to get some rows, and the nodes whose counts are pushed on the way."""

    work: float
    rows: Rows
    pushed: frozenset[int] = frozenset()


class UnreachableError(Exception):
    """A level has no edge, and no counted path, from the levels before it."""


@dataclass
class Layout:
    """An order of bound nodes, with each tree of the other nodes hung from one of them.

    With `hoist`, a tree is counted as early as its edges allow, and knows nothing of later
    levels. Without it, trees wait for the last level, which costs more but needs fewer corrections.

    A `hinge` is a level through which alone the later ones are joined to the earlier. All that lies
    beyond it knows nothing of the earlier levels, so its count can be remembered for each node.
    """

    setting: Setting
    order: tuple[int, ...]
    hoist: bool = True
    hinge: int | None = None
    bits_from: int | None = None
    upper: dict[int, int] = field(default_factory=dict)
    depth: dict[int, int] = field(default_factory=dict)
    summed: set[int] = field(default_factory=set)
    twins: dict[int, list[int]] = field(default_factory=dict)
    """The first of each set of interchangeable leaves, or any other counted node, with its set."""

    def __post_init__(self) -> None:
        self.shape = self.setting.shape
        self.level = {x: level for level, x in enumerate(self.order)}
        self.depth |= {x: level - 1 for x, level in self.level.items()}
        self._rows: list[Rows] = []
        counted = sum(1 << x for x in self.shape.nodes if x not in self.level)
        for tree in self.shape.components(counted):
            self._hang(tree)
        self._group_twins()

    def hinges(self) -> list[int]:
        """The levels that could be a hinge. The anchors must be bound by then."""
        first = max([1, *(self.level[x] for x in range(self.shape.anchors))])
        return [
            level
            for level in range(first, len(self.order) - 1)
            if not any(
                self._bound_neighbours(x, level - 1)
                for x in self.shape.nodes
                if self._hung_from(x) > level
            )
        ]

    def lower(self, x: int) -> list[int]:
        """The counted nodes that hang from a node, twins once."""
        return [y for y in self.twins if self.upper[y] == x]

    def sees(self, x: int, y: int) -> bool:
        """Whether the candidates for x are checked against the bound node y."""
        if y not in self.level or self.level[y] > self.depth[x]:
            return False
        return self.hinge is None or not self.level[y] < self.hinge < self._hung_from(x)

    def relaxed_pairs(self) -> list[Pair]:
        """The pairs that nothing checks, and that corrections must account for."""
        shape = self.shape
        together = {pair for twins in self.twins.values() for pair in combinations(twins, 2)}
        return [
            (x, y)
            for x, y in combinations(shape.nodes, 2)
            if shape.constrains(x, y)
            and not (shape.links[x][y].required or self.sees(x, y) or self.sees(y, x))
            and ((x, y) not in together or shape.links[x][y].forbidden)
        ]

    def estimate(self) -> Estimate:
        """Price the layout, choosing between push and pull for each counted node."""
        work, pushed = 0.0, frozenset[int]()
        matrix_from = self.matrix_from() if self.setting.prices.per_cut else None
        self._rows = []
        for x in self.order:
            found = self._search(x, self._rows_at(self.depth[x]))
            found = found._replace(work=self._work_of_level(x, found))
            self._rows.append(found.rows)
            sums = [self._search(y, found.rows) for y in self.lower(x) if y in self.summed]
            for part in (found, *sums):
                pushed |= part.pushed
            if matrix_from is None or self.level[x] < matrix_from:
                work += sum(part.work for part in (found, *sums))
            else:
                work += sum(self._work_of_cuts(y, matrix_from) for y in (x, *self.lower(x)))
            if self.level[x] == self.hinge:
                each = Rows(edge_bits(x, x), RECOUNTS * self.setting.sizes.candidates[x])
                self._rows[-1] = min(found.rows, each, key=lambda rows: rows.count)
        return Estimate(work, self._rows[-1], pushed)

    def closes_ring(self, pushed: frozenset[int]) -> bool:
        """Whether the last level has one edge, to the one before, and one early, pushed part."""
        if not self.setting.prices.has_dense_kernels or len(self.order) < 3 or self.hinge:
            return False
        before, last = self.order[-2:]
        return (
            min(before, last) >= self.shape.anchors
            and self._bound_neighbours(last, self.depth[last]) == [before]
            and [(y in pushed and self.depth[y] <= self.depth[before]) for y in self.lower(last)]
            == [True]
        )

    def matrix_from(self) -> int | None:
        """The level from which rows of the adjacency matrix are all that is needed, if any."""
        first, shape = None, self.shape
        earlier = max([self.hinge or 0, *(self.level[x] for x in range(shape.anchors))])
        for x in () if self.bits_from else self.order[:earlier:-1]:
            lower = self.lower(x)
            if (
                any(y not in self.summed or self.lower(y) for y in lower)
                or not shape.among_sources.isdisjoint((x, *lower))
                or not self._bound_neighbours(x, self.depth[x])
            ):
                break
            first = self.level[x]
        return first

    def suits_ranks(self) -> bool:
        """Whether each ranked pair is compared, and the higher node is the root or only counted."""
        return all(
            (self.sees(high, low) or self.sees(low, high)) and not self.level.get(high)
            for high, low in self.shape.ranked_pairs
        )

    def inner_links(self) -> set[Link]:
        """The links among the levels in bit sets."""
        pairs = combinations(self.order[self.bits_from :], 2)
        return {self.shape.links[x][y] for x, y in pairs} - {ANYTHING}

    def work_of_table(self, first: int) -> float:
        """Each table takes a pass over the lists of the whole pool, however rare its link."""
        shape, sizes, inner = self.shape, self.setting.sizes, self.order[first:]
        around = [y for y in self.order[:first] if all(shape.neighbours[x] >> y & 1 for x in inner)]
        pool = max(sizes.extended(self._rows[first - 1], star_bits(x, around)).count for x in inner)
        return pool * sizes.fan_out * WORK_PER_POOL_ENTRY

    def _work_of_level(self, x: int, found: Estimate) -> float:
        if self.bits_from is not None and self.level[x] > self.bits_from:
            if self.level[x] == self.bits_from + 1:
                return max(found.work, self.work_of_table(self.bits_from) * len(self.inner_links()))
            return self._rows[-1].count * WORK_PER_BIT_SET
        is_closing = x == self.order[-1] and self.closes_ring(found.pushed)
        return found.work * (RING_SHARE if is_closing else 1)

    def _work_of_cuts(self, x: int, matrix_from: int) -> float:
        """Each check is made once its level is bound, but none before the first with an edge."""
        start = max(matrix_from - 1, self.level[self._bound_neighbours(x, self.depth[x])[0]])
        checked = (y for y in self.order if self.sees(x, y) and self.shape.constrains(x, y))
        cuts = sum(self._rows[max(self.level[y], start)].count for y in checked)
        return cuts * (self.setting.prices.per_cut or 0)

    def _hung_from(self, x: int) -> int:
        """A bound node's level, or the level that holds a counted node's tree."""
        return self.level[x] if x in self.level else self._hung_from(self.upper[x])

    def _hang(self, tree: int) -> None:
        neighbours = self.shape.neighbours
        top = next(x for x in reversed(self.order) if neighbours[x] & tree)
        holders = list(members(neighbours[top] & tree))
        root = max(holders, key=lambda x: len(self._bound_neighbours(x, len(self.order))))
        depth = self._descend(root, top, tree)
        if len(holders) == 1:
            needs_paths = top != self.order[0] and not self._bound_neighbours(top, self.depth[top])
            rarely_changes = depth == INDEPENDENT or depth < self.depth[top]
            if (needs_paths and depth != INDEPENDENT) or (self.hoist and rarely_changes):
                return
        self.summed.add(root)
        self.depth[root] = self.level[top]
        if not self.hoist:
            self.upper[root] = self.order[-1]
            self.depth |= dict.fromkeys(members(tree), len(self.order) - 1)

    def _descend(self, x: int, upper: int, tree: int) -> int:
        """Record the tree below x, and return the last level that it has an edge to."""
        self.upper[x] = upper
        around = [y for y in members(self.shape.neighbours[x]) if y != upper]
        levels = (self._descend(y, x, tree) if tree >> y & 1 else self.level[y] for y in around)
        self.depth[x] = max(levels, default=INDEPENDENT)
        return self.depth[x]

    def _group_twins(self) -> None:
        shape, inner = self.shape, set(self.upper.values())
        groups: dict[object, list[int]] = {}
        for x in sorted(self.upper):
            key: object = x
            if self.setting.symmetry and x not in inner:
                upper = self.upper[x]
                links = tuple(shape.links[y][x] for y in (*self.order[: self.depth[x] + 1], upper))
                key = (upper, x in self.summed, shape.types[x], x in shape.among_sources, links)
            groups.setdefault(key, []).append(x)
        self.twins = {group[0]: group for group in groups.values()}

    def _bound_neighbours(self, x: int, depth: int) -> list[int]:
        return [y for y in self.order[: depth + 1] if self.shape.neighbours[x] >> y & 1]

    def _rows_at(self, depth: int) -> Rows:
        return NO_LEVELS if depth == INDEPENDENT else self._rows[depth]

    def _search(self, x: int, rows: Rows, via: int | None = None) -> Estimate:
        """Find the weighted candidates for x, for each row. A pull comes `via` the node above."""
        sizes, prices = self.setting.sizes, self.setting.prices
        lower = [y for y in self.lower(x) if y not in self.summed]
        pushes = {y: self._push(y) for y in lower if self.depth[y] != INDEPENDENT}
        linked = self._bound_neighbours(x, self.depth[x])
        lists = [sizes.extended(rows, edge_bits(y, x)) for y in (linked if via is None else [via])]
        work, pushed = rows.count * prices.per_binding, frozenset[int]()
        if rows is NO_LEVELS and via is None:
            lists = [sizes.extended(rows, edge_bits(x, x))]
        elif self.setting.asked is not None and self.order[:2] == (0, 1) and x == 1:
            lists = [Rows(rows.edges | edge_bits(0, x), self.setting.asked)]
        elif not lists:
            if not pushes:
                raise UnreachableError
            first = min(pushes, key=lambda y: pushes[y].work)
            lower.remove(first)
            work, pushed = work + pushes[first].work, pushes[first].pushed
            lists = [self._joined(rows, first, pushes[first].rows)]
        if self.setting.is_asked_late(x, self.level.get(x, 0)):
            lists.append(sizes.asked_targets(rows))
        shortest = min(lists, key=lambda option: option.count)
        if any(self.shape.links[y][x].rise > 0 for y in linked):
            shortest = shortest._replace(count=shortest.count * HIGHER_SHARE)
        work += shortest.count * (SHORTEST_LIST if len(lists) > 1 else 1) * (1 + len(linked) / 2)
        found = sizes.extended(shortest, star_bits(x, linked))
        found = found._replace(count=min(found.count, shortest.count))
        for y in lower:
            best = self._pull(y, found)
            if y in pushes and pushes[y].work < best.work:
                best = pushes[y]
            work, pushed = work + best.work + found.count, pushed | best.pushed
        return Estimate(work, found, pushed)

    def _joined(self, rows: Rows, x: int, pushed: Rows) -> Rows:
        """Pair each row with the targets of a push that was made at an earlier level."""
        sizes, base = self.setting.sizes, self._rows_at(self.depth[x])
        kept = pushed.count / max(sizes.extended(base, pushed.edges).count, 1e-200)
        joined = sizes.extended(rows, pushed.edges)
        return joined._replace(count=joined.count * kept)

    def _push(self, x: int) -> Estimate:
        sizes, upper, base = self.setting.sizes, self.upper[x], self._rows_at(self.depth[x])
        found = self._search(x, base)
        spread = sizes.extended(found.rows, edge_bits(x, upper))
        work = found.work + spread.count * self.setting.prices.per_addition
        work += found.rows.count * self.setting.prices.per_push
        distinct = min(spread.count, base.count * sizes.candidates[upper])
        return Estimate(work, spread._replace(count=distinct), found.pushed | {x})

    def _pull(self, x: int, rows: Rows) -> Estimate:
        sizes, upper = self.setting.sizes, self.upper[x]
        if self.setting.prices.remembers or self.depth[x] == INDEPENDENT:
            base = self._rows_at(self.depth[x])
            each_once = Rows(
                base.edges | edge_bits(upper, upper), base.count * sizes.candidates[upper]
            )
            if each_once.count < rows.count:
                rows = each_once
        found = self._search(x, rows, via=upper)
        return found._replace(work=found.work + found.rows.count)
