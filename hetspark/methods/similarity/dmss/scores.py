"""DMSS's scores: U = the weighted sum of L (I - decay P)^-1 L^T, over U's diagonal.

Sources are the columns of dense blocks, and all deep meta-paths advance together, so that each
round takes at most one Spark job. With V the 0/1 matrix of a path's bounce and D the
row sums of V V^T, a block is multiplied by (I - decay G)^-1, where G = V V^T D^-1.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from hetspark.linalg.matrix import Dense, Matrix, Nodes, Products, one_by_one, reciprocal
from hetspark.linalg.products.implicit import ImplicitMatrix
from hetspark.linalg.scipy_matrix import SciPyMatrix
from hetspark.linalg.stripes.jobs import Stripes
from hetspark.linalg.stripes.vectors import Vectors, computed, fetched
from hetspark.methods.similarity.dmss.deep_paths import DeepPath
from hetspark.methods.similarity.dmss.series import coefficients, summed_series
from hetspark.methods.similarity.paths import Step

if TYPE_CHECKING:
    from hetspark.methods.similarity.dmss.kernel import CompiledSolver

LEAST_WORK_FOR_THE_KERNEL = 5e7
"""Less is done sooner than Numba loads."""
SOURCES_PER_SOLVE = 32
"""Enough to fill the processor's vector units, and few enough for a block to stay in its cache."""
BYTES_IN_A_TASK = 1 << 30

Steps = tuple[Step, ...]
Blocks = dict[Step, Dense]


class DeepModel(NamedTuple):
    """All that DMSS needs besides the products: vectors, and small matrices. Keys are steps.

    `width` sources are solved at a time, and each takes `bytes_each`. `direct` holds, for a bounce
    that leads to few nodes, the matrix (I - decay V^T D^-1 V)^-1 of the Woodbury identity. `whole`
    holds (I - decay G)^-1 itself for one that starts from few.
    With `stripes`, the vectors are there.
    """

    paths: Sequence[DeepPath]
    decay: float
    size: int
    width: int
    bytes_each: int
    shares: Blocks
    bounce_shares: Blocks
    direct: Blocks
    whole: Blocks
    stripes: Stripes | None


class DeepScores(ImplicitMatrix):
    """DMSS between the nodes of one type.

    Where this process holds the steps' `matrices`, they allow some shortcuts.
    """

    def __init__(
        self, model: DeepModel, products: Products[Step], matrices: Mapping[Step, Matrix]
    ) -> None:
        self.model, self.shape = model, (model.size, model.size)
        self.products, self._steps = products, matrices
        self._matrices = {step: m.held for step, m in matrices.items() if m.held is not None}
        walks = [path.approach for path in model.paths]
        self._levels = [
            list(dict.fromkeys(steps[:depth] for steps in walks if len(steps) >= depth))
            for depth in range(1, max(map(len, walks), default=0) + 1)
        ]

    def rows(self, sources: Nodes) -> Iterator[tuple[Nodes, Dense]]:
        compiled = bool(self._matrices) and self.work(sources) >= LEAST_WORK_FOR_THE_KERNEL
        for run, columns in self.columns(sources, compiled):
            yield run, np.ascontiguousarray(columns.T)

    def columns(self, sources: Nodes, compiled: bool = False) -> Iterator[tuple[Nodes, Vectors]]:
        """Runs of the sources in turn, each with its scores as the columns of a block."""
        for start in range(0, len(sources), self.model.width):
            run = sources[start : start + self.model.width]
            solved = self.solved(self.walked(run), compiled)
            weighted = {path: path.weight * solved[path.bounce] for path in self.model.paths}
            totals = self.returned(weighted, len(run))
            totals *= reciprocal(fetched(totals, run).diagonal())
            yield run, totals

    def work(self, sources: Nodes) -> float:
        nodes = sum(len(shares) for shares in self.model.bounce_shares.values())
        return len(sources) * nodes * len(coefficients(self.model.decay))

    def products_for(self, sources: Nodes) -> int:
        model = self.model
        iterates = model.bounce_shares.keys() - model.direct.keys() - model.whole.keys()
        rounds = len(coefficients(model.decay)) if iterates else 1
        return -(-len(sources) // model.width) * 2 * (rounds + len(self._levels))

    def at_hand(self, most_entries: int) -> "DeepScores | None":
        if sum(matrix.entry_count for matrix in self._steps.values()) > most_entries:
            return None
        held = {step: SciPyMatrix(matrix.to_scipy()) for step, matrix in self._steps.items()}
        width = min(max(BYTES_IN_A_TASK // self.model.bytes_each, 1), SOURCES_PER_SOLVE)
        return DeepScores(self.model._replace(width=width), one_by_one(held), held)

    def signatures(self, sources: Nodes) -> csr_array | None:
        steps = [steps[0] for steps in self._levels[0]] if self._matrices and self._levels else []
        firsts = [self._matrices[step][sources] for step in steps]
        return sparse.hstack(firsts, "csr") if firsts else None

    def walked(self, sources: Nodes) -> dict[Steps, Dense]:
        """The sources' rows of every L, as columns."""
        start = computed(
            self.model.stripes, self.model.size, lambda n: 1.0 * (n[:, None] == sources)
        )
        reached: dict[Steps, Dense] = {(): start}
        for level in self._levels:
            leaving = {s[-1].reverse: reached[s[:-1]] * self.model.shares[s[-1]] for s in level}
            moved = self.products(leaving)
            reached |= {steps: moved[steps[-1].reverse] for steps in level}
        return reached

    def solved(self, reached: Mapping[Steps, Dense], compiled: bool = False) -> Blocks:
        """Each path's block times (I - decay G)^-1, by its bounce."""
        model = self.model
        blocks = {path.bounce: reached[path.approach] for path in model.paths}
        solved = {step: matrix @ blocks.pop(step) for step, matrix in model.whole.items()}
        few = self.bounced({step: blocks[step] for step in model.direct})
        back = self.products({s: model.decay * (model.direct[s] @ few[s]) for s in few})
        solved |= {step: blocks.pop(step) + block for step, block in back.items()}
        return solved | self._iterated(blocks, compiled)

    def bounced(self, blocks: Blocks) -> Blocks:
        """V^T D^-1 times each block."""
        shares = self.model.bounce_shares
        moved = self.products({s.reverse: block * shares[s] for s, block in blocks.items()})
        return {step: moved[step.reverse] for step in blocks}

    def returned(self, blocks: Mapping[DeepPath, Dense], width: int) -> Dense:
        """The sum of each path's L times its block, gathered up the tree."""
        nothing = computed(self.model.stripes, self.model.size, lambda n: np.zeros((len(n), width)))
        sums: dict[Steps, Dense] = {(): nothing}
        for path, block in blocks.items():
            sums[path.approach] = sums.get(path.approach, 0) + block
        for level in reversed(self._levels):
            moved = self.products({steps[-1]: sums[steps] for steps in level if steps in sums})
            for steps in filter(sums.__contains__, level):
                moved[steps[-1]] *= self.model.shares[steps[-1]]
                sums[steps[:-1]] = sums.get(steps[:-1], 0) + moved[steps[-1]]
        return sums[()]

    def _iterated(self, blocks: Blocks, compiled: bool) -> Blocks:
        if compiled:
            return {step: self._solvers[step].solved(block) for step, block in blocks.items()}

        def advance(last: Blocks, before: Blocks, factor: float) -> None:
            for step, block in self.products(self.bounced(last)).items():
                block += block
                block -= last[step]
                block *= factor
                before[step] = np.subtract(block, before[step], out=before[step])

        return summed_series(blocks, self.model.decay, advance)

    @cached_property
    def _solvers(self) -> dict[Step, "CompiledSolver"]:
        from hetspark.methods.similarity.dmss.kernel import CompiledSolver

        model = self.model
        return {
            step: CompiledSolver(self._matrices[step], shares[:, 0], model.decay)
            for step, shares in model.bounce_shares.items()
            if step not in model.direct and step not in model.whole
        }
