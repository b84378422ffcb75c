"""The failures to come, period by period."""

from typing import Unpack

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jaxalt.errors import DataError
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.inference.prediction.estimands import read_values
from jaxalt.inference.prediction.forecast import forecast_table
from jaxalt.objectives.quantities import HAZARD
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.show.drawing import canvas, scales
from jaxalt.show.plots import curves
from jaxalt.study import words
from jaxalt.study.durations import HOURS_IN, hours_in_unit, read_times, unit_asked
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions

_PERIODS, _MOST_PERIODS = 10, 120


def forecast(
    fit: Fit,
    t: ArrayLike,
    fleet: Data | None = None,
    *,
    at: Conditions = None,
    mission: Data | None = None,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """The failures in each period, as `Fit.forecast` counts them, with prediction intervals.

    `t` lists the ends of the periods. A single time is cut into ten.
    """
    study = study_of(curves.one_fit(fit, any_kind=True))
    ends = np.unique(read_values(HAZARD, read_times(study, t))[1])
    if len(ends) > _MOST_PERIODS:
        raise DataError(f"The plot has room for {_MOST_PERIODS} periods, not for {len(ends):,}.")
    if len(ends) == 1:
        ends = ends * np.arange(1, _PERIODS + 1) / _PERIODS
    table = forecast_table(
        solved_of(fit), ends, fleet, at, mission, options, by_period=True
    ).warned()
    axis, unit, hours = words.time_title(study), unit_asked(t), hours_in_unit(study)
    if hours and unit in HOURS_IN:
        axis, ends = unit.capitalize(), ends * hours / HOURS_IN[unit]
    widths = np.diff(ends, prepend=0.0)
    expected, _, low, high = table.to_numpy().T
    side = table.attrs["side"]

    ax = canvas.begin(ax, (canvas.SIZE[0], 3.4))
    top = 1.08 * max(expected.max(), (low if side == "lower" else high).max()) or 1.0
    ax.set(xlim=(0, ends[-1]), ylim=(0, top))
    scales.round_ticks(ax.xaxis)
    scales.round_ticks(ax.yaxis)
    middles = ends - widths / 2
    bars = ax.bar(middles, expected, 0.9 * widths, color=canvas.SKY, label="Expected")
    strokes = canvas.bars(
        ax, middles, low, np.minimum(high, top), color=canvas.INK, label="_bounds"
    )
    kind = "prediction interval" if side == "both" else f"{side} prediction bound"
    entries = [
        (bars[0], "Expected"),
        (strokes, f"{words.percent(table.attrs['confidence'])} {kind}"),
    ]
    title = f"Failures in each period, among {table.attrs['units']:,} units"
    return canvas.finish(ax, title, f"{axis} from now", "Failures", entries)
