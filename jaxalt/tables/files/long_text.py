"""The quick way through a long, regular text file: pandas' parser, a block of lines at a time."""

import io
import re
from collections.abc import Iterator
from enum import Enum, auto

import numpy as np
import pandas as pd

from jaxalt.tables import limits
from jaxalt.tables.files.decoding import CACHED_BYTES, count_of
from jaxalt.tables.files.grid import ColumnChunk, Grid, Row, piece_of
from jaxalt.tables.notation.headers import parse_header
from jaxalt.tables.notation.numerals import decimal_evidence, looks_numeric, parse_plain

SMALL_FILE_BYTES = 2**17
_BLOCK_BYTES = 2**23
# From 3.1 pandas rounds correctly unasked, and warns of the option.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT = {} if _IS_EXACT else {"float_precision": "round_trip"}
_COMMENT_OR_RULE = "#|//|[-=_─═]{3}"
_WHOLE = re.compile(r"0|[1-9][0-9]{0,14}")
_TIDY = r"[!-<>-~][ -~]{3,}[!-~]"  # nothing to trim, and too long to be NA or NULL
_PADDING = b" \t\f\v="  # the last as in ="007"


class _Kind(Enum):
    """A cell costs a Python object only once for each spelling, and not at all if it is plain."""

    FEW = auto()  # few spellings
    MANY = auto()
    AMOUNTS = auto()  # which cannot be labels, so their spellings are let go
    NUMBERING = auto()  # whole numbers that have only one spelling
    NAMES = auto()  # such as serial numbers


_SPELT = (_Kind.FEW, _Kind.NAMES)


def fill_in_blocks(
    grid: Grid, data: bytes, body: list[Row], separator: str, decimal: str | None, name: str
) -> bool:
    """Fill the grid if every line is one row. If not, leave it empty and return False."""
    width = len(grid.headers)
    if len(data) < SMALL_FILE_BYTES or not separator.isascii() or separator == decimal:
        return False
    if any(len(cells) != width for _, cells in body):
        return False
    line, offset = body[0][0], 0
    for _ in range(line - 1):
        offset = data.index(b"\n", offset) + 1
    columns = [np.array(cells, dtype=object) for cells in zip(*(r for _, r in body), strict=True)]
    needs = decimal_evidence(np.concatenate(columns))[0]
    mark = decimal or ("," if list(needs) == [","] and separator != "," else ".")
    is_settled = bool(decimal or list(needs) == [mark] or (separator == "," and not needs))
    kinds = [
        _kind_of(label, cells, mark if is_settled else None)
        for label, cells in zip(grid.headers, columns, strict=True)
    ]
    if _Kind.NUMBERING in kinds and _has_leading_zeros(data, offset, separator):
        kinds = [_Kind.MANY if kind is _Kind.NUMBERING else kind for kind in kinds]
    while (misfit := _fill(grid, data, offset, line, separator, mark, kinds, name)) is not None:
        grid.pieces, grid.lines = [], []
        if misfit < 0:
            return False
        kinds[misfit] = _Kind.MANY
    return True


def _kind_of(label: str, cells: np.ndarray, mark: str | None) -> _Kind:
    header, spellings = parse_header(label), pd.unique(cells)
    if 2 * len(spellings) < len(cells) and len(spellings) < 30:
        return _Kind.FEW
    if all(map(_WHOLE.fullmatch, spellings)) and not header.measures:
        return _Kind.NUMBERING
    numbers = spellings[(spellings != "") & (spellings != "NA")]
    if mark and parse_plain(numbers, mark) is not None and not header.identifies:
        is_continuous = sum(mark in number for number in numbers) > 100
        return _Kind.AMOUNTS if header.measures or is_continuous else _Kind.MANY
    is_named = all(re.fullmatch(_TIDY, cell) and not looks_numeric(cell) for cell in spellings)
    return _Kind.NAMES if is_named and len(spellings) > 100 else _Kind.MANY


def _has_leading_zeros(data: bytes, offset: int, separator: str) -> bool:
    for start in range(offset - 1, len(data), CACHED_BYTES):
        text = np.frombuffer(data, np.uint8)[start : start + CACHED_BYTES + 2]
        before, first, second = text[:-2], text[1:-1], text[2:]
        starts = (before == ord(separator)) | (before <= ord('"'))
        if (starts & (first == ord("0")) & (second - np.uint8(ord("0")) < 10)).any():
            return True
    return False


def _fill(
    grid: Grid,
    data: bytes,
    offset: int,
    line: int,
    separator: str,
    mark: str,
    kinds: list[_Kind],
    name: str,
) -> int | None:
    """None if all went well; or a column that is not of its kind, or -1 for an irregular line."""
    # The first block keeps its spellings, which show the decimal mark.
    spelt = [kind if kind in _SPELT else _Kind.MANY for kind in kinds]
    rows = 0
    for block in _blocks(data, offset):
        used, count = kinds if rows else spelt, count_of(block, b"\n")
        if count < len(block):
            frame = _parsed(block, separator, mark, used)
            if frame is None:  # such as a word among amounts
                used = [_Kind.MANY if kind is _Kind.AMOUNTS else kind for kind in used]
                frame = _parsed(block, separator, mark, used)
            if frame is None or (full := _full_lines(block, count, len(frame))) is None:
                return -1
            is_bare = block.isascii() and all(
                c not in block for c in _PADDING if c != ord(separator)
            )
            pieces: list = [_piece(frame[i], kind, is_bare) for i, kind in enumerate(used)]
            if misfits := [i for i, piece in enumerate(pieces) if piece is None]:
                return misfits[0]
            if _has_comments(pieces[0]):
                return -1
            limits.check_shape(rows := rows + len(frame), len(kinds), name)
            grid.pieces.append(pieces)
            grid.lines.append(full + line)
        line += count
    return None


def _blocks(data: bytes, offset: int) -> Iterator[bytes]:
    size = SMALL_FILE_BYTES // 16
    while offset < len(data):
        end = data.find(b"\n", offset + size) + 1 or len(data)
        block = data[offset:end]
        yield block if block.endswith(b"\n") else block + b"\n"
        offset, size = end, _BLOCK_BYTES


def _full_lines(block: bytes, count: int, rows: int) -> np.ndarray | None:
    """Which of a block's lines are not empty, or None unless each of them made one row."""
    if rows == count:
        return np.arange(rows, dtype=np.int32)
    ends = np.flatnonzero(np.frombuffer(block, dtype=np.uint8) == ord("\n"))
    full = np.flatnonzero(np.diff(ends, prepend=-1) > 1)
    return full if len(full) == rows else None


def _parsed(block: bytes, separator: str, mark: str, kinds: list[_Kind]) -> pd.DataFrame | None:
    if len(block) > _BLOCK_BYTES + limits.MOST_LINE_BYTES:
        return None
    types = {_Kind.FEW: "category", _Kind.MANY: "object", _Kind.AMOUNTS: "float64"}
    # A word on top keeps pandas from reading a column of few spellings as numbers.
    top = separator.join('"w"' if kind in _SPELT else "0" for kind in kinds) + "\n"
    try:
        frame = pd.read_csv(
            io.BytesIO(top.encode() + block),
            sep=separator,
            decimal=mark,
            header=None,
            dtype={i: types[kind] for i, kind in enumerate(kinds) if kind in types},
            keep_default_na=False,
            na_values={i: ["", "NA"] for i, kind in enumerate(kinds) if kind is _Kind.AMOUNTS},
            skipinitialspace=b" " in block and count_of(block, f"{separator} ".encode()) > 0,
            low_memory=False,  # or a row that is too long may be cut short in silence
            **_EXACT,
        ).iloc[1:]
    except (ValueError, IndexError):
        return None
    amounts = [i for i, kind in enumerate(kinds) if kind is _Kind.AMOUNTS]
    if frame.shape[1] != len(kinds) or frame.empty:
        return None
    # Only its spellings tell an empty row, which is skipped, from a row of NA.
    gaps = np.logical_and.reduce([np.isnan(frame[i].to_numpy()) for i in amounts] or [False])
    if gaps.any() and (frame[gaps].drop(columns=amounts).astype(object) == "").all(axis=1).any():
        return None
    return frame


def _piece(column: pd.Series, kind: _Kind, is_bare: bool) -> ColumnChunk | None:
    if kind is _Kind.FEW:
        codes, cells = column.array.codes, column.cat.categories.to_numpy(object, copy=True)
        if not (codes == (word := list(cells).index("w"))).any():
            cells[word] = cells[codes[0]]
        return ColumnChunk(codes, cells) if codes.min() >= 0 else None
    if kind is _Kind.MANY:
        return piece_of(column.to_numpy())
    if kind is _Kind.AMOUNTS:
        return ColumnChunk(None, column.to_numpy())
    if kind is _Kind.NUMBERING:
        is_whole = column.dtype == np.int64 and 0 <= column.min() <= column.max() < 10**15
        return ColumnChunk(None, column.to_numpy(float)) if is_whole else None
    if column.dtype.kind != "O":
        return None
    is_tidy = column.str.len().min() > 4 if is_bare else column.str.fullmatch(_TIDY).all()
    return ColumnChunk(None, column.array) if is_tidy else None


def _has_comments(first: ColumnChunk) -> bool:
    if first.cells.dtype.kind != "O":
        return False
    return pd.Series(first.cells, copy=False).str.match(_COMMENT_OR_RULE).any()
