"""Every check of a reading. One that finds a rival reading adds a question to the warnings."""

from collections.abc import Callable

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.checks import survivors, unused_labels, unused_numbers, unused_tallies
from jaxalt.tables.checks.drift import as_readings
from jaxalt.tables.checks.evidence import Evidence
from jaxalt.tables.checks.lots import as_lots
from jaxalt.tables.columns.checked_frame import HEAD_ROWS
from jaxalt.tables.columns.options import Given, Roles
from jaxalt.tables.columns.questions import Question, ignoring
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives

Check = Callable[[Evidence, int], Question | None]


def check_reading(table: Table, roles: Roles, given: Given, lives: Lives) -> None:
    """Ask about the survivors, and once about each unused column that might play a part."""
    free = roles.free
    if roles.tallies is None:
        if table.bad_rows is None:
            table.questions += survivors.ask_about_pile_up(table, roles, given, lives)
        free = roles.taking(*lives.sets_apart).free
    if not (free or roles.count is not None or _has_early_survivors(lives)):
        return
    if not len((seen := Evidence(table, roles, given, lives)).time):
        return
    if roles.tallies is None:
        table.questions += survivors.ask_about_no_failures(seen)
        table.questions += survivors.ask_about_recount(seen)
        if found := unused_tallies.as_readouts(table, seen):
            table.questions.append(found[0])
            free = [column for column in free if column not in found[1]]
    for column in free:
        doubts = (check(seen, column) for check in _checks(seen, column))
        doubt = (
            None
            if roles.tallies is None
            else unused_tallies.beside_readouts(table, roles, lives, column)
        )
        if doubt := doubt or next(filter(None, doubts), None):
            table.questions.append(Question(*doubt.args, ignoring(table.labels[column])))


def _has_early_survivors(lives: Lives) -> bool:
    """Whether the survivors stopped at several times. In a long table, whether none failed."""
    if len(lives.lower) > HEAD_ROWS:
        return bool(lives.upper.min() == np.inf)
    ages = lives.lower[lives.upper == np.inf]
    return bool(len(ages) and ages.min() < ages.max())


def _checks(seen: Evidence, column: int) -> list[Check]:
    """What a column with such values could be, in the order of the harm in missing it."""
    try:
        if not len(seen.table.distinct(column)[1]):
            return []
    except DataError:  # lists
        return []
    labels: list[Check] = [
        unused_labels.as_more_failures,
        unused_labels.as_modes,
        unused_labels.as_status,
    ]
    if seen.table.holds_dates(column):
        return [unused_labels.as_status]
    if seen.roles.tallies is not None:
        return [unused_labels.as_units, as_lots]
    if seen.table.amounts(column) is None:
        return [unused_labels.as_units, unused_labels.as_second_status, *labels, as_lots]
    return [
        as_readings,
        unused_numbers.as_later_times,
        *labels,
        unused_numbers.as_count_or_times,
        as_lots,
    ]
