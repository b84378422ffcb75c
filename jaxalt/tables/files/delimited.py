"""Text files as a grid of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from jaxalt.errors import DataError
from jaxalt.tables import limits
from jaxalt.tables.files import aligned
from jaxalt.tables.files.decoding import count_of
from jaxalt.tables.files.grid import (
    Grid,
    Row,
    fill_grid,
    filled,
    find_header,
    head_of,
    is_commented,
    start_grid,
)
from jaxalt.tables.files.long_text import fill_in_blocks
from jaxalt.tables.notation.headers import TIME_UNITS
from jaxalt.tables.notation.numerals import looks_numeric
from jaxalt.tables.notation.origin import place_of, shown

Separator = str | re.Pattern[str]  # a character, or the pattern of a cell between spaces

_DELIMITERS = "\t;|,"  # on a tie the first wins: a comma is the likeliest to be part of a cell
_ONE_COLUMN = "\x00"  # cannot occur in decoded text
_SPACES = (aligned.WIDE, aligned.NARROW)
_NAMED = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", r"\s+": " "}
_DECLARED = re.compile(rb'"?sep=([\t -~])"?[,;\t]*\n')  # Excel's own first line


def text_grid(
    data: bytes, name: str, separator: str | None, decimal: str | None
) -> tuple[Grid, str]:
    """The cells of a table in UTF-8, and the separator between them."""
    place = f"line {{}} of {name}"
    limits.check_shape(count_of(data, b"\n") - 1, 1, name)
    if declared := _DECLARED.match(data):
        separator, data = separator or declared[1].decode(), data[declared.end() - 1 :]
    chosen, head = _choose_separator(data, name, place, _candidates(separator))
    grid, start = start_grid(head, name, place)
    body = head[start:]
    if not body:
        return grid, ","
    below = head[start - 1][0]
    if isinstance(chosen, str):
        _add_row_names(grid, body)
        if not fill_in_blocks(grid, data, body, chosen, decimal, name):
            rows = _rows(_lines(data, place), chosen, place)
            fill_grid(grid, (row for row in rows if row[0] > below), body, name)
        return grid, chosen
    texts = dict(itertools.islice(_lines(data, place), body[-1][0]))
    header = texts[head[find_header(head) or 0][0]]
    sample = [texts[line] for line, cells in body if not is_commented(cells)]
    lines = itertools.islice(_lines(data, place), below, None)
    body = head_of(aligned.aligned_rows(lines, chosen, header, sample, place))
    _add_row_names(grid, body)
    lines = itertools.islice(_lines(data, place), below, None)
    fill_grid(grid, aligned.aligned_rows(lines, chosen, header, sample, place), body, name)
    return grid, " "


def _candidates(separator: str | None) -> tuple[Separator, ...]:
    if separator is None:
        return (*_DELIMITERS, *_SPACES, _ONE_COLUMN)
    if isinstance(separator, str):
        separator = _NAMED.get(separator, separator)
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise DataError(
            f"The separator is one character, such as ',', ';', 'tab' or ' ', not {separator!r}."
        )
    return (*_SPACES, _ONE_COLUMN) if separator == " " else (separator,)


def _lines(data: bytes, place: str) -> Iterator[tuple[int, str]]:
    stream = io.BytesIO(data)
    for line, raw in enumerate(iter(lambda: stream.readline(limits.MOST_LINE_BYTES), b""), 1):
        if len(raw) == limits.MOST_LINE_BYTES:
            raise DataError(
                f"The length of {place_of(place, line)} is over the limit of "
                f"{limits.MOST_LINE_BYTES:,} bytes. Give each row a line of its own."
            )
        yield line, raw.decode().removesuffix("\n")


def _rows(lines: Iterable[tuple[int, str]], separator: Separator, place: str) -> Iterator[Row]:
    if not isinstance(separator, str):
        yield from ((line, aligned.split(text, separator)) for line, text in lines)
        return
    lines = iter(lines)
    for line, text in lines:
        if '"' not in text or (text.startswith(("# ", "//")) and text.count('"') % 2):
            yield line, text.split(separator)
        else:
            yield line, _quoted_row(line, text, lines, separator, place)


def _quoted_row(
    line: int, text: str, lines: Iterator[tuple[int, str]], separator: str, place: str
) -> list[str]:
    """The cells of a row with quotes, which may go on over further lines."""
    source = itertools.chain([text + "\n"], (more + "\n" for _, more in lines), ["\x00"])
    try:
        cells = next(csv.reader(source, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = ["\x00"]
    # A quote that is left open swallows the rows below it, up to the next quote.
    swallowed = (inner for cell in cells if "\n" in cell for inner in cell.split("\n")[1:])
    if cells[-1].endswith("\x00") or any(
        len(parts := inner.split(separator)) >= len(cells)
        and any(looks_numeric(part.strip()) for part in parts)
        for inner in swallowed
    ):
        raise DataError(
            f"A quote in {place_of(place, line)} is not closed in its own row. Close or remove it."
        )
    return cells


def _choose_separator(
    data: bytes, name: str, place: str, candidates: tuple[Separator, ...]
) -> tuple[Separator, list[Row]]:
    """The separator under which most cells are numbers, and the first rows split by it."""
    if len(candidates) == 1:
        return candidates[0], head_of(_rows(_lines(data, place), candidates[0], place))
    start = data[: 4 * limits.MOST_LINE_BYTES]
    merits: dict[Separator, tuple[bool, float]] = {}
    heads, faults = {}, []
    for separator in candidates:
        is_delimiter = isinstance(separator, str) and separator in _DELIMITERS
        if is_delimiter and str(separator).encode() not in start:
            continue
        if separator is aligned.WIDE and any(merit[0] for merit in merits.values()):
            break
        try:
            heads[separator] = head = head_of(_rows(_lines(data, place), separator, place))
        except DataError as fault:
            faults.append(fault)
            continue
        if is_delimiter:
            limits.check_shape(0, max((len(cells) for _, cells in head[-3:]), default=0), name)
        if (merit := _merit(head, separator, place)) is not None:
            merits[separator] = merit
    best = max(merits, key=lambda separator: merits[separator], default=None)
    if best is not None and (merits[best][0] or not faults):
        return best, heads[best]
    if faults:
        raise faults[0]
    for separator, head in heads.items():
        if not head or (
            find_header(head) is None and len(head[-1][1]) > (separator != _ONE_COLUMN)
        ):
            return separator, head  # empty or without a header, which the caller reports
    lines = heads[_ONE_COLUMN]
    raise DataError(
        f"No separator splits both the header and the rows of {name}: line {lines[0][0]} is "
        f"{shown(lines[0][1][0])}, and line {lines[-1][0]} is {shown(lines[-1][1][0])}. Use the "
        "same separator throughout, or name it with separator=."
    )


def _merit(head: list[Row], separator: Separator, place: str) -> tuple[bool, float] | None:
    """Whether the rows hold numbers, and a score to rank by; None if there is no table."""
    at = find_header(head)
    if at is None:
        return None
    header = [str(cell) for cell in head[at][1]]
    body = [list(cells) for _, cells in head[at + 1 :] if not is_commented(cells)]
    body = body or [list(cells) for _, cells in head[at + 1 :]]
    numbers = sum(looks_numeric(cell) for cells in body for cell in cells[: len(header) + 1])
    if separator == _ONE_COLUMN:
        is_split = any(mark in header[0] for mark in "\t;|") or header[0].count(",") > 1
        is_text = not numbers and any(re.search("[\t;|,]", cells[0]) for cells in body)
        return None if body and (is_split or is_text) else (numbers > 0, 0.0)
    if len(header) < 2 or 2 * sum(len(cells) > 1 for cells in body) < len(body):
        return None
    if separator != "," and all(cell.endswith((",", ";")) for cell in header[:-1]):
        return None  # the padding after the real separator
    if separator == "\t" and aligned.is_padded_with_tabs(header, body):
        return None
    if separator == "," and _may_be_one_column(header, body):
        raise DataError(
            f"The comma in {place_of(place, head[at + 1][0])} may be a separator or a decimal "
            "mark. Pass separator=',' or, if there is only one column, separator=';'."
        )
    if isinstance(separator, str):
        return numbers > 0, sum(looks_numeric(c) for row in body for c in row[: len(header)])
    fitting = sum(len(cells) - len(header) in (0, 1) for cells in body)
    exact = sum(len(cells) == len(header) for cells in body)
    return numbers > 0, (fitting + exact + 1) / (len(body) + 1)


def _may_be_one_column(header: list[str], body: list[list[str]]) -> bool:
    """Whether a comma may be no separator at all, as with "Time, h" over "1,5"."""
    return (
        len(header) == 2
        and header[0].casefold() in ("time", "life", "age", "t")
        and header[1].casefold() in TIME_UNITS
        and bool(body)
        and all(len(row) <= 2 and "".join(row).isdecimal() for row in body)
    )


def _add_row_names(grid: Grid, body: list[Row]) -> None:
    """R and printed DataFrames number the rows in a column that the header leaves out."""
    rows = [cells for _, cells in body if not is_commented(cells)]
    width = len(grid.headers)
    if len(rows) < 3 or any(len(cells) != width + 1 for cells in rows):
        return
    numbering = [cells[0] for cells in rows]
    if any(width in filled(cells) for cells in rows) and any(
        numbering == [str(i + first) for i in range(len(rows))] for first in (0, 1)
    ):
        grid.headers.insert(0, "")
