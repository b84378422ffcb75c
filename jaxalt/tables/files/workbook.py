"""A sheet of a workbook as a grid of cells."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from jaxalt.errors import DataError, unknown_name
from jaxalt.tables import limits
from jaxalt.tables.columns.roles import is_known_header
from jaxalt.tables.files.grid import Grid, Row, fill_grid, find_header, head_of, start_grid
from jaxalt.tables.notation.headers import parse_header

_CELL = rb'<(?:\w+:)?c\s(?:[^>]*?\s)?r="([A-Z]{1,3})(\d+)"'
_FILLED_CELL = re.compile(_CELL + rb"[^>]*(?<!/)>")
_ERROR_CELL = re.compile(_CELL + rb'[^>]*\st="e"')
_UNCALCULATED_CELL = re.compile(
    _CELL + rb'(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_READ_BYTES = 2**22

Position = tuple[int, int]  # row and column, from 0


def sheet_grid(data: bytes, name: str, sheet: str | int | None) -> Grid:
    """The cells of the sheet that is asked for, or of the only one with test data."""
    from python_calamine import CalamineWorkbook

    try:
        archive = _opened_archive(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = list(book.sheet_names)
        if sheet is None:
            title, rows = _only_sheet(book, archive, name)
        else:
            title = _title_of(sheet, titles, name)
            rows = _sheet_rows(book, archive, title, name)
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust reader is not an Exception
        raise DataError(
            f"{name} cannot be read as a workbook ({error}). If it has a password, save it "
            "without; if it is damaged, save it again, or as CSV."
        ) from None
    where = f"sheet {title!r} of {name}"
    head = head_of(_numbered(rows))
    grid, start = start_grid(head, where, f"row {{}} of {where}")
    below = head[start - 1][0]
    fill_grid(grid, (row for row in _numbered(rows) if row[0] > below), head[start:], where)
    if len(titles) > 1 and sheet is None:
        grid.notes.append(f"The data are from {where}.")
    return grid


def _numbered(rows: list[list]) -> Iterator[Row]:
    for number, cells in enumerate(rows, 1):
        # True equals 1, so as an object it would be merged with it.
        yield number, [str(cell) if isinstance(cell, bool) else cell for cell in cells]


def _title_of(sheet: str | int, titles: list[str], name: str) -> str:
    if isinstance(sheet, int):
        if not 0 <= sheet < len(titles):
            raise DataError(
                f"There is no sheet {sheet} in {name}: its {len(titles)} are counted from 0. "
                f"Choose from: {', '.join(map(repr, titles))}."
            )
        return titles[sheet]
    alike = [title for title in titles if title.strip().casefold() == str(sheet).strip().casefold()]
    if sheet in titles or len(alike) == 1:
        return sheet if sheet in titles else alike[0]
    raise unknown_name("sheet", sheet, titles)


def _only_sheet(book: Any, archive: zipfile.ZipFile | None, name: str) -> tuple[str, list[list]]:
    best: list[str] = []
    best_rank, best_rows = (False, False, False), []
    for sheet in book.sheets_metadata:
        if "WorkSheet" not in str(sheet.typ):
            continue
        rows = _sheet_rows(book, archive, sheet.name, name)
        head = head_of(_numbered(rows))
        at = find_header(head)
        is_table = at is not None and at + 1 < len(head)
        is_test = is_table and any(is_known_header(parse_header(c)) for c in head[at or 0][1])
        rank = (bool(head), is_table, is_test)
        if rank > best_rank or not best:
            best, best_rank, best_rows = [sheet.name], rank, rows
        elif rank == best_rank and is_table:
            best.append(sheet.name)
    if len(best) != 1:
        raise DataError(
            f"There are tables on {len(best)} sheets of {name}. Choose one with sheet= (--sheet): "
            f"{', '.join(map(repr, best[:20])) or 'none'}."
        )
    return best[0], best_rows


def _sheet_rows(book: Any, archive: zipfile.ZipFile | None, title: str, name: str) -> list[list]:
    where = f"sheet {title!r} of {name}"
    faulty = _inspect_sheet(archive, title, where) if archive else {}
    sheet = book.get_sheet_by_name(title)
    last_row, last_column = sheet.end or (0, 0)
    limits.check_shape(last_row + 1, last_column + 1, where, limits.MOST_SHEET_CELLS)
    rows = sheet.to_python(skip_empty_area=False)
    for (row, column), text in faulty.items():
        rows.extend([""] * len(rows[0] if rows else ()) for _ in range(row + 1 - len(rows)))
        if column < len(rows[row]):
            rows[row][column] = text
    # A value merged down over several rows holds for each of them.
    merged = getattr(sheet, "merged_cell_ranges", None) or ()
    for (top, left), (bottom, right) in merged:
        if left == right and top < len(rows) and left < len(rows[top]):
            for cells in rows[top + 1 : bottom + 1]:
                if any(cell != "" for cell in cells):
                    cells[left] = rows[top][left]
    return rows


def _opened_archive(data: bytes, name: str) -> zipfile.ZipFile | None:
    """Check a zipped workbook's unpacked size, and return it if its sheets are Excel's XML."""
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(unpacked, name, limits.MOST_WORKBOOK_BYTES, unpacked=True)
    parts = set(archive.namelist())
    if parts.isdisjoint({"xl/workbook.xml", "xl/workbook.bin", "content.xml"}):
        raise DataError(f"{name} is an archive, not a table. Unpack it, and give the file inside.")
    return archive if "xl/workbook.xml" in parts else None


def _inspect_sheet(archive: zipfile.ZipFile, title: str, where: str) -> dict[Position, str]:
    """Refuse a sheet that is too large, and find the cells whose formula gave no value.

    The reader allocates the whole rectangle in use, so one stray cell in a far corner would
    exhaust the memory. It also reads an error as an empty cell, which may mean a survivor.
    """
    faulty = {}
    rows = columns = 0
    with archive.open(_part_of(archive, title)) as part:
        tail = b""
        while more := part.read(_READ_BYTES):
            xml = tail + more
            tail = xml[-2000:]
            if cells := _FILLED_CELL.findall(xml):
                letters, numbers = zip(*cells, strict=True)
                rows = max(rows, *map(int, set(numbers)))
                columns = max(columns, *map(_column_number, set(letters)))
                limits.check_shape(rows, columns, where, limits.MOST_SHEET_CELLS)
            for sign, pattern, text in (
                (b't="e"', _ERROR_CELL, "#ERROR!"),
                (b"</f>", _UNCALCULATED_CELL, "#UNCALCULATED!"),
            ):
                for letter, number in pattern.findall(xml) if sign in xml else ():
                    faulty[int(number) - 1, _column_number(letter) - 1] = text
    return faulty


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


def _part_of(archive: zipfile.ZipFile, title: str) -> str:
    """The name, inside the archive, of a sheet's XML."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
    key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.get("Target", "") for link in links if link.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
