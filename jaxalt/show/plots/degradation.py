"""The readings with their paths, the rates against stress, and the residuals."""

from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxalt.analyses.degradation.checks import log_rates, require_drift
from jaxalt.analyses.degradation.estimands import about_property
from jaxalt.analyses.degradation.residuals import residual_table
from jaxalt.analyses.degradation.results import DegradationFit
from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.prediction.bound_options import BoundOptions, read_request, request_for
from jaxalt.models.readings import ABOVE, BELOW, EXACT
from jaxalt.results.fit import Fit
from jaxalt.results.making import without_prior
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.results.summary import name_bounds
from jaxalt.show.drawing import canvas, scales
from jaxalt.show.plots import curves
from jaxalt.show.plots.across import Across, choose_stress
from jaxalt.study import words
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions

_MOST_LEVELS = 12
_MOST_UNITS_JOINED = 300
_LINE_POINTS = 120
_WORST = 0.01  # the fraction whose path is drawn beside the median's
_NEVER = 30  # times the oldest age: how far to draw paths that do not reach the limit
_SHAPES = "osDph*"  # triangles are kept for bounds


class _Level(NamedTuple):
    label: str
    rows: np.ndarray
    colour: Any
    marker: str


def _drifting(fit: Fit) -> DegradationFit:
    if not isinstance(curves.one_fit(fit, any_kind=True), DegradationFit):
        raise DataError("This plot is of a fit that jaxalt.fit_degradation made.")
    assert isinstance(fit, DegradationFit)
    return fit


def _levels(study: Study) -> tuple[list[_Level], pd.DataFrame]:
    """The readings by condition, and the conditions that get a path: of very many, a few."""
    table, (cell, conditions) = study.table, study.cells()
    live = table.count > 0
    unaged = live & (table.lower == 0) & (not drift_design(study).model.repeated)
    chosen = np.unique(np.linspace(0, len(conditions) - 1, _MOST_LEVELS).round().astype(int))
    if len(conditions) > _MOST_LEVELS:
        chosen = chosen[::3]
    levels = [
        _Level(
            words.level_text(study, conditions.iloc[code].to_dict()) or "Readings",
            live & ~unaged & (cell == code),
            colour,
            _SHAPES[k % len(_SHAPES)],
        )
        for k, (code, colour) in enumerate(zip(chosen, canvas.colours(len(chosen)), strict=True))
    ]
    others = live & ~unaged & ~np.isin(cell, chosen)
    for label, rows, colour in (("Unaged", unaged, canvas.INK), ("Others", others, "#b8b8b8")):
        levels += [_Level(label, rows, colour, "x")] if rows.any() else []
    return levels, conditions.iloc[chosen]


def _draw_readings(
    ax: Axes, study: Study, levels: list[_Level], y: np.ndarray
) -> tuple[list[Any], list[canvas.Entry]]:
    """Each level's marks, and the entries that explain the triangles of the bounds."""
    age, side = study.table.lower, study.table.extra.get("side", np.zeros(len(y)))
    units = study.table.extra.get("unit")
    drawn = []
    entries: list[canvas.Entry] = []
    for label, rows, colour, marker in levels:
        if units is not None and len(study.table.extra_labels["unit"]) <= _MOST_UNITS_JOINED:
            order = np.flatnonzero(rows)[np.lexsort((age[rows], units[rows]))]
            ends = np.flatnonzero(np.diff(units[order])) + 1
            joined = (np.insert(values[order], ends, np.nan) for values in (age, y))
            ax.plot(*joined, color=colour, linewidth=0.5, alpha=0.35, label="_units")
        style: Any = {"color": colour, "markersize": 4, "clip_on": False}
        exact = rows & (side == EXACT)
        name = canvas.literal(label)
        drawn.append(canvas.marks(ax, age[exact], y[exact], marker=marker, label=name, **style))
        style |= {"markersize": 6, "markerfacecolor": "white", "label": "_bound"}
        for which, shape in ((rows & (side == ABOVE), "^"), (rows & (side == BELOW), "v")):
            if which.any():
                canvas.marks(ax, age[which], y[which], marker=shape, **style)
    for which, shape, word in ((ABOVE, "^", "Above"), (BELOW, "v", "Below")):
        if (side == which).any():
            entries.append((canvas.sample_mark(shape, markerfacecolor="white"), f"{word} this"))
    return drawn, entries


def _age_axis(ax: Axes, study: Study, last: float) -> np.ndarray:
    """On the scale that straightens the path. Returns ages that are evenly spaced on it."""
    exponent = drift_design(study).specification.exponent or 1.0
    ax.set_xlim(0, last)
    if exponent != 1:
        ax.set_xscale(
            "function",
            functions=(
                lambda t: np.sign(t) * np.abs(t) ** exponent,
                lambda x: np.sign(x) * np.abs(x) ** (1 / exponent),
            ),
        )
    scales.round_ticks(ax.xaxis)
    if exponent != 1:
        ticks, rounds = (
            [0.0],
            np.outer(10.0 ** (np.floor(np.log10(last)) - np.arange(4)), [5, 2, 1]),
        )
        for tick in rounds[rounds <= last]:
            if np.abs(np.array(ticks) ** exponent - tick**exponent).min() > last**exponent / 7:
                ticks.append(tick)
        ax.set_xticks(sorted(ticks))
    return last * np.linspace(0, 1, _LINE_POINTS) ** 2


def _property_axis(ax: Axes, fit: DegradationFit, values: Any) -> canvas.Entry:
    values = np.append(values, fit.limit)
    if drift_design(study_of(fit)).specification.scale == "log":
        scales.log_axis(ax, "y", scales.padded(values, 0.06))
    else:
        ax.set_ylim(scales.linear_limits(values))
        scales.round_ticks(ax.yaxis)
    line = ax.axhline(fit.limit, color=canvas.INK, linewidth=1.1, linestyle="--", label="Limit")
    return line, f"Limit: {words.number(fit.limit)}"


def degradation(
    fit: Fit,
    *,
    at: Conditions = None,
    mission: Data | None = None,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """The readings and the median path at each level, with the limit.

    With `at` or `mission` it is the paths in use instead, with bounds: the median's, and that of
    the worst 1%. Each meets the limit at its life.
    """
    wear, study = _drifting(fit), study_of(_drifting(fit))
    read_request(options)
    if at is not None or mission is not None:
        return _in_use(wear, curves.read_use(study, at, mission), ax, options)
    (levels, conditions), reading = _levels(study), study.table.extra["reading"]
    ax = canvas.begin(ax)
    ages = _age_axis(ax, study, 1.06 * study.table.lower.max())
    limit = _property_axis(ax, wear, reading[study.table.count > 0])
    estimand = about_property(study, ages, conditions if study.columns else None, None, 0.5)
    paths = curves.ask(wear, estimand, {})[0, :, 0].reshape(len(conditions), -1)
    drawn, entries = _draw_readings(ax, study, levels, reading)
    for k, path in enumerate(paths):
        name = f"_path {canvas.literal(levels[k].label)}"
        drawn[k] = (*ax.plot(ages, path, color=levels[k].colour, label=name), drawn[k])
    entries = [*zip(drawn, (level.label for level in levels), strict=True), *entries, limit]
    name = drift_design(study).specification.measured
    title = "Readings and median paths"
    return canvas.finish(
        ax, title, words.time_title(study), name, entries, ", ".join(study.columns)
    )


def _in_use(fit: DegradationFit, use: curves.Use, ax: Axes | None, options: BoundOptions) -> Axes:
    study, fractions = study_of(fit), (0.5, _WORST)
    require_drift(solved_of(fit))
    lives = curves.lives(fit, fractions, use.at, use.mission)[0, :, 0]
    reached = lives[np.isfinite(lives) & (lives > 0)]
    last = min(1.4 * reached[0] if len(reached) else _NEVER * study.table.lower.max(), use.end)
    ax = canvas.begin(ax, (canvas.SIZE[0], 3.8))
    ages = _age_axis(ax, study, last)
    ages = ages[np.unique(np.linspace(0, len(ages) - 1, curves.points_along(options)).astype(int))]
    found = [
        curves.ask(fit, about_property(study, ages, use.at, use.mission, p), options)[0]
        for p in fractions
    ]
    limit = _property_axis(ax, fit, [found[0][:, 0], np.full(len(ages), found[1][0, 0])])
    entries: list[canvas.Entry] = []
    for k, (name, life, path) in enumerate(zip(("Median", "Worst 1%"), lives, found, strict=True)):
        colour = canvas.COLOURS[k]
        shade = canvas.band(ax, ages, path[:, 2], path[:, 3], colour)
        (line,) = ax.plot(
            ages, path[:, 0], color=colour, linestyle=canvas.DASHES[2 * k], label=name
        )
        if 0 < life < np.inf:
            canvas.marks(ax, np.array([life]), np.array([fit.limit]), color=colour, label="_life")
            name += f": fails at {words.number(life)}"
        entries.append((line, name))
    oldest = study.table.lower.max()
    seen = ax.axvspan(0, oldest, color=canvas.WASH, zorder=0)
    entries += [
        (shade, name_bounds(request_for(study_of(fit), options))),
        limit,
        (seen, "Ages of the readings"),
    ]
    name = drift_design(study).specification.measured
    return canvas.finish(ax, use.after("Paths"), words.time_title(study), name, entries)


def rates(
    fit: Fit,
    stress: str | None = None,
    *,
    at: Conditions = None,
    confidence: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Each level's own rate of drift, and the relationship's line, with Fisher bounds.

    Other stresses are held at use, and the levels' rates are moved there by the fitted model.
    """
    wear, study = _drifting(without_prior(fit)), study_of(fit)
    request, (block,) = read_request({"confidence": confidence}), solved_of(wear).blocks
    across, own = Across(wear, choose_stress(study, stress), at), wear.rates(confidence=confidence)

    def fitted(x: np.ndarray) -> np.ndarray:
        values = {across.stress: x}
        for name, value in across.held.items():
            levels = study.columns[name].levels
            values[name] = np.full(len(x), levels.index(value) if levels else value)
        log_rate, variance = log_rates(block, values, len(x))
        return np.exp(log_rate + np.outer([0, -1, 1], request.critical * np.sqrt(variance))).T

    x = own.index.get_level_values(across.stress)
    x = np.array([across.levels.index(level) for level in x] if across.levels else x, float)
    moved = fitted(x)[:, :1] / own[["relationship"]].to_numpy()
    rate, low, high = (own[["estimate", "lower", "upper"]].to_numpy() * moved).T
    grid = across.grid(_LINE_POINTS)
    line, found = fitted(grid), rate > 0

    ax = canvas.begin(ax, (canvas.SIZE[0], 3.8))
    across.apply(ax)
    shown = np.concatenate([line[:, 0], rate[found]])
    ends = np.concatenate([line.ravel(), low[found], high[found]])
    scales.log_axis(ax, "y", scales.padded(np.clip(ends, shown.min() / 30, shown.max() * 30), 0.06))
    entries = [across.curve(ax, grid, line, canvas.BLUE, 0, 1, "Relationship")]
    low, high = (np.clip(end[found], *ax.get_ylim()) for end in (low, high))
    canvas.bars(ax, x[found], low, high, color=canvas.INK, linewidth=1.1, label="_bounds")
    label = "Each level alone"
    entries.append((canvas.marks(ax, x[found], rate[found], color=canvas.INK, label=label), label))
    if not found.all():
        floor, style = np.full((~found).sum(), ax.get_ylim()[0]), {"marker": "v", "clip_on": False}
        mark = canvas.marks(ax, x[~found], floor, color=canvas.INK, label="No drift", **style)
        entries.append((mark, "No drift"))
    entries.append(across.bounds_entry(name_bounds(request), canvas.BLUE))
    entries += [across.use_line(ax)] if across.use is not None else []
    side = "Rate of drift" + (", adjusted" if across.held else "")
    x_title = words.stress_title(study, across.stress)
    return canvas.finish(ax, across.title("Rate"), x_title, side, entries)


def residuals_against_age(solved: Solved, ax: Axes | None) -> Axes:
    """Against age, where a bend speaks against the path, and a fan against the scale."""
    require_drift(solved)
    study, z = solved.study, residual_table(solved)["standardised"].to_numpy()
    levels, outer = _levels(study)[0], read_request({}).critical
    ax = canvas.begin(ax, (canvas.SIZE[0], 3.6))
    _age_axis(ax, study, 1.06 * study.table.lower.max())
    ax.set_ylim(scales.linear_limits(np.append(z[study.table.count > 0], [-outer, outer]), 0.08))
    scales.round_ticks(ax.yaxis)
    drawn, entries = _draw_readings(ax, study, levels, z)
    ax.axhline(0, color=canvas.GREY, linewidth=1.0, label="_zero")
    for height in (-outer, outer):
        guide = ax.axhline(height, color=canvas.GREY, linewidth=0.9, linestyle="--", label="_guide")
    entries = [*zip(drawn, (level.label for level in levels), strict=True), *entries]
    entries.append((guide, "95% expected within"))
    titles = ("Residuals against age", words.time_title(study), "Standardised residual")
    return canvas.finish(ax, *titles, entries, ", ".join(study.columns))
