"""What a status column says of each unit."""

import re
import unicodedata
from typing import Literal

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.headers import Header, vocabulary
from jaxalt.tables.notation.numerals import as_float
from jaxalt.tables.notation.origin import shown

Polarity = Literal["failed", "censored"]  # what 1 or true stands for

SURVIVED, FAILED, LEFT, INTERVAL = range(4)
_TRUE, _FALSE, _UNKNOWN, _EMPTY = range(4, 8)
_MEANINGS = {
    SURVIVED: "a survivor",
    FAILED: "a failure",
    LEFT: "a failure before the time given",
    INTERVAL: "a failure between two inspections",
}
_WORDS = {
    word: state
    for state, words in {
        FAILED: "f fail fails failed failure failures exact exactfailure event dead died death "
        "broken broke fractured breakdown uncensored notcensored observed",
        SURVIVED: "s c r rc susp suspend suspended suspension cens censor censored censoring right "
        "rightcensored rcensored survived survive survivor surviving survival running "
        "stillrunning runout alive pass passed ok working unfailed notfailed nofailure nofail "
        "removed withdrawn",
        LEFT: "l lc left leftcensored lcensored",
        INTERVAL: "i ic interval intervalcensored icensored",
        _TRUE: "true yes y t",
        _FALSE: "false no n",
    }.items()
    for word in words.split()
}
_FAILED_HEADERS = vocabulary(
    "failed fail fails failure event observed dead died death broken uncensored"
)
# Not "cens", which is 1 for a failure in many of R's data sets.
_CENSORED_HEADERS = vocabulary(
    "censor censored suspended suspension survived survivor runout alive running passed"
)
_FILLERS = vocabulary("is has was unit flag right")
STATUS_WORDS = (
    _FAILED_HEADERS
    | _CENSORED_HEADERS
    | vocabulary("status state censoring outcome result failures events suspensions survivors")
)
_SURVIVAL_REMARK = re.compile(
    r"(?i)\b(surviv|suspen[ds]|censor|unfailed|run[ -]?out|withdrawn|still (run|work|ok|alive))"
    r"|(\bno|\bnot|n't|\bnever|\bwithout) (yet )?fail"
)
_LEGEND = re.compile(r"\b(1|0|true|false)\s*(?:=|:|if|for|is)\s*([a-z]+)")


def header_polarity(header: Header) -> Polarity | None:
    """What 1 means by the header alone: "Failed", "Censor", "Status (1 = failed)"."""
    legend = {
        (flag in ("1", "true")) == (_WORDS[word] == FAILED)
        for flag, word in _LEGEND.findall((header.unit or "").casefold())
        if _WORDS.get(word) in (FAILED, SURVIVED)
    }
    if legend:
        return None if len(legend) > 1 else "failed" if legend.pop() else "censored"
    if header.unit and not re.fullmatch(r"[\s01/,]+|(?i:y\w*/n\w*|t\w*/f\w*)", header.unit):
        return None
    words = set(header.words) - _FILLERS
    if (
        words
        and words - {"indicator", "status"}
        and words <= _FAILED_HEADERS | {"indicator", "status"}
    ):
        return "failed"
    # A "censoring indicator" is 1 for a failure in half of the textbooks, so it is not here.
    return (
        "censored" if "".join(w for w in header.words if w in words) in _CENSORED_HEADERS else None
    )


def _key(value: object) -> str:
    return re.sub(
        r"[\s_-]+", "", unicodedata.normalize("NFKC", str(value)).casefold()
    ).removesuffix(".")


def _state(value: object) -> int:
    if isinstance(value, str):
        if re.fullmatch(r"\s*[01]([.,]0*)?\s*", value):
            return _TRUE if "1" in value else _FALSE
        return _WORDS.get(_key(value), _UNKNOWN) if value.strip() else _EMPTY
    number = as_float(value)
    return _TRUE if number == 1 else _FALSE if number == 0 else _UNKNOWN


def kind_of_values(values: list) -> Literal["words", "some words", "flags"] | None:
    """Whether a column's distinct values look like a status, whatever its header."""
    states = {_state(value) for value in values} - {_EMPTY}
    spelt_out = any(len(_key(value)) > 2 and _state(value) < _TRUE for value in values)
    keys = set(map(_key, values))
    is_plain = keys == {"f", "s"} or (spelt_out and not keys <= {"left", "right"})
    if keys == {"f", "p"}:  # pass and fail, or two labels
        return "some words"
    if states and states <= set(_MEANINGS) and is_plain:
        return "words"
    if spelt_out or {FAILED, SURVIVED} == states:
        return "some words"
    return "flags" if states == {_TRUE, _FALSE} else None


def tells_of_survival(value: object) -> bool:
    """Whether a remark, such as "still running", says that its unit did not fail."""
    return isinstance(value, str) and bool(_SURVIVAL_REMARK.search(value[:300]))


def read_status(table: Table, column: int, polarity: Polarity | None) -> tuple[np.ndarray, str]:
    """Each row's state, and how the column was read, in words."""
    flags = table.array(column)
    if isinstance(flags, np.ndarray) and flags.dtype.kind in "biuf":
        ones, zeros = flags == 1, flags == 0
        if polarity and (ones | zeros).all():
            one, zero = ("true", "false") if flags.dtype.kind == "b" else ("1", "0")
            failure, survivor = (one, zero) if polarity == "failed" else (zero, one)
            failed = ones if polarity == "failed" else zeros
            return failed.view(np.int8), f"{failure} is a failure, {survivor} is a survivor"
    codes, values = table.distinct(column)
    states = _states_of(table, column, values, polarity)
    rows = np.array([*states, _EMPTY], dtype=np.int8)[codes]
    if rows.max() >= _UNKNOWN:
        table.reject_missing(rows == _EMPTY, column)
        table.reject(
            rows == _UNKNOWN,
            column,
            "{} is not a known status. Write failed or F, and censored or S; or use 1 and 0 and "
            "name the column with failed= or censored=.",
        )
        rows[rows >= _UNKNOWN] = SURVIVED
    readings = [
        f"{' or '.join(spelt[:4])} is {meaning}"
        for state in (FAILED, LEFT, INTERVAL, SURVIVED)
        for meaning in [_MEANINGS[state]]
        if (spelt := [shown(v) for v, s in zip(values, states, strict=True) if s == state])
    ]
    return rows, ", ".join(readings)


def _states_of(table: Table, column: int, values: list, polarity: Polarity | None) -> list[int]:
    keys = [_key(value) for value in values]
    states = [_state(value) for value in values]
    if "t" in keys:  # beside T, F is false
        states = [_FALSE if key == "f" else state for key, state in zip(keys, states, strict=True)]
    if set(keys) <= {"p", "f", ""}:  # pass and fail
        states = [SURVIVED if key == "p" else s for key, s in zip(keys, states, strict=True)]
    if "c" in keys and FAILED not in states and {"s", "r"} & set(keys):  # complete or censored?
        states = [_UNKNOWN if key == "c" else s for key, s in zip(keys, states, strict=True)]
    if "none" in keys and table.headers[column].stem.startswith("cens"):
        states = [FAILED if key == "none" else s for key, s in zip(keys, states, strict=True)]
    flags = [i for i, state in enumerate(states) if state in (_TRUE, _FALSE)]
    if flags and any(state < _TRUE for state in states) and polarity is None:
        return [_UNKNOWN if state in (_TRUE, _FALSE) else state for state in states]
    if flags and polarity is None:
        name, row = table.name(column), int(np.argmax(table.distinct(column)[0] == flags[0]))
        raise DataError(
            f"Column {name}, {table.origin.row(row)}: the header does not say whether "
            f"{shown(values[flags[0]])} is a failure or a survivor. Pass failed={name} "
            f"(--failed) if 1 or true is a failure, or censored={name} (--censored) if it is a "
            "survivor."
        )
    one, zero = (FAILED, SURVIVED) if polarity == "failed" else (SURVIVED, FAILED)
    return [one if state == _TRUE else zero if state == _FALSE else state for state in states]
