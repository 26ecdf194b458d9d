"""PageRank under each of some settings: several at a time on the driver, or else in stripes."""

from collections.abc import Iterator
from itertools import islice
from math import ceil

from hetspark.engine.interface.engine import Engine
from hetspark.linalg import pagerank
from hetspark.linalg.matrix import Dense, Mixture, added_up
from hetspark.linalg.vectors import HeldVector, Vector

USUAL_PRODUCTS = 40


def pagerank_scores(
    engine: Engine, mixtures: Iterator[Mixture], count: int, damping: float, jumps: Dense | None
) -> Iterator[Vector]:
    """The scores of each of about `count` mixtures, in turn."""
    size, remedy = engine.graph.schema.node_count, "Give fewer values of --motif and --alpha"
    needed = pagerank.bytes_needed(size, 2 * engine.graph.schema.edge_count)
    # A product gets each vector twice, for the edges and for the motif.
    width = engine.matrices.width_for(2 * size, needed)
    if engine.holds_matrices:
        width = 1
    elif stripes := engine.matrices.stripes_for(needed):
        jobs = 2 * count * pagerank.most_plain_steps(damping)
        engine.guard.check_products("PageRank", f"{remedy} or a lower --damping", jobs)
        for each in mixtures:
            yield pagerank.striped_pagerank(stripes, added_up(each), damping, jumps)
        return
    engine.guard.check_products("PageRank", remedy, USUAL_PRODUCTS * ceil(count / width))
    while group := list(islice(mixtures, width)):
        if len(group) == 1:
            yield HeldVector(pagerank.pagerank(added_up(group[0]), damping, jumps))
        else:
            scores = pagerank.pageranks(group, engine.matrices.together, damping, jumps)
            yield from map(HeldVector, scores.T)
