"""Plans: plain data that both executors read.

A count is a signed sum of terms. A term binds some pattern nodes one after another, its levels.
The other nodes form trees, its parts, which are counted for each binding and never listed.
Equal parts compare equal whichever term or pattern they come from, so an executor can share them.
"""

from dataclasses import dataclass, field
from enum import IntEnum

from hetspark.graph.arcs import ANYTHING, Link

INDEPENDENT = -1
"""The depth of a part that depends on no level."""


class Order(IntEnum):
    """How a candidate must compare with a bound node."""

    DIFFERENT = 0
    BELOW = 1
    """Lower in the executor's own order, which follows degrees."""
    BEFORE = 2
    """Earlier by (type, id), with start nodes ahead of all others."""
    AFTER = 3
    ABOVE = 4
    """Higher in the executor's own order."""


class Flow(IntEnum):
    """How a part's count reaches the node above it."""

    SUM = 0
    """One number for the current binding."""
    PUSH = 1
    """Find the part's candidates, then add each to its neighbours."""
    PULL = 2
    """For each candidate of the node above, add up its neighbours."""


@dataclass(frozen=True)
class Check:
    """A condition from the node bound at `level` to a candidate."""

    level: int
    link: Link
    order: Order = Order.DIFFERENT


@dataclass(frozen=True)
class Step:
    """The candidates for one pattern node, each weighted by the product of its factors."""

    types: int
    among_sources: bool
    checks: tuple[Check, ...]
    factors: tuple["Factor", ...] = ()
    asked: bool = False
    """The candidates must be among the targets that were asked for with the root."""
    twin_of: int | None = None
    """An earlier level with the same candidates, whose list can be used again."""
    name: str = field(default="", compare=False)


@dataclass(frozen=True)
class Part:
    """A tree of counted nodes, which depends only on the levels up to `depth`.

    `link` leads the way the count flows: up to the node above for a push, down from it for a pull.
    That node has one of `upper_types`, and a push skips those not below the `upper_below` levels.
    """

    step: Step
    flow: Flow
    depth: int
    link: Link = ANYTHING
    upper_types: int = 0
    upper_below: tuple[int, ...] = ()


@dataclass(frozen=True)
class Factor:
    """The number of ways to choose `copies` different matches of a part, in any order."""

    part: Part
    copies: int = 1


@dataclass(frozen=True)
class Term:
    """Levels to bind in order. The first is a result's source, and `dst_level` its target.

    The levels after a `hinge` check none before it, so their count depends on its node alone.
    The levels from `bits_from` on have no parts and are all next to one earlier level, so an
    executor may match them in bit sets. Those from `matrix_from` on each have an edge to an earlier
    level and no parts but summed leaves, so it may match them in an adjacency matrix.
    """

    levels: tuple[Step, ...]
    dst_level: int | None = None
    work: float = field(default=0.0, compare=False)
    hinge: int | None = None
    bits_from: int | None = None
    matrix_from: int | None = None


@dataclass(frozen=True)
class Tally:
    """One pattern's count: the sum of its terms, each times its coefficient, over `divisor`.

    A `mirrored` tally finds each pair in one order only, and reports it in both.
    """

    terms: tuple[tuple[int, Term], ...]
    divisor: int = 1
    mirrored: bool = False
    rows: float = 0.0
    may_overflow: bool = False


@dataclass(frozen=True)
class CountPlan:
    """Tallies that run as one job. `arity` is the number of nodes in a result's key.

    With start nodes, every root lies within `radius` edges of one.
    """

    tallies: tuple[Tally, ...]
    arity: int
    radius: int | None = None

    @property
    def work(self) -> float:
        """The estimated number of steps."""
        return sum(term.work for tally in self.tallies for _, term in tally.terms)

    @property
    def rows(self) -> float:
        """The estimated number of result rows."""
        return sum(tally.rows for tally in self.tallies)


@dataclass(frozen=True)
class ListPlan:
    """Levels that bind every node, once an instance, and the level of each named node.

    There are no levels if the pattern cannot occur.
    """

    levels: tuple[Step, ...]
    columns: dict[str, int]
    work: float = 0.0
    rows: float = 0.0
