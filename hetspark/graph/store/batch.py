"""The tables of an update, read the way that the graph's own tables were."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hetspark.graph.graph import Graph
from hetspark.graph.load.attributes import attribute_cells
from hetspark.graph.load.columns import ROWS_IN_A_BATCH
from hetspark.graph.load.inputs import DEFAULT_RELATION, EdgeInput, edge_input
from hetspark.io.opening import open_edges
from hetspark.io.read.opening import TableLike
from hetspark.io.roles import EdgeSource, Sources
from hetspark.io.sniff.doubts import as_flags, reference
from hetspark.runtime.errors import HetSparkError, listing

logger = logging.getLogger(__name__)

REMOVAL = math.nan
"""The weight of a row to remove, which no cell can have."""

_DIGESTS = pa.schema({"rows": pa.int64(), "digest": pa.int64()})


@dataclass(frozen=True)
class Batch:
    """The tables of edges to add to a graph and to remove from it, and their rows."""

    graph: Graph
    tables: list[tuple[EdgeSource, EdgeInput]]
    attribute_names: list[str]

    @classmethod
    def open(
        cls,
        graph: Graph,
        add: TableLike | None,
        remove: TableLike | None,
        read: Mapping[str, Any] | None,
    ) -> Batch:
        """Read the tables, once."""
        sources = {} if add is None else {1.0: _source(graph, add, "add", read)}
        for source in sources.values():
            _warn_of_unread_weights(graph, source)
        if remove is not None:
            sources[REMOVAL] = replace(
                _source(graph, remove, "remove", read), weight=None, attributes=()
            )
        repair = Sources([], list(sources.values()), graph.declarations.exact_ids).repair_floats
        names = [field.name for each in sources.values() for _, field in each.attribute_columns]
        tables = []
        for weight, source in sources.items():
            given = edge_input(source, repair, attribute_cells(source, names))
            tables.append((source, given._replace(rows=given.rows.keep(), weight=weight)))
        return cls(graph, tables, names)

    def release(self) -> None:
        """Free the rows."""
        for _, given in self.tables:
            given.rows.release()

    def fingerprint(self) -> str:
        """A digest of the rows as written, whatever their order and the state of the graph."""
        count = total = 0
        for _, given in self.tables:
            digest = partial(_digest, given.without_rows())
            for row in given.rows.map(digest, _DIGESTS).to_arrow().to_pylist():
                count, total = count + row["rows"], total + row["digest"]
        return f"{count}-{total % 2**64:016x}"

    def inputs(self) -> Iterator[EdgeInput]:
        """The rows, where those of a table that names no relation have the graph's."""
        graph = self.graph
        relations = sorted({*graph.schema.relations, *graph.declarations.relations})
        for source, given in self.tables:
            if source.relation is not None or not relations or DEFAULT_RELATION in relations:
                yield given
            elif len(relations) == 1:
                yield given._replace(relation=relations[0])
            else:
                raise HetSparkError(
                    f"{source.table.source} needs a column named relation, "
                    f"because the graph has several: {listing(relations)}. "
                    "If all its rows have the same, add --read relation=NAME."
                )


def _source(
    graph: Graph, given: TableLike, role: str, read: Mapping[str, Any] | None
) -> EdgeSource:
    source = open_edges(graph.runner, given, f"the edges to {role}", False, read)
    declared = graph.declarations.undirected
    if source.undirected and declared is not True and "directed" in (read or ()):
        raise HetSparkError(
            "an update cannot set `directed`: each relation keeps the direction that it was "
            "given at ingest. Drop the setting."
        )
    if source.undirected and not declared:
        raise HetSparkError(
            f"{source.table.source} says that its edges are undirected, but those of the graph are "
            "directed. To read them as directed, add --read directed=true."
        )
    return replace(source, undirected=declared)


def _warn_of_unread_weights(graph: Graph, source: EdgeSource) -> None:
    """Warn if a weighted graph gets rows with no weight, but with a new column of numbers.

    A store does not remember which column its weights came from, so that one arrives as new.
    """
    if source.weight is not None or graph.declarations.weight_advice is not None:
        return
    known = {name for kind in graph.schema.edge_types for name in graph.attributes.names(kind.key)}
    flags = [as_flags({"weight": c}) for c in source.possible_weights if reference(c) not in known]
    if flags:
        logger.warning(
            "the graph has weights, but no column of %s is read as one, so each new row weighs 1. "
            "To weigh by a column, add %s",
            source.table.source,
            " or ".join(flags),
        )


def _digest(given: EdgeInput, batch: pa.RecordBatch) -> pa.Table:
    """The number of some rows, and sums of their hashes."""
    totals = []
    for first in range(0, len(batch), ROWS_IN_A_BATCH):
        rows = batch[first : first + ROWS_IN_A_BATCH]
        weights = given.weights(rows)
        hashes = _scrambled(_text_hashes(_as_text(given, rows)) ^ weights.view(np.uint64))
        totals.append({"rows": len(rows), "digest": int(hashes.view(np.int64).sum())})
    return pa.Table.from_pylist(totals, _DIGESTS)


def _as_text(given: EdgeInput, rows: pa.RecordBatch) -> pa.Array:
    """Each row's names in one cell. UTF-8 never holds the byte between them."""
    cells = []
    for name in ("src_type", "src", "relation", "dst_type", "dst", *given.carried):
        default = pa.scalar(getattr(given, name, None) or "")
        cell = pc.coalesce(rows[name], default) if name in rows.schema.names else default
        cells.append(cell.cast(pa.binary()))
    return pc.binary_join_element_wise(*cells, b"\xff")


def _text_hashes(texts: pa.Array) -> NDArray[np.uint64]:
    """For each text, none of which is empty, a hash of its bytes and their places."""
    bounds = np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1)
    letters = np.frombuffer(texts.buffers()[2], np.uint8, bounds[-1])
    places = np.arange(len(letters)) - np.repeat(bounds[:-1], np.diff(bounds))
    terms = _scrambled((places << 8 | letters).view(np.uint64))
    return _scrambled(np.add.reduceat(terms, bounds[:-1]))


def _scrambled(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of SplitMix64 (Steele, Lea and Flood)."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ values >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ values >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return values ^ values >> np.uint64(31)
