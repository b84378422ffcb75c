"""Standard distributions: the distributions of ε in ln T = μ + σ ε."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import digamma, gammaln, logsumexp, ndtri

from jaxalt.models import incomplete_gamma
from jaxalt.models.roots import solve_increasing
from jaxalt.models.special import (
    capped_exp,
    expm1,
    log,
    log1mexp,
    log1p,
    log_normal_survival,
    softplus,
)

_FAINT = -40.0  # the ln F under which the cumulative hazard is F to the last bit
_NARROW = 1e-6  # an interval narrower than this is its density times its width


class Censoring(NamedTuple):
    """Masks of the rows of each kind."""

    exact: Array
    survivor: Array
    left: Array
    interval: Array


class StandardDistribution:
    """A distribution needs `log_pdf` and `log_survival`. The rest are defaults to improve on."""

    centre: float = 0.0  # where the bulk lies and how wide it is, for starting values
    spread: float = 1.0
    has_shape = False
    has_quantile = False  # in closed form
    log_hazard_is_z = False
    log_concave = False  # with a log-concave density the likelihood has one maximum at most

    def __init__(self, log_shape: Array | None = None) -> None:
        self.log_shape = log_shape

    @classmethod
    def guess_log_shape(cls, spread: Array) -> Array:
        """The shape under which ε has about this standard deviation."""
        raise NotImplementedError

    def middle(self) -> Array | float:
        return self.centre

    def width(self) -> Array | float:
        return self.spread

    def log_pdf(self, z: Array) -> Array:
        raise NotImplementedError

    def log_survival(self, z: Array) -> Array:
        raise NotImplementedError

    def log_cdf(self, z: Array) -> Array:
        return log1mexp(self.log_survival(z))

    def log_tail(self, z: Array, upper: Array) -> Array:
        """`log_survival` where `upper`, and `log_cdf` elsewhere."""
        safe = self.middle()
        return jnp.where(
            upper,
            self.log_survival(jnp.where(upper, z, safe)),
            self.log_cdf(jnp.where(upper, safe, z)),
        )

    def log_hazard(self, z: Array) -> Array:
        return self.log_pdf(z) - self.log_survival(z)

    def log_point(self, z: Array, failed: Array) -> Array:
        """`log_pdf` for a failure, and `log_survival` for a survivor."""
        safe = self.middle()
        return jnp.where(
            failed,
            self.log_pdf(jnp.where(failed, z, safe)),
            self.log_survival(jnp.where(failed, safe, z)),
        )

    def log_observed(self, z: Array, width: Array | None, censoring: Censoring) -> Array:
        """The log density or probability of what was seen. An interval runs to z + width."""
        if width is None:
            return self.log_point(z, censoring.exact)
        return self._log_inspected(z, width, censoring)

    def _log_inspected(self, z: Array, width: Array, censoring: Censoring) -> Array:
        safe = self.middle()
        density = self.log_pdf(jnp.where(censoring.exact, z, safe))
        censored = self._log_censored(jnp.where(censoring.exact, safe, z), width, censoring)
        return jnp.where(censoring.exact, density, censored)

    def _log_censored(self, z: Array, width: Array, censoring: Censoring) -> Array:
        survivor, between = censoring.survivor, censoring.interval
        # The difference is taken in the nearer tail, where it does not cancel.
        upper = survivor | (between & (z + width / 2 > self.middle()))
        larger = self.log_tail(jnp.where(upper, z, z + width), upper)
        smaller = self.log_tail(jnp.where(upper, z + width, z), upper)
        narrow = between & (width < _NARROW)
        wide = between & ~narrow
        rest = jnp.where(wide, log1mexp(jnp.where(wide, smaller - larger, -1.0)), 0.0)
        midpoint = jnp.where(narrow, z + width / 2, self.middle())
        sliver = self.log_pdf(midpoint) + log(jnp.where(narrow, width, 1.0))
        return jnp.where(narrow, sliver, larger + rest)

    def log_odds(self, z: Array) -> Array:
        upper = z > self.middle()
        tail = self.log_tail(z, upper)
        return jnp.where(upper, -1.0, 1.0) * (tail - log1mexp(tail))

    def at_hazard(self, hazard: Array) -> Array:
        """The z at which -ln R reaches `hazard`: a quantile function that holds in both tails."""
        log_odds = hazard + log1mexp(-hazard)
        start = jnp.zeros_like(hazard) + self.middle()
        return solve_increasing(lambda z: self.log_odds(z) - log_odds, start, self.spread)

    def log_cumulative_hazard(self, z: Array) -> Array:
        upper = z > self.middle()
        return log_minus_log(self.log_tail(z, upper), upper)

    def at_log_hazard(self, log_hazard: Array) -> Array:
        start = self.middle() + 0 * log_hazard
        return solve_increasing(
            lambda z: self.log_cumulative_hazard(z) - log_hazard, start, self.spread
        )

    @classmethod
    def scale(cls) -> "StandardDistribution":
        """On whose z a probability gets its bounds. It has no shape, so z fixes the probability."""
        return Logistic() if cls.has_shape else cls()

    def score(self, z: Array) -> Array:
        """The z on that scale."""
        return self.log_odds(z) if self.has_shape else z

    def log_mean(self, sigma: Array) -> Array:
        """ln E exp(σ ε); infinite where the tail is too heavy."""
        u = np.linspace(-12, 12, 2401)
        z = self.centre + self.spread * np.sinh(u)
        density = self.log_pdf(jnp.asarray(z))
        density = jnp.where(jnp.isnan(density), -jnp.inf, density)
        terms = sigma * z + density + np.log(self.spread * np.cosh(u) * (u[1] - u[0]))
        total = logsumexp(terms)
        return jnp.where(terms[-1] < total - 20, total, jnp.inf)


def log_minus_log(tail: Array, upper: Array) -> Array:
    """ln(-ln R), from ln R where `upper` and from ln F elsewhere."""
    faint = jnp.where(upper, 0.0, jnp.minimum(tail - _FAINT, 0.0))
    return log(-jnp.where(upper, tail, log1mexp(jnp.where(upper, -1.0, tail - faint)))) + faint


class _Symmetric(StandardDistribution):
    has_quantile = True
    log_concave = True

    def log_cdf(self, z: Array) -> Array:
        return self.log_survival(-z)

    def log_tail(self, z: Array, upper: Array) -> Array:
        return self.log_survival(jnp.where(upper, z, -z))


class SmallestExtremeValue(StandardDistribution):
    centre = -np.euler_gamma
    spread = math.pi / math.sqrt(6)
    has_quantile = True
    log_hazard_is_z = True
    log_concave = True

    def log_survival(self, z: Array) -> Array:
        return -capped_exp(z)

    def log_hazard(self, z: Array) -> Array:
        return z

    def log_pdf(self, z: Array) -> Array:
        return jnp.minimum(z, 1e9) + self.log_survival(z)  # or z would outgrow that cap

    def log_point(self, z: Array, failed: Array) -> Array:
        return jnp.where(failed, jnp.minimum(z, 1e9), 0.0) + self.log_survival(z)

    def log_cdf(self, z: Array) -> Array:
        return self._log_failing(z, 1.0)

    def _log_inspected(self, z: Array, width: Array, censoring: Censoring) -> Array:
        # Surviving to the start of an interval, and then failing within the hazard that it adds.
        share = jnp.where(censoring.interval, -expm1(-width), 1.0)
        # Both parts are finite for every row, and a product vectorises where a choice does not.
        failing = (censoring.left | censoring.interval) * self._log_failing(z + width, share)
        return ~censoring.left * self.log_point(z, censoring.exact) + failing

    def _log_failing(self, z: Array, share: Array | float) -> Array:
        """ln(1 - exp(-share · exp z)), which far down the lower tail is linear in z."""
        beyond = jax.lax.stop_gradient(z - jnp.clip(z, -100, 100))
        return log1mexp(-share * jnp.exp(z - beyond)) + jnp.minimum(beyond, 0.0)

    def at_hazard(self, hazard: Array) -> Array:
        return log(hazard)

    def log_cumulative_hazard(self, z: Array) -> Array:
        return z

    def at_log_hazard(self, log_hazard: Array) -> Array:
        return log_hazard

    def log_mean(self, sigma: Array) -> Array:
        return gammaln(1 + sigma)


class Normal(_Symmetric):
    def log_pdf(self, z: Array) -> Array:
        return -z * z / 2 - math.log(2 * math.pi) / 2

    def log_survival(self, z: Array) -> Array:
        return log_normal_survival(z)

    def at_hazard(self, hazard: Array) -> Array:
        early = hazard < math.log(2)
        tail = jnp.where(early, -expm1(-hazard), jnp.exp(-hazard))
        return jnp.where(early, 1.0, -1.0) * ndtri(tail)

    def log_mean(self, sigma: Array) -> Array:
        return sigma * sigma / 2


class Logistic(_Symmetric):
    spread = math.pi / math.sqrt(3)

    def log_survival(self, z: Array) -> Array:
        return -softplus(z)

    def log_pdf(self, z: Array) -> Array:
        return z - 2 * softplus(z)

    def log_point(self, z: Array, failed: Array) -> Array:
        return jnp.where(failed, z, 0.0) - jnp.where(failed, 2.0, 1.0) * softplus(z)

    def _log_inspected(self, z: Array, width: Array, censoring: Censoring) -> Array:
        # F(b) - F(a) = R(a) F(b) (1 - exp(a - b)), and the density is R F.
        surviving = jnp.where(censoring.left, 0.0, -softplus(z))
        failing = jnp.where(censoring.survivor, 0.0, -softplus(-z - width))
        share = log1mexp(-jnp.where(censoring.interval, width, 1.0))
        return surviving + failing + jnp.where(censoring.interval, share, 0.0)

    def at_hazard(self, hazard: Array) -> Array:
        return hazard + log1mexp(-hazard)

    def log_mean(self, sigma: Array) -> Array:
        finite = sigma < 1
        sigma = jnp.where(finite, sigma, 0.5)
        return jnp.where(finite, gammaln(1 + sigma) + gammaln(1 - sigma), jnp.inf)


class LogGamma(StandardDistribution):
    has_shape = True

    def __init__(self, log_shape: Array) -> None:
        super().__init__(log_shape)
        self.shape = jnp.exp(log_shape)

    @classmethod
    def guess_log_shape(cls, spread: Array) -> Array:
        # The variance of ε is the trigamma function, which is near 1/k + 1/k².
        return log1p(jnp.sqrt(1 + 4 * spread**2)) - log(2 * spread**2)

    def middle(self) -> Array:
        return digamma(jax.lax.stop_gradient(self.shape))

    def width(self) -> Array:
        return jnp.sqrt(1 + self.shape) / self.shape

    def log_pdf(self, z: Array) -> Array:
        return incomplete_gamma.log_density(z, self.shape)

    def log_tail(self, z: Array, upper: Array) -> Array:
        return incomplete_gamma.log_tail(z, self.shape, upper)

    def log_survival(self, z: Array) -> Array:
        return self.log_tail(z, jnp.array(True))

    def log_cdf(self, z: Array) -> Array:
        return self.log_tail(z, jnp.array(False))

    def log_mean(self, sigma: Array) -> Array:
        return gammaln(self.shape + sigma) - gammaln(self.shape)
