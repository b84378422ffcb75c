"""A study's readings as padded data sets."""

from functools import cached_property

import numpy as np

from jaxalt.engine.batch import blank
from jaxalt.engine.layout import bucket
from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Block
from jaxalt.models.random_effect import LOT
from jaxalt.models.readings import ABSENT, EXACT
from jaxalt.models.records import Rows, Stress
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.groups import Groups
from jaxalt.study.study import Study, distinct

_MOST_PADDED_READINGS = 20_000_000


class Units:
    """Where each group's units are, and each unit's readings. A destructive one has one."""

    def __init__(self, study: Study) -> None:
        self.study, self._groups = study, Groups(study.table, in_turn=True)
        self.starts, self.sizes = self._groups.starts, self._groups.sizes
        self.first = self.lengths = self._order = None
        if not drift_design(study).model.repeated:
            return
        rows = self._groups.rows(np.arange(self.sizes.sum()))
        group = np.repeat(np.arange(len(self.sizes)), self.sizes)
        label = study.table.extra["unit"][rows].astype(np.intp)
        key = group * (label.max(initial=0) + 1) + label
        order = np.argsort(key, kind="stable")
        self._order, self.first = rows[order], np.flatnonzero(np.diff(key[order], prepend=-1))
        self.lengths = np.diff(self.first, append=len(key))
        self.sizes = np.bincount(group[self.first], minlength=len(self.sizes))
        self.starts = np.cumsum(self.sizes) - self.sizes

    @cached_property
    def lots(self) -> np.ndarray:
        """Each row's lot, numbered from 0 within its group."""
        table = self.study.table
        group = np.zeros(len(table.count), np.intp) if table.group is None else table.group
        codes, first = distinct([group, table.extra[LOT]], len(group))
        return codes - np.searchsorted(group[first], group)

    def first_rows(self, units: np.ndarray) -> np.ndarray:
        if self.first is None or self._order is None:
            return self._groups.rows(units)
        return self._order[self.first[units]]

    def all_rows(self, units: np.ndarray, depth: int) -> tuple[np.ndarray, np.ndarray]:
        """For units of shape (sets, size), rows of shape (sets, depth, size), and the real ones."""
        assert self.first is not None and self.lengths is not None and self._order is not None
        slot = np.arange(depth)[:, None]
        real = slot < self.lengths[units][:, None]
        return self._order[self.first[units][:, None] + slot * real], real

    def by_unit(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows in order of their units, and where each unit's begin."""
        assert self.first is not None and self._order is not None
        return self._order, self.first

    def most_readings(self) -> np.ndarray:
        """Of any one unit, in each group."""
        most = np.ones(len(self.sizes), np.intp)
        if self.lengths is not None and len(self.lengths):
            most[self.sizes > 0] = np.maximum.reduceat(self.lengths, self.starts[self.sizes > 0])
        return most


class ReadingSets:
    def __init__(self, units: Units, block: Block, like: "ReadingSets | None" = None) -> None:
        self.units, self._design = units, drift_design(block)
        self._size: int = block.sets.cost if like is None else like._size
        self._depth = 1
        if self._design.model.lots:
            self._lots = bucket(int(units.lots.max()) + 1, 2, 4)
            if self._size * self._lots > _MOST_PADDED_READINGS:
                raise DataError(
                    "The number of lots times that of readings is over the limit of "
                    f"{_MOST_PADDED_READINGS:,}. Fit parts of the data apart with by= (--by)."
                )
        if self._design.model.repeated:
            self._size = bucket(int(units.sizes[block.members].max()), 2, 32)
            self._depth = bucket(int(units.most_readings()[block.members].max()), 2, 4)
            if self._size * self._depth > _MOST_PADDED_READINGS:
                raise DataError(
                    f"The number of units times the most readings of one is over the limit of "
                    f"{_MOST_PADDED_READINGS:,}. Keep fewer readings of the units that have most."
                )
        self.cost = block.model.cost_of(self._size, self._depth)

    def source(self, number: int) -> np.ndarray:
        return self.units.first_rows(
            self.units.starts[number] + np.arange(self.units.sizes[number])
        )

    def origin(self, numbers: np.ndarray) -> Stress:
        first = self.units.first_rows(self.units.starts[numbers])
        values = {name: v[first] for name, v in self.units.study.table.stresses.items()}
        return self._design.origin(values, len(first))

    def _units(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slot = np.arange(self._size)
        real, first = slot < self.units.sizes[numbers, None], self.units.starts[numbers, None]
        return np.where(real, first + slot, first), real

    def places(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The table's row behind each reading of `take`, and those that are not padding."""
        units, real = self._units(numbers)
        if not self._design.model.repeated:
            return self.units.first_rows(units), real
        index, read = self.units.all_rows(units, self._depth)
        return index, read & real[:, None]

    def take(self, numbers: np.ndarray) -> Rows:
        design, table, (units, real) = self._design, self.units.study.table, self._units(numbers)
        index = self.units.first_rows(units)
        weight = np.multiply(table.count.take(index), real, out=blank(index.shape))
        stresses = {name: values.take(index) for name, values in table.stresses.items()}
        stress = design.stress(stresses, index.shape, from_first=True)
        if design.model.repeated:
            index, real = self.units.all_rows(units, self._depth)

        with np.errstate(divide="ignore"):
            log_time = np.log(table.lower.take(index), out=blank(index.shape))
        log_time *= design.specification.exponent or 1.0
        reading = design.gauge.standard(
            design.specification.scaled(table.extra["reading"].take(index))
        )
        kind = np.zeros(index.shape, np.int8)
        constant, slope = design.jacobian
        jacobian = constant + slope * reading
        if design.model.censored:
            kind[...] = table.extra["side"].take(index) * np.sign(design.gauge.step)
            jacobian *= kind == EXACT
        if design.model.repeated:
            kind[~real], log_time[~real] = ABSENT, -np.inf
            jacobian = (jacobian * real).sum(1)
        extra = {"reading": reading, "jacobian": jacobian}
        if design.model.lots:
            extra["lots"] = 1.0 * (
                self.units.lots[index][:, None] == np.arange(self._lots)[:, None]
            )
        return Rows(log_time, kind, weight, stress, extra=extra)
