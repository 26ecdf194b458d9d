"""The kernel that counts a step's candidates in rows of bits, where a graph has few nodes.

A row has a bit for each node of the graph, set if one link leads there from one node. Rows are made
on first use. Going through a few of them is much quicker than intersecting long lists.
"""

from numpy import uint64

from hetspark.engine.search.kernels.arithmetic import bit_count
from hetspark.engine.search.kernels.candidates import Record, window
from hetspark.engine.search.kernels.workspace import Workspace
from hetspark.engine.search.program import NONE, Program
from hetspark.graph.adjacency import NO_EDGE, Adjacency
from hetspark.runtime.numba.compiling import inlined, kernel

WORDS_PER_ENTRY = 8
"""Going through this many words costs about as much as one entry of a list."""


@inlined
def count_in_matrix(graph: Adjacency, program: Program, space: Workspace, step: Record) -> int:
    """The number of a step's candidates; NONE if they should be listed."""
    if not (step.is_countable and len(space.matrix)):
        return NONE
    low, high = window(program, space, step)
    if high <= low:
        return 0
    first, last = low >> 6, (high - 1) >> 6
    checks, rows = program.checks[step.checks_from : step.checks_to], (0, 0, 0, 0)
    for check in checks:
        if check.link != NONE:
            node = space.levels[check.level].node
            row = space.matrix_rows[uint64(check.link), uint64(node)]
            if row == 0:
                degree = graph.starts[node + 1] - graph.starts[node]
                if check.joins and degree * WORDS_PER_ENTRY < last - first:
                    return NONE
                row = _new_row(graph, program, space, check.link, node)
                if row == 0:
                    return NONE
            if rows[0] == 0:
                rows = (row, row, row, row)
            rows = (row, rows[0], rows[1], rows[2])

    count = 0
    for word in range(first, last + 1):
        count += bit_count(_common(space, rows, word))
    count -= bit_count(_common(space, rows, first) & ~(-1 << (low & 63)))
    count -= bit_count(_common(space, rows, last) & (-2 << ((high - 1) & 63)))
    for check in checks:
        node = space.levels[check.level].node
        if not check.joins and low <= node < high and _is_new(space, checks, check, node):
            count -= _common(space, rows, node >> 6) >> (node & 63) & 1
    return count


@inlined
def _common(space: Workspace, rows: tuple[int, int, int, int], word: int) -> int:
    words = space.matrix
    both = words[uint64(rows[0] + word)] & words[uint64(rows[1] + word)]
    return int(both & words[uint64(rows[2] + word)] & words[uint64(rows[3] + word)])


@inlined
def _is_new(space: Workspace, checks: Record, check: Record, node: int) -> bool:
    """Whether no earlier check has the same node. Two levels that nothing keeps apart may."""
    is_new = True
    for other in checks:
        is_new &= other.level >= check.level or space.levels[other.level].node != node
    return is_new


@kernel
def _new_row(graph: Adjacency, program: Program, space: Workspace, link: int, node: int) -> int:
    """Make a row and say where it starts, or give 0 if there is no more room."""
    state, words = space.state[0], (len(graph.original) + 63) >> 6
    start = (state.matrix_rows + 1) * words
    if start + words > len(space.matrix):
        return 0
    state.matrix_rows += 1
    space.matrix_rows[link, node] = start
    accepts, row = program.accepts[link], space.matrix[start : start + words]
    for word in range(words):
        row[word] = -1 if accepts[NO_EDGE] else 0
    for at in range(graph.starts[node], graph.starts[node + 1]):
        other = graph.neighbours[at]
        if accepts[graph.kinds[at]] != accepts[NO_EDGE]:
            row[other >> 6] ^= 1 << (other & 63)
    return int(start)
