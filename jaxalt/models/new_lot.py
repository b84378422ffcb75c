"""The life of a unit from a lot that was never seen: a model averaged over the lot's effect."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.models import exposure
from jaxalt.models.distributions import Normal, StandardDistribution, log_minus_log
from jaxalt.models.protocol import Wrapper
from jaxalt.models.quadrature import WALLED_NODES, log_average, with_slope
from jaxalt.models.records import Stress, Values, shifted
from jaxalt.models.roots import solve_increasing
from jaxalt.models.special import LOG_2, log, log1mexp, log_normal_survival, softplus
from jaxalt.models.standardised import Standardised

LOT_SIGMA = "lot_sigma"
_NODES = 24  # ε has a long tail
_LINEAR_TAIL = -100.0  # log odds, below which a score is parallel to them
_CLOSE = 1e-7
_MOST_STEPS = 50


@dataclass(frozen=True)
class AveragedOverLots(Wrapper):
    """Of any model, by quadrature."""

    def _average(self, function: Callable, p: Values, log_time: Array, stress: Stress) -> Array:
        def given(arguments: tuple, effects: Array) -> Array:
            p, log_time, stress = arguments
            return function(p, log_time, shifted(stress, p[LOT_SIGMA] * effects))

        return log_average(given, (p, log_time, stress), 0 * log_time, WALLED_NODES)

    def log_survival(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._average(self.base.log_survival, p, log_time, stress)

    def log_cdf(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._average(self.base.log_cdf, p, log_time, stress)

    def log_density(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._average(self.base.log_density, p, log_time, stress)

    def log_cumulative_hazard(self, p: Values, log_time: Array, stress: Stress) -> Array:
        """The two tails are lanes of one quadrature, which is then compiled once."""

        def tail(upper: Array) -> Array:
            def given(*own: Any) -> Array:
                return jnp.where(upper, self.base.log_survival(*own), self.base.log_cdf(*own))

            return self._average(given, p, log_time, stress)

        survival, cdf = jax.vmap(tail)(jnp.array([True, False]))
        upper = survival < -LOG_2
        return log_minus_log(jnp.where(upper, survival, cdf), upper)

    def log_quantile(self, p: Values, hazard: Array, stress: Stress) -> Array:
        """A fraction that no lot reaches is never reached."""
        start = self.base.log_quantile(jax.lax.stop_gradient(p), hazard, stress)
        reached = start < jnp.inf
        wanted = log(jnp.where(reached, hazard, 1e-12))
        found = solve_increasing(
            lambda at: self.log_cumulative_hazard(p, at, stress) - wanted,
            jnp.where(reached, start, 0.0),
            1.0,
        )
        return jnp.where(reached, found, jnp.inf)

    def log_mean(self, p: Values, stress: Stress) -> Array:
        own = self.base.log_mean(p, stress)
        if stress.paths is None:
            return own + p[LOT_SIGMA] ** 2 / 2
        return jnp.where(jnp.isfinite(own), super().log_mean(p, stress), own)


@dataclass(frozen=True)
class NewLotLife(Standardised, Wrapper):
    """Of an accelerated life model, whose ε then only has another distribution."""

    def standard(self, p: Values, stress: Stress | None = None) -> StandardDistribution:
        assert stress is not None
        own, ratio = self.base.standard(p), p[LOT_SIGMA] * jnp.exp(-exposure.log_sigma(p, stress))
        return (_NewNormalLot if isinstance(own, Normal) else NewLot)(own, ratio)


class NewLot(StandardDistribution):
    """The distribution of ε + r·v, with v standard normal. At r = 0 it is that of `base`."""

    def __init__(self, base: StandardDistribution, ratio: Array) -> None:
        self.base, self.ratio = base, jnp.where(ratio < 0, -ratio, ratio)

    def middle(self) -> Array | float:
        return self.base.middle()

    def log_survival(self, z: Array) -> Array:
        return self.log_tail(z, jnp.array(True))

    def log_cdf(self, z: Array) -> Array:
        return self.log_tail(z, jnp.array(False))

    def log_tail(self, z: Array, upper: Array) -> Array:
        return log_average(partial(self._tail_term, upper), self._arguments(z), 0 * z, _NODES)

    def _arguments(self, z: Array) -> tuple:
        return z, self.ratio, self.base.log_shape

    def _tail_term(self, upper: Array, arguments: tuple, x: Array) -> Array:
        """The average is over the narrower of ε and r·v, in which the other's tail has no wall."""
        z, ratio, log_shape = arguments
        base = type(self.base)(log_shape)
        middle, unit = (base.middle(), base.width()) if base.has_shape else (0.0, 1.0)
        unit = jax.lax.stop_gradient(unit)
        over_epsilon, epsilon = ratio > unit, middle + unit * x
        scaled = (z - epsilon) / jnp.where(over_epsilon, ratio, 1.0)
        density = base.log_pdf(jnp.where(over_epsilon, epsilon, middle)) + jnp.log(unit)
        return jnp.where(
            over_epsilon,
            density - Normal().log_pdf(x) + log_normal_survival(jnp.where(upper, scaled, -scaled)),
            base.log_tail(jnp.where(over_epsilon, middle, z - ratio * x), upper),
        )

    def log_pdf(self, z: Array) -> Array:
        def given(arguments: tuple, v: Array) -> Array:
            z, ratio, log_shape = arguments
            return type(self.base)(log_shape).log_pdf(z - ratio * v)

        start = (z - self.middle()) * self.ratio / (self.base.width() ** 2 + self.ratio**2)
        return log_average(given, self._arguments(z), start, _NODES)

    def log_hazard(self, z: Array) -> Array:
        # Without a spread of lots, the two logarithms can be too large for their difference.
        return jnp.where(self.ratio == 0, self.base.log_hazard(z), super().log_hazard(z))

    def score(self, z: Array) -> Array:
        """The score at which ε alone has the same probability."""
        log_odds = self.log_odds(z)
        beyond = jnp.where(log_odds < _LINEAR_TAIL, log_odds - _LINEAR_TAIL, 0.0)
        return self.base.scale().at_hazard(softplus(log_odds - beyond)) + beyond

    def at_hazard(self, hazard: Array) -> Array:
        """By Newton's method on the log of the nearer tail, which is concave."""
        upper = hazard > LOG_2
        wanted = jnp.where(upper, -hazard, log1mexp(-hazard))

        def miss(z: Array) -> Array:
            return self.log_tail(z, upper) - wanted

        def advance(carry: tuple) -> tuple:
            z, _, _, steps = carry
            value, slope = jax.lax.stop_gradient(with_slope(miss, z))
            moving = (jnp.abs(value) > _CLOSE * (1 - wanted)).any() & (steps < _MOST_STEPS)
            return z - value / slope, slope, moving, steps + 1

        own = self.base.at_hazard(hazard) - self.middle()
        normal = self.ratio * jnp.sqrt(jnp.abs(2 * (wanted + LOG_2)))
        z = self.middle() + jnp.where(upper, 1.0, -1.0) * jnp.hypot(own, normal)
        first = (jax.lax.stop_gradient(z), jnp.ones_like(z), jnp.array(True), jnp.int32(0))
        z, slope, *_ = jax.lax.while_loop(lambda carry: carry[2], advance, first)
        return z - miss(z) / slope  # one more step brings the first derivatives

    def log_mean(self, sigma: Array) -> Array:
        return self.base.log_mean(sigma) + (sigma * self.ratio) ** 2 / 2


class _NewNormalLot(NewLot):
    """A sum of normal variables is normal."""

    has_quantile = True

    def score(self, z: Array) -> Array:
        return z / jnp.sqrt(1 + self.ratio**2)

    def log_tail(self, z: Array, upper: Array) -> Array:
        return self.base.log_tail(self.score(z), upper)

    def log_pdf(self, z: Array) -> Array:
        return self.base.log_pdf(self.score(z)) - log(1 + self.ratio**2) / 2

    def at_hazard(self, hazard: Array) -> Array:
        return self.base.at_hazard(hazard) * jnp.sqrt(1 + self.ratio**2)
