"""A mission as a histogram: how many hours or cycles, or what share, at each condition."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.headers import TIME_UNITS, vocabulary
from jaxalt.tables.records import ProfileTable

_MOST_IN_ORDER = 5  # amounts that may rise by chance
_AMOUNTS = vocabulary("time duration share fraction percent pct %")


@dataclass(frozen=True)
class Histogram(ProfileTable):
    """A cycle whose segments are in no order, so that a unit ages at their average rate."""

    amount: str = ""  # the header of their lengths
    counted_in: str | None = None  # such as "hours" or "cycles"; None for shares


class AmountColumn(NamedTuple):
    column: int
    start: np.ndarray
    end: np.ndarray
    order: np.ndarray  # of the rows that are not empty
    unit: str | None


def find_amounts(table: Table, stresses: Collection[int | None]) -> int | None:
    """The column of a histogram's amounts. A table with a start or an end is a sequence."""
    headers = {k: header for k, header in enumerate(table.headers) if k not in stresses}
    if any({"start", "end"} & set(header.words) for header in headers.values()):
        return None
    found = [
        k for k, h in headers.items() if _unit_of(table, k) or _AMOUNTS & {*h.words, h.unit or ""}
    ]
    if len(found) > 1:
        raise DataError(
            f"Columns {table.name(found[0])} and {table.name(found[1])} may both give the time at "
            "each condition of the mission. Keep one."
        )
    return found[0] if found else None


def _unit_of(table: Table, column: int) -> str | None:
    """The first that is named, as in "hours per year"."""
    header = table.headers[column]
    named = [word for word in header.words if len(word) > 1] + [(header.unit or "").casefold()]
    named = named[: named.index("per")] if "per" in named else named
    return next((TIME_UNITS[word] for word in named if word in TIME_UNITS), None)


def _refuse_clock(table: Table, column: int, amounts: np.ndarray) -> None:
    """A logger's times from the start would pass for durations."""
    header = table.headers[column]
    if len(amounts) < 2 or (_AMOUNTS - {"time"}) & {*header.words, header.unit or ""}:
        return
    is_likely = amounts[0] == 0 or "time" in header.words or len(amounts) > _MOST_IN_ORDER
    if is_likely and (np.diff(amounts) > 0).all():
        raise DataError(
            f"Column {table.name(column)} of the mission only rises, as times from the start do. "
            "If so, give each row a 'start' and an 'end'. If they are the time spent at "
            "each condition, put 'duration' in the header."
        )


def read_bins(table: Table, column: int, codes: np.ndarray) -> AmountColumn:
    amounts, marks, written = table.numbers(column)
    table.reject_missing(np.isnan(amounts), column)
    wrong = ~np.isfinite(amounts) | (amounts < 0) | (marks is not None and marks != 0)
    table.reject(wrong, column, "{} is no amount of time. Give a plain number, 0 or more.")
    table.reject(
        np.bincount(codes, amounts)[codes] == 0, column, "the mission has no time at any condition."
    )
    _refuse_clock(table, column, amounts)
    # The smallest come first, so that they keep their digits in the running sum.
    order = np.lexsort((amounts, codes))
    order, start = order[amounts[order] > 0], np.zeros(len(amounts))
    for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        start[own[1:]] = np.cumsum(amounts[own[:-1]])
    if "per" in table.headers[column].words or "/" in str(table.labels[column]):
        table.warnings.append(
            f"Only the proportions in column {table.name(column)} count: times are spent wholly at "
            "these conditions. For calendar time, add a row for the rest of the period."
        )
    unit = _unit_of(table, column) or TIME_UNITS.get((written or "").casefold())
    return AmountColumn(column, start, start + amounts, order, unit)
