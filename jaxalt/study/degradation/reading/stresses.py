"""The stresses of a table of readings, in which unaged units had none."""

from collections.abc import Sequence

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
    if not columns or aged.all() or not aged.any():
        read = [read_stress(table, *each) for each in zip(columns, stresses, strict=True)]
        return tuple(stress for stress, _ in read), {stress.name: v for stress, v in read}
    own, unaged = Table(table.frame.iloc[:, columns][aged]), np.flatnonzero(~aged)
    own.notes, own.warnings, own.bad_groups = table.notes, table.warnings, table.bad_groups
    own.origin = table.origin.of_rows(own.frame.index)
    own.group = None if table.group is None else table.group[aged]
    read = [read_stress(own, *each) for each in enumerate(stresses)]
    donors, values = _donors(table, columns, aged, unaged, labels), {}
    for stress, of_aged in read:
        values[stress.name] = whole = np.empty(len(aged), of_aged.dtype)
        whole[aged] = of_aged
        whole[unaged] = whole[donors]
    return tuple(stress for stress, _ in read), values


def _donors(
    table: Table,
    columns: list[int],
    aged: np.ndarray,
    unaged: np.ndarray,
    labels: tuple[np.ndarray, tuple] | None,
) -> np.ndarray:
    """For each unaged row, the aged one that is most like it."""
    donors = np.full(len(unaged), aged.argmax())
    keys = [] if table.group is None else [table.group]
    if labels is not None:
        keys.append(pd.factorize(labels[0] + (keys[0] * len(labels[1]) if keys else 0))[0])
        keys.append(distinct([keys[-1], *(table.distinct(c)[0] for c in columns)], len(table))[0])
    for key in keys:
        # The last row of each run is enough, and there are far fewer of those.
        last = np.flatnonzero(aged & np.append((key[1:] != key[:-1]) | ~aged[1:], True))
        example = np.full(key.max() + 1, -1)
        example[key[last]] = last
        found = example[key[unaged]]
        donors = np.where(found >= 0, found, donors)
    return donors
