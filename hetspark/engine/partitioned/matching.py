"""Run plans as kernels on pieces of the graph where that suits them, and else as joins."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import groupby
from operator import itemgetter

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from hetspark.engine.interface.matching import added_up, count_schema, instance_schema
from hetspark.engine.partitioned.joins import MOST_ROWS_BROADCAST, Query
from hetspark.engine.partitioned.links import LinkFormat, link_table, node_keys
from hetspark.engine.partitioned.pieces import counts_in_pieces, suits_pieces, work_of_term
from hetspark.engine.partitioned.relation import Arithmetic
from hetspark.engine.search.program import PRICES as KERNEL_PRICES
from hetspark.graph.arcs import Arcs
from hetspark.graph.graph import Graph
from hetspark.graph.ids.columns import numbered_keys
from hetspark.pattern.plan import CountPlan, ListPlan, Tally, Term
from hetspark.pattern.planner.cost import Degrees, Prices
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows
from hetspark.runtime.spark import versions
from hetspark.runtime.spark.failures import user_errors
from hetspark.runtime.spark.lineage import materialize, release
from hetspark.runtime.spark.rows import SparkRows, frame_of, rows_of
from hetspark.runtime.spark.runner import session_of
from hetspark.runtime.spark.session import is_connect

NARROWEST_BEAM = 10_000
WIDEST_BEAM = 10_000_000
MOST_TERMS_IN_A_QUERY = 8
"""Spark may run all of a union's joins in one task, where each holds memory until the end."""
PRICES = Prices(
    per_binding=2,
    per_push=2,
    per_addition=3,
    per_step=3_000_000,
    per_layout=100_000,
    remembers=False,
)


class PartitionedMatcher:
    """The partitioned engine's `Matcher`."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._format = graph, LinkFormat(graph.schema)
        self._degrees = Degrees(Arcs(graph.schema), graph.statistics)

    @property
    def prices(self) -> Prices:
        """In a graph of several pieces, the kernels' steps count, and so does the copying."""
        if self._graph.schema.edge_count <= self._graph.runner.edges_per_task:
            return PRICES
        return replace(
            PRICES,
            per_binding=KERNEL_PRICES.per_binding,
            per_push=KERNEL_PRICES.per_push,
            of_whole_term=partial(work_of_term, self._graph),
        )

    def sample_pairs(self) -> Mapping[int, int]:
        """None, since it would take a job."""
        return {}

    def totals(self, plan: CountPlan, sources: Sequence[int] = ()) -> list[int]:
        """Each tally's undivided sum."""
        return added_up(self.counts(plan, sources), len(plan.tallies))

    def counts(self, plan: CountPlan, sources: Sequence[int] = ()) -> Rows:
        """A row for each count above zero, or for arity 0, the terms of the undivided sums."""
        # Joins are quick from a few start nodes, and need no grid.
        is_whole = plan.radius is None and len(sources) == 0  # they may be an array
        suits = [is_whole and suits_pieces(self._graph, t, plan.arity) for t in plan.tallies]
        if not any(suits):
            return self._joined(plan, sources)

        def only(wanted: bool) -> CountPlan:
            pairs = zip(plan.tallies, suits, strict=True)
            return replace(plan, tallies=tuple(t if s == wanted else Tally(()) for t, s in pairs))

        rows, rest = counts_in_pieces(self._graph, only(True)), only(False)
        return rows.union(self._joined(rest, ())) if any(t.terms for t in rest.tallies) else rows

    def _joined(self, plan: CountPlan, sources: Sequence[int]) -> Rows:
        rows = self._undivided(plan, sources).where("w != 0")
        nodes = [self._format.node(f"k{i}") for i in range(plan.arity)]
        if mirrored := [str(i) for i, tally in enumerate(plan.tallies) if tally.mirrored]:
            flips = f"IF(tally IN ({', '.join(mirrored)}), array(false, true), array(false))"
            rows = rows.selectExpr("*", f"explode({flips}) AS flip")
            nodes = [f"IF(flip, {nodes[1]}, {nodes[0]})", f"IF(flip, {nodes[0]}, {nodes[1]})"]
        keys = (
            f"{node} AS {key}" for node, key in zip(nodes, numbered_keys(plan.arity), strict=True)
        )
        count = "w div divisor AS count" if plan.arity else "w AS count"
        return SparkRows(rows.selectExpr("tally", count, *keys), count_schema(plan.arity))

    def counts_near(self, plan: CountPlan, nodes: Rows) -> Rows:
        """Joins start from the rarest edges by themselves, so the nodes are of no help."""
        return self.counts(plan)

    def pair_counts(self, plan: CountPlan, pairs: Rows, zeros: bool = True) -> Rows:
        """Each row of `pairs` for each tally, with its count."""
        columns = [*pairs.schema.names, "tally", "count"]
        return rows_of(self._with_counts(plan, frame_of(pairs), zeros).select(*columns))

    def _with_counts(self, plan: CountPlan, pairs: DataFrame, zeros: bool) -> DataFrame:
        asked = pairs.select("src_node", "dst_node").distinct()
        for end in ("src", "dst"):
            asked = asked.join(node_keys(self._graph).toDF(f"{end}_node", end), f"{end}_node")
        asked = materialize(asked.select("src", "dst"))
        if asked.count() <= MOST_ROWS_BROADCAST:
            asked = F.broadcast(asked)
        counts = self._undivided(plan, (), asked).selectExpr(
            "tally",
            f"{self._format.node('k0')} AS src_node",
            f"{self._format.node('k1')} AS dst_node",
            "w div divisor AS count",
        )
        if not zeros:
            return pairs.join(counts.where("count != 0"), ["src_node", "dst_node"], "inner")
        wanted = pairs.selectExpr("*", f"explode(sequence(0, {len(plan.tallies) - 1})) AS tally")
        return wanted.join(counts, ["tally", "src_node", "dst_node"], "left").fillna({"count": 0})

    def instances(self, plan: ListPlan, sources: Sequence[int], limit: int | None) -> Rows:
        """A row for each instance."""
        query = Query(self._degrees, Arithmetic(checked=False), sources)
        rows = self._sql(query.instances(plan.levels).sql)
        if limit is not None:
            rows = self._first_few(query, plan, limit) or rows.limit(limit)
        nodes = [f"{self._format.node(f'v{i}')} AS n{i}" for i in range(len(plan.levels))]
        return SparkRows(rows.selectExpr(*nodes), instance_schema(len(nodes)))

    def _first_few(self, query: Query, plan: ListPlan, limit: int) -> DataFrame | None:
        """Stop early even across shuffles: follow only a beam of rows, widening it as needed."""
        beam = max(NARROWEST_BEAM, 10 * limit)
        while beam <= WIDEST_BEAM and beam * len(plan.levels) < plan.work:
            sql = replace(query, beam=beam).instances(plan.levels).sql
            rows = materialize(self._sql(sql).limit(limit))
            if rows.count() == limit:
                return rows
            release(rows)
            beam *= 30
        return None

    def _undivided(
        self, plan: CountPlan, sources: Sequence[int], asked: DataFrame | None = None
    ) -> DataFrame:
        """`tally`, `divisor`, the keys `k0` and `k1`, and `w`."""
        tables = {}
        query = Query(self._degrees, Arithmetic(checked=False), sources)
        if asked is not None:
            tables = {"asked": asked, "roots": asked.selectExpr("src AS key")}
        elif plan.radius:
            tables = {"roots": self._within(query, plan.radius)}
        terms = [(number, term) for number, t in enumerate(plan.tallies) for term in t.terms]
        query = replace(query, has_roots=bool(tables))
        if len(terms) <= MOST_TERMS_IN_A_QUERY:
            return self._sql(_sums(query, plan, terms), **tables)
        with phase("Counting"), user_errors():
            pieces = [
                materialize(self._sql(_sums(query, plan, some), **tables))
                for start in range(0, len(terms), MOST_TERMS_IN_A_QUERY)
                if (some := terms[start : start + MOST_TERMS_IN_A_QUERY])
            ]
        arithmetic = Arithmetic(any(tally.may_overflow for tally in plan.tallies))
        keys = [name for name in pieces[0].columns if name != "w"]
        whole = reduce(lambda left, right: left.union(right), pieces)
        return whole.groupBy(*keys).agg(F.expr(f"{arithmetic.sum('w')} AS w"))

    def _within(self, query: Query, radius: int) -> DataFrame:
        """The keys of the nodes at most `radius` edges from a start node."""
        reached = node_keys(self._graph).where(query.is_source("key")).select("key")
        for _ in range(radius):
            next_to = link_table(self._graph).join(reached.toDF("src"), "src", "semi")
            reached = materialize(reached.union(next_to.select("dst")).distinct())
        return reached

    def _sql(self, sql: str, **tables: DataFrame) -> DataFrame:
        if "{keys}" in sql:
            tables["keys"] = node_keys(self._graph)
        if "{links}" in sql:
            tables["links"] = link_table(self._graph)
        used = {name: table for name, table in tables.items() if f"{{{name}}}" in sql}
        spark = session_of(self._graph.runner)
        result = versions.query(spark, sql, used)
        if is_connect(spark):
            # The server frees a table once Python drops it, and a query's plan does not hold it.
            # A union with none of its rows does, and the optimiser takes that out again.
            nothing = ["NULL"] * len(result.columns)
            for table in used.values():
                result = result.union(table.where("false").selectExpr(*nothing))
        return result


def _sums(query: Query, plan: CountPlan, terms: Sequence[tuple[int, tuple[int, Term]]]) -> str:
    """SQL that adds up some terms of a plan, each given with its tally's number."""
    selects = []
    for number, group in groupby(terms, key=itemgetter(0)):
        tally = replace(plan.tallies[number], terms=tuple(term for _, term in group))
        rows = replace(query, arithmetic=Arithmetic(tally.may_overflow)).tally(tally, plan.arity)
        selects.append(f"SELECT {number} AS tally, {tally.divisor} AS divisor, * FROM ({rows.sql})")
    nothing = "SELECT 0 AS tally, 1 AS divisor, 0 AS k0, 0 AS k1, 0L AS w WHERE false"
    return " UNION ALL ".join(selects) or nothing
