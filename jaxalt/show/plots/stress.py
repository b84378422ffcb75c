"""Plots against one stress: life, acceleration and residuals."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jaxalt.analyses.modes.results import Modes
from jaxalt.errors import DataError
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.bound_options import BoundOptions, request_for
from jaxalt.phrases import phrase
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import study_of
from jaxalt.results.summary import name_bounds
from jaxalt.show.drawing import canvas, labels, scales
from jaxalt.show.plots import curves, samples
from jaxalt.show.plots.across import Across, choose_stress
from jaxalt.show.plots.modes import modes_against_stress
from jaxalt.show.plots.samples import Sample
from jaxalt.study import words
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.study import Study
from jaxalt.tables.conditions import Conditions

_FRACTIONS = (0.01, 0.1, 0.5)
_MOST_COUNTS = 30  # marks of survivors that are labelled with their number
_MOST_FACTORS = 12
_CROWD = 1000


def _study_of(fit: Fit) -> Study:
    """Of readings, these plots draw only what the model predicts."""
    study = study_of(curves.one_fit(fit, any_kind=True))
    return study if isinstance(study, DriftStudy) else study_of(curves.one_fit(fit))


def life_stress(
    fit: Fit,
    stress: str | None = None,
    *,
    at: Conditions = None,
    p: ArrayLike | None = None,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """Life against a stress, on the scale that straightens their relationship.

    There is a line with bounds for each fraction `p`, and the lives are read off at use. Other
    stresses are held at use, and the data are moved there by the fitted model. Failure modes
    get a line each, for one fraction.
    """
    if isinstance(fit, Modes):
        return modes_against_stress(fit, stress, at, p, ax, options)
    p = _FRACTIONS if p is None else p
    study, bounds = _study_of(fit), name_bounds(request_for(study_of(fit), options))
    across, p = Across(fit, choose_stress(study, stress), at), curves.fractions(p)
    grid = across.grid(curves.points_along(options))
    found = curves.lives(fit, p, across.conditions(grid), options=options)
    sample = None
    if across.stress in study.table.stresses and not isinstance(study, DriftStudy):
        sample = samples.moved(fit, across.held)

    ax = canvas.begin(ax)
    read = np.empty(0) if across.use is None else found[np.searchsorted(grid, across.use), :, 0]
    texts = [f"B{100 * f:.10g}: {words.number(v)}" for f, v in zip(p, read, strict=False)]
    beside = (
        across.use_is_at_an_end
    )  # elsewhere labels would cover the data, so the legend has them
    across.apply(ax, max(map(canvas.text_width, texts)) if beside else 0.0)
    times = [] if sample is None else [sample.lower, sample.upper]
    scales.log_axis(ax, "y", scales.padded(np.concatenate([_worth_showing(found), *times]), 0.05))
    colours = canvas.colours(len(p))
    entries = []
    for k in reversed(range(len(p))):
        name = f"{words.percent(p[k])} failed"
        line, _ = across.curve(ax, grid, found[:, k], colours[k], k, len(p), name)
        in_use = f" ({words.number(read[k])} in use)" if len(read) and not beside else ""
        entries.append((line, name + in_use))
    entries.append(across.bounds_entry(bounds))
    taken = []
    if across.use is not None and beside:
        taken = labels.read_off(ax, across.use, read, texts, colours, across.room_on_right)
    if sample is not None:
        x = study.table.stresses[across.stress][sample.rows]
        entries += _draw_units(ax, x, sample, taken)
    elif across.stress in study.tested:
        span = ax.axvspan(*study.tested[across.stress], color=canvas.WASH, zorder=0)
        entries.append((span, "Tested range"))
    if across.use is not None:
        entries.append(across.use_line(ax))
        for life, colour in zip(read, colours, strict=True) if not across.levels else ():
            ax.plot(across.use, life, "o", color=colour, markersize=5, zorder=4, label="_use")
    title = across.title("Life")
    side = words.time_title(study)
    side += ", adjusted" if sample is not None and bool(across.held) else ""
    return canvas.finish(ax, title, words.stress_title(study, across.stress), side, entries)


def _worth_showing(found: np.ndarray) -> np.ndarray:
    """The estimates, and their bounds unless these are so wide as to flatten the plot."""
    estimate = found[np.isfinite(found[..., 0]), 0]
    estimate = estimate if len(estimate) else np.ones(1)
    return np.clip(
        found[np.isfinite(found) & (found > 0)], estimate.min() / 1e3, estimate.max() * 1e3
    )


def acceleration(
    fit: Fit,
    stress: str | None = None,
    *,
    at: Conditions = None,
    ax: Axes | None = None,
    **options: Unpack[BoundOptions],
) -> Axes:
    """The acceleration factor over use against a stress, with the other stresses held at use."""
    study, bounds = _study_of(fit), name_bounds(request_for(study_of(fit), options))
    across = Across(fit, choose_stress(study, stress), at)
    if across.use is None:
        raise DataError(
            phrase(
                "An acceleration factor is measured from use. Give {!r} in {at=}.", across.stress
            )
        )
    tested = across.tested if len(across.tested) <= _MOST_FACTORS else across.tested[[0, -1]]
    grid = np.union1d(across.grid(curves.points_along(options)), tested)
    use = across.conditions(np.array([across.use]))
    estimand = estimands.about_acceleration(study, across.conditions(grid), use)
    found = curves.ask(fit, estimand, options)[0][:, [0, 2, 3]]

    ax = canvas.begin(ax, (canvas.SIZE[0], 3.6))
    across.apply(ax)
    scales.log_axis(ax, "y", scales.padded(_worth_showing(found), 0.09))
    entries = [across.curve(ax, grid, found, canvas.BLUE, 0, 1, "Estimate")]
    factors = found[np.searchsorted(grid, tested), 0]
    texts = [words.number(factor, 3) for factor in factors]
    labels.note_where_clear(
        ax, tested, factors, texts, (tested, factors), beside=bool(across.levels)
    )
    entries += [across.bounds_entry(bounds, canvas.BLUE), across.use_line(ax)]
    if not across.levels:
        dots = canvas.marks(ax, tested, factors, color=canvas.BLUE, label="Tested")
        entries.append((dots, "Tested" if len(tested) == len(across.tested) else "Tested range"))
    x = words.stress_title(study, across.stress)
    return canvas.finish(ax, across.title("Acceleration"), x, "Acceleration factor", entries)


def residuals_against_stress(
    fit: Fit, stress: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Standardised residuals against a stress. A trend or a changing spread speaks against the fit.

    Where stress changes in time, they are drawn against the profile.
    """
    study = study_of(curves.one_fit(fit))
    table = study.table
    steady = [name for name in study.columns if name in table.stresses]
    by_profile = (
        table.profile is not None and stress in (None, "profile") and (stress or not steady)
    )
    if not by_profile:
        stress = choose_stress(study, steady[0] if stress is None and steady else stress)
        if stress not in steady:
            raise DataError(
                f"{stress!r} changed during the test, so a unit has no one value of it. Draw the "
                "residuals against 'profile'."
            )
    sample, paper = samples.standardised(fit), scales.Paper(fit)
    guides = paper.z(np.array([0.05, 0.5, 0.95]))

    ax = canvas.begin(ax, (canvas.SIZE[0], 3.6))
    if by_profile:
        assert table.profile is not None
        codes, x = np.unique(table.profile[sample.rows], return_inverse=True)
        scales.category_axis(ax, [table.profile_names[code] for code in codes])
        stress, side = "profile", "Profile"
    else:
        assert stress is not None
        across, x = Across(fit, stress, None), table.stresses[stress][sample.rows]
        across.apply(ax)
        side = words.stress_title(study, stress)
    ax.set_ylim(scales.linear_limits(np.concatenate([sample.lower, sample.upper, guides]), 0.08))
    scales.round_ticks(ax.yaxis)
    entries = _draw_units(ax, x, sample)
    median = ax.axhline(guides[1], color=canvas.BLUE, linewidth=1.2, label="Median")
    for guide in guides[[0, 2]]:
        outer = ax.axhline(guide, color=canvas.BLUE, linewidth=0.9, linestyle="--", label="_guide")
    entries += [(median, "Expected median"), (outer, "Expected 5% and 95%")]
    return canvas.finish(ax, f"Residuals against {stress}", side, "Standardised residual", entries)


def _draw_units(
    ax: Axes, x: np.ndarray, sample: Sample, taken: Sequence[labels.Box] = ()
) -> list[canvas.Entry]:
    """Each unit's end. A triangle points to the side on which an unseen failure lies."""
    x, lower, upper = x.astype(float), sample.lower, sample.upper
    survived, exact = np.isinf(upper), lower == upper
    before = (lower == (0.0 if ax.get_yscale() == "log" else -np.inf)) & ~survived & ~exact
    between = ~(survived | exact | before)
    entries: list[canvas.Entry] = []
    crowd = len(x) > _CROWD  # it is drawn pale, and behind the lines
    ink: Any = {"color": "#a8a8a8", "zorder": 0.8} if crowd else {"color": canvas.INK, "zorder": 3}

    def draw(which: np.ndarray, y: np.ndarray, label: str, **style: Any) -> None:
        if which.any():
            line = canvas.marks(ax, x[which], y[which], label=label, **(ink | style))
            entries.append((line, label))

    draw(exact, lower, "Failed", marker="x")
    if between.any():
        ends = np.column_stack([x, lower, upper])[between]
        at, low, high = np.unique(ends, axis=0).T
        ticks = "_" if len(at) <= _CROWD else ""
        canvas.bars(ax, at, low, high, marker=ticks, linewidth=1.0, label="Between", **ink)
        entries.append((canvas.sample_mark("|", markersize=9), "Failed between inspections"))
    draw(before, upper, "Failed earlier", marker="v", markersize=5.5)
    hollow = {"color": canvas.INK, "markerfacecolor": "white", "zorder": 4}
    draw(survived, lower, "Survived", marker="^", markersize=6, **hollow)

    places, which = np.unique(np.column_stack([x, lower])[survived], axis=0, return_inverse=True)
    counts = np.bincount(which, sample.units[survived])
    several = counts > 1
    if 0 < several.sum() <= _MOST_COUNTS:
        texts = [f"({count:,.0f})" for count in counts[several]]
        others = np.append(x, x[between]), np.append(np.where(before, upper, lower), upper[between])
        places = places[several]
        labels.note_where_clear(ax, places[:, 0], places[:, 1], texts, others, taken)
        entries[-1] = (entries[-1][0], "Survived (count)")
    return entries
