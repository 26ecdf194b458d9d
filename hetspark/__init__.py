"""Analytics for heterogeneous graphs on Apache Spark."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from hetspark.runtime.machine import place_numba_cache

__version__ = "0.1.0"

__all__ = [
    "Cluster",
    "Clustering",
    "CountOverflowError",
    "HetGraph",
    "HetSparkError",
    "Ordering",
    "Pattern",
    "ProximityModel",
    "SimilarityIndex",
    "__version__",
    "cluster",
    "cluster_similar",
    "count",
    "count_many",
    "embed",
    "evaluate",
    "explain",
    "explain_similar",
    "feature_matrix",
    "feature_vectors",
    "features",
    "from_graphframe",
    "from_networkx",
    "graphlets",
    "info",
    "ingest",
    "match",
    "mine",
    "motifs",
    "order",
    "predict",
    "rank",
    "rank_proximity",
    "read_graph",
    "report",
    "similar",
    "to_graphframe",
    "to_mllib",
    "to_networkx",
    "to_scipy",
    "train_proximity",
    "update",
]

# Each name is imported on first use, so that `hetspark --help` never waits for Spark.
_HOMES = {
    "Cluster": "graphlets.clusters",
    "Clustering": "graphlets.clusters",
    "CountOverflowError": "runtime.errors",
    "HetGraph": "graph.hetgraph",
    "HetSparkError": "runtime.errors",
    "Ordering": "graphlets.ordering",
    "Pattern": "pattern.drawing",
    "ProximityModel": "metagraphs.model",
    "SimilarityIndex": "similarity.index",
    "cluster": "graphlets.clustering",
    "cluster_similar": "similarity.clustering",
    "count": "match.counting",
    "count_many": "match.counting",
    "embed": "graphlets.embedding",
    "evaluate": "evaluation.scoring",
    "explain": "match.counting",
    "explain_similar": "similarity.searching",
    "feature_matrix": "metagraphs.vectors",
    "feature_vectors": "metagraphs.vectors",
    "features": "metagraphs.features",
    "from_graphframe": "graph.interop",
    "from_networkx": "graph.interop",
    "graphlets": "graphlets.census",
    "info": "graph.info",
    "ingest": "graph.store",
    "match": "match.listing",
    "mine": "metagraphs.mining.mine",
    "motifs": "ranking.discovery",
    "order": "graphlets.ordering",
    "predict": "prediction.predicting",
    "rank": "ranking.nodes",
    "rank_proximity": "metagraphs.ranking",
    "read_graph": "graph.reading",
    "report": "report.building",
    "similar": "similarity.searching",
    "to_graphframe": "graph.interop",
    "to_mllib": "linalg.exports",
    "to_networkx": "graph.interop",
    "to_scipy": "linalg.exports",
    "train_proximity": "metagraphs.training",
    "update": "metagraphs.updating",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = vars(self)[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value

    def __setattr__(self, name: str, value: object) -> None:
        # Importing the subpackage `match` must not hide the function `match`.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


if TYPE_CHECKING:
    from hetspark.evaluation.scoring import evaluate
    from hetspark.graph.hetgraph import HetGraph
    from hetspark.graph.info import info
    from hetspark.graph.interop import from_graphframe, from_networkx, to_graphframe, to_networkx
    from hetspark.graph.reading import read_graph
    from hetspark.graph.store import ingest
    from hetspark.graphlets.census import graphlets
    from hetspark.graphlets.clustering import cluster
    from hetspark.graphlets.clusters import Cluster, Clustering
    from hetspark.graphlets.embedding import embed
    from hetspark.graphlets.ordering import Ordering, order
    from hetspark.linalg.exports import to_mllib, to_scipy
    from hetspark.match.counting import count, count_many, explain
    from hetspark.match.listing import match
    from hetspark.metagraphs.features import features
    from hetspark.metagraphs.mining.mine import mine
    from hetspark.metagraphs.model import ProximityModel
    from hetspark.metagraphs.ranking import rank_proximity
    from hetspark.metagraphs.training import train_proximity
    from hetspark.metagraphs.updating import update
    from hetspark.metagraphs.vectors import feature_matrix, feature_vectors
    from hetspark.pattern.drawing import Pattern
    from hetspark.prediction.predicting import predict
    from hetspark.ranking.discovery import motifs
    from hetspark.ranking.nodes import rank
    from hetspark.report.building import report
    from hetspark.runtime.errors import CountOverflowError, HetSparkError
    from hetspark.similarity.clustering import cluster_similar
    from hetspark.similarity.index import SimilarityIndex
    from hetspark.similarity.searching import explain_similar, similar
else:
    sys.modules[__name__].__class__ = _Package

place_numba_cache(Path(__file__).parent)
