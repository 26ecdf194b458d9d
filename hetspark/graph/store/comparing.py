"""A batch's edges beside the stored ones, all in joint numbers (see `update`)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.graph.load.columns import EDGE_ROWS
from hetspark.graph.store.change import NodeSet
from hetspark.runtime.batches import Integers, Tabular
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner

Mask = NDArray[np.bool_]

_KEYS = ("relation", "src", "dst")
_COMPARED = pa.schema(
    {
        **dict.fromkeys(_KEYS, pa.int32()),
        **dict.fromkeys(["stored", "added", "removed"], pa.int64()),
        **dict.fromkeys(["stored_weight", "added_weight"], pa.float64()),
    }
)


class Fate(NamedTuple):
    """For some edges, whether the graph had each, and whether the batch adds it and removes it."""

    stored: Mask
    added: Mask
    removed: Mask

    @property
    def remains(self) -> Mask:
        """Whether the new graph has it."""
        return self.added | self.stored & ~self.removed


class Comparison:
    """Only the stored edges that start where one of the batch does are grouped with the batch."""

    def __init__(self, runner: Runner, stored: Rows, asked: Rows) -> None:
        self._runner = runner
        sources = NodeSet.of(runner, distinct_nodes(asked, ["src"]))
        near = stored.map(lambda edges: edges.filter(sources.has(edges["src"].to_numpy())))
        self._far = stored.map(lambda edges: edges.filter(~sources.has(edges["src"].to_numpy())))
        both = near.map(_stored_rows, _COMPARED).union(asked.map(_asked_rows, _COMPARED))
        self._compared = both.sum_by(_KEYS, _COMPARED.names[len(_KEYS) :]).keep()

    def where(self, test: Callable[[Fate], Mask]) -> Rows:
        """The edges near the batch that have some fate, as `EDGE_ROWS` with their new weights."""

        def chosen(rows: pa.RecordBatch) -> Tabular:
            fate = Fate(*(rows[name].to_numpy() > 0 for name in Fate._fields))
            kept = np.where(fate.removed, 0, rows["stored_weight"].to_numpy())
            weights = pa.array(kept + rows["added_weight"].to_numpy())
            return rows.append_column("weight", weights).filter(test(fate))

        return self._compared.map(chosen, EDGE_ROWS)

    @property
    def remaining(self) -> Rows:
        """All the edges of the new graph."""
        return self._far.union(self.where(lambda fate: fate.remains))

    def stranded(self, listed: Rows) -> Integers:
        """The nodes that are left with no edge, apart from those `listed`."""
        ends = distinct_nodes(self.where(lambda fate: ~fate.remains), ["src", "dst"])
        if not len(ends):
            return ends
        in_doubt = NodeSet.of(self._runner, ends)
        linked = distinct_nodes(self.remaining, ["src", "dst"], in_doubt)
        return np.setdiff1d(ends, np.union1d(linked, distinct_nodes(listed, ["node"], in_doubt)))


def distinct_nodes(rows: Rows, columns: Sequence[str], among: NodeSet | None = None) -> Integers:
    """The nodes that some columns name, ascending."""

    def named(batch: pa.RecordBatch) -> Tabular:
        nodes = np.concatenate([batch[column].to_numpy() for column in columns])
        return pa.table({"node": np.unique(nodes if among is None else nodes[among.has(nodes)])})

    found = rows.map(named, pa.schema({"node": pa.int32()})).sum_by(["node"]).to_arrow()
    return np.sort(np.asarray(found["node"], np.int32))


def _stored_rows(edges: pa.RecordBatch) -> Tabular:
    zeros = np.zeros(len(edges), np.int64)
    values = zeros + 1, zeros, zeros, edges["weight"], np.zeros(len(edges))
    return pa.table([*edges.select(_KEYS).columns, *values], schema=_COMPARED)


def _asked_rows(edges: pa.RecordBatch) -> Tabular:
    weights = edges["weight"].to_numpy()
    zeros, removed = np.zeros(len(edges), np.int64), np.isnan(weights).astype(np.int64)
    values = zeros, 1 - removed, removed, np.zeros(len(edges)), np.nan_to_num(weights)
    return pa.table([*edges.select(_KEYS).columns, *values], schema=_COMPARED)
