"""From an exception to an exit status and a few lines for the user."""

import re
from collections.abc import Iterator

from hetspark.runtime.errors import CountOverflowError, HetSparkError

FAILED = 1
USER_MISTAKE = 2
INTERRUPTED = 130

LONGEST_LINE = 600

_END_OF_MESSAGE = r"(?=\n\s*\n|\n\tat |\nJVM stacktrace|\Z)"
_ADVICE = {
    "No space left on device": (
        "the disk is full. Free some space, write elsewhere, or move Spark's scratch files with "
        "--conf spark.local.dir=FOLDER."
    ),
    "OutOfMemoryError": (
        "Spark ran out of memory. Give it more, as in --conf spark.driver.memory=16g "
        "(spark.executor.memory on a cluster)."
    ),
    "Python worker exited unexpectedly": (
        "a Python worker died, most often for lack of memory. Try --engine partitioned."
    ),
}


def describe(error: BaseException) -> tuple[int, str]:
    """The exit status and the message for an error, which may have been raised in a task."""
    if isinstance(error, HetSparkError):
        return USER_MISTAKE, str(error)
    report = _text(error)
    if CountOverflowError.MESSAGE in report:
        return USER_MISTAKE, CountOverflowError.MESSAGE
    names = "|".join(re.escape(f"{kind.__module__}.{kind.__name__}") for kind in _kinds())
    if raised := re.search(rf"^(?:{names}): (.*?){_END_OF_MESSAGE}", report, re.M | re.S):
        return USER_MISTAKE, raised[1].rstrip()
    if isinstance(error, FileNotFoundError | PermissionError) and error.filename:
        return USER_MISTAKE, f"cannot use {error.filename}: {error.strerror}"
    for symptom, advice in _ADVICE.items():
        if symptom in report:
            return FAILED, advice
    return FAILED, f"{first_line(error)}\n  Add --verbose for the stack trace."


def first_line(error: BaseException) -> str:
    """The line that says most about an error from Python, a task or the JVM."""
    report = _text(error)
    causes = re.findall(r"^(?:Caused by: |: )?([\w.$]*(?:Error|Exception): .+)", report, re.M)
    line: str = causes[-1] if causes else f"{type(error).__name__}: {report.strip()}"
    return line.splitlines()[0][:LONGEST_LINE]


def _text(error: BaseException) -> str:
    try:
        return str(error)
    except Exception:  # a Java exception gets its text from the JVM, which may be gone
        return "lost contact with Spark's JVM"


def _kinds(base: type[Exception] = HetSparkError) -> Iterator[type[Exception]]:
    yield base
    for kind in base.__subclasses__():
        yield from _kinds(kind)
