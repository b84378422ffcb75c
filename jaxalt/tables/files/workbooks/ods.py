"""The survey of the sheets of an OpenDocument workbook."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass

from jaxalt.tables.files.workbooks.survey import Area, SheetSurvey, elements
from jaxalt.tables.notation.sheet_errors import is_sheet_error

_VALUES = ("value", "string-value", "date-value", "time-value", "boolean-value")


@dataclass
class _Cell:
    survey: SheetSurvey
    area: Area  # of all its repeats
    attributes: dict[str, str]
    text: str | None = None  # as shown; None if it has no paragraph
    size: int = 0


def survey_ods(archive: zipfile.ZipFile, name: str) -> list[SheetSurvey]:
    surveys: list[SheetSurvey] = []
    for cell in _cells(archive, name, surveys):
        given, area, survey = cell.attributes, cell.area, cell.survey
        if (spanned := _span(area, given)) != area[:2] * 2:
            survey.merged.append(spanned)
        kind, text = given.get("office:value-type"), (cell.text or "").strip()
        values = [given[key] for each in _VALUES if (key := f"office:{each}") in given]
        is_formula = "table:formula" in given
        if not (kind or values or text or is_formula):
            continue
        survey.reach(area.bottom, area.right)
        repeats = (area.bottom - area.top + 1) * (area.right - area.left + 1)
        survey.text_bytes += repeats * (cell.size + sum(map(len, values)))
        if "error" in (kind, given.get("calcext:value-type")) or (
            is_formula and is_sheet_error(text)
        ):
            survey.add_error(area, text)
        elif text and not any(values) and (values or kind != "string"):
            survey.add(area, text)  # shown, but not stored as a value
        elif is_formula and cell.text is None and not values:
            survey.add(area)
            survey.add(_span(area, given, "matrix-"))
    return surveys


def _span(area: Area, given: dict[str, str], kind: str = "") -> Area:
    rows, columns = (
        int(given.get(f"table:number-{kind}{side}-spanned", 1)) for side in ("rows", "columns")
    )
    return Area(area.top, area.left, area.top + rows - 1, area.left + columns - 1)


def _cells(archive: zipfile.ZipFile, name: str, surveys: list[SheetSurvey]) -> Iterator[_Cell]:
    """Every cell, while a survey is added for each sheet."""
    cell, top, bottom, left, is_note = None, 0, -1, 0, False
    with archive.open("content.xml") as part:
        for tag, given, text in elements(part):
            if tag in ("table:table-cell", "table:covered-table-cell"):
                yield from [cell] if cell else []
                right = left + int(given.get("table:number-columns-repeated", 1)) - 1
                cell = _Cell(surveys[-1], Area(top, left, bottom, right), given)
                left, is_note = right + 1, False
            elif tag == "table:table-row":
                top, left = bottom + 1, 0
                bottom += int(given.get("table:number-rows-repeated", 1))
            elif tag == "table:table":
                yield from [cell] if cell else []
                surveys.append(SheetSurvey(f"sheet {given.get('table:name', '')!r} of {name}"))
                cell, bottom = None, -1
            elif tag.startswith(("office:annotation", "draw:")):
                is_note = True  # whose paragraphs are not the cell's
            elif cell and tag.startswith("text:"):
                cell.size += len(text) + int(given.get("text:c", 0))
                if not is_note:
                    cell.text = (cell.text or "") + text
    yield from [cell] if cell else []
