"""A demonstration's figures and assumptions in words."""

import numpy as np

from jaxalt.analyses.demonstration.figures import Figure, Questions
from jaxalt.results.opening import claim_of
from jaxalt.study import words
from jaxalt.study.assumptions import Assumptions
from jaxalt.study.study import Study


def subject(study: Study, figure: Figure) -> str:
    """As in "average failure rate to 8,760 hours"."""
    if "p" in figure.asked:
        return words.name_life(figure.asked["p"])
    name = figure.quantity.replace("fit", "failure_rate").replace("_", " ")
    if "t" not in figure.asked:
        return name
    to = "to" if name.startswith("average") else "at"
    return f"{name} {to} {words.time_text(study, figure.asked['t'])}"


def unit_of(study: Study, figure: Figure) -> str:
    unit = words.time_unit(study)
    if figure.quantity.endswith("fit"):
        return "FIT"
    if figure.quantity.endswith("rate"):
        return (
            f"per {(unit.removesuffix('s') if len(unit) > 3 else unit) if unit else 'unit of time'}"
        )
    return (unit or "") if figure.quantity in ("quantile", "mean_life") else ""


def label(study: Study, figure: Figure) -> str:
    unit = unit_of(study, figure)
    return subject(study, figure) + (f" ({unit})" if unit else "")


def amount(study: Study, figure: Figure, value: float) -> str:
    if figure.quantity == "reliability":
        return words.chance(value)
    if figure.quantity in ("quantile", "mean_life"):
        return words.life_text(study, value)
    return f"{words.number(value)} {unit_of(study, figure)}".rstrip()


def side_name(figure: Figure) -> str:
    return "at most" if figure.is_risk else "at least"


def claim(questions: Questions, figure: Figure, situation: int) -> str:
    """As in "the failure rate is at most 51.09 FIT with 60% confidence"."""
    study, parts = questions.study, []
    certainty = "probability" if questions.priors else "confidence"
    for level, values in zip(questions.confidences, figure.values[0, situation], strict=True):
        (low, high), found = values[2:], {}
        if low > 0:
            found["lower"] = amount(study, figure, low)
        if high < (1 if figure.quantity == "reliability" else np.inf):
            found["upper"] = amount(study, figure, high)
        if not found:
            return f"the test shows nothing of the {subject(study, figure)}"
        parts.append(f"{claim_of(found)} with {words.percent(level)} {certainty}")
    return f"the {subject(study, figure)} is {', and '.join(parts)}"


def name_assumptions(assumed: Assumptions) -> str:
    parts = [
        f"an activation energy of {value:.10g} eV for {name}"
        if name in assumed.energies
        else f"a coefficient of {value:.10g} for {name}"
        for name, value in assumed.fixed
        if name not in ("shape", "sigma")
    ]
    if assumed.has_constant_rate:
        parts.append("a constant failure rate")
    else:
        parts.append(
            f"a Weibull shape of {assumed.shape:.10g}" if assumed.shape != 1 else "Weibull lives"
        )
    return words.listed(parts)


def unit_time(study: Study) -> str:
    return f"unit-{words.time_unit(study) or 'time'}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
