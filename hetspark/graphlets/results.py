"""From the driver's arrays, with an entry for each node, to a frame of the user's nodes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from hetspark.graph.encoded import EncodedGraph
from hetspark.graph.lookup import decode_nodes
from hetspark.linalg.blocks import Array
from hetspark.runtime.errors import HetSparkError, choices
from hetspark.runtime.tasks import local_frame


def nodes_of(graph: EncodedGraph, type_name: str | None) -> Array:
    """The nodes of one type, or all."""
    names = graph.schema.type_names
    if type_name is None:
        return np.arange(graph.schema.node_count)
    if type_name not in names:
        hint = choices(str(type_name), names, "types")
        raise HetSparkError(f"no node type {type_name!r} in this graph\n  {hint}")
    found = graph.schema.node_range(type_name)
    return np.arange(found.start, found.stop)


def node_frame(graph: EncodedGraph, nodes: Array, columns: Mapping[str, Any]) -> DataFrame:
    """`type`, `id` and some columns, which have an entry for each of `nodes`."""
    table = pa.table({"node": nodes.astype(np.int32), **columns})
    return decode_nodes(graph, local_frame(graph.spark, table))


def check_whole(name: str, value: object, least: int) -> None:
    """Refuse an option that is not a whole number, or is too small."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise HetSparkError(f"{name} must be a whole number from {least} up, not {value!r}.")
