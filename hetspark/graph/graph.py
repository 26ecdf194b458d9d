"""The graph as every method sees it: numbered nodes and edges, as rows."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
import pyarrow as pa

from hetspark.graph.attributes import Attributes
from hetspark.graph.fields import ContentField
from hetspark.graph.schema import Schema
from hetspark.graph.statistics import Statistics
from hetspark.io.declarations import Declarations
from hetspark.runtime.arrays import Arrays
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.rows import Rows
from hetspark.runtime.runner import Runner

T = TypeVar("T")
log = logging.getLogger(__name__)

EDGES = pa.schema(
    {"edge_type": pa.int32(), "src": pa.int32(), "dst": pa.int32(), "weight": pa.float64()}
)


def node_schema(has_names: bool) -> pa.Schema:
    """The columns of `Graph.nodes`."""
    labels = dict.fromkeys(label_names(has_names), pa.string())
    return pa.schema({"node": pa.int32(), **labels, "degree": pa.int64(), "listed": pa.bool_()})


def label_names(has_names: bool) -> list[str]:
    """The columns by which users know a node."""
    return ["type", "id", "name"] if has_names else ["type", "id"]


@dataclass(eq=False, kw_only=True)
class Graph:
    """A graph whose nodes are numbered from 0 in (type, id) order.

    The rows are found on first use, so that opening a store and planning a job read nothing.
    `store` is the folder of the store's version that the graph was opened from, if any, and
    `load_arrays` maps the arrays that it keeps under a name, or gives None. `last_batch` is the
    fingerprint of the update that made this graph, and `batches` has that of every update with a
    name. `path` is where the graph was read.
    """

    runner: Runner
    schema: Schema
    statistics: Statistics
    has_names: bool
    load_nodes: Callable[[], Rows]
    load_edges: Callable[[], Rows]
    load_content: Callable[[], Rows] | None = None
    load_arrays: Callable[[str], Arrays | None] = field(default=lambda name: None)
    attributes: Attributes = field(default_factory=Attributes)
    content_fields: tuple[ContentField, ...] = ()
    declarations: Declarations = field(default_factory=Declarations)
    last_batch: str | None = None
    batches: Mapping[str, str] = field(default_factory=dict)
    store: str | None = None
    path: str | None = None

    def __post_init__(self) -> None:
        self._derived: dict[Hashable, Any] = {}

    @cached_property
    def nodes(self) -> Rows:
        """A row of `node_schema` for each node, in no set order.

        `degree` leaves out self-loops, and `listed` is false for a node that only edges name.
        """
        return self.load_nodes()

    @cached_property
    def edges(self) -> Rows:
        """A row of `EDGES` for each edge. An undirected one is there once, with src <= dst."""
        return self.load_edges()

    @cached_property
    def content(self) -> Rows | None:
        """`node` and the columns of `content_fields`, for the nodes listed in their tables."""
        return self.load_content() if self.load_content else None

    def derived(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build something from this graph once, and keep it for as long as the graph."""
        if key not in self._derived:
            self._derived[key] = build()
        return cast(T, self._derived[key])

    def forget(self) -> None:
        """Free all that was derived now. It refers back to the graph, and so would linger."""
        self._derived.clear()

    def arrays(self, name: str, build: Callable[[], Arrays]) -> Arrays:
        """Arrays that the store keeps ready to map, or else that are built once."""
        return self.derived((Arrays, name), lambda: self.load_arrays(name) or build())

    def check_weights(self) -> None:
        """Refuse negative weights, and warn of there being none, for whatever uses them."""
        if self.declarations.negative_weight:
            raise HetSparkError(self.declarations.negative_weight)
        if self.declarations.weight_advice:
            self.derived(
                "weight advice", lambda: log.warning("%s", self.declarations.weight_advice)
            )

    def with_edges(self, load_edges: Callable[[], Rows], **changes: Any) -> Graph:
        """The same nodes with other edges, and the `schema` and `statistics` that describe them."""

        def load_arrays(name: str) -> Arrays | None:
            return self.load_arrays(name) if name == "ids" else None

        same_nodes = replace(self, load_nodes=lambda: self.nodes, load_arrays=load_arrays)
        changes.setdefault("attributes", Attributes())  # the old rows are not those of these edges
        return replace(same_nodes, load_edges=load_edges, store=None, **changes)

    def with_edge_types(self, numbers: Collection[int]) -> Graph:
        """The same nodes with the edges of some types, which are numbered afresh."""
        kept = tuple(sorted(set(numbers)))
        if len(kept) == len(self.schema.edge_types):
            return self
        return self.derived((Graph, kept), lambda: self._restricted(kept))

    def _restricted(self, kept: tuple[int, ...]) -> Graph:
        def renumbered(by_edge_type: Mapping[int, int]) -> dict[int, int]:
            return {new: by_edge_type[old] for new, old in enumerate(kept) if old in by_edge_type}

        def renumber(batch: pa.RecordBatch) -> pa.RecordBatch:
            numbers = np.searchsorted(kept, batch["edge_type"].to_numpy()).astype(np.int32)
            return batch.set_column(0, "edge_type", pa.array(numbers))

        # Degrees stay those of the whole graph. They only steer the planner, and on the safe side.
        return self.with_edges(
            lambda: self.edges.among("edge_type", kept).map(renumber),
            attributes=self.attributes,
            schema=replace(self.schema, edge_types=tuple(self.schema.edge_types[t] for t in kept)),
            statistics=tuple(
                replace(
                    each, outgoing=renumbered(each.outgoing), incoming=renumbered(each.incoming)
                )
                for each in self.statistics
            ),
        )
