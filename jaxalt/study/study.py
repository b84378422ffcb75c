"""Checked data together with the model to fit to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.study.design import Design
from jaxalt.study.groups import Groups
from jaxalt.study.saved_content import check_content
from jaxalt.study.specification import Effect, Specification, doubt_fixed
from jaxalt.tables.files.reader import Source
from jaxalt.tables.notation.headers import same_unit
from jaxalt.tables.records import LifeTable, ProfileTable, StressColumn

Data: TypeAlias = pd.DataFrame | Source


@dataclass(frozen=True)
class Study:
    table: LifeTable
    specification: Specification
    profiles: ProfileTable | None = None  # the table's profile codes point into it

    @cached_property
    def columns(self) -> dict[str, StressColumn]:
        """The model's stresses, whether they come from the data or from the profiles."""
        found = self.table.columns + (self.profiles.columns if self.profiles else ())
        by_name = {column.name: column for column in found}
        return {wanted.name: by_name[wanted.name] for wanted in self.specification.columns()}

    @cached_property
    def design(self) -> Design:
        return Design(self.specification, self.columns, self.typical, self.profiles is not None)

    @cached_property
    def groups(self) -> Groups:
        return Groups(self.table)

    @property
    def typical(self) -> dict[str, Any]:
        """Any one tested condition."""
        typical = {name: values[0] for name, values in self.table.stresses.items()}
        if self.profiles is not None:
            for column in self.profiles.columns:
                first, last = self.profiles.first[column.name], self.profiles.last[column.name]
                typical[column.name] = max(first[0], last[0])
        return typical

    @cached_property
    def tested(self) -> dict[str, tuple[float, float]]:
        """The range of each numeric stress."""
        ranges = {}
        for name, column in self.columns.items():
            if column.kind == "category":
                continue
            if name in self.table.stresses:
                values = self.table.stresses[name]
                if self.groups.counted and not self.table.count.all():
                    values = values[self.table.count > 0] if self.table.count.any() else values
            else:
                assert self.profiles is not None
                values = np.append(self.profiles.first[name], self.profiles.last[name])
            ranges[name] = (float(values.min()), float(values.max()))
        return ranges

    @cached_property
    def tested_in_groups(self) -> dict[str, np.ndarray]:
        """The same for each group, of shape (2, groups); NaN for one without units."""
        names = () if self.table.group is None else self.tested.keys() & self.table.stresses.keys()
        return {name: self.groups.range_of(name) for name in names}

    @property
    def findings(self) -> list[Finding]:
        """On how the tables were read, and on what was assumed."""
        read = (*self.table.warnings, *(self.profiles.warnings if self.profiles else ()))
        return [Finding("reading", each) for each in read] + doubt_fixed(self.specification)

    def check_content(self) -> None:
        """Of a saved fit. It raises a `ValueError` that names the first fault and its place."""
        check_content(self.table, self.profiles, self.specification)

    @property
    def sources(self) -> list[str | None]:
        """The files that results must not be written over."""
        return [self.table.source, self.profiles.source if self.profiles else None]

    def subset(self, rows: np.ndarray, /, **changes: Any) -> "Study":
        """The rows at these positions, as one data set."""
        table = self.table
        fields: dict[str, Any] = {
            name: None if (values := getattr(table, name)) is None else values[rows]
            for name in ("lower", "upper", "count", "entry", "rows", "profile")
        }
        fields["stresses"] = {name: values[rows] for name, values in table.stresses.items()}
        fields["extra"] = {name: values[rows] for name, values in table.extra.items()}
        fields |= {"group": None, "group_labels": None, "bad_groups": {}} | changes
        return replace(self, table=replace(table, **fields))

    def of_group(self, number: int) -> "Study":
        alone = self.subset(np.flatnonzero(self.table.group == number))
        return replace(alone, table=alone.table.tallied())

    def with_levels(self, present: Mapping[str, tuple[int, ...]]) -> "Study":
        """Without the other levels of these categories, nor their rows, which hold no units."""
        keep = np.logical_and.reduce(
            [np.isin(self.table.stresses[n], c) for n, c in present.items()]
        )
        table = self.subset(np.flatnonzero(keep)).table
        stresses = {n: np.searchsorted(codes, table.stresses[n]) for n, codes in present.items()}
        columns = tuple(
            replace(c, levels=tuple(c.levels[k] for k in present[c.name]))
            if c.name in present
            else c
            for c in table.columns
        )
        design = self.design.among(present)

        def rebased(effects: tuple[Effect, ...]) -> tuple[Effect, ...]:
            return tuple(
                e._replace(option=self.columns[e.stress].levels[design.levels(e)[0]])
                if e.stress in present
                else e
                for e in effects
            )

        old = self.specification
        gone = {term.name for term in self.design.all_terms} - set(design.reported.names)
        specification = replace(
            old,
            effects=rebased(old.effects),
            sigma_effects=rebased(old.sigma_effects),
            fixed=tuple(pair for pair in old.fixed if pair[0] not in gone),
        )
        table = replace(table, stresses=table.stresses | stresses, columns=columns)
        return replace(self, table=table, specification=specification)

    def cells(self) -> tuple[np.ndarray, pd.DataFrame]:
        """Each row's cell, and the conditions of the cells in sorted order."""
        table = self.table
        keys = {name: table.stresses[name] for name in self.columns if name in table.stresses}
        if table.profile is not None:
            keys = {"profile": table.profile} | keys
        codes, first = distinct(list(keys.values()), len(table.lower))
        conditions = {name: self.labelled(name, values[first]) for name, values in keys.items()}
        return codes, pd.DataFrame(conditions, index=range(len(first)))

    def labelled(self, stress: str, values: np.ndarray) -> np.ndarray:
        """The values as the user knows them: a category's levels in place of their codes."""
        if stress not in self.columns:
            return np.array(self.table.profile_names, dtype=object)[values]
        column = self.columns[stress]
        return np.array(column.levels, dtype=object)[values] if column.levels else values

    def describe(self, stress: str, value: Any) -> str:
        """One value in a sentence, such as "temp_c = 85 °C"."""
        column = self.columns.get(stress)
        if isinstance(value, str) or column is None:
            return f"{stress} = {value}"
        return f"{stress} = {value:.10g} {column.symbol or ''}".rstrip()


def distinct(keys: Sequence[np.ndarray], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """A code for each combination of the keys, in sorted order, and each one's first row."""
    order = np.lexsort(keys[::-1]) if len(keys) else np.arange(rows)
    new = np.arange(rows) == 0
    for key in keys:
        ordered = key[order]
        new[1:] |= ordered[1:] != ordered[:-1]
    codes = np.empty(rows, np.intp)
    codes[order] = np.cumsum(new) - 1
    return codes, order[new]


def check_time_unit(table: LifeTable, profiles: ProfileTable) -> None:
    ours, theirs = table.time_unit, profiles.time_unit
    if ours and theirs and not same_unit(ours, theirs):
        raise DataError(
            f"The profiles' times are in {theirs}, but the data's in {ours}. Convert them."
        )
