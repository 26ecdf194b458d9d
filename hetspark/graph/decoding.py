"""From integers back to the user's types, ids and names."""

from pyspark.sql import DataFrame

from hetspark.graph.encoded import MOST_NODES_BROADCAST, EncodedGraph
from hetspark.io import sql

PAIR_COLUMNS = ("src_type", "src", "dst_type", "dst")


def decode_nodes(graph: EncodedGraph, frame: DataFrame) -> DataFrame:
    """Turn (`node`, values...) into (`type`, `id`, values..., `name` if the graph has names)."""
    values = [sql.identifier(column) for column in frame.columns if column != "node"]
    labels = _labels(graph, "node")
    names = ["_node_name AS name"] * graph.has_names
    return frame.join(labels, "node", "inner").selectExpr(
        "_node_type AS type", "_node_id AS id", *values, *names
    )


def decode_pairs(graph: EncodedGraph, frame: DataFrame) -> DataFrame:
    """Turn (`src`, `dst`, values...) into the pair columns, the values, and then any names."""
    values = [sql.identifier(column) for column in frame.columns if column not in ("src", "dst")]
    names = ["_src_name AS src_name", "_dst_name AS dst_name"] * graph.has_names
    return (
        frame.join(_labels(graph, "src"), "src", "inner")
        .join(_labels(graph, "dst"), "dst", "inner")
        .selectExpr(
            "_src_type AS src_type",
            "_src_id AS src",
            "_dst_type AS dst_type",
            "_dst_id AS dst",
            *values,
            *names,
        )
    )


def decode_edges(graph: EncodedGraph) -> DataFrame:
    """The graph's edges as the pair columns, `relation` and `weight`."""
    relations = ", ".join(sql.literal(edge_type.relation) for edge_type in graph.schema.edge_types)
    named = graph.edges.selectExpr(
        "src", "dst", f"array({relations or sql.NO_TEXT})[edge_type] AS relation", "weight"
    )
    return decode_pairs(graph, named).select(*PAIR_COLUMNS, "relation", "weight")


def for_joining(graph: EncodedGraph, nodes: DataFrame) -> DataFrame:
    """Mark a frame with a row for each node to be broadcast, if the graph is small enough."""
    return nodes.hint("broadcast") if graph.schema.node_count <= MOST_NODES_BROADCAST else nodes


def _labels(graph: EncodedGraph, key: str) -> DataFrame:
    columns = ["type", "id", *["name"] * graph.has_names]
    renamed = (f"{column} AS _{key}_{column}" for column in columns)
    return for_joining(graph, graph.nodes.selectExpr(f"node AS {key}", *renamed))
