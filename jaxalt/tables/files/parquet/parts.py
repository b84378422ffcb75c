"""Parts of a data set: each has the groups of one range of labels, whole.

A row group that few parts need is read by each of them. Any other is read once, and its rows are
set aside, sorted by part: in a scratch file, or in memory where they are few.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables.files.parquet.datasets import (
    File,
    NumberedRows,
    RowGroup,
    joined,
    read_pieces,
    reading,
)
from jaxalt.tables.files.parquet.keys import Keys
from jaxalt.tables.files.parquet.single import require_pyarrow
from jaxalt.tables.files.parquet.survey import Survey, SurveyRequest

MOST_READS = 2
_MOST_SAMPLE_ROWS = 200_000


class Scratch(NamedTuple):
    store: Path | NumberedRows
    start: int
    stop: int

    def rows(self) -> NumberedRows:
        if isinstance(self.store, NumberedRows):
            return self.store.slice(self.start, self.stop)
        arrow = require_pyarrow()
        with reading(str(self.store)):
            whole = arrow.ipc.open_file(arrow.memory_map(str(self.store))).read_all()
        table, last = whole[self.start : self.stop], whole.num_columns - 1
        return NumberedRows(table.remove_column(last), table[last].to_numpy())


class Part(NamedTuple):
    """The groups whose labels are from `low` up to, but without, `high`. None is an open end."""

    key: str
    low: Any
    high: Any
    pieces: list[RowGroup]
    scratch: list[Scratch]


def set_aside(
    pieces: Sequence[RowGroup],
    request: SurveyRequest,
    key: str,
    cuts: list[Any],
    folder: Path | None,
) -> list[tuple[Path | NumberedRows, np.ndarray]]:
    """The stores that these pieces make, each with the rows at which its parts start."""
    made = []
    for rows in read_pieces(pieces, request.schema, request.rows_a_part if folder else 0):
        parts = Keys(rows.table[key]).ranges(cuts)
        order = np.argsort(parts, kind="stable")
        edges = np.searchsorted(parts, np.arange(len(cuts) + 2, dtype=parts.dtype), sorter=order)
        rows = rows.take(order)
        made.append((_written(rows, folder) if folder else rows, edges))
    return made


def _written(rows: NumberedRows, folder: Path) -> Path:
    table = rows.table.append_column("", [rows.numbers]).combine_chunks()
    path = folder / f"{rows.numbers[0]}.arrow"
    try:
        with require_pyarrow().ipc.new_file(str(path), table.schema) as file:
            file.write_table(table)
    except OSError as error:
        raise DataError(
            f"{str(path)!r} could not be written: {error}. Unsorted groups need room in the "
            "output folder for a copy of the data, and all workers must share that folder."
        ) from None
    return path


def _own_rows(part: Part, schema: Any) -> Iterator[NumberedRows]:
    for rows in read_pieces(part.pieces, schema):
        if part.low is not None or part.high is not None:
            inside = Keys(rows.table[part.key]).between(part.low, part.high)
            rows = rows if inside.all() else rows.take(np.flatnonzero(inside))
        yield rows
    yield from map(Scratch.rows, part.scratch)


def read_part(
    part: Part, schema: Any, sample: NumberedRows | None
) -> tuple[NumberedRows, np.ndarray]:
    """A part's rows and the sample's, in the data set's order; and where the other parts' are."""
    own = joined(list(_own_rows(part, schema)))
    if part.pieces and part.scratch:
        own = own.take(np.argsort(own.numbers, kind="stable"))
    if sample is None:
        return own, np.arange(0)
    others = sample.take(np.flatnonzero(~Keys(sample.table[part.key]).between(part.low, part.high)))
    places = np.searchsorted(own.numbers, others.numbers)
    cuts, firsts = np.unique(places, return_index=True)
    runs = [own.slice(0, len(own.numbers) if not len(cuts) else cuts[0])]
    for cut, end, first, last in zip(
        cuts, [*cuts[1:], len(own.numbers)], firsts, [*firsts[1:], len(places)], strict=False
    ):
        runs += [others.slice(first, last), own.slice(cut, end)]
    return joined(runs), places + np.arange(len(places))


def with_whole_groups(
    survey: Survey, pieces: Sequence[RowGroup], schema: Any
) -> NumberedRows | None:
    """The sample with the rest of each of its groups, or None if those are too many rows."""
    assert survey.sample is not None
    keys = Keys(survey.sample.table[survey.key])
    labels, parts = set(keys.labels(keys.order)), set(keys.ranges(survey.cuts).tolist())
    near = [piece for piece in pieces if not parts.isdisjoint(survey.parts_of[piece.start])]
    runs, count = [], 0
    for rows in read_pieces(near, schema):
        found = np.flatnonzero(Keys(rows.table[survey.key]).among(labels))
        if (count := count + len(found)) > _MOST_SAMPLE_ROWS:
            return None
        runs.append(rows.take(found).compact())
    return joined(runs)


def frame_of(rows: NumberedRows, files: Sequence[File], keys: Sequence[str]) -> pd.DataFrame:
    """Indexed by each row's file, and its row in that file, counted from 0. Text is categorical."""
    frame = rows.table.to_pandas(split_blocks=True, use_threads=False)
    for key in keys:
        if isinstance(frame[key].dtype, pd.CategoricalDtype):
            frame[key] = frame[key].cat.reorder_categories(frame[key].cat.categories.sort_values())
    files = sorted({file.start: file for file in files}.values(), key=lambda file: file.start)
    starts = np.array([file.start for file in files])
    counts = np.diff(np.searchsorted(rows.numbers, starts), append=len(rows.numbers))
    inside = rows.numbers - np.repeat(starts, counts) if starts.any() else rows.numbers
    which = np.repeat(np.arange(len(files), dtype=np.min_scalar_type(-len(files))), counts)
    levels = [[file.name for file in files], pd.RangeIndex(inside.max() + 1)]
    frame.index = pd.MultiIndex(levels, [which, inside], verify_integrity=False)
    return frame
