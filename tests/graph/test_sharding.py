"""An adjacency that tasks build equals the one built in memory, and reaches every executor."""

from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings

import hetspark as hs
from hetspark.api.hetgraph import encoded
from hetspark.engine.choosing import choose_engine
from hetspark.engine.mapped.engine import MappedEngine
from hetspark.engine.replicated.shared import SharedAdjacency
from hetspark.graph.adjacency import adjacency_in_memory, kind_arcs, sampled_arcs
from hetspark.graph.sharding import adjacency_arrays, sharded_adjacency
from hetspark.methods.counting.counting import count
from hetspark.runtime.shards import join_on_threads, mapped_scratch
from tests.graph.plain import in_many_tasks
from tests.places import LOCAL, PLACES, dicts
from tests.toy import random_toy, toys

TOY = random_toy(3, 24, "AB", "ru", 0.4)


def plain(arrays):
    sets = kind_arcs(arrays)
    lists = {name: arrays[name].tolist() for name in ("starts", "neighbours", "original", "places")}
    return lists, [sets[kind] for kind in arrays["kinds"]], sampled_arcs(arrays)


def joined(shards):
    return mapped_scratch(lambda path: join_on_threads(shards, path))


@settings(max_examples=15)
@given(toy=toys(12))
def test_shards_join_into_the_adjacency(toy):
    graph = toy.graph(LOCAL.open())
    with in_many_tasks(), pytest.MonkeyPatch.context() as patch:
        patch.setattr("hetspark.runtime.shards.BYTES_IN_A_SHARD", 40)
        assert plain(joined(sharded_adjacency(graph).shards)) == plain(adjacency_in_memory(graph))


def test_a_lost_shard_is_noticed():
    shards = sharded_adjacency(TOY.graph(LOCAL.open())).shards.sort([("offset", "ascending")])
    with pytest.raises(ValueError, match="the shards hold"):
        joined(shards.top(shards.count() - 1))


@pytest.fixture
def parts(tmp_path, monkeypatch):
    """A graph's shards as small Parquet files, and an executor's empty disk."""
    monkeypatch.setattr("hetspark.runtime.spark.executors.scratch_folder", lambda: tmp_path)
    with in_many_tasks():
        shards = sharded_adjacency(TOY.graph(LOCAL.open())).shards.to_arrow()
    paths = [str(tmp_path / f"{number}.parquet") for number in range(len(shards))]
    for number, path in enumerate(paths):
        pq.write_table(shards[number : number + 1], path)
    return paths


def test_an_executor_fetches_only_the_shards_that_it_needs(parts, tmp_path):
    from hetspark.runtime.spark.shipping import _Sharded

    graph, shared = TOY.graph(LOCAL.open()), _Sharded(tuple(parts))
    small = shared.open_at({"kind_recipes": range(shared.open_at({})["kind_recipes"].size)})
    handle = SharedAdjacency(shared, tuple(kind_arcs(small)))
    graph.derived(SharedAdjacency, lambda: handle)
    pattern = "(a:A)--(b:A)--(c:A)--(a)"
    found = count(graph, pattern, per="node")
    assert sorted(map(str, dicts(found))) == sorted(
        map(str, dicts(hs.count(TOY.on(LOCAL), pattern, per="node")))
    )
    fetched = len(list(tmp_path.glob("*.fetched")))
    assert plain(shared.open()) == plain(adjacency_in_memory(graph))
    assert 0 < fetched < 0.7 * len(list(tmp_path.glob("*.fetched")))


def test_an_executor_notices_any_lost_shard(parts):
    from hetspark.runtime.spark.shipping import _Sharded

    for lost in range(len(parts)):
        with pytest.raises(hs.HetSparkError, match="damaged"):
            _Sharded((*parts[:lost], *parts[lost + 1 :])).open()


@pytest.fixture
def sharded_store(runner, tmp_path, monkeypatch):
    monkeypatch.setattr("hetspark.graph.sharding.MOST_EDGES_IN_MEMORY", 0)
    with in_many_tasks():
        hs.ingest(
            TOY.on(PLACES["replicated" if runner.name == "spark" else "local"]), tmp_path / "s"
        )
    return tmp_path / "s"


def test_a_store_that_the_driver_cannot_hold_is_still_mapped(runner, sharded_store, monkeypatch):
    local = TOY.on(LOCAL)
    stored = encoded(LOCAL.read(sharded_store))
    assert any(Path(stored.store).glob("arrays/adjacency/*.parquet")) == (runner.name == "spark")
    assert plain(adjacency_arrays(stored)) == plain(adjacency_arrays(encoded(local)))

    def answers(graph):
        found = [
            hs.count(graph, "4-cycle", per="node"),
            hs.count(graph, "(a)--(b)", sources="n001"),
        ]
        if runner.name == "spark":
            found += [hs.graphlets(graph), hs.rank(graph, motif="M4").drop("score")]
        return [sorted(map(str, dicts(result))) for result in found]

    def ranked(graph):
        return hs.rank(graph, motif="M4").drop(columns="score")

    expected = [hs.count(local, "4-cycle", per="node"), hs.count(local, "(a)--(b)", sources="n001")]
    expected += [hs.graphlets(local), ranked(local)] if runner.name == "spark" else []
    monkeypatch.setattr("hetspark.graph.schema.BYTES_PER_EDGE", 1 << 50)
    monkeypatch.setattr("hetspark.graph.sharding.adjacency_in_memory", None)
    graph = hs.read_graph(sharded_store, runner=runner.name)
    assert isinstance(choose_engine(encoded(graph), "auto"), MappedEngine)
    assert answers(graph) == [sorted(map(str, dicts(result))) for result in expected]
    if runner.name == "local":
        with pytest.raises(hs.HetSparkError, match=r"more than counting a graph .* needs Spark"):
            hs.rank(graph)


def test_executors_with_no_room_get_the_partitioned_engine(spark, monkeypatch):
    from hetspark.runtime.spark.executors import Machine

    monkeypatch.setattr("hetspark.runtime.spark.runner.BYTES_THAT_ALWAYS_FIT", 0)
    for machine, lack in ((Machine(1, 1 << 40), "disk"), (Machine(1 << 40, 1), "memory")):
        graph = TOY.graph(PLACES["replicated"].open())
        monkeypatch.setattr(graph.runner, "_machine", machine)
        engine = choose_engine(graph, "auto")
        assert engine.name == "partitioned"
        assert lack in engine.reason


def test_each_of_some_keys_has_a_partition_of_its_own(spark):
    from hetspark.runtime.spark.dealing import dealt_evenly

    dealt = dealt_evenly(spark.range(14), "id", 7).selectExpr("id", "spark_partition_id()")
    assert sorted(map(tuple, dealt.collect())) == [(key, key % 7) for key in np.arange(14)]
