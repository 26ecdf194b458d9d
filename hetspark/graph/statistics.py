"""Degree statistics: all that the planner knows of a graph besides its schema."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class DegreeClass:
    """The nodes of one type whose degrees have the same bit length.

    A node's degree is the number of stored edges that touch it, self-loops aside. Level 0 holds
    the lone nodes, and level k the degrees from 2^(k-1) to 2^k - 1. `outgoing` and `incoming`
    give, by edge type number, how many such edges have their `src` or their `dst` in the class.
    """

    node_type: str
    level: int
    nodes: int
    outgoing: Mapping[int, int]
    incoming: Mapping[int, int]


Statistics = tuple[DegreeClass, ...]
"""The classes that hold a node, sorted by (type, level)."""
