"""Turn questions about patterns into plans."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import combinations
from math import lcm, prod

from hetspark.pattern.language.model import Pattern
from hetspark.pattern.language.question import Question, start_node
from hetspark.pattern.plan import Check, CountPlan, ListPlan, Order, Step, Tally, Term
from hetspark.pattern.planner.binding import bind
from hetspark.pattern.planner.cost import Degrees, Prices
from hetspark.pattern.planner.layout import Layout
from hetspark.pattern.planner.search import Search, greedy_order
from hetspark.pattern.planner.shape import Shape

LARGEST_COUNT = 2**63 - 1


@dataclass
class Planner:
    """Plans for one graph and one executor.

    `sources` is the number of start nodes, and `asked` the number of pairs, if either is given.
    Without `symmetry`, interchangeable nodes are matched one by one, in every order.
    """

    degrees: Degrees
    prices: Prices
    sources: int | None = None
    asked: int | None = None
    symmetry: bool = True
    _searches: dict[bool, Search] = field(default_factory=dict)

    def counting(self, questions: Sequence[Question]) -> CountPlan:
        """Plan questions of one arity as one job."""
        radius = None
        if self.sources is not None:
            radius = max(_radius(question) for question in questions)
        return CountPlan(tuple(map(self._tally, questions)), questions[0].arity, radius)

    def listing(self, pattern: Pattern) -> ListPlan:
        """Plan to list each instance once, as its map that comes first by (type, id)."""
        shape = bind(pattern, self.degrees.arcs)
        if shape is None:
            return ListPlan((), dict.fromkeys(pattern.named, 0))
        if self.sources is not None:
            shape = replace(shape, among_sources=frozenset([start_node(pattern)]))
        setting = self._search(mirrored=False).setting(shape)
        orders = {greedy_order(setting, root) for root in shape.among_sources or shape.nodes}
        estimates = {order: Layout(setting, order).estimate() for order in sorted(orders)}
        order = min(estimates, key=lambda option: estimates[option].work)
        chain = pattern.labelled.chain([*pattern.named.values(), *shape.nodes])
        earlier = {(x, y) for x, orbit in chain for y in orbit if y != x}
        fixed = sorted(shape.among_sources)
        return ListPlan(
            tuple(_listing_step(shape, order, level, earlier) for level in range(len(order))),
            {name: order.index(x) for name, x in pattern.named.items()},
            estimates[order].work,
            estimates[order].rows.count / pattern.labelled.group_size(fixed),
        )

    def _search(self, *, mirrored: bool) -> Search:
        if mirrored not in self._searches:
            self._searches[mirrored] = Search(
                self.degrees, self.prices, self.symmetry, mirrored, self.sources or 0, self.asked
            )
        return self._searches[mirrored]

    def _tally(self, question: Question) -> Tally:
        assert question.pattern.is_plain
        shape = bind(question.pattern, self.degrees.arcs)
        if shape is None:
            return Tally(())
        whole_graph = self.sources is None and self.asked is None
        mirrored = self.symmetry and whole_graph and question.is_symmetric
        return self.tally_of(list(self._anchored_shapes(question, shape)), mirrored)

    def tally_of(self, shapes: Sequence[tuple[Fraction, Shape]], mirrored: bool) -> Tally:
        """Plan to add up the maps of some anchored shapes, each times its share."""
        search = self._search(mirrored=mirrored)
        shares: dict[Term, Fraction] = {}
        rows = 0.0
        for share, anchored in shapes:
            for term, coefficient in search.solve(anchored).terms.items():
                shares[term] = shares.get(term, 0) + share * coefficient
            rows = max(rows, result_rows(search, anchored))
        divisor = lcm(*(share.denominator for share in shares.values()))
        terms = tuple((int(share * divisor), term) for term, share in shares.items() if share)
        size = max((len(shape.nodes) for _, shape in shapes), default=1)
        bound = sum(abs(c) for c, _ in terms) * self.degrees.most_maps(size)
        return Tally(terms, divisor, mirrored, rows, may_overflow=bound > LARGEST_COUNT)

    def _anchored_shapes(
        self, question: Question, shape: Shape
    ) -> Iterator[tuple[Fraction, Shape]]:
        """Shapes whose maps, times their shares, add up to the instances asked for."""
        labelled = question.pattern.labelled
        for anchors in question.positions():
            share = Fraction(1, labelled.group_size(anchors))
            if self.sources is None:
                yield share, shape.anchored(anchors)
                continue
            # An instance counts once, however many start nodes could be its first named node.
            places = labelled.orbit(start_node(question.pattern), question.at)
            for size in range(1, min(len(places), self.sources) + 1):
                for chosen in combinations(places, size):
                    restricted = replace(shape, among_sources=frozenset(chosen))
                    yield -share * (-1) ** size, restricted.anchored(anchors).canonical()


def _radius(question: Question) -> int:
    """How far from a start node the first node of a key can lie."""
    pattern = question.pattern
    places = pattern.labelled.orbit(start_node(pattern), question.at)
    roots = [anchors[0] for anchors in question.positions() if anchors]
    return max((pattern.distances(root)[x] for root in roots for x in places), default=0)


def result_rows(search: Search, shape: Shape) -> float:
    """An estimate, on the high side, of the keys that have a count."""
    if search.asked is not None:
        return search.asked
    setting = search.setting(shape)
    keys = prod(setting.sizes.candidates[: shape.anchors])
    if shape.anchors < 2:
        return keys
    # There are no more pairs than walks along any one shortest path between the anchors.
    return min(keys, setting.sizes.walks(0, 1))


def _listing_step(
    shape: Shape, order: tuple[int, ...], level: int, earlier: set[tuple[int, int]]
) -> Step:
    x = order[level]
    checks = []
    for position, y in enumerate(order[:level]):
        rule = Order.BEFORE if (x, y) in earlier else Order.DIFFERENT
        rule = Order.AFTER if (y, x) in earlier else rule
        if shape.constrains(x, y) or rule != Order.DIFFERENT:
            checks.append(Check(position, shape.links[y][x], rule))
    step = Step(shape.types[x], x in shape.among_sources, tuple(checks), name=shape.names[x])
    if level < 2:
        return step
    before = _listing_step(shape, order, level - 1, earlier)
    is_twin = before.types == step.types and not before.among_sources
    return replace(step, twin_of=level - 1) if is_twin and {*before.checks} <= {*checks} else step
