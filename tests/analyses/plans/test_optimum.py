"""The best plans, against a grid search, surpyval's planner, and the theory for two stresses."""

import math

import numpy as np
import pytest
from scipy import integrate

from jaxalt import FitError
from jaxalt.analyses.plans.evaluation import evaluate
from jaxalt.analyses.plans.optimization import optimize
from jaxalt.analyses.plans.values import PlanningValues

USE = {"volts": 10}
VALUES = {"intercept": math.log(1e6), "volts": -2.0, "shape": 2.0}


@pytest.fixture(scope="module")
def truth():
    return PlanningValues({"volts": "power"}, "weibull", VALUES)


def search(truth, limits=60, **options):
    options = {"at": USE, "units": 40, "stop_time": 1000, "tests": 0} | options
    return optimize(truth, {"volts": limits}, **options)


def weibull_variance(places, shares, stops, p):
    """In units of σ²/n, for cells at `places` from use (0) that stop at these standard times."""
    z = np.linspace(-40, 4, 40_001)
    # The information of a censored unit is the mean square of the slope of its log hazard.
    moments = [
        np.interp(stops, z, integrate.cumulative_trapezoid(f * np.exp(z - np.exp(z)), z, initial=0))
        for f in (1, 1 + z, (1 + z) ** 2)
    ]
    one, x = np.ones_like(places), places
    entries = [
        [(0, one), (0, x), (1, one)],
        [(0, x), (0, x * x), (1, x)],
        [(1, one), (1, x), (2, one)],
    ]
    total = np.array([[(shares * moments[k] * f).sum(-1) for k, f in row] for row in entries])
    slope = np.array([1, 0, math.log(-math.log1p(-p))])
    return np.linalg.inv(np.moveaxis(total, (0, 1), (-2, -1))) @ slope @ slope


@pytest.mark.parametrize(
    ("stop", "p", "lowest"), [(1000, 0.1, 10), (60, 0.5, 10), (300, 0.001, 10), (1000, 0.1, 35)]
)
def test_one_stress_agrees_with_a_grid_search(truth, stop, p, lowest):
    found = search(truth, (lowest, 60), units=10_000, stop_time=stop, p=p)
    low, share = np.meshgrid(np.linspace(lowest, 59, 300), np.linspace(0.01, 0.99, 197))
    for plan, middle in ((found.optimum, 0.0), (found.compromise, 0.2)):
        volts = np.stack([low, np.sqrt(60 * low), np.full_like(low, 60)], -1)
        shares = np.stack(
            [share * (1 - middle), 0 * share + middle, (1 - share) * (1 - middle)], -1
        )
        grid = weibull_variance(np.log(volts / 10), shares, 2 * np.log(stop * volts**2 / 1e6), p)
        best = np.unravel_index(grid.argmin(), grid.shape)
        tested = shares[best] > 0
        # Rounding the middle level moves it off the midpoint, which tells at first order.
        close = 1e-3 if middle else 1e-4
        assert plan.std_error**2 == pytest.approx(grid.min() / 4 / 10_000, rel=close)
        assert plan.plan["volts"].to_numpy() == pytest.approx(volts[best][tested], abs=0.2)
        assert plan.plan["units"].to_numpy() == pytest.approx(1e4 * shares[best][tested], abs=60)


def test_surpyvals_plans(truth):
    """From `accelerated_test_plan` of surpyval 0.30, with two levels and with three."""
    found = search(truth, tests=2000)
    assert found.optimum.plan["volts"].tolist() == pytest.approx([24.89, 60], abs=0.05)
    assert found.optimum.plan["units"].tolist() == [31, 9]
    assert found.optimum.std_error == pytest.approx(0.368602, rel=1e-5)
    assert found.compromise.plan["volts"].tolist() == pytest.approx([23.20, 37.31, 60], abs=0.05)
    assert found.compromise.plan["units"].tolist() == [24, 8, 8]
    assert found.compromise.std_error == pytest.approx(0.401254, rel=1e-4)

    assert (found.table["units"] == 40).all() and found.table["std_error"].idxmin() == "optimum"
    again = evaluate(truth, found.compromise.plan, at=USE)
    assert again.simulated_precision == pytest.approx(found.compromise.simulated_precision)


def test_a_stress_that_is_harsher_when_lower(truth):
    mirrored = PlanningValues(
        {"gap": "power"}, "weibull", {"intercept": math.log(1e6 / 600**2), "gap": 2, "shape": 2}
    )
    found = optimize(mirrored, {"gap": (10, 60)}, at={"gap": 60}, units=40, stop_time=1000, tests=0)
    assert found.optimum.plan["gap"].tolist() == pytest.approx([600 / 24.89, 10], abs=0.06)


def test_the_fewest_units_for_a_precision(truth):
    found = search(truth, units=None, precision=1.5)
    for name in ("optimum", "compromise"):
        fewer = search(truth, units=found[name].units - 1)[name]
        assert found[name].precision <= 1.5 < fewer.precision


def test_a_huge_test_is_not_simulated(truth):
    found = search(truth, units=None, precision=1.01, tests=2000)
    assert found.optimum.tests == 0 and "not simulated" in repr(found)


def test_simulation_overrules_large_sample_theory_in_a_small_test(truth):
    with pytest.warns(UserWarning, match="'narrow compromise' did clearly better"):
        found = search(truth, stop_time=350, p=0.001, tests=2000)
    assert "Narrow compromise: 40 units" in repr(found)
    assert found["narrow compromise"].precision > found.compromise.precision
    plans = [found[name].plan for name in ("narrow compromise", "compromise")]
    afresh = evaluate(truth, plans, at=USE, p=0.001, tests=20_000, seed=1).table
    assert afresh["simulated_precision"].is_monotonic_increasing


def test_two_stresses_split_the_best_plan_along_one_line(truth):
    """Without an interaction, the least variance is that of the line from use to the harshest
    corner, and its low level can be split into cells of equal life at no cost."""
    values = {"temp_c": 0.4, "volts": -1.0, "shape": 2}
    use = USE | {"temp_c": 40}
    both = PlanningValues(
        {"temp_c": "arrhenius", "volts": "power"},
        "weibull",
        values,
        life=1e4,
        p=-math.expm1(-1),
        at=use,
    )
    options = {"units": 10_000, "stop_time": 1000, "tests": 0}
    found = optimize(both, {"temp_c": 85, "volts": 60}, at=use, **options)
    cells = found.optimum.cells
    assert cells[["temp_c", "volts"]].iloc[-1].tolist() == [85, 60] and len(cells) == 3
    factors = cells["acceleration_factor"]
    assert factors[0] == pytest.approx(factors[1], rel=0.02) and np.ptp(cells["volts"][:2]) > 30

    line = search(truth, 10 * factors[2] ** 0.5, **options)
    assert found.optimum.std_error == pytest.approx(line.optimum.std_error, rel=2e-4)
    # The compromise wants milder cells, and here the limits keep those from having equal lives.
    assert 1 < found.compromise.std_error / line.compromise.std_error < 1.01
    assert found.compromise.plan["units"].tolist()[2] == 2000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stop_time": 10}, r"Even at volts = 60, only 0\.13% .* median life there is 231"),
        ({"stop_time": 0.01, "units": None, "precision": 2}, "Too few failures"),
        ({"units": None, "precision": 1.0001}, "takes about"),
        ({"units": 2}, "too few"),
    ],
)
def test_an_impossible_request_says_so(truth, options, message):
    with pytest.raises(FitError, match=message):
        search(truth, **options)
