"""Kernels that match a term's last levels in bit sets, as `bit_program` describes.

Bit i stands for the pool's i-th node, so the bits ascend as the nodes do. A set's words before its
`set_starts` are stale, and count as zero.
"""

from numpy import int64, uint64
from numpy.typing import NDArray

from hetspark.engine.search.kernels.arithmetic import bit_count, lowest_bit
from hetspark.engine.search.kernels.candidates import (
    NodeList,
    Record,
    copy_within,
    gather,
    narrow,
    neighbour_run,
    window,
)
from hetspark.engine.search.kernels.workspace import PART_LIST, Workspace
from hetspark.engine.search.program import NONE, Program
from hetspark.graph.adjacency import NO_EDGE, Adjacency
from hetspark.pattern.plan import Order
from hetspark.runtime.numba.compiling import inlined, kernel

Words = NDArray[int64]

FEW_WORDS = 4
WORDS_PER_NEIGHBOUR = 16
"""Going through this many words costs about as much as one entry of a list."""


@kernel
def count_in_bits(graph: Adjacency, program: Program, space: Workspace, term: Record) -> int:
    """The matches of the levels from `bits_from` on; NONE for too large or sparse a pool."""
    pool = space.nodes[term.bits_from]
    size = gather(graph, program, space, program.steps[term.pool], pool)
    if size < term.depth - term.bits_from:
        return 0
    pool, words = pool[:size], (size + 63) >> 6
    tables = program.tables[term.tables_from : term.tables_to]
    if words > space.sets.shape[1] or len(tables) * size * words > len(space.bit_rows):
        return NONE

    for i, node in enumerate(pool):
        space.positions[node] = i + 1
    edges = 0
    for number, table in enumerate(tables):
        rows = space.bit_rows[number * size * words : (number + 1) * size * words]
        edges = max(edges, _fill_rows(graph, program, space, table, pool, rows, words))
    for number, mask in enumerate(program.masks[term.masks_from : term.masks_to]):
        _fill_mask(graph, program, space, mask, pool, space.sets[number, :words])
        space.set_starts[number] = 0
    for node in pool:
        space.positions[node] = 0

    if words > FEW_WORDS and edges * WORDS_PER_NEIGHBOUR < size * words:
        return NONE
    return _search(program, space, term, size, words)


@inlined
def flip_bit(row: Words, bit: int) -> None:
    """Set a bit that is clear, or clear one that is set."""
    row[uint64(bit >> 6)] ^= 1 << (bit & 63)


@inlined
def fill_bits(row: Words, start: int, stop: int) -> None:
    """Set the bits from `start` up to `stop`, and clear the others."""
    for word in range(len(row)):
        low, high = max(start - 64 * word, 0), min(stop - 64 * word, 64)
        row[word] = (-1 << low) & ~(-2 << (high - 1)) if low < high else 0


@kernel
def _fill_rows(
    graph: Adjacency,
    program: Program,
    space: Workspace,
    table: Record,
    pool: NodeList,
    rows: Words,
    words: int,
) -> int:
    """Write a table, and say how many edges the pool holds. Each is seen from its lower end."""
    size, upward, downward = len(pool), table.order != Order.BELOW, table.order != Order.ABOVE
    without_edge = table.link == NONE or program.accepts[table.link, NO_EDGE]
    if without_edge:
        for i in range(size):
            row = rows[i * words : (i + 1) * words]
            fill_bits(row, 0 if downward else i, size if upward else i + 1)
            flip_bit(row, i)
    else:
        for word in range(len(rows)):
            rows[word] = 0
    if table.link == NONE:
        return 0

    edges, forth, back = 0, program.accepts[table.link], program.accepts[table.reverse]
    for i in range(size - 1):
        start, stop = neighbour_run(graph, pool[i], pool[i] + 1, pool[size - 1] + 1)
        row, kinds = rows[i * words : (i + 1) * words], graph.kinds[start:stop]
        for at, node in enumerate(graph.neighbours[start:stop]):
            j = space.positions[node] - 1
            if j >= 0:
                edges += 1
                if upward and forth[kinds[at]] != without_edge:
                    flip_bit(row, j)
                if downward and back[kinds[at]] != without_edge:
                    flip_bit(rows[j * words : (j + 1) * words], i)
    return edges


@kernel
def _fill_mask(
    graph: Adjacency, program: Program, space: Workspace, mask: int, pool: NodeList, bits: Words
) -> None:
    fill_bits(bits, 0, len(pool) if mask == NONE else 0)
    if mask != NONE:
        step, passed = program.steps[mask], space.nodes[PART_LIST]
        low, high = window(program, space, step)
        size = copy_within(pool, low, high, passed)
        for node in passed[: narrow(graph, program, space, step, passed, size, NONE)]:
            flip_bit(bits, space.positions[node] - 1)


@kernel
def _search(program: Program, space: Workspace, term: Record, size: int, words: int) -> int:
    """Bind all but the last two levels, depth first. `cursor` is the word of a level's `bits`."""
    count, level, is_new = 0, term.bits_from, True
    while level >= term.bits_from and not space.stop[0]:
        if level == term.depth - 2:
            count += _last_two(program, space, term, size, words)
            level, is_new = level - 1, False
            continue
        bound, own = space.levels[level], term.sets[level]
        if is_new:
            bound.cursor, bound.bits, is_new = space.set_starts[own] - 1, 0, False
        while bound.bits == 0 and bound.cursor + 1 < words:
            bound.cursor += 1
            bound.bits = space.sets[own, bound.cursor]
        if bound.bits == 0:
            level -= 1
            continue
        bit = 64 * bound.cursor + lowest_bit(bound.bits)
        bound.bits &= bound.bits - 1
        if _narrow_sets(program, space, term, level, bit, size, words):
            level, is_new = level + 1, True
    return count


@inlined
def _narrow_sets(
    program: Program, space: Workspace, term: Record, level: int, bit: int, size: int, words: int
) -> bool:
    """Narrow the later levels' sets, and say whether each has enough nodes left."""
    for number in range(term.narrowings[level], term.narrowings[level + 1]):
        way = program.narrowings[uint64(number)]
        source, target, row = (
            uint64(way.source),
            uint64(way.target),
            (way.table * size + bit) * words,
        )
        word, left = max(space.set_starts[source], (bit >> 6) * way.is_upward), 0
        space.set_starts[target] = word
        while word < words:
            kept = space.sets[source, uint64(word)] & space.bit_rows[uint64(row + word)]
            space.sets[target, uint64(word)] = kept
            left, word = left + bit_count(kept), word + 1
        if left < way.least:
            return False
    return True


@inlined
def _last_two(program: Program, space: Workspace, term: Record, size: int, words: int) -> int:
    """For each node of the last level but one, the last level is a population count."""
    level = term.depth - 2
    own, way = uint64(term.sets[level]), program.narrowings[uint64(term.narrowings[level])]
    count, source = 0, uint64(way.source)
    for word in range(space.set_starts[own], words):
        bits = space.sets[own, uint64(word)]
        # Going word by word keeps the innermost loop long, where a row has only a few words.
        for other in range(max(space.set_starts[source], word * way.is_upward), words):
            last, left = space.sets[source, uint64(other)], bits
            rows = (way.table * size + 64 * word) * words + other
            while left and last:
                count += bit_count(last & space.bit_rows[uint64(rows + lowest_bit(left) * words)])
                left &= left - 1
    return count
