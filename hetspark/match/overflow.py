"""Turn an overflow inside a Spark job back into the error that names it."""

from collections.abc import Iterator
from contextlib import contextmanager

from hetspark.runtime.errors import CountOverflowError


@contextmanager
def named_overflow() -> Iterator[None]:
    """Spark wraps a task's error in classes that vary with the API, so only its text is known."""
    try:
        yield
    except Exception as error:
        if CountOverflowError.MESSAGE in str(error):
            raise CountOverflowError from None
        raise
