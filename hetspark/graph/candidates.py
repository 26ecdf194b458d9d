"""Choosing among the nodes that a user's text may mean. Nothing here needs Spark."""

import unicodedata
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from hetspark.io import sql
from hetspark.runtime.errors import HetSparkError, listing

MOST_SUGGESTIONS = 5


class Candidate(NamedTuple):
    """A node that a reference may mean."""

    node: int
    type: str
    id: str
    name: str | None

    def __str__(self) -> str:
        return f"{self.type}:{self.id}" + (f" ({self.name})" if self.name else "")


Tiers = Sequence[list[Candidate]]
"""The nodes that a text fits as an id, as `type:id`, as a name, and loosely as a name."""


def tidy(reference: object) -> str:
    """Write a reference as the graph's ids and names are written."""
    return unicodedata.normalize("NFC", str(reference)).strip(sql.BLANKS)


def loosen(text: str) -> str:
    """Forget a name's case and spacing."""
    return " ".join(text.lower().split())


def most_typos(text: str) -> int:
    """How many letters a suggestion may differ by."""
    return min(1 + len(text) // 5, 4)


def narrow(tiers: Tiers, types: Collection[str] | None) -> list[Candidate]:
    """The nodes of the first tier that has any of these types."""
    allowed = ([node for node in tier if types is None or node.type in types] for tier in tiers)
    return next(filter(None, allowed), [])


def choose(
    text: str,
    tiers: Tiers,
    types: Collection[str] | None,
    near_misses: Callable[[], Sequence[Candidate]],
) -> Candidate:
    """The one node that a text means, or else an error that lists the candidates."""
    found = narrow(tiers, types)
    if len(found) == 1:
        return found[0]
    if found:
        raise HetSparkError(
            f"{text!r} could be {len(found):,} nodes: {listing(map(str, found))}. "
            "Write the one you mean as type:id."
        )
    of_type = "" if types is None else f" of type {' or '.join(sorted(types))}"
    if elsewhere := narrow(tiers, None):
        raise HetSparkError(
            f"a node{of_type} is needed here, but {text!r} is {listing(map(str, elsewhere))}."
        )
    near = " or ".join(map(str, near_misses()))
    hint = f"Did you mean {near}?" if near else "Give an id, type:id or a name."
    raise HetSparkError(f"no node {text!r}{of_type} in this graph. {hint}")
