"""A plan written as arrays, so that one compiled kernel runs every pattern."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetspark.engine.search.bit_program import bit_plan
from hetspark.engine.search.implied import without_implied_checks
from hetspark.engine.search.matrix_program import matrix_plan, suits_matrix
from hetspark.graph.arcs import ANYTHING, Arcs, Link, members
from hetspark.graph.schema import Schema
from hetspark.pattern.language.model import MAX_NODES
from hetspark.pattern.plan import INDEPENDENT, Check, Flow, Order, Part, Step, Tally, Term
from hetspark.pattern.planner.cost import Prices

PRICES = Prices(
    per_binding=40,
    per_push=20,
    per_addition=2,
    per_step=20_000,
    per_layout=300_000,
    remembers=True,
    lists_targets=True,
    has_dense_kernels=True,
)
PRICES_IN_A_MATRIX = replace(PRICES, per_cut=10)

NONE = -1
MOST_POOLED = 1 << 20
"""Tallies share a program, and so their parts, until these hold this many counts or 8 a node."""


def _record(*fields: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in fields])


# Fields named x_from and x_to are a run of rows in the table x.
STEP = _record(
    *("low", "high", "among_sources", "asked", "twin_of", "has_sums", "has_weights"),
    *("checks_from", "checks_to", "factors_from", "factors_to"),
    *("below_from", "below_to", "pulled_from", "pulled_to"),
    *("flow", "depth", "link", "upper_low", "upper_high", "upper_below", "pool"),
)
CHECK = _record("level", "link", "joins", "order")
FACTOR = _record("part", "copies", "flow")
TERM = np.dtype(
    [
        *_record("coefficient", "depth", "dst_level", "hinge", "memory", "closes_ring").descr,
        *_record("bits_from", "pool", "tables_from", "tables_to", "masks_from", "masks_to").descr,
        *_record("takes_any_edge", "result", "matrix_from", "last_bound").descr,
        ("steps", np.int64, (MAX_NODES,)),
        ("sets", np.int64, (MAX_NODES,)),
        ("narrowings", np.int64, (MAX_NODES + 1,)),  # where each level's begin
        ("domains", np.int64, (MAX_NODES,)),
        ("stages", np.int64, (MAX_NODES + 1,)),  # where the cuts after each level begin
    ]
)
TABLE = _record("link", "reverse", "order")
NARROWING = _record("target", "source", "table", "least", "is_upward")
CUT = _record(
    *("level", "link", "order", "low", "high", "words", "table", "source", "target", "copies")
)
TALLY = _record("number", "terms_from", "terms_to", "divisor", "mirrored")


class Program(NamedTuple):
    """The tables of some tallies. A part's row in `steps` comes after those of its own parts.

    `below` lists the pushed and pulled parts under a step, and `pulled` those that it reaches
    through pulls alone. `accepts[link, kind]` says whether a pair of that kind satisfies a link.
    A part keeps its count for node v at `pool + v - upper_low` of an array of `pool_size`. In the
    same array, at `memory + v`, a term keeps one more than the count beyond its hinge. At
    `result`, equal terms keep the clock of the root that was last counted, and then its count.
    `tables`, `masks` and `narrowings` are those of `BitPlan`, and `cuts` those of `MatrixPlan`.
    """

    tallies: NDArray[np.void]
    terms: NDArray[np.void]
    steps: NDArray[np.void]
    checks: NDArray[np.void]
    factors: NDArray[np.void]
    below: NDArray[np.int64]
    pulled: NDArray[np.int64]
    tables: NDArray[np.void]
    masks: NDArray[np.int64]
    narrowings: NDArray[np.void]
    cuts: NDArray[np.void]
    accepts: NDArray[np.uint8]
    pool_size: int


def prices_in(schema: Schema) -> Prices:
    """What the kernels pay in a graph of this size."""
    return PRICES_IN_A_MATRIX if suits_matrix(schema) else PRICES


def assemble(tallies: Sequence[Tally], arcs: Arcs, kind_arcs: Sequence[int]) -> list[Program]:
    """Write tallies as the fewest programs whose memory stays in proportion to the nodes."""
    budget = max(MOST_POOLED, 8 * arcs.schema.node_count)
    assemblers = [_Assembler(arcs, kind_arcs)]
    for number, tally in enumerate(tallies):
        if assemblers[-1].pool_size > budget:
            assemblers.append(_Assembler(arcs, kind_arcs))
        assemblers[-1].add(number, tally)
    return [assembler.program() for assembler in assemblers]


def kept_within(program: Program, windows: Sequence[range]) -> Program:
    """Keep each of the first levels of every term to a run of nodes."""
    steps = program.steps.copy()
    for own, window in zip(program.terms["steps"].T, windows, strict=False):
        steps["low"][own] = np.maximum(steps["low"][own], window.start)
        steps["high"][own] = np.minimum(steps["high"][own], window.stop)
    terms = program.terms.copy()
    if not np.array_equal(steps, program.steps):  # A row spans its types whole.
        terms["matrix_from"][terms["matrix_from"] < len(windows)] = NONE
    return program._replace(terms=terms, steps=steps)


class _Assembler:
    def __init__(self, arcs: Arcs, kind_arcs: Sequence[int]) -> None:
        self.pool_size = 0
        self._arcs, self._kind_arcs = arcs, kind_arcs
        self._tallies: list[dict[str, Any]] = []
        self._terms: list[dict[str, Any]] = []
        self._steps: list[dict[str, Any]] = []
        self._checks: list[dict[str, Any]] = []
        self._factors: list[dict[str, Any]] = []
        self._below: list[int] = []
        self._pulled: list[int] = []
        self._tables: list[dict[str, Any]] = []
        self._masks: list[int] = []
        self._narrowings: list[dict[str, Any]] = []
        self._cuts: list[dict[str, Any]] = []
        self._row_tables: dict[tuple[Link, Order, int], int] = {}
        self._links: dict[Link, int] = {}
        self._written: dict[Term, dict[str, Any]] = {}
        self._parts: dict[Part, int] = {}
        self._memories: dict[object, int] = {}

    def add(self, number: int, tally: Tally) -> None:
        terms = []
        for coefficient, term in tally.terms:
            if (row := self._written.get(term)) is None:
                row = self._written[term] = self._term(without_implied_checks(term))
            terms.append(row | {"coefficient": coefficient})
        self._tallies.append(
            {"number": number, "divisor": tally.divisor, "mirrored": tally.mirrored}
            | _append("terms", self._terms, terms)
        )

    def program(self) -> Program:
        accepts = [[link.accepts(arcs) for arcs in self._kind_arcs] for link in self._links]
        return Program(
            _table(self._tallies, TALLY),
            _table(self._terms, TERM),
            _table(self._steps, STEP),
            _table(self._checks, CHECK),
            _table(self._factors, FACTOR),
            np.array(self._below, dtype=np.int64),
            np.array(self._pulled, dtype=np.int64),
            _table(self._tables, TABLE),
            np.array(self._masks, dtype=np.int64),
            _table(self._narrowings, NARROWING),
            _table(self._cuts, CUT),
            np.array(accepts, dtype=np.uint8).reshape(len(accepts), len(self._kind_arcs)),
            self.pool_size,
        )

    def _term(self, term: Term) -> dict[str, Any]:
        steps = [
            self._step(step, () if step.twin_of is None else term.levels[step.twin_of].checks)
            for step in term.levels
        ]
        self.pool_size += 2
        row = {
            "result": self.pool_size - 2,
            "depth": len(steps),
            "dst_level": term.dst_level or NONE,
            "hinge": term.hinge or NONE,
            "memory": self._memory(term.levels, term.hinge) if term.hinge else 0,
            "steps": steps + [NONE] * (MAX_NODES - len(steps)),
            "closes_ring": (closes_ring := _closes_ring(term)),
            "takes_any_edge": closes_ring and self._takes_any_edge(*term.levels[-2:]),
            "bits_from": term.bits_from or NONE,
            "matrix_from": NONE,
        }
        if term.matrix_from and suits_matrix(self._arcs.schema):
            return row | self._matrix(term.levels, term.matrix_from)
        return row | (self._bits(term.levels, term.bits_from) if term.bits_from else {})

    def _takes_any_edge(self, before: Step, last: Step) -> bool:
        """Whether every neighbour in the last level's run of nodes passes its closing check."""
        spanned = (1 << last.types.bit_length()) - (last.types & -last.types)
        possible = self._arcs.between(before.types, spanned)
        return all(last.checks[-1].link.accepts(1 << arc) for arc in members(possible))

    def _matrix(self, levels: Sequence[Step], first: int) -> dict[str, Any]:
        plan, base, starts = matrix_plan(levels, first), len(self._cuts), [0] * (first - 1)
        for stage in plan.stages:
            starts.append(len(self._cuts))
            for check, types, source, copies in stage:
                nodes, table = self._arcs.node_range(types), (check.link, check.order, types)
                self._cuts.append(
                    self._check(check)
                    | {"low": nodes.start, "high": nodes.stop, "words": (len(nodes) + 63) // 64}
                    | {"table": self._row_tables.setdefault(table, len(self._row_tables))}
                    | {"source": NONE if source is None else source, "copies": copies}
                    | {"target": len(self._cuts) - base}
                )
        unused = [0] * (MAX_NODES - len(starts))
        return {
            "matrix_from": first,
            "last_bound": len(starts) - 1,
            "stages": [*starts, len(self._cuts), *unused],
            "domains": [0] * first + [base + cut for cut in plan.domains] + unused,
        }

    def _bits(self, levels: Sequence[Step], first: int) -> dict[str, Any]:
        plan = bit_plan(levels, first)
        tables = [
            {
                "link": self._link(link),
                "reverse": self._link(self._arcs.reversed(link)),
                "order": order,
            }
            for link, order in plan.tables
        ]
        masks = [NONE if mask is None else self._step(mask) for mask in plan.masks]
        starts = [0] * first
        for ways in plan.narrowings:
            starts.append(len(self._narrowings))
            self._narrowings += (
                way._asdict() | {"is_upward": plan.tables[way.table][1] == Order.ABOVE}
                for way in ways
            )
        unused = [0] * (MAX_NODES - len(levels))
        return (
            {"pool": self._step(plan.pool), "sets": [0] * first + plan.sets + unused}
            | {"narrowings": [*starts, len(self._narrowings), *unused]}
            | _append("tables", self._tables, tables)
            | _append("masks", self._masks, masks)
        )

    def _memory(self, levels: Sequence[Step], hinge: int) -> int:
        key = hinge, levels[hinge].types, levels[hinge + 1 :]
        if key not in self._memories:
            nodes = self._arcs.node_range(levels[hinge].types)
            self._memories[key] = self.pool_size - nodes.start
            self.pool_size += len(nodes)
        return self._memories[key]

    def _step(self, step: Step, passed: Sequence[Check] = ()) -> int:
        """Add a step, leaving out the checks that its candidates have already `passed`."""
        factors = [
            {"part": self._part(factor.part), "copies": factor.copies, "flow": factor.part.flow}
            for factor in step.factors
        ]
        checks = [self._check(check) for check in step.checks if check not in passed]
        below, pulled = set[int](), set[int]()
        for factor in factors:
            part = self._steps[factor["part"]]
            if factor["flow"] != Flow.SUM:
                below |= {factor["part"], *self._below[part["below_from"] : part["below_to"]]}
            if factor["flow"] == Flow.PULL:
                pulled |= {factor["part"], *self._pulled[part["pulled_from"] : part["pulled_to"]]}
        nodes = self._arcs.node_range(step.types)
        self._steps.append(
            {
                "low": nodes.start,
                "high": nodes.stop,
                "among_sources": step.among_sources,
                "asked": step.asked,
                "twin_of": NONE if step.twin_of is None else step.twin_of,
                "has_sums": any(factor["flow"] == Flow.SUM for factor in factors),
                "has_weights": bool(below),
                "depth": INDEPENDENT,
            }
            | _append("checks", self._checks, checks)
            | _append("factors", self._factors, factors)
            | _append("below", self._below, sorted(below))
            | _append("pulled", self._pulled, sorted(pulled))
        )
        return len(self._steps) - 1

    def _part(self, part: Part) -> int:
        if part not in self._parts:
            self._parts[part] = self._step(part.step)
            upper = self._arcs.node_range(part.upper_types) if part.upper_types else range(0)
            self._steps[-1] |= {
                "flow": part.flow,
                "depth": part.depth,
                "link": self._link(part.link),
                "upper_low": upper.start,
                "upper_high": upper.stop,
                "upper_below": sum(1 << level for level in part.upper_below),
                "pool": self.pool_size,
            }
            # The spare slot holds a sum, and lets a push append before it knows that it must.
            self.pool_size += len(upper) + 1
        return self._parts[part]

    def _check(self, check: Check) -> dict[str, Any]:
        link, joins = self._link(check.link), bool(check.link.required)
        return {"level": check.level, "link": link, "joins": joins, "order": check.order}

    def _link(self, link: Link) -> int:
        return NONE if link == ANYTHING else self._links.setdefault(link, len(self._links))


def _closes_ring(term: Term) -> bool:
    """Whether the last two levels are as `close_ring` needs them."""
    if len(term.levels) < 3 or term.hinge or term.bits_from:
        return False
    level, (before, last) = len(term.levels) - 2, term.levels[-2:]
    edges = [check.level for check in last.checks if check.link != ANYTHING]
    parts = [(f.part.flow, f.copies, f.part.depth < level) for f in last.factors]
    return (
        (term.dst_level or 0) < level
        and (edges, parts) == ([level], [(Flow.PUSH, 1, True)])
        and bool(last.checks[-1].link.required)
        and not (last.among_sources or last.asked)
        and all(factor.part.flow != Flow.SUM for factor in before.factors)
    )


def _append(name: str, table: list[Any], rows: Sequence[Any]) -> dict[str, int]:
    table += rows
    return {f"{name}_from": len(table) - len(rows), f"{name}_to": len(table)}


def _table(rows: Sequence[dict[str, Any]], record: np.dtype[np.void]) -> NDArray[np.void]:
    return np.array(
        [tuple(row.get(name, 0) for name in record.names or ()) for row in rows], record
    )
