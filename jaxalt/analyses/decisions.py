"""What the command and the report say of a stress for a life, a forecast and a ratio of lives."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.analyses.comparison import compare
from jaxalt.analyses.demonstration.figures import CONFIDENCES
from jaxalt.errors import DataError, unknown_name
from jaxalt.findings import Finding
from jaxalt.inference.prediction.bound_options import Request
from jaxalt.inference.prediction.stress_for_life import names_stress
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.opening import name_certainty, state
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.results.summary import name_bounds
from jaxalt.study import words
from jaxalt.study.durations import times_in, unit_asked
from jaxalt.study.situations import read_situations
from jaxalt.study.study import Study
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Section


class Decision(NamedTuple):
    quantity: str
    sentence: str
    title: str
    table: pd.DataFrame  # as the library gives it
    at: dict[str, Any]  # the conditions that it is for
    p: float | None = None

    @property
    def findings(self) -> list[Finding]:
        return [Finding(self.quantity, each) for each in self.table.attrs["warnings"]]

    @property
    def bounds(self) -> dict[str, Any]:
        return {name: self.table.attrs[name] for name in ("confidence", "side", "method")}

    def conditions(self, study: Study) -> list[dict[str, Any]]:
        """Those that its estimates reach, or without estimates its bounds."""
        if self.quantity != "stress_for_life":
            return [self.at] if self.quantity == "life_ratio" else []
        found = self.table["estimate"].dropna().to_numpy()
        if not len(found):
            found = self.table[["lower", "upper"]].to_numpy()
            found = found[np.isfinite(found) & (found != 0)]
        ends = {self.table.attrs["stress"]: [found.min(), found.max()]} if len(found) else {}
        return conditions_of(study, self.at | ends, None) if ends else []

    def section(self, study: Study) -> Section:
        table = self.table.reset_index(drop=self.quantity == "life_ratio", allow_duplicates=True)
        notes = [] if self.quantity == "life_ratio" else [words.unit_sentence(study)]
        title = f"{self.title}, with {name_bounds(Request(**self.bounds))}"
        return Section(title, (), table.rename(columns={"t": "time"}), notes)


class Decisions(NamedTuple):
    """What is asked besides the lives in use."""

    life: Sequence[Any] = ()
    stress: str | None = None
    p: float = 0.5  # that fails by each `life`
    forecast: Sequence[Any] = ()
    fleet: pd.DataFrame | None = None

    def settle_use(self, study: Study, at: Conditions, mission: Any) -> bool:
        """Whether conditions that lack a stress are only these questions', and so give no life."""
        given = len(at) if isinstance(at, Mapping) else 0 if at is None else np.inf
        asked = bool(self.life) or self.fleet is not None
        return asked and mission is None and given < len(study.columns)

    def answer(
        self, fitted: Fit | Fits, at: Conditions, mission: Any, options: Any
    ) -> list[Decision]:
        found = []
        if self.life:
            with times_in(study_of(fitted), unit_asked(self.life)):
                found.append(self._stress(fitted, at, options))
        if self.forecast:
            with times_in(study_of(fitted), unit_asked(self.forecast)):
                found.append(self._forecast(fitted, at, mission, options))
        return found

    def _stress(self, fitted: Fit | Fits, at: Any, options: Any) -> Decision:
        study = study_of(fitted)
        if study.specification.kind == "demonstration":
            options = {"confidence": CONFIDENCES[-1]} | options
        table = fitted.stress_for_life(list(self.life), at, p=self.p, stress=self.stress, **options)
        name, life = table.attrs["stress"], table.index.get_level_values(-1)[0]
        held = {key: value for key, value in (at or {}).items() if not names_stress(key, name)}
        where = "".join(f", at {key} = {value}" for key, value in held.items())
        subject = (
            f"The steady {name} that gives a {words.name_life(self.p)} of "
            f"{words.life_text(study, life)}{where}{',' if where else ''}"
        )

        def text(value: float) -> str:
            return words.level_text(study, {name: float(f"{value:.4g}")})

        title = f"The {name} at which {words.percent(self.p)} fail by each life"
        sentence = _state(fitted, subject, table, text)
        return Decision("stress_for_life", sentence, title, table, held, self.p)

    def whereabouts(self, at: Any, mission: Any) -> dict[str, Any]:
        """Of the fleet: its own stresses come first, and the conditions of use give the rest."""
        if self.fleet is None:
            return {}

        def is_own(name: Any) -> bool:
            return self.fleet is not None and any(names_stress(h, name) for h in self.fleet)

        if mission is not None and any(map(is_own, mission)):
            mission = None
        return {"at": {n: v for n, v in (at or {}).items() if not is_own(n)}, "mission": mission}

    def _forecast(self, fitted: Fit | Fits, at: Any, mission: Any, options: Any) -> Decision:
        where = self.whereabouts(at, mission)
        table = fitted.forecast(list(self.forecast), self.fleet, **where, **options)
        units = f"{table.attrs['units']:,} units"
        units = f"the fleet's {units}" if where else f"the {units} still on test"
        time = words.time_text(study_of(fitted), table.index.get_level_values(-1)[0])
        among = units if isinstance(fitted, Fit) else "each group's units"
        subject = f"Among {among}, the number expected to fail within a further {time}"
        sentence = _state(fitted, subject, table, words.number)
        title = f"Failures among {units} within a further time"
        return Decision("forecast", sentence, title, table, where.get("at", {}))


def _state(
    fitted: Fit | Fits, subject: str, table: pd.DataFrame, text: Callable[[float], str]
) -> str:
    """Of the first that was asked. Unlike a life, a stress or a count may be 0 or less."""
    if (groups := solved_of(fitted).groups) is not None:
        values = table["estimate"].to_numpy().reshape(len(groups), -1)[:, 0]
        if np.isnan(values).all():
            return f"{subject} has no estimate in any group."
        extremes = (np.nanargmin(values), np.nanargmax(values))
        low, high = (f"{text(values[k])} ({words.group_name(groups[k])})" for k in extremes)
        return f"{subject} runs from {low} to {high}."
    row, side = table.iloc[0], table.attrs["side"]
    ends = {
        s: text(row[s]) for s in ("lower", "upper") if side in (s, "both") and np.isfinite(row[s])
    }
    claim = " and ".join(f"at {'least' if s == 'lower' else 'most'} {ends[s]}" for s in ends)
    claim = f"between {ends['lower']} and {ends['upper']}" if len(ends) == 2 else claim
    sure = (
        f"with {words.percent(table.attrs['confidence'])} {name_certainty(table.attrs['method'])}"
    )
    if np.isnan(row["estimate"]):
        return f"{subject} is {claim}, {sure}." if claim else f"{subject} was not found."
    bounds = f"{sure} it is {claim}" if claim else "no bound was found"
    return f"{subject} is {text(row['estimate'])}; {bounds}."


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


def conditions_of(study: Study, at: Conditions, mission: Any) -> list[dict[str, Any]]:
    """Each one's steady stresses and lot. Several missions are no list of conditions."""
    situations = read_situations(study, at, mission)
    labels = {
        n: v.tolist()
        for n, v in situations.labels().items()
        if n != "profile" or n in study.columns
    }
    count = situations.count if len(situations.mission_names) < 2 else 0
    return [{name: values[k] for name, values in labels.items()} for k in range(count)]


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
    return Decision("life_ratio", sentence, subject, table, at, p)
