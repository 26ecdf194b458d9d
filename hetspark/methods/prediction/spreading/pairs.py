"""For pairs: logistic regression on the walks between the two ends, and on what each end has."""

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np
import pyarrow as pa
from scipy.special import softmax

from hetspark.engine.interface.scoring import Ends
from hetspark.evaluation.links import NodePairs
from hetspark.evaluation.splits import folds
from hetspark.linalg.matrix import Array, Dense, Matrix
from hetspark.linalg.products.chains import Chain
from hetspark.methods.prediction.models import fit_cautiously, fit_linear, most_likely
from hetspark.methods.prediction.problem import Learned, Prediction, Problem
from hetspark.methods.prediction.spreading import paths
from hetspark.methods.prediction.spreading.paths import Path, degrees, rows_of, text_of, walk
from hetspark.methods.prediction.spreading.signals import Signals, content
from hetspark.methods.similarity.network import Network
from hetspark.methods.similarity.paths import Step
from hetspark.runtime.errors import HetSparkError

LONGEST, MOST_PATHS, FOLDS = 4, 24, 10
MOST_WALKS_PER_EDGE = 100
"""Half of a path is multiplied out only if it has no more walks than this."""
BYTES_PER_NODE, BYTES_PER_PAIR, BYTES_PER_EDGE, BYTES_PER_WALK = 200, 1000, 200, 56

Blocks = dict[str, Dense]


class PairModel:
    """Weights on named blocks of columns. It works on any graph with the same schema."""

    def __init__(self, network: Network, learned: Learned, pairs: NodePairs) -> None:
        schema = network.schema
        self.network, self.learned = network, learned
        found = learned.once("types", lambda: [paths.types_of(schema, end) for end in pairs.T])
        self.types: list[list[str]] = [each.tolist() for each in found]
        every = paths.short_paths(schema, self.types[0], self.types[1], LONGEST, MOST_PATHS)
        named = {f"walks along {text_of(schema, p, '')}": p for p in every if len(p) > 1}
        (names,) = learned.once(
            "paths", lambda: [np.array([n for n, p in named.items() if self._cut(p)], str)]
        )
        self.paths = {name: named[name] for name in names.tolist()}

    def check_memory(self, pairs: int, more: float = 0) -> None:
        """Refuse to gather the evidence on this many pairs at once, if the driver has no room."""
        schema, cuts = self.network.schema, {p: self._cut(p) or 1 for p in self.paths.values()}
        halves = {(p[:cut], True) for p, cut in cuts.items()}
        halves |= {(p[cut:], False) for p, cut in cuts.items()}
        walks = sum(self._walks(part) for part, _ in halves) / max(schema.edge_count, 1)
        needed = more + BYTES_PER_NODE * schema.node_count + BYTES_PER_PAIR * pairs
        remedy, per_edge = "Ask about fewer --pairs", BYTES_PER_EDGE + BYTES_PER_WALK * walks
        self.network.engine.guard.check_memory("predicting pairs", remedy, needed, per_edge)

    def halves(self, path: Path) -> list[Matrix]:
        """Two factors of the flow along a path, when each of a source's edges carries 1."""
        network, cut = self.network, self._cut(path) or len(path) // 2

        def multiplied(part: Path, *, first: bool) -> Matrix:
            head = network.step(part[0]) if first else walk(network, part[0])
            return reduce(lambda m, step: m.product(walk(network, step)).keep(), part[1:], head)

        parts = (path[:cut], True), (path[cut:], False)
        return [network.kept(("half", p, f), partial(multiplied, p, first=f)) for p, f in parts]

    def blocks(self, pairs: NodePairs) -> Blocks:
        """The evidence on some pairs that needs no label."""
        network, found = self.network, dict(self._ends(pairs))
        for name, path in self.paths.items():
            flow = scores_at(network, self.halves(path), path[0].src, path[-1].dst, pairs)
            (usual,) = self.learned.once(f"usual {name}", partial(_usual, flow))
            found[name] = np.column_stack([np.log1p(flow / usual), flow > 0])
        for both in sorted(set(self.types[0]) & set(self.types[1])):
            for name, (rows, _) in content(network, both).items():
                cosines = scores_at(network, [rows, rows.T], both, both, pairs)
                found[f"likeness in content {name} of {both}"] = cosines[:, None]
        return found

    def logits(self, blocks: Blocks) -> tuple[Dense, dict[str, float]]:
        """A logit for each pair and class, and how much each block moves them."""
        names, widths, weights, offsets = self.learned["weights"]
        total, moved = offsets, {}
        for name, part in zip(names.tolist(), np.split(weights, widths.cumsum()), strict=False):
            if name not in blocks or blocks[name].shape[1] != len(part):
                raise HetSparkError(
                    f"the model uses the {name}, which this graph lacks or has in another form. "
                    "Use a graph like the one that it was trained on, or train it again."
                )
            term = blocks[name] @ part
            total, moved[name] = total + term, float(term.std(axis=0).mean()) if len(term) else 0
        return total, moved

    def gain(self, name: str) -> float:
        """How much a little more flow along a path raises the logit of the last class."""
        names, widths, weights, _ = self.learned["weights"]
        first = widths[: names.tolist().index(name)].sum()
        return float(weights[first : first + 2, -1].sum() / self.learned[f"usual {name}"][0])

    def fit(self, blocks: Blocks, targets: Array, *, cautious: bool = False) -> None:
        """Learn from the first rows of some blocks, unless the weights are there already."""

        def fitted() -> list[Dense]:
            columns = np.hstack([block[: len(targets)] for block in blocks.values()])
            widths = np.array([block.shape[1] for block in blocks.values()])
            solver = fit_cautiously if cautious else fit_linear
            return [np.array(list(blocks)), widths, *solver(columns, targets)]

        self.learned.once("weights", fitted)

    def _ends(self, pairs: NodePairs) -> Iterator[tuple[str, Dense]]:
        network, schema = self.network, self.network.schema
        signals, counts = Signals(network, self.learned, 0, None), degrees(network)
        for end, types, nodes in zip(("source", "target"), self.types, pairs.T, strict=True):
            for name in types:
                for step in paths.steps_from(schema, name):
                    theirs = network.kept(("their degrees", step), partial(self._theirs, step))
                    own = np.log1p(counts[step])
                    columns = np.column_stack([own, np.sqrt(own), theirs])
                    where = text_of(schema, (step,), name)
                    yield f"{end}'s degrees along {where}", rows_of(schema, name, columns, nodes)
                if (columns := signals.attributes(name)).shape[1]:
                    yield f"{end}'s attributes as {name}", rows_of(schema, name, columns, nodes)
                    if end == "target" and name in self.types[0]:
                        one, other = (rows_of(schema, name, columns, each) for each in pairs.T)
                        yield f"differences in attributes of {name}", abs(one - other)

    def _theirs(self, step: Step) -> Dense:
        return walk(self.network, step) @ np.log1p(degrees(self.network)[step.reverse])

    def _walks(self, part: Path) -> float:
        counts = degrees(self.network)
        return float(counts[part[0].reverse] @ counts[part[1]]) if len(part) > 1 else 0

    def _cut(self, path: Path) -> int | None:
        """Where to cut a path so that its halves have the fewest walks, unless that is too many."""
        cuts = range(max(len(path) - 2, 1), min(len(path), 3))
        most, cut = min((max(map(self._walks, (path[:cut], path[cut:]))), cut) for cut in cuts)
        return cut if most <= MOST_WALKS_PER_EDGE * self.network.schema.edge_count else None


def predict_pairs(network: Network, problem: Problem) -> tuple[Prediction, dict[str, float]]:
    """The answers, and how much each block moves them."""
    model = PairModel(network, problem.learned, problem.nodes)
    model.check_memory(len(problem.nodes))
    blocks = model.blocks(problem.nodes)
    # Pairs that are not edges are often drawn to balance a source's others, whose labels then tell.
    if problem.are_edges:
        blocks["labels of each end's other pairs"] = _other_labels(problem)
    model.fit(blocks, problem.targets)
    logits, moved = model.logits(blocks)
    return most_likely(problem.classes, softmax(logits[len(problem.train) :], axis=1)), moved


def scores_at(
    network: Network, factors: list[Matrix], src: str, dst: str, pairs: NodePairs
) -> Dense:
    """The entries of a product between two types at some pairs. Other types get 0."""
    ends = Ends(*map(network.schema.node_range, (src, dst)))
    asked = pa.table(
        {"src_node": pairs[:, 0], "dst_node": pairs[:, 1], "row": np.arange(len(pairs))}
    )
    scorer = network.matrices.over_row_blocks([Chain(factors)], ends)
    found = scorer.scored(network.engine.runner.rows(asked)).select("row", "score").to_arrow()
    return np.asarray(np.bincount(found["row"], found["score"], len(pairs)), np.float64)


def _usual(flow: Dense) -> list[float]:
    return [float(np.median(flow[flow > 0])) if flow.any() else 1.0]


def _other_labels(problem: Problem) -> Dense:
    """How often each end has each class as a source and as a target, outside the pair's fold."""
    known, classes = len(problem.train), len(problem.classes)
    places = np.unique(problem.nodes, return_inverse=True)[1].reshape(-1, 2)
    fold = np.append(folds(problem.train, FOLDS, problem.seed), np.full(len(problem.asked), FOLDS))
    columns, targets = np.zeros((len(places), 2, 2, classes)), problem.targets
    for number in range(FOLDS + 1):
        counts, others = np.zeros((places.max() + 1, 2, classes)), fold[:known] != number
        for role in (0, 1):
            np.add.at(counts, (places[:known][others, role], role, targets[others]), 1)
        columns[fold == number] = counts[places[fold == number]]
    shares = columns / (1 + columns.sum(axis=(2, 3), keepdims=True))
    return np.hstack([np.log1p(columns), shares]).reshape(len(places), -1)
