"""Times and states together: the interval in which each unit's life is known to end."""

import re
from typing import NamedTuple

import numpy as np

from jaxalt.errors import DataError
from jaxalt.phrases import Phrase, phrase
from jaxalt.tables.columns.status import FAILED, INTERVAL, LEFT, SURVIVED, is_blank
from jaxalt.tables.columns.table import Numbers, Table
from jaxalt.tables.notation.clock import hours_of_dates, hours_since_1970
from jaxalt.tables.notation.headers import vocabulary
from jaxalt.tables.notation.origin import shown

_UPPER_ENDS = vocabulary("upper right hi high ub r max end to")
_NEGATIVE = "the time {} is negative. A time is the unit's age, counted from zero."
AT_ZERO = (
    "a failure at time zero has no place in a life distribution. Give the time by which it had "
    "failed (as '<1', or as an interval from 0), or remove a unit that was dead on arrival."
)
_READINGS = phrase(
    " If the rows are readings of a value that drifts, use {jaxalt.fit_degradation}."
)


class Lives(NamedTuple):
    """What a table says of its units' lives, as `LifeTable` has it."""

    lower: np.ndarray
    upper: np.ndarray
    count: np.ndarray  # type: ignore[assignment]
    entry: np.ndarray | None
    unit: str | None
    reading: str  # how failures were told from survivors
    rows: np.ndarray | None = None  # the table's row behind each, unless they are one to one
    series: np.ndarray | None = None  # of readouts
    sets_apart: tuple[int, ...] = ()  # the columns that tell one series of readouts from another


def read_ages(
    table: Table, time: tuple[int, ...], entry: int | None, *, dated: bool
) -> tuple[dict[int, Numbers], str | None]:
    """The columns that hold ages, and their unit. The later of two dates stands for the age."""
    ages = {time[1]: _between_dates(table, *time)} if dated else {}
    for column in (*(() if dated else time), entry):
        if column is not None:
            ages[column] = table.numbers(column, is_time=True)
    for column, numbers in ages.items():
        if numbers.unit in ("seconds", "C") and not table.headers[column].time_unit:
            _warn_of_letters(table, column)
    return ages, common_unit(table, ages)


def _warn_of_letters(table: Table, column: int) -> None:
    """An S on some times only is more likely a survivor's mark than seconds."""
    cells = [str(cell).strip() for cell in table.sample(column) if cell is not None]
    marked = [cell for cell in cells if re.fullmatch(r"(?i)[\d.,]+ ?[sc]", cell)]
    if 0 < len(marked) < len(cells) and any(cell[-1:].isdigit() for cell in cells):
        table.warnings.append(
            f"Column {table.name(column)}: the letter in {shown(marked[0])} is read as a unit. If "
            "it marks a survivor, write + in its place."
        )


def plain_ages(table: Table, column: int, numbers: Numbers) -> np.ndarray:
    """Ages that are known exactly, such as those of readouts. One at fault becomes 0."""
    ages = numbers.values
    if numbers.marks is not None:
        table.reject(numbers.marks != 0, column, "{} is not a plain number. Give the exact age.")
    table.reject_missing(np.isnan(ages), column)
    table.reject(ages < 0, column, _NEGATIVE)
    table.reject(ages == np.inf, column, "the time is infinite. Correct it.")
    return np.where((ages >= 0) & (ages < np.inf), ages, 0.0)


def _between_dates(table: Table, start: int, end: int) -> Numbers:
    """The hours from the date in one column to that in another."""
    written = [c for c in (start, end) if table.array(c).dtype.kind != "M"]
    read = hours_of_dates([value for column in written for value in table.distinct(column)[1]])
    hours = {}
    for column in (start, end):
        if column in written:
            codes, values = table.distinct(column)
            hours[column], read = np.append(read[: len(values)], np.nan)[codes], read[len(values) :]
        else:
            hours[column] = hours_since_1970(table.series(column))
        if (unread := np.isnan(hours[column])).any():
            table.reject(
                table.rows_where(column, is_blank),
                column,
                "the date is missing. A unit that is still on test ends on the day it was last "
                "seen working, and needs a status that says it survived.",
            )
            table.reject(unread, column, "{} is not a date. Write it as 2025-01-31 14:30.")
    ages = np.round(hours[end] - hours[start], 8)  # to rid equal ages of their rounding
    table.reject(ages < 0, end, f"{{}} is before the date in {table.name(start)}. Correct it.")
    return Numbers(ages, None, "hours")


def common_unit(table: Table, columns: dict[int, Numbers]) -> str | None:
    """The unit of the columns that hold times, which must be one and the same."""
    units = {
        column: unit
        for column, numbers in columns.items()
        if (unit := numbers.unit or table.headers[column].time_unit)
    }
    if len({unit.casefold() for unit in units.values()}) > 1:
        listed = " and ".join(f"{table.name(column)} in {unit}" for column, unit in units.items())
        raise DataError(f"The times have different units: {listed}. Convert them to one.")
    return next(iter(units.values()), None)


def from_one_time(
    table: Table, column: int, numbers: Numbers, states: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper ends of each life, from one time and perhaps a state."""
    time = numbers.values
    if numbers.marks is not None:
        marked = np.array([FAILED, SURVIVED, LEFT], dtype=np.int8)[numbers.marks]
        if states is not None:
            table.reject(
                ((marked == SURVIVED) & (states != SURVIVED))
                | ((marked == LEFT) & (states == SURVIVED)),
                column,
                "the mark on {} contradicts the row's status. Correct one of them.",
            )
        states = marked if states is None else np.where(numbers.marks != 0, marked, states)
    is_positive = 0 < time.min() <= time.max() < np.inf
    if not is_positive:
        table.reject(
            np.isnan(time),
            column,
            "the value is missing. Fill it in. A survivor needs the age it reached, and a status: "
            "to remove its row would shorten the lives.",
        )
        table.reject(time < 0, column, _NEGATIVE)
        table.reject(
            np.isinf(time), column, "the time is infinite. Give a survivor the age it reached."
        )
        at_zero = (time == 0) & (states is None or states != SURVIVED)
        table.reject(at_zero, column, AT_ZERO + (_READINGS if at_zero.sum() > 1 else ""))
    if states is None:
        return time, time
    if is_positive:
        # Dividing by zero is several times quicker than choosing by a mask without a pattern.
        with np.errstate(divide="ignore"):
            upper = time / (states != SURVIVED)
    else:
        upper = np.where(states == SURVIVED, np.inf, time)
    if states.max() <= FAILED:
        return time, upper
    table.reject(
        states == INTERVAL,
        column,
        "the status says interval, but there is only one time. Give both ends of the interval, "
        "as " + Phrase("time=(lower, upper)", "--time LOWER,UPPER") + ".",
    )
    return np.where(states == LEFT, 0.0, time), upper


def from_two_ends(
    table: Table, columns: tuple[int, ...], ends: list[Numbers], states: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper ends of each life, from two inspections and perhaps a state."""
    first, second = columns
    lower, upper = ends[0].values, ends[1].values
    for column, numbers in zip(columns, ends, strict=True):
        if numbers.marks is not None:
            table.reject(
                numbers.marks != 0,
                column,
                "{} has a mark, which the end of an interval cannot have. For a survivor, give "
                "its age as the lower end and leave the upper end empty.",
            )
    no_lower = np.isnan(lower) | (lower == -np.inf)
    no_upper = np.isnan(upper) | (upper == np.inf)
    if (minus_one := upper == -1).any():  # as WeibullR has it
        no_lower, no_upper = no_lower | (lower == -1), no_upper | minus_one
        upper = np.where(minus_one, np.inf, upper)
        table.notes.append(f"In column {table.name(second)}, -1 is an open end.")
    table.reject(
        no_lower & no_upper, first, "both ends are missing. Fill one in, or remove the row."
    )
    lower = np.where(no_lower, 0.0, lower)
    table.reject(lower < 0, first, _NEGATIVE)
    table.reject(upper < 0, second, _NEGATIVE)
    table.reject(lower == np.inf, first, "an interval cannot start at infinity. Correct it.")
    zero_ended = (upper == 0) & (lower > 0)
    if states is not None:
        no_upper |= zero_ended & (states == SURVIVED)
    elif zero_ended.any() and not no_upper.any():
        no_upper = zero_ended
        table.warnings.append(
            f"Column {table.name(second)}: an end of 0 is read as a survivor, in "
            f"{zero_ended.sum():,} of the rows, first in "
            f"{table.origin.row(int(zero_ended.argmax()))}."
        )
    upper = np.where(no_upper, np.inf, upper)
    table.reject(
        upper < lower,
        second,
        lambda row: (
            f"the interval ends at {shown(upper[row])}, before it starts at {shown(lower[row])}. "
            "Correct it; for a survivor, leave the end empty."
        ),
    )
    if states is not None:
        lower, upper = _with_states(table, second, lower, upper, states)
    table.reject(upper == 0, second, AT_ZERO)
    return lower, upper


def _with_states(
    table: Table, column: int, lower: np.ndarray, upper: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A survivor or a left-censored unit has one time, which programs put at either end."""
    survived, left, open_ended = states == SURVIVED, states == LEFT, upper == np.inf
    two_times = (lower > 0) & (lower < upper) & ~open_ended
    # Under "Last good" and "Hours", a survivor may have the inspection before its last one too.
    # Under "upper", or far beyond the lower end, the second time may only stand for "never".
    is_age = _UPPER_ENDS.isdisjoint(table.headers[column].words) & (upper < 9 * lower)
    for rows, problem in (
        (survived & two_times & ~is_age, "the status says survivor, but the row has an interval"),
        (left & two_times, "the status says left-censored, but the interval starts after 0"),
        (~survived & ~left & open_ended, "the status says failed, but the interval has no end"),
        (
            (states == INTERVAL) & (lower == upper),
            "the status says interval, but the ends are equal",
        ),
    ):
        table.reject(rows, column, problem + ". Correct the status or the times.")
    time = np.where(open_ended, lower, upper)
    return np.where(survived, time, np.where(left, 0.0, lower)), np.where(survived, np.inf, time)


def with_entry(
    table: Table, column: int, numbers: Numbers, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Check the ages at entry, and return the lower ends: no unit failed before it entered."""
    table.reject(np.isnan(numbers.values), column, "the value is missing. Write 0 for a new unit.")
    entry = plain_ages(table, column, numbers)
    found_failed = (lower == 0) & (upper < np.inf)
    table.reject(
        (entry >= upper) | ((entry > lower) & ~found_failed),
        column,
        "the age at entry, {}, is not before the row's time. Both are ages counted from new: if "
        "the time is counted from entry, add the two.",
    )
    return np.where(found_failed, entry, lower)
