"""Multiplying by (I - decay G)^-1, where G's eigenvalues lie in [0, 1], as a Chebyshev series.

It converges at the rate that conjugate gradients guarantees. It needs no inner products, and no
column's result depends on the others in its block.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from hetspark.linalg.matrix import Dense
from hetspark.linalg.stripes.vectors import Vectors, rowwise
from hetspark.runtime.stopping import check_not_stopped

K = TypeVar("K")

TOLERANCE = 1e-11


def coefficients(decay: float) -> list[float]:
    """The first terms of 1 / (1 - decay x) in Chebyshev polynomials of 2 x - 1.

    >>> round(sum(coefficients(0.5)), 9)
    2.0
    """
    root = math.sqrt(1 - decay)
    ratio = decay / (1 + root) ** 2
    degree = max(math.ceil(math.log(TOLERANCE * (1 - ratio)) / math.log(max(ratio, 1e-300))), 1)
    return [1 / root, *(2 * ratio**k / root for k in range(1, degree + 1))]


def summed_series(
    blocks: dict[K, Dense],
    decay: float,
    advance: Callable[[dict[K, Dense], dict[K, Dense], float], None],
) -> dict[K, Dense]:
    """Sum the series for each block, by Clenshaw's recurrence.

    `advance(last, before, factor)` sets each of `before` to factor * (2 G - I) last - before.
    """
    highest, *middle, constant = reversed(coefficients(decay))
    adders = {key: _adder(block) for key, block in blocks.items()}
    last = {key: highest * block for key, block in blocks.items()}
    before = {key: rowwise(np.zeros_like, block) for key, block in blocks.items()}
    for coefficient, factor in [*((c, 2.0) for c in middle), (constant, 1.0)]:
        check_not_stopped()
        advance(last, before, factor)
        last, before = {key: adders[key](before[key], coefficient) for key in blocks}, last
    return {key: np.maximum(block, 0, out=block) for key, block in last.items()}


def _adder(block: Vectors) -> Callable[[Vectors, float], Vectors]:
    """A function that adds a multiple of a block. An array has few rows that are not zero."""
    if not isinstance(block, np.ndarray):
        return lambda total, times: total + times * block
    rows = np.flatnonzero(block.any(axis=1))
    given = block[rows]

    def add(total: Dense, times: float) -> Dense:
        total[rows] += times * given
        return total

    return add
