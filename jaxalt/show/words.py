"""Numbers, stresses and conditions as they are written in a plot or on the page."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from jaxalt.study.study import Study
from jaxalt.tables.notation.headers import parse_header
from jaxalt.tables.notation.units import SYMBOLS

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
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def time_title(study: Study) -> str:
    return _with_unit(study.table.time_name, study.table.time_unit)


def stress_title(study: Study, stress: str) -> str:
    return _with_unit(stress, _unit(study, stress))


def life_text(study: Study, value: float) -> str:
    """With a unit only if one is stated: a column "Hours" may well count thousands of them."""
    table = study.table
    named_for_it = parse_header(table.time_name).words == (str(table.time_unit).casefold(),)
    stated = table.time_unit and not named_for_it
    return number(value) + (f" {table.time_unit}" if stated else "")


def parameter_text(study: Study, name: str) -> str:
    is_term = any(term.name == name for term in study.design.all_terms)
    return f"coefficient of {name}" if is_term else name


def condition_text(study: Study, condition: Mapping[str, Any]) -> str:
    return ", ".join(study.describe(stress, value) for stress, value in condition.items())


def level_text(study: Study, condition: Mapping[str, Any]) -> str:
    """The values alone, for a legend whose title names the stresses."""

    def one(stress: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        return f"{value:.10g} {_unit(study, stress) or ''}".rstrip()

    return ", ".join(one(stress, value) for stress, value in condition.items())


def _unit(study: Study, stress: str) -> str | None:
    unit = study.columns[stress].unit
    return SYMBOLS.get(unit or "", unit)


def _with_unit(name: str, unit: str | None) -> str:
    if not unit or name.rstrip().endswith((")", "]")) or name.casefold() == unit.casefold():
        return name
    return f"{name} ({unit})"
