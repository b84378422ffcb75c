"""A frame's columns as arrays, and the faults found in their rows."""

import copy
import functools
import re
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables import limits
from jaxalt.tables.columns.questions import Question, Reading
from jaxalt.tables.notation.clock import is_date, read_clock
from jaxalt.tables.notation.headers import TIME_UNITS, Header, find_column, is_unit, parse_header
from jaxalt.tables.notation.hints import SUMMARY
from jaxalt.tables.notation.numerals import (
    NO_NUMBER,
    as_float,
    decimal_evidence,
    looks_numeric,
    parse_number,
    parse_plain,
    split_number,
)
from jaxalt.tables.notation.origin import Origin, shown
from jaxalt.tables.notation.sheet_errors import explain_sheet_error, is_sheet_error
from jaxalt.tables.notation.units import temperature_unit

_SECONDS = {"milliseconds": 1e-3, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_SECONDS["weeks"] = 7 * _SECONDS["days"]
_SAMPLE = 200
HEAD_ROWS = 2_000
_FROM_DATES = " Subtract each unit's start to get its age, or give both dates as time=(start, end)."
_CORRECT = " Correct it, or remove the row."
_MARK_SURVIVOR = " Write a survivor as 1000+."
_MARKED = re.compile(r"[\d.,]+\s*[^\d\s.,]+|\([\d.,]+\)")
_PERCENT = re.compile(r"(?i)(?<![\d\s])\s*%|^\s*%|(?<![a-z])(percent|pct)")  # not "85% RH"
_SUMMARY_ROWS = 10
_MARKS = {"": 0, ">": 1, ">=": 1, "≥": 1, "<": -1, "<=": -1, "≤": -1}


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where a cell is empty or at fault
    marks: np.ndarray | None = None  # 1 for "1000+" or ">1000", -1 for "<1000"
    unit: str | None = None  # if the cells carry it


class Table:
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

    def probe(self, rows: np.ndarray | None = None) -> "Table":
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
    def head(self) -> "Table":
        """A probe of the first rows, for a pattern that runs from row to row."""
        return self.probe(np.arange(min(len(self), HEAD_ROWS)))

    @functools.cached_property
    def some(self) -> "Table":
        """A probe of rows from all through the table."""
        return self.probe(spread(len(self)))

    def with_frame(self, frame: pd.DataFrame, *notes: str) -> "Table":
        """The same rows, with other columns."""
        made = Table(frame)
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
            text = (
                problem(row) if callable(problem) else problem.replace("{}", self.cell(column, row))
            )
            if isinstance(value := self.array(column)[row], str) and is_sheet_error(value):
                opening = "it is not a number: " if "not a number" in text else ""
                text = opening + explain_sheet_error(value)
            name = shown(self.written[column][row]) if column in self.written else self.name(column)
            return f"Column {name}, {self.origin.row(row)}{more}: {text}"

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

    def holds_amounts(self, column: int) -> bool:
        kind = self.array(column).dtype.kind
        if kind in "fiumMb":
            return kind in "fium"
        values = [value for value in self.sample(column) if value is not None]
        return not values or any(
            looks_numeric(value)
            or read_clock(value)
            or (isinstance(value, str) and split_number(value)[2].strip("+ ") in TIME_UNITS)
            for value in values
        )

    def holds_dates(self, column: int) -> bool:
        kind = self.array(column).dtype.kind
        if kind != "O":
            return kind == "M"
        values = [value for value in self.sample(column) if value is not None]
        return 2 * sum(map(is_date, values)) > len(values)

    def amounts(self, column: int) -> np.ndarray | None:
        """A column of a `probe` as floats, or None if it holds something else or nothing."""
        try:
            values = (
                self.numbers(column, is_time=True).values if self.holds_amounts(column) else None
            )
        except DataError:
            return None
        return None if values is None or np.isnan(values).all() else values

    def whole(self, column: int) -> np.ndarray | None:
        """The same, if it could be a count. NaN stands for an empty cell."""
        values = self.amounts(column)
        if values is None or ((values < 0) | (values > np.floor(values)) | (values > 2**53)).any():
            return None
        return values

    def counts(self, column: int, *, gaps: bool = False) -> np.ndarray:
        if _PERCENT.search(str(self.labels[column])):
            raise DataError(
                f"Column {self.name(column)} is headed as a percentage. Give the number of units."
            )
        counts = self.numbers(column).values
        whole = self.array(column).dtype.kind in "iu" or (counts == np.floor(counts)).all()
        if not (whole and 0 <= counts.min() <= counts.max() <= 2**53):
            self.reject_missing(np.isnan(counts) & (not gaps), column)
            wrong = (counts < 0) | (counts > 2**53) | (counts > np.floor(counts))
            self.reject(
                wrong, column, "{} is not a count of units. Give a whole number, 0 or more."
            )
            counts[wrong] = 0
        return counts

    def numbers(self, column: int, *, is_time: bool = False) -> Numbers:
        """A column as floats. A cell that is neither a number nor empty is a fault."""
        array = self.array(column)
        kind = array.dtype.kind
        if kind in "fiu" or (kind == "b" and not is_time):
            # A copy, or a later edit of the frame would change a fit's data.
            if isinstance(array, np.ndarray):
                return Numbers(array.astype(float))
            return Numbers(self.series(column).to_numpy(dtype=float, na_value=np.nan, copy=True))
        if kind == "m" and is_time:
            unit = self._duration_unit(column)
            seconds = self.series(column) / pd.Timedelta(seconds=1)
            return Numbers(seconds.to_numpy(float, na_value=np.nan) / _SECONDS[unit], None, unit)
        if kind in "Mmbc":
            way_out = _FROM_DATES if kind == "M" else ""
            raise DataError(
                f"Column {self.name(column)}, {self.origin.row(0)}: {self.cell(column, 0)} is "
                f"not a number; the column's type is {array.dtype}.{way_out}"
            )
        return self._parsed(column, is_time)

    def _duration_unit(self, column: int) -> str:
        unit = self.headers[column].time_unit
        return unit if unit is not None and unit in _SECONDS else "hours"

    def _parsed(self, column: int, is_time: bool) -> Numbers:
        codes, cells = self.distinct(column)
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in cells]
        if self.origin.decimal != ",":
            plain = parse_plain(np.fromiter(cells, dtype=object, count=len(cells)))
            if plain is not None:
                return Numbers(np.append(plain, np.nan)[codes])
        decimal = self._decimal_mark(column, cells)
        # The last place is for code -1.
        values = np.full(len(cells) + 1, np.nan)
        marks = np.zeros(len(cells) + 1, dtype=np.int8)
        wrong = np.zeros(len(cells) + 1, dtype=bool)
        units: dict[int, str] = {}
        clocks = self._clocks(column, codes, cells) if is_time else {}
        for i, cell in enumerate(cells):
            value: float | None
            if i in clocks:
                units[i] = self._duration_unit(column)
                marks[i], value = _MARKS.get(clocks[i][0], 0), clocks[i][1] / _SECONDS[units[i]]
            elif isinstance(cell, str):
                if cell.casefold() in NO_NUMBER:
                    continue
                before, number, after = split_number(cell)
                value = parse_number(number, decimal)
                if after.startswith("+") or after.endswith("+"):
                    before, after = before + ">", after.strip("+ ")
                if after:
                    units[i] = _unit_name(after)
                if before not in (_MARKS if is_time else ("",)) or (after and not is_unit(after)):
                    value = None
                marks[i] = _MARKS.get(before, 0)
            else:
                value = None if is_time and isinstance(cell, bool) else as_float(cell)
            wrong[i] = value is None
            values[i] = np.nan if value is None else value
        self.reject(
            wrong[codes], column, lambda row: _no_number(cells[codes[row]], decimal, is_time)
        )
        units = {i: unit for i, unit in units.items() if not wrong[i]}
        unit = self._one_unit(column, codes, units, is_time)
        return Numbers(values[codes], marks[codes] if marks.any() else None, unit)

    def _clocks(self, column: int, codes: np.ndarray, cells: list) -> dict[int, tuple[str, float]]:
        """The marks and seconds of the cells that are durations, such as 25:10:00."""
        unit = self.headers[column].time_unit
        in_minutes = unit in ("minutes", "seconds")
        clocks = {
            i: clock
            for i, cell in enumerate(cells)
            if not isinstance(cell, float)
            and (clock := read_clock(cell, short_is_minutes=in_minutes))
        }
        if not clocks or unit in _SECONDS:
            return clocks
        bare = [i for i, cell in enumerate(cells) if looks_numeric(cell) and cell not in (0, "0")]
        self.reject(
            np.isin(codes, bare),
            column,
            "{} stands among durations in h:mm:ss. Write it so too, or put its unit in the header.",
        )
        if short := [c for c in cells if isinstance(c, str) and re.fullmatch("[^:]+:[^:]+", c)]:
            self.warnings.append(
                f"Column {self.name(column)}: {shown(short[0])} is read as hours and minutes. To "
                "settle it, end the header with (h:mm), or with (mm:ss) for minutes and seconds."
            )
        return clocks

    def _decimal_mark(self, column: int, cells: list) -> str:
        if self.origin.decimal:
            return self.origin.decimal
        needs, doubtful = decimal_evidence(cells)
        if not needs and doubtful and "," in doubtful:
            self.reject(
                self.rows_where(
                    column, lambda cell: "," in (decimal_evidence([str(cell).strip()])[1] or "")
                ),
                column,
                "the comma in {} may mark decimals or thousands. Convert the column to numbers, "
                "or read the file with jaxalt.read(path, decimal=...).",
            )
        return next(iter(needs), ".")

    def _one_unit(
        self, column: int, codes: np.ndarray, units: dict[int, str], is_time: bool
    ) -> str | None:
        """The unit that cells such as "85 °C" carry, which must be the same throughout."""
        if not units:
            return None
        header = self.headers[column]
        stated = header.temperature or (header.time_unit if is_time else header.unit)
        unit = _unit_name(stated) if stated else next(iter(units.values()))
        other = [i for i, found in units.items() if found.casefold() != unit.casefold()]
        if not stated:
            other += [i for i, found in units.items() if found != unit]  # mV is not MV
        self.reject(
            np.isin(codes, other),
            column,
            f"{{}} is not in the column's unit, {unit}. Write all values in one unit.",
        )
        return unit


def _no_number(cell: object, decimal: str, is_time: bool) -> str:
    mark = f" with a decimal {'comma' if decimal == ',' else 'point'}"
    fault = f"{shown(cell)} is not a number{mark if decimal_evidence([cell])[0] else ''}."
    if is_time and is_date(cell):
        return fault + _FROM_DATES
    return fault + _CORRECT + (_MARK_SURVIVOR if is_time and _MARKED.fullmatch(str(cell)) else "")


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


def _unit_name(text: str) -> str:
    return temperature_unit(text) or TIME_UNITS.get(text.casefold(), text)
