"""From a fit, or many, to what the command prints and writes."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from jaxalt.analyses.decisions.decision import Decision
from jaxalt.analyses.decisions.listing import (
    add_to_summary,
    columns_of,
    records_of,
    with_columns,
    with_decisions,
)
from jaxalt.analyses.decisions.questions import NewUnits
from jaxalt.analyses.decisions.ratios import ratio_of_groups, split_pair
from jaxalt.cli.option_groups import Outputs
from jaxalt.cli.request import CommandRequest
from jaxalt.cli.results import Result
from jaxalt.engine.activity import doing
from jaxalt.engine.compiling import precompiling
from jaxalt.errors import DataError
from jaxalt.findings import Finding, messages
from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.estimands import about_life
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.opening import LEADING_FRACTION, state_terms, what_to_give
from jaxalt.results.overview import Overview, overview, say_reasons
from jaxalt.results.predictions import description_of, solved_of, study_of
from jaxalt.results.summary import FRACTIONS
from jaxalt.study.durations import times_in, unit_asked
from jaxalt.text import Section

_MOST_FAILURES_FORESEEN = 1000  # the report on a much larger test has no bootstrap


def refuse_saving_groups(by: list[str] | None, outputs: Outputs) -> None:
    if by and outputs.save:
        raise DataError("--save keeps one fit. With --by, write the results with --output.")


def respond(
    asked: CommandRequest, fitted: Any, checked: bool = False, amend: Callable | None = None
) -> Result:
    """`amend(summary or overview, NewUnits)` adds what only one kind of model is asked."""
    solved, questions, mission = solved_of(fitted), asked.decisions, asked.mission
    use, pair = split_pair(solved.study, asked.use)
    new = questions.of_new_units(solved.study, use, mission)
    if (new.p or new.t) and solved.study.columns and new.at is None and new.mission is None:
        raise DataError("--percent and --at-time need the conditions of use. Give each with --use.")

    def decide() -> list[Decision]:
        found = questions.answer(solved, use, mission, asked.bounds)
        if pair:
            p = (questions.p or [LEADING_FRACTION])[0]
            found.append(ratio_of_groups(fitted, pair, p, use, mission, asked.bounds))
        return found

    def amended(found: Any) -> Any:
        return amend(found, new) if amend else found

    usual = new._replace(p=new.p or list(FRACTIONS))
    if isinstance(fitted, Fit):
        with precompiling(*_ahead(asked, fitted, new, checked)):
            return _of_fit(asked, fitted, usual, checked, amended, decide)
    if solved.specification.kind == "demonstration":
        return _of_demonstrations(asked, fitted, usual, decide())
    return _of_fits(
        asked, with_decisions(amended(overview(fitted, *usual, asked.bounds)), decide())
    )


def _ahead(asked: CommandRequest, fit: Fit, new: NewUnits, checked: bool) -> list[Callable]:
    """The work whose code is worth compiling meanwhile."""

    def calibrate() -> None:
        estimand = about_life(solved.study, QUANTILE, LEADING_FRACTION, new.at, new.mission)
        answer(solved, estimand, asked.bounds | {"method": "bootstrap"})

    solved = solved_of(fit)
    calibrated = asked.outputs.report is not None and fit.failures < _MOST_FAILURES_FORESEEN
    calibrated &= not solved.specification.prior and not solved.blocks[0].model.slow_to_refit
    return ([calibrate] if calibrated else []) + ([description_of(fit).checks] if checked else [])


def _of_fit(
    asked: CommandRequest, fit: Fit, new: NewUnits, checked: bool, amend: Callable, decide: Callable
) -> Result:
    study = study_of(fit)
    with doing("working out the bounds"), times_in(study, unit_asked(new.t)):
        summary, found = amend(description_of(fit).summarise(*new, asked.bounds)), decide()
        add_to_summary(study, summary, found, new.mission)
    record, last_sections = summary.record, []
    record["predictions"] += records_of(found)
    if not summary.opening and study.columns:
        summary.opening.extend(["No conditions of use were given.", what_to_give(study)])
    if checked:
        with doing("checking the model"):
            checks = description_of(fit).checks()
        record["checks"], last_sections = checks.record, checks.sections()
        summary = summary._replace(warnings=checks.added_to(summary.warnings))
    if asked.outputs.output is not None:
        rows = [
            {"quantity": "parameter", "parameter": name, **row}
            for name, row in summary.parameters.to_dict("index").items()
        ]
        table = pd.json_normalize(rows + record["predictions"], sep=" ")
        last = list(summary.parameters.columns)
        asked.write(study, table[[n for n in table if n not in last] + last], record["bounds"])
    asked.write_report(fit)
    if asked.outputs.save is not None:
        fit.save(asked.outputs.save)
    sections = summary.sections(_point_to(summary.warnings)) + last_sections
    return Result.of(sections, record, summary.warnings)


def _of_fits(asked: CommandRequest, found: Overview) -> Result:
    fits, study, reasons = found.fits, study_of(found.fits), solved_of(found.fits).reasons
    if asked.outputs.output is not None:
        table = found.table.assign(reason=fits.reasons.reindex(found.table.index))
        asked.write(study, table, found.details)
    asked.write_report(fits)
    sections = [Section(description_of(fits).headline(), study.table.notes), *found.sections]
    sections += say_reasons("Groups without an estimate", solved_of(fits))
    record = {"groups": found.records() if asked.outputs.json else [], "bounds": found.details}
    record |= {"life_ratio": found.ratio} if found.ratio else {}
    warnings = list(found.warnings)
    if len(reasons):
        lacking = f"{len(reasons):,} of {len(fits):,} groups have no estimate."
        warnings.insert(0, Finding("without_estimate", lacking))
    if found.opening:
        terms = state_terms(study, [], [found.use, *found.reached], asked.mission)
        sections.insert(0, Section("", [" ".join(found.opening + terms), *_point_to(warnings)]))
    return Result.of(sections, record, warnings, len(reasons) < len(fits))


def _of_demonstrations(
    asked: CommandRequest, fits: Fits, new: NewUnits, found: list[Decision]
) -> Result:
    from jaxalt.analyses.demonstration.listing import list_groups

    summary, table = list_groups(fits, *new, asked.bounds, asked.outputs.json)
    if found and new.at is None and new.mission is None:
        summary.opening.clear()  # which asks for conditions of use
    add_to_summary(study_of(fits), summary, found, new.mission)
    columns = columns_of(found, len(fits))
    for number, record in enumerate(summary.record.get("groups", ())):
        record["predictions"] += [each.record(number, {}) for each in columns]
    if asked.outputs.output is not None:
        asked.write(study_of(fits), with_columns(table, columns), summary.record["bounds"])
    asked.write_report(fits)
    sections = summary.sections(_point_to(summary.warnings))
    return Result.of(sections, summary.record, summary.warnings, len(fits.reasons) < len(fits))


def _point_to(findings: list[Finding]) -> list[str]:
    """Each is printed once, on standard error. The answer only says that there are some."""
    count = len(messages(findings))
    some = "warning" if count == 1 else f"{count} warnings"
    why = "The model failed a check. " if any(each.is_failed_check for each in findings) else ""
    return [f"{why}Read the {some} before relying on this."] if count else []
