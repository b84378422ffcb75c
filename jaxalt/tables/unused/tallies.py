"""Unused columns that may count units at readouts."""

import numpy as np

from jaxalt.tables.columns import modes
from jaxalt.tables.columns.roles import Given, Roles
from jaxalt.tables.columns.series import ROW, could_count, likely_pairs
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.notation import hints
from jaxalt.tables.unused.evidence import is_schedule, kinds_of

_HEAD = 1_000  # rows in which readouts are looked for


def warn_of_readouts(table: Table, roles: Roles, given: Given, lives: Lives) -> tuple[int, ...]:
    """Units on test and failures found may be unused, or taken for a count and a status."""
    counts = [] if roles.count is None else [roles.count]
    flags = [column for column in roles.status if table.array(column).dtype.kind in "iuf"]
    if given.failures is False or (roles.status and not flags):
        return ()
    free = [column for column in roles.free if could_count(table, column)]
    # A row that stands for one unit is no readout, and most tables with counts have such a row.
    sizes = free + (counts if counts and lives.count[:_HEAD].min() > 1 else [])
    for pair in likely_pairs(
        table, roles.time[-1], roles.cell, roles.free, flags + free + counts, sizes
    ):
        found, size = (table.headers[column] for column in pair[:2])
        is_headed = hints.tally_of(size) == "tested" or hints.tally_of(found) == "failures"
        if pair.failures in flags:
            is_count = pair.tested in counts and lives.count[:_HEAD].min() >= 5
            is_odd = pair.stays or (pair.follows and (lives.upper[:_HEAD] < np.inf).any())
            is_size = pair.stays and pair.tested in free and _takes_turns(lives)
            is_likely = hints.tally_of(size) == "tested" or (is_count and is_odd) or is_size
        else:
            is_likely = not flags and (
                is_headed or _looks_found(table, roles, lives, pair.failures)
            )
        if not (pair.falls or is_likely):
            continue
        unused = [table.labels[column] for column in pair[:2] if column in roles.free]
        way_out = f"ignore={unused!r} (--ignore)" if unused else "failures=False"
        table.warnings.append(
            f"Columns {table.name(pair.failures)} and {table.name(pair.tested)} may be the "
            "failures found and the units on test at readouts, but are not read so. If they are, "
            f"pass {pair.option(table)}, and no count or status. If not, pass {way_out}."
        )
        return pair[:2]
    return ()


def _looks_found(table: Table, roles: Roles, lives: Lives, column: int) -> bool:
    """Whether a column could count failures: the times are those of readouts, and it varies."""
    rows = np.arange(min(len(table), _HEAD))
    found, time = table.probe(rows).whole(column), lives.upper[rows]
    if found is None or (time == np.inf).any():
        return False
    is_numbering = (
        len(rows) > 2 and kinds_of(found) == len(rows) > np.ptp(found) and found.min() == 1
    )
    is_round = not (time % 1).any() and (time % 2 == 0).mean() + (time % 10 == 5).mean() == 1
    is_steady = kinds_of(found) == 1 and found[0] != 0
    return not (is_numbering or is_steady) and (is_round or 2 * kinds_of(time) <= len(rows))


def _takes_turns(lives: Lives) -> bool:
    """Whether 0 and 1 are mixed over chosen times. A list of units has its survivors last."""
    time, failed = lives.lower[:_HEAD], lives.upper[:_HEAD] < np.inf
    is_mixed = kinds_of(time[~failed]) > 1 if (~failed).any() else False
    return bool(is_mixed and (time[~failed].min() < time[failed]).any() and is_schedule(time))


def beside_readouts(table: Table, roles: Roles, lives: Lives, column: int) -> str | None:
    """In a readout table: failure modes, or units that left the test in some other way."""
    assert roles.tallies is not None and lives.rows is not None and lives.series is not None
    if column in lives.sets_apart or table.labels[column] == ROW:
        return None
    if modes.is_mode_header(table.headers[column]):
        found = modes.modes_among(table.sample(column))
        return modes.pooling(table, column, found) if len(found) > 1 else None
    whole = table.probe(np.arange(len(table)))
    if not could_count(table, column) or (read := whole.whole(column)) is None:
        return None
    values, survived = np.nan_to_num(read), lives.upper == np.inf
    taken_off = np.bincount(lives.rows, lives.count * survived, len(table))
    end = np.zeros(lives.series.max() + 1)
    np.maximum.at(end, lives.series, time := np.where(survived, lives.lower, lives.upper))
    is_last = np.bincount(lives.rows, time == end[lives.series], len(table)) > 0
    if not values.any() or (values > taken_off)[is_last].any():
        return None
    explains = (values == taken_off)[~is_last].all() and not (values == taken_off).all()
    # Where the size is given only once, or is the same on each row, it shows no withdrawal.
    sizes = whole.amounts(roles.tallies.units)
    assert sizes is not None
    is_once = np.isnan(sizes).any() or kinds_of(sizes[lives.rows], lives.series) == len(end)
    is_hidden = is_once and roles.tallies.withdrawn is None and (values == 0).any()
    failures = np.bincount(lives.rows, lives.count * ~survived, len(table))
    if not (explains or is_hidden) or ((values > 0) == (failures > 0)).all() > explains:
        return None  # such as the share that failed
    name = table.name(column)
    return (
        f"Column {name} is not used, but may count units that left the test. If they were taken "
        f"off working, pass censored={name} (--censored). If they failed, add them to column "
        f"{table.name(roles.tallies.failures)}."
    )
