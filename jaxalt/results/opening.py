"""The sentences with which a summary, the command and a report open: the answer."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxalt.inference.prediction.bound_options import POSTERIOR
from jaxalt.phrases import Phrase, as_flags, phrase
from jaxalt.study import words
from jaxalt.study.priors import say_priors
from jaxalt.study.study import Study
from jaxalt.study.words import METHOD_TITLES, name_life
from jaxalt.tables.profiles import read_profiles

LEADING_FRACTION = 0.01  # unless others were asked for

BoundDetails = Mapping[str, Any]  # the `confidence`, `side` and `method` of some answers


def state_answers(
    study: Study,
    where: str,
    records: Sequence[Mapping[str, Any]],
    how: BoundDetails,
) -> list[str]:
    """A sentence for each record of a life or a reliability, all at one condition."""
    sentences: list[str] = []
    for record in records:
        text: Callable[[float], str] = words.chance
        if "p" in record:
            subject, text = name_life(record["p"]), partial(words.life_text, study)
        else:
            subject = f"reliability at {words.time_text(study, record['t'])}"
        start = "The" if sentences or not where else f"{where[0].upper()}{where[1:]}, the"
        sentences.append(state(f"{start} {subject}", record, text, how))
    return sentences


def claim_of(ends: Mapping[str, str]) -> str:
    """As in "at least 5 hours", from the text of the bound on each side that has one."""
    if len(ends) == 2:
        return f"between {ends['lower'].partition(' ')[0]} and {ends['upper']}"  # one unit for both
    return "".join(f"at {'least' if side == 'lower' else 'most'} {ends[side]}" for side in ends)


def span_of(values: np.ndarray, groups: Any, text: Callable[[float], str]) -> str:
    """As in "from 5 hours (A) to 9 hours (B)". At least one group must have a value."""
    extremes = np.nanargmin(values), np.nanargmax(values)
    low, high = (f"{text(values[k])} ({words.group_name(groups[k])})" for k in extremes)
    return f"from {low} to {high}"


def state(
    subject: str,
    record: Mapping[str, Any],
    text: Callable[[float], str],
    how: BoundDetails,
    least: float = 0.0,
) -> str:
    """`least` is the lower end of the scale, which is no bound."""
    sides = ("lower", "upper") if how["side"] == "both" else (how["side"],)
    found = {side: text(record[side]) for side in sides if least < record[side] < math.inf}
    sure = f"with {words.percent(how['confidence'])} {name_certainty(how['method'])}"
    claim = claim_of(found)
    missing = " or ".join(side for side in sides if side not in found)
    rest = f", but no {missing} bound was found." if missing else "."
    if record["lower"] == math.inf:
        return f"{subject} is infinite: {sure}, so many never fail."
    if record["estimate"] == math.inf:
        bound = f" With {sure[5:]} it is {claim}." if claim else ""
        return f"{subject} is infinite: so many are not expected ever to fail.{bound}"
    if math.isnan(record["estimate"]):
        return f"{subject} is {claim}, {sure}{rest}" if claim else f"{subject} is unknown."
    return (
        f"{subject} is {text(record['estimate'])}{f'; {sure} it is {claim}' if claim else ''}{rest}"
    )


def name_certainty(method: str) -> str:
    return "probability" if method == POSTERIOR else "confidence"


def assumed_values(study: Study) -> dict[str, float]:
    return study.design.fixed | dict(getattr(study.specification, "assumed", ()))


def state_assumed(study: Study) -> list[str]:
    """What the answer takes from the analyst, and not from the data."""
    sentences = []
    if fixed := assumed_values(study):
        assumed = words.listed(words.assigned(fixed))
        sentences.append(phrase("It assumes {}, and its bounds take that as certain.", assumed))
    if priors := say_priors(study):
        sentences.append(phrase("It rests on the prior belief that {}.", words.listed(priors)))
    return sentences


def state_kind(how: BoundDetails) -> str:
    method, both = how["method"], how["side"] == "both"
    kind = f"{METHOD_TITLES.get(method, method)} bound{'s' if both else ''}"
    sentence = f"The bounds are two-sided {kind}" if both else f"The bound is a one-sided {kind}"
    if "units" in how:  # of a forecast
        return (
            f"That prediction {'interval' if both else 'bound'} allows for chance and for the "
            f"doubt about the model's parameters, by {how['resamples']:,} simulated futures."
        )
    if method == POSTERIOR:
        return f"{sentence}, and the estimate is the posterior median."
    if method == "bootstrap":
        return f"{sentence}, calibrated on {how['resamples']:,} simulated tests."
    return f"{sentence}."


def state_terms(
    study: Study,
    p: Sequence[float],
    uses: Sequence[Mapping[str, Any]],
    mission: Any = None,
    with_assumed: bool = True,
) -> list[str]:
    """What a reader who was not there needs in order to read the answer."""
    sentences = [words.define_life(k) for k in p[:1]]
    if words.time_unit(study) is None:
        sentences.append(words.unit_sentence(study))
    sentences += state_assumed(study) if with_assumed else []
    reached = {name: [use[name] for use in uses if name in use] for name in study.tested}
    if mission is not None:
        profiles = read_profiles(mission, list(study.columns.values()))
        reached |= {name: [*profiles.first[name], *profiles.last[name]] for name in profiles.first}
    beyond = [
        f"{name} was tested {f'from {low:.6g} to' if low < high else 'only at'} {high:.6g}"
        for name, (low, high) in study.tested.items()
        if any(not low <= value <= high for value in reached[name])
    ]
    if beyond:
        assumption = "The answer assumes that the model holds beyond the tested stresses"
        sentences.append(f"{assumption}: {words.listed(beyond)}.")
    return sentences


def state_range(study: Study, subject: str, lives: np.ndarray, groups: Any) -> str:
    """Of the groups that have a life, which must be one or more."""
    text = partial(words.life_text, study)
    median = text(np.nanmedian(lives))
    return f"The {subject} runs {span_of(lives, groups, text)}, with a median of {median}."


def state_least_bound(study: Study, lower: np.ndarray, groups: Any, how: BoundDetails) -> list[str]:
    if how["side"] == "upper" or np.isnan(lower).all():
        return []
    least = int(np.nanargmin(lower))
    name, level = words.group_name(groups[least]), words.percent(how["confidence"])
    if lower[least] > 0:
        value = words.life_text(study, lower[least])
        return [f"The least of their {level} lower bounds is {value} ({name}).", state_kind(how)]
    return [f"For {name} no {level} lower bound was found.", state_kind(how)]


def what_to_give(study: Study) -> str:
    names = list(study.columns)
    flag = as_flags("at", {names[0]: "…"})
    return phrase(
        "For the life in use, give a value of {} with {}, or stress in time with {mission=}.",
        words.listed(names),
        Phrase(f"at= ({flag})", flag),
    )
