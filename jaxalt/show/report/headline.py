"""What the answer rests on, which stands with it at the top of the page."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.estimands import about_life
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.results import opening
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.show.plots import curves
from jaxalt.show.report.asked import Asked
from jaxalt.show.report.page import Page
from jaxalt.study import words
from jaxalt.study.durations import times_in
from jaxalt.study.study import Study
from jaxalt.tables.profiles import read_profiles

# Besides the failed checks, these findings are moved from the warnings up to the answer.
_DOUBTS = {
    "age_beyond_readings",
    "far_extrapolation",
    "life_beyond_readings",
    "mostly_prior",
    "own_starts",
    "poor_fit",
    "prior_conflict",
    "short_of_limit",
    "too_few_failures",
    "unused_batches",
    "wrong_path",
}
_UNSHOWN = "That factor is the model's alone."
_MOST_CELLS = 50


def add_grounds(
    page: Page,
    result: Fit | Fits,
    asked: Asked,
    at: Any,
    mission: Any,
    others: list[dict[str, Any]],
) -> None:
    """`others` are the conditions of any answers besides the life in use."""
    study, use = study_of(result), asked.use
    uses = others if use is None else [use.values, *others]
    names_them = study.specification.kind == "demonstration" and use is not None  # in its answer
    with times_in(study, asked.unit):
        grounds = [
            *opening.state_terms(study, [], uses, mission, with_assumed=not names_them),
            *_reach_of_mission(study, mission),
            *(_how_far(result, asked) if isinstance(result, Fit) else []),
            *(_how_far_in_groups(result, asked, at, mission) if isinstance(result, Fits) else []),
        ]
    doubts = page.worded(f for f in page.findings if f.code in _DOUBTS or f.is_failed_check)
    if grounds or doubts:
        page.answer.heading("What this rests on")
    page.answer.listing(grounds)
    for message in doubts:
        page.answer.say(message, "failed")


def _reach_of_mission(study: Study, given: Any) -> list[str]:
    if given is None:
        return []
    mission = read_profiles(given, list(study.columns.values()))
    ranges = [
        f"{name} from {values.min():.6g} to {values.max():.6g}"
        for name in mission.first
        if name in study.tested and np.ptp(values := np.r_[mission.first[name], mission.last[name]])
    ]
    return [f"The mission has {words.listed(ranges)}."] if ranges else []


def _how_far(fit: Fit, asked: Asked) -> list[str]:
    """In stress, by the factor in life that no test has shown; and in time."""
    study, use, p = study_of(fit), asked.use, asked.p[0]
    if use is None or study.specification.kind == "demonstration":
        return []
    table, life, said = study.table, words.name_life(p), []
    longest = np.where(table.upper < np.inf, table.upper, table.lower)[table.count > 0].max()
    times = {words.time_text(study, max(asked.t)).capitalize(): max(asked.t)} if asked.t else {}
    with suppress(ValueError):  # the page says elsewhere why there is no life
        lives = curves.lives(fit, p, use.at, use.mission)[0, 0, 0]
        if 0 < lives < np.inf:
            if study.specification.kind != "degradation":  # which has a finding of its own
                times = {f"The {life}": lives} | times
            mildest = curves.mildest(fit)
            factor = lives / curves.lives(fit, p, mildest.at)[0, 0, 0]
            if factor > 1.05 and study.columns:
                said.append(
                    f"The {life} in use is {words.number(factor, 2)} times that at the mildest "
                    f"tested condition, {words.condition_text(study, mildest.values)}. {_UNSHOWN}"
                )
    return said + [
        f"{subject} is {words.number(time / longest, 2)} times the longest time on test, "
        f"{words.life_text(study, longest)}."
        for subject, time in times.items()
        if time > 1.05 * longest
    ]


def _how_far_in_groups(fits: Fits, asked: Asked, at: Any, mission: Any) -> list[str]:
    """The same two factors, from the least to the greatest among the groups."""
    study, at_each, p = study_of(fits), asked.decisions.at_each, asked.p[0]
    if (asked.use is None and at_each is None) or study.specification.kind == "demonstration":
        return []

    def lives(at: Any, *rest: Any) -> np.ndarray:
        estimand = about_life(study, QUANTILE, p, at, *rest)._replace(quiet=True)
        return answer(solved_of(fits), estimand, {}).values[..., 0]

    table, (cell, cells), factors = study.table, study.cells(), {}
    assert table.group is not None
    live, ends = table.count > 0, np.where(table.upper < np.inf, table.upper, table.lower)
    longest = pd.Series(ends[live]).groupby(table.group[live]).max().reindex(range(len(fits)))
    with suppress(ValueError), np.errstate(invalid="ignore", divide="ignore"):
        in_use = lives(at, mission, None, at_each)[:, 0]
        factors["each group's longest time on test."] = in_use / longest.to_numpy()
        if study.columns and study.profiles is None and len(cells) <= _MOST_CELLS:
            tested = np.zeros((len(fits), len(cells)), bool)
            tested[table.group[live], cell[live]] = True
            mildest = np.where(tested, lives(cells, None), 0.0).max(1)
            factors[f"that at each group's mildest tested condition. {_UNSHOWN}"] = in_use / mildest
    said = []
    for than, each in reversed(factors.items()):
        if (each := each[np.isfinite(each)]).max(initial=0) > 1.05:
            span = " to ".join(dict.fromkeys(words.number(f(each), 2) for f in (np.min, np.max)))
            said.append(f"The {words.name_life(p)} in use is {span} times {than}")
    return said
