"""Telling a header from a first row of data."""

import re
from collections.abc import Collection, Sequence

from hetspark.io.names import fold
from hetspark.io.sniff import vocabulary
from hetspark.io.table.table import SOURCE_NAMES, TARGET_NAMES

Row = Sequence[str]

_OWN_NAMES = frozenset(
    (*SOURCE_NAMES, *TARGET_NAMES, "id", "type", "name", "label", "split")
) | frozenset(("relation", "weight", "src_type", "dst_type"))
_COLUMN_WORD = re.compile(
    r"(?:.*[ _.]id|(?:src|dst|source|target|from|to|start|end|head|tail|subject|predicate|object"
    r"|node|vertex|user|item|person|friend|follower|followee|parent|child|author|paper|citing|cited"
    r"|sender|receiver|recipient|origin|destination|customer|product|id|name|type|label|relation"
    r"|weight|rating|score|count|timestamp)(?:[ _.]?(?:node|id|name|type))*(?:[ _.][ab])?)"
)
_MARKED_COLUMN = re.compile(r"~(?:id|from|to)|.*:(?:ID|START_ID|END_ID)(?:\(.*\))?")
_MADE_UP_NAMES = {"": 0, "V": 1, "X": 1, "_c": 0}
_NUMBER = re.compile(r"[+-]?[0-9]*[.,]?[0-9]+(?:[eE][+-]?[0-9]+)?")


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def has_decimal_comma(cell: str) -> bool:
    """Whether a cell is a number whose comma cannot be a thousands separator.

    >>> [has_decimal_comma(cell) for cell in ("5,58", "1,234", "5.58", "a,b")]
    [True, False, False, False]
    """
    return re.fullmatch(r"[+-]?[0-9]+,(?![0-9]{3}$)[0-9]+", cell) is not None


def is_plain_header(row: Row) -> bool:
    """Whether a header is so plainly one that the user need not be told.

    >>> is_plain_header(["author_id", "born"]), is_plain_header(["gene", "disease"])
    (True, False)
    """
    names = [vocabulary.words(cell) for cell in row if _is_column_word(cell)]
    return len(names) > 1 or any(name[-1:] == ("id",) for name in names)


def is_known_header(row: Row, wanted: Collection[str]) -> bool:
    """Whether a row holds two of the usual column names, or all that the caller wants."""
    names = {fold(cell) for cell in row}
    return len(names & _OWN_NAMES) > 1 or (bool(wanted) and names >= set(map(fold, wanted)))


def is_header(first: Row, body: Sequence[Row]) -> bool | None:
    """Judge a first row by how it differs from the rest. None means that nothing tells.

    >>> is_header(["gene", "disease"], [["g1", "d1"], ["g2", "d1"]])
    True
    >>> is_header(["ann", "bob"], [["bob", "eve"]]), is_header(["ann", "bob"], [["dan", "eve"]])
    (False, None)
    """
    filled = [cell for cell in first if cell]
    words = list(filter(_is_column_word, filled))
    if (
        words == filled
        or _has_blank_corner(first, body)
        or _labels_numbers(first, body)
        or _numbers_the_columns(first, body)
        or list(map(fold, first)) in (["s", "p", "o"], ["h", "r", "t"])
        or any(map(_MARKED_COLUMN.fullmatch, first))
    ):
        return True
    later = {cell for row in body for cell in row}
    if any(is_number(cell) or cell in later for cell in filled):
        return False
    columns = [
        (cell, values)
        for at, cell in enumerate(first)
        if cell and (values := [row[at] for row in body if at < len(row) and row[at]])
    ]
    if any(all(map(is_number, values)) for _, values in columns):
        return True
    if any(_shape(cell) in map(_shape, values) for cell, values in columns):
        return False
    numbered = any(
        _shape(cell) == cell and len(values) > 1 and all(_shape(value) != value for value in values)
        for cell, values in columns
    )
    return True if words or numbered or _names_two_ends(first, later) else None


def _is_column_word(cell: str) -> bool:
    return _COLUMN_WORD.fullmatch(fold(cell)) is not None or vocabulary.is_column_name(cell)


def _has_blank_corner(first: Row, body: Sequence[Row]) -> bool:
    """Whether only the first cell is empty, as above a frame's index or beside a matrix."""
    if len(first) < 3 or first[0] or not all(first[1:]) or not body:
        return False
    down, across = [row[0] for row in body], list(first[1:])
    return is_numbering(down) or is_numbering(across) or down == across[: len(down)]


def _labels_numbers(first: Row, body: Sequence[Row]) -> bool:
    """Whether different labels stand above nothing but numbers, as in a matrix."""
    down, across = [row[0] for row in body], list(first[1:])
    if len(down) < 2 or len(set(across)) < 2 or is_number(first[0]):
        return False
    are_labels = down == across[: len(down)] or (all(across) and not any(map(is_number, across)))
    return are_labels and all(is_number(cell) for row in body[:20] for cell in row[1:] if cell)


def _numbers_the_columns(first: Row, body: Sequence[Row]) -> bool:
    """Whether a row has the names that pandas, R or Spark make up, and no later cell is alike."""
    for stem, start in _MADE_UP_NAMES.items():
        if list(first) == [f"{stem}{start + at}" for at in range(len(first))]:
            shapes = {_shape(cell) for row in body for cell in row[:2]}
            return len(body) > 1 and _shape(first[0]) not in shapes
    return False


def is_numbering(labels: Sequence[str]) -> bool:
    """Whether some labels count up from 0 or from 1."""
    return any(all(label == str(n) for n, label in enumerate(labels, start)) for start in (0, 1))


def _names_two_ends(first: Row, later: Collection[str]) -> bool:
    """Whether two cells are like `drug1` and `drug2`, and no later cell has that word."""
    stems = [pair.stem for pair in vocabulary.pairs(list(map(vocabulary.words, first)))]
    return any(stem and not any(stem[0] in cell.casefold() for cell in later) for stem in stems)


def _shape(cell: str) -> str:
    return re.sub("[0-9]+", "\0", cell)
