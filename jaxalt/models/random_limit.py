"""Pascual and Meeker's random fatigue limit: its logarithm is normal from unit to unit."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from jaxalt.models import exposure
from jaxalt.models.distributions import Normal
from jaxalt.models.protocol import Parameter, Wrapper
from jaxalt.models.records import SURVIVOR, Rows, Stress, Values
from jaxalt.models.special import log
from jaxalt.models.transforms import LOG
from jaxalt.phrases import phrase

_LOG_SPREAD = "log_limit_sigma"
_REACH, _NODES = 7.0, 48  # standard deviations, and Gauss nodes


@dataclass(frozen=True)
class RandomLimit(Wrapper):
    """The fatigue curve is the first of its root's, and its limit is then the median."""

    own = (Parameter("limit_sigma", LOG),)
    meaning = "ln(limit) is normal from unit to unit, and a unit at or under its own never fails."
    no_maximum = phrase(
        "These data show no scatter of the fatigue limit from unit to unit. Use {fatigue_limit}, "
        "or test more units near the limit."
    )

    def _limit(self, p: Values, stress: Stress) -> tuple[str, Array]:
        """Its key, and in standard deviations, the limit that equals each row's stress."""
        curve = self.root.curves[0]
        key = curve.parameters[1].key
        return key, (log(stress.values[curve.columns[0]]) - p[key]) * jnp.exp(-p[_LOG_SPREAD])

    def _average(self, function: Callable[[Values], Array], p: Values, stress: Stress) -> Array:
        """Over the units that can fail."""
        key, top = self._limit(p, stress)
        top = jnp.minimum(top, _REACH)
        span, (nodes, weights) = jnp.maximum(top + _REACH, _REACH / 2), exposure.gauss_rule(_NODES)

        def at(node: Any) -> Array:
            z = top - span * node
            return function(p | {key: p[key] + jnp.exp(p[_LOG_SPREAD]) * z}) + Normal().log_pdf(z)

        return logsumexp(jax.vmap(at)(nodes) + np.log(weights)[:, None], 0) + log(span)

    def _never(self, p: Values, stress: Stress) -> Array:
        return Normal().log_survival(self._limit(p, stress)[1])

    def log_cdf(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._average(lambda own: self.base.log_cdf(own, log_time, stress), p, stress)

    def log_density(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._average(lambda own: self.base.log_density(own, log_time, stress), p, stress)

    def log_survival(self, p: Values, log_time: Array, stress: Stress) -> Array:
        so_far = self._average(lambda own: self.base.log_survival(own, log_time, stress), p, stress)
        return jnp.logaddexp(so_far, self._never(p, stress))

    def log_probability(self, p: Values, rows: Rows) -> Array:
        seen = self._average(lambda own: self.base.log_probability(own, rows), p, rows.stress)
        return jnp.where(
            rows.kind == SURVIVOR, jnp.logaddexp(seen, self._never(p, rows.stress)), seen
        )

    def log_quantile(self, p: Values, hazard: Array, stress: Stress) -> Array:
        never = self._never(p, stress)
        reached = hazard < -never
        found = super().log_quantile(p, jnp.where(reached, hazard, -never / 2), stress)
        return jnp.where(reached, found, jnp.inf)

    def near_quantile(self, p: Values, hazard: Array, stress: Stress) -> Array:
        key, top = self._limit(p, stress)
        lower = p[key] + jnp.exp(p[_LOG_SPREAD]) * (jnp.minimum(top, 1.0) - 1)
        return self.base.log_quantile(p | {key: lower}, hazard, stress)

    def log_mean(self, p: Values, stress: Stress) -> Array:
        return jnp.array(jnp.inf)

    def starts(self, p: Values, rows: Rows) -> list[Values]:
        narrower = {"log_sigma": p["log_sigma"] - 0.4}
        return [p | narrower | {_LOG_SPREAD: jnp.log(spread)} for spread in (0.02, 0.08)]

    def cost(self, rows: Rows) -> int:
        return self.base.cost(rows) * _NODES
