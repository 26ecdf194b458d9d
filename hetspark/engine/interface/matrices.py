"""Making matrices, from rows, SciPy or a graph's edges, and scoring the rows of their products."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from hetspark.engine.interface.guard import Guard
from hetspark.engine.interface.scoring import Ends, Scorer
from hetspark.linalg.matrix import Dense, K, Matrix, Products, one_by_one
from hetspark.linalg.products.chains import Chain
from hetspark.linalg.products.implicit import ImplicitMatrix
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.runtime.rows import Rows

MOST_NODES_ON_THE_DRIVER = 10_000_000
"""Beyond this, the driver's link and each worker's copy of a vector cost too much."""

_log = logging.getLogger(__name__)

Placed = tuple[int, int, Matrix]
"""A matrix, after the row and the column at which it starts in a larger one."""
Tuples = tuple[list[Matrix], list[Matrix]]


class ArcChoice(NamedTuple):
    """Which edge types are followed each way, and the nodes that are the rows and the columns."""

    forward: frozenset[int]
    backward: frozenset[int]
    weighted: bool
    rows: range
    columns: range


class Matrices(ABC):
    """Makes the matrices of one engine."""

    def __init__(self, guard: Guard) -> None:
        self._graph, self._guard = guard.graph, guard

    @abstractmethod
    def of_entries(
        self, entries: Rows, shape: tuple[int, int], *, distinct: bool = False
    ) -> Matrix:
        """Compute some rows whose three columns are row, column and value.

        Repeated pairs add up. If there are none, `distinct` saves a shuffle.
        """

    @abstractmethod
    def of_scipy(self, matrix: Any) -> Matrix:
        """Put a SciPy matrix, or a dense array, on this engine."""

    @abstractmethod
    def of_keyed_entries(self, entries: Rows, height: int) -> tuple[Matrix, pa.Array]:
        """The matrix of distinct `src`, `key` and `value` rows, and the key of each column."""

    @abstractmethod
    def of_blocks(self, blocks: Sequence[Placed], shape: tuple[int, int]) -> Matrix:
        """Put a matrix together from one or more blocks, which add up where they overlap."""

    def diagonal(self, values: Dense) -> Matrix:
        """The square matrix with these values on its diagonal."""
        places = np.flatnonzero(values).astype(np.int32)
        return self.of_scipy(csr_array((values[places], (places, places)), (len(values),) * 2))

    @abstractmethod
    def tuples(self, groups: Sequence[Sequence[Matrix]]) -> Tuples:
        """Number the ways to pick an entry from the same row of each 0/1 matrix of a group.

        Returns:
            For each group, the 0/1 matrix from its rows to their tuples. And for each place in a
            tuple, the one from the tuples to the column that they have there.
        """

    def together(self, matrices: Mapping[K, Matrix]) -> Products[K]:
        """A way to multiply any of some matrices by dense blocks, in one pass."""
        return one_by_one(matrices)

    def width_for(self, height: int, bytes_each: float) -> int:
        """How many vectors can share products, if the driver spends `bytes_each` on every one.

        `height` is the length of one, over all the matrices of a pass. It is 0 if none fits.
        """
        runner = self._graph.runner
        fitting = int(runner.driver_memory / 2 / max(bytes_each, 1))
        if self._guard.holds_matrices:
            return fitting
        return min(fitting, max(runner.bytes_per_job // (8 * max(height, 1)), 1))

    def stripes_for(self, size: float, width: int = 1) -> Stripes | None:
        """Where a solver should keep its blocks of vectors, if not on the driver.

        There they would take `size` bytes. They have about `width` columns.
        """
        schema, runner = self._graph.schema, self._graph.runner
        fits = schema.node_count <= MOST_NODES_ON_THE_DRIVER and size <= runner.driver_memory / 2
        if fits or self._guard.holds_matrices or not schema.node_count:
            return None
        _log.info("The vectors are kept on the executors")
        return Stripes(runner, schema.node_count, width, schema.edge_count)

    @abstractmethod
    def over_row_blocks(self, chains: Sequence[Chain[Matrix]], ends: Ends) -> Scorer:
        """Score by a sum of products, which tasks multiply out a block of rows at a time."""

    @abstractmethod
    def over_computed_rows(self, matrix: ImplicitMatrix, ends: Ends) -> Scorer:
        """Score by a matrix that computes its own dense rows from this engine's matrices."""

    def refuse_if_too_large(self, entries: float, what: str, narrowing: str) -> None:  # noqa: B027
        """Refuse, before any work, a matrix that this engine could not hold."""

    def adjacency(
        self,
        forward: Collection[int] | None = None,
        backward: Collection[int] = (),
        *,
        weighted: bool = False,
        between: tuple[str, str] | None = None,
    ) -> Matrix:
        """The 0/1 matrix of the graph's arcs, self-loops included. The graph keeps it.

        Args:
            forward: The numbers of the edge types to follow from source to target. By default, all.
            backward: Those to follow from target to source. An undirected edge type that is in
                either collection is followed both ways. A self-loop is one arc.
            weighted: Whether an entry is the sum of its edges' weights, rather than 1.
            between: Two node types. Only their nodes are rows and columns, each numbered from 0.
        """
        if weighted:
            self._graph.check_weights()
        schema = self._graph.schema
        ahead = set(range(len(schema.edge_types)) if forward is None else forward)
        undirected = {t for t in (*ahead, *backward) if not schema.edge_types[t].directed}
        ahead, back = ahead | undirected, {*backward} | undirected
        rows = columns = range(schema.node_count)
        if between is not None:
            rows, columns = map(schema.node_range, between)
            ends = [(edge_type.src_type, edge_type.dst_type) for edge_type in schema.edge_types]
            ahead = {t for t in ahead if ends[t] == between}
            back = {t for t in back if ends[t] == between[::-1]}
        choice = ArcChoice(frozenset(ahead), frozenset(back), weighted, rows, columns)
        return self._graph.derived((type(self), choice), lambda: self._of_arcs(choice))

    @abstractmethod
    def _of_arcs(self, choice: ArcChoice) -> Matrix: ...
