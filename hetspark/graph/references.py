"""Finding the nodes that a user names by id, by `type:id` or by name."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import partial

from pyspark.sql import DataFrame

from hetspark.graph.candidates import (
    MOST_SUGGESTIONS,
    Candidate,
    choose,
    loosen,
    most_typos,
    narrow,
    tidy,
)
from hetspark.graph.encoded import EncodedGraph
from hetspark.io import sql

_SPACES = sql.literal(r"[\s\p{Z}]+")


def find_nodes(
    graph: EncodedGraph, references: Sequence[str], types: Collection[str] | None = None
) -> list[int]:
    """The node that each reference means: an id, else `type:id`, else a name.

    `types` narrows the search. As a last resort, a name matches whatever its case and spacing.
    """
    wanted = list(map(tidy, references))
    if not wanted:
        return []
    matches = _exact_matches(graph, set(wanted))
    unmatched = {text for text in wanted if not narrow(matches[text], types)}
    if unmatched and graph.has_names:
        for text, candidates in _loose_matches(graph, unmatched).items():
            matches[text].append(candidates)
    return [
        choose(text, matches[text], types, partial(_near_misses, graph, text, types)).node
        for text in wanted
    ]


def _exact_matches(graph: EncodedGraph, texts: set[str]) -> dict[str, list[list[Candidate]]]:
    """For each text, the nodes that it fits as an id, as `type:id` and as a name."""
    ids = texts | {
        text.removeprefix(f"{name}:")
        for text in texts
        if ":" in text
        for name in graph.schema.type_names
    }
    test = sql.among("id", ids) + (f" OR {sql.among('name', texts)}" if graph.has_names else "")
    matches: dict[str, list[list[Candidate]]] = {text: [[], [], []] for text in texts}
    for node in sorted(_collect(graph, graph.nodes.where(test))):
        for tier, text in enumerate((node.id, f"{node.type}:{node.id}", node.name)):
            if text in matches:
                matches[text][tier].append(node)
    return matches


def _loose_matches(graph: EncodedGraph, texts: set[str]) -> dict[str, list[Candidate]]:
    loose = f"lower(trim(regexp_replace(name, {_SPACES}, ' ')))"
    found = defaultdict(list)
    for node in sorted(_collect(graph, graph.nodes.where(sql.among(loose, map(loosen, texts))))):
        found[loosen(node.name or "")].append(node)
    return {text: found[loosen(text)] for text in texts}


def _near_misses(graph: EncodedGraph, text: str, types: Collection[str] | None) -> list[Candidate]:
    """The nodes whose id or name is a few letters from the text, or holds it."""
    wanted, limit = sql.literal(text.lower()), most_typos(text)
    labels = ["id", "concat(type, ':', id)", *["name"] * graph.has_names]
    distances = [f"nullif(levenshtein(lower({c}), {wanted}, {limit}), -1)" for c in labels]
    if len(text) > 3:
        distances += [f"IF(contains(lower({c}), {wanted}), {limit + 1}, NULL)" for c in labels[::2]]
    nodes = graph.nodes if types is None else graph.nodes.where(sql.among("type", types))
    near = nodes.selectExpr("*", f"least({', '.join(distances)}) AS distance").where(
        "distance >= 0"
    )
    return _collect(graph, near.orderBy("distance", "node").limit(MOST_SUGGESTIONS))


def _collect(graph: EncodedGraph, nodes: DataFrame) -> list[Candidate]:
    name = "name" if graph.has_names else sql.NO_TEXT
    return [Candidate(*row) for row in nodes.selectExpr("node", "type", "id", name).collect()]
