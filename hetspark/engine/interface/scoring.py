"""Reading a matrix of scores that is never formed: its rows' best, some cells, or a product."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.linalg.matrix import Dense, Nodes
from hetspark.linalg.products.implicit import Found
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.vectors import Vectors
from hetspark.linalg.top import without_noise
from hetspark.runtime.batches import Order
from hetspark.runtime.rows import Rows

SCORES = pa.schema({"src": pa.int32(), "dst": pa.int32(), "score": pa.float64()})


class Ends(NamedTuple):
    """The graph's nodes that are the rows and the columns. Arrays number each from 0."""

    sources: range
    targets: range

    def own_columns(self, sources: Nodes) -> Nodes:
        """Each source's number among the targets, or -1 if it is not one."""
        return sources if self.sources == self.targets else np.full(len(sources), -1)

    def table(self, found: Found) -> pa.Table:
        """Scored pairs as `SCORES`, in the graph's numbers."""
        src, dst = found.src + self.sources.start, found.dst + self.targets.start
        return pa.table([src, dst, without_noise(found.score)], schema=SCORES)

    def cells(self, pairs: pa.RecordBatch) -> tuple[Nodes, Nodes, NDArray[np.bool_]]:
        """The row and the column of each `src_node` and `dst_node`, and whether both exist."""
        src = pairs["src_node"].fill_null(-1).to_numpy() - self.sources.start
        dst = pairs["dst_node"].fill_null(-1).to_numpy() - self.targets.start
        exists = (src >= 0) & (src < len(self.sources)) & (dst >= 0) & (dst < len(self.targets))
        return src, dst, exists


class Scorer(ABC):
    """Scores from sources to targets. The sources that it is given are sorted and distinct."""

    order_after_labels: Order = ()
    """How to sort the rows of `top` again once they are labelled, if labelling shuffles them."""

    @abstractmethod
    def top(self, sources: Nodes, count: int) -> Rows:
        """`SCORES` of each source in turn, best first, without the source itself or zeros."""

    def top_of_few(self, sources: Nodes, count: int) -> list[tuple[int, int, float]]:
        """The same rows, in this process."""
        return list(zip(*self.top(sources, count).to_arrow().to_pydict().values(), strict=True))

    @abstractmethod
    def scored(self, pairs: Rows) -> Rows:
        """Add `score` to rows with `src_node` and `dst_node`. It is 0 for null or another type."""

    @abstractmethod
    def times(self, sources: Nodes, weights: Dense) -> Dense:
        """The sources' rows of scores, times a matrix with a row for each target."""

    def all_times(self, stripes: Stripes, weights: Callable[[Nodes], Dense]) -> Vectors | None:
        """The same for every source, in stripes, from a function that gives some targets' rows.

        It is None if this scorer must go by way of the driver.
        """
        return None
