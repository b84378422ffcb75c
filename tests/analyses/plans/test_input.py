"""Planning values and plans: what is read, and what is refused."""

import math

import numpy as np
import pandas as pd
import pytest

import jaxalt
from jaxalt import DataError, FitError
from jaxalt.analyses.plans.evaluation import evaluate
from jaxalt.analyses.plans.optimization import optimize
from jaxalt.analyses.plans.trials import simulate
from jaxalt.analyses.plans.values import PlanningValues

K = 8.617333262e-5
VOLTS = {"volts": "power"}
VALUES = {"intercept": math.log(1e6), "volts": -2.0, "shape": 2.0}
PLAN = {"volts": [30, 45, 60], "units": [20, 10, 10], "stop_time": 1000}
USE = {"volts": 10}


@pytest.fixture(scope="module")
def truth():
    return PlanningValues(VOLTS, "weibull", VALUES)


def test_a_known_life_gives_the_intercept():
    given = {"temp_c": 0.7, "shape": 2}
    made = PlanningValues(
        {"temp_c": "arrhenius"}, "weibull", given, life=1000, p=0.9, at={"temp_c": "398.15 K"}
    )
    intercept = math.log(1000) - math.log(-math.log(0.1)) / 2 - 0.7 / (K * 398.15)
    assert made.parameters.to_dict() == pytest.approx(
        given | {"intercept": intercept, "sigma": 0.5}
    )
    assert "temp_c: arrhenius" in repr(made)


def test_interactions_offsets_and_categories_mean_what_they_do_in_a_fit():
    stresses = {"temp_k": "eyring", "volts": "linear", "design": "category:old"}
    given = {"temp_k": 0.5, "volts": -0.2, "design[new]": 0.4, "temp_k:volts": 0.004, "sigma": 0.5}
    made = PlanningValues(
        stresses, "lognormal", given | {"intercept": -2}, interactions=[("temp_k", "volts")]
    )

    def median(kelvin, volts, new):
        x = 1 / (K * kelvin)
        return np.exp(-2 + 0.5 * x - 0.2 * volts + 0.4 * new + 0.004 * x * volts) / kelvin

    kelvin, volts, new = np.array([[360, 360, 400, 400, 400], [5, 9, 5, 9, 9], [0, 0, 0, 0, 1]])
    plan = {"temp_k": kelvin, "volts": volts, "design": np.where(new, "new", "old"), "units": 10}
    found = evaluate(made, plan, at={"temp_k": 320, "volts": 3, "design": "new"}, p=0.5, tests=0)
    assert found.life == pytest.approx(median(320, 3, 1), rel=1e-10)
    factors = median(320, 3, 1) / median(kelvin, volts, new)
    assert found.cells["acceleration_factor"].to_numpy() == pytest.approx(factors, rel=1e-10)


def test_a_fit_is_its_parameters_and_keeps_its_units():
    data = jaxalt.example("three_temperatures")
    (header,) = [name for name in data if "temp" in name]
    data = data.rename(columns={header: "oven (°C)"})
    fit = jaxalt.fit(data, {"oven": "arrhenius"}, "weibull")
    plan, use = {"oven": [85, 105, 125], "units": [20, 10, 10], "stop_time": 5000}, {"oven": 25}
    found = evaluate(fit, plan, at=use, tests=0)
    assert found.life == pytest.approx(fit.quantile(0.1, at=use)["estimate"].item(), rel=1e-10)
    stated = PlanningValues({"oven": "arrhenius:C"}, "weibull", fit.parameters)
    assert evaluate(stated, plan, at=use, tests=0).std_error == pytest.approx(found.std_error)
    assert "oven (°C)" in simulate(fit, plan)
    with pytest.warns(UserWarning, match="looks like another unit"):
        evaluate(fit, plan | {"oven": [358, 378, 398]}, at=use, tests=0)
    with pytest.raises(DataError, match="in days, but the fit's times in hours"):
        evaluate(fit, {"oven": [85, 125], "units": 9, "stop_time (days)": 40}, at=use)


@pytest.mark.parametrize(
    ("stresses", "values", "options", "message"),
    [
        (VOLTS, {"volts": -2, "shape": 2}, {}, "no planning value for 'intercept'.*known life"),
        (VOLTS, {"intercept": 9, "volts": -2}, {}, "no planning value for 'shape'"),
        (VOLTS, VALUES | {"volt": 1}, {}, "Did you mean 'volts'"),
        (VOLTS, VALUES | {"sigma": 2}, {}, "disagree"),
        (VOLTS, VALUES | {"shape": 0}, {}, "shape must be one finite number above 0"),
        (VOLTS, VALUES | {"volts": math.nan}, {}, "finite number"),
        (VOLTS, VALUES, {"fixed": {"shape": 3}}, "fixed at 3 but given as 2"),
        (VOLTS, VALUES, {"life": 9, "p": 0.1, "at": USE}, "not both"),
        (VOLTS, {"volts": -2, "shape": 2}, {"life": 9, "at": USE}, "both life= and p="),
        (VOLTS, {"volts": -2, "shape": 2}, {"life": 9, "p": 10, "at": USE}, "between 0 and 1"),
        (VOLTS, {"volts": -2, "shape": 2}, {"life": 9, "p": 0.1}, "known life.*no value"),
        ({"temp": "arrhenius"}, {}, {}, "temperature unit"),
        ({"lot": "category"}, {"lot[b]": 1}, {}, "name its baseline"),
        (VOLTS, [1, 2], {}, "maps names to values"),
    ],
)
def test_bad_planning_values(stresses, values, options, message):
    with pytest.raises(DataError, match=message):
        PlanningValues(stresses, "weibull", values, **options)


def test_every_form_of_a_plan_reads_alike(truth, tmp_path):
    plan = PLAN | {"inspections": [[100, 300], None, "50; 100"], "stop_failures": [None, 5, None]}
    first = evaluate(truth, plan, at=USE, tests=0)
    path = tmp_path / "plan.csv"
    path.write_text(
        "Volts,Units,Stop_Time,stop_failures,inspections\n"
        "30,20,1000,,100;300\n45,10,1000,5,\n50,0,1000,,\n60,10,1000,,50;100\n"
    )
    for form in (path, str(path), pd.DataFrame(plan), first.plan, first.cells):
        found = evaluate(truth, form, at=USE, tests=0)
        assert found.std_error == pytest.approx(first.std_error, rel=1e-12)
        pd.testing.assert_frame_equal(found.plan, first.plan)
    shared = evaluate(truth, PLAN | {"inspections": [100, 300, 600]}, at=USE, tests=0)
    assert shared.plan["inspections"].tolist() == ["100; 300; 600"] * 3


def test_every_form_of_a_batch_reads_alike(truth):
    plans = {"long": PLAN, "short": PLAN | {"stop_time": 500}}
    alone = [evaluate(truth, plan, at=USE, tests=0).std_error for plan in plans.values()]
    table = pd.concat([pd.DataFrame(plan).assign(plan=name) for name, plan in plans.items()])
    for form, names in ((plans, plans), (table, plans), (iter(plans.values()), [0, 1])):
        found = evaluate(truth, form, at=USE, tests=0)
        assert found.table["std_error"].to_dict() == pytest.approx(
            dict(zip(names, alone, strict=True))
        )
        assert [found[name].std_error for name in found] == pytest.approx(alone)


def test_inspections_that_a_file_ran_together_are_named(truth, tmp_path):
    path = tmp_path / "plan.csv"
    path.write_text("volts,units,inspections\n30,20,168 500\n60,10,168 500\n")
    with pytest.raises(FitError, match="line 2 of plan.csv: inspections is read as the one time"):
        evaluate(truth, path, at=USE)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"volts": [30, 60], "units": 5, "stoptme": 9}, "Did you mean 'stop_time'"),
        ({"volts": [30, 60], "stop_time": 9}, "no 'units'"),
        ({"units": [5, 5]}, "no value for 'volts'"),
        (PLAN | {"units": [1, 2]}, "3 for 'volts', 2 for 'units'"),
        (PLAN | {"units": [5, 2.5, 5]}, "row 1: units must be a whole number"),
        (PLAN | {"units": [5, -1, None]}, "row 1: units must be a whole number"),
        (PLAN | {"units": 0}, "has no units"),
        (PLAN | {"volts": [30, 0, 60]}, "'volts', row 1: 0 is outside the domain"),
        (PLAN | {"stop_time": -1}, "stop_time must be a time above 0"),
        (PLAN | {"stop_failures": 15}, "row 1: 10 units cannot reach failure number 15"),
        (PLAN | {"inspections": [500, 2000]}, "inspection at 2000 is after the stop at 1000"),
        (PLAN | {"volts": [30, 60, 60], "stop_failures": 5}, "only one at its stresses"),
        (PLAN | {"plan": ["a", None, "a"]}, "name is missing"),
        ([PLAN, 7], "Plan 1 must be a DataFrame"),
        ([], "empty"),
        (7, "must be a DataFrame"),
    ],
)
def test_bad_plans(truth, plan, message):
    with pytest.raises(DataError, match=message):
        evaluate(truth, plan, at=USE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": None}, "life in use.*no value for 'volts'"),
        ({"at": {"volts": [5, 10]}}, "at one condition"),
        ({"p": 10}, "p must be one number between 0 and 1"),
        ({"confidence": 0.05}, "above 0.5"),
        ({"required_life": -1}, "required_life must be"),
        ({"required_life": 100, "tests": 0}, "tests cannot be 0"),
        ({"method": "bootstrap"}, "'likelihood', 'fisher'"),
        ({"tests": 1.5}, "tests must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"device": "cpu:99"}, "no device"),
    ],
)
def test_bad_options(truth, options, message):
    with pytest.raises(DataError, match=message):
        evaluate(truth, PLAN, **{"at": USE} | options)


@pytest.mark.parametrize(
    ("limits", "options", "message"),
    [
        ({}, {}, "one or two stresses"),
        ({"volt": 60}, {}, "Did you mean 'volts'"),
        ({"volts": 10}, {}, "only the value 10"),
        ({"volts": (1, 2, 3)}, {}, "two values, not 3"),
        ({"volts": (0, 60)}, {}, "outside the domain"),
        ({"volts": 60}, {"precision": 2}, "either the number of units"),
        ({"volts": 60}, {"units": None, "precision": 0.2}, "above 1"),
        ({"volts": 60}, {"stop_time": None}, "how long the test may run"),
    ],
)
def test_bad_searches(truth, limits, options, message):
    with pytest.raises(DataError, match=message):
        optimize(truth, limits, at=USE, **{"units": 40, "stop_time": 1000} | options)


def test_what_cannot_be_planned_for():
    with pytest.raises(DataError, match="starts from one Fit"):
        evaluate(VALUES, PLAN, at=USE)
    threshold = PlanningValues(VOLTS, "weibull3", VALUES | {"threshold_ratio": 0.2})
    with pytest.raises(DataError, match="does not follow large-sample theory"):
        evaluate(threshold, PLAN, at=USE)
    known = PlanningValues(VOLTS, "weibull", VALUES, fixed={"volts": -2})
    with pytest.raises(DataError, match="no levels to choose between"):
        optimize(known, {"volts": 60}, at=USE, units=40, stop_time=1000)
