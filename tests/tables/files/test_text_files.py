"""Text files as engineers keep them give the rows of the clean file."""

import codecs
import io
import sys

import numpy as np
import pandas as pd
import pytest

from jaxalt.tables.files import long_text
from jaxalt.tables.files.long_text import SMALL_FILE_BYTES
from jaxalt.tables.files.reader import read
from jaxalt.tables.notation.origin import Origin
from tests.tables.support import INF, category, checked, lives, parsed, refusal, rows, temperature

CLEAN = "hours,status,count,Temp (°C)\n980.5,F,1,85\n1234.5,F,2,125\n12000,S,30,85\n"
ROWS = [(980.5, 980.5, 1, 85), (1234.5, 1234.5, 2, 125), (12000, INF, 30, 85)]
HEADER, *BODY = CLEAN.splitlines(keepends=True)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def assert_clean(data):
    table = checked(data, temperature("temp"))
    assert rows(table) == ROWS
    assert (table.columns[0].unit, table.time_unit, table.warnings) == ("C", "hours", ())


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
    + ["cp850", "mac_roman", "shift_jis", "gb18030", "cp949"],
)
def test_encodings(encoding):
    assert_clean(CLEAN.encode(encoding))


def test_big_endian_mark():
    assert_clean(codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"))


def test_a_guessed_code_page_is_said_and_can_be_named():
    data = "hours,lot\n1,Первая партия\n2,Вторая партия\n".encode("cp1251")
    assert "guessed" in checked(data).warnings[0]
    assert parsed(data, encoding="cp1251")["lot"][0] == "Первая партия"
    assert "line 2" in refusal(parsed, data, encoding="utf-8")


@pytest.mark.parametrize(
    ("encoding", "label"),
    [("cp1250", label) for label in ("Łódź", "pęknięcie", "zły", "Šarže č. 1", "főpróba")]
    + [("cp1250", "był"), ("gb18030", "失效"), ("gb18030", "一")]
    + [("cp1254", label) for label in ("Fırın", "İzmir", "başarılı")]
    + [("gb18030", label) for label in ("甲", "好", "中", "是", "Lot批", "白", "正常", "批次1")]
    + [("cp950", "甲"), ("cp932", "あ"), ("cp1251", "А"), ("cp850", "Lötstelle")]
    + [("mac_roman", "Prüfling"), ("cp1252", "pièce")],
)
def test_labels_that_another_code_page_could_hold_get_a_warning(encoding, label):
    data = f"hours,lot\n1,{label}\n2,x\n".encode(encoding)
    (warning,) = checked(data, category("lot")).warnings
    assert "was guessed" in warning and "encoding=" in warning
    named = checked(parsed(data, encoding=encoding), category("lot"))
    assert label in named.columns[0].levels and not named.warnings


@pytest.mark.parametrize(
    ("encoding", "label"),
    [("cp1250", "złącze"), ("cp1254", "başarılı"), ("gb18030", "正常"), ("cp949", "고장")],
)
def test_the_guess_goes_by_the_letters_of_a_language(encoding, label):
    assert parsed(f"hours,lot\n1,{label}\n".encode(encoding))["lot"][0] == label


@pytest.mark.parametrize(
    "label", ["Prüfling", "Größe", "café", "5 µm", "N/mm²", "cm³", "Kim’s – ½"]
)
def test_western_text_without_another_reading_gets_no_warning(label):
    table = checked(f"hours,lot\n1,{label}\n".encode("cp1252"), category("lot"))
    assert (table.columns[0].levels, table.warnings) == ((label,), ())


@pytest.mark.parametrize("label", ["é", "Hư", "да", "α", "85 °C", "失效", "сәтсіз"])
def test_utf8_is_not_taken_for_chinese(label):
    table = checked(f"hours,lot\n1,{label}\n".encode(), category("lot"))
    assert (table.columns[0].levels, table.warnings) == ((label,), ())


LAYOUTS = {
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("980.5", '"980,5"').replace("1234.5", '"1234,5"'),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("12000", '"12,000"'),
    "thousands points": SEMICOLONS.replace("1234", "1.234").replace("12000", "12.000"),
    "thousands spaces": SEMICOLONS.replace("1234", "1 234").replace("12000", "12\u202f000"),
    "thousands apostrophes": CLEAN.replace("1234", "1'234").replace("12000", "12'000"),
    "exponents": CLEAN.replace("12000", "1.2E+04"),
    "title": "Life test of March\n\n" + CLEAN,
    "titles with numbers": "Test 7,2024,,\nOperator:,Kim,,\n,,,\n" + CLEAN,
    "comments": "# oven 3, shelf 2\n" + HEADER + BODY[0] + "# door opened\n" + "".join(BODY[1:]),
    "commented header": "# " + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "empty columns": "".join(f",{line.replace(',', ',,', 1)},\n" for line in CLEAN.splitlines()),
    "trailing separators": HEADER + "".join(line.replace("\n", ",\n") for line in BODY),
    "saved index": "," + HEADER + "".join(f"{i},{line}" for i, line in enumerate(BODY)),
    "row names of R": HEADER + "".join(f'"{i}",{line}' for i, line in enumerate(BODY, 1)),
    "spaces": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n"),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "row of units": "time,status,count,temp\nh,,,°C\n" + "".join(BODY),
    "units in cells": "time,status,count,temp\n980.5 h,F,1,85°C\n1234.5 h,F,2,125°C\n"
    "12000 h,S,30,85°C\n",
    "single spaces": CLEAN.replace(",", " "),
    "aligned": "".join(
        "".join(cell.rjust(12) for cell in line.split(",")) + "\n" for line in CLEAN.splitlines()
    ),
    "printed frame": pd.read_csv(io.StringIO(CLEAN)).to_string(),
    "markdown": "".join(
        f"| {line.replace(',', ' | ').strip()} |\n" for line in [HEADER, "---,---,---,---", *BODY]
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    assert_clean(LAYOUTS[layout])


def test_a_saved_index_is_no_column():
    assert list(parsed(LAYOUTS["saved index"])) == ["hours", "status", "count", "Temp (°C)"]


def test_what_is_skipped_is_said():
    notes = " ".join(checked(LAYOUTS["comments"]).notes)
    assert "The header is line 2" in notes and "Comments are skipped: line 4" in notes


def test_a_gap_in_aligned_text_is_placed_by_its_column():
    text = "lower  upper  count\n   10     20      1\n   20             5\n"
    assert rows(checked(text)) == [(10, 20, 1), (20, INF, 5)]


def test_labels_keep_their_spelling():
    table = checked("hours,lot\n1,007\n2,7\n3,1.10\n4,1.1\n", category("lot"))
    assert set(table.columns[0].levels) == {"007", "7", "1.10", "1.1"}


def test_labels_that_start_like_comments_are_rows():
    assert lives(checked("unit,hours\n#1,5\n#2,7\n")) == [(5, 5), (7, 7)]


def test_a_doubtful_decimal_mark_is_refused_until_it_is_given():
    text = "hours;volts\n987;12\n1.234;16\n"
    assert "Column 'hours', line 3" in refusal(parsed, text)
    assert parsed(text, decimal=",")["hours"].tolist() == [987, 1234]
    assert parsed(text, decimal=".")["hours"].tolist() == [987, 1.234]


def test_three_decimals_are_not_read_in_silence():
    table = checked("hours\tvolts\n1.234\t12\n2.500\t16\n")
    assert table.lower.tolist() == [1.234, 2.5] and "thousands" in table.warnings[0]


def test_a_doubtful_separator_is_refused_until_it_is_given():
    text = "Time, h\n1,5\n2,25\n"
    assert "comma in line 2" in refusal(parsed, text)
    assert parsed(text, separator=";").iloc[:, 0].tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("hours,status\n", "no rows of data"),
        ("100,F\n200,S\n", "no header"),
        ("hours,volts\n999,12\n1,234,12\n", "line 3"),
        ("hours,volts,note\n999,12,\n1,234,12,\n", "line 3"),
        ("hours,volts,\n999,12,\n1,5,12,\n", "line 3"),
        ('hours,note\n1,"open\n2,x\n3,"y"\n', "quote in line 2"),
        ("hours,status\n1,F\n2,\x00S\n", "binary data in line 3"),
        ("hours  volts  count\n1 2 3\n4 5\n6 7 8\n", "line 3"),
        (b"\x1f\x8b\x08", "compressed"),
        ("%PDF-1.7", "PDF"),
        ('[{"hours": 1}]', "JSON"),
    ],
)
def test_refusals(content, message):
    assert message in refusal(parsed, content)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SEMICOLONS.encode("utf-16"))))
    assert_clean(read("-"))


def test_an_open_text_file():
    assert_clean(read(io.StringIO(CLEAN)))


def test_a_misspelt_path_gets_the_nearest_file(tmp_path):
    (tmp_path / "oven_test.csv").write_text("hours\n1\n")
    assert "oven_test.csv'?" in refusal(read, tmp_path / "oven_tset.csv")
    assert "is a folder" in refusal(read, tmp_path)


def long_file(separator=",", decimal="."):
    """Times and lines of a file that is long enough to be read in blocks."""
    hours = np.random.default_rng(1).uniform(1, 5000, SMALL_FILE_BYTES // 15)
    lines = [
        f"{time!r},{'FS'[i % 2]},00{i % 3}".replace(",", separator).replace(".", decimal)
        for i, time in enumerate(hours.tolist())
    ]
    return hours, [separator.join(["hours", "status", "lot"]), *lines]


@pytest.mark.parametrize("marks", [",.", ";,", "\t."])
@pytest.mark.parametrize("interruption", ["", "# a comment"])
def test_a_long_file_is_read_to_the_last_digit(marks, interruption):
    hours, lines = long_file(*marks)
    lines.insert(-5, interruption)
    table = checked("\n".join(lines), category("lot"))
    assert table.lower.tolist() == hours.tolist()
    assert np.isinf(table.upper).tolist() == [i % 2 == 1 for i in range(len(hours))]
    assert table.columns[0].levels == ("000", "001", "002")


@pytest.mark.parametrize("cell", ["12o", "", "-5.5", "nan", "True"])
def test_a_fault_late_in_a_long_file_is_named_by_its_line(cell):
    lines = [*long_file()[1], "", f"{cell},F,001"]
    assert f"Column 'hours', line {len(lines)} " in refusal(checked, "\n".join(lines))


def long_table():
    """With a column of each kind that the quick way knows."""
    random, rows = np.random.default_rng(2), np.arange(SMALL_FILE_BYTES // 40)
    hours = random.uniform(1, 5000, len(rows)).round(3)
    columns = {"": rows, "unit": rows + 1, "serial": [f"SN-{row}" for row in rows]}
    columns |= {"lower": hours, "upper": np.where(rows % 3, hours + 1, np.nan).round(3)}
    columns |= {"lot": rows // 500, "rise": hours / 8, "failed": rows % 3 > 0, "note": "a, b"}
    return pd.DataFrame(columns).astype(object)


ODD_CELLS = [("unit", cell) for cell in ("007", "", "x", "1.10", "9" * 17, -1)]
ODD_CELLS += [("serial", cell) for cell in ("SN-1 ", "", "NULL", "7", '="007"', "two\nlines")]
ODD_CELLS += [("lower", cell) for cell in ("NA", "5+", "inf", "True", "1,5", "-")]
ODD_CELLS += [("lot", cell) for cell in ("07", "w", "", "1.0")] + [("", "3"), ("failed", "F")]


@pytest.mark.parametrize(("column", "cell"), [("unit", 5), *ODD_CELLS])
def test_the_quick_way_gives_what_reading_line_by_line_gives(column, cell, monkeypatch):
    table = long_table()
    table.loc[len(table) - 9, column] = cell
    text = table.to_csv(index=False, lineterminator="\r\n")
    quick = parsed(text)
    monkeypatch.setattr(long_text, "SMALL_FILE_BYTES", 2**30)
    slow = parsed(text)
    for name in slow:
        if slow[name].dtype.kind == "O" and name == "lower":  # as numbers, or as their spellings
            assert quick[name].iloc[-9] == slow[name].iloc[-9]
            quick[name], slow[name] = (pd.to_numeric(f[name], "coerce") for f in (quick, slow))
    pd.testing.assert_frame_equal(quick, slow)


@pytest.mark.parametrize("line", [",,,,,,,,", "", "  ", "# 3,3,a,1,2,1,1,True,a", ",1,a,NA"])
def test_the_quick_way_skips_the_same_lines(line, monkeypatch):
    lines = long_table().to_csv(index=False).splitlines()
    text = "\n".join([*lines[:-5], line, *lines[-5:]])
    quick = parsed(text)
    monkeypatch.setattr(long_text, "SMALL_FILE_BYTES", 2**30)
    pd.testing.assert_frame_equal(quick, slow := parsed(text))
    assert Origin(quick).row(len(slow) - 1) == Origin(slow).row(len(slow) - 1)


def test_a_cell_too_many_late_in_a_long_file_is_refused():
    lines = long_file()[1]
    assert f"line {len(lines) + 1} " in refusal(parsed, "\n".join([*lines, "1,F,001,7", "2,S"]))
