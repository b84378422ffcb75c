"""One simulated run of a planned test, and what its analysis would conclude."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.fast.linear import has_planes
from jaxalt.inference.kernels.drawing import Template, draw_test
from jaxalt.inference.kernels.fitting import CERTAIN, solve
from jaxalt.inference.kernels.problems import problem_for
from jaxalt.models.protocol import Model
from jaxalt.models.records import Rows
from jaxalt.objectives.problem import transform_covariance
from jaxalt.objectives.quantities import QUANTILE, SHARED, SHARING, Arguments, with_error

_TOLERANCE = 1e-12
_PROFILE_TOLERANCE = 1e-4  # only the value is used, and its error is of a higher order


class Conclusion(NamedTuple):
    """All are NaN for a test without an estimate."""

    log_life: Any
    error: Any
    margin: Any  # over the required life, as a normal deviate: the bound clears it up to this


def draw_outcomes(model: Model, template: Template, key: Array, truth: Array) -> Rows:
    """Without the stresses, which are the template's."""
    return draw_test(model, template, truth, key)._replace(stress=None)


def observed_information(model: Model, template: Template, key: Array, truth: Array) -> Array:
    rows = draw_test(model, template, truth, key)
    return -jax.hessian(lambda vector: model.log_likelihood(model.unpack(vector), rows))(truth)


def conclude(
    model: Model,
    profiled: bool,
    template: Template,
    key: Array,
    truth: Array,
    question: Arguments,
    log_required: Array,
) -> Conclusion:
    problem = problem_for(model, draw_test(model, template, truth, key), in_bulk=True)
    fitted = solve(problem, problem.to_working(truth), _TOLERANCE)
    vector = jnp.where(fitted.verdict == CERTAIN, fitted.parameters, jnp.nan)
    log_life, error = with_error(model, QUANTILE, (vector, fitted.covariance, question))
    if not profiled:
        return Conclusion(log_life, error, (log_life - log_required) / error)

    # The lower bound is above the required life if the profile there has dropped far enough, so
    # one constrained fit does for the search. An estimate that falls short needs none.
    held = problem.maximise_at(
        SHARED if has_planes(model) else QUANTILE,
        question._replace(weights=jnp.zeros(model.size), kind=SHARING.index(QUANTILE)),
        jnp.minimum(log_required, log_life),
        problem.to_working(vector),
        transform_covariance(problem.to_working, vector, fitted.covariance),
        _PROFILE_TOLERANCE,
    )
    drop = jnp.maximum(fitted.log_likelihood - problem.constant() - held.value, 0.0)
    margin = jnp.where(log_life > log_required, jnp.sqrt(2 * drop), -jnp.inf)
    return Conclusion(log_life, error, jnp.where(held.converged, margin, jnp.nan))
