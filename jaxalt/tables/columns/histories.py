"""Units that have a row at each readout, known by an identifier that comes back."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.phrases import option, phrase
from jaxalt.tables.columns.checked_frame import HEAD_ROWS, combined, is_largest, kinds_of, spread
from jaxalt.tables.columns.options import Roles
from jaxalt.tables.columns.questions import Question, Reading, ignoring
from jaxalt.tables.columns.series import ROW, ReadoutSeries
from jaxalt.tables.columns.status import is_blank
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.notation import hints

_FEW_ROWS = 4  # for each label, beyond which it may name a kind of unit
_FEW_LABELS = 10
_MOST_LABELS = 24  # more would tell rows apart by chance


class _Histories(NamedTuple):
    """The rows by unit and time. The arrays are in that order."""

    series: ReadoutSeries
    time: np.ndarray
    failed: np.ndarray
    is_readout: np.ndarray  # whether another row has the same time
    wrong: np.ndarray  # a second row at one time, or a row that contradicts an earlier failure


def merge_histories(table: Table, roles: Roles, lives: Lives) -> Lives:
    """A life for each unit, if readouts= or the evidence says that units have several rows."""
    is_plain = roles.entry is None and not roles.has_ends and roles.tallies is None
    if roles.serial is not None:
        if not is_plain or lives.count.max() > 1:
            raise DataError(
                "With a column in readouts=, a row is one unit at one time. It cannot have a "
                "count, an age at entry or the two ends of an interval."
            )
        table.reject_missing(table.rows_where(roles.serial, is_blank), roles.serial)
        return _merged(table, roles.serial, _histories(table, roles, roles.serial, lives), lives)
    if not (is_plain and roles.free) or (roles.count is not None and lives.count.max() > 1):
        return lives
    for column in _candidates(table, roles, lives):
        header, label = table.headers[column], table.labels[column]
        if any(map(is_blank, table.sample(column))):
            table.questions += _ask_about_gaps(table, column, lives)
            continue
        found = _histories(table, roles, column, lives)
        series, is_unit = found.series, hints.may_name_unit(header)
        if series.first.all():
            if hints.names_unit(header) and roles.cell:
                table.questions += _ask_about_steps(table, roles, column, lives)
            continue
        # A unit comes back if it was seen working, at a time when others were looked at too.
        back = np.unique(series.number[~series.last & ~found.failed & found.is_readout])
        wrong, units = np.unique(series.number[found.wrong]), series.first.sum()
        is_pattern = len(back) >= max(2, 0.3 * units) and 5 * len(wrong) <= len(back)
        is_open = not _is_explained(table, roles, column, series)
        # Samples may be numbered anew at each time. A failure that is followed up shows otherwise.
        is_followed = (found.failed & (found.time < found.time.max())).any()
        is_serial = hints.names_serial(header)
        if is_pattern and is_open and (is_serial or (is_unit and is_followed)):
            return _merged(table, column, found, lives)
        is_one = is_serial or (hints.names_unit(header) and units >= max(3, len(table) / _FEW_ROWS))
        if (is_unit or not hints.is_bystander(header)) and _are_repairs(found):
            rival = Reading("units were repaired and ran on", "keep only the first row of each")
        elif (is_pattern and (is_unit or len(back) > 2)) or (is_one and is_open):
            rival = Reading("a unit has a row at each readout", {"readouts": label})
        else:
            continue
        table.questions.append(_comes_back(table, column, series, rival))
        return lives._replace(sets_apart=(column,))
    return lives


def _are_repairs(found: _Histories) -> bool:
    """Whether each unit fails, perhaps several times, and then has one row as a survivor."""
    series, failed = found.series, found.failed
    return bool(2 < series.first.sum() < failed.sum() and (failed != series.last).all())


def _comes_back(table: Table, column: int, series: ReadoutSeries, rival: Reading) -> Question:
    row = int(series.order[np.argmin(series.first)])
    return Question(
        f"Column {table.name(column)}, {table.origin.row(row)}: {table.cell(column, row)} comes "
        "back, but each row is read as another unit.",
        rival,
        ignoring(table.labels[column]),
    )


def _ask_about_gaps(table: Table, column: int, lives: Lives) -> Iterator[Question]:
    """A name may stand only on its unit's first row, or be lost from one of its rows."""
    if not hints.names_unit(table.headers[column]):
        return
    gaps, survived = table.rows_where(column, is_blank), lives.upper == np.inf
    goes_on = np.append(False, survived[:-1] & (np.diff(lives.lower) > 0))
    named = table.distinct(column)[0][~gaps & survived]
    if (gaps.sum() > 2 and goes_on[gaps].all()) or 0 < 2 * len(set(named)) <= len(named):
        yield Question(
            f"Column {table.name(column)}, {table.origin.row(int(gaps.argmax()))}: the cell is "
            "empty, so each row is read as another unit.",
            Reading("a unit has a row at each readout", "fill in every row's label"),
            ignoring(table.labels[column]),
        )


def _ask_about_steps(table: Table, roles: Roles, column: int, lives: Lives) -> Iterator[Question]:
    """Numbers that start again at each stress would come back after a failure, or at one time."""
    found = _histories(table, roles._replace(cell=[]), column, lives)
    series = found.series
    is_consistent = not (found.wrong | (found.failed & ~series.last)).any()
    if is_consistent and np.sum(series.first & ~series.last) > 2:
        steps = phrase("give each unit one row, and the steps as {profiles=}")
        yield _comes_back(table, column, series, Reading("units went on at another stress", steps))


def _candidates(table: Table, roles: Roles, lives: Lives) -> Iterator[int]:
    """The columns that could name units, those first whose header says so."""
    rows, some = spread(len(table)), table.some
    survived = lives.upper[rows] == np.inf
    early = survived & ~is_largest(lives.lower[rows], some.cells(roles.cell))
    may_come_back = early.sum() > 1 and early.mean() > 0.1
    # Without a survivor, a unit that comes back beside other numbers is being measured.
    is_measured = not survived.any() and any(table.array(c).dtype.kind == "f" for c in roles.free)
    if is_measured or (not may_come_back and len(table) > HEAD_ROWS):
        return
    named = [c for c in roles.free if hints.names_serial(table.headers[c])]
    named += [c for c in roles.free if hints.may_name_unit(table.headers[c])]
    may_be_repaired = 2 < survived.sum() < len(rows) / 2
    others = roles.free if may_come_back or may_be_repaired else []
    for column in dict.fromkeys(named + others):
        values = some.sample(column)
        is_amount = table.array(column).dtype.kind == "f" or hints.is_measure(table.headers[column])
        if (column not in named and is_amount) or len(values) < 2:
            continue
        # Sorting a long table by unit is slow, so a few kinds, or all different, are ruled out.
        is_few = len(table) > HEAD_ROWS and len(values) < _FEW_LABELS
        if is_few and not hints.names_unit(table.headers[column]):
            continue
        is_unique = len(values) == len(some) and pd.Index(table.array(column)).is_unique
        if not (is_unique or some.holds_dates(column)):
            yield column


def _histories(table: Table, roles: Roles, column: int, lives: Lives) -> _Histories:
    """Numbers may start again in each cell and each lot."""
    lots = [c for c in roles.free if hints.LOT.names(table.headers[c]) or table.labels[c] == ROW]
    unit, failed = table.cells([*roles.cell, *lots, column]), lives.upper < np.inf
    time = np.where(failed, lives.upper, lives.lower)
    order = np.lexsort((time, unit))
    series = ReadoutSeries(order, np.append(True, np.diff(unit[order]) != 0), (column,))
    time, failed = time[order], failed[order]
    _, which, sharing = np.unique(time, return_inverse=True, return_counts=True)
    is_readout, after_failure = sharing[which] > 1, series.before(failed.astype(float)) > 0
    is_twice = ~series.first & (time == np.roll(time, 1))
    wrong = is_twice | (after_failure & ~(failed & is_readout))
    return _Histories(series, time, failed, is_readout, wrong)


def _is_explained(table: Table, roles: Roles, column: int, series: ReadoutSeries) -> bool:
    """Whether the rows that share an identifier differ in a label, such as the oven or the mode."""
    unit = series.in_table(series.number)
    modes = [status.column for status in roles.status if status.by_modes]
    for other in [*roles.free, *modes, *([] if roles.mode is None else [roles.mode])]:
        header = table.headers[other]
        if other == column or hints.mentions_time(header) or table.holds_dates(other):
            continue
        if 1 < len(table.sample(other)) <= min(len(table) / 2, _MOST_LABELS):
            codes = table.distinct(other)[0] + 1
            if kinds_of(combined([unit, codes])) == len(table):
                return True
    return False


def _merged(table: Table, column: int, found: _Histories, lives: Lives) -> Lives:
    """Each unit's first failure, or else its last row."""
    series, time, failed, is_readout, wrong = found
    table.reject(
        series.in_table(wrong),
        column,
        phrase(
            "{{}} has two rows at one time, or a row after its failure. If these are different "
            "units, give each a label of its own, or pass {}.",
            option("ignore", table.labels[column]),
        ),
    )
    is_working = series.before(failed.astype(float)) == 0
    kept = series.in_table(is_working & (failed | series.last))
    lower = lives.lower
    # Failures that have times of their own were seen as they happened.
    is_inspected = not failed.any() or np.mean(is_readout[failed]) >= 0.5
    before = series.in_table(np.where(series.first, 0.0, np.roll(time, 1)))
    is_between = (lives.upper < np.inf) & (is_inspected | (lower < lives.upper))
    rows = np.flatnonzero(kept)
    failure = "lies between its readout and the one before" if is_inspected else "is at its time"
    name = "Each row" if table.labels[column] == ROW else f"Each label in {table.name(column)}"
    return lives._replace(
        lower=np.where(is_between, before, lower)[rows],
        upper=lives.upper[rows],
        count=lives.count[rows],
        reading=f"{lives.reading}. {name} is one unit at several readouts, whose failure {failure}",
        rows=rows,
        sets_apart=(column,),
    )
