"""Every public graph against a reading of its files in plain Python."""

import csv
import gzip
from collections import Counter
from functools import cache

import pytest
import yaml

NAMES = [
    "academic",
    "ciao",
    "citeseer",
    "cora",
    "dmss_toy",
    "epinions",
    "facebook",
    "fb_cmu",
    "florida_bay",
    "gene",
    "hetionet",
    "imdb",
    "polretweet",
    "slashdot",
    "yelp",
]


def read_table(path):
    """A function from a column's name or number to its cells."""
    content = path.read_bytes()
    lines = (gzip.decompress(content) if path.suffix == ".gz" else content).decode().split("\n")
    if path.suffix == ".csv":
        header, *rows = filter(None, csv.reader(lines))
    elif path.name.endswith((".tsv", ".sif.gz")):
        header, *rows = (line.rstrip("\r").split("\t") for line in lines if line)
    else:
        header = [1, 2]
        rows = [line.replace(";", " ").split() for line in lines if line.strip() and line[0] != "#"]
    return lambda column: [row[header.index(column)].strip() for row in rows]


def expected_counts(folder):
    manifest = yaml.safe_load((folder / "graph.yaml").read_text())
    table = cache(lambda name: read_table(folder / name))

    def labels(entry, key, count):
        column = entry.get(f"{key}_column")
        return table(entry["path"])(column) if column else [entry.get(key)] * count

    nodes, edges = set(), set()
    for entry in manifest.get("nodes", []):
        ids = table(entry["path"])(entry["id"])
        nodes.update(zip(labels(entry, "type", len(ids)), ids, strict=True))
    type_of = {node: node_type for node_type, node in nodes}
    for entry in manifest["edges"]:
        sources, targets = (table(entry["path"])(entry[end]) for end in ("src", "dst"))
        relations = labels(entry, "relation", len(sources))
        src_type, dst_type, split = map(entry.get, ("src_type", "dst_type", "split"))
        directed = entry.get("directed", True)
        for src, relation, cell in zip(sources, relations, targets, strict=True):
            for dst in map(str.strip, cell.split(split)) if split else [cell]:
                if src and dst:
                    a, b = (src_type or type_of[src], src), (dst_type or type_of[dst], dst)
                    nodes.update((a, b))
                    edges.add((a, relation, b) if directed or a < b else (b, relation, a))
    return Counter(node[0] for node in nodes), Counter((a[0], r, b[0]) for a, r, b in edges)


def counts(graph):
    schema = graph.schema
    return (
        {kind.name: kind.count for kind in schema.node_types},
        {(kind.src_type, kind.relation, kind.dst_type): kind.count for kind in schema.edge_types},
    )


def test_no_manifest_is_left_out(data):
    assert sorted(path.parent.name for path in data.glob("*/graph.yaml")) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_manifest_loads_as_it_stands(name, data, shared_graph):
    assert counts(shared_graph(name)) == expected_counts(data / name)


def test_lg_file(data, shared_graph):
    name = "autonomous_systems/as.lg"
    lines = [line.split() for line in (data / name).read_text().splitlines()]
    type_of = {line[1]: line[2] for line in lines if line[0] == "v"}
    ends = [(sorted(map(type_of.get, line[1:3])), line[3]) for line in lines if line[0] == "e"]
    edges = Counter((a, relation, b) for (a, b), relation in ends)
    assert counts(shared_graph(name)) == (Counter(type_of.values()), edges)
    assert len(type_of) == 26_475
