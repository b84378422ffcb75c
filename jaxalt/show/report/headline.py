"""What the answer rests on, which stands with it at the top of the page."""

from contextlib import suppress
from typing import Any

import numpy as np

from jaxalt.results import opening
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.predictions import study_of
from jaxalt.show.plots import curves
from jaxalt.show.plots.curves import Use
from jaxalt.show.report.asked import Asked
from jaxalt.show.report.page import Page
from jaxalt.study import words
from jaxalt.study.durations import times_in
from jaxalt.study.study import Study
from jaxalt.tables.profiles import read_profiles

# Besides the failed checks, these findings are moved from the warnings up to the answer.
_DOUBTS = {
    "far_extrapolation",
    "life_beyond_readings",
    "mostly_prior",
    "own_starts",
    "poor_fit",
    "prior_conflict",
    "short_of_limit",
    "unused_batches",
    "wrong_path",
}


def add_grounds(page: Page, result: Fit | Fits, asked: Asked, others: list[dict[str, Any]]) -> None:
    """`others` are the conditions of any answers besides the life in use."""
    study, use = study_of(result), asked.use
    uses, mission = (others, None) if use is None else ([use.values, *others], use.mission)
    names_them = study.specification.kind == "demonstration" and use is not None  # in its answer
    with times_in(study, asked.unit):
        grounds = [
            *opening.state_terms(study, [], uses, mission, with_assumed=not names_them),
            *_reach_of_mission(study, use),
            *_how_far(result, asked),
        ]
    doubts = [f.message for f in page.findings if f.code in _DOUBTS or f.code.endswith("_check")]
    if grounds or doubts:
        page.answer.heading("What this rests on")
    page.answer.listing(grounds)
    for message in dict.fromkeys(doubts):
        page.answer.say(message, "failed")


def _reach_of_mission(study: Study, use: Use | None) -> list[str]:
    if use is None or use.mission is None:
        return []
    mission = read_profiles(use.mission, list(study.columns.values()))
    ranges = [
        f"{name} from {values.min():.6g} to {values.max():.6g}"
        for name in mission.first
        if name in study.tested and np.ptp(values := np.r_[mission.first[name], mission.last[name]])
    ]
    return [f"The mission has {words.listed(ranges)}."] if ranges else []


def _how_far(fit: Fit | Fits, asked: Asked) -> list[str]:
    """In stress, by the factor in life that no test has shown; and in time."""
    study, use, p = study_of(fit), asked.use, asked.p[0]
    if use is None or study.specification.kind == "demonstration":
        return []
    table, life, said = study.table, words.name_life(p), []
    longest = np.where(table.upper < np.inf, table.upper, table.lower)[table.count > 0].max()
    times = {words.time_text(study, max(asked.t)).capitalize(): max(asked.t)} if asked.t else {}
    with suppress(ValueError):  # the page says elsewhere why there is no life
        lives = curves.lives(fit, p, use.at, use.mission)[0, 0, 0] if isinstance(fit, Fit) else 0
        if isinstance(fit, Fit) and 0 < lives < np.inf:
            if study.specification.kind != "degradation":  # which has a finding of its own
                times = {f"The {life}": lives} | times
            mildest = curves.mildest(fit)
            factor = lives / curves.lives(fit, p, mildest.at)[0, 0, 0]
            if factor > 1.05 and study.columns:
                said.append(
                    f"The {life} in use is {words.number(factor, 2)} times that at the mildest "
                    f"tested condition, {mildest.where[3:]}. That factor is the model's alone."
                )
    return said + [
        f"{subject} is {words.number(time / longest, 2)} times the longest time on test, "
        f"{words.life_text(study, longest)}."
        for subject, time in times.items()
        if time > 1.05 * longest
    ]
