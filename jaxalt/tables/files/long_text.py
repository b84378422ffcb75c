"""The quick way through a long, regular text file: pandas' parser, a block of lines at a time."""

import io
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxalt.tables import limits
from jaxalt.tables.files.grid import Grid, Piece, Row, piece_of
from jaxalt.tables.notation.headers import parse_header
from jaxalt.tables.notation.numerals import decimal_evidence, parse_plain

SMALL_FILE_BYTES = 2**17
_BLOCK_BYTES = 2**23
# From 3.1 pandas rounds correctly unasked, and warns of the option.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT = {} if _IS_EXACT else {"float_precision": "round_trip"}
_COMMENT_OR_RULE = re.compile(r"#|//|[-=_─═]{3}")


def fill_in_blocks(
    grid: Grid, data: bytes, body: list[Row], separator: str, decimal: str | None, name: str
) -> bool:
    """Fill the grid if every line is one full row. If not, leave it empty and return False."""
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
    is_settled = decimal or list(needs) == [mark] or (separator == "," and not needs)
    as_text = dict.fromkeys(range(width), "object")
    as_numbers = as_text | {
        i: "float64"
        for i, cells in enumerate(columns)
        if is_settled and _holds_amounts(grid.headers[i], cells, mark)
    }
    pieces: list[list[Piece]] = []
    lines, rows = [], 0
    for block in _blocks(data, offset):
        full = _full_lines(block, separator, width)
        if full is None:
            return False
        rows += len(full)
        limits.check_shape(rows, width, name)
        if len(full):
            # The first block stays text: its spellings show the decimal mark.
            frame = _parsed(block, separator, mark, as_numbers) if pieces else None
            frame = _parsed(block, separator, mark, as_text) if frame is None else frame
            if frame is None or len(frame) != len(full):
                return False
            pieces.append([_piece(frame[i]) for i in range(width)])
            first = pieces[-1][0].cells
            if first.dtype == object and _COMMENT_OR_RULE.search("\n".join(first)):
                return False
            lines.append(full + line)
        line += block.count(b"\n")
    grid.pieces, grid.lines = pieces, lines
    return True


def _holds_amounts(label: str, cells: np.ndarray, mark: str) -> bool:
    """Whether a column's spellings can be let go, as they cannot be labels."""
    header = parse_header(label)
    if parse_plain(cells, mark) is None or header.identifies:
        return False
    return header.measures or (max(map(len, cells)) > 8 and mark in cells[0])


def _blocks(data: bytes, offset: int) -> Iterator[bytes]:
    size = SMALL_FILE_BYTES // 2
    while offset < len(data):
        end = data.find(b"\n", offset + size) + 1 or len(data)
        block = data[offset:end]
        yield block if block.endswith(b"\n") else block + b"\n"
        offset, size = end, _BLOCK_BYTES


def _full_lines(block: bytes, separator: str, width: int) -> np.ndarray | None:
    """Which lines of a block are not empty, or None unless each of them has `width` cells."""
    if len(block) > _BLOCK_BYTES + limits.MOST_LINE_BYTES:
        return None
    characters = np.frombuffer(block, dtype=np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    if b'"' in block and (np.searchsorted(np.flatnonzero(characters == ord('"')), ends) % 2).any():
        return None
    before = np.searchsorted(np.flatnonzero(characters == ord(separator)), ends)
    full = np.flatnonzero(np.diff(ends, prepend=-1) > 1)
    return full if (np.diff(before, prepend=0)[full] == width - 1).all() else None


def _parsed(block: bytes, separator: str, mark: str, types: dict[int, str]) -> pd.DataFrame | None:
    try:
        frame = pd.read_csv(
            io.BytesIO(block),
            sep=separator,
            decimal=mark,
            header=None,
            dtype=types,
            na_filter=False,
            skipinitialspace=True,
            low_memory=False,
            **_EXACT,
        )
    except ValueError:
        return None
    return frame if frame.shape[1] == len(types) else None


def _piece(column: pd.Series) -> Piece:
    values = column.to_numpy()
    return Piece(None, values) if values.dtype == float else piece_of(values)
