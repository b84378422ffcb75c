"""The bounds, against the chi-square formulas and SciPy's Weibull."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import jaxalt
from jaxalt import DataError, FitError
from tests.analyses.demonstration.support import (
    ENERGY,
    HEAT,
    LEGS,
    NONE,
    ONE,
    THREE,
    USE,
    exposure,
    factor,
    most_fit,
    rows,
    scale,
    shown,
)
from tests.support import printed

ENDS = ["estimate", "lower", "upper"]
DAY = pd.DataFrame({"start": [0, 8], "end": [8, 24], "temp_c": [85, 40], "repeat": True})


def close(expected):
    return pytest.approx(expected, rel=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("data", "at_60", "at_90"),
    [(NONE, "51.0864", "128.377"), (ONE, "112.751", "216.866"), (LEGS, "32.8248", "82.4867")],
)
def test_the_standard_rates(data, at_60, at_90):
    assert most_fit(shown(data), 0.6) == printed(at_60)
    assert most_fit(shown(data), 0.9) == printed(at_90)


def test_with_no_failure_there_is_one_bound_and_no_estimate():
    result = shown(NONE, 2)
    lives = result.quantile([1 - np.exp(-1), 0.01], USE, confidence=0.9, side="lower")
    assert lives["lower"].tolist() == [printed("777703"), printed("77965.8")]
    eta = scale(exposure(NONE, 2), 0.975, 2, 2)
    standard, nan = stats.weibull_min(2, scale=eta), np.nan
    for found, expected in [
        (result.mean_life(USE), [nan, nan, standard.mean(), np.inf]),
        (result.reliability(1e5, USE), [nan, nan, standard.sf(1e5), 1]),
        (result.failure_probability(1e5, USE), [nan, nan, 0, standard.cdf(1e5)]),
        (result.hazard(1e5, USE), [nan, nan, 0, 2e5 / eta**2]),
        (result.acceleration_factor({"temp_c": 125}, USE), factor(125) * np.array([1, 0, 1, 1])),
        (result.parameters.loc[["shape"]], [2, 0, 2, 2]),
    ]:
        assert found.iloc[0].tolist() == close(list(expected))
    assert factor(125) == printed("77.6454")
    assert np.isnan(result.parameters.loc["intercept", "estimate"])
    assert (result.failures, result.censored, result.warnings) == (0, 231, [])


@pytest.mark.parametrize("shape", [0.6, 1, 2.5])
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_every_prediction_follows_from_the_bounds_on_the_scale(shape, side):
    result, total, tail = (
        shown(THREE, shape),
        exposure(THREE, shape),
        0.05 if side == "both" else 0.1,
    )
    etas = [
        (total / 3) ** (1 / shape),
        scale(total, 1 - tail, 8, shape),
        scale(total, tail, 6, shape),
    ]
    standard, options = stats.weibull_min(shape, scale=etas), {"confidence": 0.9, "side": side}
    for found, expected, most in [
        (result.quantile(0.01, USE, **options), standard.ppf(0.01), np.inf),
        (result.mean_life(USE, **options), standard.mean(), np.inf),
        (result.reliability(5e4, USE, **options), standard.sf(5e4), 1),
        (result.failure_probability(5e4, USE, **options), standard.cdf(5e4), 1),
        (result.hazard(5e4, USE, **options), standard.pdf(5e4) / standard.sf(5e4), np.inf),
    ]:
        low, high = sorted(expected[1:])
        ends = [0 if side == "upper" else low, most if side == "lower" else high]
        assert found[ENDS].iloc[0].tolist() == close([expected[0], *ends])
    life = result.quantile(0.01, USE).iloc[0]
    assert life["std_error"] == close(life["estimate"] / (shape * np.sqrt(3)))


def test_no_method_replaces_the_exact_bounds():
    for method in ("likelihood", "bootstrap"):
        found = shown(ONE).hazard(1, USE, confidence=0.9, side="upper", method=method)
        assert 1e9 * found["upper"].item() == printed("216.866")
        assert found.attrs["method"] == "chi-square"


def test_a_test_stopped_at_a_failure_has_two_degrees_fewer():
    result = shown(ONE, stopped="failure")
    total = exposure(ONE)
    found = result.mean_life(USE, confidence=0.9)[ENDS].iloc[0].tolist()
    assert found == close([total, scale(total, 0.95, 2), scale(total, 0.05, 2)])
    with pytest.warns(UserWarning, match="ran for longer than the last that failed"):
        shown(THREE, stopped="failure")


READ = pd.DataFrame(
    {"temp_c": 125, "lower": [0, 500, 1000], "upper": [168, 1000, None], "count": [1, 2, 17]}
)


def test_a_failure_between_readouts_counts_for_the_least_in_each_bound():
    found = shown(READ).mean_life(USE, confidence=0.9).iloc[0]
    assert found["lower"] == close(scale(18_000 * factor(125), 0.95, 8))
    assert found["upper"] == close(scale(19_168 * factor(125), 0.05, 6))
    hours = found["estimate"] / factor(125)  # where the slope of the likelihood is zero
    assert 168 / np.expm1(168 / hours) + 2 * 500 / np.expm1(500 / hours) == pytest.approx(18_000)


def test_a_table_of_readouts():
    lots = pd.DataFrame(
        {"lot": [*"ABC"], "temp_c": 125, "hours": 1000, "tested": 77, "failures": 0}
    )
    assert most_fit(shown(lots), 0.6) == printed("51.0864")
    read = lots.assign(lot="A", hours=[168, 500, 1000], tested=[77, 77, 70], failures=[0, 1, 0])
    hours = 168 + 6 * 500 + 70 * 1000  # one failed, six were withdrawn, and the rest survived
    assert most_fit(shown(read), 0.9) == close(1e9 / scale(hours * factor(125), 0.9, 4))


def test_units_that_all_failed_by_their_first_readout_show_no_life():
    with pytest.warns(UserWarning, match="Every unit is read as failed"):
        result = shown(READ[:1])
    found = result.mean_life(USE, confidence=0.9)[ENDS].iloc[0].tolist()
    assert found == close([np.nan, 0, scale(168 * factor(125), 0.05, 2)])
    assert "shows nothing of the failure rate" in result.summary(USE)


def test_age_before_entry_does_not_count():
    found = shown(NONE.assign(entry=400), 2).quantile(1 - np.exp(-1), USE, side="lower")
    total = 231 * (1000**2 - 400**2) * factor(125) ** 2
    assert found["lower"].item() == close(scale(total, 0.95, 2, 2))


def test_every_relationship_and_a_product():
    data = NONE.assign(volts=5.0, rh=85.0, load=3.0, speed=4.0, package="b")
    data = pd.concat([data, data.assign(package="a", count=10)])
    stresses = {"temp_c": "eyring", "volts": "power", "rh": "logit", "load": "linear"}
    stresses |= {"speed": "reciprocal", "package": "category"}
    fixed = ENERGY | {"volts": -3, "rh": -1, "load": -0.2, "speed": 2, "package[b]": -0.5}
    result = jaxalt.demonstrate(
        data, stresses, fixed=fixed | {"load:speed": 0.1}, interactions=[("load", "speed")]
    )
    use = USE | {"volts": 3.3, "rh": 50, "load": 1, "speed": 2, "package": "a"}
    gain = factor(125) * 398.15 / 328.15 * (5 / 3.3) ** 3 * 85 / 15 * np.exp(0.4 + 0.5 - 0.025)
    total = 1000 * gain * (231 * np.exp(0.5) + 10)
    assert result.mean_life(use, side="lower")["lower"].item() == close(scale(total, 0.95, 2))
    assert "package[b] = -0.55" in result.summary(use)


def test_a_shape_whose_powers_overflow():
    found = shown(NONE, 90).quantile(1 - np.exp(-1), USE, side="lower")["lower"].item()
    assert found == close(1000 * factor(125) * scale(231, 0.95, 2, 90))


def test_steps_and_a_ramp_in_the_test():
    profile = pd.DataFrame(
        {"start": [0, 400], "end": [400, 1000], "temp_c": [105, 125], "temp_c_end": [None, 150]}
    )
    age = 400 * factor(105) + 24 * integrate.quad(factor, 125, 150)[0]
    result = shown(NONE.drop(columns="temp_c"), 2, profiles=profile)
    found = result.quantile(1 - np.exp(-1), USE, side="lower")["lower"].item()
    assert found == pytest.approx(scale(231 * age**2, 0.95, 2, 2), rel=1e-8)


@pytest.mark.parametrize(("data", "freedom"), [(NONE, 2), (ONE, 4)])
def test_a_mission(data, freedom):
    result, options = shown(data, 2), {"mission": DAY, "confidence": 0.9}
    eta, daily = scale(exposure(data, 2), 0.95, freedom, 2), 8 * factor(85) + 16 * factor(40)
    failed = -np.expm1(-((3650 * daily / eta) ** 2))
    assert result.failure_probability(87_600, **options)["upper"].item() == close(failed)
    life = result.quantile(failed, **options).iloc[0]
    assert life["lower"] == pytest.approx(87_600) and np.isnan(life["estimate"]) == (freedom == 2)
    rate = 2 * (3650 * daily + 4 * factor(85)) * factor(85) / eta**2
    assert result.hazard(87_604, **options)["upper"].item() == close(rate)
    mean = stats.weibull_min(2, scale=eta * 24 / daily).mean()
    assert result.mean_life(**options)["lower"].item() == pytest.approx(mean, rel=1e-4)


def test_a_list_of_products_is_one_call():
    parts = {"a": NONE, "b": ONE, "c": LEGS, "d": rows((125, -1, "survived", 5))}
    data = pd.concat(parts, names=["part"]).reset_index(0)
    results = pickle.loads(pickle.dumps(shown(data, by="part")))
    assert results.table["status"].tolist() == ["ok", "ok", "ok", "bad_data"]
    assert results.table["failures"].tolist()[:3] == [0, 1, 0]
    *rates, lacking = most_fit(results, 0.9)
    assert rates == [printed("128.377"), printed("216.866"), printed("82.4867")]
    assert np.isnan(lacking) and most_fit(results["b"], 0.6) == printed("112.751")


@pytest.mark.parametrize("read_at", [None, 1.0, 0.25])
def test_the_bound_holds_its_level_in_small_tests(read_at):
    """Ten units, of which up to 60% fail, so that the time credited to a failure matters."""
    tests, rates = 1000, np.linspace(0.1, 0.9, 9)
    rate = np.repeat(rates, tests * 10)
    life = np.random.default_rng(1).exponential(1 / rate)
    lower = upper = life
    if read_at is not None:
        lower, upper = (np.floor(life / read_at + k) * read_at for k in (0, 1))
    data = pd.DataFrame({"lower": np.minimum(lower, 1), "upper": np.where(life < 1, upper, np.inf)})
    with pytest.warns(UserWarning, match="of the groups"):
        results = jaxalt.demonstrate(data.assign(test=np.arange(len(life)) // 10), by="test")
    bounds = results.hazard(1, confidence=0.9, side="upper")["upper"].to_numpy()
    held = (bounds >= rate[::10]).reshape(-1, tests).mean(1)
    assert held.min() > 0.9 - 2 * np.sqrt(0.09 / tests)


def test_failures_that_contradict_the_assumptions_are_called_out():
    mild = rows((85, 900, "failed", 2), (85, 1000, "survived", 75), (150, 1000, "survived", 77))
    with pytest.warns(UserWarning, match="leg at temp_c = 85 °C has 2 of the 2 failures"):
        shown(mild)
    early = rows((125, 24, "failed", 1), (125, 1000, "survived", 76))
    assert shown(early).warnings == []
    with pytest.warns(UserWarning, match="failed by 24, much sooner than a shape of 3"):
        shown(early, 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "no value was given for 'temp_c' .the activation energy"),
        ({"fixed": {"temp": 0.7}}, "Did you mean 'temp_c'"),
        ({"fixed": ENERGY, "distribution": "weibull"}, "'shape' was not given"),
        ({"fixed": ENERGY | {"shape": 2}, "distribution": "exponential"}, "use 'weibull'"),
        ({"fixed": ENERGY | {"sigma": 1}, "distribution": "lognormal"}, "not for 'lognormal'"),
        ({"fixed": ENERGY | {"intercept": 2}}, "cannot be fixed"),
        ({"fixed": ENERGY, "stopped": "failure"}, "no unit failed"),
        ({"fixed": ENERGY, "stopped": "failures"}, "Did you mean 'failure'"),
    ],
)
def test_missing_and_wrong_assumptions_are_named(options, message):
    with pytest.raises(DataError, match=message):
        jaxalt.demonstrate(NONE, HEAT, **options)


def test_what_needs_an_estimated_model_refuses():
    result = shown(ONE)
    for job in (result.bootstrap, result.levels):
        with pytest.raises(DataError, match="not available for a demonstration"):
            job()
    with pytest.raises(DataError, match="stopped='failure'"):
        result.mean_life(USE, method="bootstrap", plan="failures")
    with pytest.raises(DataError, match="between two readouts"):
        shown(READ, stopped="failure")


def test_fit_points_here():
    with pytest.raises(FitError, match=r"jaxalt\.demonstrate .* fixed=\{'temp_c': 0\.7\}"):
        jaxalt.fit(NONE, HEAT, "exponential", fixed=ENERGY)
