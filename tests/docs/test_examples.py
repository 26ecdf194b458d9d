"""Each page's hetspark commands and Python examples run, in the page's order."""

import ast
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from pyspark.sql import DataFrame

import hetspark as hs
from hetspark.cli import main
from tests.docs.inputs import write_bibliography, write_campus

DOCS = Path(__file__).parents[2] / "docs"
ON_CAMPUS = ("input", "metagraphs", "pipelines")


def examples(page):
    """(language, text) for each command, and for each block of Python."""
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", page.read_text(), re.S):
        if language == "python":
            yield language, block
        else:
            lines = re.findall(r"^hetspark (.+)", block.replace("\\\n", " "), re.M)
            yield from ((language, line) for line in lines)


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [page for page in sorted(DOCS.glob("*.md")) if any(examples(page))],
    ids=lambda p: p.stem,
)
def test_a_page(page, spark, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if page.stem in ON_CAMPUS:
        write_campus(tmp_path, directed=page.stem == "pipelines")
    else:
        write_bibliography(tmp_path)
    graph = hs.read_graph("graph.yaml")
    names = {"hs": hs, "graph": graph, "nodes_df": None, "edges_df": pd.read_csv("edges.csv")}
    if page.stem == "pipelines":
        hs.ingest(graph, "store")
        Path("daily.yaml").write_text(re.search(r"```yaml\n(.*?)```", page.read_text(), re.S)[1])
    for language, text in examples(page):
        if language == "python":
            run_python(text, names)
        else:
            arguments = [word.removeprefix("/") for word in shlex.split(text, comments=True)]
            assert main(arguments) == 0, f"{text}\n{capsys.readouterr().err}"


def run_python(block, names):
    """A DataFrame is lazy, so one that an example only names is computed too."""
    for statement in ast.parse(block).body:
        code = ast.unparse(statement)
        result = (eval if isinstance(statement, ast.Expr) else exec)(code, names)
        if isinstance(result, DataFrame):
            assert result.collect(), code
