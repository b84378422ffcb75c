"""The survey of a sheet in Excel's XML."""

import functools
import posixpath
import zipfile
from collections.abc import Iterator
from typing import Any

from jaxalt.tables.files.workbooks.survey import Area, SheetSurvey, elements


def survey_xlsx(archive: zipfile.ZipFile, title: str, survey: SheetSurvey) -> SheetSurvey:
    book = list(_elements(archive, "xl/workbook.xml"))
    sheet = next(found for tag, found, _ in book if tag == "sheet" and found["name"] == title)
    key = next(value for attribute, value in sheet.items() if attribute.endswith(":id"))
    lengths = _string_lengths(archive)
    valueless: dict[tuple[int, int], Area] = {}
    placeholders, is_calculated = [], False
    row, column, kind, last = -1, -1, None, ""
    for tag, attributes, text in _elements(archive, linked_part(archive, "workbook.xml", key)):
        if tag == "c":
            row, column = _position(attributes["r"]) if "r" in attributes else (row, column + 1)
            kind = attributes.get("t")
        elif tag in ("v", "is") and last in ("c", "f"):
            survey.reach(row, column)
            if kind == "e":
                survey.add_error(Area(row, column, row, column), text.strip())
            elif kind == "s" and text.isdecimal() and int(text) < len(lengths):
                survey.text_bytes += lengths[int(text)]
            if last == "f" and (text.strip() or kind in ("str", "inlineStr", "e")):
                area = valueless.pop((row, column))
                if tag == "v" and kind != "e" and text.strip() in ("", "0"):
                    placeholders.append(area)
                else:
                    is_calculated = True
        elif tag == "f" and last == "c":
            is_array = attributes.get("t") == "array"
            corner = _position(attributes["ref"].split(":")[-1]) if is_array else (row, column)
            valueless[row, column] = Area(row, column, *corner)
        elif tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1
        last = tag
    # A library that cannot calculate writes 0 for every result, and asks Excel to replace it.
    asks = any(found.get("fullCalcOnLoad") in ("1", "true") for _, found, _ in book)
    for area in [*valueless.values(), *(placeholders if asks and not is_calculated else ())]:
        survey.add(area)
    return survey


def linked_part(archive: zipfile.ZipFile, book: str, key: str) -> str:
    """The name, inside the archive, of the part that the workbook knows by a key."""
    links = _elements(archive, f"xl/_rels/{book}.rels")
    target = next(link["Target"] for _, link, _ in links if link.get("Id") == key)
    path = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").casefold()
    return next(name for name in archive.namelist() if name.casefold() == path)


def _elements(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[str, Any, str]]:
    with archive.open(name) as part:
        for tag, attributes, text in elements(part):
            yield tag.rpartition(":")[2], attributes, text


@functools.lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(letters.upper()[::-1])) - 1


def _position(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column_number(letters)


def _string_lengths(archive: zipfile.ZipFile) -> list[int]:
    """A text that repeats is stored once, and copied for each of its cells."""
    lengths = []
    for name in archive.namelist():
        if name.casefold() == "xl/sharedstrings.xml":
            for tag, _, text in _elements(archive, name):
                if tag == "si":
                    lengths.append(0)
                elif tag == "t":
                    lengths[-1] += len(text)
    return lengths
