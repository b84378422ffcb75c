"""What an engineer wants to read about a fit, as sections and as plain records."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.estimation.blocks import Solved
from jaxalt.kernels.targets import MEAN, QUANTILE, SCORE
from jaxalt.models.relationships import BOLTZMANN
from jaxalt.prediction import inquiries
from jaxalt.prediction.answers import COLUMNS, answer, many_without_estimate
from jaxalt.prediction.bound_options import BoundOptions, Request, read_request
from jaxalt.prediction.conditions import read_situations
from jaxalt.prediction.inquiries import Inquiry
from jaxalt.results.facts import facts_of, few_failures, warnings_of
from jaxalt.study.design import Factor
from jaxalt.study.hooks import hook
from jaxalt.study.specification import Effect
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Section, figure

FRACTIONS = (0.001, 0.01, 0.1, 0.5)
METHOD_TITLES = {"fisher": "Fisher", "likelihood": "likelihood-ratio", "bootstrap": "bootstrap"}
_ENOUGH_FOR_FISHER = 100  # failures
_MOST_LEVELS_WITH_FACTORS = 40


class Summary(NamedTuple):
    sections: list[Section]  # without the warnings
    parameters: pd.DataFrame
    predictions: list[dict[str, Any]]
    warnings: list[str]
    details: dict[str, Any]  # how the bounds were made


class Asker:
    """Puts several inquiries with the same options, and gathers what they have to say."""

    def __init__(self, solved: Solved, options: BoundOptions) -> None:
        self._solved, self._options = solved, options
        self.warnings: list[str] = []
        self.details: dict[str, Any] = {}

    def ask(self, inquiry: Inquiry) -> np.ndarray:
        answers = answer(self._solved, inquiry, self._options)
        self.warnings += [w for w in answers.warnings if "resamples had no estimate" not in w]
        for name, value in answers.details.items():  # the plan is empty where nothing was simulated
            self.details[name] = max(value, self.details.get(name, value))
        return answers.values

    def all_warnings(self) -> list[str]:
        lacking = self.details.get("resamples_without_estimate", 0)
        return self.warnings + many_without_estimate(lacking, self.details.get("resamples", 1))


def name_bounds(request: Request) -> str:
    side = "two-sided" if request.side == "both" else f"one-sided {request.side}"
    return f"{100 * request.confidence:.10g}% {side} {METHOD_TITLES[request.method]} bounds"


def name_life(p: float) -> str:
    return f"B{100 * p:.10g} life"


@hook
def summarise(
    solved: Solved,
    at: Conditions = None,
    p: ArrayLike = FRACTIONS,
    t: ArrayLike = (),
    mission: Data | None = None,
    options: BoundOptions | None = None,
) -> Summary:
    options = options or {}
    study, request, facts = solved.study, read_request(options), facts_of(solved)
    advice = few_failures(facts.failures)
    warnings = [w for w in warnings_of(solved) if w != advice or request.method != "bootstrap"]
    asker = Asker(solved, options)

    def ask(inquiry: Inquiry) -> np.ndarray:
        return asker.ask(inquiry)[0]

    names = pd.Index(study.design.reported.names, name="parameter")
    parameters = pd.DataFrame(ask(inquiries.about_parameters(study)), names, COLUMNS.view())
    sections = [
        data_section(solved),
        model_section(solved, parameters["estimate"]),
        Section(f"Parameters, with {name_bounds(request)}", (), _with_energies(study, parameters)),
    ]
    predictions: list[dict[str, Any]] = []
    if at is not None or mission is not None or not study.columns:
        situations = read_situations(study, at, mission)
        labels = situations.labels()
        asked = [
            (QUANTILE, "quantile", p),
            (SCORE, "reliability", t),
            (SCORE, "failure_probability", t),
        ]
        endless = situations.end is None or np.isinf(situations.end).all()
        found = []
        for kind, quantity, values in [*asked, *[(MEAN, "mean_life", [1.0])] * bool(endless)]:
            if np.size(values):
                inquiry = inquiries.about_life(study, kind, values, at, mission)
                answers = ask(inquiry._replace(reliability=quantity == "reliability"))
                found.append(
                    (quantity, np.atleast_1d(values), answers.reshape(situations.count, -1, 4))
                )
        for number in range(situations.count):
            use = {name: _item(column[number]) for name, column in labels.items()}
            records = [
                prediction_record(quantity, value, use, each)
                for quantity, values, answers in found
                for value, each in zip(values, answers[number], strict=True)
            ]
            sections.append(_life_section(study, use, records, mission is not None, request))
            cells = study.cells()[1]
            if (
                mission is None
                and study.profiles is None
                and 1 < len(cells) <= _MOST_LEVELS_WITH_FACTORS
            ):
                factors = ask(inquiries.about_acceleration(study, cells, use))
                table = pd.concat([cells, pd.DataFrame(factors, columns=COLUMNS)], axis=1)
                sections.append(Section("Acceleration factor of each level, over use", (), table))
                records += [
                    prediction_record("acceleration_factor", test, use, factor)
                    for test, factor in zip(cells.to_dict("records"), factors, strict=True)
                ]
            predictions += records

    warnings, details = list(dict.fromkeys(warnings + asker.all_warnings())), asker.details
    notes = []
    if (
        request.method == "fisher"
        and facts.failures < _ENOUGH_FOR_FISHER
        and advice not in warnings
    ):
        notes.append(advice)
    if request.method == "bootstrap":
        notes.append(describe_bootstrap(details))
    sections += [Section("Notes", notes)] * bool(notes)
    return Summary(sections, parameters, predictions, warnings, details)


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
    key = {"quantile": "p", "acceleration_factor": "test", "mean_life": None}.get(quantity, "t")
    asked = {} if key is None else {key: _item(value)}
    return {
        "quantity": quantity,
        **asked,
        "at": use,
        **dict(zip(COLUMNS, found.tolist(), strict=True)),
    }


def _life_section(
    study: Study,
    use: dict[str, Any],
    records: list[dict[str, Any]],
    mission: bool,
    request: Request,
) -> Section:
    def name(record: dict[str, Any]) -> str:
        if "p" in record:
            return name_life(record["p"])
        when = f" at {figure(float(record['t']))}" if "t" in record else ""
        return record["quantity"].replace("_", " ") + when

    where = ", ".join(study.describe(stress, value) for stress, value in use.items())
    if mission:
        where = "under the mission " + where.replace("profile = profile", "").lstrip(", ")
    title = f"Life {where}" if mission else f"Life at {where}" if use else "Life"
    table = pd.DataFrame([{"": name(r), **{key: r[key] for key in COLUMNS}} for r in records])
    units = (
        f"Times are in the unit of {study.table.time_name!r}. B10 is the time by which 10% fail."
    )
    return Section(f"{title.rstrip()}, with {name_bounds(request)}", (), table, [units])


@hook
def data_section(solved: Solved) -> Section:
    study, table, facts = solved.study, solved.study.table, facts_of(solved)
    title = (
        f"{study.specification.family.title} fit: {facts.failures + facts.censored:,} units, "
        f"{facts.failures:,} failed and {facts.censored:,} survived"
    )
    cell, conditions = study.cells()
    if conditions.columns.empty:
        return Section(title, table.notes)
    units, failed = (np.bincount(cell, table.count * w) for w in (1, table.upper < np.inf))
    counts = np.column_stack([units, failed, units - failed]).round().astype(int)
    tally = pd.DataFrame(counts, columns=["units", "failed", "survived"])
    return Section(title, table.notes, pd.concat([conditions, tally], axis=1))


@hook
def model_section(solved: Solved, estimates: pd.Series) -> Section:
    study, design, facts = solved.study, solved.study.design, facts_of(solved)
    specification = study.specification

    def symbol(effect: Effect) -> str:
        """A temperature enters in kelvin, whatever its column is in."""
        converted = effect.kind == "temperature" and study.columns[effect.stress].unit != "K"
        return f"kelvin({effect.stress})" if converted else effect.stress

    def factor_text(factor: Factor) -> str:
        effect = factor.effect
        if factor.level is not None:
            return f"[{effect.stress} = {study.columns[effect.stress].levels[factor.level]}]"
        return effect.relationship.formula.format(symbol(effect))

    def equation(terms: list, form: str) -> str:
        text = f"{estimates[form.format('intercept')]:.7g}"
        for term in terms:
            value = estimates[form.format(term.name)]
            factors = " * ".join(map(factor_text, term.factors))
            product = (
                f" /{factors[1:].replace('/', ' ', 1)}" if factors[:2] == "1/" else f" * {factors}"
            )
            text += f" {'-' if value < 0 else '+'} {abs(value):.7g}{product}"
        return text

    offsets = "".join(
        f" {effect.relationship.offset_formula.format(symbol(effect))}"
        for effect in specification.effects
        if effect.relationship.offset is not None
    )
    sentences = [
        f"ln({specification.family.scale_name}) = {equation(design.all_terms, '{}')}{offsets}"
    ]
    if design.sigma_terms:
        sentences.append(f"ln(sigma) = {equation(design.sigma_terms, 'log_sigma[{}]')}")
    if specification.family.has_threshold:
        sentences.append(f"minimum life = {estimates['threshold_ratio']:.5g} * scale")
    for effect in dict.fromkeys(specification.effects + specification.sigma_effects):
        how = ""
        if effect.kind == "temperature":
            how = ", in kelvin" + (
                f", k = {BOLTZMANN} eV/K" * (effect.relationship.name != "reciprocal")
            )
        elif effect.kind == "category":
            how = f", against {study.columns[effect.stress].levels[design.levels(effect)[0]]}"
        sentences.append(f"{effect.stress}: {effect.relationship.name}{how}")
    if study.profiles is not None:
        sentences.append("Stress changes in time, and units age by cumulative exposure.")
    if design.fixed:
        held = ", ".join(f"{name} = {value:g}" for name, value in design.fixed.items())
        sentences.append(f"Fixed, not estimated: {held}")
    sentences.append(
        f"Log-likelihood {facts.log_likelihood:.4f}, AIC {facts.aic:.2f}, BIC {facts.bic:.2f}"
    )
    return Section("Model", sentences)


def _with_energies(study: Study, parameters: pd.DataFrame) -> pd.DataFrame:
    """The parameters, and each temperature's coefficient both as an energy and as B."""
    rows = dict(zip(parameters.index, parameters.to_numpy(), strict=True))
    in_products = {stress for product in study.specification.interactions for stress in product}
    for effect in study.specification.effects:
        reciprocal = effect.relationship.name == "reciprocal"
        in_kelvin = effect.kind == "temperature" or study.columns[effect.stress].unit == "K"
        if (
            in_kelvin
            and (reciprocal or effect.kind == "temperature")
            and effect.stress not in in_products
        ):
            energy = rows[effect.stress] * (BOLTZMANN if reciprocal else 1.0)
            rows[f"{effect.stress}: activation energy (eV)"] = energy
            rows[f"{effect.stress}: B = Ea/k (K)"] = energy / BOLTZMANN
    table = pd.DataFrame(list(rows.values()), columns=COLUMNS.view())
    table.insert(0, "", list(rows))
    return table
