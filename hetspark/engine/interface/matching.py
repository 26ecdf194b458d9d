"""Running the planner's plans."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import pyarrow as pa

from hetspark.graph.ids.columns import numbered_keys
from hetspark.pattern.plan import CountPlan, ListPlan
from hetspark.pattern.planner.cost import Prices
from hetspark.runtime.rows import Rows

COUNTED = pa.schema({"tally": pa.int32(), "count": pa.int64()})


def count_schema(arity: int) -> pa.Schema:
    """`tally`, `count`, and `node` or `src` and `dst`."""
    return pa.schema([*COUNTED, *(pa.field(key, pa.int32()) for key in numbered_keys(arity))])


def instance_schema(levels: int) -> pa.Schema:
    """The node of each level, in `n0`, `n1` and so on."""
    return pa.schema({f"n{level}": pa.int32() for level in range(levels)})


def added_up(sums: Rows, tallies: int) -> list[int]:
    """Each tally's total, from a few rows of `COUNTED`."""
    totals = [0] * tallies
    for row in sums.to_arrow().to_pylist():
        totals[row["tally"]] += row["count"]
    return totals


class Matcher(Protocol):
    """Runs plans on one graph. `sources` are the start nodes of a plan that was made for some."""

    @property
    def prices(self) -> Prices:
        """What the planner should weigh."""

    def sample_pairs(self) -> Mapping[int, int]:
        """How many of some pairs of neighbours each set of arcs joins, if that is quick to tell."""

    def totals(self, plan: CountPlan, sources: Sequence[int] = ()) -> list[int]:
        """Each tally's undivided sum, for a plan of arity 0."""

    def counts(self, plan: CountPlan, sources: Sequence[int] = ()) -> Rows:
        """A row of `count_schema` for each count above zero."""

    def counts_near(self, plan: CountPlan, nodes: Rows) -> Rows:
        """The same for a plan whose every root is known to be in the column `node` of some rows."""

    def pair_counts(self, plan: CountPlan, pairs: Rows, zeros: bool = True) -> Rows:
        """Each row of `pairs` for each `tally`, with the `count` of `src_node` and `dst_node`.

        Without `zeros`, only the rows with a count above zero.
        """

    def instances(self, plan: ListPlan, sources: Sequence[int], limit: int | None) -> Rows:
        """A row of `instance_schema` for each instance."""
