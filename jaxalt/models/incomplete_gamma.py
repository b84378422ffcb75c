"""The logarithms of both incomplete gamma ratios, smooth in the shape and far into the tails.

`gammaincc` has no second derivative in its shape, and underflows. Here the smaller tail is an
integral on fixed nodes, so autodiff goes under the integral sign, and its leading factor stays a
logarithm.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxalt.models.special import expm1, log, log1mexp, log1p

_LARGEST_LOG = 300.0


def _rule(first: float, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The trapezoid rule after v = exp(u - exp(-u)).

    The nodes reach to 1e4 decay lengths, which covers shapes down to 0.005.
    """
    u = np.arange(first, 9.3, step)
    nodes = np.exp(u - np.exp(-u))
    return nodes, step * nodes * (1 + np.exp(-u))


_FINE, _ROUGH = _rule(-3.6, 0.16), _rule(-2.8, 0.305)


def log_density(z: Array, shape: Array) -> Array:
    """The log density of z = ln x, for a gamma variable x."""
    return shape * z - jnp.exp(jnp.minimum(z, _LARGEST_LOG)) - gammaln(shape)


@jax.jit
def log_tail(z: Array, shape: Array, upper: Array) -> Array:
    """ln Q(shape, exp z) where `upper`, and ln P(shape, exp z) elsewhere."""
    return _log_tail(z, shape, upper, rough=False)


@jax.jit
def rough_log_tail(z: Array, shape: Array, upper: Array) -> Array:
    """The same to about seven digits."""
    return _log_tail(z, shape, upper, rough=True)


def _log_tail(z: Array, shape: Array, upper: Array, rough: bool) -> Array:
    density = log_density(z, shape)
    z, shape = jnp.broadcast_arrays(z, shape)
    x = jnp.exp(jnp.minimum(z, _LARGEST_LOG))
    above = x > shape + 0.5

    # The integrand is the density at z + s over that at z. Where its nodes lie is no part of the
    # function, so they carry no derivative.
    x0, k0 = jax.lax.stop_gradient((x, shape))
    decay = jnp.where(above, x0 - k0 + jnp.sqrt(x0), jnp.maximum(k0 - x0, 0) + jnp.sqrt(x0))
    decay = jnp.where(above, decay, jnp.maximum(decay, 1.0))[..., None]
    nodes, weights = (a.reshape((1,) * z.ndim + (-1,)) for a in (_ROUGH if rough else _FINE))
    v, side = nodes / decay, above[..., None]
    s = jnp.where(side, log1p(v), -v)
    growth = jnp.where(side, v, expm1(-v))
    weights = weights / jnp.where(side, 1 + v, 1.0)

    integral = _moment(0, 0, shape, x, (s, growth, weights))
    direct = density + log(integral) - log(decay[..., 0])
    return jnp.where(above == upper, direct, log1mexp(direct))


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _moment(i: int, j: int, shape: Array, x: Array, nodes: tuple[Array, ...]) -> Array:
    """The integral with the factors s^i growth^j, which its derivatives bring down."""
    s, growth, weights = nodes
    terms = weights * jnp.exp(shape[..., None] * s - x[..., None] * growth)
    return (terms * s**i * growth**j).sum(-1)


@_moment.defjvp
def _moment_slope(i: int, j: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """So that a pass over the nodes is made for each moment, and not for each parameter."""
    in_shape, in_x = _moment(i + 1, j, *primals), -_moment(i, j + 1, *primals)
    return _moment(i, j, *primals), tangents[0] * in_shape + tangents[1] * in_x
