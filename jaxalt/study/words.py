"""Numbers, stresses and conditions as they are written in a sentence or a plot."""

import math
import re
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

from jaxalt.phrases import joined, spelt_out
from jaxalt.study.study import Study
from jaxalt.tables.files.examples import example_path
from jaxalt.tables.profiles import ONLY_PROFILE

METHOD_TITLES = {
    "student": "Student's t",
    "fisher": "Fisher",
    "likelihood": "likelihood-ratio",
    "bootstrap": "bootstrap",
    "posterior": "credible",
}
THOUSAND_HOURS = "thousand hours"
# What takes a time to the unit that was asked for, and that unit. See `durations.times_in`.
ASKED_UNIT: ContextVar[tuple[float, str] | None] = ContextVar("asked_unit", default=None)
_PARAMETERS = {"log_rate", "log_sigma", "threshold_ratio", "weak_fraction"}
_PARAMETERS |= {f"{whose}_sigma" for whose in ("limit", "lot", "start", "unit")}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 4, plain_below: float = 1e9) -> str:
    """To so many significant digits, as in 154.7, 873,000 or 2.5×10¹²."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "∞" if value > 0 else "−∞"
    mantissa, exponent = f"{abs(value):.{digits - 1}e}".split("e")
    rounded = float(f"{mantissa}e{exponent}")
    if rounded == 0 or 1e-4 <= rounded < plain_below:
        text = f"{rounded:,.{max(digits - 1 - int(exponent), 0)}f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    else:
        text = f"{float(mantissa):.{digits}g}×10".removeprefix("1×")
        text += str(int(exponent)).translate(_RAISED)
    return f"−{text}" if value < 0 else text


def percent(fraction: float) -> str:
    """A stated fraction, such as a confidence, with all its digits."""
    return f"{100 * fraction:.10g}%"


def chance(fraction: float) -> str:
    """As a percentage, with digits enough that it does not round to 100%."""
    nines = int(-math.log10(1 - fraction)) if 0.9 < fraction < 1 else 0
    return f"{number(100 * fraction, min(nines + 3, 15))}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return joined([joined(names[:-1], ", "), names[-1]], " and ")


def name_life(p: float) -> str:
    return f"B{100 * p:.10g} life"


def define_life(p: float) -> str:
    ppm = f", or {number(1e6 * p, 10)} ppm," if p <= 0.001 else ""
    return f"The {name_life(p)} is the time by which {percent(p)}{ppm} fail."


def group_name(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return ", ".join(str(p).removesuffix(".0") if isinstance(p, float) else str(p) for p in parts)


def time_unit(study: Study) -> str | None:
    """One example keeps its source's header, "Hours", over thousands of hours."""
    table = study.table
    if table.time_name == "Hours" and np.array_equal(table.lower, _times_of_bars()):
        return THOUSAND_HOURS
    return table.time_unit


@cache
def _times_of_bars() -> np.ndarray:
    return np.loadtxt(example_path("armature_bars"), delimiter=",", skiprows=1, usecols=1)


def unit_sentence(study: Study) -> str:
    unit, name = time_unit(study), study.table.time_name
    if unit is None:  # "time" also stands for the two columns of an inspection
        unit = "the data's own unit" if name == "time" else f"the unit of the column '{name}'"
    return f"Times are in {'thousands of hours' if unit == THOUSAND_HOURS else unit}."


def time_title(study: Study) -> str:
    if time_unit(study) == THOUSAND_HOURS:
        return "Thousands of hours"
    name, unit = study.table.time_name, study.table.time_unit or ""
    is_said = " " in unit and all(word in name.casefold() for word in unit.split())
    return _with_unit(name, None if is_said else unit)


def stress_title(study: Study, stress: str) -> str:
    return _with_unit(stress, study.columns[stress].symbol)


def life_text(study: Study, value: float) -> str:
    if ASKED_UNIT.get():
        return _in_asked_unit(value, 4)
    return f"{number(value)} {time_unit(study) or ''}".rstrip()


def _in_asked_unit(time: float, digits: int) -> str:
    factor, unit = ASKED_UNIT.get() or (1.0, "")
    text = number(time * factor, digits)
    return f"{text} {unit.removesuffix('s') if text == '1' else unit}"


def time_text(study: Study, time: float) -> str:
    """A stated time with all its digits, as it stands after "at"."""
    if ASKED_UNIT.get():
        return _in_asked_unit(time, 6)
    unit = time_unit(study)
    return f"{number(time, 10)} {unit}" if unit else f"time {number(time, 10)}"


def assigned(values: Mapping[str, float]) -> list[str]:
    return [parameter_phrase(name) + f" = {value:g}" for name, value in values.items()]


def parameter_text(study: Study, name: str) -> str:
    is_term = any(term.name == name for term in study.design.all_terms)
    return f"coefficient of {name}" if is_term else parameter_phrase(name)


def parameter_phrase(name: str) -> str:
    """Its mode, and a stress or a level in it, are the user's words, which stay."""
    parts = re.split(r"(: |\[|\])", name)
    return joined((spelt_out(part) if part in _PARAMETERS else part for part in parts), "")


def condition_text(study: Study, condition: Mapping[str, Any]) -> str:
    return ", ".join(study.describe(stress, value) for stress, value in condition.items())


def place_text(study: Study, use: Mapping[str, Any], mission: bool) -> str:
    """As in "at temp_c = 25 °C" or "under the mission"; empty for a model without stress."""
    steady = {name: value for name, value in use.items() if name != "profile" or not mission}
    where = f"at {condition_text(study, steady)}" if steady else ""
    if not mission:
        return where
    named = "" if use["profile"] == ONLY_PROFILE else f" {use['profile']}"
    return f"under the mission{named} {where}".rstrip()


def level_text(study: Study, condition: Mapping[str, Any]) -> str:
    """The values alone, for a legend whose title names the stresses."""

    def one(stress: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        return f"{value:.10g} {study.columns[stress].symbol or ''}".rstrip()

    return ", ".join(one(stress, value) for stress, value in condition.items())


def _with_unit(name: str, unit: str | None) -> str:
    if not unit or name.rstrip().endswith((")", "]")) or name.casefold() == unit.casefold():
        return name
    return f"{name} ({unit})"
