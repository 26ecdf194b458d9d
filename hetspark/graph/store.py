"""Saving a graph as Parquet, and opening it again."""

import logging
import os
from contextlib import suppress

from pyspark.sql import DataFrame, SparkSession

from hetspark.graph import versions
from hetspark.graph.encoded import EncodedGraph
from hetspark.graph.hetgraph import HetGraph, encoded, wrap
from hetspark.graph.versions import Description, Version
from hetspark.runtime import files
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.progress import phase

logger = logging.getLogger(__name__)

_CONTENT_TYPES = {"text": "string", "vector": "array<double>"}


def ingest(graph: HetGraph, store: str | os.PathLike[str]) -> HetGraph:
    """Save a graph as a store, which `read_graph` opens at once, and return the stored graph.

    `store` is a new or empty folder, or an earlier store, which gains a version. Readers see the
    earlier version until the new one is whole.
    """
    inner = encoded(graph)
    store = os.fspath(store)
    if not store:
        raise HetSparkError("the store's path is empty. Name a new or empty folder.")
    try:
        version = versions.begin(store)
        with phase("Writing the store"):
            _publish(inner, version)
    except OSError as error:
        raise HetSparkError(f"cannot write the store {store}: {error.strerror or error}") from error
    try:
        versions.prune(version, keep=inner.store)
    except (OSError, HetSparkError) as error:
        logger.warning("could not remove older versions of %s: %s", store, error)
    return wrap(open_version(inner.spark, version))


def open_version(spark: SparkSession, version: Version) -> EncodedGraph:
    """The graph of one version. Only its description is read now."""
    description = versions.read_description(version)
    name = {"name": "string"} if description.has_names else {}
    nodes = {"node": "int", "type": "string", "id": "string", **name, "degree": "long"}
    edges = {"edge_type": "int", "src": "int", "dst": "int", "weight": "double"}
    content = {field.column: _CONTENT_TYPES[field.kind] for field in description.content_fields}

    def read(table: str, columns: dict[str, str]) -> DataFrame:
        path = files.join(version.folder, table)
        if not files.exists(path):
            raise HetSparkError(
                f"{path} is gone: the store was written again since it was opened, or is damaged. "
                "Open it again with read_graph."
            )
        schema = ", ".join(f"{column} {kind}" for column, kind in columns.items())
        reader = spark.read.schema(schema).options(
            ignoreCorruptFiles=False, ignoreMissingFiles=False
        )
        return reader.parquet(files.for_reading(path)).selectExpr(*columns)

    return EncodedGraph(
        spark=spark,
        schema=description.schema,
        statistics=description.statistics,
        has_names=description.has_names,
        load_nodes=lambda: read("nodes", nodes),
        load_edges=lambda: read("edges", edges),
        load_content=(lambda: read("content", {"node": "int", **content})) if content else None,
        content_fields=description.content_fields,
        store=version.folder,
    )


def _publish(graph: EncodedGraph, version: Version) -> None:
    try:
        _write(graph, version)
    except BaseException as error:
        with suppress(OSError):
            files.delete(version.folder)
        if isinstance(error, Exception) and versions.is_overtaken(version):
            raise _overtaken(version) from error
        if "No space left on device" in str(error):
            raise HetSparkError(
                f"the disk filled up while writing {version.store}. Free some space and run again."
            ) from error
        raise
    if not versions.commit(version):
        files.delete(version.folder)
        raise _overtaken(version)


def _write(graph: EncodedGraph, version: Version) -> None:
    graph.nodes.write.parquet(files.join(version.folder, "nodes"))
    edges = graph.edges.sortWithinPartitions("edge_type", "src", "dst")
    edges.write.partitionBy("edge_type").parquet(files.join(version.folder, "edges"))
    if graph.content is not None:
        graph.content.write.parquet(files.join(version.folder, "content"))
    description = Description(graph.schema, graph.statistics, graph.has_names, graph.content_fields)
    versions.write_description(version, description)


def _overtaken(version: Version) -> HetSparkError:
    return HetSparkError(
        f"another job wrote the store {version.store} meanwhile, and its version stands. "
        "Run again to replace it."
    )
