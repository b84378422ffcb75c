"""Times that carry a unit, such as "10 y", in the unit of the data."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from jaxalt.errors import DataError, unknown_name
from jaxalt.study import words
from jaxalt.study.study import Study
from jaxalt.tables.notation.headers import TIME_UNITS

HOURS_IN = {"milliseconds": 1 / 3.6e6, "seconds": 1 / 3600, "minutes": 1 / 60, "hours": 1.0}
HOURS_IN |= {"days": 24.0, "weeks": 168.0, "months": 730.0, "years": 8760.0}
_SHORT = {"y": "years", "mo": "months", "w": "weeks"}
_DURATION = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)\s*", re.IGNORECASE)


def hours_in_unit(study: Study) -> float | None:
    unit = words.time_unit(study) or ""
    return (
        1000.0
        if unit == words.THOUSAND_HOURS
        else HOURS_IN.get(TIME_UNITS.get(unit.casefold(), ""))
    )


@contextmanager
def times_in(study: Study, unit: str | None) -> Iterator[None]:
    """Within this, sentences give times in the unit that was asked for. Tables keep the data's."""
    hours = hours_in_unit(study)
    asked = (hours / HOURS_IN[unit], unit) if hours and unit in HOURS_IN else None
    token = words.ASKED_UNIT.set(asked)
    try:
        yield
    finally:
        words.ASKED_UNIT.reset(token)


def unit_asked(given: Any) -> str | None:
    """That of the first time that has one."""
    parts = (
        _DURATION.fullmatch(each)
        for each in np.ravel(np.asarray(given, object))
        if isinstance(each, str)
    )
    names = (part[2].casefold() for part in parts if part and part[2])
    return next((_SHORT.get(name) or TIME_UNITS.get(name, name) for name in names), None)


def read_times(study: Study, given: Any) -> Any:
    """Numbers are left as they are."""
    if isinstance(given, list | tuple):
        return [read_times(study, each) for each in given]
    if not isinstance(given, str) or not (parts := _DURATION.fullmatch(given)):
        return given
    unit, own = unit_asked(given), words.time_unit(study) or ""
    if unit is None or unit == TIME_UNITS.get(own.casefold(), own):
        return float(parts[1])
    if unit not in HOURS_IN:
        raise DataError(f"In the time {given!r}: {unknown_name('unit', parts[2], HOURS_IN)}")
    if (hours := hours_in_unit(study)) is None:
        raise DataError(
            f"The time {given!r} cannot be converted, as the data's times are in "
            f"{own or 'no known unit'}. Give a plain number, or name their unit in the header, as "
            "in 'time (h)'."
        )
    return float(parts[1]) * HOURS_IN[unit] / hours


def read_age(study: Study, age: Any) -> float:
    found = read_times(study, age)
    if isinstance(found, bool) or not isinstance(found, Real) or not 0 <= float(found) < np.inf:
        raise DataError(f"age must be one finite time, 0 or more; it is {age!r}.")
    return float(found)
