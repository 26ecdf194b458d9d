"""A matrix's rows, packed into compressed blocks and cached on executors."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from hetspark.graph.load.parcels import PARCELS, Role, narrowed, opened, parcel
from hetspark.linalg.matrix import ENTRIES, Array, Block, Dense
from hetspark.runtime.arrays import Arrays
from hetspark.runtime.batches import BYTES_IN_A_ROW, Batches, dealt, in_runs
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import ROWS_PER_PART, Runner

ENTRIES_A_BLOCK = 250_000
"""The JVM copies a block whole several times, so blocks are small beside any heap."""

_PLACES = ("rows", "starts", "columns")
_PACKED = pa.schema(dict.fromkeys([*_PLACES, "values"], pa.binary()) | {"count": pa.int64()})
_ANSWERS = pa.schema({"rows": pa.binary(), "found": pa.binary(), "result": pa.int32()})

_Answers = Iterator[tuple[int, Array, Array]]
"""The number of a result, some of its rows, and their values."""


class Terms(NamedTuple):
    """Streams of about `size` rows of `ENTRIES` in all, in which repeated pairs add up.

    If they are `marks`, every pair that occurs has the value 1 instead.
    """

    streams: Sequence[Rows]
    size: float
    marks: bool = False

    def flipped(self) -> "Terms":
        """Those of the transpose."""
        streams = [each.select(src="dst", dst="src", value="value") for each in self.streams]
        return self._replace(streams=streams)


class RowBlocks:
    """The blocks of one matrix. Each is a single Spark row, so a task gets it as four buffers.

    Entries reach their blocks as packed arrays, which is many times as fast as a row for each.
    """

    def __init__(self, runner: Runner, terms: Terms, shape: tuple[int, int]) -> None:
        self._shape, self._runner, parts = shape, runner, runner.parts_for(terms.size)
        first, *others = (each.map_parts(partial(_sent, parts), PARCELS) for each in terms.streams)
        pack = partial(_packed, parts, shape[1], terms.marks)
        self._packed = first.union(*others).map_groups("key", pack, _PACKED, parts).keep()

    @cached_property
    def entry_count(self) -> int:
        """The entries that are not zero."""
        return int(self._packed.select("count").to_arrow()["count"].to_numpy().sum())

    def entries(self) -> Rows:
        """A row of `ENTRIES` for each of them."""
        width = self._shape[1]

        def unpack(batches: Iterator[pa.RecordBatch]) -> Batches:
            for rows, matrix in _unpacked(batches, width):
                columns = [rows.repeat(np.diff(matrix.indptr)), matrix.indices, matrix.data]
                yield pa.record_batch(columns, ENTRIES.names)

        return self._packed.map_parts(unpack, ENTRIES)

    def apply(
        self,
        function: Callable[[Block, Array], Array],
        operand: Array,
        shape: tuple[int, ...] | None = None,
    ) -> Array:
        """`Matrix.map_rows`, in one job."""
        shape = operand.shape[1:] if shape is None else shape
        result = np.zeros((self._shape[0], *shape), operand.dtype)

        def answer(block: Block, given: Arrays) -> _Answers:
            found = function(block, given["operand"])
            yield 0, block.rows, np.asarray(found, given["operand"].dtype)

        self._fill([result], answer, {"operand": operand})
        return result

    def products(self, parts: Sequence[tuple[range, int]], blocks: Sequence[Dense]) -> list[Dense]:
        """Multiply parts on the diagonal, known by their rows and first columns, in one job."""

        def answer(block: Block, given: Arrays) -> _Answers:
            for number, (rows, left) in enumerate(parts):
                own = slice(*block.rows.searchsorted([rows.start, rows.stop]))
                if own.start == own.stop:
                    continue
                part, operand = block.matrix[own], given[str(number)]
                arrays = part.data, part.indices - left, part.indptr
                found = csr_array(arrays, (part.shape[0], len(operand))) @ operand
                reached = found.any(axis=1)  # a walk from a few sources leaves most rows at zero
                yield number, block.rows[own][reached] - rows.start, found[reached]

        results = [np.zeros((len(p[0]), b.shape[1])) for p, b in zip(parts, blocks, strict=True)]
        self._fill(results, answer, {str(number): block for number, block in enumerate(blocks)})
        return results

    def _fill(
        self, results: Sequence[Array], answer: Callable[[Block, Arrays], _Answers], given: Arrays
    ) -> None:
        width, shared = self._shape[1], self._runner.share(given, brief=True)

        def run(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            blocks = _unpacked(batches, width)
            for number, rows, found in (
                a for block in blocks for a in answer(block, shared.open())
            ):
                step = max(BYTES_IN_A_ROW // (4 + found[:1].nbytes), 1)
                for at in range(0, len(rows), step):
                    row = _as_row({"rows": rows[at : at + step], "found": found[at : at + step]})
                    yield row.append_column("result", [number])

        answers = self._packed.map_parts(run, _ANSWERS).to_arrow()
        shared.discard()
        for packed_rows, found, number in zip(*answers.columns, strict=True):
            rows, result = np.frombuffer(packed_rows.as_buffer(), np.int32), results[number.as_py()]
            values = np.frombuffer(found.as_buffer(), result.dtype)
            result[rows] = values.reshape(len(rows), *result.shape[1:])


def _sent(parts: int, entries: Iterator[pa.RecordBatch]) -> Batches:
    for run in in_runs(entries, ROWS_PER_PART // 2):
        src, dst, values = (column.to_numpy() for column in run.columns)
        values = narrowed(values)
        for key, own in dealt(src % parts):
            yield parcel(key, Role.EDGES, (src[own] // parts, dst[own], values[own]))


def _packed(parts: int, width: int, marks: bool, key: int, parcels: pa.Table) -> Batches:
    places, dst, values = map(np.concatenate, zip(*opened(parcels, Role.EDGES), strict=True))
    matrix = csr_array((values.astype(np.float64), (places, dst)), (places.max() + 1, width))
    matrix.sum_duplicates()  # which sorts each row, so that its sum does not depend on a shuffle
    matrix.eliminate_zeros()
    filled = np.flatnonzero(np.diff(matrix.indptr))
    rows, starts = filled * parts + key, np.append(matrix.indptr[filled], matrix.nnz)
    firsts = np.unique(starts[:-1] // ENTRIES_A_BLOCK, return_index=True)[1]
    for first, end in pairwise([*firsts, len(rows)]):
        own = slice(starts[first], starts[end])
        arrays = rows[first:end], starts[first : end + 1] - own.start, matrix.indices[own]
        cells: dict[str, Array] = dict(
            zip(_PLACES, (a.astype(np.int32) for a in arrays), strict=True)
        )
        cells["values"] = narrowed(np.sign(matrix.data[own]) if marks else matrix.data[own])
        yield _as_row(cells).append_column("count", [len(cells["values"])])


def _unpacked(batches: Iterator[pa.RecordBatch], width: int) -> Iterator[Block]:
    for batch in batches:
        for *places, content, _ in zip(*batch.columns, strict=True):
            rows, starts, columns = (np.frombuffer(cell.as_buffer(), np.int32) for cell in places)
            is_narrow = content.as_buffer().size == len(columns)
            values = np.frombuffer(content.as_buffer(), np.uint8 if is_narrow else np.float64)
            parts = np.asarray(values, np.float64), columns, starts
            yield Block(rows, csr_array(parts, (len(rows), width)))


def _as_row(arrays: dict[str, Array]) -> pa.RecordBatch:
    cells = {name: pa.array([array.tobytes()], pa.binary()) for name, array in arrays.items()}
    return pa.record_batch(cells)
