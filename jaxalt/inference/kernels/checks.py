"""What the checks on a fit compute: residuals, and the fit with a life of its own for each cell."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.newton import Derivatives, holding, maximise
from jaxalt.inference.kernels.fitting import BULK_TOLERANCE
from jaxalt.models import exposure
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.families import Family
from jaxalt.models.protocol import Model
from jaxalt.models.records import Rows, Stress, shifted
from jaxalt.models.special import log
from jaxalt.models.standardised import Standardised


def standard_hazard(family: Family, item: tuple[Array, Array]) -> Array:
    """The cumulative hazard of a standard distribution with this log shape, at a z."""
    return -family.standard(item[0]).log_survival(item[1][None])[0]


def standard_quantile(family: Family, item: tuple[Array, Array]) -> Array:
    return family.standard(item[0]).at_hazard(item[1][None])[0]


def log_ages(model: Model, item: tuple[Array, Stress, Array]) -> Array:
    vector, stress, log_time = item
    return exposure.log_age(model.unpack(vector), stress, log_time)[0]


def residuals(model: Model, item: tuple[Array, Stress, Array]) -> Array:
    """At one condition and some log times, the z of ε that has the same probability."""
    vector, stress, log_time = item
    p = model.unpack(vector)
    if isinstance(model, Standardised):
        return model.standardise(p, log_time, stress)[0]
    return model.root.standard(p).at_log_hazard(model.log_cumulative_hazard(p, log_time, stress))


class CellRows(NamedTuple):
    rows: Rows  # without terms; their offset is the fitted μ
    cell: Any  # (rows,)
    used: Any  # (cells,)
    start: Any  # the parameters of the model without terms


def fit_own_locations(model: AcceleratedLife, item: CellRows) -> Array:
    """The highest log-likelihood when each cell has its own μ; NaN if Newton reaches none.

    The point is each cell's move in z, 1/σ as a share of its start, and the other parameters of
    the spread. Cells share only the spread, so one tangent of ones gives the curvature in all of
    them, and a pass costs the same however many there are.
    """
    cells, shared = item.used.size, model.size - 1

    def function(point: Array) -> Array:
        log_sigma = item.start[1] - log(point[cells])
        vector = jnp.concatenate([jnp.zeros(1), log_sigma[None], point[cells + 1 :]])
        stress = shifted(item.rows.stress, point[:cells][item.cell] * jnp.exp(log_sigma))
        return model.log_likelihood(model.unpack(vector), item.rows._replace(stress=stress))

    def objective(point: Array) -> Derivatives:
        def along(tangent: Any) -> tuple:
            return jax.jvp(jax.value_and_grad(function), (point,), (tangent,))

        tangents = np.eye(1 + shared)[:, np.append(np.zeros(cells, int), 1 + np.arange(shared))]
        (value, gradient), (_, bends) = jax.vmap(along, out_axes=((None, None), 0))(tangents)
        own = jnp.diag(jnp.where(item.used, bends[0, :cells], -1.0))
        hessian = jnp.concatenate([jnp.concatenate([own, bends[1:, :cells].T], 1), bends[1:]])
        return Derivatives(point, value, gradient, hessian)

    start = jnp.concatenate([jnp.zeros(cells), jnp.ones(1), item.start[2:]])
    found = maximise(holding(objective, (True,) * cells + model.free[1:]), start, BULK_TOLERANCE)
    return jnp.where(found.converged, found.value, jnp.nan)
