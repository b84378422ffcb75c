"""The likelihood of a minimum life, in coordinates that straighten its ridge."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.engine.constraint import on_plane
from jaxalt.engine.derivatives import differentiate
from jaxalt.engine.newton import Maximum, Objective, holding, maximise
from jaxalt.models.records import SURVIVOR, Rows
from jaxalt.models.special import log, log1p, softplus
from jaxalt.models.threshold import LOG_RATIO, Threshold
from jaxalt.objectives.problem import Problem
from jaxalt.objectives.quantities import Arguments, Quantity


class ThresholdProblem(Problem):
    """About the time of the middle failure, which the data fix whatever the minimum life is.

    The intercept gives way to the log of that time, ln σ to the log of d(ln t)/dz there, and the
    ratio to the log odds of the minimum life as a share of that time.
    """

    model: Threshold

    def __init__(self, model: Threshold, rows: Rows) -> None:
        super().__init__(model, rows)
        failed = jnp.where(rows.kind == SURVIVOR, 0.0, rows.weight).sum() / rows.weight.sum()
        self._anchor, self._free_spread = log(-log1p(-failed / 2)), model.estimates("log_sigma")
        self._anchored = model.estimates("intercept") and model.estimates(LOG_RATIO)

    def through(self, to_parameters: Callable[[Array], Array]) -> Objective:
        unpack = self.model.unpack
        return differentiate(lambda point: self.log_likelihood(unpack(to_parameters(point))))

    def unheld(self) -> Objective:
        return self.through(self.to_signed)

    def to_working(self, parameters: Array) -> Array:
        p = self.model.unpack(parameters)
        age = jnp.exp(p["log_sigma"]) * self._anchor
        rest = softplus(p[LOG_RATIO] - age)
        return self._moved(parameters, age + rest, -rest, -age)

    def to_signed(self, point: Array) -> Array:
        p = self.model.unpack(point)
        rest = softplus(p[LOG_RATIO])
        age = jnp.exp(p["log_sigma"] + rest * self._free_spread) * self._anchor
        return self._moved(point, -age - rest, rest, age)

    def _moved(self, vector: Array, time: Array, spread: Array, ratio: Array) -> Array:
        moves = {"intercept": time, "log_sigma": spread * self._free_spread, LOG_RATIO: ratio}
        return vector + self.model.pack(moves) if self._anchored else vector

    def largest_variance(self, point: Array, covariance: Array) -> Array:
        if self._anchored:
            p = self.model.unpack(point)
            spread = p["log_sigma"] - (0.0 if self._free_spread else softplus(p[LOG_RATIO]))
            share = log(jax.nn.sigmoid(p[LOG_RATIO]))
            point = self.model.pack(p | {"log_sigma": spread, LOG_RATIO: share})
        return super().largest_variance(point, covariance)

    def maximise_at(
        self,
        quantity: Quantity,
        arguments: Arguments,
        level: Array,
        start: Array,
        metric: Array,
        tolerance: float,
    ) -> Maximum:
        """A life moves one for one with the first coordinate, so holding it takes no search."""
        if not (self._anchored and quantity.is_life and arguments.stress.paths is None):
            return super().maximise_at(quantity, arguments, level, start, metric, tolerance)
        model, first = self.model, self.model.named("intercept")

        def miss(point: Array) -> Array:
            return quantity(model, self.to_signed(point), arguments) - level

        def held(point: Array) -> Array:
            return point - first * miss(point)

        objective = self.through(lambda point: self.to_signed(held(point)))
        start = on_plane(objective, miss, start, metric)[1]
        found = maximise(holding(objective, tuple(~first & model.free)), start, tolerance)
        return found._replace(point=held(found.point))
