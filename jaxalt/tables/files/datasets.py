"""A Parquet data set too large for memory, read in parts that each hold whole groups.

Parts are ranges of the groups' labels. One scan finds the range that each row group covers, so a
part reads only those that overlap it: one or two if the data are sorted by group.
"""

import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables import limits
from jaxalt.tables.columns.labels import label_text, sorted_labels
from jaxalt.tables.files.parquet import require_pyarrow
from jaxalt.tables.notation.headers import find_column

_SAMPLES_A_PART = 32
_ROWS_A_BATCH = 1 << 17


class Piece(NamedTuple):
    """One row group of one file."""

    fragment: Any
    name: str
    first_row: int


class Part(NamedTuple):
    """The groups whose labels are from `low` up to, but without, `high`. None is an open end."""

    low: Any
    high: Any
    pieces: list[int]


class Survey(NamedTuple):
    key: str  # the column that the parts are ranges of
    parts: list[Part]
    levels: dict[str, tuple[str, ...]]  # of each category, over the whole data set


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, require_pyarrow().ArrowException) as error:
        raise DataError(f"{name!r} cannot be read as Parquet: {error}") from None


class Dataset:
    """A file, or a folder of them, which may be partitioned as in `year=2026/`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        arrow = require_pyarrow()
        import pyarrow.dataset

        self.path = os.path.realpath(os.path.expanduser(path))
        if not os.path.exists(self.path):
            raise DataError(f"There is no file or folder {os.fspath(path)!r}. Check the path.")
        root = self.path if os.path.isdir(self.path) else os.path.dirname(self.path)
        self.pieces: list[Piece] = []
        self.files: list[tuple[str, int, int]] = []  # name, size and time of change
        with _reading(self.path):
            found = pyarrow.dataset.dataset(self.path, format="parquet", partitioning="hive")
            fragments = sorted(found.get_fragments(), key=lambda fragment: fragment.path)
            # One file's whole numbers and another's fractions are one column of fractions.
            schemas = [found.schema, *(fragment.physical_schema for fragment in fragments)]
            self.schema = arrow.unify_schemas(
                schemas, promote_options="permissive"
            ).remove_metadata()
            for fragment in fragments:
                name, status, row = os.path.relpath(fragment.path, root), os.stat(fragment.path), 0
                self.files.append((name, status.st_size, status.st_mtime_ns))
                for piece in fragment.split_by_row_group():
                    self.pieces += [Piece(piece, name, row)] * bool(piece.row_groups[0].num_rows)
                    row += piece.row_groups[0].num_rows
        if not self.pieces:
            raise DataError(f"There are no rows of Parquet in {os.fspath(path)!r}.")

    def column(self, name: Any) -> str:
        return self.schema.names[find_column(name, self.schema.names)]

    def survey(self, by: Sequence[Any], categories: Sequence[str], rows_a_part: int) -> Survey:
        import pyarrow.compute as compute

        keys, named = [self.column(name) for name in by], {c: self.column(c) for c in categories}
        stride = max(rows_a_part // _SAMPLES_A_PART, 1)
        samples: dict[str, list] = {key: [] for key in keys}
        ranges: dict[str, list] = {key: [] for key in keys}
        levels: dict[str, set[str]] = {name: set() for name in categories}
        seen = 0
        for number, piece in enumerate(self.pieces):
            for batch in _batches(piece, self.schema, list({*keys, *named.values()})):
                for key in keys:
                    labels = _labels(batch[key])
                    if compute.any(compute.is_null(labels, nan_is_null=True)).as_py():
                        raise DataError(f"Column {key!r} of {piece.name!r} has a missing label.")
                    ranges[key].append((number, *compute.min_max(labels).as_py().values()))
                    samples[key] += labels.take(
                        np.arange(-seen % stride, len(batch), stride)
                    ).to_pylist()
                for name, column in named.items():
                    levels[name] |= set(map(label_text, batch[column].unique().to_pylist())) - {""}
                    if len(levels[name]) > limits.MOST_LEVELS:
                        raise DataError(f"Column {column!r} has over {limits.MOST_LEVELS} levels.")
                seen += len(batch)
        key = max(keys, key=lambda each: len(set(samples[each])))
        ordered = sorted(samples[key])
        cuts = sorted(set(ordered[_SAMPLES_A_PART::_SAMPLES_A_PART]) - {ordered[0]})
        pieces: list[set[int]] = [set() for _ in range(len(cuts) + 1)]
        for number, least, most in ranges[key]:
            for part in range(bisect_right(cuts, least), bisect_right(cuts, most) + 1):
                pieces[part].add(number)
        ends = zip([None, *cuts], [*cuts, None], map(sorted, pieces), strict=True)
        return Survey(
            key, [Part(*each) for each in ends], {n: sorted_labels(v) for n, v in levels.items()}
        )


def _batches(piece: Piece, schema: Any, columns: list[str] | None = None) -> Iterator[Any]:
    with _reading(piece.name):
        batches = piece.fragment.to_batches(
            schema=schema, columns=columns, batch_size=_ROWS_A_BATCH, batch_readahead=1
        )
        yield from (batch for batch in batches if len(batch))


def _labels(column: Any) -> Any:
    """Labels that can be ordered, and that are equal where `fit_many` takes them to be."""
    import pyarrow.compute as compute
    from pyarrow import types

    column = column.dictionary_decode() if types.is_dictionary(column.type) else column
    is_text = types.is_string(column.type) or types.is_large_string(column.type)
    return compute.utf8_trim_whitespace(column) if is_text else column


def read_part(pieces: Sequence[Piece], schema: Any, key: str, part: Part) -> pd.DataFrame:
    """The rows of a part, indexed by their file and their row in it, counted from 0."""
    import pyarrow
    import pyarrow.compute as compute

    kept, files, rows = [], [], []
    names = list(dict.fromkeys(piece.name for piece in pieces))
    for piece in pieces:
        row = piece.first_row
        for batch in _batches(piece, schema):
            labels, inside = _labels(batch[key]), np.ones(len(batch), bool)
            for end, compare in ((part.low, compute.greater_equal), (part.high, compute.less)):
                if end is not None:
                    inside &= np.asarray(compare(labels, pyarrow.scalar(end, labels.type)))
            kept.append(batch.filter(inside))
            rows.append(row + np.flatnonzero(inside))
            files.append(np.full(len(rows[-1]), names.index(piece.name), np.int32))
            row += len(batch)
    frame = pyarrow.Table.from_batches(kept, schema).to_pandas()
    numbers = np.concatenate(rows)
    levels = [names, pd.RangeIndex(numbers.max() + 1)]
    frame.index = pd.MultiIndex(levels, [np.concatenate(files), numbers], verify_integrity=False)
    return frame.drop(columns=[name for name in frame if name.startswith("__index_level_")])
