"""An executor's copy of a file that a store keeps as shards, filled in as jobs need its bytes."""

import io
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from hashlib import sha256
from pathlib import Path

import numpy as np

from hetspark.runtime import files
from hetspark.runtime.arrays import FileLayout
from hetspark.runtime.errors import damaged
from hetspark.runtime.shards import read_part, shard_offsets
from hetspark.runtime.spark.executors import made_once


class PartialCopy:
    """Each Parquet part is fetched once, by the first of the executor's workers to need it."""

    def __init__(self, parts: Sequence[str]) -> None:
        self._parts = parts
        offsets = [shard_offsets(part) for part in parts]
        order = np.argsort(np.concatenate(offsets))
        self._offsets = np.concatenate(offsets)[order]
        self._part_of = np.arange(len(parts)).repeat(list(map(len, offsets)))[order]
        if self._offsets[:1].tolist() != [0]:
            raise damaged(files.parent(parts[0]))
        header = next(content for at, content in read_part(parts[self._part_of[0]]) if at == 0)
        self.layout = FileLayout.read(io.BytesIO(header))
        self._name = f"hetspark-{sha256(repr(parts).encode()).hexdigest()[:32]}"

    def with_bytes(self, spans: Iterable[range]) -> Path:
        """The file, once it has these bytes. Others may still be zero."""
        path = made_once(f"{self._name}.arrays", self._create)
        wanted: set[int] = set()
        for span in filter(None, spans):
            first, last = self._offsets.searchsorted([span[0], span[-1]], "right") - 1
            wanted.update(self._part_of[first : last + 1].tolist())
        for part in sorted(wanted):
            made_once(f"{self._name}-{part}.fetched", partial(self._fetch, part, path))
        return path

    def _create(self, path: Path) -> None:
        with path.open("wb") as file:
            file.write(self.layout.header)
            file.truncate(self.layout.size)

    def _fetch(self, part: int, path: Path, receipt: Path) -> None:
        following = np.append(self._offsets[1:], self.layout.size)
        with path.open("r+b") as file:
            for offset, content in read_part(self._parts[part]):
                # A shard that is missing leaves a gap after the one before.
                if (
                    self.layout.after(offset + len(content))
                    != following[self._offsets.searchsorted(offset)]
                ):
                    raise damaged(files.parent(self._parts[part]))
                file.seek(offset)
                file.write(content)
        receipt.touch()


partial_copy = lru_cache(8)(PartialCopy)
