"""Tables of stress in time."""

import pytest

from jaxalt.tables.profiles import read_profiles
from jaxalt.tables.records import StressColumn
from tests.tables.support import INF, parsed, power, refusal, temperature


def profiles(text, *stresses):
    return read_profiles(parsed(text), stresses or [power()], may_rest=False)


def test_steps_are_sorted_by_profile_and_start():
    table = profiles("profile,start,end,volts\nB,0,5,1\nA,10,,3\nA,0,10,2\n")
    assert table.names == ("A", "B") and table.profile.tolist() == [0, 0, 1]
    assert (table.start.tolist(), table.end.tolist()) == ([0, 10, 0], [10, INF, 5])
    assert table.first["volts"].tolist() == table.last["volts"].tolist() == [2, 3, 1]


def test_a_cycle_with_a_ramp():
    text = "Start (h),End (h),Temp (°C),Temp end (°C),repeat\n0,8,40,85,yes\n8,24,40,,\n"
    table = profiles(text, temperature("temp"))
    assert (table.first["temp"].tolist(), table.last["temp"].tolist()) == ([40, 40], [85, 40])
    assert (table.repeats.tolist(), table.time_unit, table.warnings) == ([True], "hours", ())


def test_a_power_ramp_may_start_and_end_at_zero():
    table = profiles("start,end,volts,volts_end\n0,10,0,50\n10,20,50,\n20,30,50,0\n")
    assert table.first["volts"].tolist() == [0, 50, 50]
    assert table.last["volts"].tolist() == [50, 50, 0]


def test_no_other_ramp_may_touch_its_boundary():
    stress = StressColumn("volts", "number", "reciprocal", (0, INF))
    for ends in ("0,50", "50,0"):
        assert "domain" in refusal(profiles, f"start,end,volts,volts_end\n0,10,{ends}\n", stress)


def test_a_step_at_zero_is_refused_without_a_ramp_column():
    assert "Column 'volts', line 2" in refusal(profiles, "start,end,volts\n0,10,0\n")


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("A,12,20,5,,", "start", "leaves a gap after the segment in line 2"),
        ("A,8,20,5,,", "start", "overlaps the segment in line 2"),
        ("B,5,20,5,,", "start", "not at 0"),
        ("A,10,10,5,,", "end", "not after its start"),
        ("A,,20,5,,", "start", "missing"),
        (",10,20,5,,", "profile", "missing"),
        ("A,10,20,,,", "volts", "missing"),
        ("A,10,20,0,,", "volts", "Only a ramp"),
        ("A,10,20,0,0,", "volts", "Only a ramp"),
        ("A,10,20,-1,5,", "volts", "domain"),
        ("A,10,20,5,-1,", "volts_end", "domain"),
        ("A,10,,5,9,", "end", "a ramp needs an end"),
        ("A,10,,5,,yes", "end", "repeats needs an end"),
        ("A,10,20,5,,3", "repeat", "not true or false"),
    ],
)
def test_faults(row, column, cause):
    message = refusal(profiles, f"profile,start,end,volts,volts_end,repeat\nA,0,10,5,,\n{row}\n")
    assert message.startswith(f"Column {column!r}, line 3 ") and cause in message


def test_rounding_is_no_gap():
    table = profiles(f"start,end,volts\n0,{0.1 + 0.2!r},1\n0.3,1,2\n")
    assert table.end[0] == table.start[1]


def test_misspelt_columns_are_not_passed_over():
    assert "'repaet' is not used" in profiles("start,end,volts,repaet\n0,1,5,yes\n").warnings[0]
    assert "Did you mean 'vlots'" in refusal(profiles, "start,end,vlots\n0,1,5\n")


def test_another_unit_than_the_tests_is_refused():
    text = "start,end,temp (K)\n0,1,358\n"
    assert "is in K" in refusal(profiles, text, temperature("temp", "C"))
