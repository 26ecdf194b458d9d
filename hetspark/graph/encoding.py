"""From tables of text ids to an `EncodedGraph`."""

import logging

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from hetspark.graph.content import content_fields, read_content
from hetspark.graph.degrees import Measures, measure, with_degrees
from hetspark.graph.encoded import EncodedGraph
from hetspark.graph.layout import Layout
from hetspark.graph.numbering import Numbered, number_nodes
from hetspark.graph.rows import DEFAULT_TYPE, Sources, all_rows
from hetspark.graph.survey import IS_COMPLETE, Survey, Triple, survey
from hetspark.io import sql
from hetspark.io.failures import reading
from hetspark.runtime.errors import HetSparkError, choices, listing
from hetspark.runtime.lineage import materialize, release
from hetspark.runtime.progress import phase
from hetspark.runtime.session import shuffle_partitions

logger = logging.getLogger(__name__)

MOST_CASES = 24
UNLISTED_SHARE_WARNED = 0.01

# How a row becomes a stored edge. A route is 4 * edge type + one of these.
AS_WRITTEN, REVERSED, LEAST_FIRST = range(3)


def encode(spark: SparkSession, sources: Sources) -> EncodedGraph:
    """Read, check and number a graph."""
    with phase("Reading the graph"), reading():
        rows, found = _read_rows(sources, compose=False)
        if compose := found.decomposed:
            release(rows)
            rows, found = _read_rows(sources, compose=True)
    found.check()
    _check_undirected(sources, found)
    layout = Layout.for_rows(spark, found.rows)
    with phase("Numbering the nodes"), shuffle_partitions(spark, found.rows):
        complete = layout.gather(rows).where(IS_COMPLETE)
        numbered = number_nodes(complete, layout, has_tables=bool(sources.nodes))
        edges = materialize(_encode_edges(complete, numbered, found, layout))
        release(rows)
        profiles = materialize(with_degrees(numbered.nodes, edges, layout))
        measures = measure(profiles, found.triples, found.undirected, layout)
        _warn_of_unlisted(profiles, measures, found)
    has_names = any(source.name is not None for source in sources.nodes)
    nodes = profiles.selectExpr("node", "type", "id", *["name"] * has_names, "degree")
    fields = content_fields(sources)
    return EncodedGraph(
        spark=spark,
        schema=measures.schema,
        statistics=measures.statistics,
        has_names=has_names,
        load_nodes=lambda: nodes,
        load_edges=lambda: edges,
        load_content=(lambda: materialize(read_content(sources, nodes, compose)))
        if fields
        else None,
        content_fields=fields,
    )


def _read_rows(sources: Sources, compose: bool) -> tuple[DataFrame, Survey]:
    rows = materialize(all_rows(sources, compose))
    return rows, survey(rows.coalesce(1) if sources.is_small else rows)


def _check_undirected(sources: Sources, found: Survey) -> None:
    relations = sorted({triple.relation for triple in found.written})
    for source in sources.edges:
        for name in () if isinstance(source.undirected, bool) else source.undirected:
            if relations and name not in relations:
                hint = choices(name, relations, "relations")
                raise HetSparkError(f"no relation {name!r} to make undirected: {hint}")


def _encode_edges(rows: DataFrame, numbered: Numbered, found: Survey, layout: Layout) -> DataFrame:
    edges = _with_routes(rows.where("relation IS NOT NULL"), found)
    for end in ("src", "dst"):
        numbers = numbered.nodes.selectExpr(
            f"type AS {end}_type", f"id AS {end}", f"node AS {end}_node"
        )
        strategy = "broadcast" if numbered.is_small else "shuffle_hash"
        edges = edges.join(numbers.hint(strategy), [f"{end}_type", end], "inner")
    swap = f"route % 4 = {REVERSED} OR route % 4 = {LEAST_FIRST} AND src_node > dst_node"
    oriented = edges.selectExpr(
        "shiftright(route, 2) AS edge_type",
        f"IF({swap}, dst_node, src_node) AS src",
        f"IF({swap}, src_node, dst_node) AS dst",
        "weight",
    )
    return (
        layout.spread(oriented, "src", "dst")
        .groupBy("edge_type", "src", "dst")
        .agg(F.expr("sum(weight) AS weight"))
    )


def _with_routes(edges: DataFrame, found: Survey) -> DataFrame:
    numbers = {triple: number for number, triple in enumerate(found.triples)}
    routes = {
        triple: 4 * numbers[found.stored_as(triple)] + _way(triple, found)
        for triple in found.written
    }
    if len(routes) > MOST_CASES:
        values = ", ".join(
            f"struct({', '.join(map(sql.literal, triple))}, {route})"
            for triple, route in routes.items()
        )
        table = edges.sparkSession.range(0, 1, 1, 1).selectExpr(f"inline(array({values}))")
        named = table.toDF(*Triple._fields, "route")
        return edges.join(named.hint("broadcast"), list(Triple._fields), "inner")
    route = str(routes.popitem()[1]) if routes else "0"
    for triple, number in routes.items():
        tests = (f"{field} = {sql.literal(name)}" for field, name in triple._asdict().items())
        route = f"IF({' AND '.join(tests)}, {number}, {route})"
    return edges.selectExpr("*", f"{route} AS route")


def _way(triple: Triple, found: Survey) -> int:
    if triple.relation in found.undirected and triple.src_type == triple.dst_type:
        return LEAST_FIRST
    return AS_WRITTEN if found.stored_as(triple) == triple else REVERSED


def _warn_of_unlisted(profiles: DataFrame, measures: Measures, found: Survey) -> None:
    """Many nodes missing from their node table suggest that two files write ids differently."""
    if not found.listed_types:
        return
    types = [
        node_type.name
        for node_type in measures.schema.node_types
        if node_type.name in found.listed_types | {DEFAULT_TYPE}
        and measures.unlisted[node_type.name] > UNLISTED_SHARE_WARNED * node_type.count
    ]
    if types:
        missing = profiles.where(f"NOT listed AND type IN ({', '.join(map(sql.literal, types))})")
        examples = missing.orderBy("node").select("type", "id").take(3)
        logger.warning(
            "edges name %s nodes that the node tables lack, such as %s. They are kept; "
            "check that all files write ids alike.",
            f"{sum(measures.unlisted[name] for name in types):,}",
            listing(f"{row.id!r} (type {row.type})" for row in examples),
        )
