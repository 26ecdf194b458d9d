"""Sending NumPy arrays to the executors once, to be memory-mapped by all of their workers.

Spark keeps a Python broadcast as one file on each executor, and deletes it when neither the driver
nor any query plan refers to it. A shipment is such a broadcast whose file holds raw arrays instead
of a pickle, so workers map it rather than each loading a copy. Spark keeps the driver's own file
until the application ends, so `ship` deletes those of earlier shipments that are out of use.
"""

import mmap
import os
import pickle
import weakref
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, BinaryIO, NamedTuple
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray
from pyspark import Broadcast, SparkContext
from pyspark.sql import SparkSession

from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.session import is_connect, is_local

Arrays = Mapping[str, NDArray[Any]]

_ALIGNMENT = 64


class _Slot(NamedTuple):
    """Where an array lies in the file."""

    name: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    offset: int


# This process's open shipments by token, each with the file that backs it.
_open: dict[str, tuple[str, Arrays]] = {}

# The driver's files, each with a weak reference in the JVM to its broadcast.
_driver_files: weakref.WeakKeyDictionary[SparkContext, dict[str, Any]] = weakref.WeakKeyDictionary()


class Shipment:
    """A small handle on shipped arrays, which tasks may capture."""

    def __init__(self, broadcast: Broadcast[Any], slots: tuple[_Slot, ...] | None) -> None:
        self._token = uuid4().hex
        self._broadcast: Broadcast[Any] | bytes = broadcast
        self._slots = slots
        weakref.finalize(self, _open.pop, self._token, None)

    def open(self) -> Arrays:
        """The arrays, read-only. This works in a task and on the driver."""
        if self._token in _open:
            return _open[self._token][1]
        held = self._broadcast
        broadcast = pickle.loads(held) if isinstance(held, bytes) else held
        if self._slots is None:
            return _read_only(broadcast.value)
        _forget_deleted()
        arrays = _map(broadcast._path, self._slots)
        _open[self._token] = broadcast._path, arrays
        return arrays

    def discard(self) -> None:
        """Free the heaps now, on the driver's word that no task will ask for the arrays again."""
        if isinstance(self._broadcast, Broadcast):
            self._broadcast.destroy()

    def __getstate__(self) -> dict[str, object]:
        # Pickling a broadcast is what attaches it to the job. It can be unpickled only in a task,
        # so that is put off until `open` finds that this process has no mapping yet.
        held = self._broadcast
        return {**vars(self), "_broadcast": held if isinstance(held, bytes) else pickle.dumps(held)}


def ship(spark: SparkSession, arrays: Arrays) -> Shipment:
    """Make arrays of numbers available to every task."""
    if is_connect(spark):
        raise HetSparkError("arrays cannot be shipped on Spark Connect: use --engine partitioned.")
    if any(array.dtype.hasobject for array in arrays.values()):
        raise TypeError("arrays of Python objects cannot be memory-mapped")
    context = spark.sparkContext
    if context._encryption_enabled:  # the file is ciphertext, so each worker loads its own copy
        return Shipment(context.broadcast(dict(arrays)), None)

    slots = _lay_out(arrays)

    def write(file: BinaryIO) -> None:
        for slot in slots:
            file.write(bytes(slot.offset - file.tell()))
            file.write(np.ascontiguousarray(arrays[slot.name]).reshape(-1).view(np.uint8).data)

    if is_local(spark):
        # Tasks read the driver's own file. Filling it afterwards spares the JVM's heap a copy.
        broadcast = context.broadcast(None)
        with open(broadcast._path, "wb") as file:
            write(file)
    else:
        broadcast = _RawBroadcast(context, write, context._pickled_broadcast_vars)
    _track(context, broadcast)
    shipment = Shipment(broadcast, slots)
    shipment.open()
    return shipment


class _RawBroadcast(Broadcast[Any]):
    def dump(self, value: Callable[[BinaryIO], None], f: BinaryIO) -> None:
        with f:
            value(f)


def _track(context: Any, broadcast: Broadcast[Any]) -> None:
    """Note a new broadcast's file, and delete those whose broadcast the JVM has let go."""
    tracked = _driver_files.setdefault(context, {})
    for path, reference in list(tracked.items()):
        if reference.refersTo(None):
            Path(path).unlink(missing_ok=True)
            tracked.pop(path, None)
    weak_reference = getattr(context._jvm, "java.lang.ref.WeakReference")
    tracked[broadcast._path] = weak_reference(broadcast._jbroadcast)


def _lay_out(arrays: Arrays) -> tuple[_Slot, ...]:
    # No array starts at 0, so that the file is never empty, which mmap would refuse.
    slots, end = [], 1
    for name, array in arrays.items():
        offset = end + -end % _ALIGNMENT
        slots.append(_Slot(name, array.dtype, array.shape, offset))
        end = offset + array.nbytes
    return tuple(slots)


def _map(path: str, slots: tuple[_Slot, ...]) -> Arrays:
    if not slots:
        return {}
    with open(path, "rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return MappingProxyType(
        {slot.name: np.ndarray(slot.shape, slot.dtype, memory, slot.offset) for slot in slots}
    )


def _read_only(arrays: Arrays) -> Arrays:
    contiguous = {name: np.require(array, requirements="C") for name, array in arrays.items()}
    for array in contiguous.values():
        array.flags.writeable = False
    return MappingProxyType(contiguous)


def _forget_deleted() -> None:
    """Unmap the files that Spark has deleted, since a mapping holds on to the disk space."""
    for token, (path, _) in list(_open.items()):
        if not os.path.exists(path):
            _open.pop(token, None)
