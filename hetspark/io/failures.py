"""Failures of Spark's readers, put in the user's terms."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from hetspark.runtime.errors import HetSparkError

_FAILED_FILE = re.compile(
    r"(?:error while reading file|Could not read footer for file:?|reading Parquet file:?)"
    r" (\S+?)\.?\s"
)
_UNDECODABLE = re.compile(r"MALFORMED_CHARACTER_CODING.* with (\S+)")
_DAMAGE = re.compile(
    r"EOFException|Unexpected end of|not a gzip file|incorrect (?:header|data) check|CRC|crc"
    r"|invalid (?:distance|block|code|stored|literal)|is not a Parquet file|READ_FILE_FOOTER"
)


@contextmanager
def reading(source: str = "an input file") -> Iterator[None]:
    """Turn Spark's failure on a damaged file into an error that names the file."""
    try:
        yield
    except HetSparkError:
        raise
    except Exception as error:
        report = str(error) + str(getattr(error, "getStackTrace", str)())
        if undecodable := _UNDECODABLE.search(report):
            raise HetSparkError(
                f"{source} starts as {undecodable[1]}, but the rest of it is not. "
                "Save it as UTF-8, or set the right `encoding:` in a manifest."
            ) from error
        if not _DAMAGE.search(report) or not re.search("FAILED_READ_FILE|Parquet", report):
            raise
        named = _FAILED_FILE.search(report)
        name = unquote(named[1]).removeprefix("file:").removeprefix("//") if named else source
        raise damaged(name) from error


def damaged(name: str) -> HetSparkError:
    """The error for a file that cannot be read to its end."""
    return HetSparkError(f"{name} is cut off or damaged. Copy or export it again.")
