"""Choose between the two engines."""

import logging

from hetspark.engine.interface.engine import Engine, EngineChoice
from hetspark.engine.mapped.engine import MappedEngine
from hetspark.engine.partitioned.engine import PartitionedEngine
from hetspark.engine.replicated.engine import ReplicatedEngine
from hetspark.engine.replicated.shared import is_built_in_tasks, lack_of_room
from hetspark.graph.graph import Graph
from hetspark.graph.schema import bytes_to_replicate
from hetspark.runtime.errors import HetSparkError, check_choice
from hetspark.runtime.runner import written_size

_log = logging.getLogger(__name__)


def choose_engine(graph: Graph, choice: EngineChoice) -> Engine:
    """Resolve `auto`, and log the choice."""
    check_choice(choice, EngineChoice, "engine", "engines")
    engine = _chosen(graph, choice)
    # On threads there is only one engine, so naming it is no news.
    is_news = choice == "auto" and graph.runner.name != "local"
    facts = {"summary": {"engine": engine.name}}
    level = logging.INFO if is_news else logging.DEBUG
    _log.log(level, "Engine: %s (%s)", engine.name, engine.reason, extra=facts)
    return engine


def engine_for_queries(graph: Graph) -> Engine:
    """The engine for a store's saved index, which is mapped and so need not fit in memory."""
    return ReplicatedEngine(graph)


def _chosen(graph: Graph, choice: EngineChoice) -> Engine:
    if choice == "partitioned":
        graph.runner.require_spark("--engine partitioned")
        return PartitionedEngine(graph)
    runner, needed = graph.runner, bytes_to_replicate(graph.schema)
    room = written_size(runner.memory)
    sizes = f"the graph needs about {written_size(needed)} of the {room} available"
    if choice == "auto" and (lack := lack_of_room(graph)):
        runner.require_spark(f"a graph that takes {lack} on this machine")
        return PartitionedEngine(graph, f"each executor would need {lack}")
    if runner.memory and needed <= runner.memory:
        return ReplicatedEngine(graph, sizes if choice == "auto" else "as asked")
    if is_built_in_tasks(graph) and (choice == "auto" or runner.name != "local"):
        return MappedEngine(graph, sizes if runner.memory else "the workers map the store")
    if choice == "auto":
        reason = sizes if runner.memory else "the session is on Spark Connect"
        return PartitionedEngine(graph, f"{reason}, and is not a store with its adjacency")
    if not runner.memory:
        raise HetSparkError(
            "on Spark Connect, --engine replicated needs a store. Make one with `hetspark ingest`, "
            "or use --engine partitioned."
        )
    return ReplicatedEngine(graph)
