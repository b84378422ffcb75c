"""Special functions that vectorise and hold in the tails.

Like JAX's own, they carry their derivative rules, so that autodiff does not go through a series.
"""

import math
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

LOG_2 = math.log(2)
_FEW = 4
_HALF_COTANGENT = [-691 / 1307674368000, 1 / 47900160, -1 / 1209600, 1 / 30240, -1 / 720, 1 / 12, 1]


def _log_near(value: Array, minus_one: Array) -> Array:
    """ln(value), taking `minus_one` for value - 1 near 1.

    XLA's CPU logarithm is a scalar library call, which stops the whole loop around it from
    vectorising. This is the series for 2 atanh(s) on the mantissa, good to two units in the last
    place. It is long, and XLA copies it into every loop that uses it, so a few numbers go without.
    """
    if value.size <= _FEW:
        return jnp.where(jnp.abs(minus_one) < 0.3, jax.lax.log1p(minus_one), jax.lax.log(value))
    kind = np.finfo(value.dtype)
    whole = np.dtype(f"int{kind.bits}")
    bits = jax.lax.bitcast_convert_type(value, whole)
    exponent = (bits - kind.dtype.type(math.sqrt(0.5)).view(whole)) >> kind.nmant
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << kind.nmant), kind.dtype)
    excess = jnp.where(exponent == 0, minus_one, mantissa - 1)
    s = excess / (2 + excess)
    series = _polynomial([2 / k for k in range(21 if kind.bits == 64 else 9, 1, -2)], s * s)
    result = exponent.astype(jnp.int32).astype(kind.dtype) * LOG_2 + (
        excess - s * (excess - s * s * series)
    )
    # Added and not chosen, or the compiler moves the series into a branch that does not vectorise.
    beyond = jnp.where(value >= kind.tiny, 0.0, jnp.where(value >= 0, -jnp.inf, jnp.nan))
    return result + jnp.where(value == jnp.inf, value, beyond)


def _polynomial(coefficients: list[float], x: Array) -> Array:
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total


@jax.custom_jvp
@jax.jit
def log(x: Array) -> Array:
    return jax.lax.log(x) if x.size <= _FEW else _log_near(x, x - 1)


@jax.custom_jvp
@jax.jit
def log1p(x: Array) -> Array:
    return _log_near(1 + x, x)


log.defjvps(lambda tangent, _, x: tangent / x)
log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))


@jax.custom_jvp
def capped_exp(x: Array) -> Array:
    """It stops at 1e260, which keeps infinity out of its derivatives."""
    return jnp.exp(jnp.minimum(x, 600))


capped_exp.defjvps(lambda tangent, value, _: tangent * value)


@jax.custom_jvp
@jax.jit
def expm1(x: Array) -> Array:
    """Near zero it is x / (h coth h - h) with h = x/2, from the series in Bernoulli numbers."""
    near = jnp.abs(x) < 0.35
    below = _polynomial(_HALF_COTANGENT, x * x) - x / 2
    # Ending on a division also keeps XLA from repeating all this in every loop that uses it.
    return jnp.where(near, x, jnp.exp(x) - 1) / jnp.where(near, below, 1.0)


@jax.custom_jvp
@jax.jit
def log1mexp(x: Array) -> Array:
    """ln(1 - exp(x)) for x < 0."""
    return _log_near(-expm1(x), -jnp.exp(x))


expm1.defjvps(lambda tangent, _, x: tangent * jnp.exp(x))
log1mexp.defjvps(lambda tangent, _, x: tangent * (jnp.exp(x) * (1 / expm1(x))))


@jax.jit
def softplus(x: Array) -> Array:
    """ln(1 + exp(x)), with the right second derivative at 0, which `abs` and `maximum` lose."""
    positive = x > 0
    return jnp.where(positive, x, 0.0) + log1p(jnp.exp(jnp.where(positive, -x, x)))


_MILLS_SCALE = 4.0


def _scaled_normal_tail(z: float) -> float:
    """R(z) exp(z²/2) for z >= 0."""
    if z < 3:
        return math.erfc(z / math.sqrt(2)) * math.exp(z * z / 2) / 2
    fraction = z
    for k in range(200, 0, -1):  # Laplace's continued fraction
        fraction = z + k / fraction
    return 1 / (fraction * math.sqrt(2 * math.pi))


@cache
def _normal_tail_polynomial(degree: int) -> list[float]:
    """P with R(z) = exp(-z²/2) t P(2t - 1) and t = 4 / (4 + z), on the whole of z >= 0."""

    def target(nodes: Any) -> Any:
        return np.array(
            [_scaled_normal_tail(_MILLS_SCALE * (1 / t - 1)) / t for t in (nodes + 1) / 2]
        )

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(target, degree))[::-1].tolist()


@jax.jit
def _normal_tail(z: Array) -> tuple[Array, Array]:
    """ln R(z) and the hazard of the standard normal. `log_ndtr` is slower, and drifts far out."""
    upper = z > 0
    t = _MILLS_SCALE / (_MILLS_SCALE + jnp.abs(z))
    scaled = t * _polynomial(
        _normal_tail_polynomial(22 if z.dtype == np.float64 else 10), 2 * t - 1
    )
    exponent = -z * z / 2
    bell = jnp.where(upper, 1.0, jnp.exp(exponent))
    less_one = jnp.where(upper, scaled - 1, -scaled * bell)
    rest = jnp.where(upper, scaled, 1 + less_one)
    hazard = bell / (math.sqrt(2 * math.pi) * rest)
    return _log_near(rest, less_one) + jnp.where(upper, exponent, 0.0), hazard


@jax.custom_jvp
def log_normal_survival(z: Array) -> Array:
    return _normal_tail(z)[0]


@jax.custom_jvp
def _normal_hazard(z: Array) -> Array:
    return _normal_tail(z)[1]


log_normal_survival.defjvps(lambda tangent, _, z: -tangent * _normal_hazard(z))
# Far out, the hazard less z is lost to rounding, and the slope is 1 to eight digits.
_normal_hazard.defjvps(lambda tangent, h, z: tangent * jnp.where(z > 1e4, 1.0, h * (h - z)))
