"""Jobs with conf/yarn.conf on a real YARN, where HDFS is the default file system."""

import json
import os
import subprocess
import sys
from ipaddress import ip_address

import pandas as pd
import psutil
import pytest

from hetspark.cli import main
from tests.deployment.hadoop import JARS
from tests.deployment.processes import QUICK_JVM, ROOT
from tests.deployment.submitting import THIS_PYTHON, settings_in, submit
from tests.deployment.town import write_town

pytestmark = pytest.mark.deployment

ON_THIS_YARN = {
    "spark.executor.instances": 2,
    "spark.yarn.jars": f"local:{JARS}/*",
    "spark.yarn.am.extraJavaOptions": QUICK_JVM,
    "spark.yarn.appMasterEnv.SPARK_LOCAL_IP": "127.0.0.1",
    "spark.executorEnv.SPARK_LOCAL_IP": "127.0.0.1",
}
MODES = {
    "cluster": {},
    "client": {"spark.submit.deployMode": "client", "spark.pyspark.driver.python": sys.executable},
}
NO_ARCHIVE = THIS_PYTHON | {"spark.yarn.dist.archives": "", "spark.executor.instances": 1}
FIRST_CONTAINER = "*/*_000001/std*"

ENGINES = ("replicated", "partitioned")
QUESTIONS = {"count": ["${pattern}", "--at", "a,b"], "rank": ["--type", "user"]}
STEPS = [
    "ingest town/edges.csv ${out}/store",
    "update ${out}/store --add town/more.csv",
    *(
        [name, "${out}/store", *options, "--engine", engine, "--out", f"${{out}}/{name}-{engine}"]
        for name, options in QUESTIONS.items()
        for engine in ENGINES
    ),
    "info ${out}/store --out ${out}/info.csv",
]
PIPELINE = {"variables": {"out": None, "pattern": None}, "report": "${out}/report.html"}
PATTERN = """(a:"user")--(:'high school')--(b:user)--(a)"""


@pytest.fixture(scope="module")
def town(hadoop, tmp_path_factory):
    """A local folder with the pipeline and the local runner's results. HDFS has the graph too."""
    folder = tmp_path_factory.mktemp("a folder")
    (graph := folder / "town").mkdir()
    edges = write_town(graph) / "edges.csv"
    edges.write_text(edges.read_text().replace("school", "high school"))
    hadoop.put(graph, "town")
    (folder / "the steps.yaml").write_text(json.dumps(PIPELINE | {"steps": STEPS}))
    local = json.dumps({**PIPELINE, "steps": [step for step in STEPS if "partitioned" not in step]})
    (folder / "local.yaml").write_text(local)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["run", "local.yaml", "--runner", "local", *variables("local")]) == 0
    return folder


@pytest.fixture(scope="module")
def archive(hadoop):
    """The archive that conf/yarn.conf names, from HDFS, so that YARN unpacks it only once."""
    key = "spark.yarn.dist.archives"
    path, alias = settings_in("yarn.conf")[key].split("#")
    hadoop.put(ROOT / path, "/archive.tar.gz")
    # Containers do not inherit the PATH, on which the archive would look for this Python.
    bare = os.path.realpath(sys.executable)
    python = {f"spark.{each}Env.HETSPARK_PYTHON": bare for each in ("executor", "yarn.appMaster")}
    return {key: f"hdfs:///archive.tar.gz#{alias}"} | python


def variables(out):
    return ["--set", f"out={out}", "--set", f"pattern={PATTERN}"]


def on_yarn(hadoop, settings, *words):
    """spark-submit's status, and what it and the application's first container printed."""
    earlier = set(hadoop.container_logs.glob(FIRST_CONTAINER))
    done = submit(
        "yarn.conf", ON_THIS_YARN | settings, *words, cwd=ROOT, environment=hadoop.environment
    )
    logs = sorted(set(hadoop.container_logs.glob(FIRST_CONTAINER)) - earlier)
    return done.returncode, done.stdout + "".join(log.read_text() for log in logs)


@pytest.mark.parametrize("mode", MODES)
def test_a_pipeline_gives_the_results_of_the_local_runner(hadoop, town, archive, mode):
    summary = town / f"{mode}.json"
    job = [ROOT / "jobs" / "run.py", "the steps.yaml", *variables(mode)]
    job += ["--summary", summary.as_uri()]
    sent = ["--files", (town / job[1]).as_uri()]
    status, said = on_yarn(hadoop, MODES[mode] | archive, *sent, *job)
    assert status == 0, said[-8000:]
    found, expected = hadoop.get(mode, town / mode), town / "local"
    for name in QUESTIONS:
        for engine in ENGINES:
            tables = [found / f"{name}-{engine}", expected / f"{name}-replicated"]
            pd.testing.assert_frame_equal(*map(in_order, tables), rtol=1e-6)
    assert (found / "info.csv").read_text() == (expected / "info.csv").read_text()
    assert "high school" in (found / "report.html").read_text()
    assert json.loads(summary.read_text())["steps"] == len(STEPS)
    assert ("is on the driver's own disk" in said) == (mode == "cluster")


def in_order(folder):
    table = pd.read_parquet(folder)
    assert len(table)
    return table.sort_values(list(table.select_dtypes(object)), ignore_index=True)


def test_a_pattern_that_lost_its_backticks_is_refused(hadoop, town):
    pattern = "(`first_user`)--(b)"  # which is still a pattern without that name
    status, said = on_yarn(hadoop, NO_ARCHIVE, ROOT / "jobs/count.py", "town/edges.csv", pattern)
    assert status != 0
    assert "Put such a name in quotes instead" in said


def test_a_job_that_fails_once_spark_is_up_fails_its_application(hadoop, town):
    words = [ROOT / "jobs/rank.py", "town/edges.csv", "--out", "town/edges.csv"]
    status, said = on_yarn(hadoop, NO_ARCHIVE, *words)
    assert status != 0
    assert "would write over the input" in said


def run_in_one_session(hadoop, commands, cwd):
    """Each command's status, and what they all said, in local mode with HDFS as the default."""
    script = (
        "import json, sys\n"
        "from hetspark.cli import main\n"
        "from hetspark.runtime.spark.launch import start_spark\n"
        "start_spark('local[1]', {'spark.sql.shuffle.partitions': '1'}, brief=True)\n"
        "print(json.dumps([main(words) for words in json.loads(sys.argv[1])]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, json.dumps(commands)],
        cwd=cwd,
        env=hadoop.environment | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr[-5000:]
    return json.loads(done.stdout), done.stderr


def test_no_spelling_of_out_overwrites_an_input_on_hdfs(hadoop, town):
    home = hadoop.file_system.getHomeDirectory().toUri().getPath()
    spellings = [
        "town",
        "town/../town",
        *(f"{to}{home}/town" for to in ("", "hdfs://", hadoop.url)),
    ]
    refused = [
        ["info", f"{source}/edges.csv", "--out", f"{out}/edges.csv"]
        for source in spellings
        for out in spellings
    ]
    (parts := town / "some parts").mkdir()
    (parts / "edges.csv").write_text("src,dst\na,b\n")
    (town / "parts.yaml").write_text(f"steps: [info {parts.as_uri()} --out town/parts.csv]")
    from_the_disk = [["run", (town / "parts.yaml").as_uri()]] * 2
    statuses, said = run_in_one_session(hadoop, refused + from_the_disk, town)
    assert statuses == [2] * len(refused) + [0, 0], said[-3000:]
    assert said.count("would write over the input") == len(refused)
    assert said.count("unchanged") == 1
    kept = hadoop.get("town/edges.csv", town / "kept.csv")
    assert kept.read_text() == (town / "town/edges.csv").read_text()


def test_hadoop_listens_only_on_loopback(hadoop):
    sockets = psutil.Process(hadoop.pid).net_connections()
    hosts = {each.laddr.ip.removeprefix("::ffff:") for each in sockets if each.status == "LISTEN"}
    assert hosts
    assert all(ip_address(host).is_loopback for host in hosts)
