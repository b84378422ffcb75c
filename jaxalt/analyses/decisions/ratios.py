"""Is B better than A: the ratio of the lives of two groups, or at two conditions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.analyses.comparison import compare
from jaxalt.analyses.decisions.decision import Decision, findings_in
from jaxalt.errors import DataError, unknown_name
from jaxalt.inference.prediction.stress_for_life import names_stress
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.opening import state
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.study import words
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.conditions import Conditions


def split_pair(fitted: Fit | Fits, at: Conditions) -> tuple[Conditions, list[Any]]:
    """The conditions without the two groups that they may name, and those groups."""
    groups, study = solved_of(fitted).groups, study_of(fitted)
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
    table = compare(fits[pair[1]], fits[pair[0]], p, at, mission=mission, **options)
    first, second = map(words.group_name, pair)
    return _ratio(f"The {words.name_life(p)} of {second} over that of {first}", table, {}, p)


def ratio_of_conditions(
    fit: Fit, pair: list[dict[str, Any]], p: float, mission: Any, options: Any
) -> Decision:
    table = compare(fit, fit, p, (pair[1], pair[0]), mission=mission, **options)
    first, second = (
        words.condition_text(study_of(fit), {n: v for n, v in own.items() if v != other[n]} or own)
        for own, other in (pair, pair[::-1])
    )
    return _ratio(f"The {words.name_life(p)} at {second} over that at {first}", table, pair[1], p)


def _ratio(subject: str, table: pd.DataFrame, at: dict[str, Any], p: float) -> Decision:
    sentence = state(subject, table.iloc[0].to_dict(), words.number, table.attrs)
    findings = findings_in(table, "life_ratio")
    return Decision("life_ratio", sentence, subject, table, [at], findings, more={"p": p})
