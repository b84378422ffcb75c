"""A limited failure population: only a weak share of the units can fail at all."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxalt.models.protocol import Parameter, Wrapper
from jaxalt.models.records import SURVIVOR, Rows, Stress, Values
from jaxalt.models.special import expm1, log, log1p, softplus
from jaxalt.models.transforms import LOGIT
from jaxalt.phrases import phrase

ODDS = "logit_weak_fraction"


@dataclass(frozen=True)
class DefectivePopulation(Wrapper):
    """F(t) = weak_fraction · G(t), where G is the distribution that it wraps."""

    own = (Parameter("weak_fraction", LOGIT),)
    meaning = phrase(
        "Only a share of the units, {weak_fraction}, can fail, and the equation is theirs."
    )
    chance_gain = 1.35
    no_maximum = phrase(
        "These data cannot tell the share of units that can fail from the scale of their life: "
        "failures had not tailed off when the test ended, and all may fail in the end. Leave "
        "{population=} out, or assume the share with {fixed=weak_fraction}, or give its range with "
        "{prior=}."
    )

    def log_survival(self, p: Values, log_time: Array, stress: Stress) -> Array:
        weak = self.base.log_survival(p, log_time, stress)
        return jnp.logaddexp(weak - softplus(-p[ODDS]), -softplus(p[ODDS]))

    def log_density(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self.base.log_density(p, log_time, stress) - softplus(-p[ODDS])

    def log_cdf(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self.base.log_cdf(p, log_time, stress) - softplus(-p[ODDS])

    def log_probability(self, p: Values, rows: Rows) -> Array:
        """Late intervals keep their digits this way, where the whole's survival is nearly flat."""
        weak = self.base.log_probability(p, rows) - softplus(-p[ODDS])
        return jnp.where(rows.kind == SURVIVOR, jnp.logaddexp(weak, -softplus(p[ODDS])), weak)

    def log_quantile(self, p: Values, hazard: Array, stress: Stress) -> Array:
        of_weak = -expm1(-hazard) * (1 + jnp.exp(-p[ODDS]))
        reached = of_weak < 1
        own = -log1p(-jnp.where(reached, of_weak, 0.5))
        return jnp.where(reached, self.base.log_quantile(p, own, stress), jnp.inf)

    def log_mean(self, p: Values, stress: Stress) -> Array:
        return jnp.array(jnp.inf)

    def starts(self, p: Values, rows: Rows) -> list[Values]:
        """The failures by themselves, as if a few more, or many more, were still to come."""
        failures = jnp.where(rows.kind == SURVIVOR, 0.0, rows.weight)
        failed = failures.sum() / rows.weight.sum()
        z = self.root.standardise(p, rows.log_time, rows.stress)[0]
        middle = p["intercept"] + jnp.exp(p["log_sigma"]) * (failures @ z) / failures.sum()
        odds = log(failed) - log1p(-0.99 * failed)
        return [
            p | {"intercept": middle + later, "log_sigma": p["log_sigma"] - 0.5, ODDS: odds + more}
            for later, more in ((0.0, 0.2), (0.3, 1.0), (1.0, 2.5))
        ]
