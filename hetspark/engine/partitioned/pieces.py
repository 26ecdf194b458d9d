"""Run the search kernels on pieces of a graph that no task holds whole."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import pyarrow as pa
import pyarrow.compute as pc

from hetspark.engine.interface.matching import count_schema
from hetspark.engine.partitioned.schemes import Scheme, Schemes
from hetspark.engine.partitioned.tiles import Entries, grid_of
from hetspark.engine.search.program import Program, assemble, kept_within
from hetspark.engine.search.roots import WORKSPACE_PER_NODE, root_range, share, task_count
from hetspark.graph.adjacency import Adjacency, adjacency_bytes, kind_arcs
from hetspark.graph.arcs import Arcs
from hetspark.graph.graph import Graph
from hetspark.graph.ids.columns import numbered_keys
from hetspark.graph.sharding import DRIVER_BYTES_PER_NODE
from hetspark.pattern.plan import CountPlan, Tally, Term
from hetspark.runtime.arrays import Shared
from hetspark.runtime.batches import Batches
from hetspark.runtime.rows import Rows

STEPS_PER_ENTRY_COPIED = 4
STEPS_PER_ROW_JOINED = 10
STEPS_PER_EDGE_BEFORE_JOINING = 500
"""To build the table that the joins read. A step is one of a kernel's."""


def work_of_term(graph: Graph, term: Term, arity: int) -> float:
    """The steps that a term takes in pieces, or by joins if that is less."""
    in_pieces = inf
    if found := _schemes(graph).cheapest(term, arity):
        entries, scheme = found
        in_pieces = (
            term.work * _schemes(graph).repeats(term, scheme) + STEPS_PER_ENTRY_COPIED * entries
        )
    before_joining = STEPS_PER_EDGE_BEFORE_JOINING * graph.schema.edge_count
    return min(in_pieces, STEPS_PER_ROW_JOINED * term.work + before_joining)


def suits_pieces(graph: Graph, tally: Tally, arity: int) -> bool:
    """Whether kernels can count a tally, and sooner than joins would."""
    nodes, runner = graph.schema.node_count, graph.runner
    if DRIVER_BYTES_PER_NODE * nodes > runner.driver_memory or not tally.terms:
        return False
    if runner.lack_of_room(adjacency_bytes(nodes, 0), WORKSPACE_PER_NODE * nodes):
        return False
    # The planner has given each term the lesser of its two costs, as `work_of_term` does.
    return all(
        (found := _schemes(graph).cheapest(term, arity))
        and STEPS_PER_ENTRY_COPIED * found[0] <= term.work
        for _, term in tally.terms
    )


def counts_in_pieces(graph: Graph, plan: CountPlan) -> Rows:
    """A row for each count above zero or, for arity 0, rows that add up to each tally's sum."""
    groups: defaultdict[Scheme, set[Term]] = defaultdict(set)
    for term in {term for tally in plan.tallies for _, term in tally.terms}:
        found = _schemes(graph).cheapest(term, plan.arity)
        assert found, "the plan does not suit pieces"
        groups[found[1]].add(term)
    is_final = not plan.arity or (
        len(groups) == 1 and all(s.completes(t, plan.arity) for s in groups for t in groups[s])
    )
    first, *others = (
        _counted(graph, _part_of(plan, groups[scheme], is_final), scheme)
        for scheme in sorted(groups)
    )
    rows = first.union(*others) if others else first
    return rows if is_final else _divided(rows, plan)


def _schemes(graph: Graph) -> Schemes:
    return graph.derived(Schemes, lambda: Schemes(graph))


def _part_of(plan: CountPlan, terms: set[Term], is_final: bool) -> CountPlan:
    def of(tally: Tally) -> Tally:
        own = tuple((times, term) for times, term in tally.terms if term in terms)
        return replace(tally, terms=own, divisor=tally.divisor if is_final else 1)

    return replace(plan, tallies=tuple(map(of, plan.tallies)))


def _counted(graph: Graph, plan: CountPlan, scheme: Scheme) -> Rows:
    schemes, arcs = _schemes(graph), Arcs(graph.schema)
    division = schemes.division(scheme.blocks)
    grid, terms = grid_of(graph, division), [term for t in plan.tallies for _, term in t.terms]
    readers: defaultdict[tuple[int, ...], list[Term]] = defaultdict(list)
    for term in terms:
        for blocks in schemes.pieces(term, scheme):
            readers[blocks].append(term)
    roots = root_range((term.levels[0] for term in terms), arcs)
    tasks = task_count(plan.work, len(roots), graph.runner.cores)
    shares = max(tasks // max(len(readers), 1), 1)
    programs = assemble(plan.tallies, arcs, kind_arcs(grid.source.small))
    run = _Run(programs, plan.arity, roots, division.cuts, grid.source.order, [*readers], shares)
    pieces = (schemes.tiles(own, scheme, blocks) for blocks, own in readers.items())
    copies = (piece for piece in pieces for _ in range(shares))
    return grid.over(copies, run, count_schema(plan.arity), tasks)


@dataclass(frozen=True)
class _Run:
    """All that the tasks need. They import the kernels, so a Spark driver never loads Numba.

    Each of the `pieces` is copied `shares` times, for a share of its roots each.
    """

    programs: list[Program]
    arity: int
    roots: range
    cuts: Sequence[int]
    order: Shared
    pieces: Sequence[tuple[int, ...]]
    shares: int

    def __call__(self, copy: int, entries: Entries) -> Batches:
        from hetspark.engine.search.scan import count_batches

        windows = [range(*self.cuts[at : at + 2]) for at in self.pieces[copy // self.shares]]
        own = range(max(windows[0].start, self.roots.start), min(windows[0].stop, self.roots.stop))
        roots = share(own, copy % self.shares, self.shares)
        piece = Adjacency(*entries.compressed(self.cuts[-1]), self.order.open()["original"])
        programs = [kept_within(program, windows) for program in self.programs]
        return count_batches(piece, programs, roots, roots[:0], self.arity)


def _divided(rows: Rows, plan: CountPlan) -> Rows:
    """Add up each key's counts from all the pieces, and only then divide them."""
    divisors = pa.array([tally.divisor for tally in plan.tallies], pa.int64())

    def divide(batch: pa.RecordBatch) -> pa.RecordBatch:
        counts = pc.divide(batch["count"], divisors.take(batch["tally"]))
        batch = batch.set_column(batch.schema.get_field_index("count"), "count", counts)
        return batch.filter(pc.not_equal(counts, 0))

    return rows.sum_by(["tally", *numbered_keys(plan.arity)], ["count"]).map(divide, rows.schema)
