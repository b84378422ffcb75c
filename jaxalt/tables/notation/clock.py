"""Durations as a clock shows them, and dates."""

import datetime
import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables.notation.origin import shown

_CLOCK = re.compile(
    r"(?P<before>[<>≥≤]=?|)\s*(?:(?P<days>\d{1,6})\s*(?:d|days?),?\s*)?"
    r"(?P<parts>\d{1,9}(?::[0-5]\d){1,2}(?:[.,]\d+)?)\s*(?P<after>\+?)",
    re.ASCII,
)
_TIME_OF_DAY = r"(?:[ T,]+\d{1,2}:\d\d.{0,25})?"
_NUMERIC_DATE = re.compile(rf"(\d{{1,2}})([./-])(\d{{1,2}})\2(\d{{4}}|\d\d)({_TIME_OF_DAY})")
_PLAIN_DATE = re.compile(
    r"(?i)(?:\d{4}([./-])\d{1,2}\1\d{1,2}"
    r"|(?:\d{1,2}[ -])?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
    rf"[ -](?:\d{{1,2}},? )?\d{{2,4}}){_TIME_OF_DAY}"
)
_SHEET_EPOCH = datetime.datetime(1899, 12, 31)


def read_clock(value: object, *, short_is_minutes: bool = False) -> tuple[str, float] | None:
    """The mark and the seconds of a duration such as "25:10:00+". "25:10" is h:mm or m:ss."""
    if isinstance(value, datetime.timedelta):
        return "", value.total_seconds()
    if isinstance(value, datetime.datetime) and value.year == 1900 and value.tzinfo is None:
        # A spreadsheet keeps 25:10:00 as a date, and takes 1900 for a leap year.
        return "", (value - _SHEET_EPOCH).total_seconds() + 86400 * (value.month > 2)
    if isinstance(value, datetime.time):
        value = value.isoformat()
    if not isinstance(value, str) or not (match := _CLOCK.fullmatch(value.strip())):
        return None
    parts = [float(part) for part in match["parts"].replace(",", ".").split(":")]
    if len(parts) == 2:
        parts = [0.0, *parts] if short_is_minutes else [*parts, 0.0]
    seconds = 86400 * int(match["days"] or 0) + 3600 * parts[0] + 60 * parts[1] + parts[2]
    return match["before"] + ">" * len(match["after"]), seconds


def is_date(value: object) -> bool:
    if isinstance(value, str):
        text = value.strip()[:80]
        return bool(_PLAIN_DATE.fullmatch(text) or _NUMERIC_DATE.fullmatch(text))
    return isinstance(value, datetime.date | np.datetime64) and read_clock(value) is None


def hours_of_dates(values: Sequence[object]) -> np.ndarray:
    """Hours since 1970, and NaN for what is no date. All share one order of day and month."""
    texts = [str(value).strip() if is_date(value) else None for value in values]
    numeric = {
        i: match for i, text in enumerate(texts) if (match := _NUMERIC_DATE.fullmatch(text or ""))
    }
    if numeric:
        day, month = (1, 3) if _day_comes_first(list(numeric.values())) else (3, 1)
        for i, match in numeric.items():
            year = (
                match[4] if len(match[4]) == 4 else ("20" if match[4] < "69" else "19") + match[4]
            )
            texts[i] = f"{year}-{match[month]:0>2}-{match[day]:0>2}{match[5]}"
            if int(match[month]) > 12:
                texts[i] = None
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(
            pd.Series(texts, dtype=object), format="mixed", errors="coerce", utc=True
        )
    return hours_since_1970(dates)


def hours_since_1970(dates: pd.Series) -> np.ndarray:
    since = pd.to_datetime(dates, utc=True) - pd.Timestamp(0, tz="UTC")
    return (since / pd.Timedelta(hours=1)).to_numpy(float, na_value=np.nan)


def _day_comes_first(dates: list[re.Match[str]]) -> bool:
    day_first, month_first = (any(int(date[part]) > 12 for date in dates) for part in (1, 3))
    if day_first != month_first:
        return day_first
    doubtful = [date[0] for date in dates if date[2] != "." and int(date[1]) != int(date[3])]
    if not doubtful:
        return True
    raise DataError(
        f"The date {shown(doubtful[0])} may have the day or the month first, and the other dates "
        "do not settle it. Write them year first, as in 2025-01-31."
    )
