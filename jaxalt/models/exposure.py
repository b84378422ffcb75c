"""How fast units age: u(t) = ∫ exp(-μ) ds, under constant or changing stress."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.models.records import Paths, Stress, Values
from jaxalt.models.roots import solve_increasing
from jaxalt.models.special import log

RAMP_NODES = 8
_NEW = -1e6  # the z of a unit that has not aged


def gauss_rule(nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return (points + 1) / 2, weights / 2


def location(p: Values, stress: Stress) -> Array:
    """μ of each row under constant stress."""
    mu = p["intercept"] + (p["slopes"][:, None] * stress.terms).sum(0)
    return mu if stress.offset is None else mu + stress.offset


def log_sigma(p: Values, stress: Stress) -> Array:
    if stress.sigma_terms is None:
        return p["log_sigma"]
    return p["log_sigma"] + (p["sigma_slopes"][:, None] * stress.sigma_terms).sum(0)


def log_age(p: Values, stress: Stress, log_time: Array) -> tuple[Array, Array]:
    """ln u and ln du/dt of each row at its time."""
    if stress.paths is None:
        mu = location(p, stress)
        return log_time - mu, -mu
    paths, path = stress.paths, jnp.broadcast_to(stress.path, log_time.shape)
    pieces = _integrate(p, paths)
    # A hair earlier, so that a failure at the instant of a step belongs to the stress before it.
    time = jnp.exp(log_time)
    earlier = time * (1 - 1e-13)
    period = paths.period[path]
    cycles = jnp.where(period > 0, jnp.floor(earlier / jnp.where(period > 0, period, 1.0)), 0.0)
    piece = _last_below(paths.start[path], earlier - cycles * period)
    length = paths.length[path, piece]
    share = (time - cycles * period - paths.start[path, piece]) / length
    log_rate = pieces.log_rate[path, piece]
    age = cycles * pieces.total[path] + pieces.before[path, piece]
    age += length * _partial_integral(log_rate, share)
    level = _level(p, stress)
    return log(age) - level, _evaluate(log_rate, share) - level


def log_time_at_age(p: Values, stress: Stress, log_age: Array) -> Array:
    """The inverse of `log_age`."""
    if stress.paths is None:
        return log_age + location(p, stress)
    paths, path = stress.paths, jnp.broadcast_to(stress.path, log_age.shape)
    pieces = _integrate(p, paths)
    age = jnp.exp(log_age + _level(p, stress))
    period, total = paths.period[path], pieces.total[path]
    cycles = jnp.where(period > 0, jnp.floor(age / total), 0.0)
    age = jnp.maximum(age - cycles * total, 1e-300)
    piece = _last_below(pieces.before[path], age)
    length = paths.length[path, piece]
    log_rate = pieces.log_rate[path, piece]
    wanted = log(age - pieces.before[path, piece]) - log(length)
    log_share = wanted - log_rate[:, 0]
    if paths.terms.shape[2] > 1:
        log_share = solve_increasing(
            lambda x: log(_partial_integral(log_rate, jnp.exp(x))) - wanted,
            jnp.minimum(log_share, 0.0),
            1.0,
        )
    return log(cycles * period + paths.start[path, piece] + length * jnp.exp(log_share))


def _level(p: Values, stress: Stress) -> Array:
    """The part of μ that stays the same along a path."""
    return p["intercept"] if stress.offset is None else p["intercept"] + stress.offset


def reach(stress: Stress) -> tuple[Array, Array]:
    """How far each term, and each term of ln σ, gets from the origin."""
    terms, paths = stress.terms, stress.paths
    sigma_terms = jnp.zeros((0, 1)) if stress.sigma_terms is None else stress.sigma_terms
    if paths is not None:
        terms = jnp.abs(paths.terms).max((0, 1, 2))[:, None]
        if paths.sigma_terms is not None:
            sigma_terms = jnp.abs(paths.sigma_terms).max((0, 1))[:, None]
    return jnp.abs(terms).max(1), jnp.abs(sigma_terms).max(1)


def spread_changes(stress: Stress) -> bool:
    return stress.paths is not None and stress.paths.sigma_terms is not None


def _steps(p: Values, stress: Stress, shape: tuple[int, ...]) -> tuple[Array, ...]:
    """By row and step: its start, μ, σ, and the z at which a unit enters it.

    A step takes a unit up at the age at which, under that step's own distribution, the same
    fraction has failed. That is Nelson's cumulative exposure in its general form.
    """
    paths, path = stress.paths, jnp.broadcast_to(stress.path, shape)
    assert paths is not None
    mu = (paths.terms[:, :, 0] @ p["slopes"] + paths.offset[:, :, 0])[path]
    mu += jnp.broadcast_to(_level(p, stress), shape)[:, None]
    sigma = jnp.exp(p["log_sigma"] + paths.sigma_terms @ p["sigma_slopes"])[path]
    gained = log(jnp.where(paths.length > 0, paths.length, 1.0))[path] - mu

    def through(z: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        return jnp.logaddexp(step[0] * z, step[1]) / step[0], z

    entered = jax.lax.scan(through, jnp.full(shape, _NEW), (sigma.T, gained.T))[1].T
    return paths.start[path], mu, sigma, entered


def standardise_by_steps(p: Values, stress: Stress, log_time: Array) -> tuple[Array, Array]:
    """z and ln dz/dt, where σ changes from step to step."""
    steps, time = _steps(p, stress, log_time.shape), jnp.exp(log_time)
    now = jnp.arange(time.size), _last_below(steps[0], time * (1 - 1e-13))
    start, mu, sigma, entered = (each[now] for each in steps)
    log_age = jnp.logaddexp(sigma * entered, log(time - start) - mu)
    return log_age / sigma, -mu - log_age - log(sigma)


def log_time_by_steps(p: Values, stress: Stress, z: Array) -> Array:
    steps = _steps(p, stress, z.shape)
    now = jnp.arange(z.size), _last_below(jnp.where(steps[0] < jnp.inf, steps[3], jnp.inf), z)
    start, mu, sigma, entered = (each[now] for each in steps)
    return log(start - jnp.exp(mu + sigma * z) * jnp.expm1(sigma * (entered - z)))


class _Pieces(NamedTuple):
    """Ages in units of exp(-intercept), which keeps them near the times themselves."""

    log_rate: Array  # (paths, pieces, nodes): a polynomial in the share of the piece
    before: Array  # (paths, pieces): the age at which each piece starts
    total: Array  # (paths,)


def _integrate(p: Values, paths: Paths) -> _Pieces:
    nodes, weights = gauss_rule(paths.terms.shape[2])
    at_nodes = -(paths.terms @ p["slopes"] + paths.offset)
    if paths.averaged is not None:
        mean = (paths.length * (jnp.exp(at_nodes) @ weights)).sum(1) / paths.length.sum(1)
        at_nodes = jnp.where(paths.averaged[:, None, None], log(mean)[:, None, None], at_nodes)
    ages = paths.length * (jnp.exp(at_nodes) @ weights)
    after = jnp.cumsum(ages, axis=1)
    before = jnp.pad(after[:, :-1], ((0, 0), (1, 0)))
    # Measured from one node, a constant piece is exactly constant however far it is followed.
    interpolate = np.linalg.inv(np.vander(nodes, increasing=True)).T
    first = at_nodes[..., :1]
    polynomial = (at_nodes - first) @ interpolate + first * np.eye(nodes.size)[None, :1]
    return _Pieces(polynomial, jnp.where(paths.length > 0, before, jnp.inf), after[:, -1])


def _last_below(edges: Array, value: Array) -> Array:
    return jnp.maximum((edges < value[:, None]).sum(1) - 1, 0)


def _evaluate(polynomial: Array, share: Array) -> Array:
    share = jnp.minimum(share, 1.0 + 1e-9)  # only a constant piece is followed past its end
    total = polynomial[..., -1] + 0 * share
    for k in range(polynomial.shape[-1] - 2, -1, -1):
        total = total * share + polynomial[..., k]
    return total


def _partial_integral(log_rate: Array, share: Array) -> Array:
    nodes, weights = gauss_rule(log_rate.shape[-1])
    rates = jnp.exp(_evaluate(log_rate[:, None, :], share[:, None] * nodes[None, :]))
    return share * (rates @ weights)
