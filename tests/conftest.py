"""Fixtures that the whole suite shares: one Spark session, and the public data sets."""

import os
from contextlib import nullcontext
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

import hetspark as hs
from hetspark.runtime.choosing import open_runner
from hetspark.runtime.spark.versions import graphframes_jar
from tests.connect import connect_server
from tests.places import ON_CONNECT, PLACES

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "hetspark",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # most examples grow from a seed, which cannot shrink
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("hetspark")

GRAPHFRAMES_JARS = ",".join(
    f"{graphframes_jar(name)}:0.12.3" for name in ("graphframes", "graphframes-graphx")
)
TINY_DATA_SETTINGS = {
    "spark.driver.memory": "3g",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.adaptive.enabled": "false",
    "spark.shuffle.compress": "false",
    "spark.broadcast.compress": "false",
}
ON_SPARK = pytest.mark.spark


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need Spark, and keep them in one process while another runs the rest."""
    for item in items:
        needs = getattr(item, "fixturenames", ())
        if "spark" in needs:
            item.add_marker(ON_SPARK)
        if item.get_closest_marker("deployment"):  # in two halves of about equal length
            is_first = item.path.stem in ("test_standalone", "test_airflow")
            item.add_marker(pytest.mark.xdist_group("plain" if is_first else "spark"))
        elif item.get_closest_marker("spark"):
            item.add_marker(pytest.mark.xdist_group("spark"))
        if item.get_closest_marker("connect") and not ON_CONNECT:
            item.add_marker(pytest.mark.skip(reason="it needs Spark Connect: make test-connect"))
        if "data" in needs or "graphframes" in needs:
            item.add_marker(pytest.mark.long)


@pytest.fixture(
    scope="session",
    params=["local", *(pytest.param(name, marks=ON_SPARK) for name in list(PLACES)[1:])],
)
def place(request):
    """Each runner with each of its engines."""
    if request.param != "local":
        request.getfixturevalue("spark")
    return PLACES[request.param]


@pytest.fixture(scope="session", params=["local", pytest.param("spark", marks=ON_SPARK)])
def runner(request):
    """Each runner, for work that no engine takes part in."""
    if request.param != "local":
        request.getfixturevalue("spark")
    return open_runner(request.param)


@pytest.fixture(autouse=True)
def _no_borrowed_session(request, monkeypatch):
    """A test that asked for no Spark runs the same in the process that has a session."""
    if not request.node.get_closest_marker("spark"):
        monkeypatch.setattr("hetspark.cli.runners.has_active_session", lambda: False)


@pytest.fixture(scope="session")
def spark(request, tmp_path_factory):
    from hetspark.runtime.spark import scratch_tables
    from hetspark.runtime.spark.launch import start_spark

    needs_jars = any("graphframes" in getattr(i, "fixturenames", ()) for i in request.session.items)
    jars = {"spark.jars.packages": GRAPHFRAMES_JARS} if needs_jars else {}
    warehouse = {"spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse"))}
    conf = TINY_DATA_SETTINGS | jars | warehouse
    with connect_server(conf) if ON_CONNECT else nullcontext("local[2]") as master:
        session = start_spark(master, None if ON_CONNECT else conf)
        yield session
        scratch_tables.drop_all(session)
        session.stop()


@pytest.fixture(scope="session")
def graphframes(spark):
    """The GraphFrames module. Spark fetches its jars when a test that will run asks for it."""
    return import_module("graphframes")


@pytest.fixture(scope="session")
def data():
    """The folder of public graphs."""
    folder = Path(os.environ.get("HETSPARK_DATA") or ROOT.parent / "shared" / "data").resolve()
    if not folder.is_dir():
        reason = f"no data sets in {folder}: set HETSPARK_DATA to their folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture(scope="session")
def shared_graph(data):
    """A function that reads a public graph by name, once for each runner."""
    return cache(lambda name, runner="local": hs.read_graph(data / name, runner=runner))
