"""The graph as every algorithm sees it: integers in DataFrames."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar, cast

from pyspark.sql import DataFrame, SparkSession

from hetspark.graph.declarations import Declarations
from hetspark.graph.fields import ContentField
from hetspark.graph.schema import Schema
from hetspark.graph.statistics import Statistics

T = TypeVar("T")

MOST_NODES_BROADCAST = 500_000


@dataclass(eq=False, kw_only=True)
class EncodedGraph:
    """A graph whose nodes are numbered from 0 in (type, id) order.

    The frames are built on first use, so that opening a store and planning a job cost no Spark
    work. `store` is the folder of the store's version that the graph was opened from, if any.
    `load_nodes` may add the column `listed`, false for a node that only edges name. `last_batch` is
    the fingerprint of the update that made this graph.
    """

    spark: SparkSession
    schema: Schema
    statistics: Statistics
    has_names: bool
    load_nodes: Callable[[], DataFrame]
    load_edges: Callable[[], DataFrame]
    load_content: Callable[[], DataFrame] | None = None
    content_fields: tuple[ContentField, ...] = ()
    declarations: Declarations = field(default_factory=Declarations)
    last_batch: str | None = None
    store: str | None = None

    def __post_init__(self) -> None:
        self._derived: dict[Hashable, Any] = {}

    @cached_property
    def nodes(self) -> DataFrame:
        """`node` int, `type`, `id`, `name` if the graph has names, and `degree` long."""
        return self.load_nodes().drop("listed")

    @cached_property
    def edges(self) -> DataFrame:
        """`edge_type` int, `src` int, `dst` int and `weight` double, a row for each edge.

        An undirected edge is stored once, with src <= dst.
        """
        return self.load_edges()

    @cached_property
    def content(self) -> DataFrame | None:
        """`node` and the columns of `content_fields`, for the nodes listed in their tables."""
        return self.load_content() if self.load_content else None

    def derived(self, key: Hashable, build: Callable[[], T]) -> T:
        """Build something from this graph once, and keep it for as long as the graph."""
        if key not in self._derived:
            self._derived[key] = build()
        return cast(T, self._derived[key])
