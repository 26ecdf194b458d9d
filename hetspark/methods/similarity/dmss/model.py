"""Preparing DMSS for a graph: its vectors, and the systems that are small enough to invert."""

import numpy as np

from hetspark.linalg.matrix import Dense, Matrix, reciprocal
from hetspark.linalg.stripes.vectors import rowwise
from hetspark.methods.similarity.dmss.deep_paths import deep_paths, schema_tree, tree_steps
from hetspark.methods.similarity.dmss.scores import SOURCES_PER_SOLVE, DeepModel, DeepScores
from hetspark.methods.similarity.dmss.striped import StripedScores
from hetspark.methods.similarity.network import Network
from hetspark.methods.similarity.question import Question

MOST_NODES_SOLVED_DIRECTLY = 128
SOURCES_IN_STRIPES = 8
BYTES_PER_CELL, BYTES_PER_EDGE = 32, 150
"""A source has a cell for each node at the start of each step."""


def dmss(network: Network, question: Question, *, on_the_driver: bool = False) -> DeepScores:
    """The scores by the deep meta-paths that count. Their vectors may be kept `on_the_driver`."""
    engine, size = network.engine, network.size(question.src_type)
    steps = tree_steps(schema_tree(network.schema, question.src_type))
    bytes_each = BYTES_PER_CELL * (size + sum(network.size(step.src) for step in steps))
    # The model's own vectors take about as much as a source does.
    needed = 2 * bytes_each
    stripes = None if on_the_driver else network.matrices.stripes_for(needed, SOURCES_IN_STRIPES)
    if stripes is None:
        engine.guard.check_memory("DMSS", "Use another --measure", needed, BYTES_PER_EDGE)
    network = network.with_stripes(stripes)
    every = deep_paths(network, question.src_type, dict(question.boost))
    paths = [path for path in every if path.weight and not path.is_diagonal]
    products, degrees = network.products(steps), network.degrees(steps)
    approaches = {step for path in paths for step in path.approach}
    shares = {step: rowwise(reciprocal, degrees[step][:, None]) for step in approaches}
    bounces = [path.bounce for path in paths]
    sums = products({step: degrees[step.reverse][:, None] for step in bounces})
    bounce_shares = {step: rowwise(reciprocal, sums[step]) for step in bounces}
    matrices = {step: network.step(step) for step in steps}
    model = DeepModel(
        paths,
        question.decay,
        size,
        SOURCES_IN_STRIPES,
        bytes_each,
        shares,
        bounce_shares,
        {},
        {},
        stripes,
    )
    if stripes:
        return StripedScores(model, products, matrices)

    def inverted(matrix: Matrix) -> Dense:
        dense = np.eye(matrix.shape[0]) - question.decay * matrix.to_scipy().toarray()
        return np.asarray(np.linalg.inv(dense), np.float64)

    direct, whole = {}, {}
    for step in bounces:
        near, far = network.size(step.src), network.size(step.dst)
        if min(near, far) <= MOST_NODES_SOLVED_DIRECTLY:
            out = network.step(step)
            back = network.step(step.reverse).scaled(columns=bounce_shares[step][:, 0])
            if far <= near:
                direct[step] = inverted(back.product(out))
            else:
                whole[step] = inverted(out.product(back))
    height = sum(max(network.size(step.src), network.size(step.dst)) for step in bounces)
    width = network.matrices.width_for(height, bytes_each)
    if engine.holds_matrices:
        width = min(width // engine.runner.cores, SOURCES_PER_SOLVE)
    model = model._replace(width=max(width, 1), direct=direct, whole=whole)
    return DeepScores(model, products, matrices)
