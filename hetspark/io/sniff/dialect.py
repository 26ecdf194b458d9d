"""Working out from a sample how a text table is laid out."""

import logging
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile

from hetspark.io.names import BLANKS, fold
from hetspark.io.sniff.advice import setting
from hetspark.io.sniff.grammar import COMMENT, LINE_BREAK, SPACES, Grammar
from hetspark.io.sniff.headers import (
    Row,
    is_header,
    is_known_header,
    is_number,
    is_numbering,
    is_plain_header,
)

logger = logging.getLogger(__name__)

SEPARATORS = ("\t", ";", ",", "|", SPACES)
SAMPLE_RECORDS = 1000
RECORDS_FOR_SEPARATOR = 100
MOST_TITLE_LINES = 10
CONSISTENT_SHARE = 0.7
FILLER = BLANKS + "\x1a"

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r|\n|$)', re.IGNORECASE)
_COUNT = re.compile("[0-9]{1,18}")
_DECIMAL_COMMA = re.compile(r"(?<=[\s|;])[0-9]+,[0-9]+(?=$|[\s|;])")


@dataclass(frozen=True)
class Dialect:
    """The layout of one text file.

    A row needs `least_width` cells, and any past `width` must be empty. `preamble` holds the
    records above the data, header included. `preamble_like_data` warns that a row of data might
    equal one of them. Above the preamble are `skipped` lines. `announced_rows` is a number that
    stands alone on the first line, and should be the number of rows.
    """

    separator: str
    names: tuple[str, ...] | None
    width: int
    least_width: int
    preamble: tuple[str, ...] = ()
    preamble_like_data: bool = False
    has_comments: bool = False
    multiline: bool = False
    escape: str | None = None
    skipped: int = 0
    announced_rows: int | None = None
    sample: tuple[tuple[str, ...], ...] = field(default=(), compare=False)

    @property
    def grammar(self) -> Grammar:
        """How the text splits into records and cells."""
        return Grammar(self.separator, self.escape)

    @property
    def lines_above_data(self) -> int:
        """How many lines to drop from the top of the file."""
        return self.skipped + sum(len(re.split(LINE_BREAK, record)) for record in self.preamble)


def detect(
    text: str,
    name: str,
    *,
    separator: str | None = None,
    header: bool | None = None,
    wanted: Collection[str] = (),
    escape: str | None = None,
) -> Dialect | None:
    """The layout of a table that starts with these whole lines, or None if they hold nothing.

    `wanted` are column names that the caller expects, which help to find the header.
    """
    hint = _EXCEL_HINT.match(text)
    separator = separator or (hint[1] if hint else _separator(text, wanted, escape))
    grammar = Grammar(separator, escape or _escape(text, separator))
    found = (match[1] for match in re.finditer(grammar.record, text))
    records = list(islice(found, SAMPLE_RECORDS))
    if len(records) == SAMPLE_RECORDS and all(map(_is_remark, records)):
        records += found
    rows = [grammar.split(record) if record.strip(FILLER) else [] for record in records]
    if hint:
        rows[0] = []
    announced_rows = _take_count(records, rows)
    start, names = _find_start(records, rows, grammar, name, header, wanted)
    has_comments = _has_comments(records, rows, start)
    # Files that were joined end to end have their header again.
    repeated = records[start - 1] if names and is_known_header(names, ()) else None
    body = [
        row
        for record, row in zip(records[start:], rows[start:], strict=True)
        if any(row) and record != repeated and not (has_comments and re.match(COMMENT, record))
    ]
    if names is None and not body:
        return None
    width = len(names) if names else max(_usual_width(body), *map(_filled_width, body[:1]))
    least = _filled_width(names) if names else min(width, max(map(_filled_width, body)))
    cells = {cell for row in body for cell in row}
    return Dialect(
        separator=separator,
        names=names,
        width=width,
        least_width=least,
        preamble=tuple(records[:start]),
        preamble_like_data=any(is_number(c) or c in cells for c in names or () if c),
        has_comments=has_comments,
        multiline=_has_breaks_in_cells(text, grammar),
        escape=grammar.escape,
        announced_rows=announced_rows,
        sample=tuple(map(tuple, body)),
    )


def _escape(text: str, separator: str) -> str | None:
    """A backslash, if more lines are well formed with it as the escape than without."""
    if '\\"' not in text:
        return None
    lines = [line for line in re.split(LINE_BREAK, text) if '\\"' in line][:SAMPLE_RECORDS]
    without, with_it = (
        sum(map(Grammar(separator, escape).is_well_formed, lines)) for escape in ('"', "\\")
    )
    return "\\" if with_it > without else None


def _take_count(records: list[str], rows: list[list[str]]) -> int | None:
    """Blank out a whole number that stands alone above rows of several cells, and return it."""
    filled = [at for at, row in enumerate(rows) if any(row) and not _is_remark(records[at])]
    if not filled or not _COUNT.fullmatch(records[filled[0]].strip(FILLER)):
        return None
    if _usual_width([rows[at] for at in filled[1:]]) < 2:
        return None
    rows[filled[0]] = []
    return int(records[filled[0]].strip(FILLER))


def _separator(text: str, wanted: Collection[str], escape: str | None) -> str:
    """The separator that gives a known header, or else splits the most records alike."""
    scores: dict[str, tuple[bool, bool, bool, float, int]] = {}
    for separator in SEPARATORS:
        grammar = Grammar(separator, escape)
        found = (match[1] for match in re.finditer(grammar.record, text))
        records = list(islice((r for r in found if not _is_remark(r)), RECORDS_FOR_SEPARATOR))
        if len(records) > 1 and _COUNT.fullmatch(records[0].strip(FILLER)):
            del records[0]
        rows = [grammar.split(record) for record in records]
        if not rows or (len(rows[0]) == 1 and fold(rows[0][0]) in ("id", *map(fold, wanted))):
            return ","
        known = any(
            len(row) > 1 and is_known_header(row, wanted) for row in rows[:MOST_TITLE_LINES]
        )
        if separator == SPACES and scores:
            # "src, dst" and a title such as "from A to B" split on spaces too.
            known = False
        width = _usual_width(rows)
        share = sum(width in (len(row), _filled_width(row)) for row in rows) / len(rows)
        only_decimals = separator == "," and "," not in _DECIMAL_COMMA.sub("", "\n".join(records))
        if width > 1 and (known or separator == SPACES or share > 1 - CONSISTENT_SHARE):
            firm = share >= CONSISTENT_SHARE and separator != SPACES
            scores[separator] = (known, not only_decimals, firm, share, width)
    best = max(scores, key=lambda separator: scores[separator][:4], default=",")
    if best == "\t" and SPACES in scores:
        # Columns lined up with a mixture of tabs and spaces.
        (share, width), (tab_share, tab_width) = scores[SPACES][3:], scores[best][3:]
        if share > tab_share and width == tab_width:
            return SPACES
    return best


def _find_start(
    records: list[str],
    rows: list[list[str]],
    grammar: Grammar,
    name: str,
    header: bool | None,
    wanted: Collection[str],
) -> tuple[int, tuple[str, ...] | None]:
    """The number of records above the data, and the column names if there are any."""
    filled = [at for at, row in enumerate(rows) if any(row)]
    content = _without_remarks(filled, records, rows)
    width = _usual_width([rows[at] for at in content])
    if header is not False:
        # R quotes its row numbers. Without quotes, it may as well be the last name that is missing.
        if _lacks_name_of_index([rows[at] for at in content]) and records[content[1]][0] == '"':
            return content[0] + 1, ("", *rows[content[0]])
        for at in content[:MOST_TITLE_LINES]:
            if is_known_header(_unmarked(rows[at]), wanted):
                _report_titles(name, [records[above] for above in content if above < at])
                return at + 1, _unmarked(rows[at])
        for at in reversed([at for at in filled if not content or at < content[0]]):
            for row in (rows[at], grammar.split(records[at].lstrip("#%/ \t"))):
                is_tabbed = grammar.separator == "\t" and width > 2 and _are_names(row)
                if content and len(row) == width and (is_tabbed or is_known_header(row, wanted)):
                    return content[0], _unmarked(row) if is_tabbed else tuple(row)
    if not content:
        return len(records), None
    widest = max(sum(map(bool, rows[at])) for at in content)
    titles = list(takewhile(lambda at: _is_title(rows[at], widest, width, grammar), content))
    titles = titles if len(titles) <= MOST_TITLE_LINES else []
    _report_titles(name, [records[at] for at in titles])
    first, *rest = content[len(titles) :]
    if header is None:
        header = is_header(_unmarked(rows[first]), [rows[at] for at in rest])
        if header is None and not wanted:
            logger.warning(
                "%s: the first row, %r, is read as data. If it is a header, name its columns "
                "src and dst, or set %s.",
                name,
                records[first][:80],
                setting("header", "true"),
            )
        elif header is None or {*map(fold, wanted)} & {*map(fold, rows[first])}:
            header = True
        elif header and not is_plain_header(rows[first]):
            logger.info("%s: the first row, %r, is read as a header", name, records[first][:80])
    return (first + 1, _unmarked(rows[first])) if header else (first, None)


def _are_names(row: Row) -> bool:
    return all(cell.strip("#%/ ") and not is_number(cell) for cell in row)


def _lacks_name_of_index(rows: Sequence[Row]) -> bool:
    """Whether the header is one cell short of numbered rows or of a matrix, as R writes them."""
    if len(rows) < 2 or len(rows[0]) < 2 or not _are_names(rows[0]):
        return False
    header, *body = rows
    is_one_short = all(len(row) == len(header) + 1 for row in body) and any(row[-1] for row in body)
    is_matrix = not is_number(body[0][0]) and all(map(is_number, body[0][1:]))
    return is_one_short and (is_matrix or is_numbering([row[0] for row in body]))


def _without_remarks(filled: list[int], records: list[str], rows: list[list[str]]) -> list[int]:
    """Drop comments. `#word` is one only above rows of numbers, as it may be an id."""
    content = [at for at in filled if not re.match(COMMENT, records[at])]
    marked = len(list(takewhile(lambda at: records[at].startswith(("#", "%")), content)))
    if content[marked:] and all(is_number(rows[at][0]) for at in content[marked:]):
        return content[marked:]
    return content


def _is_title(row: Row, widest: int, width: int, grammar: Grammar) -> bool:
    if grammar.separator == SPACES:
        return len(row) != width and not any(map(is_number, row[:1]))
    return widest > 1 and _filled_width(row) == 1 and not is_number(row[0])


def _report_titles(name: str, titles: list[str]) -> None:
    if titles:
        shown = ", ".join(repr(title[:80]) for title in titles)
        logger.warning("%s: skipped the text above the table: %s", name, shown)


def _has_comments(records: list[str], rows: list[list[str]], start: int) -> bool:
    """Whether `# text` is a comment here, rather than a row whose first id starts that way."""
    width = _usual_width([row for row in rows[start:] if any(row)])
    return any(
        re.match(COMMENT, record) and (at < start or len(rows[at]) != width)
        for at, record in enumerate(records)
    )


def _unmarked(row: Row) -> tuple[str, ...]:
    return (row[0].lstrip("#% ") or row[0], *row[1:])


def _is_remark(record: str) -> bool:
    return not record.strip(FILLER) or re.match(COMMENT, record) is not None


def _has_breaks_in_cells(text: str, grammar: Grammar) -> bool:
    if '"' not in text:
        return False
    if not grammar.has_escape and not any(line.count('"') % 2 for line in text.splitlines()):
        return False
    return any("\n" in record or "\r" in record for record in re.findall(grammar.record, text))


def _usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width > 1), default=0)


def _filled_width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)
