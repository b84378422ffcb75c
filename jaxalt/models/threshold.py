"""A minimum life: no unit fails before a fixed share of its scale, the threshold ratio."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxalt.models import exposure
from jaxalt.models.protocol import Parameter, Wrapper
from jaxalt.models.records import FAILURE, SURVIVOR, Rows, Stress, Values
from jaxalt.models.special import LOG_2, expm1, log1mexp, log1p
from jaxalt.models.standardised import Standardised
from jaxalt.models.transforms import LOG

LOG_RATIO = "log_threshold_ratio"
BEFORE_THRESHOLD = -1e4  # a z at which nothing has failed, to the last bit
NO_THRESHOLD = -1e4  # the log of a ratio of 0
AWAY_FROM_ZERO = 0.03  # times ln(ratio): just enough to make a peak of a slope down to zero


@dataclass(frozen=True)
class Threshold(Standardised, Wrapper):
    """Once `penalised`, the likelihood always has a peak, and bounds can be read from it.

    The density of a failure that is closer to the minimum life than the first failures are to each
    other is tapered to zero. That removes the spike, and leaves later failures as they are.
    """

    own = (Parameter("threshold_ratio", LOG),)

    penalised: bool = False

    def z_at_age(self, p: Values, log_age: Array, stress: Stress) -> tuple[Array, Array]:
        started = log_age > p[LOG_RATIO]
        log_share = log1mexp(jnp.where(started, p[LOG_RATIO] - log_age, -1.0))
        z, log_slope = self.base.z_at_age(p, log_age + log_share, stress)
        return (
            jnp.where(started, z, BEFORE_THRESHOLD),
            jnp.where(started, log_slope - log_share, -jnp.inf),
        )

    def log_age_at(self, p: Values, z: Array, stress: Stress) -> Array:
        return jnp.logaddexp(self.base.log_age_at(p, z, stress), p[LOG_RATIO])

    def log_mean_age(self, p: Values, stress: Stress) -> Array:
        return jnp.logaddexp(self.base.log_mean_age(p, stress), p[LOG_RATIO])

    def starts(self, p: Values, rows: Rows) -> list[Values]:
        """With a minimum life of half the first failure's age."""
        last = rows.log_time if rows.log_ratio is None else rows.log_time + rows.log_ratio
        log_age = exposure.log_age(p, rows.stress, last)[0]
        first = jnp.where((rows.kind != SURVIVOR) & (rows.weight > 0), log_age, 0.0).min()
        return [p | {LOG_RATIO: first - LOG_2}]

    def log_probability(self, p: Values, rows: Rows) -> Array:
        last = rows.log_time if rows.log_ratio is None else rows.log_time + rows.log_ratio
        too_soon = self.standardise(p, last, rows.stress)[0] == BEFORE_THRESHOLD
        terms = super().log_probability(p, rows)
        return jnp.where((rows.kind != SURVIVOR) & too_soon, -jnp.inf, terms)

    def log_likelihood(self, p: Values, rows: Rows) -> Array:
        total = super().log_likelihood(p, rows)
        if not self.penalised:
            return total
        beyond = exposure.log_age(p, rows.stress, rows.log_time)[0] - p[LOG_RATIO]
        timed = (rows.kind == FAILURE) & (beyond > 0)
        penalty = (taper(rows, jnp.where(timed, beyond, 1.0)) * timed) @ rows.weight
        return total + penalty + AWAY_FROM_ZERO * p[LOG_RATIO]

    def sensitivities(self, p: Values, rows: Rows) -> Values:
        """A threshold that fades to zero has reached its bound, and is no runaway."""
        return super().sensitivities(p, rows) | {LOG_RATIO: jnp.exp(2 * p[LOG_RATIO])}


def taper(rows: Rows, beyond: Array) -> Array:
    """`beyond` is the log of each row's age over the minimum."""
    return -log1p((rows.extra["spacing"] / expm1(-beyond)) ** 4) / 4
