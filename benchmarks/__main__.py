"""Run some benchmarks, or all, and print their tables as Markdown.

A benchmark is a module of this package with a function `run(bench)`.
"""

import argparse
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Bench

NAMES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("*.py")
    if "\ndef run(bench" in path.read_text(encoding="utf-8")
)


def main() -> int:
    """Exit with status 1 if a target is missed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(NAMES)}")
    parser.add_argument("--only", action="append", default=[], help="cases with this in their name")
    parser.add_argument("--skip", action="append", default=[], help="leave such cases or peers out")
    parser.add_argument("--cap", type=float, default=300, help="seconds allowed for a peer's run")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"no benchmark {min(unknown)!r}; there are {', '.join(NAMES)}")
    if len(names := options.names or NAMES) > 1:
        return _each_in_a_process(names, options)
    with Bench(options.only, options.skip, options.cap) as bench:
        import_module(f"benchmarks.{names[0]}").run(bench)
    return int(bench.missed > 0)


def _each_in_a_process(names: list[str], options: argparse.Namespace) -> int:
    """A heap that one benchmark's peer has grown would count as the next one's memory."""
    flags = [f"--{flag}={text}" for flag in ("only", "skip") for text in getattr(options, flag)]
    command = [sys.executable, "-m", "benchmarks", f"--cap={options.cap}", *flags]
    statuses = [subprocess.run([*command, name], check=False).returncode for name in names]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main())
