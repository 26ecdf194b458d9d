"""Computing blocks of vectors whose rows are dealt out in turn to stripes.

Dealing in turn evens out the nodes' types and degrees. A block is an expression until a job needs
it. A job is one shuffle, which brings each stripe its rows of the blocks that earlier jobs saved.
"""

from __future__ import annotations

import pickle
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hetspark.linalg.matrix import Array, Nodes
from hetspark.runtime.batches import BYTES_IN_A_ROW, Batches
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner

NODES_IN_A_STRIPE = 1 << 19
CELLS_IN_A_STRIPE = 1 << 22
"""Of one block. A task holds about a dozen at once."""

MESSAGES = pa.schema(
    {"stripe": pa.int32(), "slot": pa.int64(), "origin": pa.int32(), "content": pa.binary()}
)
"""Pickled values for one stripe. The slot says what they are part of."""

new_slot = count().__next__

Task = Callable[[int, list[Array], pa.Table], Batches]
"""Takes a stripe, its rows of some blocks, and all its messages."""


class Saved:
    """The kept messages of a job, which are freed once no block refers to them."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows


@dataclass(eq=False)
class Expression:
    """A function of the rows of its `operands`, or the sum of the `terms` that were `saved`.

    With neither, it is the rows' own numbers. `empty` has its shape and type, with no rows.
    """

    length: int
    empty: Array
    function: Callable[..., Array] | None = None
    operands: tuple[Expression, ...] = ()
    saved: Saved | None = None
    is_settled: bool = False
    """Whether it costs no more to compute than it would to read."""
    user: Callable[[], object] = lambda: None
    """A weak reference to the solver's handle on it."""
    slot: int = field(default_factory=new_slot)


class _Step(NamedTuple):
    """An expression as a task gets it."""

    length: int
    empty: Array
    function: Callable[..., Array] | None
    operands: list[int]
    has_terms: bool


class Stripes:
    """Row i of every block, whatever its length, lies in stripe i % `count`."""

    def __init__(self, runner: Runner, length: int, width: int, entries: float) -> None:
        """Enough stripes for blocks of about this size, and matrices of so many entries."""
        loads = length / NODES_IN_A_STRIPE, length * width / CELLS_IN_A_STRIPE
        self.count = (
            min(max(*map(ceil, (*loads, 4 * entries / runner.edges_per_task))), length) or 1
        )
        self.runner = runner
        self._kept: list[tuple[weakref.ref[Saved], Rows]] = []

    def rows(self, blocks: Sequence[Expression], task: Task, schema: pa.Schema) -> Rows:
        """What a task makes of each stripe. They must be read before the next job."""
        return self._over(blocks, (), task, (), schema)

    def run(self, blocks: Sequence[Expression], task: Task, beside: Sequence[Rows] = ()) -> Saved:
        """Keep the messages that a task sends. Blocks that the solver still has are saved too."""
        wanted = [each for each in _in_order(blocks) if each.user() and not each.is_settled]
        saved = self.keep(self._over(blocks, wanted, task, beside, MESSAGES))
        for each in wanted:
            each.function, each.operands, each.saved, each.is_settled = None, (), saved, True
        return saved

    def keep(self, messages: Rows) -> Saved:
        """Compute some messages, and free those that are no longer of use."""
        saved = Saved(messages.keep())
        unused = [rows for user, rows in self._kept if user() is None]
        self._kept = [each for each in self._kept if each[0]() is not None]
        self._kept.append((weakref.ref(saved), saved.rows))
        for rows in unused:
            rows.release()
        return saved

    def _over(
        self,
        blocks: Sequence[Expression],
        to_save: Sequence[Expression],
        task: Task,
        beside: Sequence[Rows],
        schema: pa.Schema,
    ) -> Rows:
        steps, slots = {}, defaultdict(list)
        for each in _in_order(blocks):
            operands = [operand.slot for operand in each.operands]
            steps[each.slot] = _Step(
                each.length, each.empty, each.function, operands, bool(each.saved)
            )
            if each.saved:
                slots[each.saved].append(each.slot)
        # A stripe's task must run even if nothing else is sent to it.
        calls = [message(stripe, -1, 0, None) for stripe in range(self.count)]
        given = self.runner.rows(pa.Table.from_batches(calls).combine_chunks()).union(
            *(saved.rows.among("slot", own) for saved, own in slots.items()), *beside
        )
        asked, saving = [each.slot for each in blocks], [each.slot for each in to_save]
        run = partial(_in_stripe, self.count, steps, asked, saving, task)
        return given.map_groups("stripe", run, schema, self.count)


def message(stripe: int, slot: int, origin: int, value: object) -> pa.RecordBatch:
    """A row of `MESSAGES`."""
    content = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return pa.record_batch([[stripe], [slot], [origin], [content]], schema=MESSAGES)


def contents(messages: pa.Table, slot: int) -> Iterator[Any]:
    """The values of one slot's messages, by origin, which keeps sums repeatable."""
    own = np.flatnonzero(messages["slot"].to_numpy() == slot)
    for row in own[np.argsort(messages["origin"].to_numpy()[own], kind="stable")]:
        yield pickle.loads(messages["content"][row].as_buffer())


def terms(
    stripe: int, slot: int, origin: int, values: Array, places: Nodes | None = None
) -> Batches:
    """Messages that add values to a block: at some distinct places in a stripe, or at all."""
    step = max(BYTES_IN_A_ROW // (4 + values[:1].nbytes), 1)
    for start in range(0, len(values), step):
        own = slice(start, start + step)
        yield message(stripe, slot, origin, (own if places is None else places[own], values[own]))


def _in_order(blocks: Sequence[Expression]) -> list[Expression]:
    """All that some blocks are made of. An expression is younger than its operands."""
    found, waiting = set(blocks), list(blocks)
    while waiting:
        new = set(waiting.pop().operands) - found
        found |= new
        waiting += new
    return sorted(found, key=lambda each: each.slot)


def _in_stripe(
    count: int,
    steps: dict[int, _Step],
    asked: Sequence[int],
    to_save: Sequence[int],
    task: Task,
    stripe: int,
    messages: pa.Table,
) -> Batches:
    values: dict[int, Array] = {}
    for slot, (length, empty, function, operands, has_terms) in steps.items():
        if function is not None:
            values[slot] = function(*(values[operand] for operand in operands))
        elif has_terms:
            values[slot] = np.zeros(
                (len(range(stripe, length, count)), *empty.shape[1:]), empty.dtype
            )
            for places, added in contents(messages, slot):
                values[slot][places] += added
        else:
            values[slot] = np.arange(stripe, length, count)
    for slot in to_save:
        yield from terms(stripe, slot, stripe, values[slot])
    yield from task(stripe, [values[slot] for slot in asked], messages)
