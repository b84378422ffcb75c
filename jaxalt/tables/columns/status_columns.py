"""Which column is the status, by its header, its labels, and how those go with the times."""

import re
from collections.abc import Sequence

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables.columns import modes
from jaxalt.tables.columns.checked_frame import is_largest
from jaxalt.tables.columns.options import Given, Polarity, Roles, Status
from jaxalt.tables.columns.questions import Question, Reading, ignoring
from jaxalt.tables.columns.status import (
    FAILED,
    INTERVAL,
    LEFT,
    SURVIVED,
    answer_of,
    flag_readings,
    header_polarity,
    hints_at_status,
    is_blank,
    is_status_header,
    kind_of_values,
    listed,
    state_of,
    with_labels,
    word_of,
)
from jaxalt.tables.columns.table import Table
from jaxalt.tables.notation import hints
from jaxalt.tables.notation.headers import Header, matching_columns, vocabulary

_FLAG_SYMBOLS = vocabulary("delta δ d e c indicator flag")
_NEGATION = re.compile(r"(?i)^[\s(]*(no[tn]?[\s_(-]|un-|1\s*-|[!！~¬^−-])")
# By the code of an interval: what R's Surv and SurPyval write beside 0 and 1, and what their 1 is.
_CODES: dict[float, tuple[dict[str, int], Polarity | None]] = {
    3: ({"2": LEFT, "3": INTERVAL}, "failed"),
    2: ({"-1": LEFT, "2": INTERVAL}, "censored"),
}


def named_status(table: Table, given: Given) -> Status | None:
    """What failed= or censored= says, as "Result" or as "Result=NG"."""
    if (polarity := given.polarity) is None:
        return None
    name = getattr(given, polarity)
    if isinstance(name, str) and name not in table.labels:
        for sign in re.finditer("==?", name):
            start = name[: sign.start()]
            if start.count("(") == start.count(")") and matching_columns(start, table.labels):
                return Status(table.find(start), polarity, True, name[sign.end() :].strip())
        _refuse_expression(table, name, polarity)
    return Status(table.find(name), polarity, True)


def _refuse_expression(table: Table, name: str, polarity: Polarity) -> None:
    """To suggest the nearest header for "!failed" would turn the fit round."""
    plain, *compared = re.split(r"(!=|<>|≠|[<>]=?)", _NEGATION.sub("", name), maxsplit=1)
    plain = plain.strip(" )" if plain.count(")") > plain.count("(") else " ")
    if matching_columns(name, table.labels) or not matching_columns(plain, table.labels):
        return
    opposite = "censored" if polarity == "failed" else "failed"
    finding = f"{polarity}= takes a column, and not an expression such as {name!r}."
    if compared and (compared[0] not in ("!=", "<>", "≠") or _NEGATION.match(name)):
        raise DataError(f"{finding} List the labels, as in {polarity}={plain + '=2,3'!r}.")
    plain += f"={compared[1].strip()}" if compared else ""
    raise DataError(
        f"{finding} For the opposite of {polarity}=, pass {opposite}={plain!r} (--{opposite})."
    )


def completed(table: Table, roles: Roles, status: Status) -> Status:
    """With what the column's values show: failure modes, or codes for kinds of censoring."""
    column = status.column
    if status.labels is not None:
        return status
    if column == roles.mode or _gives_modes(table, column, hinted=True):
        return status._replace(by_modes=True, is_sure=status.is_sure or column == roles.mode)
    return _with_codes(table, roles, status) or status


def find_status(table: Table, roles: Roles) -> list[Status]:
    """The columns with the best evidence. One with some, but too little, is a question."""
    by_header, by_words, by_modes, others = [], [], [], []
    for column in roles.free:
        header, kind = table.headers[column], kind_of_values(table.sample(column))
        if _gives_modes(table, column):
            by_modes.append(column)
        elif is_status_header(header) or (kind and hints_at_status(header)):
            by_header.append(column)
        elif kind == "words":
            by_words.append(column)
        elif kind or not modes.is_mode_header(header):
            others.append((column, kind))
    by_modes = by_modes if roles.mode is None else [roles.mode]
    found = by_header or by_words
    if not found and by_modes and not roles.has_ends:
        found = [table.only(by_modes, "status", "failed") or by_modes[0]]
    statuses = [
        Status(column, header_polarity(table.headers[column]), _is_in_words(table, column))
        for column in found
    ]
    if statuses:
        return [completed(table, roles, statuses[0])] if len(found) == 1 else statuses
    for column, kind in others:
        if status := _with_codes(table, roles, Status(column)) or _by_times(
            table, roles, column, kind
        ):
            for other in others:
                if other[0] != column:
                    _ask_about(table, roles, *other)
            return [status]
        _ask_about(table, roles, column, kind)
    return []


def _is_in_words(table: Table, column: int) -> bool:
    return all(state_of(value, is_named=True) is not None for value in table.sample(column))


def _gives_modes(table: Table, column: int, *, hinted: bool = False) -> bool:
    header = table.headers[column]
    if table.array(column).dtype.kind != "O" and not modes.is_mode_header(header):
        return False
    hinted = hinted or hints_at_status(header)
    values = table.sample(column)
    return not table.holds_dates(column) and modes.gives_status(header, values, hinted=hinted)


def _with_codes(table: Table, roles: Roles, status: Status) -> Status | None:
    """Codes such as R's, known by the one that the rows with a true interval have."""
    header = table.headers[status.column]
    if not roles.has_ends or (_has_other_role(header) and not status.polarity):
        return None
    some = table.some
    numbers, lower, upper = (some.amounts(c) for c in (status.column, *roles.time))
    if numbers is None or lower is None or upper is None:
        return None
    between = numbers[(lower < upper) & (upper < np.inf) & ((lower > 0) | (numbers == 3))]
    codes, usual = _CODES.get(np.median(between) if len(between) else 0, ({}, None))
    if not codes or not np.isin(numbers, [0, 1, *map(int, codes)]).all():
        return None
    # The survivors' flag is the one without an upper end, or else the usual one if it is last.
    flagged = np.isin(numbers, (0, 1))
    flags = set(numbers[flagged & ~(upper < np.inf)])
    last = set(numbers[flagged & (lower == np.nanmax(lower))])
    shown: Polarity | None = usual if last == {int(usual == "censored")} else None
    if len(flags) == 1:
        shown = "censored" if flags == {1} else "failed"
    if status.is_sure or status.polarity or hints_at_status(header):
        said = {status.polarity, None if status.is_sure else shown} - {None}
        return status._replace(codes=codes, polarity=said.pop() if len(said) == 1 else None)
    # Under any other header, the codes must fit every row, and add something to the ends.
    is_needed = (flagged & (lower == upper)).any() and np.ptp(between) == 0
    if not is_needed or (flagged & (lower < upper) & (upper < np.inf)).any():
        return None
    return _on_evidence(table, Status(status.column, shown, codes=codes), "its codes fit the ends")


def _has_other_role(header: Header) -> bool:
    roles = (hints.is_bystander, hints.is_measure, hints.mentions_time, hints.hints_at_count)
    is_hinted = hints_at_status(header) or header.stem in _FLAG_SYMBOLS
    return not is_hinted and any(has(header) for has in (*roles, hints.tally_of))


def _on_evidence(table: Table, status: Status, evidence: str) -> Status:
    """A status that its header does not bear out is taken with a warning."""
    label = table.labels[status.column]
    finding = f"Column {table.name(status.column)} is read as the status, since {evidence}."
    right = Reading("that is right", {status.polarity or "failed": label})
    table.questions.append(Question(finding, right, ignoring(label)))
    return status


def _by_times(table: Table, roles: Roles, column: int, kind: str | None) -> Status | None:
    """Two labels, of which one is where survivors are: on the longest times."""
    header = table.headers[column]
    says_failed = state_of(header.stem, is_named=True) == FAILED and len(header.stem) > 1
    if roles.has_ends or not (kind in ("letters", "flags") or says_failed):
        return None
    if (_has_other_role(header) and not says_failed) or header.negated:
        return None
    some = table.some
    (codes, values), time = some.distinct(column), some.amounts(roles.time[-1])
    if time is None or codes.min() < 0:
        return None
    cell, longest = some.cells(roles.cell), codes[time == np.nanmax(time)]
    if kind == "letters":
        survived = np.array([state_of(v) == SURVIVED or word_of(v) == "p" for v in values])
        is_condition = cell.max() == some.cells([*roles.cell, column]).max()  # as °F and °C are
        return Status(column) if survived[longest].any() and not is_condition else None
    if (
        (answers := answer_of(values)) is None
        or header.stem in _FLAG_SYMBOLS
        or hints_at_status(header)
    ):
        return None
    yes = np.array(answers)
    if says_failed:
        return None if yes[longest].all() else Status(column, "failed", True)
    # Under any other header, it takes the mark of a test that was stopped: a tie at the end.
    at_end, units = is_largest(time, cell), None if roles.count is None else some.whole(roles.count)
    ways: list[tuple[Polarity, np.ndarray]] = [("failed", ~yes[codes]), ("censored", yes[codes])]
    for polarity, own in ways:
        tied = np.bincount(cell, own if units is None else own * np.nan_to_num(units)).max()
        if at_end[own].all() and tied > 1 and not at_end.all():
            evidence = f"{listed([values[codes[own][0]]])} is only on ties at the longest time"
            return _on_evidence(table, Status(column, polarity, True), evidence)
    return None


def _ask_about(table: Table, roles: Roles, column: int, kind: str | None) -> None:
    header, label = table.headers[column], table.labels[column]
    is_symbol = kind and header.stem in _FLAG_SYMBOLS
    if not (hints_at_status(header) or kind in ("some words", "letters") or is_symbol):
        return
    if roles.has_ends and set(header.words).isdisjoint(("censoring", "state")):
        return
    if table.holds_dates(column) and None not in table.sample(column):
        return  # such as the day on which each unit failed
    amounts = table.some.amounts(column)
    at_readouts = Reading(
        "it counts the failures found at each readout",
        f"pass failures={label!r}, and as tested= the column of the units on test or their number "
        "at the start (--failures, --tested)",
    )
    if hints.tally_of(header) == "failures" and table.holds_amounts(column):
        readings = [at_readouts]
    elif amounts is not None and (np.nanmax(amounts) > 9 or (amounts % 1 > 0).any()):
        readings = [as_survivors(table, roles, column), at_readouts]
    else:
        readings = status_readings(table, column)
    raise Question(
        f"Column {table.name(column)} may say which units failed, but its header and values (such "
        f"as {table.cell(column, 0)} in {table.origin.row(0)}) do not say how.",
        *readings,
        ignoring(label),
    )


def as_survivors(table: Table, roles: Roles, column: int) -> Reading:
    lists = {"failed": table.labels[roles.time[0]], "censored": table.labels[column]}
    return Reading("it lists the survivors' times", lists | {"time": None})


def status_readings(table: Table, column: int, survivors: Sequence[object] = ()) -> list[Reading]:
    """The ways in which a column may be the status. `survivors` are labels that seem theirs."""
    label, values = table.labels[column], table.distinct(column)[1]
    labels = [value for value in values[:50] if not is_blank(value)]
    has_gaps = table.rows_where(column, is_blank).any()
    if table.holds_dates(column):
        return [Reading("only the failures have a date", {"failed": label})]
    if kind_of_values(labels) == "flags" or not labels:
        return flag_readings(table, column)
    if {state_of(each, is_named=True) for each in labels} == {FAILED, SURVIVED} and not has_gaps:
        return [Reading(f"{listed(labels, 'and')} say which units failed", {"failed": label})]
    if has_gaps and list(survivors) in ([], [None], labels):
        marks = with_labels(table, column, *labels[:20])
        return [
            Reading(f"{listed(labels)} is on the survivors", {"censored": marks}),
            Reading("it is on the failures", {"failed": marks}),
        ]
    offered = [[each] for each in labels[:8] if each not in survivors]
    offered = (
        [list(survivors[:20]), *offered[: 2 if len(labels) <= 3 else 0]] if survivors else offered
    )
    return [
        Reading(
            f"{listed(own)} marks the survivors", {"censored": with_labels(table, column, *own)}
        )
        for own in offered
    ]
