"""Data that have no estimate are told why, and never get a number."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import jaxalt

TEMPERATURE = {"temp_c": "arrhenius"}


def frame(time, failed, **stresses):
    return pd.DataFrame({"time": time, "failed": failed, **stresses})


SIX, LEVELS = [100, 150, 300, 420, 500, 640], [85, 85, 105, 105, 125, 125]
CAUSES = {
    "no_failures": (frame(SIX, 0, temp_c=LEVELS), TEMPERATURE, "No unit failed"),
    "one_sided": (
        frame(SIX, [0, 0, 0, 0, 1, 1], temp_c=LEVELS),
        TEMPERATURE,
        r"one end of the range \(temp_c = 125 °C\).*fixed=\{'temp_c'",
    ),
    "level_without_failures": (
        frame(SIX, [0, 0, 1, 1, 1, 1], vendor=list("aabbcc")),
        {"vendor": "category"},
        "No unit failed at vendor = a",
    ),
    "collinear": (
        frame(SIX, 1, temp_c=[85, 85, 85, 125, 125, 125], volts=[5, 5, 5, 9, 9, 9]),
        TEMPERATURE | {"volts": "power"},
        "'temp_c' and 'volts' move together",
    ),
    "single_level": (
        frame(SIX, 1, temp_c=85),
        TEMPERATURE,
        r"'temp_c' has a single level \(temp_c = 85",
    ),
    "no_spread": (
        frame([900, 900, 100, 50], [1, 1, 1, 0], temp_c=[85, 85, 125, 125]),
        TEMPERATURE,
        r"too few distinct failures.*fixed=\{'shape'",
    ),
    "unbounded_spread": (
        pd.DataFrame(
            {"lower": [0, 10, 0, 20], "upper": [10, None, 20, None], "count": [5, 5, 5, 5]}
        ),
        {},
        "inspected once",
    ),
}


@pytest.mark.parametrize("status", CAUSES)
def test_the_cause_is_named(status):
    data, stresses, message = CAUSES[status]
    with pytest.raises(jaxalt.FitError, match=message):
        jaxalt.fit(data, stresses)
    fits = jaxalt.fit_many(data.assign(lot="A"), stresses, by="lot")
    assert fits.table["status"].tolist() == [status]
    assert fits.table.drop(columns="status").isna().all(axis=None)


@pytest.mark.parametrize(
    ("status", "fixed"),
    [
        ("one_sided", {"temp_c": 0.7}),
        ("single_level", {"temp_c": 0.7}),
        ("collinear", {"volts": -2}),
        ("no_spread", {"shape": 2}),
        ("unbounded_spread", {"shape": 2}),
    ],
)
def test_the_way_out_works(status, fixed):
    fit = jaxalt.fit(*CAUSES[status][:2], fixed=fixed)
    assert 0 < fit.parameters["std_error"]["intercept"] < 20


@pytest.mark.parametrize("distribution", ["lognormal", "gamma", "weibull3"])
@pytest.mark.parametrize("status", ["no_failures", "one_sided", "no_spread"])
def test_other_distributions_get_the_same_cause(status, distribution):
    data, stresses, _ = CAUSES[status]
    fits = jaxalt.fit_many(data.assign(lot=1), stresses, distribution, by="lot")
    assert fits.table["status"].tolist() == [status]


def test_failures_at_the_middle_level_alone_have_an_estimate():
    fit = jaxalt.fit(frame(SIX, [0, 0, 1, 1, 0, 0], x=[-1, -1, 0, 0, 1, 1]), {"x": "linear"})
    assert fit.parameters["std_error"]["x"] < 100


def test_a_level_with_one_failure_has_no_sigma_of_its_own():
    data = frame([100, 200, 300, 50], 1, vendor=list("aaab"))
    with pytest.raises(jaxalt.FitError, match="in sigma= .* Leave that option out"):
        jaxalt.fit(data, {"vendor": "category"}, sigma={"vendor": "category"})


def has_maximum(lower, upper, x):
    """Whether the directions (gamma, a) in which no row's term falls are the origin alone."""
    design = np.column_stack([np.ones(len(x)), x])
    rows = [np.append(-d, np.log2(t)) for d, t in zip(design, lower, strict=True) if t > 0]
    rows += [np.append(d, -np.log2(t)) for d, t in zip(design, upper, strict=True) if t < np.inf]
    cone = np.array([*rows, -np.eye(design.shape[1] + 1)[-1]])
    if np.linalg.matrix_rank(cone) < cone.shape[1]:
        return False
    return linprog(cone.sum(0), cone, np.zeros(len(cone)), bounds=(-1, 1)).fun > -1e-9


@pytest.mark.parametrize(
    ("distribution", "inspected"), [("weibull", False), ("lognormal", False), ("loglogistic", True)]
)
def test_thousands_of_tiny_designs_agree_with_a_linear_programme(distribution, inspected):
    random, size = np.random.default_rng(11), (1200, 7)
    x = random.integers(0, 3, (*size, 2)).astype(float)
    time, failed = 2.0 ** random.integers(0, 4, size), random.random(size) < 0.55
    lower, upper = time, np.where(failed, time, np.inf)
    if inspected:
        how = random.integers(0, 3, size) * failed
        how[:, 0] %= 2  # one timed failure or interval in each set keeps sigma finite
        failed[:, 0] = True
        lower, upper = (
            np.where(how == 2, 0, time),
            np.where(failed, time * (1 + (how == 1)), np.inf),
        )
    fits = jaxalt.fit_arrays(lower, failed, x, distribution, upper=upper if inspected else None)
    expected = np.array([has_maximum(*each) for each in zip(lower, upper, x, strict=True)])
    assert 200 < expected.sum() < 1000
    np.testing.assert_array_equal(fits.converged, expected)
    assert "no_maximum" not in set(fits.status)
