"""Stress against time: the profiles of a test, or a mission."""

import numpy as np
from matplotlib.axes import Axes

from jaxalt.errors import DataError, unknown_name
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import study_of
from jaxalt.show.drawing import canvas, scales
from jaxalt.show.plots import curves
from jaxalt.study import words
from jaxalt.study.study import Data, Study, check_time_unit
from jaxalt.tables.histograms import Histogram
from jaxalt.tables.profiles import ONLY_PROFILE, read_profiles
from jaxalt.tables.records import LifeTable, ProfileTable

_MISSION_CYCLES = 3
_MOST_CORNERS = 400  # more cycles than make these are a solid block
_MOST_NAMED = 20


def profiles(
    fit: Fit, stress: str | None = None, *, mission: Data | None = None, ax: Axes | None = None
) -> Axes:
    """A stress against time in each of the test's profiles, with its failures, or in a mission."""
    study = study_of(curves.one_fit(fit, any_kind=True))
    table = study.profiles
    if mission is not None:
        table = read_profiles(mission, list(study.columns.values()))
        check_time_unit(study.table, table)
    if table is None:
        raise DataError(
            "The stress in this test did not change in time, so there is no profile to draw. "
            "Give mission= to draw a mission."
        )
    stress = table.columns[0].name if stress is None else stress
    if stress not in table.first:
        raise unknown_name("changing stress", stress, table.first)
    if isinstance(table, Histogram):
        return _histogram(ax, study, table, stress)
    data = study.table if mission is None else None
    shown = np.arange(len(table.names))
    if data is not None and data.profile is not None:
        shown = np.unique(data.profile[data.count > 0])
    until, cut = _duration(table, data)

    ax = canvas.begin(ax, (canvas.SIZE[0], 3.2))
    ax.set_xlim(0, 1.03 * until)
    ax.set_ylim(scales.linear_limits([table.first[stress], table.last[stress]], 0.12))
    scales.round_ticks(ax.xaxis)
    if levels := study.columns[stress].levels:
        ax.set_yticks(range(len(levels)), [canvas.literal(level, 24) for level in levels])
    else:
        scales.round_ticks(ax.yaxis)
    entries: list[canvas.Entry] = []
    kinds: dict[str, canvas.Entry] = {}
    for k, (code, colour) in enumerate(
        zip(shown.tolist(), canvas.colours(len(shown)), strict=True)
    ):
        times, values = _corners(table, code, stress, until)
        name, dashes = table.names[code], canvas.DASHES[k % len(canvas.DASHES)]
        (line,) = ax.plot(times, values, color=colour, linestyle=dashes, label=canvas.literal(name))
        entries += [(line, f"Profile {name}")] if name != ONLY_PROFILE else []
        if data is not None:
            kinds |= _draw_units(ax, data, code, times, values, until)
    title = "Stress in the mission" if data is None else "Stress during the test"
    if cut or (data is None and table.repeats.any()):
        title += ": the first cycles"
    entries = (entries if len(entries) <= _MOST_NAMED else []) + list(kinds.values())
    return canvas.finish(
        ax, title, words.time_title(study), words.stress_title(study, stress), entries
    )


def _histogram(ax: Axes | None, study: Study, table: Histogram, stress: str) -> Axes:
    if len(table.names) > 1:
        raise DataError(f"A histogram is drawn for one mission, not for {len(table.names):,}.")
    values, place = np.unique(table.first[stress], return_inverse=True)
    shares = 100 * np.bincount(place, table.end - table.start) / table.end.max()
    ax = canvas.begin(ax, (canvas.SIZE[0], 3.2))
    ax.set(xlim=scales.linear_limits(values, 0.1), ylim=(0, 1.08 * shares.max()))
    if levels := study.columns[stress].levels:
        ax.set_xticks(values, [canvas.literal(levels[code], 24) for code in values])
    else:
        scales.round_ticks(ax.xaxis)
    width = np.clip(150 / len(values), 1, 14)
    canvas.bars(ax, values, 0 * shares, shares, color=canvas.BLUE, linewidth=width)
    side = f"Percent of the {table.counted_in or 'time'}"
    return canvas.finish(ax, "Stress in the mission", words.stress_title(study, stress), side)


def _duration(table: ProfileTable, data: LifeTable | None) -> tuple[float, bool]:
    """How long a time to show, and whether that leaves out some of the test."""
    ends = np.zeros(len(table.names))
    np.maximum.at(ends, table.profile, np.where(np.isinf(table.end), 1.25 * table.start, table.end))
    if data is None:
        return float(np.where(table.repeats, _MISSION_CYCLES * ends, ends).max()) or 1.0, False
    last = np.where(np.isinf(data.upper), data.lower, data.upper)[data.count > 0].max()
    cycles = np.maximum(_MOST_CORNERS // (2 * np.bincount(table.profile)), 1)
    if table.repeats.all() and last > (cycles * ends).max():
        return float(_MISSION_CYCLES * ends.max()), True
    return float(last), False


def _corners(
    table: ProfileTable, code: int, stress: str, until: float
) -> tuple[np.ndarray, np.ndarray]:
    own = table.profile == code
    end = np.where(np.isinf(table.end[own]), np.maximum(until, table.start[own]), table.end[own])
    times = np.column_stack([table.start[own], end]).ravel()
    values = np.column_stack([table.first[stress][own], table.last[stress][own]]).ravel()
    if not table.repeats[code]:
        return times, values
    cycles = int(min(np.ceil(until / times[-1]), 100_000 // len(times) + 1))
    return (times + times[-1] * np.arange(cycles)[:, None]).ravel(), np.tile(values, cycles)


def _draw_units(
    ax: Axes, data: LifeTable, code: int, times: np.ndarray, values: np.ndarray, until: float
) -> dict[str, canvas.Entry]:
    survived = np.isinf(data.upper)
    seen = np.where(survived, data.lower, data.upper)
    own = (data.profile == code) & (data.count > 0) & (seen <= min(until, times[-1] * (1 + 1e-9)))
    drawn: dict[str, canvas.Entry] = {}
    for label, which, marker, size in (
        ("Failed", data.lower == data.upper, "x", 5),
        ("Found failed", (data.lower < data.upper) & ~survived, "+", 6),
        ("Survived", survived, ">", 6),
    ):
        if (own & which).any():
            at = seen[own & which]
            stress = np.interp(at * (1 - 1e-12), times, values)  # at a step, the stress before it
            style = {"marker": marker, "markersize": size, "markerfacecolor": "white"}
            line = canvas.marks(ax, at, stress, color=canvas.INK, label=label, **style)
            drawn[label] = (line, label)
    return drawn
