"""The memory in which a kernel works: a few numbers for each node, whatever it finds."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetspark.engine.search.program import NONE, Program
from hetspark.graph.adjacency import Adjacency, Kinds
from hetspark.pattern.language.model import MAX_NODES
from hetspark.runtime.stopping import Flag, stop_flag

# Lists 0 to 7 belong to the levels. A sum or a push may pull, but nothing else nests.
PART_LIST, PULL_LIST = MAX_NODES, MAX_NODES + 1

# A pool of up to 16,384 nodes fits bit sets, if it needs one table. A larger one is left to lists.
MOST_WORDS = 256
WORDS_OF_ROWS = 64 * MOST_WORDS**2
MOST_SETS = MAX_NODES * (MAX_NODES - 1) // 2
WORDS_OF_THE_MATRIX = 1 << 22

LEVEL = np.dtype(
    [
        (name, np.int64)
        for name in (
            "node",  # the node that is bound here
            "marked",  # the node whose neighbours stand in this level's marks
            "probes",  # how many candidates were checked against `node` without marks
            "size",  # of this level's list
            "cursor",  # the next entry of the list to bind
            "product",  # of all weights and sums up to here
            "bits",  # those of the cursor's word that are yet to be bound, in a bit set
            "hidden",  # the pushed count of `node`, while a ring is closed without it
        )
    ]
)
PART = np.dtype(
    [
        (name, np.int64)
        for name in (
            "stamp",  # the clock of its depth when it was computed
            "touched",  # how many nodes have a count
            "ready",  # how many of those are final, in a pull
        )
    ]
)
STATE = np.dtype(
    [(name, np.int64) for name in ("ticks", "root", "tally", "level", "row_size", "matrix_used")]
)


class Workspace(NamedTuple):
    """One task's arrays. They start as untouched pages, so only what is used takes memory.

    `clocks[depth + 1]` changes whenever that level is bound, which makes its parts stale.
    `marks[level, v]` is the kind of the pair from the level's marked node to v.
    `row` gathers one root's counts by target, for the targets in `row_nodes`.
    If pairs are asked for, the targets of the i-th root begin at `asked[asked_starts[i]]`.
    `positions` holds one more than each node's bit, while `bit_rows` and `sets` are filled.
    `matrix_rows[table, v]` is where v's row starts in `matrix`, or 0 if it has none yet.
    A domain is the first of `domain_sizes` words in a row of `domains`, each with its `places`.
    `lower[v]` is one more than the number of v's neighbours below it, or 0 if not yet known.
    Once `stop` is set, the kernels return at once, and what they wrote is worthless.
    """

    state: NDArray[np.void]
    levels: NDArray[np.void]
    clocks: NDArray[np.int64]
    marks: Kinds
    nodes: NDArray[np.uint32]
    weights: NDArray[np.int64]
    parts: NDArray[np.void]
    counts: NDArray[np.int64]
    touched: NDArray[np.uint32]
    row: NDArray[np.int64]
    row_nodes: NDArray[np.uint32]
    in_row: NDArray[np.bool_]
    asked: NDArray[np.uint32]
    asked_starts: NDArray[np.int64]
    is_asked: NDArray[np.bool_]
    is_source: NDArray[np.bool_]
    positions: NDArray[np.int32]
    bit_rows: NDArray[np.int64]
    sets: NDArray[np.int64]
    set_starts: NDArray[np.int64]
    matrix: NDArray[np.int64]
    matrix_rows: NDArray[np.int32]
    domains: NDArray[np.int64]
    places: NDArray[np.int64]
    domain_sizes: NDArray[np.int64]
    lower: NDArray[np.int32]
    stop: Flag


def new_workspace(graph: Adjacency, program: Program, sources: NDArray[np.uint32]) -> Workspace:
    """Make room to run a program, whose start nodes are `sources`."""
    size, has_bits = len(graph.original) + 1, len(program.tables) > 0
    tables, words = program.cuts["table"].max(initial=-1) + 1, program.cuts["words"].max(initial=0)
    space = Workspace(
        state=np.zeros(1, STATE),
        levels=np.zeros(MAX_NODES, LEVEL),
        clocks=np.full(MAX_NODES + 1, -1, np.int64),
        marks=np.zeros((MAX_NODES, size), graph.kinds.dtype),
        nodes=np.empty((PULL_LIST + 1, size), np.uint32),
        weights=np.empty((PULL_LIST + 1, size), np.int64),
        parts=np.zeros(len(program.steps), PART),
        counts=np.zeros(program.pool_size, np.int64),
        touched=np.empty(program.pool_size, np.uint32),
        row=np.zeros(size, np.int64),
        row_nodes=np.empty(size, np.uint32),
        in_row=np.zeros(size, np.bool_),
        asked=np.zeros(0, np.uint32),
        asked_starts=np.zeros(0, np.int64),
        is_asked=np.zeros(size, np.bool_),
        is_source=np.zeros(size, np.bool_),
        positions=np.zeros(size * has_bits, np.int32),
        bit_rows=np.empty(WORDS_OF_ROWS * has_bits, np.int64),
        sets=np.empty((MOST_SETS, MOST_WORDS * has_bits), np.int64),
        set_starts=np.zeros(MOST_SETS, np.int64),
        matrix=np.empty(WORDS_OF_THE_MATRIX if tables else 0, np.int64),
        matrix_rows=np.zeros((tables, size), np.int32),
        domains=np.empty((MOST_SETS, words), np.int64),
        places=np.empty((MOST_SETS, words), np.int64),
        domain_sizes=np.zeros(MOST_SETS, np.int64),
        lower=np.zeros(size, np.int32),
        stop=stop_flag(),
    )
    space.levels["marked"] = NONE
    space.is_source[sources] = True
    return space
