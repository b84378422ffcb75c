"""Text whose columns are set apart by spaces."""

import re
from collections.abc import Iterable, Iterator

from jaxalt.errors import DataError
from jaxalt.tables.files.grid import Row, filled, head_of, is_commented
from jaxalt.tables.notation.numerals import looks_numeric
from jaxalt.tables.notation.origin import place_of

# With wide gaps a cell may hold single spaces; with narrow ones only a header's unit follows one.
WIDE = re.compile(r'"[^"]*"(?!\S)|[^ \t]+(?: [^ \t]+)*')
NARROW = re.compile(r'"[^"]*"(?!\S)|(?:# )?[^ \t]+(?: [(\[][^()\[\]]*[)\]])?')

Span = tuple[int, int]


def split(text: str, cell: re.Pattern[str]) -> list[str]:
    return [found.strip('"') for found in cell.findall(text)]


def aligned_rows(
    lines: Iterable[tuple[int, str]],
    cell: re.Pattern[str],
    header: str,
    sample: list[str],
    place: str,
) -> Iterator[Row]:
    """The rows under a header. One that lacks cells is placed by where its values stand."""
    spans = _spans(header, cell)
    first = _spans(sample[0], cell) if sample else []
    if len(first) > 1 and first[0][1] < spans[0][0] and first[1][1] >= spans[0][0]:
        has_index = all(len(split(text, cell)) <= len(spans) + 1 for text in sample)
        if has_index and any(len(split(text, cell)) == len(spans) + 1 for text in sample):
            spans.insert(0, (0, spans[0][0] - 1))
    full = [found for text in sample if len(found := _spans(text, cell)) == len(spans)]
    in_order = list(range(len(spans)))
    lined_up = all(_columns_of(found, spans) == in_order for found in full)
    for line, text in lines:
        cells = split(text, cell)
        # Long values may leave only one space between them.
        if len(cells) < len(spans) and _columns_of(_spans(text, NARROW), spans) == in_order:
            cells = split(text, NARROW)
        if cells and len(cells) < len(spans) and not is_commented(cells):
            if not head_of([(line, cells)]):
                continue
            columns = _columns_of(_spans(text, cell), spans) if lined_up else None
            if columns is None:
                raise DataError(
                    f"There are {len(cells)} values under {len(spans)} headers in "
                    f"{place_of(place, line)}, and their places do not show which is missing. "
                    "Write NA in an empty cell, or save the table as CSV."
                )
            placed = dict(zip(columns, cells, strict=True))
            cells = [placed.get(column, "") for column in range(len(spans))]
        yield line, cells


def is_padded_with_tabs(header: list[str], body: list[list[str]]) -> bool:
    """Whether runs of tabs line the columns up, and do not stand for empty cells."""
    patterns = {tuple(sorted(filled(cells))) for cells in [header, *body]}
    return (
        len(patterns) > 1
        and len({len(pattern) for pattern in patterns}) == 1
        and any(looks_numeric(cell) for cells in body for cell in cells)
    )


def _spans(text: str, cell: re.Pattern[str]) -> list[Span]:
    return [found.span() for found in cell.finditer(text)]


def _columns_of(values: list[Span], headers: list[Span]) -> list[int] | None:
    """For each value the one header that it stands under, or None if that is not clear."""
    columns: list[int] = []
    column = 0
    for start, end in values:
        while column < len(headers) and headers[column][1] <= start:
            column += 1
        under = [i for i in (column, column + 1) if i < len(headers) and headers[i][0] < end]
        if len(under) != 1 or column in columns[-1:]:
            return None
        columns.append(column)
    return columns
