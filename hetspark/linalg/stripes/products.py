"""Products of sparse matrices with striped blocks.

A stripe has the matrix's columns for its own rows of the block. It multiplies them, and sends each
stripe its terms of the product, which are added up by whichever job next needs them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from hetspark.linalg.matrix import Array, K, Matrix, Products
from hetspark.linalg.stripes.jobs import MESSAGES, Stripes, contents, message, new_slot, terms
from hetspark.linalg.stripes.vectors import Striped, answer, answers
from hetspark.runtime.batches import BYTES_IN_A_ROW, Batches, dealt, in_runs, run_starts

ENTRIES_IN_A_ROW = BYTES_IN_A_ROW // 16
ENTRIES_DEALT_AT_ONCE = 1_000_000


class StripedMatrix:
    """A matrix whose entries are kept by the stripes of their columns."""

    def __init__(self, stripes: Stripes, matrix: Matrix) -> None:
        self.stripes, self.shape, self.slot, sums = stripes, matrix.shape, new_slot(), new_slot()
        sent = matrix.entries(stripes.runner).map_parts(partial(_sent, stripes.count), MESSAGES)
        lay_out = partial(_laid_out, stripes.count, self.shape[1], self.slot, sums)
        self._saved = stripes.keep(sent.map_groups("stripe", lay_out, MESSAGES, stripes.count))
        self.entries = self._saved.rows.among("slot", [self.slot])
        self.column_sums = Striped.of_terms(stripes, self._saved, sums, self.shape[1:])
        self.column_sums.expression.is_settled = True

    def __matmul__(self, block: Striped) -> Striped:
        return multiplied([(self, block)])[0][0]


def multiplied(
    pairs: Sequence[tuple[StripedMatrix, Striped]],
    function: Callable[..., Any] | None = None,
    *others: Striped,
) -> tuple[list[Striped], list[Any]]:
    """Each matrix times its block, and `each_stripe` of any function of others, in one job."""
    stripes, told = pairs[0][0].stripes, new_slot()
    slots = [(matrix.slot, new_slot()) for matrix, _ in pairs]

    def multiply(stripe: int, rows: list[Array], messages: pa.Table) -> Batches:
        for (matrix, product), operand in zip(slots, rows, strict=False):
            for other, places, entries in contents(messages, matrix):
                yield from terms(other, product, stripe, entries @ operand, places)
        if function is not None:
            yield from answer(told, function, stripe, rows[len(slots) :], messages)

    blocks = [each.expression for each in (*(block for _, block in pairs), *others)]
    saved = stripes.run(blocks, multiply, [matrix.entries for matrix in dict(pairs)])
    products = [
        Striped.of_terms(stripes, saved, slot, (matrix.shape[0], *block.shape[1:]))
        for (matrix, block), (_, slot) in zip(pairs, slots, strict=True)
    ]
    return products, [] if function is None else answers(saved, told)


def together(stripes: Stripes, matrices: Mapping[K, Matrix]) -> Products[K]:
    """A way to multiply any of some matrices by striped blocks, in one job."""
    striped = {key: StripedMatrix(stripes, matrix) for key, matrix in matrices.items()}

    def multiply(blocks: Mapping[K, Any]) -> dict[K, Any]:
        pairs = [(striped[key], block) for key, block in blocks.items()]
        return dict(zip(blocks, multiplied(pairs)[0], strict=True)) if pairs else {}

    return multiply


def _sent(count: int, entries: Iterator[pa.RecordBatch]) -> Batches:
    for run in in_runs(entries, ENTRIES_DEALT_AT_ONCE):
        rows, columns, values = (column.to_numpy() for column in run.columns)
        for stripe, own in dealt(columns % count):
            yield message(stripe, 0, 0, (rows[own], columns[own] // count, values[own]))


def _laid_out(count: int, width: int, slot: int, sums: int, stripe: int, sent: pa.Table) -> Batches:
    """Cut a stripe's entries by their rows' stripes, in an order that no shuffle changes."""
    rows, places, values = map(np.concatenate, zip(*contents(sent, 0), strict=True))
    order = np.argsort(rows.astype(np.int64) << 32 | places)
    rows, places, values = rows[order], places[order], values[order]
    size = len(range(stripe, width, count))
    yield from terms(stripe, sums, stripe, np.bincount(places, values, size))
    for other, positions in dealt(rows % count):
        firsts = run_starts(rows[positions])
        # Each row's entries stay together, so that it gets one term from this stripe.
        for own in np.split(positions, firsts[run_starts(firsts // ENTRIES_IN_A_ROW)[1:]]):
            starts = np.append(run_starts(rows[own]), len(own)).astype(np.int32)
            entries = csr_array((values[own], places[own], starts), (len(starts) - 1, size))
            yield message(stripe, slot, stripe, (other, rows[own][starts[:-1]] // count, entries))
