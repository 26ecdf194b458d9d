"""The leading eigenpairs of D^-1/2 W D^-1/2 in every connected component of a symmetric W."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy.sparse import csr_array

from hetspark.linalg.eigen import NotConvergedError, is_small, leading_eigenpairs, with_fixed_signs
from hetspark.linalg.matrix import ENTRIES, Array, Block, Dense, Matrix, reciprocal
from hetspark.linalg.scipy_matrix import SciPyMatrix
from hetspark.runtime.batches import Batches, named_nodes
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.runner import Runner

CELLS_IN_A_STACK = 4_000_000


class Spectra(NamedTuple):
    """For each node: its degree, its component, and its entries in that one's eigenvectors.

    The columns of `vectors` go by descending eigenvalue, and are zero beyond a component's size or
    for a node with no edge. `gaps` is the second smallest eigenvalue of the component's Laplacian.
    """

    degrees: Dense
    components: NDArray[np.int32]
    vectors: Dense
    gaps: Dense


def spectra(matrix: Matrix, count: int, seed: int, runner: Runner | None = None) -> Spectra:
    """Find two or more eigenvectors of each component. A matrix that is not held needs a runner."""
    degrees, components = matrix.row_sums(), matrix.components()
    scale = np.sqrt(reciprocal(degrees))
    normalized = matrix.scaled(scale, scale)
    if runner is None or matrix.held is not None:
        solved = _in_memory(normalized.to_scipy(), components, count, seed)
    else:
        entries = matrix.map_rows(_row_lengths, np.zeros(0, np.int64))
        solved = _on_cluster(runner, normalized, components, entries, count, seed)
    return Spectra(degrees, components, solved[:, 1:], solved[:, 0])


def _in_memory(matrix: csr_array, components: Array, count: int, seed: int) -> Dense:
    """A row for each node: the gap, and then the eigenvectors."""
    sizes = np.bincount(components)[components]
    order = np.lexsort((components, sizes))
    blocks, sizes = matrix[order][:, order], sizes[order]
    solved = np.zeros((len(order), 1 + count))
    start = int(np.searchsorted(sizes, 2))
    while start < len(order):
        size = int(sizes[start])
        if is_small(size, count):
            alike = int(np.searchsorted(sizes, size, side="right"))
            end = min(alike, start + size * max(1, CELLS_IN_A_STACK // size**2))
            solved[order[start:end]] = _stacked(blocks[start:end, start:end], size, count, seed)
        else:
            end = start + size
            solved[order[start:end]] = _one(SciPyMatrix(blocks[start:end, start:end]), count, seed)
        start = end
    return solved


def _stacked(blocks: csr_array, size: int, count: int, seed: int) -> Dense:
    """Solve a run of components of one size in one call."""
    cells = blocks.tocoo()
    stack = np.zeros((blocks.shape[0], size))
    stack[cells.row, cells.col % size] = cells.data
    # Rounding hides the order in which sums were taken, which would choose among equal eigenvalues.
    values, vectors = np.linalg.eigh(stack.round(13).reshape(-1, size, size))
    leading = with_fixed_signs(vectors[:, :, ::-1][:, :, :count], seed).reshape(len(stack), -1)
    return _rows(np.repeat(values[:, -2], size), leading, count)


def _one(component: Matrix, count: int, seed: int) -> Dense:
    values, vectors = leading_eigenpairs(component, min(count, component.shape[0]), seed)
    return _rows(values[1], vectors, count)


def _rows(second_value: Any, vectors: Dense, count: int) -> Dense:
    rows = np.zeros((len(vectors), 1 + count))
    rows[:, 0], rows[:, 1 : 1 + vectors.shape[1]] = 1 - second_value, vectors
    rows[:, 1] = abs(rows[:, 1])
    return rows


def _on_cluster(
    runner: Runner, matrix: Matrix, components: Array, entries: Array, count: int, seed: int
) -> Dense:
    """Components that fit in a task are solved there, all in one job; the rest by products."""
    sizes = np.bincount(components, entries).astype(np.int64)
    most = 2 * runner.edges_per_task
    solved = np.zeros((len(components), 1 + count))
    for component in np.flatnonzero(sizes > most):
        nodes = np.flatnonzero(components == component)
        solved[nodes] = _one(matrix.take(nodes, nodes), count, seed)

    small = np.where(sizes <= most, sizes, 0)
    if total := int(small.sum()):
        tasks = runner.parts_for(total)
        batches = np.where(small > 0, (np.cumsum(small) - small) // -(-total // tasks), -1)
        table = _solve_batches(runner, matrix, batches[components], tasks, count, seed)
        rows = table["row"].combine_chunks().flatten().to_numpy()
        solved[table["node"].to_numpy()] = rows.reshape(-1, 1 + count)
    return solved


def _solve_batches(
    runner: Runner, matrix: Matrix, batch_of: Array, tasks: int, count: int, seed: int
) -> pa.Table:
    shared = runner.share({"batch_of": batch_of})

    def tag(entries: pa.RecordBatch) -> pa.RecordBatch:
        numbers = shared.open()["batch_of"][entries["src"].to_numpy()]
        return entries.append_column("batch", pa.array(numbers)).filter(numbers >= 0)

    def solve(_: int, held: pa.Table) -> Batches:
        nodes, local = compacted(*(held[name].to_numpy() for name in ("src", "dst", "value")))
        rows = _in_memory(local.to_scipy(), local.components(), count, seed)
        lists = pa.FixedSizeListArray.from_arrays(rows.ravel(), 1 + count)
        yield pa.record_batch({"node": nodes, "row": lists.cast(pa.list_(pa.float64()))})

    tagged = matrix.entries(runner).map(tag, ENTRIES.append(pa.field("batch", pa.int64())))
    schema = pa.schema({"node": pa.int32(), "row": pa.list_(pa.float64())})
    try:
        return tagged.map_groups("batch", solve, schema, tasks).to_arrow()
    except HetSparkError as error:  # only the text of an error comes back from another process
        raise NotConvergedError if str(error) == NotConvergedError.MESSAGE else error from None


def compacted(src: Array, dst: Array, values: Array) -> tuple[Array, SciPyMatrix]:
    """The nodes that some entries name, in ascending order, and their matrix on just those."""
    nodes, places = named_nodes(src, dst)
    matrix = csr_array((values, (places[src], places[dst])), (len(nodes), len(nodes)))
    return nodes, SciPyMatrix(matrix)


def _row_lengths(block: Block, _: Array) -> Array:
    return np.asarray(np.diff(block.matrix.indptr))
