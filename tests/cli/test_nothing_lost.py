"""Killed writers, rival writers and a full disk."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from pyspark.sql import DataFrameWriter

import hetspark as hs
from hetspark.cli import main
from hetspark.runtime import files
from hetspark.runtime.threads.rows import ThreadRows
from tests.graph.plain import write
from tests.places import LOCAL

INPUTS = {
    "old.csv": "src,dst\na,b\n",
    "new.csv": "src,dst\na,b\nb,c\n",
    "add.csv": "src,dst\nb,c\n",
}
COMMANDS = {
    "ingest": ["ingest", "new.csv", "store"],
    "update": ["update", "store", "--add", "add.csv"],
    "csv": ["info", "new.csv", "--out", "result.csv"],
    "parquet": ["info", "new.csv", "--out", "result"],
}
KILLED_AFTER_A_WRITE = """
import os, signal, sys
from pyspark.sql import DataFrameWriter
from hetspark.cli import main
from hetspark.runtime.threads.rows import ThreadRows

for kind, name in ((DataFrameWriter, "parquet"), (ThreadRows, "write")):
    def then_die(*given, write=getattr(kind, name), **options):
        write(*given, **options)
        os.killpg(0, signal.SIGKILL)

    setattr(kind, name, then_die)
main(sys.argv[1:])
"""

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = write(tmp_path_factory.mktemp("template"), INPUTS)
    hs.ingest(LOCAL.read(folder / "old.csv"), folder / "store")
    for name in ("result.csv", "result"):
        assert main(["info", folder / "store", "--out", folder / name, *LOCAL.flags]) == 0
    return folder


@pytest.fixture
def folder(template, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(template, tmp_path / "work"))
    return Path.cwd()


def edges_in(folder, command):
    """The total weight that a reader finds in what the command writes: 1 before, and 2 after."""
    if command in ("ingest", "update"):
        return LOCAL.read(folder / "store").edges["weight"].sum()
    read, name = (pd.read_csv, "result.csv") if command == "csv" else (pd.read_parquet, "result")
    return read(folder / name).query("kind == 'edge'")["count"].sum()


@pytest.mark.parametrize("command", COMMANDS)
def test_the_disk_is_whole_after_every_step(folder, command, runner, monkeypatch):
    """A copy of the disk taken between two steps is what a kill there would leave."""
    copies = []

    def copying(step):
        def then_copy(*arguments, **options):
            result = step(*arguments, **options)
            copies.append(shutil.copytree(folder, folder.with_name(f"copy{len(copies)}")))
            return result

        return then_copy

    with monkeypatch.context() as patch:
        for name in ("create_binary", "create_exclusive", "rename", "_exchange", "delete"):
            patch.setattr(files, name, copying(getattr(files, name)))
        patch.setattr(DataFrameWriter, "parquet", copying(DataFrameWriter.parquet))
        patch.setattr(ThreadRows, "write", copying(ThreadRows.write))
        assert main([*COMMANDS[command], "--runner", runner.name]) == 0
    found = [edges_in(copy, command) for copy in copies]
    assert found == sorted(found)
    assert {*found} == {1, 2}
    for copy in copies[found.index(2) - 1 :][:2]:
        monkeypatch.chdir(copy)
        assert main(COMMANDS[command]) == 0
        assert edges_in(copy, command) == 2


@pytest.mark.parametrize(
    ("command", "where"),
    [("ingest", "spark"), *((c, "local") for c in ("ingest", "update", "parquet"))],
)
def test_a_real_kill(folder, command, where, tmp_path):
    scratch = {"TMPDIR": str(tmp_path), "SPARK_LOCAL_DIRS": str(tmp_path)}
    killed = subprocess.run(
        [sys.executable, "-c", KILLED_AFTER_A_WRITE, *COMMANDS[command], "--runner", where],
        env=os.environ | scratch | {"SPARK_SUBMIT_OPTS": "-XX:TieredStopAtLevel=1"},
        start_new_session=True,
        timeout=200,
    )
    assert killed.returncode == -signal.SIGKILL
    assert edges_in(folder, command) == 1
    assert main(COMMANDS[command]) == 0
    assert edges_in(folder, command) == 2


def test_rival_writers_leave_one_whole_version(folder, runner):
    def ingest(graph):
        try:
            return hs.ingest(graph, folder / "store").schema.edge_count
        except hs.HetSparkError as error:
            return str(error)

    with ThreadPoolExecutor(2) as pool:
        outcomes = list(
            pool.map(ingest, (hs.read_graph(n, runner=runner.name) for n in ["old.csv", "new.csv"]))
        )
    assert edges_in(folder, "ingest") in outcomes
    assert all(outcome in (1, 2) or "another job" in outcome for outcome in outcomes)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_is_named_and_the_earlier_result_stands(folder, monkeypatch, capsys):
    monkeypatch.setattr(files, "create_binary", lambda _: open("/dev/full", "wb"))  # noqa: SIM115
    assert main(COMMANDS["csv"]) == 1
    assert "the disk is full" in capsys.readouterr().err
    assert edges_in(folder, "csv") == 1
