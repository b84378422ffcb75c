"""Workbooks and Parquet."""

import io
import zipfile

import pandas as pd
import pytest
import xlsxwriter

from tests.tables.support import INF, checked, lives, parsed, power, refusal, rows

SHEET = [["Hours", "Failed", "Volts"], [10.5, True, 12], [20, False, 16]]
ROWS = [(10.5, 10.5, 1, 12), (20, INF, 1, 16)]
FRAME = pd.DataFrame(SHEET[1:], columns=SHEET[0])


def workbook(edit=lambda sheet: None, **sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for title, content in sheets.items():
            sheet = book.add_worksheet(title)
            for number, cells in enumerate(content):
                sheet.write_row(number, 0, cells)
        edit(sheet)
    return buffer.getvalue()


def test_the_one_sheet_with_test_data_is_found_under_its_title():
    shifted = [["Life test"], [], *([None, *cells] for cells in SHEET)]
    table = checked(workbook(Notes=[["Run by Kim"]], Data=shifted), power())
    assert rows(table) == ROWS
    assert "sheet 'Data'" in " ".join(table.notes)


@pytest.mark.parametrize("sheet", ["Second", "second ", 1])
def test_choice_of_sheet(sheet):
    data = workbook(First=[["Hours"], [1]], Second=SHEET)
    assert rows(checked(parsed(data, sheet=sheet), power())) == ROWS


def test_a_doubtful_or_unknown_sheet_is_refused():
    data = workbook(First=SHEET, Second=SHEET)
    assert "'First', 'Second'" in refusal(parsed, data)
    assert "Did you mean 'Second'" in refusal(parsed, data, sheet="Secnod")
    assert "counted from 0" in refusal(parsed, data, sheet=2)
    assert "not a workbook" in refusal(parsed, "hours\n1\n", sheet="First")


def test_a_fault_is_named_by_the_sheets_own_row():
    data = workbook(Data=[["Title"], [], *SHEET, ["soon", True, 12]])
    assert "Column 'Hours', row 6 of sheet 'Data'" in refusal(checked, data)


def test_a_formulas_error_is_not_an_open_end():
    data = workbook(
        lambda sheet: sheet.write_formula(2, 1, "=1/0", None, "#DIV/0!"),
        Data=[["lower", "upper"], [1, 2], [3]],
    )
    assert "Column 'upper', row 3" in refusal(checked, data)


def test_a_merged_cell_holds_for_all_its_rows():
    data = workbook(
        lambda sheet: sheet.merge_range(1, 1, 2, 1, 12), Data=[["hours", "volts"], [1], [2]]
    )
    assert rows(checked(data, power())) == [(1, 1, 1, 12), (2, 2, 1, 12)]


def test_numbers_and_marked_text_in_one_column():
    assert lives(checked(workbook(Data=[["hours"], [5], ["1000+"]]))) == [(5, 5), (1000, INF)]


def test_damaged_files_and_archives():
    assert "cannot be read as a workbook" in refusal(parsed, workbook(Data=SHEET)[:-100])
    assert "cannot be read as Parquet" in refusal(parsed, FRAME.to_parquet()[:-20])
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("test.csv", "hours\n1\n")
    assert "Unpack it" in refusal(parsed, buffer.getvalue())


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.set_index("Volts"), FRAME.set_axis([7, 3]), FRAME.assign(log=[[1], [2, 3]])],
)
def test_parquet(frame):
    assert rows(checked(frame.to_parquet(), power())) == ROWS


def test_a_parquet_row_is_counted_from_one():
    data = FRAME.assign(Hours=[1, -1]).to_parquet()
    assert "Column 'Hours', row 2 of" in refusal(checked, data)
