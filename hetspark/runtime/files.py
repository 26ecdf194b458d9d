"""Paths and URIs on any file system that Spark can reach.

Local paths are served by plain Python, with no JVM. Other URIs go through Hadoop, and so do bare
paths when the running session's default file system is not the local one. Failures are `OSError`s.
"""

import ctypes
import glob as globbing
import io
import os
import posixpath
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple
from urllib.parse import unquote

from hetspark.runtime.drafts import draft_name
from hetspark.runtime.errors import NeedsSparkError
from hetspark.runtime.spark import hadoop

StrPath = str | os.PathLike[str]

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")
_FILE_SCHEME = re.compile(r"file:(//(localhost)?(?=/))?")

_recorders: list[set[str]] = []


class Entry(NamedTuple):
    """A file or folder. `size` is in bytes, and 0 for a folder. `modified` grows with time."""

    path: str
    is_folder: bool
    size: int
    modified: int

    @property
    def name(self) -> str:
        """The last part of the path."""
        return name(self.path)


def is_uri(path: StrPath) -> bool:
    """Whether the path starts with a scheme, such as `s3a://` or `file:/`."""
    return _SCHEME.match(os.fspath(path)) is not None


def local_path(path: StrPath) -> Path | None:
    """The path on this machine's disk, or None if it is on another file system.

    >>> str(local_path("file:///data/a%20b.csv")), local_path("s3a://bucket/a.csv")
    ('/data/a b.csv', None)
    """
    text = os.fspath(path)
    if is_uri(text):
        scheme = _FILE_SCHEME.match(text)
        return _percent_decoded(text[scheme.end() :]) if scheme else None
    if "pyspark" in sys.modules and not hadoop.default_is_local():
        return None
    return Path(os.path.expanduser(text))


def on_this_machine(path: StrPath) -> Path:
    """The path on this machine's disk, for the local runner, which reaches no other."""
    local = local_path(path)
    if local is None:
        raise NeedsSparkError(f"the path {os.fspath(path)}")
    return local


def absolute(path: StrPath) -> str:
    """The path in a form that means the same to Spark, whatever its working folder."""
    local = local_path(path)
    if local is None:
        return os.fspath(path)
    return f"file://{local}" if is_uri(path) else os.path.abspath(local)


def identity(path: StrPath) -> str:
    """A text that all the spellings of one path share. It is for comparing, and starts no JVM.

    One place goes by several schemes and ports, so only the host or the bucket is kept.

    >>> identity("s3a://bucket/a/../b/"), identity("hdfs://NameNode:8020//b")
    ('//bucket/b', '//namenode/b')
    """
    if local := local_path(path):
        return os.path.realpath(local)
    scheme, host, rest = _parts(os.fspath(path))
    if not host and "pyspark" in sys.modules and (working := hadoop.working_folder()):
        usual_scheme, usual_host, folder = _parts(working)
        if scheme in ("", usual_scheme):
            scheme, host, rest = usual_scheme, usual_host, posixpath.join(folder, rest)
    return (f"//{host}" if host else scheme) + posixpath.normpath("/" + rest.lstrip("/"))


def for_reading(path: StrPath) -> str:
    r"""The path of one file or folder for `spark.read`, which would take it for a glob.

    >>> print(for_reading("/data/edges [old].csv"))
    /data/edges \[old\].csv
    """
    note_read(path)
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", absolute(path))


def join(folder: StrPath, path: StrPath) -> str:
    """Resolve a path against a folder. An absolute path or a URI stays as it is.

    >>> join("s3a://bucket/graph", "edges.csv"), join("graph", "hdfs:///edges.csv")
    ('s3a://bucket/graph/edges.csv', 'hdfs:///edges.csv')
    """
    return os.fspath(path) if is_uri(path) else os.path.join(folder, os.path.expanduser(path))


def parent(path: StrPath) -> str:
    """The folder that holds the path."""
    return os.path.dirname(os.fspath(path).rstrip("/") or "/") or "."


def name(path: StrPath) -> str:
    """The last part of the path."""
    return os.path.basename(os.fspath(path).rstrip("/"))


def exists(path: StrPath) -> bool:
    """Whether there is a file or a folder at the path."""
    local = local_path(path)
    return local.exists() if local else bool(hadoop.call(path, "exists"))


def is_folder(path: StrPath) -> bool:
    """Whether there is a folder at the path."""
    local = local_path(path)
    return local.is_dir() if local else bool(hadoop.call(path, "isDirectory"))


def status(path: StrPath) -> Entry:
    """Describe one file or folder."""
    local = local_path(path)
    return _local_entry(local) if local else Entry(*hadoop.entry(path))


def list_folder(path: StrPath) -> list[Entry]:
    """What is directly inside a folder, hidden names included, sorted by path."""
    if local := local_path(path):
        return sorted(_local_entry(child) for child in local.iterdir() if child.exists())
    return sorted(Entry(*entry) for entry in hadoop.entries(path, "listStatus"))


def glob(pattern: StrPath) -> list[Entry]:
    """What matches a pattern with `*`, `?`, `[a-z]` or `{a,b}`, sorted by path."""
    if local := local_path(pattern):
        found = {path for plain in _expand_braces(str(local)) for path in globbing.glob(plain)}
        entries = [_local_entry(Path(path)) for path in found]
    else:
        entries = [Entry(*entry) for entry in hadoop.entries(pattern, "globStatus")]
    for entry in entries:
        note_read(entry.path)
    return sorted(entries)


def open_binary(path: StrPath) -> BinaryIO:
    """Open a file for reading."""
    note_read(path)
    local = local_path(path)
    return local.open("rb") if local else io.BufferedReader(hadoop.Reader(path), 1 << 20)


def read_bytes(path: StrPath, limit: int = -1) -> bytes:
    """A file's first `limit` bytes, or all of it."""
    with open_binary(path) as file:
        return file.read(limit)


def read_text(path: StrPath) -> str:
    """The whole of a small UTF-8 file."""
    return read_bytes(path).decode()


def create_binary(path: StrPath, *, exclusive: bool = False) -> BinaryIO:
    """Open a file for writing, making its folder if need be."""
    if local := local_path(path):
        local.parent.mkdir(parents=True, exist_ok=True)
        return local.open("xb") if exclusive else local.open("wb")
    return io.BufferedWriter(hadoop.Writer(path, overwrite=not exclusive), 1 << 20)


def write_text(path: StrPath, text: str) -> None:
    """Write a small UTF-8 file. A reader never sees a part of it."""
    draft = draft_beside(path)
    try:
        with create_binary(draft) as file:
            file.write(text.encode())
        rename(draft, path)
    finally:
        delete(draft)


def create_exclusive(path: StrPath, text: str) -> bool:
    """Write a small file unless it exists, and say whether this call wrote it."""
    try:
        with create_binary(path, exclusive=True) as file:
            file.write(text.encode())
    except FileExistsError:
        return False
    return True


def draft_beside(path: StrPath) -> str:
    """An unused hidden name in the same folder, to write under and then rename."""
    return join(parent(path), draft_name())


def rename(source: StrPath, target: StrPath) -> None:
    """Move a file over any file at `target`, or a folder to a path that is free.

    It is one atomic step on a local disk, and on HDFS when the target is free. Elsewhere a file at
    the target is deleted first, and an object store copies.
    """
    local_source, local_target = local_path(source), local_path(target)
    if local_source and local_target:
        local_source.replace(local_target)
    else:
        hadoop.rename(source, target)


def link_or_copy(source: StrPath, target: StrPath) -> None:
    """Copy a local file that will never change. A second name for it will do."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def replace_folder(draft: StrPath, target: StrPath) -> None:
    """Move a folder to `target`, and only then delete the one that was there."""
    if not exists(target):
        rename(draft, target)
    elif _exchange(draft, target):
        delete(draft)
    else:
        earlier = draft_beside(target)
        try:
            rename(target, earlier)
            rename(draft, target)
        finally:
            if exists(target):
                delete(earlier)
            else:
                rename(earlier, target)


def delete(path: StrPath) -> None:
    """Remove a file, or a folder with all that it holds. A missing path is not an error."""
    local = local_path(path)
    if local is None:
        hadoop.call(path, "delete", True)
    elif local.is_dir() and not local.is_symlink():
        shutil.rmtree(local)
    else:
        local.unlink(missing_ok=True)


@contextmanager
def recording_reads() -> Iterator[set[str]]:
    """Gather the paths that are read in a `with` block, so that no output replaces one."""
    _recorders.append(set())
    try:
        yield _recorders[-1]
    finally:
        _recorders.pop()


def note_read(path: StrPath) -> None:
    """Add a path or a glob to what `recording_reads` gathers."""
    for paths in _recorders:
        paths.add(os.fspath(path))


def _parts(path: str) -> tuple[str, str, str]:
    """The scheme, the host without its port, and the rest. Each may be empty."""
    scheme = path[: path.index(":") + 1] if is_uri(path) else ""
    rest = path.removeprefix(scheme)
    authority = re.match(r"//([^/]*?)(:\d+)?(?=/|$)", rest)
    if authority is None:
        return scheme.lower(), "", rest
    return scheme.lower(), authority[1].lower(), rest[authority.end() :]


def _exchange(first: StrPath, second: StrPath) -> bool:
    """Swap two local paths in one step, if the system can (Linux's renameat2)."""
    one, other = local_path(first), local_path(second)
    if sys.platform != "linux" or one is None or other is None:
        return False
    working_folder, exchange = -100, 2
    call = getattr(ctypes.CDLL(None), "renameat2", None)
    return bool(
        call and call(working_folder, bytes(one), working_folder, bytes(other), exchange) == 0
    )


def _percent_decoded(text: str) -> Path:
    """The path of a `file:` URI. Hadoop encodes nothing, so a name that exists as written stays."""
    if "%" not in text:
        return Path(text)
    path = ""
    for part in text.split("/")[1:]:
        is_as_written = os.path.lexists(f"{path}/{part}")
        path += "/" + (part if is_as_written else unquote(part, errors="surrogateescape"))
    return Path(path)


def _local_entry(path: Path) -> Entry:
    folder, facts = path.is_dir(), path.stat()
    # Where bare paths are the cluster's, only its scheme keeps this one on the disk.
    text = str(path) if local_path(path) else f"file://{path}"
    return Entry(text, folder, 0 if folder else facts.st_size, facts.st_mtime_ns)


def _expand_braces(pattern: str) -> list[str]:
    """Spell out Hadoop's alternatives, which Python's glob lacks.

    >>> _expand_braces("part-{a,b}.csv")
    ['part-a.csv', 'part-b.csv']
    """
    group = re.search(r"\{([^{}]*,[^{}]*)\}", pattern)
    if group is None:
        return [pattern]
    before, after = pattern[: group.start()], pattern[group.end() :]
    return [full for part in group[1].split(",") for full in _expand_braces(before + part + after)]
