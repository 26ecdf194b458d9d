"""Both executors without Spark: the kernels called directly, and the joins run by DuckDB."""

from collections import Counter
from functools import cache
from unittest.mock import patch

import duckdb
import numpy as np
import pyarrow as pa

from hetspark.engine.partitioned.joins import Query
from hetspark.engine.partitioned.links import LinkFormat
from hetspark.engine.partitioned.relation import Arithmetic
from hetspark.engine.search import matrix_program
from hetspark.engine.search.program import assemble
from hetspark.engine.search.roots import share, within
from hetspark.engine.search.scan import scan_counts, scan_instances, scan_pairs
from hetspark.graph.adjacency import Adjacency, build_adjacency, inverse, kind_arcs
from hetspark.graph.arcs import Arcs
from hetspark.pattern.plan import Tally, Term
from hetspark.pattern.planner.cost import Degrees


class Kernels:
    def __init__(self, toy):
        self.arcs = Arcs(toy.schema)
        columns = np.array(toy.numbered, np.int32).reshape(-1, 3).T
        arrays = build_adjacency(self.arcs, *columns)
        self.graph, self.kind_arcs = Adjacency.of(arrays), kind_arcs(arrays)

    def places(self, nodes):
        return inverse(self.graph.original)[list(nodes or ())].astype(np.uint32)

    def counts(self, plan, sources=None):
        starts = self.places(sources)
        roots = (
            range(len(self.graph.original))
            if sources is None
            else within(self.graph, starts, plan.radius)
        )
        found = [Counter() for _ in plan.tallies]
        for task in range(2):
            # One task counts in the matrix of bits, and the other in lists as on a larger graph.
            with patch.object(matrix_program, "MOST_NODES", task * matrix_program.MOST_NODES):
                programs = assemble(plan.tallies, self.arcs, self.kind_arcs)
            batches = scan_counts(self.graph, programs, share(roots, task, 2), starts, plan.arity)
            for tally, src, dst, count in (row for b in batches for row in zip(*b, strict=True)):
                key = tuple(self.graph.original[[src, dst]].tolist())[: plan.arity]
                assert not key or key not in found[tally]
                found[tally][key] += int(count)
        if plan.arity == 0:
            return [
                {(): c[()] // t.divisor} if c[()] else {}
                for c, t in zip(found, plan.tallies, strict=True)
            ]
        return [dict(counts) for counts in found]

    def pair_counts(self, plan, pairs):
        src, dst = (self.places(end) for end in zip(*pairs, strict=True))
        programs = assemble(plan.tallies, self.arcs, self.kind_arcs)
        return scan_pairs(self.graph, programs, src, dst).tolist()

    def instances(self, plan, sources=None, limit=None):
        tally = Tally(((1, Term(plan.levels)),))
        (program,) = assemble([tally], self.arcs, self.kind_arcs)
        roots = share(range(len(self.graph.original)), 0, 1)
        batches = scan_instances(self.graph, program, roots, self.places(sources), limit)
        levels = list(plan.columns.values())
        return [
            tuple(row) for batch in batches for row in self.graph.original[batch[levels]].T.tolist()
        ]


@cache
def _database():
    return duckdb.connect(config={"threads": 1})


class Joins:
    def __init__(self, toy):
        self.degrees = Degrees(Arcs(toy.schema), toy.statistics)
        self.format, self.database = LinkFormat(toy.schema), _database()
        shift = len(toy.types).bit_length()
        self.keys = [toy.degrees[v] << shift | v for v in range(len(toy.types))]
        arcs = Counter()
        for kind, u, v in toy.numbered:
            arcs[self.keys[u], self.keys[v]] |= 1 << 2 * kind
            arcs[self.keys[v], self.keys[u]] |= 1 << self.degrees.arcs.backward[kind]
        self.store("links", ["src", "dst", "arcs0"], [(*pair, bits) for pair, bits in arcs.items()])
        self.store("keys", ["node", "key"], list(enumerate(self.keys)))

    def store(self, name, columns, rows):
        table = pa.table(
            dict(zip(columns, np.array(rows, np.int64).reshape(-1, len(columns)).T, strict=True))
        )
        self.database.from_arrow(table).create_view("incoming")
        self.database.execute(f"CREATE OR REPLACE TABLE {name} AS FROM incoming")

    def select(self, nodes, values, sql):
        columns = ", ".join([*map(self.format.node, nodes), *values])
        sql = sql.replace(" div ", " // ").replace("{", "").replace("}", "")
        return self.database.execute(f"SELECT {columns} FROM ({sql})").fetchall()

    def counts(self, plan, sources=None, has_roots=False):
        query = Query(self.degrees, Arithmetic(checked=False), sources or (), has_roots)
        found = [{} for _ in plan.tallies]
        for counts, tally in zip(found, plan.tallies, strict=True):
            keys = ["k0", "k1"][: plan.arity]
            rows = (
                self.select(keys, ["w"], query.tally(tally, plan.arity).sql) if tally.terms else []
            )
            for *key, count in rows:
                assert tuple(key) not in counts
                if count:
                    both = [key, key[::-1]] if tally.mirrored else [key]
                    counts |= {tuple(each): count // tally.divisor for each in both}
        return found

    def pair_counts(self, plan, pairs):
        self.store("asked", ["src", "dst"], [(self.keys[u], self.keys[v]) for u, v in set(pairs)])
        self.store("roots", ["key"], [self.keys[u] for u, _ in pairs])
        return [
            [counts.get(pair, 0) for pair in pairs] for counts in self.counts(plan, has_roots=True)
        ]

    def instances(self, plan, sources=None):
        query = Query(self.degrees, Arithmetic(checked=False), sources or ())
        nodes = [f"v{level}" for level in plan.columns.values()]
        return self.select(nodes, [], query.instances(plan.levels).sql)
