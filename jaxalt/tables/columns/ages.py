"""Which columns hold ages: the time, the ends of an interval, two dates, or the age at entry."""

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation import hints
from jaxalt.tables.notation.headers import vocabulary
from jaxalt.tables.notation.hints import TIME_FILLERS, TIME_NOUNS, is_time

_ENDS = (
    (vocabulary("lower lo low lb"), vocabulary("upper hi high ub")),
    (vocabulary("left l"), vocabulary("right r")),
    (vocabulary("last inspected"), vocabulary("state end")),
    (vocabulary("start begin from"), vocabulary("end stop to")),
)
_FIRST_DAYS = vocabulary(
    "start started begin in on from installed install installation loaded commissioned entry "
    "beginn anfang einbau début inicio inizio 開始 开始 開始日 开始日期"
)
_LAST_DAYS = vocabulary(
    "end ended stop stopped out off to finish finished removed removal unloaded failed failure "
    "fail exit ende ausbau fin fine 終了 结束 終了日 结束日期"
)
_ENTRY_WORDS = vocabulary("entry entered enter truncation truncated trunc")
_ENTRY_HINTS = _ENTRY_WORDS | vocabulary("start begin initial prior previous from")
_TWO_LISTS = "Name lists of failures and of survivors with failed= and censored=."


def find_time(table: Table, free: list[int]) -> tuple[int, ...]:
    singles = [c for c in free if is_time(table.headers[c]) and table.holds_amounts(c)]
    for first, second in _ENDS:
        lowers = _ends(table, free, first)
        uppers = [c for c in _ends(table, free, second) if c not in lowers] if lowers else []
        if len(lowers) == len(uppers) == 1:
            pair = (lowers[0], uppers[0])
            if others := [column for column in singles if column not in pair]:
                raise DataError(
                    f"The time may be column {table.name(others[0])}, or the interval from "
                    f"{' to '.join(map(table.name, pair))}. Say which with time= (--time)."
                )
            return pair
    if not singles and (dates := _find_dates(table, free)):
        return dates
    plain = [column for column in free if is_time(table.headers[column])]
    singles = (
        singles
        or [c for c in plain if not table.holds_dates(c)]
        or [c for c in free if table.labels[c] == "t"]
        or [c for c in free if is_time(table.headers[c], TIME_FILLERS | hints.WEAK_FILLERS)]
        or [c for c in free if hints.may_be_age(table.headers[c]) and table.holds_amounts(c)]
    )
    if len(singles) > 1:
        raise DataError(
            f"The time may be column {' or '.join(map(table.name, singles[:6]))}. Say which with "
            f"time= (--time), or name two as the ends of an interval. {_TWO_LISTS}"
        )
    if not singles:
        listed = ", ".join(table.name(column) for column in free[:20]) or "none"
        raise DataError(
            "No header says plainly which column is the time. Name it with time= (--time), or "
            "name the two ends of an interval, or the dates on which the units went in and came "
            f"out. {_TWO_LISTS} The columns left are: {listed}."
        )
    return (singles[0],)


def _ends(table: Table, free: list[int], words: frozenset[str]) -> list[int]:
    return [
        column
        for column in free
        if not words.isdisjoint(table.headers[column].words)
        and (words | TIME_NOUNS | TIME_FILLERS).issuperset(table.headers[column].words)
        and table.holds_amounts(column)
    ]


def _find_dates(table: Table, free: list[int]) -> tuple[int, ...]:
    """The dates on which the units went in and came out."""
    dated = {c: set(table.headers[c].words) for c in free if table.holds_dates(c)}
    ends = [
        column
        for column, words in dated.items()
        if words & (_LAST_DAYS - {"to"}) or words == {"to"}
    ]
    starts = [c for c, words in dated.items() if words & _FIRST_DAYS and c not in ends]
    if len(starts) != 1 or len(ends) != 1:
        return ()
    return starts[0], ends[0]


def check_ends(table: Table, times: tuple[int, ...], status: list[int], *, is_named: bool) -> None:
    """Start and end are an interval in some programs, and entry and exit in others."""
    start, end = times
    first, second = table.name(start), table.name(end)
    if all("date" in table.headers[column].words for column in times):
        raise DataError(
            f"Columns {first} and {second} are headed as dates, but hold numbers. Format them as "
            "dates, or subtract the one from the other to get each unit's age."
        )
    if is_named or _ENDS[-1][0].isdisjoint(table.headers[start].words):
        return
    if table.series(end).isna().any() or not {np.inf, -1}.isdisjoint(table.distinct(end)[1]):
        return
    if any("interval" in str(v).casefold() for c in status for v in table.distinct(c)[1]):
        return
    raise DataError(
        f"Columns {first} and {second} may be two inspections, or the ages at entry and exit. "
        f"Pass time=({first}, {second}) for the one, or time={second} and entry={first} for the "
        "other."
    )


def sure_entry(table: Table, free: list[int]) -> int | None:
    allowed = _ENTRY_WORDS | TIME_NOUNS | {"at", "of", "on", "left", "delayed"}
    found = [
        column
        for column in free
        if not _ENTRY_WORDS.isdisjoint(table.headers[column].words)
        and allowed.issuperset(table.headers[column].words)
        and table.holds_amounts(column)
        and not _is_doubtful_entry(table, column)
    ]
    return table.only(found, "age at entry", "entry")


def _is_doubtful_entry(table: Table, column: int) -> bool:
    """A column "entry" may number the rows, and "truncated" may be a flag."""
    header = table.headers[column]
    if header.unit or not TIME_NOUNS.isdisjoint(header.words):
        return False
    if header.stem != "entry":
        return set(table.sample(column)) - {None} == {0, 1}
    return len(table) > 2 and table.numbers_rows(column)


def refuse_possible_entry(table: Table, free: list[int]) -> None:
    for column in free:
        header = table.headers[column]
        words = set(header.words)
        if words.isdisjoint(_ENTRY_HINTS):
            continue
        timelike = words <= _ENTRY_HINTS | TIME_NOUNS | TIME_FILLERS
        if not timelike and words.isdisjoint(_ENTRY_WORDS):
            continue
        if table.holds_amounts(column) and not set(table.sample(column)) <= {0, None}:
            name = table.name(column)
            raise DataError(
                f"Column {name} may be each unit's age at entry. If it is, pass entry={name}. If "
                "it is the start of an inspection interval, give both ends as the time. "
                f"Otherwise pass ignore={name} (--ignore)."
            )
