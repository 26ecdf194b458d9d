"""Similarity search written by hand, each peer for one case."""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from scipy.sparse import csr_array

import hetspark as hs

BLOCK = 256


class Matrices:
    """A graph's 0/1 matrices between types, in either direction, and the nodes' ids."""

    def __init__(self, graph: hs.HetGraph) -> None:
        nodes, self._edges = graph.nodes.toPandas(), graph.edges.toPandas()
        self.ids = {name: np.sort(rows["id"].to_numpy()) for name, rows in nodes.groupby("type")}

    def between(self, src: str, dst: str) -> csr_array:
        """The matrix from one type to another."""
        matrix = self._stored(src, dst) + self._stored(dst, src).T
        return csr_array(matrix.sign())

    def along(self, *types: str) -> csr_array:
        """The product of the matrices along some types."""
        return reduce(csr_array.__matmul__, (self.between(*step) for step in pairwise(types)))

    def _stored(self, src: str, dst: str) -> csr_array:
        rows = self._edges.query("src_type == @src and dst_type == @dst")
        ends = (
            self.ids[name].searchsorted(rows[end]) for name, end in ((src, "src"), (dst, "dst"))
        )
        cells = tuple(places.astype(np.int32) for places in ends)
        return csr_array((np.ones(len(rows)), cells), (len(self.ids[src]), len(self.ids[dst])))


class SciPyPathSim:
    """PathSim with the half path, its transpose and the diagonal all computed beforehand."""

    def __init__(self, half: csr_array, ids: Any) -> None:
        self._half, self._back, self._ids = half, half.T.tocsr(), ids
        self._own = half.multiply(half).sum(axis=1)
        self._number = {node: number for number, node in enumerate(ids)}

    def by_sparse_row(self, source: str, top: int) -> list[tuple[str, float]]:
        """One source's best, from a sparse row times a matrix."""
        node = self._number[source]
        row = self._half[node : node + 1] @ self._back
        return self._best(node, row.indices, row.data, top)

    def by_dense_vector(self, source: str, top: int) -> list[tuple[str, float]]:
        """The same from a matrix times a dense vector."""
        node, half = self._number[source], self._half
        cells, vector = slice(*half.indptr[node : node + 2]), np.zeros(half.shape[1])
        vector[half.indices[cells]] = half.data[cells]
        walks = half @ vector
        targets = np.flatnonzero(walks > 0)
        return self._best(node, targets, walks[targets], top)

    def blocked(self, top: int) -> Iterator[list[tuple[str, float]]]:
        """Every source's best, a block of rows at a time."""
        for start in range(0, len(self._ids), BLOCK):
            block = self._half[start : start + BLOCK] @ self._back
            for node, cells in enumerate(map(slice, block.indptr, block.indptr[1:]), start):
                yield self._best(node, block.indices[cells], block.data[cells], top)

    def _best(self, node: int, targets: Any, walks: Any, top: int) -> list[tuple[str, float]]:
        scores = 2 * walks / (self._own[node] + self._own[targets])
        if len(scores) > top + 1:
            chosen = np.argpartition(-scores, top + 1)[: top + 1]
            targets, scores = targets[chosen], scores[chosen]
        order = np.argsort(-scores)
        found = zip(targets[order].tolist(), scores[order].tolist(), strict=True)
        return [(self._ids[target], score) for target, score in found if target != node][:top]


def spark_sql_apvpa(graph: hs.HetGraph, top: int, every: int = 1) -> DataFrame:
    """PathSim by APVPA with joins and a window, for the authors whose id `every` divides."""
    graph.edges.createOrReplaceTempView("edges")
    return graph.edges.sparkSession.sql(f"""
        WITH half AS (
            SELECT int(w.src) AS author, int(p.dst) AS venue, count(*) AS n
            FROM edges w JOIN edges p ON w.dst = p.src
            WHERE w.relation = 'writes' AND p.relation = 'published_in' GROUP BY ALL),
        own AS (SELECT *, sum(n * n) OVER (PARTITION BY author) AS own FROM half),
        scores AS (
            SELECT /*+ BROADCAST(b) */ a.author AS src, b.author AS dst,
                sum(2D * a.n * b.n / (a.own + b.own)) AS score
            FROM (SELECT /*+ REPARTITION(32, author) */ * FROM own WHERE author % {every} = 0) a
            JOIN own b ON a.venue = b.venue AND a.author != b.author GROUP BY ALL)
        SELECT src, dst, score FROM (
            SELECT *, row_number() OVER (PARTITION BY src ORDER BY score DESC, dst) AS place
            FROM scores)
        WHERE place <= {top}""")


def dense_dmss(approach: csr_array, children: list[csr_array], decay: float) -> Any:
    """DMSS between venues, by a dense inverse for each child of `paper`. All else is sparse."""
    edges = np.array([child.sum(axis=1) for child in children])
    edges = edges[:, edges.any(axis=0)]
    walk, total = _row_normalized(approach), 0
    for weight, child in zip((edges / edges.sum(axis=0)).mean(axis=1), children, strict=True):
        system = (-decay * _row_normalized(child @ child.T)).toarray()
        system[np.diag_indices_from(system)] += 1
        total += weight * (walk @ np.linalg.inv(system) @ walk.T)
    return total / np.diag(total)[:, None]


def _row_normalized(matrix: csr_array) -> csr_array:
    return csr_array(matrix.multiply(1 / np.maximum(matrix.sum(axis=1), 1)[:, None]))
