"""The command in a process of its own."""

import os
import re
import signal
import subprocess
import sys
import time
from itertools import combinations

import psutil
import pytest

WATCHED_KERNEL = """
import os, sys
from hetspark.cli import main
from hetspark.engine.search import scan
from hetspark.runtime.threads import pool

pool.LONGEST_WAIT_AFTER_CTRL_C = 30
kernel = scan.count_roots

def watched(graph, program, space, roots, *others):
    kernel(graph, program, space, roots[:0], *others)  # which loads or compiles it
    os.write(1, b"counting\\n")
    size = kernel(graph, program, space, roots, *others)
    os.write(1, b"stopped\\n")
    return size

scan.count_roots = watched
sys.exit(main())
"""
ENDLESS_COUNT = """
import pathlib, sys
import pyarrow as pa
from hetspark.cli import main
from hetspark.cli.run import Run
from hetspark.methods.counting import info

running = pathlib.Path(sys.argv[1])

def task(index):
    running.touch()
    yield sum(range(10**15))  # like a kernel, one call that never looks at signals

Run.read_graph = lambda run, *_: run.runner
info.info = lambda runner: runner.run(task, 1, pa.schema({"count": pa.int64()}))
sys.exit(main(["info", ".", "--out", "result", "--master", "local[1]", "--quiet"]))
"""


@pytest.mark.long
def test_ctrl_c_leaves_no_output_no_temporary_file_and_no_process(tmp_path):
    work, scratch, running = tmp_path / "work", tmp_path / "scratch", tmp_path / "running"
    work.mkdir()
    scratch.mkdir()
    process = subprocess.Popen(
        [sys.executable, "-c", ENDLESS_COUNT, running],
        cwd=work,
        env=os.environ | {"TMPDIR": str(scratch), "SPARK_LOCAL_DIRS": str(scratch)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )
    try:
        deadline = time.monotonic() + 180
        while not running.exists() and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.1)
        assert running.exists()
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=60) == (b"", b"interrupted\n")
    finally:
        process.kill()
    assert process.returncode == 130
    assert len(children) >= 3  # the JVM, the daemon and the worker
    assert not [child for child in children if is_alive(child)]
    assert [*work.iterdir(), *scratch.iterdir()] == []


@pytest.mark.parametrize(
    "arguments",
    [["count", "(a)--()--()--()--(a)", "--at", "a"], ["rank"], ["match", "triangle"]],
    ids=lambda arguments: arguments[0],
)
def test_a_command_needs_no_java_no_spark_and_no_pandas(tmp_path, arguments):
    (tmp_path / "edges.csv").write_text("src,dst\na,b\nb,c\nc,d\nd,a\na,c\n")
    command = [arguments[0], "edges.csv", *arguments[1:]]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hetspark", *command],
        cwd=tmp_path,
        env={"PATH": "", "NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", "")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert len(done.stdout.splitlines()) > 2
    assert not re.search(r"\| +(pyspark|py4j|pandas\.core)$", done.stderr, re.M)


def test_ctrl_c_stops_a_kernel(tmp_path):
    edges = (f"{a},{b}" for a in range(200) for b in range(a))
    (tmp_path / "edges.csv").write_text("\n".join(["src,dst", *edges]))
    clique = ", ".join(f"({a})--({b})" for a, b in combinations("abcdefgh", 2))
    command = [sys.executable, "-c", WATCHED_KERNEL, "count", "edges.csv", clique, "-q"]
    pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*command, "--out", "x.csv"], cwd=tmp_path, **pipes) as process:
        try:
            assert process.stdout.readline() == b"counting\n"
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            printed, logged = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, logged) == (130, b"interrupted\n")
    assert b"stopped" in printed  # the kernel itself returned, and was not just left behind
    assert [path.name for path in tmp_path.iterdir()] == ["edges.csv"]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
