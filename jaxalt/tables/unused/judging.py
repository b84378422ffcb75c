"""One warning for each unused column that might be more than a bystander."""

from collections.abc import Callable, Iterator

from jaxalt.errors import DataError
from jaxalt.tables.columns.roles import Given, Roles
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.unused.amounts import as_count_or_times, as_later_times
from jaxalt.tables.unused.drift import as_readings
from jaxalt.tables.unused.evidence import Evidence
from jaxalt.tables.unused.marks import as_modes, as_second_status, as_status
from jaxalt.tables.unused.tallies import beside_readouts, warn_of_readouts

Judge = Callable[[Evidence, int], str | None]


def judge_unused(table: Table, roles: Roles, given: Given, lives: Lives) -> None:
    """Warn once of each column that might be more than a bystander."""
    if table.bad_rows is not None and table.bad_rows.all():
        return
    for column, doubt in _doubts(table, roles, given, lives):
        if doubt:
            way_out = f"To leave the column out, pass ignore={table.name(column)} (--ignore)."
            table.warnings.append(f"{doubt} {way_out}")


def _doubts(
    table: Table, roles: Roles, given: Given, lives: Lives
) -> Iterator[tuple[int, str | None]]:
    if roles.tallies is not None:
        yield from ((c, beside_readouts(table, roles, lives, c)) for c in roles.free)
        return
    named = warn_of_readouts(table, roles, given, lives)
    if free := [column for column in roles.free if column not in named]:
        seen = Evidence(table, roles, given, lives)
        for column in free:
            doubts = (judge(seen, column) for judge in _judges(seen.table, column))
            yield column, next(filter(None, doubts), None)


def _judges(table: Table, column: int) -> list[Judge]:
    try:
        if not len(table.distinct(column)[1]):
            return []
    except DataError:  # lists
        return []
    if table.holds_dates(column):
        return [as_status]
    if table.amounts(column) is None:
        return [as_second_status, as_modes, as_status]
    return [as_readings, as_later_times, as_modes, as_status, as_count_or_times]
