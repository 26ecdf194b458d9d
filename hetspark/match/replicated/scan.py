"""Run programs over some roots and yield NumPy batches: a task's work, without Spark."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from hetspark.match.replicated.adjacency import Adjacency
from hetspark.match.replicated.program import Program
from hetspark.match.replicated.search import CountBuffer, count_pairs, count_roots, list_roots
from hetspark.match.replicated.workspace import new_workspace
from hetspark.runtime.errors import CountOverflowError

BATCH_ROWS = 1 << 16

Nodes = NDArray[np.uint32]


def scan_counts(
    graph: Adjacency, programs: Sequence[Program], roots: Nodes, sources: Nodes, arity: int
) -> Iterator[CountBuffer]:
    """Yield the rows with a count above zero or, for arity 0, each tally's undivided sum.

    A batch is overwritten by the next.
    """
    for program in programs:
        space = new_workspace(graph, program, sources)
        capacity = BATCH_ROWS + 2 * len(graph.original) if arity else len(program.tallies)
        out = CountBuffer(
            np.zeros(capacity, np.int32),
            np.zeros(capacity, np.uint32),
            np.zeros(capacity, np.uint32),
            np.zeros(capacity, np.int64),
        )
        with _named_overflow():
            while size := count_roots(graph, program, space, roots, arity, out):
                yield CountBuffer(
                    out.tally[:size], out.src[:size], out.dst[:size], out.count[:size]
                )
        if arity == 0:
            yield out._replace(tally=program.tallies["number"].astype(np.int32))


def scan_pairs(
    graph: Adjacency, programs: Sequence[Program], src: Nodes, dst: Nodes
) -> NDArray[np.int64]:
    """The count of each pair, a row for each tally."""
    order = np.lexsort((dst, src))
    counts = np.zeros((sum(len(program.tallies) for program in programs), len(src)), np.int64)
    for program in programs:
        space = new_workspace(graph, program, src[:0])
        with _named_overflow():
            count_pairs(graph, program, space, src[order], dst[order], counts)
    return counts[:, np.argsort(order)]


def scan_instances(
    graph: Adjacency, program: Program, roots: Nodes, sources: Nodes, limit: int | None
) -> Iterator[Nodes]:
    """Yield instances, a row for each level and a column for each instance, up to a limit."""
    space, levels = new_workspace(graph, program, sources), program.terms["depth"][0]
    while limit is None or limit > 0:
        out = np.empty((levels, min(BATCH_ROWS, limit or BATCH_ROWS)), np.uint32)
        size = list_roots(graph, program, space, roots, out)
        if not size:
            return
        limit = None if limit is None else limit - size
        yield out[:, :size]


@contextmanager
def _named_overflow() -> Iterator[None]:
    try:
        yield
    except OverflowError:
        raise CountOverflowError from None
