"""The part of a program that matches a term's last levels in a graph's adjacency matrix.

Every node that is still to be matched has a *domain*: its candidates, as a set of bits. Each of its
checks is one *cut*, which keeps the part of the domain that lies in the bound node's row. The
summed parts are never bound, since only the size of their last domain is needed. Nor is the last
level, unless a part looks at it.
"""

from collections.abc import Sequence
from typing import NamedTuple

from hetspark.graph.schema import Schema
from hetspark.pattern.plan import Check, Step

MOST_NODES = 1 << 14
MOST_CELLS_PER_EDGE = 1 << 9
"""In a sparser graph, making a row takes longer than going through the node's list."""


class Cut(NamedTuple):
    """Apply a check to the domain that an earlier cut left, or to all nodes of some types.

    With `copies`, that many nodes are chosen from what is left, and nothing else is asked of it.
    """

    check: Check
    types: int
    source: int | None
    copies: int


class MatrixPlan(NamedTuple):
    """`stages[0]` are the cuts made on entry, and each later stage follows the binding of a level.

    Each of those levels draws from its one of `domains`, which are cuts' numbers.
    """

    stages: list[list[Cut]]
    domains: list[int]


def suits_matrix(schema: Schema) -> bool:
    """Whether a graph is small and dense enough."""
    nodes = schema.node_count
    return nodes <= MOST_NODES and nodes**2 <= MOST_CELLS_PER_EDGE * schema.edge_count


def matrix_plan(levels: Sequence[Step], first: int) -> MatrixPlan:
    """Plan the levels from `first` on."""
    counted = [(f.part.step, f.copies) for step in levels[first:] for f in step.factors]
    is_last_seen = any(step.checks[-1].level == len(levels) - 1 for step, _ in counted)
    bound = levels[first:] if is_last_seen else levels[first:-1]
    counted += [(step, 1) for step in levels[first + len(bound) :]]
    nodes = [*((step, 0) for step in bound), *counted]
    waiting = [_in_turn(step.checks, first) for step, _ in nodes]
    stages: list[list[Cut]] = []
    latest: dict[int, int] = {}
    for level in range(first - 1, first + len(bound)):
        stages.append([])
        for x, ((step, copies), checks) in enumerate(zip(nodes, waiting, strict=True)):
            while checks and checks[0].level <= level:
                check = checks.pop(0)
                stages[-1].append(Cut(check, step.types, latest.get(x), 0 if checks else copies))
                latest[x] = sum(map(len, stages)) - 1
    return MatrixPlan(stages, [latest[x] for x in range(len(bound))])


def _in_turn(checks: Sequence[Check], first: int) -> list[Check]:
    """The checks by level, but led by one that needs an edge, so that a domain starts small."""
    joining = [check for check in checks if check.link.required]
    leader = next((check for check in reversed(joining) if check.level < first), joining[0])
    return [leader, *(check for check in checks if check != leader)]
