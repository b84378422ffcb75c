"""A table of test results as checked arrays."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables.columns import modes, times
from jaxalt.tables.columns.labels import code_groups, code_labels
from jaxalt.tables.columns.roles import Choice, Roles, find_roles
from jaxalt.tables.columns.status import SURVIVED, header_polarity, read_status
from jaxalt.tables.columns.stresses import read_stress
from jaxalt.tables.columns.table import Table
from jaxalt.tables.files.reader import Source, as_frame
from jaxalt.tables.records import LifeTable, StressColumn

_TOTAL = re.compile(r"(?i)\s*(grand )?(totals?|sum|summe|average|avg\.?|mean|median):?\s*")
_SUMMARY_ROWS = 10


def life_table(
    data: pd.DataFrame | Source,
    stresses: Sequence[StressColumn],
    *,
    time: Hashable | Sequence[Hashable] | None = None,
    failed: Choice = None,
    censored: Choice = None,
    count: Choice = None,
    entry: Choice = None,
    by: Hashable | Sequence[Hashable] | None = None,
    profile: bool = False,
    labels: Mapping[str, Hashable] | None = None,
) -> LifeTable:
    """Check a table of test results, and say what was read as what.

    A column left as None is looked for; False says that there is none. With `by`, a bad row marks
    its group in `bad_groups` and becomes a survivor with a count of 0. The arrays may share memory
    with each other, so they are not to be written to. `labels` names the columns of labels that
    go into `extra`, as in `{"lot": "Spool"}`.
    """
    table = Table(as_frame(data))
    stress_columns = [table.find(stress.name) for stress in stresses]
    by_names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    by_columns = [table.find(name) for name in by_names]
    if by is not None and not 0 < len(by_columns) == len(set(by_columns)):
        raise DataError("by= needs one column, or a list of different ones.")
    taken = dict.fromkeys(by_columns, "the group") | dict.fromkeys(stress_columns, "a stress")
    if profile:
        taken[table.find("profile")] = "the profile"
    labelled = {role: table.find(name) for role, name in (labels or {}).items()}
    taken |= {column: f"the {role}" for role, column in labelled.items()}
    roles = find_roles(
        table,
        taken,
        time=time,
        failed=failed,
        censored=censored,
        count=count,
        entry=entry,
        mode=labelled.get("mode"),
    )
    _refuse_total_row(table)
    group_labels = None
    if by_columns:
        table.group, group_labels = code_groups(table, by_columns)

    lower, upper, entries, time_unit, reading = _read_lives(table, roles)
    counts = _read_counts(table, roles.count)
    if (
        failed is None
        and censored is None
        and table.bad_rows is None
        and _lacks_words(table, roles)
    ):
        times.warn_of_pile_up(table, lower, upper, counts)
    completed = [
        read_stress(table, column, stress)
        for column, stress in zip(stress_columns, stresses, strict=True)
    ]
    profiles, profile_names = code_labels(table, table.find("profile")) if profile else (None, ())
    coded = {
        role: code_labels(table, column) for role, column in labelled.items() if role != "mode"
    }
    if "mode" in labelled:
        is_failure = (upper < np.inf) & (counts > 0)
        coded["mode"] = modes.code_modes(
            table, labelled["mode"], is_failure, row_a_unit="unit" not in labelled
        )
    if (bad := table.bad_rows) is not None:
        lower, upper = np.where(bad, 1.0, lower), np.where(bad, np.inf, upper)
        counts = np.where(bad, 0.0, counts)
        entries = None if entries is None else np.where(bad, 0.0, entries)

    return LifeTable(
        lower=lower,
        upper=upper,
        count=counts,
        entry=entries,
        columns=tuple(stress for stress, _ in completed),
        stresses={stress.name: values for stress, values in completed},
        rows=table.frame.index,
        time_name=str(table.labels[roles.time[0]]) if len(roles.time) == 1 else "time",
        time_unit=time_unit,
        group=table.group,
        group_labels=group_labels,
        bad_groups=dict(sorted(table.bad_groups.items())),
        profile=profiles,
        profile_names=profile_names,
        notes=(
            _describe_columns(table, roles, time_unit),
            f"{reading}: {_tally(table, roles, upper, counts)}.",
            *table.notes,
        ),
        warnings=tuple(table.warnings),
        source=table.origin.source,
        extra={role: codes for role, (codes, _) in coded.items()},
        extra_labels={role: names for role, (_, names) in coded.items()},
    )


def _refuse_total_row(table: Table) -> None:
    """A sum under the last row would pass for one more unit, with a long life."""
    start = max(1, len(table) - _SUMMARY_ROWS)
    for column in range(len(table.labels)):
        labels = table.array(column)
        if labels.dtype.kind not in "OU":
            continue
        for row, label in enumerate(labels[start:].tolist(), start):
            is_total = isinstance(label, str) and _TOTAL.fullmatch(label)
            if is_total and (table.series(column) == label).sum() == 1:
                raise DataError(
                    f"Column {table.name(column)}, {table.origin.row(row)}: {label!r} looks like a "
                    "summary of the rows above, not a unit. Remove the row, or give it another "
                    "label."
                )


def _lacks_words(table: Table, roles: Roles) -> bool:
    """Whether the failures are known only from a header, or from the lack of a status."""
    return len(roles.time) == 1 and all(table.array(c).dtype.kind in "biuf" for c in roles.status)


def _read_lives(
    table: Table, roles: Roles
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, str | None, str]:
    """Lower and upper ends, ages at entry, their unit, and how failures were told apart."""
    columns = roles.time if roles.entry is None else (*roles.time, roles.entry)
    numbers = {column: table.numbers(column, is_time=True) for column in columns}
    unit = times.common_unit(table, numbers)
    states, reading = _read_states(table, roles)
    first = numbers[roles.time[0]]
    if len(roles.time) == 2:
        ends = [numbers[column] for column in roles.time]
        lower, upper = times.from_two_ends(table, roles.time, ends, states)
        reading = reading or "There is no status column; an interval without an end is a survivor"
    else:
        lower, upper = times.from_one_time(table, roles.time[0], first, states)
        if first.marks is not None:
            reading = reading or "A time marked + or > is a survivor, and any other a failure"
        reading = reading or "There is no status column, so every time is a failure"
    if roles.entry is None:
        return lower, upper, None, unit, reading
    entries, marks, _ = numbers[roles.entry]
    if marks is not None:
        table.reject(marks != 0, roles.entry, "{} is not a plain number. Give the exact age.")
    return (
        times.with_entry(table, roles.entry, entries, lower, upper),
        upper,
        entries,
        unit,
        reading,
    )


def _read_states(table: Table, roles: Roles) -> tuple[np.ndarray | None, str]:
    if not roles.status:
        return None, ""
    column, *others = roles.status
    name, by_header = table.name(column), header_polarity(table.headers[column])
    if roles.by_modes:
        states, reading = modes.read_as_status(table, column, is_named=True)
        return states, f"In column {name}, {reading}"
    if others:
        _check_agreement(table, roles.status)
    states, reading = read_status(table, column, roles.polarity or by_header)
    if by_header and roles.polarity not in (None, by_header):
        unasked = read_status(table, column, by_header)[0]
        if not np.array_equal(states, unasked):
            table.warnings.append(
                f"Column {name} is read as asked ({reading}), but its header suggests the "
                f"opposite. Check whether {by_header}={name} was meant."
            )
    return states, f"In column {name}, {reading}"


def _check_agreement(table: Table, columns: list[int]) -> None:
    """Several columns look like the status: that leaves no doubt only if all say the same."""
    listed = " or ".join(table.name(column) for column in columns[:6])
    doubt = f"The status may be column {listed}. Say which with failed= or censored=."
    try:
        first, *others = (
            read_status(table, column, header_polarity(table.headers[column]))[0] == SURVIVED
            for column in columns
        )
    except DataError as error:
        raise DataError(f"{doubt} {error}") from None
    for other in others:
        if (differ := first != other).any():
            raise DataError(f"{doubt} They disagree in {table.origin.row(int(differ.argmax()))}.")


def _read_counts(table: Table, column: int | None) -> np.ndarray:
    if column is None:
        return np.ones(len(table))
    counts = table.numbers(column).values
    whole = table.array(column).dtype.kind in "iu" or (counts == np.floor(counts)).all()
    if not (whole and 0 <= counts.min() <= counts.max() <= 2**53):
        table.reject_missing(np.isnan(counts), column)
        table.reject(
            (counts < 0) | (counts > 2**53) | (counts > np.floor(counts)),
            column,
            "{} is not a count of units. Give a whole number, 0 or more.",
        )
    return counts


def _describe_columns(table: Table, roles: Roles, unit: str | None) -> str:
    names = [table.name(column) for column in roles.time]
    time = f"column {names[0]}" if len(names) == 1 else f"the interval from {' to '.join(names)}"
    if unit and not all(unit in name.casefold() for name in names):
        time += f", in {unit}"
    count = "each row is one unit"
    if roles.count is not None:
        count = f"the count of units is column {table.name(roles.count)}"
    entry = "" if roles.entry is None else f"; the age at entry is column {table.name(roles.entry)}"
    return f"The time is {time}; {count}{entry}."


def _tally(table: Table, roles: Roles, upper: np.ndarray, counts: np.ndarray) -> str:
    failed = upper < np.inf
    if roles.count is None and table.bad_rows is None:
        failures, units = int(np.count_nonzero(failed)), len(counts)
    else:
        failures, units = int(np.einsum("i,i->", counts, failed)), int(counts.sum())
    left_out = "" if table.bad_rows is None else ", apart from bad rows"
    return f"{failures:,} of {units:,} units failed{left_out}"
