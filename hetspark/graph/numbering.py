"""Dense integers for nodes, in (type, id) order whatever the partitioning."""

from itertools import accumulate
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hetspark.graph.layout import Layout
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.lineage import materialize

MOST_NODES = 2**31 - 1
MOST_BYTES_BROADCAST = 48_000_000
BYTES_PER_HASHED_NODE = 80
ROW_BITS = 33  # monotonically_increasing_id puts the partition above these bits


class Numbered(NamedTuple):
    """The nodes as `node`, `type`, `id`, `name` and `listed`, and whether to broadcast them."""

    nodes: DataFrame
    is_small: bool


def number_nodes(rows: DataFrame, layout: Layout, has_tables: bool) -> Numbered:
    """Number every node that the rows list or name as the end of an edge."""
    nodes = _distinct_nodes(rows, layout, has_tables)
    if not layout.is_single:
        nodes = nodes.repartitionByRange(layout.partitions, "type", "id")
    placed = materialize(
        nodes.sortWithinPartitions("type", "id").selectExpr(
            "monotonically_increasing_id() AS place", "*"
        )
    )
    columns = ("type", "id", "name", "listed")
    if layout.is_single:
        return Numbered(placed.selectExpr("int(place) AS node", *columns), is_small=True)
    parts = (
        placed.groupBy(F.expr(f"shiftright(place, {ROW_BITS}) AS part"))
        .agg(F.expr("count(*) AS nodes"), F.expr("sum(octet_length(id)) AS bytes"))
        .collect()
    )
    counts = {row.part: row.nodes for row in parts}
    sizes = (counts.get(part, 0) for part in range(max(counts, default=0) + 1))
    offsets = list(accumulate(sizes, initial=0))
    if offsets[-1] > MOST_NODES:
        raise HetSparkError(
            f"the graph has {offsets[-1]:,} nodes, and the most that fit is {MOST_NODES:,}. "
            "Leave out a node type, or split the graph."
        )
    first = f"array({', '.join(map(str, offsets))})[int(shiftright(place, {ROW_BITS}))]"
    size = sum(row.bytes for row in parts) + BYTES_PER_HASHED_NODE * offsets[-1]
    return Numbered(
        placed.selectExpr(f"int({first} + (place & {2**ROW_BITS - 1})) AS node", *columns),
        is_small=size <= MOST_BYTES_BROADCAST,
    )


def _distinct_nodes(rows: DataFrame, layout: Layout, has_tables: bool) -> DataFrame:
    if not has_tables:
        ends = rows.selectExpr("stack(2, src_type, src, dst_type, dst) AS (type, id)")
        return ends.distinct().selectExpr("*", "string(NULL) AS name", "false AS listed")
    ends = rows.selectExpr(
        "stack(2, src_type, src, name, relation IS NULL, dst_type, dst, string(NULL), false) "
        "AS (type, id, name, listed)"
    ).where("id IS NOT NULL")
    # Taking the least name sorts its input, so repeats are dropped first, by hashing.
    return (
        layout.gather(ends.distinct())
        .groupBy("type", "id")
        .agg(F.expr("min(name) AS name"), F.expr("max(listed) AS listed"))
    )
