"""Everything asked of many fits, in one table with a row for each group."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.errors import DataError
from jaxalt.findings import Finding, without
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.answers import COLUMNS, answer
from jaxalt.inference.prediction.bound_options import BoundOptions, read_request
from jaxalt.objectives.quantities import QUANTILE, SCORE
from jaxalt.results import opening
from jaxalt.results.cautions import ADVISE_BOOTSTRAP, code_column
from jaxalt.results.fits import Fits
from jaxalt.results.predictions import description_of, solved_of, study_of
from jaxalt.results.summary import FRACTIONS, Predictor, describe_bootstrap, prediction_record
from jaxalt.study import words
from jaxalt.study.durations import read_times, times_in, unit_asked
from jaxalt.study.situations import read_situations
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Section

_MOST_REASONS_SHOWN = 10


class Column(NamedTuple):
    """One prediction for every group."""

    name: str
    quantity: str
    value: float
    answers: np.ndarray  # (groups, 4)
    at: list[dict[str, Any]] | None = None  # for all or for each, if not the conditions of use
    more: dict[str, Any] = {}  # for its records

    def record(self, number: int, use: dict[str, Any]) -> dict[str, Any]:
        at = use if self.at is None else self.at[number % len(self.at)]
        return prediction_record(self.quantity, self.value, at, self.answers[number]) | self.more

    @property
    def table(self) -> dict[str, np.ndarray]:
        ends = ("", "_std_error", "_lower", "_upper")
        return {self.name + end: values for end, values in zip(ends, self.answers.T, strict=True)}

    def section(self, table: pd.DataFrame, title: str, *notes: str) -> Section:
        names = [self.name + end for end in ("", "_lower", "_upper")]
        return Section(title, (), table[names].reset_index(allow_duplicates=True), notes)


class Overview(NamedTuple):
    fits: Fits
    table: pd.DataFrame
    sections: list[Section]
    parameters: Callable[[], np.ndarray]  # (groups, parameters, 4), worked out when wanted
    predictions: list[Column]
    use: dict[str, Any]
    warnings: list[Finding]
    details: dict[str, Any]
    counts: list[str]  # the columns of `tally`
    opening: list[str]
    options: BoundOptions
    ratio: dict[str, Any] | None = None  # of two groups' lives, if that was asked
    reached: Sequence[dict[str, Any]] = ()  # the conditions of any other answers

    def records(self) -> list[dict[str, Any]]:
        names, reasons = study_of(self.fits).design.reported.names, solved_of(self.fits).reasons
        leading = self.table.filter(["status", "log_likelihood", *self.counts, "cautions"])
        return [
            {
                "group": group,
                **row,
                "reason": reasons[number].message if number in reasons else None,
                "parameters": {
                    name: dict(zip(COLUMNS, values, strict=True))
                    for name, values in zip(names, self.parameters()[number].tolist(), strict=True)
                },
                "predictions": [each.record(number, self.use) for each in self.predictions],
            }
            for number, (group, row) in enumerate(
                zip(leading.index, leading.to_dict("records"), strict=True)
            )
        ]


def overview(
    fits: Fits,
    at: Conditions,
    p: ArrayLike,
    t: ArrayLike,
    mission: Data | None,
    options: BoundOptions,
) -> Overview:
    """Predictions get the bounds that were asked for, and parameters Fisher's."""
    study, request = study_of(fits), read_request(options)
    predictor = Predictor(solved_of(fits), options)
    unit, t = unit_asked(t), read_times(study, t)
    fisher: BoundOptions = {"confidence": request.confidence, "side": request.side}
    asked_for = estimands.about_parameters(study)
    parameters = cache(lambda: answer(solved_of(fits), asked_for, fisher).values)
    predictions: list[Column] = []
    use, where = {}, ""
    if at is not None or mission is not None or not study.columns:
        situations = read_situations(study, at, mission)
        if situations.count > 1:
            raise DataError("A table of groups is for one use condition or mission. Give one.")
        use = {name: column.tolist()[0] for name, column in situations.labels().items()}
        where = words.place_text(study, use, mission is not None)
        for kind, quantity, given in ((QUANTILE, "quantile", p), (SCORE, "reliability", t)):
            if np.size(given):
                estimand = estimands.about_life(study, kind, given, at, mission)
                answers = predictor.ask(estimand._replace(reliability=kind == SCORE))
                for number, value in enumerate(np.atleast_1d(given).tolist()):
                    name = (
                        f"B{100 * value:.10g}"
                        if kind == QUANTILE
                        else f"reliability_at_{value:.10g}"
                    )
                    predictions.append(Column(name, quantity, value, answers[:, number]))

    described = description_of(fits)
    table, counts = fits.table.copy(), described.tally()
    for place, (name, values) in enumerate(counts.items(), start=1):
        table.insert(place, name, values)
    added = {name: values for each in predictions for name, values in each.table.items()}
    added["cautions"] = code_column(described.cautions, len(fits))
    table = pd.concat([table, pd.DataFrame(added, table.index)], axis=1)

    names = ["status", *list(counts)[:1], *study.design.reported.names]
    sections = [Section("Parameters", (), table[names].reset_index(allow_duplicates=True))]
    for each in predictions:
        title = f"{each.name.replace('_', ' ')} {where}".rstrip()
        title += f", with {predictor.bounds_name}"
        sections.append(each.section(table, title, words.unit_sentence(study)))
    if predictor.details.get("method") == "bootstrap":
        sections.append(Section("Notes", [describe_bootstrap(predictor.details)]))
    heeded = ADVISE_BOOTSTRAP if request.method == "bootstrap" else ()
    warnings = without(described.findings(), *heeded) + predictor.findings
    lives = [each for each in predictions if each.quantity == "quantile"]
    if [each.value for each in lives] == list(FRACTIONS):
        lives.sort(key=lambda each: each.value != opening.LEADING_FRACTION)
    with times_in(study, unit):
        stated = _state(solved_of(fits), lives[0], where, predictor.details) if lives else []
    return Overview(
        fits,
        table,
        sections,
        parameters,
        predictions,
        use,
        warnings,
        predictor.details,
        list(counts),
        stated,
        options,
    )


def _state(solved: Solved, life: Column, where: str, how: opening.BoundDetails) -> list[str]:
    study, subject = solved.study, f"{words.name_life(life.value)} {where}".rstrip()
    least = opening.state_least_bound(study, life.answers[:, 2], solved.groups, how)
    if np.isnan(life.answers[:, 0]).all():
        return [f"These bounds are on the {subject}.", *least] if least else []
    return [opening.state_range(study, subject, life.answers[:, 0], solved.groups), *least]


def say_reasons(title: str, solved: Solved) -> list[Section]:
    first = sorted(solved.reasons)[:_MOST_REASONS_SHOWN]
    shown = [f"{words.group_name(solved.groups[k])}: " + solved.reasons[k].phrase for k in first]
    shown += ["--output and --json give the rest."] if len(solved.reasons) > len(first) else []
    return [Section(title, shown)] if shown else []
