"""Bringing a store's indices up to date with a batch of changed edges."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.engine.interface.engine import Engine
from hetspark.engine.interface.matching import count_schema
from hetspark.graph.graph import Graph
from hetspark.graph.ids.columns import numbered_keys
from hetspark.graph.store.change import Change
from hetspark.methods.counting.job import Job
from hetspark.methods.metagraphs.columns import (
    are_among,
    fetch_if_few,
    packed,
    renumbered,
)
from hetspark.methods.metagraphs.indices import Index, lacking
from hetspark.methods.metagraphs.planning import placements
from hetspark.methods.metagraphs.stored import stored_counts
from hetspark.methods.metagraphs.updates.delta import Marking, Route
from hetspark.pattern.plan import CountPlan, Tally
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows

log = logging.getLogger(__name__)

Upkeep = Literal["auto", "patch", "recount"]

LAYOUTS_PER_SHAPE = 10
"""About what planning one shape of a patch costs."""
WORK_PER_ROW = 100
"""The steps that cost as much as one row that must be added up."""


class Side:
    """The edges that appeared in a graph, with the sign 1, or that disappeared from it, with -1."""

    def __init__(self, engine: Engine, edges: pa.Table, sign: int) -> None:
        graph, self.sign = engine.graph, sign
        edges = edges.filter(edges["src"].to_numpy() != edges["dst"].to_numpy())
        keys, kinds = packed(edges), edges["edge_type"].to_numpy()
        changed = {int(kind): np.sort(keys[kinds == kind]) for kind in np.unique(kinds)}
        self.size = len(edges)
        sizes = {kind: len(pairs) for kind, pairs in changed.items()}
        prices, sample = engine.matcher.prices, engine.matcher.sample_pairs() if sizes else {}
        marking = Marking(graph.schema, graph.statistics, sizes, prices, sample)
        self.tallies = cache(marking.tallies)
        marked = graph.with_edges(
            lambda: _marked(graph, changed), schema=marking.schema, statistics=marking.statistics
        )
        self.engine = engine.on(marked)
        self._ends = graph.runner.rows(pa.table({"node": np.union1d(edges["src"], edges["dst"])}))

    def cost(self, index: Index) -> float:
        """The estimated steps of an index's patch."""
        total, most_rows = 0.0, self.size * self.engine.graph.schema.node_count
        for route, tally in self.tallies(index).items():
            total += _work(tally)
            if len(route.key) < route.arity:  # the rows are pairs, to be added up by node
                total += min(_work(tally), min(tally.rows, most_rows) * WORK_PER_ROW)
        return total

    def maps(self, indices: Mapping[int, Index]) -> Iterator[Rows]:
        """Rows whose signed counts of maps add up to the patches of some numbered indices."""
        jobs, matcher = defaultdict(list), self.engine.matcher
        for number, index in indices.items():
            for route, tally in self.tallies(index).items():
                jobs[route.arity, route.near].append((number, route, tally))
        for (arity, near), parts in jobs.items():
            numbers, routes, tallies = zip(*parts, strict=True)
            plan = CountPlan(tallies, arity)
            counts = matcher.counts_near(plan, self._ends) if near else matcher.counts(plan)
            yield renumbered(_routed(counts, routes, self.sign), numbers)


class Patcher:
    """Gives the counts of an old graph's stored indices in the graph that a change makes."""

    def __init__(self, change: Change, engine: Engine) -> None:
        self._change, self._engine = change, engine

    @cached_property
    def sides(self) -> list[Side] | None:
        """Those that have edges; None if the edges are too many to patch for."""
        added, removed = map(fetch_if_few, (self._change.appeared, self._change.disappeared))
        if added is None or removed is None:
            return None
        both = Side(self._engine, added, 1), Side(self._engine.on(self._change.before), removed, -1)
        return [side for side in both if side.size]

    def counts(self, indices: Sequence[Index], upkeep: Upkeep) -> dict[int, Rows]:
        """The rows of each arity. `indices` are the stored ones, in their order."""
        with phase("Planning"):
            recounts = self._recounts(indices, upkeep)
        facts = {"patched": len(indices) - len(recounts), "recounted": len(recounts)}
        log.info(
            "Stored indices: %(patched)s patched, %(recounted)s recounted",
            facts,
            extra={"summary": facts},
        )
        counts = {}
        for arity in {index.arity for index in indices}:
            own = {number: index for number, index in enumerate(indices) if index.arity == arity}
            parts = []
            if tallies := {number: recounts[number] for number in own if number in recounts}:
                plan = CountPlan(tuple(tallies.values()), arity)
                parts.append(renumbered(self._engine.matcher.counts(plan), tallies))
            if patched := {number: own[number] for number in own if number not in recounts}:
                parts.append(self._patched(patched, arity))
            counts[arity] = parts[0].union(*parts[1:])
        return counts

    def _recounts(self, indices: Sequence[Index], upkeep: Upkeep) -> dict[int, Tally]:
        """The tally of each index that is to be counted afresh, by its number."""
        sides = None if upkeep == "recount" else self.sides
        if upkeep == "patch" and sides is not None:
            return {}
        recounts, planner = {}, Job.of(self._engine).planner()
        for number, index in enumerate(indices):
            is_gone = lacking(index.pattern, self._change.graph.schema)
            whole = Tally(()) if is_gone else planner.counting([index]).tallies[0]
            if sides is None or not self._patch_pays(sides, index, whole):
                recounts[number] = whole
        return recounts

    def _patch_pays(self, sides: Sequence[Side], index: Index, whole: Tally) -> bool:
        """Whether a patch is cheaper. It is not where one edge reaches most keys of a tree."""
        shapes = len(sides) * len(index.pattern.edges) * len(index.positions())
        planning = shapes * LAYOUTS_PER_SHAPE * self._engine.matcher.prices.per_layout
        budget = _work(whole) + whole.rows * WORK_PER_ROW
        return planning <= budget and sum(side.cost(index) for side in sides) <= budget

    def _patched(self, indices: Mapping[int, Index], arity: int) -> Rows:
        """Each old count, plus the change in its key's maps over the maps of one instance."""
        nodes, in_new_numbers = numbered_keys(arity), self._change.in_new_numbers
        old = in_new_numbers(stored_counts(self._change.before, arity, indices), nodes)
        # A node that is gone has lost all its instances, so its rows may go with it.
        maps = [
            part if side.sign > 0 else in_new_numbers(part, nodes)
            for side in self.sides or ()
            for part in side.maps(indices)
        ]
        if not maps:
            return old
        divisors = np.ones(max(indices) + 1, np.int64)
        divisors[list(indices)] = [placements(index)[1] for index in indices.values()]

        def divide(rows: pa.RecordBatch) -> pa.RecordBatch:
            instances = rows["count"].to_numpy() // divisors[rows["tally"].to_numpy()]
            return rows.drop_columns("count").append_column("count", pa.array(instances))

        changes = maps[0].union(*maps[1:]).sum_by(["tally", *nodes], ["count"])
        sums = old.union(changes.map(divide, old.schema)).sum_by(["tally", *nodes], ["count"])
        return sums.map(lambda rows: rows.filter(rows["count"].to_numpy() != 0), old.schema)


def _marked(graph: Graph, changed: Mapping[int, NDArray[np.int64]]) -> Rows:
    """The edges, with the changed pairs of each edge type moved to the type that marks them."""
    shared = graph.runner.share({str(kind): pairs for kind, pairs in changed.items()})
    shift = len(graph.schema.edge_types)

    def mark(edges: pa.RecordBatch) -> pa.RecordBatch:
        kinds, keys = np.array(edges["edge_type"]), packed(edges)
        for kind, pairs in shared.open().items():
            own = np.flatnonzero(kinds == int(kind))
            kinds[own[are_among(keys[own], pairs)]] += shift
        return edges.set_column(0, "edge_type", pa.array(kinds))

    return graph.edges.map(mark)


def _routed(counts: Rows, routes: Sequence[Route], sign: int) -> Rows:
    """Give each row the key and the sign that its tally's route says."""
    places = np.array([route.key for route in routes])
    signs = np.array([sign * route.sign for route in routes], np.int64)
    schema = count_schema(places.shape[1])

    def route(rows: pa.RecordBatch) -> pa.RecordBatch:
        tally, count, *nodes = (column.to_numpy() for column in rows.columns)
        keys = (np.choose(place[tally], nodes) for place in places.T)
        return pa.record_batch([tally, count * signs[tally], *keys], schema)

    return counts.map(route, schema)


def _work(tally: Tally) -> float:
    return sum(term.work for _, term in tally.terms)
