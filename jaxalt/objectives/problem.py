"""One data set's likelihood as an objective: free, or with a quantity held at a level."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.constraint import on_surface
from jaxalt.engine.derivatives import differentiate
from jaxalt.engine.elimination import apply
from jaxalt.engine.newton import Derivatives, Maximum, Objective, holding, maximise
from jaxalt.models.protocol import Model
from jaxalt.models.records import Rows, Values
from jaxalt.models.transforms import FOLDED
from jaxalt.objectives.quantities import Arguments, Quantity

_OTHER_SPREADS = (0.0, 2.5, -2.5)  # standard errors of ln σ from a start


class Problem:
    """Any model. Newton works in its parameters, unless a subclass has better coordinates."""

    noise = 0.0  # by which a value may be out of step with its gradient
    far = False  # whether the starts are mere guesses

    def __init__(self, model: Model, rows: Rows) -> None:
        self.model, self.rows = model, rows

    def log_likelihood(self, p: Values) -> Array:
        return self.model.log_likelihood(p, self.rows)

    def unheld(self) -> Objective:
        unpack = self.model.unpack
        return differentiate(lambda point: self.log_likelihood(unpack(self.to_signed(point))))

    def objective(self) -> Objective:
        return holding(self.unheld(), self.model.free)

    def constant(self) -> Array | float:
        """The part of the log-likelihood that the objective leaves out."""
        return 0.0

    def to_working(self, parameters: Array) -> Array:
        return parameters

    def to_signed(self, point: Array) -> Array:
        """The parameters, of which a folded one may be negative. So it is smooth."""
        return point

    def to_parameters(self, point: Array) -> Array:
        return self.to_signed(point)

    def off_zero(self, point: Array) -> Array:
        """A start near this point from which Newton can move every parameter."""
        return point

    def starts(self, known: Array) -> list[Array]:
        """Working points. `known` gives the held parameters, and a wrapped model's estimate."""
        model = self.model
        found = model.starts(model.unpack(known), self.rows)
        return [
            self.to_working(jnp.where(np.array(model.free), model.pack(p), known)) for p in found
        ]

    def largest_variance(self, point: Array, covariance: Array) -> Array:
        """About the summed variance of the rows' z. It is huge where a maximum only seems to be."""
        model = self.model
        scales = model.pack(model.sensitivities(model.unpack(point), self.rows), 1.0)
        return (jnp.diagonal(covariance) * scales).sum()

    def maximise(self, start: Array, tolerance: Array | float) -> Maximum:
        start = self.off_zero(start)
        return maximise(self.objective(), start, tolerance, self.noise, far=self.far)

    def maximise_at(
        self,
        quantity: Quantity,
        arguments: Arguments,
        level: Array,
        start: Array,
        metric: Array,
        tolerance: float,
    ) -> Maximum:
        """The highest working point at which the quantity has this level."""
        model, objective = self.model, self.restricted(quantity, arguments, level, metric)
        start = self.off_zero(start)
        if not model.root.sigma_terms:
            return maximise(objective, start, tolerance, self.noise)

        # A life can be reached by a narrow spread at its condition or by a wide one: two peaks.
        terms = getattr(arguments.stress, "sigma_terms", None)
        slope = model.pack(
            {"log_sigma": 1.0, "sigma_slopes": 0.0 if terms is None else terms[:, 0]}
        )
        wider = metric @ slope / jnp.sqrt(slope @ metric @ slope)
        starts = start[None, :] + jnp.array(_OTHER_SPREADS)[:, None] * wider[None, :]
        found = jax.vmap(lambda each: maximise(objective, each, tolerance, self.noise))(starts)
        best = jnp.argmax(jnp.where(found.converged, found.value, -jnp.inf))
        return jax.tree.map(lambda a: a[best], found)

    @property
    def holds_plainly(self) -> bool:
        """Whether a free fit and a held one are each one run of Newton, on `restricted`."""
        own = {"maximise", "maximise_at", "restricted"}
        inherited = all(getattr(type(self), name) is getattr(Problem, name) for name in own)
        return inherited and not self.model.root.sigma_terms

    def restricted(
        self,
        quantity: Quantity,
        arguments: Arguments,
        level: Array,
        metric: Array,
        binding: Array | bool = True,
    ) -> Objective:
        """The objective where the quantity has this level, unless that is not `binding`."""
        model, folded = self.model, self.model.transformed(FOLDED)
        asked, below_zero = np.zeros_like(folded), 0.0
        if folded.any():
            # A level is not to be reached through a folded parameter, which has no effect at zero.
            moving = ~folded & ~model.named("lot_effect")
            if quantity.is_life and model.estimates("intercept"):
                moving = model.named("intercept", "slopes")
            own = np.diag(folded & np.array(model.free)) * 1e-8
            metric = jnp.where(np.outer(moving, moving), metric, own)
            if arguments.weights is not None:
                asked = folded & (arguments.weights != 0) & binding
                metric = jnp.where(asked.any(), jnp.diag(1.0 * asked), metric)
                below_zero = jnp.where(asked.any(), jnp.minimum(level, 0.0), 0.0)  # type: ignore[assignment]
        level -= below_zero

        def function(point: Array) -> Array:
            return level + quantity.miss(model, self.to_signed(point), arguments, level)

        surface = holding(
            on_surface(self.objective(), function, level, metric, binding), model.free
        )
        if not folded.any():
            return surface

        def objective(point: Array) -> Derivatives:
            placed = self.to_working(jnp.where(asked, level, self.to_signed(point)))
            found = surface(jnp.where(asked, placed, point))
            # Its own profile goes on falling below zero, so that a search ends there.
            return found._replace(value=found.value - below_zero**2 / 2)

        return objective


def transform_covariance(function: Callable, point: Array, covariance: Array) -> Array:
    jacobian = jax.jacfwd(function)(point)
    half = jax.vmap(apply, (None, 0))(covariance, jacobian)
    return jax.vmap(apply, (None, 0))(jacobian, half)
