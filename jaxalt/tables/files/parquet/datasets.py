"""A Parquet file or a folder of them, as one table whose rows are numbered through."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables import limits
from jaxalt.tables.files.parquet.single import (
    BATCH_ROWS,
    flat_fields,
    is_text,
    open_parquet,
    read_batches,
    require_pyarrow,
    text_bytes,
)
from jaxalt.tables.notation.headers import find_column

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_FEW_ROWS, _LEAST_CHUNK_ROWS = 2**16, 2**17
_LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


class File(NamedTuple):
    path: str
    name: str  # inside the data set
    start: int  # the number of its first row
    constants: dict[str, str | None]  # from folders such as year=2026
    stamp: tuple[int, int]  # its size and time of change
    footer: str  # a digest of the footer, which has the statistics and sizes of every row group


class RowGroup(NamedTuple):
    """One row group."""

    file: File
    number: int
    start: int
    rows: int


class NumberedRows(NamedTuple):
    """Some rows, and their numbers in the data set."""

    table: Any
    numbers: np.ndarray

    def take(self, positions: np.ndarray) -> "NumberedRows":
        is_span = len(positions) and positions[-1] - positions[0] == len(positions) - 1
        if is_span and (np.diff(positions) == 1).all():
            return self.slice(positions[0], positions[-1] + 1)
        return NumberedRows(self.table.take(positions), self.numbers.take(positions))

    def slice(self, start: int, stop: int) -> "NumberedRows":
        return NumberedRows(self.table.slice(start, stop - start), self.numbers[start:stop])

    def compact(self) -> "NumberedRows":
        """With no hold on the rows around them, nor on their words."""
        table = self.table.take(np.arange(len(self.numbers)))
        columns = [
            column.cast(column.type.value_type).dictionary_encode()
            if is_text(column.type)
            else column
            for column in table.columns
        ]
        return NumberedRows(
            type(table).from_arrays(columns, schema=table.schema), self.numbers.copy()
        )


def joined(runs: Sequence[NumberedRows]) -> NumberedRows:
    tables = require_pyarrow().concat_tables([run.table for run in runs])
    return NumberedRows(tables, np.concatenate([run.numbers for run in runs]))


@contextmanager
def reading(name: str) -> Iterator[None]:
    try:
        yield
    except (DataError, MemoryError):
        raise
    except (OSError, ValueError, require_pyarrow().ArrowException) as error:
        raise DataError(f"{name!r} cannot be read as Parquet: {error}") from None


def local_path(path: str | os.PathLike[str]) -> str:
    name = os.fsdecode(path)
    if re.match(r"[A-Za-z][\w+.-]+(::\w+)*:/", name):  # `Path` makes one slash of the two
        raise DataError(
            f"{name!r} is a URL, and jaxalt reads and writes only paths. Mount the store, or use "
            "a local folder and copy it."
        )
    return os.path.realpath(os.path.expanduser(name))


def _refuse_logged_tables(paths: list[str]) -> None:
    """Such a table keeps the files that it has replaced, and only its log says which those are."""
    for folder in sorted({folder for path in paths for folder in Path(path).parents}):
        for pattern, kind in _LOGS.items():
            if any(folder.glob(pattern)):
                raise DataError(
                    f"{str(folder)!r} is a table of {kind}, whose files also hold rows that were "
                    "changed or deleted. Read it with a tool that follows its log, and write the "
                    "rows to a plain Parquet file."
                )


def _stamp(path: str) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def _footer(path: str) -> str:
    with open(path, "rb") as file:
        end = file.seek(max(file.seek(0, os.SEEK_END) - 8, 0))
        file.seek(max(end - int.from_bytes(file.read(4), "little"), 0))
        return hashlib.file_digest(file, "sha256").hexdigest()


def _check_unchanged(file: File, footer: bool = True) -> None:
    with suppress(OSError):
        if _stamp(file.path) == file.stamp and (not footer or _footer(file.path) == file.footer):
            return
    raise DataError(
        f"{file.name!r} was changed or removed while the job ran, or a worker does not see the "
        "same file. Run the job again once the data are at rest, with a new output folder."
    ) from None


class Dataset:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        arrow = require_pyarrow()
        import pyarrow.dataset

        if not isinstance(path, str | os.PathLike):
            raise DataError(
                f"The data are the path of a Parquet file or folder, not a {type(path).__name__}. "
                "For a table in memory, use fit_many."
            )
        self.path = local_path(path)
        if not os.path.exists(self.path):
            raise DataError(f"There is no file or folder {os.fspath(path)!r}. Check the path.")
        root = self.path if os.path.isdir(self.path) else os.path.dirname(self.path)
        self.files: list[File] = []  # those that have rows
        self.pieces: list[RowGroup] = []
        self.stamps: list[tuple[str, int, int]] = []  # each file's name, size and time of change
        self.rows = 0
        fields: dict[str, list] = {}
        with reading(self.path):
            paths = pyarrow.dataset.dataset(self.path, arrow.schema([]), "parquet").files
        if root == self.path:
            _refuse_logged_tables(paths)
        for each in sorted(paths):
            with reading(name := os.path.relpath(each, root)):
                if found := self._add(each, name):
                    fields[name] = found
        if not self.pieces:
            raise DataError(f"There are no rows of Parquet in {os.fspath(path)!r}.")
        constants = {file.name: file.constants for file in self.files}
        with reading(self.path):
            self.schema = _common_schema(list(fields.values()), list(constants.values()))
        limits.check_shape(0, len(self.schema), repr(self.path))
        self.lacking: dict[str, str] = {}  # a column, and the first file without it
        for name, found in fields.items():
            present = {field.name for field in found} | constants[name].keys()
            self.lacking = {c: name for c in self.schema.names if c not in present} | self.lacking

    def _add(self, path: str, name: str) -> list[Any]:
        """Count a file in, and give its columns if it has rows."""
        stamp, first = _stamp(path), self.rows
        self.stamps.append((name, *stamp))
        pairs = (folder.split("=", 1) for folder in name.split(os.sep)[:-1] if "=" in folder)
        constants = {unquote(k): None if v == _NO_VALUE else unquote(v) for k, v in pairs}
        file = File(path, name, first, constants, stamp, _footer(path))
        with open_parquet(path) as opened:
            for number in range(opened.metadata.num_row_groups):
                if rows := opened.metadata.row_group(number).num_rows:
                    self.pieces.append(RowGroup(file, number, self.rows, rows))
                    self.rows += rows
            self.files += [file] if self.rows > first else []
            return _columns(opened) if self.rows > first else []

    def column(self, name: Any) -> str:
        return self.schema.names[find_column(name, self.schema.names)]

    def take(self, numbers: np.ndarray) -> NumberedRows:
        """A few rows, by their sorted numbers."""
        starts, found = np.array([piece.start for piece in self.pieces]), []
        for place in np.unique(np.searchsorted(starts, numbers, "right") - 1):
            piece = self.pieces[place]
            own = numbers[(numbers >= piece.start) & (numbers < piece.start + piece.rows)]
            for run in _runs([piece], self.schema, _FEW_ROWS):
                here = own[(own >= run.numbers[0]) & (own <= run.numbers[-1])]
                found += [run.take(here - run.numbers[0]).compact()] if len(here) else []
                if run.numbers[-1] >= own[-1]:
                    break
        return joined(found)


def _columns(file: Any) -> list[Any]:
    return [field for field in flat_fields(file) if not field.name.startswith("__index_level_")]


def _common_schema(files: list[list[Any]], constants: list[dict[str, str | None]]) -> Any:
    """One file's whole numbers and another's fractions are one column of fractions."""
    arrow = require_pyarrow()

    def plain(kind: Any) -> Any:
        if is_text(kind):
            return arrow.binary() if "binary" in str(kind) else arrow.string()
        return kind.value_type if arrow.types.is_dictionary(kind) else kind

    schemas = [arrow.schema([(f.name, plain(f.type)) for f in fields]) for fields in files]
    unified = arrow.unify_schemas(schemas, promote_options="permissive")
    kinds = dict(zip(unified.names, unified.types, strict=True))
    for name in dict.fromkeys(itertools.chain(*constants)):
        # As numbers, the folders 007 and 7 would be one.
        texts = pd.Series([each.get(name) for each in constants], dtype=object).dropna()
        are_numbers = texts.str.fullmatch(r"0|-?[1-9][0-9]{0,17}").all()
        kinds.setdefault(name, arrow.int64() if are_numbers else arrow.string())
    return arrow.schema(
        (name, arrow.dictionary(arrow.int32(), kind) if is_text(kind) else kind)
        for name, kind in kinds.items()
    )


def bundles(pieces: Sequence[RowGroup], rows: int) -> list[list[RowGroup]]:
    """The pieces in order, in lists of about so many rows."""
    ends = np.cumsum([piece.rows for piece in pieces]) - 1
    numbered = zip((ends // max(rows, _LEAST_CHUNK_ROWS)).tolist(), pieces, strict=True)
    return [[p for _, p in run] for _, run in itertools.groupby(numbered, lambda pair: pair[0])]


def read_pieces(pieces: Sequence[RowGroup], schema: Any, rows: int = 0) -> Iterator[NumberedRows]:
    """In chunks of at least so many rows, and no more than need be."""
    held: list[NumberedRows] = []
    count = 0
    for run in _runs(pieces, schema):
        held.append(run)
        count += len(run.numbers)
        if count >= max(rows, _LEAST_CHUNK_ROWS):
            yield held[0] if len(held) == 1 else joined(held)
            held, count = [], 0
    yield from [joined(held)] if held else []


def _runs(
    pieces: Sequence[RowGroup], schema: Any, most: int = BATCH_ROWS
) -> Iterator[NumberedRows]:
    for file, together in itertools.groupby(pieces, lambda piece: piece.file):
        _check_unchanged(file)
        try:
            for rows in _runs_of_file(file, list(together), schema, most):
                _check_unchanged(file, footer=False)
                yield rows
        except Exception:
            _check_unchanged(file)
            raise


def _runs_of_file(
    file: File, pieces: list[RowGroup], schema: Any, most: int
) -> Iterator[NumberedRows]:
    arrow = require_pyarrow()
    starts, edges = [p.start for p in pieces], np.cumsum([0, *(p.rows for p in pieces)])
    with reading(file.name), open_parquet(file.path) as opened:
        fields, done = [f for f in _columns(opened) if f.name in schema.names], 0
        for batch in read_batches(file.path, opened, fields, [p.number for p in pieces], most):
            batch.validate(full=True)
            limits.check_bytes(text_bytes(batch), repr(file.name), unpacked=True)
            counts = np.diff(np.clip(edges, done, done + len(batch)))
            numbers = np.arange(done, done + len(batch))
            shifts = starts - edges[:-1]
            numbers += shifts[0] if (shifts == shifts[0]).all() else np.repeat(shifts, counts)
            done += len(batch)
            columns = [_column_of(batch, field, file) for field in schema]
            yield NumberedRows(arrow.Table.from_arrays(columns, schema=schema), numbers)


def _column_of(batch: Any, field: Any, file: File) -> Any:
    arrow = require_pyarrow()
    if field.name in batch.schema.names and not arrow.types.is_null(batch[field.name].type):
        return batch[field.name].cast(field.type)
    one = arrow.array([file.constants.get(field.name)], arrow.string())
    if one.null_count:
        return arrow.nulls(len(batch), field.type)
    return one.cast(field.type).take(np.zeros(len(batch), np.int32))
