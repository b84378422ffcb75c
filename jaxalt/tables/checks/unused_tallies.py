"""Unused columns that may count units at readouts."""

import numpy as np

from jaxalt.tables.checks.evidence import Evidence
from jaxalt.tables.columns import modes
from jaxalt.tables.columns.checked_frame import is_largest, kinds_of
from jaxalt.tables.columns.options import Roles
from jaxalt.tables.columns.questions import Question, Reading, ignoring
from jaxalt.tables.columns.series import ROW, Pair, could_count, likely_pairs
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.notation import hints


def as_readouts(table: Table, seen: Evidence) -> tuple[Question, tuple[int, int]] | None:
    """Units on test and failures found may be unused, or taken for a count and a status."""
    roles = seen.roles
    counts = [] if roles.count is None else [roles.count]
    flags = [s.column for s in roles.status if not s.codes]
    flags = [column for column in flags if table.array(column).dtype.kind in "iuf"]
    if seen.given.failures is False or (roles.status and not flags):
        return None
    free = [column for column in roles.free if could_count(table, column)]
    # A row that stands for one unit is no readout, and most tables with counts have such a row.
    sizes = free + (counts if seen.count.min() > 1 else [])
    for pair in likely_pairs(table, roles, flags + free + counts, sizes):
        if pair.falls or _is_likely(seen, pair, flags):
            unused = [table.labels[column] for column in pair[:2] if column in roles.free]
            return Question(
                f"Columns {table.name(pair.failures)} and {table.name(pair.tested)} may be the "
                "tallies of readouts, but are not read so.",
                pair.reading(table),
                ignoring(*unused) if unused else Reading("not", {"failures": False}),
            ), pair[:2]
    return None


def _is_likely(seen: Evidence, pair: Pair, flags: list[int]) -> bool:
    found, size = (hints.tally_of(seen.table.headers[column]) for column in pair[:2])
    if pair.failures not in flags:
        return not flags and (size == "tested" or found == "failures" or _looks_found(seen, pair))
    if pair.tested == seen.roles.count:
        is_odd = seen.count.min() >= 5 and (pair.stays or (pair.follows and seen.failed.any()))
        return bool(size == "tested" or is_odd)
    # A list of units has its survivors last. Readouts mix 0 and 1 over chosen times.
    clean = seen.time[~seen.failed]
    is_mixed = len(set(clean)) > 1 and (clean.min() < seen.time[seen.failed]).any()
    return bool(size == "tested" or (pair.stays and is_mixed and seen.is_scheduled))


def _looks_found(seen: Evidence, pair: Pair) -> bool:
    """Whether a column could count failures: the times are those of readouts, and it varies."""
    found, time = seen.table.whole(pair.failures), seen.time
    if found is None or not seen.failed.all():
        return False
    is_numbering = 2 < kinds_of(found) == len(time) > np.ptp(found) and found.min() == 1
    is_round = ((time % 2 == 0) | (time % 10 == 5)).all()
    is_steady = kinds_of(found) == 1 and found[0] != 0 and not pair.passed
    return not (is_numbering or is_steady) and (is_round or 2 * kinds_of(time) <= len(time))


def beside_readouts(table: Table, roles: Roles, lives: Lives, column: int) -> Question | None:
    """In a readout table: failure modes, or units that left the test in some other way."""
    assert roles.tallies is not None and lives.rows is not None and lives.series is not None
    if column in lives.sets_apart or table.labels[column] == ROW:
        return None
    if modes.is_mode_header(table.headers[column]):
        found = modes.modes_among(table.sample(column))
        return modes.pooling(table, column, found) if len(found) > 1 else None
    whole = table.probe()
    if not could_count(table, column) or (read := whole.whole(column)) is None:
        return None
    values, survived = np.nan_to_num(read), lives.upper == np.inf
    taken_off = np.bincount(lives.rows, lives.count * survived, len(table))
    at_end = is_largest(np.where(survived, lives.lower, lives.upper), lives.series)
    is_last = np.bincount(lives.rows, at_end, len(table)) > 0
    if not values.any() or (values > taken_off)[is_last].any():
        return None
    explains = (values == taken_off)[~is_last].all() and not (values == taken_off).all()
    # Where the size is given only once, or is the same on each row, it shows no withdrawal.
    sizes = whole.amounts(roles.tallies.units)
    assert sizes is not None
    is_once = np.isnan(sizes).any() or kinds_of(sizes[lives.rows], lives.series) == kinds_of(
        lives.series
    )
    is_hidden = is_once and roles.tallies.withdrawn is None and (values == 0).any()
    failures = np.bincount(lives.rows, lives.count * ~survived, len(table))
    if not (explains or is_hidden) or ((values > 0) == (failures > 0)).all() > explains:
        return None  # such as the share that failed
    label, both = (
        table.labels[column],
        f"{table.labels[roles.tallies.failures]} + {table.labels[column]}",
    )
    return Question(
        f"Column {table.name(column)} is not used, but may count units that left the test.",
        Reading("they were taken off working", {"censored": label}),
        Reading("they failed", {"failures": both}),
    )
