"""Maximising Cox's partial likelihood, and the baseline hazard at the maximum."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.engine.derivatives import differentiate
from jaxalt.engine.newton import Maximum, maximise
from jaxalt.models.partial_likelihood import RiskSets, drawn_from, log_partial_likelihood


def fit_partial(sets: RiskSets, tolerance: Array) -> Maximum:
    """From no effect at all. An infinite tolerance gives the derivatives there."""
    objective = differentiate(lambda coefficients: log_partial_likelihood(coefficients, sets))
    return maximise(objective, jnp.zeros(sets.terms.shape[0]), tolerance)


class Baseline(NamedTuple):
    """Where every term is 0, up to each failure time."""

    hazard: Any  # cumulative
    variance: Any  # if the coefficients were known
    slopes: Any  # (times, terms): of the hazard in the coefficients


def baseline(item: tuple[RiskSets, Array]) -> Baseline:
    sets, estimate = item

    def sums(coefficients: Array, power: int) -> Array:
        steps = sets.draw_weight / drawn_from(sets, jnp.exp(coefficients @ sets.terms)) ** power
        return jnp.cumsum(jax.ops.segment_sum(steps, sets.draw_time, steps.size))

    return Baseline(sums(estimate, 1), sums(estimate, 2), jax.jacfwd(sums)(estimate, 1))
