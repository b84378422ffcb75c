"""The status, held against the times: survivors that are missing, or are counted again."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.phrases import phrase
from jaxalt.tables.checks.evidence import Evidence
from jaxalt.tables.columns.options import Given, Roles
from jaxalt.tables.columns.questions import Question, Reading
from jaxalt.tables.columns.status import answer_of, with_labels
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.notation import hints
from jaxalt.tables.notation.origin import shown


def ask_about_pile_up(table: Table, roles: Roles, given: Given, lives: Lives) -> Iterator[Question]:
    """Many failures at the very last time are how unmarked or mistaken survivors look."""
    lower, upper, last = lives.lower, lives.upper, int(lives.lower.argmax())
    if upper[last] != lower[last] or not (roles.status or given.seeks_status):
        return
    at_end = lower == lower[last]
    units = lives.count[at_end].sum()
    if units < 2 or (upper[at_end] == np.inf).any() or at_end.all():
        return
    survived = upper[~at_end] == np.inf
    is_upside_down = len(survived) > 2 and survived.all()
    next_most = np.bincount(pd.factorize(lower)[0], lives.count * ~at_end).max()
    if not (is_upside_down or units > max(next_most, 2) >= next_most > 0):
        return
    unmarked = phrase("mark the survivors, and name that column with {failed=} or {censored=}")
    readings = [
        Reading("the test was stopped then", unmarked),
        Reading("all failed", {"failed": False}),
    ]
    for status in roles.status[:1]:
        values = [value for value in table.sample(status.column) if value is not None]
        if status.polarity and (status.labels or answer_of(values)):
            if not (given.seeks_status or survived.mean() >= 0.5):
                return
            way = "censored" if status.polarity == "failed" else "failed"
            value = getattr(given, status.polarity) or table.labels[status.column]
            opposite = {way: value, status.polarity: None}
        elif is_upside_down and lives.rows is None:  # otherwise words leave no doubt
            opposite = _as_failures(table, status.column, ~at_end)
        else:
            return
        if survived.any():
            readings = [Reading("the status means the opposite", opposite)]
    finding = (
        f"{units:,.0f} units are read as failing at the longest time, {shown(lower[last])}, and "
        "none as surviving it."
    )
    yield Question(finding, *readings)


def _as_failures(table: Table, column: int, rows: np.ndarray) -> dict[str, Any]:
    """The options that take the labels of these rows for failures."""
    codes, values = table.distinct(column)
    if codes[rows].min() < 0:  # an empty cell cannot be listed, so the others are
        others = [values[code] for code in np.unique(codes[~rows & (codes >= 0)])]
        return {"censored": with_labels(table, column, *others), "failed": None}
    own = [values[code] for code in np.unique(codes[rows])]
    return {"failed": with_labels(table, column, *own), "censored": None}


def ask_about_no_failures(seen: Evidence) -> Iterator[Question]:
    """Two labels that are both read as survivors, of which one never reaches the end."""
    if seen.failed.any() or not seen.roles.status or seen.roles.status[0].labels:
        return
    table, column = seen.table, seen.roles.status[0].column
    codes, values = table.distinct(column)
    for code in np.setdiff1d(codes[codes >= 0], codes[seen.at_end])[:1]:
        yield Question(
            f"In column {table.name(column)}, every label is read as a survivor, but "
            f"{shown(values[code])} is only on units that stopped early.",
            Reading("those failed", _as_failures(table, column, codes == code)),
            Reading("not", {"censored": with_labels(table, column, *values), "failed": None}),
        )


def ask_about_recount(seen: Evidence) -> Iterator[Question]:
    """Survivors that are fewer at each time by just the failures since are the same units."""
    table, roles = seen.table, seen.roles
    if roles.entry is not None or seen.count @ ~seen.failed < 10:
        return
    if roles.count is None and (seen.is_sample or _has_names(seen)):
        return
    sets = [c for c in roles.free if hints.LOT.names(table.headers[c])]
    key = table.cells([*roles.cell, *sets])
    if np.bincount(key[~seen.failed]).max(initial=0) < 2:
        return
    # Rows with one result are taken together, in the order of time, failures first.
    results, which = np.unique(np.c_[key, seen.time, ~seen.failed], axis=0, return_inverse=True)
    key, time, failed = results[:, 0], results[:, 1], results[:, 2] == 0
    count = np.bincount(which.ravel(), seen.count)
    rows, gone = np.flatnonzero(~failed), np.cumsum(count * failed)
    earlier, later = rows[:-1], rows[1:]
    follows = (np.diff(key[rows]) == 0) & (np.diff(time[rows]) > 0)
    between = (gone[later] - gone[earlier])[follows]
    if not follows.any() or ((count[earlier] - count[later])[follows] != between).any():
        return
    if count[later][follows].min() >= (5 if len(between) > 1 or between.any() else 20):
        yield Question(
            "The survivors at each time are as many as at the time before, less the failures "
            "since, but each row is taken for other units.",
            Reading("they are the same units", "keep only the survivors of the last readout"),
        )


def _has_names(seen: Evidence) -> bool:
    """Whether a column names the units, which then says whether they come back."""
    table, named = seen.table, [*seen.roles.free, *seen.roles.ignored]
    return any(hints.may_name_unit(table.headers[c]) and table.sample(c) != [None] for c in named)
