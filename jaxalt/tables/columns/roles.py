"""Which column is the time, the status, the count and the age at entry.

A column is taken where its header leaves no doubt. One that might play a part is an error or a
warning, since leaving it out would change the answer.
"""

import functools
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.columns import modes
from jaxalt.tables.columns.status import (
    STATUS_WORDS,
    Polarity,
    header_polarity,
    kind_of_values,
    tells_of_survival,
)
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.headers import TIME_UNITS, Header, is_unit, vocabulary
from jaxalt.tables.notation.numerals import looks_numeric, parse_number, split_number
from jaxalt.tables.notation.origin import shown

Choice = Hashable | Literal[False] | None  # a header; False for "there is none"; None to look

_TIME_NOUNS = vocabulary("time times life lifetime lifetimes ttf age duration mileage") | {
    unit for unit in TIME_UNITS if len(unit) > 1 and unit not in ("min", "ms")
}
_TIME_FILLERS = vocabulary(
    "to of at on in or f s fail failure failed test state end event survival observed elapsed "
    "operating running total exit suspension censoring count number thousand thousands million "
    "millions k inspection interval bound limit endpoint t fatigue breakdown service "
    "min max 0 1 2"
)
# These make a header the time only where no plainer one is.
_WEAK_FILLERS = vocabulary("n nf no num stress exposure aging ageing run until before first")
_FLAG_SYMBOLS = vocabulary("delta δ d e c indicator flag")
_ENDS = (
    (vocabulary("lower lo low lb"), vocabulary("upper hi high ub")),
    (vocabulary("left l"), vocabulary("right r")),
    (vocabulary("last inspected"), vocabulary("state end")),
    (vocabulary("start begin from"), vocabulary("end stop to")),
)
_END_HINTS = vocabulary("lower upper last max left right 2")
_COUNTS = vocabulary(
    "count counts qty quantity numberinstate numberofunits noofunits numunits nunits unitcount "
    "#ofunits #units multiplicity numberingroup numberofdevices numberofitems "
    "devicecount samplecount"
)
_COUNT_HINTS = vocabulary(
    "count counts cnt qty quantity n num number no # units weight weights wt freq frequency "
    "samples devices items pieces pcs replicates reps anzahl failures fails failed survivors "
    "tested"
)
_ENTRY_WORDS = vocabulary("entry entered enter truncation truncated trunc")
_ENTRY_HINTS = _ENTRY_WORDS | vocabulary("start begin initial prior previous from")


class Roles(NamedTuple):
    """Positions of columns."""

    time: tuple[int, ...]  # one, or the two ends of an interval
    status: list[int]  # several must agree
    polarity: Polarity | None  # as the user gave it
    count: int | None  # type: ignore[assignment]
    entry: int | None
    by_modes: bool = False  # whether the status is a column of failure modes


def find_roles(
    table: Table,
    taken: dict[int, str],
    *,
    time: Hashable | Sequence[Hashable] | None,
    failed: Choice,
    censored: Choice,
    count: Choice,
    entry: Choice,
    mode: int | None = None,
) -> Roles:
    """Resolve the columns that the user named, and look for the rest among those not `taken`."""
    if _is_named(failed) and _is_named(censored):
        raise DataError("Give failed= or censored=, not both: each says all about the status.")
    taken = dict(taken)

    def claim(name: Hashable, role: str) -> int:
        column = table.find(name)
        if column in taken and (column, role) != (mode, "the status"):
            raise DataError(
                f"Column {table.name(column)} is given both as {taken[column]} and as {role}."
            )
        taken[column] = role
        return column

    def free() -> list[int]:
        return [column for column in range(len(table.labels)) if column not in taken]

    names = [] if time is None else list(time) if isinstance(time, tuple | list) else [time]
    if time is not None and len(names) not in (1, 2):
        raise DataError("time= is one column, or two for the ends of an interval.")
    times = tuple(claim(name, "the time") for name in names)
    polarity: Polarity | None = (
        "failed" if _is_named(failed) else "censored" if _is_named(censored) else None
    )
    status = [claim(name, "the status") for name in (failed, censored) if _is_named(name)]
    counts = claim(count, "the count") if _is_named(count) else None
    entries = claim(entry, "the age at entry") if _is_named(entry) else None

    if count is None and (counts := _sure_count(table, free())) is not None:
        taken[counts] = "the count"
    if entry is None and (entries := _sure_entry(table, free())) is not None:
        taken[entries] = "the age at entry"
    times = times or _find_time(table, free())
    taken.update(dict.fromkeys(times, "the time"))
    if failed is None and censored is None:
        of_modes = [column for column in free() if _gives_modes(table, column)]
        plain = [column for column in free() if column not in of_modes]
        of_modes = of_modes if mode is None else [mode]
        warned = len(table.warnings)
        status = _find_status(table, plain, has_ends=len(times) == 2)
        if not status and len(times) == 1 and of_modes:
            status = of_modes[:1]
            del table.warnings[warned:]
        taken.update(dict.fromkeys(status, "the status"))
    if time is None and len(times) == 2:
        _check_start_is_an_inspection(table, times, status)
    if count is None and counts is None:
        _refuse_possible_count(table, free())
    if entry is None and entries is None:
        _refuse_possible_entry(table, free())
    if len(times) == 1:
        _warn_of_other_end(table, free())
    by_modes = len(status) == 1 and (status[0] == mode or _gives_modes(table, status[0], True))
    return Roles(times, status, polarity, counts, entries, by_modes)


def _gives_modes(table: Table, column: int, hinted: bool = False) -> bool:
    header = table.headers[column]
    if table.array(column).dtype.kind != "O" and not modes.is_mode_header(header):
        return False
    hinted = hinted or not STATUS_WORDS.isdisjoint(header.words)
    return modes.gives_status(header, table.sample(column), gaps=False, hinted=hinted)


def _is_named(choice: Choice) -> bool:
    return choice is not None and choice is not False


def _sample(table: Table, column: int) -> list:
    return [value for value in table.sample(column) if value is not None]


def _holds_amounts(table: Table, column: int) -> bool:
    kind = table.array(column).dtype.kind
    if kind in "fiumMb":
        return kind in "fium"
    values = _sample(table, column)
    return not values or any(
        hasattr(value, "total_seconds")
        or looks_numeric(value)
        or (isinstance(value, str) and split_number(value)[2].strip("+ ") in TIME_UNITS)
        for value in values
    )


def _only(table: Table, columns: list[int], role: str, option: str) -> int | None:
    if len(columns) > 1:
        listed = " or ".join(table.name(column) for column in columns[:6])
        raise DataError(
            f"The {role} may be column {listed}. Say which with {option}= (--{option})."
        )
    return columns[0] if columns else None


@functools.lru_cache(maxsize=4096)
def _is_time(header: Header, fillers: frozenset[str] = _TIME_FILLERS) -> bool:
    words = set(header.words)
    has_unit = (header.unit or "").casefold() in TIME_UNITS
    named = has_unit or not words.isdisjoint(_TIME_NOUNS)
    return (named and words <= _TIME_NOUNS | fillers) or header.stem in (
        "failuretime",
        "failtime",
        "timetofailure",
    )


def is_known_header(header: Header) -> bool:
    """Whether a text reads like the header of a life data column."""
    return (
        _is_time(header)
        or header.stem in _COUNTS
        or header.stem in STATUS_WORDS - {"failed", "failure", "censored", "suspended"}
        or header.stem in ("lower", "upper", "start", "end", "profile", "temp", "temperature")
    )


def _ends(table: Table, free: list[int], words: frozenset[str]) -> list[int]:
    return [
        column
        for column in free
        if not words.isdisjoint(table.headers[column].words)
        and (words | _TIME_NOUNS | _TIME_FILLERS).issuperset(table.headers[column].words)
        and _holds_amounts(table, column)
    ]


def _find_time(table: Table, free: list[int]) -> tuple[int, ...]:
    singles = [c for c in free if _is_time(table.headers[c]) and _holds_amounts(table, c)]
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
    singles = (
        singles
        or [c for c in free if _is_time(table.headers[c])]
        or [c for c in free if table.labels[c] == "t"]
        or [c for c in free if _is_time(table.headers[c], _TIME_FILLERS | _WEAK_FILLERS)]
    )
    found = _only(table, singles, "time", "time")
    if found is None:
        listed = ", ".join(table.name(column) for column in free[:20]) or "none"
        raise DataError(
            "No header says plainly which column is the time. Name it with time= (--time), or "
            f"name the two ends of an interval. The columns left are: {listed}."
        )
    return (found,)


def _check_start_is_an_inspection(table: Table, times: tuple[int, ...], status: list[int]) -> None:
    """Start and end are an interval in some programs, and entry and exit in others."""
    start, end = times
    if _ENDS[-1][0].isdisjoint(table.headers[start].words) or table.series(end).isna().any():
        return
    if any("interval" in str(v).casefold() for c in status for v in table.distinct(c)[1]):
        return
    if np.inf in table.distinct(end)[1]:
        return
    first, second = table.name(start), table.name(end)
    raise DataError(
        f"Columns {first} and {second} may be two inspections, or the ages at entry and exit. "
        f"Pass time=({first}, {second}) for the one, or time={second} and entry={first} for the "
        "other."
    )


def _warn_of_other_end(table: Table, free: list[int]) -> None:
    for column in free:
        header = table.headers[column]
        timed = header.time_unit or not _TIME_NOUNS.isdisjoint(header.words)
        is_end = header.stem in ("lower", "upper", "lastinspected", "lastinspection") or (
            timed and not _END_HINTS.isdisjoint(header.words)
        )
        if is_end and _holds_amounts(table, column):
            table.warnings.append(
                f"Column {table.name(column)} looks like one end of an interval, but is not "
                "used. For inspection data, give both ends as the time."
            )


def _find_status(table: Table, free: list[int], *, has_ends: bool) -> list[int]:
    sure, by_values, possible, flags = [], [], [], []
    for column in free:
        header = table.headers[column]
        hinted = not STATUS_WORDS.isdisjoint(header.words) or header.stem.startswith("cens")
        if modes.is_mode_header(header) and not kind_of_values(_sample(table, column)):
            continue
        if header_polarity(header) or header.stem == "status":
            sure.append(column)
            continue
        kind = kind_of_values(_sample(table, column))
        if hinted and kind:
            sure.append(column)
        elif kind == "words":
            by_values.append(column)
        elif hinted or kind == "some words" or (kind and header.stem in _FLAG_SYMBOLS):
            possible.append(column)
        elif kind == "flags":
            flags.append(column)
    if sure:
        _warn_of_unused_status(table, by_values)
    if sure or by_values:
        return sure or by_values
    for column in possible:
        name = table.name(column)
        if has_ends and set(table.headers[column].words).isdisjoint(("censoring", "state")):
            flags.append(column)
            continue
        raise DataError(
            f"Column {name} may say which units failed, but its header and values (such as "
            f"{table.cell(column, 0)} in {table.origin.row(0)}) do not say how. If it is the "
            f"status, write failed and censored in it, or 1 and 0 and pass failed={name} "
            "(--failed). If it is not, remove it or pass failed=False."
        )
    _warn_of_unused_status(table, flags)
    if not has_ends:
        _warn_of_remarks(table, free)
    return []


def _warn_of_remarks(table: Table, free: list[int]) -> None:
    for column in free:
        if table.array(column).dtype.kind not in "OU":
            continue
        if remark := next(filter(tells_of_survival, _sample(table, column)), None):
            table.warnings.append(
                f"Column {table.name(column)} says {shown(remark)}, but is not read as a status. "
                "Check that survivors are marked, in a status column or as 1000+."
            )


def _warn_of_unused_status(table: Table, columns: list[int]) -> None:
    for column in columns:
        table.warnings.append(
            f"Column {table.name(column)} could be a status, but is not used. If it says which "
            "units failed, name it with failed= or censored=."
        )


def _sure_count(table: Table, free: list[int]) -> int | None:
    def is_count(column: int) -> bool:
        header = table.headers[column]
        if header.stem in ("freq", "frequency") and header.unit is None:
            return 1 in _sample(table, column)  # a test frequency is a stress
        return header.stem in _COUNTS

    return _only(table, [column for column in free if is_count(column)], "count", "count")


def _hints_at_count(header: Header) -> bool:
    words = set(header.words)
    if (header.unit and is_unit(header.unit)) or _is_time(header):
        return False
    if "size" in words:
        return not words.isdisjoint(("sample", "group", "batch", "lot"))
    if not words.isdisjoint(("count", "qty", "quantity")):
        return True
    is_numbering = len(header.words) > 1 and header.words[-1] in ("number", "no", "num", "#")
    return not (header.identifies or is_numbering or words.isdisjoint(_COUNT_HINTS))


def _refuse_possible_count(table: Table, free: list[int]) -> None:
    for column in free:
        if not _hints_at_count(table.headers[column]):
            continue
        numbers = (parse_number(str(cell).strip(), ".") for cell in _sample(table, column))
        sizes = [size for size in numbers if size is not None]
        if set(sizes) <= {1} or any(size < 0 or size % 1 for size in sizes):
            continue
        is_numbering = table.headers[column].stem in ("#", "no", "number", "num", "n")
        if is_numbering and len(sizes) > 5 and _numbers_the_rows(table, column):
            continue
        name = table.name(column)
        raise DataError(
            f"Column {name} may be the number of units in each row. If it is, pass count={name} "
            "(--count). If it is not, remove it or pass count=False."
        )


def _sure_entry(table: Table, free: list[int]) -> int | None:
    allowed = _ENTRY_WORDS | _TIME_NOUNS | {"at", "of", "on", "left", "delayed"}
    found = [
        column
        for column in free
        if not _ENTRY_WORDS.isdisjoint(table.headers[column].words)
        and allowed.issuperset(table.headers[column].words)
        and _holds_amounts(table, column)
        and not _is_doubtful_entry(table, column)
    ]
    return _only(table, found, "age at entry", "entry")


def _is_doubtful_entry(table: Table, column: int) -> bool:
    """A column "entry" may number the rows, and "truncated" may be a flag."""
    header = table.headers[column]
    if header.unit or not _TIME_NOUNS.isdisjoint(header.words):
        return False
    if header.stem != "entry":
        return set(_sample(table, column)) == {0, 1}
    return len(table) > 2 and _numbers_the_rows(table, column)


def _numbers_the_rows(table: Table, column: int) -> bool:
    series = table.series(column)
    if series.dtype.kind not in "iu" or series.hasnans:
        return False
    return series.max() - series.min() == len(series) - 1 and series.is_unique


def _refuse_possible_entry(table: Table, free: list[int]) -> None:
    for column in free:
        header = table.headers[column]
        words = set(header.words)
        if words.isdisjoint(_ENTRY_HINTS):
            continue
        timelike = words <= _ENTRY_HINTS | _TIME_NOUNS | _TIME_FILLERS
        if not timelike and words.isdisjoint(_ENTRY_WORDS):
            continue
        if _holds_amounts(table, column) and not set(_sample(table, column)) <= {0}:
            name = table.name(column)
            raise DataError(
                f"Column {name} may be each unit's age at entry. If it is, pass entry={name}. If "
                "it is the start of an inspection interval, give both ends as the time. "
                "Otherwise remove it or pass entry=False."
            )
