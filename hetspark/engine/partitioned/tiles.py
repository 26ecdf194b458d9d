"""The adjacency as a grid of tiles on the executors, and the pieces that tasks put together.

The nodes are divided into blocks, and a tile has the entries that lead from one block to another.
A piece is some of the tiles. Each is one Spark row of packed arrays, and so is cheap to copy.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.graph.adjacency import Block, Kinds
from hetspark.graph.graph import Graph
from hetspark.graph.load.parcels import PARCELS, Role, each_opened, parcel
from hetspark.graph.sharding import adjacency_blocks
from hetspark.runtime.arrays import Arrays, MappedArrays, Shared, read_only
from hetspark.runtime.batches import Batches, Integers, dealt, narrowest
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows
from hetspark.runtime.spark.rows import frame_of, rows_of
from hetspark.runtime.spark.shipping import in_place

MOST_COPIES_OF_AN_EDGE = 200

_TILES = pa.schema({"row": pa.int32(), "column": pa.int32(), "tile": pa.binary()})

Piece = NDArray[np.bool_]
"""A square table that marks the tiles of a piece."""


class Division(NamedTuple):
    """Blocks of the adjacency's nodes: the runs between `cuts` or, with none, the remainders."""

    blocks: int
    cuts: tuple[int, ...] = ()

    def of(self, nodes: Integers) -> Integers:
        """Each node's block."""
        return np.searchsorted(self.cuts[1:], nodes, "right") if self.cuts else nodes % self.blocks


class Entries(NamedTuple):
    """Some entries of the adjacency."""

    rows: NDArray[np.int32]
    neighbours: NDArray[np.int32]
    kinds: Kinds

    def compressed(self, nodes: int) -> Block:
        """The same as sorted rows, in the types that the kernels are compiled for."""
        from scipy.sparse import csr_array

        rows = csr_array((self.kinds, (self.rows, self.neighbours)), (nodes, nodes))
        rows.sort_indices()
        neighbours = rows.indices.astype(np.int32, copy=False).view(np.uint32)
        return Block(read_only(rows.indptr, np.int64), read_only(neighbours), read_only(rows.data))


class _Tile(NamedTuple):
    """Entries in about six bytes each: a row is its step from the one before, and all is narrow."""

    first: int
    steps: Integers
    neighbours: NDArray[np.int32]
    kinds: Integers
    kind_type: str

    @classmethod
    def of(cls, rows: Integers, neighbours: NDArray[np.int32], kinds: Kinds) -> "_Tile":
        steps = narrowest(np.diff(rows, prepend=rows[0]))
        return cls(int(rows[0]), steps, neighbours, narrowest(kinds), kinds.dtype.str)


class Source(NamedTuple):
    """The adjacency as parcels of a first row and a `Block`.

    `order` shares its `original`, and `small` has its `kind_recipes`.
    """

    parcels: Rows
    order: Shared
    small: Arrays


@dataclass(frozen=True)
class Grid:
    """`tiles` has a `row`, a `column` and a pickled `tile`, several times each."""

    graph: Graph
    tiles: Rows
    source: Source

    def over(
        self,
        pieces: Iterable[Piece],
        function: Callable[[int, Entries], Batches],
        schema: pa.Schema,
        fewest_tasks: int = 1,
    ) -> Rows:
        """Call a function on the number and the entries of each piece that has any."""
        needs, copies = [], 0.0
        for number, piece in enumerate(pieces):
            needs.append(np.stack([np.full(piece.sum(), number), *piece.nonzero()], dtype=np.int32))
            copies += piece.mean()
        if not needs:
            return self.graph.runner.rows(schema.empty_table())
        wanted = pa.table(list(np.hstack(needs)), ["piece", "row", "column"])
        tasks = max(
            self.graph.runner.parts_for(copies * self.graph.schema.edge_count), fewest_tasks
        )
        run = partial(_put_together, function)
        return _copied(self, wanted).map_groups("piece", run, schema, min(tasks, len(needs)))


def grid_of(graph: Graph, division: Division) -> Grid:
    """One of the graph's grids, built once."""

    def build() -> Grid:
        with phase("Indexing the edges"):
            source = graph.derived(Source, lambda: _source(graph))
            tiles = source.parcels.map_parts(partial(_tiles, division), _TILES).keep()
        return Grid(graph, tiles, source)

    return graph.derived((Grid, division), build)


def _source(graph: Graph) -> Source:
    count, stored = graph.runner.parts_for(graph.schema.edge_count), graph.load_arrays("adjacency")
    if not isinstance(stored, MappedArrays):
        parcels, blocks = adjacency_blocks(graph, count)
        return Source(parcels.map_parts(blocks.placed, PARCELS), blocks.order, blocks.small)
    # Tasks that can read the store's edges can also map this file, and each reads only its rows.
    shared, starts = in_place(stored), stored["starts"]
    cuts = np.searchsorted(starts, np.arange(count + 1) * int(starts[-1]) // count).tolist()

    def read(task: int) -> Batches:
        first, stop = cuts[task : task + 2]
        yield parcel(task, Role.EDGES, (first, _stored_rows(shared.open(), first, stop)))

    small = {"kind_recipes": np.array(stored["kind_recipes"])}
    return Source(graph.runner.run(read, count, PARCELS), shared, small)


def _stored_rows(arrays: Arrays, first: int, stop: int) -> Block:
    starts = arrays["starts"][first : stop + 1]
    own = slice(starts[0], starts[-1])
    return Block(starts - starts[0], arrays["neighbours"][own], arrays["kinds"][own])


def _tiles(division: Division, part: Iterator[pa.RecordBatch]) -> Batches:
    for first, (starts, neighbours, kinds) in each_opened(part, Role.EDGES):
        nodes, sizes = np.arange(first, first + len(starts) - 1, dtype=np.int32), np.diff(starts)
        rows, heads = nodes.repeat(sizes), neighbours.view(np.int32)
        tiles = (division.of(nodes) * division.blocks).repeat(sizes)
        for tile, own in dealt(tiles + division.of(heads)):
            content = pickle.dumps(
                _Tile.of(rows[own], heads[own], kinds[own]), pickle.HIGHEST_PROTOCOL
            )
            row, column = divmod(tile, division.blocks)
            yield pa.record_batch([[row], [column], [content]], schema=_TILES)


def _copied(grid: Grid, wanted: pa.Table) -> Rows:
    """A copy of each `tile` for each `piece` that needs it."""
    needs = frame_of(grid.graph.runner.rows(wanted)).hint("broadcast")
    copies = frame_of(grid.tiles).join(needs, ["row", "column"], "inner")
    return rows_of(copies.select("piece", "tile"))


def _put_together(
    function: Callable[[int, Entries], Batches], piece: int, own: pa.Table
) -> Batches:
    tiles: list[_Tile] = [pickle.loads(tile.as_buffer()) for tile in own["tile"]]
    tiles.sort(key=lambda tile: tile.neighbours[0])  # so that runs of nodes give sorted rows
    rows = np.concatenate([tile.steps for tile in tiles], dtype=np.int32, casting="unsafe")
    start = 0
    for tile in tiles:
        run, start = rows[start : start + len(tile.steps)], start + len(tile.steps)
        run[0] = tile.first
        np.cumsum(run, dtype=np.int32, out=run)
    neighbours = np.concatenate([tile.neighbours for tile in tiles])
    kinds = np.concatenate([tile.kinds for tile in tiles], dtype=tiles[0].kind_type)
    return function(piece, Entries(rows, neighbours, kinds))
