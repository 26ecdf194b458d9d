"""`demo`."""

import tempfile
from contextlib import ExitStack
from typing import Annotated

from typer import Option

from hetspark.cli.run import Run
from hetspark.runtime import files
from hetspark.runtime.errors import HetSparkError


def demo(
    run: Run,
    keep: Annotated[
        str | None, Option(metavar="FOLDER", help="Keep the generated graph in this new folder.")
    ] = None,
) -> None:
    """Analyse a generated graph, and check the results.

    The graph is a bibliography with planted communities. --out gets the table of checks.

    \b
    Example:
      hetspark demo --keep bibliography
    """
    import pyarrow as pa
    from rich.text import Text

    from hetspark.io.terminal import rich_table
    from hetspark.pipeline.demo.bibliography import generate
    from hetspark.pipeline.demo.finding import Demo
    from hetspark.pipeline.demo.steps import findings
    from hetspark.runtime.tasks import local_frame

    if keep and files.exists(keep) and (not files.is_folder(keep) or files.list_folder(keep)):
        raise HetSparkError(f"--keep {keep} is already in use. Choose a new folder.")
    with ExitStack() as cleanup:
        folder = keep or cleanup.enter_context(tempfile.TemporaryDirectory(prefix="hetspark-demo-"))
        bibliography = generate(run.options.seed)
        bibliography.write(folder)
        graph = run.read_graph(folder, None, undirected=False)
        checks = []
        for finding in findings(Demo.on(graph, bibliography, run.options.engine.value)):
            run.print(Text(f"\n{finding.title}", style="bold"))
            run.print(f"$ {finding.command_for(keep or 'GRAPH')}\n")
            run.print(rich_table(finding.columns, finding.rows))
            verdict = ("ok", "green") if finding.holds else ("WRONG", "bold red")
            run.print(Text.assemble("\n", verdict, f": {finding.check}"))
            checks.append({"step": finding.title, "check": finding.check, "ok": finding.holds})

    if wrong := [check["step"] for check in checks if not check["ok"]]:
        raise AssertionError(f"the demo did not find what it planted in: {wrong[0]}")
    run.print(f"\nAll {len(checks)} results agree with what was planted.")
    if not keep:
        run.print("To try these commands yourself, get the graph with: hetspark demo --keep GRAPH")
    if run.options.out:
        run.emit(local_frame(run.spark, pa.Table.from_pylist(checks)))


COMMANDS = (demo,)
