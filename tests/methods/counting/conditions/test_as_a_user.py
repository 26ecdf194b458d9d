"""Conditions on a small bank: values, dates, errors, plans and commands."""

import subprocess
import sys
from contextlib import suppress
from datetime import date
from functools import cache
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetspark as hs
from hetspark.api.hetgraph import encoded
from hetspark.cli import main
from hetspark.engine.choosing import choose_engine
from hetspark.evaluation.links import hiding
from hetspark.methods.counting.counting import count
from hetspark.methods.graphlets.notation import parse_graphlets
from tests.places import LOCAL, columns, tuples

ODD = "it's \\ {x} 100% ${y} \"; --"
ACCOUNTS = pd.DataFrame(
    {
        "id": list("abcd"),
        "type": "account",
        "note": [ODD, "it", "Zoë", None],
        "code": ["1", "007", "3", "4"],
        "opened": ["2020-01-31", "2021-06-01", "2019-01-01", None],
        "born": ["01/02/2000", "03/04/2000", None, None],
    }
)
PAYMENTS = pd.read_csv(
    StringIO("""src,dst,relation,amount,at
a,b,pays,100,2024-01-01 10:00:00
a,b,pays,5,2024-03-01 10:00:00
b,c,pays,95,2024-01-02 09:00:00
c,a,pays,90,2024-01-03 09:30:00
c,d,pays,0,2024-01-01 00:00:00
""")
)
RING = "(a)-[e:pays]->(b)-[f:pays]->(c)-[g:pays]->(a) WHERE e.at < f.at < g.at AND g.at - e.at <= "


@cache
def bank():
    return LOCAL.graph(ACCOUNTS, PAYMENTS)


def total(pattern, **options):
    return tuples(hs.count(bank(), pattern, **options))[0][0]


@pytest.mark.core
def test_a_ring_of_payments_with_odd_text(place):
    graph, quoted = place.graph(ACCOUNTS, PAYMENTS), ODD.replace("'", "''")
    pattern = f"{RING}2 days AND a.note = '{quoted}' AND a.note STARTS WITH b.note"
    found = hs.match(graph, pattern, returns="a.note, a.opened, g.amount", engine=place.engine)
    assert columns(found) == ["a", "b", "c", "a_note", "a_opened", "g_amount"]
    assert tuples(found) == [("a", "b", "c", ODD, date(2020, 1, 31), 90)]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        (f"{RING}47.5 hours", 1),
        (f"{RING}2 days - 31 MINUTES", 0),
        ("(a) WHERE a.opened >= date('2020-01-31')", 2),
        ("(a) where not a.opened >= date('2020-01-31')", 1),
        ("(a) WHERE a.opened + 12 hours = datetime('2020-01-31T13:00+01:00')", 1),
        ('(a {note: "Zoe\u0308"})', 1),
        ("(a) WHERE a.note CONTAINS '%' OR a.note IS NULL", 2),
        ("(a) WHERE a.note NOT IN ['it']", 2),
        ("()-[e]->() WHERE 10 / e.amount > 1", 1),
        ("()-[e]->() WHERE 10 / e.amount IS NULL", 1),
        ("()-[e]->() WHERE -e.amount IN [-95.0, -1]", 1),
        ("()-[e]->() WHERE e.amount > 50 AND e.amount < 10", 0),
        ("(a)-[e]->(b), (a)-[f]->(b) WHERE e.amount > 0 AND f.amount > 0", 1),
        ("M1 WHERE a.code = '007'", 1),
        ("(a)--(b), !(b)-->()", 1),
        ("(a)--(b), !()<--(b)", 1),
        ("(a)<-[*2..3]-(a)", 1),
    ],
)
def test_values(pattern, expected):
    assert total(pattern) == expected


@pytest.mark.parametrize(
    ("pattern", "cause", "spot"),
    [
        ("(a) WHERE a.opend > 1", "did you mean 'opened'.*type, id, note", "a.opend"),
        ("(a) WHERE b.code = '1'", "nothing is named 'b'.*names are a", "b"),
        ("(a) WHERE a.code > 2", "text because of the cell '007'", "a.code > 2"),
        ("(a) WHERE a.opened > '2020'", r"date\('2020-01-31'\)", "a.opened > '2020'"),
        ("(a)--(b) WHERE a.born < b.born", "unclear.*%d/%m/%Y", "a.born < b.born"),
        ("(a) WHERE a.opened > date('01/02/2020')", "not a clear date", "'01/02/2020'"),
        ("(a)-[e]->() WHERE e.amount < 2 days", "goes only with dates", "e.amount < 2 days"),
        ("(a)-[e]->() WHERE e.at < e.at + 1 month", "differ in length", "month"),
        ("(a)--(b) WHERE NOT (b)-->(a)", "for its absence", "(b)-->"),
        ("match (a)--(b) return a", "without MATCH and RETURN", "m"),
        ("(a) WHERE a.note = open", "Text goes in quotes", "open"),
        ("(a) WHERE a.opened on > 1", "name with spaces", "o"),
        ("(a) WHERE a.note = null", "IS NULL", "null"),
        ("(a)-[e]->() WHERE e.amount > 1=2", "make a chain", "="),
        ("(a) WHERE a.note", "a condition is needed", "a.note"),
        ("(a) WHERE a.note = 'open", "not closed", "'"),
        ("(a)-[e*2]->(b) WHERE e.amount > 1", "is a path", "e"),
        ("(a)-[*]->(b)", "must say how many", "*"),
        ("(a)-[:pays*2..8]->(b)", "at most 8 nodes", "pays"),
        ("(a)--(b), !(a)-[{amount: 1}]->()", "cannot have a condition", "!(a)-[{amount: 1}]->()"),
        ("(a:account|acount)", "no node type 'acount'", "account|acount"),
        ("(a) WHERE " + "(" * 40 + "true", "at most 32 deep", "("),
    ],
)
def test_an_error_points_at_the_spot(pattern, cause, spot):
    with pytest.raises(hs.HetSparkError, match=f"(?s){cause}") as raised:
        total(pattern)
    _, shown, marks = str(raised.value).splitlines()
    assert shown[marks.index("^") : marks.rindex("^") + 1] == spot


@pytest.mark.parametrize(
    "condition", ["NOT " * 2000 + "true", "1" + "+1" * 4000 + "=1", "9" * 5000, "e.amount*9e999>1"]
)
def test_a_condition_past_a_limit_is_refused(condition):
    with pytest.raises(hs.HetSparkError, match="deep|too large"):
        total(f"()-[e]->() WHERE {condition}")


def test_an_overflow_is_an_error():
    with pytest.raises(hs.HetSparkError, match="overflows"):
        total(f"()-[e]->() WHERE e.amount * {2**62} > 0")


NAMED = "a b e a.note b.note a.opened e.at f.at e.amount f.weight a.x"
CONSTANTS = f"0,2.5,1e308,'','it',true,2 days,date('2020-01-31'),{2**63 - 1},1/0"
OPERATORS = "=,<>,<,>=,+,-,*,/,AND,OR,CONTAINS,STARTS WITH"
VALUES = st.sampled_from(NAMED.split() + CONSTANTS.split(","))
SIGNS = st.sampled_from(OPERATORS.split(","))
CONDITIONS = st.recursive(
    VALUES,
    lambda inner: (
        st.builds("({} {} {})".format, inner, SIGNS, inner)
        | st.builds(
            str.format, st.sampled_from(["abs({})", "NOT {}", "({} IS NULL)", "-{}"]), inner
        )
        | st.builds("({} IN [{}])".format, inner, inner)
    ),
    max_leaves=4,
)
PIECES = st.lists(
    VALUES | SIGNS | st.sampled_from([*"()[]{},.'\"`\\|*:!\0\ud800"]) | st.text(max_size=3)
)


@settings(max_examples=300)
@given(CONDITIONS | PIECES.map(" ".join))
def test_any_text_gives_a_count_or_our_error(text):
    for pattern in (f"(a)-[e]->(b)-[f]->() WHERE ({text}) IS NOT NULL", f"(a {{note: {text}}})"):
        with suppress(hs.HetSparkError):
            assert total(pattern) >= 0
    with suppress(hs.HetSparkError):
        assert total(f"(a)-[{text}]->(b)") >= 0


@pytest.mark.parametrize(
    "always", ["true", "a.id <> ''", "e.amount >= 0", "a.id <= b.id OR b.id < a.id"]
)
def test_a_condition_that_is_always_true_changes_nothing(always):
    for ask in (hs.match, lambda *given: hs.count(*given, at="a")):
        plain, same = (ask(bank(), f"(a)-[e]-(b)--(c) {end}") for end in ("", f"WHERE {always}"))
        assert sorted(tuples(same)) == sorted(tuples(plain))


def test_the_plan_says_where_each_condition_is_applied():
    plan = hs.explain(bank(), f"{RING}2 days AND e.amount > 50 AND a.id <> ''")
    assert "e.amount > 50: applied to e before the search" in plan
    assert "a.id <> '': always true" in plan
    assert "g.at - e.at <= 2 days: checked at step" in plan
    assert "searched by at within" in plan
    assert "one by one" not in hs.explain(bank(), "(a)-[e]->(b) WHERE e.amount > 50 OR b.id = 'd'")


def test_a_motif_may_have_a_condition():
    def scores(motif):
        return tuples(hs.rank(bank(), motif=motif).round(9))

    assert scores("(a)-[e]->(b) WHERE e.amount > 50") == scores("(a)-->(b)-->(c)-->(a)")


@pytest.mark.parametrize(
    ("form", "name"),
    [
        ("(a)--(b) WHERE a.id < b.id", "WHERE"),
        ("(a {id: 'a'})--(b)", "a condition in braces"),
        ("(a)-[:pays|owes]-(b)", "an alternative"),
        ("(a)-[*2]-(b)", "a path"),
        ("(b)--(a)-->(a)", "an edge from a node to itself"),
        ("(a)--(b), !(a)-->()", "an absent neighbour"),
    ],
)
def test_what_cannot_honour_a_form_refuses_it_by_name(form, name, tmp_path):
    for ask in (
        lambda: hs.features(hs.ingest(bank(), tmp_path / "store"), [form], save=True),
        lambda: hs.predict(bank(), k=2, patterns=[form]),
        lambda: hs.similar(bank(), "pathsim", paths=form),
    ):
        with pytest.raises(hs.HetSparkError, match=f"{name} cannot be used"):
            ask()


def test_features_have_the_anchors_that_a_condition_tells_apart():
    def found(where):
        table = hs.features(bank(), [f"(a:account)--()--(b:account) WHERE {where}"], core="account")
        return sorted(tuples(table[["anchors", "id", "count"]].fillna("")))

    ends = [("", "a", 3), ("", "b", 3), ("", "c", 2), ("", "d", 2)]
    assert found("true") == ends + [("a", node, count) for _, node, count in ends]
    assert {anchors for anchors, _, _ in found("a.code <> b.code")} == {"", "a"}
    assert {anchors for anchors, _, _ in found("a.code < b.code")} == {"", "a", "b"}


def test_a_graphlet_may_have_a_condition_and_a_weight():
    text = "edge WHERE a.code = '1'"
    given = [text, f"{text};=2", "(a {code: '=3'})--()"]
    assert [each.weight for each in parse_graphlets(given)] == [1, 2, 1]
    assert [str(each) for each in parse_graphlets({text: 2})] == [given[1]]
    ring, large = "(a)-->(b)-->(c)-->(a)", "(a)-[e]->(b) WHERE e.amount > 50"
    assert tuples(hs.cluster(bank(), large).nodes) == tuples(hs.cluster(bank(), ring).nodes)


@pytest.mark.parametrize("more", ["WHERE a.x > 0", "WHERE e.x > 0", ", !(c)-[:s]->()"])
def test_the_conductance_of_a_graphlet_counts_the_instances_that_are_cut(more):
    random = np.random.default_rng(0)
    nodes = pd.DataFrame({"id": range(30), "x": random.integers(4, size=30)})
    edges = pd.DataFrame(random.integers(30, size=(90, 3)), columns=["src", "dst", "x"])
    graph = LOCAL.graph(nodes, edges.assign(x=edges.x % 3, relation=[*"rrrrrrrrs"] * 10))
    found = hs.cluster(graph, pattern := f"(a)-[e]->(b)-->(c) {more}")
    sides = hs.match(graph, pattern).map(dict(tuples(found.nodes[["id", "cluster"]])).get)
    volume = min(((sides == side) * [1, 2, 1]).sum().sum() for side in (0, 1))
    assert found.graphlet_conductance == pytest.approx((sides.nunique(axis=1) > 1).sum() / volume)


def test_a_condition_does_not_see_the_rows_of_hidden_edges():
    with hiding(choose_engine(encoded(bank()), "auto"), np.int32([[1, 0]])) as engine:
        assert tuples(count(engine.graph, "()-[e]->() WHERE e.amount > 50")) == [(2,)]


def test_commands(tmp_path, capsys):
    PAYMENTS.to_csv(path := str(tmp_path / "payments.csv"), index=False)

    def run(*words):
        assert not main(list(words))
        return capsys.readouterr().out.split()

    assert run("count", path, "(a)--(b)", "--each-row", "--homomorphisms") == ["count", "10"]
    assert run("match", path, "(a)-[*3]->(a)", "--return", "a.type") == [
        "a,length,a_type",
        "a,3,node",
    ]
    run("ingest", path, store := str(tmp_path / "store"), "--filter", "pays.amount > 50")
    assert run("count", store, "(a)-->(b)", "--each-row") == ["count", "3"]
    assert len(run("rank", store, "--filter", "pays.amount > 95")) == 1 + 2


def test_a_plain_count_imports_none_of_this():
    script = (
        "import sys, hetspark.methods.counting.counting as c, hetspark.methods.counting.listing;"
    )
    script += "c.questions_of(['(a)--(b)'], None, None, False); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    words = ("conditions", "expressions", "extended", "joining")
    assert not [m for m in loaded if m.startswith("hetspark") and any(w in m for w in words)]


@pytest.mark.parametrize(
    ("condition", "advice"),
    [
        ("e.fee > 1", "--read decimal=,"),
        ("e.fee < f.fee", "--read decimal=,"),
        ("e.amount > 1", "is called weight"),
    ],
)
def test_numbers_that_were_read_as_something_else(tmp_path, condition, advice):
    (path := tmp_path / "pays.csv").write_text("src;dst;amount;fee\na;b;1;9,5\nb;c;2;10,5\n")
    graph = hs.read_graph(path, runner="local", read={"weight": "amount"})
    with pytest.raises(hs.HetSparkError, match=advice):
        hs.count(graph, f"()-[e]->()-[f]->() WHERE {condition}")


def test_a_nodes_decimal_commas_are_not_ordered_as_text():
    nodes = pd.DataFrame({"id": ["a", "b"], "balance": ["9,5", "10,5"]})
    graph = hs.HetGraph(nodes, pd.DataFrame({"src": ["a"], "dst": ["b"]}), runner="local")
    with pytest.raises(hs.HetSparkError, match="write it with a point"):
        hs.count(graph, "(x)-->(y) WHERE x.balance < y.balance")
