"""Kernels that count a term's parts, and weigh candidates by those counts.

A part's counts hold until the level at its depth is bound again. A pulled count is stored plus
one, so that zero can mean that it is not yet known.
"""

import numpy as np
from numpy.typing import NDArray

from hetspark.engine.search.kernels.arithmetic import choose, plus, times
from hetspark.engine.search.kernels.candidates import (
    NodeList,
    Record,
    copy_run,
    gather,
    narrow,
    neighbour_run,
    window,
)
from hetspark.engine.search.kernels.workspace import PART_LIST, PULL_LIST, Workspace
from hetspark.engine.search.program import NONE, Program
from hetspark.graph.adjacency import Adjacency
from hetspark.pattern.plan import Flow
from hetspark.runtime.numba.compiling import inlined, kernel


@kernel
def refresh(graph: Adjacency, program: Program, space: Workspace, step: Record) -> None:
    """Bring the parts below a step up to date, lowest first: redo pushes, and forget pulls."""
    for index in program.below[step.below_from : step.below_to]:
        part, state = program.steps[index], space.parts[index]
        if state.stamp != space.clocks[part.depth + 1]:
            counts = space.counts[part.pool :]
            for node in space.touched[part.pool : part.pool + state.touched]:
                counts[node - part.upper_low] = 0
            state.stamp, state.touched, state.ready = space.clocks[part.depth + 1], 0, 0
            if part.flow == Flow.PUSH:
                state.touched = _push(graph, program, space, part)


@inlined
def find(graph: Adjacency, program: Program, space: Workspace, step: Record, into: int) -> int:
    """Fill one of the lists with a step's candidates, and their weights if it has any."""
    if not step.has_weights:
        return gather(graph, program, space, step, space.nodes[into])
    refresh(graph, program, space, step)
    size = gather(graph, program, space, step, space.nodes[into])
    return weigh(graph, program, space, step, into, size)


@kernel
def weigh(
    graph: Adjacency, program: Program, space: Workspace, step: Record, into: int, size: int
) -> int:
    """Weigh a list by a step's fresh parts, and drop the nodes of weight zero."""
    nodes, weights = space.nodes[into], space.weights[into]
    weights[:size] = 1
    size = _multiply(program, space, step, Flow.PUSH.value, nodes[:size], weights)
    if size and step.pulled_from < step.pulled_to:
        _pull(graph, program, space, step, nodes[:size])
        size = _multiply(program, space, step, Flow.PULL.value, nodes[:size], weights)
    return size


@inlined
def total(space: Workspace, step: Record, into: int, size: int) -> int:
    """The sum of a list's weights."""
    if not step.has_weights:
        return size
    result = 0
    for weight in space.weights[into, :size]:
        result = plus(result, weight)
    return result


@kernel
def sums(graph: Adjacency, program: Program, space: Workspace, step: Record) -> int:
    """The product of the summed parts of the level that was just bound."""
    product = 1
    for factor in program.factors[step.factors_from : step.factors_to]:
        if factor.flow == Flow.SUM and product:
            part, state = program.steps[factor.part], space.parts[factor.part]
            if state.stamp != space.clocks[part.depth + 1]:
                state.stamp = space.clocks[part.depth + 1]
                size = find(graph, program, space, part, PART_LIST)
                space.counts[part.pool] = total(space, part, PART_LIST, size)
            product = times(product, choose(space.counts[part.pool], factor.copies))
    return product


@kernel
def _multiply(
    program: Program,
    space: Workspace,
    step: Record,
    flow: int,
    nodes: NodeList,
    weights: NDArray[np.int64],
) -> int:
    size, stored_plus = len(nodes), int(flow == Flow.PULL)
    for factor in program.factors[step.factors_from : step.factors_to]:
        if factor.flow == flow:
            part = program.steps[factor.part]
            counts, low, copies, kept = space.counts[part.pool :], part.upper_low, factor.copies, 0
            for i, node in enumerate(nodes[:size]):
                count = counts[np.uint64(node - low)] - stored_plus
                weight = times(weights[i], count if copies == 1 else choose(count, copies))
                nodes[np.uint64(kept)], weights[np.uint64(kept)] = node, weight
                kept += weight != 0
            size = kept
    return size


@kernel
def _push(graph: Adjacency, program: Program, space: Workspace, part: Record) -> int:
    """Add each candidate's weight to its neighbours, and say how many of them there are."""
    low, high = part.upper_low, part.upper_high
    for level in range(part.depth + 1):
        if part.upper_below >> level & 1:
            high = min(high, space.levels[level].node)
    if high <= low:
        return 0
    size = gather(graph, program, space, part, space.nodes[PART_LIST])
    size = weigh(graph, program, space, part, PART_LIST, size)
    counts, touched = space.counts[part.pool :], space.touched[part.pool :]
    accepts, reached = program.accepts[part.link], 0
    for i in range(size):
        weight = space.weights[PART_LIST, i]
        start, stop = neighbour_run(graph, space.nodes[PART_LIST, i], low, high)
        kinds = graph.kinds[start:stop]
        for j, node in enumerate(graph.neighbours[start:stop]):
            accepted, slot = accepts[kinds[j]], np.uint64(node - low)
            before = counts[slot]
            touched[np.uint64(reached)] = node
            reached += accepted & (before == 0)
            counts[slot] = plus(before, weight * accepted)
    return reached


@kernel
def _pull(
    graph: Adjacency, program: Program, space: Workspace, step: Record, nodes: NodeList
) -> None:
    """Compute the pulled counts that these nodes lack: note the needs downward, then add upward."""
    pulled, found = program.pulled[step.pulled_from : step.pulled_to], space.nodes[PULL_LIST]
    weights = space.weights[PULL_LIST]
    _need(program, space, step, nodes)
    for index in pulled[::-1]:
        part, state = program.steps[index], space.parts[index]
        if part.pulled_from < part.pulled_to:
            for node in space.touched[part.pool + state.ready : part.pool + state.touched]:
                _need(program, space, part, found[: _around(graph, program, space, part, node)])
    for index in pulled:
        part, state = program.steps[index], space.parts[index]
        for node in space.touched[part.pool + state.ready : part.pool + state.touched]:
            size = _around(graph, program, space, part, node)
            if part.has_weights:
                weights[:size] = 1
                size = _multiply(program, space, part, Flow.PUSH.value, found[:size], weights)
                size = _multiply(program, space, part, Flow.PULL.value, found[:size], weights)
            count = total(space, part, PULL_LIST, size)
            space.counts[part.pool + node - part.upper_low] = plus(count, 1)
        state.ready = state.touched


@kernel
def _around(graph: Adjacency, program: Program, space: Workspace, part: Record, node: int) -> int:
    """List a pulled part's candidates among one node's neighbours."""
    found = space.nodes[PULL_LIST]
    low, high = window(program, space, part)
    start, stop = neighbour_run(graph, node, low, high)
    size = copy_run(graph, start, stop, program.accepts[part.link], found)
    return narrow(graph, program, space, part, found, size, NONE)


@inlined
def _need(program: Program, space: Workspace, step: Record, nodes: NodeList) -> None:
    for factor in program.factors[step.factors_from : step.factors_to]:
        if factor.flow == Flow.PULL:
            part, state = program.steps[factor.part], space.parts[factor.part]
            for node in nodes:
                if space.counts[part.pool + node - part.upper_low] == 0:
                    space.counts[part.pool + node - part.upper_low] = 1
                    space.touched[part.pool + state.touched] = node
                    state.touched += 1
