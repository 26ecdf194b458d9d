"""Counting many indices as one batch, or reading them from the store that keeps them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.engine.interface.engine import Engine
from hetspark.graph.ids.pairs import Pairs, find_pairs
from hetspark.graph.store.change import NodeSet
from hetspark.methods.counting.job import Job, possible_types
from hetspark.methods.metagraphs.columns import are_among, fetch_if_few, packed, renumbered
from hetspark.methods.metagraphs.indices import Index
from hetspark.methods.metagraphs.planning import rooted_plan
from hetspark.methods.metagraphs.stored import stored_counts, stored_indices
from hetspark.pattern.explain import rounded
from hetspark.pattern.plan import CountPlan
from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows

if TYPE_CHECKING:
    from scipy import sparse

MOST_WORK_PER_CORE = 2e12
"""In the planner's steps, of which a core takes up to a billion a second."""


class Indexer:
    """Counts indices in one graph, as rows of `count_schema` with counts above zero.

    `tally` is a position among the indices asked, which are all of nodes or all of pairs.
    """

    def __init__(self, engine: Engine, allow_large: bool = False) -> None:
        self.engine, self.graph, self.job = engine, engine.graph, Job.of(engine)
        self._allow_large = allow_large

    def counts(
        self,
        indices: Sequence[Index],
        sources: Sequence[int] | None = None,
        pairs: Rows | None = None,
    ) -> Rows:
        """The counts of every key, of those from `sources`, or of distinct `src`, `dst` pairs."""
        stored = stored_indices(self.graph)
        positions = {stored[index]: n for n, index in enumerate(indices) if index in stored}
        saved = self._saved(indices[0].arity, positions, sources, pairs) if positions else None
        if saved is None:
            return self.matched(indices, sources, pairs)
        saved = renumbered(saved, (positions.get(number, 0) for number in stored.values()))
        missing = {n: index for n, index in enumerate(indices) if index not in stored}
        if not missing:
            return saved
        matched = self.matched(list(missing.values()), sources, pairs)
        return renumbered(matched, missing).union(saved)

    def matched(
        self,
        indices: Sequence[Index],
        sources: Sequence[int] | None = None,
        pairs: Rows | None = None,
    ) -> Rows:
        """Like `counts`, but never from the store."""
        job, matcher = self.job, self.engine.matcher
        if not all(index.pattern.is_plain for index in indices):
            assert sources is None
            return self._with_conditions(indices, pairs)
        with phase("Planning"):
            if sources is not None:
                plan = rooted_plan(job.degrees, matcher.prices, indices, len(sources))
            else:
                plan = job.plan(indices, asked=None if pairs is None else pairs.count())
        if not self._allow_large:
            self._refuse_if_too_large(plan, whole=pairs is None)
        if pairs is None:
            return matcher.counts(plan, sources or ())
        asked = pairs.select(src_node="src", dst_node="dst")
        counts = matcher.pair_counts(plan, asked, zeros=False)
        return counts.select("tally", "count", src="src_node", dst="dst_node")

    def features(self, indices: Sequence[Index], keys: NDArray[np.int32]) -> sparse.csr_array:
        """log(1 + count), with a column for each index and a row for each node or pair."""
        from scipy import sparse

        if keys.ndim == 1:
            wanted, places = np.unique(keys, return_inverse=True)
            nodes = NodeSet.of(self.graph.runner, wanted)
            counts = self.counts(indices).map(lambda r: r.filter(nodes.has(r["node"].to_numpy())))
        else:
            if all(index.is_symmetric for index in indices):
                keys = np.sort(keys, axis=1)
            pairs = pa.table({"src": keys[:, 0], "dst": keys[:, 1]})
            wanted, first, places = np.unique(packed(pairs), return_index=True, return_inverse=True)
            counts = self.counts(indices, pairs=self.graph.runner.rows(pairs.take(first)))
        with phase("Counting"):
            table = counts.to_arrow()
        found = table["node"].to_numpy() if keys.ndim == 1 else packed(table)
        cells = np.searchsorted(wanted, found).astype(np.int32), table["tally"].to_numpy()
        values = np.log1p(table["count"].to_numpy())
        return sparse.csr_array((values, cells), shape=(len(wanted), len(indices)))[places]

    def end_types(self, indices: Sequence[Index], end: int) -> list[str] | None:
        """The types that the sources (end 0) or the targets (1) of some pair indices can have."""
        fixed = (each for index in indices for each in index.without_paths())
        nodes = {(index.pattern, at[end]) for index in fixed for at in index.positions()}
        return possible_types(self.job.degrees.arcs, list(nodes))

    def find_pairs(self, indices: Sequence[Index], pairs: Pairs) -> Rows:
        """The nodes of a user's pairs, sought among the types that the indices can have."""
        types = (self.end_types(indices, end) for end in (0, 1))
        return find_pairs(self.graph, self.engine.ids, pairs, *types)

    def _with_conditions(self, indices: Sequence[Index], pairs: Rows | None) -> Rows:
        from hetspark.methods.counting.counting import counts_of_pairs, keyed_counts

        if pairs is None:
            return keyed_counts(self.job, indices, self._allow_large)
        counts = counts_of_pairs(self.job, indices, pairs.select(src_node="src", dst_node="dst"))
        counts = counts.select("tally", "count", src="src_node", dst="dst_node")
        return counts.map(lambda rows: rows.filter(rows["count"].to_numpy() > 0))

    def _saved(
        self,
        arity: int,
        numbers: Collection[int],
        sources: Sequence[int] | None,
        pairs: Rows | None,
    ) -> Rows | None:
        """The stored counts that are asked for; None if the pairs are too many to look up."""
        counts = stored_counts(self.graph, arity, numbers)
        if pairs is None:
            return counts if sources is None else counts.among("src", sources)
        if (asked := fetch_if_few(pairs)) is None:
            return None
        shared = self.graph.runner.share({"pairs": np.sort(packed(asked))})
        return counts.map(lambda rows: rows.filter(are_among(packed(rows), shared.open()["pairs"])))

    def _refuse_if_too_large(self, plan: CountPlan, *, whole: bool) -> None:
        narrowing = "a lower --max-nodes, a higher --min-support, --core or --symmetric"
        if whole:
            ways = f"--pairs, {narrowing}" if plan.arity == 2 else narrowing
            self.engine.refuse_if_too_large(plan.rows, ways)
        if plan.work > MOST_WORK_PER_CORE * self.graph.runner.cores:
            raise HetSparkError(
                f"matching these metagraphs would take about {rounded(plan.work)} steps, which is "
                f"hours or more\n  Narrow it with {narrowing}, or run it anyway with --allow-large."
            )
