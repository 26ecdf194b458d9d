"""How to cut a term's matches into pieces that each fit a task.

The nodes are cut into runs of about equal degree, the blocks. A piece gives one block to each of a
term's first few levels, so every match lies in exactly one. It needs only the tiles that the term
then reads: six for a 4-clique, and a row and a column of them for pairs with common neighbours.
"""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from hetspark.engine.partitioned.tiles import MOST_COPIES_OF_AN_EDGE, Division, Piece
from hetspark.graph.arcs import ANYTHING, Arcs
from hetspark.graph.graph import Graph
from hetspark.pattern.language.model import MAX_NODES
from hetspark.pattern.plan import Flow, Order, Step, Term

BLOCK_COUNTS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256)
"""Few, so that terms share their grids."""
ENTRIES_PER_PIECE = 100_000
"""Starting on a piece takes as long as copying so many entries."""
COST_OF_SPLIT_KEYS = 3
"""How many times as costly a scheme is taken to be if the pieces' counts must be added up."""

_UNBOUND = MAX_NODES


class Scheme(NamedTuple):
    """The number of blocks, and of the levels that keep to one."""

    blocks: int
    levels: int

    def completes(self, term: Term, arity: int) -> bool:
        """Whether all of a key's matches lie in one piece."""
        return not arity or self.levels == 1 or (self.levels == 2 and term.dst_level == 1)


class _End(NamedTuple):
    """One end of the entries that a term reads: a level, or a node that is only counted."""

    level: int
    types: int


class Schemes:
    """The schemes of one graph."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._arcs = graph, Arcs(graph.schema)
        self.division, self._blocks = cache(self._division), cache(self._blocks_of_types)

    def cheapest(self, term: Term, arity: int) -> tuple[float, Scheme] | None:
        """The scheme that copies the fewest entries, and their number, if any scheme will do."""
        edges, room = self._graph.schema.edge_count, self._graph.runner.edges_per_task
        if not (reads := _reads(term)):
            return None
        if edges <= room:
            return 0, Scheme(1, 1)
        options = []
        for levels in range(1, len(term.levels) + 1):
            schemes = (Scheme(blocks, levels) for blocks in BLOCK_COUNTS)
            if scheme := next((s for s in schemes if self._share(reads, s) * edges <= room), None):
                share, pieces = self._share(reads, scheme), self._piece_count(term, scheme)
                each = 2 * share * edges + self._graph.schema.node_count + ENTRIES_PER_PIECE
                factor = 1 if scheme.completes(term, arity) else COST_OF_SPLIT_KEYS
                if share * pieces <= MOST_COPIES_OF_AN_EDGE:
                    options.append((factor * pieces * each, scheme))
        return min(options, default=None)

    def repeats(self, term: Term, scheme: Scheme) -> float:
        """In how many pieces a binding of all but the last of the levels is found again.

        A binding of two levels is only an entry, whose copies are counted already.
        """
        shorter = scheme._replace(levels=scheme.levels - 1)
        if shorter.levels <= 2:
            return 1
        return self._piece_count(term, scheme) / max(self._piece_count(term, shorter), 1)

    def pieces(self, term: Term, scheme: Scheme) -> list[tuple[int, ...]]:
        """The blocks of the levels, in each piece that can hold a match."""
        found: list[tuple[int, ...]] = [()]
        for step in term.levels[: scheme.levels]:
            found = [
                (*earlier, block)
                for earlier in found
                for block in self._blocks(step.types, scheme.blocks)
                if all(_allows(check.order, block - earlier[check.level]) for check in step.checks)
            ]
        return found

    def tiles(self, terms: list[Term], scheme: Scheme, blocks: tuple[int, ...]) -> Piece:
        """The tiles that some terms read in one piece."""

        def of(end: _End) -> list[int]:
            is_kept = end.level < scheme.levels
            return [blocks[end.level]] if is_kept else self._blocks(end.types, scheme.blocks)

        piece = np.zeros((scheme.blocks, scheme.blocks), np.bool_)
        for tail, head in set().union(*map(_reads, terms)):
            piece[np.ix_(of(tail), of(head))] = True
        return piece

    def _share(self, reads: set[tuple[_End, _End]], scheme: Scheme) -> float:
        """About how much of the graph a piece holds."""
        total = 0.0
        for read in reads:
            spans = [len(self._blocks(end.types, scheme.blocks)) or 1 for end in read]
            kept = (n for n, end in zip(spans, read, strict=True) if end.level < scheme.levels)
            total += min(spans) / scheme.blocks / prod(kept)
        return total

    def _piece_count(self, term: Term, scheme: Scheme) -> float:
        count = 1.0
        for step in term.levels[: scheme.levels]:
            ordered = sum(check.order in (Order.BELOW, Order.ABOVE) for check in step.checks)
            count *= (len(self._blocks(step.types, scheme.blocks)) + ordered) / (1 + ordered)
        return count

    def _division(self, blocks: int) -> Division:
        """The adjacency is in the order of the degree classes, so they tell where to cut it."""
        classes = self._graph.statistics
        nodes = np.cumsum([0, *(each.nodes for each in classes)])
        ends = np.cumsum([0, *(sum([*c.outgoing.values(), *c.incoming.values()]) for c in classes)])
        inner = np.interp(np.arange(1, blocks) * ends[-1] / blocks, ends, nodes).astype(np.int64)
        size = self._graph.schema.node_count
        return Division(blocks, (0, *inner.clip(max=size).tolist(), size))

    def _blocks_of_types(self, types: int, blocks: int) -> list[int]:
        nodes, runs = self._arcs.node_range(types), pairwise(self.division(blocks).cuts)
        return [
            block
            for block, (start, stop) in enumerate(runs)
            if max(start, nodes.start) < min(stop, nodes.stop)
        ]


def _allows(order: Order, rise: int) -> bool:
    return not ((order == Order.BELOW and rise > 0) or (order == Order.ABOVE and rise < 0))


def _reads(term: Term) -> set[tuple[_End, _End]]:
    """From whose rows the kernels read the entries that lead to whom."""
    assert not term.bits_from, "bit sets read rows from either end"
    assert all(step.twin_of is None for step in term.levels), "a list cut to a block is not reused"
    levels = [_End(level, step.types) for level, step in enumerate(term.levels)]

    def below(step: Step, own: _End) -> Iterator[tuple[_End, _End]]:
        yield from ((levels[check.level], own) for check in step.checks if check.link != ANYTHING)
        for part in (factor.part for factor in step.factors):
            lower = _End(_UNBOUND, part.step.types)
            if part.flow != Flow.SUM:
                yield (lower, own) if part.flow == Flow.PUSH else (own, lower)
            yield from below(part.step, lower)

    return {
        read for step, own in zip(term.levels, levels, strict=True) for read in below(step, own)
    }
