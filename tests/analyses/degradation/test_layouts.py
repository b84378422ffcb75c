"""Readings as laboratories lay them out."""

import pandas as pd
import pytest

import jaxalt
from tests.analyses.degradation.support import HEAT, fit_file, lab_file
from tests.support import printed

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.xdist_group("degradation"),
]


def test_ages_within_the_headers_beside_another_column_of_times():
    fit = fit_file("age_in_header", unit="part", scale="log", limit=20)
    assert fit.quantile(0.5)["estimate"].item() == printed("60132.5")
    columns = [f"len_{k}0000" for k in range(1, 5)]
    with pytest.warns(UserWarning, match="look like ages too.*ignore='cycles_at_break'"):
        jaxalt.fit_degradation(
            lab_file("age_in_header").assign(by=1), measured=columns, unit=False, limit=20, by="by"
        )


def test_a_bad_stress_is_placed_by_its_line_though_unaged_units_have_none(tmp_path):
    data = lab_file("baseline_copied")
    data["temp_c"] = data["temp_c"].where(data["weeks"] > 0)
    data.loc[len(data) - 1, "temp_c"] = -400
    data.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(jaxalt.DataError, match=f"'temp_c', line {len(data) + 1} of"):
        jaxalt.fit_degradation(tmp_path / "t.csv", HEAT, limit=30)


def test_a_column_for_each_unit():
    fit = fit_file("column_per_unit", unit=True, limit=2.4)
    assert fit.quantile(0.5)["estimate"].item() == printed("1162.35")


def test_serials_that_start_again_in_each_lot():
    with pytest.raises(jaxalt.DataError, match=r"unit=\['lot', 'serial'\]"):
        fit_file("serials_restart", HEAT, unit="serial", path="sqrt", limit=70)
    fit = fit_file("serials_restart", HEAT, unit=["lot", "serial"], path="sqrt", limit=70)
    assert fit.quantile(0.01, {"temp_c": 50})["estimate"].item() == printed("380016")
    with pytest.warns(UserWarning, match="more than one series"):
        data = lab_file("serials_restart").drop(columns="lot")
        jaxalt.fit_degradation(data, HEAT, unit="serial", path="sqrt", limit=70)


def test_unaged_readings_under_each_oven_count_once_in_the_group_that_copied_them():
    copied = lab_file("baseline_copied").drop(0)  # one copy is incomplete
    once = copied.query("weeks > 0 or temp_c == 75")
    data = pd.concat({"copied": copied, "once": once}, names=["test"]).reset_index(0)
    fits = jaxalt.fit_degradation(data, HEAT, scale="log", path="sqrt", limit=30, by="test")
    assert fits.quantile(0.01, {"temp_c": 40})["estimate"].tolist() == [printed("3377")] * 2
    assert fits.diagnostics.query("code == 'copied_baseline'").index.tolist() == ["copied"]
