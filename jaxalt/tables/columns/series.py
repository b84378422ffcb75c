"""Which rows are readouts of the same units, and which columns count those units."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables.columns.checked_frame import combined
from jaxalt.tables.columns.options import Roles, Tallies
from jaxalt.tables.columns.questions import Reading
from jaxalt.tables.columns.status import header_polarity, kind_of_values
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.hints import (
    COUNTS,
    LOT,
    is_bystander,
    is_cumulative,
    is_measure,
    mentions_time,
    tally_of,
)

ROW = "(row)"  # the header of a column that numbers the rows of a table before it is stacked
_MOST_COLUMNS = 12  # that are tried in pairs, or to tell series apart
_FEW_UNITS = 5


class ReadoutSeries(NamedTuple):
    """The rows in runs of readouts. Its methods take arrays that are in this order."""

    order: np.ndarray
    first: np.ndarray  # whether a row starts its run
    columns: tuple[int, ...]  # those that tell the runs of one cell apart

    @property
    def last(self) -> np.ndarray:
        return np.roll(self.first, -1)

    @property
    def number(self) -> np.ndarray:
        return np.cumsum(self.first) - 1

    def in_table(self, values: np.ndarray) -> np.ndarray:
        placed = np.empty_like(values)
        placed[self.order] = values
        return placed

    def of_first(self, values: np.ndarray) -> np.ndarray:
        return values[self.first][self.number]

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.number, values)[self.number]

    def throughout(self, rows: np.ndarray) -> np.ndarray:
        return self.total(~rows) == 0

    def before(self, values: np.ndarray) -> np.ndarray:
        """The sum over the earlier rows of each run."""
        values = np.nan_to_num(values)
        earlier = np.cumsum(values) - values
        return earlier - self.of_first(earlier)


def find_series(
    table: Table,
    cell: Sequence[int],
    free: Sequence[int],
    time: np.ndarray,
    failures: np.ndarray,
    tested: np.ndarray,
) -> ReadoutSeries:
    """Lots are apart. If a time still repeats, another column or the rows' order must say why."""
    lots = tuple(column for column in free if LOT.names(table.headers[column]))
    lots = tuple(column for column in free if table.labels[column] == ROW) or lots
    key = table.cells([*cell, *lots])
    if (series := _runs(key, time, lots)) is not None:
        return series
    others = [c for c in free if c not in lots and 1 < len(table.distinct(c)[1]) < len(table)]
    others = sorted(others, key=lambda column: len(table.distinct(column)[1]))[:_MOST_COLUMNS]
    stresses = tuple(column for column in others if is_measure(table.headers[column]))
    tries = [stresses, *((column,) for column in others), *itertools.combinations(others[:4], 2)]
    for columns in filter(None, tries):
        series = _runs(combined([key, table.cells(columns)]), time, (*lots, *columns))
        if series is not None and _can_follow(series, failures[series.order], tested[series.order]):
            return series
    return _in_order(key, time, lots)


def _runs(key: np.ndarray, time: np.ndarray, columns: tuple[int, ...]) -> ReadoutSeries | None:
    """One run for each key, unless it has a time twice."""
    order = np.lexsort((time, key))
    first = np.append(True, np.diff(key[order]) != 0)
    return (
        None
        if (~first[1:] & (np.diff(time[order]) == 0)).any()
        else ReadoutSeries(order, first, columns)
    )


def _in_order(key: np.ndarray, time: np.ndarray, columns: tuple[int, ...]) -> ReadoutSeries:
    """Runs that are written one after another, or side by side if the times never go back."""
    order = np.argsort(key, kind="stable")
    cells = ReadoutSeries(order, np.append(True, np.diff(key[order]) != 0), ())
    step = np.diff(time[order], prepend=0)
    ties = ReadoutSeries(order, cells.first | (step != 0), ())
    side_by_side = cells.throughout(cells.first | (step >= 0))
    run = np.where(side_by_side, ties.before(np.ones(len(key))), np.cumsum(step <= 0))
    run *= cells.total(pd.DataFrame({"key": key, "time": time}).duplicated().to_numpy()[order]) > 0
    series = _runs(combined([key, cells.in_table(run).astype(np.intp)]), time, columns)
    assert series is not None
    return series


def _can_follow(series: ReadoutSeries, failures: np.ndarray, tested: np.ndarray) -> bool:
    """Whether the units on test never grow: they stay as they were, or lose the failures."""
    grows = ~series.first & (tested > np.roll(tested - failures, 1))
    return not (grows & ~series.throughout(tested == series.of_first(tested))).any()


class Pair(NamedTuple):
    """Two columns that could be the failures found and the units on test."""

    failures: int
    tested: int
    passed: bool  # whether the first counts the units that did not fail
    falls: bool  # by the failures from row to row, which hardly happens by chance
    follows: bool  # whether it can be read without a choice
    stays: bool  # whether some run of readouts keeps its size throughout

    def reading(self, table: Table) -> Reading:
        found, tested = table.labels[self.failures], table.labels[self.tested]
        return Reading(
            f"{table.name(self.tested)} counts the units on test at readouts, and "
            f"{table.name(self.failures)} those that {'passed' if self.passed else 'failed'}",
            {"failures": f"{tested} - {found}" if self.passed else found, "tested": tested}
            | dict.fromkeys(("count", "failed", "censored")),
        )


def likely_pairs(
    table: Table, roles: Roles, failures: Sequence[int], tested: Sequence[int]
) -> Iterator[Pair]:
    """Those among these columns whose first rows look like readouts."""
    if not failures or not tested:
        return
    head = table.head
    sizes = {c: n for c in tested if (n := head.whole(c)) is not None and np.nanmax(n) > 1}
    if not sizes or (at := head.amounts(roles.time[-1])) is None or np.isnan(at).any():
        return
    found = {c: r for c in failures if (r := head.whole(c)) is not None}
    for (one, counted), (other, size) in itertools.product(
        list(found.items())[:_MOST_COLUMNS], list(sizes.items())[:_MOST_COLUMNS]
    ):
        if one == other or (counted > size).any():
            continue
        may_pass = tally_of(table.headers[one]) != "failures" and np.nanmax(counted) > 1
        for passed in (True, False) if may_pass and 2 * counted.sum() > size.sum() else (False,):
            r = size - counted if passed else counted
            series = find_series(head, roles.cell, roles.taking(one, other).free, at, r, size)
            r, n = r[series.order], size[series.order]
            is_list = r.max() <= 1 and _lists_units(head, roles.cell, series, n)
            if _can_follow(series, r, n) and not is_list:
                yield Pair(one, other, passed, *_pattern(series, r, n))


def _pattern(
    series: ReadoutSeries, failures: np.ndarray, tested: np.ndarray
) -> tuple[bool, bool, bool]:
    later = ~series.first
    fall, earlier = (np.roll(tested, 1) - tested)[later], np.roll(failures, 1)[later]
    exact = np.count_nonzero((fall == earlier) & (earlier > 0))
    enough = exact > 1 or (exact == 1 and np.nanmin(tested) >= 2 * _FEW_UNITS)
    falls = enough and np.nanmax(tested) >= _FEW_UNITS and 3 * exact >= np.count_nonzero(earlier)
    stays = (later & series.throughout(tested == series.of_first(tested))).any()
    return bool(falls), not (fall < earlier).any(), bool(stays)


def _lists_units(
    head: Table, cell: Sequence[int], series: ReadoutSeries, tested: np.ndarray
) -> bool:
    """Whether each row is one unit, beside the size of its sample or the number still at risk."""
    key = head.cells(cell)[series.order]
    rows, most = np.bincount(key), np.zeros(key.max() + 1)
    np.fmax.at(most, key, tested)
    return bool((most == rows).all() or (most == len(key)).all())


def find_tallies(
    table: Table, roles: Roles, named: Sequence[int | None], *, is_sure: bool
) -> Tallies | None:
    """The columns of a readout table, if the user or the headers and the numbers say it is one."""
    (failures, tested, withdrawn), free = named, roles.free
    kinds: dict[str | None, list[int]] = {}
    for column in free:
        kinds.setdefault(tally_of(table.headers[column]), []).append(column)
    if not (is_sure or "failures" in kinds or "tested" in kinds or "units" in kinds):
        return None
    if not is_sure and len(free) < 2:
        return None
    head = table.head

    def counting(kind: str | None) -> list[int]:
        return [column for column in kinds.get(kind, ()) if head.whole(column) is not None]

    found = [failures] if failures is not None else counting("failures")
    found = [c for c in found if not is_cumulative(table.headers[c])] or found
    sizes = [tested] if tested is not None else counting("tested") or counting("units")
    unknown = [column for column in counting(None) if could_count(table, column)]
    if withdrawn is None and len(columns := counting("withdrawn")) == 1:
        withdrawn = columns[0]
    left = next(iter(counting("left")), None)

    if len(found) == 1 and len(sizes) <= 1:
        by_headers = Tallies(found[0], next(iter(sizes), None), None if sizes else left, withdrawn)
        if by_headers[1:] != (None,) * 3 and (is_sure or _is_plain(head, by_headers, free)):
            return by_headers
    if found or sizes:
        for pair in likely_pairs(table, roles, found or unknown, sizes or unknown):
            if pair.passed or table.headers[pair.tested].stem in COUNTS:
                continue  # these are offered, and not taken
            if pair.falls or (pair.follows and found and sizes and _is_no_count(head, pair)):
                return Tallies(pair.failures, pair.tested, None, withdrawn)
    if is_sure:
        raise DataError(
            "A readout table needs a column of the failures found and one of the units on test. "
            "Name them with failures= and tested= (--failures, --tested). tested= may be the "
            "number of units at the start, and failures= a difference such as 'tested - passed'."
        )
    return None


def _is_no_count(head: Table, pair: Pair) -> bool:
    """Whether, beside 0 and 1 under "Failed", the units are those on test."""
    is_plural = "fails" in head.headers[pair.failures].words
    is_on_test = tally_of(head.headers[pair.tested]) == "tested"
    return is_on_test or is_plural or head.sample(pair.failures) == [0]


def could_count(table: Table, column: int) -> bool:
    header = table.headers[column]
    return not (is_bystander(header) or is_measure(header) or mentions_time(header))


def _is_plain(head: Table, tallies: Tallies, free: Sequence[int]) -> bool:
    """Whether the headers suffice. "Failed" over 0 and 1 may be a status, beside a count."""
    failures, units = head.whole(tallies.failures), head.whole(tallies.units)
    assert failures is not None and units is not None
    is_flag = np.nanmax(failures) <= 1
    if tallies.tested is None:
        return bool(not is_flag or np.nanmax(units) > 1)
    if is_flag and header_polarity(head.headers[tallies.failures]):
        return False
    if tally_of(head.headers[tallies.tested]) == "tested":
        return True
    has_status = any(
        len(values := head.sample(c)) > 1 and kind_of_values(values) == "words" for c in free
    )
    is_mostly_one = 2 * np.count_nonzero(units == 1) >= len(units)
    return not (is_mostly_one or (has_status and ((failures > units).any() or (units == 1).any())))
