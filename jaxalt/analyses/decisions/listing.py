"""Decisions among the other answers: in a summary, or in a table with a row for each group."""

from typing import Any

import pandas as pd

from jaxalt.analyses.decisions.decision import Decision, state_all
from jaxalt.results.opening import state_terms
from jaxalt.results.overview import Column, Overview
from jaxalt.results.predictions import study_of
from jaxalt.results.summary import Summary, prediction_record
from jaxalt.study.study import Study


def add_to_summary(study: Study, summary: Summary, found: list[Decision], mission: Any) -> None:
    """All but their records."""
    if found and not summary.caveats:
        uses = [use for each in found for use in each.conditions(study)]
        summary.caveats.extend(state_terms(study, [], uses, mission))
    summary.opening.extend(state_all(found, summary.opening))
    summary.lives[:0] = [each.section(study) for each in found]
    summary.warnings.extend(finding for each in found for finding in each.findings)


def records_of(found: list[Decision]) -> list[dict[str, Any]]:
    """Of a single fit."""
    return [
        prediction_record(each.quantity, value, each.uses[0], row) | _more(each)
        for each in found
        for value, row in zip(each.table.index, each.table.to_numpy(), strict=True)
    ]


def _more(decision: Decision) -> dict[str, Any]:
    return {"method": decision.bounds["method"]} | decision.more


def columns_of(found: list[Decision], groups: int) -> list[Column]:
    columns = []
    for each in (each for each in found if each.columns):
        answers = each.table.to_numpy().reshape(groups, -1, 4)
        values = each.table.index.get_level_values(-1)[: len(each.columns)]
        quantity = each.quantity
        if quantity == "stress_for_life":  # programs read this name in the records of groups
            quantity = f"stress_for_B{100 * each.more['p']:.10g}"
        columns += [
            Column(name, quantity, value, answers[:, place], each.uses, _more(each))
            for place, (name, value) in enumerate(zip(each.columns, values, strict=True))
        ]
    return columns


def with_columns(table: pd.DataFrame, columns: list[Column]) -> pd.DataFrame:
    """Each group's own conditions stand before the answers that are for them."""
    added: dict[str, Any] = {}
    for each in columns:
        if each.at is not None and len(each.at) > 1:
            added |= pd.DataFrame(each.at, table.index).add_prefix("at ").to_dict("series")
        added |= each.table
    return table.assign(**added)


def with_decisions(overview: Overview, found: list[Decision]) -> Overview:
    study, columns = study_of(overview.fits), columns_of(found, len(overview.fits))
    ratios = [each for each in found if each.quantity == "life_ratio"]
    return overview._replace(
        table=with_columns(overview.table, columns),
        sections=[*(each.section(study) for each in found), *overview.sections],
        predictions=overview.predictions + columns,
        opening=[*overview.opening, *state_all(found, overview.opening)],
        warnings=[*overview.warnings, *(finding for each in found for finding in each.findings)],
        details=overview.details or (found[0].bounds if found else {}),
        ratio=ratios[0].more | ratios[0].table.iloc[0].to_dict() if ratios else None,
        reached=[use for each in found for use in each.conditions(study)],
    )
