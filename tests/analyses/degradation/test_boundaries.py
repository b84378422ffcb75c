"""No drift, units that wear alike, and bounds of 0."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxalt
from tests.analyses.degradation.support import HEAT, fit_file, lab_file, told
from tests.support import printed

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.xdist_group("degradation"),
]


def test_no_drift_gives_a_bound_in_the_error_and_as_a_result():
    with pytest.raises(jaxalt.FitError, match=r"at least 154\.85 months.*allow_boundary=True"):
        fit_file("no_drift_bound", limit=3)
    fit = fit_file("no_drift_bound", limit=3, allow_boundary=True)
    estimate, _, lower, _ = fit.quantile(0.5, side="lower").iloc[0]
    assert np.isnan(estimate) and lower == printed("154.85")
    assert fit.property_at(lower, side="upper")["upper"].item() == pytest.approx(3)
    early = fit.quantile(0.01, side="lower")["lower"].item()
    assert fit.reliability(early, side="lower")["lower"].item() == pytest.approx(0.99)
    assert "at least 154.9 months" in fit.summary(p=0.5, side="lower")
    assert "no_drift" in told(fit) and np.isnan(fit.parameters.loc["log_rate", "estimate"])


def test_in_bulk_an_early_life_without_drift_has_the_normal_tolerance_bound():
    months, random = np.tile([0, 3, 6, 9, 12, 18, 24], 2), np.random.default_rng(0)
    water = 1.5 + 0.0005 * months + random.normal(0, 0.12, len(months))
    data = pd.DataFrame({"test": np.arange(len(months)) // 7, "months": months, "water": water})
    fits = jaxalt.fit_degradation(data, limit=3, by="test", allow_boundary=True)
    assert fits.table["status"].tolist() == ["ok", "ok"]
    for test, life in fits.quantile(0.01, side="lower")["lower"].items():
        own = data[data["test"] == test]
        line, covariance = np.polyfit(own["months"], own["water"], 1, cov="unscaled")
        s = np.sqrt(((np.polyval(line, own["months"]) - own["water"]) ** 2).sum() / 5)
        h = np.sqrt(np.array([life, 1]) @ covariance @ [life, 1])
        factor = h * stats.nct.ppf(0.95, 5, stats.norm.ppf(0.99) / h)
        assert np.polyval(line, life) + factor * s == pytest.approx(3)


def test_no_drift_gives_no_bound_at_a_harsher_stress_than_all_had():
    data = lab_file("no_drift_bound").assign(temp_c=[25, 40] * 7)
    fit = jaxalt.fit_degradation(data, HEAT, limit=3, allow_boundary=True)
    lower = fit.quantile(0.5, pd.DataFrame({"temp_c": [20, 40]}), side="lower")["lower"]
    assert lower.tolist() == pytest.approx([154.85, np.nan], abs=0.01, nan_ok=True)


def test_no_drift_knows_which_way_an_own_transform_runs():
    data = lab_file("no_drift_bound").assign(kelvin=[298, 313] * 7)
    fit = jaxalt.fit_degradation(data, {"kelvin": lambda t: 1 / t}, limit=3, allow_boundary=True)
    lower = fit.quantile(0.5, pd.DataFrame({"kelvin": [290, 330]}), side="lower")["lower"]
    assert lower.tolist() == pytest.approx([154.85, np.nan], abs=0.01, nan_ok=True)
    fit = jaxalt.fit_degradation(data, {"kelvin": "arrhenius:K"}, limit=3, allow_boundary=True)
    with pytest.warns(UserWarning, match="without drift show only a lower bound"):
        fit.stress_for_life(100)


def test_units_that_wear_alike_have_the_fit_of_one_line():
    with pytest.raises(jaxalt.FitError, match="allow_boundary=True") as error:
        fit_file("same_rate", unit="pad", limit=3)
    fit = fit_file("same_rate", unit="pad", limit=3, allow_boundary=True)
    wear = lab_file("same_rate").drop(columns="pad").to_numpy()
    slope, new = np.polyfit(np.tile(2000 * np.arange(1, 6), 5), wear.ravel(), 1)
    assert fit.quantile(0.5)["estimate"].item() == pytest.approx((3 - new) / slope)
    early = fit.quantile(0.01, side="lower")["lower"].item()
    # One bound is symmetric in ln(life) and the other in the wear, so they agree to first order.
    assert fit.reliability(early, side="lower")["lower"].item() == pytest.approx(0.99, abs=2e-3)
    spread, _, _, upper = fit.intervals(side="upper").loc["unit_sigma"]
    stated = float(str(error.value).split("at most ")[1].split(". ")[0])
    assert spread == 0 and 0.7 * stated < upper < 1.3 * stated  # Fisher's, and the likelihood's


def test_a_bound_at_which_the_fraction_has_failed_when_new_is_0():
    fit, at = fit_file("bound_of_zero", HEAT, path="sqrt", limit=50), {"temp_c": 50}
    assert 0.01 < fit.failure_probability(0, at, method="likelihood")["upper"].item() < 0.05
    lower = fit.quantile([0.01, 0.05], at, method="likelihood")["lower"]
    assert lower[0.01] == 0 < lower[0.05]
