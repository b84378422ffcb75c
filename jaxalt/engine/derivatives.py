"""Objectives from pure functions, by automatic differentiation."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.elimination import apply, once
from jaxalt.engine.newton import Evaluation, Objective

# Beyond this many numbers the pairwise products of the columns no longer stay in cache.
_MOST_PRODUCTS = 100_000
_MOST_PAIRED_COLUMNS = 12
_ROWS_A_BLOCK = 1024


def differentiate(function: Callable[[Array], Array]) -> Objective:
    """The objective of any scalar function."""

    def first(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(point)
        return gradient, (value, gradient)

    def objective(point: Array) -> Evaluation:
        hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(point)
        return Evaluation(point, value, gradient, hessian)

    return objective


class Columns:
    """A design of shape (columns, rows) whose first column is -1, to be summed under weights."""

    def __init__(self, values: Array) -> None:
        self.values = values = once(values)
        self.size, rows = values.shape
        left, right = np.tril_indices(self.size)
        small = self.size <= _MOST_PAIRED_COLUMNS and left.size * rows <= _MOST_PRODUCTS
        # Products with the first column need no room. A lone product would be summed slowly.
        self._skipped = int(small and self.size > 2)
        order = np.argsort(right >= self._skipped, kind="stable")
        left, right = left[order], right[order]
        self._pair = np.zeros((self.size, self.size), np.int32)
        self._pair[left, right] = self._pair[right, left] = np.arange(left.size)
        self._products = _pairwise(values[self._skipped :]) if small else None

    def combine(self, coefficients: Array) -> Array:
        return apply(self.values.T, coefficients)

    def sums(self, weights: Array) -> Array:
        return self.values @ weights

    def total(self, rows: Array) -> Array:
        return _total(self.values, rows)

    def gram(self, weights: Array) -> Array:
        """XLA runs one matrix-vector product far faster than a thin matrix-matrix product."""
        if self._products is not None:
            sums = [-self.sums(weights)] * self._skipped + [self._products @ weights]
            return jnp.concatenate(sums)[self._pair]
        block = math.gcd(weights.size, _ROWS_A_BLOCK)
        if self.size > _MOST_PAIRED_COLUMNS or block < 64:
            return (self.values * weights[None, :]) @ self.values.T

        def of_block(start: Array) -> Array:
            values, own = (
                jax.lax.dynamic_slice_in_dim(a, start, block, -1) for a in (self.values, weights)
            )
            return _pairwise(values) @ own

        return jax.lax.map(of_block, jnp.arange(0, weights.size, block)).sum(0)[self._pair]


@jax.custom_batching.custom_vmap
def _total(columns: Array, rows: Array) -> Array:
    """A sum, as part of a product with columns of which the first is -1.

    For a plain sum, or a product with that column alone, XLA writes the terms over one of their
    inputs, in a loop that then runs unvectorised.
    """
    return -(columns @ rows)[0]


@_total.def_vmap
def _totals(_: int, batched: list[bool], columns: Array, rows: Array) -> tuple[Array, bool]:
    if not batched[0]:  # one matrix product for all lanes, which is slow the other way round
        return -(rows @ columns.T)[:, 0], True
    return jax.vmap(_total.fun, (0, 0 if batched[1] else None))(columns, rows), True


def _pairwise(values: Array) -> Array:
    return jnp.concatenate([values[i : i + 1] * values[: i + 1] for i in range(len(values))])


class _RowDerivatives(NamedTuple):
    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]


def _differentiate_rows(
    function: Callable[..., Array], arguments: Sequence[Array]
) -> _RowDerivatives:
    """Each row's derivatives in each argument. Rows are independent, so a tangent of ones does."""

    def along(inner: Callable, k: int) -> Callable:
        def pushed(*values: Array) -> tuple:
            def in_one(value: Array) -> Array:
                return inner(*values[:k], value, *values[k + 1 :])

            return jax.jvp(in_one, (values[k],), (jnp.ones_like(values[k]),))

        return pushed

    first, second = {}, {}
    for i in range(len(arguments)):
        for j in range(i + 1):
            (value, first[i]), (_, second[i, j]) = along(along(function, i), j)(*arguments)
    return _RowDerivatives(value, first, second)


def sum_over_rows(
    row_function: Callable[..., Array],
    columns: Columns,
    direct: tuple[int, ...] = (),
    stored: bool = False,
) -> Objective:
    """The objective Σ row_function(index, *point[direct]), where index = point · columns.

    Differentiating the row and not the sum leaves two matrix products a pass. `direct` lists
    the coordinates that a row also sees by themselves; they may lie beyond the columns. The
    index is `stored` for a function whose derivatives would each work it out again.
    """

    def objective(point: Array) -> Evaluation:
        index = columns.combine(point[: columns.size])
        index = once(index) if stored else index
        rows = _differentiate_rows(row_function, [index, *(point[k] for k in direct)])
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
        return Evaluation(point, columns.total(rows.value), gradient, hessian)

    return objective


def second_order(function: Callable[[Array], Array], at: Array) -> Callable[[Array], Array]:
    """A stand-in for a costly function of each row, with its value and two derivatives `at`."""
    found = _differentiate_rows(function, [at])
    value, slope, bend = map(once, (found.value, found.first[0], found.second[0, 0]))
    return lambda x: value + (x - at) * (slope + (x - at) * bend / 2)


def composed(outer: Objective, inner: Callable[[Array], Array]) -> Objective:
    """The objective of `outer` at `inner(point)`, by the chain rule."""

    def objective(point: Array) -> Evaluation:
        at = jax.tree.map(once, outer(once(inner(point))))

        def near(point: Array) -> Array:
            move = inner(point) - at.point
            return at.value + apply(at.gradient + apply(at.hessian, move) / 2, move)

        return differentiate(near)(point)._replace(value=at.value)

    return objective


def adding(objective: Objective, term: Callable[[Array], Array], coordinate: int) -> Objective:
    """The objective plus a function of one coordinate."""

    def total(point: Array) -> Evaluation:
        rest = objective(point)
        own = _differentiate_rows(term, [point[coordinate]])
        unit = np.eye(point.size, dtype=point.dtype)[coordinate]
        return Evaluation(
            point,
            rest.value + own.value,
            rest.gradient + unit * own.first[0],
            rest.hessian + np.outer(unit, unit) * own.second[0, 0],
        )

    return total


def tilted(objective: Objective, slope: Array) -> Objective:
    """The objective plus a linear function."""

    def total(point: Array) -> Evaluation:
        rest = objective(point)
        return rest._replace(value=rest.value + apply(slope, point), gradient=rest.gradient + slope)

    return total
