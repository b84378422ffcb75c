"""The life that each row stands for, once every column has its role."""

import numpy as np

from jaxalt.errors import DataError
from jaxalt.phrases import option, phrase
from jaxalt.tables.columns import modes, times
from jaxalt.tables.columns.options import Given, Roles, Status
from jaxalt.tables.columns.questions import Reading
from jaxalt.tables.columns.readouts import read_readouts
from jaxalt.tables.columns.status import FAILED, SURVIVED, header_polarity, read_status
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.notation import hints


def read_lives(table: Table, roles: Roles, given: Given) -> Lives:
    """A row that contradicts the roles is a fault."""
    if roles.tallies is not None:
        if roles.mode is not None:
            raise DataError(
                "A readout table (failures= and tested=) cannot have a column of failure modes. "
                "Give a row to each interval and mode, with its two ends and a count."
            )
        return read_readouts(table, roles, given)
    ages, unit = times.read_ages(table, roles.time, roles.entry, dated=roles.dated)
    states, reading = _read_states(table, roles, given)
    if roles.has_ends:
        first, second = (ages[column] for column in roles.time)
        if roles.status and "3" in roles.status[0].codes:  # R gives an exact failure one time
            is_exact = (states == FAILED) & np.isnan(second.values)
            second = second._replace(values=np.where(is_exact, first.values, second.values))
        lower, upper = times.from_two_ends(table, roles.time, [first, second], states)
        reading = reading or "There is no status column; an interval without an end is a survivor"
    else:
        last = ages[roles.time[-1]]
        lower, upper = times.from_one_time(table, roles.time[-1], last, states)
        if last.marks is not None:
            reading = reading or "A time marked + or > is a survivor, and any other a failure"
        reading = reading or "There is no status column, so every time is a failure"
    entries = None
    if roles.entry is not None:
        entries = ages[roles.entry].values
        lower = times.with_entry(table, roles.entry, ages[roles.entry], lower, upper)
    counts = np.ones(len(table)) if roles.count is None else table.counts(roles.count)
    return Lives(lower, upper, counts, entries, unit, reading)


def _read_states(table: Table, roles: Roles, given: Given) -> tuple[np.ndarray | None, str]:
    if not roles.status:
        return None, ""
    status, name = roles.status[0], table.name(roles.status[0].column)
    if len(roles.status) > 1:
        _check_agreement(table, list(roles.status))
    states, reading = (modes.read_as_status if status.by_modes else read_status)(table, status)
    headed = header_polarity(table.headers[status.column])
    if headed and given.polarity not in (None, headed) and not (status.labels or status.by_modes):
        asked = list(table.questions)
        by_header = read_status(table, status._replace(polarity=headed))[0]
        table.questions = asked
        if (states != by_header).any():
            table.warnings.append(
                f"Column {name} is read as asked ({reading}), but its header suggests the "
                "opposite. "
                + phrase("Check whether {} was meant.", option(headed, table.labels[status.column]))
            )
    return states, f"In column {name}, {reading}"


def _check_agreement(table: Table, statuses: list[Status]) -> None:
    """Several columns look like the status: that leaves no doubt only if all say the same."""
    listed = " or ".join(table.name(status.column) for status in statuses[:6])
    doubt = f"The status may be column {listed}. Say which with failed= or censored=."
    either = " + ".join(str(table.labels[status.column]) for status in statuses)
    if all(hints.FAILURES.is_in(table.headers[status.column]) for status in statuses):
        doubt += " " + Reading("each flags one way of failing", {"failed": either}).phrase
    try:
        first, *others = (read_status(table, status)[0] == SURVIVED for status in statuses)
    except DataError as error:
        raise DataError(f"{doubt} {error}") from None
    for other in others:
        if (differ := first != other).any():
            raise DataError(f"{doubt} They disagree in {table.origin.row(int(differ.argmax()))}.")
