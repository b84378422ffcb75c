"""What an unused column of labels or marks might be: the status, or the failure mode."""

import re

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.checks.evidence import Evidence
from jaxalt.tables.columns import modes
from jaxalt.tables.columns.checked_frame import kinds_of
from jaxalt.tables.columns.fractions import FRACTION
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.columns.options import Status
from jaxalt.tables.columns.questions import Question, Reading
from jaxalt.tables.columns.status import (
    SURVIVED,
    answer_of,
    is_blank,
    kind_of_values,
    listed,
    read_status,
    state_of,
)
from jaxalt.tables.columns.status_columns import status_readings
from jaxalt.tables.notation import hints
from jaxalt.tables.notation.headers import TIME_UNITS
from jaxalt.tables.notation.numerals import looks_numeric
from jaxalt.tables.notation.origin import shown
from jaxalt.tables.notation.units import temperature_unit

_STATUS_CODES = ({0, 1}, {1, 2}, {-1, 1}, {0, 2}, {0, 1, 2})
_NUMBERED = re.compile(r"(\D*)\d+(\D*)|(|.*[\W_])[a-z]()")


def as_modes(seen: Evidence, column: int) -> Question | None:
    """Labels that tell the failures apart, with one label or none on the survivors."""
    table, header = seen.table, seen.table.headers[column]
    codes, values = table.distinct(column)
    own = [values[code] for code in np.unique(codes[seen.failed]) if code >= 0]
    if (
        any(status.by_modes for status in seen.roles.status)
        or seen.roles.mode is not None
        or len(own) < 2
    ):
        return None
    if not modes.is_mode_header(header):
        theirs = np.unique(codes[~seen.failed])
        if len(theirs) != 1 or hints.is_bystander(header) or any(map(looks_numeric, own)):
            return None
        is_apart = np.mean(codes[seen.failed] == theirs[0]) <= (0.2 if theirs[0] < 0 else 0)
        says_none = theirs[0] < 0 or not modes.modes_among([values[theirs[0]]])
        is_chance = not says_none and (np.sum(~seen.failed) < 3 or seen.goes_with_cell(codes))
        if (
            not is_apart
            or is_chance
            or len(own) > 0.7 * seen.failed.sum()
            or all(map(state_of, own))
        ):
            return None
    if len(found := modes.modes_among(own)) < 2:
        return None
    return modes.pooling(
        table, column, found, *(status_readings(table, column) if seen.lacks_status else [])
    )


def as_status(seen: Evidence, column: int) -> Question | None:
    """Where nothing else tells failures from survivors."""
    if not seen.lacks_status:
        return None
    table, name, header = seen.table, seen.table.name(column), seen.table.headers[column]
    labels = [value for value in table.distinct(column)[1] if not is_blank(value)]
    finding = "could be a status, but is not used"
    survivors = list(filter(modes.tells_of_survival, labels))
    if table.holds_dates(column):
        is_likely = table.rows_where(column, is_blank)[seen.time.argmax()]
    elif is_likely := bool(survivors):
        finding = f"says {shown(survivors[0])}, but is not read as a status"
    elif labels and not hints.is_measure(header):
        survivors = _likely_survivors(seen, column, labels)
        if not survivors and hints.is_bystander(header):
            return None
        if all((m := FRACTION.fullmatch(str(each))) and int(m[1]) <= int(m[2]) for each in labels):
            at_readouts = Reading("it gives failures/units", {"failures": table.labels[column]})
            return Question(f"Column {name} is not used, but holds fractions.", at_readouts)
        is_flag = kind_of_values(labels[:50]) == "flags"
        is_likely = is_flag or survivors or _could_be_status(seen, column, labels)
    finding = f"Column {name} {finding}, so every row is taken for a failure."
    return Question(finding, *status_readings(table, column, survivors)) if is_likely else None


def as_second_status(seen: Evidence, column: int) -> Question | None:
    """Words that contradict the status that is read."""
    if not seen.given.seeks_status or seen.lacks_status:
        return None
    table, name = seen.table, seen.table.name(column)
    if kind_of_values(table.distinct(column)[1][:50]) == "words":
        try:
            agrees = (read_status(table, Status(column))[0] == SURVIVED) != seen.failed
        except DataError:
            agrees = np.array(False)
    else:
        agrees = ~(table.rows_where(column, modes.is_plain_survivor) & seen.failed)
    if agrees.all():
        return None
    return Question(
        f"Column {name} could be a status, but is not used, and disagrees with the one that is.",
        Reading("it says which units failed", {"failed": table.labels[column]}),
    )


def as_more_failures(seen: Evidence, column: int) -> Question | None:
    """A flag on survivors that stopped early, as when each failure mode has a column."""
    table, header, statuses = seen.table, seen.table.headers[column], seen.roles.status
    if not statuses or statuses[0].polarity != "failed" or statuses[0].labels or not seen.is_timed:
        return None
    codes, values = table.distinct(column)
    if len(values) != 2 or codes.min() < 0 or (answers := answer_of(values)) is None:
        return None
    is_survivors = any(state_of(word, is_named=True) == SURVIVED for word in header.words)
    flagged, early = np.array(answers)[codes], ~seen.failed & ~seen.at_end
    if is_survivors or hints.is_bystander(header) or (flagged != early)[~seen.failed].any():
        return None
    if not early.any() or 5 * flagged[seen.failed].sum() > seen.failed.sum():
        return None
    either = f"{table.labels[statuses[0].column]} + {table.labels[column]}"
    return Question(
        f"Column {table.name(column)} is not used, but marks the survivors that stopped early.",
        Reading("they failed in another way, which is to count too", {"failed": either}),
    )


def as_units(seen: Evidence, column: int) -> Question | None:
    """Units of time or of temperature that differ from row to row."""
    table, words = seen.table, seen.table.headers[column].words
    labels = [str(value).strip() for value in table.sample(column) if not is_blank(value)]
    for units in (
        {TIME_UNITS.get(label.casefold()) for label in labels},
        set(map(temperature_unit, labels)),
    ):
        is_plain = any(len(label) > 1 for label in labels) or {"unit", "units"} & set(words)
        if len(units) > 1 and None not in units and is_plain:
            return Question(
                f"Column {table.name(column)} is not used, but holds several units: "
                f"{listed(labels, 'and')}.",
                Reading("they are those of another column", "convert its values to one unit"),
            )
    return None


def _codes(seen: Evidence, column: int) -> np.ndarray:
    return np.where(seen.table.rows_where(column, is_blank), -1, seen.table.distinct(column)[0])


def _likely_survivors(seen: Evidence, column: int, labels: list) -> list:
    """The labels, or None for no label, that stand out as the survivors' whatever the header."""
    if any(map(looks_numeric, labels)):
        return []
    codes, values = _codes(seen, column), seen.table.distinct(column)[1]
    said = [v for v in labels if len(str(v)) > 2 and state_of(v, is_named=True) == SURVIVED]
    if said and len(said) < len(labels) + (codes.min() < 0):
        return said
    # As when a test is stopped: the ties at the end have one label, which no other row has.
    ends = np.flatnonzero(seen.at_end)
    tied = ends[np.bincount(seen.outcome)[seen.outcome[ends]] > 1]
    if not len(tied) or kinds_of(codes) == 1:
        return []
    own = codes == (code := np.bincount(codes[tied] + 1).argmax() - 1)
    if not seen.at_end[own].all() or 4 * own[tied].sum() < 3 * len(tied):
        return []
    return [None if code < 0 else values[code]]


def _could_be_status(seen: Evidence, column: int, labels: list) -> bool:
    """A few labels, or a mark on some rows, that look like no part of a design."""
    codes = _codes(seen, column)
    gaps, kinds, rows = codes < 0, kinds_of(codes), len(codes)
    if not 2 <= kinds <= 8 or (kinds == rows and rows > 2):
        return False
    if all(map(looks_numeric, labels)):
        numbers = {float(str(label).replace(",", ".")) for label in labels if _is_small(label)}
        is_mark = gaps.any() and len(labels) == 1
        if len(numbers) < len(labels) or not (is_mark or numbers in _STATUS_CODES):
            return False
    for code in np.unique(codes):
        own = codes == code
        if seen.at_end[own].all() and kinds_of(seen.outcome[own]) < own.sum():
            return True
    if seen.goes_with_cell(codes):
        return False
    if kinds > 3 + bool(gaps.any()):  # failure modes, if the longest lives stand apart from them
        longest = codes[np.argsort(seen.time)[-3:]]
        return bool((longest[-1] < 0 and gaps.mean() < 0.6) or kinds_of(longest) == 1)
    if gaps.any():
        is_remark = all(len(str(label).split()) > 1 for label in labels)
        return not (is_remark and np.sum(~gaps) == len(labels) and not seen.at_end[~gaps].any())
    takes_turns = rows >= 3 * kinds and (codes[kinds:] == codes[:-kinds]).all()
    return not (takes_turns or _are_names(labels))


def _is_small(label: object) -> bool:
    return bool(re.fullmatch(r"-?\d([.,]0*)?", str(label).strip()))


def _are_names(labels: list) -> bool:
    """Such as A and B, or "Oven 1" and "Oven 2"."""
    texts = sorted(label_text(label).casefold() for label in labels)
    matches = [_NUMBERED.fullmatch(text[:50]) for text in texts]
    if not all(matches) or len({match.groups() for match in matches if match}) > 1:
        return False
    if all(len(text) == 1 for text in texts):
        return "".join(texts) in ("ab", "abc", "xy", "xyz")
    return not all(map(looks_numeric, labels))
