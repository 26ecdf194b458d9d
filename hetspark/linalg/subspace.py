"""Subspace iteration with Chebyshev filters, for many eigenvectors or for striped ones.

For many vectors it is much faster than ARPACK. Nearly all its steps are products, with no inner
product between them, so in stripes each is one job on a narrow block.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, eye_array

from hetspark.linalg.matrix import Dense
from hetspark.linalg.stripes.products import StripedMatrix
from hetspark.linalg.stripes.vectors import Vectors, rowwise, summed

MOST_FILTERS = 100
MOST_DEGREE = 60
MOST_AMPLIFICATION = 1e7
COLUMNS_IN_THE_CACHE = 32


def filtered_subspace(
    matrix: csr_array | StripedMatrix, block: Vectors, count: int, tolerance: float
) -> tuple[Dense, Vectors] | None:
    """At least `count` leading eigenpairs, from a wider block; None if they do not converge."""
    found, done = np.empty(0), block[:, :0]
    for _ in range(MOST_FILTERS):
        for _ in range(2):
            block = _orthonormal(_without(done, block))
        images = matrix @ block
        values, rotation = (each[..., ::-1].copy() for each in eigh(_inner(block, images)))
        block = block @ rotation
        residuals = _without(done, images @ rotation - block * values)
        errors = np.sqrt(summed(lambda rows: (rows**2).sum(axis=0), residuals))
        ready = int(np.cumprod(errors <= tolerance).sum())
        found = np.append(found, values[:ready])
        done = rowwise(lambda *both: np.hstack(both), done, block[:, :ready])
        if len(found) >= count:
            return found, done
        block = _filtered(matrix, block[:, ready:], values[-1] - 0.01 * (1 - values[-1]))
    return None


def _filtered(matrix: csr_array | StripedMatrix, block: Vectors, end: float) -> Vectors:
    """Apply a polynomial that is small on [-1, end], and rises beyond it as steeply as is safe."""
    degree = int(np.arccosh(MOST_AMPLIFICATION) / np.arccosh((3 - end) / (1 + end)))
    polynomial = partial(_chebyshev, min(degree, MOST_DEGREE))
    scale, shift = 4 / (1 + end), 2 * (1 - end) / (1 + end)
    if isinstance(matrix, StripedMatrix):
        return polynomial(lambda each: scale * (matrix @ each) + shift * each, block)
    doubled, result = (
        scale * matrix + shift * eye_array(len(block), format="csr"),
        np.empty(block.shape),
    )
    for first in range(0, block.shape[1], COLUMNS_IN_THE_CACHE):
        columns = slice(first, first + COLUMNS_IN_THE_CACHE)
        result[:, columns] = polynomial(doubled.__matmul__, block[:, columns].copy())
    return result


def _chebyshev(degree: int, doubled: Callable[[Vectors], Vectors], before: Vectors) -> Vectors:
    latest = doubled(before) / 2
    for _ in range(degree - 1):
        before, latest = latest, np.subtract(doubled(latest), before, out=before)
    return latest


def _inner(left: Vectors, right: Vectors) -> Dense:
    return np.asarray(summed(lambda one, other: one.T @ other, left, right))


def _without(done: Vectors, block: Vectors) -> Vectors:
    """What is left of a block beside some orthonormal columns."""
    return block - done @ _inner(done, block) if done.shape[1] else block


def _orthonormal(block: Vectors) -> Vectors:
    """Nearly orthonormal columns with the same span. A second call finishes the job."""
    squares, rotation = eigh(_inner(block, block))
    return block @ (rotation / np.sqrt(squares.clip(1e-15 * squares[-1])))
