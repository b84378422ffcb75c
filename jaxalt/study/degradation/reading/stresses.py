"""The stresses of a table of readings, in which unaged units had none."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.study.study import distinct
from jaxalt.tables.columns.stresses import read_stress
from jaxalt.tables.columns.table import Table
from jaxalt.tables.records import StressColumn


def read_stresses(
    table: Table,
    columns: list[int],
    stresses: Sequence[StressColumn],
    aged: np.ndarray,
    labels: tuple[np.ndarray, tuple] | None,
) -> tuple[tuple[StressColumn, ...], dict[str, np.ndarray]]:
    """An unaged unit had no stress, so its cells may be empty or give the room's.

    It takes those of an aged row, of the same unit if it can, and so adds no level to the test.
    """
    own, donor = table, slice(None)
    if aged.any() and not aged.all():
        own, donor = Table(table.frame[aged]), _donors(table, columns, aged, labels)
        own.notes, own.warnings, own.bad_groups = table.notes, table.warnings, table.bad_groups
        own.group = None if table.group is None else table.group[aged]
    completed = [read_stress(own, *each) for each in zip(columns, stresses, strict=True)]
    return tuple(stress for stress, _ in completed), {s.name: v[donor] for s, v in completed}


def _donors(
    table: Table, columns: list[int], aged: np.ndarray, labels: tuple[np.ndarray, tuple] | None
) -> Any:
    """For each row, the place among the aged ones of the row that is most like it."""
    donor, unaged = np.cumsum(aged) - 1, np.flatnonzero(~aged)
    places = donor[aged]
    donor[unaged] = 0
    keys = [] if table.group is None else [table.group]
    if labels is not None:
        keys.append(pd.factorize(labels[0] + (keys[0] * len(labels[1]) if keys else 0))[0])
        keys.append(distinct([keys[-1], *(table.distinct(c)[0] for c in columns)], len(table))[0])
    for key in keys:
        example = np.full(key.max() + 1, -1)
        example[key[aged]] = places
        found = example[key[unaged]]
        donor[unaged[found >= 0]] = found[found >= 0]
    return donor
