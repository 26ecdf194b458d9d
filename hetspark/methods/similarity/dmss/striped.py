"""DMSS's scores where the driver has no room for a source's vectors."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hetspark.linalg.matrix import Dense, Nodes
from hetspark.linalg.products.implicit import Ranked, best
from hetspark.linalg.stripes.vectors import each_stripe, fetched, numbers
from hetspark.methods.similarity.dmss.scores import DeepScores


class StripedScores(DeepScores):
    """The driver gets each stripe's best targets or, for given pairs, one row at a time."""

    def rows(self, sources: Nodes) -> Iterator[tuple[Nodes, Dense]]:
        for run, columns in self.columns(sources):
            for place in range(len(run)):
                yield run[place : place + 1], fetched(columns[:, place])[None, :]

    def ranked(self, sources: Nodes, count: int) -> Ranked:
        targets, scores = np.zeros((len(sources), count), np.int32), np.zeros((len(sources), count))
        by_source = (
            by_stripe
            for _, columns in self.columns(sources)
            for by_stripe in zip(
                *each_stripe(partial(_best_of_each, count), numbers(columns), columns), strict=True
            )
        )
        for position, by_stripe in enumerate(by_source):
            nodes, values = map(np.concatenate, zip(*by_stripe, strict=True))
            nodes, values = best(nodes, values, count)
            targets[position, : len(nodes)], scores[position, : len(nodes)] = nodes, values
        return targets, scores

    def at_hand(self, most_entries: int) -> None:
        return None


def _best_of_each(count: int, targets: Nodes, columns: Dense) -> list[tuple[Nodes, Dense]]:
    return [best(targets[column != 0], column[column != 0], count) for column in columns.T]
