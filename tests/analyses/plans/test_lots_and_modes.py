"""Plans from a fit with lots or with modes, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import jaxalt
from jaxalt import planning
from tests.analyses.lots import support as lots
from tests.analyses.modes.support import HEAT, USE, inverse, oven

TEMPS, UNITS = np.array([110, 150]), np.array([40, 20])
PLAN = {"temp_c": TEMPS, "units": UNITS, "stop_time": 2000}


@pytest.mark.parametrize("looks", [None, [500, 1000, 2000]])
def test_exponential_modes_have_the_information_of_their_multinomial(looks):
    fit = jaxalt.fit_modes(oven(), HEAT, "exponential")
    point = fit.parameters["estimate"].to_numpy().reshape(2, 2)

    def rates(point, temp):
        return np.exp(-point[:, 0] - point[:, 1] * inverse(temp))

    def chances(point, temp):
        """By interval and mode, and of surviving. Fine intervals are as good as timing."""
        rate = rates(point, temp)
        alive = np.exp(-rate.sum() * np.r_[0, looks or np.linspace(0.1, 2000, 20_000)])
        return np.append(np.outer(-np.diff(alive), rate / rate.sum()), alive[-1])

    def slopes(function):
        steps = 1e-6 * np.eye(4).reshape(4, 2, 2)
        return np.array([function(point + s) - function(point - s) for s in steps]) / 2e-6

    information = np.zeros((4, 4))
    for temp, units in zip(TEMPS, UNITS, strict=True):
        scores = slopes(lambda at, temp=temp: np.log(chances(at, temp)))
        information += units * (scores * chances(point, temp)) @ scores.T
    slope = slopes(lambda at: -np.log(rates(at, 55).sum()))
    plan = PLAN | ({"inspections": looks} if looks else {})
    found = planning.evaluate(fit, plan, at=USE, tests=0)
    assert found.life == pytest.approx(-np.log(0.9) / rates(point, 55).sum())
    assert found.std_error**2 == pytest.approx(slope @ np.linalg.solve(information, slope), 1e-4)
    factors = [rates(point, temp).sum() / rates(point, 55).sum() for temp in TEMPS]
    assert found.cells["acceleration_factor"].tolist() == pytest.approx(factors)


@pytest.mark.everything
def test_a_plan_for_modes_is_found_simulated_and_fitted_again():
    fit = jaxalt.fit_modes(oven(), HEAT)
    best = planning.optimize(fit, {"temp_c": 150}, at=USE, units=600, stop_time=3000, tests=300)
    assert best.optimum.spread == pytest.approx(best.optimum.std_error, rel=0.15)
    usual = {"temp_c": [110, 130, 150], "units": 200, "stop_time": 3000}
    assert best.optimum.std_error < planning.evaluate(fit, usual, at=USE, tests=0).std_error
    data = planning.simulate(fit, usual).drop(columns="test")
    again = jaxalt.fit_modes(data, HEAT).parameters
    assert (abs(again["estimate"] - fit.parameters["estimate"]) < 4 * again["std_error"]).all()


@pytest.mark.everything
def test_lognormal_lots_have_the_variance_of_a_balanced_mixed_model():
    fit = jaxalt.fit(lots.made_up(distribution="lognormal"), lots.VOLTS, "lognormal", lot="batch")
    *_, sigma, spread = lots.point_of(fit)
    plan, x = {"volts": [10, 20], "units": 60}, np.log([10, 20])
    found = planning.evaluate(fit, plan, at=lots.USE, p=0.5, lots=12, tests=400)
    leverage = (np.log(8) - x.mean()) ** 2 / (120 * x.var())
    variance = spread**2 / 12 + sigma**2 * (1 / 120 + leverage)
    assert found.std_error == pytest.approx(variance**0.5, rel=0.01)
    assert found.spread == pytest.approx(variance**0.5, rel=0.12)  # 3.4 errors of the simulation
    best = planning.optimize(fit, {"volts": 20}, at=lots.USE, units=96, stop_time=900, tests=0)
    assert best.compromise.units == 96 and "over 8 new lots" in repr(best)


def test_simulated_lots_differ_as_the_fit_says():
    fit = lots.usual()[1]
    *_, sigma, spread = lots.point_of(fit)
    data = planning.simulate(fit, {"volts": [10, 20], "units": [21, 19]}, 500, lots=8)
    by_lot = np.log(data["time"] * data["volts"] ** -lots.point_of(fit)[1]).groupby(
        [data["test"], data["batch"]]
    )
    assert set(by_lot.size()) == {5}
    within = sigma**2 * stats.gumbel_l.var()
    assert by_lot.mean().var() == pytest.approx(spread**2 + within / 5, rel=0.08)
    with pytest.raises(jaxalt.DataError, match="2 to 1,000 lots"):
        planning.simulate(fit, {"volts": 10, "units": 9}, lots=1)
