"""A posterior's peak, draws about it, and the diagnostics of those.

BlackJAX is imported where it is used, so that a fit without a prior never loads it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.engine.derivatives import differentiate
from jaxalt.engine.elimination import apply, invert
from jaxalt.engine.newton import Derivatives, maximise
from jaxalt.engine.repeating import key_of
from jaxalt.inference.kernels.posterior_density import Posterior, PosteriorInputs, parts_of
from jaxalt.models.protocol import Model
from jaxalt.models.quadrature import log_average
from jaxalt.models.records import Rows
from jaxalt.objectives.quantities import SCORE, Arguments, Quantity

FREEDOM = 6  # of the Student's t from which draws are proposed
CHAINS, KEPT = 64, 32
DRAWS = CHAINS * KEPT  # in one call of a kernel
_TOLERANCE = 1e-9
_NOISE = 1e-4  # of a quadrature
_ROWS_IN_CACHE = 8192
_LEAST_LOG_STEP = -3.5


class Peak(NamedTuple):
    point: Any
    value: Any
    covariance: Any
    log_mass: Any  # by Laplace's approximation, over the coordinates that moved
    found: Any
    vector: Any
    log_likelihood: Any


class Proposal(NamedTuple):
    """A point is `centre + root @ (t * exp(widening @ t))`: a wider spread widens the rest."""

    centre: Any
    root: Any
    widening: Any  # only from the spreads to the other coordinates


class Draws(NamedTuple):
    points: Any
    vectors: Any
    log_weights: Any


def starting_points(posterior: Posterior, item: tuple[PosteriorInputs, Array]) -> Array:
    """The model's own starts, from a vector of what is known."""
    (evidence, known), model = item, posterior.model
    found = (model.pack(p) for p in model.starts(model.unpack(known), evidence.rows))
    vectors = (jnp.where(jnp.isfinite(each) & jnp.array(model.free), each, known) for each in found)
    return jax.vmap(lambda each: posterior.to_point(each, evidence.rows))(jnp.stack(list(vectors)))


def find_peak(posterior: Posterior, item: tuple[PosteriorInputs, Array, Array]) -> Peak:
    """From a start, in the coordinates that are marked as moving."""
    evidence, start, moving = item
    whole = differentiate(lambda point: posterior.log_density(point, evidence, False)[0])

    def objective(point: Array) -> Derivatives:
        _, value, gradient, hessian = whole(point)
        hessian = jnp.where(moving[:, None] & moving[None], hessian, -jnp.eye(point.size))
        return Derivatives(point, value, jnp.where(moving, gradient, 0.0), hessian)

    top = maximise(objective, start, _TOLERANCE, _NOISE)
    covariance, pivots = invert(-top.hessian)
    log_mass = top.value - jnp.log(jnp.abs(pivots * jnp.diagonal(top.hessian))).sum() / 2
    vector = posterior.to_vector(posterior.to_line(top.point, evidence)[0])
    found = top.converged & (pivots.min() > 0) & posterior.is_possible(vector, evidence.rows)
    log_likelihood = posterior.model.log_likelihood(posterior.model.unpack(vector), evidence.rows)
    return Peak(top.point, top.value, covariance, log_mass, found, vector, log_likelihood)


def _importance_sample(
    posterior: Posterior, evidence: PosteriorInputs, proposal: Proposal, t: Array
) -> Draws:
    """The weight is the posterior over the density of the proposal."""
    stretch = jnp.clip(apply(proposal.widening, t), -10.0, 10.0)
    point = proposal.centre + apply(proposal.root, t * jnp.exp(stretch))
    log_density, vector = posterior.log_density(point, evidence, True)
    return Draws(point, vector, log_density + stretch.sum() - _log_student(t))


def _log_student(t: Array) -> Array:
    return -(FREEDOM + t.size) / 2 * jnp.log1p((t * t).sum() / FREEDOM)


def _in_cache(function: Any, draws: Any, cost: int) -> Any:
    lanes = 1 << min(max(_ROWS_IN_CACHE // cost, 1), CHAINS).bit_length() - 1
    return jax.lax.map(function, draws, batch_size=lanes)


def importance_sample(posterior: Posterior, item: tuple[PosteriorInputs, Proposal, Array]) -> Draws:
    """Importance sampling, from draws of a standard Student's t."""
    evidence, proposal, standard = item
    cost = posterior.model.cost(evidence.rows)
    return _in_cache(lambda t: _importance_sample(posterior, evidence, proposal, t), standard, cost)


def pareto_shape(log_weights: Array) -> Array:
    """The k̂ of Pareto-smoothed importance sampling: how heavy the tail of the weights is."""
    from blackjax.diagnostics import psis_weights

    return psis_weights(log_weights)[1]


def walk(
    posterior: Posterior, item: tuple[PosteriorInputs, Proposal, Array, Array, Array, Array]
) -> Any:
    """The draws of Metropolis chains on the proposal's t.

    The step is the Crank-Nicolson one that keeps a Student's t as it is, so the chains need follow
    only the weights. It needs no gradient, which a prior with edges lacks, and its length is drawn
    anew each time, from a short one to an independent draw.
    """
    from blackjax import rmh

    evidence, proposal, positions, thinning, words, number = item

    def propose(key: Array, t: Array) -> Array:
        normal = jax.random.normal(key, (2 * t.size + FREEDOM + 1,), float)
        share = jax.scipy.special.ndtr(normal[0])
        length = jnp.minimum(jnp.exp(_LEAST_LOG_STEP * (1.2 * share - 0.2)), 1.0)
        scale = jnp.sqrt((FREEDOM + t @ t) / (normal[1 + t.size :] ** 2).sum())
        return jnp.sqrt(1 - length**2) * t + length * scale * normal[1 : 1 + t.size]

    sampler = rmh(
        lambda t: _importance_sample(posterior, evidence, proposal, t).log_weights, propose
    )

    def chain(start: Array, key: Array) -> Array:
        def keep(state: Any, key: Array) -> tuple[Any, Array]:
            def step(k: Array, state: Any) -> Any:
                return sampler.step(jax.random.fold_in(key, k), state)[0]

            state = jax.lax.fori_loop(0, thinning, step, state)
            return state, state.position

        return jax.lax.scan(keep, sampler.init(start), jax.random.split(key, KEPT))[1]

    kept = jax.vmap(chain)(positions, jax.random.split(key_of(words, number), CHAINS))
    return kept.reshape(DRAWS, -1)


def disagreement(points: Array) -> Array:
    """The rank-normalised split R̂ of each coordinate, from chains along the first axis."""
    from blackjax.diagnostics import rhat

    return jnp.reshape(rhat(points), points.shape[-1])


def quantity_at_draws(model: Model, quantity: Quantity, item: tuple[Array, Arguments]) -> Array:
    """A probability of failing is given as its log odds."""
    vectors, arguments = item
    found = _in_cache(lambda vector: quantity(model, vector, arguments), vectors, 64)
    if quantity != SCORE:
        return found
    z = jnp.where(jnp.isinf(found), 0.0, found)
    odds = model.scale.log_tail(z, jnp.array(False)) - model.scale.log_tail(z, jnp.array(True))
    return jnp.where(jnp.isinf(found), found, odds)


def with_lot_effects(model: Model, item: tuple[Rows, Array, Array]) -> tuple[Array, Array]:
    """The vectors with a draw of each mode's effect of lot 0, and the weights that this adds."""
    rows, vectors, standard = item

    def extend(draw: tuple[Array, Array]) -> tuple[Array, Array]:
        pieces, log_weight = [], jnp.zeros(())
        for (span, mode, own), t in zip(parts_of(model, rows), draw[1], strict=True):
            given = mode.given_effects(mode.unpack(draw[0][span]), own)
            peak, curvature = given.peaks()
            effects = peak + t / jnp.sqrt(curvature)
            marginal = log_average(given.function, given.arguments, given.start, mode.nodes)
            own_weight = given.log_posterior(effects) - marginal - jnp.log(curvature) / 2
            log_weight += own_weight[0] - _log_student(t)
            pieces += [draw[0][span], effects[:1]]
        return jnp.concatenate(pieces), jnp.where(log_weight < jnp.inf, log_weight, -jnp.inf)

    return _in_cache(extend, (vectors, standard), model.cost(rows))
