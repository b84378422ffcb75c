"""What a status column says of each unit.

A label is read together with the column's others: S is a suspension beside F, and "sí" beside N.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

import numpy as np

from jaxalt.errors import unknown_name
from jaxalt.phrases import option, phrase
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.columns.options import Polarity, Status
from jaxalt.tables.columns.questions import Question, Reading
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation.clock import is_date
from jaxalt.tables.notation.headers import Header, vocabulary
from jaxalt.tables.notation.hints import tally_of
from jaxalt.tables.notation.numerals import MISSING, as_float
from jaxalt.tables.notation.origin import shown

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
        "broken broke fractured breakdown uncensored notcensored observed ng nok",
        SURVIVED: "s c r rc susp suspend suspended suspension cens censor censored censoring right "
        "rightcensored rcensored survived survive survivor surviving survival running "
        "stillrunning runout alive pass passed ok working unfailed notfailed nofailure nofail "
        "removed withdrawn",
        LEFT: "l lc left leftcensored lcensored",
        INTERVAL: "i ic interval intervalcensored icensored",
        _TRUE: "1 true yes y t",
        _FALSE: "0 false no n",
    }.items()
    for word in words.split()
}
# These speak only in a column that the user names, as they could be about anything.
_OTHER_WORDS = {
    word: state
    for state, words in {
        FAILED: "bad defective nogo defekt ausfall ausgefallen kaputt bruch nio n.i.o défaillant "
        "défaillance panne cassé rompu hs fallo falla fallado roto falha falhou guasto rotto "
        "fracture rupture ruptured отказ 故障 失效 不良 不合格 破断 고장",
        SURVIVED: "good intact go intakt gut läuft zensiert durchläufer io i.o censuré survivant "
        "censurado suspendido superviviente intacto censurato sospeso исправен 正常 良品 合格 "
        "打切り 打ち切り 删失 未失效 정상",
        _TRUE: "ja oui sí si sim tak да はい 是 wahr vrai verdadero",
        _FALSE: "nein non não nee nie нет いいえ 否 falsch faux falso",
    }.items()
    for word in words.split()
}
_NAMED_WORDS = _WORDS | _OTHER_WORDS
# Yes and no, where a letter takes its meaning from the other label.
_ANSWERS = [
    {
        word: flag
        for flag, words in zip((_TRUE, _FALSE), pair, strict=True)
        for word in words.split()
    }
    for pair in (
        ("t true", "f false"),
        ("s sí si sì sim", "n no não nao"),
        ("j ja", "n nein nee nej"),
        ("o oui", "n non"),
        ("t tak", "n nie"),
        ("v vrai verdadero verdadeiro vero wahr", "f faux falso falsch"),
        ("д да", "н нет"),
        ("はい 是", "いいえ 否"),
    )
]
_PLAIN_PAIRS = ({"f", "s"}, {"ok", "ng"})
_BLANKS = MISSING | vocabulary("- – — --")
_TICKS = vocabulary("x * + > → ↑ ✓ ✔ √ × ✗ ● • ro")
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
_LEGEND = re.compile(r"\b(1|0|true|false)\s*(?:=|:|if|for|is)\s*([a-z]+)")


def is_status_header(header: Header) -> bool:
    return bool(header_polarity(header)) or header.stem == "status"


def hints_at_status(header: Header) -> bool:
    return not STATUS_WORDS.isdisjoint(header.words) or header.stem.startswith("cens")


def header_polarity(header: Header) -> Polarity | None:
    """What 1 means by the header alone: "Failed", "Censor", "Status (1 = failed)"."""
    legend = {
        (flag in ("1", "true")) == (_WORDS[word] == FAILED)
        for flag, word in _LEGEND.findall((header.unit or "").casefold())
        if _WORDS.get(word) in (FAILED, SURVIVED)
    }
    if header.negated:
        return None
    if legend:
        return None if len(legend) > 1 else "failed" if legend.pop() else "censored"
    if header.unit and not re.fullmatch(r"[\s01/,]+|(?i:y\w*/n\w*|t\w*/f\w*)", header.unit):
        return None
    words = set(header.words) - _FILLERS
    if (nouns := words - {"indicator", "status"}) and nouns <= _FAILED_HEADERS:
        return "failed"
    # A "censoring indicator" is 1 for a failure in half of the textbooks, so it is not here.
    return (
        "censored" if "".join(w for w in header.words if w in words) in _CENSORED_HEADERS else None
    )


def word_of(value: object) -> str:
    """A label without its case, spaces and hyphens."""
    text = unicodedata.normalize("NFKC", str(value)).casefold()
    return re.sub(r"[\s_-]+", "", text).removesuffix(".")


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().casefold() in _BLANKS)


def _key(value: object) -> str:
    """A label as the lists above have it. Every spelling of 1 is "1", and a gap is ""."""
    if is_blank(value):
        return ""
    if isinstance(value, str):
        whole = re.fullmatch(r"\s*(-?\d)([.,]0*)?\s*", value)
        return whole[1] if whole else word_of(value) or "?"
    return word_of(value) if (number := as_float(value)) is None else label_text(number)


def state_of(value: object, *, is_named: bool = False) -> int | None:
    """What a word says of its unit by itself, if anything."""
    state = (_NAMED_WORDS if is_named else _WORDS).get(_key(value))
    return state if state in _MEANINGS else None


def _lexicon(keys: set[str], is_sure: bool = False) -> dict[str, int]:
    """The meanings of words, in a column that has these."""
    known = _NAMED_WORDS if is_sure else _WORDS
    for answers in _ANSWERS:
        if keys <= answers.keys() and len({answers[key] for key in keys}) == 2:
            return answers
    if keys <= {"p", "f"}:
        return {"p": SURVIVED, "f": FAILED}
    if "t" in keys:
        return known | {"f": _FALSE}
    if keys & {"s", "r"} and FAILED not in map(known.get, keys):
        return known | {"c": _UNKNOWN}  # complete, or censored?
    return known


def answer_of(values: Sequence[object]) -> list[bool] | None:
    """Each of these distinct values as yes or no, if that is what they all are."""
    keys = list(map(_key, values))
    flags = list(map(_lexicon(set(keys), is_sure=True).get, keys))
    return [flag == _TRUE for flag in flags] if set(flags) <= {_TRUE, _FALSE} else None


def kind_of_values(values: list) -> Literal["words", "some words", "letters", "flags"] | None:
    """Whether a column's distinct values look like a status, whatever its header."""
    keys = set(map(_key, values)) - {""}
    states = set(map(_lexicon(keys).get, keys))
    spelt_out = any(len(key) > 2 and _WORDS.get(key) in _MEANINGS for key in keys)
    is_plain = keys in _PLAIN_PAIRS or (spelt_out and not keys <= {"left", "right"})
    if is_plain and all(_WORDS.get(key) in _MEANINGS for key in keys):
        return "words"
    if spelt_out:
        return "some words"
    return (
        "letters"
        if states == {FAILED, SURVIVED}
        else "flags"
        if states == {_TRUE, _FALSE}
        else None
    )


def listed(values: Sequence[object], joint: str = "or") -> str:
    """The first few values, quoted. None stands for an empty cell."""
    quoted = ["an empty cell" if value is None else shown(value) for value in values[:5]]
    if len(values) > 5:
        return f"{', '.join(quoted)}, …"
    return f" {joint} ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def with_labels(table: Table, column: int, *labels: object) -> str:
    """The value of failed= or censored= that lists some labels of a column."""
    return f"{table.labels[column]}={','.join(map(label_text, labels))}"


def flag_readings(table: Table, column: int) -> list[Reading]:
    return [
        Reading("1, true or yes is a failure", {"failed": table.labels[column]}),
        Reading("it is a survivor", {"censored": table.labels[column]}),
    ]


def read_status(table: Table, status: Status) -> tuple[np.ndarray, str]:
    """Each row's state, and how the column was read, in words."""
    column, polarity, flags = status.column, status.polarity, table.array(status.column)
    is_numeric = isinstance(flags, np.ndarray) and flags.dtype.kind in "biuf"
    if is_numeric and polarity and status.labels is None:
        ones, zeros = flags == 1, flags == 0
        if (ones | zeros).all():
            one, zero = ("true", "false") if flags.dtype.kind == "b" else ("1", "0")
            failure, survivor = (one, zero) if polarity == "failed" else (zero, one)
            failed = ones if polarity == "failed" else zeros
            return failed.view(np.int8), f"{failure} is a failure, {survivor} is a survivor"
    codes, values = table.distinct(column)
    values = [*values, None] if codes.min() < 0 else values
    states = (_by_words if status.labels is None else _by_labels)(table, status, values)
    if _UNKNOWN in states:
        _ask_about_labels(table, column, values)
    if polarity is None and (answers := [i for i, s in enumerate(states) if s in (_TRUE, _FALSE)]):
        place = table.origin.row(int(np.argmax(codes == answers[0])))
        raise Question(
            f"Column {table.name(column)}, {place}: "
            f"the header does not say whether {shown(values[answers[0]])} is a failure or a "
            "survivor.",
            *flag_readings(table, column),
        )
    yes, no = (FAILED, SURVIVED) if polarity == "failed" else (SURVIVED, FAILED)
    states = [{_TRUE: yes, _FALSE: no}.get(state, state) for state in states]
    rows = np.array(states, dtype=np.int8)[codes]
    if rows.max() >= _UNKNOWN:
        table.reject_missing(rows == _EMPTY, column)
        table.reject(
            rows == _UNKNOWN,
            column,
            lambda row: phrase(
                "{} is not a known status. Write failed or F, and censored or S; or list the "
                "failures' labels, as in {}. If the column counts the failures at readouts, pass "
                "{failures=} and {tested=}.",
                table.cell(column, row),
                option("failed", with_labels(table, column, "LABEL")),
            ),
        )
        rows[rows >= _UNKNOWN] = SURVIVED
    readings = [
        f"{listed(spelt)} is {_MEANINGS[state]}"
        for state in (FAILED, LEFT, INTERVAL, SURVIVED)
        if (spelt := [value for value, own in zip(values, states, strict=True) if own == state])
    ]
    return rows, ", ".join(readings)


def _ask_about_labels(table: Table, column: int, values: list) -> None:
    """Where a column has an unknown label: it may count units, or be a status in other words."""
    label, name = table.labels[column], table.name(column)
    if tally_of(table.headers[column]) == "left" and table.some.whole(column) is not None:
        sizes = [
            c for c, header in enumerate(table.headers) if tally_of(header) in ("tested", "units")
        ]
        remedy: dict | str = phrase("pass as {tested=} the number of units at the start")
        for size in (table.labels[c] for c in sizes[:1]):
            remedy = {"failures": f"{size} - {label}", "tested": size}
            remedy |= dict.fromkeys(("count", "failed", "censored"))
        raise Question(
            f"Column {name} has numbers other than 0 and 1, so it is not a known status.",
            Reading("it counts the units that passed each readout", remedy),
        )
    if len(values) == 2 and not any(map(is_blank, values)) and table.group is None:
        raise Question(
            f"Column {name}: {listed(values, 'and')} are not a known status.",
            *(
                Reading(
                    f"{shown(v)} is a failure",
                    {"failed": with_labels(table, column, v), "censored": None},
                )
                for v in values
            ),
        )


def _by_labels(table: Table, status: Status, values: list) -> list[int]:
    """Yes for the labels that the user listed, and no for the rest."""
    column = status.column
    texts = [None if is_blank(value) else label_text(value).casefold() for value in values]
    whole = label_text(status.labels).casefold()
    wanted = {whole} if whole in texts else set(map(label_text, whole.split(",")))
    for label in sorted(wanted - set(texts)):
        raise unknown_name(
            f"label in column {table.name(column)} called", label, filter(None, texts)
        )
    states = [_TRUE if text in wanted else _FALSE for text in texts]
    gaps = table.rows_where(column, is_blank)
    if 0 < 2 * gaps.sum() < np.sum(np.array(states)[table.distinct(column)[0]] == _FALSE):
        meaning = _MEANINGS[SURVIVED if status.polarity == "failed" else FAILED]
        table.warnings.append(
            f"Column {table.name(column)}, {table.origin.row(int(gaps.argmax()))}: an empty cell "
            f"is read as {meaning}, though most of those have a label. Fill it in."
        )
    return states


def _by_words(table: Table, status: Status, values: list) -> list[int]:
    """A state for each distinct value, or yes or no."""
    keys = list(map(_key, values))
    known = {**_lexicon(set(keys) - {""}, status.is_sure), **status.codes, "": _EMPTY}
    if table.headers[status.column].stem.startswith("cens"):
        known["none"] = FAILED
    states = [known.get(key, _UNKNOWN) for key in keys]
    _ask_about_letter(table, status, dict(zip(keys, values, strict=True)), set(states))
    if "" in keys and (marked := _meaning_of_marks(status, values, known)) is not None:
        return [(FAILED + SURVIVED - marked) if key == "" else marked for key in keys]
    if status.polarity is None and not status.codes and min(states) < _TRUE:
        return [_UNKNOWN if state in (_TRUE, _FALSE) else state for state in states]
    return states


def _meaning_of_marks(status: Status, values: list, known: dict[str, int]) -> int | None:
    """The state of the marked rows, if those of one kind have a mark and the others nothing."""
    marks = [value for value in values if not is_blank(value)]
    keys = set(map(_key, marks))
    states = {_TRUE if key in _TICKS else known.get(key, _UNKNOWN) for key in keys}
    is_own_mark = states == {_UNKNOWN} and (len(keys) == 1 or all(map(is_date, marks)))
    is_tick = states == {_TRUE} or (status.is_sure and is_own_mark)
    if states == {SURVIVED} or (status.polarity == "censored" and is_tick):
        return SURVIVED
    return FAILED if status.polarity == "failed" and (is_tick or states == {FAILED}) else None


def _ask_about_letter(table: Table, status: Status, labels: dict, states: set[int]) -> None:
    """Under "Failed", S alone may be "sí" and F alone "false", which would turn the fit round."""
    header = table.headers[status.column]
    if status.polarity != "failed" or (hints_at_status(header) and not header_polarity(header)):
        return
    if "s" in labels and states.isdisjoint((FAILED, _TRUE)):
        letter, state, answer = labels["s"], SURVIVED, "yes"
    elif labels.keys() == {"f"}:
        letter, state, answer = labels["f"], FAILED, "false"
    else:
        return
    ways = ("censored", "failed") if state == SURVIVED else ("failed", "censored")
    name, value = table.name(status.column), with_labels(table, status.column, letter)
    table.questions.append(
        Question(
            f"In column {name}, {shown(letter)} is read as {_MEANINGS[state]}.",
            Reading(f"it stands for {answer}", {ways[0]: None, ways[1]: value}),
            Reading("not", {ways[0]: value, ways[1]: None}),
        )
    )
