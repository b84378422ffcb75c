"""What an engineer wants to read about a fit, as sections and as plain records."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.findings import Finding, messages, without
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.answers import COLUMNS, answer
from jaxalt.inference.prediction.beyond_readings import beyond_readings
from jaxalt.inference.prediction.bound_options import POSTERIOR, BoundOptions, Request
from jaxalt.inference.prediction.doubts import many_without_estimate
from jaxalt.inference.prediction.estimands import Estimand
from jaxalt.objectives.quantities import MEAN, QUANTILE, SCORE, Quantity
from jaxalt.results import opening
from jaxalt.results.equations import ModelText
from jaxalt.study import words
from jaxalt.study.durations import read_times, times_in, unit_asked
from jaxalt.study.modes.tables import ModeStudy
from jaxalt.study.situations import read_situations
from jaxalt.study.study import Data, Study
from jaxalt.study.words import METHOD_TITLES, name_life
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Section, figure, with_warnings

FRACTIONS = (0.001, 0.01, 0.1, 0.5)
_MOST_LEVELS_WITH_FACTORS = 40
_MOST_CONDITIONS_STATED = 3


class Summary(NamedTuple):
    """The parts of a summary, in the order in which they are shown."""

    opening: list[str]  # the answer; empty without conditions of use
    remarks: list[str]  # what the kind of model adds to the answer
    caveats: list[str]
    data: Section
    model: ModelText
    estimates: Section | None
    lives: list[Section]
    extra: list[Section]  # of another kind of model
    notes: list[str]
    warnings: list[Finding]
    parameters: pd.DataFrame
    record: dict[str, Any]  # for JSON
    model_title: str = "Model"
    prior: Section | None = None

    def page(self, checks: Sequence[Section] = ()) -> list[Section]:
        """With each warning once: under the answer if there is one, and otherwise at the end."""
        warnings = messages(self.warnings)
        if not (self.opening or self.remarks):
            return with_warnings([*self.sections(), *checks], warnings)
        return [*self.sections([f"Warning: {each}" for each in warnings]), *checks]

    def sections(self, under_answer: Sequence[str] = ()) -> list[Section]:
        answer = " ".join(self.opening + self.remarks)
        lines = [answer, *under_answer, " ".join(self.caveats)]
        return [
            *([Section("", list(filter(None, lines)))] if answer else []),
            self.data,
            Section(self.model_title, self.model.equations + self.model.prose),
            *filter(None, [self.estimates, self.prior]),
            *self.lives,
            *self.extra,
            *([Section("Notes", self.notes)] if self.notes else []),
        ]


class Predictor:
    """Asks for several estimands with the same options, and gathers what they have to say."""

    def __init__(self, solved: Solved, options: BoundOptions) -> None:
        self._solved, self._options = solved, options
        self.found: list[Finding] = []
        self.details: dict[str, Any] = {}

    def ask(self, estimand: Estimand) -> np.ndarray:
        answers = answer(self._solved, estimand, self._options)
        said = {each.code for each in self.found} & {"life_beyond_readings"}
        self.found += without(answers.findings, "resamples_without_estimate", *said)
        for name, value in answers.details.items():  # the plan is empty where nothing was simulated
            self.details[name] = max(value, self.details.get(name, value))
        return answers.values

    def lead_with(self, p: float, lives: Sequence[float]) -> None:
        """Of all the lives, those in the headline say how far they lie beyond any readings."""
        code, found = (
            "life_beyond_readings",
            beyond_readings(self._solved, np.array([lives]), name_life(p)),
        )
        self.found = [each for each in found if each.code == code] + without(self.found, code)

    @property
    def bounds_name(self) -> str:
        """Of the bounds that were given, which a kind of model may make in its own way."""
        return name_bounds(Request(*(self.details[n] for n in ("confidence", "side", "method"))))

    @property
    def findings(self) -> list[Finding]:
        """Of several lives, only the first says how far it lies beyond the readings."""
        lacking = self.details.get("resamples_without_estimate", 0)
        return self.found + many_without_estimate(lacking, self.details.get("resamples", 1))


class Wanted(NamedTuple):
    """What a summary was asked for."""

    at: Conditions
    mission: Data | None
    uses: list[dict[str, Any]]  # each condition, with checked values; empty if none was given
    p: list[float]  # the first is the one in the answer
    t: list[float]
    predictor: Predictor


def name_bounds(request: Request) -> str:
    side = "two-sided" if request.side == "both" else f"one-sided {request.side}"
    method = METHOD_TITLES.get(request.method, request.method)
    name = f"{100 * request.confidence:.10g}% {side} {method} bounds"
    return f"{name} about the posterior median" if request.method == POSTERIOR else name


def add_lives(study: Study, summary: Summary, wanted: Wanted, p: ArrayLike, t: ArrayLike) -> Wanted:
    at, mission, predictor = wanted.at, wanted.mission, wanted.predictor
    unit, t = unit_asked(t), read_times(study, t)
    situations = read_situations(study, at, mission)
    labels = situations.labels()
    uses = [{n: _item(labels[n][k]) for n in labels} for k in range(situations.count)]
    asked: list[tuple[Quantity, str, Any]] = [
        (QUANTILE, "quantile", p),
        (SCORE, "reliability", t),
        (SCORE, "failure_probability", t),
    ]
    endless = situations.end is None or np.isinf(situations.end).all()
    if endless and not study.specification.some_never_fail:
        asked.append((MEAN, "mean_life", [1.0]))
    found = []
    for kind, quantity, values in asked:
        if np.size(values):
            estimand = estimands.about_life(study, kind, values, at, mission)
            answers = predictor.ask(estimand._replace(reliability=quantity == "reliability"))[0]
            found.append((quantity, np.atleast_1d(values), answers.reshape(len(uses), -1, 4)))
    fractions, times = (np.atleast_1d(np.asarray(given, float)).tolist() for given in (p, t))
    if fractions == list(FRACTIONS):
        fractions.sort(key=lambda fraction: fraction != opening.LEADING_FRACTION)
    leading = [("quantile", "p", fractions[:1]), ("reliability", "t", times[:1])]

    cells = study.cells()[1]
    has_factors = mission is None and study.profiles is None and not isinstance(study, ModeStudy)
    for number, use in enumerate(uses):
        records = [
            prediction_record(quantity, value, use, each)
            for quantity, values, answers in found
            for value, each in zip(values, answers[number], strict=True)
        ]
        where = words.place_text(study, use, mission is not None)
        if number < _MOST_CONDITIONS_STATED:
            stated = [
                next(r for r in records if r["quantity"] == quantity and r[key] == value)
                for quantity, key, values in leading
                for value in values
            ]
            with times_in(study, unit):
                summary.opening.extend(
                    opening.state_answers(study, where, stated, predictor.details)
                )
        summary.lives.append(_life_section(study, where, records, predictor.bounds_name))
        if has_factors and 1 < len(cells) <= _MOST_LEVELS_WITH_FACTORS:
            records += _add_factors(study, summary, cells, use, predictor)
        summary.record["predictions"] += records
    if (
        len(uses) == 2
        and fractions
        and situations.lots is None
        and len(situations.mission_names) < 2
    ):
        _add_ratio(study, summary, wanted._replace(uses=uses), fractions[0])
    if summary.opening:
        if len(uses) > _MOST_CONDITIONS_STATED:
            summary.opening.append(f"The tables below have all {len(uses):,} conditions.")
        summary.opening.append(opening.state_kind(predictor.details))
        summary.caveats.extend(opening.state_terms(study, fractions, uses, mission))
    return wanted._replace(uses=uses, p=fractions, t=times)


def _add_ratio(study: Study, summary: Summary, wanted: Wanted, p: float) -> None:
    first, second = ({n: v for n, v in use.items() if n in study.columns} for use in wanted.uses)
    estimand = estimands.about_acceleration(study, first, second, p, wanted.mission)
    found = wanted.predictor.ask(estimand._replace(quiet=True))[0, 0]
    record = prediction_record("life_ratio", p, second, found) | {"over": first}
    subject = f"The second {name_life(p)} over the first"
    summary.opening.append(opening.state(subject, record, words.number, wanted.predictor.details))
    summary.record["predictions"].append(record)


def _add_factors(
    study: Study, summary: Summary, cells: pd.DataFrame, use: dict[str, Any], predictor: Predictor
) -> list[dict[str, Any]]:
    factors = predictor.ask(estimands.about_acceleration(study, cells, use))[0]
    table = pd.concat([cells, pd.DataFrame(factors, columns=COLUMNS)], axis=1)
    summary.lives.append(Section("Acceleration factor of each level, over use", (), table))
    return [
        prediction_record("acceleration_factor", test, use, factor)
        for test, factor in zip(cells.to_dict("records"), factors, strict=True)
    ]


def describe_bootstrap(details: dict[str, Any]) -> str:
    lacking = details["resamples_without_estimate"]
    return (
        f"Each bound is calibrated on {details['resamples']:,} simulated tests with seed "
        f"{details['seed']}, of which {f'at most {lacking:,}' if lacking else 'none'} had no "
        f"estimate. They follow this plan: {details['plan']}"
    )


def _item(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def prediction_record(
    quantity: str, value: Any, use: dict[str, Any], found: np.ndarray
) -> dict[str, Any]:
    key = {
        "quantile": "p",
        "remaining_life": "p",
        "life_ratio": "p",
        "stress_for_life": "life",
        "acceleration_factor": "test",
        "mean_life": None,
    }.get(quantity, "t")
    asked = {} if key is None else {key: _item(value)}
    return {
        "quantity": quantity,
        **asked,
        "at": use,
        **dict(zip(COLUMNS, found.tolist(), strict=True)),
    }


def _life_section(study: Study, where: str, records: list[dict[str, Any]], bounds: str) -> Section:
    def name(record: dict[str, Any]) -> str:
        if "p" in record:
            return name_life(record["p"])
        when = f" at {figure(float(record['t']))}" if "t" in record else ""
        return record["quantity"].replace("_", " ") + when

    table = pd.DataFrame([{"": name(r), **{key: r[key] for key in COLUMNS}} for r in records])
    units = f"{words.unit_sentence(study)} B10 is the time by which 10% fail."
    return Section(f"{f'Life {where}'.rstrip()}, with {bounds}", (), table, [units])
