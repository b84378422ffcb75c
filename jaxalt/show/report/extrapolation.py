"""The report's third step, and the answer that it gives."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.kernels.targets import QUANTILE, SCORE
from jaxalt.prediction import inquiries
from jaxalt.prediction.bound_options import METHODS
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.results.summary import METHOD_TITLES, Asker, describe_bootstrap, name_life, summarise
from jaxalt.show import words
from jaxalt.show.plots import curves
from jaxalt.show.plots.curves import Use
from jaxalt.show.plots.probability import has_levels, probability
from jaxalt.show.plots.profiles import profiles
from jaxalt.show.plots.reliability import reliability
from jaxalt.show.plots.stress import acceleration
from jaxalt.show.report.asked import Asked, say_units, say_what_to_give
from jaxalt.show.report.page import MOST_STRESSES, Chapter, Page
from jaxalt.tables.profiles import read_profiles

# With this many failures the calibration is smaller than the noise of simulating it.
_TOO_MANY_TO_CALIBRATE = 2000
_COLUMNS = {"fisher": "Fisher", "likelihood": "likelihood ratio", "bootstrap": "bootstrap"}


class Bounds(NamedTuple):
    """The lives for the fractions `p`, and after them the reliabilities at the times `t`."""

    p: list[float]
    t: list[float]
    estimates: np.ndarray
    lower: dict[str, np.ndarray]  # by method, the best last
    simulated: dict[str, Any]


def fill(page: Page, chapter: Chapter, fit: Fit, asked: Asked) -> dict[str, Any]:
    """Returns the options of the simulation, for those who would repeat it."""
    study, answer = study_of(fit), page.answer
    use = asked.use or curves.mildest(fit)
    if asked.use is None:
        use = use._replace(where=f"at the mildest tested condition, {use.where[3:]}")
        chapter.say("No conditions of use were given, so nothing is extrapolated.", "missing")
        say_what_to_give(chapter, study)
    p, t, beyond = _within_reach(fit, use, asked)
    found = _bounds(page, chapter, fit, use, asked, p, t)
    _answer(answer, fit, use, asked, found)
    for sentence in beyond:
        answer.say(sentence)
    if asked.use is None:
        answer.say("This is not the life in use: no conditions of use were given.")
        say_what_to_give(answer, study)
    _table(chapter, fit, use, asked, found)
    _plots(chapter, fit, asked, t)
    plan = {} if asked.plan is None else {"plan": _plan_text(asked.plan)}
    return {"resamples": asked.resamples, "seed": asked.seed} | plan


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
    late += [f"time {words.number(time, 10)}" for time in asked.t if time not in t]
    ends = (
        f"The mission ends at {words.number(use.end, 10)}, before the {words.listed(late or [''])}."
    )
    advice = "To go on, leave its last end empty or mark it to repeat."
    return p, t or [use.end], [f"{ends} {advice}"] * bool(late)


def _bounds(
    page: Page, chapter: Chapter, fit: Fit, use: Use, asked: Asked, p: list[float], t: list[float]
) -> Bounds:
    ask = partial(inquiries.about_life, study_of(fit), at=use.at, mission=use.mission)
    # A lower bound comes before its estimate, which is known to be within the mission.
    questions = [ask(QUANTILE, p)._replace(mission_end=None)] if p else []
    questions += [ask(SCORE, t)._replace(reliability=True)] if t else []
    found = Bounds(p, t, np.full(len(p) + len(t), np.nan), {}, {})
    for method in METHODS:
        if method == "bootstrap" and fit.failures >= _TOO_MANY_TO_CALIBRATE:
            chapter.say(
                f"With {fit.failures:,} failures the likelihood-ratio bound needs no calibration: "
                "the bootstrap would add more noise than it removes, and is left out.",
                "missing",
            )
            continue
        with chapter.attempt(f"The {METHOD_TITLES[method]} bounds"):
            asker = Asker(solved_of(fit), asked.lower(method))
            values = np.concatenate([asker.ask(question)[0] for question in questions])
            found.estimates[:], found.lower[method] = values[:, 0], values[:, 2]
            page.warnings += asker.all_warnings()
            if method == "bootstrap" and asker.details["plan"]:
                found.simulated.update(asker.details)
    return found


def _answer(chapter: Chapter, fit: Fit, use: Use, asked: Asked, found: Bounds) -> None:
    study = study_of(fit)
    if not found.lower:
        chapter.say("There is no answer for these conditions. Step 3 says why.", "lead")
        return
    method, lower = list(found.lower.items())[-1]

    def sentence(subject: str, place: int, text: Any) -> str:
        bound = f"with {words.percent(asked.confidence)} confidence it is at least"
        rest = (
            f"; {bound} {text(lower[place])}"
            if lower[place] > 0
            else ", but no lower bound was found"
        )
        return f"{subject} is {text(found.estimates[place])}{rest}."

    def first(subject: str) -> str:
        return (
            f"{use.where[0].upper()}{use.where[1:]}, the {subject}"
            if use.where
            else f"The {subject}"
        )

    if found.p:
        chapter.say(
            sentence(first(name_life(found.p[0])), 0, partial(words.life_text, study)), "lead"
        )
    if found.t:
        subject = f"reliability at time {words.number(found.t[0], 10)}"
        subject = f"The {subject}" if found.p else first(subject)
        chapter.say(sentence(subject, len(found.p), words.chance), "lead")
    kind = {
        "fisher": "Fisher's, and is not calibrated",
        "likelihood": "a likelihood-ratio bound, and is not calibrated",
        "bootstrap": f"a likelihood-ratio bound, calibrated on {asked.resamples:,} simulated tests",
    }[method]
    assumes = "the model holds" + " beyond the tested stresses" * _is_outside(fit, use)
    say_units(
        chapter, study, (found.p or asked.p)[0], f"The bound is {kind}. It assumes that {assumes}."
    )


def _is_outside(fit: Fit, use: Use) -> bool:
    tested = study_of(fit).tested
    return any(not tested[n][0] <= v <= tested[n][1] for n, v in use.values.items() if n in tested)


def _table(chapter: Chapter, fit: Fit, use: Use, asked: Asked, found: Bounds) -> None:
    if not found.lower:
        return
    names = [*map(name_life, found.p), *(f"reliability at {words.number(t, 10)}" for t in found.t)]
    columns = {_COLUMNS[method]: lower for method, lower in found.lower.items()}
    chapter.table(
        f"{use.after('Life')}, with one-sided {words.percent(asked.confidence)} lower bounds of "
        "each kind.",
        pd.DataFrame({"": names, "estimate": found.estimates} | columns),
        "Fisher bounds are quick, but optimistic with few failures. Likelihood-ratio bounds are "
        "better. The bootstrap calibrates those on simulated tests, and is the one to sign. "
        + (describe_bootstrap(found.simulated) if found.simulated else ""),
        marked=[0],
    )


def _plots(chapter: Chapter, fit: Fit, asked: Asked, t: list[float]) -> None:
    study, use = study_of(fit), asked.use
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
    data = "The data" if has_levels(fit) else "The data, adjusted by the model,"
    caption = use.after(f"{data} and the fitted distribution") + "."
    chapter.figure("probability plot", partial(probability, fit, **where), caption, 4.0)
    draw = partial(reliability, fit, t=t, **where)
    chapter.figure("plot of reliability", draw, use.after("Reliability against time") + ".", 3.2)
    if use.end < np.inf:
        return
    with chapter.attempt("The two-sided bounds"):
        sections = summarise(solved_of(fit), use.at, asked.p, t, use.mission, asked.fisher).sections
        for section in sections[3:]:
            if section.table is not None:
                chapter.section(section._replace(footnotes=()), most=24)
    if use.mission is None:
        for name in list(study.tested)[:MOST_STRESSES]:
            scale = f"the {study.specification.family.scale_name}"
            subject = scale if study.specification.sigma_effects else "life"
            caption = f"How many times longer {subject} is in use than at each value of {name}."
            draw = partial(acceleration, fit, name, at=use.at, **asked.fisher)
            chapter.figure(f"plot of acceleration against {name}", draw, caption, 3.0)
