"""Plans of every kind, run by both executors without Spark, equal brute force."""

import os
from dataclasses import replace
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hetspark.graph.arcs import Arcs
from hetspark.pattern.language.parser import parse_pattern
from hetspark.pattern.language.question import Question
from hetspark.pattern.planner import search
from hetspark.pattern.planner.cost import Degrees, Prices
from hetspark.pattern.planner.planning import Planner
from tests.methods.counting import oracle
from tests.methods.counting.executors import Joins, Kernels
from tests.toy import patterns, random_pattern, random_toy, toys

EXAMPLES = int(os.environ.get("HETSPARK_EXAMPLES", 40))
AGGREGATIONS = [(0, None), (1, None), (2, None), (0, "node"), (0, "pair"), (0, "edge")]


@pytest.fixture(autouse=True, scope="module")
def brief_planning():
    """The misled planner would otherwise think for as long as its imaginary graph deserves."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "MOST_LAYOUTS", 600)
        yield


both_executors = pytest.mark.parametrize("executor", [Kernels, Joins])


def misled_planner(toy, seed, executor=Kernels, **options):
    """A planner told of a larger graph and of odd prices, so that it tries every kind of plan."""
    random = Random(seed)
    scale = 10 ** random.uniform(0, 3)

    def inflated(ends):
        return {kind: n * scale * 10 ** random.uniform(0, 2) for kind, n in ends.items()}

    statistics = tuple(
        replace(
            c, nodes=c.nodes * scale, outgoing=inflated(c.outgoing), incoming=inflated(c.incoming)
        )
        for c in toy.statistics
    )
    costs = [10 ** random.uniform(-1, most) for most in (2, 2, 2, 4, 3)]
    prices = Prices(*costs, remembers=random.random() < 0.7, lists_targets=seed % 3 > 0)
    prices = replace(prices, has_dense_kernels=executor is Kernels and seed % 5 > 0)
    degrees = Degrees(Arcs(toy.schema), statistics)
    return Planner(degrees, prices, symmetry=random.random() < 0.9, **options)


def draw_question(data, toy, anchors, per, most_nodes=6):
    pattern = data.draw(patterns(toy, most_nodes).filter(lambda p: len(p.nodes) >= anchors))
    at = data.draw(st.permutations(range(len(pattern.nodes))))[:anchors]
    return Question(pattern, tuple(at), per)


def draw_sources(data, toy):
    return data.draw(
        st.lists(st.sampled_from(range(len(toy.types))), min_size=1, max_size=4, unique=True)
    )


def expected(toy, question, sources=None):
    return oracle.counts(toy, question.pattern, question.at, question.per, sources)


@both_executors
@pytest.mark.parametrize(("anchors", "per"), AGGREGATIONS)
@settings(max_examples=EXAMPLES)
@given(toy=toys(), seed=st.integers(0, 999), data=st.data())
def test_counts(executor, anchors, per, toy, seed, data):
    question = draw_question(data, toy, anchors, per, 5 if per and executor is Joins else 6)
    plan = misled_planner(toy, seed, executor).counting([question])
    assert executor(toy).counts(plan) == [expected(toy, question)]


@settings(max_examples=EXAMPLES // 4)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([7, 8]), anchors=st.integers(0, 2))
def test_the_largest_patterns(seed, size, anchors):
    toy = random_toy(seed, 9, "AAB", "ru", 0.5)
    question = Question(random_pattern(Random(seed), toy, size), tuple(range(anchors)))
    plan = misled_planner(toy, seed).counting([question])
    assert Kernels(toy).counts(plan) == [expected(toy, question)]


@both_executors
@settings(max_examples=2 * EXAMPLES)
@given(toy=toys(), seed=st.integers(0, 999), how=st.sampled_from(AGGREGATIONS), data=st.data())
def test_counts_from_start_nodes(executor, toy, seed, how, data):
    question, sources = draw_question(data, toy, *how, most_nodes=5), draw_sources(data, toy)
    plan = misled_planner(toy, seed, executor, sources=len(sources)).counting([question])
    assert executor(toy).counts(plan, sources) == [expected(toy, question, sources)]


@both_executors
@settings(max_examples=EXAMPLES)
@given(
    toy=toys(),
    seed=st.integers(0, 999),
    how=st.sampled_from([AGGREGATIONS[i] for i in (2, 4, 5)]),
    data=st.data(),
)
def test_counts_of_given_pairs(executor, toy, seed, how, data):
    question, node = (
        draw_question(data, toy, *how, most_nodes=5),
        st.sampled_from(range(len(toy.types))),
    )
    pairs = data.draw(st.lists(st.tuples(node, node), min_size=5, max_size=30))
    plan = misled_planner(toy, seed, executor, asked=10 ** (seed % 8)).counting([question])
    counts = expected(toy, question)
    assert executor(toy).pair_counts(plan, pairs) == [[counts.get(pair, 0) for pair in pairs]]


@settings(max_examples=EXAMPLES // 2)
@given(toy=toys(7), seed=st.integers(0, 999), how=st.sampled_from(AGGREGATIONS), data=st.data())
def test_patterns_that_share_parts_in_one_job(toy, seed, how, data):
    questions = [draw_question(data, toy, *how, most_nodes=5) for _ in range(5)]
    plan = misled_planner(toy, seed).counting(questions)
    assert Kernels(toy).counts(plan) == [expected(toy, question) for question in questions]


@both_executors
@settings(max_examples=EXAMPLES)
@given(toy=toys(), seed=st.integers(0, 999), restricted=st.booleans(), data=st.data())
def test_instances(executor, toy, seed, restricted, data):
    pattern, sources = data.draw(patterns(toy)), draw_sources(data, toy) if restricted else None
    plan = misled_planner(toy, seed, executor, sources=sources and len(sources)).listing(pattern)
    found = executor(toy).instances(plan, sources) if plan.levels else []
    assert sorted(found) == oracle.listed(toy, pattern, sources)


@pytest.mark.parametrize("at", [(), ("a",), ("a", "b"), ("a", "c")])
def test_a_cycle_that_hangs_from_one_node_is_remembered(at):
    hinged = 0
    for seed, text in enumerate(
        [
            "(a)--(b)--(c)--(d)--(e)--(c)",
            "(a)-->(b)--(c)--(d)--(e)--(c), !(a)-->(d)",
            "(a)--(b)--(c)--(a), (c)--(d)--(e)--(f)--(c), (d)--(f)",
            "(a)--(b)--(c), (c)--(d)--(e)--(c), (c)--(f)--(e), (d)--(f)",
        ]
        * 2
    ):
        toy = random_toy(seed, 8, "AAB", "ru", 0.4)
        question = Question.of(parse_pattern(text, induced=seed == 4), at, None)
        planner = replace(misled_planner(toy, seed), prices=Prices(40, 40, 2, 1, 1, remembers=True))
        plan = planner.counting([question])
        hinged += any(term.hinge for _, term in plan.tallies[0].terms)
        assert Kernels(toy).counts(plan) == [expected(toy, question)], text
    assert hinged or not at


@settings(max_examples=EXAMPLES // 4)
@given(seed=st.integers(0, 10**6), words=st.sampled_from([20, 10_000]))
def test_a_matrix_of_several_words_counts_as_lists_do(seed, words):
    toy = random_toy(seed % 3, 140, "AAB", "ru", 0.08)
    pattern, planner = random_pattern(Random(seed), toy, 4 + seed % 2), misled_planner(toy, seed)
    planner = replace(planner, prices=replace(planner.prices, per_cut=0.1))
    plan = planner.counting([Question(pattern, (0, 1)[: seed % 3])])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("hetspark.engine.search.kernels.workspace.WORDS_OF_THE_MATRIX", words)
        in_matrix = Kernels(toy).counts(plan)
        patch.setattr("hetspark.engine.search.matrix_program.MOST_NODES", 0)
        assert in_matrix == Kernels(toy).counts(plan)
