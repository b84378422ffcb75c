"""A grid of cells as a DataFrame: which columns are numbers, and under which decimal mark."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables.files.grid import ColumnChunk, Grid, trimmed
from jaxalt.tables.notation.headers import parse_header
from jaxalt.tables.notation.numerals import (
    MISSING,
    NO_NUMBER,
    decimal_evidence,
    looks_numeric,
    parse_number,
    parse_plain,
    split_number,
)
from jaxalt.tables.notation.origin import place_of, record_origin, shown
from jaxalt.tables.notation.sheet_errors import explain_sheet_error, is_sheet_error

_SAMPLE = 20_000


class _Column(NamedTuple):
    """A column's distinct cells, and the rows that need no reading: floats, or names."""

    header: str
    cells: np.ndarray
    codes: np.ndarray  # into cells; -1 where `ready` has the row
    ready: Any

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One value for each distinct cell, as one for each row. It may write into `ready`."""
        if self.ready is None:
            return values[self.codes]
        rows, written = self.ready.astype(values.dtype, copy=False), np.flatnonzero(self.codes >= 0)
        rows[written] = values[self.codes[written]]
        return rows

    def is_empty(self) -> np.ndarray:
        return np.append(self.cells == "", False)[self.codes]


def frame_of(
    grid: Grid, name: str, path: str | None, separator: str | None, decimal: str | None
) -> pd.DataFrame:
    """The typed table. `separator` is None for a workbook."""
    if not grid.pieces:
        raise DataError(f"There are no rows of data under the header of {name}.")
    lines = np.concatenate(grid.lines)
    # Each column's pieces are let go as soon as they are joined.
    columns = [_joined(header, [chunk.pop(0) for chunk in grid.pieces]) for header in grid.headers]
    columns = [
        column._replace(header=column.header or f"Unnamed: {i}")
        for i, column in enumerate(columns)
        if column.header or column.ready is not None or (column.cells != "").any()
    ]
    filled = columns[1:] if len(columns) > 1 and _is_saved_index(columns[0]) else columns
    if all((column.cells == "").any() for column in filled):
        kept = ~np.all([column.is_empty() for column in filled], axis=0)
        if not kept.any():
            raise DataError(f"There are no rows of data under the header of {name}.")
        columns, lines = [_with_rows(column, kept) for column in columns], lines[kept]
    while len(columns) > 1 and _is_saved_index(columns[0]):
        del columns[0]
    for column in columns:
        _warn_if_only_errors(grid, column, lines)
    marks, file_mark = _decimal_marks(grid, columns, lines, separator, decimal)
    arrays = [_typed(column, mark) for column, mark in zip(columns, marks, strict=True)]
    frame = pd.DataFrame(dict(enumerate(arrays)), copy=False)
    frame.columns = pd.Index([column.header for column in columns])
    record_origin(
        frame,
        path=path,
        place=grid.place,
        lines=lines,
        decimal=file_mark,
        notes=grid.notes,
        warnings=grid.warnings,
    )
    return frame


def _joined(header: str, pieces: list[ColumnChunk]) -> _Column:
    if all(piece.codes is None for piece in pieces):
        names = pd.concat([pd.Series(piece.cells, copy=False) for piece in pieces]).array
        return _Column(header, np.empty(0, object), np.full(len(names), -1, np.int8), names)
    written = np.concatenate([piece.cells for piece in pieces if piece.codes is not None])
    clean = np.fromiter(map(trimmed, written), dtype=object, count=len(written))
    merged, cells = pd.factorize(clean, use_na_sentinel=False)
    merged = merged.astype(np.min_scalar_type(-len(cells)))
    codes, start = [], 0
    for piece in pieces:
        if piece.codes is None:
            codes.append(np.full(len(piece.cells), -1, dtype=merged.dtype))
        else:
            codes.append(merged[start : start + len(piece.cells)].take(piece.codes))
            start += len(piece.cells)
    floats = None
    if any(piece.codes is None for piece in pieces):
        floats = np.concatenate(
            [piece.cells if piece.codes is None else np.zeros(len(piece.codes)) for piece in pieces]
        )
    return _Column(header, cells, np.concatenate(codes), floats)


def _with_rows(column: _Column, rows: np.ndarray) -> _Column:
    """Only some rows, and only the cells that they have."""
    codes = column.codes[rows]
    used = np.zeros(len(column.cells) + 1, dtype=bool)
    used[codes] = True
    codes = np.append(np.cumsum(used[:-1]) - 1, -1)[codes]
    ready = None if column.ready is None else column.ready[rows]
    return _Column(column.header, column.cells[used[:-1]], codes, ready)


def _is_saved_index(column: _Column) -> bool:
    """Whether a column without a name numbers the rows, each with an integer of its own."""
    if not re.fullmatch(r"Unnamed: \d+(\.\d+)?", column.header) or not len(column.cells):
        return False
    texts = [
        f"{cell:.0f}" if isinstance(cell, float) and cell % 1 == 0 else str(cell)
        for cell in column.cells
    ]
    if not all(text.isdecimal() for text in texts if text):
        return False
    numbers = column.spread(np.array([float(text or "nan") for text in texts]))
    numbers = numbers[~np.isnan(numbers)]
    is_rising = (numbers[1:] > numbers[:-1]).all()
    return bool((np.floor(numbers) == numbers).all() and (is_rising or pd.Index(numbers).is_unique))


def _warn_if_only_errors(grid: Grid, column: _Column, lines: np.ndarray) -> None:
    """Nothing shows what such a column would have held, so it may be passed over."""
    cells = column.cells[:_SAMPLE]
    if column.ready is None and all(cell == "" or is_sheet_error(cell) for cell in cells):
        for at in np.flatnonzero(cells != "")[:1]:
            place = place_of(grid.place, lines[np.argmax(column.codes == at)])
            grid.warnings.append(
                f"Column {shown(column.header)}, {place}: {explain_sheet_error(cells[at])} The "
                "column has no value in any row."
            )


def _decimal_marks(
    grid: Grid, columns: list[_Column], lines: np.ndarray, separator: str | None, given: str | None
) -> tuple[list[str], str | None]:
    """Each column's decimal mark, and the file's if it shows one.

    A column goes by its own numbers. Where those read both ways, as 1,234 does, it goes by the
    other columns, and last by the separator.
    """
    if given:
        return [given] * len(columns), given
    evidence = [_evidence(column) for column in columns]
    telling = [
        needs
        for (needs, _), column in zip(evidence, columns, strict=True)
        if not parse_header(column.header).identifies
    ]
    shown_marks = {mark for needs in telling for mark in needs}
    file_mark = next(iter(shown_marks)) if len(shown_marks) == 1 else None
    if len(shown_marks) > 1 and all(len(needs) < 2 for needs in telling):
        examples = {mark: shown(text) for needs in telling for mark, text in needs.items()}
        grid.warnings.append(
            f"The columns differ in their decimal marks: {examples['.']} is read with a point, "
            f"and {examples[',']} with a comma. Check that both are meant so."
        )
    marks, settled = [], set(shown_marks)
    for column, (needs, doubtful) in zip(columns, evidence, strict=True):
        if needs or doubtful is None:
            marks.append(next(iter(needs), file_mark or "."))
            continue
        if parse_header(column.header).identifies:
            marks.append("")
            continue
        row = np.argmax(column.codes == list(column.cells).index(doubtful))
        where = f"Column {shown(column.header)}, {place_of(grid.place, lines[row])}"
        mark = file_mark or _mark_by_custom(column, doubtful, separator, where, bool(shown_marks))
        number = parse_number(split_number(doubtful)[1], mark)
        reading = f"{where}: {shown(doubtful)} is read as {shown(number)}"
        if not file_mark and separator != ",":
            grid.warnings.append(
                f"{reading}, but nothing in the file rules out a thousands separator. "
                "Give decimal= to settle it."
            )
        elif mark not in doubtful:
            grid.notes.append(f"{reading}.")
        marks.append(mark)
        settled.add(mark)
    return marks, settled.pop() if len(settled) == 1 else None


def _evidence(column: _Column) -> tuple[dict[str, str], str | None]:
    """What a column of numbers shows of the decimal mark. Remarks show nothing."""
    cells = [cell for cell in column.cells[:50] if cell != ""]
    if 2 * sum(map(looks_numeric, cells)) < len(cells):
        return {}, None
    needs, doubtful = decimal_evidence(column.cells[:_SAMPLE])
    return (needs, doubtful) if needs else decimal_evidence(column.cells)


def _mark_by_custom(
    column: _Column, doubtful: str, separator: str | None, where: str, is_mixed: bool
) -> str:
    """The mark that goes with the separator, unless the numbers speak against it."""
    written = "," if "," in doubtful else "."
    if separator == "," and not (is_mixed and written == ","):
        return "."
    # 987 beside 1.234 is how thousands look; decimals would be 987.000.
    bare = [c for c in column.cells if isinstance(c, str) and c.rstrip("+").isdecimal()]
    lengths = {len(cell.rstrip("+")) for cell in bare}
    looks_grouped = 3 in lengths and max(lengths) == 3
    if written == ("," if separator == ";" else ".") and not looks_grouped and not is_mixed:
        return written
    number = split_number(doubtful)[1]
    raise DataError(
        f"{where}: {shown(doubtful)} may be "
        f"{shown(parse_number(number, written))} or {number.replace(written, '')}, and nothing in "
        "the file says which. Give the decimal mark with decimal='.' or decimal=',', or save the "
        "numbers without thousands separators."
    )


def _typed(column: _Column, mark: str) -> Any:
    """A column as integers, floats or flags where that loses nothing; otherwise as it is."""
    cells = column.cells
    if not len(cells):
        return column.ready
    values = _as_numbers(cells, mark) if mark else None
    if values is not None and not _are_labels(column, values):
        pointed = any(isinstance(c, str) and (mark in c or "e" in c.lower()) for c in cells)
        if pointed or not _are_whole(values):
            return column.spread(values)
        is_whole = column.ready is None or _are_whole(column.ready)
        return column.spread(values.astype(np.int64) if is_whole else values)
    folded = [cell.casefold() if isinstance(cell, str) else cell for cell in cells]
    if set(folded) <= {"true", "false"} and column.ready is None:
        return column.spread(np.array([cell == "true" for cell in folded]))
    kept = cells.copy()
    for i, cell in enumerate(folded):
        if cell in MISSING:
            kept[i] = np.nan
        elif isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
            kept[i] = int(cell)  # a workbook has only floats
    if column.ready is None:
        return pd.Series(kept).array.take(column.codes)
    return column.spread(kept)


def _are_whole(numbers: np.ndarray) -> bool:
    return (
        -(2**53) <= numbers.min() <= numbers.max() <= 2**53 and (np.floor(numbers) == numbers).all()
    )


def _as_numbers(cells: np.ndarray, mark: str) -> np.ndarray | None:
    if (values := parse_plain(cells, mark)) is not None:
        return values
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(cells):
        if isinstance(cell, str):
            if cell.casefold() in NO_NUMBER:
                continue
            cell = parse_number(cell, mark)
        if not isinstance(cell, int | float):
            return None
        values[i] = cell
    # "None" beside numbers is a missing one, but a column of nothing else holds a word.
    is_word = np.isnan(values).all() and any(cell.casefold() not in MISSING for cell in cells)
    return None if is_word else values


def _are_labels(column: _Column, values: np.ndarray) -> bool:
    """Whether reading a column as numbers would change or merge names, such as 007 or 1.10."""
    header = parse_header(column.header)
    if header.measures or column.ready is not None:
        return False
    texts = [cell for cell in column.cells if isinstance(cell, str)]
    joined = "\n" + "\n".join(texts) + "\n"
    if re.search(r"\n0\d+\n|\n\d{16,}\n", joined) or "none" in joined.casefold():
        return True
    if header.identifies and re.search(r"[.,]\d*[1-9]0+\n|\d[eE]|\n\+", joined):
        return True
    merged = pd.Series(values).duplicated(keep=False).to_numpy() & ~np.isnan(values)
    # 12 and 12.0 are the same amount; 1.1 and 1.10 may be two versions, and 1E3 and 1000 two lots.
    return any(
        header.identifies or value != np.floor(value) or "e" in str(cell).lower()
        for cell, value in zip(column.cells[merged], values[merged], strict=True)
    )
