"""Conditions to predict at, as arrays like those of the test's stresses."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxalt.errors import DataError, unknown_name
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.columns.stresses import outside_domain, own_domain
from jaxalt.tables.files.reader import from_polars
from jaxalt.tables.notation.headers import find_column, matching_columns, parse_header, same_unit
from jaxalt.tables.notation.numerals import as_float, decimal_evidence, parse_number, split_number
from jaxalt.tables.notation.origin import Origin, shown
from jaxalt.tables.notation.units import SYMBOLS, convert, temperature_unit, to_kelvin
from jaxalt.tables.records import StressColumn

Conditions: TypeAlias = Mapping[str, Any] | pd.DataFrame | pd.Series | None
AT = "at= (--use)"

_SWING = re.compile(
    r"\b(d ?t[a-z]{0,2}|d ?temp\w*|δ\w*|diff\w*|range|rise|span|excursion|gradient|écart|salto)\b"
    r"|delta|swing|amplitud|hub\b|differenz|温度差|温差"
)


class _BadValue(Exception):
    """What is wrong with one stress's value, and at which position."""


def read_conditions(
    at: Conditions,
    columns: Sequence[StressColumn],
    tested: Mapping[str, tuple[float, float]],
    option: str = AT,
) -> tuple[dict[str, np.ndarray], list[str]]:
    """One array for each stress, all of one length, and warnings about doubtful temperatures.

    Values are in the column's own unit, as `tested` is, or are codes into a category's levels.
    `option` is how the user gives them, if by an argument of their own.
    """
    at = from_polars(at)
    given = _by_stress(at, columns, option)
    arrays, warnings = {}, []
    for column in columns:
        key, values = given[column.name]
        try:
            if column.kind == "category":
                arrays[column.name] = _codes(values, column)
                continue
            arrays[column.name], bare = _numbers(key, values, column, tested.get(column.name))
        except _BadValue as fault:
            problem, position = fault.args
            where = f", value {position + 1}" if len(values) > 1 else ""
            if isinstance(at, pd.DataFrame):
                where = f", {Origin(at).row(position)}"
            raise DataError(f"Condition {column.name!r}{where}: {problem}") from None
        if column.kind == "temperature" and bare and column.name in tested:
            warnings += _unit_warnings(bare, column, tested[column.name])
    lengths = {len(array) for array in arrays.values()}
    if 0 in lengths:
        raise DataError("The conditions are empty. Give at least one value for each stress.")
    if len(lengths) > 1:
        sizes = {name: len(array) for name, array in arrays.items() if len(array) > 1}
        if len(set(sizes.values())) > 1:
            listed = ", ".join(f"{size} for {name!r}" for name, size in sizes.items())
            raise DataError(
                f"The conditions differ in their number of values: {listed}. Give each stress "
                "one value, or as many as the others."
            )
        arrays = {name: np.resize(array, max(lengths)) for name, array in arrays.items()}
    return arrays, warnings


def _by_stress(
    at: Conditions, columns: Sequence[StressColumn], option: str
) -> dict[str, tuple[Any, Any]]:
    """For each stress, the key that it was given under, and its values as a sequence."""
    names = [column.name for column in columns]
    at = {} if at is None else at
    if isinstance(at, Mapping):
        keys = {_stress_named(key, names): key for key in at}
        if len(keys) < len(at):
            raise DataError(f"The conditions {list(at)} give one stress twice. Keep one.")
    elif isinstance(at, pd.DataFrame | pd.Series):
        labels = list(at.keys())
        keys = {}
        for name in names:
            found = matching_columns(name, labels)
            others = [label for label in labels if label not in names]
            if found:
                keys[name] = labels[find_column(name, labels)]
            elif found := [label for label in others if matching_columns(label, [name])]:
                keys[name] = found[0]
    else:
        example = ", ".join(f"{name!r}: …" for name in names)
        raise DataError(
            f"Conditions are a mapping such as {{{example}}} or a DataFrame, "
            f"not a {type(at).__name__}."
        )
    if len(keys) < len(names):
        missing = ", ".join(repr(name) for name in names if name not in keys)
        raise DataError(
            f"The conditions give no value for {missing}. Give one for each stress of the model"
            + (f", with {option}." if option else ".")
        )
    return {name: (key, _as_sequence(name, at[key])) for name, key in keys.items()}


def _stress_named(key: Any, names: list[str]) -> str:
    if key in names:
        return key
    found = [names[i] for i in matching_columns(key, names)]
    found = found or [name for name in names if matching_columns(name, [key])]
    if not names:
        raise DataError(
            f"The conditions give {key!r}, but the model has no steady stress. Leave them out."
        )
    if len(found) != 1:
        raise unknown_name("stress", key, names)
    return found[0]


def _as_sequence(name: str, values: Any) -> Any:
    if isinstance(values, list | tuple):
        return values
    if isinstance(values, str | float | int) or not hasattr(values, "__len__"):
        return [values]
    array = np.atleast_1d(np.asarray(values))
    if array.ndim > 1:
        raise DataError(f"Condition {name!r} has {array.ndim} dimensions. Give a flat sequence.")
    return array


def _is_missing(value: object) -> bool:
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def _codes(values: Any, column: StressColumn) -> np.ndarray:
    known = {level: code for code, level in enumerate(column.levels)}
    codes = np.empty(len(values), dtype=np.intp)
    for position, value in enumerate(values):
        text = label_text(value)
        if text not in known:
            if _is_missing(value):
                raise _BadValue("the value is missing.", position)
            number = parse_number(text, ".")
            alike = [
                code
                for code, level in enumerate(column.levels)
                if level.casefold() == text.casefold()
                # 2.0 is the level "2", but the text "1.10" is not the level "1.1".
                or (number is not None and number.is_integer() and level == label_text(number))
                or (not isinstance(value, str) and parse_number(level, ".") == (number or value))
            ]
            if len(alike) != 1:
                raise _BadValue(str(unknown_name("level", text, column.levels)), position)
            known[text] = alike[0]
        codes[position] = known[text]
    return codes


def _numbers(
    key: Any, values: Any, column: StressColumn, tested: tuple[float, float] | None
) -> tuple[np.ndarray, list[float]]:
    """The values in the column's unit, and the extremes of those that came without a unit."""
    stated = None if key == column.name else _unit_of_key(key, column)
    low, high = own_domain(column)
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu" and len(values) and not stated:
        array = values.astype(float)
        if low < array.min() and array.max() < high:
            return array, [array.min(), array.max()]
    numbers, bare = [], []
    for position, value in enumerate(values):
        number, unit = (value, None) if type(value) is float else _number(value, column, position)
        if number != number:
            raise _BadValue("the value is missing.", position)
        if unit := unit or stated:
            number = _converted(number, unit, column, tested, position)
        else:
            bare.append(number)
        if not low < number < high:
            raise _BadValue(f"{shown(value)} {outside_domain(column)}", position)
        numbers.append(number)
    return np.array(numbers, dtype=float), [min(bare), max(bare)] if bare else []


def _converted(
    number: float,
    unit: str,
    column: StressColumn,
    tested: tuple[float, float] | None,
    position: int,
) -> float:
    """Degrees in the column's unit. A swing of 45 °C is 45 K, and a temperature of 45 °C is not."""
    level = convert(number, unit, column.unit)
    if column.kind == "temperature" or unit == column.unit:
        return level
    swing = level - convert(0.0, unit, column.unit)
    header = parse_header(column.name)
    if _SWING.search(" ".join(header.words)) or "∆" in column.name:
        return swing
    # Few tests are run below 200 K, and few swings are wider.
    kelvin = number if unit == "K" else tested[0] if tested and column.unit == "K" else np.inf
    if kelvin >= 200 or column.relationship == "reciprocal":
        return level
    raise _BadValue(
        f"{number:g} {SYMBOLS[unit]} is {level:g} {SYMBOLS[str(column.unit)]} as a temperature, "
        f"and {swing:g} as a difference of two. Give the one that is meant, without a unit.",
        position,
    )


def _unit_of_key(key: Any, column: StressColumn) -> str | None:
    """The temperature unit that a key such as "temp (K)" gives to the stress "temp"."""
    header = parse_header(key)
    if header.temperature and column.unit in SYMBOLS:
        is_named_so = header.temperature == parse_header(column.name).temperature
        return None if is_named_so or header.temperature == column.unit else header.temperature
    if header.unit and column.unit and not same_unit(header.unit, column.unit):
        raise _BadValue(f"{key!r} is not in the test's unit, {column.unit}. Convert it.", 0)
    return None


def _number(value: object, column: StressColumn, position: int) -> tuple[float, str | None]:
    """A value as a float, and the temperature unit that it carries, if any."""
    if (number := as_float(value)) is not None:
        return number, None
    if _is_missing(value):
        return np.nan, None
    before, digits, after = split_number(str(value).strip())
    needs, doubtful = decimal_evidence([digits])
    if doubtful and "," in doubtful:
        raise _BadValue(
            f"the comma in {shown(value)} may mark decimals or thousands. Write it without one.",
            position,
        )
    number = parse_number(digits, "," if "," in needs else ".")
    unit = temperature_unit(after)
    if number is not None and not before:
        if not after or (after == column.unit and unit is None):
            return number, None
        if unit and column.unit in SYMBOLS:
            return number, unit
    hint = ", or one with its unit such as '55C'" if column.kind == "temperature" else ""
    raise _BadValue(f"{shown(value)} is not a number. Give a plain number{hint}.", position)


def _unit_warnings(
    values: list[float], column: StressColumn, tested: tuple[float, float]
) -> list[str]:
    """Warn of a temperature that is odd in the column's unit and ordinary in another."""
    unit = str(column.unit)
    coolest, hottest = to_kelvin(tested[0], unit), to_kelvin(tested[1], unit)
    for value in values:
        kelvin = to_kelvin(value, unit)
        too_cold = kelvin < min(200.0, coolest - 30)
        # Use is seldom hotter than the whole test, and hardly ever by much.
        too_hot = kelvin > hottest + 25
        if not (too_cold or too_hot):
            continue
        others = [
            other
            for other in SYMBOLS
            if other != unit and 210 <= to_kelvin(value, other) <= max(hottest, coolest + 1)
        ]
        if not others and not too_cold:
            continue
        sentence = (
            f"The condition {column.name} = {value:g} is read as {value:g} {SYMBOLS[unit]}, far "
            f"{'below' if too_cold else 'above'} the tested {tested[0]:g} to {tested[1]:g} "
            f"{SYMBOLS[unit]}."
        )
        if others:
            sentence += (
                f" It looks like another unit: if it is {value:g} {SYMBOLS[others[0]]}, write "
                f"'{value:g}{others[0]}'."
            )
        return [sentence]
    return []
