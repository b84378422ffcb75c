"""Tables as labs keep them. The log-likelihoods are by direct maximisation in SciPy."""

import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

import jaxalt
from tests.tables.support import INF, checked, lives, power, refusal, rows, temperature

FILES = Path(__file__).with_name("faults")
HEAT = {"Temp (C)": "arrhenius"}


def fitted(name, stresses=None, **options):
    with warnings.catch_warnings(action="ignore"):
        return jaxalt.fit(FILES / f"{name}.csv", stresses, **options)


@pytest.mark.parametrize(
    ("name", "stresses", "height"),
    [
        ("status_header", None, -27.745525),
        ("readouts_few", None, -11.714130),
        ("readouts", HEAT, -184.326136),
        ("readouts_across", HEAT, -184.326136),
        ("mode_and_survivors", None, -21.302280),
        ("minus_one", None, -100.797718),
        ("runout_marks", {"Stress (MPa)": "power"}, -71.405757),
        ("clock_times", {"Volts": "power"}, -15.164465),
        ("dates", HEAT, -39.156531),
        ("two_lists", None, -29.669675),
        ("levels_across", {"temp": "arrhenius"}, -93.119806),
    ],
)
def test_an_ordinary_file_is_read_unaided(name, stresses, height):
    assert fitted(name, stresses).log_likelihood == pytest.approx(height, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "column", "height"),
    [
        ("count_header", "Specimens", -35.535560),
        ("earlier_inspection", "Last Good", -6.743544),
        ("entry_header", "tstart", -25.716675),
    ],
)
def test_the_first_advice_on_an_unused_column_gives_the_right_fit(name, column, height):
    (warning,) = [w for w in fitted(name).warnings if repr(column) in w]
    option = eval(f"dict({re.search(r'pass (.*?) [(]--', warning)[1]})")
    assert fitted(name, **option).log_likelihood == pytest.approx(height, abs=1e-6)
    assert not [w for w in fitted(name, ignore=column).warnings if repr(column) in w]


@pytest.mark.parametrize("header", ["Toaster Cycles", "Millions of Operations", "Kilometers"])
def test_a_time_is_found_under_a_header_that_names_what_is_counted(header):
    assert lives(checked(f"{header},Status\n10,F\n20,S\n")) == [(10, 10), (20, INF)]


def test_modes_beside_a_plain_status_are_said_to_be_pooled():
    table = checked("Hours,Status,Cause\n10,F,crack\n15,F,open\n20,S,\n")
    assert lives(table) == [(10, 10), (15, 15), (20, INF)]
    assert "fit_modes(..., mode='Cause')" in table.warnings[0]


def test_a_label_that_may_be_a_survivors_is_not_taken_for_a_mode():
    text = "Hours,Failure Mode\n10,crack\n15,Censred\n20,Censored\n"
    assert "line 3" in refusal(checked, text)


def test_a_clock_runs_past_a_day():
    assert lives(checked("Time\n0:30:00\n25:15:00\n")) == [(0.5, 0.5), (25.25, 25.25)]


def test_dates_that_read_both_ways_are_not_guessed():
    text = "Start date,End date\n01/02/2025,03/04/2025\n01/02/2025,05/06/2025\n"
    assert "day" in refusal(checked, text)
    settled = checked(text + "01/02/2025,13/02/2025\n")
    assert settled.lower[-1] == 12 * 24


def test_levels_across_the_page_may_have_two_stresses():
    table = checked("85C 5V,125C 7V\n100,10\n200+,\n", temperature("temp"), power())
    assert rows(table) == [(100, 100, 1, 85, 5), (200, INF, 1, 85, 5), (10, 10, 1, 125, 7)]


def test_a_fault_in_a_stacked_table_keeps_its_place():
    message = refusal(checked, "85 C,125 C\n100,10\n200,-4\n", temperature("temp"))
    assert message.startswith("Column '125 C', line 3")


def test_readings_of_degradation_are_not_taken_for_failures_in_silence():
    hours = [100, 500, 1000] * 4
    drift = [round(t**0.5 * (1 + k / 50), 2) for k, t in enumerate(hours)]
    table = checked(pd.DataFrame({"hours": hours, "Qzx": drift}))
    assert any("fit_degradation(..., measured='Qzx')" in w for w in table.warnings)
