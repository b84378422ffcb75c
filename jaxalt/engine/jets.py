"""Each row's first two derivatives, carried forward through a likelihood by the chain rule.

The Hessian of a sum repeats every exponential and logarithm for each parameter. Here each is worked
out once, and a derivative that is zero is never made.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.elimination import once
from jaxalt.engine.newton import Derivatives


class Jet(NamedTuple):
    """Derivatives go by coordinate, and by a pair of them with the larger first."""

    value: Any
    first: dict[int, Any] = {}
    second: dict[tuple[int, int], Any] = {}

    def plus(self, other: "Jet") -> "Jet":
        first = _summed([*self.first.items(), *other.first.items()])
        second = _summed([*self.second.items(), *other.second.items()])
        return Jet(self.value + other.value, first, second)

    def scaled(self, factor: Any) -> "Jet":
        return jax.tree.map(lambda part: _product(part, factor), self)

    def times(self, other: "Jet") -> "Jet":
        one, two = self.scaled(other.value), other.scaled(self.value)
        crossed = _crossed(self.first, other.first)
        return one.plus(two).plus(Jet(0.0, {}, crossed))._replace(value=one.value)


def _product(left: Any, right: Any) -> Any:
    return right if isinstance(left, float) and left == 1 else left * right


def _summed(terms: Iterable[tuple[Any, Any]]) -> dict:
    sums: dict = {}
    for key, term in terms:
        sums[key] = sums[key] + term if key in sums else term
    return sums


def _crossed(left: dict, right: dict) -> dict:
    """The outer product of two gradients, plus its transpose."""
    return _summed(
        ((max(i, j), min(i, j)), _product(u, v) if i != j else 2 * _product(u, v))
        for i, u in left.items()
        for j, v in right.items()
    )


def squared(gradient: dict, weight: Array) -> dict:
    """The outer product of a gradient with itself, under a weight."""
    weighted = {i: _product(u, weight) for i, u in gradient.items()}
    return {
        (i, j): _product(v, u) for i, u in weighted.items() for j, v in gradient.items() if j <= i
    }


class _RowDerivatives(NamedTuple):
    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]


def differentiate_rows(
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


def coordinate(point: Array, position: int) -> Jet:
    return Jet(point[position], {position: 1.0})


def chain(function: Callable[..., Array], *arguments: Jet, stored: bool = True) -> Jet:
    """A function that works row by row. Its own derivatives are `stored` if many loops use them."""
    own = differentiate_rows(function, [each.value for each in arguments])
    own = jax.tree.map(once, own) if stored else own
    found = Jet(own.value)
    for i, each in enumerate(arguments):
        found = found.plus(each._replace(value=0.0).scaled(own.first[i]))
        found = found.plus(Jet(0.0, {}, squared(each.first, own.second[i, i])))
        for j, other in enumerate(arguments[:i]):
            pulled = {k: _product(u, own.second[i, j]) for k, u in other.first.items()}
            found = found.plus(Jet(0.0, {}, _crossed(each.first, pulled)))
    return found._replace(value=own.value)


def mixed(one: Jet, two: Jet, value: Array, shares: tuple[Array, Array]) -> Jet:
    """ln(exp(one) + exp(two)), given that `value` and the share that each has of the sum."""
    apart = one.plus(two.scaled(-1.0)).first
    mean = one.scaled(shares[0]).plus(two.scaled(shares[1]))
    return mean.plus(Jet(0.0, {}, squared(apart, shares[0] * shares[1])))._replace(value=value)


def sum_each(arrays: Sequence[Array]) -> list[Array]:
    """The sums over rows, in one loop. XLA works out the terms inside it, and stores none."""

    def add(left: list[Array], right: list[Array]) -> list[Array]:
        return [a + b for a, b in zip(left, right, strict=True)]

    return jax.lax.reduce(list(arrays), [np.zeros((), a.dtype) for a in arrays], add, (0,))


def total(rows: Jet, point: Array) -> Derivatives:
    """The sum over rows, as an objective's value and derivatives."""
    parts = [rows.value, *rows.first.values(), *rows.second.values()]
    sums = jnp.stack([*sum_each(parts), 0.0])
    gradient, hessian = np.full(point.size, len(parts)), np.full(point.shape * 2, len(parts))
    for at, i in enumerate(rows.first, start=1):
        gradient[i] = at
    for at, (i, j) in enumerate(rows.second, start=1 + len(rows.first)):
        hessian[i, j] = hessian[j, i] = at
    return Derivatives(point, sums[0], sums[gradient], sums[hessian])
