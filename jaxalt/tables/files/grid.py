"""The table inside a grid of cells: its header, and which rows are titles and comments."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables import limits
from jaxalt.tables.columns.roles import is_known_header
from jaxalt.tables.notation.headers import is_unit, parse_header
from jaxalt.tables.notation.numerals import NO_NUMBER, looks_numeric, split_number
from jaxalt.tables.notation.origin import place_of, shown
from jaxalt.tables.notation.sheet_errors import is_sheet_error

Row = tuple[int, Sequence]  # the line or sheet row as the user counts it, and the cells

HEAD_ROWS = 300
_CHUNK_CELLS = 200_000
_BLANKS = " \t\n\r\f\v\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"
_RULE = re.compile(r"[-=_+:| ─═]*[-=_─═]{3}[-=_+:| ─═]*|```\w*")
# Not Unicode's own folding, which would turn 10³ into 103.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class ColumnChunk(NamedTuple):
    """Some rows of a column: each row's place in `cells`, or None if `cells` is the rows."""

    codes: np.ndarray | None
    cells: Any


@dataclass
class Grid:
    """A table's cells as they were written, before any is read as a number."""

    headers: list[str]
    place: str
    pieces: list[list[ColumnChunk]] = field(default_factory=list)  # by chunk of rows, then column
    lines: list[np.ndarray] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def trimmed(cell: object) -> object:
    """A cell without stray spaces, and without the ="…" that exports put round labels."""
    if not isinstance(cell, str):
        return cell
    cell = cell.strip(_BLANKS)
    if not cell.isascii() and looks_numeric(narrow := cell.translate(_FULL_WIDTH)):
        return narrow
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def filled(cells: Sequence) -> set[int]:
    return {i for i, cell in enumerate(cells) if cell != ""}


def head_of(rows: Iterable[Row]) -> list[Row]:
    """The first rows that hold something, trimmed."""
    head: list[Row] = []
    for line, cells in rows:
        cells = [trimmed(cell) for cell in cells]
        if filled(cells) and not _is_rule(cells):
            head.append((line, cells))
            if len(head) == HEAD_ROWS or len(head) * len(cells) > _CHUNK_CELLS:
                break
    return head


def _is_rule(cells: Sequence) -> bool:
    return all(isinstance(cell, str) and len(cell) < 500 for cell in cells) and bool(
        _RULE.fullmatch("".join(cells)[:200]) and any(len(cell.strip()) > 2 for cell in cells)
    )


def is_commented(cells: Sequence) -> bool:
    first = trimmed(cells[0])
    return isinstance(first, str) and first.startswith(("#", "//")) and not is_sheet_error(first)


def find_header(head: list[Row]) -> int | None:
    """Which of the first rows is the header: one above the data, with text over their numbers."""
    rows = [cells for _, cells in head]
    numeric = [{i for i, cell in enumerate(cells) if looks_numeric(cell)} for cells in rows]
    if (across := _header_of_amounts(rows, numeric)) is not None:
        numeric[across] = set()
    data = [i for i, found in enumerate(numeric) if found and not _is_caption(rows[i])]
    data = [i for i in data if not is_commented(rows[i])] or data
    if not data:
        return max(range(len(rows)), key=lambda i: len(filled(rows[i])), default=None)
    # Titles may hold numbers too, so the later rows set the pattern.
    later = data[len(data) // 3 :]
    number_columns = _usual([numeric[i] for i in later])
    used = _usual([filled(rows[i]) for i in later])
    first = next((i for i in data if numeric[i] >= number_columns), data[0])
    for i in data:  # a title may start with a number, but is narrower than the data
        if i >= first and numeric[i] >= number_columns and 2 * len(filled(rows[i])) > len(used):
            first = i
            break

    def merit(i: int) -> tuple:
        known = sum(is_known_header(parse_header(_header_text(cell))) for cell in rows[i])
        covered = len(used & filled(rows[i]))
        # A title with a separator in it is narrower than the data, or has an empty line under it.
        stands_off = head[i + 1][0] > head[i][0] + 1 and first - 1 in candidates
        is_title = i < first - 1 and (stands_off or len(rows[i]) <= max(used, default=0))
        is_known = known > 0 and 2 * covered > len(used)
        return not is_title, is_known, not is_commented(rows[i]), known, covered, i

    candidates = [
        i
        for i in range(first)
        if not numeric[i] & number_columns
        and 2 * len(used & filled(rows[i])) >= len(used)
        and not (i and _is_units_row(rows[i]) and filled(rows[i - 1]) >= filled(rows[i]))
    ]
    return max(candidates, key=merit, default=None)


def _header_of_amounts(rows: list[Sequence], numeric: list[set[int]]) -> int | None:
    """A row such as "85 C, 105 C" or "Temp, 168, 500", above a column for each level or readout."""
    at = next((i for i, found in enumerate(numeric) if len(found) > 1), len(rows))
    if at + 1 >= len(rows):
        return None
    cells, below = rows[at], _usual(numeric[at + 1 :])
    later = [row[i] for row in rows[at + 1 :] for i in numeric[at] if i < len(row)]
    if all(_has_unit(cells[i]) for i in numeric[at]):
        return None if any(map(_has_unit, later)) else at
    # Bare numbers are a header where nothing stands above them but a title.
    has_words = any(i in below and cells[i] not in NO_NUMBER for i in filled(cells) - numeric[at])
    over_fractions = not numeric[at] & below and any("/" in str(cell) for cell in later)
    is_top = all(2 * len(filled(row)) < len(filled(cells)) for row in rows[:at])
    return at if is_top and (has_words or over_fractions) else None


def _has_unit(cell: object) -> bool:
    return isinstance(cell, str) and is_unit(split_number(cell)[2])


def _usual(sets: list[set[int]]) -> set[int]:
    counts = Counter(itertools.chain.from_iterable(sets))
    return {column for column, count in counts.items() if 2 * count > len(sets)}


def _is_caption(cells: Sequence) -> bool:
    return isinstance(cells[0], str) and cells[0].endswith((":", "="))


def _unit_in(cell: object) -> str | None:
    """The unit in a cell of a row of units: "" for none, and None if it holds something else."""
    if not isinstance(cell, str):
        return None
    bare = cell.strip("()[] ")
    if bare.casefold() in NO_NUMBER:
        return ""
    return bare if is_unit(bare) or (cell[0] in "([" and not looks_numeric(bare)) else None


def _is_units_row(cells: Sequence) -> bool:
    units = [_unit_in(cell) for cell in cells]
    if {cell for cell in cells if cell != ""} <= {"-", "–", "[-]", "(-)"}:
        return True
    # A lone F, S or C is the status of a row that lacks its numbers.
    return None not in units and any(unit not in ("", "F", "S", "C", "f", "s") for unit in units)


def _header_text(cell: object) -> str:
    text = f"{cell:g}" if isinstance(cell, float) else " ".join(str(cell).split())
    rest = text.lstrip("# ")  # NumPy writes its header as a comment
    if text.startswith("#") and is_known_header(parse_header(rest)) and rest.casefold() != "count":
        return rest
    return text


def start_grid(head: list[Row], name: str, place: str) -> tuple[Grid, int]:
    """An empty grid with its headers, and the position in `head` of the first row under them."""
    if not head:
        raise DataError(f"There is no table in {name}: it is empty.")
    at = find_header(head)
    if at is None:
        raise DataError(
            f"There is no header above the data, which start by {place_of(place, head[0][0])}. "
            "Put a row of column names on top, such as hours, status, temp_c, and give each unit "
            "or group of units one row."
        )
    grid = Grid([_header_text(cell) for cell in head[at][1]], place)
    limits.check_shape(0, len(grid.headers), name)
    if at:
        grid.notes.append(
            f"The header is {place_of(place, head[at][0])}; what is above is skipped."
        )
    if at + 2 < len(head) and _is_units_row(head[at + 1][1]):
        at += 1
        for i, cell in enumerate(head[at][1][: len(grid.headers)]):
            if unit := _unit_in(cell):
                grid.headers[i] += f" ({unit})"
    return grid, at + 1


def fill_grid(grid: Grid, rows: Iterable[Row], body: list[Row], name: str) -> None:
    """Add the rows under the header, of which `body` is the first few, without the comments."""
    comments: list[int] = []
    kept = _data_rows(grid, rows, body, comments)
    width, total = len(grid.headers), 0
    while chunk := list(itertools.islice(kept, max(1, _CHUNK_CELLS // width))):
        total += len(chunk)
        limits.check_shape(total, width, name)
        lines, cells = zip(*chunk, strict=True)
        grid.lines.append(np.array(lines))
        grid.pieces.append([piece_of(column) for column in zip(*cells, strict=True)])
    if comments:
        more = f" and {len(comments) - 1:,} more" if len(comments) > 1 else ""
        grid.notes.append(f"Comments are skipped: {place_of(grid.place, comments[0])}{more}.")


def piece_of(cells: Sequence | np.ndarray) -> ColumnChunk:
    if not isinstance(cells, np.ndarray):
        cells = np.fromiter(cells, dtype=object, count=len(cells))
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return ColumnChunk(codes.astype(np.min_scalar_type(len(distinct))), distinct)


def _data_rows(
    grid: Grid, rows: Iterable[Row], body: list[Row], comments: list[int]
) -> Iterator[Row]:
    width = len(grid.headers)
    # An empty last column has room for a row that a comma inside a number has pushed along.
    may_shift = any(len(cells) == width and cells[-1] == "" for _, cells in body)
    for line, cells in rows:
        if not cells:
            continue
        first = cells[0]
        if isinstance(first, str) and not first[:1].isalnum():
            if _is_rule(cells) or not any(trimmed(cell) != "" for cell in cells):
                continue
            if is_commented(cells) and _is_comment(grid, line, cells, body):
                comments.append(line)
                continue
        if len(cells) > width and (extra := [c for c in cells[width:] if trimmed(c) != ""]):
            raise DataError(
                f"There are more cells than the header's {width} in {place_of(grid.place, line)}: "
                f"{shown(extra[0])} is left over. If a number or a label holds the separator, put "
                "it in quotes; if the separator is another, name it with separator=."
            )
        if len(cells) > width and may_shift and _is_shifted(cells, width):
            raise DataError(
                f"There is one cell more in {place_of(grid.place, line)} than in other rows. If a "
                "number holds the separator, put it in quotes; if not, remove the last separator."
            )
        yield line, cells if len(cells) == width else [*cells, *[""] * width][:width]


def _is_shifted(cells: Sequence, width: int) -> bool:
    return trimmed(cells[width - 1]) != "" and any(
        re.fullmatch(r"\s*-?\d+,\d[\d.]*\+?\s*", f"{left},{right}")
        for left, right in itertools.pairwise(cells[:width])
    )


def _is_comment(grid: Grid, line: int, cells: Sequence, body: list[Row]) -> bool:
    """Tell a comment from a row whose first cell is a label such as "#12"."""
    first = str(trimmed(cells[0]))
    if len(cells) != len(grid.headers) or not any(looks_numeric(trimmed(c)) for c in cells[1:]):
        return True
    other = next((row[0] for _, row in body if not is_commented(row)), None)
    if other is None:
        return False
    if re.match(r"#\s|##|//", first):
        return True
    if looks_numeric(other) and not parse_header(grid.headers[0]).identifies:
        return True
    raise DataError(
        f"Column {shown(grid.headers[0])}, {place_of(grid.place, line)}: {shown(first)} may be a "
        "label, or the start of a comment. Remove the # to keep the row, or put a space after it "
        "to leave the row out."
    )
