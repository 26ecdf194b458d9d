"""Saving a graph as a version of a store."""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress

import pyarrow as pa

from hetspark.graph.graph import Graph
from hetspark.graph.ids.arrays import id_arrays
from hetspark.graph.load.parcels import on_the_driver
from hetspark.graph.sharding import adjacency_arrays, is_worth_sharding, sharded_adjacency
from hetspark.graph.store import inventory, versions
from hetspark.graph.store.attributes import as_cells, check_declared
from hetspark.graph.store.description import Description, read_description, write_description
from hetspark.graph.store.opening import CELLS, arrays_file, open_version, shards_folder
from hetspark.graph.store.versions import Version
from hetspark.graph.values.cells import CellAttributes, all_names
from hetspark.io.listing import check_reachable
from hetspark.runtime import files
from hetspark.runtime.arrays import Arrays, dump_arrays
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows
from hetspark.runtime.shards import join_on_threads

logger = logging.getLogger(__name__)

_GRAPH_FOLDERS = ("nodes", "edges", "content", "arrays", *CELLS.values())
_ANY_COLUMN = pa.schema({"node": pa.int32()})
"""Enough to count the rows of any table, since a column that a file lacks is null."""


def save(graph: Graph, store: str) -> Graph:
    """Save a graph in a new store, or as a store's next version, and return the stored graph."""
    if not store:
        raise HetSparkError("the store's path is empty. Name a new or empty folder.")
    check_reachable(graph.runner, store)
    return _add_version(graph, store, keep=graph.store)


def publish(
    graph: Graph, replaces: Graph, write_extras: Callable[[str], None] | None = None
) -> Graph:
    """Save a graph as the version that follows a stored one, and return the stored graph.

    `write_extras` is given the new version's folder before any reader can see it. If it fails, or
    `replaces` is no longer the current version, the store stays as it was.
    """
    folder = replaces.store
    if folder is None:
        raise HetSparkError("only a store can be updated. Make one with `hetspark ingest`.")

    def finish(version: Version) -> None:
        if write_extras:
            write_extras(version.folder)
        if versions.current(version.store).folder != folder:
            raise _overtaken(version)

    return _add_version(graph, versions.store_of(folder), folder, finish, graph is replaces)


def _add_version(
    graph: Graph,
    store: str,
    keep: str | None,
    finish: Callable[[Version], None] | None = None,
    is_unchanged: bool = False,
) -> Graph:
    try:
        version = versions.begin(store)
        with phase("Writing the store"):
            _write_and_commit(graph, version, finish, is_unchanged)
    except OSError as error:
        raise HetSparkError(f"cannot write the store {store}: {error.strerror or error}") from error
    try:
        versions.prune(version, keep)
    except (OSError, HetSparkError) as error:
        logger.warning("could not remove older versions of %s: %s", store, error)
    return open_version(graph.runner, version)


def _write_and_commit(
    graph: Graph, version: Version, finish: Callable[[Version], None] | None, is_unchanged: bool
) -> None:
    try:
        cells = as_cells(graph)
        is_linked = is_unchanged and _link(str(graph.store), version.folder)
        counts = {} if is_linked else _write(graph, cells, version.folder)
        if finish:
            finish(version)
        _describe(graph, cells, version.folder, counts)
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


def _link(earlier: str, folder: str) -> bool:
    """Give a version the graph's files of an earlier one, if they are listed and on this disk."""
    listed, source = read_description(earlier).files, files.local_path(earlier)
    if listed is None or source is None:
        return False
    inventory.check_files(earlier, listed)
    for name in listed:
        if name.partition("/")[0] in _GRAPH_FOLDERS:
            target = files.on_this_machine(folder) / name
            target.parent.mkdir(parents=True, exist_ok=True)
            files.link_or_copy(source / name, target)
    return True


def _write(graph: Graph, cells: CellAttributes | None, folder: str) -> dict[str, int]:
    """Write the tables and any arrays, and say how many rows each table must have."""
    is_local = files.local_path(folder) is not None

    def write(table: str, rows: Rows, by: str | None = None) -> None:
        needs_no_job = is_local and rows.held is not None
        rows = on_the_driver(graph.runner, rows) if needs_no_job else rows
        rows.write(files.join(folder, table), by, checked=False)

    counts = {"nodes": graph.schema.node_count, "edges": graph.schema.edge_count}
    write("nodes", graph.nodes)
    write("edges", graph.edges, by="edge_type")
    if graph.content is not None:
        write("content", graph.content)
        counts["content"] = graph.content.count()
    if cells:
        for kind, table in CELLS.items():
            if (names := all_names(cells.layout, kind)) or (kind == "edges" and cells.has_rows):
                write(table, rows := cells.cells(kind, names))
                counts[table] = rows.count()
        check_declared(cells, cells.layout)
    _write_arrays(graph, folder)
    return counts


def _write_arrays(graph: Graph, folder: str) -> None:
    """The adjacency and, unless that would bring them to a Spark driver, the ids."""

    def dump(name: str, arrays: Arrays) -> None:
        with files.create_binary(files.join(folder, arrays_file(name))) as file:
            dump_arrays(file, arrays)

    is_on_threads = graph.runner.name == "local"
    if is_on_threads or graph.nodes.held is not None:
        dump("ids", id_arrays(graph))
    pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow has freed
    if not is_worth_sharding(graph):
        dump("adjacency", adjacency_arrays(graph))
        return
    shards, small = sharded_adjacency(graph)
    if is_on_threads:
        join_on_threads(shards, files.on_this_machine(folder) / arrays_file("adjacency"))
    else:
        shards.write(files.join(folder, shards_folder("adjacency")))
        dump("adjacency", small)


def _describe(
    graph: Graph, cells: CellAttributes | None, folder: str, counts: Mapping[str, int]
) -> None:
    """Record the files, once they are seen to hold all the rows."""
    written = inventory.take_inventory(folder)
    for table, count in counts.items():
        found = inventory.rows_in(inventory.within(written, table))
        if found is None:
            found = graph.runner.read(files.join(folder, table), _ANY_COLUMN).count()
        if found != count:
            raise HetSparkError(
                f"{files.join(folder, table)} holds {found:,} of the {count:,} rows that were "
                "written, so the store stays as it was. On a cluster, name a folder that the "
                "driver and all the executors share, such as one on HDFS or an object store."
            )
    description = Description(
        graph.schema,
        graph.statistics,
        graph.has_names,
        graph.content_fields,
        graph.declarations,
        graph.last_batch,
        written,
        cells.layout if cells else {},
        ("kept" if cells.has_rows else "same as edges") if cells else "lost",
        graph.batches,
    )
    write_description(folder, description)


def _overtaken(version: Version) -> HetSparkError:
    return HetSparkError(
        f"another job wrote the store {version.store} meanwhile, and its version stands. "
        "Run this one again."
    )
