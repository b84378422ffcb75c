"""A table of readouts: the units on test and the failures found, each time they were looked at."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.phrases import joined, phrase
from jaxalt.tables.columns import times
from jaxalt.tables.columns.options import READOUTS, Given, Roles, Tallies
from jaxalt.tables.columns.questions import Question, Reading, ignoring
from jaxalt.tables.columns.series import ROW, ReadoutSeries, find_series
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.notation.hints import is_cumulative, tally_of
from jaxalt.tables.notation.origin import shown

_HEAD_AS_LOT = "If another column tells one set of units from another, head it Lot."


class _Counts(NamedTuple):
    """Of each row, in the order of the series."""

    failures: np.ndarray
    tested: np.ndarray  # NaN where only the first readout gives it
    withdrawn: np.ndarray | None


def read_readouts(table: Table, roles: Roles, given: Given) -> Lives:
    """Two rows for each readout: the failures since the one before, and the units taken off."""
    time, tallies, entry = roles.time, roles.tallies, roles.entry
    assert tallies is not None
    reading = given.kind_of_readouts
    if reading is None and is_cumulative(table.headers[tallies.failures]):
        reading = "cumulative"
    ages, unit = times.read_ages(table, time, entry, dated=roles.dated)
    at = times.plain_ages(table, time[-1], ages[time[-1]])
    start = np.zeros(len(table)) if entry is None else times.plain_ages(table, entry, ages[entry])
    counts = _read_counts(table, tallies)
    if tally_of(table.headers[tallies.failures]) == "left" and not table.written:
        size, found = table.labels[tallies.units], table.labels[tallies.failures]
        table.questions.append(
            Question(
                f"Column {table.name(tallies.failures)} is read as the failures, as asked.",
                Reading("it counts the units that passed", {"failures": f"{size} - {found}"}),
            )
        )
    if reading == "batches":
        series = ReadoutSeries(np.arange(len(table)), np.ones(len(table), bool), ())
    else:
        cell = roles.cell if entry is None else [*roles.cell, entry]
        series = find_series(table, cell, roles.free, at, counts.failures, counts.tested)
    counts = _Counts(*(None if each is None else each[series.order] for each in counts))  # type: ignore[arg-type]
    if given.at_start:
        counts = counts._replace(tested=np.where(series.first, counts.tested, np.nan))
    failures, tested = _on_test(table, tallies, series, counts, reading)
    if reading is None:
        _warn_of_other_units(table, roles, series, tested < np.roll(tested - failures, 1))

    lower = series.in_table(
        np.where(series.first, start[series.order], np.roll(at[series.order], 1))
    )
    taken_off = series.in_table(tested - failures - np.where(series.last, 0, np.roll(tested, -1)))
    failures = series.in_table(failures)
    table.reject((at == 0) & (failures > 0), time[-1], times.AT_ZERO)
    if entry is not None:
        table.reject(at <= start, entry, "the age at entry, {}, is not before the readout.")
    if roles.has_ends:
        stated = np.nan_to_num(ages[time[0]].values)
        table.reject(
            (stated != lower) & (stated != lower + 1),
            time[0],
            lambda row: (
                f"the interval starts at {shown(stated[row])}, but the readout before was at "
                f"{shown(lower[row])}. Give each readout a row, also if nothing failed."
            ),
        )
    # A readout at which nothing failed keeps its row, so that a simulated test has it too.
    kept = np.flatnonzero(np.column_stack([at > 0, (taken_off != 0) | (at == 0)]))
    rows, is_failure = kept // 2, kept % 2 == 0
    return Lives(
        lower=np.where(is_failure, lower[rows], at[rows]),
        upper=np.where(is_failure, at[rows], np.inf),
        count=np.where(is_failure, failures[rows], taken_off[rows]),
        entry=None if entry is None else start[rows],
        unit=unit,
        reading=_describe(table, series, reading),
        rows=rows,
        series=series.in_table(series.number)[rows],
        sets_apart=series.columns,
    )


def _read_counts(table: Table, tallies: Tallies) -> _Counts:
    failures = table.counts(tallies.failures)
    withdrawn = None
    if tallies.withdrawn is not None:
        withdrawn = np.nan_to_num(table.counts(tallies.withdrawn, gaps=True))
    if tallies.tested is not None:
        return _Counts(failures, table.counts(tallies.tested, gaps=True), withdrawn)
    if tallies.left is not None:
        return _Counts(failures, failures + table.counts(tallies.left), withdrawn)
    return _Counts(failures, np.full(len(table), np.nan), withdrawn)


def _on_test(
    table: Table, tallies: Tallies, series: ReadoutSeries, counts: _Counts, reading: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """The new failures at each readout, and the units that were on test just before it."""
    found, stated, withdrawn = counts
    column = tallies.units

    def reject(rows: np.ndarray, column: int, problem: str) -> None:
        table.reject(series.in_table(rows), column, problem)

    failures = found
    if reading == "cumulative":
        failures = found - np.where(series.first, 0, np.roll(found, 1))
        reject(
            failures < 0,
            tallies.failures,
            phrase(
                "{{}} is less than at the readout before, so the failures are not cumulative. "
                "Correct it, or pass {readouts=new}."
            ),
        )
    gone = failures if withdrawn is None else failures + withdrawn
    if tallies.tested is None and tallies.left is None:
        stated = np.where(series.first, series.total(gone), np.nan)
    # The size at the start may stand on the first row alone, or be repeated on every row.
    at_start = series.of_first(stated)
    once = series.throughout(series.first | np.isnan(stated))
    repeated = series.throughout(stated == at_start)
    from_start = once | (repeated & (reading is not None or withdrawn is not None))
    tested = np.where(from_start, at_start - series.before(gone), stated)
    table.reject_missing(series.in_table(np.isnan(tested)), column)
    reject(
        tested < np.where(from_start, gone, failures),
        tallies.failures,
        f"more units have failed or were taken off than column {table.name(column)} has on test. "
        "Correct one of them. A fraction is written as failures/units.",
    )
    left = np.roll(tested - failures, 1)
    if (too_many := ~series.first & (tested > left)).any():
        possible = _choices(_possible(series, found, stated, repeated, reading))
        choices = joined(each.phrase for each in possible)
        before = series.in_table(left)
        apart = f" {_HEAD_AS_LOT}" if len(table.labels) > 3 else ""
        table.reject(
            series.in_table(too_many),
            column,
            lambda row: (
                f"more units are on test than the {before[row]:,.0f} that the readout before "
                f"left. Correct it, or say what the rows are. " + choices + apart
            ),
        )
    elif reading is None:
        _warn_of_other_readings(table, tallies, series, counts._replace(tested=tested), from_start)
    return failures, tested


def _possible(
    series: ReadoutSeries,
    found: np.ndarray,
    stated: np.ndarray,
    repeated: np.ndarray,
    tried: str | None,
) -> Iterator[str]:
    """The readings that these numbers allow."""
    later = ~series.first
    new = found - np.where(later, np.roll(found, 1), 0)
    if tried is None and (repeated & (series.total(found) <= stated))[later].any():
        yield "new"
    falls = repeated | (stated <= np.roll(stated - new, 1))
    if tried != "cumulative" and series.throughout(~later | ((new >= 0) & falls))[later].any():
        yield "cumulative"
    yield "batches"


def _choices(kinds: Iterator[str] | list[str]) -> list[Reading]:
    return [Reading(READOUTS[kind], {"readouts": kind}) for kind in kinds]


def _warn_of_other_readings(
    table: Table, tallies: Tallies, series: ReadoutSeries, counts: _Counts, from_start: np.ndarray
) -> None:
    """Units that fall by the failures leave no doubt. Other tables can be read in several ways."""
    failures, tested, withdrawn = counts
    later, stated = ~series.first, ~series.first & ~from_start
    earlier, fall = np.roll(failures, 1), np.roll(tested, 1) - tested
    taken_off = 0 if withdrawn is None else np.roll(withdrawn, 1)
    falls = (stated & (earlier > 0) & (fall == earlier + taken_off)).any()
    if not later.any() or (falls and "total" not in table.headers[tallies.failures].words):
        return
    name = table.name(tallies.units)
    if stated.sum() > 1 and (fall == failures)[stated].all() and fall[stated].any():
        size, found = table.labels[tallies.units], table.labels[tallies.failures]
        table.questions.append(
            Question(
                f"Column {name} is read as the units on test before each readout, but it falls by "
                "the failures of its own row.",
                Reading("it gives those left afterwards", {"tested": f"{size} + {found}"}),
                Reading("not", {"readouts": "new"}),
            )
        )
        return
    rises = (failures >= earlier)[later].all() and earlier[later].any()
    others = ["cumulative"] if rises and "new" not in table.headers[tallies.failures].words else []
    is_on_test = tally_of(table.headers[tallies.units]) == "tested" or tallies.tested is None
    is_across = ROW in [table.labels[column] for column in series.columns]
    if (
        stated.any()
        and not (is_across or falls)
        and (others or not (is_on_test and fall[stated].any() and earlier[later].any()))
    ):
        others.append("batches")
    if others:
        finding = (
            f"Columns {table.name(tallies.failures)} and {name} can be read in more than one way, "
            "and the first of these is taken."
        )
        table.questions.append(Question(finding, *_choices(["new", *others])))


def _warn_of_other_units(
    table: Table, roles: Roles, series: ReadoutSeries, lost: np.ndarray
) -> None:
    """Units that seem withdrawn just where a label changes may be two sets, read in turn."""
    later = ~series.first
    if not 0 < 2 * lost[later].sum() < later.sum():
        return
    for column in roles.free:
        if table.array(column).dtype.kind in "iu" or not table.holds_amounts(column):
            codes = pd.factorize(np.asarray(table.array(column)).astype(str))[0][series.order]
            if ((codes != np.roll(codes, 1)) == lost)[later].all():
                table.questions.append(
                    Question(
                        f"Column {table.name(column)} changes just where units are read as taken "
                        "off test.",
                        Reading("it tells one set of units from another", "head it Lot"),
                        ignoring(table.labels[column]),
                    )
                )


def _describe(table: Table, series: ReadoutSeries, reading: str | None) -> str:
    if series.first.all():
        return "Each row is a batch of units, whose failures lie before its time"
    counted = "counted from the start" if reading == "cumulative" else "new at each readout"
    apart = " or ".join(table.name(c) for c in series.columns if table.labels[c] != ROW)
    return (
        f"The failures are {counted}, and lie between two readouts; the other units survived "
        "their last readout" + (f"; rows that differ in {apart} are other units" if apart else "")
    )


def describe_tallies(table: Table, tallies: Tallies) -> str:
    kinds = ("the failures found", "the units on test", "those left working", "those taken off")
    return "; ".join(
        f"{kind} are column {table.name(column)}"
        for kind, column in zip(kinds, tallies, strict=True)
        if column is not None
    )
