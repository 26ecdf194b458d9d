"""What happens around every command: its runner, inputs, output, summary and exit status."""

from __future__ import annotations

import json
import logging
import os
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hetspark.cli.failures import INTERRUPTED, describe
from hetspark.cli.options import Common, Engine, Parser, Where
from hetspark.cli.runners import reason_for_spark, too_large
from hetspark.cli.signals import Interruption
from hetspark.cli.submitted import refuse_lost_backticks, warn_of_stranded
from hetspark.io.listing import require
from hetspark.io.write.destination import (
    check_file_path,
    check_page_path,
    check_result_path,
    is_csv,
    overlap,
    resolved,
)
from hetspark.runtime import files
from hetspark.runtime.errors import HetSparkError, NeedsSparkError
from hetspark.runtime.progress import counting_tasks, phase
from hetspark.runtime.version import VERSION

if TYPE_CHECKING:
    from rich.console import RenderableType

    from hetspark.cli.display import Display
    from hetspark.graph.graph import Graph
    from hetspark.runtime.rows import Rows
    from hetspark.runtime.runner import Runner, RunnerName
    from hetspark.runtime.spark.jobs import Jobs

log = logging.getLogger(__name__)

SHOWN_ROWS = 20
MOST_BYTES_OF_A_SMALL_GRAPH = 5_000_000
OTHER_OUTPUTS: dict[str, Callable[[str, Iterable[str]], None]] = {
    **dict.fromkeys(("report", "run", "demo"), check_page_path),
    "init": lambda path, inputs: check_file_path(path, "--out", inputs),
}
"""How to check the --out of the commands that write a page or a manifest, and not a result."""
WRITTEN = {
    "ingest": "store",
    "update": "store",
    "proximity_train": "model",
    "predict": "save_model",
}
"""The argument of a command that names the folder which it writes."""


def written_paths(command: str, arguments: Mapping[str, Any], options: Common) -> list[str]:
    """The paths on a command's line that it writes."""
    key = "graph" if arguments.get("save") else WRITTEN.get(command, "")
    return [*filter(None, (arguments.get(key), options.out, options.summary))]


def execute(
    parser: Parser, command: Callable[..., None], arguments: Mapping[str, Any], options: Common
) -> int:
    """Run a command, report any failure, and return the exit status."""
    from hetspark.cli.display import Display

    with Display(options) as display, Interruption() as interruption, ExitStack() as cleanup:
        run = Run(options, display, interruption, cleanup, parser)
        try:
            try:
                run.perform(command, arguments)
            finally:
                interruption.disarm()
                display.stop_progress()
        except BrokenPipeError:
            _discard_output()  # the reader has all that it wants, as with `| head`
        except (Exception, KeyboardInterrupt) as error:
            if interruption.signal or isinstance(error, KeyboardInterrupt):
                log.warning("interrupted", extra={"plain": True})
                return 128 + interruption.signal if interruption.signal else INTERRUPTED
            status, message = describe(error)
            log.error("%s", message, exc_info=options.verbose)
            return status
    return 0


class Run:
    """One run of a command. Its runner is chosen on first use, so that a mistake shows at once."""

    def __init__(
        self,
        options: Common,
        display: Display,
        interruption: Interruption,
        cleanup: ExitStack,
        parser: Parser,
    ) -> None:
        self.options = options
        self.parser = parser
        self.facts = display.facts
        """What --summary will say."""
        self._display = display
        self._interruption = interruption
        self._cleanup = cleanup
        self.inputs = cleanup.enter_context(files.recording_reads())
        self.first_rows: tuple[Sequence[str], Sequence[Sequence[object]]] = (), ()
        """The result's columns and first rows, where a pipeline's report needs them."""
        self._jobs: Jobs | None = None
        self._check_out: Callable[[str, Iterable[str]], None] = check_result_path
        self._graph_paths: list[str] = []
        self._outputs: list[str] = []
        self._spark_reason: str | None = None

    def perform(self, command: Callable[..., None], arguments: Mapping[str, Any]) -> None:
        """Check the outputs, run a command, and write its summary."""
        started = time.perf_counter()
        refuse_lost_backticks()
        self._outputs = written_paths(command.__name__, arguments, self.options)
        self._check_out = OTHER_OUTPUTS.get(command.__name__, check_result_path)
        for path in filter(None, (self.options.out, self.options.summary)):
            if files.is_uri(path) and not self._reachable(path):
                self.call_for_spark(NeedsSparkError(f"the path {path}"))
        self.check_outputs()
        for text in self.options.filter or ():
            from hetspark.pattern.language.conditions import parse_filter

            parse_filter(text)  # mistakes show before the graph is read
        try:
            command(self, **arguments)
        except NeedsSparkError as need:
            # Nothing has been printed or written yet, so the command can start again.
            self.call_for_spark(need)
            command(self, **arguments)
        self._write_summary(command.__name__, arguments, time.perf_counter() - started)

    @cached_property
    def runner(self) -> Runner:
        """Threads, or else the active Spark session or one that lasts for this run."""
        from hetspark.runtime.choosing import open_runner

        reason = self._spark_reason
        if self.options.runner is Where.auto:
            reason = reason or reason_for_spark(self.options) or too_large(self._graph_paths)
        elif self.options.runner is Where.local:
            self._check_local()
        on_spark = reason is not None or self.options.runner is Where.spark
        name: RunnerName = "spark" if on_spark else "local"
        self.facts["runner"] = name
        log.log(
            logging.INFO if reason else logging.DEBUG,
            "Runner: %s (%s)",
            name,
            reason or "nothing calls for another",
        )
        if on_spark:
            self._start_spark()
        return open_runner(name)

    def stay_local(self) -> None:
        """Run on threads whatever the options and Spark's settings say."""
        self.options = replace(
            self.options, runner=Where.local, master=None, conf=None, engine=Engine.auto
        )

    def call_for_spark(self, need: NeedsSparkError) -> None:
        """Make Spark the runner from now on, unless the user asked for the local one."""
        if self.options.runner is Where.local:
            raise need
        if self._jobs is None:
            self._spark_reason = f"{need.what} needs it"
            vars(self).pop("runner", None)

    def _check_local(self) -> None:
        if self.options.engine == "partitioned":
            raise NeedsSparkError("--engine partitioned")
        if self.options.master or self.options.conf:
            log.warning("--master and --conf are ignored with --runner local")

    def _start_spark(self) -> None:
        from hetspark.runtime.spark.versions import check_release

        check_release()  # an older Spark fails in the imports

        from hetspark.cli.spark import command_session
        from hetspark.io.footprint import graph_bytes
        from hetspark.runtime.spark.jobs import Jobs

        paths = self._graph_paths if self.options.engine != "partitioned" else []
        brief = bool(paths) and graph_bytes(paths) <= MOST_BYTES_OF_A_SMALL_GRAPH
        with phase("Starting Spark"):
            spark = self._cleanup.enter_context(command_session(self.options, brief))
        self._jobs = self._cleanup.enter_context(Jobs(spark))
        self._cleanup.enter_context(counting_tasks(self._jobs.tasks))
        self._interruption.watch(self._jobs)
        self.check_outputs()
        warn_of_stranded(self._outputs)

    @property
    def keeps_order(self) -> bool:
        """Whether the result goes where its order matters, as it does not in Parquet."""
        return self.options.out is None or is_csv(self.options.out)

    @property
    def shows_table(self) -> bool:
        """Whether the result is only looked at, so that its first rows are enough."""
        return self.options.out is None and sys.stdout.isatty()

    def reach(self, path: str) -> None:
        """Start Spark if a path cannot be looked at without it."""
        if not self._reachable(path):
            if files.is_uri(path):
                self.call_for_spark(NeedsSparkError(f"the path {path}"))
            _ = self.runner

    def require(self, path: str) -> None:
        """Refuse a path that leads nowhere."""
        self.reach(path)
        require(path)

    def input(self, path: str) -> str:
        """Note a file or folder that the command will read, and check that it is there."""
        self.require(path)
        # A manifest's folder may hold results too. The files that it names are noted when read.
        if not files.is_folder(path):
            self.protect(path)
        return path

    def protect(self, path: str) -> None:
        """Keep --out and --summary away from a path."""
        self.inputs.add(path)
        self.check_outputs()

    def read_graph(self, path: str, nodes: str | None, undirected: bool) -> Graph:
        """Read the GRAPH argument."""
        self._graph_paths = [self.input(given) for given in (path, nodes) if given]
        runner, read = self.runner, self.options.read_settings

        from hetspark.graph.load.reading import read_graph

        with phase("Reading the graph"):
            graph = read_graph(runner, path, nodes=nodes, undirected=undirected, read=read)
        if self.options.filter:
            from hetspark.pattern.conditions.filtering import filtered

            graph = filtered(graph, self.options.filter)
        self.check_outputs()
        self.facts.update(nodes=graph.schema.node_count, edges=graph.schema.edge_count)
        return graph

    def emit(self, result: Rows, largest: str | None = None, shown: int = SHOWN_ROWS) -> None:
        """Send the result where the user wants it, with the `largest` values of a column first."""
        from hetspark.io.write import results
        from hetspark.io.write.destination import is_csv
        from hetspark.io.write.terminal import rich_table

        self.check_outputs()
        order = results.largest_first(result, largest) if largest else ()
        rows: int | None
        with phase("Computing the result"):
            if self.options.out:
                rows = results.save(self.runner, result, self.options.out, order)
                form = "" if is_csv(self.options.out) else ", as a folder of Parquet"
                amount = "1 row" if rows == 1 else f"{rows:,} rows"
                log.info("wrote %s: %s%s", self.options.out, amount, form)
            elif self.shows_table:
                first = results.first_rows(result, order, shown + 1)
                self.print(rich_table(result.schema.names, first[:shown]))
                rows = len(first) if len(first) <= shown else None
                if rows is None:
                    self.print(f"The first {shown} rows. For all of them, add --out FILE.csv.")
                elif rows == 0:
                    self.print("No rows.")
            else:
                with results.as_csv(self.runner, result, order) as csv:
                    for piece in csv.pieces:
                        self.write(piece)
                rows = csv.rows
        self.facts["rows"] = rows

    def print(self, content: RenderableType) -> None:
        """Write text or a table to standard output."""
        self._display.print(content)

    def write(self, piece: bytes) -> None:
        """Write some of a CSV result to standard output."""
        self._display.stop_progress()
        _write_bytes(piece)

    def check_outputs(self) -> None:
        """Refuse an --out or a --summary that is unusable, in the light of the inputs so far."""
        out, summary = self.options.out, self.options.summary
        if out is not None and self._reachable(out):
            self._check_out(out, self.inputs)
        if summary is not None and self._reachable(summary):
            check_file_path(summary, "--summary", self.inputs)
        if out and summary and overlap(out, summary):
            raise HetSparkError(f"--summary {summary} is in the way of --out {out}. Move one.")

    def _write_summary(self, command: str, arguments: Mapping[str, Any], seconds: float) -> None:
        if self.options.summary is None:
            return
        summary = {
            "command": command,
            "arguments": arguments,
            "version": VERSION,
            "seed": self.options.seed,
            "out": self.options.out,
            **self.facts,
            "spark_version": self._jobs and self._jobs.spark_version,
            "spark_jobs": self._jobs and self._jobs.started(),
            "seconds": round(seconds, 3),
        }
        text = json.dumps(summary, indent=2, default=str)
        files.write_text(resolved(self.options.summary), text + "\n")

    def _reachable(self, path: str) -> bool:
        """Whether the path can be looked at now. Before Spark is up, only the local disk can."""
        if self._jobs is not None or path.startswith("file:"):
            return True
        if self.facts.get("runner") == "local":
            return not files.is_uri(path)
        # With any of these, a bare path may be on the cluster's file system.
        cluster_settings = {"HADOOP_CONF_DIR", "YARN_CONF_DIR", "PYSPARK_GATEWAY_PORT"}
        return not (
            files.is_uri(path)
            or cluster_settings & os.environ.keys()
            or "spark.hadoop.fs.defaultFS" in self.options.spark_settings
        )


def _write_bytes(piece: bytes) -> None:
    sys.stdout.flush()
    if binary := getattr(sys.stdout, "buffer", None):
        binary.write(piece)
        binary.flush()
    else:  # a notebook, or redirect_stdout
        sys.stdout.write(piece.decode())


def _discard_output() -> None:
    """Keep Python from failing again when it flushes standard output on exit."""
    if sys.stdout is sys.__stdout__:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
