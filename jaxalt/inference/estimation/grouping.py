"""A study's groups as padded data sets, in blocks of like size and like design."""

from collections.abc import Iterator
from copy import copy
from typing import Any, Self

import numpy as np

from jaxalt.engine.batch import blank
from jaxalt.engine.layout import bucket
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Reasons
from jaxalt.models.random_effect import LOT
from jaxalt.models.records import INTERVAL_CENSORED, LEFT_CENSORED, Rows
from jaxalt.study.design import Design
from jaxalt.study.groups import Groups, PaddedRows
from jaxalt.study.paths import cut_profiles, stress_in_time
from jaxalt.study.study import Study, distinct

# Finer buckets waste fewer rows, but each is compiled: they pay only on this many rows.
_MANY_ROWS = 500_000
_ROWS_OF_ONE_SIZE = 100_000  # or on this many, if one bucket holds them all


class TableSets:
    """Where there are lots, each set numbers its own from 0: `first_lot`, and then the rest."""

    first_lot = -1

    def __init__(self, study: Study, design: Design, size: int) -> None:
        table = study.table
        self.study, self._groups, self.design, self._size = study, study.groups, design, size
        self._aged = table.entry is not None and bool(table.entry.any())
        self._values = {name: v for name, v in table.stresses.items() if name in design.columns}
        self.cost, self.with_lots = size, study.specification.lot is not None
        if study.profiles is not None:
            self._pieces = cut_profiles(study.profiles)
            self._find_paths()

    def but(self, **changes: Any) -> Self:
        other = copy(self)
        vars(other).update(changes)
        return other

    def _find_paths(self) -> None:
        """A path is a profile together with the stresses that stay as they are."""
        table = self.study.table
        group = np.zeros(len(table.lower), np.intp) if table.group is None else table.group
        assert table.profile is not None
        path, self._path_row = distinct([group, table.profile, *self._values.values()], len(group))
        self._path_counts = np.bincount(group[self._path_row], minlength=self._groups.count)
        self._path_starts = np.cumsum(self._path_counts) - self._path_counts
        self._path = (path - self._path_starts[group]).astype(np.int32)
        self._paths = bucket(self._path_counts[self._groups.sizes <= self._size].max(), least=2)
        self.cost += self._paths * self._pieces.start.shape[1] * self._pieces.nodes

    def source(self, number: int) -> np.ndarray:
        return self._groups.rows(
            self._groups.starts[number] + np.arange(self._groups.sizes[number])
        )

    def origin(self, numbers: np.ndarray) -> Any:
        first = self._groups.rows(self._groups.starts[numbers])
        values = {name: v[first] for name, v in self._values.items()}
        if self.study.profiles is not None:
            typical = self.design.typical
            values |= {name: np.full(len(first), typical[name]) for name in self._pieces.values}
        return self.design.origin(values, len(first))

    @np.errstate(divide="ignore")  # of a new unit's age at entry
    def take(self, numbers: np.ndarray) -> Rows:
        np.setbufsize(16)  # for this call; NumPy would copy short rows into a long buffer
        table, groups = self.study.table, self._groups
        padded = PaddedRows(groups, numbers, self._size)
        weight, lower = blank(padded.shape), padded.of(groups.lower)
        weight[:] = table.count.take(padded.index) if groups.counted else 1.0
        padded.zero_spare(weight)
        if groups.exact is None:
            log_time, kind, log_ratio = observations(lower, table.upper.take(padded.index), True)
        else:
            log_time, log_ratio = np.log(lower, out=blank(padded.shape)), None
            kind = padded.of(groups.exact).view(np.int8)
        log_entry = None
        if self._aged:
            assert table.entry is not None
            log_entry = np.log(table.entry.take(padded.index))
        stress, extra = self._stress(numbers, padded), self._extra(padded) or None
        return Rows(log_time, kind, weight, stress, log_ratio, log_entry, extra)

    def _extra(self, padded: PaddedRows) -> dict[str, np.ndarray]:
        if not self.with_lots:
            return {}
        codes = self.study.table.extra[LOT].take(padded.index)
        codes[codes == self.first_lot] = -1
        order = np.argsort(codes, axis=1)
        ordered, places = np.take_along_axis(codes, order, axis=1), np.zeros(codes.shape, np.int32)
        np.put_along_axis(places, order[:, 1:], np.cumsum(np.diff(ordered) > 0, axis=1), axis=1)
        return {LOT: places}

    def _stress(self, numbers: np.ndarray, padded: PaddedRows) -> Any:
        if (profile := self.study.table.profile) is None:
            values = {name: padded.of(self._groups.stresses[name]) for name in self._values}
            return self.design.stress(values, padded.shape, from_first=True)
        slot = np.minimum(np.arange(self._paths), self._path_counts[numbers, None] - 1)
        rows = self._path_row[self._path_starts[numbers, None] + slot]
        steady = {name: v[rows] for name, v in self._values.items()}
        where = self._pieces, profile[rows], steady, self._path[padded.index]
        return self.design.for_each(
            lambda own, start: stress_in_time(own, start, *where), self.origin(numbers)
        )


def observations(
    lower: np.ndarray, upper: np.ndarray, inspected: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The log time, kind and log ratio of rows with these ends."""
    kind = (lower == upper).view(np.int8)
    if not inspected:
        return np.log(lower), kind, None
    before, between = lower == 0, (lower > 0) & (lower < upper) & (upper < np.inf)
    time = np.where(before, upper, lower)
    kind = np.where(before, LEFT_CENSORED, np.where(between, INTERVAL_CENSORED, kind)).astype(
        np.int8
    )
    return np.log(time), kind, np.log1p(np.where(between, upper - lower, 0.0) / time)


def make_blocks(
    study: Study, sets: type[TableSets] = TableSets
) -> tuple[int, list[Block], Reasons]:
    """The number of groups, their blocks, and why some are in none."""
    table, groups, design = study.table, study.groups, study.design
    reasons = {code: Finding("bad_data", fault) for code, fault in table.bad_groups.items()}
    usable = groups.sizes > 0
    if not usable.all():
        empty = Finding("no_failures", "There are no units that ran for any time.")
        reasons = dict.fromkeys(np.flatnonzero(~usable).tolist(), empty) | reasons
    if reasons:
        usable[list(reasons)] = False
    blocks = []
    for present, members in _by_levels(study, groups, np.flatnonzero(usable)):
        own = design.among(present)
        lone = [
            name
            for name, column in study.columns.items()
            if column.levels and len(own.present.get(name, column.levels)) == 1
        ]
        if lone:
            level = study.columns[lone[0]].levels[own.present.get(lone[0], (0,))[0]]
            reasons |= dict.fromkeys(members.tolist(), _single_level(lone[0], level))
            continue
        for size, alike in _by_size(groups.sizes[members]):
            blocks.append(Block(sets(study, own, size), members[alike], own, own.model))
    return groups.count, blocks, reasons


def _single_level(stress: str, level: str) -> Finding:
    return Finding(
        "single_level",
        f"Every unit has {stress} = {level}, so there is no other level to compare it with. "
        f"Leave {stress!r} out of the stresses.",
    )


def _by_levels(
    study: Study, groups: Groups, members: np.ndarray
) -> Iterator[tuple[dict[str, tuple[int, ...]], np.ndarray]]:
    """The groups that have the same levels, with those levels where some are missing."""
    table, seen = study.table, {}
    for name, column in study.columns.items():
        if column.levels and name in table.stresses:
            codes = table.stresses[name]
            if table.group is not None:
                codes = codes + table.group.astype(np.intp) * len(column.levels)
            codes = codes if groups.order is None else codes[groups.order]
            found = np.zeros(groups.count * len(column.levels), bool)
            found[codes] = True
            if not (found := found.reshape(groups.count, -1)[members]).all():
                seen[name] = found
    if not seen:
        if len(members):
            yield {}, members
        return
    keys = list(np.packbits(np.hstack(list(seen.values())), axis=1).T)
    pattern, first = distinct(keys, len(members))
    for code, example in enumerate(first):
        present = {
            name: tuple(np.flatnonzero(found[example]).tolist())
            for name, found in seen.items()
            if not found[example].all()
        }
        yield present, members[pattern == code]


def _by_size(sizes: np.ndarray) -> Iterator[tuple[int, np.ndarray | slice]]:
    if len(sizes) == 1:
        yield bucket(int(sizes[0])), slice(None)
        return
    steps, least = (4, 16) if sizes.sum() >= _MANY_ROWS else (1, 64)
    found, code = np.unique(sizes, return_inverse=True)
    if sizes.sum() > _ROWS_OF_ONE_SIZE and bucket(found[0], 8, 8) == bucket(found[-1], 8, 8):
        steps, least = 8, 8
    padded = np.array([bucket(int(size), steps, least) for size in found])[code]
    for size in np.unique(padded):
        yield int(size), padded == size
