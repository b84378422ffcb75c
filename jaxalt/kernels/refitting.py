"""Drawing a data set and fitting it, in one piece of compiled code."""

from functools import singledispatch
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxalt.engine.repeating import key_of
from jaxalt.kernels.drawing import (
    Reweighting,
    Template,
    draw_test,
    draw_weights,
    hazard_since_entry,
)
from jaxalt.kernels.fitting import CERTAIN, Estimate, solve, transform_covariance
from jaxalt.kernels.problem import pose
from jaxalt.kernels.profiling import maximise_at, measure
from jaxalt.kernels.targets import Question
from jaxalt.models.records import Model, Rows

_TOLERANCE = 1e-12
_PROFILE_TOLERANCE = 1e-6  # only the value is used, and its error is of a higher order

Source = tuple[Template | Reweighting, Array]  # what to draw, and the true parameters


def draw(model: Model, source: Source, key: Array) -> Rows:
    plan, truth = source
    if isinstance(plan, Template):
        return draw_test(model, plan, truth, key)
    return draw_weights(plan, key)


def draw_again(model: Model, item: tuple[Source, Array], words: Array) -> Rows:
    """The data set that a numbered repeat fitted."""
    return draw(model, item[0], key_of(words, item[1]))


def refit(model: Model, source: Source, key: Array) -> Estimate:
    problem = pose(model, draw(model, source, key))
    return solve(problem, problem.to_working(source[1]), _TOLERANCE)


class Trial(NamedTuple):
    template: Template
    truth: Any
    covariance: Any  # only sets the scale
    question: Question


def signed_root(model: Model, kind: int, trial: Trial, key: Array) -> Array:
    """The signed root at the true level in one simulated test; NaN if that has no estimate."""
    problem = pose(model, draw_test(model, trial.template, trial.truth, key))
    level = measure(model, kind, trial.question, trial.truth)
    start = problem.to_working(trial.truth)
    metric = transform_covariance(problem.to_working, trial.truth, trial.covariance)
    held = maximise_at(problem, kind, trial.question, level, start, metric, _PROFILE_TOLERANCE)
    free = solve(problem, jnp.where(held.converged, held.point, start), _TOLERANCE)
    drop = jnp.maximum(free.log_likelihood - problem.constant() - held.value, 0.0)
    side = jnp.sign(level - measure(model, kind, trial.question, free.parameters))
    return jnp.where(held.converged & (free.verdict == CERTAIN), side * jnp.sqrt(2 * drop), jnp.nan)


@singledispatch
def chance_of_failing(model: Model, item: tuple[Rows, Array]) -> Array:
    """For each row, between its entry and its time."""
    rows, vector = item
    return -jnp.expm1(-hazard_since_entry(model, model.split(vector), rows))
