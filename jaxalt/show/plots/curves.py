"""What a fit predicts along a line of a plot, and the conditions that it is drawn for."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxalt.errors import DataError, warn
from jaxalt.findings import phrases, without
from jaxalt.inference.checks.residuals import fitted_at
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.bound_options import BoundOptions, read_request
from jaxalt.inference.prediction.estimands import Estimand, in_situations
from jaxalt.objectives.quantities import QUANTILE, SCORE
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import Predictions, solved_of, study_of
from jaxalt.study.situations import on_test, read_situations
from jaxalt.study.study import Data, Study, distinct
from jaxalt.study.words import place_text
from jaxalt.tables.conditions import Conditions

Condition = dict[str, Any]  # a value for each stress, as the user knows it


class Use(NamedTuple):
    """One condition or mission to predict for."""

    at: Conditions
    mission: Data | None
    values: Condition  # the stresses that are steady
    where: str  # "at temp_c = 25 °C", or "under the mission"; empty without stresses
    end: float  # of a mission that neither repeats nor holds its last stress

    def after(self, words: str) -> str:
        return f"{words} {self.where}".rstrip()


def one_fit(fit: object, any_kind: bool = False) -> Fit:
    """`any_kind` is for a plot that draws only predictions, or knows the other layouts of data."""
    if not isinstance(fit, Fit):
        raise DataError(
            f"This plot is of one Fit, not of a {type(fit).__name__}. Of many fits, pick one with "
            "fits[group], or draw them all with jaxalt.plot.groups."
        )
    if not any_kind:
        study_of(fit).specification.require_one_life("This plot")
    return fit


def read_uses(study: Study, at: Conditions, mission: Data | None) -> list[Use]:
    situations = read_situations(study, at, mission)
    warn(phrases(situations.warnings), depth=4)
    labels, uses = situations.labels(), []
    for number in range(situations.count):
        steady = [
            name for name in labels if name in situations.values or name == study.specification.lot
        ]
        values = {name: labels[name][number] for name in steady}
        where = place_text(study, {n: labels[n][number] for n in labels}, mission is not None)
        end = np.inf if situations.end is None else situations.end[number]
        uses.append(Use(at, mission, values, where, float(end)))
    return uses


def read_use(study: Study, at: Conditions, mission: Data | None = None) -> Use:
    first, *others = read_uses(study, at, mission)
    if others:
        raise DataError(f"Give one use condition or mission here, not {len(others) + 1:,}.")
    return first


def steady_use(study: Study, values: Condition) -> Use:
    return Use(values, None, values, place_text(study, values, False), np.inf)


def mildest(fit: Fit) -> Use:
    """The tested condition with the longest life, to stand in where no use is given."""
    study = study_of(fit)
    tested = study.table.count > 0
    values = {name: study.table.stresses[name][tested] for name in study.table.stresses}
    if study.profiles is not None:
        profiles = study.profiles
        units = np.full(len(profiles.names), -1)
        assert study.table.profile is not None
        units[study.table.profile[tested]] = np.arange(tested.sum())
        run = units[profiles.profile] >= 0
        values = {name: v[units[profiles.profile[run]]] for name, v in values.items()}
        # A ramp may start or end at 0, where life has no value.
        values |= {n: np.maximum(profiles.first[n], profiles.last[n])[run] for n in profiles.first}
    if not study.columns:
        return steady_use(study, {})
    if study.specification.kind is not None:  # it may have no single μ
        first = distinct(list(values.values()), len(next(iter(values.values()))))[1]
        at = {name: study.labelled(name, values[name][first]) for name in study.columns}
        longest = lives(fit, 0.5, at)[:, 0, 0].argmax()
        return steady_use(study, {name: column[longest] for name, column in at.items()})
    best = np.argmax(fitted_at(solved_of(fit), values, len(next(iter(values.values())))).mu)
    return steady_use(study, {n: study.labelled(n, values[n][best]) for n in study.columns})


def ask(fitted: Predictions, estimand: Estimand, options: BoundOptions) -> np.ndarray:
    """The answers, warning only of their bounds: the conditions along a line are not the user's."""
    answers = answer(solved_of(fitted), estimand._replace(quiet=True), options)
    warn(phrases(without(answers.findings, "infinite_life", "under_limit", "no_value")), depth=4)
    return answers.values


def lives(
    fit: Fit,
    p: ArrayLike,
    at: Conditions,
    mission: Data | None = None,
    options: BoundOptions | None = None,
) -> np.ndarray:
    """Estimate, lower and upper by condition and fraction. NaN after the end of a mission."""
    estimand = estimands.about_life(study_of(fit), QUANTILE, p, at, mission)
    found = ask(fit, estimand._replace(mission_end=None), options or {})[0][:, [0, 2, 3]]
    if estimand.mission_end is not None:
        end = estimand.mission_end[:, None]
        found[:, 2:] = np.where(found[:, 2:] > end, np.inf, found[:, 2:])
        found[found[:, 0] > end[:, 0]] = np.nan
    return found.reshape(-1, np.size(p), 3)


def surviving(
    fit: Fit, t: ArrayLike, at: Conditions, mission: Data | None, options: BoundOptions | None
) -> np.ndarray:
    """Estimate, lower and upper by condition and time. Without options, nothing is warned of."""
    estimand = estimands.about_life(study_of(fit), SCORE, t, at, mission)._replace(reliability=True)
    found = (
        answer(solved_of(fit), estimand, {}).values
        if options is None
        else ask(fit, estimand, options)
    )
    return found[0][:, [0, 2, 3]].reshape(-1, np.size(t), 3)


def lives_on_test(fit: Fit, p: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By row and fraction, the lives under the stress that these rows of the data had."""
    situations = on_test(study_of(fit), rows)
    found = ask(fit, in_situations(situations, QUANTILE, p), {})[0, :, 0].reshape(len(rows), -1)
    if situations.end is None:
        return found
    return np.where(found > situations.end[:, None], np.nan, found)


def points_along(options: BoundOptions) -> int:
    """A bound that needs a search or a simulation at every point gets fewer of them."""
    return {"likelihood": 16, "bootstrap": 9}.get(read_request(options).method, 120)


def fractions(p: ArrayLike) -> np.ndarray:
    """Checked, in order, and each once."""
    return np.unique(estimands.read_values(QUANTILE, p)[1])
