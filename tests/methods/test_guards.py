"""Work too large for the driver or for Spark is refused before it starts, or done another way."""

import numpy as np
import pandas as pd
import pytest

import hetspark as hs
from hetspark.cli import main
from hetspark.engine.interface.matrices import Matrices
from hetspark.engine.scoring import SharedScorer
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.runtime.threads.runner import ThreadRunner
from tests.places import LOCAL, PLACES, columns, tuples
from tests.toy import random_toy

TOY = random_toy(3, 12, "AAB", "rs", 0.45)
PARTITIONED = PLACES["partitioned"]
A_NODES = [TOY.label(node)[1] for node, name in enumerate(TOY.types) if name == "A"]
LABELS = pd.DataFrame({"id": A_NODES, "label": np.arange(len(A_NODES)) % 2})
CLASSES = LABELS.assign(label=LABELS.label.map({0: "x", 1: "y"}))

GUARDED = {
    "rank": lambda g, **o: hs.rank(g, **o),
    "betweenness": lambda g, **o: hs.rank(g, method="betweenness", **o),
    "dmss": lambda g, **o: hs.similar(g, "dmss", type="A", **o),
    "hetfs": lambda g, **o: hs.similar(g, "hetfs", paths="ABA", **o),
    "cluster": lambda g, **o: hs.cluster(g, "edge", **o).nodes,
    "cluster -k": lambda g, **o: hs.cluster(g, "edge", k=2, **o).nodes,
    "order": lambda g, **o: hs.order(g, "edge", **o).nodes,
    "embed": lambda g, **o: hs.embed(g, "edge", dimensions=2, **o),
    "propagation": lambda g, **o: hs.predict(g, CLASSES, using="propagation", **o),
    "vote": lambda g, **o: hs.predict(g, CLASSES, using="similarity", measure="pathsim", **o),
    "centrality": lambda g, **o: hs.predict(g, LABELS, using="centrality", **o),
    "metagraphs": lambda g, **o: hs.predict(
        g, CLASSES, using="metagraphs", patterns=["(a:A)--(:B)"], core="A", **o
    ),
    "relation": lambda g, **o: hs.predict(g, relation="r", **o),
}


@pytest.mark.parametrize("name", GUARDED)
def test_a_driver_with_no_room_refuses_unless_told(name, monkeypatch):
    graph = TOY.on(LOCAL)
    monkeypatch.setattr(ThreadRunner, "driver_memory", 1000)
    with pytest.raises(hs.HetSparkError, match=r"MB on the driver, which has .*\n.*--allow-large"):
        GUARDED[name](graph)
    assert len(GUARDED[name](graph, allow_large=True))


@pytest.mark.parametrize(
    "command", [["order", "--graphlet", "edge"], ["rank"], ["predict", "--using", "propagation"]]
)
def test_the_commands_take_the_flag_that_a_refusal_names(command, tmp_path, monkeypatch):
    edges, labels = tmp_path / "edges.csv", tmp_path / "labels.csv"
    edges.write_text("src,dst\n" + "".join(f"{a},{b}\n" for a in A_NODES for b in A_NODES[:3]))
    CLASSES.to_csv(labels, index=False)
    monkeypatch.setattr(ThreadRunner, "driver_memory", 1000)
    words = [*command, str(edges), *(["--labels", str(labels)] if "predict" in command else [])]
    assert (main(words), main([*words, "--allow-large"])) == (2, 0)


def jobs_and_rows(spark, work):
    from hetspark.runtime.spark.jobs import Jobs

    with Jobs(spark) as jobs:
        result = work()
        return jobs.started() or 0, [columns(result), *tuples(result)]  # Connect tells no number


def like(result):
    return [columns(result), *(pytest.approx(row, abs=2e-9) for row in tuples(result))]


def test_alphas_share_the_products_on_partitioned(spark):
    options = {"motif": ["M3", "M6"], "alpha": [0, 0.2, 0.4, 0.6, 0.8, 1], "damping": 0.3, "top": 2}
    graph = TOY.on(PARTITIONED)
    jobs, rows = jobs_and_rows(spark, lambda: hs.rank(graph, engine="partitioned", **options))
    assert rows == like(hs.rank(TOY.on(LOCAL), **options))
    assert jobs < 60


def test_pagerank_leaves_a_driver_with_no_room_on_partitioned(spark, monkeypatch):
    from hetspark.runtime.spark.session import DRIVER_MEMORY, settings

    monkeypatch.setattr("hetspark.linalg.stripes.jobs.NODES_IN_A_STRIPE", 6)
    monkeypatch.delattr("hetspark.linalg.pagerank._HeldWalk.start")
    options, graph = {"motif": "M3", "damping": 0.02, "type": "A"}, TOY.on(PARTITIONED)
    with settings(spark, {DRIVER_MEMORY: "1k"}):
        _, rows = jobs_and_rows(spark, lambda: hs.rank(graph, **options, engine="partitioned"))
        with pytest.raises(hs.HetSparkError, match=r"(?s)about 3,200 Spark jobs.*--alpha"):
            hs.rank(graph, motif="M3", alpha=np.linspace(0, 1, 11), engine="partitioned")
    monkeypatch.undo()
    assert rows == like(hs.rank(TOY.on(LOCAL), **options))


PAIRS = [(one, other) for one in A_NODES[:2] for other in A_NODES[1:4]]
IN_STRIPES = {
    "dmss": lambda g, **o: hs.similar(g, "dmss", type="A", top=3, decay=0.001, **o),
    "dmss of pairs": lambda g, **o: hs.similar(g, "dmss", pairs=PAIRS, type="A", decay=0.001, **o),
    "cluster -k": lambda g, **o: hs.cluster(g, "edge", k=2, allow_large=True, **o).nodes,
    "similar -k": lambda g, **o: hs.cluster_similar(g, paths="ABA", k=2, allow_large=True, **o),
}


@pytest.mark.parametrize("name", ["dmss", "dmss of pairs", "cluster -k"])
def test_vectors_in_stripes_give_the_same_answers(name, monkeypatch):
    expected, used = like(IN_STRIPES[name](TOY.on(LOCAL))), []

    def stripes_for(matrices, *_):
        used.append(Stripes(matrices._graph.runner, 3, 1, 0))
        return used[-1]

    monkeypatch.setattr("hetspark.linalg.stripes.jobs.NODES_IN_A_STRIPE", 1)
    monkeypatch.setattr(Matrices, "stripes_for", stripes_for)
    monkeypatch.setattr(SharedScorer, "_parts", lambda *_, **__: [])
    monkeypatch.setattr(SharedScorer, "_shared", property(lambda self: lambda: self._matrix))
    found = IN_STRIPES[name](TOY.on(LOCAL))
    assert [columns(found), *tuples(found)] == expected
    assert used[0]._kept


@pytest.mark.parametrize("name", ["dmss", "cluster -k", "similar -k"])
def test_vectors_leave_a_driver_with_no_room_on_partitioned(spark, name, monkeypatch, caplog):
    from hetspark.runtime.spark.session import DRIVER_MEMORY, settings

    monkeypatch.setattr("hetspark.linalg.stripes.jobs.NODES_IN_A_STRIPE", 6)
    graph = TOY.on(PARTITIONED)
    with settings(spark, {DRIVER_MEMORY: "1k"}), caplog.at_level("INFO", "hetspark"):
        found = sorted(tuples(IN_STRIPES[name](graph, engine="partitioned")))
    assert "kept on the executors" in caplog.text
    expected = sorted(tuples(IN_STRIPES[name](TOY.on(LOCAL))))
    assert found == [pytest.approx(row, abs=2e-9) for row in expected]


def test_many_sources_of_dmss_go_to_tasks_on_partitioned(spark, edges_per_task, monkeypatch):
    monkeypatch.setattr(Matrices, "width_for", lambda *_: 1)
    monkeypatch.setattr("hetspark.methods.similarity.dmss.model.MOST_NODES_SOLVED_DIRECTLY", 0)
    monkeypatch.setattr("hetspark.engine.interface.guard.MOST_JOBS", 100)
    graph, options = TOY.on(PARTITIONED), {"type": "A", "top": 2, "engine": "partitioned"}
    with edges_per_task(5), pytest.raises(hs.HetSparkError, match=r"(?s)Spark jobs.*--from"):
        hs.similar(graph, "dmss", **options)
    jobs, rows = jobs_and_rows(spark, lambda: hs.similar(graph, "dmss", **options))
    assert rows == like(hs.similar(TOY.on(LOCAL), "dmss", type="A", top=2))
    assert jobs < 30


def test_hundreds_of_copies_of_each_edge_are_refused_on_partitioned(edges_per_task):
    graph = TOY.on(PARTITIONED)
    refusal = r"(?s)copy each edge about \d\d\d times.*edgesPerTask to \d+.*--allow-large"
    with edges_per_task(1), pytest.raises(hs.HetSparkError, match=refusal):
        hs.graphlets(graph, engine="partitioned")
