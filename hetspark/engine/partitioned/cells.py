"""Dealing the two factors of some chains to a grid of cells, as packed arrays.

A source goes to each cell in its row of the grid, and a target to each in its column.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from hetspark.graph.load.parcels import Role, each_opened, narrowed, opened, parcel
from hetspark.linalg.matrix import Array, Nodes
from hetspark.linalg.products.chain_sum import ChainSum
from hetspark.linalg.products.chains import Chain, Form
from hetspark.runtime.arrays import Arrays
from hetspark.runtime.batches import Batches, dealt, dense_ranks, in_runs, named_nodes

ENTRIES_PER_BLOCK = 3_000_000
FEWEST_ENTRIES_PER_BLOCK = 10_000
ENTRIES_IN_A_PARCEL = 250_000

_SOURCE, _TARGET, _PAIR = range(3)


class Cell(NamedTuple):
    """A task's scores, the nodes that their rows and columns stand for, and any pairs asked."""

    scores: ChainSum
    sources: Nodes
    targets: Nodes
    pairs: tuple[Nodes, Nodes]


class _Entries(NamedTuple):
    """Some of one side of one chain: nodes, the middle nodes that they reach, and the values."""

    side: int
    chain: int
    nodes: Nodes
    keys: Nodes
    values: Array

    def at(self, places: Nodes) -> "_Entries":
        return _Entries(
            self.side, self.chain, self.nodes[places], self.keys[places], self.values[places]
        )


class CellGrid(NamedTuple):
    """The numbers of blocks of sources and of targets."""

    down: int
    across: int

    @classmethod
    def of(cls, left: int, right: int, cores: int) -> "CellGrid":
        """A grid for so many entries on each side."""
        across = math.ceil(right / ENTRIES_PER_BLOCK) or 1
        busy = min(math.ceil(cores / across), left // FEWEST_ENTRIES_PER_BLOCK)
        return cls(max(math.ceil(left / ENTRIES_PER_BLOCK), busy, 1), across)

    def deal(self, parcels: Iterator[pa.RecordBatch]) -> Batches:
        """Send the parcels of `packed` to their cells."""
        cells = np.arange(self.down * self.across).reshape(self)
        for entries in each_opened(parcels, Role.EDGES):
            lines = cells if entries.side == _SOURCE else cells.T
            for line, own in dealt(entries.nodes % len(lines)):
                share = entries.at(own)
                yield from (parcel(cell, Role.EDGES, share) for cell in lines[line].tolist())

    def deal_pairs(self, pairs: Iterator[pa.RecordBatch]) -> Batches:
        """Send each pair of a row and a column to its one cell."""
        for run in in_runs(pairs, ENTRIES_IN_A_PARCEL):
            src, dst = (column.to_numpy() for column in run.columns)
            for cell, own in dealt(src % self.down * self.across + dst % self.across):
                yield parcel(cell, Role.EDGES, _Entries(_PAIR, 0, src[own], dst[own], src[:0]))


def packed(rows: Iterator[pa.RecordBatch]) -> Batches:
    """Pack rows of `side`, `chain`, a node, a key and a value. Summaries count each side's."""
    for run in in_runs(rows, ENTRIES_IN_A_PARCEL):
        sides, chains, nodes, keys, values = (column.to_numpy() for column in run.columns)
        values = narrowed(values)
        for both, own in dealt(2 * chains + sides):
            yield parcel(0, Role.EDGES, _Entries(both % 2, both // 2, nodes, keys, values).at(own))
        yield parcel(0, Role.SUMMARY, np.bincount(sides, minlength=2))


def cell_of(parcels: pa.Table, forms: Sequence[Form], norms: Arrays) -> Cell:
    """Put a cell together from what it was sent."""
    sent: list[_Entries] = opened(parcels, Role.EDGES)

    def joined(side: int, chain: int | None = None) -> list[Array]:
        own = (each[2:] for each in sent if each.side == side and chain in (None, each.chain))
        return [
            np.concatenate(parts) for parts in zip([np.zeros(0, np.int32)] * 3, *own, strict=True)
        ]

    (sources, source_places), (targets, target_places) = (
        named_nodes(np.zeros(0, np.int32), *(each.nodes for each in sent if each.side == side))
        for side in (_SOURCE, _TARGET)
    )
    chains = []
    for n, form in enumerate(forms):
        (rows, left_keys, left), (columns, right_keys, right) = (
            joined(_SOURCE, n),
            joined(_TARGET, n),
        )
        middles, keys = dense_ranks(np.concatenate([left_keys, right_keys]))
        outward = source_places[rows], middles[: len(left)]
        inward = middles[len(left) :], target_places[columns]
        factors = [
            csr_array((left, outward), (len(sources), len(keys)), np.float64),
            csr_array((right, inward), (len(keys), len(targets)), np.float64),
        ]
        own = (norms[f"{n}.0"][sources], norms[f"{n}.1"][targets]) if norms else None
        chains.append(Chain(factors, own, form))
    src, dst, _ = joined(_PAIR)
    return Cell(ChainSum(chains, (len(sources), len(targets))), sources, targets, (src, dst))
