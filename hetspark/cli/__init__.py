"""The command line. It only parses and prints, and imports Spark only to run a command."""

from hetspark.cli.app import main

__all__ = ["main"]
