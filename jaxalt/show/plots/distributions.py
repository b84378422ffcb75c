"""Candidate distributions side by side."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxalt.errors import DataError, FitError
from jaxalt.inference.model_ranking import corrected_aic
from jaxalt.inference.prediction.estimands import read_fraction
from jaxalt.models.families import FAMILIES, Distribution, Family, find_family
from jaxalt.phrases import phrase
from jaxalt.results.fit import Fit
from jaxalt.results.making import fit_quietly, without_prior
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.show.drawing import canvas, scales
from jaxalt.show.plots import curves, probability
from jaxalt.show.plots.curves import Use
from jaxalt.study import words
from jaxalt.study.words import name_life
from jaxalt.tables.conditions import Conditions

_USUAL = ("weibull", "lognormal", "loglogistic", "exponential")
_PANEL_HEIGHT = 2.2  # inches
_GAPS = (44.0, 26.0)  # points between panels: across, for tick labels, and down, for a title


class Candidate(NamedTuple):
    family: Family
    fit: Fit | None
    reason: str = ""  # why there is no fit


def distributions(
    fit: Fit,
    candidates: Sequence[str | Distribution] | None = None,
    *,
    at: Conditions = None,
    p: float = 0.01,
    ax: Axes | None = None,
) -> Axes:
    """The same relationships under each distribution, in a panel each, on its own paper.

    Each candidate moves all the data to `at`, or to the mildest tested condition, and gives its
    life there for the fraction `p`. The panels are the `child_axes` of the Axes that is returned.
    """
    study = study_of(fit := without_prior(curves.one_fit(fit)))
    use = curves.mildest(fit) if at is None else curves.read_use(study, at)
    return draw_candidates(ax, fit, fit_candidates(fit, candidates), use, read_fraction(p))


def usual_families(fit: Fit) -> list[Family]:
    """The fit's own and the usual ones, at most four in all."""
    specification = study_of(fit).specification
    usual = [FAMILIES[name] for name in _USUAL]
    if specification.lot or specification.population or specification.is_curved:
        return list(dict.fromkeys([specification.family, *usual[:2]]))  # each takes long to compile
    usual = [family for family in usual if not (family.unit_sigma and specification.sigma_effects)]
    return usual if specification.family in usual else [specification.family, *usual[:-1]]


def fit_candidates(fit: Fit, names: Sequence[str | Distribution] | None = None) -> list[Candidate]:
    own = study_of(fit).specification.family
    if names is None:
        families = usual_families(fit)
    else:
        listed = [names] if isinstance(names, str | Distribution) else names
        families = list(dict.fromkeys(map(find_family, listed)))
    if not families:
        raise DataError("There are no candidates. Name one or more distributions.")
    return [Candidate(own, fit) if family == own else refit(fit, family) for family in families]


def refit(fit: Fit, family: Family) -> Candidate:
    """A fixed shape belongs to the fit's own distribution, so a rival estimates its own."""
    study, old = study_of(fit), study_of(fit).specification
    own = ("sigma", "shape", "threshold_ratio")
    fixed = tuple(pair for pair in old.fixed if pair[0].partition("[")[0] not in own)
    specification = replace(old, family=family, fixed=fixed, threshold="likelihood")
    try:
        rival = replace(study, specification=specification.checked())
        return Candidate(family, fit_quietly(rival, solved_of(fit).device))
    except (DataError, FitError) as error:
        return Candidate(family, None, phrase("{}", error))


def estimated(fit: Fit) -> int:
    return sum(study_of(fit).design.model.free)


def draw_candidates(
    ax: Axes | None, fit: Fit, candidates: list[Candidate], use: Use, p: float
) -> Axes:
    study = study_of(fit)
    columns = min(len(candidates), 2)
    rows = math.ceil(len(candidates) / columns)
    ax = canvas.begin(ax, (canvas.SIZE[0], height_for(len(candidates))))
    width, height = canvas.size_in_points(ax)
    across, down = _GAPS[0] / width, (_GAPS[1] + 14) / height
    wide, tall = (1 - across * (columns - 1)) / columns, (1 - down * (rows - 1)) / rows

    for number, (family, rival, reason) in enumerate(candidates):
        row, column = divmod(number, columns)
        box = (column * (wide + across), 1 - tall - row * (tall + down), wide, tall)
        panel = canvas.begin(ax.inset_axes(box))
        if rival is None:
            panel.set(xticks=[], yticks=[])
            why = canvas.wrapped(f"No estimate. {reason}", 0.9 * wide * width, canvas.SMALL - 1)
            centred = {"ha": "center", "va": "center", "transform": panel.transAxes}
            panel.text(0.5, 0.5, why, fontsize=canvas.SMALL - 1, color=canvas.GREY, **centred)  # type: ignore[arg-type]
            title = family.title
        else:
            _draw_panel(panel, rival, use, p)
            aicc = corrected_aic(rival.log_likelihood, estimated(rival), study.table.count.sum())
            title = f"{family.title}: AICc {aicc:,.1f}"
        lowest = number + columns >= len(candidates)
        across_title = words.time_title(study) if lowest else ""
        canvas.finish(panel, "", across_title, "" if column else "Percent failed")
        panel.set_title(canvas.literal(title, 38), loc="left", fontsize=canvas.SMALL + 0.5, pad=4)

    ax.set(xticks=[], yticks=[], frame_on=False)
    moved = f": data adjusted to {words.condition_text(study, use.values)}" if use.values else ""
    return canvas.finish(ax, f"Candidate distributions{moved}", title_pad=22)


def _draw_panel(ax: Axes, fit: Fit, use: Use, read_off: float) -> None:
    """Each panel has its own time scale, so that the bend of its points is plain to see."""
    paper, series = scales.Paper(fit), probability.moved_series(fit, use)
    limits = probability.fraction_limits(paper, [series])
    p = np.append(paper.evenly(*limits, curves.points_along({})), read_off)
    *line, life = curves.lives(fit, p, use.at)[0, :, 0]
    probability.set_up(ax, paper, limits, [series], [np.array(line)])
    ax.plot(line, p[:-1], color=canvas.INK, linewidth=1.2, label="Model")
    probability.draw_points(ax, series, canvas.BLUE, size=4.0)
    text = f"{name_life(read_off)}: {words.number(life)}"
    ax.text(0.03, 0.96, text, va="top", fontsize=canvas.SMALL, transform=ax.transAxes)


def height_for(count: int) -> float:
    return 0.7 + _PANEL_HEIGHT * math.ceil(count / 2)
