"""Simulated runs of a plan: as data, or refitted and boiled down to a few figures."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.analyses.plans.plans import OnePlan, Plan, labelled, read_plans, times_of
from jaxalt.analyses.plans.premises import Premises, Truth
from jaxalt.analyses.plans.readings import drawn_columns, reading_stack
from jaxalt.analyses.plans.values import PlanningValues, premises_of
from jaxalt.engine import resources
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.repeating import run_repeated
from jaxalt.errors import DataError, warn
from jaxalt.inference.estimation.blocks import cells_of
from jaxalt.inference.kernels.plans.trials import (
    Conclusion,
    conclude,
    draw_outcomes,
    observed_information,
)
from jaxalt.inference.prediction.bound_options import read_count, read_seed
from jaxalt.inference.simulation.competing_risks import even_out_looks, plan_modes
from jaxalt.inference.simulation.inferred_plans import Schedule, record_of
from jaxalt.inference.simulation.lots import counted_across_lots
from jaxalt.inference.simulation.stacks import Stack, stack_blueprints
from jaxalt.inference.simulation.templates import Blueprint, make_blueprint
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.protocol import Model
from jaxalt.models.random_effect import LOT
from jaxalt.models.records import FAILURE, LEFT_CENSORED, SURVIVOR, Rows, pick, pick_rows
from jaxalt.results.fit import Fit
from jaxalt.study.design import StressValues
from jaxalt.study.study import distinct
from jaxalt.tables import limits
from jaxalt.tables.notation.headers import parse_header
from jaxalt.tables.notation.units import SYMBOLS

_TESTS_FOR_INFORMATION = 400


class Aim(NamedTuple):
    """What the test is for, and how it is to be simulated."""

    at: StressValues
    p: float
    confidence: float
    required_life: float | None
    method: str
    tests: int
    seed: int

    @property
    def two_sided(self) -> float:
        return -NormalDist().inv_cdf((1 - self.confidence) / 2)


class Simulated(NamedTuple):
    precision: float = np.nan
    bias: float = np.nan
    spread: float = np.nan
    coverage: float = np.nan
    no_estimate: float = np.nan
    demonstration: float = np.nan


def _schedule(truth: Truth, plan: Plan) -> tuple[Rows, Schedule, np.ndarray]:
    """A row for each cell, or for each lot in each cell, and the cell of each row."""
    cells = len(plan.units)
    stress = truth.stress(plan.values, (cells,))
    rows = Rows(np.zeros(cells), np.zeros(cells, np.int8), plan.units, stress)
    cell = cells_of(rows)
    if ((np.bincount(cell)[cell] > 1) & (plan.failures < np.inf)).any():
        raise DataError(
            "A cell that stops at a number of failures must be the only one at its stresses. "
            "Merge the cells that have the same stresses."
        )
    timed = np.array([rule.log_looks is None for rule in plan.rules])
    grids = [rule.log_looks for rule in plan.rules if rule.log_looks is not None]
    grid = np.where(timed, -1, np.cumsum(~timed) - 1)
    source = np.arange(cells)
    if truth.lots:  # the units are dealt out in turn, so that the lots are of one size
        dealt = np.ceil((np.cumsum([0, *plan.units])[:, None] - np.arange(truth.lots)) / truth.lots)
        source, lot = np.nonzero(units := np.diff(dealt, axis=0))
        extra = {LOT: lot.astype(np.int32)}
        rows = pick_rows(rows, source)._replace(weight=units[source, lot], extra=extra)
    log_stop, failures, grid, timed = (
        a[source] for a in (plan.log_stop, plan.failures, grid, timed)
    )
    return rows, Schedule(log_stop, failures, grid, timed, grids), source


def _stacks(truth: Truth, plans: Sequence[Plan]) -> list[tuple[Model, Stack]]:
    """Templates of like form, with the model that their analysis takes."""
    model, made = truth.model, []
    has_modes = isinstance(model, CompetingRisks)
    if truth.drifts:
        return [(model, reading_stack(truth, plan, k)) for k, plan in enumerate(plans)]
    for rows, schedule, source in (_schedule(truth, plan) for plan in plans):
        known = record_of(rows), schedule
        if has_modes:
            rows = rows._replace(extra=rows.extra or {})
            own = plan_modes(
                truth.design, model, truth.vector, rows, lambda *_, known=known: known
            )[0]
        else:
            own = make_blueprint(model, *counted_across_lots(rows, *known), truth.vector)
        made.append(Blueprint(own.template, source[own.source]))
    if not has_modes:
        return [(model, stack) for stack in stack_blueprints(model, made)]
    even_out_looks(made)
    return [
        (replace(model, joint="looks" in stack.plans.rows.extra and not truth.lots), stack)
        for stack in stack_blueprints(model, made)
    ]


def mean_information(truth: Truth, plans: Sequence[Plan], seed: int) -> np.ndarray:
    """Of each whole plan: the observed information at the truth, averaged over simulated tests."""
    found = np.empty((len(plans), truth.model.size, truth.model.size))
    for model, stack in _stacks(truth, plans):
        found[stack.positions] = run_repeated(
            Kernel(observed_information, (model,)),
            len(stack.positions),
            partial(pick, stack.plans),
            repeats=_TESTS_FOR_INFORMATION,
            seed=seed,
            rows=stack.cost * model.size,
            shared=(truth.vector,),
            work="Simulating",
        ).mean(1)
    return found


def run_trials(truth: Truth, plans: Sequence[Plan], aim: Aim, log_life: float) -> list[Simulated]:
    """Every plan meets the same random numbers, so that their differences are not luck."""
    profiled = aim.required_life is not None and aim.method == "likelihood"
    shared = (truth.vector, truth.question(aim.p, aim.at), np.log([aim.required_life or 1.0])[0])
    found, done = [Simulated()] * len(plans), 0
    for model, stack in _stacks(truth, plans):
        with resources.portion(done, len(stack.positions), len(plans)):
            concluded = run_repeated(
                Kernel(conclude, (model, profiled)),
                len(stack.positions),
                partial(pick, stack.plans),
                repeats=aim.tests,
                seed=aim.seed,
                rows=stack.cost,
                shared=shared,
                work="Simulating",
            )
        for lane, position in enumerate(stack.positions):
            found[position] = _boil_down(pick(concluded, lane), aim, log_life)
        done += len(stack.positions)
    return found


def _boil_down(concluded: Conclusion, aim: Aim, log_life: float) -> Simulated:
    fitted = np.isfinite(concluded.log_life)
    found = Simulated(no_estimate=float(1 - fitted.mean()))
    if aim.required_life is not None:
        shown = fitted & (concluded.margin >= NormalDist().inv_cdf(aim.confidence))
        found = found._replace(demonstration=float(shown.mean()))
    if fitted.sum() < 2:
        return found
    misses = concluded.log_life[fitted] - log_life
    with np.errstate(over="ignore"):
        precision = np.exp(np.quantile(np.abs(misses), aim.confidence))
    return found._replace(
        precision=float(precision),
        bias=float(misses.mean()),
        spread=float(misses.std(ddof=1)),
        coverage=float((np.abs(misses) <= aim.two_sided * concluded.error[fitted]).mean()),
    )


def simulate(
    truth: Fit | PlanningValues,
    plan: OnePlan,
    tests: int = 1,
    *,
    lots: int | None = None,
    seed: int | None = 0,
    device: Any = None,
    client: Any = None,
) -> pd.DataFrame:
    """Draw the results of running a plan `tests` times, as a table that `jaxalt.fit` reads.

    The column `test` numbers the runs, for `fit_many(..., by="test")`. Under the same seed they
    are the runs that `evaluate` refits.
    """
    assumed, tests, seed = premises_of(truth, lots), read_count(tests, "tests"), read_seed(seed)
    cells, *others = read_plans(assumed, plan)[0]
    if others:
        raise DataError(f"simulate takes one plan, but {len(others) + 1} were given.")
    about = assumed.about(cells.values)
    with resources.using(device=device, client=client):
        ((_, stack),) = _stacks(about, [cells])
        limits.check_shape(tests * stack.cost, 1, f"the data of {tests:,} tests")
        drawn = run_repeated(
            Kernel(draw_outcomes, (about.model,)),
            1,
            partial(pick, stack.plans),
            repeats=tests,
            seed=seed,
            rows=stack.cost,
            shared=(about.vector,),
            work="Simulating",
        )
    warn((*assumed.warnings, *cells.warnings))
    drawn, source = pick(drawn, 0), stack.source[0]
    test, row, outcome = (
        drawn_columns(about, drawn) if about.drifts else _lives(assumed, drawn, source)
    )
    return _as_table(assumed, cells, test, source[row], outcome)


def _lives(assumed: Premises, drawn: Rows, source: np.ndarray) -> tuple[Any, Any, dict[str, Any]]:
    """Each row's test, its row of the stack, and its columns. Like units share a row."""
    live = drawn.weight > 0
    test, row = np.nonzero(live)
    kind, time = drawn.kind[live], times_of(drawn.log_time[live])
    lower = np.where(kind == LEFT_CENSORED, 0.0, time)
    labels = {}
    if assumed.lots:
        labels[str(assumed.specification.lot)] = drawn.extra[LOT][live] + 1
    if assumed.modes:
        failed = drawn.extra["kind"].swapaxes(1, 2)[live] != SURVIVOR
        labels["mode"] = np.where(failed.any(1), failed.argmax(1), -1)
    code, first = distinct([test, source[row], *labels.values(), lower, -kind, time], len(test))
    if drawn.log_ratio is None:
        status = np.array(["censored", "failed"], object)[(kind[first] == FAILURE).astype(int)]
        outcome = {"time": time[first], "status": status}
    else:
        upper = times_of((drawn.log_time[live] + drawn.log_ratio[live])[first])
        outcome = {"lower": lower[first], "upper": np.where(kind[first] == SURVIVOR, np.nan, upper)}
    outcome["count"] = np.bincount(code, drawn.weight[live]).astype(int)
    outcome |= {name: values[first] for name, values in labels.items()}
    if assumed.modes:
        outcome["mode"] = np.array([*assumed.modes, None], object)[outcome["mode"]]
    return test[first], row[first], outcome


def _as_table(
    assumed: Premises, plan: Plan, test: np.ndarray, cell: np.ndarray, outcome: dict[str, Any]
) -> pd.DataFrame:
    columns = {"test": test}
    unstated = {column.name for column in assumed.specification.columns() if column.unit is None}
    for name, values in labelled(assumed, plan.values).items():
        if name in outcome or name == "test":
            raise DataError(f"A stress cannot be called {name!r}, as a simulated column is.")
        column = assumed.columns[name]
        if column.kind == "temperature" and name in unstated and not parse_header(name).temperature:
            name = f"{name} ({SYMBOLS[str(column.unit)]})"  # as the fit's own header said
        columns[name] = values[cell]
    return pd.DataFrame(columns | outcome)
