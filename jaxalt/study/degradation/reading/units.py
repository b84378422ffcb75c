"""Which readings are of one unit, and the signs that the labels do not say so rightly."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.phrases import option, phrase
from jaxalt.study.degradation.reading import layouts
from jaxalt.study.degradation.reading.layouts import ReadingColumns
from jaxalt.study.study import distinct
from jaxalt.tables.columns.questions import Question, Reading, ignoring
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation import hints

_SAMPLE = 20_000


def unit_labels(
    table: Table, layout: ReadingColumns, labels: tuple[np.ndarray, tuple] | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """For each cell."""
    if layout.time is not None and len(layout.measured) > 1:
        if labels is not None:
            raise DataError(
                "With several readings at one age in a row, each column is taken as a unit. Pass "
                "unit=True (--repeated) for that, or stack the columns into one."
            )
        names = tuple(str(table.labels[column]) for column in layout.measured)
        return np.arange(len(names))[None], names
    if labels is not None:
        return labels[0][:, None], labels[1]
    if layout.time is not None:
        raise DataError("With one reading in a row, unit= (--unit) must name the column of units.")
    return np.arange(len(table))[:, None], tuple(map(str, range(1, len(table) + 1)))


class UnitPlaces(NamedTuple):
    table: Table
    row: np.ndarray
    group: np.ndarray | None
    age: np.ndarray
    stresses: dict[str, np.ndarray]
    columns: list[int]

    def told_apart(self, codes: np.ndarray, names: tuple) -> tuple[np.ndarray, tuple[str, ...]]:
        """Labels may start again at each condition, but a unit's stress may not change."""
        key = pd.factorize(codes if self.group is None else self.group * len(names) + codes)[0]
        example = np.empty(key.max() + 1, np.intp)
        example[key] = np.arange(len(key))
        moved = [values != values[example[key]] for values in self.stresses.values()]
        if not np.any(moved):
            return codes, names
        unit, first = distinct([key, *self.stresses.values()], len(key))
        # A unit that went from one stress to the next was not read at the two in the same period.
        aged = pd.Series(np.where(self.age > 0, self.age, np.nan))
        spans = aged.groupby(unit).agg(["min", "max"]).assign(key=key[first]).sort_values("min")
        after = spans["min"] > spans.groupby("key")["max"].shift()
        renewed = np.isin(spans.index, unit[self.age == 0])
        stepped = np.isin(unit, spans.index[after & ~renewed])
        self.table.reject(
            np.isin(np.arange(len(self.table)), self.row[stepped]),
            self.columns[int(np.any(moved, axis=1).argmax())],
            "the unit's stress changes to {}, but each must stay at one condition. Leave out its "
            "later readings; or if these are different units, give them different labels.",
        )
        self.table.notes.append("Units with one label at different conditions are different units.")
        unit, first = distinct([codes, *self.stresses.values()], len(key))
        return unit, tuple(names[code] for code in codes[first])


def warn_of_repeats(
    table: Table, layout: ReadingColumns, taken: dict[int, str], age: np.ndarray
) -> None:
    """Readings of one unit, taken as of different ones, give far too narrow a spread of life."""
    advice = phrase("If each reading destroyed a unit, pass {unit=False}.")
    if len(layout.measured) > 1:
        each = "row" if layout.time is None else "column"
        table.warnings.append(
            phrase(
                "Every reading is taken as that of a different unit. If each {} is one unit, read "
                "again and again, pass {unit=True}. {}",
                each,
                advice,
            )
        )
        return
    head = slice(_SAMPLE)
    for column in range(len(table.labels)):
        if column in taken or not (
            layouts.names_units(table, column) or table.headers[column].identifies
        ):
            continue
        own = [c for c, role in taken.items() if role in ("a stress", "the group")]
        keys = [pd.factorize(table.array(c)[head])[0] for c in (column, *own)]
        unit, first = distinct(keys, len(keys[0]))
        read = len(distinct([unit, age[head, 0]], len(unit))[1])
        if read == len(unit) and read >= 1.5 * len(first):
            name = table.name(column)
            table.warnings.append(
                phrase(
                    "Column {} has the same labels at several ages, but every reading is taken as "
                    "that of a different unit. If each unit was read again and again, pass {}. {}",
                    name,
                    option("unit", table.labels[column]),
                    advice,
                )
            )
            return


def check_serials(
    table: Table,
    named: list[int],
    free: list[int],
    row: np.ndarray,
    unit: np.ndarray,
    age: np.ndarray,
    has_ignored: bool,
) -> None:
    """Serials that start again make one unit of two, whose rates then seem much more alike.

    `row`, `unit` and `age` are of each reading.
    """
    row, unit, age = row[:_SAMPLE], unit[:_SAMPLE], age[:_SAMPLE]

    def kinds(*keys: np.ndarray) -> int:
        return len(distinct(keys, len(row))[1])

    units, visits = kinds(unit), kinds(unit, age)
    serials = [table.labels[column] for column in named]
    for column in free:
        codes, label = pd.factorize(table.array(column)[row])[0], table.labels[column]
        parts, is_lot = kinds(unit, codes), hints.LOT.names(table.headers[column])
        if not units < parts <= len(row) / 2 or codes.min() < 0:
            continue
        if not (
            visits < kinds(unit, age, codes) if not is_lot else parts < kinds(unit, age, codes)
        ):
            continue
        question = Question(
            f"Readings with one label of a unit differ in column {table.name(column)}.",
            Reading("the labels start again in each, as in lots", {"unit": [label, *serials]}),
            ignoring(label),
        )
        if is_lot:
            raise question
        table.warnings.append(question.phrase)
        return
    order = np.argsort(unit, kind="stable")
    again = (np.diff(age[order]) < 0) & (np.diff(unit[order]) == 0) & (age[order][1:] == age.min())
    is_ordered = (
        4 * ((np.diff(age[order]) < 0) & (np.diff(unit[order]) == 0)).sum() < 5 * again.sum()
    )
    if visits < len(row) and is_ordered and not has_ignored:
        table.warnings.append(
            "Some labels of units have more than one series of readings, each from the first age. "
            "They are taken as of one unit. If the labels start again, make them differ."
        )
