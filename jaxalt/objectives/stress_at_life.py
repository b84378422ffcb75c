"""The stress at which a quantile has a given life, for any model and any relationship.

The arguments have the conditions at Chebyshev's nodes along one stress. Between those, every term
is read off the polynomial through them, so the kernel needs to know no relationship.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.models.degradation import Degradation
from jaxalt.models.protocol import Model
from jaxalt.models.records import Stress
from jaxalt.models.roots import solve_increasing
from jaxalt.objectives.quantities import QUANTILE, Arguments, Quantity

NODES = np.cos(np.pi * (np.arange(33) + 0.5) / 33)
TO_SERIES = np.linalg.inv(np.polynomial.chebyshev.chebvander(NODES, len(NODES) - 1))
_LEAST_SLOPE = 1e-9
_EDGE = 1 - 1e-6  # arccos has no slope at 1


def node_weights(x: Any) -> Array:
    """Beyond -1 and 1 the polynomial goes on as a straight line."""

    def weights(at: Array) -> Array:  # a recurrence would take seconds longer to compile
        return jnp.cos(np.arange(len(NODES)) * jnp.arccos(at)) @ TO_SERIES

    inside = jnp.clip(x, -_EDGE, _EDGE)
    return sum(jax.jvp(weights, (inside,), (x - inside,)))  # type: ignore[return-value]


def at_stress(arguments: Arguments, x: Array) -> Arguments:
    weights = node_weights(x)

    def between_nodes(nodes: Stress) -> Stress:
        found = jax.tree.map(lambda a: (a @ weights)[..., None], nodes._replace(constants=None))
        return found._replace(constants=nodes.constants)

    stress = jax.tree.map(between_nodes, arguments.stress, is_leaf=lambda s: isinstance(s, Stress))
    return arguments._replace(stress=stress)


def _stress_at_life(model: Model, vector: Array, arguments: Arguments) -> Array:
    log_life, start = arguments.extra

    def spare(x: Array) -> Array:
        if isinstance(model, Degradation):  # where a path levels off, its residual has no slope
            return QUANTILE(model, vector, at_stress(arguments, x)) - log_life
        return QUANTILE.miss(model, vector, at_stress(arguments, x), log_life)

    # There is no slope where all that can fail have done so. Stress is then taken to shorten life.
    slope = jax.lax.stop_gradient(jax.jvp(spare, (start,), (jnp.ones(()),))[1])
    sign = jnp.where(slope > _LEAST_SLOPE, 1.0, -1.0)
    return solve_increasing(lambda x: sign * spare(x), start, 0.1)


STRESS_AT_LIFE = Quantity(_stress_at_life, is_log=False)  # `extra` is the log life, and a start
