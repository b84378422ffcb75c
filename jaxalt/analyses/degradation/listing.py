"""What the command and the report add to a summary: the stress for a life, and the other paths."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.analyses.degradation import checks
from jaxalt.analyses.degradation.estimands import StressForLife, about_property
from jaxalt.analyses.degradation.shelf_life import describe_shelf_life, shelf_life_table
from jaxalt.errors import FitError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.model_ranking import AS_GOOD
from jaxalt.inference.prediction.answers import COLUMNS
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.results import opening
from jaxalt.results.overview import Column, Overview
from jaxalt.results.predictions import solved_of
from jaxalt.results.summary import Predictor, Summary
from jaxalt.study import words
from jaxalt.study.degradation.design import drift_design
from jaxalt.text import Section


class Stresses(NamedTuple):
    """The stresses that are asked for: one for each life and each fraction."""

    lives: list[float]
    at: Any
    p: list[float]
    stress: str | None
    options: BoundOptions

    def answers(
        self, solved: Solved, predictor: Predictor
    ) -> Iterator[tuple[str, float, float, Any]]:
        """The stress's name, the life, the fraction, and each data set's answer."""
        for life, p in ((life, p) for life in self.lives for p in self.p):
            question = StressForLife(solved.study, life, self.at, p, self.stress)
            found, warnings = question.in_own_unit(solved, predictor.ask(question.estimand)[:, 0])
            predictor.found += warnings
            yield question.effect.stress, life, p, found


def with_stresses(solved: Solved, summary: Summary, stresses: Stresses) -> Summary:
    study, predictor, rows = solved.study, Predictor(solved, stresses.options), []
    for name, life, p, (found,) in stresses.answers(solved, predictor):
        rows.append({"life": life, "p": p, **dict(zip(COLUMNS, found.tolist(), strict=True))})
        at = {key: value for key, value in (stresses.at or {}).items() if key != name}
        summary.record["predictions"].append(
            {"quantity": "stress_for_life", "stress": name, "at": at, **rows[-1]}
        )
    if not rows:
        return summary
    first = rows[0]
    value, ends = (
        float(f"{first['estimate']:.4g}"),
        map(words.number, (first["lower"], first["upper"])),
    )
    claim = {"both": "between {} and {}", "lower": "at least {0}", "upper": "at most {1}"}
    sentences = [
        f"The {words.name_life(first['p'])} is {words.life_text(study, first['life'])} at "
        f"{study.describe(name, value)}; with "
        f"{words.percent(predictor.details['confidence'])} confidence that stress is "
        f"{claim[predictor.details['side']].format(*ends)}."
    ]
    if not summary.opening:
        sentences.append(opening.state_kind(predictor.details))
        summary.record["bounds"].update(predictor.details)
    title = f"The {name} at which the fraction p fails by a life, with {predictor.bounds_name}"
    return summary._replace(
        opening=summary.opening + sentences,
        extra=[*summary.extra, Section(title, (), pd.DataFrame(rows))],
        warnings=summary.warnings + predictor.findings,
    )


def for_groups(found: Overview, stresses: Stresses, asked: Any) -> Overview:
    """With columns for the median property at each time, and for each stress."""
    solved = solved_of(found.fits)
    predictor, columns = Predictor(solved, stresses.options), []
    for t in asked.t:
        answers = predictor.ask(about_property(solved.study, t, asked.use, asked.mission, 0.5))[
            :, 0
        ]
        columns.append(Column(f"property_at_{t:.10g}", "property", t, answers))
    for name, life, p, answers in stresses.answers(solved, predictor):
        title = f"{name}_for_B{100 * p:.10g}_of_{life:.10g}"
        columns.append(Column(title, f"stress_for_B{100 * p:.10g}", life, answers))
    table, sections = found.table, list(found.sections)
    for each in columns:
        names = [each.name + end for end in ("", "_std_error", "_lower", "_upper")]
        table = table.assign(**dict(zip(names, each.answers.T, strict=True)))
        shown = table[[names[0], *names[2:]]].reset_index(allow_duplicates=True)
        sections.append(Section(f"{each.name}, with {predictor.bounds_name}", (), shown))
    return found._replace(
        table=table,
        sections=sections,
        predictions=found.predictions + columns,
        warnings=found.warnings + predictor.findings,
    )


def with_shelf_life(solved: Solved, summary: Summary, confidence: float) -> Summary:
    table = shelf_life_table(solved.study, confidence)
    sentence, section = describe_shelf_life(solved.study, table)
    told = dict(table.attrs)
    warnings = [Finding("shelf_life_beyond_readings", each) for each in told.pop("warnings")]
    return summary._replace(
        opening=[sentence, *summary.opening],
        extra=[section, *summary.extra],
        warnings=summary.warnings + warnings,
        record=summary.record
        | {"shelf_life": told | {"batches": table.reset_index().to_dict("records")}},
    )


def with_shelf_lives(found: Overview, confidence: float) -> Overview:
    study, lives = solved_of(found.fits).study, np.full(len(found.fits), np.nan)
    for number in np.flatnonzero(found.fits.table["status"] == "ok"):
        own = study.subset(np.flatnonzero(study.table.group == number))
        lives[number] = shelf_life_table(own, confidence).attrs["shelf_life"]
    table = found.table.assign(shelf_life=lives)
    shown = table[["shelf_life"]].reset_index(allow_duplicates=True)
    section = Section("Shelf life by ICH Q1E", (), shown)
    return found._replace(table=table, sections=[*found.sections, section])


def with_paths(solved: Solved, summary: Summary, asked: Any) -> Summary:
    if solved.blocks[0].no_drift:
        return summary
    p = (asked.percent or [opening.LEADING_FRACTION])[0]
    try:
        table = checks.rank_paths(solved, asked.use, asked.mission, p, {})
    except FitError as error:
        return summary._replace(notes=[*summary.notes, f"The paths are not ranked. {error}"])
    section, warnings = describe_paths(solved, table, words.name_life(p))
    return summary._replace(
        extra=[*summary.extra, section],
        warnings=summary.warnings + warnings,
        record=summary.record | {"paths": table.reset_index().to_dict("records")},
    )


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
            f"AICc{moved}. Consider scale={scale!r} and path={path!r} (--scale, --path)."
        )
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
