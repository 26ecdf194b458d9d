"""Sharing out a pair's score among the paths, and among the nodes where they meet."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from hetspark.linalg.matrix import Dense, Matrix, Nodes
from hetspark.linalg.products.chains import NOISE, transposed
from hetspark.linalg.products.implicit import best
from hetspark.methods.similarity.dmss.model import dmss
from hetspark.methods.similarity.dmss.scores import DeepScores
from hetspark.methods.similarity.measures.choice import terms_of
from hetspark.methods.similarity.measures.terms import Middle, Term
from hetspark.methods.similarity.network import Network
from hetspark.methods.similarity.question import Question

MOST_CONNECTORS = 3
PAIRS_AT_ONCE = 50

_Carried = list[tuple[Middle, Dense]]
"""How much of a score passes through each node or word in the middle."""
_Share = tuple[int, str, float, _Carried]
"""The position of a pair, a path, and its value."""


class PathShare(NamedTuple):
    """One path's value for one pair, and its strongest connectors: a node's number, or a word."""

    path: str
    value: float
    connectors: list[int | str]


def shares(network: Network, question: Question, src: Nodes, dst: Nodes) -> list[list[PathShare]]:
    """For each pair, the parts of its score. DMSS's are not yet divided by U[s, s]."""
    sources, targets = map(network.schema.node_range, question.ends)
    if question.measure == "dmss":
        share_out = partial(_by_deep_path, network, dmss(network, question, on_the_driver=True))
    else:
        share_out = partial(_by_term, network, terms_of(network, question))
    found: list[list[PathShare]] = [[] for _ in src]
    for start in range(0, len(src), PAIRS_AT_ONCE):
        run = slice(start, start + PAIRS_AT_ONCE)
        for place, path, value, carried in share_out(src[run], dst[run]):
            pair = start + place
            own = {sources[src[pair]], targets[dst[pair]]}
            found[pair].append(PathShare(path, value, _strongest(network, own, carried)))
    return found


def _by_term(network: Network, terms: Sequence[Term], src: Nodes, dst: Nodes) -> Iterator[_Share]:
    def reached(nodes: Nodes, factors: Sequence[Matrix], size: int) -> Matrix:
        rows = network.selection(nodes, size)
        return reduce(lambda block, factor: block.product(factor), factors, rows)

    for term in terms:
        first, last = term.chain.factors[0], term.chain.factors[-1]
        # A row for each pair, holding what each middle node adds to its score.
        outward = reached(src, term.left, first.shape[0])
        through = outward.multiply(reached(dst, transposed(term.right), last.shape[1]))
        carried = [
            (middle, (through.product(middle.members) if middle.members else through).to_scipy())
            for middle in term.middle
        ]
        values = carried[0][1].sum(axis=1) if carried else through.row_sums()
        values = term.chain.scores(values, src, dst)
        if term.through:
            walks, targets = values, network.selection(dst, last.shape[1])
            for chain in term.corrections:
                values = (
                    values
                    + reached(src, chain.factors, first.shape[0]).multiply(targets).row_sums()
                )
            values = np.where(values > NOISE * walks, values, 0)
            amounts = term.through(src, dst)
            carried = [] if amounts is None else [(term.middle[0], amounts)]
        for n, value in enumerate(values.tolist()):
            yield n, term.path, value, [(m, amounts[[n]].toarray()[0]) for m, amounts in carried]


def _by_deep_path(network: Network, scores: DeepScores, src: Nodes, dst: Nodes) -> Iterator[_Share]:
    model, (distinct, position) = scores.model, np.unique(src, return_inverse=True)
    near, far = scores.walked(distinct), scores.walked(dst)
    # The solution is x = b + decay V V^T D^-1 x: a part that meets the target's walk at once,
    # and a part whose last bounce is off a node at the far side of V.
    leaving = scores.bounced(scores.solved(near))
    arriving = scores.products({p.bounce.reverse: far[p.approach] for p in model.paths})
    for (n, own), path in product(enumerate(position), model.paths):
        step = path.bounce
        carried = {step.src: near[path.approach][:, own] * far[path.approach][:, n]}
        bounced = model.decay * leaving[step][:, own] * arriving[step.reverse][:, n]
        carried[step.dst] = carried.get(step.dst, 0) + bounced
        value = path.weight * sum(float(amounts.sum()) for amounts in carried.values())
        yield n, path.text(network.schema), value, [(Middle(t), a) for t, a in carried.items()]


def _strongest(network: Network, ends: set[int], carried: _Carried) -> list[int | str]:
    """The nodes or words that carry the most, apart from the pair's own two nodes."""
    found: list[tuple[float, int, int | str]] = []
    for middle, amounts in carried:
        start = 0 if middle.node_type is None else network.schema.node_range(middle.node_type).start
        carrying = np.flatnonzero(amounts > 0)
        strongest = best(carrying, amounts[carrying], MOST_CONNECTORS + len(ends))
        for place, amount in zip(*strongest, strict=True):
            node = start + int(place)
            if middle.node_type is None:
                found.append((-amount, node, middle.words[node].as_py()))
            elif node not in ends:
                found.append((-amount, node, node))
    return [connector for _, _, connector in sorted(found)[:MOST_CONNECTORS]]
