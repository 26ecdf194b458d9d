"""Running kernels over a graph's small subgraphs, on pieces of it that each fit a task.

A piece is the arrays of `graph.adjacency`, whose `original` holds the graph's own node numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hetspark.graph.graph import Graph
from hetspark.linalg.matrix import Array, Matrix
from hetspark.linalg.spectra import compacted
from hetspark.runtime.arrays import Arrays
from hetspark.runtime.batches import Batches, hashed
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner

Layout = Callable[[Arrays], Arrays]
"""Derives a kernel's arrays from a piece. Equal layouts may share their result."""
Solver = Callable[[int, Array, Matrix, Runner | None], Batches]
"""Takes a key, some nodes, their matrix, and the runner unless this is a task."""

_NODES = pa.list_(pa.int32())
EDGE_COUNTS = pa.schema(
    {"key": pa.int64(), "src": _NODES, "dst": _NODES, "count": pa.list_(pa.int64())}
)
"""Terms of a symmetric matrix for each key. An edge may come in either order, and often."""
EDGE_COUNTS_PER_EDGE = 30
"""A rough number of keys at an edge, by which shuffles are sized."""

EVERY_NODE = slice(0, None, 1)


class Kernel(NamedTuple):
    """A way to count connected subgraphs of up to `size` nodes.

    `run(arrays, roots, times)` counts those that it assigns to a slice of the piece's nodes, and
    multiplies its counts by `times`, which may be negative.
    """

    size: int
    layout: Layout
    run: Callable[[Arrays, slice, int], Batches]
    schema: pa.Schema


class Sample(NamedTuple):
    """Which piece a task holds, of one attempt at giving each node one of some random colours."""

    colours: int
    seed: int
    attempt: int
    number: int = 0

    def colours_of(self, nodes: Array) -> NDArray[np.int64]:
        """Each node's colour, by a hash that differs with the seed and the attempt."""
        return hashed(nodes, [self.seed, self.attempt]).astype(np.int64) % self.colours

    def random(self) -> np.random.Generator:
        """This piece's own random numbers."""
        return np.random.default_rng([self.seed, self.attempt, self.number])


class Subgraphs(ABC):
    """One graph, less its self-loops, cut into pieces."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    @abstractmethod
    def over(self, kernel: Kernel) -> Rows:
        """A kernel's rows, in whose sums every subgraph counts exactly once."""

    @abstractmethod
    def matrices(self, kernel: Kernel, keys: Sequence[int]) -> Iterator[Matrix]:
        """The matrices of some keys in turn, from one pass of a kernel that gives `EDGE_COUNTS`."""

    def map_matrices(self, kernel: Kernel, solve: Solver, schema: pa.Schema) -> Rows:
        """Solve the matrix of every key that has one, in a task wherever it fits."""
        return self._solved_in_tasks(self.over(kernel), solve, schema)

    @property
    @abstractmethod
    def colours(self) -> int:
        """Enough colours that the edges between any two fit a task: 1 if the whole graph does."""

    @abstractmethod
    def over_samples(
        self,
        layout: Layout | None,
        function: Callable[[Arrays, Sample], Batches],
        schema: pa.Schema,
        *,
        seed: int,
        attempts: Sequence[int],
        crossing: bool = False,
    ) -> Rows:
        """For each attempt, colour the nodes and call a function on the edges within each colour.

        With `crossing`, the edges between each two colours are a piece too, so that an attempt
        covers every edge once. With no layout, the function gets the piece as it is.
        """

    @abstractmethod
    def simple_matrix(self) -> Matrix:
        """The 0/1 matrix of the graph, taken as simple and undirected. The graph keeps it."""

    @abstractmethod
    def with_conductance(self, sets: Rows) -> Rows:
        """Add to each row the `conductance`, in `simple_matrix`, of the nodes listed `inside`.

        The rows have a distinct `key`, and may be read twice. An empty list gives a null.
        """

    def _solved_in_tasks(self, counts: Rows, solve: Solver, schema: pa.Schema) -> Rows:
        def solve_one(key: int, terms: pa.Table) -> Batches:
            nodes, half = compacted(*flattened(terms))
            matrix = half + half.T
            # The terms of a subgraph that does not occur cancel out.
            return () if matrix.is_zero() else solve(key, nodes, matrix, None)

        parts = self._graph.runner.parts_for(EDGE_COUNTS_PER_EDGE * self._graph.schema.edge_count)
        return counts.map_groups("key", solve_one, schema, parts)


def flattened(terms: pa.Table) -> list[Array]:
    """The ends and the counts in some rows of `EDGE_COUNTS`."""
    return [pc.list_flatten(terms[name]).to_numpy() for name in ("src", "dst", "count")]
