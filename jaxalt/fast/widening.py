"""Fitting a model that has spare terms, whose columns are all zero."""

import jax.numpy as jnp
from jax import Array

from jaxalt.engine.newton import Derivatives, Objective
from jaxalt.fast.linear import LinearProblem
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.records import Rows


class WidenedProblem(LinearProblem):
    """Nothing moves a spare coefficient. A curvature of its own keeps it from seeming unsettled."""

    def __init__(self, model: AcceleratedLife, rows: Rows, spare: Array) -> None:
        super().__init__(model, rows)
        self._spare = spare

    def objective(self) -> Objective:
        narrow = super().objective()

        def widened(point: Array) -> Derivatives:
            found = narrow(point)
            return found._replace(hessian=found.hessian - jnp.diag(self._spare))

        return widened
