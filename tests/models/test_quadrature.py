import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import logsumexp

from jaxalt.engine.compiling import own_settings
from jaxalt.models.quadrature import log_average

GRID = np.linspace(-20, 20, 80_001)[:, None]


def by_trapezoid(log_likelihood):
    terms = log_likelihood - GRID**2 / 2
    return logsumexp(terms, axis=0) + np.log((GRID[1, 0] - GRID[0, 0]) / np.sqrt(2 * np.pi))


def test_a_normal_integrand_is_exact_however_sharp_or_far():
    width, centre = np.array(list(itertools.product([1e3, 1, 1e-2, 1e-5], [0, -3, 25]))).T

    def log_likelihood(centre, v):
        return -(((v - centre) / width) ** 2) / 2

    def total(centre):
        averages = log_average(log_likelihood, centre, jnp.zeros(len(width)))
        return averages.sum(), averages

    with own_settings():
        slopes, found = map(np.asarray, jax.jit(jax.grad(total, has_aux=True))(centre))
    variance = 1 + width**2
    assert found == pytest.approx(np.log(width**2 / variance) / 2 - centre**2 / variance / 2, 1e-9)
    assert slopes == pytest.approx(-centre / variance, abs=1e-4)


def test_weibull_lots_with_walls_match_a_fine_grid():
    cases = itertools.product([0, 0.5, 1.5, 3, 6, 50], [0, 1, 20], [-8, -2, 0, 2, 5, 40])
    ratio, failures, level = np.array([c for c in cases if c[2] < 10 or c[0] > 5]).T

    def log_likelihood(xp, v):
        return -failures * ratio * v - xp.exp(xp.minimum(level - ratio * v, 600))

    with own_settings():
        found = jax.jit(lambda start: log_average(lambda _, v: log_likelihood(jnp, v), (), start))(
            np.zeros(len(ratio))
        )
    error = np.abs(np.asarray(found) - by_trapezoid(log_likelihood(np, GRID)))
    assert error[failures > 0].max() < 1e-7
    assert error[ratio <= 1.5].max() < 1e-8
    assert error.max() < 1e-4


def test_a_peak_with_a_shoulder_matches_a_fine_grid():
    # A lognormal rate seen with noise: as the rate fades, the likelihood levels off.
    spread, signal = np.array(list(itertools.product([0.3, 1.0], [1, 3, 6, 10, 300]))).T

    def log_likelihood(xp, v):
        return -((signal * (xp.exp(spread * v) - 1.5)) ** 2) / 2

    with own_settings():
        found = jax.jit(lambda start: log_average(lambda _, v: log_likelihood(jnp, v), (), start))(
            np.full(len(spread), -2.0)
        )
    assert np.asarray(found) == pytest.approx(by_trapezoid(log_likelihood(np, GRID)), abs=1e-6)
