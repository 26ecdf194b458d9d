"""Read the pattern language."""

from __future__ import annotations

import re
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from hetspark.pattern.language.model import (
    MAX_NODES,
    Absence,
    Edge,
    Node,
    Pattern,
    PatternError,
    Span,
    edge_variable,
)
from hetspark.pattern.language.named import ANCHOR_MOTIFS, MOTIFS, SHAPES
from hetspark.pattern.language.scanner import MAX_LENGTH, QUOTING, Scanner
from hetspark.runtime.errors import listing

if TYPE_CHECKING:
    from hetspark.pattern.language.expressions import Expression

_NAMES = {name.casefold(): name for name in (*MOTIFS, *ANCHOR_MOTIFS, *SHAPES)}
_NAME_BEFORE_WHERE = re.compile(r"\s*([\w-]+)(?=\s+where\b)", re.IGNORECASE)
_LENGTHS = re.compile(r"([0-9]{0,9})\s*(\.\.)?\s*([0-9]{0,9})")
_EXAMPLE = "(a:author)--(:paper)--(b:author)"
_AFTER_A_VALUE = (
    "The tests are = <> < <= > >=, IN, IS NULL, STARTS WITH and CONTAINS. WHERE comes once, last. "
    "Quote a name with spaces: e.'Sent At'."
)
_EDGE_FORMS = "Edges are --, -->, <--, -[:relation]-, -[:relation]-> and <-[:relation]-."


def parse_pattern(text: str, *, induced: bool = False, extended: bool = False) -> Pattern:
    """Read a pattern, or the name of one.

    Conditions, alternatives, paths, self-loops and absent neighbours are refused by name, unless
    the caller says with `extended` that it honours them.

    >>> print(parse_pattern("(a:author)-[:writes]->(p)<-[:writes]-(b:author)"))
    (a:author)-[:writes]->(p), (b:author)-[:writes]->(p)
    >>> parse_pattern("triangle").labelled.group_size()
    6
    """
    if not isinstance(text, str):
        raise PatternError(f"a pattern is text such as {_EXAMPLE!r}, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise PatternError(f"the pattern has {len(text):,} characters; the most is {MAX_LENGTH:,}.")
    if name := _NAME_BEFORE_WHERE.match(text):
        return _Parser(text, name.end(), extended).ending(_named_pattern(name[1]))
    if "(" not in text:
        return _named_pattern(text.strip())
    return replace(_Parser(text, 0, extended).pattern(), induced=induced)


def parse_counted(text: str, induced: bool, each_row: bool, homomorphisms: bool) -> Pattern:
    """Read any pattern, with the options of `count` and `match` that say what an instance is."""
    pattern = parse_pattern(text, induced=induced, extended=True)
    return replace(pattern, each_row=each_row, homomorphisms=homomorphisms)


def _named_pattern(text: str) -> Pattern:
    name = _NAMES.get(text.casefold())
    if name is None:
        nearest = get_close_matches(text.casefold(), _NAMES, n=1)
        guess = f"Did you mean {_NAMES[nearest[0]]!r}? " if nearest else ""
        cause = f"no pattern is named {text[:80]!r}" if text else "the pattern is empty"
        raise PatternError(
            f"{cause}\n  {guess}The names are M1 to M7, A1 to A13, {listing(SHAPES)}."
            f"\n  Any other pattern is written out, as in {_EXAMPLE}."
        )
    base, pairs = ANCHOR_MOTIFS.get(name, (name, ()))
    pattern = _Parser((MOTIFS | SHAPES)[base], 0, extended=False).pattern()
    counted = tuple((pattern.named[pair[0]], pattern.named[pair[1]]) for pair in pairs)
    return replace(pattern, induced=True, counted_pairs=counted, text=name)


class _Written(NamedTuple):
    """A node as it stands in the text, with what its braces ask of variable 0."""

    node: Node
    properties: list[Expression]


class _Arrow(NamedTuple):
    """An edge as it stands in the text, between the nodes 0 and 1."""

    edge: Edge
    properties: list[Expression]
    backward: bool
    span: Span


class _Parser(Scanner):
    """Recursive descent, keeping the spans that errors point at."""

    def __init__(self, text: str, position: int, extended: bool) -> None:
        super().__init__(text, position)
        self.extended = extended
        self.nodes: list[Node] = []
        self.edges: list[Edge] = []
        self.absences: list[Absence] = []
        self.conditions: list[Expression] = []

    def pattern(self) -> Pattern:
        self._part()
        while (self.take(",") or self.take(";")) and self.next():
            self._part()
        nodes, edges, absences = tuple(self.nodes), tuple(self.edges), tuple(self.absences)
        pattern = self.ending(Pattern(nodes, edges, absences=absences))
        reached = pattern.distances(0)
        for x, node in enumerate(self.nodes):
            if x not in reached:
                raise self.error(
                    node.span,
                    "the pattern is not connected",
                    "no chain of required edges joins this node to the first. "
                    "Add an edge, or count the parts one by one.",
                )
        if len(nodes) + sum(edge.lengths[-1] - 1 for edge in pattern.paths) > MAX_NODES:
            raise self.error(
                pattern.paths[-1].span,
                f"a pattern has at most {MAX_NODES} nodes, with those inside its paths",
                "make a path shorter.",
            )
        return pattern

    def ending(self, pattern: Pattern) -> Pattern:
        """Read any WHERE, and the end of the text."""
        pattern = replace(pattern, text=self.text)
        if self.take_word("where"):
            from hetspark.pattern.language.conditions import ConditionParser

            self._allow("WHERE", (self.position - len("where"), self.position))
            variables = partial(pattern.variable, self.text)
            self.conditions.append(ConditionParser(self, variables).condition())
            self.take(";")
            if self.next():
                raise self.unexpected("AND, OR or the end", _AFTER_A_VALUE)
        if self.next():
            raise self.unexpected("an edge, a comma or the end", _EDGE_FORMS)
        return replace(pattern, conditions=tuple(self.conditions))

    def _part(self) -> None:
        if self.take("!"):
            self._forbidden_part()
            return
        left = self._placed(self._node())
        while self.next() in ("-", "<"):
            arrow, right = self._arrow(), self._placed(self._node())
            self._join(left, arrow, right)
            left = right

    def _forbidden_part(self) -> None:
        start, ends, arrows = self.position - 1, [self._node()], []
        while self.next() in ("-", "<"):
            arrows.append(self._arrow())
            ends.append(self._node())
        span = (start, self.position)
        if len(arrows) != 1:
            fix = "write each forbidden edge as a part of its own: !(a)--(b), !(b)--(c)."
            raise self.error(span, "! forbids exactly one edge", fix)
        arrow = arrows[0]._replace(edge=replace(arrows[0].edge, forbidden=True))
        if arrow.edge.directed and arrow.backward:
            fix = "forbid one arrow, or both with !(a)--(b)."
            raise self.error(arrow.span, "! cannot forbid a mutual pair", fix)
        if arrow.edge.lengths:
            raise self.error(arrow.span, "! cannot forbid a path", "forbid a single edge.")
        if arrow.properties or any(end.properties for end in ends):
            fix = "! speaks of all edges. Leave some out of the graph with --filter."
            raise self.error(span, "a forbidden part cannot have a condition", fix)
        own, other = ends if ends[0].node.name else ends[::-1]
        if own.node.name is None or other.node.name is not None:
            self._join(self._placed(ends[0]), arrow, self._placed(ends[1]))
            return
        self._allow("an absent neighbour", span)
        edge = replace(arrow.edge, directed=arrow.edge.directed or arrow.backward)
        if edge.directed and arrow.backward == (own is ends[0]):
            edge = replace(edge, src=1, dst=0)
        self.absences.append(Absence(self._placed(own), edge, other.node))

    def _node(self) -> _Written:
        if not self.take("("):
            fix = f"Nodes stand in brackets: {_EXAMPLE}."
            if self.text[self.position :].upper().startswith("MATCH"):
                fix = "Write the pattern and any WHERE, without MATCH and RETURN."
            raise self.unexpected("a node", fix)
        start = self.position - 1
        name, _ = self.name()
        (first, *others), type_span = self._labels("a node type")
        properties = self._properties()
        if not self.take(")"):
            raise self.unexpected("')'", f"A node is (name:type). {QUOTING}")
        node = Node(name, first, (start, self.position), type_span, tuple(filter(None, others)))
        return _Written(node, properties)

    def _placed(self, written: _Written) -> int:
        """The position of a node, which is new unless its name is known."""
        node, names = written.node, [known.name for known in self.nodes]
        if node.name is not None and node.name in names:
            x = names.index(node.name)
            self.nodes[x] = self._same_node(self.nodes[x], node)
        elif len(self.nodes) == MAX_NODES:
            raise self.error(
                node.span,
                f"a pattern has at most {MAX_NODES} nodes",
                "this is one more. Name a node to use it twice, or split the pattern.",
            )
        else:
            x = len(self.nodes)
            self.nodes.append(node)
        self.conditions += [each.renamed({0: x}) for each in written.properties]
        return x

    def _same_node(self, known: Node, again: Node) -> Node:
        if again.type is None or again.types == known.types:
            return known
        if known.type is None:
            return replace(again, span=known.span)
        raise self.error(
            again.type_span,
            f"the node {known.name!r} has two types",
            f"it is already of type {'|'.join(known.types)!r}. Give this node another name.",
        )

    def _arrow(self) -> _Arrow:
        start = self.position
        backward = self.take("<")
        self._dash()
        edge, properties = Edge(0, 1, span=(start, self.position)), []
        if self.take("["):
            name, name_span = self.name()
            (first, *others), span = self._labels("a relation")
            lengths, properties = self._lengths(), self._properties()
            span = span if first else name_span if name else (start, self.position)
            edge = Edge(0, 1, first, name=name, span=span, lengths=lengths)
            edge = replace(edge, alternatives=tuple(filter(None, others)))
            if not self.take("]"):
                raise self.unexpected("']'", f"An edge is -[:relation]->. {QUOTING}")
        self._dash()
        edge = replace(edge, directed=self.take(">"))
        return _Arrow(edge, properties, backward, (start, self.position))

    def _join(self, left: int, arrow: _Arrow, right: int) -> None:
        edge = replace(arrow.edge, src=left, dst=right)
        edges = [edge] if edge.directed or not arrow.backward else []
        if arrow.backward:
            edges.append(replace(edge, src=right, dst=left, directed=True))
        if len(edges) == 2 and edge.lengths:
            fix = "write two paths, or one with no arrowheads."
            raise self.error(arrow.span, "a path cannot point both ways", fix)
        if left == right and not edge.lengths:
            self._allow("an edge from a node to itself", arrow.span)
            edges = [replace(edge, directed=True)]
        for each in edges:
            variable = edge_variable(len(self.edges))
            self.conditions += [condition.renamed({0: variable}) for condition in arrow.properties]
            self.edges.append(each)

    def _dash(self) -> None:
        if not self.take("-"):
            raise self.unexpected("'-'", _EDGE_FORMS)

    def _labels(self, what: str) -> tuple[list[str | None], Span]:
        """The sorted types or relations after a colon, or else one None."""
        if not self.take(":"):
            return [None], (self.position, self.position)
        spans: dict[str, Span] = {}
        while not spans or self.take("|"):
            if spans:
                self._allow("an alternative", (self.position - 1, self.position))
                self.take(":")
            label, span = self.name()
            if label is None:
                raise self.unexpected(f"{what} after {'|' if spans else ':'!r}", QUOTING)
            spans[label] = span
        return [*sorted(spans)], (min(spans.values())[0], max(spans.values())[1])

    def _lengths(self) -> tuple[int, ...]:
        if not self.take("*"):
            return ()
        start, found = self.position - 1, self.take_match(_LENGTHS)
        assert found
        span = (start, self.position)
        self._allow("a path", span)
        least, most = int(found[1] or 1), int((found[3] if found[2] else found[1]) or 0)
        if not 1 <= least <= most <= MAX_NODES or (found[3] and not found[2]):
            cause = f"a path has from 1 to {MAX_NODES} edges, and must say how many"
            raise self.error(span, cause, "write *2 or *1..3.")
        return tuple(range(least, most + 1))

    def _properties(self) -> list[Expression]:
        if not self.take("{"):
            return []
        from hetspark.pattern.language.conditions import ConditionParser

        def no_names(name: str, span: Span) -> int:
            fix = "put text in quotes, and compare two attributes after WHERE."
            raise self.error(span, f"braces hold only values, not the name {name[:80]!r}", fix)

        self._allow("a condition in braces", (self.position - 1, self.position))
        return list(ConditionParser(self, no_names).properties(0))

    def _allow(self, form: str, span: Span) -> None:
        if not self.extended:
            fix = "count and match take it, and features without --save. Or use --filter."
            raise self.error(span, f"{form} cannot be used in this pattern", fix)
