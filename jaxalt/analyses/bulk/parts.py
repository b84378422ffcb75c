"""The study of one part of a data set, read as the whole would be."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.study.study import Study
from jaxalt.tables.files.parquet.datasets import Dataset, File, NumberedRows
from jaxalt.tables.files.parquet.parts import Part, frame_of, read_part, with_whole_groups
from jaxalt.tables.files.parquet.single import is_text
from jaxalt.tables.files.parquet.survey import FIRST_ROWS, Survey, SurveyRequest
from jaxalt.tables.records import LifeTable

Read = Callable[[pd.DataFrame], Study]


class SampleReading(NamedTuple):
    """What was made of the sample's rows."""

    columns: str
    values: list[list[float]]


@dataclass(frozen=True)
class PartReader:
    read: Read
    schema: Any
    keys: list[str]
    sample: NumberedRows | None = None  # goes with each part, unless there is only one
    reading: SampleReading | None = None
    files: tuple[File, ...] = ()  # the sample's

    def study(self, part: Part, files: Iterable[File]) -> Study:
        rows, borrowed = read_part(part, self.schema, self.sample)
        frame = frame_of(rows, [*files, *self.files], self.keys)
        sampled = () if self.sample is None else np.searchsorted(rows.numbers, self.sample.numbers)
        del rows
        study = self.read(frame)
        if self.sample is None:
            return study
        if _reading(study, _rows_from(study.table, frame, sampled)) != self.reading:
            raise DataError(
                f"The rows around {frame.index[len(frame) // 2]} would be read in another way "
                f"than the rest of the data. There: {' '.join(study.table.notes)} Name the columns "
                "and write each in one way, or fit the data as one part, with a larger "
                "rows_per_part=. Then use a new output folder."
            )
        return _without(study, _rows_from(study.table, frame, borrowed))


def plain_columns(
    read: Read, dataset: Dataset, request: SurveyRequest, stresses: list[str]
) -> list[str]:
    """Stresses and a lone time, if stored as numbers: no other row bears on what one means."""
    names = set(stresses)
    head = dataset.take(np.arange(min(dataset.rows, FIRST_ROWS)))
    with suppress(DataError):
        frame = frame_of(head, dataset.files, request.keys)
        table = read(frame).table
        names |= {table.time_name} if _is_row_for_row(table, frame) else set()
    names -= {*request.keys, *request.categories, *dataset.lacking}
    return [f.name for f in dataset.schema if f.name in names and not is_text(f.type)]


def part_reader(read: Read, dataset: Dataset, keys: list[str], survey: Survey) -> PartReader:
    """Read the sample alone, which shows a wrong option or a lacking column before any fit."""
    files = dataset.files
    if (sample := survey.sample) is None:
        return PartReader(read, dataset.schema, keys)
    frame = frame_of(sample, files, keys)
    try:
        stand_alone = _is_row_for_row(read(frame).table, frame)
    except DataError:
        stand_alone = False
    if not stand_alone:  # such as readouts, each of which depends on the one before
        sample = with_whole_groups(survey, dataset.pieces, dataset.schema) or sample
        frame = frame_of(sample, files, keys)
    reading = _reading(read(frame), slice(None))
    for column, file in dataset.lacking.items():
        try:
            is_used = _reading(read(frame.drop(columns=column)), slice(None)) != reading
        except DataError:
            is_used = True
        if is_used:
            raise DataError(
                f"{file!r} has no column {column!r}, which the fit takes from other files. Add "
                "it, with empty cells if that is what is meant, or move the file away."
            )
    if not survey.cuts:
        return PartReader(read, dataset.schema, keys)
    sampled = tuple(files[i] for i in np.unique(frame.index.codes[0]))
    return PartReader(read, dataset.schema, keys, sample, reading, sampled)


def _is_row_for_row(table: LifeTable, frame: pd.DataFrame) -> bool:
    is_same = table.rows is frame.index or table.rows.equals(frame.index)
    return is_same and "series" not in table.extra


def _rows_from(table: LifeTable, frame: pd.DataFrame, positions: Any) -> np.ndarray:
    """The rows of a table that were made from some rows of its frame."""
    if _is_row_for_row(table, frame):
        return positions
    return np.flatnonzero(table.rows.isin(frame.index[positions]))


def _reading(study: Study, rows: np.ndarray | slice) -> SampleReading:
    table = study.table
    arrays = [table.lower, table.upper, table.count, table.entry, *table.stresses.values()]
    values = np.array([array[rows] for array in arrays if array is not None], float)
    values = values[:, values[2] > 0]  # a bad row is given the stresses of any other
    units = [(column.unit, column.levels) for column in table.columns]
    columns = f"{table.notes[0]} {table.status} {table.time_unit} {units}"
    return SampleReading(columns, values[:, np.lexsort(values)].tolist())


def _without(study: Study, rows: np.ndarray) -> Study:
    """Without these rows, and the groups that are made of them."""
    table = study.table
    assert table.group is not None and table.group_labels is not None
    is_kept, is_own = np.ones(len(table.group), bool), np.ones(len(table.group_labels), bool)
    is_kept[rows] = is_own[table.group[rows]] = False
    first, count = is_kept.argmax(), len(is_kept) - len(rows)
    kept: Any = slice(first, first + count) if is_kept[first : first + count].all() else is_kept
    codes = (np.cumsum(is_own) - 1).astype(table.group.dtype)
    return study.subset(
        kept,
        group=codes.take(table.group[kept]),
        group_labels=table.group_labels[is_own],
        bad_groups={int(codes[g]): fault for g, fault in table.bad_groups.items() if is_own[g]},
    )
