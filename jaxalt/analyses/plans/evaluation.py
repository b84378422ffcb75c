"""How well plans would do."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from jaxalt.analyses.plans.expectation import (
    Aliases,
    expect_cells,
    expected_failures,
    find_aliases,
    variance,
)
from jaxalt.analyses.plans.plans import Plan, Plans, read_plans
from jaxalt.analyses.plans.premises import Premises, Truth
from jaxalt.analyses.plans.readings import by_age
from jaxalt.analyses.plans.results import Evaluation, Evaluations, Forecast, reason_of
from jaxalt.analyses.plans.trials import Aim, Simulated, mean_information, run_trials
from jaxalt.analyses.plans.values import (
    PlanningValues,
    one_condition,
    premises_of,
    read_positive,
    read_share,
)
from jaxalt.engine import resources
from jaxalt.errors import DataError, FitError, unknown_name, warn
from jaxalt.inference.prediction.bound_options import read_seed
from jaxalt.results.fit import Fit
from jaxalt.tables.conditions import Conditions, read_conditions

TESTS = 2000
_MOST_TESTS = 10_000_000
_METHODS = ("likelihood", "fisher")
# A slab of plans is simulated and boiled down before the next, which bounds the memory.
_TESTS_A_SLAB = 1 << 19
_UNITS_A_SLAB = 1 << 16
_MOST_PLANS_A_SLAB = 256
_LEAST_FAILURES = 0.01
_MOST_ERROR = 50.0  # of a log life: the bounds would be 40 orders of magnitude away
_NO_DRIFT = (
    "The plan would tell next to nothing of the life in use. Read units at more ages, with 0 among "
    "them, age them for longer, or spread the levels further."
)


def evaluate(
    truth: Fit | PlanningValues,
    plan: Plans,
    *,
    at: Conditions = None,
    p: float = 0.1,
    lots: int | None = None,
    confidence: float = 0.95,
    required_life: float | None = None,
    method: str = "likelihood",
    tests: int = TESTS,
    seed: int | None = 0,
    device: Any = None,
    client: Any = None,
) -> Any:
    """How well a plan would estimate the life by which the share `p` fails at the condition `at`.

    A plan is a DataFrame, mapping or file with a row for each cell: its stresses, `units`, and any
    of `stop_time`, `stop_failures` and `inspections`. It gives an `Evaluation`. A list of plans, a
    mapping of names to plans, or a table with a column `plan` gives `Evaluations`.

    Each plan is simulated and refitted `tests` times; 0 gives the large-sample figures alone. A
    test demonstrates `required_life` if its one-sided lower bound, by the `method` "likelihood" or
    "fisher", is at least that. A test without an estimate does not.

    From a fit with lots, each cell's units are spread evenly over `lots` new ones; by default as
    many as that fit had. From a degradation fit, `inspections` are the ages of the readings.

    Raises `FitError` for a single plan that could give no estimate.
    """
    assumed = premises_of(truth, lots)
    plans, names = read_plans(assumed, plan)
    values = {n: np.concatenate([each.values[n] for each in plans]) for n in assumed.columns}
    aim, doubts = read_aim(assumed, values, at, p, confidence, required_life, method, tests, seed)
    with resources.using(device=device, client=client):
        found = evaluate_plans(assumed, plans, aim, doubts)
    if names is not None:
        many = Evaluations(found, names)
        warn(many.warnings)
        return many
    if reason := reason_of(found[0]):
        raise FitError(" ".join([reason, *found[0].warnings]))
    warn(found[0].warnings)
    return found[0]


def read_aim(
    assumed: Premises,
    tested: dict[str, np.ndarray],
    at: Conditions,
    p: float,
    confidence: float,
    required_life: float | None,
    method: str,
    tests: int,
    seed: int | None,
) -> tuple[Aim, list[str]]:
    """The aim, and doubts about the units of its temperatures."""
    if assumed.specification.family.has_threshold:
        raise DataError(
            "The estimate of a minimum life does not follow large-sample theory, so weibull3 has "
            "no expected precision. Plan with 'weibull', or draw tests with simulate and fit them "
            "with fit_many."
        )
    if method not in _METHODS:
        raise unknown_name("method of demonstration", method, _METHODS)
    if isinstance(tests, bool) or not isinstance(tests, Integral) or not 0 <= tests <= _MOST_TESTS:
        raise DataError(f"tests must be a whole number from 0 to {_MOST_TESTS:,}; it is {tests!r}.")
    if required_life is not None:
        required_life = read_positive(required_life, "required_life")
        if not tests:
            raise DataError(
                "The chance of demonstrating a life is simulated, so tests cannot be 0."
            )
    if read_share(confidence, "confidence") <= 0.5:
        raise DataError(f"confidence must be above 0.5, such as 0.95; it is {confidence!r}.")
    ranges = {name: (float(values.min()), float(values.max())) for name, values in tested.items()}
    use, doubts = one_condition(at, assumed.columns, ranges, "The life in use")
    doubts = [*assumed.warnings, *doubts]
    for name, column in assumed.columns.items():
        if column.kind != "temperature":
            continue
        if name in tested:
            doubts += read_conditions({name: tested[name]}, [column], assumed.tested)[1]
        if name in assumed.known:
            doubts += read_conditions({name: assumed.known[name]}, [column], ranges)[1]
    aim = Aim(use, read_share(p, "p"), confidence, required_life, method, tests, read_seed(seed))
    return aim, doubts


def evaluate_plans(
    assumed: Premises, plans: Sequence[Plan], aim: Aim, doubts: Sequence[str]
) -> list[Evaluation]:
    design = assumed.about(plans[0].values).design
    alike: dict[Aliases, list[int]] = {}
    for position, plan in enumerate(plans):
        alike.setdefault(find_aliases(design, plan, aim.at), []).append(position)
    found: dict[int, Evaluation] = {}
    for aliases, positions in alike.items():
        truth = assumed.about(plans[positions[0]].values, aliases.idle)
        log_life, slope = truth.log_life(aim.p, aim.at)
        if not np.isfinite(log_life):
            raise DataError(
                "Under the planning values this life is 0 or infinite. Ask for another p."
            )
        if not slope[np.array(truth.model.free)].any():
            raise DataError("The fixed parameters settle this life, so a test has nothing to tell.")
        for slab in _slabs(plans, positions, aim.tests):
            forecasts = _forecast(truth, [plans[k] for k in slab], aim, aliases, log_life, slope)
            viable = [k for k, made in zip(slab, forecasts, strict=True) if made.reason is None]
            simulated: dict[int, Simulated] = {}
            if viable and aim.tests:
                with resources.portion(len(found), len(slab), len(plans)):
                    trials = run_trials(truth, [plans[k] for k in viable], aim, log_life)
                simulated = dict(zip(viable, trials, strict=True))
            hopeless = Simulated(
                no_estimate=1.0, demonstration=0.0 if aim.required_life else np.nan
            )
            for k, forecast in zip(slab, forecasts, strict=True):
                figures = hopeless if forecast.reason else simulated.get(k, Simulated())
                found[k] = Evaluation(assumed, plans[k], aim, forecast, figures, doubts)
    return [found[position] for position in range(len(plans))]


def _slabs(plans: Sequence[Plan], positions: list[int], tests: int) -> Iterator[list[int]]:
    most = min(max(_TESTS_A_SLAB // max(tests, 1), 1), _MOST_PLANS_A_SLAB)
    slab: list[int] = []
    units = 0.0
    for position in positions:
        slab.append(position)
        units += plans[position].units.sum()
        if len(slab) == most or units > _UNITS_A_SLAB or position == positions[-1]:
            yield slab
            slab, units = [], 0.0


def _forecast(
    truth: Truth,
    plans: list[Plan],
    aim: Aim,
    aliases: Aliases,
    log_life: float,
    slope: np.ndarray,
) -> list[Forecast]:
    forecasts, in_use = [], truth.location(aim.at, 1, aim.p)
    # The units of a lot, or the readings of a unit, are not independent.
    clustered = truth.lots or (truth.drifts and truth.model.repeated)
    whole = mean_information(truth, plans, aim.seed) if clustered else None
    if truth.drifts and not clustered:
        dealt = [by_age(plan)[0] for plan in plans]
        pairs = zip(dealt, expect_cells(truth, dealt), strict=True)
        whole = np.array([np.tensordot(plan.units, own.information, 1) for plan, own in pairs])
    for k, (plan, cells) in enumerate(zip(plans, expect_cells(truth, plans), strict=True)):
        failures = expected_failures(plan, cells.chance)
        information = cells.information if whole is None else whole[k, None]
        units = plan.units if whole is None else np.ones(1)
        error = variance(truth, information, units, slope) ** 0.5
        reason = _why_hopeless(aliases, None if truth.drifts else failures, error)
        forecasts.append(
            Forecast(
                log_life,
                np.inf if reason else error,
                in_use - truth.location(plan.values, len(plan.units), aim.p),
                cells.chance,
                failures,
                cells.log_duration,
                aliases.idle,
                reason,
            )
        )
    return forecasts


def _why_hopeless(aliases: Aliases, failures: np.ndarray | None, error: float) -> str | None:
    if aliases.needed:
        return (
            f"The plan cannot estimate {', '.join(map(repr, aliases.needed))}: its cells have too "
            "few levels, or stresses that only change together. Add a cell, or fix the parameter."
        )
    if failures is None:
        return _NO_DRIFT if error > _MOST_ERROR else None
    if failures.sum() < _LEAST_FAILURES:
        return (
            f"No failures are expected under this plan ({failures.sum():.2g} in all). Test longer "
            "or at a higher stress, and check the planning values."
        )
    if error > _MOST_ERROR:
        listed = ", ".join(f"{each:.2g}" for each in failures[:20])
        return (
            f"The plan would tell next to nothing of the life in use. Its cells expect {listed} "
            "failures. Bring failures about at more of the levels, spread the levels further, or "
            "inspect while the units are failing."
        )
    return None
