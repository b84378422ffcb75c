"""A column that gives the way in which each unit failed, or says that it survived."""

import difflib
import re

import numpy as np

from jaxalt.phrases import Phrase, as_flags
from jaxalt.tables.columns.labels import label_text, sorted_labels
from jaxalt.tables.columns.options import Status
from jaxalt.tables.columns.questions import Question, Reading, ignoring
from jaxalt.tables.columns.status import (
    FAILED,
    SURVIVED,
    is_blank,
    listed,
    state_of,
    with_labels,
    word_of,
)
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.headers import TIME_UNITS, Header, vocabulary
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
_SURVIVAL = re.compile(
    r"(?i)\b(surviv|censor|unfailed|still (run|work|ok|alive))"
    r"|(\bno|\bnot|n't|\bnever|\bwithout) (yet )?fail"
)
# These are said of survivors, and also of parts: "shaft runout", "suspension", "pin withdrawn".
_TWO_SENSES = re.compile(r"(?i)\b(suspen[ds]\w*|run[ -]?outs?|withdrawn)\b")
_REASON = re.compile(r"(?i)[(,;:]|\s[-–]\s|\b(at|after|for|from|due|by|because|before)\b")
_OF_THE_TEST = vocabulary("test unit specimen sample was is early planned fatigue right x e m k")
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


def tells_of_survival(value: object) -> bool:
    """Whether a remark, such as "still running", may say that its unit did not fail."""
    text = value[:300] if isinstance(value, str) else ""
    return bool(_SURVIVAL.search(text) or _TWO_SENSES.search(text))


def _names_part(value: object) -> bool:
    """Whether a word such as "runout" is said of something other than the test."""
    text = value[:300] if isinstance(value, str) else ""
    if _SURVIVAL.search(text) or not _TWO_SENSES.search(text):
        return False
    clause = next(filter(_TWO_SENSES.search, _REASON.split(text)[::2]), text)
    words = re.findall(r"[^\W\d_]+", _TWO_SENSES.sub(" ", clause).casefold())
    return not all(word in _OF_THE_TEST or word in TIME_UNITS for word in words)


def _says_survived(value: object) -> bool:
    """A letter alone does not: S may be a short circuit."""
    word = word_of(label_text(value))
    is_word = len(word) > 2 or word == "ok" or not word.isascii()
    is_word = is_word and state_of(value, is_named=True) == SURVIVED
    return is_word or word in _NOTHING or tells_of_survival(value)


def _without_mode(values: list) -> list[bool]:
    """Which of these distinct values are a survivor's."""
    sides = {"left", "right"} <= set(map(word_of, values))
    said = [
        is_blank(value) or (_says_survived(value) and not (sides and word_of(value) == "right"))
        for value in values
    ]
    plain = [none and not _names_part(value) for value, none in zip(values, said, strict=True)]
    return plain if any(plain) else said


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


def read_as_status(table: Table, status: Status) -> tuple[np.ndarray, str]:
    """Each row's state, and how the column was read, in words."""
    column = status.column
    codes, values = table.distinct(column)
    gaps = table.rows_where(column, is_blank)
    empty = _without_mode([*values, None] if codes.min() < 0 else values)[: len(values)]
    said = [v for v, none in zip(values, empty, strict=True) if none and not is_blank(v)]
    if any(word_of(value) != "none" for value in said):
        table.reject_missing(gaps, column)
    table.reject(
        table.rows_where(column, _is_open),
        column,
        "{} is not a known status, and does not look like a failure mode. Write censored for a "
        "survivor, and failed or the mode for a failure.",
    )
    survivor = listed([*said, None] if gaps.any() else said)
    reading = f"{survivor} is a survivor, and any other label" if survivor else "every label"
    label, header = table.labels[column], table.headers[column]
    is_headed = header.stem in _ONE_WORD or not _FAULTS.isdisjoint(header.words)
    if not (status.is_sure or any(map(is_plain_survivor, said)) or (said and is_headed)):
        finding = f"Column {table.name(column)} is read as the status: {reading} is a failure."
        table.questions.append(
            Question(finding, Reading("that is right", {"failed": label}), ignoring(label))
        )
    _ask_about_label(table, column, said)
    states = np.where([*empty, True], SURVIVED, FAILED).astype(np.int8)[codes]
    return states, f"{reading} is the mode of a failure"


def _ask_about_label(table: Table, column: int, said: list) -> None:
    """A label that may be a mode or a survivor's. `said` are those taken for a survivor's."""
    values = [value for value in table.distinct(column)[1] if not is_blank(value)]
    plain = [value for value in said if not _TWO_SENSES.search(str(value))]
    for value in values:
        is_letter = word_of(value) == "s" and not said
        is_second = bool(plain and _TWO_SENSES.fullmatch(str(value)))
        if is_letter or is_second or _names_part(value):
            found = [each for each in values if each not in (*said, value)]
            taken = "a survivor" if value in said else "a failure mode"
            finding = f"In column {table.name(column)}, {listed([value])} is read as {taken}."
            as_mode = {"failed": with_labels(table, column, *found, value), "censored": None}
            as_none = {"failed": with_labels(table, column, *found), "censored": None}
            readings = Reading("it is a mode", as_mode), Reading("it marks a survivor", as_none)
            table.questions.append(Question(finding, *readings[: 2 if found else 1]))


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
    # The status has the last word on a label of two senses.
    failures = np.bincount(codes + 1, failed, len(values) + 1)[1:]
    empty = [
        not found if _TWO_SENSES.search(str(value)) else none
        for value, none, found in zip(values, _without_mode(values), failures, strict=True)
    ]
    texts = [
        None if none else spellings.setdefault(label_text(value).casefold(), label_text(value))
        for value, none in zip(values, empty, strict=True)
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


def pooling(table: Table, column: int, modes: tuple[str, ...], *readings: Reading) -> Question:
    name, flag = table.name(column), as_flags("mode", table.labels[column])
    return Question(
        f"Column {name} gives several failure modes ({listed(modes, 'and')}), which are pooled "
        "here. Modes accelerate differently, so a pooled fit may extrapolate wrongly: fit them "
        "apart with " + Phrase(f"jaxalt.fit_modes(..., mode={name}) (--mode)", flag) + ".",
        *readings,
    )


def warn_of_pooling(table: Table, column: int) -> None:
    """For a column that is read as the status, and so cannot be ignored."""
    values = table.distinct(column)[1]
    if len(modes := modes_among(values)) < 2:
        return
    said = [v for v, none in zip(values, _without_mode(values), strict=True) if none]
    way, labels = "failed", with_labels(table, column, *modes)
    if said and not table.rows_where(column, is_blank).any():
        way, labels = "censored", with_labels(table, column, *said)
    on_purpose = Reading("they are pooled on purpose", {"failed": None, way: labels})
    table.questions.append(
        pooling(table, column, modes, *([on_purpose] if len(labels) < 200 else []))
    )
