"""Predictions and their bounds, against the formulas and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxalt
from tests.analyses.degradation import support
from tests.analyses.degradation.support import USE, cooler, fit_films, fit_seals, point_of, seals
from tests.support import maximum

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(extrapolation|of the way):UserWarning"),
    pytest.mark.xdist_group("degradation"),
]
KINDS = [(fit_seals, support.life_of_seals), (fit_films, support.life_of_films)]


@pytest.mark.parametrize(("make", "life"), KINDS)
def test_the_predictions_follow_from_the_parameters(make, life):
    fit = make()
    point = point_of(fit)
    assert fit.quantile(0.01, USE)["estimate"].item() == pytest.approx(life(point, 0.01))
    assert fit.reliability(life(point, 0.1), USE)["estimate"].item() == pytest.approx(0.9)
    mean = integrate.quad(lambda p: life(point, p), 0, 1)[0]
    assert fit.mean_life(USE)["estimate"].item() == pytest.approx(mean, rel=1e-6)
    factor = fit.acceleration_factor({"temp_c": 100}, USE)["estimate"].item()
    assert factor == pytest.approx(np.exp(2 * point[2] * cooler(40)))


def test_the_property_reaches_the_limit_at_the_life_and_at_its_stress():
    fit = fit_seals()
    life = support.life_of_seals(point_of(fit), 0.1)
    assert fit.property_at(life, USE, p=0.1)["estimate"].item() == pytest.approx(50)
    assert fit.stress_for_life(life, p=0.1)["estimate"].item() == pytest.approx(40)


def test_a_likelihood_bound_is_where_the_profile_has_dropped_enough():
    fit, data = fit_seals(), seals()
    bound = fit.quantile(0.01, USE, method="likelihood", side="lower")["lower"].item()

    def held(free):
        point = np.insert(free, 1, 0.0)
        point[1] = np.log(support.life_of_seals(point, 0.01) / bound) / 2
        return support.height_of_seals(point, data)

    start = np.delete(point_of(fit), 1) * [1, 0.85, 1]  # a shorter life needs a lower energy
    drop = fit.log_likelihood - maximum(held, start)[1]
    assert 2 * drop == pytest.approx(stats.norm.ppf(0.95) ** 2, abs=1e-5)


def test_a_bootstrap_bound_on_sigma_is_the_exact_one_of_a_linear_model():
    """At one stress the path is a straight line in the root of time, so n·s²/σ² is chi-square."""
    data = support.films().query("temp_c == 100")[:8]
    fit = support.jaxalt.fit_degradation(
        data, time="hours", measured="rise", limit=6, path="sqrt", unit=False
    )
    squares = np.polyfit(np.sqrt(data["hours"]), data["rise"], 1, full=True)[1].item()
    found = fit.intervals(method="bootstrap", side="upper", resamples=4000)
    exact = np.sqrt(squares / stats.chi2.ppf(0.05, 6))
    assert found.loc["sigma", "upper"] == pytest.approx(exact, rel=0.04)
    assert not found.attrs["warnings"]


def test_a_life_far_beyond_the_readings_says_by_what_factor():
    fit = fit_seals()
    factor = support.life_of_seals(point_of(fit), 0.5) / 12
    with pytest.warns(UserWarning, match=f"extrapolation to {factor:,.3g} times the age"):
        fit.quantile(0.5, USE)


def test_a_level_with_another_mechanism_fails_the_test_of_the_relationship():
    data = seals()
    odd = data["force"] * np.exp(-0.15 * np.sqrt(data["weeks"]) * (data["temp_c"] == 100))
    assert not fit_seals().lack_of_fit_test().rejected
    with pytest.warns(UserWarning, match=r"Check the relationship with rates\(\)"):
        assert fit_seals(data.assign(force=odd)).lack_of_fit_test().rejected


def fit_drift_by(stresses):
    volts, hours = np.repeat([4.0, 9, 16], 20), np.tile([10.0, 20, 40, 80], 15)
    noise = np.random.default_rng(0).normal(0, 0.2, 60)
    data = pd.DataFrame({"volts": volts, "root": volts**0.5, "hours": hours})
    data["y"] = 100 - 0.02 * np.exp(0.6 * volts**0.5) * hours + noise
    return jaxalt.fit_degradation(data[[*stresses, "hours", "y"]], stresses, measured="y", limit=80)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_stress_for_a_life_under_a_root_or_an_own_transform():
    fit = fit_drift_by({"volts": "sqrt"})
    life = f"{fit.quantile(0.5, {'volts': 9})['estimate'].item() / 24} days"
    found = fit.stress_for_life(life).iloc[0].drop("std_error")
    assert found["estimate"] == pytest.approx(9)
    straight = fit_drift_by({"root": "linear"}).stress_for_life(life).iloc[0].drop("std_error")
    np.testing.assert_allclose(straight**2, found, rtol=1e-6)
    own = fit_drift_by({"volts": lambda volts: volts**0.5})
    profiled = (each.stress_for_life(life, method="likelihood") for each in (fit, own))
    np.testing.assert_allclose(*profiled, rtol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("limit", [80, 50])
def test_the_stress_for_a_life_on_a_path_that_levels_off_at_60(limit):
    hours, kelvin = np.tile([0, 100, 300, 600, 1000.0], 18), np.repeat([333.0, 353, 373], 30)
    volts, noise = np.tile(np.repeat([5.0, 10], 15), 3), np.random.default_rng(0).normal(0, 1, 90)
    rate = np.exp(7000 * (1 / 353 - 1 / kelvin)) * volts / 5000
    data = pd.DataFrame({"temp_k": kelvin, "volts": volts, "hours": hours})
    data["y"] = 100 + 40 * np.expm1(-rate * hours) + noise
    stresses = {"temp_k": "arrhenius", "volts": "power"}
    fit = jaxalt.fit_degradation(data, stresses, measured="y", limit=limit, path="plateau")
    found = fit.stress_for_life(1e6, {"volts": [5, 8]}, p=0.01)
    assert found.index.names == ["volts", "life"]
    if limit < 60:
        assert found.isna().all(axis=None) and "level off" in " ".join(found.attrs["warnings"])
        return
    at = {"temp_k": found["estimate"].to_numpy(), "volts": [5, 8]}
    assert fit.quantile(0.01, at)["estimate"].tolist() == pytest.approx([1e6, 1e6])
    assert (1 / found["lower"] + 1 / found["upper"]).tolist() == pytest.approx(2 / at["temp_k"])
