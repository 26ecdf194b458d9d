"""The columns in which results give their nodes."""

from collections.abc import Sequence
from typing import NamedTuple


class NodeColumn(NamedTuple):
    """A result's column `name` holds the `label` (type, id or name) of one of its nodes."""

    name: str
    node: int
    label: str


def key_columns(arity: int, *, has_names: bool) -> tuple[list[NodeColumn], list[NodeColumn]]:
    """The columns of a node or a pair: those that come before the values, and those after."""
    if arity == 1:
        before = [NodeColumn("type", 0, "type"), NodeColumn("id", 0, "id")]
        return before, [NodeColumn("name", 0, "name")] * has_names
    ends = list(enumerate(("src", "dst")))
    before = [
        column
        for node, end in ends
        for column in (NodeColumn(f"{end}_type", node, "type"), NodeColumn(end, node, "id"))
    ]
    return before, [NodeColumn(f"{end}_name", node, "name") for node, end in ends] * has_names


def numbered_keys(arity: int) -> Sequence[str]:
    """The columns of a node or a pair, as the graph's integers."""
    return ("node",) if arity == 1 else ("src", "dst")
