"""Objectives restricted to a surface, for the unconstrained Newton loop.

A point is moved onto the surface the shortest way under the covariance `metric`. The derivatives
are those along the surface, so steps stay tangent.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.engine.derivatives import differentiate
from jaxalt.engine.elimination import apply, once
from jaxalt.engine.newton import Derivatives, Objective

_MOST_PROJECTIONS = 40
_TOLERANCE = 1e-9  # in the metric's own standard deviations


class Plane(NamedTuple):
    """The points at which `normal · (point - anchor) + miss` is zero."""

    anchor: Array
    miss: Array
    normal: Array
    direction: Array  # of the shortest way there
    binding: Array | float = 1.0  # 0 lifts it, so that one compiled loop fits with and without it

    def nearest(self, point: Array) -> Array:
        miss = self.binding * (apply(self.normal, point - self.anchor) + self.miss)
        return point - miss / apply(self.direction, self.normal) * self.direction

    def restrict(self, objective: Objective) -> Objective:
        def restricted(point: Array) -> Derivatives:
            normal, direction, binding = (jnp.asarray(a, point.dtype) for a in self[2:])
            return _along(objective(point), normal, None, direction, binding)

        return restricted


def plane_of(residual: Callable[[Array], Array], anchor: Array, metric: Array) -> Plane:
    """Where the affine `residual` is zero."""
    miss, normal = jax.value_and_grad(residual)(anchor)
    return Plane(anchor, miss, normal, apply(metric, normal))


def on_plane(
    objective: Objective, residual: Callable[[Array], Array], start: Array, metric: Array
) -> tuple[Objective, Array]:
    """`objective` where the affine `residual` is zero, and the point there nearest to `start`."""
    plane = plane_of(residual, start, metric)
    return plane.restrict(objective), plane.nearest(start)


def on_surface(
    objective: Objective,
    function: Callable[[Array], Array],
    level: Array,
    metric: Array,
    binding: Array | bool = True,
) -> Objective:
    """`objective` where `function(point) == level`, or everywhere if that is not `binding`."""
    surface = differentiate(function)

    def miss(at: Derivatives) -> Array:
        variance = apply(apply(metric, at.gradient), at.gradient)
        return jnp.abs(at.value - level) / (jnp.sqrt(variance) + 1e-4 * jnp.abs(level))

    def move(carry: tuple[Derivatives, Array, Array]) -> tuple[Derivatives, Array, Array]:
        _, ahead, turns = carry
        at = surface(ahead)
        direction = apply(metric, at.gradient)
        length = (level - at.value) / apply(direction, at.gradient)
        return at, ahead + length * direction, turns + 1

    def unfinished(carry: tuple[Derivatives, Array, Array]) -> Array:
        at, _, turns = carry
        return binding & ((turns == 0) | ((miss(at) > _TOLERANCE) & (turns < _MOST_PROJECTIONS)))

    def restricted(point: Array) -> Derivatives:
        blank = Derivatives(point, jnp.zeros(()), jnp.zeros_like(point), jnp.zeros_like(metric))
        at = jax.lax.while_loop(unfinished, move, (blank, point, jnp.int32(0)))[0]
        full = objective(at.point)
        found = _along(full, at.gradient, at.hessian, apply(metric, at.gradient))
        found = found._replace(value=jnp.where(miss(at) <= _TOLERANCE, found.value, jnp.nan))
        return found if binding is True else jax.tree.map(partial(jnp.where, binding), found, full)

    return restricted


@jax.jit
def _along(
    full: Derivatives,
    gradient: Array,
    bend: Array | None,
    direction: Array,
    binding: Array | float = 1.0,
) -> Derivatives:
    """The Lagrangian's derivatives in the tangent plane, with a unit curvature across it."""
    variance = apply(direction, gradient)
    normal = binding * gradient / variance
    full = full._replace(hessian=once(full.hessian), gradient=once(full.gradient))
    slope = apply(direction, full.gradient)
    curvature = full.hessian if bend is None else full.hessian - slope / variance * bend
    pulled = once(apply(curvature, direction))
    pulled = once(pulled - (apply(pulled, direction) - variance) / 2 * normal)
    return full._replace(
        gradient=full.gradient - slope * normal,
        hessian=curvature - jnp.outer(normal, pulled) - jnp.outer(pulled, normal),
    )
