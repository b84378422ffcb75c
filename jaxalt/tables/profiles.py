"""Tables of stress in time: steps, ramps and repeating cycles."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from jaxalt.errors import DataError, unknown_name
from jaxalt.tables.columns.labels import code_labels, label_text
from jaxalt.tables.columns.stresses import check_domain, outside_domain, read_stress
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import common_unit
from jaxalt.tables.files.reader import Source, as_frame
from jaxalt.tables.histograms import Histogram, find_amounts, read_bins
from jaxalt.tables.notation.headers import TIME_UNITS, matching_columns, parse_header, same_unit
from jaxalt.tables.notation.origin import shown
from jaxalt.tables.records import ProfileTable, StressColumn

ONLY_PROFILE = "profile"  # its name, where the table has no column of names
_FLAGS = {
    **dict.fromkeys(["true", "yes", "y", "t", "1"], 1),
    **dict.fromkeys(["false", "no", "n", "f", "0"], 0),
    "": -1,
}


def read_profiles(
    table: pd.DataFrame | Source, stresses: Sequence[StressColumn], may_rest: bool = True
) -> ProfileTable:
    """Check a table of `profile`, `start`, `end` and stresses, whose rows may be in any order.

    A row is a step, or a linear ramp where `<stress>_end` is filled in. `repeat` makes a cycle.
    A ramp of a `power` stress may start or end at 0, and with `may_rest` a step may stay there.
    That is for a mission, which may also be a histogram: an amount in place of `start` and `end`.
    """
    if isinstance(table, Mapping):
        try:
            table = pd.DataFrame(dict(table))
        except ValueError as fault:
            raise DataError(
                f"The profiles need a list of equal length for each column: {fault}."
            ) from None
    rows = Table(as_frame(table))
    named, repeat = _optional(rows, "profile"), _optional(rows, "repeat")
    only = np.zeros(len(rows), dtype=np.intp), (ONLY_PROFILE,)
    codes, names = only if named is None else code_labels(rows, named)
    make: Callable[..., ProfileTable] = ProfileTable
    amounts = find_amounts(rows, [_optional(rows, stress.name) for stress in stresses])
    if may_rest and amounts is not None:
        starts, start, end, order, counted_in = read_bins(rows, amounts, codes)
        ends, repeat, repeats, unit = starts, None, np.ones(len(names), bool), None
        make = partial(Histogram, amount=str(rows.labels[amounts]), counted_in=counted_in)
    else:
        starts, ends = _time_column(rows, "start"), _time_column(rows, "end")
        start, end, unit = _read_times(rows, starts, ends)
        order = np.lexsort((end, start, codes))
        end = _check_sequence(rows, (starts, ends), start, end, codes, order)
        repeats = _read_repeats(rows, repeat, codes, len(names))
    rows.reject(
        np.isinf(end) & repeats[codes], ends, "a cycle that repeats needs an end. Give its length."
    )

    used = {starts, ends, named, repeat}
    columns, first, last = [], {}, {}
    resting = np.zeros(len(rows), bool)
    for stress in stresses:
        column = _optional(rows, stress.name)
        if column is None:
            continue
        _check_unit(rows, column, stress)
        completed, values = read_stress(rows, column, stress, allow_zero=_ramps_from_zero(stress))
        ramp = _ramp_column(rows, column, stress)
        reached = values if ramp is None else _read_ramp(rows, ramp, completed, values)
        off = (values == 0) & (reached == 0) & _ramps_from_zero(stress)
        resting |= off
        if not may_rest:
            rows.reject(
                off,
                column,
                f"{{}} {outside_domain(completed)} Only a ramp of a test may touch 0. For time "
                "with the stress off, give a value far below the others, such as a thousandth.",
            )
        rows.reject(
            np.isinf(end) & (reached != values), ends, "a ramp needs an end. Give its last time."
        )
        used |= {column, ramp}
        columns.append(completed)
        first[stress.name], last[stress.name] = values[order], reached[order]
    if stresses and not columns:
        others = [label for i, label in enumerate(rows.labels) if i not in used]
        error = unknown_name("column", stresses[0].name, others)
        raise DataError(f"The profiles hold none of the model's stresses. {error}")
    rows.reject(
        np.bincount(codes, ~resting & (end > start))[codes] == 0,
        starts,
        "the whole mission rests at 0, so no unit ever ages. Add the time under stress.",
    )
    rows.reject(resting & np.isinf(end), ends, "a rest at 0 needs an end. Give its last time.")
    _warn_of_unused(rows, used)
    return make(
        names=names,
        columns=tuple(columns),
        profile=codes[order],
        start=start[order],
        end=end[order],
        first=first,
        last=last,
        repeats=repeats,
        warnings=tuple(rows.warnings),
        time_unit=unit,
        source=rows.origin.source,
    )


def _ramps_from_zero(stress: StressColumn) -> bool:
    """Under a power law, a ramp that touches 0 for an instant has a finite exposure."""
    return stress.relationship == "power" and stress.kind == "number"


def _optional(table: Table, name: str) -> int | None:
    return table.find(name) if matching_columns(name, table.labels) else None


def _time_column(table: Table, word: str) -> int:
    """The column "start" or "end", which may also be headed "Start time (h)"."""
    found = [
        column
        for column, header in enumerate(table.headers)
        if [w for w in header.words if w != "time" and w not in TIME_UNITS] == [word]
    ]
    return found[0] if len(found) == 1 else table.find(word)


def _read_times(table: Table, starts: int, ends: int) -> tuple[np.ndarray, np.ndarray, str | None]:
    numbers = {column: table.numbers(column, is_time=True) for column in (starts, ends)}
    for column, (_, marks, _) in numbers.items():
        if marks is not None:
            table.reject(marks != 0, column, "{} is not a plain number. Remove the mark.")
    start, end = numbers[starts].values, numbers[ends].values
    end = np.where(np.isnan(end), np.inf, end)
    table.reject_missing(np.isnan(start), starts)
    table.reject(
        (start < 0) | np.isinf(start), starts, "{} is not a time from the start of the test."
    )
    table.reject(
        end <= start,
        ends,
        lambda row: (
            f"the segment ends at {shown(end[row])}, which is not after its start at "
            f"{shown(start[row])}. Both are times from the start of the test, not durations."
        ),
    )
    return start, end, common_unit(table, numbers)


def _check_sequence(
    table: Table,
    columns: tuple[int, int],
    start: np.ndarray,
    end: np.ndarray,
    codes: np.ndarray,
    order: np.ndarray,
) -> np.ndarray:
    """Check that each profile runs from 0 without gap or overlap, and return exact ends."""
    starts, ends = columns
    same = codes[order[1:]] == codes[order[:-1]]
    earlier, later = order[:-1][same], order[1:][same]
    before, has_next = np.full(len(start), -1), np.zeros(len(start), dtype=bool)
    before[later], has_next[earlier] = earlier, True
    table.reject(
        (before < 0) & (start != 0),
        starts,
        "the profile starts at {}, not at 0. Add a row for the stress until then.",
    )
    table.reject(
        has_next & np.isinf(end), ends, "only a profile's last row may have no end. Fill it in."
    )

    def mismatch(row: int) -> str:
        reached = end[before[row]]
        fault = "leaves a gap after" if start[row] > reached else "overlaps"
        hint = "" if start[row] else " If these are two profiles, name them in a column 'profile'."
        return (
            f"the start at {shown(start[row])} {fault} the segment in "
            f"{table.origin.row(before[row])}, which ends at {shown(reached)}. Make each start "
            f"equal the end before it.{hint}"
        )

    # Sums of durations such as 0.1 + 0.2 differ from the next start by rounding alone.
    apart = ~np.isclose(start, end[before], rtol=1e-12, atol=0)
    table.reject((before >= 0) & apart, starts, mismatch)
    end[earlier] = start[later]
    return end


def _read_repeats(table: Table, column: int | None, codes: np.ndarray, count: int) -> np.ndarray:
    repeats = np.zeros(count, dtype=bool)
    if column is None:
        return repeats
    cells, values = table.distinct(column)
    flags = np.array([*(_FLAGS.get(label_text(v).casefold(), -2) for v in values), -1])[cells]
    table.reject(flags == -2, column, "{} is not true or false. A cycle repeats without limit.")
    repeats[codes[flags == 1]] = True
    table.reject(
        (flags == 0) & repeats[codes],
        column,
        "another row says that this profile repeats. A whole profile repeats, or none of it: "
        "make its rows agree.",
    )
    return repeats


def _check_unit(table: Table, column: int, stress: StressColumn) -> None:
    """A header that differs from the stress's name must not give another unit than the stress's."""
    header, named = table.headers[column], parse_header(stress.name)
    unit = header.temperature or header.unit
    is_named_so = unit == (named.temperature or named.unit)
    if unit and stress.unit and not is_named_so and not same_unit(unit, stress.unit):
        raise DataError(
            f"Column {table.name(column)} of the profiles is in {unit}, but the stress "
            f"{stress.name!r} is in {stress.unit}. Convert it."
        )


def _ramp_column(table: Table, column: int, stress: StressColumn) -> int | None:
    """The column "temp_c_end", "temp_end_c" or "Temp end (°C)" for the stress "temp_c"."""
    own = table.headers[column]
    stems = {own.stem, own.stem + (own.unit or "").casefold(), parse_header(stress.name).stem}
    found = [
        other
        for other, header in enumerate(table.headers)
        if other != column
        and "end" in header.words
        and "".join(word for word in header.words if word != "end") in stems
    ]
    if len(found) > 1:
        listed = " and ".join(map(table.name, found))
        raise DataError(f"Columns {listed} both give the end of a ramp. Keep one.")
    return found[0] if found else None


def _read_ramp(table: Table, column: int, stress: StressColumn, first: np.ndarray) -> np.ndarray:
    if stress.kind == "category":
        table.reject(
            table.distinct(column)[0] >= 0, column, "a category cannot ramp. Start a new row."
        )
        return first
    values, _, written = table.numbers(column)
    header = table.headers[column]
    unit = written or header.temperature or header.unit
    if unit and stress.unit and not same_unit(unit, stress.unit):
        raise DataError(
            f"Column {table.name(column)} is in {unit}, but {stress.name!r} is in {stress.unit}. "
            "Give both ends of a ramp in one unit."
        )
    check_domain(table, column, stress, values, allow_zero=_ramps_from_zero(stress))
    return np.where(np.isnan(values), first, values)


def _warn_of_unused(table: Table, used: set[int | None]) -> None:
    """A misspelt `repeat` or `<stress>_end` would otherwise change the profile unseen."""
    unused = [table.name(column) for column in range(len(table.labels)) if column not in used]
    if unused:
        table.warnings.append(
            f"The profiles' column{'s' if len(unused) > 1 else ''} {', '.join(unused[:10])} "
            f"{'are' if len(unused) > 1 else 'is'} not used. Those that count are profile, start, "
            "end, repeat, the model's stresses, and <stress>_end for a ramp."
        )
