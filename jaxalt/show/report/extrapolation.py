"""The report's third step, and the answer that it gives."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.bound_options import METHODS, POSTERIOR
from jaxalt.inference.prediction.bounds import too_few_for_a_bootstrap
from jaxalt.objectives.quantities import QUANTILE, SCORE
from jaxalt.results import opening
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.results.summary import Predictor, describe_bootstrap
from jaxalt.show.plots import curves
from jaxalt.show.plots.curves import Use
from jaxalt.show.plots.probability import has_levels, probability
from jaxalt.show.plots.profiles import profiles
from jaxalt.show.plots.reliability import reliability
from jaxalt.show.plots.stress import acceleration
from jaxalt.show.report.asked import Asked
from jaxalt.show.report.page import MOST_STRESSES, Chapter, Page
from jaxalt.study import words
from jaxalt.study.durations import times_in
from jaxalt.study.lots import lots_with_units
from jaxalt.study.words import METHOD_TITLES, name_life
from jaxalt.tables.profiles import read_profiles

# With this many failures the calibration is smaller than the noise of simulating it.
_TOO_MANY_TO_CALIBRATE = 2000
_MANY_LOTS = 500
_COLUMNS = METHOD_TITLES | {"likelihood": "likelihood ratio", POSTERIOR: "credible bound"}
_KINDS = (
    "Fisher bounds are quick, but optimistic with few failures. Likelihood-ratio bounds are "
    "better. The bootstrap calibrates those on simulated tests"
)


class Bounds(NamedTuple):
    """The lives for the fractions `p`, and after them the reliabilities at the times `t`."""

    p: list[float]
    t: list[float]
    estimates: np.ndarray
    lower: dict[str, np.ndarray]  # by method, the best last
    details: dict[str, Any]  # of the best


def fill(
    page: Page, chapter: Chapter, fit: Fit, asked: Asked, illustrate: Callable
) -> dict[str, Any]:
    """Returns the options of the simulation, for those who would repeat it."""
    study, answer, use = study_of(fit), page.answer, asked.use
    if use is None:
        chapter.say("No conditions of use were given, so nothing is extrapolated.", "missing")
        chapter.say(opening.what_to_give(study))
        if study.specification.kind is not None:
            answer.say("No conditions of use were given. " + opening.what_to_give(study), "lead")
            return {}
        use = curves.mildest(fit)
        mildest = words.condition_text(study, use.values)
        use = use._replace(where=f"at the mildest tested condition, {mildest}")
    with times_in(study, asked.unit):
        p, t, beyond = _within_reach(fit, use, asked)
    found = _bounds(page, chapter, fit, use, asked, p, t)
    with times_in(study, asked.unit):
        _answer(answer, fit, use, found)
    page.calibrated = "bootstrap" in found.lower
    for sentence in beyond:
        answer.say(sentence)
    if asked.use is None:
        answer.say("This is not the life in use: no conditions of use were given.")
        answer.say(opening.what_to_give(study))
    _table(chapter, fit, use, asked, found)
    illustrate(fit, chapter, asked._replace(t=t))
    if study.specification.prior:
        return {"seed": asked.seed}
    plan = {} if asked.plan is None else {"plan": _plan_text(asked.plan)}
    return {"resamples": asked.resamples, "seed": asked.seed} | plan


def precompile(fit: Fit, asked: Asked) -> None:
    use = asked.use or curves.mildest(fit)
    estimand = estimands.about_life(study_of(fit), QUANTILE, asked.p, use.at, use.mission)
    method = "likelihood" if _why_not_calibrated(fit) else "bootstrap"
    Predictor(solved_of(fit), asked.lower(method)).ask(estimand)


def _why_not_calibrated(fit: Fit) -> str:
    """Another kind of model may rest on few data, as on a few lots, however many units failed."""
    study = study_of(fit)
    few_lots = bool(study.specification.lot) and lots_with_units(study).sum() < _MANY_LOTS
    if solved_of(fit).blocks[0].model.slow_to_refit:
        return (
            "The bootstrap is left out: for modes in lots that are found at inspections it takes "
            "up to an hour. With few lots the likelihood-ratio bound is optimistic."
        )
    if study.specification.kind or few_lots or fit.failures < _TOO_MANY_TO_CALIBRATE:
        return ""
    return (
        f"With {fit.failures:,} failures the likelihood-ratio bound needs no calibration: the "
        "bootstrap would add more noise than it removes, and is left out."
    )


def _plan_text(plan: Any) -> Any:
    return plan.to_dict("records") if isinstance(plan, pd.DataFrame) else plan


def _within_reach(fit: Fit, use: Use, asked: Asked) -> tuple[list[float], list[float], list[str]]:
    """What can be answered before a mission ends, and sentences on what cannot."""
    if use.end == np.inf:
        return asked.p, asked.t, []
    lives = curves.lives(fit, asked.p, use.at, use.mission)[0, :, 0]
    p = [fraction for fraction, life in zip(asked.p, lives, strict=True) if np.isfinite(life)]
    t = [time for time in asked.t if time <= use.end]
    late = [name_life(fraction) for fraction in asked.p if fraction not in p]
    late += [words.time_text(study_of(fit), time) for time in asked.t if time not in t]
    end = words.time_text(study_of(fit), use.end)
    ends = f"The mission ends at {end}, before the {words.listed(late or [''])}."
    advice = "To go on, leave its last end empty or mark it to repeat."
    return p, t or [use.end], [f"{ends} {advice}"] if late else []


def _bounds(
    page: Page, chapter: Chapter, fit: Fit, use: Use, asked: Asked, p: list[float], t: list[float]
) -> Bounds:
    ask = partial(estimands.about_life, study_of(fit), at=use.at, mission=use.mission)
    # A lower bound comes before its estimate, which is known to be within the mission.
    questions = [ask(QUANTILE, p)._replace(mission_end=None)] if p else []
    questions += [ask(SCORE, t)._replace(reliability=True)] if t else []
    found = Bounds(p, t, np.full(len(p) + len(t), np.nan), {}, {})
    for method in [POSTERIOR] if study_of(fit).specification.prior else METHODS:
        if method == "bootstrap" and (why := _why_not_calibrated(fit)):
            chapter.say(why, "missing")
            continue
        with chapter.attempt(f"The {METHOD_TITLES[method]} bounds"):
            predictor = Predictor(solved_of(fit), asked.lower(method))
            values = np.concatenate([predictor.ask(question)[0] for question in questions])
            found.estimates[:] = values[:, 0]
            found.lower[predictor.details["method"]] = values[:, 2]
            if p:
                predictor.lead_with(p[0], [values[0, 0]])
            page.warn(predictor.findings)
            found.details.update(predictor.details)
    return found


def _answer(chapter: Chapter, fit: Fit, use: Use, found: Bounds) -> None:
    study = study_of(fit)
    if not found.lower:
        chapter.say("There is no answer for these conditions. The extrapolation says why.", "lead")
        return
    lower = found.lower[found.details["method"]]
    records = [
        {key: values[0], "estimate": found.estimates[place], "lower": lower[place]}
        for key, values, place in (("p", found.p, 0), ("t", found.t, len(found.p)))
        if values
    ]
    for sentence in opening.state_answers(study, use.where, records, found.details):
        chapter.say(sentence, "lead")
    chapter.say(" ".join([opening.state_kind(found.details), *map(words.define_life, found.p[:1])]))


def _table(chapter: Chapter, fit: Fit, use: Use, asked: Asked, found: Bounds) -> None:
    if not found.lower:
        return
    names = [*map(name_life, found.p), *(f"reliability at {words.number(t, 10)}" for t in found.t)]
    columns = {_COLUMNS.get(method, method): lower for method, lower in found.lower.items()}
    estimate = "posterior median" if POSTERIOR in found.lower else "estimate"
    doubted = too_few_for_a_bootstrap(fit.failures, fit.censored, study_of(fit).design.model)
    doubted &= study_of(fit).specification.rests_on_failures
    verdict = "but needs more failures than these" if doubted else "and is the one to sign"
    verdict = verdict if "bootstrap" in found.lower else "but was not run here"
    notes = [
        words.unit_sentence(study_of(fit)),
        *([f"{_KINDS}, {verdict}."] if len(columns) > 1 else []),
    ]
    notes += [describe_bootstrap(found.details)] if found.details.get("plan") else []
    chapter.table(
        f"{use.after('Life')}, with one-sided {words.percent(asked.confidence)} lower bounds"
        f"{' of each kind' if len(columns) > 1 else ''}.",
        pd.DataFrame({"": names, estimate: found.estimates} | columns),
        " ".join(notes),
        marked=[0],
    )


def illustrate(fit: Fit, chapter: Chapter, asked: Asked) -> None:
    """What follows the table of bounds. Of modes or readings, only the predictions."""
    study, use, t = study_of(fit), asked.use, asked.t
    plain = study.specification.kind is None
    if use is None:
        caption = "The data with the model's lines."
        chapter.figure("probability plot", partial(probability, fit, **asked.fisher), caption, 4.0)
        return
    where: Any = {"at": use.at, "mission": use.mission, **asked.fisher}
    if use.mission is not None:
        for name in list(read_profiles(use.mission, list(study.columns.values())).first)[
            :MOST_STRESSES
        ]:
            draw = partial(profiles, fit, name, mission=use.mission)
            chapter.figure("plot of the mission", draw, f"How {name} changes in the mission.", 2.6)
    data = "The data" if plain and has_levels(fit) else "The data, adjusted by the model,"
    caption = use.after(f"{data} and the fitted distribution") + "."
    if plain:
        chapter.figure("probability plot", partial(probability, fit, **where), caption, 4.0)
    draw = partial(reliability, fit, t=t, **where)
    chapter.figure("plot of reliability", draw, use.after("Reliability against time") + ".", 3.2)
    if use.end < np.inf:
        return
    with chapter.attempt("The two-sided bounds"):
        for section in asked.summary(fit).lives:
            chapter.section(section._replace(footnotes=()), most=24)
    if use.mission is None and plain:
        for name in list(study.tested)[:MOST_STRESSES]:
            scale = f"the {study.specification.family.scale_name}"
            subject = scale if study.specification.sigma_effects else "life"
            caption = f"How many times longer {subject} is in use than at each value of {name}."
            draw = partial(acceleration, fit, name, at=use.at, **asked.fisher)
            chapter.figure(f"plot of acceleration against {name}", draw, caption, 3.0)
