"""Reading a striped vector of scores."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from hetspark.linalg.matrix import Array, Dense, Nodes
from hetspark.linalg.stripes.vectors import Striped, fetched, numbers
from hetspark.linalg.top import best_first, without_noise
from hetspark.linalg.vectors import RANKED, Vector
from hetspark.runtime.batches import Batches, Order, in_order
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner

_SCORED = RANKED.remove(2)
_BEST_FIRST: Order = (("score", "descending"), ("node", "ascending"))


class StripedVector(Vector):
    """A score for each node, of which the driver gets only those that it asks for."""

    def __init__(self, values: Striped) -> None:
        self._values = values

    def at(self, nodes: Nodes) -> Dense:
        return without_noise(fetched(self._values, nodes))

    def best(self, runner: Runner, nodes: range, count: int | None) -> Rows:
        scored = self._chosen(lambda scores: best_first(scores, count), nodes)
        ordered = scored.sort(_BEST_FIRST).keep()
        # The parts are in order, so each one's first row and length give the ranks.
        firsts = in_order(ordered.map_parts(_first_and_length, RANKED).to_arrow(), _BEST_FIRST)
        lengths = firsts["rank"].to_numpy()
        before = dict(zip(firsts["node"].to_pylist(), np.cumsum(lengths) - lengths, strict=True))
        ranked = ordered.map_parts(partial(_numbered, before, count), RANKED)
        return ranked if count is None else runner.computed(ranked)

    def is_level(self, nodes: range) -> bool:
        ends = self._chosen(lambda scores: np.array([scores.argmin(), scores.argmax()]), nodes)
        return not np.ptp(ends.to_arrow()["score"].to_numpy())

    def _chosen(self, choose: Callable[[Dense], Array], among: range) -> Rows:
        """`node` and `score` at the positions that a function picks in each stripe."""

        def pick(_stripe: int, rows: list[Array], _messages: pa.Table) -> Batches:
            inside = slice(*rows[0].searchsorted([among.start, among.stop]))
            nodes, scores = rows[0][inside], without_noise(rows[1][inside])
            if len(nodes):
                picked = choose(scores)
                yield pa.record_batch([nodes[picked], scores[picked]], _SCORED.names)

        blocks = [block.expression for block in (numbers(self._values), self._values)]
        return self._values.stripes.rows(blocks, pick, _SCORED)


def _first_and_length(part: Iterator[pa.RecordBatch]) -> Batches:
    if (first := next(part, None)) is not None:
        yield first[:1].append_column("rank", [len(first) + sum(map(len, part))])


def _numbered(before: dict[int, int], most: int | None, part: Iterator[pa.RecordBatch]) -> Batches:
    done = None
    for batch in part:
        done = before[batch["node"][0].as_py()] if done is None else done
        ranked = batch.append_column("rank", pa.array(np.arange(1, len(batch) + 1) + done))
        yield ranked if most is None else ranked[: max(most - done, 0)]
        done += len(batch)
