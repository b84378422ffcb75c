"""What is known of a parameter before the test, as a density on the scale on which it is fitted."""

from functools import lru_cache
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.compiling import own_settings
from jaxalt.errors import DataError
from jaxalt.models.own_functions import OwnFunction
from jaxalt.models.transforms import IDENTITY, LOG, LOGIT, TRANSFORMS

CENTRAL = 0.99  # the share of a prior that its range holds
HALF_RANGE = NormalDist().inv_cdf((1 + CENTRAL) / 2)  # in standard deviations
_POINTS = 20_001
_NEGLIGIBLE = 25.0  # a drop in log density


class Prior(NamedTuple):
    """As the user states it: a range, or a log density of the parameter's own value."""

    name: str
    ends: tuple[float, float] | None = None
    density: OwnFunction | None = None


class Outline(NamedTuple):
    """A normal distribution between two walls. It is all of a range, and a sketch of a density."""

    mean: Any
    sd: Any  # infinite for an improper density
    least: Any = -np.inf
    most: Any = np.inf


def own_log_density(density: OwnFunction, transform: str, x: Array) -> Array:
    """Of `x`, the transformed value. Where the user's has no value there is no mass."""
    value, log_slope = x, jnp.zeros(())
    if transform == LOG:
        value, log_slope = jnp.exp(x), x
    elif transform == LOGIT:
        value, log_slope = jax.nn.sigmoid(x), jax.nn.log_sigmoid(x) + jax.nn.log_sigmoid(-x)
    found = density(value) + log_slope
    return jnp.where(found < jnp.inf, found, -jnp.inf)


def log_density_on_host(prior: Prior, transform: str, x: np.ndarray) -> np.ndarray:
    """Up to a constant."""
    if (density := prior.density) is None:
        mean, sd, *_ = outline(prior, transform)
        return -(((x - mean) / sd) ** 2) / 2
    with own_settings():
        return np.asarray(jax.jit(jax.vmap(lambda at: own_log_density(density, transform, at)))(x))


@lru_cache(maxsize=256)
def outline(prior: Prior, transform: str) -> Outline:
    if prior.ends is None:
        return _sketch(prior, transform)
    scale = TRANSFORMS[transform]
    if not all(map(scale.allows, prior.ends)):
        raise DataError(
            f"The prior range of {prior.name!r} must be {scale.domain} at both ends, and not "
            f"{prior.ends[0]:g} to {prior.ends[1]:g}."
        )
    low, high = map(scale.forward, prior.ends)
    return Outline(float(low + high) / 2, float(high - low) / (2 * HALF_RANGE))


def _sketch(prior: Prior, transform: str) -> Outline:
    """From a grid over every likely size of value, and then a fine one where the mass is."""
    sizes = np.geomspace(1e-24, 1e24, 4 * _POINTS)
    x = np.concatenate([-sizes[::-1], [0.0], sizes])
    if transform != IDENTITY:
        x = np.linspace(-1, 1, len(x)) * (55 if transform == LOG else 30)
    log_density = log_density_on_host(prior, transform, x)
    if not np.isfinite(log_density).any():
        raise DataError(
            f"The prior of {prior.name!r} has no finite value anywhere. It takes the parameter's "
            "own value and gives the log of its density, which is -inf only outside its range."
        )
    log_mass = log_density + np.log(np.gradient(x))
    first, last = np.flatnonzero(log_mass > log_mass.max() - _NEGLIGIBLE)[[0, -1]]
    if (log_mass[[0, -1]] > log_mass.max() - 10).any():
        first, last = np.flatnonzero(np.isfinite(log_density))[[0, -1]]
        least, most = (x[first] if first else -np.inf), (x[last] if last + 1 < len(x) else np.inf)
        return Outline(float(np.clip(0.0, least, most)), np.inf, least, most)
    span = np.linspace(max(first - 1, 0), min(last + 1, len(x) - 1), len(x))
    x = np.interp(span, np.arange(len(x)), x)
    log_mass = log_density_on_host(prior, transform, x) + np.log(np.gradient(x))
    mass = np.exp(log_mass - log_mass.max())
    shares = (1e-10, NormalDist().cdf(-1), 0.5, NormalDist().cdf(1), 1 - 1e-10)
    least, low, middle, high, most = x[np.searchsorted(np.cumsum(mass) / mass.sum(), shares)]
    return Outline(float(middle), float(high - low) / 2, float(least), float(most))
