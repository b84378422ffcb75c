"""The demonstrations of many groups, such as a list of products, with a row for each."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.analyses.demonstration import summary as single
from jaxalt.analyses.demonstration import wording
from jaxalt.analyses.demonstration.figures import Figure, Questions
from jaxalt.engine import resources
from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.demonstration import Exposure
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.results.cautions import code_column
from jaxalt.results.fits import Fits
from jaxalt.results.opening import span_of, what_to_give
from jaxalt.results.overview import say_reasons
from jaxalt.results.predictions import description_of, solved_of, study_of
from jaxalt.results.summary import FRACTIONS, Summary
from jaxalt.study import words
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Section


class Listing(NamedTuple):
    summary: Summary
    table: pd.DataFrame  # every figure, by group


def list_groups(
    fits: Fits,
    at: Conditions,
    p: ArrayLike,
    t: ArrayLike,
    mission: Data | None,
    options: BoundOptions,
    recorded: bool = False,
) -> Listing:
    """Only if `recorded` does the summary's record hold each group."""
    solved, study, described = solved_of(fits), study_of(fits), description_of(fits)
    table, reasons = fits.table, fits.reasons
    data = Section(
        described.headline(), study.table.notes, table.reset_index(allow_duplicates=True)
    )
    summary = single.begin_summary(solved, data)
    if len(reasons):
        lacking = f"{len(reasons):,} of {len(fits):,} groups have no bounds."
        summary.warnings.append(Finding("without_estimate", lacking))
    summary.warnings.extend(described.findings())
    records: list[dict[str, Any]] = []
    if recorded:
        records = summary.record["groups"] = [
            {"group": group, **row, "reason": reasons.get(group), "predictions": []}
            for group, row in zip(table.index, table.to_dict("records"), strict=True)
        ]
    if at is None and mission is None and study.columns:
        summary.opening.extend(["No conditions of use were given.", what_to_give(study)])
    else:
        table = _add_bounds(summary, Questions(solved, at, p, t, mission, options), table, records)
    summary.extra.extend(say_reasons("Groups without bounds", solved))
    cautions = code_column(described.cautions, len(fits))
    return Listing(summary, table.assign(cautions=cautions, reason=reasons.reindex(table.index)))


def _add_bounds(
    summary: Summary, questions: Questions, table: pd.DataFrame, records: list[dict[str, Any]]
) -> pd.DataFrame:
    solved, study, where = questions.solved, questions.study, questions.places[0]
    if len(questions.uses) > 1:
        raise DataError("A table of groups is for one use condition or mission. Give one.")
    with resources.using(device=solved.device):
        exposure = Exposure(study)
    times, note = single.equivalent_times(questions, exposure, 0)
    used = np.where(table["status"] == "ok", exposure.total(times[:, 1] - times[:, 0]), np.nan)
    figures, variations = questions.figures(solved), questions.variations((-1, 1))
    for number, record in enumerate(records):
        record["equivalent_time"] = used[number]
        record["predictions"] = single.prediction_records(questions, figures, number, 0)
        record["sensitivity"] = single.sensitivity_records(questions, variations, number, 0)

    def shown(columns: dict[str, Any]) -> pd.DataFrame:
        return pd.DataFrame(columns, table.index).reset_index(allow_duplicates=True)

    leading = single.leading(questions, figures)
    first = {f"{wording.unit_time(study)} in use": used}
    stated = questions.p if questions.p != list(FRACTIONS) else questions.leading_p
    lives = [each for each in figures if each.asked.get("p") in stated]
    shares = [each for each in figures if each.quantity == "reliability" and questions.t]
    for figure in [each for each in leading if each.is_risk] + lives + shares:
        title = wording.capital(f"{wording.label(study, figure)} {where}".rstrip())
        columns = {
            f"{words.percent(level)} {side}": values
            for level, side, values in _bounds(questions, figure)
        }
        summary.lives.append(
            Section(title, (), shown(first | columns), [note] if first and note else [])
        )
        first = {}
    summary.opening.append(_state_range(questions, leading[0]))
    place = int(np.argmax(questions.periods or [0]))
    moved = {f"{n} = {v:.6g}": each[place].safe[:, 0, 0] for n, v, each in variations}
    title = (
        f"The {words.percent(questions.confidences[-1])} bound on the "
        f"{wording.label(study, variations[0].figures[place])}, under other assumptions"
    )
    summary.extra.append(Section(title, (), shown(moved)))
    single.end_summary(summary, questions)

    added = {"equivalent_time": used}
    for figure in figures:
        name = "".join([figure.quantity, *(f"_at_{t:.10g}" for t in figure.asked.values())])
        name = f"B{100 * figure.asked['p']:.10g}" if "p" in figure.asked else name
        added[name] = figure.values[:, 0, 0, 0]
        for level, side, values in _bounds(questions, figure):
            added[f"{name}_{side}_{100 * level:.10g}"] = values
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1)


def _bounds(questions: Questions, figure: Figure) -> list[tuple[float, str, np.ndarray]]:
    sides = {"lower": not figure.is_risk, "upper": figure.is_risk}
    return [
        (level, side, figure.values[:, 0, place, end])
        for place, level in enumerate(questions.confidences)
        for end, (side, is_safe) in enumerate(sides.items(), start=2)
        if is_safe or questions.two_sided
    ]


def _state_range(questions: Questions, figure: Figure) -> str:
    study, groups, bounds = questions.study, questions.solved.groups, figure.safe[:, 0, -1]
    if np.isnan(bounds).all():
        return "No group has a bound."
    level, side = words.percent(questions.confidences[-1]), "upper" if figure.is_risk else "lower"
    subject = f"{wording.subject(study, figure)} {questions.places[0]}".rstrip()
    span = f"runs {span_of(bounds, groups, partial(wording.amount, study, figure))}"
    if np.nanmin(bounds) == np.nanmax(bounds):
        span = f"is {wording.amount(study, figure, np.nanmin(bounds))} for each group that has one"
    return f"The {level} {side} bound on the {subject} {span}."
