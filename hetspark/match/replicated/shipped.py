"""A graph's adjacency and its nodes' labels, each built once and shipped to every worker."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray
from pyspark.sql import functions as F

from hetspark.graph.encoded import EncodedGraph
from hetspark.match.replicated.adjacency import Adjacency, build_adjacency, inverse
from hetspark.pattern.arcs import Arcs
from hetspark.runtime.progress import phase
from hetspark.runtime.shipping import Shipment, ship


@dataclass(frozen=True)
class ShippedAdjacency:
    """A handle on the adjacency that tasks may capture, and the set of arcs of each kind."""

    shipment: Shipment
    kind_arcs: tuple[int, ...]

    def open(self) -> Adjacency:
        """The memory-mapped arrays."""
        arrays = self.shipment.open()
        return Adjacency(*(arrays[name] for name in Adjacency._fields))

    def places(self, nodes: ArrayLike) -> NDArray[np.uint32]:
        """Turn the graph's node numbers into the adjacency's."""
        return self.shipment.open()["places"][np.asarray(nodes, np.int64)].astype(np.uint32)


@dataclass(frozen=True)
class ShippedLabels:
    """A handle on the nodes' `type`, `id` and any `name`, in the graph's node order."""

    shipment: Shipment

    def open(self) -> pa.RecordBatch:
        """The memory-mapped table."""
        return pa.ipc.open_stream(pa.py_buffer(self.shipment.open()["table"])).read_next_batch()


def shipped_adjacency(graph: EncodedGraph) -> ShippedAdjacency:
    """The graph's adjacency, without self-loops."""

    def build() -> ShippedAdjacency:
        with phase("Building the adjacency"):
            edges = graph.edges.where(F.col("src") != F.col("dst"))
            table = edges.select("edge_type", "src", "dst").toArrow()
            columns = [column.to_numpy() for column in table.columns]
            del table
            adjacency, kind_arcs = build_adjacency(Arcs(graph.schema), *columns)
            arrays = adjacency._asdict() | {"places": inverse(adjacency.original)}
            return ShippedAdjacency(ship(graph.spark, arrays), tuple(kind_arcs))

    return graph.derived(ShippedAdjacency, build)


def shipped_labels(graph: EncodedGraph) -> ShippedLabels:
    """The graph's labels, so that a task can write ids with no join after it."""

    def build() -> ShippedLabels:
        names = ["type", "id", "name"] if graph.has_names else ["type", "id"]
        table = graph.nodes.select("node", *names).toArrow()
        order = inverse(table["node"].to_numpy())
        # Large strings, because a big graph's ids can pass 2 GB together.
        columns = [
            table[name].cast(pa.large_string()).combine_chunks().take(order) for name in names
        ]
        batch, sink = pa.record_batch(columns, names), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, batch.schema) as writer:
            writer.write_batch(batch)
        return ShippedLabels(ship(graph.spark, {"table": np.frombuffer(sink.getvalue(), np.uint8)}))

    return graph.derived(ShippedLabels, build)
