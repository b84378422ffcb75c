"""A frame's columns as arrays, and the faults found in their rows."""

import copy
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.phrases import Phrase, for_report
from jaxalt.tables import limits
from jaxalt.tables.columns.questions import Question, Reading
from jaxalt.tables.notation.headers import Header, find_column, parse_header
from jaxalt.tables.notation.hints import SUMMARY
from jaxalt.tables.notation.origin import Origin, shown
from jaxalt.tables.notation.sheet_errors import explain_sheet_error, is_sheet_error

_SAMPLE = 200
HEAD_ROWS = 2_000
_SUMMARY_ROWS = 10


class CheckedFrame:
    """A frame being checked. A fault raises, or once there are groups, marks the row's group."""

    def __init__(self, frame: pd.DataFrame) -> None:
        limits.check_shape(len(frame), frame.shape[1], "the table")
        if 0 in frame.shape:
            raise DataError("The table has no rows of data.")
        self.frame = frame
        self.labels: list[Hashable] = frame.columns.tolist()
        self.headers: list[Header] = [parse_header(label) for label in self.labels]
        self.origin = Origin(frame)
        self.notes: list[str] = list(self.origin.notes)
        self.warnings: list[str] = list(self.origin.warnings)
        self.questions: list[Question] = []  # the warnings that offer another reading
        self.group: np.ndarray | None = None
        self.bad_groups: dict[int, str] = {}
        self.bad_rows: np.ndarray | None = None
        self.written: dict[int, np.ndarray] = {}  # for a stacked column, each row's own header
        self._series: dict[int, pd.Series] = {}
        self._samples: dict[int, list] = {}
        self._distinct: dict[int, tuple[np.ndarray, list]] = {}
        self._cells: dict[tuple[int, ...], np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def probe(self, rows: np.ndarray | None = None) -> Self:
        """Some rows, or all, to look at without a mark on the table or its groups."""
        other = copy.copy(self)
        other.group, other.warnings, other.questions = None, [], []
        other.__dict__.pop("head", None)
        other.__dict__.pop("some", None)
        if rows is not None and not np.array_equal(rows, np.arange(len(self))):
            other.frame = self.frame.take(rows)
            other._series, other._samples, other._distinct, other._cells = {}, {}, {}, {}
        return other

    @functools.cached_property
    def head(self) -> Self:
        """A probe of the first rows, for a pattern that runs from row to row."""
        return self.probe(np.arange(min(len(self), HEAD_ROWS)))

    @functools.cached_property
    def some(self) -> Self:
        """A probe of rows from all through the table."""
        return self.probe(spread(len(self)))

    def with_frame(self, frame: pd.DataFrame, *notes: str) -> Self:
        """The same rows, with other columns."""
        made = type(self)(frame)
        made.origin, made.notes, made.written = self.origin, [*self.notes, *notes], self.written
        return made

    def new_label(self, label: str) -> str:
        return self.new_label("_" + label) if label in self.labels else label

    def find(self, name: Hashable) -> int:
        return find_column(name, self.labels)

    def name(self, column: int) -> str:
        """A column's header, quoted."""
        return shown(self.labels[column])

    def only(self, columns: Sequence[int], role: str, option: str) -> int | None:
        """The one column that seems to have a role, if there is any."""
        if len(columns) > 1:
            raise Question(
                f"The {role} may be column {' or '.join(map(self.name, columns[:6]))}.",
                *(Reading(f"it is {self.name(c)}", {option: self.labels[c]}) for c in columns[:6]),
            )
        return columns[0] if columns else None

    def numbers_rows(self, column: int) -> bool:
        series = self.series(column)
        if series.dtype.kind not in "iu" or series.hasnans:
            return False
        return series.max() - series.min() == len(series) - 1 and series.is_unique

    def series(self, column: int) -> pd.Series:
        if column not in self._series:
            label = self.labels[column]
            by_label = isinstance(label, str) and self.frame.columns.is_unique
            self._series[column] = self.frame[label] if by_label else self.frame.iloc[:, column]
        return self._series[column]

    def array(self, column: int) -> Any:
        """A column's NumPy or pandas array, which is not to be written to."""
        # Making a Series costs more than all the checks of a small table's column.
        if (fetch := getattr(self.frame, "_get_column_array", None)) is not None:
            return fetch(column)
        series = self.series(column)
        return series.to_numpy() if isinstance(series.dtype, np.dtype) else series.array

    def cell(self, column: int, row: int) -> str:
        """A cell's value, quoted."""
        value = self.series(column).iloc[row]
        return "an empty cell" if pd.isna(value) is True else shown(value)

    def reject(self, rows: np.ndarray, column: int, problem: str | Callable[[int], str]) -> None:
        """Report a problem at the rows of a mask. "{}" in it stands for the cell's value."""
        if not rows.any():
            return
        positions = np.flatnonzero(rows)

        def message(row: int, more: str = "") -> str:
            text = problem(row) if callable(problem) else _filled(problem, self.cell(column, row))
            if isinstance(value := self.array(column)[row], str) and is_sheet_error(value):
                text = explain_sheet_error(value)
            name = shown(self.written[column][row]) if column in self.written else self.name(column)
            return f"Column {name}, {self.origin.row(row)}{more}: " + text

        if self.group is None:
            more = f" (and {len(positions) - 1:,} more)" if len(positions) > 1 else ""
            raise DataError(message(int(positions[0]), more))
        self.bad_rows = rows if self.bad_rows is None else self.bad_rows | rows
        groups, firsts = np.unique(self.group[positions], return_index=True)
        for group, row in zip(groups.tolist(), positions[firsts].tolist(), strict=True):
            if group not in self.bad_groups:
                self.bad_groups[group] = message(row)

    def reject_missing(self, rows: np.ndarray, column: int) -> None:
        self.reject(rows, column, "the value is missing. Fill it in, or remove the row.")

    def reject_sheet_errors(self, column: int) -> None:
        """A cell such as #N/A would pass for a label or a mark."""
        if self.array(column).dtype.kind == "O" and any(
            map(is_sheet_error, self.distinct(column)[1])
        ):
            self.reject(self.rows_where(column, is_sheet_error), column, "")

    def refuse_total_row(self) -> None:
        """A sum under the last row would pass for one more unit, with a long life."""
        start = max(1, len(self) - _SUMMARY_ROWS)
        for column in range(len(self.labels)):
            labels = self.array(column)
            if labels.dtype.kind not in "OU":
                continue
            for row, label in enumerate(labels[start:].tolist(), start):
                is_total = isinstance(label, str) and SUMMARY.fullmatch(label)
                if is_total and self.frame.index[self.series(column).isin([label])].nunique() == 1:
                    raise DataError(self.summary_row(column, row))

    def summary_row(self, column: int, row: int) -> str:
        return (
            f"Column {self.name(column)}, {self.origin.row(row)}: {self.cell(column, row)} looks "
            "like a summary of other rows, not a unit. Remove the row, or give it another label."
        )

    def distinct(self, column: int) -> tuple[np.ndarray, list]:
        """A code for each row, -1 where it is missing, and the values that the codes stand for."""
        if column not in self._distinct:
            try:
                codes, values = pd.factorize(self.array(column))
            except (TypeError, NotImplementedError):
                raise DataError(
                    f"Column {self.name(column)} holds lists or other compound values. "
                    "Put one number or word in each cell."
                ) from None
            self._distinct[column] = codes, np.asarray(values, dtype=object).tolist()
        return self._distinct[column]

    def cells(self, columns: Sequence[int]) -> np.ndarray:
        """A code for each row, which is the same where these columns are."""
        if not (key := tuple(columns)):
            return np.zeros(len(self), np.intp)
        if key not in self._cells:
            self._cells[key] = combined([self.cells(key[:-1]), self.distinct(key[-1])[0] + 1])
        return self._cells[key].copy()

    def rows_where(self, column: int, test: Callable[[Any], bool]) -> np.ndarray:
        """The mask of the rows whose cell passes a test, which is given None for an empty one."""
        codes, values = self.distinct(column)
        return np.array([test(value) for value in (*values, None)])[codes]

    def sample(self, column: int) -> list:
        """Distinct values from the top, the end and all through a column; None for a gap."""
        if column not in self._samples:
            values = np.array(self.array(column).take(spread(len(self))), dtype=object)
            values[pd.isna(values)] = None
            self._samples[column] = list(
                dict.fromkeys(v for v in values if isinstance(v, Hashable))
            )
        return self._samples[column]


def _filled(problem: str, cell: str) -> str:
    return Phrase(*(each.replace("{}", cell) for each in (problem, for_report(problem))))


def combined(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One code for each combination of several codes, none of them negative."""
    joint = codes[0]
    for more in codes[1:]:
        joint = pd.factorize(joint * (more.max() + 1) + more)[0]
    return joint


def kinds_of(*arrays: np.ndarray) -> int:
    """The number of different values, or combinations of values."""
    codes = [pd.factorize(array, use_na_sentinel=False)[0] for array in arrays]
    return int(combined(codes).max()) + 1


def is_largest(values: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The mask of the rows that have their cell's largest value."""
    largest = np.full(cell.max() + 1, -np.inf)
    np.fmax.at(largest, cell, values)
    return values == largest[cell]


def spread(rows: int, each: int = _SAMPLE) -> np.ndarray:
    """Positions from the top, the end and all through so many rows, in order."""
    if rows <= 3 * each:
        return np.arange(rows)
    middle = np.linspace(each, rows - each - 1, each).astype(int)
    return np.concatenate([np.arange(each), middle, np.arange(rows - each, rows)])
