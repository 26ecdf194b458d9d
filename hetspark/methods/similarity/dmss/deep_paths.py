"""DMSS's deep meta-paths: the schema's tree, its weights, and what it drops."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from hetspark.graph.schema import Schema
from hetspark.linalg.matrix import Dense, Nodes, Products, reciprocal
from hetspark.linalg.products.row_batches import ENTRIES_PER_BATCH
from hetspark.linalg.stripes.vectors import computed, summed
from hetspark.methods.similarity.network import Network
from hetspark.methods.similarity.paths import Link, Step, links_from, written

Route = tuple[Link, ...]
"""The links from the root to a child. Each is the last link of exactly one route."""


class DeepPath(NamedTuple):
    """M = L (I - decay P)^-1 L^T, where L walks `approach`, and P takes `bounce` and returns."""

    route: Route
    weight: float
    is_diagonal: bool

    @property
    def approach(self) -> tuple[Step, ...]:
        """The steps to the pivot or, where the root is the pivot, to its child."""
        return tuple(link.step for link in self.route[:-1] or self.route)

    @property
    def bounce(self) -> Step:
        """The step that is repeated there and back."""
        step = self.route[-1].step
        return step if len(self.route) > 1 else step.reverse

    def text(self, schema: Schema) -> str:
        """The route as a meta-path, whose last step is the one that repeats."""
        return written(schema, [link.step for link in self.route])


def deep_paths(network: Network, root: str, boost: Mapping[str, float]) -> list[DeepPath]:
    """A deep meta-path for each edge of the tree, parents first."""
    routes = schema_tree(network.schema, root)
    if not routes:
        return []
    degrees = network.degrees(tree_steps(routes))
    children = defaultdict(list)
    for route in routes:
        children[route[:-1]].append(route[-1])
    weights: dict[Route, float] = {(): 1.0}
    for parent, links in children.items():
        factors = [boost.get(link.relation, boost.get(link.step.dst, 1)) for link in links]
        *sums, nodes = summed(partial(_shares, factors), *(degrees[link.step] for link in links))
        for link, share in zip(links, sums, strict=True):
            weights[*parent, link] = weights[parent] * float(share / max(nodes, 1))
    shared = network.kept(("deep paths", root), lambda: _joining_two_sources(network, routes))
    return [DeepPath(route, weights[route], route not in shared) for route in routes]


def schema_tree(schema: Schema, root: str) -> list[Route]:
    """The breadth-first tree, with each remaining link as a leaf under the end visited first."""
    routes: list[Route] = []
    inner: dict[str, Route] = {root: ()}
    queue, used = [root], set()
    for node_type in queue:
        for link in links_from(schema, node_type):
            if link not in used:
                used |= {link, link.reverse}
                routes.append((*inner[node_type], link))
                if link.step.dst not in inner:
                    inner[link.step.dst] = routes[-1]
                    queue.append(link.step.dst)
    return routes


def tree_steps(routes: Sequence[Route]) -> frozenset[Step]:
    """The tree's steps, both ways."""
    return frozenset(step for *_, link in routes for step in (link.step, link.step.reverse))


def _shares(factors: Sequence[float], *degrees: Dense) -> Dense:
    """The sum of each link's share of its nodes' edges, and then the number of nodes with any."""
    edges = np.array([each * factor for each, factor in zip(degrees, factors, strict=True)])
    totals = edges.sum(axis=0)
    return np.append(edges @ reciprocal(totals), np.count_nonzero(totals))


def _marks(bits: Sequence[int], sources: Nodes) -> Dense:
    is_set = sources[:, None] >> np.array(bits) & 1
    return np.hstack([is_set, 1 - is_set]).astype(np.float64)


def _joining_two_sources(network: Network, routes: Sequence[Route]) -> set[Route]:
    """The routes whose M is not diagonal: those on which two sources can reach one node.

    Two sources differ in some bit of their numbers. So for each bit, two marks spread from the
    sources that have it set and from those that have it clear, and a node that gets both proves it.
    """
    products = network.products(tree_steps(routes))
    size = network.size(routes[0][0].step.src)
    bits = list(range(max(size - 1, 1).bit_length()))
    width = max(ENTRIES_PER_BATCH // (2 * network.schema.node_count), 1)
    open_paths, shared = [DeepPath(route, 0, True) for route in routes], set()
    # The lowest bit alone settles nearly every route.
    for group in [bits[:1], *(bits[i : i + width] for i in range(1, len(bits), width))]:
        marks = computed(network.stripes, size, partial(_marks, group))
        shared |= _marked_twice(products, open_paths, marks)
        open_paths = [path for path in open_paths if path.route not in shared]
        if not open_paths:
            break
    return shared


def _marked_twice(products: Products[Step], paths: Sequence[DeepPath], marks: Dense) -> set[Route]:
    def spread(blocks: Mapping[Step, Dense]) -> dict[Step, Dense]:
        moved = products({step.reverse: block for step, block in blocks.items()})
        return {step: np.sign(moved[step.reverse]) for step in blocks}

    reached: dict[tuple[Step, ...], Dense] = {(): marks}
    for depth in range(1, max((len(path.approach) for path in paths), default=0) + 1):
        level = {path.approach[:depth] for path in paths if len(path.approach) >= depth}
        moved = spread({steps[-1]: reached[steps[:-1]] for steps in level})
        reached |= {steps: moved[steps[-1]] for steps in level}

    found, half = set(), marks.shape[1] // 2
    growing = {path: reached[path.approach] for path in paths}
    while True:
        found |= {
            p.route for p, at in growing.items() if summed(np.sum, at[:, :half] * at[:, half:])
        }
        growing = {path: at for path, at in growing.items() if path.route not in found}
        if not growing:
            return found
        out = spread({path.bounce: at for path, at in growing.items()})
        back = spread({step.reverse: block for step, block in out.items()})
        grown = {path: np.maximum(at, back[path.bounce.reverse]) for path, at in growing.items()}
        growing = {path: at for path, at in grown.items() if summed(np.sum, at - growing[path])}
