"""Refusing work before it starts, with the estimate and the way round."""

import logging
from dataclasses import dataclass

from hetspark.graph.graph import Graph
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.runner import written_size

MOST_JOBS = 2_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Guard:
    """The limits of one engine on one graph. With `allow_large`, there are none."""

    graph: Graph
    holds_matrices: bool
    allow_large: bool = False

    def refuse(self, cause: str, remedy: str) -> None:
        """Stop the work, unless the user has allowed it."""
        if not self.allow_large:
            raise HetSparkError(f"{cause}\n  {remedy}, or run it anyway with --allow-large.")

    def check_memory(self, what: str, remedy: str, size: float, per_edge: float = 0) -> None:
        """Refuse work that the driver has no room for.

        It takes `size` bytes on either engine, and `per_edge` more where the driver holds the
        matrices. benchmarks/guards.py holds each caller's figures against a measured peak.
        """
        needed = size + self.holds_matrices * per_edge * self.graph.schema.edge_count
        room = self.graph.runner.driver_memory
        _log.debug("%s may take %s", what, written_size(needed), extra={"allowance": needed})
        if needed > room:
            self.refuse(
                f"{what} would take about {written_size(needed)} on the driver, "
                f"which has {written_size(room)}",
                f"{remedy}, use --engine partitioned" if size <= room else remedy,
            )

    def check_products(self, what: str, remedy: str, count: float) -> None:
        """Refuse thousands of products with a matrix, where each is a Spark job."""
        if count > MOST_JOBS and not self.holds_matrices:
            from hetspark.pattern.explain import rounded

            self.refuse(
                f"{what} would take about {rounded(count)} Spark jobs (the limit is {MOST_JOBS:,})",
                f"{remedy}, use --engine replicated",
            )
