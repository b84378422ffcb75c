"""Where each group's rows are in a table, and their values as padded arrays."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided

from jaxalt.tables.records import LifeTable


class Groups:
    """Rows that say nothing about life are left out.

    Only with `in_turn` is each group sure to start where the one before it ends.
    """

    def __init__(self, table: LifeTable, in_turn: bool = False) -> None:
        self._table = table
        self.count = 1 if table.group_labels is None else len(table.group_labels)
        self.counted = bool((table.count != 1).any())
        self.order: np.ndarray | None = None  # None if the table's own order will do
        group, rows = table.group, len(table.lower)
        if (self.counted and not table.count.all()) or not table.lower.min() > 0:
            live = (table.count > 0) & ((table.lower > 0) | (table.upper < np.inf))
            if not live.all():
                self.order = np.flatnonzero(live)
                group, rows = None if group is None else group[self.order], len(self.order)
        if group is None:
            self.starts, self.sizes = np.zeros(1, np.intp), np.array([rows])
            return
        changes = group[1:] != group[:-1]
        if not in_turn and self.order is None and np.count_nonzero(changes) < self.count:
            heads = np.append(0, np.flatnonzero(changes) + 1)
            self.starts, self.sizes = np.zeros((2, self.count), np.intp)
            self.starts[group[heads]], self.sizes[group[heads]] = heads, np.diff(heads, append=rows)
            if self.sizes.sum() == rows:  # each group is in one piece
                return
        if (group[1:] < group[:-1]).any():
            # NumPy sorts keys of 16 bits by radix, in linear time.
            by_group = np.argsort(group.astype(np.uint16), kind="stable")
            if self.count > 1 << 16:
                high = (group >> 16).astype(np.uint16).take(by_group)
                by_group = by_group.take(np.argsort(high, kind="stable"))
            self.order = by_group if self.order is None else self.order[by_group]
            edges = np.append(0, np.cumsum(np.bincount(group, minlength=self.count)))
        else:
            edges = np.searchsorted(group, np.arange(self.count + 1, dtype=group.dtype))
        self.starts, self.sizes = edges[:-1], np.diff(edges)

    def rows(self, positions: np.ndarray) -> np.ndarray:
        return positions if self.order is None else self.order.take(positions)

    def _in_order(self, column: np.ndarray) -> np.ndarray:
        if self.order is None or len(self.order) < len(column):
            return column if self.order is None else column.take(self.order)
        ordered = np.empty_like(column)
        ordered[self._places] = column  # each group fills up in turn, which suits the cache
        return ordered

    @cached_property
    def _places(self) -> np.ndarray:
        places = np.empty(len(self._table.lower), np.intp)
        places[self.order] = np.arange(len(places))
        return places

    @cached_property
    def lower(self) -> np.ndarray:
        return self._in_order(self._table.lower)

    @cached_property
    def stresses(self) -> dict[str, np.ndarray]:
        return {name: self._in_order(values) for name, values in self._table.stresses.items()}

    @cached_property
    def exact(self) -> np.ndarray | None:
        """Which rows are failures, unless some are intervals."""
        exact = self._table.lower == self._table.upper
        return self._in_order(exact) if (exact | (self._table.upper == np.inf)).all() else None

    def range_of(self, stress: str) -> np.ndarray:
        """Each group's least and greatest value, of shape (2, groups); NaN without units."""
        present = np.flatnonzero(self.sizes)
        present = present[np.argsort(self.starts[present])]
        ends = np.full((2, self.count), np.nan)
        for extreme, own in zip((np.minimum, np.maximum), ends, strict=True):
            own[present] = extreme.reduceat(self.stresses[stress], self.starts[present])
        return ends


class PaddedRows:
    """The rows of some groups, of shape (groups, size). Each group's first fills its spare room."""

    def __init__(self, groups: Groups, numbers: np.ndarray, size: int) -> None:
        self._groups, self._first, sizes = groups, groups.starts[numbers], groups.sizes[numbers]
        self.shape, self._least = (len(numbers), size), int(sizes.min(initial=size))
        self._spare = np.arange(self._least, size) >= sizes[:, None]

    @cached_property
    def _positions(self) -> np.ndarray:
        return self._filled(self._first[:, None] + np.arange(self.shape[1]))

    @cached_property
    def index(self) -> np.ndarray:
        """Into the table's columns."""
        return self._groups.rows(self._positions)

    def of(self, column: np.ndarray) -> np.ndarray:
        """From a column of `Groups`. Copying a run of rows is far quicker than fetching each."""
        room = len(column) - self.shape[1] + 1
        if self._first.max(initial=0) >= room:
            return column.take(self._positions)
        runs = as_strided(column, (room, self.shape[1]), column.strides * 2, writeable=False)
        return self._filled(runs[self._first])

    def _filled(self, values: np.ndarray) -> np.ndarray:
        np.copyto(values[:, self._least :], values[:, :1].copy(), where=self._spare)
        return values

    def zero_spare(self, values: np.ndarray) -> None:
        values[:, self._least :] *= ~self._spare
