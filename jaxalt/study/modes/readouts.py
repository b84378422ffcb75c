"""A readout table with a column of failures for each mode."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.models.records import pick
from jaxalt.study.preparing import prepare
from jaxalt.study.specification import ColumnNames, Specification
from jaxalt.study.study import Study
from jaxalt.tables.notation.headers import find_column
from jaxalt.tables.notation.origin import Origin
from jaxalt.tables.records import NO_MODE

_TOTAL = "failures by any mode"
_FILLERS = re.compile(r"(?i)(?<![^\W_])(failures?|fails?|failed|rejects?|by)(?![^\W_])")


def read_mode_readouts(
    frame: pd.DataFrame,
    specification: Specification,
    lot: ColumnNames | None,
    failures: Sequence[Hashable],
    **options: Any,
) -> Study:
    """Their sum is read as any readout table's failures are, and then shared out again."""
    places = [find_column(name, list(frame.columns)) for name in failures]
    headers = [str(frame.columns[place]) for place in places]
    names = [_FILLERS.sub("", header).strip(" _-.:()") or header for header in headers]
    if not places or len(set(names)) < len(names):
        raise DataError(f"failures= needs one column for each mode, not {list(failures)!r}.")
    counts = np.column_stack([_counts(frame, place) for place in places])
    pooled = frame.drop(columns=frame.columns[places])
    pooled = pooled if pooled.index.is_unique else pooled.reset_index(drop=True)
    pooled[_TOTAL] = counts.sum(1)
    study = prepare(pooled, specification, lot=lot, failures=_TOTAL, **options)
    table = study.table
    source = pooled.index.get_indexer(table.rows)
    failed = np.flatnonzero(table.upper < np.inf)
    series = table.extra["series"][failed]
    failed = failed[order := np.lexsort((table.upper[failed], series))]
    new = counts[source[failed]]
    goes_on = np.append(False, np.diff(series[order]) == 0) & (new.sum(1) != table.count[failed])
    new = new - np.roll(new, 1, 0) * goes_on[:, None]  # the counts are cumulative
    new[table.count[failed] == 0] = 0
    if (wrong := (new < 0).any(1) | (new.sum(1) != table.count[failed])).any():
        raise DataError(
            f"{Origin(frame).row(int(source[failed][wrong.argmax()])).capitalize()}: the modes' "
            "failures are neither all new nor all cumulative. Give the new ones, one row a readout."
        )
    survived = np.flatnonzero(table.upper == np.inf)
    rows = np.append(np.repeat(failed, len(names)), survived)
    modes = np.append(np.tile(np.arange(len(names)), len(failed)), np.full(len(survived), NO_MODE))
    grouping = {name: getattr(table, name) for name in ("group_labels", "bad_groups")}
    count, group = np.append(new.ravel(), table.count[survived]), pick(table.group, rows)
    study = study.subset(rows, count=count, group=group, **grouping)
    study.table.extra["mode"] = modes
    labels = table.extra_labels | {"mode": tuple(names)}
    return replace(study, table=replace(study.table, extra_labels=labels))


def _counts(frame: pd.DataFrame, place: int) -> np.ndarray:
    counts = pd.to_numeric(frame.iloc[:, place], errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := ~(counts >= 0) | (counts != np.floor(counts))).any():
        raise DataError(
            f"Column {frame.columns[place]!r}, {Origin(frame).row(int(wrong.argmax()))}: "
            f"{frame.iloc[int(wrong.argmax()), place]!r} is not a number of failures. For none, "
            "write 0."
        )
    return counts
