"""`init` writes a manifest that reads as the graph that a person would have described."""

import pytest

from hetspark.cli import main
from tests.graph.plain import Plain, write
from tests.places import LOCAL

SHOP = {
    "customers.csv": "id,name,manager_id\n1,Ann,2\n2,Bob,2\n",
    "products.csv": "product_id,title,tags\n1,Tea,hot|green\n2,Ice,cold\n",
    "reviews.csv": "id,customer_id,product_id,stars\n1,1,2,5\n2,2,2,3\n",
    "Customer_knows_Customer/part-0.csv": "src,dst\n1,2\n",
    "odd: #1\u2028.csv": 'from,to,"type"\n',
    "labels.csv": "id,label,split\n1,a,train\n",
    "README.md": "notes",
    "archive.bin": b"SQLite format 3\0",
}


def schema(path):
    found = LOCAL.read(path).schema
    edges = sorted((kind.src_type, kind.dst_type, kind.count) for kind in found.edge_types)
    return {kind.name: kind.count for kind in found.node_types}, edges


def test_rows_that_another_table_names_are_nodes(tmp_path, monkeypatch):
    tables = {
        "orders.csv": "OrderID,CustomerID,ShopID\n1,1,1\n2,1,1\n",
        "lines.csv": "OrderID,ProductID\n1,1\n1,2\n",
    }
    monkeypatch.chdir(write(tmp_path, tables))
    assert main(["init", "."]) == 0
    assert [dst for src, dst, _ in schema(".")[1] if src == "order"] == [
        "customer",
        "product",
        "shop",
    ]


def test_tables_are_joined(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path / "shop", SHOP))
    assert main(["init", "."]) == 0
    assert set(Plain(LOCAL.read(".")).edges) == {
        ("customer:1", "has_manager", "customer:2"),
        ("customer:2", "has_manager", "customer:2"),
        ("customer:1", "knows", "customer:2"),
        ("customer:1", "reviews", "product:2"),
        ("customer:2", "reviews", "product:2"),
        ("product:1", "has_tag", "tag:green"),
        ("product:1", "has_tag", "tag:hot"),
        ("product:2", "has_tag", "tag:cold"),
    }
    text = (tmp_path / "shop" / "graph.yaml").read_text()
    for said in (
        "# guess: from the table's name",
        "# weight: stars",
        "labels.csv: it seems",
        "SQLite",
    ):
        assert said in text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.csv", ",u1,u2,u3\nm1,1,1,0\nm2,0,1,1\n"),
        ("g.gml", "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]"),
        ("edges.csv", "Source,Target,Type,Label\na,b,Directed,r\nb,c,Undirected,s\n"),
        ("edges.csv", 'Source,Target,Type,"w: #"\na,b,Undirected,1\nb,c,Undirected,2\n'),
        ("1.txt", "a r b\nb s c\nc r a\n"),
    ],
)
def test_one_file_reads_as_it_does_alone(tmp_path, name, text):
    path, out = write(tmp_path, {name: text}) / name, tmp_path / "out" / "g.yaml"
    assert main(["init", str(path), "--out", str(out)]) == 0
    assert Plain(LOCAL.read(out)) == Plain(LOCAL.read(path))


def test_no_file_is_replaced(tmp_path, capsys):
    write(tmp_path, {"e.csv": "src,dst\na,b\n", "g.yaml": "mine"})
    for out, message in (("g.yaml", "replaces no file"), ("g.txt", "must end in .yaml")):
        assert main(["init", str(tmp_path), "--out", str(tmp_path / out)]) == 2
        assert message in capsys.readouterr().err
    assert (tmp_path / "g.yaml").read_text() == "mine"


@pytest.mark.parametrize("name", ["academic", "yelp", "snb", "hetionet", "cora"])
def test_public_graphs_without_their_manifests(name, data, tmp_path):
    out = tmp_path / "g.yaml"
    assert main(["init", str(data / name), "--out", str(out)]) == 0
    if name == "cora":
        out.write_text(out.read_text().replace("# directed: false", "directed: false"))
    elif name == "yelp":
        out.write_text(out.read_text().replace("# directed: false", "directed: false", 1))
    assert schema(out) == schema(data / name)


def test_an_export_with_repeated_nodes_and_decimal_commas(tmp_path, monkeypatch, capsys):
    accounts = "".join(f"{at:03},Name {at}\n" for at in [*range(30), 0, 1])
    tables = {
        "accounts.csv": f"Account ID,Full Name\n{accounts}",
        "transfers.csv": "Sender;Recipient;Amount\n000;001;5,58\n001;002;120,5\n",
    }
    monkeypatch.chdir(write(tmp_path, tables))
    assert main(["init", "."]) == 0
    assert schema(".") == ({"account": 30}, [("account", "account", 2)])
    assert main(["count", ".", "()-[e]->() WHERE e.Amount > 100"]) == 0
    said = capsys.readouterr()
    assert said.out.split() == ["count", "1"]
    assert "header" not in said.err
