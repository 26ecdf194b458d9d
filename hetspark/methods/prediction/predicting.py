"""`predict`: split the labels, let a method answer, and score it on the held-out rows."""

from __future__ import annotations

import inspect
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from hetspark.engine.choosing import choose_engine
from hetspark.engine.interface.engine import Engine, EngineChoice
from hetspark.evaluation import links
from hetspark.evaluation.labels import (
    UNKNOWN,
    Labels,
    locate,
    locate_quietly,
    nodes_of,
    read_labels,
)
from hetspark.evaluation.splits import check_test_share, held_out
from hetspark.evaluation.tables import key_columns
from hetspark.graph.graph import Graph
from hetspark.graph.ids.columns import NODE, PAIR
from hetspark.graph.ids.pairs import Pairs, find_pairs
from hetspark.io.read.opening import TableLike
from hetspark.methods.prediction import baselines
from hetspark.methods.prediction.problem import BYTES_PER_ROW, Prediction, Problem
from hetspark.methods.prediction.saved import Model, check_save_path, edge_types
from hetspark.runtime.errors import HetSparkError, check_choice, listing
from hetspark.runtime.files import StrPath
from hetspark.runtime.rows import Rows

log = logging.getLogger(__name__)

Using = Literal["auto", "metagraphs", "embedding", "similarity", "centrality", "propagation"]
Method = Callable[[Engine, Problem], Prediction]

USUAL_TOP = 10


def predict(
    graph: Graph,
    labels: TableLike | None = None,
    *,
    using: Using = "auto",
    type: str | None = None,
    pairs: Pairs | None = None,
    test_share: float = 0.2,
    k: int | None = None,
    relation: str | None = None,
    top: int | None = None,
    model: StrPath | None = None,
    save_model: StrPath | None = None,
    engine: EngineChoice = "auto",
    seed: int = 0,
    allow_large: bool = False,
    **options: Any,
) -> Rows:
    """Learn from labelled nodes or pairs, and predict a `label` and a `score` for the others.

    The others are the held-out rows, whose scores are logged, the rows with an empty label, and
    for node labels every unlabelled node of the same types.

    Args:
        graph: The graph.
        labels: A path or a frame of `id,label` or `src,dst,label`.
        using: The method that supplies the evidence. `auto` takes the one that owns the options
            given, or else chooses by cross-validation on the training labels.
        type: The type of the labelled nodes, where ids repeat across types.
        pairs: With pair labels or a relation, answer for exactly these pairs.
        test_share: The share of the labels that is held out, unless they have a `split` column.
        k: In place of labels, put the nodes of `type` in this many clusters by their metagraphs.
        relation: In place of labels, predict the missing edges of this relation.
        top: With a relation, how many new pairs to give for each source. By default, 10.
        model: Apply the model in this folder, and train nothing. Any labels only score it.
        save_model: Save the model in this folder.
        engine: How the graph is held. `auto` chooses by its size.
        seed: The seed of the split and of the model.
        allow_large: Whether to go ahead when the work is estimated to be too large.
        options: The method's own options, which the manual's page on prediction lists.
    """
    check_choice(using, Using, "method", "methods")
    check_test_share(test_share)
    if save_model is not None:
        check_save_path(save_model)
    if model is not None:
        if using != "auto" or k or relation or options.keys() - {"explain"}:
            raise HetSparkError(
                "a saved model has its own method and options. Drop them, or --model."
            )
        recipe = Model.load(model)
        graph = recipe.view_of(graph)
    else:
        if sum(each is not None for each in (labels, k, relation)) != 1 or (
            k is not None and using not in ("auto", "metagraphs")
        ):
            raise HetSparkError(
                "predict needs either --labels FILE, or -k N with --using metagraphs, "
                "or --relation R, or --model DIR."
            )
        name = _owner(using, options) if k is None else "metagraphs"
        kept = {option: value for option, value in options.items() if option != "explain"}
        recipe = Model(name, kept, seed, edge_types(graph), relation)
    if top is not None and (recipe.relation is None or pairs is not None or top < 1):
        raise HetSparkError(
            "--top takes 1 or more, and goes with --relation, but not with --pairs."
        )
    if k is not None and save_model is not None:
        raise HetSparkError("-k learns no model to save. Drop --save-model.")
    chosen, options = choose_engine(graph, engine).allowing(allow_large), recipe.options | options
    if recipe.relation is not None:
        if labels is not None or recipe.using not in ("auto", "propagation"):
            raise HetSparkError("a relation is predicted by propagation, and from no --labels.")
        _method("propagation", options)
        result = _missing_edges(chosen, recipe, pairs, test_share, top or USUAL_TOP, **options)
    elif k is not None:
        name = type or options.get("core", "")
        wanted = Labels(_every_node(chosen, [name] if name else graph.schema.type_names), NODE, "")
        problem = Problem(wanted.where(~wanted.in_graph), wanted.nodes, seed, clusters=k)
        result = _result(graph, wanted, _method("metagraphs", options)(chosen, problem))
    else:
        chose = recipe.learned.get("using", [recipe.using])[0]
        method = _method(str(chose) if options.get("explain") else recipe.using, options)
        result = _from_labels(
            chosen, method, recipe, labels, type, pairs, test_share, saving=save_model is not None
        )
    if save_model is not None:
        recipe.save(save_model)
        log.info("Saved the model in %s", save_model)
    return result


def _own_options(using: str) -> list[str]:
    return list(inspect.signature(import_module(f"{__package__}.{using}").predict).parameters)[2:]


def _owner(using: str, options: dict[str, Any]) -> str:
    """The method asked for, or under `auto`, the first that has the most of the options."""
    if using != "auto" or not options:
        return using
    return max(get_args(Using), key=lambda name: len(options.keys() & _own_options(name)))  # type: ignore[no-any-return]


def _method(using: str, options: dict[str, Any]) -> Method:
    """The method with its options bound. Each loads its own heavy libraries."""
    check_choice(using, Using, "method", "methods")
    own = _own_options(using)
    if foreign := [name for name in options if name not in own]:
        hint = f" Its options are {listing(own)}." if own else ""
        raise HetSparkError(f"predicting by {using} has no option {foreign[0]!r}.{hint}")
    return partial(import_module(f"{__package__}.{using}").predict, **options)


def _missing_edges(
    engine: Engine,
    model: Model,
    pairs: Pairs | None,
    test_share: float,
    top: int,
    *,
    explain: bool = False,
) -> Rows:
    from hetspark.methods.prediction import relations

    assert model.relation is not None
    if not model.learned:
        relations.train(
            engine, model.relation, model.learned, test_share, model.seed, explain=explain
        )
    scorer = relations.trained(engine, model.learned)
    if pairs is None:
        return engine.ids.label(relations.best_new_pairs(scorer, model.relation, top))
    wanted = _listed_pairs(engine, pairs, scorer.types)
    scores = np.zeros(len(wanted))
    scores[wanted.in_graph] = relations.chances(scorer, wanted.nodes[wanted.in_graph])
    answered = _result(engine.graph, wanted, Prediction(scores, scores))
    return answered.select(*(name for name in answered.schema.names if name != "label"))


def _from_labels(
    engine: Engine,
    method: Method,
    model: Model,
    labels: TableLike | None,
    node_type: str | None,
    pairs: Pairs | None,
    test_share: float,
    *,
    saving: bool,
) -> Rows:
    given = None
    if labels is not None:
        types = None if node_type is None else [node_type]
        given = locate(engine, read_labels(engine.runner, labels), types)
    if model.train is not None:
        given, train, test = _beside_saved(engine, model.train, given)
    else:
        assert given is not None
        labelled = given.labelled()
        tested = held_out(labelled, test_share, model.seed)
        train, test = labelled.where(~tested & labelled.in_graph), labelled.where(tested)
        if not len(train):
            raise HetSparkError(f"{given.source} has no row to train on. Mark some rows as train.")
        model.train = train
    wanted = _wanted(engine, given, test, pairs)
    if not (len(wanted) or saving):
        raise HetSparkError(
            "there is nothing to predict, since every row is trained on. "
            "Hold some out with --test-share, give --pairs, or add rows with an empty label."
        )
    # A model that is only to be saved is asked about one row, since a method needs some.
    asked = [test.rows, wanted.rows if len(wanted) else train.rows[:1]]
    rows = Labels(pd.concat(asked, ignore_index=True), given.ends, "")
    with _out_of_sight(engine, model, train, rows) as (blind, used, fair):
        answers, scored = _answers(blind, method, used, rows, model), fair[: len(test)]
        held = Prediction(*(column[: len(test)][scored] for column in answers))
        taught = used if len(used) else model.train
        baselines.report(blind, taught, test.where(scored), held, model.seed)
    return _result(
        engine.graph, wanted, Prediction(*(c[len(test) :][: len(wanted)] for c in answers))
    )


def _beside_saved(
    engine: Engine, saved: Labels, given: Labels | None
) -> tuple[Labels, Labels, Labels]:
    """All rows, a saved model's that are in the graph, and the other labelled ones."""
    known = locate_quietly(engine, saved)
    for end in saved.ends:
        known.rows[end.type] = saved.rows[end.type]
    if lost := int((~known.in_graph).sum()):
        log.warning(
            "%s of the model's %s training rows are not in this graph",
            f"{lost:,}",
            f"{len(known):,}",
        )
    if given is not None and given.ends != known.ends:
        raise HetSparkError(
            f"one of {given.source} and {known.source} is of nodes, and one of pairs."
        )
    train, others = known.where(known.in_graph), known.where(np.zeros(len(known), np.bool_))
    if given is not None:
        keys, taught = (
            links.pair_keys(each.nodes) if each.are_pairs else each.nodes for each in (given, train)
        )
        others = given.where(~np.isin(keys, taught))
    both = Labels(pd.concat([known.rows, others.rows], ignore_index=True), known.ends, known.source)
    return both, train, others.labelled()


@contextmanager
def _out_of_sight(
    engine: Engine, model: Model, train: Labels, rows: Labels
) -> Iterator[tuple[Engine, Labels, NDArray[np.bool_]]]:
    """The graph without the edges that give pairs away, the training rows, and those to score."""
    fair = np.ones(len(rows), np.bool_)
    if not train.are_pairs:
        yield engine, train, fair
        return
    schema, edges = engine.graph.schema, links.edges_between(engine.graph, train.nodes)
    (spared,) = model.learned.once(
        "spared", lambda: [links.shared_edge_types(schema, edges, len(train))]
    )
    some_are_edges = 0 < edges["row"].nunique() < len(train)
    train = train.where(links.affordable(schema, train.nodes, edges, spared, model.seed))
    hidden = np.concatenate([train.nodes, rows.nodes[rows.in_graph]])
    with links.hiding(engine, hidden, spared) as blind:
        if some_are_edges:
            usable, known = np.split(links.have_edges(blind, hidden), [len(train)])
            if len(set(train.values[usable])) < len(set(train.values)):
                log.warning("hiding the pairs' edges leaves nodes with none, which flatters scores")
            elif not (usable.all() and known.all()):
                log.info("Pairs with an end that has no edge left neither train nor are scored")
                train, fair[rows.in_graph] = train.where(usable), known
        yield blind, train, fair


def _listed_pairs(engine: Engine, pairs: Pairs, types: list[list[str]]) -> Labels:
    rows = find_pairs(engine.graph, engine.ids, pairs, *types).to_arrow().to_pandas()
    rows = rows.fillna({end.node: UNKNOWN for end in PAIR})
    return Labels(rows.sort_values(key_columns(PAIR), ignore_index=True), PAIR, "")


def _wanted(engine: Engine, given: Labels, test: Labels, pairs: Pairs | None) -> Labels:
    """The rows of the result."""
    known = given.rows[given.in_graph] if given.in_graph.any() else given.rows
    types = [sorted(known[end.type].unique()) for end in given.ends]
    if pairs is not None:
        if not given.are_pairs:
            raise HetSparkError(f"--pairs needs labels of pairs, but {given.source} labels nodes.")
        return _listed_pairs(engine, pairs, types)
    parts = [test.rows, given.rows[given.rows["label"].isna()]]
    if not given.are_pairs:
        nodes = _every_node(engine, types[0])
        parts.append(nodes[~nodes["node"].isin(given.nodes)])
    rows = pd.concat(parts)
    return Labels(rows.sort_values(key_columns(given.ends), ignore_index=True), given.ends, "")


def _every_node(engine: Engine, types: Sequence[str]) -> pd.DataFrame:
    count = sum(len(engine.graph.schema.nodes_of(name)) for name in types)
    remedy = "Narrow the graph with --filter"
    engine.guard.check_memory(f"answering for {count:,} nodes", remedy, BYTES_PER_ROW * count)
    return nodes_of(engine, types)


def _answers(
    engine: Engine, method: Method, train: Labels, rows: Labels, model: Model
) -> Prediction:
    """Ask the method once about each distinct row. A row outside the graph scores 0."""
    known = rows.in_graph
    if not known.any():
        raise HetSparkError("none of the rows to predict is in the graph. Use the graph's ids.")
    asked, place = np.unique(rows.nodes[known], axis=0, return_inverse=True)
    are_edges = train.are_pairs and len(model.learned["spared"][0]) > 0
    found = method(engine, Problem(train, asked, model.seed, None, model.learned, are_edges))
    labels = np.zeros(len(rows)) if found.labels.dtype.kind == "f" else np.full(len(rows), None)
    scores = np.zeros(len(rows))
    labels[known], scores[known] = found.labels[place.ravel()], found.scores[place.ravel()]
    return Prediction(labels, scores)


def _result(graph: Graph, wanted: Labels, answers: Prediction) -> Rows:
    def text(values: Any) -> pa.Array:
        return pa.array(values, pa.string(), from_pandas=True)

    columns = {name: text(wanted.rows[name]) for name in key_columns(wanted.ends)}
    columns["label"] = answers.labels if answers.labels.dtype.kind == "f" else text(answers.labels)
    columns["score"] = answers.scores
    if graph.has_names:
        columns |= {end.name: text(wanted.rows[end.name]) for end in wanted.ends}
    return graph.runner.rows(pa.table(columns))
