"""Run some benchmarks, or all, and print their tables as Markdown.

A benchmark is a module of this package with a function `run(bench)`.
"""

import argparse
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
    with Bench(options.only, options.skip, options.cap) as bench:
        for name in options.names or NAMES:
            import_module(f"benchmarks.{name}").run(bench)
    return int(bench.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
