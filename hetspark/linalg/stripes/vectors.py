"""A block of vectors in stripes, and the few things that solvers need beside NumPy's arithmetic.

Each function here takes arrays too, so a solver that keeps to them runs wherever its vectors are.
Those that it passes in see some of the rows, or none, and must leave their operands as they are.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pyarrow as pa
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy.sparse import csr_array

from hetspark.linalg.matrix import Array, Nodes
from hetspark.linalg.stripes.jobs import (
    MESSAGES,
    Expression,
    Saved,
    Stripes,
    contents,
    message,
    new_slot,
    terms,
)
from hetspark.runtime.batches import Batches, dealt
from hetspark.runtime.rows import Rows

T = TypeVar("T")

Vectors: TypeAlias = Any
"""An array with a row for each node, or the same as `Striped`."""


class Striped(NDArrayOperatorsMixin):
    """Arithmetic on it, choosing its columns and `@` with a small matrix all cost no job."""

    def __init__(self, stripes: Stripes, expression: Expression) -> None:
        self.stripes, self.expression = stripes, expression
        self.shape = (expression.length, *expression.empty.shape[1:])
        expression.user = weakref.ref(self)

    @classmethod
    def of_terms(cls, stripes: Stripes, saved: Saved, slot: int, shape: Sequence[int]) -> Striped:
        """The sum of the terms that were sent to a slot."""
        return cls(stripes, Expression(shape[0], np.zeros((0, *shape[1:])), saved=saved, slot=slot))

    def __len__(self) -> int:
        return self.expression.length

    def __getitem__(self, index: tuple[slice, Any]) -> Vectors:
        assert index[0] == slice(None), "only columns can be chosen"
        return rowwise(lambda rows: rows[index], self)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **_: Any) -> Vectors:
        """It gives a new block even for `out`, so `+=` works but only the result may be used."""
        if method != "__call__":
            return NotImplemented
        given = {at: each for at, each in enumerate(operands) if not isinstance(each, Striped)}

        def apply(*blocks: Array) -> Array:
            rest = iter(blocks)
            places = range(len(given) + len(blocks))
            return np.asarray(ufunc(*(given[at] if at in given else next(rest) for at in places)))

        return rowwise(apply, *(each for each in operands if isinstance(each, Striped)))


def computed(stripes: Stripes | None, length: int, function: Callable[[Nodes], Array]) -> Vectors:
    """A block whose rows are a function of their numbers: in stripes, or with none, an array."""
    if stripes is None:
        return function(np.arange(length))
    numbers = Expression(length, np.zeros(0, np.int64), is_settled=True)
    return rowwise(function, Striped(stripes, numbers))


def beside(block: Vectors, values: Array) -> Vectors:
    """An array of the driver's, in the form of a block."""
    if not isinstance(block, Striped):
        return values
    shared = block.stripes.runner.share({"values": values})
    return computed(block.stripes, len(values), lambda nodes: shared.open()["values"][nodes])


def numbers(block: Vectors) -> Vectors:
    """The numbers of a block's rows."""
    return computed(block.stripes if isinstance(block, Striped) else None, len(block), np.asarray)


def of_entries(stripes: Stripes, entries: Rows, shape: tuple[int, int]) -> Striped:
    """The block of some rows of a row, a column and a value. Repeated pairs add up."""
    slot, count = new_slot(), stripes.count

    def send(part: Iterator[pa.RecordBatch]) -> Batches:
        for rows, columns, values in (map(np.asarray, batch.columns) for batch in part):
            for stripe, own in dealt(rows % count):
                places, at = np.unique(rows[own] // count, return_inverse=True)
                added = csr_array((values[own], (at, columns[own])), (len(places), shape[1]))
                yield from terms(stripe, slot, 0, added.toarray(), places)

    return Striped.of_terms(stripes, stripes.keep(entries.map_parts(send, MESSAGES)), slot, shape)


def rowwise(function: Callable[..., Array], *blocks: Vectors) -> Vectors:
    """The block whose every row is a function of the same row of some others."""
    if not isinstance(blocks[0], Striped):
        return function(*blocks)
    operands = tuple(block.expression for block in blocks)
    assert len({each.length for each in operands}) == 1
    empty = function(*(each.empty for each in operands))
    is_free = all(each.is_settled and not each.saved for each in operands)
    expression = Expression(operands[0].length, empty, function, operands, is_settled=is_free)
    return Striped(blocks[0].stripes, expression)


def each_stripe(function: Callable[..., T], *blocks: Vectors) -> list[T]:
    """A function of each stripe's rows of some blocks. It takes a job. An array is one stripe."""
    if not isinstance(blocks[0], Striped):
        return [function(*blocks)]
    slot = new_slot()
    expressions = [block.expression for block in blocks]
    return answers(blocks[0].stripes.run(expressions, partial(answer, slot, function)), slot)


def summed(function: Callable[..., Any], *blocks: Vectors) -> Any:
    """The sum of a function over the stripes."""
    return sum(each_stripe(function, *blocks))


def fetched(block: Vectors, nodes: Nodes | None = None) -> Array:
    """Some rows of a block, or all, on the driver."""
    if not isinstance(block, Striped):
        return np.asarray(block if nodes is None else block[nodes])
    count, empty = block.stripes.count, block.expression.empty
    found = np.empty((len(block if nodes is None else nodes), *empty.shape[1:]), empty.dtype)
    if nodes is None:
        for stripe, rows in enumerate(each_stripe(np.asarray, block)):
            found[stripe::count] = rows
        return found
    shared = block.stripes.runner.share({"nodes": nodes}, brief=True)

    def pick(rows: Array, own: Nodes) -> tuple[Nodes, Array]:
        wanted = shared.open()["nodes"]
        places = np.flatnonzero(wanted % count == own[0] if len(own) else [])
        return places, rows[wanted[places] // count]

    for places, rows in each_stripe(pick, block, numbers(block)):
        found[places] = rows
    shared.discard()
    return found


def answer(
    slot: int, function: Callable[..., Any], stripe: int, rows: list[Array], _: Any
) -> Batches:
    """A task that tells the driver a function of its rows."""
    yield message(stripe, slot, stripe, function(*rows))


def answers(saved: Saved, slot: int) -> list[Any]:
    """What the tasks told the driver, stripe by stripe."""
    return list(contents(saved.rows.among("slot", [slot]).to_arrow(), slot))
