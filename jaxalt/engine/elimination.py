"""Small symmetric systems, by Gauss-Jordan elimination in array operations.

LAPACK under `vmap` costs one call for each data set, and a Cholesky factor unrolled to scalars
compiles in time cubic in its size. One rank-one update a pivot has neither fault.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

_MOST_UNROLLED = 12
_PIVOT_FLOOR = 1e-14  # relative to the diagonal: below it a pivot is rounding error
_TINY = 1e-150


def once(array: Array) -> Array:
    """Mark a result to be stored.

    Else XLA works it out again in every loop that uses it, often one number at a time, and
    compiles each copy.
    """
    return jax.lax.squeeze(jax.lax.optimization_barrier(jax.lax.expand_dims(array, [0])), [0])


class Elimination(NamedTuple):
    solution: Array  # (size, columns)
    pivots: Array  # (size,), relative to the diagonal; all positive if the matrix is definite


def eliminate(matrix: Array, right: Array) -> Elimination:
    """Solve `matrix @ solution = right`, after raising each pivot to be positive.

    That solves a nearby positive definite system, so a Newton step still leads uphill. `solve` is
    faster under `vmap`, but has no reverse derivative.
    """
    return _reduce(jnp.concatenate([matrix, right], axis=1))


@jax.jit  # traced once for each shape, however many kernels and loops use it
def _reduce(table: Array) -> Elimination:
    """Each pivot uses up the first column that is left. Axes after the first two are lanes."""
    size, width = table.shape[:2]
    index = jnp.arange(size).reshape(size, *[1] * (table.ndim - 2))
    entries = [jnp.abs(table[k, k]) + _TINY for k in range(size)]
    diagonal = jnp.stack(entries)
    scales = entries if size <= _MOST_UNROLLED else diagonal

    def pivot_on(k: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        table, pivots = carry
        # A loop keeps its shapes, and so its spent columns.
        column, rest = (
            (table[:, k], table) if size > _MOST_UNROLLED else (table[:, 0], table[:, 1:])
        )
        pivot = column[k]
        row = rest[k] / jnp.maximum(jnp.abs(pivot), _PIVOT_FLOOR * scales[k])[None]
        rest = jnp.where(index[:, None] == k, row[None], rest - column[:, None] * row[None])
        return rest, jnp.where(index == k, pivot[None], pivots)

    carry = (table, diagonal)
    if size <= _MOST_UNROLLED:
        for k in range(size):
            carry = pivot_on(k, carry)
    else:
        carry = jax.lax.fori_loop(0, size, pivot_on, carry)
    return Elimination(carry[0][:, size - width :], carry[1] / diagonal)


solve = jax.custom_batching.custom_vmap(eliminate)


@solve.def_vmap
def _with_lanes_last(
    lanes: int, batched: list[bool], *arrays: Array
) -> tuple[Elimination, Elimination]:
    """A row of five numbers does not fill a vector register, but one entry of every lane does."""
    moved = [
        jnp.moveaxis(a, 0, -1) if has_lanes else jnp.broadcast_to(a[..., None], (*a.shape, lanes))
        for a, has_lanes in zip(arrays, batched, strict=True)
    ]
    solved = _reduce(once(jnp.concatenate(moved, axis=1)))
    return jax.tree.map(lambda a: jnp.moveaxis(once(a), -1, 0), solved), Elimination(True, True)  # type: ignore[arg-type]


def invert(matrix: Array) -> Elimination:
    return solve(matrix, jnp.eye(matrix.shape[0]))


@jax.jit
def apply(matrix: Array, vector: Array) -> Array:
    """`matrix @ vector` for a few entries, in a form that fuses with its neighbours."""
    if vector.shape[0] > _MOST_UNROLLED:
        return matrix @ vector
    total = matrix[..., 0] * vector[0]
    for k in range(1, vector.shape[0]):
        total = total + matrix[..., k] * vector[k]
    return total
