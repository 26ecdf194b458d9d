"""What a graph holds."""

from pyspark.sql import DataFrame

from hetspark.graph.hetgraph import HetGraph, encoded
from hetspark.io import sql


def info(graph: HetGraph) -> DataFrame:
    """Count the nodes of each type and the edges of each relation between two types.

    The columns are `kind` (`node` or `edge`), `name`, `src_type`, `dst_type` and `count`. Repeated
    rows count as one edge, and so do the two directions of an undirected one.
    """
    inner = encoded(graph)
    rows: list[tuple[tuple[str | None, ...], int]] = [
        (("node", node.name, None, None), node.count) for node in inner.schema.node_types
    ]
    rows += [
        (("edge", edge.relation, edge.src_type, edge.dst_type), edge.count)
        for edge in sorted(inner.schema.edge_types, key=lambda edge: edge.relation)
    ]
    values = ", ".join(
        f"({', '.join(map(sql.literal, names))}, {count}L)"
        for names, count in rows or [((None,) * 4, 0)]
    )
    frame = inner.spark.sql(f"VALUES {values} AS info(kind, name, src_type, dst_type, count)")
    return frame if rows else frame.limit(0)
