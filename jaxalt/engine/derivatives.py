"""Objectives from pure functions, by automatic differentiation."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.elimination import apply, once
from jaxalt.engine.jets import Jet, chain, coordinate, differentiate_rows, squared, sum_each, total
from jaxalt.engine.newton import Derivatives, Objective

_MOST_PAIRED_COLUMNS = 12


def differentiate(function: Callable[[Array], Array]) -> Objective:
    """The objective of any scalar function."""

    def first(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(point)
        return gradient, (value, gradient)

    def objective(point: Array) -> Derivatives:
        hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(point)
        return Derivatives(point, value, gradient, hessian)

    return objective


class Columns:
    """A design of shape (columns, rows) whose first column is -1, to be summed under weights.

    A `narrow` one is kept column by column, as XLA is slow at a thin matrix product.
    """

    def __init__(self, *blocks: Array) -> None:
        self.values = once(jnp.concatenate(blocks))
        self.size = len(self.values)
        self.narrow = self.size <= _MOST_PAIRED_COLUMNS
        each = [column for block in blocks for column in block] if self.narrow else []
        self.each: dict[int, Any] = dict(enumerate([-1.0, *each[1:]]))

    def combine(self, coefficients: Array) -> Array:
        if not self.narrow:
            return coefficients @ self.values
        level = jnp.broadcast_to(-coefficients[0], self.values.shape[1])
        return sum((coefficients[k] * self.each[k] for k in range(1, self.size)), level)

    def sums(self, weights: Array) -> Array:
        if not self.narrow:
            return self.values @ weights
        return jnp.stack(sum_each([column * weights for column in self.each.values()]))

    def total(self, rows: Array) -> Array:
        """For a plain sum XLA writes the terms over an input, in a loop that does not vectorise."""
        return -self.sums(rows)[0]

    def gram(self, weights: Array) -> Array:
        if not self.narrow:
            return (self.values * weights[None, :]) @ self.values.T
        return total(Jet(weights, {}, squared(self.each, weights)), jnp.zeros(self.size)).hessian


def sum_over_rows(
    row_function: Callable[..., Array],
    columns: Columns,
    direct: tuple[int, ...] = (),
    stored: bool = False,
) -> Objective:
    """The objective Σ row_function(index, *point[direct]), where index = point · columns.

    Differentiating the row and not the sum leaves one loop over the rows a pass. `direct` lists
    the coordinates that a row also sees by themselves; they may lie beyond the columns. The
    index is `stored` for a function whose derivatives would each work it out again.
    """

    def objective(point: Array) -> Derivatives:
        index = columns.combine(point[: columns.size])
        index = once(index) if stored else index
        if columns.narrow:
            own = (coordinate(point, k) for k in direct)
            return total(chain(row_function, Jet(index, columns.each), *own, stored=False), point)
        rows = differentiate_rows(row_function, [index, *(point[k] for k in direct)])
        beyond = (0, point.size - columns.size)
        gradient = jnp.pad(columns.sums(rows.first[0]), beyond)
        hessian = jnp.pad(columns.gram(rows.second[0, 0]), beyond)
        unit = np.eye(point.size, dtype=point.dtype)
        for i, k in enumerate(direct, start=1):
            gradient += unit[k] * columns.total(rows.first[i])
            cross = jnp.outer(unit[k], jnp.pad(columns.sums(rows.second[i, 0]), beyond))
            for j, other in enumerate(direct[:i], start=1):
                share = 0.5 if i == j else 1.0
                cross += np.outer(unit[k], unit[other]) * share * columns.total(rows.second[i, j])
            hessian += cross + cross.T
        return Derivatives(point, columns.total(rows.value), gradient, hessian)

    return objective


def second_order(function: Callable[[Array], Array], at: Array) -> Callable[[Array], Array]:
    """A stand-in for a costly function of each row, with its value and two derivatives `at`."""
    found = differentiate_rows(function, [at])
    value, slope, bend = map(once, (found.value, found.first[0], found.second[0, 0]))
    return lambda x: value + (x - at) * (slope + (x - at) * bend / 2)


def composed(outer: Objective, inner: Callable[[Array], Array]) -> Objective:
    """The objective of `outer` at `inner(point)`, by the chain rule."""

    def objective(point: Array) -> Derivatives:
        at = jax.tree.map(once, outer(once(inner(point))))

        def near(point: Array) -> Array:
            move = inner(point) - at.point
            return at.value + apply(at.gradient + apply(at.hessian, move) / 2, move)

        return differentiate(near)(point)._replace(value=at.value)

    return objective


def adding(objective: Objective, term: Callable[[Array], Array], coordinate: int) -> Objective:
    """The objective plus a function of one coordinate."""

    def summed(point: Array) -> Derivatives:
        rest = objective(point)
        own = differentiate_rows(term, [point[coordinate]])
        unit = np.eye(point.size, dtype=point.dtype)[coordinate]
        return Derivatives(
            point,
            rest.value + own.value,
            rest.gradient + unit * own.first[0],
            rest.hessian + np.outer(unit, unit) * own.second[0, 0],
        )

    return summed


def tilted(objective: Objective, slope: Array) -> Objective:
    """The objective plus a linear function."""

    def summed(point: Array) -> Derivatives:
        rest = objective(point)
        return rest._replace(value=rest.value + apply(slope, point), gradient=rest.gradient + slope)

    return summed
