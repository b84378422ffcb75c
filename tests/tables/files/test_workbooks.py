"""What a workbook shows is what is read, in each format. All the data are made up."""

import io
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlwt

from tests.tables.files.test_binary_files import workbook
from tests.tables.support import INF, checked, lives, parsed, power, refusal, rows, temperature

FAULTS = Path(__file__).parent / "faults"
ERROR, FORMULA = "#DIV/0!", "=A2*2"
ENDS = ["lower", "upper"]


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def edited(data, old, new, part="xl/worksheets/sheet1.xml"):
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    return zipped(parts | {part: parts[part].replace(old, new)})


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def filled(table):
    return [
        (r, c, v) for r, cells in enumerate(table) for c, v in enumerate(cells) if v is not None
    ]


def xlsx(table, merged=()):
    book = openpyxl.Workbook()
    for row, column, value in filled(table):
        book.active.cell(row + 1, column + 1, value)
    for area in merged:
        book.active.merge_cells(None, *(end + 1 for end in area))
    return saved(book)


def xls(table, merged=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for row, column, value in filled(table):
        if value == ERROR:
            sheet.row(row).set_cell_error(column, value)
        else:
            sheet.write(row, column, xlwt.Formula(value[1:]) if value == FORMULA else value)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    return saved(book)


def ods_of(*sheets):
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"'
        for each in ("office", "table", "text")
    )
    tables = (f'<table:table table:name="S{i}">{xml}</table:table>' for i, xml in enumerate(sheets))
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f"{''.join(tables)}</office:spreadsheet></office:body></office:document-content>",
        }
    )


def ods_cell(value, more=""):
    if value is None or str(value).startswith("<"):
        return value or "<table:table-cell/>"
    if value == FORMULA:
        return '<table:table-cell table:formula="of:=[.A2]*2"/>'
    if value == ERROR:  # as OpenOffice writes it
        more += ' table:formula="of:=1/0" office:value-type="float" office:value="0"'
    elif isinstance(value, str):
        more += ' office:value-type="string"'
    else:
        more += f' office:value-type="float" office:value="{value}"'
    return f"<table:table-cell {more}><text:p>{value}</text:p></table:table-cell>"


def ods_row(cells, repeats=1):
    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    return f"{start}{''.join(map(ods_cell, cells))}</table:table-row>"


def ods(table, merged=()):
    table = [list(cells) for cells in table]
    for top, left, bottom, right in merged:
        spans = f'table:number-rows-spanned="{bottom - top + 1}" '
        spans += f'table:number-columns-spanned="{right - left + 1}"'
        first = ods_cell(table[top][left], spans)
        for cells in table[top : bottom + 1]:
            cells[left : right + 1] = ["<table:covered-table-cell/>"] * (right - left + 1)
        table[top][left] = first
    return ods_of("".join(map(ods_row, table)))


def xlsb(table, merged=()):
    """No library writes this format, so these are the fewest records that make a sheet."""

    def record(kind, body=b""):
        number = bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])
        return number + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(table) - 1, 0, 3)) + record(145)
    for row, column, value in filled(table):
        sheet += record(0, struct.pack("<I13x", row))
        start = struct.pack("<I4x", column)
        if value == ERROR:
            sheet += record(3, start + b"\x07")
        elif isinstance(value, str):
            sheet += record(6, start + text(value))
        else:
            sheet += record(5, start + struct.pack("<d", value))
    sheet += record(146)
    for top, left, bottom, right in merged:
        sheet += record(176, struct.pack("<4I", top, bottom, left, right))
    bundle = record(156, struct.pack("<2I", 0, 1) + text("rId1") + text("Data"))
    links = '<Relationships><Relationship Id="rId1" Target="{}" Type="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    return zipped(
        {
            "_rels/.rels": links.format("xl/workbook.bin", kinds + "officeDocument"),
            "xl/workbook.bin": bundle + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": links.format("worksheets/s.bin", kinds + "worksheet"),
            "xl/worksheets/s.bin": sheet + record(130),
        }
    )


@pytest.fixture(params=[xlsx, xls, ods, xlsb])
def write(request):
    return request.param


@pytest.mark.parametrize(
    "name", ["error_cell.xls", "error_cell.ods", "error_cell.xlsx", "uncalculated.xlsx"]
)
def test_kept_files_with_a_faulty_cell(name):
    assert "Column 'upper', row 4 of sheet" in refusal(checked, (FAULTS / name).read_bytes())


def test_kept_files_with_merged_cells():
    down = checked((FAULTS / "merged_down.ods").read_bytes())
    assert lives(down) == [(100, 500), (200, 500), (300, 500), (150, 250), (600, INF)]
    across = checked((FAULTS / "merged_across.xlsx").read_bytes())
    assert lives(across) == [(100, 500), (200, 200), (300, 400), (150, 250), (600, INF)]
    assert "row 3" in across.warnings[0] and "'lower' and 'upper'" in across.warnings[0]


def test_an_error_is_refused_where_it_is_used(write):
    message = refusal(checked, write([ENDS, [1, 2], [3, ERROR], [4, None]]))
    assert "Column 'upper', row 3" in message and ERROR in message
    assert "Column 'lower', row 3" in refusal(checked, write([ENDS, [1, 2], [ERROR, 4]]))
    unused = write([[*ENDS, "ratio"], [1, 2, 0.5], [4, None, ERROR]])
    assert lives(checked(unused)) == [(1, 2), (4, INF)]


@pytest.mark.parametrize("write", [xlsx, xls, ods, lambda table: workbook(Data=table)])
def test_a_formula_that_was_never_calculated_is_refused(write):
    assert "Column 'upper', row 3" in refusal(checked, write([ENDS, [1, 2], [3, FORMULA]]))
    assert "Column 'hours', row 3" in refusal(checked, write([["hours"], [1], [FORMULA]]))


def test_a_column_of_nothing_but_faults_is_named_even_if_unused():
    table = checked(xlsx([["hours", "x"], [1, FORMULA], [3, FORMULA]]))
    assert "Column 'x', row 2" in table.warnings[0] and "recalculate" in table.warnings[0]


def test_every_cell_of_an_array_formula_lacks_its_value():
    data = xlsx([ENDS, [1, FORMULA], [3, None]])
    data = edited(data, b"<f>", b'<f t="array" ref="B2:B3">')
    assert parsed(data)["upper"].notna().all()


def test_a_formula_that_gave_nothing_is_an_empty_cell():
    def formulas(sheet):
        sheet.write_formula(1, 1, FORMULA, None, 2)
        sheet.write_formula(2, 1, '=""', None, "nothing")

    in_xlsx = edited(workbook(formulas, Data=[ENDS, [1], [3]]), b"nothing", b"")
    nothing = '<table:table-cell table:formula="of:=&quot;&quot;"><text:p/></table:table-cell>'
    blank = struct.pack("<Q", 0xFFFF000000000003)
    in_xls = xls([ENDS, [1, FORMULA], [3, FORMULA]]).replace(blank, struct.pack("<d", 2), 1)
    for data in (in_xlsx, in_xls, ods([ENDS, [1, 2], [3, nothing]])):
        assert lives(checked(data)) == [(1, 2), (3, INF)]


def test_a_formula_that_gave_an_error_in_xls():
    results = struct.pack("<2Q", 0xFFFF000000000003, 0xFFFF0000002A0002)
    data = xls([ENDS, [1, 2], [3, FORMULA]]).replace(results[:8], results[8:])
    message = refusal(checked, data)
    assert "row 3 of sheet 'Data'" in message and "'#N/A' is a spreadsheet's error" in message


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'<c r="B3" t="e">', b"<c t='e'>"),
        (b'<row r="3"><c r="A3"', b"<row>\n<c"),
        (b"#DIV/0!", b"#SPILL!"),
        (b't="e"><v>#DIV/0!</v>', b't="e"><f>1/0</f>'),
        (b't="e"><v>#DIV/0!</v>', b't="str"><f>1/0</f>'),
    ],
)
def test_other_spellings_of_a_faulty_cell(old, new):
    assert "row 3" in refusal(checked, edited(xlsx([ENDS, [1, 2], [3, ERROR]]), old, new))


def test_ods_cells_that_repeat_or_have_only_their_text():
    bare = "<table:table-cell><text:p>7</text:p></table:table-cell>"
    noted = "<table:table-cell><office:annotation><text:p>9</text:p></office:annotation>"
    body = ods_row([1, bare], 2) + ods_row([None], 3) + ods_row([5, noted + "</table:table-cell>"])
    padding = ods_row(['<table:table-cell table:number-columns-repeated="16384"/>'], 1_048_000)
    assert lives(checked(ods_of(ods_row(ENDS) + body + padding))) == [(1, 7), (1, 7), (5, INF)]
    assert "row 8" in refusal(checked, ods_of(ods_row(ENDS) + body + ods_row([1, ERROR])))


def test_a_merged_value_holds_for_every_cell_under_a_header(write):
    table = [
        ["Life test", None, None],
        [*ENDS, "volts"],
        [1, 5, 12],
        [2, None, None],
        [7, None, 16],
        [None, None, 20],
        [9, None, 20],
    ]
    found = checked(write(table, [(0, 0, 0, 2), (2, 1, 3, 1), (2, 2, 3, 2), (4, 0, 5, 1)]), power())
    expected = [(1, 5, 1, 12), (2, 5, 1, 12), (7, 7, 1, 16), (7, 7, 1, 20), (9, INF, 1, 20)]
    assert rows(found) == expected and len(found.warnings) == 1


def test_cells_that_are_merged_for_their_looks(write):
    table = [["hours", None, "Temp"], [None, None, "°C"], [1, None, 85], [2, None, 85]]
    table += [[None] * 3]
    merged = [(0, 0, 1, 1), (2, 0, 2, 1), (3, 0, 4, 1), (3, 2, 4, 2)]
    found = checked(write(table, merged), temperature("Temp"))
    assert rows(found) == [(1, 1, 1, 85), (2, 2, 1, 85)] and not found.warnings


@pytest.mark.parametrize("error", ["#N/A", "#WERT!", "#¡DIV/0!", "#ЗНАЧ!", "#N/D", "#NOMBRE?"])
def test_an_error_in_any_language_is_no_comment(error):
    assert "line 3" in refusal(checked, f"hours,volts\n1,12\n{error},12\n")
