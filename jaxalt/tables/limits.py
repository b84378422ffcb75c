"""Sizes past which input is refused. Each is far above real use."""

from jaxalt.errors import DataError

MOST_FILE_BYTES = 2 * 2**30
MOST_WORKBOOK_BYTES = 512 * 2**20  # unpacked
MOST_ROWS = 50_000_000
MOST_COLUMNS = 2_000
MOST_CELLS = 250_000_000
MOST_SHEET_CELLS = 20_000_000  # of the rectangle from A1 to the last cell in use
MOST_LINE_BYTES = 2**20
MOST_LEVELS = 200
MOST_TERMS = 200


def check_shape(rows: int, columns: int, name: str, most_cells: int | None = None) -> None:
    """Refuse a table that is too long, too wide, or too large in all."""
    _check(rows, MOST_ROWS, "rows", name, "Split it, or merge equal rows with a count column")
    _check(columns, MOST_COLUMNS, "columns", name, "Keep only the columns that the analysis needs")
    check_cells(rows * columns, name, most_cells)


def check_cells(cells: int, name: str, most: int | None = None) -> None:
    _check(cells, most or MOST_CELLS, "cells", name, "Remove unused columns and stray cells")


def _check(found: int, most: int, what: str, name: str, way_out: str) -> None:
    if found > most:
        raise DataError(f"There are {found:,} {what} in {name}; the limit is {most:,}. {way_out}.")


def check_bytes(size: int, name: str, most: int | None = None, *, unpacked: bool = False) -> None:
    """Refuse a file that is too large, as it is or once unpacked."""
    most = most or MOST_FILE_BYTES
    if size > most:
        raise DataError(
            f"The size of {name}{', unpacked,' if unpacked else ''} is over the limit of "
            f"{most / 2**20:,.0f} MB. Split it, or keep only the columns that the analysis needs."
        )
