"""Sending arrays to the executors once.

Small ones ride in the task itself. Middling ones are a broadcast, of which each worker loads a
copy and which Spark frees by itself. Large ones are a file that each executor fetches once and all
of its workers map. Spark keeps such a file until the application ends, so arrays that are sent
afresh for each job are always a broadcast on a cluster.

The shards of a store are not sent at all: each executor fetches those that its tasks read.

Spark Connect has no broadcast, and a job must fit one message. There a file is uploaded in pieces.
"""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from uuid import uuid4

from pyspark import SparkFiles
from pyspark.sql import SparkSession

from hetspark.runtime import files
from hetspark.runtime.arrays import (
    Arrays,
    MappedArrays,
    Shared,
    all_read_only,
    dump_arrays,
    save_arrays,
)
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.shards import StoredArrays
from hetspark.runtime.spark.executors import is_encrypted, made_once, own_scratch_folder
from hetspark.runtime.spark.fetching import partial_copy
from hetspark.runtime.spark.session import is_connect, is_local

MOST_BYTES_IN_A_TASK = 100_000
MOST_BYTES_BROADCAST = 16 << 20
MOST_BRIEF_BYTES_IN_A_MESSAGE = 96 << 20
"""Of Spark Connect's 128 MB. An uploaded file would stay on the server until the session ends."""
MOST_FILES_MAPPED = 8
"""By one worker. A mapping holds on to a file's disk space after the file is deleted."""


def ship(spark: SparkSession, arrays: Arrays, brief: bool = False) -> Shared:
    """Make arrays of numbers available to every task."""
    if not is_encrypted(spark) and (stored := _from_a_store(spark, arrays)):
        return stored
    size = sum(array.nbytes for array in arrays.values())
    if is_connect(spark):
        fits = size <= (MOST_BRIEF_BYTES_IN_A_MESSAGE if brief else MOST_BYTES_BROADCAST)
        return Shared(dict(arrays)) if fits else _uploaded(spark, arrays, size)
    if size <= MOST_BYTES_IN_A_TASK:
        return Shared(dict(arrays))
    if size <= MOST_BYTES_BROADCAST or is_encrypted(spark) or (brief and not is_local(spark)):
        return _Broadcast(spark, arrays)
    return _File(spark, arrays)


def in_place(arrays: MappedArrays) -> Shared:
    """The very file that the driver maps, for tasks that are known to see it."""
    return _OnDisk(partial(Path, os.path.abspath(arrays.path)))


def _uploaded(spark: SparkSession, arrays: Arrays, size: int) -> Shared:
    try:
        return _File(spark, arrays)
    except Exception as error:  # a server that takes no files says so in its own way
        if size <= MOST_BRIEF_BYTES_IN_A_MESSAGE:
            return Shared(dict(arrays))
        raise HetSparkError(
            f"{size / 1e6:,.0f} MB of vectors are too many for one Spark Connect message, and "
            f"could not be sent as a file: {error}\n  Run this job with spark-submit instead."
        ) from error


def _from_a_store(spark: SparkSession, arrays: Arrays) -> Shared | None:
    """A way for a store's arrays that keeps them out of the driver's memory, if they need one."""
    if isinstance(arrays, MappedArrays) and is_connect(spark) and os.path.exists(arrays.path):
        return in_place(arrays)
    if not isinstance(arrays, StoredArrays):
        return None
    if arrays.parts and all(map(files.local_path, arrays.parts)):
        # The executors wrote these parts, so they can open them.
        return _Sharded(tuple(arrays.parts))
    # Python on the executors cannot read other file systems. Spark could fetch from them, but once
    # that version of the store was gone, no new executor could start.
    return _File(spark, arrays)


class _OnDisk(Shared):
    """A file that each process finds, or makes, on its own machine."""

    def __init__(self, find: Callable[[], Path]) -> None:
        self._find = find

    def open(self) -> Arrays:
        return _mapped(str(self._find()))

    def derived_in_place(self, function: Callable[[Arrays], Arrays]) -> Shared:
        name = f"hetspark-{uuid4().hex}.arrays"
        return _OnDisk(
            partial(made_once, name, lambda path: save_arrays(path, function(self.open())))
        )


class _Sharded(_OnDisk):
    def __init__(self, parts: tuple[str, ...]) -> None:
        self._parts = parts

    def open(self) -> Arrays:
        copy = partial_copy(self._parts)
        return _mapped(str(copy.with_bytes([range(copy.layout.size)])))

    def open_at(self, places: Mapping[str, range]) -> Arrays:
        copy = partial_copy(self._parts)
        return _mapped(str(copy.with_bytes(copy.layout.span(*each) for each in places.items())))


class _Broadcast(Shared):
    def __init__(self, spark: SparkSession, arrays: Arrays) -> None:
        self._broadcast = spark.sparkContext.broadcast(dict(arrays))

    def open(self) -> Arrays:
        return all_read_only(self._broadcast.value)

    def discard(self) -> None:
        self._broadcast.destroy()


class _File(_OnDisk):
    def __init__(self, spark: SparkSession, arrays: Arrays) -> None:
        self._path = os.path.join(own_scratch_folder(), f"hetspark-{uuid4().hex}.arrays")
        self._is_fetched = not is_local(spark)
        if isinstance(arrays, StoredArrays):
            arrays.write(Path(self._path))
        elif not (isinstance(arrays, MappedArrays) and _copied(arrays.path, self._path)):
            with open(self._path, "wb") as file:
                dump_arrays(file, arrays)
        if is_connect(spark):
            spark.addArtifact(self._path, file=True)
        elif self._is_fetched:
            spark.sparkContext.addFile(self._path)

    def open(self) -> Arrays:
        if os.path.exists(self._path) or not self._is_fetched:
            return _mapped(self._path)
        return _mapped(SparkFiles.get(os.path.basename(self._path)))

    def discard(self) -> None:
        os.unlink(self._path)
        if self._is_fetched:  # an executor that joins later still asks for every file
            open(self._path, "wb").close()


_mapped = lru_cache(MOST_FILES_MAPPED)(MappedArrays)


def _copied(source: str, target: str) -> bool:
    """Copy a store's file, to outlive its version."""
    with suppress(OSError):
        files.link_or_copy(source, target)
        return True
    return False
