"""Kernels on pieces of a graph equal brute force."""

from random import Random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hetspark as hs
from hetspark.engine.partitioned import pieces, tiles
from hetspark.engine.partitioned.matching import PartitionedMatcher
from hetspark.engine.partitioned.schemes import Scheme, Schemes
from hetspark.graph.arcs import Arcs
from hetspark.pattern.language.parser import parse_pattern
from hetspark.pattern.language.question import Question
from hetspark.pattern.planner.cost import Degrees
from hetspark.pattern.planner.planning import Planner
from hetspark.runtime.threads.runner import ThreadRunner
from tests.methods.counting.executors import Joins
from tests.methods.counting.test_against_brute_force import (
    EXAMPLES,
    draw_question,
    expected,
    misled_planner,
)
from tests.places import LOCAL, PLACES, tuples
from tests.toy import random_toy, toys


def copied_on_threads(grid, wanted):
    copies = grid.tiles.to_arrow().join(wanted, ["row", "column"], join_type="inner")
    return grid.graph.runner.rows(copies.select(["piece", "tile"]))


@pytest.mark.parametrize(("anchors", "per"), [(0, None), (1, None), (2, None), (0, "edge")])
@settings(max_examples=EXAMPLES // 2)
@given(toy=toys(), seed=st.integers(0, 999), data=st.data())
def test_terms_are_counted_in_pieces(anchors, per, toy, seed, data):
    question = draw_question(data, toy, anchors, per, most_nodes=5)
    plan = misled_planner(toy, seed, Joins).counting([question])
    (tally,), graph = plan.tallies, toy.graph(ThreadRunner())
    assume(tally.terms and len(question.pattern.nodes) > 1)

    def any_scheme(_, term, _arity):
        random = Random(f"{seed} {term.levels}")
        return 0, Scheme(random.randint(1, 3), random.randint(1, min(len(term.levels), 3)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "_copied", copied_on_threads)
        patch.setattr(Schemes, "cheapest", any_scheme)
        rows = tuples(pieces.counts_in_pieces(graph, plan))
    if plan.arity == 0:
        total = sum(count for _, count in rows) // tally.divisor
        rows = [(0, total)] if total else []
    assert sorted((tuple(key), count) for _, count, *key in rows) == sorted(
        expected(toy, question).items()
    )


@pytest.mark.parametrize("pattern", ["triangle", "4-clique", "4-cycle"])
def test_no_piece_is_much_larger_than_a_task(pattern, monkeypatch):
    toy = random_toy(1, 150, "AB", "r", 0.3)
    graph, sizes = toy.graph(ThreadRunner()), []
    monkeypatch.setattr(ThreadRunner, "edges_per_task", graph.schema.edge_count // 4)
    monkeypatch.setattr(pieces, "STEPS_PER_ROW_JOINED", 1e9)
    monkeypatch.setattr(tiles, "_copied", copied_on_threads)
    monkeypatch.setattr(pieces._Run, "__call__", lambda _, n, e: sizes.append(len(e.rows)) or ())
    planner = Planner(Degrees(Arcs(toy.schema), toy.statistics), PartitionedMatcher(graph).prices)
    pieces.counts_in_pieces(graph, planner.counting([Question(parse_pattern(pattern))])).count()
    assert 0 < max(sizes) / 2 <= 1.5 * graph.runner.edges_per_task


@pytest.mark.parametrize("way", ["pieces", "pieces of a store", "joins"])
def test_a_partitioned_graph_larger_than_a_task(edges_per_task, way, monkeypatch, tmp_path):
    monkeypatch.setattr(pieces, "STEPS_PER_ENTRY_COPIED", 1e9 if way == "joins" else 1e-3)
    toy = random_toy(5, 30, "AB", "ru", 0.3)
    local, graph = toy.on(LOCAL), toy.on(PLACES["partitioned"])
    if way == "pieces of a store":
        hs.ingest(local, tmp_path / "store")
        graph = PLACES["partitioned"].read(tmp_path / "store")
    questions = [
        (["4-cycle", "4-clique"], {}),
        (["triangle"], {"per": "node"}),
        (["(a)--(:A)--(b), (a)--(:A)--(b)"], {"at": ("a", "b")}),
    ]
    with edges_per_task(150):
        for pattern, options in questions:
            found = hs.count_many(graph, pattern, engine="partitioned", **options)
            assert sorted(tuples(found)) == sorted(tuples(hs.count_many(local, pattern, **options)))
