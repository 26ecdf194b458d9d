"""Kernels that bind a term's levels depth first, to count or to list.

Those that write rows stop when their buffer is full, and carry on when they are called again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetspark.engine.search.kernels.arithmetic import plus, times
from hetspark.engine.search.kernels.bit_matrix import count_in_matrix
from hetspark.engine.search.kernels.bits import count_in_bits
from hetspark.engine.search.kernels.candidates import NodeList, Record, bind, gather
from hetspark.engine.search.kernels.parts import find, refresh, sums, total, weigh
from hetspark.engine.search.kernels.rings import close_ring
from hetspark.engine.search.kernels.workspace import Workspace
from hetspark.engine.search.program import NONE, Program
from hetspark.graph.adjacency import Adjacency
from hetspark.runtime.numba.compiling import entry_point, inlined, kernel


class CountBuffer(NamedTuple):
    """Rows of counts. `dst` is not written when the key is one node."""

    tally: NDArray[np.int32]
    src: NodeList
    dst: NodeList
    count: NDArray[np.int64]  # type: ignore[assignment]  # hides tuple.count


@entry_point
def count_roots(
    graph: Adjacency,
    program: Program,
    space: Workspace,
    roots: NodeList,
    arity: int,
    out: CountBuffer,
) -> int:
    """Count from each root, and say how many rows were written; 0 once all are done.

    With arity 0, `out.count` gathers each tally's undivided sum instead.
    """
    state, size = space.state[0], 0
    room = len(out.count) - (2 * len(graph.original) if arity == 2 else 1)
    while state.root < len(roots) and not space.stop[0]:
        root = roots[state.root]
        bind(space, 0, root)
        _flag_asked(space, True)
        while state.tally < len(program.tallies):
            if arity and size > room:
                return size
            tally = program.tallies[state.tally]
            count = _run_tally(graph, program, space, tally)
            if arity == 0:
                out.count[state.tally] = plus(out.count[state.tally], count)
            elif arity == 2:
                size = _write_row(space, tally, root, out, size)
            elif count:
                size = _write(out, size, tally.number, root, root, count // tally.divisor)
            state.tally += 1
        _flag_asked(space, False)
        state.root, state.tally = state.root + 1, 0
    return size


@entry_point
def list_roots(
    graph: Adjacency, program: Program, space: Workspace, roots: NodeList, out: NodeList
) -> int:
    """Write instances, a level to a row of `out`, and say how many; 0 once all are done."""
    term, state, size = program.terms[0], space.state[0], 0
    while size < out.shape[1] and not space.stop[0]:
        level = state.level
        bound = space.levels[level]
        if level == 0:
            if state.root == len(roots):
                break
            node, state.root = roots[state.root], state.root + 1
            if not _admits(space, program.steps[term.steps[0]], node):
                continue
        elif bound.cursor == bound.size:
            state.level -= 1
            continue
        else:
            node, bound.cursor = space.nodes[level, bound.cursor], bound.cursor + 1
        bind(space, level, node)
        if level + 1 == term.depth:
            for column in range(term.depth):
                out[column, size] = space.levels[column].node
            size += 1
        else:
            step, deeper = program.steps[term.steps[level + 1]], space.levels[level + 1]
            deeper.size = gather(graph, program, space, step, space.nodes[level + 1])
            deeper.cursor, state.level = 0, level + 1
    return size


@inlined
def _flag_asked(space: Workspace, flag: bool) -> None:
    if len(space.asked):
        root = space.state[0].root
        for node in space.asked[space.asked_starts[root] : space.asked_starts[root + 1]]:
            space.is_asked[node] = flag


@inlined
def _admits(space: Workspace, step: Record, root: int) -> bool:
    return bool(step.low <= root < step.high and (space.is_source[root] or not step.among_sources))


@kernel
def _run_tally(graph: Adjacency, program: Program, space: Workspace, tally: Record) -> int:
    """The tally's undivided sum for the bound root or, for pairs, its row in the workspace."""
    count, root = 0, space.levels[0].node
    for term in program.terms[tally.terms_from : tally.terms_to]:
        if not _admits(space, program.steps[term.steps[0]], root):
            continue
        if term.dst_level != NONE:
            _run_term(graph, program, space, term, term.coefficient)
            continue
        if space.counts[term.result] != space.clocks[1]:
            space.counts[term.result] = space.clocks[1]
            space.counts[term.result + 1] = _run_term(graph, program, space, term, 1)
        count = plus(count, times(term.coefficient, space.counts[term.result + 1]))
    return count


@kernel
def _run_term(
    graph: Adjacency, program: Program, space: Workspace, term: Record, product: int
) -> int:
    """A multiple of the term's count for the bound root. For pairs, it is added to the row."""
    step = program.steps[term.steps[0]]
    if step.has_weights:
        refresh(graph, program, space, step)
        space.nodes[0, 0] = space.levels[0].node
        product = times(product, total(space, step, 0, weigh(graph, program, space, step, 0, 1)))
    if product and step.has_sums:
        product = times(product, sums(graph, program, space, step))
    space.levels[0].product = product
    return _descend(graph, program, space, term) if product and term.depth > 1 else product


@kernel
def _descend(graph: Adjacency, program: Program, space: Workspace, term: Record) -> int:
    """Bind the levels after the root. The last is only listed, unless a sum depends on it."""
    count, level, last, is_new = 0, 1, term.depth - 1, True
    # Beyond a hinge, `count` starts again from 0 and the product from 1. These keep the outer ones.
    outer_count = outer_product = 0
    while level:
        step, bound = program.steps[term.steps[level]], space.levels[level]
        product = space.levels[level - 1].product
        if is_new:
            if space.stop[0]:
                break
            bound.size, is_new = 0, False
            found = count_in_bits(graph, program, space, term) if level == term.bits_from else NONE
            if level == term.matrix_from:
                found = count_in_matrix(graph, program, space, term)
            if found == NONE:
                bound.size = find(graph, program, space, step, level)
                if level == last - 1 and term.closes_ring and bound.size:
                    found = close_ring(graph, program, space, term)
            bound.cursor = 0 if found == NONE else bound.size
            if found > 0:
                count = plus(count, _deliver(space, term, times(product, found)))
            elif level == last and not step.has_sums:
                count = plus(count, _finish(space, term, step, product))
                bound.cursor = bound.size
        if bound.cursor == bound.size:
            level -= 1
            if level == term.hinge:
                space.counts[term.memory + space.levels[level].node] = plus(count, 1)
                count = plus(outer_count, _credit(space, term, times(outer_product, count)))
            continue
        bind(space, level, space.nodes[level, bound.cursor])
        if step.has_weights:
            product = times(product, space.weights[level, bound.cursor])
        bound.cursor += 1
        if step.has_sums:
            product = times(product, sums(graph, program, space, step))
        if not product:
            continue
        if level == last:
            count = plus(count, _deliver(space, term, product))
        elif level != term.hinge:
            bound.product, level, is_new = product, level + 1, True
        elif space.counts[term.memory + bound.node] > 0:
            remembered = space.counts[term.memory + bound.node] - 1
            count = plus(count, _credit(space, term, times(product, remembered)))
        else:
            outer_count, outer_product, count = count, product, 0
            bound.product, level, is_new = 1, level + 1, True
    return count


@inlined
def _finish(space: Workspace, term: Record, step: Record, product: int) -> int:
    """Credit the whole list of the last level at once."""
    level = term.depth - 1
    size = space.levels[level].size
    if term.dst_level != level:
        return _deliver(space, term, times(product, total(space, step, level, size))) if size else 0
    for i in range(size):
        count = times(product, space.weights[level, i]) if step.has_weights else product
        _add_to_row(space, space.nodes[level, i], count)
    return 0


@inlined
def _deliver(space: Workspace, term: Record, count: int) -> int:
    """Credit a count from the last level, unless a hinge has yet to sum it."""
    return _credit(space, term, count) if term.hinge == NONE else count


@inlined
def _credit(space: Workspace, term: Record, count: int) -> int:
    """Add to the bound target's count if the term has one, or else return the count."""
    if term.dst_level == NONE:
        return count
    _add_to_row(space, space.levels[term.dst_level].node, count)
    return 0


@inlined
def _add_to_row(space: Workspace, node: int, count: int) -> None:
    state = space.state[0]
    space.row_nodes[state.row_size] = node
    state.row_size += not space.in_row[node]
    space.in_row[node] = True
    space.row[node] = plus(space.row[node], count)


@inlined
def _write_row(space: Workspace, tally: Record, root: int, out: CountBuffer, size: int) -> int:
    for node in space.row_nodes[: space.state[0].row_size]:
        if space.row[node]:
            count = space.row[node] // tally.divisor
            size = _write(out, size, tally.number, root, node, count)
            if tally.mirrored:
                size = _write(out, size, tally.number, node, root, count)
        space.row[node], space.in_row[node] = 0, False
    space.state[0].row_size = 0
    return size


@inlined
def _write(out: CountBuffer, row: int, tally: int, src: int, dst: int, count: int) -> int:
    out.tally[row], out.src[row], out.dst[row], out.count[row] = tally, src, dst, count
    return row + 1
