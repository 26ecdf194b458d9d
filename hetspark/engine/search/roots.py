"""Which nodes a job starts from, and how they are dealt out to its tasks."""

from collections.abc import Iterable
from math import ceil

import numpy as np
from numpy.typing import NDArray

from hetspark.graph.adjacency import Adjacency
from hetspark.graph.arcs import Arcs
from hetspark.pattern.plan import Step

WORKSPACE_PER_NODE = 30
"""The bytes that a task's kernels touch."""
WORK_PER_TASK = 1e9
"""About a second: long enough to hide a task's start, short enough to balance and show progress."""
MOST_TASKS_PER_CORE = 16
"""With more, a single costly root makes its task twice as long as the rest."""
FEWEST_ROOTS_NEAR_SOURCES = 512
"""In a task after the first wave. The estimated work of a few roots can be far too high."""


def root_range(steps: Iterable[Step], arcs: Arcs) -> range:
    """The shortest run of nodes that holds every candidate of these first levels."""
    runs = [arcs.node_range(step.types) for step in steps]
    return range(min((r.start for r in runs), default=0), max((r.stop for r in runs), default=0))


def within(graph: Adjacency, sources: NDArray[np.uint32], radius: int) -> NDArray[np.uint32]:
    """The nodes at most `radius` edges from a source, ascending."""
    reached = frontier = np.unique(sources)
    for _ in range(radius):
        starts = graph.starts[frontier]
        entries = runs(starts, graph.starts[frontier + 1] - starts)
        frontier = np.setdiff1d(graph.neighbours[entries], reached)
        reached = np.union1d(reached, frontier)
    return reached


def runs(starts: NDArray[np.int64], sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Runs of consecutive numbers, end to end.

    >>> runs(np.array([7, 2]), np.array([2, 3])).tolist()
    [7, 8, 2, 3, 4]
    """
    offsets: NDArray[np.int64] = np.repeat(starts - np.cumsum(sizes) + sizes, sizes)
    return np.arange(len(offsets), dtype=np.int64) + offsets


def task_count(work: float, roots: int, cores: int, near_sources: bool = False) -> int:
    """Whole waves of tasks, more of them for more work.

    >>> task_count(1e6, 10**6, cores=2), task_count(1e12, 10**6, 2), task_count(1e12, 9, 2, True)
    (2, 32, 2)
    """
    waves = min(ceil(work / WORK_PER_TASK / cores), MOST_TASKS_PER_CORE)
    if near_sources:
        waves = min(waves, ceil(roots / FEWEST_ROOTS_NEAR_SOURCES / cores))
    return max(min(max(waves, 1) * cores, roots), 1)


def share(roots: range | NDArray[np.uint32], task: int, tasks: int) -> NDArray[np.uint32]:
    """One task's roots, highest first. They ascend by degree, so dealing to and fro evens the work.

    >>> [share(range(7), task, 2).tolist() for task in range(2)]
    [[6, 3, 2], [5, 4, 1, 0]]
    """
    rounds = np.arange(0, len(roots), tasks)
    places = rounds + np.where(rounds // tasks % 2, tasks - 1 - task, task)
    places = len(roots) - 1 - places[places < len(roots)]
    return (places + roots.start).astype(np.uint32) if isinstance(roots, range) else roots[places]
