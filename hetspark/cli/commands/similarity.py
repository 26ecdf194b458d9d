"""`similar` and `query`."""

from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

from hetspark.cli.commands.lists import read_sources
from hetspark.cli.commands.measures import (
    Bias,
    Boost,
    Decay,
    Exponent,
    MeasureName,
    Paths,
    Synonyms,
    Weighted,
    Weights,
    Without,
    measure_options,
)
from hetspark.cli.options import AllowLarge, From, FromFile, Graph, Nodes, Undirected
from hetspark.cli.run import SHOWN_ROWS, Run
from hetspark.runtime.errors import HetSparkError

if TYPE_CHECKING:
    from hetspark.methods.similarity.explanation import Explanation

USUAL_TOP = 10
MOST_ROWS_SHOWN = 100

Measure = Annotated[
    MeasureName | None, Option(help="How to compare nodes. [default: pathsim]", show_default=False)
]
NodeType = Annotated[
    str | None,
    Option(
        "--type",
        metavar="T",
        help="Compare this type's nodes by every symmetric path of up to four steps, or by dmss.",
    ),
]
Top = Annotated[int, Option(min=1, metavar="K", help="The most results for each source.")]
Explain = Annotated[
    bool,
    Option(
        "--explain",
        help="Show the paths and weights and, with --from, why each result scores as it does.",
    ),
]


def similar(
    run: Run,
    graph: Graph,
    measure: Measure = None,
    paths: Paths = None,
    node_type: NodeType = None,
    sources: From = None,
    from_file: FromFile = None,
    pairs: Annotated[
        str | None, Option(metavar="FILE", help="Score just the pairs in this table of src,dst.")
    ] = None,
    top: Top = USUAL_TOP,
    decay: Decay = None,
    bias: Bias = None,
    without: Without = None,
    weights: Weights = None,
    synonyms: Synonyms = None,
    boost: Boost = None,
    weighted: Weighted = False,
    exponent: Exponent = None,
    explain: Explain = False,
    clusters: Annotated[
        int | None,
        Option(
            "-k",
            "--clusters",
            min=1,
            metavar="N",
            help="Group the nodes by k-means on their scores.",
        ),
    ] = None,
    allow_large: AllowLarge = False,
    nodes: Nodes = None,
    undirected: Undirected = False,
) -> None:
    """Find the nodes most like some sources, or like every node of a type.

    \b
    Examples:
      hetspark similar graph.yaml --path author-paper-venue-paper-author --out peers.csv
      hetspark similar graph.yaml --measure hetfs --from "The Terminator" --explain
      hetspark similar graph.yaml --measure dmss --type venue -k 4
    """
    from hetspark.methods.similarity import clustering, question, searching

    name: Any = (measure or MeasureName.pathsim).value
    options = measure_options(
        run, paths, decay, bias, without, weights, synonyms, boost, weighted, exponent
    )
    question.check_options(name, cast(Any, options))  # mistakes show before Spark starts
    starts = read_sources(sources, from_file and run.input(from_file))
    pairs = None if pairs is None else run.input(pairs)
    _refuse_with("--pairs", pairs, {"--from": starts, "--explain": explain})
    _refuse_with("-k", clusters, {"--from": starts, "--pairs": pairs, "--explain": explain})
    options |= {"type": node_type, "engine": run.options.engine.value, "seed": run.options.seed}
    options |= {"allow_large": allow_large}

    loaded = run.read_graph(graph, nodes, undirected)
    if clusters:
        run.emit(clustering.cluster_similar(loaded, name, k=clusters, **options))
    elif explain:
        explained = searching.explain_similar(loaded, name, sources=starts, top=top, **options)
        _show(run, explained, with_reasons=starts is not None)
    else:
        options |= {"sources": starts, "pairs": pairs, "top": top}
        shown = min(len(starts) * top, MOST_ROWS_SHOWN) if starts else SHOWN_ROWS
        found = searching.similar(loaded, name, **options)
        run.emit(found, largest="score" if pairs else None, shown=shown)


def query(
    run: Run,
    store: Annotated[str, Argument(metavar="STORE", help="A store on this machine's disk.")],
    measure: Measure = None,
    paths: Paths = None,
    node_type: NodeType = None,
    sources: From = None,
    from_file: FromFile = None,
    top: Top = USUAL_TOP,
    decay: Decay = None,
    bias: Bias = None,
    without: Without = None,
    weights: Weights = None,
    synonyms: Synonyms = None,
    boost: Boost = None,
    weighted: Weighted = False,
    exponent: Exponent = None,
    explain: Explain = False,
    model: Annotated[
        str | None,
        Option(
            metavar="DIR", help="Rank by a model from `proximity train`, in place of a measure."
        ),
    ] = None,
    allow_large: AllowLarge = False,
) -> None:
    """Answer `similar --from` at once, from an index in a store.

    The first query on each version of a store builds an index, and saves it in the store. With
    --filter there is no index, so the whole graph is read.

    \b
    Examples:
      hetspark query store --path APVPA --from author:22
      hetspark query store --measure hetfs --from "The Terminator" --explain
      hetspark query store --model classmates --from 107
    """
    options = measure_options(
        run, paths, decay, bias, without, weights, synonyms, boost, weighted, exponent
    )
    starts = read_sources(sources, from_file and run.input(from_file))
    run.protect(store)
    if starts is None and not explain:
        raise HetSparkError("query needs --from NODE. For every node of a type, use `similar`.")
    others = {"--measure": measure, "--type": node_type, "--explain": explain}
    _refuse_with("--model", model, others | {"the options of a measure": options})
    run.stay_local()
    _ = run.runner  # a pipeline that is only being checked stops here

    from hetspark.graph.store.indices import local_version, open_for_queries

    version = local_version(store)
    filtered = run.read_graph(store, None, False) if run.options.filter else None
    if model is not None:
        from hetspark.methods.metagraphs.ranking import query_model, rank_proximity

        run.protect(model)
        if filtered is None:
            ranked = query_model(open_for_queries(version), model, starts or (), top)
        else:
            ranked = rank_proximity(filtered, model, sources=starts, top=top)
        run.emit(ranked, shown=MOST_ROWS_SHOWN)
        return

    from hetspark.engine.choosing import engine_for_queries
    from hetspark.methods.similarity import explanation, index
    from hetspark.methods.similarity.search import open_search

    name: Any = (measure or MeasureName.pathsim).value
    given: Any = options | {"type": node_type}
    if filtered is None:
        opened = index.OpenedStore(version, allow_large)
        search, nodes = opened.open_search(name, given, starts or (), top)
    else:
        engine = engine_for_queries(filtered)
        search, nodes = open_search(engine, name, given, 0, starts or (), allow_large)
    if explain:
        _show(run, explanation.explain(search, nodes, top), with_reasons=starts is not None)
    else:
        run.emit(search.top(nodes, top), shown=MOST_ROWS_SHOWN)


def _refuse_with(flag: str, value: object, others: dict[str, Any]) -> None:
    if value is not None and (
        clash := next((name for name, given in others.items() if given), None)
    ):
        raise HetSparkError(f"{flag} does not go with {clash}. Drop one of them.")


def _show(run: Run, explained: "Explanation", with_reasons: bool) -> None:
    """Print the report, or else write its last table to --out."""
    import pyarrow as pa

    from hetspark.methods.similarity.explanation import Reason, Weight

    if run.options.out is None:
        run.print(str(explained))
        return
    rows = [why._asdict() | {"via": "; ".join(why.via)} for why in explained.reasons]
    if not with_reasons:
        rows = [weight._asdict() for weight in explained.weights]
    names, numbers = (Reason if with_reasons else Weight)._fields, ("score", "share", "weight")
    schema = pa.schema({name: pa.float64() if name in numbers else pa.string() for name in names})
    run.emit(run.runner.rows(pa.Table.from_pylist(rows, schema)))


COMMANDS = (similar, query)
