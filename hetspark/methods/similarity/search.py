"""A question about a graph, and the three ways to read its scores."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np

from hetspark.engine.interface.engine import Engine
from hetspark.engine.interface.scoring import Ends, Scorer
from hetspark.linalg.matrix import Dense, Nodes
from hetspark.linalg.stripes.vectors import Vectors
from hetspark.methods.similarity.dmss.model import dmss
from hetspark.methods.similarity.measures.choice import terms_of
from hetspark.methods.similarity.network import Network
from hetspark.methods.similarity.question import (
    Measure,
    Options,
    Question,
    needs_type,
    several,
    shared_type,
)
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows

BYTES_PER_SOURCE_CELL, BYTES_PER_TARGET_CELL, BYTES_PER_EDGE = 40, 20, 150
BYTES_PER_NODE_IN_STRIPES = 200

Sources = str | Sequence[str] | None

_log = logging.getLogger(__name__)


class Search:
    """Sources in arrays are sorted, and numbered from 0 within their type."""

    def __init__(self, network: Network, measure: Measure, options: Options, seed: int = 0) -> None:
        self.question = Question.of(network.schema, network.fields, measure, options, seed)
        self.network = network.with_weights() if self.question.weighted else network
        self.sources, self.targets = map(network.schema.node_range, self.question.ends)

    @cached_property
    def scorer(self) -> Scorer:
        """The measure's factors, ready to be multiplied."""
        network, question, ends = self.network, self.question, Ends(self.sources, self.targets)
        with phase("Building the factors"):
            if question.measure == "dmss":
                scores = dmss(network, question)
                self._warn_if_no_path(scores.model.paths)
                return network.matrices.over_computed_rows(scores, ends)
            terms = terms_of(network, question)
            chains = [chain for term in terms for chain in (term.chain, *term.corrections)]
            self._warn_if_no_path(chains)
            return network.matrices.over_row_blocks(chains, ends)

    @contextmanager
    def scoring(self) -> Iterator[None]:
        """Name the work in a `with` block, and size it for this graph."""
        with self.network.engine.runner.sized_for(self.network.schema.edge_count), phase("Scoring"):
            yield

    def top(self, sources: Nodes, count: int) -> Rows:
        """The pair columns, `score` and any names, of each source's best targets in turn."""
        with self.scoring():
            found = self.scorer.top(sources, int(count))
        return self.network.engine.ids.label(found, order=self.scorer.order_after_labels)

    def scored(self, pairs: Rows) -> Rows:
        """Add `score` to rows with `src_node` and `dst_node`."""
        with self.scoring():
            return self.scorer.scored(pairs)

    def times(self, sources: Nodes, weights: Dense) -> Dense:
        """The sources' rows of scores, times a matrix with a row for each target."""
        with self.scoring():
            return self.scorer.times(sources, weights)

    def all_times(self, weights: Callable[[Nodes], Dense], what: str, remedy: str) -> Vectors:
        """`times` for every source, from a function that gives some targets' rows of weights.

        The result is in stripes if the driver has no room for it.
        """
        columns = weights(np.arange(0)).shape[1]
        size = self._bytes_for_times(len(self.sources), columns)
        if stripes := self.network.matrices.stripes_for(size, columns):
            nodes = len(self.sources) + len(self.targets)
            self.network.engine.guard.check_memory(what, remedy, BYTES_PER_NODE_IN_STRIPES * nodes)
            with self.scoring():
                if (found := self.scorer.all_times(stripes, weights)) is not None:
                    return found
        self.check_times(len(self.sources), columns, what, remedy)
        return self.times(np.arange(len(self.sources)), weights(np.arange(len(self.targets))))

    def check_times(
        self, sources: int, columns: int, what: str, remedy: str, beside: int = 0
    ) -> None:
        """Refuse `times` with this many columns, before the weights are made, if it cannot fit."""
        size = beside + self._bytes_for_times(sources, columns)
        self.network.engine.guard.check_memory(what, remedy, size, BYTES_PER_EDGE)

    def _bytes_for_times(self, sources: int, columns: int) -> int:
        return columns * (
            BYTES_PER_SOURCE_CELL * sources + BYTES_PER_TARGET_CELL * len(self.targets)
        )

    def _warn_if_no_path(self, paths: Sequence[object]) -> None:
        if not paths:
            _log.warning(
                "no path joins two nodes of type %s, so every score is 0. "
                "--explain shows the paths.",
                self.question.src_type,
            )


def open_search(
    engine: Engine,
    measure: Measure,
    options: Options,
    seed: int = 0,
    sources: Sources = None,
    allow_large: bool = False,
) -> tuple[Search, Nodes]:
    """The search, and its sources: all nodes of their type if none are named."""
    search_for = partial(Search, Network(engine, allow_large), measure, seed=seed)
    return with_sources(engine, search_for, options, sources)


def with_sources(
    engine: Engine, search_for: Callable[[Options], Search], options: Options, sources: Sources
) -> tuple[Search, Nodes]:
    """Find a search's sources. Where the options name no type, it is that of the sources."""
    ids, references, nodes = engine.ids, several(sources), None
    if references and needs_type(options):
        nodes = ids.find(references)
        options = {**options, "type": shared_type(engine.graph.schema, nodes)}
    search = search_for(options)
    if sources is None:
        return search, np.arange(len(search.sources))
    nodes = nodes or ids.find(references, [search.question.src_type])
    return search, np.array(sorted(set(nodes)), np.int64) - search.sources.start
