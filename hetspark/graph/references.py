"""Finding the nodes that a user names by id, by `type:id` or by name."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from pyspark.sql import DataFrame

from hetspark.graph.encoded import EncodedGraph
from hetspark.io import sql
from hetspark.runtime.errors import HetSparkError, listing

MOST_SUGGESTIONS = 5
_SPACES = sql.literal(r"[\s\p{Z}]+")


class Candidate(NamedTuple):
    """A node that a reference may mean."""

    node: int
    type: str
    id: str
    name: str | None

    def __str__(self) -> str:
        return f"{self.type}:{self.id}" + (f" ({self.name})" if self.name else "")


def find_nodes(
    graph: EncodedGraph, references: Sequence[str], types: Collection[str] | None = None
) -> list[int]:
    """The node that each reference means: an id, else `type:id`, else a name.

    `types` narrows the search. As a last resort, a name matches whatever its case and spacing.
    """
    wanted = [unicodedata.normalize("NFC", str(text)).strip(sql.BLANKS) for text in references]
    if not wanted:
        return []
    matches = _exact_matches(graph, set(wanted))
    unmatched = {text for text in wanted if not _narrow(matches[text], types)}
    if unmatched and graph.has_names:
        for text, candidates in _loose_matches(graph, unmatched).items():
            matches[text].append(candidates)
    return [_choose(graph, text, matches[text], types) for text in wanted]


def _exact_matches(graph: EncodedGraph, texts: set[str]) -> dict[str, list[list[Candidate]]]:
    """For each text, the nodes that it fits as an id, as `type:id` and as a name."""
    ids = texts | {
        text.removeprefix(f"{name}:")
        for text in texts
        if ":" in text
        for name in graph.schema.type_names
    }
    test = _among("id", ids) + (f" OR {_among('name', texts)}" if graph.has_names else "")
    matches: dict[str, list[list[Candidate]]] = {text: [[], [], []] for text in texts}
    for node in sorted(_collect(graph, graph.nodes.where(test))):
        for tier, text in enumerate((node.id, f"{node.type}:{node.id}", node.name)):
            if text in matches:
                matches[text][tier].append(node)
    return matches


def _loose_matches(graph: EncodedGraph, texts: set[str]) -> dict[str, list[Candidate]]:
    loose = f"lower(trim(regexp_replace(name, {_SPACES}, ' ')))"
    found = defaultdict(list)
    for node in sorted(_collect(graph, graph.nodes.where(_among(loose, map(_loosen, texts))))):
        found[_loosen(node.name or "")].append(node)
    return {text: found[_loosen(text)] for text in texts}


def _loosen(text: str) -> str:
    return " ".join(text.lower().split())


def _narrow(tiers: list[list[Candidate]], types: Collection[str] | None) -> list[Candidate]:
    allowed = ([node for node in tier if types is None or node.type in types] for tier in tiers)
    return next(filter(None, allowed), [])


def _choose(
    graph: EncodedGraph, text: str, tiers: list[list[Candidate]], types: Collection[str] | None
) -> int:
    found = _narrow(tiers, types)
    if len(found) == 1:
        return found[0].node
    if found:
        raise HetSparkError(
            f"{text!r} could be {len(found):,} nodes: {listing(map(str, found))}. "
            "Write the one you mean as type:id."
        )
    of_type = "" if types is None else f" of type {' or '.join(sorted(types))}"
    if elsewhere := _narrow(tiers, None):
        raise HetSparkError(
            f"a node{of_type} is needed here, but {text!r} is {listing(map(str, elsewhere))}."
        )
    near = " or ".join(map(str, _near_misses(graph, text, types)))
    hint = f"Did you mean {near}?" if near else "Give an id, type:id or a name."
    raise HetSparkError(f"no node {text!r}{of_type} in this graph. {hint}")


def _near_misses(graph: EncodedGraph, text: str, types: Collection[str] | None) -> list[Candidate]:
    """The nodes whose id or name is a few letters from the text, or holds it."""
    wanted, limit = sql.literal(text.lower()), min(1 + len(text) // 5, 4)
    labels = ["id", "concat(type, ':', id)", *["name"] * graph.has_names]
    distances = [f"nullif(levenshtein(lower({c}), {wanted}, {limit}), -1)" for c in labels]
    if len(text) > 3:
        distances += [f"IF(contains(lower({c}), {wanted}), {limit + 1}, NULL)" for c in labels[::2]]
    nodes = graph.nodes if types is None else graph.nodes.where(_among("type", types))
    near = nodes.selectExpr("*", f"least({', '.join(distances)}) AS distance").where(
        "distance >= 0"
    )
    return _collect(graph, near.orderBy("distance", "node").limit(MOST_SUGGESTIONS))


def _among(expression: str, texts: Iterable[str]) -> str:
    return f"{expression} IN ({', '.join(map(sql.literal, texts)) or 'NULL'})"


def _collect(graph: EncodedGraph, nodes: DataFrame) -> list[Candidate]:
    name = "name" if graph.has_names else sql.NO_TEXT
    return [Candidate(*row) for row in nodes.selectExpr("node", "type", "id", name).collect()]
