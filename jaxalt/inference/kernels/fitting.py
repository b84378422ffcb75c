"""Fitting one data set, and checking whether the point reached is a true maximum."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine import lbfgs
from jaxalt.engine.elimination import invert
from jaxalt.engine.newton import Maximum
from jaxalt.fast.single_precision import ImpatientProblem
from jaxalt.fast.widening import WidenedProblem
from jaxalt.inference.kernels.problems import problem_for
from jaxalt.models import exposure
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.curves import CurvedLife
from jaxalt.models.protocol import Model
from jaxalt.models.random_effect import RandomEffect
from jaxalt.models.records import Rows, pick
from jaxalt.models.special import LOG_2
from jaxalt.objectives.problem import Problem, transform_covariance
from jaxalt.objectives.random_effect import LotProblem

# The Newton decrement at which to stop. The estimates take one more step and are good to rounding
# at either; the covariance, which does not, is good to about the square root.
BULK_TOLERANCE = 1e-14
FINE_TOLERANCE = 1e-20

CERTAIN, DOUBTFUL, UNSOLVED = range(3)
_MOST_SQUARED_MOVE = 1e-4
_EARLY = 1e-3  # a cumulative hazard
_LEAST_PIVOT = 1e-11
_LEAST_LOG_SIGMA = -20.0
_STEEPEST_START = 300.0  # beyond it the squares in a derivative overflow
_MOST_LOG_SIGMA = 18.0  # beyond it, 1/σ is zero but for rounding


class Estimate(NamedTuple):
    parameters: Any
    covariance: Any
    log_likelihood: Any
    verdict: Any


def solve(problem: Problem, start: Array, tolerance: Array | float) -> Estimate:
    """Newton from a working point."""
    return check_convergence(problem, problem.maximise(start, tolerance), tolerance)


def check_convergence(problem: Problem, found: Maximum, tolerance: Array | float) -> Estimate:
    """The estimate where Newton ended, with a verdict on it.

    The gradient also fades along a ridge that rises for ever. But the Newton equation gives the
    rows multipliers that sum to zero, and if the step barely moves any row's z they keep their
    signs, which by Stiemke's lemma rules out such a ridge. No z moves by more than
    sqrt(decrement · its variance), so a bound on that is a certificate, at no cost in passes.
    """
    model = problem.model
    inverse = invert(-found.hessian)
    free = np.array(model.free)
    covariance = jnp.where(np.outer(free, free), inverse.solution, 0.0)
    parameters = problem.to_parameters(found.point)
    settled = found.converged & jnp.isfinite(parameters.sum()) & (inverse.pivots.min() > 0)
    log_sigmas = parameters[np.flatnonzero(model.named("sigma"))]
    settled &= log_sigmas.max() < _MOST_LOG_SIGMA
    variance_limit = _MOST_SQUARED_MOVE / jnp.maximum(tolerance, BULK_TOLERANCE)
    certain = (
        (inverse.pivots.min() > _LEAST_PIVOT)
        & (problem.largest_variance(found.point, covariance) < variance_limit)
        & (log_sigmas.min() > _LEAST_LOG_SIGMA)
        & model.is_sound(model.unpack(parameters), problem.rows)
    )
    return Estimate(
        parameters,
        transform_covariance(problem.to_parameters, found.point, covariance),
        found.value + problem.constant(),
        jnp.where(settled, jnp.where(certain, CERTAIN, DOUBTFUL), UNSOLVED).astype(jnp.int8),
    )


def fit_cold(model: Model, item: tuple[Rows, Array], tolerance: Array) -> Estimate:
    """From the model's own start. The vector gives what is known: see `Model.starts`."""
    problem = problem_for(model, item[0])
    return solve(problem, problem.starts(item[1])[0], tolerance)


def fit_peaks(model: Model, item: tuple[Rows, Array], tolerance: Array) -> tuple[Estimate, Array]:
    """The highest true peak from all the starts, and how far below it is the best that differs.

    One differs if it has half or twice as many fail early, under some row's stress.
    """
    (rows, known), problem = item, problem_for(model, item[0])
    problem.far = isinstance(model, CurvedLife)  # a mixture finds more of its peaks by long steps
    found = jax.vmap(lambda start: solve(problem, start, tolerance))(
        jnp.stack(problem.starts(known))
    )
    log_likelihoods = jnp.where(found.verdict == CERTAIN, found.log_likelihood, -jnp.inf)
    best, hazard = jnp.argmax(log_likelihoods), jnp.full(rows.weight.shape, _EARLY)
    p = model.unpack(found.parameters[best])
    early = model.near_quantile(p, hazard, rows.stress)
    failed = jax.vmap(lambda at: model.log_cdf(model.unpack(at), early, rows.stress))(
        found.parameters
    )
    differs = jnp.abs(failed - failed[best][None]).max(1) > LOG_2

    def relabelled(vector: Array) -> Array:
        return model.pack(model.relabel(model.unpack(vector)))

    vector, covariance, *rest = pick(found, best)
    top = Estimate(relabelled(vector), transform_covariance(relabelled, vector, covariance), *rest)
    return top, log_likelihoods[best] - jnp.where(differs, log_likelihoods, -jnp.inf).max()


def fit_warm(model: Model, item: tuple[Rows, Array], tolerance: Array) -> Estimate:
    """From the given parameters."""
    rows, start = item
    problem = problem_for(model, rows)
    return solve(problem, problem.to_working(start), tolerance)


def fit_rescued(model: Model, item: tuple[Rows, Array], tolerance: Array) -> Estimate:
    """L-BFGS from the given parameters, and Newton from where it ends."""
    rows, start = item
    # Unlike Newton, L-BFGS needs its coordinates on one scale.
    reach = exposure.reach(rows.stress)[0]
    scale = model.pack({"slopes": 1 / jnp.where(reach > 0, reach, 1.0)}, 1.0) * np.array(model.free)

    def flattened(moves: Array) -> Array:
        # Newton crawls down an exponential wall, one e-fold a pass. This makes a slope of it.
        total = model.log_likelihood(model.unpack(start + scale * moves), rows)
        return jnp.arcsinh(total / rows.weight.sum())

    def overflows(moves: Array) -> Array:
        return ~(flattened(moves) > -_STEEPEST_START) & (moves.sum() < _MOST_LOG_SIGMA)

    wider = model.named("sigma") / 2
    moves = jax.lax.while_loop(overflows, lambda moves: moves + wider, jnp.zeros(model.size))
    reached = start + scale * lbfgs.maximise(flattened, moves)
    return fit_warm(model, (rows, reached), tolerance)


def fit_fast(
    model: AcceleratedLife, cold: bool, item: tuple[Rows, Array], tolerance: Array
) -> Estimate:
    """As `fit_cold` or `fit_warm`, which must fit again any set that this leaves uncertain."""
    rows, given = item
    problem = ImpatientProblem(model, rows)
    start = problem.starts(given)[0] if cold else problem.to_working(given)
    return solve(problem, start, tolerance)


def fit_widened(
    model: AcceleratedLife, item: tuple[Rows, Array, Array], tolerance: Array
) -> Estimate:
    """As `fit_cold`. The last vector is 1 at the spare coefficients."""
    rows, held, spare = item
    problem = WidenedProblem(model, rows, spare)
    return solve(problem, problem.starts(held)[0], tolerance)


def fit_lots(model: RandomEffect, item: tuple[Rows, Array], tolerance: Array) -> Estimate:
    """From just these parameters, so that a spread of zero stays zero."""
    problem = problem_for(model, item[0])
    assert isinstance(problem, LotProblem)
    problem.least_angle = 0.0
    return solve(problem, problem.to_working(item[1]), tolerance)


def starting_parameters(model: Model, item: tuple[Rows, Array]) -> Array:
    problem = problem_for(model, item[0])
    return problem.to_parameters(problem.starts(item[1])[0])
