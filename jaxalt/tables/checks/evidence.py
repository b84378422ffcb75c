"""A sample of a table's rows and their lives, against which a reading is checked."""

from functools import cached_property

import numpy as np
import pandas as pd

from jaxalt.tables.columns.checked_frame import combined, is_largest, kinds_of, spread
from jaxalt.tables.columns.options import Given, Roles
from jaxalt.tables.columns.table import Table
from jaxalt.tables.columns.times import Lives

_ROWS = 400  # from each of the top, the end, the middle, the failures and the survivors


class Evidence:
    """A sample of the lives, and for each the row that it was read from."""

    def __init__(self, table: Table, roles: Roles, given: Given, lives: Lives) -> None:
        picked = spread(len(lives.lower), _ROWS)
        if len(picked) < len(lives.lower):
            failed = lives.upper < np.inf
            rare = np.flatnonzero(failed if 2 * np.count_nonzero(failed) < len(failed) else ~failed)
            picked = np.union1d(picked, rare[spread(len(rare), _ROWS // 3)])
        rows = picked if lives.rows is None else lives.rows[picked]
        if table.bad_rows is not None:
            picked, rows = (each[~table.bad_rows[rows]] for each in (picked, rows))
        self.table, self.roles, self.given = table.probe(rows), roles, given
        self.lower, self.upper = lives.lower[picked], lives.upper[picked]
        self.count, self.failed = lives.count[picked], self.upper < np.inf
        self.time = np.where(self.failed, self.upper, self.lower)
        self.is_sample = len(picked) < len(lives.lower)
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
        return is_largest(self.time, self.cell)

    @cached_property
    def is_scheduled(self) -> bool:
        """Whether the times look chosen, as those of inspections are, and not observed."""
        times = np.unique(self.time)
        if len(times) < 3:
            return False
        steps, growth = np.diff(times), times[2:] / times[1:-1]
        is_regular = np.allclose(steps, steps[0]) or (
            len(times) > 3 and np.allclose(growth, growth[0])
        )
        return bool(is_regular or ((times % 10 == 0) | (times % 24 == 0)).all())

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

    def repeats_time(self, values: np.ndarray) -> bool:
        """Whether the values are the time in another unit."""
        ratios = (values / np.maximum(self.time, 1e-300))[np.abs(values) > 0]
        return len(ratios) > 1 and bool(np.ptp(ratios) < 0.03 * ratios.max())
