"""A planned degradation test: the units, and the ages at which each is read."""

from typing import Any

import numpy as np

from jaxalt.analyses.plans.plans import Plan, times_of
from jaxalt.analyses.plans.premises import Truth
from jaxalt.engine.layout import bucket
from jaxalt.errors import DataError
from jaxalt.inference.kernels.drawing import Instrument, Template
from jaxalt.inference.simulation.stacks import Stack
from jaxalt.inference.simulation.stated_plans import Rule
from jaxalt.inference.simulation.templates import MOST_SLOTS
from jaxalt.models.readings import ABSENT, EXACT
from jaxalt.models.records import Rows, pick
from jaxalt.study.degradation.design import drift_design


def log_ages(rule: Rule) -> np.ndarray:
    """The stop is a reading too."""
    return np.union1d(() if rule.log_looks is None else rule.log_looks, rule.log_stop)


def by_age(plan: Plan) -> tuple[Plan, np.ndarray]:
    """Of a destructive test: a cell for each age, with the cell that it is from.

    The units are dealt out evenly, and any that are left over go to the latest ages.
    """
    dealt = [
        (cell, share, Rule(age, np.inf, None))
        for cell, ages in enumerate(map(log_ages, plan.rules))
        for place, age in enumerate(ages)
        if (share := (plan.units[cell] + place) // len(ages))
    ]
    cells, units, rules = zip(*dealt, strict=True)
    return Plan(pick(plan.values, np.array(cells)), np.array(units), list(rules)), np.array(cells)


def reading_stack(truth: Truth, plan: Plan, position: int) -> Stack:
    """A row for each unit. They are dealt out to any lots in turn."""
    design, model = drift_design(truth), truth.model
    plan, cells = (plan, np.arange(len(plan.units))) if model.repeated else by_age(plan)
    if (count := int(plan.units.sum())) > MOST_SLOTS:
        raise DataError(f"A simulated degradation test may have {MOST_SLOTS:,} units.")
    real = np.arange(bucket(count, 2, 32)) < count
    cell = np.zeros(len(real), np.intp)
    cell[real] = np.repeat(np.arange(len(plan.units)), plan.units.astype(np.intp))
    ages = [log_ages(rule) for rule in plan.rules]
    depth = bucket(max(map(len, ages)), 2, 4) if model.repeated else 1
    log_time, kind = np.full((depth, len(ages)), -np.inf), np.full((depth, len(ages)), ABSENT)
    for number, own in enumerate(ages):
        log_time[: len(own), number], kind[: len(own), number] = own, EXACT
    index = (slice(None) if model.repeated else 0, cell)
    log_time, kind = log_time[index] * (design.specification.exponent or 1.0), kind[index]
    extra = {"reading": np.zeros(kind.shape), "jacobian": np.zeros(len(real))}
    if model.lots:
        lots = np.arange(bucket(truth.lots, 2, 4))[:, None]
        extra["lots"] = 1.0 * (np.arange(len(real)) % truth.lots == lots)
    stress = truth.stress(pick(plan.values, cell), real.shape)._replace(constants=None)
    rows = Rows(log_time, kind.astype(np.int8), 1.0 * real, stress, extra=extra)
    template = Template(rows, Instrument(None, None, design.jacobian), None)
    return Stack(np.array([position]), pick(template, None), cells[cell][None], model.cost(rows))


def drawn_columns(truth: Truth, drawn: Rows) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """For each reading of some simulated tests: its test, its row of the stack, and its columns."""
    design = drift_design(truth)
    specification, shape = design.specification, (len(drawn.weight), -1, drawn.weight.shape[-1])
    log_time, kind, reading = (
        each.reshape(shape).swapaxes(1, 2)
        for each in (drawn.log_time, drawn.kind, drawn.extra["reading"])
    )
    test, unit, _ = live = np.nonzero((kind != ABSENT) & (drawn.weight > 0)[..., None])
    columns = {"unit": unit + 1} if truth.model.repeated else {}
    columns |= {str(specification.lot): unit % truth.lots + 1} if truth.lots else {}
    columns["time"] = times_of(log_time[live] / (specification.exponent or 1.0))
    values = specification.unscaled(design.gauge.scaled(reading[live]))
    is_free = specification.measured not in ("", *columns)
    return test, unit, columns | {specification.measured if is_free else "reading": values}
