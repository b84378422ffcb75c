"""A column that gives the way in which each unit failed, or says that it survived."""

import difflib
import re

import numpy as np

from jaxalt.tables.columns.labels import label_text, sorted_labels
from jaxalt.tables.columns.status import (
    FAILED,
    SURVIVED,
    is_blank,
    label_option,
    listed,
    state_of,
    tells_of_survival,
    word_of,
)
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.headers import Header, vocabulary
from jaxalt.tables.notation.numerals import looks_numeric
from jaxalt.tables.records import NO_MODE

_NOUNS = vocabulary("mode modes cause causes mechanism mechanisms risk modo causa")
_FAULTS = vocabulary(
    "failure failures fail fault defect fracture death défaillance fallo falla falha guasto"
)
_KINDS = _NOUNS | vocabulary("type kind code category reason site location signature")
_FILLERS = vocabulary("of de di root id no fa observed competing")
_ONE_WORD = vocabulary(
    "failuremode failmode ausfallart ausfallursache ausfallmodus ausfallmechanismus fehlerart "
    "fehlerursache fehlerbild 故障モード 失效模式 故障模式 고장모드"
)
_NOTHING = vocabulary("none 0 nff endoftest eot")
_PLAIN_SURVIVAL = re.compile(r"(right|r)?cens|susp|surviv|runout|unfailed|not?fail|stillrunning")
_PLAIN_FAILURE = vocabulary("f fail fails failed failure exact event interval true false 1")
# These leave it open whether the unit failed, so they are not taken for modes.
_OPEN_WORDS = vocabulary(
    "lost missing pending stopped aborted terminated complete completed finished done ongoing "
    "tbd maybe invalid skipped ?"
)
_SURVIVORS_WORDS = ("censored", "suspended", "suspension", "survived", "survivor", "runout")


def is_mode_header(header: Header) -> bool:
    """Such as "Failure mode" or "cause", but not "Operating mode"."""
    words = set(header.words) - _FILLERS
    if header.stem in _ONE_WORD or (words and words <= _NOUNS):
        return True
    return bool(words & _FAULTS and words & _KINDS and words <= _FAULTS | _KINDS)


def _says_survived(value: object) -> bool:
    """A letter alone does not: S may be a short circuit."""
    word = word_of(label_text(value))
    is_word = len(word) > 2 or word == "ok" or not word.isascii()
    is_word = is_word and state_of(value, is_named=True) == SURVIVED
    return is_word or word in _NOTHING or tells_of_survival(value)


def _without_mode(values: list) -> list[bool]:
    sides = {"left", "right"} <= set(map(word_of, values))
    return [
        is_blank(value) or (_says_survived(value) and not (sides and word_of(value) == "right"))
        for value in values
    ]


def is_plain_survivor(value: object) -> bool:
    return state_of(value) == SURVIVED and bool(_PLAIN_SURVIVAL.match(word_of(value)))


def gives_status(header: Header, values: list, *, hinted: bool) -> bool:
    """Whether these distinct values are modes, and something else on the survivors' rows.

    `hinted` says that the header or the user calls the column a status.
    """
    empty = _without_mode(values)
    modes = [value for value, none in zip(values, empty, strict=True) if not none]
    words = {word_of(label_text(mode)) for mode in modes}
    if all(state_of(mode) is not None for mode in modes):
        return False
    if is_mode_header(header):
        return any(empty) and words != {"1"}
    if words & _PLAIN_FAILURE or any(map(looks_numeric, modes)):
        return False
    said = [value for value, none in zip(values, empty, strict=True) if none]
    return any(is_plain_survivor(v) or (hinted and state_of(v) == SURVIVED) for v in said)


def read_as_status(table: Table, column: int, *, is_named: bool) -> tuple[np.ndarray, str]:
    """Each row's state, and how the column was read, in words."""
    codes, values = table.distinct(column)
    empty = _without_mode(values)
    said = [v for v, none in zip(values, empty, strict=True) if none and not is_blank(v)]
    gaps = table.rows_where(column, is_blank)
    if any(word_of(value) != "none" for value in said):
        table.reject_missing(gaps, column)
    table.reject(
        table.rows_where(column, _is_open),
        column,
        "{} is not a known status, and does not look like a failure mode. Write censored for a "
        "survivor, and failed or the mode for a failure.",
    )
    survivor = listed([*said, *[None] * bool(gaps.any())])
    reading = f"{survivor} is a survivor, and any other label" if survivor else "every label"
    name = table.name(column)
    header = table.headers[column]
    is_headed = header.stem in _ONE_WORD or not _FAULTS.isdisjoint(header.words)
    is_plain = any(map(is_plain_survivor, said)) or (said and is_headed)
    if not is_plain and not is_named:
        table.warnings.append(
            f"Column {name} is read as the status: {reading} is a failure. If that is right, "
            f"pass failed={name} (--failed); if not, ignore={name} (--ignore)."
        )
    elif not said and (letter := [value for value in values if word_of(value) == "s"]):
        table.warnings.append(
            f"In column {name}, {listed(letter)} is read as a failure mode. If it marks a "
            "survivor, write suspended."
        )
    states = np.where([*empty, True], SURVIVED, FAILED).astype(np.int8)[codes]
    return states, f"{reading} is the mode of a failure"


def _is_open(value: object) -> bool:
    """Whether a label may be a survivor's after all, such as "stopped" or "Censred"."""
    if not isinstance(value, str) or _says_survived(value):
        return False
    word = word_of(value)
    return word in _OPEN_WORDS or bool(difflib.get_close_matches(word, _SURVIVORS_WORDS, 1, 0.85))


def code_modes(
    table: Table, column: int, failed: np.ndarray, *, row_a_unit: bool
) -> tuple[np.ndarray, tuple[str, ...]]:
    """A code for each row, which is `NO_MODE` only for a survivor, and the sorted modes."""
    codes, values = table.distinct(column)
    spellings: dict[str, str] = {}
    texts = [
        None if none else spellings.setdefault(label_text(value).casefold(), label_text(value))
        for value, none in zip(values, _without_mode(values), strict=True)
    ]
    theirs = np.unique(codes[~failed])
    if row_a_unit and len(theirs) == 1 and theirs[0] >= 0 and theirs[0] not in codes[failed]:
        texts[theirs[0]] = None  # "survived", in another language
    modes = sorted_labels({text for text in texts if text is not None})
    position = {mode: code for code, mode in enumerate(modes)}
    coded = np.array([position.get(text or "", NO_MODE) for text in (*texts, None)])[codes]
    table.reject(
        failed & (coded == NO_MODE),
        column,
        "the unit failed, but {} gives no mode. Fill it in; unknown will do.",
    )
    return coded, modes


def modes_among(values: list) -> tuple[str, ...]:
    """The modes that these distinct values name."""
    named = (v for v, none in zip(values, _without_mode(values), strict=True) if not none)
    return sorted_labels(set({label_text(v).casefold(): label_text(v) for v in named}.values()))


def pooling(table: Table, column: int, modes: tuple[str, ...]) -> str:
    name = table.name(column)
    return (
        f"Column {name} gives several failure modes ({listed(modes, 'and')}), which are pooled "
        "here. Modes accelerate differently, so a pooled fit may extrapolate wrongly: fit them "
        f"apart with jaxalt.fit_modes(..., mode={name}) (--mode)."
    )


def warn_of_pooling(table: Table, column: int) -> None:
    """For a column that is read as the status, and so cannot be ignored."""
    values = table.distinct(column)[1]
    if len(modes := modes_among(values)) < 2:
        return
    said = [v for v, none in zip(values, _without_mode(values), strict=True) if none]
    if said and not table.rows_where(column, is_blank).any():
        option = label_option("censored", table, column, *said)
    else:
        option = label_option("failed", table, column, *modes)
    way_out = f" To pool them on purpose, pass {option}." if len(option) < 200 else ""
    table.warnings.append(pooling(table, column, modes) + way_out)
