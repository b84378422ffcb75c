"""Stress columns: their units, levels and domains."""

import dataclasses
import math

import numpy as np

from jaxalt.errors import DataError, unknown_name
from jaxalt.tables import limits
from jaxalt.tables.columns.labels import code_labels
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.headers import parse_header
from jaxalt.tables.notation.units import (
    SYMBOLS,
    from_kelvin,
    temperature_unit,
    to_kelvin,
    unknown_unit,
)
from jaxalt.tables.records import StressColumn


def read_stress(
    table: Table, column: int, stress: StressColumn, *, allow_zero: bool = False
) -> tuple[StressColumn, np.ndarray]:
    """The completed record of a stress, and its values or codes."""
    if stress.kind == "category":
        return _read_category(table, column, stress)
    values, _, written = table.numbers(column)
    if stress.kind == "temperature":
        unit: str | None = _temperature_unit(table, column, stress, written)
    else:
        header = table.headers[column]
        unit = stress.unit or written or header.unit
        unit = (unit and temperature_unit(unit)) or unit
    stress = dataclasses.replace(stress, unit=unit)
    low, high = own_domain(stress)
    least, most = values.min(), values.max()
    if not low < least <= most < high:
        table.reject_missing(np.isnan(values), column)
        valid = check_domain(table, column, stress, values, allow_zero=allow_zero)
        values = np.where(valid, values, values[valid.argmax()] if valid.any() else _inside(stress))
        least, most = values.min(), values.max()
    if stress.kind == "temperature":
        _warn_if_implausible(table, column, stress, values, least, most)
    elif stress.domain == (0, 100) and most <= 1:
        table.warnings.append(
            f"Column {table.name(column)} is read in percent, but no value is above 1. If these "
            "are fractions, as a spreadsheet keeps percentages, multiply them by 100."
        )
    elif stress.relationship == "reciprocal" and unit in ("C", "F"):
        table.warnings.append(
            f"Column {table.name(column)} is in {SYMBOLS[unit]}, and 'reciprocal' does not "
            "convert it to kelvin. For a temperature, 'arrhenius' is probably meant."
        )
    return stress, values


def _read_category(
    table: Table, column: int, stress: StressColumn
) -> tuple[StressColumn, np.ndarray]:
    """Levels that the request has already, as a fitted model's has, keep their codes."""
    codes, levels = code_labels(table, column, limits.MOST_LEVELS)
    if not stress.levels or not levels:
        return dataclasses.replace(stress, levels=stress.levels or levels), codes
    known = np.array([stress.levels.index(v) if v in stress.levels else -1 for v in levels])[codes]
    table.reject(
        known < 0, column, lambda row: str(unknown_name("level", levels[codes[row]], stress.levels))
    )
    return stress, np.maximum(known, 0)


def check_domain(
    table: Table, column: int, stress: StressColumn, values: np.ndarray, *, allow_zero: bool = False
) -> np.ndarray:
    """Reject the values outside a stress's domain, and return the mask of those inside."""
    low, high = own_domain(stress)
    inside = ((values > low) & (values < high)) | ((values == 0) & allow_zero)
    table.reject(~inside & ~np.isnan(values), column, "{} " + outside_domain(stress))
    return inside


def own_domain(stress: StressColumn) -> tuple[float, float]:
    """The open range of a stress's values, in its own unit."""
    low, high = stress.domain
    if stress.kind != "temperature":
        return low, high
    return from_kelvin(max(low, 0.0), stress.unit), from_kelvin(high, stress.unit)


def outside_domain(stress: StressColumn) -> str:
    """The rest of a sentence that starts with a value outside the domain."""
    low, high = own_domain(stress)
    symbol = f" {SYMBOLS[str(stress.unit)]}" if stress.kind == "temperature" else ""
    bounds = [f"above {low:g}{symbol}"] if math.isfinite(low) else []
    bounds += [f"below {high:g}{symbol}"] if math.isfinite(high) else []
    way_out = "Check the value and its unit" if symbol else "Correct it"
    if bounds and not symbol:
        way_out += ", or choose another relationship"
    return (
        f"is outside the domain of the {stress.relationship} relationship, which needs a finite "
        f"value {' and '.join(bounds)}".rstrip()
        + f". {way_out}."
    )


def _inside(stress: StressColumn) -> float:
    low, high = own_domain(stress)
    if math.isfinite(low):
        return min(low + 300.0, (low + high) / 2)
    return min(1.0, high - 1.0)


def _temperature_unit(table: Table, column: int, stress: StressColumn, written: str | None) -> str:
    name = table.name(column)
    if written and written not in SYMBOLS:
        raise DataError(f"Column {name} is in {written}, which is not a unit of temperature.")
    stated = written or table.headers[column].temperature or parse_header(stress.name).temperature
    if stress.unit is None:
        if stated is None:
            raise DataError(
                f"The header of column {name} does not give its temperature unit. Say which it "
                f"is: '{stress.relationship}:C', '{stress.relationship}:K' or "
                f"'{stress.relationship}:F'."
            )
        table.notes.append(f"Column {name} is in {SYMBOLS[stated]}.")
        return stated
    unit = temperature_unit(stress.unit)
    if unit is None:
        raise unknown_unit(stress.unit)
    if stated and stated != unit:
        table.warnings.append(
            f"Column {name} is read in {SYMBOLS[unit]} as asked, but it is labelled "
            f"{SYMBOLS[stated]}. Check the unit."
        )
    return unit


def _warn_if_implausible(
    table: Table, column: int, stress: StressColumn, values: np.ndarray, least: float, most: float
) -> None:
    coldest, hottest = to_kelvin(least, stress.unit), to_kelvin(most, stress.unit)
    if coldest < 200:
        value, hint = least, "is implausibly cold" + ("; is it °C?" if stress.unit == "K" else ".")
    elif hottest > 2300:
        value, hint = most, "is implausibly hot."
    elif stress.unit == "C" and all(
        290 < level < 500 and round(level - 273.15) % 5 == 0 for level in (least, most)
    ):
        value, hint = least, f"is a round {least - 273.15:.0f} °C if it is kelvin; is it?"
    else:
        return
    row = table.origin.row(int(np.argmax(values == value)))
    table.warnings.append(
        f"Column {table.name(column)}, {row}: {value:g} {SYMBOLS[str(stress.unit)]} {hint} "
        "Check the temperature unit."
    )
