"""Each group's estimate with its bounds."""

from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxalt.errors import DataError, unknown_name, warn
from jaxalt.findings import phrases
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.inference.prediction.estimands import read_fraction
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.results.fits import Fits
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.results.summary import Predictor
from jaxalt.show.drawing import canvas, labels, scales
from jaxalt.show.plots import curves
from jaxalt.show.plots.unusual import unusual
from jaxalt.study import words
from jaxalt.study.study import Data
from jaxalt.study.words import group_name, name_life
from jaxalt.tables.conditions import Conditions

_MOST_NAMED = 40
_MOST_LABELS = 10
_FAR_BOUND = 0.02  # of many groups, this share of the bounds may run off each end of the plot


def groups(
    fits: Fits,
    parameter: str | None = None,
    *,
    at: Conditions = None,
    mission: Data | None = None,
    p: float = 0.1,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """Each group's `parameter`, or else its life for the fraction `p`, in order and with bounds.

    Up to 40 groups are named. Those that stand apart from the rest are marked.
    """
    if not isinstance(fits, Fits):
        raise DataError(f"This plot is of the Fits from fit_many, not of a {type(fits).__name__}.")
    study, predictor = study_of(fits), Predictor(solved_of(fits), options)
    if parameter is None:
        use, p = curves.read_use(study, at, mission), read_fraction(p)
        estimand = estimands.about_life(study, QUANTILE, p, at, mission)._replace(quiet=True)
        place, logged, title, axis = 0, True, use.after(name_life(p)), words.time_title(study)
    else:
        reported = study.design.reported
        if parameter not in reported.names:
            raise unknown_name("parameter", parameter, reported.names)
        estimand, place = estimands.about_parameters(study), reported.names.index(parameter)
        title = axis = words.parameter_text(study, parameter)
        logged = reported.logged[place]
    found = predictor.ask(estimand)[:, place]
    warn(phrases(predictor.findings))
    if np.isnan(found[:, 0]).all() and np.isfinite(found[:, 2:]).any():
        raise DataError("These groups have bounds but no estimates, so they cannot be ranked here.")
    return draw_groups(
        ax, solved_of(fits).groups, found, logged, title, axis, predictor.bounds_name
    )


def group_title(index: pd.Index) -> str:
    return ", ".join(str(name) for name in index.names if name is not None) or "group"


def height_for(count: int) -> float:
    return 1.1 + 0.17 * max(count, 6) if count <= _MOST_NAMED else 3.6


def draw_groups(
    ax: Axes | None,
    index: pd.Index,
    found: np.ndarray,
    logged: bool,
    title: str,
    unit: str,
    bounds: str,
) -> Axes:
    """`found` holds each group's estimate, standard error, lower and upper bound."""
    known = np.flatnonzero(np.isfinite(found[:, 0]) & ((found[:, 0] > 0) | (not logged)))
    if not len(known):
        raise DataError("None of the groups has this estimate. Their statuses say why.")
    order = known[np.argsort(found[known, 0], kind="stable")]
    scores, apart = (each[order] for each in unusual(found, logged))
    estimate, _, low, high = found[order].T
    rank, named = np.arange(1.0, len(order) + 1), len(order) <= _MOST_NAMED

    ax = canvas.begin(ax, (canvas.SIZE[0], height_for(len(order))))
    limits = _limits(estimate, low, high, logged, 0.0 if named else _FAR_BOUND)
    if logged:
        scales.log_axis(ax, "x", limits)
    else:
        ax.set_xlim(limits)
        scales.round_ticks(ax.xaxis)
    margin = max(0.6, 0.04 * len(order))
    ax.set_ylim(len(order) + margin, 1 - margin)
    if named:
        names = [canvas.literal(group_name(label), 28) for label in index[order]]
        ax.set_yticks(rank, names)
        ax.grid(False, axis="y")
    else:
        scales.round_ticks(ax.yaxis)

    low, high = np.clip(low, *limits), np.clip(high, *limits)
    style = {"color": canvas.BLUE if named else "#a6cee6", "linewidth": 1.1, "label": "_bounds"}
    strokes = canvas.bars(ax, rank, low, high, flat=True, **style)
    size = 4.5 if named or len(order) > 1000 else 2.5
    dots = canvas.marks(ax, estimate, rank, color=canvas.BLUE, markersize=size, label="Estimate")
    middle = ax.axvline(np.median(estimate), color=canvas.GREY, linestyle=":", linewidth=1.1)
    entries: list[canvas.Entry] = [(dots, "Estimate"), (strokes, bounds), (middle, "Median")]
    if apart.any():
        style = {"color": canvas.RED, "marker": "D", "markersize": 5.5, "label": "Unusual"}
        entries.append((canvas.marks(ax, estimate[apart], rank[apart], **style), "Unusual"))
        if not named:
            farthest = np.flatnonzero(apart)[np.argsort(-np.abs(scores[apart]))[:_MOST_LABELS]]
            names = [canvas.literal(group_name(g), 20) for g in index[order[farthest]]]
            x, y = estimate[farthest], rank[farthest]
            labels.note_where_clear(ax, x, y, names, (estimate, rank))
    lacking = len(found) - len(order)
    title = f"{title[0].upper()}{title[1:]}, by {group_title(index)}"
    title += f" ({lacking:,} of {len(found):,} have no estimate)" if lacking else ""
    side = group_title(index) if named else f"Rank among {len(order):,} groups"
    return canvas.finish(ax, title, unit, side, entries)


def _limits(
    estimate: np.ndarray, low: np.ndarray, high: np.ndarray, logged: bool, spare: float
) -> tuple[float, float]:
    """Every estimate is shown, but one group's vast bounds must not squeeze the others."""
    ends = np.append(low, high)
    ends = ends[np.isfinite(ends) & ((ends > 0) | (not logged))]
    shown = np.append(estimate, np.quantile(ends, [spare, 1 - spare]) if len(ends) else [])
    return scales.padded(shown) if logged else scales.linear_limits(shown)
