"""Readings that are only bounds: on which side of each the true value lies."""

import re

import numpy as np

from jaxalt.errors import DataError
from jaxalt.models.readings import ABOVE, BELOW, EXACT
from jaxalt.phrases import phrase
from jaxalt.tables.columns.options import Choice
from jaxalt.tables.columns.status import STATUS_WORDS, header_polarity
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.headers import vocabulary
from jaxalt.tables.notation.numerals import as_float
from jaxalt.tables.notation.origin import shown

# "Censored" names no side, and is taken as above. "Failed" and "survived" may speak of the test
# that took the reading, or of the limit.
_CENSORED, _FAILED, _SURVIVED, _TRUE, _FALSE, _UNKNOWN = range(2, 8)
_WORDS = {
    word: meaning
    for meaning, words in {
        EXACT: "exact observed measured uncensored notcensored none = detected",
        ABOVE: "right rightcensored rcensored rc above over greater greaterthan overrange > >= ≥",
        BELOW: "left leftcensored lcensored lc below under less lessthan underrange nd nondetect "
        "notdetected bdl <lod < <= ≤",
        _CENSORED: "censored censor cens c",
        _FAILED: "f fail failed failure broke broken fractured dead event",
        _SURVIVED: "s suspended suspension survived survivor runout unbroken nobreak alive",
        _TRUE: "true yes y t 1",
        _FALSE: "false no n 0",
    }.items()
    for word in words.split()
} | {"": EXACT}
_VERDICTS = vocabulary("p pass passed ok good ng nok bad f fail failed") | {""}
_PLAIN = vocabulary("exact censored uncensored rightcensored leftcensored < >")


def _key(value: object) -> str:
    number = as_float(value)
    if number in (0, 1):
        return str(int(number))
    return re.sub(r"[\s_.-]+", "", str(value).casefold())


def find_status(
    table: Table, taken: dict[int, str], failed: Choice, censored: Choice
) -> tuple[int | None, str | None]:
    """The column, which is added to `taken`, and the option that named it."""
    options = {"failed": failed, "censored": censored}
    named = {name: given for name, given in options.items() if given not in (None, False)}
    if len(named) > 1:
        raise DataError("Give failed= or censored=, not both: each says all about the status.")
    found = [table.find(given) for given in named.values()]
    if found and found[0] in taken:
        name = table.name(found[0])
        raise DataError(f"Column {name} is given both as {taken[found[0]]} and as the status.")
    if failed is None and censored is None:
        found = [c for c in range(len(table.labels)) if c not in taken and _is_status(table, c)]
    if len(found) > 1:
        listed = " or ".join(table.name(column) for column in found[:6])
        raise DataError(
            f"The status may be column {listed}. Say which with censored= (--censored), or pass "
            "censored=False."
        )
    taken |= dict.fromkeys(found, "the status")
    return next(iter(found), None), next(iter(named), None)


def _is_status(table: Table, column: int) -> bool:
    header = table.headers[column]
    hinted = not STATUS_WORDS.isdisjoint(header.words) or header.stem.startswith("cens")
    if table.array(column).dtype.kind in "fiu":
        return hinted and set(table.distinct(column)[1]) <= {0, 1}
    if not hinted and table.series(column).iloc[:1000].nunique() > 6:
        return False
    keys = set(map(_key, table.distinct(column)[1]))
    if header_polarity(header) is None and keys <= _VERDICTS:
        return False  # it says only whether a reading is within the limit
    return not keys.isdisjoint(_PLAIN) or (hinted and not keys.isdisjoint(_WORDS.keys() - {""}))


def read_sides(table: Table, column: int, named: str | None) -> tuple[np.ndarray, bool]:
    """Each row's side, and whether that of some was taken for granted. An empty cell is exact."""
    codes, values = table.distinct(column)
    name, meanings = table.name(column), [_WORDS.get(_key(value), _UNKNOWN) for value in values]
    polarity = named or header_polarity(table.headers[column])
    sure = {_TRUE, _FALSE} if polarity == "censored" else set()
    unsure = {_FAILED, _SURVIVED, _TRUE, _FALSE} - sure
    if named is None and (
        doubtful := [v for v, m in zip(values, meanings, strict=True) if m in unsure]
    ):
        raise DataError(
            f"Column {name} says {shown(doubtful[0])}, which may tell an exact reading from a "
            f"bound, or a unit past the limit from one within it. For the first, pass censored="
            f"{name} (--censored) if 1 is a bound, or failed={name} (--failed) if 1 is exact; "
            "words go with either. For the second, pass censored=False (--censored '')."
        )
    one, zero = (EXACT, _CENSORED) if polarity == "failed" else (_CENSORED, EXACT)
    settled = {_TRUE: one, _FALSE: zero, _FAILED: EXACT, _SURVIVED: _CENSORED}
    meanings = [settled.get(meaning, meaning) for meaning in meanings]
    rows = np.array([*meanings, EXACT], np.int8)[codes]
    table.reject(
        rows == _UNKNOWN,
        column,
        phrase(
            "{{}} is not a known status of a reading. Write exact, above or below, or pass "
            "{censored=False} if all readings are exact."
        ),
    )
    sides = {ABOVE: (ABOVE, _CENSORED), BELOW: (BELOW,)}
    told = [
        f"{' or '.join(spelt[:4])} is a value {'above' if side == ABOVE else 'below'} the reading"
        for side, kinds in sides.items()
        if (spelt := [shown(v) for v, m in zip(values, meanings, strict=True) if m in kinds])
    ]
    table.notes.append(f"In column {name}, {', and '.join(told) or 'every reading is exact'}.")
    return np.where(rows > ABOVE, ABOVE, rows), _CENSORED in meanings
