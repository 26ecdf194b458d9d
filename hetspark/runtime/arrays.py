"""Named arrays: their one file format, and the handle by which tasks reach them.

A file holds the length of a JSON header, the header, and then the raw arrays, so a process maps it
without parsing.
"""

import json
import math
import mmap
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from hetspark.runtime.drafts import local_draft

Arrays = Mapping[str, NDArray[Any]]

_ALIGNMENT = 64
_LENGTH_BYTES = 8
_MOST_HEADER_BYTES = 16 << 20


class Shared:
    """A small handle on read-only arrays, which tasks may capture. This one carries them along."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays

    def open(self) -> Arrays:
        """The arrays. This works in a task and on the driver."""
        return all_read_only(self._arrays)

    def open_at(self, places: Mapping[str, range]) -> Arrays:
        """The arrays, of which only these places of some flat ones are sure to be fetched."""
        return self.open()

    def discard(self) -> None:
        """Free the copies now, on the driver's word that no task will ask for them again."""

    def derived_in_place(self, function: Callable[[Arrays], Arrays]) -> "Shared | None":
        """Arrays that each executor makes from these, if these lie on its disk."""
        return None


class FileLayout:
    """Where arrays of some types and shapes lie in a file. `filled` is `size` less the padding."""

    def __init__(self, arrays: Mapping[str, tuple[DTypeLike, Sequence[int]]]) -> None:
        self.dtypes = {name: np.dtype(dtype) for name, (dtype, _) in arrays.items()}
        self.shapes = {name: tuple(shape) for name, (_, shape) in arrays.items()}
        if any(dtype.kind not in "biuf" for dtype in self.dtypes.values()):
            raise TypeError("only arrays of plain numbers can be memory-mapped")
        slots, end, filled = [], 0, 0
        for name, dtype in self.dtypes.items():
            slots.append((name, dtype.str, self.shapes[name], end))
            size = dtype.itemsize * math.prod(self.shapes[name])
            end, filled = _aligned(end + size), filled + size
        text = json.dumps(slots).encode()
        self.header = len(text).to_bytes(_LENGTH_BYTES, "little") + text
        start = _aligned(len(self.header))
        self.offsets = {name: start + offset for name, _, _, offset in slots}
        self.size, self.filled = start + end, len(self.header) + filled

    def span(self, name: str, places: range | None = None) -> range:
        """The bytes of an array, or of some places in it."""
        own, size = (
            range(math.prod(self.shapes[name])) if places is None else places,
            self.dtypes[name].itemsize,
        )
        return range(self.offsets[name] + own.start * size, self.offsets[name] + own.stop * size)

    def after(self, end: int) -> int:
        """Where the next content starts, after some that ends here. Padding may lie between."""
        ends = {len(self.header), *(self.span(name).stop for name in self.shapes)}
        return _aligned(end) if end in ends else end

    @classmethod
    def read(cls, file: BinaryIO) -> "FileLayout":
        """The layout of a file that is open at its start."""
        length = int.from_bytes(file.read(_LENGTH_BYTES), "little")
        slots = json.loads(file.read(min(length, _MOST_HEADER_BYTES)))
        return cls({name: (dtype, shape) for name, dtype, shape, _ in slots})


class MappedArrays(dict[str, NDArray[Any]]):
    """The arrays of a file, read in place. A file that is cut short raises `ValueError`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fspath(path)
        with open(path, "rb") as file:
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            layout = FileLayout.read(file)
        for name, shape in layout.shapes.items():
            flat = np.frombuffer(
                memory, layout.dtypes[name], math.prod(shape), layout.offsets[name]
            )
            self[name] = flat.reshape(shape)


def dump_arrays(file: BinaryIO, arrays: Arrays) -> None:
    """Write arrays of plain numbers to a file that is open."""
    layout = FileLayout({name: (array.dtype, array.shape) for name, array in arrays.items()})
    for array in (np.frombuffer(layout.header, np.uint8), *arrays.values()):
        file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        file.write(bytes(-array.nbytes % _ALIGNMENT))


def save_arrays(path: Path, arrays: Arrays) -> None:
    """Write a file in a folder that exists. A reader never sees a part of it."""
    with local_draft(path) as draft, draft.open("wb") as file:
        dump_arrays(file, arrays)
        file.flush()
        os.fsync(file.fileno())


def read_only(array: NDArray[Any], dtype: DTypeLike | None = None) -> NDArray[Any]:
    """A view like a mapped array. Numba would compile a kernel again for a writable one."""
    view: NDArray[Any] = np.require(array, dtype, "C").view()
    view.flags.writeable = False
    return view


def all_read_only(arrays: Arrays) -> Arrays:
    """The same for several arrays."""
    return {name: read_only(array) for name, array in arrays.items()}


def table_bytes(table: pa.Table) -> NDArray[np.uint8]:
    """An Arrow table as an array that can be shared."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def table_of_bytes(array: NDArray[np.uint8]) -> pa.Table:
    """The way back from `table_bytes`, with no copy."""
    return pa.ipc.open_stream(pa.py_buffer(array)).read_all()


def _aligned(offset: int) -> int:
    return offset + -offset % _ALIGNMENT
