"""The largest eigenvalues of a symmetric, non-negative matrix whose spectrum is within [-1, 1]."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from inspect import signature
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from hetspark.linalg.matrix import Dense, Matrix, Nodes
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.products import StripedMatrix
from hetspark.linalg.stripes.vectors import Vectors, computed
from hetspark.linalg.subspace import filtered_subspace
from hetspark.runtime.errors import HetSparkError

TOLERANCE = 1e-9
"""The largest norm of A v - lambda v in a result."""
ROUGH_TOLERANCE = 1e-6
"""The same, nearly, for large sets of vectors whose entries are never sorted."""
GLANCE_TOLERANCE = 1e-3
ROWS_IN_THE_CACHE = 50_000
MOST_ROWS_SOLVED_DENSELY = 128
MOST_RESTARTS = 300
MOST_VECTORS_FOR_ARPACK = 32
MOST_ENTRIES_PER_ROW_FACTORED = 8
MOST_BLOCK_PRODUCTS = 1_000
SPARE_VECTORS = 12
BLOCKS_IN_A_BASIS = 12
BYTES_FOR_A_BASIS = 2e9


class Eigenpairs(NamedTuple):
    """Eigenvalues in descending order, and their eigenvectors as orthonormal columns."""

    values: Dense
    vectors: Dense


class NotConvergedError(HetSparkError):
    """The eigensolver reached its cap."""

    MESSAGE = (
        "the eigensolver did not converge, because the leading eigenvalues are almost equal, as in "
        "a long chain. Use another graphlet, mix several, or ask for fewer clusters or dimensions."
    )

    def __init__(self, message: str = MESSAGE) -> None:
        super().__init__(message)


def leading_eigenpairs(matrix: Matrix, count: int, seed: int, *, rough: bool = False) -> Eigenpairs:
    """The `count` largest eigenpairs, with the same signs on both engines.

    `rough` allows single precision for a large matrix, whose solver is bound by memory traffic.
    """
    size = matrix.shape[0]
    if matrix.held is not None:
        values, vectors = _in_memory(matrix.held, count, seed, rough)
    else:
        tolerance = ROUGH_TOLERANCE if rough and size > ROWS_IN_THE_CACHE else TOLERANCE
        values, vectors = block_lanczos(matrix.__matmul__, size, count, seed, tolerance)
    order = np.argsort(-values, kind="stable")[:count]
    return Eigenpairs(values[order], with_fixed_signs(vectors[:, order], seed))


def striped_eigenpairs(stripes: Stripes, matrix: Matrix, count: int, seed: int) -> Eigenpairs:
    """The same, roughly and with any signs, in vectors that the driver never holds."""
    size = matrix.shape[0]
    width = min(striped_width(count), size)

    def drawn(nodes: Nodes) -> Dense:
        return np.random.default_rng([seed, *nodes[:1]]).standard_normal((len(nodes), width))

    block = computed(stripes, size, drawn)
    values, vectors = _by_filters(StripedMatrix(stripes, matrix), block, count)
    order = np.argsort(-values, kind="stable")[:count]
    return Eigenpairs(values[order], vectors[:, order])


def striped_width(count: int) -> int:
    """The columns of the blocks in `striped_eigenpairs`."""
    return count + max(count // 3, SPARE_VECTORS)


def bytes_needed(size: int, count: int, is_held: bool) -> int:
    """About the most that the driver spends on `leading_eigenpairs`, beside the matrix."""
    if is_held:
        return 8 * size * (64 + 10 * count)
    width, most = _block_and_basis(max(size, 1), count)
    return 8 * size * (4 * most + 8 * width)  # growing the basis and its images copies both


def with_fixed_signs(vectors: Dense, seed: int) -> Dense:
    """Turn each column towards one random direction. The last two axes are rows and columns."""
    direction = np.random.default_rng(seed).standard_normal(vectors.shape[-2])
    return vectors * np.where(direction @ vectors < 0, -1.0, 1.0)[..., None, :]


def is_small(size: int, count: int) -> bool:
    """Whether a dense solver is the faster one."""
    return size <= max(MOST_ROWS_SOLVED_DENSELY, 5 * count)


def _in_memory(matrix: csr_array, count: int, seed: int, rough: bool) -> Eigenpairs:
    size = matrix.shape[0]
    if is_small(size, count):
        return Eigenpairs(*eigh(matrix.toarray(), driver="evd"))
    start = np.random.default_rng(seed).standard_normal(size)
    arpack = partial(eigsh, k=count, v0=start, ncv=max(2 * count + 1, 32), maxiter=MOST_RESTARTS)
    if "rng" in signature(eigsh).parameters:  # from SciPy 1.17 on, its restarts draw on this
        arpack = partial(arpack, rng=seed)
    with suppress(ArpackError, NotConvergedError):
        if count > MOST_VECTORS_FOR_ARPACK:
            block = np.random.default_rng(seed).standard_normal((size, count + count // 3))
            return _by_filters(matrix, block, count)
        if rough and size > ROWS_IN_THE_CACHE:
            found = arpack(matrix.astype(np.float32), which="LA", tol=ROUGH_TOLERANCE)
            return Eigenpairs(*(part.astype(np.float64) for part in found))
        found = Eigenpairs(*arpack(matrix, which="LA", tol=TOLERANCE))
        return _with_repeated_values(matrix, found, partial(arpack, k=1, which="LA"), seed)
    # Chains and meshes defeat polynomials, but their factors are sparse, and inverting works.
    if matrix.nnz <= MOST_ENTRIES_PER_ROW_FACTORED * size:
        with suppress(ArpackError):
            return Eigenpairs(*arpack(matrix.tocsc(), sigma=1 + TOLERANCE))
    raise NotConvergedError


def _with_repeated_values(
    matrix: csr_array, found: Eigenpairs, arpack: Callable[..., tuple[Dense, Dense]], seed: int
) -> Eigenpairs:
    """ARPACK can find a repeated eigenvalue only once, so look for more in what it has left."""
    values, vectors = found

    def times_the_rest(vector: Dense) -> Dense:
        return np.asarray(matrix @ vector - vectors @ ((values + 1) * (vector @ vectors)))

    rest = LinearOperator(matrix.shape, times_the_rest, dtype=np.float64)
    random = np.random.default_rng([seed, 1])
    # The first value of a connected graph is simple, and any copy of the last will do.
    while len(values) > 2:
        value, vector = arpack(rest, v0=random.standard_normal(len(vectors)), tol=GLANCE_TOLERANCE)
        if value[0] <= values.min() + ROUGH_TOLERANCE:
            break
        value, vector = arpack(rest, v0=vector[:, 0], tol=TOLERANCE)
        vectors[:, values.argmin()], values[values.argmin()] = vector[:, 0], value[0]
    return Eigenpairs(values, vectors)


def _by_filters(matrix: csr_array | StripedMatrix, block: Vectors, count: int) -> Eigenpairs:
    if (found := filtered_subspace(matrix, block, count, ROUGH_TOLERANCE)) is None:
        raise NotConvergedError
    return Eigenpairs(*found)


def block_lanczos(
    times: Callable[[Dense], Dense], size: int, count: int, seed: int, tolerance: float = TOLERANCE
) -> Eigenpairs:
    """Block Lanczos with thick restarts, for products that cost a Spark job however wide they are.

    It needs far fewer products than ARPACK, which multiplies one vector at a time, or than LOBPCG,
    which forgets all but two blocks. A large graph gets narrower blocks and a shorter memory.
    """
    width, most = _block_and_basis(size, count)
    basis = images = np.empty((size, 0))
    block = np.random.default_rng(seed).standard_normal((size, width))
    for _ in range(MOST_BLOCK_PRODUCTS):
        block = _new_directions(block, basis)
        basis, images = np.hstack([basis, block]), np.hstack([images, times(block)])
        values, rotation = eigh(basis.T @ images)
        values, rotation = values[::-1], rotation[:, ::-1]
        vectors = basis @ rotation[:, :width]
        residuals = images @ rotation[:, :width] - vectors * values[:width]
        errors = np.linalg.norm(residuals, axis=0)
        if errors[:count].max() <= tolerance:
            return Eigenpairs(values[:count], vectors[:, :count])
        block = residuals[:, errors > tolerance] / errors[errors > tolerance]
        if basis.shape[1] + width > most:
            basis, images = basis @ rotation[:, : most // 2], images @ rotation[:, : most // 2]
    raise NotConvergedError


def _block_and_basis(size: int, count: int) -> tuple[int, int]:
    affordable = int(BYTES_FOR_A_BASIS / (16 * size))
    width = min(size, count + min(SPARE_VECTORS, affordable // BLOCKS_IN_A_BASIS))
    return width, max(4 * width, min(BLOCKS_IN_A_BASIS * width, affordable))


def _new_directions(block: Dense, basis: Dense) -> Dense:
    """An orthonormal basis of what a block adds. The second pass removes the first's rounding."""
    for _ in range(2):
        directions, lengths, _ = np.linalg.svd(block - basis @ (basis.T @ block), False)
        block = directions[:, lengths > 1e-5 * lengths[0]]
    return block
