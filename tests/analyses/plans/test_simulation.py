"""Simulated tests: their law, their refits, and the large-sample variance that they approach."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxalt
from jaxalt.analyses.plans import evaluation
from jaxalt.analyses.plans.evaluation import evaluate
from jaxalt.analyses.plans.trials import simulate
from jaxalt.analyses.plans.values import PlanningValues

VOLTS, USE = {"volts": "power"}, {"volts": 10}
VALUES = {"intercept": math.log(1e6), "volts": -2.0, "shape": 2.0}
PLAN = {"volts": [30, 45, 60], "units": [20, 10, 10], "stop_time": 1000}


@pytest.fixture(scope="module")
def truth():
    return PlanningValues(VOLTS, "weibull", VALUES)


def test_each_cell_is_run_by_its_own_rule(truth):
    plan = PLAN | {
        "stop_time": [1000, None, 300],
        "stop_failures": [None, 4, None],
        "inspections": [None, None, [100, 200]],
    }
    data = simulate(truth, plan, 500, seed=3)
    assert (data.groupby(["test", "volts"])["count"].sum().unstack() == PLAN["units"]).all().all()
    timed, ordered, inspected = (cell for _, cell in data.groupby("volts"))

    assert set(timed["lower"][timed["upper"].isna()]) == {1000}
    standard = stats.weibull_min(2, scale=1e6 / 30**2)
    assert (
        stats.kstest(standard.cdf(timed["upper"].dropna()) / standard.cdf(1000), "uniform").pvalue
        > 0.01
    )

    last = ordered.groupby("test").agg({"lower": "max", "upper": ["max", "count"]}).to_numpy()
    assert (last[:, 0] == last[:, 1]).all() and (last[:, 2] == 4).all()
    shares = stats.weibull_min.cdf(last[:, 0], 2, scale=1e6 / 45**2)
    assert stats.kstest(shares, stats.beta(4, 7).cdf).pvalue > 0.01

    counts = inspected.groupby("lower")["count"].sum()
    assert counts.index.tolist() == [0, 100, 200, 300]
    chances = np.diff(stats.weibull_min.cdf([*counts.index, np.inf], 2, scale=1e6 / 60**2))
    assert stats.chisquare(counts, 5000 * chances).pvalue > 0.01


def test_a_minimum_life_is_simulated():
    truth = PlanningValues(VOLTS, "weibull3", VALUES | {"threshold_ratio": 0.5})
    times = simulate(truth, {"volts": 50, "units": 40}, 50)["time"]
    assert stats.kstest(times, stats.weibull_min(2, 200, 400).cdf).pvalue > 0.01


def test_evaluate_finds_what_fit_many_finds_in_the_simulated_data(truth):
    plan, required = PLAN | {"stop_time": 200}, 300
    fits = jaxalt.fit_many(simulate(truth, plan, 400, seed=5), VOLTS, by="test")
    lacking = (fits.table["status"] != "ok").mean()
    assert 0.05 < lacking < 0.3
    for method in ("fisher", "likelihood"):
        with pytest.warns(UserWarning, match="had no estimate"):
            found = evaluate(
                truth, plan, at=USE, required_life=required, method=method, tests=400, seed=5
            )
        lower = fits.quantile(0.1, at=USE, method=method, side="lower")["lower"]
        assert 0.05 < found.demonstration == (lower >= required).mean() < 0.9
        assert f"95% {'Fisher' if method == 'fisher' else 'likelihood-ratio'} lower" in repr(found)

    lives = fits.quantile(0.1, at=USE).dropna() / (1e4 * math.sqrt(-math.log(0.9)))
    misses = np.log(lives["estimate"])
    assert found.no_estimate == pytest.approx(lacking)
    assert (found.bias, found.spread) == pytest.approx((misses.mean(), misses.std()), rel=1e-6)
    assert found.simulated_precision == pytest.approx(np.exp(misses.abs().quantile(0.95)), rel=1e-6)
    assert found.coverage == ((lives["lower"] <= 1) & (lives["upper"] >= 1)).mean()


def test_fit_takes_one_simulated_test_unaided(truth):
    fit = jaxalt.fit(simulate(truth, PLAN), VOLTS)
    assert fit.failures + fit.censored == 40 and 0 < fit.censored < 20
    errors = (fit.parameters["estimate"] - truth.parameters) / fit.parameters["std_error"]
    assert (errors.abs() < 4).all()


@pytest.mark.parametrize(
    "rule", [{"stop_time": 600}, {"stop_failures": 200}, {"inspections": [150, 300, 600]}]
)
def test_large_tests_have_the_large_sample_precision(truth, rule):
    found = evaluate(truth, {"volts": [30, 60], "units": [1000, 400]} | rule, at=USE, tests=4000)
    # The spread of 4,000 tests has a standard error of 1.1%, and their 95% point one of 1.5%.
    assert found.spread == pytest.approx(found.std_error, rel=0.04)
    assert math.log(found.simulated_precision) == pytest.approx(math.log(found.precision), rel=0.05)
    assert found.coverage == pytest.approx(0.95, abs=0.012)
    assert abs(found.bias) < 0.1 * found.std_error and found.no_estimate == 0


def test_the_true_life_is_demonstrated_as_seldom_as_the_confidence_allows(truth):
    plan = {"volts": [30, 60], "units": [1000, 400], "stop_time": 600}
    options = {"required_life": 3246, "method": "fisher", "confidence": 0.9, "tests": 4000}
    with pytest.warns(UserWarning, match="only by mistake"):
        found = evaluate(truth, plan, at=USE, **options)
    assert found.demonstration == pytest.approx(0.1, abs=0.015)


def test_results_depend_on_the_seed_alone(truth, monkeypatch):
    plans = [PLAN | {"stop_time": stop} for stop in (600, 800, 1000)]
    plans[1] |= {"units": [18, 9, 9]}
    whole = evaluate(truth, plans, at=USE, tests=300, seed=1).table
    assert evaluate(truth, plans[1], at=USE, tests=300, seed=1).spread == pytest.approx(
        whole["spread"][1], rel=1e-9
    )
    assert evaluate(truth, plans[1], at=USE, tests=300, seed=2).spread != pytest.approx(
        whole["spread"][1], rel=1e-4
    )
    more, fewer = simulate(truth, PLAN, 300, seed=1), simulate(truth, PLAN, 2, seed=1)
    pd.testing.assert_frame_equal(more[more["test"] < 2], fewer)

    sizes, run_trials = [], evaluation.run_trials
    monkeypatch.setattr(evaluation, "_TESTS_A_SLAB", 600)
    monkeypatch.setattr(
        evaluation, "run_trials", lambda *given: sizes.append(len(given[1])) or run_trials(*given)
    )
    in_slabs = evaluate(truth, plans, at=USE, tests=300, seed=1, device="cpu").table
    assert sizes == [2, 1]
    pd.testing.assert_frame_equal(in_slabs, whole, rtol=1e-9)
