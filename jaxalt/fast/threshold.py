"""The likelihood of a minimum life, with its derivatives taken row by row."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxalt.engine.derivatives import Columns, composed, differentiate, second_order, sum_over_rows
from jaxalt.engine.elimination import once
from jaxalt.engine.newton import Derivatives, Objective
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.records import FAILURE, Rows
from jaxalt.models.special import log, log1mexp
from jaxalt.models.threshold import AWAY_FROM_ZERO, Threshold, taper
from jaxalt.objectives.threshold import ThresholdProblem


def has_plain_rows(model: Threshold, rows: Rows) -> bool:
    unusual = (rows.log_ratio, rows.log_entry, rows.stress.paths)
    plain = type(model.root) is AcceleratedLife and model.root.tuned
    return plain and all(each is None for each in unusual)


class RowwiseThresholdProblem(ThresholdProblem):
    def through(self, to_parameters: Callable[[Array], Array]) -> Objective:
        rows, at, stress = self.rows, self.model.places["log_sigma"], self.rows.stress
        penalised, standard = self.model.penalised, self.model.root.family.standard()
        log_time = rows.log_time if stress.offset is None else rows.log_time - stress.offset
        columns = Columns(0 * log_time[None] - 1, -stress.terms)
        failed = jnp.where(rows.kind == FAILURE, rows.weight, 0.0)
        failures, log_times = failed.sum(), failed @ rows.log_time

        def straightened(point: Array) -> Array:
            """The line of ln φ, and a and c in z = a·ln(t/φ - 1) + c."""
            vector = to_parameters(point)
            a = jnp.exp(-vector[-2])
            return jnp.concatenate(
                [vector[:1] + vector[-1], vector[1:-2], a[None], a * vector[-1:]]
            )

        def log_excess(beyond: Array) -> Array:
            return beyond + log1mexp(-beyond)

        def log_slope(beyond: Array) -> Array:
            return taper(rows, beyond) - log1mexp(-beyond) if penalised else -log1mexp(-beyond)

        def rest(point: Array) -> Array:
            a, c = point[at], point[at + 1]
            return failures * log(a) - log_times + penalised * AWAY_FROM_ZERO * c / a

        def objective(point: Array) -> Derivatives:
            index = once(columns.combine(point[:at]))
            started = index + log_time > 0
            beyond = jnp.where(started, index + log_time, 1.0)
            excess, slope = second_order(log_excess, beyond), second_order(log_slope, beyond)
            weight = rows.weight * started

            def row(moved: Array, a: Array, c: Array) -> Array:
                near = beyond + (moved - index)
                z = a * excess(near) + c
                return weight * standard.log_survival(z) + failed * (z + slope(near))

            summed, own = (
                sum_over_rows(row, columns, (at, at + 1))(point),
                differentiate(rest)(point),
            )
            too_soon = columns.total(failed * ~started) > 0
            value = jnp.where(too_soon, -jnp.inf, summed.value + own.value)
            return Derivatives(
                point, value, summed.gradient + own.gradient, summed.hessian + own.hessian
            )

        return composed(objective, straightened)
