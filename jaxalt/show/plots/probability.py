"""Probability plots: of the stress levels, of the residuals, and of rival distributions."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
from matplotlib.axes import Axes

from jaxalt.analyses.estimators.graphical import graphical_of
from jaxalt.errors import DataError, unknown_name
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.bound_options import BoundOptions, read_request, request_for
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.results.summary import name_bounds
from jaxalt.show.drawing import canvas, scales
from jaxalt.show.plots import curves, samples
from jaxalt.show.plots.curves import Use
from jaxalt.show.plots.degradation import residuals_against_age
from jaxalt.study import words
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.profiles import ONLY_PROFILE

_MOST_LEVELS = 24
_LINES = {
    "model": "lines from the model",
    "separate": "each level fitted alone",
    "graphical": "lines by rank regression",
}
_LEAST_UNITS = 3  # in the typical level, for its points to show anything by themselves
_LINE_POINTS = 120
_LEAST_FRACTION = 0.01  # that the paper reaches down to, whatever the data


class LevelPoints(NamedTuple):
    """The points of one level."""

    label: str
    time: np.ndarray
    fraction: np.ndarray


def probability(
    fit: Fit,
    *,
    at: Conditions = None,
    mission: Data | None = None,
    lines: str = "model",
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """Each stress level's failures and line on the distribution's own paper.

    `lines` come from the "model", from "separate" fits, or are "graphical". With `at` or `mission`
    there is also the line in use, with bounds. Where the levels are too many or too small to
    draw, the model moves all the data to one condition.
    """
    study = study_of(curves.one_fit(fit))
    if lines not in _LINES:
        raise unknown_name("kind of lines", lines, _LINES)
    read_request(options)
    use = None
    if at is not None or mission is not None or not study.columns:
        use = curves.read_use(study, at, mission)
    if has_levels(fit):
        return _by_level(ax, fit, use, lines, options)
    if lines != "model":
        raise DataError(
            f"lines={lines!r} draws each stress level by itself, which needs at most "
            f"{_MOST_LEVELS} levels with several units each. Use lines='model'."
        )
    return _at_one_condition(ax, fit, use, options)


def _by_level(
    ax: Axes | None, fit: Fit, use: Use | None, lines: str, options: BoundOptions
) -> Axes:
    study = study_of(fit)
    cell, conditions = study.cells()
    whole, paper = samples.observed(fit), scales.Paper(fit)
    present, first = np.unique(cell[whole.rows], return_index=True)
    names = [name for name in conditions if name != "profile" or _named_profiles(fit)]
    levels = [
        LevelPoints(
            words.level_text(study, {name: conditions[name].iloc[code] for name in names}),
            *whole.only(cell[whole.rows] == code).positions(),
        )
        for code in present
    ]
    limits = fraction_limits(paper, levels, _least_fraction(fit, use))
    p = paper.evenly(*limits, _LINE_POINTS)
    if lines == "model":
        times = curves.lives_on_test(fit, p, whole.rows[first])
    else:
        times = _own_lines(fit, lines, paper, p)[present]
    used = None if use is None else _UseLine(fit, use, paper, limits, options)

    ax = canvas.begin(ax)
    # A level without failures may lie far to the right, so only its start need show.
    wanted = [
        line if len(level.time) else line[:1] for level, line in zip(levels, times, strict=True)
    ]
    set_up(ax, paper, limits, levels, wanted + ([] if used is None else [used.extent]))
    entries: list[canvas.Entry] = []
    for k, (level, colour) in enumerate(zip(levels, canvas.colours(len(levels)), strict=True)):
        label, drawn = level.label or "Data", []
        if np.isfinite(times[k]).any():
            name = f"_line {label}"
            drawn += ax.plot(times[k], p, color=colour, linewidth=1.2, label=canvas.literal(name))
        if len(level.time):
            marker = canvas.MARKERS[k % len(canvas.MARKERS)]
            drawn.append(draw_points(ax, level._replace(label=label), colour, marker))
        if len(drawn) < 2:
            label += " (too few for a line)" if len(level.time) else " (no failures)"
        entries.append((tuple(drawn) or canvas.sample_mark(""), label))
    if used is not None:
        entries += used.draw(ax, with_line=bool(study.columns) or lines != "model")
    title = f"{study.specification.family.title} probability plot"
    title += f": {_LINES[lines]}" if len(levels) > 1 or lines != "model" else ""
    return canvas.finish(
        ax, title, words.time_title(study), "Percent failed", entries, ", ".join(names)
    )


def has_levels(fit: Fit) -> bool:
    """Whether the test has a few stress levels, each of which can be drawn by itself."""
    units = np.bincount(study_of(fit).cells()[0], study_of(fit).table.count)
    units = units[units > 0]
    return len(units) == 1 or bool(len(units) <= _MOST_LEVELS and np.median(units) >= _LEAST_UNITS)


def _named_profiles(fit: Fit) -> bool:
    return study_of(fit).table.profile_names != (ONLY_PROFILE,)


def _own_lines(fit: Fit, lines: str, paper: scales.Paper, p: np.ndarray) -> np.ndarray:
    """By cell and fraction, the lives from each cell's own data. NaN where it has too few."""
    if lines == "graphical":
        cells = graphical_of(study_of(fit)).cells
        mu, sigma = cells.to_numpy()[:, -2:].astype(float).T  # a stress may be called "mu" too
        return np.exp(mu[:, None] + sigma[:, None] * paper.z(p))
    alone = fit.levels()
    estimand = estimands.about_life(study_of(alone), QUANTILE, p, None, None)
    return answer(solved_of(alone), estimand, {}).values[..., 0]


def moved_series(fit: Fit, use: Use) -> LevelPoints:
    return LevelPoints(
        "Adjusted data" if use.values else "Data", *samples.moved(fit, use.values).positions()
    )


def fraction_limits(
    paper: scales.Paper, series: Sequence[LevelPoints], least: float = _LEAST_FRACTION
) -> tuple[float, float]:
    reached = np.concatenate([each.fraction for each in series])
    shown = np.append(reached, [least, np.clip(2 * reached.max(initial=0.0), 0.1, 0.7)])
    return scales.padded(shown, 0.05, paper.z, paper.fraction)


def set_up(
    ax: Axes,
    paper: scales.Paper,
    limits: tuple[float, float],
    series: Sequence[LevelPoints],
    lines: Sequence[np.ndarray],
) -> None:
    times = np.concatenate([*(each.time for each in series), *lines])
    scales.log_axis(ax, "x", scales.padded(times, 0.02))
    scales.percent_axis(ax, paper, limits)


def draw_points(
    ax: Axes, series: LevelPoints, colour: Any, marker: str = "o", size: float = 5.0
) -> Any:
    size *= {"D": 0.8, "s": 0.9, "o": 1.0}.get(marker, 1.15)  # so that all look as large
    size *= 0.8 if len(series.time) > 200 else 1.0
    style = {"markeredgewidth": 0.0, "markersize": size}
    label = canvas.literal(series.label)
    return canvas.marks(
        ax, series.time, series.fraction, color=colour, marker=marker, label=label, **style
    )


def _least_fraction(fit: Fit, use: Use | None) -> float:
    """A mission may end so soon that its line is all below the usual paper."""
    if use is None or use.end == np.inf:
        return _LEAST_FRACTION
    failed = 1 - curves.surviving(fit, [use.end], use.at, use.mission, None)[0, 0, 0]
    return float(np.clip(failed / 10, 1e-9, _LEAST_FRACTION))


class _UseLine:
    """The fitted distribution in use, with its bounds."""

    def __init__(
        self,
        fit: Fit,
        use: Use,
        paper: scales.Paper,
        limits: tuple[float, float],
        options: BoundOptions,
    ) -> None:
        self._bounds = name_bounds(request_for(study_of(fit), options))
        self._p = paper.evenly(*limits, curves.points_along(options))
        study = study_of(fit)
        where = "the mission" if use.mission is not None else words.level_text(study, use.values)
        estimate = "Posterior median" if study.specification.prior else "Maximum likelihood"
        self._label = f"Use: {where}" if where else estimate
        # A life leaps over the idle parts of a mission, and over a plateau of the fraction failed.
        # There the bounds are put on the fraction.
        levels_off = study.specification.population or study.specification.some_never_fail
        self._steady = use.mission is None and not levels_off
        if self._steady:
            found = curves.lives(fit, self._p, use.at, None, options)[0]
            self._time, self._low, self._high = found.T
            self._line = self._time, self._p
            # There is room for the bounds too, unless they are vast.
            self.extent = np.clip(found, found[:, :1] / 100, found[:, :1] * 3).ravel()
            return
        time = curves.lives(fit, self._p, use.at, use.mission)[0, :, 0]
        self.extent = np.where(np.isnan(time), use.end, time)
        known = self.extent[np.isfinite(self.extent) & (self.extent > 0)]
        known = known if len(known) else study.table.lower.max(keepdims=True)
        beyond: np.ndarray = np.outer(known[[0, -1]], np.geomspace(1 / 30, 30, 2 * len(time) // 9))
        if use.mission is None:  # evenly, as far as the test went and farther
            last = max(known[-1], study.table.lower.max())
            known, beyond = np.geomspace(known[0] / 30, 30 * last, len(time)), np.empty(0)
        self._time = np.unique(np.minimum(np.append(known, beyond), use.end))
        found = curves.surviving(fit, self._time, use.at, use.mission, options)[0]
        self._p, self._high, self._low = 1 - found.T
        self._line = self._time, self._p
        if use.mission is None:  # it bends between the few points of a dear band
            fine = np.geomspace(self._time[0], self._time[-1], _LINE_POINTS)
            self._line = fine, 1 - curves.surviving(fit, fine, use.at, None, None)[0, :, 0]

    def draw(self, ax: Axes, with_line: bool = True, label: str = "") -> list[canvas.Entry]:
        along = self._p if self._steady else self._time
        shade = canvas.band(ax, along, self._low, self._high, canvas.INK, upright=self._steady)
        if not with_line:
            return [(shade, self._bounds)]
        (line,) = ax.plot(*self._line, color=canvas.INK, linewidth=1.7, label="Use")
        return [(line, label or self._label), (shade, self._bounds)]


def _at_one_condition(ax: Axes | None, fit: Fit, use: Use | None, options: BoundOptions) -> Axes:
    """The data are moved to use, unless that is a mission or is not given."""
    study, paper = study_of(fit), scales.Paper(fit)
    shown = use if use is not None and use.mission is None else curves.mildest(fit)
    series, use = moved_series(fit, shown), use or shown
    limits = fraction_limits(paper, [series], _least_fraction(fit, use))
    used, p = _UseLine(fit, use, paper, limits, options), paper.evenly(*limits, _LINE_POINTS)
    own = curves.lives(fit, p, shown.at)[0, :, 0]

    ax = canvas.begin(ax)
    set_up(ax, paper, limits, [series], [own, used.extent])
    entries: list[canvas.Entry] = [(draw_points(ax, series, canvas.BLUE), series.label)]
    if use is not shown:
        entries.append((ax.plot(own, p, color=canvas.BLUE, linewidth=1.2)[0], "Model"))
    entries += used.draw(ax, label="Model" if use is shown else "")
    title = (
        f"{study.specification.family.title} probability plot: all data adjusted to "
        f"{words.condition_text(study, shown.values)}"
    )
    return canvas.finish(ax, title, words.time_title(study), "Percent failed", entries)


def residuals(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """All the standardised residuals on the distribution's paper. They should follow the line.

    Those of a degradation fit are drawn against age.
    """
    if isinstance(study_of(curves.one_fit(fit, any_kind=True)), DriftStudy):
        return residuals_against_age(solved_of(fit), ax)
    family, paper = study_of(curves.one_fit(fit)).specification.family, scales.Paper(fit)
    series = LevelPoints("Residuals", *samples.standardised(fit).positions())
    limits = fraction_limits(paper, [series])

    ax = canvas.begin(ax, (canvas.SIZE[0], 4.0))
    ax.set_xlim(scales.linear_limits(np.append(series.time, paper.z(np.array(limits))), 0.03))
    scales.round_ticks(ax.xaxis)
    scales.percent_axis(ax, paper, limits)
    p = paper.evenly(*limits, _LINE_POINTS)
    (line,) = ax.plot(paper.z(p), p, color=canvas.INK, linewidth=1.2, label="Expected")
    entries = [(draw_points(ax, series, canvas.BLUE), "Residuals"), (line, "If the model holds")]
    title = f"{family.title} probability plot of the residuals"
    return canvas.finish(ax, title, "Standardised residual", "Percent below", entries)
