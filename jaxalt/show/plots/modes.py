"""The life of each failure mode against a stress, and where one takes over from another."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxalt.analyses.modes.results import Modes
from jaxalt.inference.prediction.bound_options import BoundOptions, request_for
from jaxalt.inference.prediction.estimands import read_fraction
from jaxalt.results.fit import Fit
from jaxalt.results.opening import LEADING_FRACTION
from jaxalt.results.predictions import study_of
from jaxalt.results.summary import name_bounds
from jaxalt.show.drawing import canvas, scales
from jaxalt.show.plots import curves, samples
from jaxalt.show.plots.across import Across, choose_stress
from jaxalt.study import words
from jaxalt.tables.conditions import Conditions

_MOST_CROSSINGS = 3  # beyond those at which the shortest life passes to another mode
_FARTHEST = 1e3  # times the product's longest life, to which the plot follows a mode


class Crossing(NamedTuple):
    stress: float
    life: float
    names: tuple[str, str]
    decisive: bool  # no mode has a shorter life there


def modes_against_stress(
    product: Modes,
    stress: str | None,
    at: Conditions,
    p: Any,
    ax: Axes | None,
    options: BoundOptions,
) -> Axes:
    """For one fraction, each mode's line and failures, and the product's line with its bounds."""
    study, bounds = study_of(product), name_bounds(request_for(study_of(product), options))
    fraction = read_fraction(LEADING_FRACTION if p is None else p)
    across, fits = (
        Across(product, choose_stress(study, stress), at),
        {m: product[m] for m in product},
    )
    grid, fine = across.grid(curves.points_along(options)), across.grid(curves.points_along({}))
    whole = curves.lives(product, fraction, across.conditions(grid), options=options)[:, 0]
    lines = {name: _line(fit, across, fine, fraction) for name, fit in fits.items()}
    points = {name: _failures(fit, product, across) for name, fit in fits.items()}

    ax = canvas.begin(ax)
    across.apply(ax)
    shown = np.concatenate([whole.ravel(), *lines.values(), *(y for _, y in points.values())])
    shown = np.clip(
        shown[np.isfinite(shown) & (shown > 0)], *whole[:, 0].max() * np.array([0, _FARTHEST])
    )
    scales.log_axis(ax, "y", scales.padded(np.maximum(shown, whole[:, 0].min() / _FARTHEST), 0.05))
    count = len(fits) + 1
    entries: list[canvas.Entry] = []
    for k, (name, colour) in enumerate(zip(fits, canvas.colours(len(fits)), strict=True)):
        label, marker = canvas.literal(name), canvas.MARKERS[k % len(canvas.MARKERS)]
        style = {"color": colour, "marker": marker, "markerfacecolor": "none"}
        failed = canvas.marks(ax, *points[name], label=f"_failed {label}", **style)
        if across.levels:
            beside = fine + across.shift(k + 1, count)
            line = canvas.marks(
                ax,
                beside,
                lines[name],
                color=colour,
                marker="_",
                markersize=9,
                markeredgewidth=2,
                label=label,
            )
        else:
            dashes = canvas.DASHES[1 + k % (len(canvas.DASHES) - 1)]
            (line,) = ax.plot(
                fine, lines[name], color=colour, linestyle=dashes, zorder=2.5, label=label
            )
        entries.append(((line, failed), name))
    curve, label = across.curve(ax, grid, whole, canvas.INK, 0, count, "Whole product")
    if across.use is not None:
        label += f" ({words.number(whole[np.searchsorted(grid, across.use), 0])} in use)"
    entries = [*entries, (curve, label), across.bounds_entry(bounds)]
    for each in [] if across.levels else crossings(across, fine, lines):
        where = words.level_text(study, {across.stress: float(f"{each.stress:.4g}")})
        text = f"{each.names[0]} and {each.names[1]} cross at {where}"
        style = {"color": canvas.INK, "markerfacecolor": canvas.INK if each.decisive else "white"}
        (dot,) = ax.plot(
            each.stress, each.life, "P", markersize=8, zorder=5, label="_crossing", **style
        )
        entries.append((dot, text))
    entries += [] if across.use is None else [across.use_line(ax)]
    title = across.title(f"{words.name_life(fraction)} of each mode")
    side = words.time_title(study) + (
        ", adjusted" if across.held and study.profiles is None else ""
    )
    key = "Lines, with each mode's failures" if study.profiles is None else ""
    return canvas.finish(ax, title, words.stress_title(study, across.stress), side, entries, key)


def _own(fit: Fit, conditions: dict[str, Any]) -> dict[str, Any]:
    known = [*study_of(fit).columns, study_of(fit).specification.lot]
    return {name: value for name, value in conditions.items() if name in known}


def _line(fit: Fit, across: Across, grid: np.ndarray, p: float) -> np.ndarray:
    """It is level if the stress does not act on this mode."""
    return np.resize(curves.lives(fit, p, _own(fit, across.conditions(grid)))[:, 0, 0], len(grid))


def _failures(fit: Fit, product: Modes, across: Across) -> tuple[np.ndarray, np.ndarray]:
    """When each was found, moved to the other stresses' values by the mode's own model."""
    study = study_of(product)
    if study.profiles is not None:  # no unit had a steady stress
        return np.empty(0), np.empty(0)
    sample = samples.moved(fit, _own(fit, across.held))
    failed = sample.upper < np.inf
    return study.table.stresses[across.stress][sample.rows[failed]].astype(float), sample.upper[
        failed
    ]


def crossings(across: Across, grid: np.ndarray, lines: dict[str, np.ndarray]) -> list[Crossing]:
    """Between two points of the grid, the lines are straight on the plot's scales."""
    logs, scaled, found = (
        {n: np.log(line) for n, line in lines.items()},
        across.scale.forward(grid),
        [],
    )
    for one, other in combinations(logs, 2):
        gap = logs[one] - logs[other]
        for at in np.flatnonzero(np.diff(gap > 0)).tolist():
            share = gap[at] / (gap[at] - gap[at + 1])
            place, life, *rest = (
                np.interp(share, [0, 1], each[at : at + 2])
                for each in (scaled, logs[one], *logs.values())
            )
            decisive = bool(life <= min(rest) + 1e-9)
            found.append(
                Crossing(float(across.scale.back(place)), np.exp(life), (one, other), decisive)
            )
    return sorted(each for each in found if each.decisive or len(found) <= _MOST_CROSSINGS)
