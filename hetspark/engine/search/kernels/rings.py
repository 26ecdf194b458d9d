"""The kernel that closes a ring: for each candidate, the pushed counts of its neighbours."""

from numpy import uint64

from hetspark.engine.search.kernels.arithmetic import plus, times
from hetspark.engine.search.kernels.candidates import Record, first_not_below, neighbour_run
from hetspark.engine.search.kernels.parts import refresh
from hetspark.engine.search.kernels.workspace import Workspace
from hetspark.engine.search.program import Program
from hetspark.graph.adjacency import Adjacency
from hetspark.pattern.plan import Order
from hetspark.runtime.numba.compiling import inlined, kernel


@kernel
def close_ring(graph: Adjacency, program: Program, space: Workspace, term: Record) -> int:
    """The matches of the last two levels, given the list of the first of them.

    The last level has one edge, to that level, and one pushed part, which knows nothing of it.
    """
    level = term.depth - 2
    step, last = program.steps[term.steps[level]], program.steps[term.steps[level + 1]]
    refresh(graph, program, space, last)
    part = program.steps[program.factors[last.factors_from].part]
    counts, closing = space.counts[part.pool :], program.checks[last.checks_to - 1]
    low, high = last.low, last.high
    for check in program.checks[last.checks_from : last.checks_to - 1]:
        bound = space.levels[check.level].node
        low = max(low, bound + 1) if check.order == Order.ABOVE else low
        high = min(high, bound) if check.order == Order.BELOW else high

    _swap_bound_counts(program, space, last, part)
    total, accepts, least = 0, program.accepts[closing.link], part.upper_low
    takes_any = term.takes_any_edge
    for i, node in enumerate(space.nodes[level, : space.levels[level].size]):
        around = 0
        if closing.order == Order.ABOVE:
            # A node's higher neighbours are few, and where they start is worth remembering.
            at, stop = uint64(_first_higher(graph, space, node)), uint64(graph.starts[node + 1])
            while at < stop and graph.neighbours[at] < low:
                at += uint64(1)
            while at < stop and graph.neighbours[at] < high:
                count = counts[uint64(graph.neighbours[at] - least)]
                if not takes_any:
                    count *= accepts[graph.kinds[at]]
                around = plus(around, count)
                at += uint64(1)
        else:
            top = min(high, node) if closing.order == Order.BELOW else high
            start, end = neighbour_run(graph, node, low, top)
            kinds = graph.kinds[start:end]
            for j, other in enumerate(graph.neighbours[start:end]):
                around = plus(around, counts[uint64(other - least)] * accepts[kinds[j]])
        total = plus(total, times(around, space.weights[level, i]) if step.has_weights else around)
    _swap_bound_counts(program, space, last, part)
    return total


@inlined
def _first_higher(graph: Adjacency, space: Workspace, node: int) -> int:
    start: int = graph.starts[node]
    if space.lower[node] == 0:
        at = first_not_below(graph.neighbours, start, graph.starts[node + 1], node)
        space.lower[node] = at - start + 1
    return start + int(space.lower[node]) - 1


@inlined
def _swap_bound_counts(program: Program, space: Workspace, last: Record, part: Record) -> None:
    """Hide the counts of the bound nodes that the last level must differ from, or put them back."""
    for check in program.checks[last.checks_from : last.checks_to - 1]:
        bound = space.levels[check.level]
        if part.upper_low <= bound.node < part.upper_high:
            slot = part.pool + bound.node - part.upper_low
            space.counts[slot], bound.hidden = bound.hidden, space.counts[slot]
