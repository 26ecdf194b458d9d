"""A pattern as the user wrote it: an immutable value that knows no graph."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise, product
from typing import TYPE_CHECKING

from hetspark.pattern.language.symmetry import Labelled
from hetspark.runtime.errors import HetSparkError, choices

if TYPE_CHECKING:
    from hetspark.pattern.language.expressions import Expression

MAX_NODES = 8
PLAIN_NAME = re.compile(r"\w+")
_CONTEXT_SHOWN = 60

Span = tuple[int, int]
"""Where something stands in the pattern's text: its start and its end."""


class PatternError(HetSparkError):
    """A mistake in a pattern, shown with a mark under the spot."""

    @classmethod
    def at(cls, text: str, span: Span, cause: str, fix: str) -> PatternError:
        """Build the error for one spot of a pattern's text."""
        start, end = span[0], min(span[1], span[0] + _CONTEXT_SHOWN)
        left = max(0, start - _CONTEXT_SHOWN)
        shown = "".join(c if c.isprintable() else " " for c in text[left : end + _CONTEXT_SHOWN])
        mark = " " * (start - left) + "^" * max(1, end - start)
        return cls(f"{cause}\n  {shown}\n  {mark} {fix}")


@dataclass(frozen=True)
class Node:
    """A pattern node. Without a name it gives no column; without a type it matches any."""

    name: str | None = None
    type: str | None = None
    span: Span = field(default=(0, 0), compare=False)
    type_span: Span = field(default=(0, 0), compare=False)
    alternatives: tuple[str, ...] = ()

    @property
    def types(self) -> tuple[str, ...]:
        """Its type and any alternatives to it."""
        return () if self.type is None else (self.type, *self.alternatives)


@dataclass(frozen=True)
class Edge:
    """An edge that must exist between two pattern nodes or, if `forbidden`, must not.

    With `lengths` it is a path of any of those numbers of such edges.
    """

    src: int
    dst: int
    relation: str | None = None
    directed: bool = False
    forbidden: bool = False
    name: str | None = field(default=None, compare=False)
    span: Span = field(default=(0, 0), compare=False)
    alternatives: tuple[str, ...] = ()
    lengths: tuple[int, ...] = ()

    @property
    def relations(self) -> tuple[str, ...]:
        """Its relation and any alternatives to it."""
        return () if self.relation is None else (self.relation, *self.alternatives)


@dataclass(frozen=True)
class Absence:
    """A `node` has no such `neighbour` at all. The `edge` calls the node 0 and the neighbour 1."""

    node: int
    edge: Edge
    neighbour: Node


def edge_variable(position: int) -> int:
    """What conditions call a pattern's edge: a negative number. It also undoes itself."""
    return -1 - position


@dataclass(frozen=True)
class Pattern:
    """A connected pattern of up to eight nodes.

    `counted_pairs` is set for the anchor motifs, whose pair counts keep only some of the pairs.
    The planner reads only a pattern that `is_plain`; `pattern.extended` has the rest.
    """

    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    induced: bool = False
    counted_pairs: tuple[tuple[int, int], ...] = ()
    text: str = field(default="", compare=False)
    absences: tuple[Absence, ...] = ()
    conditions: tuple[Expression, ...] = ()
    each_row: bool = False
    homomorphisms: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether it is only typed nodes and edges, counted as instances."""
        return not (
            self.absences
            or self.conditions
            or self.each_row
            or self.homomorphisms
            or any(node.alternatives for node in self.nodes)
            or any(e.alternatives or e.lengths or e.src == e.dst for e in self.edges)
        )

    @property
    def paths(self) -> list[Edge]:
        """The edges that stand for paths."""
        return [edge for edge in self.edges if edge.lengths]

    def without_paths(self) -> list[tuple[tuple[int, ...], Pattern]]:
        """For each choice of lengths, the pattern with its paths written out.

        Nodes and edges keep their positions. What is asked of a path is asked of each of its edges.
        """
        if not self.paths:
            return [((), self)]
        options = product(*(path.lengths for path in self.paths))
        return [(lengths, self._with_lengths(lengths)) for lengths in options]

    def _with_lengths(self, lengths: tuple[int, ...]) -> Pattern:
        nodes, edges, conditions = list(self.nodes), list(self.edges), list(self.conditions)
        positions = (i for i, edge in enumerate(self.edges) if edge.lengths)
        for position, length in zip(positions, lengths, strict=True):
            path, own = replace(edges[position], lengths=()), edge_variable(position)
            stops = [path.src, *range(len(nodes), len(nodes) + length - 1), path.dst]
            nodes += [Node()] * (length - 1)
            edges[position], *others = (
                replace(path, src=x, dst=y, directed=path.directed or x == y)
                for x, y in pairwise(stops)
            )
            for edge in others:
                copy = {own: edge_variable(len(edges))}
                conditions += [c.renamed(copy) for c in self.conditions if own in c.variables]
                edges.append(edge)
        return replace(self, nodes=tuple(nodes), edges=tuple(edges), conditions=tuple(conditions))

    def variable(self, text: str, name: str, span: Span) -> int:
        """The node or edge that a name in some text stands for."""
        edges = [i for i, edge in enumerate(self.edges) if edge.name == name]
        if not edges and name in self.named:
            return self.named[name]
        if not edges:
            known = dict.fromkeys([*self.named, *(edge.name for edge in self.edges if edge.name)])
            cause, fix = f"nothing is named {name[:80]!r}", choices(name, known, "names")
            if not text[span[1] :].lstrip().startswith("."):
                fix += " Text goes in quotes."
        elif len(edges) > 1 or name in self.named:
            cause, fix = f"{name!r} names two things", "give each node and each arrow its own name."
        elif self.edges[edges[0]].forbidden:
            cause, fix = f"the edge {name!r} is forbidden", "so it has no rows to speak of."
        elif self.edges[edges[0]].lengths:
            cause = f"{name!r} is a path, not one edge"
            fix = "ask something of all its edges with -[*1..3 {key: value}]->, or with --filter."
        else:
            return edge_variable(edges[0])
        raise PatternError.at(text, span, cause, fix)

    @cached_property
    def named(self) -> dict[str, int]:
        """The position of each named node, in the order written."""
        return {node.name: x for x, node in enumerate(self.nodes) if node.name is not None}

    @cached_property
    def display_names(self) -> tuple[str, ...]:
        """A name for every node: its own, or its type and position."""
        return tuple(
            node.name or f"{node.type or 'node'}#{x + 1}" for x, node in enumerate(self.nodes)
        )

    @cached_property
    def labelled(self) -> Labelled:
        """The pattern as a labelled matrix, whose automorphisms define what an instance is."""
        size = len(self.nodes)
        cells: list[list[set[tuple[bool, tuple[str, ...], int]]]] = [
            [set() for _ in range(size)] for _ in range(size)
        ]
        for x, node in enumerate(self.nodes):
            cells[x][x].add((False, node.types, 0))
        for absence in self.absences:
            edge = absence.edge
            label = repr((edge.src, edge.directed, edge.relations, absence.neighbour.types))
            cells[absence.node][absence.node].add((True, (label,), 0))
        for edge in self.edges:
            sense = int(edge.directed)
            cells[edge.src][edge.dst].add((edge.forbidden, edge.relations, sense))
            cells[edge.dst][edge.src].add((edge.forbidden, edge.relations, -sense))
        return Labelled.of([[tuple(sorted(cell)) for cell in row] for row in cells])

    def distances(self, start: int) -> dict[int, int]:
        """How many required edges lie between `start` and each node that it reaches."""
        steps = [(edge.src, edge.dst) for edge in self.edges if not edge.forbidden]
        steps += [(y, x) for x, y in steps]
        found = {start: 0}
        for distance in range(1, len(self.nodes)):
            found |= {y: distance for x, y in steps if x in found and y not in found}
        return found

    def __str__(self) -> str:
        """Write the pattern in the pattern language, which cannot say that it is induced."""
        if self.text and not self.is_plain:
            return self.text
        spare = (f"n{i}" for i in range(1, 2 * MAX_NODES + 1) if f"n{i}" not in self.named)
        names = [quoted(node.name or next(spare)) for node in self.nodes]
        written: set[int] = set()

        def node_text(x: int) -> str:
            node_type = None if x in written else self.nodes[x].type
            written.add(x)
            return f"({names[x]}:{quoted(node_type)})" if node_type else f"({names[x]})"

        def edge_text(edge: Edge) -> str:
            line = f"-[:{quoted(edge.relation)}]-" if edge.relation else "--"
            arrow = line + ">" * edge.directed
            return "!" * edge.forbidden + node_text(edge.src) + arrow + node_text(edge.dst)

        return ", ".join(map(edge_text, self.edges)) or node_text(0)


def quoted(name: str) -> str:
    """Write a name as a pattern needs it.

    >>> quoted("author"), quoted("has part")
    ('author', '`has part`')
    """
    return name if PLAIN_NAME.fullmatch(name) else "`" + name.replace("`", "``") + "`"
