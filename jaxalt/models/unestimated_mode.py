"""What stands in a joint likelihood for a mode that is left out, and has no estimate."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxalt.models.protocol import Model, Parameter
from jaxalt.models.records import Rows, Values
from jaxalt.models.special import log

_LOG_RATE = -150.0


@dataclass(frozen=True)
class UnestimatedMode(Model):
    """Its rate is constant and next to none, so its failures are spread evenly over an interval.

    It keeps the places of the mode's parameters in the vector, and holds them all.
    """

    parameters: tuple[Parameter, ...]  # type: ignore[misc]

    @property
    def held(self) -> tuple[str, ...]:
        arrays = (f"{p.key}[{k}]" for p in self.parameters for k in range(p.size or 0))
        return (*self.places, *arrays)

    @property
    def base(self) -> Model:
        """It is the same in every lot."""
        return self

    def log_cumulative_hazard(self, p: Values, log_time: Array, stress: Any) -> Array:
        return log_time + _LOG_RATE

    def log_survival(self, p: Values, log_time: Array, stress: Any) -> Array:
        return -jnp.exp(log_time + _LOG_RATE)

    def log_density(self, p: Values, log_time: Array, stress: Any) -> Array:
        return _LOG_RATE + self.log_survival(p, log_time, stress)

    def log_quantile(self, p: Values, hazard: Array, stress: Any) -> Array:
        return log(hazard) - _LOG_RATE

    def row_terms(self, p: Values, rows: Rows) -> Array:
        return jnp.zeros_like(rows.log_time)
