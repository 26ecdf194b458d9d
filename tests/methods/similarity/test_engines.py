"""Each runner and engine, and `query`, against the oracles."""

from collections import namedtuple
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import hetspark as hs
from hetspark.api.hetgraph import encoded
from hetspark.engine import scoring
from hetspark.engine.choosing import choose_engine
from hetspark.engine.interface import engine as limits
from hetspark.engine.interface.matrices import Matrices
from hetspark.methods.similarity.search import open_search
from tests.methods.similarity import oracle
from tests.places import LOCAL, columns, tuples


def records(result):
    return list(map(namedtuple("Row", columns(result))._make, tuples(result)))


def searched(graph, place, measure, options):
    return open_search(choose_engine(encoded(graph), place.engine), measure, options)[0]


def walk(types):
    return [(a, None, "", b) for a, b in pairwise(types)]


CASES = {
    "pathsim": (
        {"paths": ["APA", "APVPA"]},
        lambda g: oracle.pathsim(g.toy, walk("APA")) + oracle.pathsim(g.toy, walk("APVPA")),
    ),
    "hetesim": ({"paths": "APPT"}, lambda g: oracle.hetesim(g.toy, walk("APPT"))),
    "bpcrw": ({"paths": "A-P", "bias": 0.5}, lambda g: oracle.bpcrw(g.toy, walk("AP"), 0.5)),
    "bscse": (
        {"paths": "A-P-(V,T)-P-A"},
        lambda g: oracle.bscse(g.toy, ["A", "P", "VT", "P", "A"], 1),
    ),
    "hetfs": (
        {"paths": "PAP", "without": "centrality"},
        lambda g: oracle.hetfs(g.toy, [walk("PAP")], 0.8, ["centrality"], None, g.texts, g.vectors),
    ),
    "dwpc": ({"paths": "APAPA"}, lambda g: oracle.dwpc(g.toy, walk("APAPA"), 0.4)),
    "jaccard": ({"paths": "APTPA"}, lambda g: oracle.jaccard(g.toy, walk("APTPA"))),
    "dmss": ({"type": "A"}, lambda g: oracle.dmss(g.toy, "A", 0.5)),
}


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(scoring, "MOST_ROWS_ON_THE_DRIVER", 10)
    monkeypatch.setattr("hetspark.engine.partitioned.cells.ENTRIES_PER_BLOCK", 30)
    monkeypatch.setattr("hetspark.engine.partitioned.scoring.CHAINS_PER_PLAN", 2)


@pytest.mark.parametrize("measure", CASES)
def test_the_top_of_every_node_is_the_oracles_and_querys(library, graph, measure, place):
    options, definition = CASES[measure]
    rows = records(hs.similar(graph, measure, top=3, engine=place.engine, **options))

    expected = definition(library)
    sources, targets = (oracle.members(library.toy, name) for name in rows[0][0:3:2])
    wanted = [(s, *found) for s in sources for found in oracle.ranking(expected, s, targets, 3)]
    assert [(library.node(r.src), library.node(r.dst)) for r in rows] == [w[:2] for w in wanted]
    assert [row.score for row in rows] == pytest.approx([w[2] for w in wanted], rel=1e-9)

    ids = [library.toy.label(node)[1] for node in sources]
    answers = hs.SimilarityIndex(library.store).similar(measure, sources=ids, top=3, **options)
    assert rows[0]._fields == answers[0]._fields
    assert answers == [(*row[:4], pytest.approx(row.score, rel=2e-11), *row[5:]) for row in rows]


@pytest.mark.parametrize("measure", ["pathsim", "dmss"])
def test_pairs_come_back_exactly_as_asked(library, graph, measure, place, monkeypatch):
    monkeypatch.setattr(Matrices, "width_for", lambda *_: 2)
    monkeypatch.setattr("hetspark.engine.partitioned.scoring.FEW_JOBS", 1000)
    options, definition = CASES[measure]
    numbers = [(0, 1), (5, 2), (0, 1), (3, 3), (6, 0), (0, 99), (1, 7)]
    pairs = [(f"n{src:03}", f"n{dst:03}") for src, dst in numbers]
    rows = records(hs.similar(graph, measure, pairs=pairs, engine=place.engine, **options))

    expected = definition(library)
    scores = [expected[pair] if pair[1] < 7 else 0 for pair in sorted(numbers)]
    assert sorted((row.src, row.dst) for row in rows) == sorted(pairs)
    assert [row.score for row in sorted(rows, key=lambda r: (r.src, r.dst))] == pytest.approx(
        scores
    )


@pytest.mark.core
def test_rows_times_weights(library, graph, place, monkeypatch):
    monkeypatch.setattr(scoring, "MOST_WORK_ON_THE_DRIVER", 0)
    options, definition = CASES["pathsim"]
    search = searched(graph, place, "pathsim", options)
    weights = np.arange(14.0).reshape(7, 2) * (np.arange(7) != 2)[:, None]
    sources = np.array([0, 1, 4, 6])
    assert search.times(sources, weights) == pytest.approx(
        definition(library)[sources, :7] @ weights
    )


def test_centrality(library, graph, place):
    search = searched(graph, place, "hetfs", {"type": "A"})
    with search.scoring():
        authors = search.network.centrality()[:7]
    assert authors / authors.mean() == pytest.approx(oracle.centrality(library.toy)[:7], rel=1e-9)


@pytest.mark.parametrize("measure", ["hetfs", "dmss", "bscse"])
def test_explanations_agree_with_querys(library, graph, measure, place):
    options = {**CASES[measure][0], "sources": "n008" if measure == "hetfs" else "n000", "top": 2}
    explained = hs.explain_similar(graph, measure, engine=place.engine, **options)
    assert str(explained) == str(hs.SimilarityIndex(library.store).explain(measure, **options))
    assert sum(reason.share for reason in explained.reasons) == pytest.approx(2)
    assert any(reason.via for reason in explained.reasons)


def test_no_sources_or_no_paths_give_the_usual_columns(graph, place):
    usual = ["src_type", "src", "dst_type", "dst", "score", "src_name", "dst_name"]
    nobody = hs.similar(graph, paths="APA", sources=[], engine=place.engine)
    options = {"paths": "APA", "weights": {"writes": 0}, "without": "centrality"}
    no_way = hs.similar(graph, "hetfs", engine=place.engine, **options)
    assert (columns(nobody), tuples(nobody)) == (columns(no_way), tuples(no_way)) == (usual, [])


def test_too_large_a_result_is_refused_before_any_work(library, monkeypatch):
    graph = LOCAL.read(library.store)
    monkeypatch.setattr(limits, "MOST_ROWS_PER_CORE", 48 / LOCAL.open().cores)
    with pytest.raises(
        hs.HetSparkError, match=r"(?s)would have about 49 rows.*--top.*--allow-large"
    ):
        hs.similar(graph, paths="APA")
    assert len(hs.similar(graph, paths="APA", allow_large=True))


def test_one_source_among_a_hundred_thousand_papers_of_one_venue(one_venue, place):
    found = records(
        hs.similar(one_venue, paths="paper-venue-paper", sources="7", engine=place.engine)
    )
    assert [(row.dst, row.score) for row in found] == [
        (paper, 1) for paper in sorted(map(str, range(100_000)))[:10]
    ]


@pytest.fixture(scope="module")
def one_venue(place):
    papers = pd.DataFrame({"src": range(100_000), "dst": "v"})
    return place.graph(None, papers.assign(src_type="paper", dst_type="venue"))
