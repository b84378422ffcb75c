"""How far the residuals of one data set are from the distribution that was fitted."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.inference.kernels.drawing import hazard_since_entry
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.modes_in_lots import ModesInLots
from jaxalt.models.protocol import Model
from jaxalt.models.random_effect import RandomEffect
from jaxalt.models.records import LEFT_CENSORED, SURVIVOR, Rows, Values
from jaxalt.models.special import expm1, log


def anderson_darling(model: Model, points: int, item: tuple[Rows, Array]) -> Array:
    """Anderson and Darling's statistic, over what it would be on average if nothing were fitted.

    It is the squared distance of the residuals' distribution from the uniform, summed over evenly
    spaced log odds. A censored unit is spread over its interval as the model would have it.
    """
    rows, p = item[0], model.unpack(item[1])
    if isinstance(model, ModesInLots):
        model, rows = model.in_likeliest_lots(p, rows)
    if isinstance(model, CompetingRisks) and not model.joint:
        own = [model.rows_of(number, rows) for number in range(len(model.modes))]
        distance, usual = model.each(partial(_sums, points), p, own).sum(0)
    else:
        distance, usual = _sums(points, model, p, rows)
    return distance / usual


def _sums(points: int, model: Any, p: Values, rows: Rows) -> Array:
    if isinstance(model, RandomEffect):  # each unit is measured from its own lot
        model, rows = model.base, model.in_likeliest_lots(p, rows)
    lower = upper = -expm1(-hazard_since_entry(model, p, rows))
    if rows.log_ratio is not None:
        last = rows._replace(log_time=rows.log_time + rows.log_ratio)
        upper = -expm1(-hazard_since_entry(model, p, last))
        lower = jnp.where(rows.kind == LEFT_CENSORED, 0.0, lower)
    seen = jnp.minimum((upper * (rows.weight > 0)).max(), 0.95)  # beyond it the data say nothing
    upper = jnp.where(rows.kind == SURVIVOR, 1.0, upper)
    first = -log(rows.weight.sum()) - 1
    step = jnp.maximum(log(seen / (1 - seen)) - first, 1.0) / points
    fractions = jax.nn.sigmoid(first + step * (np.arange(points) + 0.5))[:, None]
    slope = 1 / jnp.maximum(upper - lower, 1e-30)
    excess = jnp.clip((fractions - lower[None]) * slope[None], 0.0, 1.0) - fractions
    too_early = jnp.maximum(first - log(jnp.maximum(upper, 1e-300)), 0.0) @ rows.weight / step
    return jnp.stack(
        [((excess @ rows.weight) ** 2).sum() + too_early, (excess**2 @ rows.weight).sum()]
    )
