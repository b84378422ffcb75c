"""A column that plays no part is named, and gets a warning if it could change the answer."""

import pytest

from benchmarks.unused_columns import shares
from jaxalt.tables.life import life_table
from tests.tables.support import INF, checked, lives


def test_the_notes_name_each_unused_column():
    table = checked("Serial,Hours,Status,Oven\n7,10,F,A\n9,20,S,B\n")
    assert table.notes[-1] == "Columns 'Serial' and 'Oven' are not used." and not table.warnings


@pytest.mark.parametrize("header", ["DUTs", "Parts", "Repeats", "Prüflinge", "個数", "Qzx"])
def test_a_count_is_noticed_under_any_header(header):
    text = f"Hours,Status,{header}\n100,F,1\n250,F,2\n400,F,1\n500,S,20\n"
    table = checked(text)
    warned = any(f"count={header!r}" in w and f"ignore={header!r}" in w for w in table.warnings)
    assert warned or table.count.sum() == 24


def test_a_status_in_another_language_is_noticed_and_can_be_used():
    text = "Hours,Wynik\n100,awaria\n250,awaria\n320,sprawny\n400,awaria\n500,sprawny\n"
    assert "censored='Wynik=sprawny'" in checked(text).warnings[0]
    table = checked(text, censored="Wynik=sprawny")
    assert [upper == INF for _, upper in lives(table)] == [False, False, True, False, True]
    assert not table.warnings


def test_bystanders_seldom_get_a_warning_and_other_columns_nearly_always():
    for kind, usual, unknown in shares(25):
        assert unknown >= 0.8 if usual is None else usual <= 0.05, kind


LIFE_DATA = {
    "device_a": [],
    "ic_device": [],
    "jep118": [],
    "insulating_fluid": [],
    "mylar_poly": [],
    "ceramic_bearing": [],
    "superalloy": [],
    "tantalum": [],
    "springs": [],
    "kevlar": [],
    "shock_absorber": ["mode"],
    "resistor": ["increase_pct"],
}


@pytest.mark.parametrize(("name", "expected"), LIFE_DATA.items())
def test_public_files_raise_no_false_alarm(public, name, expected):
    """Their stresses are left unused too, which makes it harder."""
    table = life_table(public / f"{name}.csv", [])
    assert [w.split("'")[1] for w in table.warnings if w.startswith("Column")] == expected
