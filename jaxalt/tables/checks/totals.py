"""Sums that would pass for units: a row of totals, or the hours of a row's units together."""

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.columns.checked_frame import HEAD_ROWS, spread
from jaxalt.tables.columns.options import Given, Roles
from jaxalt.tables.columns.questions import Question, Reading
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation import hints

_FEW_UNITS = 10  # below which a count is often a sum by chance


def check_total_rows(table: Table, roles: Roles, *, has_groups: bool) -> None:
    """A row is refused if its label says that it is a summary, and its place or numbers agree."""
    table.refuse_total_row()
    rows = spread(len(table), HEAD_ROWS // 3)
    for column in range(len(table.labels)):
        if table.array(column).dtype.kind not in "OU":
            continue
        cells = table.array(column).take(rows).tolist()
        labels = {cell for cell in cells if isinstance(cell, str)}
        if hints.LIKE_SUMMARY.search("\n".join(labels)):
            for label in sorted(filter(hints.LIKE_SUMMARY.search, labels)):
                _check_label(table, roles, column, label)
    if has_groups or not len(table) == len(rows) > 2:
        return
    for what, find in (("sum", _unlabelled_sum), ("mean", _unlabelled_mean)):
        if (row := find(table.probe(), roles)) is not None:
            finding = (
                f"The numbers in {table.origin.row(row)} are the {what} of other rows', but it is "
                "taken for units of its own."
            )
            table.questions.append(Question(finding, Reading("it is a summary", "remove it")))


def _check_label(table: Table, roles: Roles, column: int, label: str) -> None:
    own = table.series(column).isin([label]).to_numpy()
    row, is_once = int(own.argmax()), table.frame.index[own].nunique() == 1
    is_plain = is_once and hints.SUMMARY.fullmatch(label) and not own.all()
    finding = table.summary_row(column, row)
    whole, cell = table.probe(), [c for c in roles.cell if c != column]
    keys = [[], cell, list(roles.time), [*cell, *roles.time]]
    amounts = [whole.amounts(c) for c in (roles.units, roles.time[-1]) if c is not None]
    is_sum = any(
        _is_sum(values, whole.cells(key))[own].all()
        for values in amounts
        if values is not None
        for key in keys
    )
    if is_sum:
        raise DataError(finding)
    time = amounts[-1]
    if is_once and hints.EXTREME.fullmatch(label) and time is not None and len(time) > 3:
        is_plain = time[row] in (np.nanmin(time[~own]), np.nanmax(time[~own]))
    if is_plain:
        table.questions.append(Question(finding))


def _is_sum(values: np.ndarray, key: np.ndarray, others: int = 2) -> np.ndarray:
    """The mask of the rows whose value is the sum of the others with their key."""
    total = np.bincount(key, np.nan_to_num(values))[key]
    return (np.abs(2 * values - total) <= 1e-9 * total) & (np.bincount(key)[key] > others)


def _unlabelled_mean(whole: Table, roles: Roles) -> int | None:
    """The last row, if its time is the mean to more digits than the other times have."""
    if (time := whole.amounts(roles.time[-1])) is None or not np.isfinite(time).all():
        return None
    others, last = time[:-1], time[-1]
    for digits in range(6):
        if (np.round(others, digits) == others).all():
            is_mean = abs(others.mean() - last) <= 0.051 / 10**digits
            return len(others) if is_mean and round(last, digits) != last else None
    return None


def _unlabelled_sum(whole: Table, roles: Roles) -> int | None:
    if (time := whole.amounts(roles.time[-1])) is None or not np.isfinite(time[[0, -1]]).all():
        return None
    sizes = None if roles.units is None else whole.amounts(roles.units)
    if (
        sizes is None
        and abs(2 * time[[0, -1]].max() - np.nansum(time)) > 1e-9 * time[[0, -1]].max()
    ):
        return None
    if sizes is not None and np.nanmax(sizes) < _FEW_UNITS:
        return None
    key = [*roles.cell, *(status.column for status in roles.status)]
    is_sum = _is_sum(time, whole.cells(key), 3 if sizes is None else 2)
    if sizes is not None:
        tallies = [sizes, None if roles.tallies is None else whole.amounts(roles.tallies.failures)]
        alike, at_one_time = (
            np.all(
                [_is_sum(each, whole.cells(own)) for each in tallies if each is not None], axis=0
            )
            for own in (key, [*key, *roles.time])
        )
        is_sum = ((is_sum & alike) | at_one_time) & (sizes >= _FEW_UNITS)
    return int(is_sum.argmax()) if is_sum.any() else None


def check_unit_hours(table: Table, roles: Roles, given: Given) -> None:
    """Times that are a multiple of the count may be those of a row's units together."""
    if roles.units is None or len(roles.time) > 1 or given.is_divided:
        return
    some, header = table.some, table.headers[roles.time[0]]
    time, units = some.amounts(roles.time[0]), some.amounts(roles.units)
    if time is None or units is None or not np.nanmax(units) >= 5:
        return
    several = (units > 1) & (units < 2**53) & (time > 0) & (time < 2**53)
    total, sizes = time[several], units[several]
    each = total / sizes
    # A row in which a unit failed falls a little short of the multiple.
    is_short = (each % 1 > 0) & (each > 0.8 * each[each % 1 == 0].max(initial=0))
    if 2 * is_short.sum() < len(each) and (each[is_short] < each[~is_short].max()).all():
        total, sizes, each = total[~is_short], sizes[~is_short], each[~is_short]
    is_multiple = several.any() and not (each % 1).any() and each.min() >= 10
    fits = is_multiple and not (time[units == 1] > each.max()).any()
    # Round times divide by round counts. By 77 they do not, nor by several counts to one result.
    is_odd = (210**6 % sizes.astype(np.int64) > 0).any() and not ((each % 10) * (each % 24)).any()
    is_strong = fits and (is_odd or (np.ptp(sizes) > 0 and np.ptp(each) == 0))
    is_long = fits and header.time_unit == "hours" and total.max() >= 20_000 and each.min() >= 100
    is_headed, is_named = hints.sums_times(header), given.time is not None
    is_sure = hints.sums_times(header, surely=True) or (is_headed and (is_strong or is_long))
    if not (is_strong or is_sure or (not is_named and (is_long or is_headed))):
        return
    label = table.labels[roles.time[0]]
    question = Question(
        f"Column {table.name(roles.time[0])} may be the time of a row's units together"
        + (f": it is a multiple of {table.name(roles.units)}." if is_multiple else "."),
        Reading("it is", {"time": f"{label} / {table.labels[roles.units]}"}),
        *([] if is_named else [Reading("each unit ran that long", {"time": label})]),
    )
    if is_sure and not is_named:
        raise question
    table.questions.append(question)
