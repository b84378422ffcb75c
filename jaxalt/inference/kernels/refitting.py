"""Drawing a data set and fitting it, in one piece of compiled code."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.engine.constraint import plane_of
from jaxalt.engine.newton import Maximum, maximise
from jaxalt.engine.repeating import key_of
from jaxalt.fast.gamma import PooledGamma
from jaxalt.fast.single_precision import MixedPrecisionProblem
from jaxalt.inference.kernels.drawing import Template, draw_test
from jaxalt.inference.kernels.fitting import (
    CERTAIN,
    FINE_TOLERANCE,
    Estimate,
    check_convergence,
    solve,
)
from jaxalt.inference.kernels.multinomial import Reweighting, draw_weights
from jaxalt.inference.kernels.problems import problem_for
from jaxalt.models.protocol import Model
from jaxalt.models.records import Rows
from jaxalt.objectives.problem import Problem, transform_covariance
from jaxalt.objectives.quantities import SHARED, Arguments, Quantity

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


def refit(model: Model, in_bulk: bool, source: Source, key: Array) -> Estimate:
    problem = problem_for(model, draw(model, source, key), in_bulk)
    return solve(problem, problem.to_working(source[1]), FINE_TOLERANCE)


class Trial(NamedTuple):
    template: Template
    truth: Any
    covariance: Any  # only sets the scale
    arguments: Arguments
    level: Any  # of the quantity at the truth


def signed_root(model: Model, quantity: Quantity, trial: Trial, key: Array) -> Array:
    """The signed root at the true level in one simulated test; NaN if that has no estimate."""
    template, truth, covariance, arguments, level = trial
    rows = draw_test(model, template, truth, key)
    rows = model.pool(rows) if isinstance(model, PooledGamma) else rows
    problem = problem_for(model, rows, in_bulk=quantity == SHARED)
    start = problem.to_working(truth)
    metric = transform_covariance(problem.to_working, truth, covariance)
    if isinstance(problem, MixedPrecisionProblem):
        plane = plane_of(partial(problem.affine_miss, arguments, level), start, metric)

        def on_plane(point: Array, tolerance: Array, binding: Array) -> Maximum:
            return problem.maximise(point, tolerance, plane._replace(binding=1.0 * binding))

        held, free = _held_and_free(problem, on_plane, start)
        miss = quantity(model, free.parameters, arguments) - level
    elif problem.holds_plainly:

        def on_surface(point: Array, tolerance: Array, binding: Array) -> Maximum:
            objective = problem.restricted(quantity, arguments, level, metric, binding)
            return maximise(objective, problem.off_zero(point), tolerance, problem.noise)

        held, free = _held_and_free(problem, on_surface, start)
        miss = quantity.miss(model, free.parameters, arguments, level)
    else:
        held = problem.maximise_at(quantity, arguments, level, start, metric, _PROFILE_TOLERANCE)
        free = solve(problem, jnp.where(held.converged, held.point, start), _TOLERANCE)
        miss = quantity.miss(model, free.parameters, arguments, level)
    drop = jnp.maximum(free.log_likelihood - problem.constant() - held.value, 0.0)
    root = -jnp.sign(miss) * jnp.sqrt(2 * drop)
    return jnp.where(held.converged & (free.verdict == CERTAIN), root, jnp.nan)


def _held_and_free(
    problem: Problem, fit: Callable[[Array, Array, Array], Maximum], start: Array
) -> tuple[Maximum, Estimate]:
    """`fit(start, tolerance, binding)` twice, as turns of one loop, which is compiled once."""

    def one_turn(point: Array, turn: tuple[Array, Array]) -> tuple[Array, Maximum]:
        found = fit(point, *turn)
        return jnp.where(found.converged, found.point, start), found

    turns = (jnp.array([_PROFILE_TOLERANCE, _TOLERANCE]), jnp.array([True, False]))
    both = jax.lax.scan(one_turn, start, turns)[1]
    held, free = (Maximum._make(each[turn] for each in both) for turn in (0, 1))
    return held, check_convergence(problem, free, _TOLERANCE)
