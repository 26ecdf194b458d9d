"""The papers' values, on the public graphs."""

import csv

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import f1_score, roc_auc_score

import hetspark as hs
from hetspark.similarity.measures.deep_paths import deep_paths
from tests.similarity.sparkless import scores_of, space_of, whole
from tests.toy import Toy

PATHS = ["APA", "APAPA", "APVPA"]


def test_the_dmss_example(data):
    def read(name):
        return list(csv.DictReader((data / "dmss_toy" / name).read_text().splitlines()))

    nodes = sorted(read("nodes.csv"), key=lambda node: node["type"])
    number = {node["id"]: position for position, node in enumerate(nodes)}
    edges = frozenset((number[e["src"]], e["type"], number[e["dst"]]) for e in read("edges.csv"))
    space = space_of(Toy(tuple(node["type"] for node in nodes), edges))

    assert [node["id"] for node in nodes[-4:]] == ["TKDE", "AAAI", "VLDB", "KDD"]
    assert whole(scores_of(space, "dmss", type="venue", decay=0.9)).round(4).tolist() == [
        [1, 0.3937, 0.6538, 0.4528],
        [0.5551, 1, 0.6657, 0.4881],
        [0.6861, 0.5343, 1, 0.6531],
        [0.5105, 0.4114, 0.6674, 1],
    ]
    paths = [
        (p.text(space.schema), p.weight, p.is_diagonal) for p in deep_paths(space, "venue", {})
    ]
    assert paths == [
        ("venue-paper", 1, True),
        ("venue-paper-author", pytest.approx(0.425), False),
        ("venue-paper-term", pytest.approx(0.575), False),
    ]


def test_hetfs_finds_the_other_terminator_films(shared_graph):
    found = hs.similar(
        shared_graph("imdb"), "hetfs", sources="Terminator 2: Judgment Day"
    ).collect()
    assert len(found) == 10
    assert sum("Terminator" in row.dst_name for row in found) >= 3


def test_hetfs_reaches_the_papers_link_auc(shared_graph, data):
    file, graph = data / "academic/future_coauthors.csv", shared_graph("academic/until_2011.yaml")
    scores = hs.similar(graph, "hetfs", paths=PATHS, pairs=file).toArrow().to_pandas()
    both = pd.read_csv(file, dtype=str).merge(scores.drop_duplicates(["src", "dst"]))
    assert len(both) == len(scores)
    assert roc_auc_score(both.label, both.score) >= 0.769


def test_the_hetfs_vote_reaches_the_papers_macro_f1(shared_graph, data):
    file = data / "academic/author_area.csv"
    voted = hs.predict(
        shared_graph("academic"), file, using="similarity", type="author", paths=PATHS
    )
    labels = pd.read_csv(file, dtype=str).query("split == 'test'")
    both = labels.merge(voted.toArrow().to_pandas().fillna(""), on="id")
    assert len(both) == len(labels)
    assert (
        f1_score(both.label_x, both.label_y, labels=np.unique(labels.label), average="macro")
        >= 0.923
    )


def test_dmss_gives_each_relation_of_hetionet_a_deep_path(shared_graph):
    graph = shared_graph("hetionet")
    explained = hs.explain_similar(graph, "dmss", sources="breast cancer", top=3)
    assert len(explained.weights) == len(graph.schema.edge_types) == 24
    assert {reason.dst_type for reason in explained.reasons} == {"Disease"}
    assert sum(reason.share for reason in explained.reasons) == pytest.approx(3)
