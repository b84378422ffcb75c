"""Where a frame came from, so that a message can name a row as the user sees it.

The record is one JSON string in `DataFrame.attrs`: pandas copies attrs in every operation and
writes them into Parquet files, which a string survives at no cost.
"""

import bisect
import copy
import functools
import json
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_KEY = "jaxalt"
_WITNESSES = 200


def record_origin(
    frame: pd.DataFrame,
    *,
    path: str | None,
    place: str,
    lines: np.ndarray,
    decimal: str | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
) -> None:
    """Note on a new frame its file, and each row's line. `place` is a pattern: "line {} of x"."""
    jumps = np.concatenate([[0], np.flatnonzero(np.diff(lines) != 1) + 1])[: len(lines)]
    sampled = np.unique(np.linspace(0, len(frame) - 1, min(len(frame), _WITNESSES)).astype(int))
    samples = [_spelt(frame.iloc[sampled, i]) for i in range(min(frame.shape[1], 20))]
    witness = max(range(len(samples)), key=lambda i: len(set(samples[i])))
    record = {
        "place": place,
        "rows": len(frame),
        "jumps": jumps.tolist(),
        "lines": lines[jumps].tolist(),
        "decimal": decimal,
        "notes": list(notes),
        "warnings": list(warnings),
        "witness": [str(frame.columns[witness]), sampled.tolist(), samples[witness]],
    }
    frame.attrs = {"source": path and os.path.abspath(path), _KEY: json.dumps(record)}


def _spelt(values: pd.Series) -> list[str]:
    return [
        repr(float(value)) if isinstance(value, int | float) else str(value)[:40]
        for value in values.tolist()
    ]


class Origin:
    """The names of a frame's rows, and what its reader found out about the file."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame, self._labels = frame, frame.index
        self._record: dict[str, Any] = json.loads(frame.attrs.get(_KEY, "{}"))
        source = frame.attrs.get("source")
        self.source: str | None = source if isinstance(source, str) else None
        self.decimal: str | None = self._record.get("decimal")
        self.notes: list[str] = self._record.get("notes", [])
        self.warnings: list[str] = self._record.get("warnings", [])

    def of_rows(self, labels: pd.Index) -> "Origin":
        """For a table whose rows were made from the frame's rows with these labels."""
        other = copy.copy(self)
        other._labels = labels
        return other

    def row(self, position: int) -> str:
        """The row at a position: "line 7 of test.csv", or "row 5" by its index label."""
        label = self._labels[position]
        if self._original_labels and 0 <= label < self._original_labels:
            run = bisect.bisect_right(self._record["jumps"], label) - 1
            line = self._record["lines"][run] + label - self._record["jumps"][run]
            return place_of(self._record["place"], line)
        return f"row {shown(label)}" + (" (by its index label)" if self._record else "")

    @functools.cached_property
    def _original_labels(self) -> int:
        """How many labels, from 0, still belong to the rows that the reader gave them to.

        Filtering and sorting keep a row's label; `reset_index` hands it to another row. A sample
        of one column's values tells the two apart. In doubt the label is named, which is never
        wrong.
        """
        index = self._frame.index
        if not self._record or index.dtype.kind != "i" or index.name is not None or index.hasnans:
            return 0
        header, labels, values = self._record["witness"]
        headers = [str(label) for label in self._frame.columns]
        if header not in headers:
            return 0
        expected = dict(zip(labels, values, strict=True))
        present = np.flatnonzero(index.isin(labels))
        found = _spelt(self._frame.iloc[present, headers.index(header)])
        changed = [
            value
            for label, value in zip(index[present], found, strict=True)
            if value != expected[label]
        ]
        # One new value is an edit, not a move.
        if len(changed) > 1 or (changed and (len(present) == 1 or changed[0] in values)):
            return 0
        if index.equals(pd.RangeIndex(len(index))):  # perhaps renumbered after the last witness
            return int(present[-1]) + 1
        return self._record["rows"]


def place_of(place: str, line: int) -> str:
    """Fill in a pattern such as "line {} of test.csv", whose file name may hold braces too."""
    return place.replace("{}", str(line), 1)


def shown(value: object) -> str:
    """A value as a message quotes it: short, and with control characters escaped."""
    if isinstance(value, tuple):
        return f"({', '.join(map(shown, value))})"
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    if isinstance(value, int | np.integer | np.bool_):
        return str(value)
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "…")
