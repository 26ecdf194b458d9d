"""Finding a store's nodes by id or name, and naming them, with no JVM."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from hetspark.graph import versions
from hetspark.graph.arrays import Arrays, Texts, cached_arrays, damaged, read_table
from hetspark.graph.candidates import (
    MOST_SUGGESTIONS,
    Candidate,
    choose,
    loosen,
    most_typos,
    narrow,
    tidy,
)
from hetspark.graph.schema import Schema
from hetspark.graph.versions import Version

FORMAT_VERSION = 1


class Directory:
    """The labels of a graph's nodes. It follows the rules of `find_nodes`, by binary search."""

    def __init__(self, schema: Schema, arrays: Arrays) -> None:
        self._types, self._offsets = schema.type_names, schema.offsets
        self._ranges = {name: schema.node_range(name) for name in schema.type_names}
        self._ids = Texts(arrays, "ids")
        self._names = Texts(arrays, "names")
        self._by_name = arrays["by_name"].data
        self.has_names = len(self._names) > 0

    @classmethod
    def of(cls, version: Version) -> Directory:
        """The directory of a store's version, which is indexed on first use."""
        description = versions.read_description(version)

        def build() -> Arrays:
            columns = ["node", "id", *["name"] * description.has_names]
            table = read_table(version, "nodes", columns).sort_by("node")
            if len(table) != description.schema.node_count:
                raise damaged(version, "nodes")
            return pack_labels(*(table[column].to_pylist() for column in columns[1:]))

        return cls(description.schema, cached_arrays(version, "nodes", FORMAT_VERSION, build))

    def label(self, node: int) -> Candidate:
        """A node's type, id and name."""
        node_type = self._types[bisect_right(self._offsets, node) - 1]
        name = self._names[node].decode() if self.has_names else None
        return Candidate(node, node_type, self._ids[node].decode(), name or None)

    def find(self, reference: str, types: Collection[str] | None = None) -> int:
        """The node that an id, `type:id` or a name means. `types` narrows the search."""
        text = tidy(reference)
        tiers = self._tiers(text, self._ranges if types is None else types)
        if types is not None and not narrow(tiers, types):
            tiers = self._tiers(text, self._ranges)
        return choose(text, tiers, types, lambda: self._near_misses(text, types)).node

    def _tiers(self, text: str, types: Collection[str]) -> list[list[Candidate]]:
        known = [name for name in self._ranges if name in types]
        if by_id := [node for name in known for node in self._with_id(name, text)]:
            return [by_id]
        prefixes = (name for name in known if text.startswith(f"{name}:"))
        if typed := [node for t in prefixes for node in self._with_id(t, text[len(t) + 1 :])]:
            return [typed]
        loosely = self._with_loose_name(loosen(text))
        return [[node for node in loosely if node.name == text], loosely]

    def _with_id(self, node_type: str, text: str) -> list[Candidate]:
        # Spark numbered the nodes in the order of their ids' bytes.
        nodes, wanted = self._ranges[node_type], text.encode(errors="replace")
        node = bisect_left(self._ids, wanted, nodes.start, nodes.stop)
        return [self.label(node)] if node in nodes and self._ids[node] == wanted else []

    def _with_loose_name(self, loose: str) -> list[Candidate]:
        def key(node: int) -> str:
            return loosen(self._names[node].decode())

        first = bisect_left(self._by_name, loose, key=key)
        last = bisect_right(self._by_name, loose, first, key=key)
        return [self.label(node) for node in self._by_name[first:last]]

    def _near_misses(self, text: str, types: Collection[str] | None) -> list[Candidate]:
        """The nodes whose id or name is a few letters from the text, or holds it."""
        wanted, limit = text.lower(), most_typos(text)
        known = [name for name in self._ranges if types is None or name in types]
        nodes = [self.label(node) for name in known for node in self._ranges[name]]
        ids, names = [node.id.lower() for node in nodes], [(n.name or "").lower() for n in nodes]
        typed = [f"{node.type}:{node.id}".lower() for node in nodes]
        typos = np.min([_typos(wanted, labels, limit) for labels in (ids, names, typed)], axis=0)
        near = [
            (min(count, limit + 1), node)
            for count, node, *labels in zip(typos.tolist(), nodes, ids, names, strict=True)
            if count <= limit or (len(text) > 3 and any(wanted in label for label in labels))
        ]
        return [node for _, node in sorted(near)[:MOST_SUGGESTIONS]]


def pack_labels(ids: Sequence[str], names: Sequence[str | None] = ()) -> Arrays:
    """A directory's arrays, from the ids and any names in node order."""
    named = sorted((loosen(name), node) for node, name in enumerate(names) if name)
    return {
        **Texts.pack("ids", ids),
        **Texts.pack("names", (name or "" for name in names)),
        "by_name": np.array([node for _, node in named], np.int32),
    }


def _typos(text: str, labels: Sequence[str], limit: int) -> NDArray[np.int64]:
    """The Levenshtein distance to each label, all at once. Any above `limit` may be overstated.

    >>> _typos("kitten", ["sitting", "kitten", "k"], 3).tolist()
    [3, 0, 4]
    """
    lengths = np.array([len(label) for label in labels], np.int64)
    distances = np.full(len(labels), limit + 1)
    close = np.flatnonzero((lengths > 0) & (np.abs(lengths - len(text)) <= limit))
    width = len(text) + limit
    letters = (
        np.array([labels[i] for i in close.tolist()], f"U{width}")
        .view(np.uint32)
        .reshape(-1, width)
    )
    columns = np.arange(width + 1, dtype=np.int32)
    row = np.tile(columns, (len(close), 1))
    for done, letter in enumerate(text, 1):
        row[:, 1:] = np.minimum(row[:, :-1] + (letters != ord(letter)), row[:, 1:] + 1)
        row[:, 0] = done
        row = np.minimum.accumulate(row - columns, axis=1) + columns
    distances[close] = row[np.arange(len(close)), lengths[close]]
    return distances
