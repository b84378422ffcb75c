"""A table of readings as checked arrays, with a row for each reading.

The age is both ends of a `LifeTable` row. Its `extra` has the `reading`, and where they apply its
`side`, its `unit`, its `lot`, whether it is a `copy`, and the labels of unused columns.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxalt.errors import DataError
from jaxalt.models.random_effect import LOT
from jaxalt.phrases import phrase
from jaxalt.study import words
from jaxalt.study.degradation.reading import baselines, layouts, sides
from jaxalt.study.degradation.reading.cells import cells_read, read_cells, with_status
from jaxalt.study.degradation.reading.labels import unused_batches
from jaxalt.study.degradation.reading.layouts import Measured, ReadingColumns
from jaxalt.study.degradation.reading.stresses import read_stresses
from jaxalt.study.degradation.reading.units import (
    UnitPlaces,
    check_serials,
    unit_labels,
    warn_of_repeats,
)
from jaxalt.study.preparing import check_lot_columns
from jaxalt.study.specification import ColumnNames
from jaxalt.study.study import Data
from jaxalt.tables.columns.labels import code_groups, code_labels, label_columns, label_text
from jaxalt.tables.columns.options import Choice
from jaxalt.tables.columns.table import Table
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.notation.headers import as_names
from jaxalt.tables.records import LifeTable, StressColumn

COPY = "copy"
_OF_SUMMARIES = {"mean", "avg", "average", "median"}


def read_readings(
    data: Data,
    stresses: Sequence[StressColumn],
    logged: bool,
    *,
    time: Hashable | None,
    measured: Measured,
    unit: ColumnNames | None,
    lot: ColumnNames | None,
    ignore: ColumnNames | None,
    failed: Choice,
    censored: Choice,
    count: Choice,
    by: Hashable | Sequence[Hashable] | None,
) -> tuple[LifeTable, str, float | None]:
    """The table, the name of the property, and its value when new if that is by definition.

    With `by`, a bad row marks its group.
    """
    table = Table(as_frame(data))
    stress_columns = [table.find(stress.name) for stress in stresses]
    by_names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    by_columns = [table.find(name) for name in by_names]
    if by is not None and not 0 < len(by_columns) == len(set(by_columns)):
        raise DataError("by= needs one column, or a list of different ones.")
    taken = dict.fromkeys(by_columns, "the group") | dict.fromkeys(stress_columns, "a stress")
    unit_columns = (
        [] if unit is None or isinstance(unit, bool) else label_columns(table, unit, "unit")
    )
    # With other columns, a stress or the group may well help to tell units apart.
    if len(unit_columns) == 1 and unit_columns[0] in taken:
        name, role = table.name(unit_columns[0]), taken[unit_columns[0]]
        raise DataError(f"Column {name} is given both as {role} and as the unit.")
    taken = dict.fromkeys(unit_columns, "the unit") | taken
    lot_columns = [] if lot is None else label_columns(table, lot, "lot")
    if lot is not None:
        table.notes.append(check_lot_columns(table.frame, lot, [s.name for s in stresses], by))
    taken = dict.fromkeys(lot_columns, "the lot") | taken
    for column in (ignored := list(map(table.find, as_names(ignore)))):
        if (role := taken.setdefault(column, "one to ignore")) != "one to ignore":
            raise DataError(f"Column {table.name(column)} is given both as {role} and to ignore.")
    status, status_option = sides.find_status(table, taken, failed, censored)
    layout = layouts.find_layout(table, taken, time, measured, count, unit is True)
    table.refuse_total_row()
    group_labels = None
    if by_columns:
        table.group, group_labels = code_groups(table, by_columns)

    readings, time_unit = read_cells(table, layout, logged)
    if status is not None:
        readings = with_status(table, layout, readings, status, status_option)
    counts = _counts(table, layout, repeated=bool(unit_columns) or unit is True)
    labels = code_labels(table, unit_columns) if unit_columns else None
    aged = ((readings.age > 0) & ~np.isnan(readings.value)).any(1)
    columns, values = read_stresses(table, stress_columns, stresses, aged, labels)

    row, place = cells_read(table, layout, readings)

    def flat(cells: np.ndarray) -> np.ndarray:
        return np.broadcast_to(cells, readings.value.shape)[row, place]

    age, extra = flat(readings.age), {"reading": flat(readings.value)}
    if readings.side is not None and readings.side.any():
        extra["side"] = flat(readings.side).astype(float)
    counts, values = counts[row], {name: column[row] for name, column in values.items()}
    group = None if table.group is None else table.group[row]
    free = [column for column in range(len(table.labels)) if column not in taken]
    coded = unused_batches(table, free) | (
        {LOT: code_labels(table, lot_columns)} if lot_columns else {}
    )
    extra |= {name: codes[row] for name, (codes, _) in coded.items()}
    extra_labels, source = (
        {name: own for name, (_, own) in coded.items()},
        np.arange(len(table))[row],
    )
    if unit is True or labels is not None:
        codes, names = unit_labels(table, layout, labels)
        units = UnitPlaces(table, source, group, age, values, stress_columns)
        extra["unit"], extra_labels["unit"] = units.told_apart(flat(codes), names)
        if unit_columns:
            own = (
                extra["unit"]
                if group is None
                else group * len(extra_labels["unit"]) + extra["unit"]
            )
            check_serials(table, unit_columns, free, source, own, age, bool(ignored))
    else:
        if unit is None:
            warn_of_repeats(table, layout, taken, readings.age)
        owners = [codes for codes in (group, extra.get(LOT)) if codes is not None]
        copied = baselines.copies(table, source, age, extra["reading"], owners, stress_columns)
        if len(copied) and readings.start is None:
            extra[COPY] = np.bincount(copied, minlength=len(age)) * 1.0
            counts = counts * (1 - extra[COPY])
    if table.bad_rows is not None:
        bad = table.bad_rows[row]
        age, counts = np.where(bad, 1.0, age), np.where(bad, 0.0, counts)
        extra["reading"] = np.where(bad, 1.0, extra["reading"])
    found = LifeTable(
        lower=age,
        upper=age,
        count=counts,
        entry=None,
        columns=columns,
        stresses=values,
        rows=table.frame.index[row],
        time_name="time" if layout.time is None else str(table.labels[layout.time]),
        time_unit=time_unit,
        group=group,
        group_labels=group_labels,
        bad_groups=dict(sorted(table.bad_groups.items())),
        notes=(
            _describe(table, layout, unit, unit_columns),
            *table.notes,
            *_unused(table, layout, taken),
        ),
        warnings=tuple(table.warnings),
        source=table.origin.source,
        extra=extra,
        extra_labels=extra_labels,
    )
    return found if readings.start is None else _aged_only(found), layout.name, readings.start


def _aged_only(table: LifeTable) -> LifeTable:
    aged = table.lower > 0
    arrays = {name: getattr(table, name) for name in ("lower", "upper", "count", "rows", "group")}
    kept: Any = {name: None if values is None else values[aged] for name, values in arrays.items()}
    for name in ("stresses", "extra"):
        kept[name] = {key: values[aged] for key, values in getattr(table, name).items()}
    return replace(table, **kept)


def _counts(table: Table, layout: ReadingColumns, repeated: bool) -> np.ndarray:
    counts = np.ones(len(table)) if layout.count is None else table.counts(layout.count)
    if layout.count is not None and (counts > 1).any():
        means = any(_OF_SUMMARIES & set(table.headers[c].words) for c in layout.measured)
        if repeated or means:
            why = "a unit is read by itself" if repeated else "an average hides the units' spread"
            raise DataError(
                f"Column {table.name(layout.count)} gives several units in a row, but {why}. Give "
                "each unit's own readings. If it is no count of units, pass count=False."
            )
    return counts


def _unused(table: Table, layout: ReadingColumns, taken: dict[int, str]) -> list[str]:
    free = [column for column in range(len(table.labels)) if column not in taken]
    for column in free if layout.time is None else ():
        among = layout.measured[0] - 1 <= column and not layouts.names_units(table, column)
        if among and layouts.holds_numbers(table, column) and table.array(column).dtype.kind == "f":
            table.warnings.append(
                phrase(
                    "Column {} is not used. If it holds readings, give each column's age with "
                    "{measured=}, or put the age in its header.",
                    table.name(column),
                )
            )
            break
    free += [column for column, role in taken.items() if role == "one to ignore"]
    listed = ", ".join(map(table.name, free[:12])) + (", …" if len(free) > 12 else "")
    return [f"Not used: {listed}."] if free else []


def _describe(table: Table, layout: ReadingColumns, unit: Any, unit_columns: list[int]) -> str:
    names = [table.name(column) for column in layout.measured]
    if layout.time is None:
        names = [f"{n} at {label_text(age)}" for n, age in zip(names, layout.ages, strict=True)]
    shown = words.listed(names if len(names) <= 12 else [*names[:11], f"{len(names) - 11:,} more"])
    parts = [f"The readings are column{'s' if len(names) > 1 else ''} {shown}"]
    if layout.time is not None:
        parts.append(f"their age is column {table.name(layout.time)}")
    if unit_columns:
        named = " with ".join(map(table.name, unit_columns))
        parts.append(f"column {named} says which unit was read")
    elif unit is True:
        parts.append(f"each {'row' if layout.time is None else 'column'} is one unit")
    elif layout.count is None:
        parts.append("each is of a different unit")
    else:
        parts.append(f"column {table.name(layout.count)} counts the units that gave each")
    return f"{'; '.join(parts)}."
