"""Fixtures that the whole suite shares: one Spark session, and the public data sets."""

import os
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

import hetspark as hs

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
    f"io.graphframes:{name}-spark4_2.13:0.12.3" for name in ("graphframes", "graphframes-graphx")
)
TINY_DATA_SETTINGS = {
    "spark.driver.memory": "3g",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.adaptive.enabled": "false",
    "spark.shuffle.compress": "false",
    "spark.broadcast.compress": "false",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep the tests that need Spark in one process, while another runs the rest."""
    for item in items:
        needs = getattr(item, "fixturenames", ())
        group = "spark" if "spark" in needs else "plain"
        if item.get_closest_marker("deployment"):  # the cluster takes as long as all the rest
            group = "plain" if "standalone" in needs else "spark"
        item.add_marker(pytest.mark.xdist_group(group))
        if "data" in needs or "graphframes" in needs:
            item.add_marker(pytest.mark.long)


@pytest.fixture(scope="session")
def spark(request):
    from hetspark.runtime.launch import start_spark

    needs_jars = any("graphframes" in getattr(i, "fixturenames", ()) for i in request.session.items)
    jars = {"spark.jars.packages": GRAPHFRAMES_JARS} if needs_jars else {}
    mode = "spark.remote" if os.environ.get("HETSPARK_TEST_CONNECT") else "spark.master"
    session = start_spark(None, TINY_DATA_SETTINGS | jars | {mode: "local[2]"})
    yield session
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
def shared_graph(data, spark):
    """A function that reads a public graph by name, once for the whole suite."""
    return cache(lambda name: hs.read_graph(data / name))
