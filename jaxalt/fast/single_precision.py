"""Many fits of a concave likelihood, brought most of the way to their peaks in float32.

The careful loop takes over in float64, at its usual tolerance. So the fast path only saves passes:
every estimate, covariance and proof of convergence still comes from that loop.
"""

from typing import TypeGuard

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.constraint import Plane
from jaxalt.engine.elimination import once
from jaxalt.engine.newton import MOST_PASSES, Maximum, approach, holding, maximise
from jaxalt.fast.linear import LinearProblem, is_linear
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.protocol import Model
from jaxalt.models.records import Rows

MOST_ROWS = 4096  # of one data set; longer ones leave the cache, and their float32 sums drift
_MOST_TERMS = 10
_FLOATS_A_REGISTER = 16  # XLA sums any that are left over one by one
_MOST_ROUGH_PASSES = 10


def has_rough_passes(model: Model, rows: Rows) -> TypeGuard[AcceleratedLife]:
    """With one peak at most, where Newton starts cannot change where it ends."""
    if not (is_linear(model) and model.family.standard.log_concave and rows.log_entry is None):
        return False
    return model.terms <= _MOST_TERMS and rows.weight.shape[-1] <= MOST_ROWS


class MixedPrecisionProblem(LinearProblem):
    """`rough` is the same problem in float32."""

    most_passes, patient = MOST_PASSES, True

    def __init__(self, model: AcceleratedLife, rows: Rows) -> None:
        super().__init__(model, rows)
        self.rough = self.converted(_single)
        # The decrement from which two more passes reach any tolerance. Few rows curve more.
        self._near = min(1e-6 * rows.weight.size**2, 1e-2)

    def maximise(
        self,
        start: Array,
        tolerance: Array | float,
        plane: Plane | None = None,
    ) -> Maximum:
        free, rough, exact = self.model.free, self.rough.objective(), self.objective()
        if plane is not None:
            rough, exact = (holding(plane.restrict(each), free) for each in (rough, exact))
            start = plane.nearest(start)
        near = start.astype(jnp.float32)
        near = approach(rough, near, self._near, _MOST_ROUGH_PASSES, self.patient)
        settled = near[-1] > 0  # plain steps may stray to NaN, or past a = 0
        near = jnp.where(settled & np.array(free), near, start)
        near = near if self.patient else jnp.where(settled, near, jnp.nan)  # which ends at once
        near = near if plane is None else plane.nearest(near)
        return maximise(exact, near, tolerance, most_passes=self.most_passes)


def _single(rows: Array) -> Array:
    spare = [(0, 0)] * (rows.ndim - 1) + [(0, -rows.shape[-1] % _FLOATS_A_REGISTER)]
    return once(jnp.pad(rows.astype(jnp.float32) if rows.dtype == np.float64 else rows, spare))


class ImpatientProblem(MixedPrecisionProblem):
    """It gives up soon on a set that would hold up its chunk, and asks more of a certain one."""

    most_passes, patient = 3, False

    def starts(self, held: Array) -> list[Array]:
        (start,) = self.rough.starts(held)
        return [jnp.where(np.array(self.model.free), start, self.to_working(held))]

    def largest_variance(self, point: Array, covariance: Array) -> Array:
        # An upper bound, which unlike the variance itself does not cancel in float32.
        return point.size * self.rough.largest_variance(point, covariance * np.eye(point.size))
