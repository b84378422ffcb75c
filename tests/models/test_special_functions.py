"""Values and two derivatives, far into both tails, against mpmath."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

from jaxalt.engine.compiling import own_settings
from jaxalt.models import incomplete_gamma, special
from jaxalt.models.distributions import Censoring, LogGamma, Logistic, Normal, SmallestExtremeValue


@pytest.fixture(autouse=True)
def _precision():
    with own_settings(), mp.workdps(60):
        yield


def with_derivatives(function, points):
    def three(x):
        return function(x), jax.grad(function)(x), jax.grad(jax.grad(function))(x)

    return np.array(jax.jit(jax.vmap(three))(jnp.array(points, float))).T


def exact(function, points):
    return np.array([[float(mp.diff(function, mp.mpf(x), n)) for n in range(3)] for x in points])


@pytest.mark.parametrize("each", [lambda f: f, jax.vmap], ids=["by series", "one by one"])
def test_logarithms_are_good_to_rounding(each):
    x = np.exp(np.random.default_rng(0).uniform(-700, 700, 2000))
    np.testing.assert_allclose(each(special.log)(x), np.log(x), rtol=5e-16)
    near = np.append(np.linspace(-0.99, 3, 2000), [1e-300, -1e-17])
    np.testing.assert_allclose(each(special.log1p)(near), np.log1p(near), rtol=7e-16)
    np.testing.assert_array_equal(
        each(special.log)(np.array([0, np.inf, -1, 1.0, np.nan])),
        [-np.inf, np.inf, np.nan, 0, np.nan],
    )


TAILS = {
    SmallestExtremeValue: (lambda z: -mp.exp(z), lambda z: mp.log(-mp.expm1(-mp.exp(z)))),
    Normal: (lambda z: mp.log(mp.ncdf(-z)), lambda z: mp.log(mp.ncdf(z))),
    Logistic: (lambda z: -mp.log1p(mp.exp(z)), lambda z: -mp.log1p(mp.exp(-z))),
}


@pytest.mark.parametrize("rows", [1, 8])  # a few logarithms are taken in another way than many
@pytest.mark.parametrize("standard", TAILS)
def test_both_tails(standard, rows):
    points = [-300, -40, -20.5, -19.5, -3, -0.1, 0, 0.1, 2, 8, 20, 40, 300]
    for ours, theirs in zip(
        (standard().log_survival, standard().log_cdf), TAILS[standard], strict=True
    ):
        found = with_derivatives(lambda z, ours=ours: ours(jnp.full(rows, z))[0], points)
        np.testing.assert_allclose(found, exact(theirs, points), rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("standard", TAILS)
def test_intervals_neither_cancel_nor_underflow(standard):
    log_survival, log_cdf = TAILS[standard]
    starts = np.array([-200, -30, -1, -1, 0.5, 6, 30, -30.0])
    widths = np.array([1, 1e-3, 1e-9, 2, 1e-5, 0.01, 1, 70.0])
    found = standard().log_observed(
        starts, widths, Censoring(*np.zeros((3, 8), bool), np.ones(8, bool))
    )
    for value, start, width in zip(found, map(mp.mpf, starts), widths, strict=True):
        tail = log_survival if start > 0 else log_cdf
        expected = mp.log(abs(mp.exp(tail(start)) - mp.exp(tail(start + width))))
        assert value == pytest.approx(float(expected), rel=1e-10, abs=1e-14)


@pytest.mark.parametrize("upper", [True, False])
def test_incomplete_gamma_and_its_derivatives_in_the_shape(upper):
    def ours(point):
        return incomplete_gamma.log_tail(point[0], jnp.exp(point[1]), jnp.array(upper))

    def theirs(z, log_shape):
        x, shape = mp.exp(z), mp.exp(log_shape)
        if upper == (x > shape):
            return mp.log(mp.gammainc(shape, *((x, mp.inf) if upper else (0, x)), regularized=True))
        return mp.log1p(-mp.gammainc(shape, *((0, x) if upper else (x, mp.inf)), regularized=True))

    everything = jax.jit(
        lambda point: (ours(point), jax.jacfwd(ours)(point), jax.hessian(ours)(point))
    )
    for shape in (0.02, 0.5, 3.5, 400.0):
        for x in (1e-40, 0.3 * shape, shape + 0.4, shape + 0.6, 3 * shape + 30, 5000.0):
            point = np.log([x, shape])
            value, gradient, hessian = everything(point)
            orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
            with mp.workdps(25):
                expected = [float(mp.diff(theirs, tuple(map(mp.mpf, point)), n)) for n in orders]
            found = [value, *gradient, *hessian[0], hessian[1, 1]]
            np.testing.assert_allclose(
                found, expected, rtol=1e-8, atol=1e-11, err_msg=f"{shape=} {x=}"
            )


@pytest.mark.parametrize("shape", [0.05, 1.0, 300.0])
def test_gamma_quantiles_hold_in_both_tails(shape):
    from scipy import special as scipy_special

    p = np.array([1e-12, 1e-3, 0.5, 0.99])
    z = jax.jit(lambda k: LogGamma(jnp.log(k)).at_hazard(-jnp.log1p(-p)))(shape)
    np.testing.assert_allclose(z, np.log(scipy_special.gammaincinv(shape, p)), rtol=1e-9)
