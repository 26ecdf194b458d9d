"""The entries of a partitioned matrix, in whichever of two forms the work at hand needs.

Joins need a frame with a row for each entry. All else is far quicker on packed blocks of rows.
"""

from functools import cached_property

from pyspark.sql import DataFrame

from hetspark.engine.partitioned.blocks import RowBlocks, Terms
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner
from hetspark.runtime.spark.lineage import materialize
from hetspark.runtime.spark.rows import frame_of, rows_of


class Stored:
    """A `frame` in which no pair is repeated, or `terms` to pack, or both.

    A frame that comes with terms is cheap to read again. `count` is an estimate until `compute`.
    """

    def __init__(
        self,
        runner: Runner,
        shape: tuple[int, int],
        count: float,
        frame: DataFrame | None = None,
        terms: Terms | None = None,
    ) -> None:
        self.runner, self.shape, self.count, self.is_computed = runner, shape, count, False
        self._frame, self._terms = frame, terms

    def compute(self) -> None:
        """Compute the entries now, and count them."""
        if self._terms is not None:
            self.count = self.by_row.entry_count
        else:
            self._frame = materialize(self.frame.where("value != 0"))
            self.count = self._frame.count()
        self.is_computed = True

    @property
    def frame(self) -> DataFrame:
        """`src`, `dst` and `value`. Some values may be zero."""
        return frame_of(self.by_row.entries()) if self._frame is None else self._frame

    @property
    def marks(self) -> DataFrame | None:
        """Its terms as a frame, if they are marks that can still be read."""
        if self._frame is None or self._terms is None or not self._terms.marks:
            return None
        return frame_of(self._terms.streams[0])

    @property
    def is_packed(self) -> bool:
        """Whether it has its blocks of rows already."""
        return "by_row" in vars(self)

    @property
    def entries(self) -> Rows:
        """`ENTRIES` that are not zero, from the form that Python reads sooner."""
        return self.by_row.entries() if self.is_packed else rows_of(self.frame.where("value != 0"))

    @cached_property
    def by_row(self) -> RowBlocks:
        """Its blocks of rows."""
        return RowBlocks(self.runner, self._to_pack, self.shape)

    @cached_property
    def by_column(self) -> RowBlocks:
        """Those of its transpose."""
        return RowBlocks(self.runner, self._to_pack.flipped(), self.shape[::-1])

    @property
    def _to_pack(self) -> Terms:
        if self._terms is None or self.is_packed:
            return Terms([self.entries], self.count)
        return self._terms
