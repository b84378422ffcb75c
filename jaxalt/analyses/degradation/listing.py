"""What the command and the report add to a summary: the shelf life, and the other paths."""

import numpy as np
import pandas as pd

from jaxalt.analyses.decisions.questions import NewUnits
from jaxalt.analyses.degradation import checks
from jaxalt.analyses.degradation.estimands import about_property
from jaxalt.analyses.degradation.shelf_life import describe_shelf_life, shelf_life_table
from jaxalt.errors import FitError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.model_ranking import AS_GOOD
from jaxalt.phrases import option, phrase
from jaxalt.results import opening
from jaxalt.results.overview import Column, Overview
from jaxalt.results.predictions import solved_of
from jaxalt.results.summary import Predictor, Summary
from jaxalt.study import words
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.durations import read_times
from jaxalt.text import Section


def with_properties(found: Overview, asked: NewUnits) -> Overview:
    """With columns for the median property at each time."""
    solved, table, sections = solved_of(found.fits), found.table, list(found.sections)
    predictor, columns = Predictor(solved, found.options), []
    for t in read_times(solved.study, list(asked.t)):
        answers = predictor.ask(about_property(solved.study, t, asked.at, asked.mission, 0.5))
        columns.append(column := Column(f"property_at_{t:.10g}", "property", t, answers[:, 0]))
        table = table.assign(**column.table)
        sections.append(column.section(table, f"{column.name}, with {predictor.bounds_name}"))
    return found._replace(
        table=table,
        sections=sections,
        predictions=found.predictions + columns,
        warnings=found.warnings + predictor.findings,
    )


def add_shelf_life(solved: Solved, summary: Summary, confidence: float) -> None:
    table, findings = shelf_life_table(solved.study, confidence)
    sentence, section = describe_shelf_life(solved.study, table)
    told = {name: value for name, value in table.attrs.items() if name != "warnings"}
    summary.opening.insert(0, sentence)
    summary.extra.insert(0, section)
    summary.warnings.extend(findings)
    summary.record["shelf_life"] = told | {"batches": table.reset_index().to_dict("records")}


def with_shelf_lives(found: Overview, confidence: float) -> Overview:
    study, lives = solved_of(found.fits).study, np.full(len(found.fits), np.nan)
    for number in np.flatnonzero(found.fits.table["status"] == "ok").tolist():
        own = shelf_life_table(study.of_group(number), confidence)
        lives[number] = own.table.attrs["shelf_life"]
    table = found.table.assign(shelf_life=lives)
    shown = table[["shelf_life"]].reset_index(allow_duplicates=True)
    section = Section("Shelf life by ICH Q1E", (), shown)
    return found._replace(table=table, sections=[*found.sections, section])


def add_paths(solved: Solved, summary: Summary, asked: NewUnits) -> None:
    if solved.blocks[0].no_drift:
        return
    p = (asked.p or [opening.LEADING_FRACTION])[0]
    try:
        table = checks.rank_paths(solved, asked.at, asked.mission, p, {}).table
    except FitError as error:
        summary.notes.append(phrase("The paths are not ranked. {}", error))
        return
    section, warnings = describe_paths(solved, table, words.name_life(p))
    summary.extra.append(section)
    summary.warnings.extend(warnings)
    summary.record["paths"] = table.reset_index().to_dict("records")


def describe_paths(solved: Solved, table: pd.DataFrame, life: str) -> tuple[Section, list[Finding]]:
    """The ranking as a section, and the warnings that it gives rise to."""
    own = drift_design(solved.study).specification
    usable = table[table["status"] == "ok"]
    (scale, path), least = usable.index[0], usable["aicc"].iloc[0]
    notes, warnings = [], []
    if (behind := table["aicc"][own.scale, own.path] - least) > AS_GOOD:
        moved = ""
        if "ratio" in table:
            moved = (
                f", and its {life} is {words.life_text(solved.study, usable['estimate'].iloc[0])}"
            )
            if 0 < (ratio := usable["ratio"].iloc[0]) < np.inf:
                moved = f", and its {life} is {ratio:.3g} times this one"
        sentence = (
            f"The {path} path on the {scale} scale fits the readings better, by {behind:.3g} in "
            f"AICc{moved}. "
        ) + phrase("Consider {} and {}.", option("scale", scale), option("path", path))
        warnings.append(Finding("better_path", sentence))
    as_good = usable[usable["aicc"] <= least + AS_GOOD]
    if "ratio" in table and len(lives := as_good["estimate"]) > 1:
        low, high = (words.life_text(solved.study, end) for end in (lives.min(), lives.max()))
        notes.append(
            f"Among the {len(lives)} models that fit about as well as the best, the {life} runs "
            f"from {low} to {high}."
        )
        if lives.max() > 2 * lives.min():
            sentence = f"{notes[0]} The readings cannot choose, and no bound allows for that."
            warnings.append(Finding("paths_disagree", sentence))
    shown = table.drop(columns=["std_error"], errors="ignore").rename(columns={"estimate": life})
    for name in {"delta", "ratio"}.intersection(shown):
        shown[name] = [float(f"{value:.3g}") for value in shown[name]]
    notes.append(f"delta is the excess in AICc; up to {AS_GOOD:g} is about as good as the best.")
    return Section("Paths and scales, best first", (), shown.reset_index(), notes), warnings
