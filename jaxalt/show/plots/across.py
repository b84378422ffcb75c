"""One stress across a plot, with the others held still."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from jaxalt.errors import DataError, unknown_name, warn
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import study_of
from jaxalt.show.drawing import canvas, scales
from jaxalt.show.plots import curves
from jaxalt.study import words
from jaxalt.study.study import Study
from jaxalt.tables.conditions import Conditions, read_conditions
from jaxalt.tables.notation.headers import matching_columns

_MARGIN = 0.05


def choose_stress(study: Study, stress: str | None) -> str:
    """The stress that is named, or else the first numeric one."""
    names = list(study.columns)
    if not names:
        raise DataError("This fit has no stress to draw against. Give the fit its stresses.")
    if stress is None:
        return next(iter(study.tested), names[0])
    found = [stress] if stress in names else [names[k] for k in matching_columns(stress, names)]
    if len(found) != 1:
        raise unknown_name("stress", stress, names)
    return found[0]


class Across:
    """Values of the stress are numbers in the user's unit, or the codes of a category's levels."""

    def __init__(self, fit: Fit, stress: str, at: Conditions) -> None:
        self._study, self.stress = study_of(fit), stress
        study, specification = study_of(fit), study_of(fit).specification
        self.levels = study.columns[stress].levels
        self.held = dict(curves.mildest(fit).values if at is None else self._read(at))
        use = self.held.pop(stress, None)
        self.use: float | None = None
        if at is not None and use is not None:
            self.use = self.levels.index(use) if self.levels else use
        effects = specification.effects + specification.sigma_effects
        effect = next(effect for effect in effects if effect.stress == stress)
        if self.levels:
            self.tested = np.arange(len(self.levels), dtype=float)
            return
        self.scale = scales.StressScale(study, effect)
        if stress in study.table.stresses:
            values = study.table.stresses[stress][study.table.count > 0]
        else:
            assert study.profiles is not None
            values = np.append(study.profiles.first[stress], study.profiles.last[stress])
        self.tested = np.unique(values[np.isfinite(self.scale.forward(values))])

    def _read(self, at: Conditions) -> curves.Condition:
        """The conditions, which may leave out this stress."""
        study = self._study
        others = [column for name, column in study.columns.items() if name != self.stress]
        keys = list(at.keys()) if at is not None and hasattr(at, "keys") else [self.stress]
        if not others or any(
            matching_columns(self.stress, [key]) or matching_columns(key, [self.stress])
            for key in keys
        ):
            return curves.read_use(study, at).values
        values, warnings = read_conditions(at, others, study.tested)
        if (count := max(map(len, values.values()))) > 1:
            raise DataError(f"Give one use condition here, not {count:,}.")
        warn(warnings, depth=5)
        return {name: study.labelled(name, column)[0] for name, column in values.items()}

    @property
    def _ends(self) -> np.ndarray:
        return self.tested if self.use is None else np.union1d(self.tested, [self.use])

    @property
    def use_is_at_an_end(self) -> bool:
        return not self.levels and self.use in self._ends[[0, -1]] and len(self._ends) > 1

    @property
    def room_on_right(self) -> bool:
        return bool(self.use == self._ends[-1])

    def grid(self, count: int) -> np.ndarray:
        if self.levels:
            return self.tested
        low, high = self._ends[[0, -1]]
        if low == high:  # the coefficient is fixed, and the test had one level
            low, high = self.scale.back(self.scale.limits([low], (0.0, 0.0)))
        grid = self.scale.evenly(low, high, count)
        return grid if self.use is None else np.union1d(grid, [self.use])

    def conditions(self, values: np.ndarray) -> dict[str, Any]:
        values = values.astype(int) if self.levels else values
        return self.held | {self.stress: self._study.labelled(self.stress, values)}

    def apply(self, ax: Axes, room: float = 0.0) -> None:
        """Make this the x axis, with `room` points for labels beyond the use level."""
        if self.levels:
            scales.category_axis(ax, self.levels)
            return
        share = min((room + 12) / (0.95 * canvas.size_in_points(ax)[0]), 0.35) if room else 0.0
        spare = max(share * (1 + _MARGIN) / (1 - share), _MARGIN)
        margins = (_MARGIN, spare) if room and self.room_on_right else (spare, _MARGIN)
        self.scale.apply(ax, self._ends, margins)

    def shift(self, place: int, count: int) -> float:
        """The estimates at a category's level stand in a row beside its data."""
        return (place + 1) * 0.3 / (count + 1) if count > 1 else 0.0

    def curve(
        self,
        ax: Axes,
        grid: np.ndarray,
        found: np.ndarray,
        colour: Any,
        place: int,
        count: int,
        label: str,
    ) -> canvas.Entry:
        """Estimates with their bounds: a line in a band, or for a category, marks on strokes."""
        estimate, low, high = found.T
        if self.levels:
            x, limits = grid + self.shift(place, count), ax.get_ylim()
            low, high = np.clip(low, *limits), np.clip(high, *limits)
            canvas.bars(ax, x, low, high, color=colour, linewidth=1.3, label="_bounds")
            marker = canvas.MARKERS[place % len(canvas.MARKERS)]
            return canvas.marks(ax, x, estimate, color=colour, marker=marker, label=label), label
        canvas.band(ax, grid, low, high, colour)
        dashes = canvas.DASHES[place % len(canvas.DASHES)]
        return ax.plot(grid, estimate, color=colour, linestyle=dashes, label=label)[0], label

    def bounds_entry(self, label: str, colour: str = canvas.GREY) -> canvas.Entry:
        if self.levels:
            return canvas.sample_mark("|", markersize=11, markeredgecolor=colour), label
        return Patch(color=colour, alpha=1.5 * canvas.SHADE, linewidth=0), label

    def use_line(self, ax: Axes) -> canvas.Entry:
        assert self.use is not None
        if self.levels:
            ends = self.use - 0.5, self.use + 0.5
            span = ax.axvspan(*ends, color=canvas.WASH, zorder=0, label="Use")
            return span, f"Use: {self.levels[int(self.use)]}"
        line = ax.axvline(self.use, color=canvas.GREY, linestyle=":", linewidth=1.2, label="Use")
        return line, f"Use: {words.level_text(self._study, {self.stress: self.use})}"

    def title(self, subject: str) -> str:
        held = f" at {words.condition_text(self._study, self.held)}" if self.held else ""
        return f"{subject} against {self.stress}{held}"
