"""Plans for degradation tests, against the information of the model written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxalt
from jaxalt import planning
from tests.analyses.degradation.support import FILMS, HEAT, SEALS, USE, films, fit_seals, seals
from tests.support import K

pytestmark = [
    pytest.mark.xdist_group("degradation plans"),
    pytest.mark.filterwarnings("ignore:The life is an extrapolation"),
]
NAMES = ["intercept", "log_rate", "temp_c", "sigma"]


def exact_seals():
    return fit_seals(seals().drop(columns="status"))


def error_of_log_life(theta, temps, weeks, units, p=0.1):
    """ln(force) is normal, about a median that falls with the root of the age."""

    def log_rate(theta, temp_c):
        return theta[1] - theta[2] / (K * (temp_c + 273.15))

    def median(theta):
        return theta[0] - np.exp(log_rate(theta, np.asarray(temps))) * np.sqrt(weeks)

    def log_life(theta):
        gap = theta[0] - np.log(SEALS["limit"]) + theta[3] * stats.norm.ppf(p)
        return 2 * (np.log(gap) - log_rate(theta, USE["temp_c"]))

    slopes, slope = (optimize.approx_fprime(theta, each, 1e-8) for each in (median, log_life))
    information = slopes.T * units @ slopes / theta[3] ** 2
    information[3, 3] += 2 * np.sum(units) / theta[3] ** 2
    return np.sqrt(slope @ np.linalg.solve(information, slope))


def test_a_destructive_plan_has_the_information_of_its_regression():
    fit = exact_seals()
    theta = fit.parameters["estimate"][NAMES].to_numpy()
    plan = {"temp_c": [90, 120], "units": [61, 30], "inspections": [[0, 6, 12], [12]]}
    found = planning.evaluate(fit, plan, at=USE, p=0.1, tests=1000, required_life=100)
    expected = error_of_log_life(theta, [90, 90, 90, 120], [0, 6, 12, 12], [20, 20, 21, 30])
    assert found.std_error == pytest.approx(expected, rel=1e-4)
    assert found.life == pytest.approx(fit.quantile(0.1, USE)["estimate"].item())
    assert found.spread == pytest.approx(expected, rel=0.1) and 0.92 < found.coverage < 0.97
    assert planning.evaluate(fit, found.plan, at=USE, p=0.1, tests=0).std_error == found.std_error
    with pytest.raises(jaxalt.FitError, match="with 0 among them"):
        planning.evaluate(fit, {"temp_c": [90, 120], "units": 30, "stop_time": 12}, at=USE)
    with pytest.raises(jaxalt.DataError, match="read at set ages"):
        planning.evaluate(fit, {"temp_c": [90, 120], "units": 30, "stop_failures": 5}, at=USE)


def test_the_best_destructive_plan_is_scipys():
    fit = exact_seals()
    theta = fit.parameters["estimate"][NAMES].to_numpy()

    def error(x):
        units = 300 * np.repeat([x[1], 1 - x[1]], 2)
        return error_of_log_life(theta, np.repeat([x[0], 120], 2), [0, 12, 0, 12], units)

    best = optimize.minimize(error, [90, 0.7], method="Nelder-Mead")
    found = planning.optimize(fit, {"temp_c": 120}, at=USE, units=600, inspections=[0, 12], tests=0)
    assert found.optimum.plan["temp_c"].tolist() == pytest.approx([best.x[0], 120], abs=0.5)
    assert found.optimum.std_error == pytest.approx(best.fun, rel=1e-3)


def test_a_repeated_plan_is_as_precise_as_the_fit_of_its_own_simulated_data():
    fit = jaxalt.fit_degradation(films(), HEAT, **FILMS)
    plan = {"temp_c": [80, 120], "units": [200, 100], "inspections": [0, 400, 1600]}
    data = planning.simulate(fit, plan)
    assert len(data) == 900 and sorted(set(data["time"])) == [0, 400, 1600]
    again = jaxalt.fit_degradation(data.drop(columns="test"), HEAT, **FILMS | {"time": "time"})
    apart = again.parameters["estimate"] - fit.parameters["estimate"]
    assert (apart.abs() < 3.5 * again.parameters["std_error"]).all()
    life, error = again.quantile(0.1, USE).iloc[0, :2]
    found = planning.evaluate(fit, plan, at=USE, p=0.1, tests=0)
    assert found.std_error == pytest.approx(error / life, rel=0.12)  # that of one test's spread


def test_a_demonstration_with_failures_plans_for_their_number():
    data = pd.DataFrame({"hours": [300, 700, 1000], "failed": [1, 1, 0], "count": [1, 1, 75]})
    shown = jaxalt.demonstrate(data.assign(temp_c=125), HEAT, fixed={"temp_c": 0.7})
    plan = {"temp_c": 125, "units": 1000, "stop_time": 1000}
    expected = 1000 * -np.expm1(-1000 * 2 / 76_000)
    found = planning.evaluate(shown, plan, at=USE, tests=0)
    assert found.std_error == pytest.approx(expected**-0.5, rel=1e-6)
    none = jaxalt.demonstrate(data[2:].assign(temp_c=125), HEAT, fixed={"temp_c": 0.7})
    with pytest.raises(jaxalt.DataError, match="only a bound"):
        planning.evaluate(none, plan, at=USE)
