"""A sample of a table's rows and their lives, against which an unused column is held."""

from functools import cached_property

import numpy as np
import pandas as pd

from jaxalt.tables.columns.roles import Given, Roles
from jaxalt.tables.columns.table import Table, combined, spread
from jaxalt.tables.columns.times import Lives

_ROWS = 400  # from each of the top, the end, the middle, the failures and the survivors


class Evidence:
    """A sample of the rows, with what has been read from them."""

    def __init__(self, table: Table, roles: Roles, given: Given, lives: Lives) -> None:
        rows = spread(len(table), _ROWS)
        if len(rows) < len(table):
            failed = lives.upper < np.inf
            rare = np.flatnonzero(failed if 2 * np.count_nonzero(failed) < len(table) else ~failed)
            rows = np.union1d(rows, rare[spread(len(rare), _ROWS // 3)])
        if table.bad_rows is not None:
            rows = rows[~table.bad_rows[rows]]
        self.table, self.roles, self.given = table.probe(rows), roles, given
        self.lower, upper = lives.lower[rows], lives.upper[rows]
        self.failed = upper < np.inf
        self.time = np.where(self.failed, upper, self.lower)
        self.is_timed = len(roles.time) == 1
        self.lacks_status = given.seeks_status and not roles.status and bool(self.failed.all())

    @cached_property
    def cell(self) -> np.ndarray:
        return self.table.cells(self.roles.cell)

    @cached_property
    def outcome(self) -> np.ndarray:
        """A code that rows share if a count could have made them one."""
        ends = (pd.factorize(each)[0] for each in (self.lower, self.time, self.failed))
        return combined([self.cell, *ends])

    @cached_property
    def at_end(self) -> np.ndarray:
        """The rows that have their cell's longest time."""
        longest = np.zeros(self.cell.max() + 1)
        np.maximum.at(longest, self.cell, self.time)
        return self.time == longest[self.cell]

    @cached_property
    def is_scheduled(self) -> bool:
        return is_schedule(self.time)

    def goes_with_cell(self, values: np.ndarray) -> bool:
        """Whether a column only repeats the conditions, as the oven does the temperature."""
        cells = self.cell.max() + 1
        return bool(cells < len(values) and kinds_of(self.cell, values) == cells)

    def numbers_rows(self, values: np.ndarray) -> bool:
        """Whether the values run without a gap, through the table or within each cell."""
        if len(values) < 3 or np.isnan(values).any() or (values % 1).any():
            return False
        if len(values) < 6 and (np.diff(values) != 1).any():
            return False  # a few counts may do so by chance
        if kinds_of(values) == len(values) > np.ptp(values):
            return True
        order = np.lexsort((values, self.cell))
        steps = np.diff(values[order])[np.diff(self.cell[order]) == 0]
        return len(steps) > 1 and bool((steps == 1).all())


def is_schedule(times: np.ndarray) -> bool:
    """Whether the times look chosen, as those of inspections are, and not observed."""
    times = np.unique(times)
    if len(times) < 3:
        return False
    steps, growth = np.diff(times), times[2:] / times[1:-1]
    is_regular = np.allclose(steps, steps[0]) or (len(times) > 3 and np.allclose(growth, growth[0]))
    return bool(is_regular or ((times % 10 == 0) | (times % 24 == 0)).all())


def kinds_of(*arrays: np.ndarray) -> int:
    """The number of different values, or combinations of values."""
    codes = [pd.factorize(array, use_na_sentinel=False)[0] for array in arrays]
    return int(combined(codes).max()) + 1
