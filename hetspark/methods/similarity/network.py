"""A graph as the measures see it: a matrix for each step and for each column of content."""

from collections.abc import Callable, Collection, Hashable
from copy import copy
from functools import partial
from typing import Self, TypeVar, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import csr_array

from hetspark.engine.interface.engine import Engine
from hetspark.graph.fields import ContentField
from hetspark.linalg.matrix import ENTRIES, Dense, Matrix, Nodes, Products
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.products import together
from hetspark.linalg.stripes.vectors import computed
from hetspark.methods.similarity.paths import Step, links_from
from hetspark.methods.similarity.words import WORD_COUNTS, common_words, count_stems
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.rows import Rows

T = TypeVar("T")

DAMPING = 0.85
CENTRALITY_TOLERANCE = 1e-12
BYTES_PER_EDGE = 150


class UnevenVectorsError(HetSparkError):
    """Embeddings of different lengths, which have no cosine."""


class Network:
    """Rows and columns are nodes of one type, numbered from 0.

    Vectors live in this process, but for the products and degrees of a network with `stripes`.
    """

    def __init__(self, engine: Engine, allow_large: bool = False) -> None:
        self.engine = engine.allowing(allow_large)
        self.matrices = self.engine.matrices
        self.schema, self.fields = engine.graph.schema, engine.graph.content_fields
        self.weighted = False
        self.stripes: Stripes | None = None
        self._in_stripes: dict[Hashable, object] = {}

    def with_weights(self) -> Self:
        """The same graph, whose steps hold the summed weights of their edges."""
        weighted = copy(self)
        weighted.weighted = True
        return weighted

    def with_stripes(self, stripes: Stripes | None) -> Self:
        """The same graph, with its vectors in these stripes if there are any."""
        striped = copy(self)
        striped.stripes, striped._in_stripes = stripes, {}
        return striped

    def kept(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build something once, and keep it with the graph or, if it has any, the stripes."""
        if self.stripes:
            if key not in self._in_stripes:
                self._in_stripes[key] = build()
            return cast(T, self._in_stripes[key])
        return self.engine.graph.derived((Network, type(self.matrices), self.weighted, key), build)

    def size(self, node_type: str) -> int:
        """The number of nodes of a type."""
        return len(self.schema.node_range(node_type))

    def step(self, step: Step) -> Matrix:
        """The matrix of a step, of ones or of weights, self-loops included."""
        return self.matrices.adjacency(
            step.forward, step.backward, weighted=self.weighted, between=(step.src, step.dst)
        )

    def selection(self, nodes: Nodes, size: int) -> Matrix:
        """A row for each of some nodes of a type of this size, with a one in its column."""
        cells = np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)
        return self.matrices.of_scipy(csr_array(cells, (len(nodes), size)))

    def check_product(self, left: Matrix, right: Matrix, what: str) -> None:
        """Refuse a product that must be formed whole, if the engine has no room for it."""
        size = min(left.product_cost(right), left.shape[0] * right.shape[1])
        self.matrices.refuse_if_too_large(size, what, "a shorter --path")

    def products(self, steps: Collection[Step]) -> Products[Step]:
        """A way to multiply dense blocks by any of these steps' matrices at once."""
        matrices = {step: self.step(step) for step in steps}
        join = partial(together, self.stripes) if self.stripes else self.matrices.together
        return self.kept(("products", frozenset(steps)), lambda: join(matrices))

    def degrees(self, steps: frozenset[Step]) -> dict[Step, Dense]:
        """For each step, each node's number of neighbours along it."""

        def count() -> dict[Step, Dense]:
            ones = {step: computed(self.stripes, self.size(step.dst), _ones) for step in steps}
            return {step: sums[:, 0] for step, sums in self.products(steps)(ones).items()}

        return self.kept(("degrees", steps), count)

    def centrality(self) -> Dense:
        """The PageRank of a walk that picks one of a node's links, and then a neighbour."""
        from hetspark.linalg.pagerank import bytes_needed, pagerank

        schema = self.schema
        start = dict(zip(schema.type_names, schema.offsets, strict=False))
        steps = [link.step for name in start for link in links_from(schema, name)]
        if not steps:
            return np.ones(schema.node_count)
        needed = bytes_needed(schema.node_count, 2 * schema.edge_count)
        remedy = "Give --without centrality"
        self.engine.guard.check_memory("HetFS's centrality", remedy, needed, BYTES_PER_EDGE)
        blocks = [(start[s.src], start[s.dst], self.step(s).row_normalized()) for s in steps]
        walk = self.matrices.of_blocks(blocks, (schema.node_count,) * 2)
        return pagerank(walk, DAMPING, tolerance=CENTRALITY_TOLERANCE)

    def words(self, field: ContentField, node_type: str) -> tuple[Matrix, pa.Array]:
        """How often each node's text has each stem, and the stems in order."""
        count = partial(count_stems, stop_words=common_words())
        counts = self.column(field, node_type).map(count, WORD_COUNTS)
        return self.matrices.of_keyed_entries(counts, self.size(node_type))

    def vectors(self, field: ContentField, node_type: str) -> Matrix:
        """Each node's embedding as a row."""
        column = self.column(field, node_type)
        found = column.map(_lengths, pa.schema({"length": pa.int32()})).sum_by(["length"])
        *shorter, width = sorted({*found.to_arrow()["length"].to_pylist()} - {0}) or [0]
        if shorter:
            raise UnevenVectorsError(
                f"some vectors in the column {field.name!r} have {width} numbers, and some fewer. "
                "Give them all one length, or pass --without content."
            )
        shape = self.size(node_type), width
        return self.matrices.of_entries(column.map(_numbers, ENTRIES), shape, distinct=True)

    def column(self, field: ContentField, node_type: str) -> Rows:
        """`node`, numbered within the type, and its `cell`, where that is not empty."""
        content, nodes = self.engine.graph.content, self.schema.node_range(node_type)
        assert content is not None

        def of_type(batch: pa.RecordBatch) -> pa.RecordBatch:
            numbers = batch["node"].to_numpy() - nodes.start
            renumbered = batch.set_column(0, "node", pa.array(numbers))
            return renumbered.filter((numbers >= 0) & (numbers < len(nodes))).drop_null()

        return content.select("node", cell=field.column).map(of_type)


def _ones(nodes: Nodes) -> Dense:
    return np.ones((len(nodes), 1))


def _lengths(vectors: pa.RecordBatch) -> pa.Table:
    return pa.table({"length": pc.unique(pc.list_value_length(vectors["cell"]))})


def _numbers(vectors: pa.RecordBatch) -> pa.Table:
    owners = pc.list_parent_indices(vectors["cell"]).to_numpy()
    positions = np.arange(len(owners)) - np.searchsorted(owners, owners)
    columns = [vectors["node"].take(owners), positions, pc.list_flatten(vectors["cell"])]
    return pa.table(columns, ENTRIES.names)
