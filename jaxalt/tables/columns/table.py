"""A frame's columns as numbers, however their cells are written."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.phrases import Phrase, phrase
from jaxalt.tables.columns.checked_frame import CheckedFrame
from jaxalt.tables.notation.clock import is_date, read_clock
from jaxalt.tables.notation.headers import TIME_UNITS, is_unit
from jaxalt.tables.notation.numerals import (
    NO_NUMBER,
    as_float,
    decimal_evidence,
    looks_numeric,
    parse_number,
    parse_plain,
    split_number,
)
from jaxalt.tables.notation.origin import shown
from jaxalt.tables.notation.units import temperature_unit

_SECONDS = {"milliseconds": 1e-3, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_SECONDS["weeks"] = 7 * _SECONDS["days"]
_FROM_DATES = phrase(
    " Subtract each unit's start to get its age, or give both dates as {}.",
    Phrase("time=(start, end)", "--time START,END"),
)
_CORRECT = " Correct it, or remove the row."
_MARK_SURVIVOR = " Write a survivor as 1000+."
_MARKED = re.compile(r"[\d.,]+\s*[^\d\s.,]+|\([\d.,]+\)")
_PERCENT = re.compile(r"(?i)(?<![\d\s])\s*%|^\s*%|(?<![a-z])(percent|pct)")  # not "85% RH"
_MARKS = {"": 0, ">": 1, ">=": 1, "≥": 1, "<": -1, "<=": -1, "≤": -1}


class Numbers(NamedTuple):
    values: np.ndarray  # NaN where a cell is empty or at fault
    marks: np.ndarray | None = None  # 1 for "1000+" or ">1000", -1 for "<1000"
    unit: str | None = None  # if the cells carry it


class Table(CheckedFrame):
    """A frame being checked, whose columns can be read as numbers."""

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
                "or read the file with "
                + Phrase("jaxalt.read(path, decimal=...)", "--decimal")
                + ".",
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


def _unit_name(text: str) -> str:
    return temperature_unit(text) or TIME_UNITS.get(text.casefold(), text)
