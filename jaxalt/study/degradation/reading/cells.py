"""The ages and readings in a table's cells, and which of them are only bounds."""

from typing import Any, NamedTuple

import numpy as np

from jaxalt.errors import DataError
from jaxalt.models.readings import ABOVE, EXACT
from jaxalt.phrases import phrase
from jaxalt.study import words
from jaxalt.study.degradation.reading import baselines, sides
from jaxalt.study.degradation.reading.layouts import ReadingColumns
from jaxalt.tables.columns.table import Table


class ReadingCells(NamedTuple):
    """Each is of shape (rows, columns of readings)."""

    age: np.ndarray
    value: np.ndarray  # NaN where there is none
    side: np.ndarray | None
    start: float | None  # that every unit has by definition


def read_cells(
    table: Table, layout: ReadingColumns, logged: bool
) -> tuple[ReadingCells, str | None]:
    age, time_unit = np.array([layout.ages]), layout.time_unit
    if layout.time is not None:
        times, marks, written = table.numbers(layout.time, is_time=True)
        age, time_unit = times[:, None], written or table.headers[layout.time].time_unit
        if marks is not None:
            table.reject(marks != 0, layout.time, "{} is not a plain number. Give the exact age.")
        if not 0 <= times.min() <= times.max() < np.inf:
            table.reject(
                np.isnan(times), layout.time, "the age is missing. Write 0 for a new unit."
            )
            table.reject(
                (times < 0) | np.isinf(times), layout.time, "{} is not an age. Correct it."
            )
    # Only times and readings may carry the mark of a bound.
    found = [table.numbers(column, is_time=True) for column in layout.measured]
    value = found[0].values[:, None] if len(found) == 1 else np.column_stack([f[0] for f in found])
    start = baselines.defined_start(age, value)
    if start is not None:
        table.notes.append(
            f"Every reading at age 0 is {start:g}, which is taken as a definition and no "
            "measurement. Those are left out"
            + ("." if logged and start == 0 else ", and the intercept is held there.")
        )
    ages = np.broadcast_to(age, value.shape).T
    for column, (values, _, _), own in zip(layout.measured, found, ages, strict=True):
        if not (0 if logged else -np.inf) < values.min() <= values.max() < np.inf:
            table.reject(np.isinf(values), column, "{} is not a reading. For a bound, write >100.")
            table.reject(
                (values <= 0) & logged & ((own > 0) | (start is None)),
                column,
                phrase(
                    "{{}} has no logarithm, so it cannot be fitted on a log scale. If it stands "
                    "for less than the instrument can tell, write that bound, as in <0.01. "
                    "Otherwise use {scale=linear}."
                ),
            )
    if len(written_units := {each.unit for each in found} - {None}) > 1:
        listed = words.listed(sorted(map(str, written_units)))
        raise DataError(f"The readings are in different units: {listed}. Convert them to one.")
    side = None
    if any(each.marks is not None for each in found):
        exact = np.zeros(len(table), np.int8)
        side = np.column_stack([exact if each.marks is None else each.marks for each in found])
        table.notes.append("A reading marked > or + is a lower bound, and < an upper bound.")
    return ReadingCells(age, value, side, start), time_unit


def with_status(
    table: Table, layout: ReadingColumns, readings: ReadingCells, column: int, option: str | None
) -> ReadingCells:
    side, presumed = sides.read_sides(table, column, option)
    if not side.any():
        return readings
    if len(layout.measured) > 1:
        raise DataError(
            f"Column {table.name(column)} gives one status for several readings. Mark each bound "
            "in its own cell, as in >100 or <0.01, and pass censored=False (--censored '')."
        )
    value = readings.value[:, 0]
    if readings.side is not None:
        marked = readings.side[:, 0]
        table.reject(
            (marked * side < 0) & (not presumed),
            layout.measured[0],
            "the mark on {} contradicts the row's status. Correct one of them.",
        )
        side = np.where(marked != EXACT, marked, side)
    bounds, exact = (value[(side == each) & ~np.isnan(value)] for each in (ABOVE, EXACT))
    if presumed and len(bounds) and len(exact) and bounds.max() <= exact.min():
        table.warnings.append(
            f"Column {table.name(column)} is read as marking values above the reading, but those "
            "are the lowest readings. If they are below what the instrument can tell, write "
            "'below' as their status."
        )
    return readings._replace(side=side[:, None])


def cells_read(table: Table, layout: ReadingColumns, readings: ReadingCells) -> tuple[Any, ...]:
    """The rows and columns of the cells that hold a reading, or a fault."""
    missing = np.isnan(readings.value)
    if not missing.any() and missing.shape[1] == 1:
        return slice(None), 0
    if missing.all():
        raise DataError(f"Column {table.name(layout.measured[0])} holds no readings.")
    if table.bad_rows is not None:
        missing &= ~table.bad_rows[:, None]
    if missing.any():
        row, place = np.unravel_index(missing.argmax(), missing.shape)
        sentence = (
            f"Empty cells among the readings are left out: {missing.sum():,}, the first in column "
            f"{table.name(layout.measured[place])}, {table.origin.row(int(row))}. If a unit was "
            "too far gone to be read, write a bound there, as in <10."
        )
        (table.warnings if missing.shape[1] == 1 else table.notes).append(sentence)
    return np.nonzero(~missing)
