"""Kernels that match a term's last levels in rows of bits, as `matrix_program` describes.

A row has a bit for each node of one run of types, set if that node passes a check against the row's
own. It is made on first use, and followed by the number and the places of its words that are not
zero. A domain holds only such words, so a cut takes less time the fewer candidates are left.
"""

from numpy import uint64

from hetspark.engine.search.kernels.arithmetic import bit_count, choose, lowest_bit, plus, times
from hetspark.engine.search.kernels.bits import fill_bits, flip_bit
from hetspark.engine.search.kernels.candidates import Record, neighbour_run
from hetspark.engine.search.kernels.workspace import Workspace
from hetspark.engine.search.program import NONE, Program
from hetspark.graph.adjacency import NO_EDGE, Adjacency
from hetspark.pattern.plan import Order
from hetspark.runtime.numba.compiling import inlined, kernel


@kernel
def count_in_matrix(graph: Adjacency, program: Program, space: Workspace, term: Record) -> int:
    """The matches of the levels from `matrix_from` on.

    A level's `cursor` is the word of its `bits`, and its `product` that of the stages before it.
    """
    count, product, level = 0, 1, term.matrix_from - 1
    while True:
        product = _cut_all(graph, program, space, term, level, product)
        if level == term.last_bound:
            count = plus(count, product)
        elif product and not space.stop[0]:
            level += 1
            bound = space.levels[uint64(level)]
            bound.cursor, bound.bits, bound.product = -1, 0, product
        while level >= term.matrix_from and not _bind_next(program, space, term, level):
            level -= 1
        if level < term.matrix_from:
            return count
        product = space.levels[uint64(level)].product


@inlined
def _bind_next(program: Program, space: Workspace, term: Record, level: int) -> bool:
    """Bind the next node of a level's domain, if there is one."""
    bound, cut = space.levels[uint64(level)], program.cuts[uint64(term.domains[uint64(level)])]
    own = uint64(cut.target)
    if bound.bits == 0:
        bound.cursor += 1
        if bound.cursor == space.domain_sizes[own]:
            return False
        bound.bits = space.domains[own, uint64(bound.cursor)]
    bound.node = cut.low + 64 * space.places[own, uint64(bound.cursor)] + lowest_bit(bound.bits)
    bound.bits &= bound.bits - 1
    return True


@inlined
def _cut_all(
    graph: Adjacency, program: Program, space: Workspace, term: Record, level: int, product: int
) -> int:
    """Make a stage's cuts, and multiply by what they count; 0 if a domain is left empty."""
    for number in range(term.stages[uint64(level)], term.stages[uint64(level + 1)]):
        cut = program.cuts[uint64(number)]
        node = space.levels[uint64(cut.level)].node
        row = space.matrix_rows[uint64(cut.table), uint64(node)]
        if row == 0:
            row = _new_row(graph, program, space, cut, node)
        if cut.source == NONE:
            left = _start(space, cut, row)
        elif cut.copies:
            left = _count(space, cut, row)
        else:
            left = _narrow(space, cut, row)
        if cut.copies:
            product = times(product, choose(left, cut.copies))
        if left == 0:
            return 0
    return product


@inlined
def _start(space: Workspace, cut: Record, row: int) -> int:
    """Make a domain of a row, and say how many nodes it has."""
    target, listed, left = uint64(cut.target), row + cut.words, 0
    size = space.domain_sizes[target] = space.matrix[uint64(listed)]
    for i in range(size):
        place = space.matrix[uint64(listed + 1 + i)]
        bits = space.matrix[uint64(row + place)]
        space.domains[target, uint64(i)], space.places[target, uint64(i)] = bits, place
        left += bit_count(bits)
    return left


@inlined
def _count(space: Workspace, cut: Record, row: int) -> int:
    """How many nodes of a domain are in a row."""
    source, left = uint64(cut.source), 0
    for i in range(space.domain_sizes[source]):
        place = space.places[source, uint64(i)]
        left += bit_count(space.domains[source, uint64(i)] & space.matrix[uint64(row + place)])
    return left


@inlined
def _narrow(space: Workspace, cut: Record, row: int) -> int:
    """Make a domain of those nodes, and say how many words it has."""
    source, target, size = uint64(cut.source), uint64(cut.target), 0
    for i in range(space.domain_sizes[source]):
        place = space.places[source, uint64(i)]
        bits = space.domains[source, uint64(i)] & space.matrix[uint64(row + place)]
        space.domains[target, uint64(size)], space.places[target, uint64(size)] = bits, place
        size += bits != 0
    space.domain_sizes[target] = size
    return size


@kernel
def _new_row(graph: Adjacency, program: Program, space: Workspace, cut: Record, node: int) -> int:
    """Make a row and say where it starts. No domain points into a row, so all may be dropped."""
    state, matrix = space.state[0], space.matrix
    if state.matrix_used + 2 * cut.words + 2 > len(matrix):
        space.matrix_rows[:], state.matrix_used = 0, 0
    start = space.matrix_rows[cut.table, node] = state.matrix_used + 1
    row = matrix[start : start + cut.words]
    low = max(cut.low, node + 1) if cut.order == Order.ABOVE else cut.low
    high = min(cut.high, node) if cut.order == Order.BELOW else cut.high
    without_edge = cut.link == NONE or program.accepts[cut.link, NO_EDGE]
    fill_bits(row, low - cut.low, high - cut.low if without_edge else 0)
    if without_edge and low <= node < high:
        flip_bit(row, node - cut.low)
    if cut.link != NONE and low < high:
        first, last = neighbour_run(graph, node, low, high)
        for at in range(first, last):
            if program.accepts[cut.link, graph.kinds[at]] != without_edge:
                flip_bit(row, graph.neighbours[at] - cut.low)
    listed, size = start + cut.words, 0
    for place in range(cut.words):
        matrix[listed + 1 + size] = place
        size += row[place] != 0
    matrix[listed], state.matrix_used = size, listed + size
    return int(start)
