"""Choose between the two engines."""

import logging
from typing import Literal, NamedTuple, get_args

from hetspark.graph.encoded import EncodedGraph
from hetspark.runtime.errors import HetSparkError, choices
from hetspark.runtime.session import is_connect, worker_memory

Engine = Literal["auto", "replicated", "partitioned"]

BYTES_PER_EDGE = 64
"""The driver's peak while it builds the adjacency, which then takes 12 bytes an edge."""
BYTES_PER_NODE = 200
"""Labels, and a worker's lists and counts."""

_log = logging.getLogger(__name__)


class Choice(NamedTuple):
    """An engine, and why it was chosen."""

    name: Literal["replicated", "partitioned"]
    reason: str


def choose_engine(graph: EncodedGraph, engine: Engine) -> Choice:
    """Resolve `auto`, and log the choice."""
    choice = _choice(graph, engine)
    # A method passes its choice on to the counts that it needs, which is no news.
    level = logging.INFO if engine == "auto" else logging.DEBUG
    _log.log(level, "Engine: %s (%s)", *choice, extra={"summary": {"engine": choice.name}})
    return choice


def _choice(graph: EncodedGraph, engine: Engine) -> Choice:
    if engine not in get_args(Engine):
        raise HetSparkError(
            f"no engine {engine!r}\n  {choices(str(engine), get_args(Engine), 'engines')}"
        )
    if engine != "auto":
        return Choice(engine, "as asked")
    if is_connect(graph.spark):
        return Choice("partitioned", "the session is on Spark Connect")
    needed = BYTES_PER_EDGE * graph.schema.edge_count + BYTES_PER_NODE * graph.schema.node_count
    available = worker_memory(graph.spark)
    sizes = f"the graph needs about {_megabytes(needed)} of the {_megabytes(available)} available"
    return Choice("replicated" if needed <= available else "partitioned", sizes)


def _megabytes(size: int) -> str:
    return f"{max(size / 1e6, 1):,.0f} MB"
