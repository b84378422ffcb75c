"""The stresses that a test may use, as positions from 0, the harshest, to 1."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxalt.analyses.plans.premises import Premises, Truth
from jaxalt.errors import DataError, unknown_name
from jaxalt.models.records import Stress
from jaxalt.study.design import StressValues
from jaxalt.tables.conditions import read_conditions

_NODES = (1 + np.cos(np.linspace(0, np.pi, 9))) / 2  # Chebyshev's
_AT_LIMIT = 1e-4


def read_limits(assumed: Premises, given: Any) -> dict[str, np.ndarray]:
    """One or two values for each stress that is to be varied."""
    if not isinstance(given, Mapping) or not 1 <= len(given) <= 2:
        raise DataError(
            "limits gives the range of one or two stresses, as in {'temp_c': (60, 125)} "
            f"(--limit temp_c=60:125), or only the harshest value; it cannot be {given!r}."
        )
    found = {}
    for name, ends in given.items():
        if name not in assumed.columns:
            raise DataError(f"In limits: {unknown_name('stress', name, assumed.columns)}")
        if assumed.columns[name].kind == "category":
            raise DataError(
                f"The category {name!r} has no range to search. Leave it at its use level, or "
                "write plans with its levels and compare them with evaluate."
            )
        found[name] = read_conditions({name: ends}, [assumed.columns[name]], {})[0][name]
        if len(found[name]) > 2:
            raise DataError(f"The limits of {name!r} are two values, not {len(found[name])}.")
    return found


@dataclass(frozen=True)
class Region:
    """Positions are even on the scale that straightens each relationship."""

    assumed: Premises
    ends: dict[str, np.ndarray]  # the values at the positions 0 and 1
    at: StressValues  # the other stresses stay at their use values

    @classmethod
    def within(cls, assumed: Premises, limits: dict[str, np.ndarray], at: StressValues) -> "Region":
        ends = {name: np.append(values, at[name])[:2] for name, values in limits.items()}
        for name, (one, other) in ends.items():
            if one == other:
                raise DataError(f"The limits leave {name!r} only the value {one:g}. Widen them.")
        corners = np.array(list(itertools.product((0, 1), repeat=len(ends))))
        values = cls(assumed, ends, at).values(corners)
        harshest = corners[assumed.about(values).location(values, len(corners)).argmin()]
        turned = zip(ends.items(), harshest, strict=True)
        return cls(assumed, {name: np.roll(pair, turn) for (name, pair), turn in turned}, at)

    def values(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """From positions of shape (cells, stresses)."""
        found = {name: np.repeat(value, len(positions)) for name, value in self.at.items()}
        for name, position in zip(self.ends, positions.T, strict=True):
            found[name] = self._levels(name, position)
        return found

    def _levels(self, name: str, position: np.ndarray) -> np.ndarray:
        """By bisection, since a relationship need not know its inverse."""
        ends, design = self.ends[name], self.assumed.about(self.at).design
        effects = design.specification.effects + design.specification.sigma_effects
        effect = next(effect for effect in effects if effect.stress == name)
        first, last = design.transform(effect, {name: ends})
        near, far = (np.full(len(position), end) for end in ends)
        for _ in range(60):
            middle = (near + far) / 2
            short = (design.transform(effect, {name: middle}) - first) / (last - first) < position
            near, far = np.where(short, middle, near), np.where(short, far, middle)
        return np.where(position <= 0, ends[0], np.where(position >= 1, ends[1], near))

    def settings(self, positions: np.ndarray) -> dict[str, np.ndarray]:
        """Values that a chamber can be set to: in round steps of 1% of their spread, or finer."""
        positions = np.where(
            np.abs(positions - 0.5) > 0.5 - _AT_LIMIT, positions.round(), positions
        )
        found = self.values(positions)
        for name, ends in self.ends.items():
            levels = found[name]
            spread = max(np.ptp(levels), 1e-3 * np.ptp(ends))
            rounded = levels.round(2 - int(np.floor(np.log10(spread))))
            found[name] = np.where(np.isin(levels, ends), levels, rounded.clip(*np.sort(ends)))
        return found

    @property
    def grid(self) -> dict[str, np.ndarray]:
        return self.values(np.array(list(itertools.product(_NODES, repeat=len(self.ends)))))

    def surface(self, truth: Truth) -> Stress:
        """One row of stress as polynomials in the positions, with the powers on leading axes.

        They are exact for terms and their products, and close for an offset. As arrays they let
        all models of one size share compiled code.
        """
        stresses = len(self.ends)
        interpolate = np.linalg.inv(np.vander(2 * _NODES - 1, increasing=True))

        def polynomial(values: np.ndarray) -> np.ndarray:
            table = values.reshape((_NODES.size,) * stresses + values.shape[1:])
            for axis in range(stresses):
                table = np.moveaxis(np.tensordot(interpolate, table, (1, axis)), 0, axis)
            return table

        values = {name: column[:, None] for name, column in self.grid.items()}
        return jax.tree.map(polynomial, truth.stress(values, (_NODES.size**stresses, 1)))
