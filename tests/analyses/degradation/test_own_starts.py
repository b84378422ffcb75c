"""Units that differ when new, and rates that differ widely or are read very precisely."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxalt
from tests.analyses.degradation.support import HEAT, fit_file, fit_films, lab_file, told
from tests.support import K, printed

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.xdist_group("degradation"),
]

LEDS = {"stresses": {"Ts (C)": "arrhenius"}, "unit": "LED", "scale": "log"}


def test_starts_that_differ_are_warned_of_and_the_advice_gives_the_right_life(tmp_path):
    with pytest.warns(UserWarning, match="do not start at one value.*own_start=True"):
        fit_file("own_starts", limit_fraction=0.7, **LEDS)
    fit = fit_file("own_starts", limit_fraction=0.7, own_start=True, **LEDS)
    found = fit.parameters["estimate"][["Ts (C)", "unit_sigma", "sigma", "start_sigma"]].tolist()
    assert found == list(map(printed, ["0.403806", "0.203910", "0.00193395", "0.0452595"]))
    assert fit.log_likelihood == printed("-318.871791")
    assert fit.quantile(0.1, {"Ts (C)": 70})["estimate"].item() == printed("82707.5")
    assert not {"own_starts", "wrong_path"} & set(told(fit))
    fit.save(tmp_path / "fit.json")
    assert json.loads((tmp_path / "fit.json").read_text())["version"] == 3
    assert jaxalt.load(tmp_path / "fit.json").log_likelihood == pytest.approx(fit.log_likelihood)


def test_a_fit_without_the_later_settings_is_saved_as_before(tmp_path):
    fit_films().save(tmp_path / "fit.json")
    new = json.loads((tmp_path / "fit.json").read_text())
    old = json.loads((Path(__file__).with_name("saved_v2.json")).read_text())
    assert (new["version"], new["model"]) == (2, old["model"])


def test_with_one_limit_for_all_a_low_start_shortens_life():
    fit, at = fit_file("own_starts", limit=95, own_start=True, **LEDS), {"Ts (C)": 70}
    e, life = fit.parameters["estimate"], fit.quantile(0.01, at)["estimate"].item()
    drift = np.exp(e["log_rate"] - e["Ts (C)"] / (K * 343.15)) * life

    def failed(v):
        left = e["intercept"] - np.log(95) - drift * np.exp(e["unit_sigma"] * v)
        return stats.norm.pdf(v) * stats.norm.sf(left / e["start_sigma"])

    assert integrate.quad(failed, -9, 9)[0] == pytest.approx(0.01, rel=1e-7)
    assert fit.property_at(life, at, p=0.01)["estimate"].item() == pytest.approx(95)


def test_a_wide_spread_of_rates_has_its_estimate():
    fit = fit_file("wide_unit_spread", HEAT, unit="u", path="sqrt", limit=70)
    found = fit.parameters["estimate"][["temp_c", "sigma", "unit_sigma"]].tolist()
    assert found == list(map(printed, ["0.467", "2.058", "1.747"]))
    assert fit.log_likelihood == printed("-123.929312")


def test_very_precise_readings_have_their_estimate():
    """Each unit's rate is then as good as known, and their logarithms are a plain regression."""
    data = lab_file("precise_readings")
    fit = fit_file("precise_readings", HEAT, unit="u", path="sqrt", limit=70)
    units = data.groupby("u").apply(lambda d: np.polyfit(d["hours"] ** 0.5, d["y"], 1)[0])
    x = 1 / (K * (data.groupby("u")["temp_c"].first() + 273.15))
    line, (squares,), *_ = np.polyfit(x, np.log(-units), 1, full=True)
    found = fit.parameters["estimate"][["temp_c", "unit_sigma"]].tolist()
    assert found == pytest.approx([-line[0], np.sqrt(squares / len(x))], rel=1e-3)
    # By SciPy, with each unit's rate summed over 24 of its own standard errors.
    assert fit.log_likelihood == printed("137.803565")


def test_a_start_by_definition_is_no_measurement():
    data = lab_file("starts_at_zero")
    fit = jaxalt.fit_degradation(data, unit="unit", limit=10)
    aged = jaxalt.fit_degradation(
        data.query("hours > 0"), unit="unit", limit=10, fixed={"intercept": 0}
    )
    pd.testing.assert_frame_equal(fit.parameters, aged.parameters)
    logged = jaxalt.fit_degradation(data, unit="unit", limit=10, scale="log")
    assert "the linear path on the linear scale does" in told(logged)["wrong_path"]
