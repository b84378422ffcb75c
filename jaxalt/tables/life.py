"""A table of test results as checked arrays."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables.checks.doubts import check_reading
from jaxalt.tables.checks.totals import check_total_rows, check_unit_hours
from jaxalt.tables.columns import modes
from jaxalt.tables.columns.checked_frame import HEAD_ROWS
from jaxalt.tables.columns.histories import merge_histories
from jaxalt.tables.columns.labels import code_groups, code_labels, label_columns
from jaxalt.tables.columns.layouts import lay_out
from jaxalt.tables.columns.lives import read_lives
from jaxalt.tables.columns.options import Given, Roles
from jaxalt.tables.columns.questions import Question
from jaxalt.tables.columns.readouts import describe_tallies
from jaxalt.tables.columns.roles import find_roles
from jaxalt.tables.columns.series import ROW
from jaxalt.tables.columns.stresses import read_stress
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives
from jaxalt.tables.files.reader import Source, as_frame
from jaxalt.tables.notation.headers import as_names
from jaxalt.tables.records import LifeTable, StressColumn

_MOST_NAMES = 30

Names = Hashable | Sequence[Hashable]


class _Request(NamedTuple):
    """The columns that the model needs, besides those of the lives."""

    stresses: Sequence[str]
    by: Names | None = None
    profile: bool = False
    labels: Mapping[str, Names] = {}


class _Read(NamedTuple):
    table: Table
    roles: Roles
    given: Given
    lives: Lives
    group_labels: pd.Index | None


def life_table(
    data: pd.DataFrame | Source,
    stresses: Sequence[StressColumn],
    *,
    by: Names | None = None,
    profile: bool = False,
    labels: Mapping[str, Names] | None = None,
    **columns: Any,
) -> LifeTable:
    """Check a table of test results, and say what was read as what.

    `columns` are the fields of `Given`: one left as None is looked for, and False says that there
    is none. With `by`, a bad row marks its group in `bad_groups` and becomes a survivor with a
    count of 0. The arrays may share memory with each other, so they are not to be written to.
    `labels` names the columns of labels that go into `extra`, as in `{"lot": "Spool"}`; a list
    stands for the combination of its columns.
    """
    frame, asked = as_frame(data), Given(**columns)
    request = _Request([stress.name for stress in stresses], by, profile, labels or {})

    def worded(question: Question) -> str:
        return question.narrowed(
            asked._asdict(), lambda way: _is_consistent(frame, request, asked._replace(**way))
        )

    try:
        table, roles, given, lives, group_labels = _read(frame, request, asked)
    except Question as question:
        raise DataError(worded(question)) from None
    completed = [read_stress(table, table.find(stress.name), stress) for stress in stresses]
    profiles, profile_names = code_labels(table, table.find("profile")) if profile else (None, ())
    coded = {
        role: code_labels(table, label_columns(table, own, role))
        for role, own in request.labels.items()
        if role != "mode"
    }
    if roles.mode is not None:
        failed = (lives.upper < np.inf) & (lives.count > 0)
        failed = failed if lives.rows is None else np.bincount(lives.rows, failed, len(table)) > 0
        coded["mode"] = modes.code_modes(table, roles.mode, failed, row_a_unit="unit" not in coded)
    elif roles.status and roles.status[0].by_modes:
        modes.warn_of_pooling(table, roles.status[0].column)
    check_reading(table, roles, given, lives)

    def placed(values: Any) -> Any:
        return values if values is None or lives.rows is None else values[lives.rows]

    if (bad := placed(table.bad_rows)) is not None:
        lives = lives._replace(
            lower=np.where(bad, 1.0, lives.lower),
            upper=np.where(bad, np.inf, lives.upper),
            count=np.where(bad, 0.0, lives.count),
            entry=None if lives.entry is None else np.where(bad, 0.0, lives.entry),
        )
    series = {} if lives.series is None else {"series": lives.series.astype(float)}
    return LifeTable(
        lower=lives.lower,
        upper=lives.upper,
        count=lives.count,
        entry=lives.entry,
        columns=tuple(stress for stress, _ in completed),
        stresses={stress.name: placed(values) for stress, values in completed},
        rows=placed(table.frame.index),
        time_name=str(table.labels[roles.time[0]]) if len(roles.time) == 1 else "time",
        time_unit=lives.unit,
        group=placed(table.group),
        group_labels=group_labels,
        bad_groups=dict(sorted(table.bad_groups.items())),
        profile=placed(profiles),
        profile_names=profile_names,
        notes=(
            _describe_columns(table, roles, lives.unit, by_mode={"unit", "mode"} <= coded.keys()),
            lives.reading,
            *table.notes,
            *_describe_unused(table, roles, lives),
        ),
        status=lives.reading,
        warnings=(*table.warnings, *dict.fromkeys(map(worded, table.questions))),
        unused=tuple(table.labels[column] for column in roles.free),
        source=table.origin.source,
        extra={role: placed(codes) for role, (codes, _) in coded.items()} | series,
        extra_labels={role: names for role, (_, names) in coded.items()},
    ).tallied()


def frame_of_lives(frame: pd.DataFrame, stresses: Sequence[str], **columns: Any) -> pd.DataFrame:
    """The frame with a row for each row of its `life_table`, to read the stresses in other ways."""
    table, _, _, lives, _ = _read(frame, _Request(stresses), Given(**columns))
    return table.frame if lives.rows is None else table.frame.take(lives.rows)


def _read(frame: pd.DataFrame, request: _Request, given: Given) -> _Read:
    """Find the layout and the roles, and read the lives by them."""
    stresses, by, profile, labels = request
    label_names = [name for own in labels.values() for name in as_names(own)]
    table, given = lay_out(frame, [*as_names(by), *stresses], label_names, given)
    by_columns = [] if by is None else label_columns(table, by, "by")
    taken = dict.fromkeys(by_columns, "the group") | dict.fromkeys(
        map(table.find, stresses), "a stress"
    )
    if profile:
        taken[table.find("profile")] = "the profile"
    if len(as_names(labels.get("mode"))) > 1:
        raise DataError("mode= is one column.")
    for role, own in labels.items():
        taken |= dict.fromkeys(label_columns(table, own, role), f"the {role}")
    roles = find_roles(table, taken, **given._asdict())
    check_total_rows(table, roles, has_groups=bool(by_columns))
    check_unit_hours(table, roles, given)
    group_labels = None
    if by_columns:
        table.group, group_labels = code_groups(table, by_columns)
        _reject_groups_in_error(table, by_columns, group_labels)
    for column in (*taken, *(status.column for status in roles.status)):
        if column not in by_columns:
            table.reject_sheet_errors(column)
    lives = read_lives(table, roles, given)
    if "unit" not in labels or roles.serial is not None:
        lives = merge_histories(table, roles, lives)
    return _Read(table, roles, given, lives, group_labels)


def _is_consistent(frame: pd.DataFrame, request: _Request, given: Given) -> bool:
    """Whether the first rows can be read with these options. Another question may still follow."""
    try:
        return _read(frame.iloc[:HEAD_ROWS], request, given).table.bad_rows is None
    except DataError as error:
        return isinstance(error, Question)


def _reject_groups_in_error(table: Table, columns: list[int], labels: pd.Index) -> None:
    """The labels are looked at, and not the rows, of which there may be many more."""
    for level, column in enumerate(columns):
        own = labels.levels[level] if isinstance(labels, pd.MultiIndex) else labels
        if own.dtype.kind == "O" and re.search("#|Err:", "".join(map(str, own.tolist()))):
            table.reject_sheet_errors(column)


def _describe_columns(table: Table, roles: Roles, unit: str | None, by_mode: bool) -> str:
    names = [table.name(column) for column in roles.time]
    span = "that" if roles.dated else "the interval"
    time = f"column {names[0]}" if len(names) == 1 else f"{span} from {' to '.join(names)}"
    if unit and not all(unit in name.casefold() for name in names):
        time += f", in {unit}"
    count = "each row is one unit" + (" and mode" if by_mode else "")
    if roles.tallies is not None:
        count = describe_tallies(table, roles.tallies)
    elif roles.count is not None:
        count = f"the count of units is column {table.name(roles.count)}"
    entry = "" if roles.entry is None else f"; the age at entry is column {table.name(roles.entry)}"
    return f"The time is {time}; {count}{entry}."


def _describe_unused(table: Table, roles: Roles, lives: Lives) -> list[str]:
    columns = sorted({*roles.free, *roles.ignored} - set(lives.sets_apart))
    names = [table.name(column) for column in columns if table.labels[column] != ROW]
    if len(names) > _MOST_NAMES:
        names[_MOST_NAMES:] = [f"{len(names) - _MOST_NAMES:,} more"]
    if len(names) > 1:
        return [f"Columns {', '.join(names[:-1])} and {names[-1]} are not used."]
    return [f"Column {name} is not used." for name in names]
