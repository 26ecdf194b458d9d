"""Bit sets and closed rings equal brute force, and equal lists on pools of many words."""

from dataclasses import replace
from itertools import combinations, permutations, product
from operator import gt, lt, ne
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hetspark.engine.search.implied import without_implied_checks
from hetspark.engine.search.kernels import workspace
from hetspark.engine.search.program import PRICES, assemble
from hetspark.graph.arcs import ANYTHING, Arcs, Link
from hetspark.pattern.language.model import Edge, Node, Pattern
from hetspark.pattern.language.parser import parse_pattern
from hetspark.pattern.language.question import Question
from hetspark.pattern.plan import Check, CountPlan, Factor, Flow, Order, Part, Step, Tally, Term
from hetspark.pattern.planner import layout, search
from hetspark.pattern.planner.cost import Degrees
from hetspark.pattern.planner.planning import Planner
from tests.methods.counting import oracle
from tests.methods.counting.executors import Kernels
from tests.toy import Toy, random_toy

WHEEL = "(h)--(a)--(b)--(c)--(d)--(a), (h)--(b), (h)--(c), (h)--(d)"


def plan_of(toy, question, dense=True, **options):
    prices = replace(PRICES, per_step=1, per_layout=1, has_dense_kernels=dense)
    return Planner(Degrees(Arcs(toy.schema), toy.statistics), prices, **options).counting(
        [question]
    )


def terms(plan):
    return [term for _, term in plan.tallies[0].terms]


@pytest.fixture(autouse=True)
def _eager(monkeypatch):
    """Make the two mechanisms look free, so that tiny graphs use them."""
    monkeypatch.setattr(layout, "WORK_PER_BIT_SET", 0)
    monkeypatch.setattr(layout, "WORK_PER_POOL_ENTRY", 0)
    monkeypatch.setattr(layout, "RING_SHARE", 0)
    monkeypatch.setattr(search, "MOST_LAYOUTS", 300)


def decorated(random, toy, size, pairs):
    """A pattern with these edges, some of them typed or directed, and perhaps some forbidden."""
    typed, exact = random.choice([0, 0, 0.4]), random.choice([0, 0, 0.4, 1])
    nodes = [
        Node(f"x{i}", random.choice(toy.types) if random.random() < typed else None)
        for i in range(size)
    ]
    relation = random.choice([None, *toy.schema.relations])
    edges = [Edge(x, y, relation, random.random() < exact) for x, y in pairs]
    return Pattern(tuple(nodes), tuple(edges), induced=random.random() < 0.2)


def cone(random, toy):
    size = random.choice([4, 5, 5, 6])
    inner = [
        (x, y) for x, y in combinations(range(1, size), 2) if y == x + 1 or random.random() < 0.7
    ]
    return decorated(random, toy, size, [*((0, x) for x in range(1, size)), *inner])


def test_patterns_around_one_node_are_matched_in_bits():
    in_bits = []

    @settings(max_examples=60)
    @given(seed=st.integers(0, 10**6), anchors=st.sampled_from([0, 0, 1, 2]))
    def check(seed, anchors):
        random = Random(seed)
        toy = random_toy(seed, 8, random.choice(["A", "AAB"]), random.choice(["u", "ru"]), 0.7)
        question = Question(cone(random, toy), tuple(range(anchors)))
        sources = [1, 4] if seed % 5 == 0 else None
        plan = plan_of(toy, question, sources=sources and len(sources))
        in_bits.append(any(term.bits_from for term in terms(plan)))
        expected = oracle.counts(toy, question.pattern, question.at, None, sources)
        assert Kernels(toy).counts(plan, sources) == [expected]

    check()
    assert sum(in_bits) > 20


def inflated(toy):
    """The same graph with the statistics of a far larger one, in which corrections cost little."""
    large = replace(toy, edges=toy.edges)
    vars(large)["statistics"] = tuple(
        replace(
            group,
            nodes=group.nodes * 10**4,
            outgoing={kind: n * 10**5 for kind, n in group.outgoing.items()},
            incoming={kind: n * 10**5 for kind, n in group.incoming.items()},
        )
        for group in toy.statistics
    )
    return large


def test_rings_are_closed_from_their_highest_node():
    closed, ranked = [], []

    @settings(max_examples=25)
    @given(seed=st.integers(0, 10**6), anchors=st.sampled_from([0, 0, 1]))
    def check(seed, anchors):
        random, size = Random(seed), 5 + (seed % 4 == 0)
        toy = random_toy(seed, 9, random.choice(["A", "AAB"]), random.choice(["u", "ru"]), 0.5)
        ring = decorated(random, toy, size, [(x, (x + 1) % size) for x in range(size)])
        question = Question(replace(ring, induced=False), tuple(range(anchors)))
        plan, kernels = plan_of(inflated(toy), question), Kernels(toy)
        (program,) = assemble(plan.tallies, kernels.arcs, kernels.kind_arcs)
        closed.append(program.terms["closes_ring"].any())
        ranked.append(closed[-1] and not anchors and len(terms(plan)[0].levels[1].checks) > 0)
        assert kernels.counts(plan) == [oracle.counts(toy, question.pattern, question.at, None)]

    check()
    assert sum(closed) > 8
    assert any(ranked)


@pytest.mark.parametrize(
    ("on_ring", "stray", "takes_any"), [("AB", "C", True), ("AB", "B", False), ("AC", "B", False)]
)
def test_a_ring_takes_shortcuts_only_where_they_change_nothing(on_ring, stray, takes_any):
    random, types = Random(0), tuple("AAAABBBBCCCC")
    ends = [(u, v) for u, v in combinations(range(len(types)), 2) if random.random() < 0.8]
    edges = {(u, "r", v) for u, v in ends if {types[u], types[v]} <= {*on_ring}}
    edges |= {(u, "s", v) for u in range(4) for v, kind in enumerate(types) if kind == stray}
    toy = Toy(types, frozenset(edges))
    question = Question(parse_pattern("-[:r]-".join(f"({name})" for name in "abcdea")))
    plan, kernels = plan_of(inflated(toy), question), Kernels(toy)
    (program,) = assemble(plan.tallies, kernels.arcs, kernels.kind_arcs)
    assert program.terms["closes_ring"].any()
    assert program.terms["takes_any_edge"].any() == takes_any
    assert kernels.counts(plan) == [oracle.counts(toy, question.pattern, (), None)] != [{}]


def test_a_leaf_counts_the_same_without_its_implied_comparisons():
    toy = random_toy(1, 8, "A", "u", 0.7)
    kernels, edge = Kernels(toy), Link(required=(1,))
    place = kernels.places(range(8)).tolist()
    joined = {pair for _, u, v in toy.numbered for pair in permutations((place[u], place[v]))}
    holds = {Order.DIFFERENT: ne, Order.ABOVE: gt, Order.BELOW: lt}
    pruned = 0
    # The path 0-1-2, and a leaf next to node 0 that is compared with all three.
    for rise, *orders in product(holds, repeat=4):
        checks = tuple(map(Check, range(3), (edge, ANYTHING, ANYTHING), orders))
        leaf = Factor(Part(Step(1, False, checks), Flow.SUM, 2))
        last = Step(1, False, (Check(0, ANYTHING), Check(1, edge, rise)), (leaf,))
        term = Term((Step(1, False, ()), Step(1, False, (Check(0, edge),)), last), matrix_from=1)
        expected = sum(
            {(a, b), (b, c), (a, d)} <= joined
            and holds[rise](c, b)
            and all(holds[order](d, x) for order, x in zip(orders, (a, b, c), strict=True))
            for a, b, c, d in permutations(range(8), 4)
        )
        (found,) = kernels.counts(CountPlan((Tally(((1, term),)),), 0))
        assert found.get((), 0) == expected
        pruned += without_implied_checks(term) != term
    assert pruned > 20


@pytest.mark.parametrize("most_words", [256, 1], ids=["in bits", "too large for bits"])
@pytest.mark.parametrize(
    ("text", "at"),
    [
        ("4-clique", None),
        (WHEEL, "h"),
        ("(h)-->(a:A)--(b)-->(c), (h)--(b), (h)--(c), !(a)--(c)", "h"),
    ],
)
def test_pools_of_many_words_give_what_lists_give(text, at, most_words, monkeypatch):
    monkeypatch.setattr(workspace, "MOST_WORDS", most_words)
    random, size = Random(0), 400
    # One hub's neighbours are dense, and another's too sparse for bits.
    edges = {(0, "r", v) for v in range(1, 150)} | {(399, "r", v) for v in range(70, 399)}
    edges |= {
        (*random.sample(range(1, 150), 1), "r", random.randrange(1, 150)) for _ in range(2500)
    }
    toy = Toy(("A",) * 100 + ("B",) * (size - 100), frozenset(edges))
    question = Question.of(parse_pattern(text), at, None)
    in_bits, in_lists = plan_of(toy, question), plan_of(toy, question, dense=False)
    assert any(term.bits_from for term in terms(in_bits))
    assert Kernels(toy).counts(in_bits) == Kernels(toy).counts(in_lists) != [{}]
