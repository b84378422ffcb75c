import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxalt
from tests.support import USE, VOLTAGE, K, armature, stopped

STEPS = pd.DataFrame(
    {"profile": "A", "start": [0, 100, 200], "end": [100, 200, 300], "volts": [5, 10, 20]}
)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_constant_profiles_equal_the_plain_fit(distribution):
    data = jaxalt.example("armature_bars").rename(columns={"Voltage": "profile"})
    if distribution == "lognormal":  # with every kind of censoring
        how = np.resize([1, 0.8, 0], len(data))
        data["upper"] = data["Hours"].where(data.pop("Censor") == 0)
        data["lower"] = data.pop("Hours") * np.where(data["upper"].isna(), 1, how)
        data["entry"] = data["lower"] * np.resize([0, 0.5], len(data))
    levels = data["profile"].unique()
    halves = [
        {"profile": v, "start": s, "end": e, "Voltage": v}
        for v in levels
        for s, e in ((0, 2), (2, 7))
    ]
    fit = jaxalt.fit(data, VOLTAGE, distribution, profiles=pd.DataFrame(halves))
    plain = jaxalt.fit(data.rename(columns={"profile": "Voltage"}), VOLTAGE, distribution)
    pd.testing.assert_frame_equal(fit.parameters, plain.parameters, rtol=1e-8)
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, rel=1e-12)
    if distribution == "weibull":
        for options in ({"method": "likelihood"}, {"method": "bootstrap", "resamples": 200}):
            found, expected = (each.quantile(0.01, USE, **options) for each in (fit, plain))
            np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_ramps_from_zero_agree_with_the_closed_form_of_the_power_law():
    # With V = k t and a life of exp(a) V^-n, ln T is linear in ln k, with every term over n + 1.
    rates = np.repeat([0.1, 0.3, 1.0], 20)
    exposure = np.random.default_rng(0).weibull(1.5, 60)
    data = stopped((7 * np.exp(25) * exposure / rates**6) ** (1 / 7), 330, profile=rates)
    ramps = pd.DataFrame({"profile": [0.1, 0.3, 1.0], "start": 0, "end": 400, "volts": 0})
    fit = jaxalt.fit(
        data, {"volts": "power"}, profiles=ramps.assign(volts_end=400 * ramps["profile"])
    )
    plain = jaxalt.fit(data, {"profile": "power"})
    intercept, slope, sigma, _ = plain.parameters["estimate"]
    n = -slope / (1 + slope)
    expected = [intercept * (n + 1) - np.log(n + 1), -n, sigma * (n + 1)]
    np.testing.assert_allclose(fit.parameters["estimate"][:3], expected, rtol=1e-7)
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood, rel=1e-9)
    mission = pd.DataFrame({"start": [0], "end": [2000], "volts": [0], "volts_end": [2000 * 0.05]})
    np.testing.assert_allclose(
        fit.quantile(0.1, mission=mission), plain.quantile(0.1, {"profile": 0.05}), rtol=1e-6
    )


def test_simulated_tests_with_two_stresses_and_a_cycle_recover_their_parameters():
    profiles = pd.DataFrame(
        {
            "profile": ["steps"] * 3 + ["cycle"] * 2,
            "start": [0, 300, 600, 0, 10],
            "end": [300, 600, 900, 10, 25],
            "temp_c": [80, 80, 120, 130, 60],
            "volts": [5, 12, 12, 6, 9],
            "repeat": [False] * 3 + [True] * 2,
        }
    )
    truth, random, clock = (
        np.array([-6.0, 0.5, -2.0, 0.5]),
        np.random.default_rng(0),
        np.arange(901.0),
    )
    parts = []
    for name, steps in profiles.groupby("profile"):
        step = steps.iloc[np.searchsorted(steps["end"], clock[:-1] % steps["end"].max(), "right")]
        mu = (
            truth[0] + truth[1] / (K * (step["temp_c"] + 273.15)) + truth[2] * np.log(step["volts"])
        )
        life = np.interp(
            random.weibull(2, 200 * 60), np.append(0, np.cumsum(np.exp(-mu))), clock, right=np.inf
        )
        parts.append(stopped(life, 900, profile=name, lot=np.repeat(np.arange(200), 60)))
    stresses = {"temp_c": "arrhenius", "volts": "power"}
    table = jaxalt.fit_many(pd.concat(parts), stresses, profiles=profiles, by="lot").table
    assert (table["status"] == "ok").all()
    for name, value in zip(["intercept", "temp_c", "volts", "sigma"], truth, strict=True):
        errors = (table[name] - value) / table[f"{name}_std_error"]
        assert abs(errors.mean()) < 0.35 and 0.8 < errors.std() < 1.25


@pytest.fixture(scope="module")
def thermal():
    fit = jaxalt.fit(jaxalt.example("three_temperatures"), {"temp_c": "arrhenius"}, "lognormal")
    intercept, energy, sigma = fit.parameters["estimate"]
    return (
        fit,
        lambda celsius: np.exp(-intercept - energy / (K * (celsius + 273.15))),
        stats.lognorm(sigma),
    )


def test_a_constant_stress_fit_predicts_under_a_daily_cycle(thermal):
    fit, rate, standard = thermal
    day = pd.DataFrame({"start": [0, 8], "end": [8, 24], "temp_c": [85, 40], "repeat": True})
    daily = 8 * rate(85) + 16 * rate(40)
    time, age = 100 * 24 + 11, 100 * daily + 8 * rate(85) + 3 * rate(40)
    assert fit.failure_probability(time, mission=day)["estimate"].item() == pytest.approx(
        standard.cdf(age)
    )
    assert fit.quantile(standard.cdf(age), mission=day)["estimate"].item() == pytest.approx(time)
    assert fit.hazard(time, mission=day)["estimate"].item() == pytest.approx(
        standard.pdf(age) / standard.sf(age) * rate(40)
    )
    clock = np.arange(0, 24 * 40_000.0) + 0.5
    ages = (
        clock // 24 * daily
        + np.minimum(clock % 24, 8) * rate(85)
        + np.maximum(clock % 24 - 8, 0) * rate(40)
    )
    assert fit.mean_life(mission=day)["estimate"].item() == pytest.approx(
        standard.sf(ages).sum(), rel=1e-4
    )


def test_bounds_under_a_cycle_are_those_of_its_mean_rate_wherever_in_it_they_fall(thermal):
    fit, rate, standard = thermal
    day = pd.DataFrame({"start": [0, 8], "end": [8, 24], "temp_c": [85, 40], "repeat": True})
    intercept, energy, sigma = fit.parameters["estimate"]
    hot_share = 8 * rate(85) / (8 * rate(85) + 16 * rate(40))
    term = (hot_share / 358.15 + (1 - hot_share) / 313.15) / K

    def error(of_sigma):
        slope = np.array([1, term, of_sigma])
        return np.sqrt(slope @ fit.covariance.to_numpy() @ slope)

    p = np.linspace(0.01, 0.9, 60)
    lives, mean = fit.quantile(p, mission=day), fit.mean_life(mission=day).iloc[0]
    expected = [np.exp(-1.96 * error(z)) for z in stats.norm.ppf(p)]
    np.testing.assert_allclose(lives["lower"] / lives["estimate"], expected, rtol=0.02)
    assert mean.std_error / mean.estimate == pytest.approx(error(sigma), rel=0.003)
    life = fit.quantile(0.01, mission=day, method="likelihood")["lower"].item()
    assert fit.failure_probability(life, mission=day, method="likelihood")[
        "upper"
    ].item() == pytest.approx(0.01)
    steady = fit.mean_life({"temp_c": 1 / (K * term) - 273.15}, method="likelihood").iloc[0]
    cycled = fit.mean_life(mission=day, method="likelihood").iloc[0]
    np.testing.assert_allclose(cycled / cycled.estimate, steady / steady.estimate, rtol=0.01)


def test_a_temperature_ramp_against_quadrature(thermal):
    fit, rate, standard = thermal
    ramp = pd.DataFrame({"start": [0], "end": [2000], "temp_c": [20], "temp_c_end": [140]})
    age = integrate.quad(lambda t: rate(20 + 0.06 * t), 0, 1777, epsrel=1e-12)[0]
    assert fit.reliability(1777, mission=ramp)["estimate"].item() == pytest.approx(
        standard.sf(age), rel=1e-9
    )
    for beyond in (
        lambda: fit.reliability(2001, mission=ramp),
        lambda: fit.quantile(0.9999, mission=ramp),
    ):
        with pytest.raises(jaxalt.DataError, match="after time 2000, when the mission ends"):
            beyond()


def test_a_steady_mission_has_the_bounds_of_its_condition():
    fit, steady = armature(), pd.DataFrame({"start": [0], "end": [np.inf], "Voltage": [120]})
    for method in ("fisher", "likelihood"):
        found = fit.quantile(0.01, mission=steady, method=method)
        np.testing.assert_allclose(found, fit.quantile(0.01, USE, method=method), rtol=1e-7)
    np.testing.assert_allclose(fit.mean_life(mission=steady), fit.mean_life(USE), rtol=1e-7)


@pytest.mark.parametrize(
    ("data", "profiles", "message"),
    [
        ({"profile": ["A", "B"]}, {}, "Column 'profile', row 1: There is no profile 'B'"),
        (
            {"time": [150, 301]},
            {},
            "row 1: the time 301 is after the end of the profile 'A' at 300",
        ),
        ({}, {"start": [0, 110, 200]}, "leaves a gap"),
        ({}, {"start": [0, 90, 200]}, "overlaps"),
    ],
)
def test_profiles_that_do_not_cover_the_test(data, profiles, message):
    table = pd.DataFrame({"time": [150, 250], "profile": "A"} | data)
    with pytest.raises(jaxalt.DataError, match=message):
        jaxalt.fit(table, {"volts": "power"}, profiles=STEPS.assign(**profiles))


def test_a_stress_that_is_given_twice_is_not_passed_over(thermal):
    data = stopped(np.array([60, 150, 170, 210, 230, 260, 280.0]), volts=7)
    with pytest.warns(UserWarning, match="Both the data and the profiles have 'volts'"):
        jaxalt.fit(data, {"volts": "power"}, "exponential", profiles=STEPS)
    with pytest.raises(jaxalt.DataError, match="Both the mission and the conditions"):
        thermal[0].quantile(0.1, {"temp_c": 30}, mission={"start": [0], "end": [9], "temp_c": [50]})


def test_failures_in_the_last_step_alone_have_no_estimate():
    data = stopped(np.array([210, 230, 260, 280, 400.0]), 300)
    with pytest.raises(jaxalt.FitError, match="one end of the range"):
        jaxalt.fit(data, {"volts": "power"}, "exponential", profiles=STEPS)
