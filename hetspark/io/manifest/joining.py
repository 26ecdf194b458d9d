"""Which tables hold nodes, and which of those nodes each other column names."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from hetspark.io.manifest.finding import Found, same_kind, singular
from hetspark.io.sniff import rules, vocabulary
from hetspark.io.sniff.doubts import are_peers, kind_of
from hetspark.io.sniff.evidence import Column, Reading
from hetspark.runtime import files

LEAST_SHARE_JOINED = 0.9
LEAST_WIDTH_OF_RECORDS = 6
LIST_SEPARATORS = "|;"

_PLAIN = ("src", "dst", "source", "target", "from", "to")


class Nodes(NamedTuple):
    """A table of nodes. `type` is None if a column gives it, or if the graph has but one."""

    found: Found
    reading: Reading
    id: Column
    type: str | None

    @property
    def ids(self) -> set[str]:
        """The ids in its first rows."""
        return self.found.ids(self.id)


class Join(NamedTuple):
    """The type of the nodes that a column names, the evidence, and their table if they have one."""

    type: str | None
    reason: str
    nodes: Nodes | None = None
    split: str | None = None


def node_tables(tables: Sequence[Found]) -> list[Nodes]:
    """The tables whose rows are nodes. Rows that only join two others, as ratings do, are edges."""
    candidates = [_nodes(found, key) for found in tables if (key := _key(found))]
    named = [(found, kind_of(column)) for found in tables for column in found.reading().columns]

    def only_joins(nodes: Nodes) -> bool:
        elsewhere = (kind for found, kind in named if found is not nodes.found)
        is_named = any(same_kind(kind, nodes.type or "") for kind in elsewhere)
        links = sum(column.is_named_id for column in nodes.reading.free)
        return links == 2 and "name" not in nodes.reading.roles and not is_named

    return [nodes for nodes in candidates if not only_joins(nodes)]


def _key(found: Found) -> Column | None:
    """The column of distinct ids that makes a table one of nodes, unless two are named as ends."""
    reading = rules.apply(rules.EDGE_RULES, found.reading())
    first, *rest = columns = [c for c in reading.columns if not c.is_index] or reading.columns
    keys = [c for c in columns if c.words == ("id",) or same_kind(kind_of(c), found.kind)]
    keys = [key for key in keys if key.is_named_id or not key.is_quantity]
    if reading.reasons.get("src") == rules.BY_NAME and not (keys and "name" in rest[0].words):
        return None
    if re.search("(?i)(?:node|vertex|vertices|entities)s?[._]", f"{files.name(found.path)}."):
        return next(iter(keys), first)
    is_described = first.is_named_id and not any(other.is_named_id for other in rest[:1])
    if is_described or not rest or rest[0].words in (("name",), ("title",)):
        keys.append(first)
    if unique := [column for column in keys if len(column.distinct) == len(column.values)]:
        return unique[0]
    # An export may list a few nodes twice, but `id` or `account_id` in accounts.csv is its key.
    is_own = first.words == ("id",) or same_kind(kind_of(first), found.kind)
    if is_own and is_described and len(first.distinct) >= LEAST_SHARE_JOINED * len(first.values):
        return first
    # A wide table of records, such as films with their directors, may repeat a few.
    names = [c for word in ("id", "link", "url", "title") for c in columns if word in c.words[-1:]]
    names = [c for c in names if len(c.distinct) >= LEAST_SHARE_JOINED * len(c.values)]
    is_wide = len(columns) >= LEAST_WIDTH_OF_RECORDS and not first.is_named_id
    return names[0] if names and is_wide else None


def _nodes(found: Found, key: Column) -> Nodes:
    reading = found.reading()
    if reading.table.names:
        reading.roles["id"] = key.position
        if key.words != ("id",):
            reading.reasons["id"] = "its values tell the rows apart"
    rules.apply(rules.NODE_RULES, reading)
    titles = [c for c in reading.free if c.words[-1:] == ("title",)]
    for title in (reading.named([(*key.words[:-1], "name"), ("full", "name")]) + titles)[:1]:
        reading.roles.setdefault("name", title.position)
    types = reading.column("type")
    if types and found.kind and types.words in (("category",), ("label",)):
        del reading.roles["type"]  # a film's category is no type
    node_type = None if "type" in reading.roles else found.kind or kind_of(key) or None
    return Nodes(found, reading, key, node_type)


def _holds(ids: set[str], values: set[str]) -> bool:
    return bool(values) and len(values & ids) >= LEAST_SHARE_JOINED * len(values)


class Joiner:
    """Finds the type of the nodes that a column names: by names first, and then by values."""

    def __init__(self, nodes: Sequence[Nodes], edges: dict[Found, Reading]) -> None:
        self.nodes, self.edges = nodes, edges
        names = (found.name_parts for found in edges if len(found.name_parts) > 1)
        self.outer_parts = Counter(part for parts in names for part in {parts[0], parts[-1]})
        self.by_names = {found: self._by_names(found) for found in edges}

    def link(self, nodes: Nodes, column: Column) -> Join | None:
        """What a further column of a node table names, if it names nodes."""
        kind, cells = kind_of(column), "".join(column.distinct)
        split = next((mark for mark in LIST_SEPARATORS if mark in cells), None)
        if join := self._named_table(kind, column):
            is_own_name = join.nodes is nodes and not column.is_named_id
            return None if is_own_name else join._replace(split=split)
        if vocabulary.PEER_WORDS & {*column.words} and _holds(nodes.ids, column.distinct):
            return Join(nodes.type, "its values are ids in the same table", nodes)
        if not column.is_numeric and (join := self._table_with_values(column, split)):
            return None if column.values == nodes.id.values else join
        is_shared = len(column.distinct) < len(column.values)
        names_nodes = column.is_named_id or (column.words[1:] and column.words[-1] == "name")
        is_list = split and f"{split} " not in cells
        if kind and (is_list or (names_nodes and is_shared)):
            return Join(singular(kind), "from the column's name", split=split if is_list else None)
        return None

    def end_types(self, found: Found) -> dict[str, Join]:
        """What the ends of an edge table name, where no column says and something tells."""
        ends, joins = self._ends(found), dict(self.by_names[found])
        columns = list(ends.values())
        is_plain = all(column.words[0] in _PLAIN for column in columns if column.words)
        is_one_type = len(ends) == 2 and are_peers(*columns) and not is_plain
        for end, column in ends.items():
            alike = next(iter(joins.values()), None) if is_one_type else None
            join = joins.get(end) or alike
            if join := join or self._by_values(found, columns if is_one_type else [column]):
                joins[end] = join
        return joins

    def is_apart(self, found: Found) -> bool:
        """Whether nothing joins an edge table to the graph that the tables of nodes belong to."""
        joins = self.by_names[found].values()
        others = {
            j.type for own, of in self.by_names.items() if own is not found for j in of.values()
        }
        if not self.nodes or any(join.nodes or join.type in others for join in joins):
            return False
        return not any(self._by_values(found, [column]) for column in self._ends(found).values())

    def types_in_name(self, found: Found) -> tuple[str, str] | None:
        """The ends of a name such as Person_likes_Post or user_city, if they seem to be types."""
        parts = found.name_parts
        if len(parts) < 2 or parts[-1].lower() in ("train", "test", "valid", "dev", "old", "new"):
            return None
        is_known = [
            self.outer_parts[part] > 1 or any(same_kind(part, n.type or "") for n in self.nodes)
            for part in (parts[0], parts[-1])
        ]
        is_spelled = len(parts) > 2 and parts[0].istitle() and parts[-1][0].isupper()
        is_pair = is_known[0] if len(parts) == 2 else all(is_known)
        return (parts[0], parts[-1]) if is_spelled or is_pair or parts[0] == parts[-1] else None

    def _ends(self, found: Found) -> dict[str, Column]:
        """The ends that no column gives a type."""
        reading = self.edges[found]
        ends = (end for end in ("src", "dst") if f"{end}_type" not in reading.roles)
        return {end: column for end in ends if (column := reading.column(end))}

    def _by_names(self, found: Found) -> dict[str, Join]:
        ends, joins = self._ends(found), {}
        in_name = dict(zip(("src", "dst"), self.types_in_name(found) or (), strict=False))
        is_one_type = len(ends) == 2 and are_peers(*ends.values())
        for end, column in ends.items():
            own = kind_of(column)
            join = self._named_table(own, column) or self._named_table(in_name.get(end, ""), column)
            if join is None and not column.is_numeric:
                join = self._table_with_values(column)
            is_relative = is_one_type and not vocabulary.PEER_WORDS.isdisjoint(column.words)
            has_one_table = any(nodes.type is None for nodes in self.nodes)
            if join is None and has_one_table and self._table_with_values(column):
                continue
            if join is None and own and not is_relative:
                join = Join(singular(own), "from the column's name")
            elif join is None and end in in_name:
                join = Join(singular(in_name[end]), "from the table's name")
            if join:
                joins[end] = join
        return joins

    def _named_table(self, kind: str, column: Column) -> Join | None:
        for nodes in self.nodes:
            is_same = nodes.id.words == column.words and kind_of(column)
            if is_same or any(same_kind(k, nodes.type or "") for k in (kind, kind.split("_")[-1])):
                return Join(nodes.type, f"named as in {files.name(nodes.found.path)}", nodes)
        return None

    def _table_with_values(self, column: Column, split: str | None = None) -> Join | None:
        values = {part.strip() for cell in column.distinct for part in cell.split(split or "\0")}
        holders = [nodes for nodes in self.nodes if _holds(nodes.ids, values - {""})]
        if not holders:
            return None
        nodes = min(holders, key=lambda nodes: len(nodes.ids))
        reason = f"its values are ids in {files.name(nodes.found.path)}"
        return Join(nodes.type, reason, nodes, split)

    def _by_values(self, found: Found, ends: Collection[Column]) -> Join | None:
        """The type with the fewest ids among which are those that some columns name."""
        ids: dict[str | None, set[str]] = defaultdict(set)
        for nodes in self.nodes:
            ids[nodes.type] |= nodes.ids
        for other, joins in self.by_names.items():
            for end, join in joins.items() if other is not found else ():
                ids[join.type] |= other.ids(self._ends(other)[end])
        values = {value for column in ends for value in column.distinct}
        fitting = [kind for kind in ids if _holds(ids[kind], values)]
        if not fitting:
            return None
        return Join(min(fitting, key=lambda kind: len(ids[kind])), "its values are such ids")
