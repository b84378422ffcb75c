"""The Newton loop. Every fit, refit and profile in the package is one lane of it under `vmap`."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.elimination import apply, once, solve

MOST_PASSES = 250
_SUFFICIENT_RISE = 1e-4
_ROUNDING = 1e-11  # a fall of this share of the value is not told from a rise
_NOISE_FLOOR = 1e-11  # a decrement below this that stops falling has met rounding error
_SHORTEST_STEP = 1e-40
_LOWEST_VALUE = -1e100


class Derivatives(NamedTuple):
    """An objective and its derivatives. A constrained one may have moved the point."""

    point: Array
    value: Array
    gradient: Array
    hessian: Array


Objective = Callable[[Array], Derivatives]


class Maximum(NamedTuple):
    point: Array
    value: Array
    hessian: Array
    passes: Array
    converged: Array  # the gradient has faded, which alone does not show that a maximum exists


class _State(NamedTuple):
    point: Array  # the best so far
    value: Array
    step: Array
    decrement: Array
    length: Array  # the share of the step to try next; 0 after giving up, -1 on convergence
    hessian: Array  # of the latest trial, which on convergence is the best
    passes: Array


def maximise(
    objective: Objective,
    start: Array,
    tolerance: Array | float,
    noise: float = 0.0,
    most_passes: Array | int = MOST_PASSES,
    far: bool = False,
) -> Maximum:
    """Climb from `start` until the Newton decrement is under `tolerance`.

    A value may be out of step with its gradient by `noise`, as one from a quadrature is. From a
    start that is `far` from a peak, a step that was cut short is followed by one that promises only
    twice its rise, as in a trust region: a full one would overshoot again.

    Each turn of the loop is one pass over the data. A line search nested inside it would make
    every lane of a batch wait for the one that backtracks.
    """

    def unfinished(state: _State) -> Array:
        return (state.length > _SHORTEST_STEP) & (state.passes < most_passes)

    def advance(state: _State) -> _State:
        trial, step, decrement = _newton_step(objective, state.point + state.length * state.step)
        value = once(trial.value)

        rise = value - state.value
        promised = state.length * state.decrement
        enough = rise + noise >= _SUFFICIENT_RISE * promised - _ROUNDING * (1 + jnp.abs(value))
        usable = jnp.isfinite(decrement + value) & (value > _LOWEST_VALUE)
        accepted = once(enough & usable)
        stalled = (decrement < _NOISE_FLOOR) & (decrement > 0.9 * state.decrement)
        converged = (decrement < tolerance) | (stalled & (state.passes > 0))

        # The top of the parabola through both values; NaN, from an overflow, cuts the most.
        parabola = promised / (2 * (promised - rise))
        shorter = state.length * jnp.where(parabola > 0.1, jnp.minimum(parabola, 0.5), 0.1)
        shorter = jnp.where(state.passes == 0, 0.0, shorter)  # nowhere to go back to
        length: Array | float = 1.0
        if far:
            length = jnp.where(state.length < 1, jnp.minimum(2 * promised / decrement, 1.0), 1.0)
        moved = (trial.point, value, step, decrement, jnp.where(converged, -1.0, length))
        stayed = (state.point, state.value, state.step, state.decrement, shorter)
        kept = [jnp.where(accepted, new, old) for new, old in zip(moved, stayed, strict=True)]
        return _State._make([*kept, trial.hessian, state.passes + 1])

    first = _State(
        point=start,
        value=jnp.array(-jnp.inf),
        step=jnp.zeros_like(start),
        decrement=jnp.zeros(()),
        length=jnp.ones(()),
        hessian=jnp.zeros(start.shape * 2),
        passes=jnp.int32(0),
    )
    last = jax.lax.while_loop(unfinished, advance, first)
    converged = last.length < 0
    # The last step is too small to need checking, and squares the error.
    return Maximum(
        point=jnp.where(converged, last.point + last.step, last.point),
        value=last.value + jnp.where(converged, last.decrement / 2, 0.0),
        hessian=last.hessian,
        passes=last.passes,
        converged=converged,
    )


_ON_A_RIDGE, _NEARLY = 0.37, 0.08  # about 1/e: what a pass then leaves of the decrement


def approach(
    objective: Objective, start: Array, tolerance: float, most_passes: int, patient: bool = True
) -> Array:
    """Plain Newton steps, with no values and no line search. NaN unless they settle.

    They prove nothing, and only bring `maximise` a start from which it has little left to do.
    Unless `patient`, it gives up on a ridge, where the decrement only falls by e a pass.
    """

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        return (state[1] > tolerance) & (state[2] < most_passes)

    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        _, step, decrement = _newton_step(objective, state[0])
        if not patient:
            crawls = (state[2] >= 2) & (jnp.abs(decrement / state[1] - _ON_A_RIDGE) < _NEARLY)
            decrement = jnp.where(crawls, jnp.nan, decrement)
        return state[0] + step, decrement, state[2] + 1

    first = (start, jnp.full((), jnp.inf, start.dtype), jnp.int32(0))
    point, decrement, _ = jax.lax.while_loop(unfinished, advance, first)
    return jnp.where(decrement <= tolerance, point, jnp.nan)


def _newton_step(objective: Objective, point: Array) -> tuple[Derivatives, Array, Array]:
    """The objective there, the step, and its decrement: twice the rise that it promises."""

    @jax.jit  # `vmap` goes through a loop's body several times, but through this only once
    def newton_step(point: Array) -> tuple[Derivatives, Array, Array]:
        at = objective(point)
        step = solve(-at.hessian, at.gradient[:, None]).solution[:, 0]
        return at, step, once(apply(step, at.gradient))

    return newton_step(point)


def holding(objective: Objective, free: tuple[bool, ...]) -> Objective:
    """The same objective, with the coordinates that are not `free` kept at their start."""
    if all(free):
        return objective
    mask = np.array(free)

    def held(point: Array) -> Derivatives:
        full = objective(point)
        return full._replace(
            gradient=jnp.where(mask, full.gradient, 0.0),
            hessian=jnp.where(
                np.outer(mask, mask), full.hessian, -np.eye(mask.size, dtype=point.dtype)
            ),
        )

    return held
