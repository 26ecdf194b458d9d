"""Names for long work, which the command line shows beside its progress bar."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

_labels: list[str] = []


@contextmanager
def phase(label: str) -> Iterator[None]:
    """Name the work in a `with` block, such as "Reading the graph". Phases may nest."""
    started = time.perf_counter()
    _labels.append(label)
    try:
        yield
    finally:
        _labels.remove(label)
    log.debug("%s took %.2f s", label, time.perf_counter() - started)


def current_phase() -> str | None:
    """The label of the innermost phase under way.

    >>> with phase("Counting"), phase("Shipping the graph"):
    ...     current_phase()
    'Shipping the graph'
    """
    return next(iter(_labels[-1:]), None)
