"""`rank` and `motifs`."""

from enum import StrEnum
from typing import Annotated

from typer import Option

from hetspark.cli.commands.evaluation import Ideal
from hetspark.cli.commands.lists import read_weighted_sources
from hetspark.cli.commands.patterns import Induced
from hetspark.cli.options import AllowLarge, From, Graph, Nodes, Undirected
from hetspark.cli.run import SHOWN_ROWS, Run
from hetspark.runtime.errors import HetSparkError

MOST_ROWS_SHOWN = 200


class Mix(StrEnum):
    """The choices of --mix."""

    linear = "linear"
    geometric = "geometric"
    balanced = "balanced"


class Walk(StrEnum):
    """The choices of --walk."""

    plain = "plain"
    typed = "typed"


class Method(StrEnum):
    """The choices of --method."""

    pagerank = "pagerank"
    indegree = "indegree"
    betweenness = "betweenness"
    closeness = "closeness"


Relations = Annotated[
    list[str] | None,
    Option("--relation", metavar="R", help="Use only the edges of this relation. Repeatable."),
]


def rank(
    run: Run,
    graph: Graph,
    motif: Annotated[
        list[str] | None,
        Option(
            metavar="M",
            help="M1 to M7, A1 to A13, ensemble, or any pattern. Repeat it to compare them, "
            "or give weights, as in M6=2, to mix them.",
        ),
    ] = None,
    alpha: Annotated[
        list[float] | None,
        Option(metavar="0..1", help="The edges' weight in the mix. Repeatable. [default: 0.5]"),
    ] = None,
    mix: Annotated[Mix, Option(help="How to combine the edges with the motif.")] = Mix.linear,
    damping: Annotated[
        float, Option(metavar="0..1", help="The chance of following an edge, not jumping.")
    ] = 0.85,
    weighted: Annotated[bool, Option("--weighted", help="Use the edges' weights.")] = False,
    walk: Annotated[
        Walk,
        Option(
            help="typed picks a relation and then a neighbour, and goes both ways between types."
        ),
    ] = Walk.plain,
    weights: Annotated[
        list[str] | None,
        Option(
            "--weight",
            metavar="RELATION=W",
            help="With --walk typed: how likely a relation is. Repeatable. [default: 1]",
        ),
    ] = None,
    sources: From = None,
    from_file: Annotated[
        str | None,
        Option(metavar="FILE", help="Start from these nodes: one a line, or rows of id,weight."),
    ] = None,
    method: Annotated[Method, Option(help="PageRank, or a baseline.")] = Method.pagerank,
    node_type: Annotated[
        str | None, Option("--type", metavar="T", help="List only the nodes of this type.")
    ] = None,
    top: Annotated[int | None, Option(min=0, metavar="K", help="List only the best K.")] = None,
    relations: Relations = None,
    induced: Induced = False,
    samples: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Estimate a motif of four nodes or more from N draws."),
    ] = None,
    pivots: Annotated[
        int | None,
        Option(
            min=1,
            metavar="N",
            help="Take betweenness or closeness from the shortest paths of N nodes. "
            "[default: all of up to 5,000, or else 500]",
        ),
    ] = None,
    labels: Annotated[
        str | None,
        Option(
            metavar="FILE",
            help="Choose the motif and alpha on half of these id,label rows, and score the rest.",
        ),
    ] = None,
    at: Annotated[int, Option(min=1, metavar="K", help="With --labels: judge by NDCG@K.")] = 50,
    ideal: Annotated[
        Ideal, Option(help="With --labels: NDCG's ideal is over all nodes, or the K retrieved.")
    ] = Ideal.all,
    allow_large: AllowLarge = False,
    nodes: Nodes = None,
    undirected: Undirected = False,
) -> None:
    """Rank nodes by PageRank, plain or with motifs.

    A motif strengthens the tie between two nodes for each of its instances that holds both. With
    several motifs or alphas, or with --labels, the result gains `motif` and `alpha` columns.

    \b
    Examples:
      hetspark rank trust.csv --top 10
      hetspark rank graph.yaml --walk typed --type author --weight cites=2
      hetspark rank trust.csv --motif M6 --alpha 0.5 --out ranks.csv
      hetspark rank graph.yaml --motif "(:author)--(:paper)--(:author)" --type author
      hetspark rank trust.csv --labels helpfulness.csv --mix balanced
    """
    from hetspark.linalg.pagerank import check_damping
    from hetspark.methods.ranking.nodes import rank
    from hetspark.methods.ranking.settings import Grid

    # Mistakes show before the graph is read.
    settings = len(Grid.of(motif, alpha, mix.value))
    check_damping(damping)
    by_relation = _relation_weights(weights or [])
    starts = read_weighted_sources(sources, from_file and run.input(from_file))
    labels = labels and run.input(labels)
    shown = SHOWN_ROWS if top is None else min(top * settings, MOST_ROWS_SHOWN)
    if run.shows_table and top is None:
        top = SHOWN_ROWS + 1  # enough to tell that there are more
    ranked = rank(
        run.read_graph(graph, nodes, undirected),
        motif=motif,
        alpha=alpha,
        mix=mix.value,
        damping=damping,
        weighted=weighted,
        walk=walk.value,
        weights=by_relation,
        sources=starts,
        method=method.value,
        type=node_type,
        top=top,
        relations=relations,
        induced=induced,
        samples=samples,
        pivots=pivots,
        labels=labels,
        at=at,
        ideal=ideal.value,
        engine=run.options.engine.value,
        seed=run.options.seed,
        allow_large=allow_large,
    )
    run.emit(ranked, shown=shown)


def _relation_weights(texts: list[str]) -> dict[str, float]:
    from hetspark.methods.ranking.walks import checked_weights

    weights: dict[str, str] = {}
    for text in texts:
        relation, _, weight = map(str.strip, text.rpartition("="))
        if not relation or relation in weights:
            raise HetSparkError(
                f"--weight takes RELATION=W once for each relation, as in cites=2, not {text!r}. "
                "For the weights of the edges themselves, use --weighted."
            )
        weights[relation] = weight
    return checked_weights(weights, "relation")


def motifs(
    run: Run,
    graph: Graph,
    size: Annotated[int, Option(min=3, max=5, metavar="3|4|5", help="The number of nodes.")] = 3,
    samples: Annotated[
        int, Option(min=1, metavar="N", help="Draws in each graph, for four and five nodes.")
    ] = 1_000_000,
    rewirings: Annotated[
        int, Option(min=0, metavar="N", help="Random graphs for the z-scores, or 0 for none.")
    ] = 10,
    relations: Relations = None,
    allow_large: AllowLarge = False,
    nodes: Nodes = None,
    undirected: Undirected = False,
) -> None:
    """Find the directed motifs of a graph.

    Lists each connected subgraph that occurs, with its count, its share, and its z-score against
    random graphs of the same degrees, the most surprising first. Three-node counts are exact, and
    larger ones are estimates. Any printed pattern can be given to `rank --motif`.

    \b
    Examples:
      hetspark motifs trust.csv
      hetspark motifs trust.csv --size 4 --out motifs.csv
    """
    from hetspark.methods.ranking.discovery import motifs

    found = motifs(
        run.read_graph(graph, nodes, undirected),
        size=size,
        samples=samples,
        rewirings=rewirings,
        relations=relations,
        engine=run.options.engine.value,
        seed=run.options.seed,
        allow_large=allow_large,
    )
    run.emit(found)


COMMANDS = (rank, motifs)
