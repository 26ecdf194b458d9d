"""From tables of text ids to an `EncodedGraph`."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from hetspark.graph.content import content_fields, read_content
from hetspark.graph.degrees import measure, with_degrees
from hetspark.graph.encoded import EncodedGraph
from hetspark.graph.layout import Layout
from hetspark.graph.numbering import Numbered, number_nodes
from hetspark.graph.rows import DEFAULT_TYPE, ENDS, all_rows
from hetspark.graph.sources import Sources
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


def encode(spark: SparkSession, sources: Sources) -> EncodedGraph:
    """Read, check and number a graph."""
    layout = Layout.for_bytes(spark, sources.size)
    with phase("Reading the graph"), layout.tuned(spark):
        rows, found = read_rows(partial(all_rows, sources, layout), layout)
    _check_undirected(sources, found)
    has_names = any(source.name is not None for source in sources.nodes)
    graph, unlisted = encode_rows(rows, found, has_names)
    _warn_of_unlisted(graph, unlisted, found)
    fields = content_fields(sources)

    def load_content() -> DataFrame:
        with reading():
            return materialize(read_content(sources, graph.nodes, found.composed))

    return replace(
        graph,
        load_content=load_content if fields else None,
        content_fields=fields,
        declarations=sources.declarations(found.undirected),
    )


def read_rows(build: Callable[[bool], DataFrame], layout: Layout) -> tuple[DataFrame, Survey]:
    """Compute and check the rows of `build(compose)`, composing accents only if some need it."""
    with reading():
        rows = materialize(build(False))
        found = survey(layout.gather(rows))
        if found.composed:
            release(rows)
            rows = materialize(build(True))
            found = replace(survey(layout.gather(rows)), composed=True)
    found.check()
    return rows, found


def encode_rows(
    rows: DataFrame, found: Survey, has_names: bool
) -> tuple[EncodedGraph, Counter[str]]:
    """The graph of some rows, which it releases, and by type, how many nodes have no node row."""
    spark = rows.sparkSession
    layout = Layout.for_rows(spark, found.rows)
    with phase("Numbering the nodes"), layout.tuned(spark), shuffle_partitions(spark, found.rows):
        complete = layout.gather(rows.where(IS_COMPLETE))
        numbered = number_nodes(complete, layout, has_tables=bool(found.listed_types))
        edges = materialize(encode_edges(complete, numbered, found, layout))
        release(rows)
        profiles = materialize(with_degrees(numbered.nodes, edges, layout))
        measures = measure(profiles, found.triples, found.undirected, layout)
    columns = ("node", "type", "id", *["name"] * has_names, "degree", "listed")
    graph = EncodedGraph(
        spark=spark,
        schema=measures.schema,
        statistics=measures.statistics,
        has_names=has_names,
        load_nodes=lambda: profiles.selectExpr(*columns),
        load_edges=lambda: edges,
    )
    return graph, measures.unlisted


def encode_edges(rows: DataFrame, numbered: Numbered, found: Survey, layout: Layout) -> DataFrame:
    """Turn the edge rows into integers, and merge repeated ones."""
    edges = _with_edge_types(rows.where("relation IS NOT NULL"), found, layout)
    for end in ENDS:
        numbers = numbered.nodes.selectExpr(
            f"type AS {end}_type", f"id AS {end}", f"node AS {end}_node"
        )
        edges = edges.join(layout.lookup(numbers, numbered.is_small), [f"{end}_type", end], "inner")
    oriented = edges.selectExpr(
        "edge_type",
        "IF(directed, src_node, least(src_node, dst_node)) AS src",
        "IF(directed, dst_node, greatest(src_node, dst_node)) AS dst",
        "weight",
    )
    return (
        layout.spread(oriented, "src", "dst")
        .groupBy("edge_type", "src", "dst")
        .agg(F.expr("sum(weight) AS weight"))
    )


def _with_edge_types(edges: DataFrame, found: Survey, layout: Layout) -> DataFrame:
    stored = {triple: number for number, triple in enumerate(found.triples)}
    numbers = {triple: stored[found.stored_as(triple)] for triple in sorted(found.written)}
    if len(numbers) > MOST_CASES:
        values = ", ".join(
            f"({', '.join(map(sql.literal, triple))}, {number})"
            for triple, number in numbers.items()
        )
        columns = ", ".join(Triple._fields)
        table = edges.sparkSession.sql(f"VALUES {values} AS types({columns}, edge_type)")
        return edges.join(layout.lookup(table, is_small=True), list(Triple._fields), "inner")
    choice = str(numbers.popitem()[1]) if numbers else "0"
    for triple, number in numbers.items():
        tests = (f"{field} = {sql.literal(name)}" for field, name in triple._asdict().items())
        choice = f"IF({' AND '.join(tests)}, {number}, {choice})"
    return edges.selectExpr("*", f"{choice} AS edge_type")


def _check_undirected(sources: Sources, found: Survey) -> None:
    relations = sorted({triple.relation for triple in found.written})
    for source in sources.edges:
        for name in () if isinstance(source.undirected, bool) else source.undirected:
            if relations and name not in relations:
                hint = choices(name, relations, "relations")
                raise HetSparkError(f"no relation {name!r} to make undirected: {hint}")


def _warn_of_unlisted(graph: EncodedGraph, unlisted: Counter[str], found: Survey) -> None:
    """Many nodes missing from their node table suggest that two files write ids differently."""
    if not found.listed_types:
        return
    types = [
        node_type.name
        for node_type in graph.schema.node_types
        if node_type.name in found.listed_types | {DEFAULT_TYPE}
        and unlisted[node_type.name] > UNLISTED_SHARE_WARNED * node_type.count
    ]
    if types:
        missing = graph.load_nodes().where(f"NOT listed AND {sql.among('type', types)}")
        examples = missing.orderBy("node").select("type", "id").take(3)
        logger.warning(
            "edges name %s nodes that the node tables lack, such as %s. They are kept; "
            "check that all files write ids alike.",
            f"{sum(unlisted[name] for name in types):,}",
            listing(f"{row.id!r} (type {row.type})" for row in examples),
        )
