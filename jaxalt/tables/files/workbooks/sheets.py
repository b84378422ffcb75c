"""A sheet of a workbook as a grid of cells."""

import io
import zipfile
from collections.abc import Iterator

from jaxalt.errors import DataError, unknown_name
from jaxalt.tables import limits
from jaxalt.tables.columns.roles import is_known_header
from jaxalt.tables.files.grid import Grid, Row, fill_grid, find_header, head_of, start_grid
from jaxalt.tables.files.workbooks.biff import survey_xls, survey_xlsb
from jaxalt.tables.files.workbooks.ods import survey_ods
from jaxalt.tables.files.workbooks.survey import Area, SheetSurvey
from jaxalt.tables.files.workbooks.xlsx import survey_xlsx
from jaxalt.tables.notation.headers import parse_header
from jaxalt.tables.notation.numerals import looks_numeric
from jaxalt.tables.notation.origin import shown


def sheet_grid(data: bytes, name: str, sheet: str | int | None) -> Grid:
    """The cells of the sheet that is asked for, or of the only one with test data."""
    try:
        book = _Workbook(data, name)
        title = book.only_sheet() if sheet is None else _title_of(sheet, book.titles, name)
        rows, warnings = book.rows(title)
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError, ImportError):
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
    grid.warnings += warnings
    if len(book.titles) > 1 and sheet is None:
        grid.notes.append(f"The data are from {where}.")
    return grid


class _Workbook:
    def __init__(self, data: bytes, name: str) -> None:
        from python_calamine import CalamineWorkbook

        self._name, self._archive = name, _opened_archive(data, name)
        # Calamine loads a sheet of the newer Excel formats when asked, and any other at once.
        self._surveys: list[SheetSurvey] = []
        if self._archive is None:
            self._surveys = survey_xls(data, name)
        elif "content.xml" in self._archive.namelist():
            self._surveys = survey_ods(self._archive, name)
        _check_size(self._surveys, name)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.titles: list[str] = list(self._book.sheet_names)
        self._kept: dict[str, tuple[list[list], list[str]]] = {}

    def only_sheet(self) -> str:
        best: list[str] = []
        best_rank = (False, False, False)
        for sheet in self._book.sheets_metadata:
            if "WorkSheet" not in str(sheet.typ):
                continue
            found = self.rows(sheet.name)
            head = head_of(_numbered(found[0]))
            at = find_header(head)
            is_table = at is not None and at + 1 < len(head)
            is_test = is_table and any(is_known_header(parse_header(c)) for c in head[at or 0][1])
            rank = (bool(head), is_table, is_test)
            if rank > best_rank or not best:
                best, best_rank, self._kept = [sheet.name], rank, {sheet.name: found}
            elif rank == best_rank and is_table:
                best.append(sheet.name)
        if len(best) != 1:
            raise DataError(
                f"There are tables on {len(best)} sheets of {self._name}. Choose one with sheet= "
                f"(--sheet): {', '.join(map(repr, best[:20])) or 'none'}."
            )
        return best[0]

    def rows(self, title: str) -> tuple[list[list], list[str]]:
        """A sheet's cells as its user sees them, and warnings about them."""
        if title in self._kept:
            return self._kept[title]
        where = f"sheet {title!r} of {self._name}"
        if self._archive is None or self._surveys:
            survey = self._surveys[self.titles.index(title)]
        else:
            is_xml = "xl/workbook.xml" in self._archive.namelist()
            survey = (survey_xlsx if is_xml else survey_xlsb)(
                self._archive, title, SheetSurvey(where)
            )
            _check_size([survey], where)
        is_ods = self._archive is not None and bool(self._surveys)  # its survey finds merged cells
        sheet = self._book.get_sheet_by_name(title, load_merged_cells=not is_ods)
        rows = sheet.to_python(skip_empty_area=False)
        width = max(survey.columns, len(rows[0]) if rows else 0)
        rows += [[] for _ in range(survey.rows - len(rows))]
        for cells in rows:
            cells += [""] * (width - len(cells))
        for (top, left, bottom, right), text in survey.missed:
            for cells in rows[top : bottom + 1]:
                cells[left : right + 1] = [text] * (right + 1 - left)
        ranges = None if is_ods else sheet.merged_cell_ranges
        merged = survey.merged or [Area(*a, *b) for a, b in ranges or ()]
        merged = [area for area in merged if area.top < len(rows) and area.left < width]
        return rows, _unmerge(rows, merged, where) if merged else []


def _opened_archive(data: bytes, name: str) -> zipfile.ZipFile | None:
    if not data.startswith(b"PK"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_bytes(unpacked, name, limits.MOST_WORKBOOK_BYTES, unpacked=True)
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist()):
        raise DataError(f"{name} is an archive, not a table. Unpack it, and give the file inside.")
    return archive


def _check_size(surveys: list[SheetSurvey], name: str) -> None:
    """Refuse sheets that are too large to be loaded together."""
    limits.check_cells(sum(s.rows * s.columns for s in surveys), name, limits.MOST_SHEET_CELLS)
    size = sum(survey.text_bytes for survey in surveys)
    limits.check_bytes(size, name, limits.MOST_WORKBOOK_BYTES, unpacked=True)


def _unmerge(rows: list[list], merged: list[Area], where: str) -> list[str]:
    """Give each cell of the table that a merged one covers its value. Titles keep to one cell."""
    for top, left, bottom, _ in merged:
        for cells in rows[top + 1 : bottom + 1]:
            if any(cell != "" for cell in cells):  # if not, this is only a tall row
                cells[left] = rows[top][left]
    head = head_of(_numbered(rows))
    if (at := find_header(head)) is None:
        return []
    line, header = head[at]
    warnings: list[str] = []
    for top, left, bottom, right in sorted(merged):
        if top < line:
            for cells in rows[line : bottom + 1]:  # a tall header, beside a row of units
                cells[left] = ""
            continue
        value = rows[top][left]
        named = [i for i in range(left + 1, min(right + 1, len(header))) if header[i] != ""]
        for cells in rows[top : bottom + 1]:
            for column in named if cells[left] != "" else ():
                cells[column] = value
        if named and looks_numeric(value) and not warnings:
            warnings.append(
                f"In row {top + 1} of {where}, {shown(value)} is merged across the columns "
                f"{shown(header[left])} and {shown(header[named[0]])}, and is read as the value "
                "of both. If that is not meant, split the cell."
            )
    return warnings


def _numbered(rows: list[list]) -> Iterator[Row]:
    for number, cells in enumerate(rows, 1):
        if cells.count("") < len(cells):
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
