"""Node and edge tables brought to one layout, which the encoder reads.

A row has `src_type`, `src`, `relation`, `dst_type`, `dst`, `directed`, `weight`, `name` and
`problem`. A node's row has no relation, and holds the node as its source.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce

from pyspark.sql import DataFrame

from hetspark.io import cells, sql
from hetspark.io.table import ITEM_MARK, Table

DEFAULT_TYPE = "node"
DEFAULT_RELATION = "edge"
SMALL_INPUT_BYTES = 6_000_000

Label = str | int | None
"""A type or a relation: a name for every row, the position of a column of names, or nothing."""


@dataclass(frozen=True)
class NodeSource:
    """A table of nodes, and the positions of its columns."""

    table: Table
    id: int
    type: Label = None
    name: int | None = None
    text: tuple[int, ...] = ()
    vector: tuple[int, ...] = ()

    @classmethod
    def by_convention(cls, table: Table) -> "NodeSource":
        """Find `id`, `type` and `name`. Without a header, they come in that order."""
        if table.names is None:
            width = len(table.types)
            return cls(table, 0, 1 if width > 1 else None, 2 if width > 2 else None)
        return cls(table, table.position("id"), table.find("type"), table.find("name"))


@dataclass(frozen=True)
class EdgeSource:
    """A table of edges, and the positions of its columns. `undirected` may name relations."""

    table: Table
    src: int
    dst: int
    src_type: Label = None
    dst_type: Label = None
    relation: Label = None
    weight: int | None = None
    undirected: bool | Collection[str] = False
    split: str | None = None
    decimal: str | None = None

    @classmethod
    def by_convention(cls, table: Table, undirected: bool | Collection[str]) -> "EdgeSource":
        """Find the columns by their usual names."""
        src, dst = table.endpoints()
        return cls(
            table,
            src,
            dst,
            src_type=table.find("src_type"),
            dst_type=table.find("dst_type"),
            relation=table.find("relation"),
            weight=table.find("weight"),
            undirected=undirected,
        )


@dataclass(frozen=True)
class Sources:
    """All the tables of one graph."""

    nodes: Sequence[NodeSource]
    edges: Sequence[EdgeSource]
    exact_ids: bool = False

    @property
    def is_small(self) -> bool:
        """Whether the tables are known to be so small that one task reads them fastest."""
        sizes = [source.table.size for source in self.nodes]
        sizes += [source.table.size for source in self.edges]
        return None not in sizes and sum(size or 0 for size in sizes) <= SMALL_INPUT_BYTES

    @property
    def repair_floats(self) -> bool:
        """Whether ids such as `12.0` stand for whole numbers."""
        columns = [(source.table, source.id) for source in self.nodes]
        columns += [(edges.table, end) for edges in self.edges for end in (edges.src, edges.dst)]
        return not self.exact_ids and cells.ids_became_floats(columns)


def all_rows(sources: Sources, compose: bool) -> DataFrame:
    """Every node row and edge row, with all types filled in. `compose` normalises accents."""
    repair = sources.repair_floats
    nodes = [_node_rows(source, repair) for source in sources.nodes]
    edges = [_edge_rows(source, repair) for source in sources.edges]
    if compose:
        texts = ("src_type", "src", "relation", "dst_type", "dst", "name")
        nodes = [cells.compose_accents(frame, *texts) for frame in nodes]
        edges = [cells.compose_accents(frame, *texts) for frame in edges]
    typed: list[DataFrame] = []
    untyped: list[DataFrame] = []
    for source, frame in zip(sources.edges, edges, strict=True):
        declared = isinstance(source.src_type, str) and isinstance(source.dst_type, str)
        (typed if declared else untyped).append(frame)
    if untyped:
        typed.append(_fill_types(union(untyped), nodes, sources.is_small))
    rows = union(nodes + typed)
    return rows.coalesce(1) if sources.is_small else rows


def union(frames: Sequence[DataFrame]) -> DataFrame:
    """Stack frames of one layout."""
    return reduce(lambda above, below: above.union(below), frames)


def label(table: Table, given: Label, default: str | None) -> str:
    """An expression for a row's type or relation."""
    if isinstance(given, int):
        return sql.first_of(table.text(given), sql.literal(default))
    return sql.literal(given or default)


def _node_rows(source: NodeSource, repair_floats: bool) -> DataFrame:
    table = source.table
    node = cells.node_id(table, source.id, repair_floats)
    bad_vectors = [cells.vector(table, position).problem for position in source.vector]
    return table.frame.selectExpr(
        f"{label(table, source.type, DEFAULT_TYPE)} AS src_type",
        f"{node.value} AS src",
        *(f"{sql.NO_TEXT} AS {column}" for column in ("relation", "dst_type", "dst")),
        "true AS directed",
        "1D AS weight",
        f"{table.text(source.name)} AS name",
        f"{sql.first_of(table.problem, node.problem, *bad_vectors)} AS problem",
    )


def _edge_rows(source: EdgeSource, repair_floats: bool) -> DataFrame:
    table = source.table
    src, dst = (cells.node_id(table, end, repair_floats) for end in (source.src, source.dst))
    weight = cells.weight(table, source.weight, source.decimal)
    relation = label(table, source.relation, DEFAULT_RELATION)
    if isinstance(source.undirected, bool) or not source.undirected:
        directed = str(not source.undirected)
    else:
        directed = f"{relation} NOT IN ({', '.join(map(sql.literal, source.undirected))})"
    rows = table.frame.selectExpr(
        f"{label(table, source.src_type, None)} AS src_type",
        f"{src.value} AS src",
        f"{relation} AS relation",
        f"{label(table, source.dst_type, None)} AS dst_type",
        f"{dst.value} AS dst",
        f"{directed} AS directed",
        f"{weight.value} AS weight",
        f"{sql.NO_TEXT} AS name",
        f"{sql.first_of(table.problem, src.problem, dst.problem, weight.problem)} AS problem",
    )
    for end, separator in _list_columns(source).items():
        pattern = sql.literal("".join(f"\\x{{{ord(character):x}}}" for character in separator))
        parts = f"array_compact(transform(split({end}, {pattern}), part -> {sql.trimmed('part')}))"
        rows = _replace(rows, **{end: f"explode_outer({parts})"})
    return rows


def _list_columns(source: EdgeSource) -> dict[str, str]:
    """The ends whose cells list several ids, and their separators.

    `split` is for `dst`, unless the sample shows the separator in `src` alone.
    """
    table, ends = source.table, {"src": source.src, "dst": source.dst}
    arrays = {end: ITEM_MARK for end, at in ends.items() if table.types[at].startswith("array")}
    if arrays or not source.split:
        return arrays
    seen = [end for end, at in ends.items() if any(source.split in v for v in table.values(at))]
    return {"src" if seen == ["src"] else "dst": source.split}


def _fill_types(edges: DataFrame, nodes: list[DataFrame], small: bool) -> DataFrame:
    """Give each end that has no type the one that the node tables list for its id."""
    default = sql.literal(DEFAULT_TYPE)
    if not nodes:
        return _replace(
            edges,
            src_type=f"coalesce(src_type, {default})",
            dst_type=f"coalesce(dst_type, {default})",
        )
    listed = union(nodes).coalesce(1) if small else union(nodes)
    types = listed.groupBy("src").agg({"src_type": "collect_set"}).toDF("id", "types")
    joined = edges
    for end in ("src", "dst"):
        known = types.toDF(end, f"{end}_types")
        joined = joined.join(known.hint("broadcast") if small else known, end, "left")
    advice = sql.literal(". Say which is meant with src_type and dst_type.")
    clashes = [
        f"IF({end}_type IS NULL AND size({end}_types) > 1, concat('an edge names the id ', "
        f"{sql.quoted(end)}, ', which the node tables list under the types ', "
        f"array_join(array_sort({end}_types), ' and '), {advice}), NULL)"
        for end in ("src", "dst")
    ]
    return _replace(
        joined,
        src_type=f"coalesce(src_type, get(src_types, 0), {default})",
        dst_type=f"coalesce(dst_type, get(dst_types, 0), {default})",
        problem=sql.first_of("problem", *clashes),
    )


def _replace(rows: DataFrame, **expressions: str) -> DataFrame:
    layout = [
        "src_type",
        "src",
        "relation",
        "dst_type",
        "dst",
        "directed",
        "weight",
        "name",
        "problem",
    ]
    return rows.selectExpr(*(f"{expressions.get(name, name)} AS {name}" for name in layout))
