"""The list of commands, and the entry point."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

import hetspark
from hetspark.cli import demo, graphs, patterns
from hetspark.cli.options import with_common_options

COMMANDS: list[Callable[..., None]] = [
    *graphs.COMMANDS,
    *patterns.COMMANDS,
    *demo.COMMANDS,
]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. An active Spark session is left running."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # patterns such as -[:trusts]-> are not markup
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_hetspark)
    for command in COMMANDS:
        app.command()(with_common_options(command))
    arguments = [str(argument) for argument in (sys.argv[1:] if argv is None else argv)]
    try:
        typer.main.get_command(app).main(arguments, prog_name="hetspark")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"hetspark {hetspark.__version__}")
        raise typer.Exit


def _hetspark(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Analytics for heterogeneous graphs on Apache Spark.

    \b
    Examples:
      hetspark demo
      hetspark info edges.csv
      hetspark count graph.yaml "(a:author)--(:paper)--(b:author)" --at a,b
    """
