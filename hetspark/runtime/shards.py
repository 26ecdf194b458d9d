"""A file of arrays that is too large for one process to build, so that tasks make it in shards.

A shard is a run of the file's bytes with its offset. Shards are joined on a machine's own disk, in
any order and in little memory, and the file is then mapped.
"""

import io
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.runtime import files
from hetspark.runtime.arrays import Arrays, FileLayout, MappedArrays
from hetspark.runtime.batches import Batches
from hetspark.runtime.rows import Rows

SHARDS = pa.schema({"offset": pa.int64(), "content": pa.binary()})
BYTES_IN_A_SHARD = 8 << 20

Shard = tuple[int, Any]
"""An offset, and a buffer of bytes."""


class Sharded(NamedTuple):
    """The `SHARDS` of a file, and a copy of those of its arrays that are small."""

    shards: Rows
    small: Arrays


def shards_of(layout: FileLayout, name: str, first: int, values: NDArray[Any]) -> Batches:
    """The shards that hold some of one array's values, from position `first` on."""
    flat = np.ascontiguousarray(values, layout.dtypes[name]).reshape(-1)
    return _cut(layout.offsets[name] + first * flat.itemsize, flat.view(np.uint8).data)


def header_shards(layout: FileLayout) -> Batches:
    """The shards that hold the file's header."""
    return _cut(0, memoryview(layout.header))


def _cut(offset: int, content: memoryview) -> Batches:
    for start in range(0, len(content), BYTES_IN_A_SHARD):
        cell = content[start : start + BYTES_IN_A_SHARD].tobytes()
        yield pa.record_batch([[offset + start], [cell]], schema=SHARDS)


@contextmanager
def _joining(path: Path) -> Iterator[Callable[[Iterable[Shard]], None]]:
    """A function by which any thread writes shards. If some never come, that is a `ValueError`."""
    lock, written = threading.Lock(), 0

    def write(shards: Iterable[Shard]) -> None:
        nonlocal written
        for offset, content in shards:
            with lock:
                file.seek(offset)
                written += file.write(content)

    with path.open("w+b") as file:
        yield write
        file.seek(0)
        layout = FileLayout.read(file)
        if written != layout.filled:
            raise ValueError(f"the shards hold {written:,} of {layout.filled:,} bytes")
        file.truncate(layout.size)


def join_on_threads(shards: Rows, path: Path) -> None:
    """Have the local runner's tasks write their shards straight into one file."""
    with _joining(path) as write:

        def write_part(part: Iterator[pa.RecordBatch]) -> Batches:
            for batch in part:
                write(_each(batch))
            return ()

        shards.map_parts(write_part, SHARDS).count()


def join_parts(parts: Sequence[str], path: Path) -> None:
    """Join Parquet files of shards, on any file system, into one local file."""
    with _joining(path) as write:
        for part in parts:
            write(read_part(part))


def read_part(part: str) -> Iterator[Shard]:
    """The shards in one Parquet file."""
    for batch in _opened(part).iter_batches(batch_size=1, use_threads=False):
        yield from _each(batch)


def shard_offsets(part: str) -> NDArray[np.int64]:
    """Their offsets alone, which takes little reading."""
    return np.asarray(_opened(part).read(["offset"], use_threads=False)["offset"], np.int64)


def _opened(part: str) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(files.local_path(part) or io.BytesIO(files.read_bytes(part)))


def _each(shards: pa.RecordBatch) -> Iterator[Shard]:
    contents = (content.as_buffer() for content in shards["content"])
    return zip(shards["offset"].to_pylist(), contents, strict=True)


def mapped_scratch(write: Callable[[Path], None]) -> MappedArrays:
    """Write a file of arrays in `TMPDIR` and map it. Its disk is freed with the arrays."""
    handle, name = tempfile.mkstemp(prefix="hetspark-", suffix=".arrays")
    os.close(handle)
    try:
        write(Path(name))
        return MappedArrays(name)
    finally:
        with suppress(OSError):  # Windows keeps a file that is mapped
            os.unlink(name)


class StoredArrays(Mapping[str, NDArray[Any]]):
    """A store's arrays that are in shards or on another file system, fetched on first use.

    `head` is a file of them all or, if there are Parquet files of shards in `parts`, of the small.
    """

    def __init__(self, head: str, parts: Sequence[str]) -> None:
        self.head, self.parts = head, parts

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self._head[name] if name in self._head else self._whole[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._whole)

    def __len__(self) -> int:
        return len(self._whole)

    def write(self, path: Path) -> None:
        """Make them one file on this machine's disk."""
        if self.parts:
            join_parts(self.parts, path)
        else:
            self._copy_head(path)

    def _copy_head(self, path: Path) -> None:
        with files.open_binary(self.head) as source, path.open("wb") as target:
            shutil.copyfileobj(source, target, BYTES_IN_A_SHARD)

    @cached_property
    def _head(self) -> Arrays:
        return mapped_scratch(self._copy_head)

    @cached_property
    def _whole(self) -> Arrays:
        return mapped_scratch(self.write) if self.parts else self._head
