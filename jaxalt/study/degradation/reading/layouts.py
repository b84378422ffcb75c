"""Which columns hold the readings and their ages: one of each, or a column for each age."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxalt.errors import DataError
from jaxalt.phrases import option, phrase
from jaxalt.study.study import distinct
from jaxalt.tables.columns.options import Choice
from jaxalt.tables.columns.roles import find_roles
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.headers import TIME_UNITS, matching_columns, vocabulary
from jaxalt.tables.notation.numerals import as_float, looks_numeric, parse_number

Measured = Hashable | Sequence[Hashable] | Mapping[Hashable, float] | None

_TOKEN = re.compile(r"\d+(?:[.,]\d+)*|[^\W\d_]+|%")
_OF_TIME = vocabulary("t time age aged at after x")
_WHEN_NEW = vocabulary("initial initially new unaged baseline fresh pre before as received start")
_HOURS = {"seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1, "days": 24, "weeks": 168}
_OF_UNITS = vocabulary(
    "unit id serial sn specimen sample device dut part item cell board coupon subject led lamp"
)
_NUMBERING = vocabulary("no nr num number # id name rep replicate index")


class ReadingColumns(NamedTuple):
    """Positions of columns."""

    measured: list[int]
    name: str  # of the property
    time: int | None  # None if the ages are those of the columns
    count: int | None  # type: ignore[assignment]
    ages: list[float]
    time_unit: str | None = None


class _Age(NamedTuple):
    value: float
    unit: str | None
    rest: tuple[str, ...]  # the header's other words, which name the property


def find_layout(
    table: Table,
    taken: dict[int, str],
    time: Any,
    measured: Measured,
    count: Choice,
    in_columns: bool,
) -> ReadingColumns:
    """Resolve the columns that were named and look for the rest. All are added to `taken`.

    `in_columns` says that with a column of ages, each column of readings would be a unit.
    """

    def claim(name: Hashable, role: str) -> int:
        column = table.find(name)
        if taken.setdefault(column, role) is not role:
            raise DataError(
                f"Column {table.name(column)} is given both as {taken[column]} and as {role}."
            )
        return column

    several = isinstance(measured, Mapping) or (
        hasattr(measured, "__len__") and not isinstance(measured, str)
    )
    free = [column for column in range(len(table.labels)) if column not in taken]
    has_time = _has_time(table, taken, time)
    if has_time and time is None and _has_ages_in_headers(table, free, taken):
        has_time = False
    if several:
        columns = list(dict.fromkeys(claim(name, "a reading") for name in measured))  # type: ignore[union-attr]
        if not columns:
            raise DataError("measured= needs one column or more.")
    elif measured is not None and (has_time or matching_columns(measured, table.labels)):
        columns = [claim(measured, "the reading")]
    else:
        columns = [] if has_time else _columns_of_ages(table, free, measured)
        if measured is not None and not columns:
            claim(measured, "the reading")
        taken |= dict.fromkeys(columns, "a reading")

    if isinstance(measured, Mapping) or (len(columns) > 1 and not has_time):
        ages, unit, name = _ages(table, columns, measured)
        counts = None if count is None or count is False else claim(count, "the count")
        return ReadingColumns(columns, name, None, counts, ages, unit)
    roles = find_roles(
        table, taken, time=time, failed=False, censored=False, count=count, entry=False
    )
    if len(roles.time) > 1:
        raise DataError("A reading has one age. Name its column with time= (--time).")
    taken[roles.time[0]] = "the time"
    if roles.count is not None:
        taken[roles.count] = "the count"
    if not columns:
        columns = _columns_of_units(table, taken, in_columns) or [_only_amounts(table, taken)]
        taken |= dict.fromkeys(columns, "the reading")
    if len(columns) > 1 and time is None and _look_like_ages(table, columns):
        table.warnings.append(
            phrase(
                "The age is taken from column {}, but the headers of the readings look like ages "
                "too. If they are, pass {}. If not, name the column of ages with {time=}.",
                table.name(roles.time[0]),
                option("ignore", table.labels[roles.time[0]]),
            )
        )
    name = str(table.labels[columns[0]]) if len(columns) == 1 else "reading"
    return ReadingColumns(columns, name, roles.time[0], roles.count, [])


def _has_time(table: Table, taken: dict[int, str], time: Any) -> bool:
    """Whether a column holds the ages. A header such as "500 hours" is an age, and not that."""
    if time is not None:
        return True
    ages = [c for c in range(len(table.labels)) if c not in taken and _age_of(table, c)]
    others = taken | dict.fromkeys(ages if len(ages) > 1 else (), "a reading")
    warnings = list(table.warnings)
    try:
        find_roles(table, others, time=None, failed=False, censored=False, count=False, entry=False)
    except DataError:
        return False
    finally:
        table.warnings[:] = warnings
    return True


def _look_like_ages(table: Table, columns: list[int]) -> bool:
    """Such as "len_1000" and "len_2000", and unlike "Cell 1" or "SN 101" and "SN 102"."""
    ages = [age for column in columns if (age := _age_of(table, column))]
    if len(ages) < max(len(columns), 2) or not (_OF_UNITS | _NUMBERING).isdisjoint(ages[-1].rest):
        return False
    values = sorted(age.value for age in ages)
    return len({age.rest for age in ages if age.value}) == 1 and bool(min(np.diff(values)) > 1)


def _has_ages_in_headers(table: Table, free: list[int], taken: dict[int, str]) -> bool:
    """If a row is one unit, its one time is something else, such as its age when it broke."""
    units = [table.distinct(column)[0] for column, role in taken.items() if role == "the unit"]
    ages = [column for column in free if _age_of(table, column)]
    if not (units and _look_like_ages(table, ages)):
        return False
    cells = [table.distinct(c)[0] for c, role in taken.items() if role in ("a stress", "the group")]
    return len(distinct(units + cells, len(table))[1]) == len(table)


def _columns_of_units(table: Table, taken: dict[int, str], are_wanted: bool) -> list[int]:
    """Those whose headers differ only in a number or a letter, as "Cell 1" and "Cell 2" do."""
    kinds: dict[tuple[str, ...], list[int]] = {}
    for column in range(len(table.labels)):
        if column not in taken and holds_numbers(table, column):
            tokens = _TOKEN.findall(str(table.labels[column])[:300].casefold())
            stem = tuple(token for token in tokens if len(token) > 1 and not token[0].isdigit())
            kinds.setdefault(stem, []).append(column)
    several = [(stem, columns) for stem, columns in kinds.items() if len(columns) > 1]
    if len(several) != 1 or len(several[0][1]) < len(kinds):
        return []
    return several[0][1] if are_wanted or not _OF_UNITS.isdisjoint(several[0][0]) else []


def holds_numbers(table: Table, column: int) -> bool:
    if table.array(column).dtype.kind == "b":
        return False
    cells = table.series(column).iloc[:1000].dropna().tolist()
    return 2 * sum(map(looks_numeric, cells)) > len(cells)


def names_units(table: Table, column: int) -> bool:
    words = set(table.headers[column].words)
    return bool(words) and words <= _OF_UNITS | _NUMBERING and not table.headers[column].unit


def _only_amounts(table: Table, taken: dict[int, str]) -> int:
    free = [column for column in range(len(table.labels)) if column not in taken]
    found = [c for c in free if holds_numbers(table, c) and not names_units(table, c)]
    if len(found) != 1:
        listed = ", ".join(table.name(column) for column in (found or free)[:20]) or "none"
        raise DataError(
            f"Name the column of readings with measured= (--measured). The columns left are: "
            f"{listed}."
        )
    return found[0]


def _age_of(table: Table, column: int) -> _Age | None:
    """The age in a header such as 168, "t=168", "Strength at 2 wk (N)" or "Initial"."""
    label = table.labels[column]
    if (number := as_float(label)) is not None:
        return _Age(number, None, ())
    tokens = _TOKEN.findall(str(label)[:300].casefold())
    numbers = [k for k, token in enumerate(tokens) if token[0].isdigit()]
    if not numbers:
        rest = tuple(token for token in tokens if token not in _WHEN_NEW)
        return None if (_WHEN_NEW - {"as"}).isdisjoint(tokens) else _Age(0.0, None, rest)
    # A unit follows its number, or as in "Week 2" is spelt out before it.
    timed = [(k, k + 1) for k in numbers if tokens[k + 1 : k + 2] and tokens[k + 1] in TIME_UNITS]
    timed = timed or [
        (k, k - 1) for k in numbers if k and tokens[k - 1] in TIME_UNITS and len(tokens[k - 1]) > 1
    ]
    if len(timed or numbers) > 1:
        return None
    at, unit_at = timed[0] if timed else (numbers[0], None)
    marks = ",." if table.origin.decimal == "," else ".,"
    values = [v for mark in marks if (v := parse_number(tokens[at], mark)) is not None]
    rest = tuple(t for k, t in enumerate(tokens) if k not in (at, unit_at) and t not in _OF_TIME)
    unit = None if unit_at is None else TIME_UNITS[tokens[unit_at]]
    return _Age(values[0], unit, rest) if values else None


def _columns_of_ages(table: Table, free: list[int], measured: Hashable) -> list[int]:
    """The columns of one property whose headers are ages, or none."""
    ages = {column: age for column in free if (age := _age_of(table, column)) is not None}
    wanted = set(_TOKEN.findall(str(measured).casefold())) if measured is not None else set()
    properties = list(dict.fromkeys(age.rest for age in ages.values() if age.value > 0))
    if named := [rest for rest in properties if wanted and wanted <= set(rest)]:
        properties = named
    several = [p for p in properties if sum(age.rest == p for age in ages.values()) > 1]
    if len(several) > 1:
        listed = " and ".join(repr(" ".join(rest)) for rest in several[:6])
        raise DataError(
            f"The columns of ages are of several properties: {listed}. Name one with measured= "
            "(--measured), or list its columns."
        )
    chosen = (several or properties or [()])[0]
    found = [
        column
        for column, age in ages.items()
        if age.rest == chosen or (age.value == 0 and set(age.rest) <= {*chosen, "value"})
    ]
    return found if len(found) > 1 else []


def _ages(
    table: Table, columns: list[int], measured: Measured
) -> tuple[list[float], str | None, str]:
    """Each column's age, their unit, and the name of the property."""
    advice = (
        "Give each column's age, as in measured={'R1': 0, 'R2': 168} (--measured R1=0 --measured "
        "R2=168), or name a column of ages with time= (--time)."
    )
    if isinstance(measured, Mapping):
        stated = [as_float(age) for age in measured.values()]
        if len(stated) > len(columns) or not all(a is not None and 0 <= a < 1e300 for a in stated):
            raise DataError(f"measured= must give each column one age, 0 or more. {advice}")
        return stated, None, "reading"  # type: ignore[return-value]
    ages = []
    for column in columns:
        if (age := _age_of(table, column)) is None or not 0 <= age.value < 1e300:
            raise DataError(f"The header {table.name(column)} does not give an age. {advice}")
        ages.append(age)
    units = {age.unit for age in ages if age.value > 0}
    values, unit = [age.value for age in ages], next(iter(units), None)
    numbered = [value for value in values if value > 0]
    if units == {None} and numbered == list(range(1, len(numbered) + 1)):
        listed = ", ".join(table.name(column) for column in columns[:3])
        raise DataError(
            f"The headers {listed}, … may be ages, or only number the readings. {advice}"
        )
    if len(units) > 1:
        if not units <= _HOURS.keys():
            raise DataError(f"The ages in the headers are not all in one unit. {advice}")
        unit = min(units, key=lambda name: _HOURS[str(name)])
        values = [age.value * _HOURS[age.unit or str(unit)] / _HOURS[str(unit)] for age in ages]
    name = measured if isinstance(measured, str) else " ".join(ages[-1].rest)
    return values, unit, name or "reading"
