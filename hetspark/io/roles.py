"""The tables that make up a graph, and what each of their columns means."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice

from hetspark.io.attributes import (
    EDGE_NAMES,
    NODE_NAMES,
    AttributeColumn,
    Wanted,
    attribute_columns,
)
from hetspark.io.declarations import Declarations, Entry
from hetspark.io.sniff.doubts import as_flags
from hetspark.io.sniff.evidence import Column
from hetspark.io.sniff.rules import MOST_COLUMNS_WEIGHED
from hetspark.io.table import cells
from hetspark.io.table.table import Table

MOST_NODES = 2**31 - 1

Label = str | int | None
"""A type or a relation: a name for every row, the position of a column of names, or nothing."""

Undirected = bool | Collection[str]
"""Whether no relation has a direction, or else the names of those that have none."""


@dataclass(frozen=True)
class NodeSource:
    """A table of nodes, and the positions of its columns."""

    table: Table
    id: int
    type: Label = None
    name: int | None = None
    text: tuple[int, ...] = ()
    vector: tuple[int, ...] = ()
    attributes: Wanted = "all"

    @property
    def attribute_columns(self) -> list[AttributeColumn]:
        """The columns that are attributes."""
        roles = (self.id, self.type, self.name, *self.text, *self.vector)
        return attribute_columns(self.table, self.attributes, roles, NODE_NAMES)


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
    undirected: Undirected = False
    split: str | None = None
    decimal: str | None = None
    attributes: Wanted = "all"

    @property
    def attribute_columns(self) -> list[AttributeColumn]:
        """The columns that are attributes."""
        roles = (self.src, self.dst, self.src_type, self.dst_type, self.relation, self.weight)
        return attribute_columns(self.table, self.attributes, roles, EDGE_NAMES)

    @property
    def possible_weights(self) -> list[Column]:
        """The columns of numbers that have no role."""
        used = (self.src, self.dst, self.src_type, self.dst_type, self.relation)
        free = (Column(self.table, at) for at in range(len(self.table.types)) if at not in used)
        return [
            column
            for column in islice(free, MOST_COLUMNS_WEIGHED)
            if column.is_numeric and not (column.is_index or column.is_named_id)
        ]


@dataclass(frozen=True)
class Sources:
    """All the tables of one graph."""

    nodes: Sequence[NodeSource]
    edges: Sequence[EdgeSource]
    exact_ids: bool = False

    @property
    def size(self) -> int | None:
        """Roughly the bytes of all the tables, if that is known."""
        sizes = [source.table.size for source in self.nodes]
        sizes += [source.table.size for source in self.edges]
        return None if None in sizes else sum(filter(None, sizes))

    @property
    def repair_floats(self) -> bool:
        """Whether ids such as `12.0` stand for whole numbers."""
        return not self.exact_ids and cells.ids_became_floats(self._id_columns)

    def declarations(self, undirected: Collection[str]) -> Declarations:
        """What the tables declare, given the relations that their rows showed to be undirected."""
        entries, names = [], set(undirected)
        for source in self.edges:
            labels = (source.src_type, source.relation, source.dst_type)
            entries.append(Entry(*(name if isinstance(name, str) else None for name in labels)))
            if not isinstance(source.undirected, bool):
                names.update(source.undirected)
            elif source.undirected and isinstance(source.relation, str):
                names.add(source.relation)
        always = bool(self.edges) and all(source.undirected is True for source in self.edges)
        return Declarations(
            undirected=True if always else tuple(sorted(names)),
            entries=tuple(dict.fromkeys(entries)),
            exact_ids=not self.repair_floats,
            weight_advice=self._weight_advice,
        )

    @property
    def _weight_advice(self) -> str | None:
        if any(source.weight is not None for source in self.edges):
            return None
        columns = (column for source in self.edges for column in source.possible_weights)
        flags = dict.fromkeys(as_flags({"weight": column}) for column in columns)
        advice = "no column is read as a weight, so every row weighs 1."
        if flags:
            advice += (
                f" To weigh by a column, add {' or '.join(flags)} where the table is read, "
                "or `weight:` in a manifest."
            )
        return advice

    @property
    def _id_columns(self) -> list[tuple[Table, int]]:
        ends = [(source.table, end) for source in self.edges for end in (source.src, source.dst)]
        return [(source.table, source.id) for source in self.nodes] + ends
