"""The summary of one demonstration."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.analyses.demonstration import wording
from jaxalt.analyses.demonstration.figures import Figure, Questions, Variation
from jaxalt.engine import resources
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.demonstration import Exposure, credited_in_full, estimate_rate
from jaxalt.inference.estimation.parameters import statuses
from jaxalt.inference.group_findings import Caution
from jaxalt.inference.prediction.answers import COLUMNS, answer_table
from jaxalt.inference.prediction.bound_options import POSTERIOR, BoundOptions
from jaxalt.inference.prediction.chi_square import METHOD
from jaxalt.inference.prediction.estimands import about_parameters
from jaxalt.phrases import phrase
from jaxalt.results.description import Description
from jaxalt.results.equations import ModelText
from jaxalt.results.summary import FRACTIONS, Summary
from jaxalt.study import words
from jaxalt.study.assumptions import assumptions_of, at_middle, meaning
from jaxalt.study.durations import hours_in_unit
from jaxalt.study.priors import say_priors
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.notation.headers import TIME_UNITS
from jaxalt.text import Section

STEPS = (-2, -1, 0, 1, 2)
_MOST_CONDITIONS_STATED = 3


class DemonstrationDescription(Description):
    def doubts(self, estimates: Mapping[str, np.ndarray]) -> list[Caution]:
        """Its bounds are exact with any number of failures."""
        return []

    def name_one(self) -> str:
        return "Demonstration test"

    def headline(self) -> str:
        groups = words.counted(self.solved.count, "group")
        return f"Demonstration tests of {groups}: " + self.count_statuses()

    def table(self) -> pd.DataFrame:
        """No parameter is worth a column: all are assumed but the life at no stress."""
        solved, table = self.solved, self.study.table
        assert table.group is not None
        time = table.lower if table.entry is None else table.lower - table.entry
        units, failures = map(self.total, self.units)
        columns = {"status": statuses(solved), "units": units, "failures": failures}
        columns["time_on_test"] = np.bincount(table.group, table.count * time, solved.count)
        return pd.DataFrame(columns, solved.groups)

    def summarise(
        self,
        at: Conditions = None,
        p: ArrayLike = FRACTIONS,
        t: ArrayLike = (),
        mission: Data | None = None,
        options: BoundOptions | None = None,
    ) -> Summary:
        solved, study, facts, options = self.solved, self.study, self.facts, options or {}
        parameters = answer_table(solved, about_parameters(study)._replace(quiet=True), options)
        summary = begin_summary(solved, self.data_section())._replace(parameters=parameters)
        summary.record.update(
            parameters=parameters.to_dict("index"), predictions=[], **facts._asdict()
        )
        summary.warnings.extend(self.findings())
        if at is None and mission is None and study.columns:
            rate = "the failure rate in FIT" if hours_in_unit(study) else "the failure rate"
            summary.notes.append(
                phrase("With the conditions of use, {summary(at=…)} bounds {} and the life.", rate)
            )
            return summary
        questions = Questions(solved, at, p, t, mission, options)
        figures, variations = questions.figures(solved), questions.variations(STEPS)
        with resources.using(device=solved.device):
            exposure = Exposure(questions.study)
        summary.record.update(legs=[], equivalent_time=[], sensitivity=[])
        for situation, where in enumerate(questions.places):
            if situation < _MOST_CONDITIONS_STATED:
                summary.opening.extend(_state(questions, figures, situation))
            summary.lives.append(_bounds_section(questions, figures, situation))
            summary.record["predictions"] += prediction_records(questions, figures, 0, situation)
            _add_legs(summary, questions, exposure, situation)
            table = sensitivity_table(questions, variations, situation)
            title = f"How the {words.percent(questions.confidences[-1])} bounds {where}".rstrip()
            summary.extra.append(Section(f"{title} move with each assumption", (), table))
            summary.record["sensitivity"] += sensitivity_records(
                questions, variations, 0, situation
            )
        failed = f"{facts.failures:,} of" if facts.failures else "None of"
        tally = f"{failed} {words.counted(facts.failures + facts.censored, 'unit')} failed"
        estimated = np.isfinite(parameters["estimate"].iloc[0])
        summary.opening.append(f"{tally}{', so there is no estimate' if not estimated else ''}.")
        if not questions.priors and _has_untimed_failures(study) and len(questions.uses) == 1:
            summary.notes.insert(1, _with_full_credit(questions))
        end_summary(summary, questions)
        if questions.priors:
            summary.opening.append(_without_prior(questions))
        return summary


def _has_untimed_failures(study: Study) -> bool:
    table = study.table
    return bool(((table.lower < table.upper) & (table.upper < np.inf) & (table.count > 0)).any())


def _without_prior(questions: Questions) -> str:
    with resources.using(device=questions.solved.device):
        solved = replace(estimate_rate(Exposure(questions.study)), device=questions.solved.device)
    exact = copy(questions)
    exact.priors = ()
    claim = wording.claim(exact, leading(exact, exact.figures(solved))[0], 0)
    where = f" {questions.places[0]}" if len(questions.places) > 1 else ""
    return f"Were the prior's median certain, the {METHOD} bound{where} would say that {claim}."


def _with_full_credit(questions: Questions) -> str:
    """So that the answer can be squared with one from elsewhere."""
    figure = leading(questions, questions.figures(credited_in_full(questions.solved)))[0]
    return (
        "Calculators that take unit-hours count it until it was found failed. By that less safe "
        f"rule {wording.claim(questions, figure, 0)}."
    )


def begin_summary(solved: Solved, data: Section) -> Summary:
    """What can be said without conditions of use."""
    study, assumed = solved.study, assumptions_of(solved.study)
    lines = [
        f"{term.name} = {study.design.fixed[term.name]:.10g}: "
        f"{' by '.join(factor.effect.text for factor in term.factors)}, {meaning(term)}"
        for term in study.design.all_terms
        if term.name in study.design.fixed
    ]
    lines += [f"By the prior, {each}" for each in say_priors(study)]
    if assumed.has_constant_rate or assumed.shape != 1:
        rate = "is constant" if assumed.shape == 1 else "rises" if assumed.shape > 1 else "falls"
        lines.append(f"shape = {assumed.shape:.10g}: at a steady stress the failure rate {rate}")
    if study.profiles is not None:
        lines.append("Stress changes in time, and units age by cumulative exposure.")
    ending = "a set time" if assumed.stopped == "time" else "its last failure"
    freedom = "2r+2" if assumed.stopped == "time" else "2r"
    lines.append(
        f"The test was stopped at {ending}, so with r failures the least life rests on "
        f"chi-square with {freedom} degrees of freedom."
    )
    notes, table = [], study.table
    if assumed.prior:
        flat = "" if assumed.stopped == "time" else "the logarithm of "
        lines[-1] = (
            f"The test was stopped at {ending}. The prior on the failure rate is flat in {flat}the "
            f"number of failures that the test could expect, which with the rest certain gives "
            f"chi-square with {freedom} degrees of freedom."
        )
        notes.append(
            "Equivalent times, and the table of other assumptions, take each prior's median as "
            "certain."
        )
    if _has_untimed_failures(study):
        notes.append(
            "A unit that failed between two readouts counts only until the first, when it was last "
            "seen working, so that the bounds are safe whenever it failed."
        )
    if words.time_unit(study) not in TIME_UNITS and hours_in_unit(study) is None:
        notes.append(
            "There is no FIT, for the time is not known to be in hours or the like. If it is, name "
            "the unit in the header, as in 'time (h)'."
        )
    record: dict[str, Any] = {
        "distribution": assumed.family.name,
        "assumptions": dict(assumed.fixed) | {"shape": assumed.shape, "stopped": assumed.stopped},
        "time_unit": words.time_unit(study),
        "bounds": {"method": POSTERIOR if assumed.prior else METHOD},
        "notes": table.notes,
    }
    if assumed.prior:
        record["prior"] = {each.name: each.ends for each in assumed.prior}
        middle = assumptions_of(at_middle(study))
        record["assumptions"] = record["assumptions"] | {"shape": middle.shape}
    model, title = ModelText([], lines, [], []), "Assumed, not estimated"
    return Summary([], [], [], data, model, None, [], [], notes, [], pd.DataFrame(), record, title)


def end_summary(summary: Summary, questions: Questions) -> None:
    side = "two-sided" if questions.two_sided else "one-sided"
    study, kind = questions.solved.study, "credible" if questions.priors else METHOD
    summary.opening.append(
        f"These {side} {kind} bounds assume {wording.name_assumptions(assumptions_of(study))}."
    )
    if questions.priors:
        summary.opening.append(
            f"They rest on the prior belief that {words.listed(say_priors(study))}."
        )
    summary.caveats.extend(
        (["A FIT is one failure in 10⁹ unit-hours."] if questions.hours else [])
        + [words.define_life(p) for p in questions.leading_p]
        + (
            [words.unit_sentence(questions.study)]
            if words.time_unit(questions.study) is None
            else []
        )
    )
    if questions.end < np.inf:
        summary.notes.append("Of a life beyond the end of the mission, only that much is given.")
    if not questions.periods and not questions.constant:
        summary.notes.append(phrase("The failure rate changes with age. For it, give {t=}."))
    summary.warnings.extend([*questions.situations.warnings, *questions.findings])
    summary.record["bounds"] |= {"confidence": questions.confidences, "side": side}


def leading(questions: Questions, figures: list[Figure]) -> list[Figure]:
    """The rate, over the longest period if it changes; one life; and a reliability if asked."""
    rates = [each for each in figures if each.quantity.startswith("average")]
    rates = figures[:1] if questions.constant else sorted(rates, key=lambda f: f.asked["t"])[-1:]
    lives = [each for each in figures if [each.asked.get("p")] == questions.leading_p]
    shares = [each for each in figures if each.quantity == "reliability" and questions.t]
    return rates + lives + shares[:1]


def _state(questions: Questions, figures: list[Figure], situation: int) -> list[str]:
    claims = [wording.claim(questions, each, situation) for each in leading(questions, figures)]
    if where := questions.places[situation]:
        claims[0] = f"{where}, {claims[0]}"
    return [f"{wording.capital(each)}." for each in claims]


def _bounds_section(questions: Questions, figures: list[Figure], situation: int) -> Section:
    values = np.array([each.values[0, situation] for each in figures])
    table: dict[str, Any] = {"": [wording.label(questions.study, each) for each in figures]}
    if np.isfinite(values[:, 0, 0]).any():
        table["estimate"] = values[:, 0, 0]
    if not questions.two_sided:
        table["bound"] = [wording.side_name(each) for each in figures]
    for place, level in enumerate(map(words.percent, questions.confidences)):
        if questions.two_sided:
            table |= {f"{level} lower": values[:, place, 2], f"{level} upper": values[:, place, 3]}
        else:
            table[level] = [each.safe[0, situation, place] for each in figures]
    title = f"What the test demonstrates {questions.places[situation]}".rstrip()
    return Section(title, (), pd.DataFrame(table))


def equivalent_times(
    questions: Questions, exposure: Exposure, situation: int
) -> tuple[np.ndarray, str]:
    """In use: each row's times on entry, when last seen working and at its end; and a footnote."""
    log_rate, period = questions.log_ageing_in_use(exposure.times.max(initial=1.0))
    with np.errstate(over="ignore"):
        times = np.exp(exposure.log_ages - log_rate[situation])
    note = (
        "Time in use goes by the mission's average rate of ageing to "
        f"{words.time_text(questions.study, period)}."
    )
    return times, "" if questions.situations.pieces is None else note


def _add_legs(summary: Summary, questions: Questions, exposure: Exposure, situation: int) -> None:
    study, use = questions.study, questions.uses[situation]
    times, note = equivalent_times(questions, exposure, situation)
    cell, conditions = study.cells()

    def by_leg(of_each_unit: Any) -> np.ndarray:
        return np.bincount(cell[exposure.rows], exposure.units * of_each_unit, len(conditions))

    tested, used = (by_leg(each[:, 1] - each[:, 0]) for each in (exposure.times, times))
    run, aged = (by_leg(each[:, 2] - each[:, 0]) for each in (exposure.times, times))
    with np.errstate(invalid="ignore"):
        factors = np.where(np.isclose(aged, run, rtol=1e-12, atol=0), 1.0, aged / run)
    columns = {"time_on_test": tested, "acceleration_factor": factors, "equivalent_time": used}
    legs = pd.DataFrame(columns)[run > 0]
    summary.record["legs"] += [
        {"test": dict(conditions.iloc[place]), "at": use, **row}
        for place, row in legs.to_dict("index").items()
    ]
    summary.record["equivalent_time"].append({"at": use, "total": used.sum()})
    unit = wording.unit_time(study)
    legs.columns = [f"{unit} on test", "acceleration factor", f"{unit} in use"]
    title = f"Equivalent {unit} {questions.places[situation] or 'in use'}"
    reach = (
        f"No unit got beyond {words.life_text(study, times.max())} of use. What is said of later "
        "life rests on the assumed shape alone: the test would not have seen wear-out there."
    )
    table = pd.concat([conditions[run > 0], legs], axis=1)
    total = f"{used.sum():,.0f}" if 1e4 < used.sum() < 1e15 else words.number(used.sum(), 5)
    summary.lives.append(Section(f"{title}: {total}", (), table, [*filter(None, [note]), reach]))


def sensitivity_table(
    questions: Questions, variations: Sequence[Variation], situation: int
) -> pd.DataFrame:
    study = questions.study
    assumed = study.design.fixed | {"shape": assumptions_of(study).shape}
    rows = []
    for name, value, figures in variations:
        mark = " (assumed)" if np.isclose(value, assumed[name], rtol=1e-9, atol=0) else ""
        bounds = {_short_label(study, each): each.safe[0, situation, 0] for each in figures}
        rows.append({"": f"{name} = {value:.6g}{mark}"} | bounds)
    return pd.DataFrame(rows)


def _short_label(study: Study, figure: Figure) -> str:
    if figure.quantity == "average_fit":
        return f"FIT to {words.time_text(study, figure.asked['t'])}"
    return wording.label(study, figure)


def prediction_records(
    questions: Questions, figures: Sequence[Figure], number: int, situation: int
) -> list[dict[str, Any]]:
    return [
        {
            "quantity": quantity,
            **asked,
            "at": questions.uses[situation],
            "confidence": level,
            **dict(zip(COLUMNS, row, strict=True)),
        }
        for quantity, asked, values in figures
        for level, row in zip(
            questions.confidences, values[number, situation].tolist(), strict=True
        )
    ]


def sensitivity_records(
    questions: Questions, variations: Sequence[Variation], number: int, situation: int
) -> list[dict[str, Any]]:
    return [
        {
            "assumption": name,
            "value": value,
            "quantity": each.quantity,
            **each.asked,
            "at": questions.uses[situation],
            "confidence": questions.confidences[-1],
            "upper" if each.is_risk else "lower": float(each.safe[number, situation, 0]),
        }
        for name, value, figures in variations
        for each in figures
    ]
