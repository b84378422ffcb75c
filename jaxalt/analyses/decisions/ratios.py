"""Is B better than A: the ratio of the lives of two groups, or at two conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalt.analyses.comparison import life_ratio
from jaxalt.analyses.decisions.decision import Decision, state_first
from jaxalt.errors import DataError, unknown_name
from jaxalt.inference.prediction.answers import Reply
from jaxalt.inference.prediction.stress_for_life import names_stress
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.predictions import study_of
from jaxalt.study import words
from jaxalt.study.study import Study
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.conditions import Conditions


def split_pair(study: Study, at: Conditions) -> tuple[Conditions, list[Any]]:
    """The conditions without the two groups that they may name, and those groups."""
    groups = study.table.group_labels
    if groups is None or groups.nlevels > 1 or not isinstance(at, Mapping):
        return at, []
    key = next((k for k in at if k not in study.columns and names_stress(k, groups.name)), None)
    if key is None:
        return at, []
    known, named = {label_text(g): g for g in groups}, list(map(label_text, np.ravel(at[key])))
    if len(set(named)) != 2 or len(named) != 2:
        raise DataError(f"To compare groups, give two different values of {key!r}, or else none.")
    for name in set(named) - set(known):
        raise unknown_name("group", name, list(known)[:1000])
    return {k: v for k, v in at.items() if k != key} or None, [known[name] for name in named]


def ratio_of_groups(
    fits: Fits, pair: list[Any], p: float, at: Conditions, mission: Any, options: Any
) -> Decision:
    found = life_ratio(fits[pair[1]], fits[pair[0]], p, at, mission, options)
    first, second = map(words.group_name, pair)
    return _ratio(f"The {words.name_life(p)} of {second} over that of {first}", found, {}, p)


def ratio_of_conditions(
    fit: Fit, pair: list[dict[str, Any]], p: float, mission: Any, options: Any
) -> Decision:
    found = life_ratio(fit, fit, p, (pair[1], pair[0]), mission, options)
    first, second = (
        words.condition_text(study_of(fit), {n: v for n, v in own.items() if v != other[n]} or own)
        for own, other in (pair, pair[::-1])
    )
    return _ratio(f"The {words.name_life(p)} at {second} over that at {first}", found, pair[1], p)


def _ratio(subject: str, found: Reply, at: dict[str, Any], p: float) -> Decision:
    sentence = state_first(None, subject, found.table, words.number)
    return Decision("life_ratio", sentence, subject, *found, [at], more={"p": p})
