"""Pieces of Spark SQL for cells of text.

Expressions are built as SQL strings because each `Column` call is a round trip to the JVM, which
adds up to a good part of the time that a small graph takes.
"""

import re
from collections.abc import Iterable

BLANKS = " \t\r\n\u00a0\u2007\u202f\u3000\u200b\ufeff"
"""What is trimmed from both ends of a cell."""

NO_TEXT = "CAST(NULL AS STRING)"
LONGEST_QUOTE = 200

_PLAIN = re.compile(r"[\w ,.:/|-]*", re.ASCII)


def literal(text: str | None) -> str:
    """Write text as a constant that no parser setting or variable substitution can reinterpret.

    >>> literal("has part"), literal("it's")
    ("'has part'", "CAST(X'69742773' AS STRING)")
    """
    if text is None:
        return NO_TEXT
    if _PLAIN.fullmatch(text):
        return f"'{text}'"
    return f"CAST(X'{text.encode(errors='replace').hex()}' AS STRING)"


def identifier(name: str) -> str:
    """Quote a column's name."""
    return "`" + name.replace("`", "``") + "`"


def among(expression: str, texts: Iterable[str]) -> str:
    """Test whether a text expression is one of some texts."""
    return f"{expression} IN ({', '.join(map(literal, texts)) or 'NULL'})"


def trimmed(text: str) -> str:
    """Trim a text expression, and make it null if nothing is left."""
    # Trimming several characters is slow, and most cells plainly need none.
    is_tight = f"{text} >= '!' AND {text} < '~' AND right({text}, 1) BETWEEN '!' AND '~'"
    return f"IF({is_tight}, {text}, nullif(btrim({text}, {literal(BLANKS)}), ''))"


def quoted(text: str) -> str:
    """Show a text expression in a message: in quotes, cut short, and valid as UTF-8."""
    mark = literal("'")
    return f"concat({mark}, left(make_valid_utf8({text}), {LONGEST_QUOTE}), {mark})"


def first_of(*expressions: str) -> str:
    """The first of some text expressions that is not null."""
    real = [expression for expression in expressions if expression != NO_TEXT]
    return f"coalesce({', '.join(real)})" if real else NO_TEXT
