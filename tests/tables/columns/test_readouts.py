"""Units on test and failures found. Each expected table is worked out from the definition."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import jaxalt
from tests.cli.support import command
from tests.tables.support import INF, checked, parsed, refusal, rows

FILES = Path(__file__).with_name("faults")
NAMED = {"failures": "r", "tested": "n"}


def units(table):
    return sorted(row for row in rows(table) if row[2])


def test_units_that_leave_between_readouts_were_withdrawn_working():
    table = checked("hours,r,n\n100,1,20\n200,2,15\n400,0,13\n", **NAMED)
    assert units(table) == [(0, 100, 1), (100, 200, 2), (100, INF, 4), (400, INF, 13)]
    assert not table.warnings


def test_the_order_of_the_rows_does_not_matter():
    data = parsed((FILES / "readouts.csv").read_text()).drop(columns="Temp (C)")[:3]
    assert units(checked(data[::-1])) == units(checked(data))


@pytest.mark.parametrize(
    ("reading", "expected"),
    [
        ("new", [(0, 100, 1), (100, 200, 3), (200, INF, 16)]),
        ("cumulative", [(0, 100, 1), (100, 200, 2), (200, INF, 17)]),
        ("batches", [(0, 100, 1), (0, 200, 3), (100, INF, 19), (200, INF, 17)]),
    ],
)
def test_a_table_with_several_readings_offers_each(reading, expected):
    text = "hours,r,n\n100,1,20\n200,3,20\n"
    assert f"readouts={reading!r}" in refusal(checked, text, **NAMED)
    table = checked(text, readouts=reading, **NAMED)
    assert units(table) == expected and not table.warnings


def test_failures_that_only_rise_may_be_cumulative():
    (warning,) = checked("hours,r,n\n100,1,20\n200,2,17\n400,5,12\n", **NAMED).warnings
    assert "readouts='cumulative'" in warning


@pytest.mark.parametrize("header", ["Units", "n", "Qty", "Stück", "Qzx"])
def test_no_advice_takes_the_units_on_test_for_a_count(header):
    text = (FILES / "readouts_few.csv").read_text().replace("On Test", header)
    try:
        table = checked(text)
        said = " ".join(table.warnings)
    except jaxalt.DataError as error:
        said = str(error)
    if said:
        table = checked(text, **eval(f"dict({re.search(r'pass (failures=.*?) [(]--', said)[1]})"))
    assert units(table) == [(168, 500, 1), (500, 750, 1), (1000, INF, 75)]
    assert "failures='Failed'" in " ".join(checked(text, count=header).warnings)


def test_more_failures_than_units_are_refused_with_their_line():
    assert "line 3" in refusal(checked, "hours,r,n\n100,1,5\n200,9,4\n", **NAMED)


def test_lots_at_one_condition_are_told_apart():
    table = checked("Lot,hours,r,n\nA,100,1,10\nB,100,0,8\nA,200,0,9\nB,200,2,8\n", **NAMED)
    assert units(table) == [(0, 100, 1), (100, 200, 2), (200, INF, 6), (200, INF, 9)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_readouts_without_a_failure_are_inspections_of_the_simulated_test():
    fit = jaxalt.fit(FILES / "readouts_few.csv", distribution="exponential")
    stated = fit.bootstrap(64, plan={"inspections": [168, 500, 750, 1000]})
    found = fit.bootstrap(64)
    pd.testing.assert_frame_equal(found.table, stated.table)
    fewer = fit.bootstrap(64, plan={"inspections": [500, 750, 1000]})
    assert not found.table.equals(fewer.table)


def test_groups_and_the_command_read_them_too():
    data, heat = jaxalt.read(FILES / "readouts.csv"), {"Temp (C)": "arrhenius"}
    both = pd.concat([data.assign(product=name) for name in "ab"])
    heights = jaxalt.fit_many(both, heat, by="product").table["log_likelihood"]
    options = "--failures Failures --tested 'Sample size' --stress 'Temp (C)=arrhenius'"
    ran = command(f"fit {FILES}/readouts.csv {options} --no-checks --json")
    assert [*heights, json.loads(ran.out)["log_likelihood"]] == pytest.approx([-184.326136] * 3)


def test_beside_a_status_a_fraction_is_only_a_code():
    table = checked("Hours,Status,Failure code\n100,F,1/2\n200,F,3/4\n300,S,\n")
    assert units(table) == [(100, 100, 1), (200, 200, 1), (300, INF, 1)]
