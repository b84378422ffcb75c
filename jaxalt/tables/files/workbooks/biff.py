"""The survey of Excel's two binary formats, which are lists of numbered records."""

import io
import struct
import zipfile
from collections.abc import Iterator

from jaxalt.tables.files.workbooks.survey import Area, SheetSurvey
from jaxalt.tables.files.workbooks.xlsx import linked_part

_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_ERRORS[42] = "#N/A"
# Records of .xls
_END, _PASSWORD, _SHEET, _FORMULA, _NUMBERS, _FLAG_OR_ERROR = 0x0A, 0x2F, 0x85, 0x06, 0xBD, 0x205
_VALUES = {_FORMULA, _NUMBERS, _FLAG_OR_ERROR, 0xD6, 0xFD, 0x203, 0x204, 0x27E}
_GAVE_ERROR, _GAVE_NOTHING = 2, 3
# Records of .xlsb
_ROW, _CELLS, _ERROR_CELLS, _BUNDLED_SHEET, _MERGED = 0, range(2, 12), (3, 11), 156, 176


def survey_xls(data: bytes, name: str) -> list[SheetSurvey]:
    import olefile

    with olefile.OleFileIO(io.BytesIO(data)) as file:
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    starts = [body[:4] for kind, body in _xls_records(stream, 0) if kind == _SHEET]
    return [
        _survey_sheet(stream, int.from_bytes(start, "little"), SheetSurvey(f"a sheet of {name}"))
        for start in starts
    ]


def _survey_sheet(stream: bytes, start: int, survey: SheetSurvey) -> SheetSurvey:
    blank, is_calculated = [], False
    for kind, body in _xls_records(stream, start):
        if kind not in _VALUES:
            continue
        row, column = struct.unpack_from("<HH", body)
        area = Area(row, column, row, column)
        survey.reach(row, int.from_bytes(body[-2:], "little") if kind == _NUMBERS else column)
        if kind == _FLAG_OR_ERROR and body[7]:
            survey.add_error(area, _ERRORS.get(body[6], ""))
        elif kind == _FORMULA:
            result = body[6] if body[12:14] == b"\xff\xff" else None
            if result == _GAVE_ERROR:
                survey.add_error(area, _ERRORS.get(body[8], ""))
            if result == _GAVE_NOTHING:
                blank.append(area)
            else:
                is_calculated = True
    # A library that cannot calculate writes an empty text for every result.
    for area in () if is_calculated else blank:
        survey.add(area)
    return survey


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _PASSWORD:
            raise ValueError("it is encrypted")
        if kind == _END:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def survey_xlsb(archive: zipfile.ZipFile, title: str, survey: SheetSurvey) -> SheetSurvey:
    keys = {}
    for kind, body in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _BUNDLED_SHEET:
            end = 12 + 2 * int.from_bytes(body[8:12], "little")
            keys[body[end + 4 :].decode("utf-16-le")] = body[12:end].decode("utf-16-le")
    row = 0
    part = archive.read(linked_part(archive, "workbook.bin", keys[title]))
    for kind, body in _xlsb_records(part):
        first = int.from_bytes(body[:4], "little")
        if kind == _ROW:
            row = first
        elif kind in _ERROR_CELLS:
            survey.add_error(Area(row, first, row, first), _ERRORS.get(body[8], ""))
        elif kind in _CELLS:
            survey.reach(row, first)
        elif kind == _MERGED:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            survey.merged.append(Area(top, left, bottom, right))
    return survey


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    stream = io.BytesIO(part)

    def number() -> int:
        """Seven bits to a byte, whose eighth says that more follow."""
        value = 0
        for shift in range(0, 28, 7):
            (byte,) = stream.read(1)
            value |= (byte & 127) << shift
            if byte < 128:
                break
        return value

    while stream.tell() < len(part):
        yield number(), stream.read(number())
