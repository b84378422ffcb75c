"""The objective of a model of drift, and the quantities that only it has."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.models import exposure
from jaxalt.models.degradation import Degradation
from jaxalt.models.distributions import Normal
from jaxalt.models.transforms import FOLDED
from jaxalt.objectives.problem import Problem
from jaxalt.objectives.quantities import Arguments, Quantity

EVER = 600.0  # as a log time or its negative: the end of a path, or its start, under any stress
_OFF_ZERO = 0.02  # of a spread of ln(rate), or in sigmas of a spread of starts


class DriftProblem(Problem):
    model: Degradation

    @property
    def noise(self) -> float:  # type: ignore[override]
        return 1e-6 if self.model.clustered else 0.0

    def to_parameters(self, point: Array) -> Array:
        return jnp.where(self.model.transformed(FOLDED) & (point < 0), -point, point)

    def off_zero(self, point: Array) -> Array:
        model = self.model
        folded = model.transformed(FOLDED) & np.array(model.free)
        if not folded.any():
            return point
        sigma = jnp.exp(model.unpack(point)["log_sigma"])
        least = _OFF_ZERO * jnp.where(model.named("start_sigma"), sigma, jnp.minimum(10 * sigma, 1))
        return jnp.where(folded & (jnp.abs(point) < least), least, point)


def _property(model: Degradation, vector: Array, arguments: Arguments) -> Array:
    z, origin, step = arguments.extra
    reading = model.reading(model.unpack(vector), arguments.value[None], z, arguments.stress)
    return origin + step * reading[0]


def _margin(model: Degradation, vector: Array, arguments: Arguments) -> Array:
    p, log_time, stress = model.unpack(vector), arguments.value[None], arguments.stress
    edge = jnp.abs(log_time) >= EVER
    log_age = exposure.log_age(*model.ageing(p, stress), jnp.where(edge, 0.0, log_time))[0]
    z = Normal().at_hazard(arguments.extra[None])
    return model.margin(p, jnp.where(edge, log_time, log_age), z, stress)[0]


PROPERTY = Quantity(_property, is_log=False)  # at a log time; `extra` is z and the gauge
MARGIN = Quantity(_margin, is_log=False)  # at a log time; `extra` is the hazard of a quantile
