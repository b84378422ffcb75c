"""Reliability against time."""

from typing import Unpack

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jaxalt.errors import DataError
from jaxalt.inference.prediction.bound_options import BoundOptions, request_for
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import study_of
from jaxalt.results.summary import name_bounds
from jaxalt.show.drawing import canvas, labels, scales
from jaxalt.show.plots import curves
from jaxalt.study import words
from jaxalt.study.durations import read_times
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions

_FRACTIONS = (0.01, 0.9)
_WIDEST_LINEAR = 1000  # the ratio of the last time to the first that matters
_MOST_CURVES = 20
_FOR_EVER = 1e40


def reliability(
    fit: Fit,
    *,
    at: Conditions = None,
    mission: Data | None = None,
    t: ArrayLike = (),
    until: float | None = None,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """The fraction surviving against time, with bounds, for each condition or mission.

    The times `t` are marked. The plot ends at `until`, by default where 90% have failed.
    """
    study = study_of(curves.one_fit(fit, any_kind=True))
    request = request_for(study, options)
    uses = curves.read_uses(study, at, mission)
    if len(uses) > _MOST_CURVES:
        raise DataError(f"{len(uses):,} curves cannot be told apart. Give {_MOST_CURVES} at most.")

    t = read_times(study, t)
    marked = np.empty((len(uses), 0))
    if np.size(t):
        marked = curves.surviving(fit, t, at, mission, None)[..., 0]
    t = np.atleast_1d(np.asarray(t, float))
    spans = curves.lives(fit, _FRACTIONS, at, mission)
    early, late = np.where(np.isnan(spans[..., 0]), spans[..., 1], spans[..., 0]).T
    if np.isinf(late).any():  # so many never fail: show the time in which most of the rest do
        ever = 1 - curves.surviving(fit, _FOR_EVER, at, mission, None)[:, 0, 0].max()
        spans = curves.lives(fit, np.multiply([0.01, 0.99], ever or 1.0), at, mission)[..., 0]
        early, late = np.where(np.isinf(spans), study.table.lower.max(), spans).T
    if until is None:
        until = np.append(np.where(np.isnan(late), np.inf, late), 1.1 * t).max()
        until = min(until, *(use.end for use in uses))
        if until == np.inf:  # so many never fail
            until = 10 * np.concatenate([early[early < np.inf], t, study.table.lower]).max()
    elif not 0 < until < np.inf:
        raise DataError(f"until must be a finite time above 0; it is {until!r}.")
    start = np.nanmin(np.concatenate([early, t[t > 0], [until]]))
    logarithmic, count = until > _WIDEST_LINEAR * start, curves.points_along(options) + 1
    # On a linear axis the points crowd towards the start, where a bound falls fastest.
    times = (
        np.geomspace(start / 10, until, count)
        if logarithmic
        else until * np.linspace(0, 1, count) ** 2
    )
    # Near a minimum life a probability has no sound bounds, but a quantile has.
    by_quantiles = study.specification.family.has_threshold and mission is None
    found = curves.surviving(fit, times, at, mission, None if by_quantiles else options)
    if by_quantiles:
        p = 1 / (1 + np.exp(np.linspace(9, -7, count)))
        lives = curves.lives(fit, p, at, None, options)

    ax = canvas.begin(ax, (canvas.SIZE[0], 3.6))
    if logarithmic:
        scales.log_axis(ax, "x", (times[0], until))
    else:
        ax.set_xlim(0, until)
        scales.round_ticks(ax.xaxis)
    least = np.nanmin(found[..., :2])
    least = 0.0 if least < 0.5 else least - 0.03 * (1 - least) - 1e-9
    ax.set_ylim(least, 1 + (1 - least) * (0.09 if len(t) else 0.02))  # with room for a label
    ax.yaxis.set_major_formatter(lambda y, _: words.number(100 * y, 10) if y < 1 + 1e-12 else "")
    entries: list[canvas.Entry] = []
    for k, (use, colour) in enumerate(zip(uses, canvas.colours(len(uses)), strict=True)):
        where = words.condition_text(study, use.values) if use.mission is None else use.where
        label = where if len(uses) > 1 else "Estimate"
        dashes = canvas.DASHES[k % len(canvas.DASHES)]
        (line,) = ax.plot(times, found[k, :, 0], color=colour, linestyle=dashes, label=label)
        if by_quantiles:
            shade = canvas.band(ax, 1 - p, lives[k, :, 1], lives[k, :, 2], colour, upright=True)
        else:
            shade = canvas.band(ax, times, found[k, :, 1], found[k, :, 2], colour)
        if np.isfinite(found[k, 1:, 0]).any():
            entries.append((line, label))
        elif len(uses) > 1:  # with no failure there are only bounds
            entries.append((shade, label))
        if len(t):
            canvas.marks(ax, t, marked[k], color=colour, label="_marked")
    if np.isfinite(marked).any():
        x, y = np.tile(t, len(uses)), marked.ravel()
        texts = [words.chance(value) for value in y]
        along = np.tile(times, len(uses)), found[..., 0].ravel()
        labels.note_where_clear(ax, x, y, texts, along)
    method = fit.parameters.attrs.get("method", "fisher")  # a kind of model may have its own
    request = request if method == "fisher" else request._replace(method=method)
    entries.append((shade, name_bounds(request)))
    title = uses[0].after("Reliability") if len(uses) == 1 else "Reliability"
    return canvas.finish(ax, title, words.time_title(study), "Percent surviving", entries)
