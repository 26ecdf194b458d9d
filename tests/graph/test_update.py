import shutil
from dataclasses import replace
from pathlib import Path
from random import Random

import pandas as pd
import pytest

import hetspark as hs
from hetspark.api.hetgraph import encoded
from hetspark.cli import main
from hetspark.graph.store import versions
from hetspark.graph.store.saving import publish
from hetspark.graph.store.update import apply_batch
from tests.graph.plain import Plain, in_many_tasks, write
from tests.places import LOCAL, tuples

MANIFEST = """
nodes:
  - {path: papers.csv, type: paper, text: [name]}
edges:
  - {path: writes.csv, relation: writes, src_type: writer, dst_type: paper, directed: false}
  - {path: other.csv}
"""
PAPERS = "id,name\n1,One\n2,Two\n3,Three\n"
TYPED = "src_type,src,relation,dst_type,dst\n"


def build(folder, writes, other, runner="local"):
    files = {"writes.csv": "src,dst,weight\n" + writes, "other.csv": TYPED + other}
    write(folder, files | {"graph.yaml": MANIFEST, "papers.csv": PAPERS})
    return hs.read_graph(folder, runner=runner)


@pytest.fixture(scope="module")
def before(runner, tmp_path_factory):
    folder = tmp_path_factory.mktemp("before")
    graph = build(folder, "1,1,1\n1,2,1\n2,2,5\n3,3,1\n", "paper,1,in,venue,v\n", runner.name)
    return encoded(hs.ingest(graph, folder / "store"))


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """Writer 3 and the venue go, writer 0 and a topic come, and two weights change."""
    add = "src,relation,dst,dst_type,src_type\n0,writes,1,,\n1,writes,1,,\n2,writes,2,,\n"
    add += "2,about,t,area,paper\n2,cites,2,paper,paper\n"
    remove = TYPED + "paper,3,writes,writer,3\n,2,writes,,2\npaper,1,in,,v\n,9,writes,,1\n"
    folder = write(tmp_path_factory.mktemp("batch"), {"add.csv": add, "remove.csv": remove})
    return {"add": folder / "add.csv", "remove": folder / "remove.csv"}


@pytest.fixture(scope="module")
def change(before, batch):
    return apply_batch(before, **batch)


def test_change_says_what_differs(before, change):
    old, new = Plain(before), Plain(change.graph)
    appeared = {new.name(*edge) for edge in tuples(change.appeared)}
    disappeared = {old.name(*edge) for edge in tuples(change.disappeared)}
    assert appeared == new.edges.keys() - old.edges.keys()
    assert disappeared == old.edges.keys() - new.edges.keys()
    assert (len(appeared), len(disappeared), change.same_nodes) == (3, 2, False)
    assert dict(tuples(change.renumbering)) == {
        number: new.nodes.index(node) for number, node in enumerate(old.nodes) if node in new.nodes
    }


def test_published_update_equals_a_rebuild_and_is_not_repeated(before, batch, change, tmp_path):
    store = versions.store_of(before.store)
    seen = []
    publish(change.graph, before, lambda _: seen.append(versions.current(store).folder))
    assert seen == [before.store]

    after = encoded(hs.read_graph(store, runner=before.runner.name))
    writes = "0,1,1\n1,1,2\n1,2,1\n2,2,1\n"
    rebuilt = encoded(build(tmp_path, writes, "paper,2,about,area,t\npaper,2,cites,paper,2\n"))
    assert Plain(after) == Plain(rebuilt)
    assert sorted(tuples(after.content)) == [(1, "One"), (2, "Two"), (3, "Three")]
    assert apply_batch(after, **batch) is None

    with pytest.raises(hs.HetSparkError, match="another job wrote the store"):
        publish(change.graph, before)
    assert versions.current(store).folder == after.store


def test_a_plain_graph_needs_only_two_columns(caplog):
    edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "relation": "knows"})
    graph = encoded(LOCAL.graph(None, edges.assign(src_type="u", dst_type="u"), undirected=True))
    add, remove = pd.DataFrame([(4, [2]), (5, [])]), pd.DataFrame([(2, 1), (1, 3)])
    changed = apply_batch(graph, add, remove).graph
    assert Plain(changed).edges == {("u:2", "knows", "u:3"): 1, ("u:2", "knows", "u:4"): 1}
    assert "1 of the edges to remove were not in the graph, such as 'u:1 knows u:3'" in caplog.text
    with pytest.raises(hs.HetSparkError, match="only a store can be updated"):
        publish(changed, graph)


def test_unclear_batches_are_refused(before):
    with pytest.raises(hs.HetSparkError, match="nothing to update"):
        apply_batch(before)
    with pytest.raises(hs.HetSparkError, match=r"needs a column named relation.*in and writes"):
        apply_batch(before, pd.DataFrame({"src": [1], "dst": [2]}))
    with pytest.raises(hs.HetSparkError, match="'1', which exists under the types paper and wri"):
        apply_batch(before, pd.DataFrame({"src": [1], "dst": ["v"], "relation": "in"}))


def test_a_batch_whose_weights_are_not_read(tmp_path, caplog):
    rows = pd.DataFrame({"src": ["a"], "dst": ["b"], "amount": [2.5], "fee": [0.5]})
    rows.to_csv(path := tmp_path / "rows.csv", index=False)
    graph = encoded(hs.read_graph(path, runner="local", read={"weight": "amount"}))
    apply_batch(graph, path, read={"weight": "amount"})
    assert "weighs 1" not in caplog.text
    apply_batch(graph, path)
    assert "weighs 1. To weigh by a column, add --read weight=amount\n" in caplog.text


@pytest.mark.parametrize("is_large", [False, True])
def test_random_updates_equal_rebuilds(runner, is_large):
    columns = ["src_type", "src", "relation", "dst_type", "dst", "weight"]
    listed = pd.DataFrame({"type": ["A", "B"], "id": ["3", "0"], "name": ["x", None]})

    def some_edges(count):
        def node():
            return random.choice("AAABBC"), str(random.randrange(12))

        rows = ((*node(), random.choice("rsu"), *node(), random.randrange(3)) for _ in range(count))
        return list(rows)

    def key(row):
        ends = row[:2], row[3:5]
        return row[2], *(sorted(ends) if row[2] == "u" else ends)

    def frame(rows):
        return pd.DataFrame(rows, columns=columns)

    def built(rows, name):
        undirected = ["u"] if any(row[2] == "u" for row in rows) else []
        return encoded(hs.HetGraph(listed, frame(rows), undirected=undirected, runner=name))

    for seed in range(8 if runner.name == "local" else 1):
        random = Random(seed)
        rows = [("A", "1", "u", "A", "1", 1), *some_edges(14)]
        remove = random.sample(rows, random.choice([6, 0, 15])) + some_edges(2)
        add = random.sample(rows, 2) + some_edges(random.choice([6, 0]))
        graph = built(rows, runner.name)
        with in_many_tasks(is_large):
            change = apply_batch(graph, frame(add), frame(remove))
        left = [row for row in rows if key(row) not in map(key, remove)]
        old, new = Plain(graph), Plain(change.graph)
        assert new == Plain(built(left + add, "local"))
        appeared = [new.name(*edge) for edge in tuples(change.appeared)]
        disappeared = [old.name(*edge) for edge in tuples(change.disappeared)]
        assert sorted(appeared) == sorted(new.edges.keys() - old.edges.keys())
        assert sorted(disappeared) == sorted(old.edges.keys() - new.edges.keys())
        assert change.same_nodes == (old.nodes == new.nodes)
        moves = [(old.nodes[a], new.nodes[b]) for a, b in tuples(change.renumbering)]
        assert sorted(moves) == sorted((node, node) for node in {*old.nodes} & {*new.nodes})


def test_a_batch_is_known_by_its_rows_and_its_settings():
    graph = encoded(LOCAL.graph(None, pd.DataFrame({"src": ["a"], "dst": ["b"]})))

    def mark(rows, role="add", **read):
        table = pd.DataFrame(rows, columns=["src", "dst", "weight"])
        return apply_batch(graph, **{role: table}, read=read).graph.last_batch

    rows = [("a", "bc", 1), ("x", "y", 2)]
    assert mark(rows) == mark(rows[::-1])
    others = [
        mark([("ab", "c", 1), rows[1]]),
        mark([("a", "y", 1), ("x", "bc", 2)]),
        mark([("a", "bc", 2), ("x", "y", 1)]),
        mark([("a", "cb", 1), rows[1]]),
        mark(rows * 2),
        mark(rows, "remove"),
        mark(rows, relation="likes"),
    ]
    assert len({mark(rows), *others}) == 1 + len(others)


def test_settings_name_the_columns_of_a_batch(tmp_path):
    graph = encoded(LOCAL.graph(None, pd.DataFrame({"src": ["a"], "dst": ["b"]})))
    path = write(tmp_path, {"add.csv": "sum,payee,payer\n-2,b,c\n"}) / "add.csv"
    read = {"src": "payer", "dst": "payee", "weight": "sum"}
    changed = apply_batch(graph, path, read=read).graph
    assert Plain(changed).edges["node:c", "edge", "node:b"] == -2
    later = apply_batch(changed, pd.DataFrame({"src": ["a"], "dst": ["c"]})).graph
    with pytest.raises(hs.HetSparkError, match=r"add\.csv, column 'sum': '-2'"):
        later.check_weights()
    with pytest.raises(hs.HetSparkError, match="cannot set `directed`"):
        apply_batch(graph, path, read=read | {"directed": False})


def test_a_batch_is_read_as_its_file_declares(tmp_path):
    texts = {
        "out.pairs": "% bip unweighted\n1 1\n",
        "gephi.csv": "Source,Target,Type\nb,c,Undirected\n",
        "matrix.csv": ",a,b\na,0,1\nb,1,0\n",
    }
    write(tmp_path, texts)
    edges = pd.DataFrame({"src": ["a"], "dst": ["b"]})
    both_ways = encoded(LOCAL.graph(None, edges, undirected=["edge"]))
    assert "right:1" in Plain(apply_batch(both_ways, tmp_path / "out.pairs").graph).nodes
    assert len(Plain(apply_batch(both_ways, tmp_path / "gephi.csv").graph).edges) == 2
    with pytest.raises(hs.HetSparkError, match="is a matrix"):
        apply_batch(both_ways, tmp_path / "matrix.csv")
    with pytest.raises(hs.HetSparkError, match="says that its edges are undirected"):
        apply_batch(encoded(LOCAL.graph(None, edges)), tmp_path / "gephi.csv")


def test_format_1_is_updated_and_its_last_batch_is_not_repeated(tmp_path):
    store = shutil.copytree(Path(__file__).with_name("store_v1"), tmp_path / "store")
    graph = replace(encoded(LOCAL.read(store)), last_batch="1:-4212087305871563790")
    again = pd.DataFrame({"src": ["ann"], "relation": "writes", "dst": ["007"]})
    with pytest.raises(hs.HetSparkError, match="may be the ones that an earlier release applied"):
        apply_batch(graph, again)
    assert apply_batch(graph, again.assign(src="cy")).appeared.count() == 1

    graph = publish(apply_batch(graph, again[:0]).graph, graph)
    graph = publish(apply_batch(graph, again).graph, graph)
    assert Plain(graph).edges["author:ann", "writes", "paper:007"] == 3.5
    assert sorted(tuples(graph.content))[0] == (2, "Graphs é", [0.5, 1])


def test_a_store_remembers_every_named_batch(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path, {"ab.csv": "src,dst\na,b\n", "bc.csv": "src,dst\nb,c\n"}))
    hs.ingest(LOCAL.read("ab.csv"), "store")

    def weights(name, **tables):
        return hs.update("store", **tables, batch=name, runner="local").edges["weight"].tolist()

    assert weights("monday", add="ab.csv") == [2]
    assert weights("tuesday", add="ab.csv") == [3]  # the same rows, but another batch
    assert weights("wednesday", add="bc.csv", remove="ab.csv") == [1]
    assert sorted(weights(None, add="ab.csv")) == [1, 1]
    hs.features(hs.ingest(LOCAL.read("store"), "store"), ["(a)-->(b)"], save=True)
    newest = versions.current("store")
    assert main(["update", "store", "--add", "ab.csv", "--batch", "monday"]) == 0
    assert weights("wednesday", add="bc.csv", remove="ab.csv") == [1, 1]
    with pytest.raises(hs.HetSparkError, match="a batch called 'wednesday', with other rows"):
        weights("wednesday", add="bc.csv")
    with pytest.raises(hs.HetSparkError, match="--batch cannot be ''"):
        weights("", add="bc.csv")
    assert versions.current("store") == newest

    hs.ingest(LOCAL.read("ab.csv"), "store")  # a graph that has had none of them
    assert weights("monday", add="ab.csv") == [2]


def test_both_runners_know_a_named_batch(before, batch, tmp_path):
    rebuilt = build(tmp_path, "1,1,1\n2,2,1\n", "paper,1,in,venue,v\n")
    named = apply_batch(encoded(rebuilt), **batch, name="first").graph.batches
    assert apply_batch(replace(before, batches=named), **batch, name="first") is None
