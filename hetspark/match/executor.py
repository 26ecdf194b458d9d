"""What the two executors have in common."""

from collections.abc import Sequence
from typing import ClassVar, Protocol

from pyspark.sql import DataFrame

from hetspark.match.columns import NodeColumn
from hetspark.pattern.cost import Prices
from hetspark.pattern.plan import CountPlan, ListPlan


class Executor(Protocol):
    """Runs plans on one graph. `sources` are the start nodes of a plan that was made for some."""

    prices: ClassVar[Prices]

    def totals(self, plan: CountPlan, sources: Sequence[int]) -> list[int]:
        """Each tally's undivided sum, for a plan of arity 0."""

    def counts(
        self, plan: CountPlan, sources: Sequence[int], columns: Sequence[NodeColumn] | None
    ) -> DataFrame:
        """`tally`, `count` and the key of each count above zero, as `columns` or as integers."""

    def pair_counts(self, plan: CountPlan, pairs: DataFrame, zeros: bool = True) -> DataFrame:
        """Each row of `pairs` for each `tally`, with the `count` of `src_node` and `dst_node`.

        Without `zeros`, only the rows with a count above zero.
        """

    def instances(
        self,
        plan: ListPlan,
        sources: Sequence[int],
        columns: Sequence[NodeColumn],
        limit: int | None,
    ) -> DataFrame:
        """A row for each instance. A column's `node` is a level."""
