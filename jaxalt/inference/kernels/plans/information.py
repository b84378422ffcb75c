"""What one unit of a planned test is expected to tell: the mean square of its score."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.elimination import eliminate
from jaxalt.inference.kernels.drawing import hazard_since_entry
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.degradation import Degradation
from jaxalt.models.protocol import Model
from jaxalt.models.records import (
    FAILURE,
    INTERVAL_CENSORED,
    LEFT_CENSORED,
    SURVIVOR,
    Rows,
    Stress,
)
from jaxalt.models.special import log, log1p
from jaxalt.objectives.quantities import QUANTILE, Arguments

# The tanh-sinh rule on (0, 1), which is not troubled by a score that is infinite at both ends.
_STEPS = np.linspace(-3.1, 3.1, 63)
_BELOW, _ABOVE = (1 / (1 + np.exp(sign * np.pi * np.sinh(_STEPS))) for sign in (-1, 1))
_WEIGHTS = (_STEPS[1] - _STEPS[0]) * np.pi * np.cosh(_STEPS) * _BELOW * _ABOVE
OUTCOMES = _STEPS.size + 1

# Outcomes beyond these cumulative hazards are too rare to count, and their scores may overflow.
_LEAST_HAZARD, _MOST_HAZARD = 1e-15, 36.0
_LOG_OF_NO_TIME = -300.0


class Cell(NamedTuple):
    stress: Stress  # one row
    log_stop: Any
    hazard_stop: Any  # in a large test, a stop at a number of failures is a stop at this hazard
    log_looks: Any = None  # (inspections,), ending in repeats of log_stop
    inspected: Any = None


class Expectation(NamedTuple):
    information: Any  # of one unit
    chance: Any  # of failing by the stop time
    log_duration: Any


def unit_information(model: Model, cell: Cell, vector: Array) -> Array:
    """Summed over the unit's outcomes: failing at each node, or in each interval, or surviving."""
    if isinstance(model, Degradation):
        return _of_readings(model, cell, vector)
    last = jnp.minimum(_hazard(model, cell, vector, cell.log_stop[None]), cell.hazard_stop)
    last = jnp.minimum(last, _MOST_HAZARD)
    failed, survived = -jnp.expm1(-last), jnp.exp(-last)
    early = failed * _BELOW < 0.5
    nodes = jnp.where(
        early, -log1p(-jnp.where(early, failed * _BELOW, 0.0)), -log(survived + failed * _ABOVE)
    )
    timed = _mean_square(
        model,
        vector,
        Rows(
            _log_time(model, cell, vector, jnp.append(nodes, last)),
            np.append(np.full(_STEPS.size, FAILURE), SURVIVOR),
            jnp.append(failed * _WEIGHTS, survived),
            cell.stress,
        ),
    )
    if cell.log_looks is None:
        return timed
    inspected = _mean_square(model, vector, _intervals(model, cell, vector))
    return jnp.where(cell.inspected, inspected, timed)


def _of_readings(model: Degradation, cell: Cell, vector: Array) -> Array:
    """A unit that is read once is at each of the cell's ages equally often, and this is exact.

    For one that is read at them all, the path is taken as linear in its random rate.
    """
    ages = cell.log_stop[None]
    if cell.log_looks is not None:
        ages = jnp.where(cell.inspected, cell.log_looks, cell.log_stop)
    used, ages = jnp.append(True, ages[1:] > ages[:-1]), jnp.maximum(ages, _LOG_OF_NO_TIME)

    def median(vector: Array) -> Array:
        return used * model.median_reading(model.unpack(vector), ages, cell.stress)

    def covariance(vector: Array) -> Array:
        p = model.unpack(vector)
        found = jnp.diag(jnp.where(used, jnp.exp(2 * p["log_sigma"]), 1.0))
        if not model.repeated:
            return found
        by_rate = model.rate_spread(p) * slopes[:, model.places["intercept"]]
        by_start = p.get("start_sigma", 0.0) * used
        return found + jnp.outer(by_rate, by_rate) + jnp.outer(by_start, by_start)

    slopes = jax.jacfwd(median)(vector)
    precision = eliminate(covariance(vector), jnp.eye(len(ages))).solution
    spreads = jnp.einsum("ab,bci->aci", precision, jax.jacfwd(covariance)(vector))
    total = slopes.T @ precision @ slopes + jnp.einsum("abi,baj->ij", spreads, spreads) / 2
    return total if model.repeated else total / used.sum()


def _intervals(model: Model, cell: Cell, vector: Array) -> Rows:
    hazard = jnp.clip(_hazard(model, cell, vector, cell.log_looks), _LEAST_HAZARD, _MOST_HAZARD)
    log_time = _log_time(model, cell, vector, hazard)
    widths = jnp.diff(log_time)
    empty = (widths <= 0) | (jnp.diff(cell.log_looks) <= 0)
    between = jnp.where(empty, 0.0, jnp.exp(-hazard[:-1]) * -jnp.expm1(-jnp.diff(hazard)))
    return Rows(
        jnp.append(log_time[:1], log_time),
        np.array([LEFT_CENSORED, *[INTERVAL_CENSORED] * widths.size, SURVIVOR]),
        jnp.concatenate([-jnp.expm1(-hazard[:1]), between, jnp.exp(-hazard[-1:])]),
        cell.stress,
        jnp.pad(jnp.where(empty, 1e-3, widths), 1),
    )


def _hazard(model: Model, cell: Cell, vector: Array, log_time: Array) -> Array:
    unit, stress = model.in_use(p := model.unpack(vector), cell.stress)
    return hazard_since_entry(unit, p, Rows(log_time, None, None, stress))


def _log_time(model: Model, cell: Cell, vector: Array, hazard: Array) -> Array:
    hazard = jnp.clip(hazard, _LEAST_HAZARD, _MOST_HAZARD)
    unit, stress = model.in_use(p := model.unpack(vector), cell.stress)
    return unit.log_quantile(p, hazard, stress)


def _mean_square(model: Model, vector: Array, outcomes: Rows) -> Array:
    """Each row is an outcome of the same unit, and its weight is its chance."""

    causes = len(model.modes) if isinstance(model, CompetingRisks) else 1
    if isinstance(model, CompetingRisks):
        model = replace(model, joint=outcomes.log_ratio is not None)

    def score(cause: Array, *outcome: Array | None) -> tuple[Array, Array]:
        log_time, kind, log_ratio = jax.tree.map(lambda a: a[None], outcome)
        row = Rows(log_time, kind, jnp.ones(1), outcomes.stress, log_ratio)
        if isinstance(model, CompetingRisks):
            row = _caused_by(row, (np.arange(causes) == cause)[:, None])
        return jax.value_and_grad(lambda at: model.log_likelihood(model.unpack(at), row))(vector)

    def of_cause(cause: Array) -> tuple[Array, Array]:
        each = outcomes.log_time, outcomes.kind, outcomes.log_ratio
        return jax.vmap(lambda *outcome: score(cause, *outcome))(*each)

    if causes == 1:
        scores = of_cause(jnp.array(0))[1]
        return (scores.T * outcomes.weight) @ scores
    # An outcome's chance is shared among the modes as their likelihoods are.
    log_likelihoods, scores = jax.vmap(of_cause)(jnp.arange(causes))
    weights = jax.nn.softmax(log_likelihoods, 0) * outcomes.weight[None]
    return jnp.einsum("co,coi,coj->ij", weights, scores, scores)


def _caused_by(row: Rows, caused: Array) -> Rows:
    """The other modes are survivors, from when the unit was last seen working."""
    unseen = ~caused & (row.kind == LEFT_CENSORED)[None]
    extra = {
        "log_time": jnp.where(unseen, -jnp.inf, row.log_time[None]),
        "kind": jnp.where(caused, row.kind[None], SURVIVOR),
    }
    if row.log_ratio is not None:
        extra["log_ratio"] = caused * row.log_ratio[None]
    return row._replace(extra=extra)


def expect(model: Model, independent: bool, item: tuple[Cell, Array], vector: Array) -> Expectation:
    """The item is a cell, and the cumulative hazard at which its last failure is due."""
    cell, hazard = item
    end = cell.log_stop
    if not isinstance(model, Degradation):  # whose units are read whether or not they have failed
        end = jnp.minimum(_log_time(model, cell, vector, hazard[None])[0], end)
    last = _hazard(model, cell, vector, jnp.maximum(cell.log_stop, _LOG_OF_NO_TIME)[None])[0]
    information = unit_information(model, cell, vector) if independent else None
    return Expectation(information, -jnp.expm1(-last), end)


def life_and_slope(model: Model, question: Arguments, vector: Array) -> tuple[Array, Array]:
    """The log of a quantile, and its derivatives in the parameters."""
    return jax.value_and_grad(QUANTILE, 1)(model, vector, question)
