"""The largest eigenvalues of a symmetric matrix whose spectrum is within [-1, 1]."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, eigsh

from hetspark.linalg.matrix import Dense, Matrix
from hetspark.linalg.replicated import ReplicatedMatrix
from hetspark.runtime.errors import HetSparkError

TOLERANCE = 1e-9
"""The largest norm of A v - lambda v in a result."""
MOST_ROWS_SOLVED_DENSELY = 128
MOST_RESTARTS = 300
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


def leading_eigenpairs(matrix: Matrix, count: int, seed: int) -> Eigenpairs:
    """The `count` largest eigenpairs, with the same signs on both engines."""
    size = matrix.shape[0]
    if isinstance(matrix, ReplicatedMatrix):
        values, vectors = _in_memory(matrix.to_scipy(), count, seed)
    else:
        values, vectors = block_lanczos(matrix.__matmul__, size, count, seed)
    order = np.argsort(-values, kind="stable")[:count]
    return Eigenpairs(values[order], with_fixed_signs(vectors[:, order], seed))


def with_fixed_signs(vectors: Dense, seed: int) -> Dense:
    """Turn each column towards one random direction. The last two axes are rows and columns."""
    direction = np.random.default_rng(seed).standard_normal(vectors.shape[-2])
    return vectors * np.where(direction @ vectors < 0, -1.0, 1.0)[..., None, :]


def is_small(size: int, count: int) -> bool:
    """Whether a dense solver is the faster one."""
    return size <= max(MOST_ROWS_SOLVED_DENSELY, 5 * count)


def _in_memory(matrix: csr_array, count: int, seed: int) -> Eigenpairs:
    size = matrix.shape[0]
    if is_small(size, count):
        return Eigenpairs(*eigh(matrix.toarray(), driver="evd"))
    options = {"k": count, "ncv": max(2 * count + 1, 32), "maxiter": MOST_RESTARTS}
    options["v0"] = np.random.default_rng(seed).standard_normal(size)
    try:
        return Eigenpairs(*eigsh(matrix, which="LA", tol=TOLERANCE, **options))
    except ArpackError:
        if matrix.nnz > MOST_ENTRIES_PER_ROW_FACTORED * size:
            raise NotConvergedError from None
    # Chains and meshes defeat Lanczos, but their factors are sparse, and inverting spreads them.
    try:
        return Eigenpairs(*eigsh(matrix.tocsc(), sigma=1 + TOLERANCE, **options))
    except ArpackError:
        raise NotConvergedError from None


def block_lanczos(times: Callable[[Dense], Dense], size: int, count: int, seed: int) -> Eigenpairs:
    """Block Lanczos with thick restarts, for products that cost a Spark job however wide they are.

    It needs far fewer products than ARPACK, which multiplies one vector at a time, or than LOBPCG,
    which forgets all but two blocks. A large graph gets narrower blocks and a shorter memory.
    """
    affordable = int(BYTES_FOR_A_BASIS / (16 * size))
    width = min(size, count + min(SPARE_VECTORS, affordable // BLOCKS_IN_A_BASIS))
    most = max(4 * width, min(BLOCKS_IN_A_BASIS * width, affordable))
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
        if errors[:count].max() <= TOLERANCE:
            return Eigenpairs(values[:count], vectors[:, :count])
        block = residuals[:, errors > TOLERANCE] / errors[errors > TOLERANCE]
        if basis.shape[1] + width > most:
            basis, images = basis @ rotation[:, : most // 2], images @ rotation[:, : most // 2]
    raise NotConvergedError


def _new_directions(block: Dense, basis: Dense) -> Dense:
    """An orthonormal basis of what a block adds. The second pass removes the first's rounding."""
    for _ in range(2):
        directions, lengths, _ = np.linalg.svd(block - basis @ (basis.T @ block), False)
        block = directions[:, lengths > 1e-5 * lengths[0]]
    return block
