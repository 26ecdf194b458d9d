"""DMSS's scores: U = the weighted sum of L (I - decay P)^-1 L^T, over U's diagonal.

Sources are the columns of dense blocks, and all deep meta-paths advance together, so that on the
partitioned engine each round is one Spark job. With V the 0/1 matrix of a path's bounce and D the
row sums of V V^T, a block is multiplied by (I - decay G)^-1, where G = V V^T D^-1.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from hetspark.similarity.measures.deep_paths import DeepPath
from hetspark.similarity.paths import Step
from hetspark.similarity.scores.scores import Scores
from hetspark.similarity.spaces.space import Dense, Nodes, Products, inverse

TOLERANCE = 1e-11
MOST_NODES_SOLVED_DIRECTLY = 128

Steps = tuple[Step, ...]
Blocks = dict[Step, Dense]


class DeepModel(NamedTuple):
    """All that DMSS needs besides the products: vectors, and small matrices. Keys are steps.

    `direct` holds, for a bounce that leads to few nodes, the matrix (I - decay V^T D^-1 V)^-1 of
    the Woodbury identity. `whole` holds (I - decay G)^-1 itself for one that starts from few.
    """

    paths: Sequence[DeepPath]
    decay: float
    size: int
    shares: Blocks
    bounce_shares: Blocks
    direct: Blocks
    whole: Blocks


class DeepScores(Scores):
    """DMSS between the nodes of one type, `width` sources at a time."""

    def __init__(
        self,
        model: DeepModel,
        products: Products,
        width: int,
        first_steps: Sequence[csr_array] = (),
    ) -> None:
        self.model, self.shape = model, (model.size, model.size)
        self._products, self.width, self._first_steps = products, width, first_steps
        walks = [path.approach for path in model.paths]
        self._levels = [
            list(dict.fromkeys(steps[:depth] for steps in walks if len(steps) >= depth))
            for depth in range(1, max(map(len, walks), default=0) + 1)
        ]

    def rows(self, sources: Nodes) -> Iterator[tuple[Nodes, Dense]]:
        for start in range(0, len(sources), self.width):
            run = sources[start : start + self.width]
            solved = self.solved(self.walked(run))
            weighted = {path: path.weight * solved[path.bounce] for path in self.model.paths}
            totals = self.returned(weighted, len(run))
            totals *= inverse(totals[run, np.arange(len(run))])
            yield run, np.ascontiguousarray(totals.T)

    def work(self, sources: Nodes) -> float:
        nodes = sum(len(shares) for shares in self.model.bounce_shares.values())
        return len(sources) * nodes * len(_coefficients(self.model.decay))

    def signatures(self, sources: Nodes) -> csr_array | None:
        firsts = [matrix[sources] for matrix in self._first_steps]
        return sparse.hstack(firsts, "csr") if firsts else None

    def walked(self, sources: Nodes) -> dict[Steps, Dense]:
        """The sources' rows of every L, as columns."""
        start = np.zeros((self.model.size, len(sources)))
        start[sources, np.arange(len(sources))] = 1
        reached: dict[Steps, Dense] = {(): start}
        for level in self._levels:
            leaving = {s[-1].reverse: reached[s[:-1]] * self.model.shares[s[-1]] for s in level}
            moved = self._products(leaving)
            reached |= {steps: moved[steps[-1].reverse] for steps in level}
        return reached

    def solved(self, reached: Mapping[Steps, Dense]) -> Blocks:
        """Each path's block times (I - decay G)^-1, by its bounce."""
        model = self.model
        blocks = {path.bounce: reached[path.approach] for path in model.paths}
        solved = {step: matrix @ blocks.pop(step) for step, matrix in model.whole.items()}
        few = self.bounced({step: blocks[step] for step in model.direct})
        back = self._products({s: model.decay * (model.direct[s] @ few[s]) for s in few})
        solved |= {step: blocks.pop(step) + block for step, block in back.items()}
        return solved | self._series(blocks)

    def bounced(self, blocks: Blocks) -> Blocks:
        """V^T D^-1 times each block."""
        shares = self.model.bounce_shares
        moved = self._products({s.reverse: block * shares[s] for s, block in blocks.items()})
        return {step: moved[step.reverse] for step in blocks}

    def returned(self, blocks: Mapping[DeepPath, Dense], width: int) -> Dense:
        """The sum of each path's L times its block, gathered up the tree."""
        sums: dict[Steps, Dense] = {(): np.zeros((self.model.size, width))}
        for path, block in blocks.items():
            sums[path.approach] = sums.get(path.approach, 0) + block
        for level in reversed(self._levels):
            moved = self._products({steps[-1]: sums[steps] for steps in level if steps in sums})
            for steps in filter(sums.__contains__, level):
                moved[steps[-1]] *= self.model.shares[steps[-1]]
                sums[steps[:-1]] = sums.get(steps[:-1], 0) + moved[steps[-1]]
        return sums[()]

    def _series(self, blocks: Blocks) -> Blocks:
        """Sum the Chebyshev series of 1 / (1 - decay x) at G, by Clenshaw's recurrence.

        G's eigenvalues lie in [0, 1], so this converges at the rate that conjugate gradients
        guarantees. It needs no inner products, and no source's result depends on its block.
        """
        if not blocks:
            return {}
        *higher, constant = reversed(_coefficients(self.model.decay))
        cells = {step: np.flatnonzero(block) for step, block in blocks.items()}
        values = {step: block.flat[cells[step]] for step, block in blocks.items()}
        last = {step: higher[0] * block for step, block in blocks.items()}
        before = {step: np.zeros(block.shape) for step, block in blocks.items()}
        for coefficient, twice in [*((c, 2.0) for c in higher[1:]), (constant, 1.0)]:
            moved = self._products(self.bounced(last))
            for step, block in moved.items():  # twice * (2 G - I) last - before + coefficient * b
                block += block
                block -= last[step]
                block *= twice
                block -= before[step]
                block.reshape(-1)[cells[step]] += coefficient * values[step]
            before, last = last, moved
        return {step: np.maximum(block, 0, out=block) for step, block in last.items()}


def _coefficients(decay: float) -> list[float]:
    """The first terms of 1 / (1 - decay x) in Chebyshev polynomials of 2 x - 1.

    >>> round(sum(_coefficients(0.5)), 9)
    2.0
    """
    root = math.sqrt(1 - decay)
    ratio = decay / (1 + root) ** 2
    degree = max(math.ceil(math.log(TOLERANCE * (1 - ratio)) / math.log(max(ratio, 1e-300))), 1)
    return [1 / root, *(2 * ratio**k / root for k in range(1, degree + 1))]
