"""The user's own path of drift."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.compiling import own_settings
from jaxalt.errors import DataError

FARTHEST = 100.0  # in ln u: a path has not begun before minus this, and has ended after it
_HUGE = 1e50
_PROBE = np.concatenate([[-FARTHEST, -30.0], np.linspace(-12, 12, 49), [30.0, FARTHEST]])


@dataclass(frozen=True)
class DegradationPath:
    """How far h(y) has moved towards the limit, as a JAX function of u = rate · t.

    It is 0 at u = 0 and never falls. Its other arguments are estimated from `start`.
    """

    function: Callable[..., Any]
    _: KW_ONLY
    start: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class PathCurve:
    """A checked `DegradationPath`."""

    function: Callable[..., Any]
    names: tuple[str, ...]
    start: tuple[float, ...]
    # A function may read a variable that has changed since its code was compiled.
    values: bytes = field(default=b"", repr=False)

    @property
    def keys(self) -> list[str]:
        return [f"path_{name}" for name in self.names]

    def _raw(self, p: Mapping[str, Any], log_u: Array) -> Array:
        given = {name: p[key] for name, key in zip(self.names, self.keys, strict=True)}
        return self.function(jnp.exp(jnp.clip(log_u, -FARTHEST, FARTHEST)), **given)

    def __call__(self, p: Mapping[str, Any], log_u: Array) -> Array:
        """An overflow at a far node of a quadrature must not reach the derivatives."""
        huge = jax.lax.stop_gradient(self._raw(p, log_u)) > _HUGE
        return jnp.where(huge, _HUGE, self._raw(p, jnp.where(huge, 0.0, log_u)))

    def rises(self, p: Mapping[str, Any]) -> Array:
        values = self(p, jnp.asarray(_PROBE))
        level = (jnp.diff(values) >= -1e-9 * jnp.abs(values[1:])).all()
        return level & (jnp.abs(values[0]) < 1e-2 * values[len(_PROBE) // 2])


def check_path(path: DegradationPath) -> PathCurve:
    start = path.start
    if not callable(path.function) or not isinstance(start, Mapping):
        raise DataError("A path is made as in DegradationPath(lambda u, m: u**m, start={'m': 1}).")
    for name, value in start.items():
        if not (isinstance(name, str) and isinstance(value, Real) and math.isfinite(value)):
            raise DataError(f"start= must give each name a finite number; {name!r} has {value!r}.")
    curve = PathCurve(path.function, tuple(start), tuple(map(float, start.values())))

    def probe(p: dict[str, Array]) -> tuple[Array, Array]:
        return curve(p, jnp.asarray(_PROBE)), curve.rises(p)

    try:
        with own_settings():
            found = jax.jit(probe)(dict(zip(curve.keys, curve.start, strict=True)))
            values, rises = map(np.asarray, found)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The path cannot be evaluated: {str(error).splitlines()[0]} Write it with jax.numpy, "
            "and give each argument after u a value in start=."
        ) from error
    if np.isnan(values).any():
        raise DataError(
            f"The path is NaN at u = {np.exp(_PROBE[np.isnan(values)][0]):.3g}. Write it in a form "
            "that holds for every u above 0, as with jnp.tanh or jnp.expm1."
        )
    if not rises:
        raise DataError(
            "The path must be 0 at u = 0 and rise from there. It is the distance moved towards "
            "the limit, even for a property that falls, and the intercept is added to it."
        )
    return PathCurve(curve.function, curve.names, curve.start, values.tobytes())
