"""Computed batches: in memory up to a limit, and beyond it in a temporary file."""

import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from typing import IO, NamedTuple

import pyarrow as pa

MOST_BYTES_IN_MEMORY = 512 << 20
"""For all spools together."""

_spools: weakref.WeakSet["Spool"] = weakref.WeakSet()
_budget = threading.Lock()


class _OnDisk(NamedTuple):
    """Where a batch lies. If it is a single row, `numbers` has its integer cells."""

    start: int
    size: int
    numbers: dict[str, int]


class Spool:
    """Lists of batches under keys. Any thread may add to it or read it."""

    def __init__(self, schema: pa.Schema) -> None:
        self.rows = self.bytes = 0
        self._schema = schema
        self._integers = [field.name for field in schema if pa.types.is_integer(field.type)]
        self._lists: dict[Hashable, list[pa.RecordBatch | _OnDisk]] = defaultdict(list)
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()
        self._bytes_in_memory = 0
        with _budget:
            _spools.add(self)

    def add(self, key: Hashable, batch: pa.RecordBatch) -> None:
        """Append a batch to a key's list."""
        size = batch.nbytes
        with self._lock:
            self.rows, self.bytes = self.rows + len(batch), self.bytes + size
            if self._take_memory(size):
                self._lists[key].append(batch)
                return
            if self._file is None:
                # The file has no name, so nothing is left behind however the process ends.
                self._file = tempfile.TemporaryFile(prefix="hetspark-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, 2)
            numbers = {name: batch[name][0].as_py() for name in self._integers if len(batch) == 1}
            self._lists[key].append(_OnDisk(start, self._file.write(batch.serialize()), numbers))

    def read(
        self, key: Hashable, column: str | None = None, values: Collection[object] = ()
    ) -> Iterator[pa.RecordBatch]:
        """A key's batches, in the order added.

        With a column, one that is known to have none of some values in it is not read back.
        """
        for entry in self._lists.get(key, ()):
            if not isinstance(entry, _OnDisk):
                yield entry
            elif column not in entry.numbers or entry.numbers[column] in values:
                assert self._file is not None
                with self._lock:
                    self._file.seek(entry.start)
                    content = self._file.read(entry.size)
                yield pa.ipc.read_record_batch(pa.py_buffer(content), self._schema)

    def clear(self) -> None:
        """Free the memory and the file."""
        self._lists.clear()
        self._bytes_in_memory = 0
        if self._file is not None:
            self._file.close()

    def _take_memory(self, size: int) -> bool:
        with _budget:
            fits = size + sum(each._bytes_in_memory for each in _spools) <= MOST_BYTES_IN_MEMORY
            self._bytes_in_memory += size * fits
            return fits
