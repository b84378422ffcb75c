"""The large-sample variance, against closed forms and against SciPy's integrals."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from jaxalt import FitError
from jaxalt.analyses.plans.evaluation import evaluate
from jaxalt.analyses.plans.values import PlanningValues

VOLTS, USE = {"volts": "power"}, {"volts": 10}
LINE = {"intercept": math.log(1e6), "volts": -2.0}
LEVELS, UNITS = np.array([30, 45, 60]), np.array([20, 10, 10])
PLAN = {"volts": LEVELS, "units": UNITS}
X = np.column_stack([np.ones(3), np.log(LEVELS / 10)])  # the intercept is at use
MU = np.log(1e6 / LEVELS**2)
LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}


def large_sample(plan, distribution="weibull", values=None, fixed=None, **options):
    values = LINE | ({"sigma": 0.5} if values is None else values)
    truth = PlanningValues(VOLTS, distribution, values, fixed=fixed)
    return evaluate(truth, plan, **{"at": USE, "tests": 0} | options)


def variance_from(informations, slope):
    """From each cell's information on its location and on one more parameter."""
    total = np.zeros((3, 3))
    for x, units, information in zip(X, UNITS, informations, strict=True):
        to_cell = np.array([[*x, 0], [0, 0, 1]])
        total += units * to_cell.T @ information @ to_cell
    return np.array([1, 0, slope]) @ np.linalg.solve(total, [1, 0, slope])


def differences(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.array([(function(*(point + m)) - function(*(point - m))) / (2 * step) for m in moves])


def timed_information(standard, point, log_stop):
    """`law(y, *point)` is a SciPy law of the log time with its parameters still to be given."""

    def square(y):
        score = differences(lambda *at: standard.logpdf(y, *at), point)
        return score[:, None] * score[None] * standard.pdf(y, *point)

    last = differences(lambda *at: standard.logsf(log_stop, *at), point)
    y = np.linspace(standard.ppf(1e-13, *point), log_stop, 4001)
    return integrate.simpson(square(y), x=y) + np.outer(last, last) * standard.sf(log_stop, *point)


@pytest.mark.parametrize("p", [0.001, 0.1, 0.5])
def test_uncensored_lognormal_has_its_closed_form(p):
    x, n = X[:, 1], UNITS.sum()
    mean = UNITS @ x / n
    expected = 0.25 * (
        1 / n + mean**2 / (UNITS @ (x - mean) ** 2) + special.ndtri(p) ** 2 / (2 * n)
    )
    found = large_sample(PLAN, "lognormal", p=p, confidence=0.9)
    assert found.std_error**2 == pytest.approx(expected, rel=1e-9)
    assert found.precision == pytest.approx(np.exp(special.ndtri(0.95) * expected**0.5))
    assert found.life == pytest.approx(1e4 * np.exp(0.5 * special.ndtri(p)))
    assert found.expected_failures == n


def test_an_exponential_test_is_worth_its_expected_failures():
    failures = UNITS * -np.expm1(-400 / np.exp(MU))
    found = large_sample(PLAN | {"stop_time": 400}, "exponential", {})
    assert found.cells["expected_failures"].to_numpy() == pytest.approx(failures)
    assert found.std_error**2 == pytest.approx(np.linalg.inv((X.T * failures) @ X)[0, 0], rel=1e-9)


def test_a_known_shape_leaves_a_weibull_test_worth_its_failures():
    failures = np.array([4, 5, 6])
    found = large_sample(PLAN | {"stop_failures": failures}, fixed={"shape": 2})
    expected = 0.25 * np.linalg.inv((X.T * failures) @ X)[0, 0]
    assert found.std_error**2 == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("distribution", LAWS)
def test_stops_at_a_time_or_a_failure_agree_with_scipy(distribution):
    standard = LAWS[distribution]
    # The first cell meets its time first, and the last one its failure.
    plan = PLAN | {"stop_time": [300, 500, 900], "stop_failures": [15, None, 6]}
    stops = [np.log(300), np.log(500), standard.ppf(0.6, MU[2], 0.5)]
    cells = [
        timed_information(standard, np.array([mu, 0.5]), y) for mu, y in zip(MU, stops, strict=True)
    ]
    found = large_sample(plan, distribution)
    assert found.std_error**2 == pytest.approx(variance_from(cells, standard.ppf(0.1)), rel=1e-6)


def test_a_gamma_agrees_with_scipy():
    point = [np.array([3.0, mu]) for mu in MU]
    cells = [timed_information(stats.loggamma, at, np.log(1500))[::-1, ::-1] for at in point]
    (slope,) = differences(lambda shape: stats.loggamma.ppf(0.1, shape), np.array([3.0]))
    found = large_sample(PLAN | {"stop_time": 1500}, "gamma", {"shape": 3})
    assert found.std_error**2 == pytest.approx(variance_from(cells, slope), rel=1e-6)


def test_inspections_have_the_information_of_a_multinomial():
    looks, cells = [[100, 400, 800], [200, 800], [50, 100, 200, 400, 800]], []
    for mu, times in zip(MU, looks, strict=True):

        def chances(mu, sigma, times=times):
            return np.diff([0, *stats.gumbel_l.cdf(np.log(times), mu, sigma), 1])

        slopes = differences(chances, np.array([mu, 0.5]))
        cells.append(slopes / chances(mu, 0.5) @ slopes.T)
    found = large_sample(PLAN | {"inspections": [t[:-1] for t in looks], "stop_time": 800})
    expected = variance_from(cells, stats.gumbel_l.ppf(0.1))
    assert found.std_error**2 == pytest.approx(expected, rel=1e-6)


def test_a_cell_that_stops_at_a_failure_or_a_time():
    found = large_sample(PLAN | {"stop_time": 600, "stop_failures": 6}).cells
    chance = -np.expm1(-((600 / np.exp(MU)) ** 2))
    counts = np.arange(21)[:, None]
    expected = (np.minimum(counts, 6) * stats.binom.pmf(counts, UNITS, chance)).sum(0)
    assert found["expected_failures"].to_numpy() == pytest.approx(expected)
    median = stats.weibull_min.ppf(stats.beta.median(6, UNITS - 5), 2, scale=np.exp(MU))
    assert found["duration"].to_numpy() == pytest.approx(np.minimum(median, 600))


def test_surpyvals_precision():
    """From `accelerated_test_precision` of surpyval 0.30."""
    found = large_sample(PLAN | {"stop_time": 1000})
    assert found.std_error == pytest.approx(0.4632540684, rel=1e-7)


def test_precision_by_units_is_that_of_the_scaled_plan():
    found = large_sample(PLAN | {"stop_failures": 5})
    tripled = large_sample(PLAN | {"units": 3 * UNITS, "stop_failures": 15})
    assert found.precision_by_units([120]).to_dict("records") == [
        {"units": 120, "precision": pytest.approx(tripled.precision)}
    ]
    assert found.units_for(tripled.precision) == 120
    assert found.units_for(tripled.precision - 1e-6) == 121
    table = found.precision_by_units().set_index("units")["precision"]
    assert table.is_monotonic_decreasing and table[40] == pytest.approx(found.precision)


def test_a_stress_that_stays_at_its_use_value_is_left_out():
    stresses = VOLTS | {"temp_c": "arrhenius", "lot": "category:a"}
    values = {"volts": -2, "temp_c": 0.7, "lot[b]": 0.3, "volts:temp_c": 0.0, "sigma": 0.5}
    steady = {"temp_c": 40, "lot": "b"}
    known = {"life": 1e4, "p": -math.expm1(-1), "at": USE | steady}
    truth = PlanningValues(stresses, "weibull", values, interactions=[("volts", "temp_c")], **known)
    plan = PLAN | {"stop_time": 1000}
    found = evaluate(truth, plan | steady, at=USE | steady, tests=0)
    assert found.std_error == pytest.approx(large_sample(plan).std_error, rel=1e-9)
    assert "temp_c, lot[b], volts:temp_c" in repr(found)
    with pytest.raises(FitError, match="cannot estimate 'temp_c'"):
        evaluate(truth, plan | steady | {"temp_c": 85}, at=USE | steady)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"volts": 60, "units": 40}, "cannot estimate 'volts'"),
        (PLAN | {"stop_time": 0.1}, "No failures are expected"),
        (PLAN | {"stop_time": [1e-4, 1e-4, 1000]}, "next to nothing"),
        (PLAN | {"inspections": 500}, "next to nothing"),
    ],
)
def test_a_hopeless_plan_says_so_and_disturbs_no_other(plan, message):
    with pytest.raises(FitError, match=message):
        large_sample(plan)
    with pytest.warns(UserWarning, match=f"Plan 0: .*{message}"):
        many = large_sample([plan, PLAN])
    assert many.table["precision"].tolist() == [np.inf, pytest.approx(large_sample(PLAN).precision)]
    assert many.table["no_estimate"][0] == 1
    with pytest.raises(FitError, match=message):
        many[0]


def test_an_exponent_of_the_wrong_sign_is_noticed():
    with pytest.warns(UserWarning, match="no cell ages faster than use"):
        large_sample(PLAN, values={"volts": 2, "sigma": 0.5})
