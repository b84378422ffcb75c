"""Each fault is named with its column and its row as the user sees it."""

import numpy as np
import pandas as pd
import pytest

from jaxalt.tables.life import life_table
from jaxalt.tables.records import StressColumn
from tests.tables.support import INF, category, checked, lives, parsed, power, refusal, temperature

TOP = "Life test\n\nhours,status,count,volts,temp_c\n10,F,1,12,85\n# oven 2\n\n20,S,1,16,125\n"


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        (",F,1,12,85", "hours", "missing"),
        ("NA,F,1,12,85", "hours", "missing"),
        ("1O0,F,1,12,85", "hours", "'1O0' is not a number"),
        ("#DIV/0!,F,1,12,85", "hours", "not a number"),
        ("-5,S,1,12,85", "hours", "negative"),
        ("0,F,1,12,85", "hours", "time zero"),
        ("inf,S,1,12,85", "hours", "infinite"),
        ("30+,F,1,12,85", "hours", "contradicts"),
        ("3 days,F,1,12,85", "hours", "unit"),
        ("30,interval,1,12,85", "hours", "only one time"),
        ("30,,1,12,85", "status", "missing"),
        ("30,maybe,1,12,85", "status", "not a known status"),
        ("30,F,,12,85", "count", "missing"),
        ("30,F,1.5,12,85", "count", "whole number"),
        ("30,F,-1,12,85", "count", "whole number"),
        ("30,F,1,,85", "volts", "missing"),
        ("30,F,1,high,85", "volts", "not a number"),
        ("30,F,1,0,85", "volts", "domain of the power"),
        ("30,F,1,inf,85", "volts", "domain of the power"),
        ("30,F,1,12,-300", "temp_c", "above -273.15 °C"),
        ("30,F,1,12,358 K", "temp_c", "unit"),
        ("30,F,1,12", "temp_c", "missing"),
    ],
)
def test_a_bad_row(tmp_path, row, column, cause):
    path = tmp_path / "test.csv"
    path.write_text(TOP + row)
    message = refusal(life_table, path, [power(), temperature()])
    assert message.startswith(f"Column {column!r}, line 8 of test.csv: ") and cause in message


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("30,20,F", "upper", "ends at 20, before it starts at 30"),
        (",,F", "lower", "both ends are missing"),
        ("-1,20,F", "lower", "negative"),
        ("0,0,F", "upper", "time zero"),
        ("10,,F", "upper", "no end"),
        ("10,20,S", "upper", "says survivor"),
    ],
)
def test_a_bad_interval(row, column, cause):
    message = refusal(checked, f"lower,upper,status\n1,2,F\n{row}\n")
    assert message.startswith(f"Column {column!r}, line 3 ") and cause in message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hours,entry age\n10,0\n20,25\n", "Column 'entry age', line 3"),
        ("id,hours\n1,100\n2,200\nTotal,300\n", "Column 'id', line 4"),
        ("hours,note\n100,\n200,\n300,Total\n", "Column 'note', line 4"),
        ("id,hours\n1,1\n2,3\nMean,2\nStd,1\nMin,1\nMax,3\n", "Column 'id', line 4"),
        ("hours,cycles\n1,2\n", "'hours' or 'cycles'"),
        ("x,y\n1,2\n", "time="),
        ("hours,failed,censored\n1,1,0\n2,1,1\n", "disagree in line 3"),
        ("hours,failed,tested\n1,1,10\n2,0,10\n", "Column 'tested'"),
        ("lower (h),upper (days)\n1,2\n", "different units"),
    ],
)
def test_other_faults(text, message):
    assert message in refusal(checked, text)


def test_a_survivor_at_time_zero_is_kept():
    assert lives(checked("hours,status\n0,S\n5,F\n")) == [(0, INF), (5, 5)]


@pytest.mark.parametrize(
    "hours",
    [[1, np.nan], pd.array([1, None], "Int64"), pd.to_timedelta([1, None], unit="h"), ["1", None]],
)
def test_a_frames_row_is_named_by_its_label(hours):
    frame = pd.DataFrame({"hours": hours}, index=["a", "b"])
    assert refusal(checked, frame).startswith("Column 'hours', row 'b': the value is missing")


def test_dates_are_not_ages():
    assert "Subtract" in refusal(checked, pd.DataFrame({"time": pd.to_datetime(["2024-01-01"])}))


def test_a_line_is_named_only_while_the_row_has_its_label():
    frame = parsed("hours\n5\n4\n-3\n2\n").sort_values("hours")
    assert "line 4" in refusal(checked, frame)
    assert "row 0" in refusal(checked, frame.reset_index(drop=True))


def test_a_misspelt_column_gets_the_nearest():
    assert "Did you mean 'volts'?" in refusal(checked, TOP, power("vlots"))
    assert "Did you mean 'hours'?" in refusal(checked, TOP, time="huors")


def test_a_temperature_unit_is_never_guessed():
    text = "hours,temp\n1,85\n"
    assert "column 'temp'" in refusal(checked, text, temperature("temp"))
    assert checked(text, temperature("temp", "C")).columns[0].unit == "C"


@pytest.mark.parametrize(
    ("text", "stress", "warning"),
    [
        ("hours,temp_k\n1,85\n", temperature("temp_k"), "line 2 of the input: 85 K is implausibly"),
        ("hours,temp_c\n1,358\n2,398\n", temperature(), "85 °C if it is kelvin"),
        ("hours,temp_c\n1,85\n", temperature(unit="F"), "labelled °C"),
        ("hours,rh\n1,0.85\n", StressColumn("rh", domain=(0, 100)), "percent"),
    ],
)
def test_an_implausible_stress_gets_a_warning(text, stress, warning):
    assert warning in checked(text, stress).warnings[0]


def test_a_bad_row_marks_only_its_own_group():
    table = checked("lot,hours,volts\nB,1,5\nA,2,5\nB,x,5\nC,4,0\n", power(), by="lot")
    assert table.group_labels.tolist() == ["A", "B", "C"]
    assert list(table.bad_groups) == [1, 2]
    assert "'hours', line 4" in table.bad_groups[1] and "'volts', line 5" in table.bad_groups[2]
    assert table.count.tolist() == [1, 1, 0, 0]
    assert np.isfinite(table.lower).all() and (table.stresses["volts"] > 0).all()


def test_a_row_without_a_group_is_refused():
    assert "Column 'lot', line 3" in refusal(checked, "lot,hours\nA,1\n,2\n", by="lot")


@pytest.mark.parametrize("dtype", [int, "Int64", str, object, "string", "category"])
@pytest.mark.parametrize("in_runs", [True, False])
def test_groups_agree_with_pandas(dtype, in_runs):
    lots = np.random.default_rng(2).integers(1, 40, 3000) * 2
    frame = pd.DataFrame({"lot": np.sort(lots) if in_runs else lots, "oven": lots % 3, "hours": 1})
    frame["lot"] = frame["lot"].astype(dtype)
    for by in ("lot", ["oven", "lot"]):
        table, peer = checked(frame, by=by), frame.groupby(by, observed=True)
        assert table.group.tolist() == peer.ngroup().tolist()
        assert table.group_labels.tolist() == peer.size().index.tolist()


@pytest.mark.parametrize("twin", ["Old", "old.", "ｏｌｄ"])
def test_levels_that_are_nearly_alike_get_a_warning(twin):
    assert "kept apart" in checked(f"hours,kind\n1,old\n2,{twin}\n", category("kind")).warnings[0]


def test_groups_that_differ_in_spaces_are_one_and_in_case_are_named():
    table = checked(pd.DataFrame({"lot": ["A ", "A", "a"], "hours": [1, 2, 3]}), by="lot")
    assert table.group.tolist() == [0, 0, 1] and "both 'A' and 'a'" in table.warnings[0]
