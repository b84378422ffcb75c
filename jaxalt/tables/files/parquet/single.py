"""One Parquet file, with its checksums verified and its unpacked size within the limits."""

from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables import limits
from jaxalt.tables.notation.origin import record_origin

BATCH_ROWS, _BATCH_BYTES = 2**20, 2**27
_ROWS_OF_UNKNOWN_SIZE = 2**9


def require_pyarrow() -> ModuleType:
    try:
        import pyarrow
        import pyarrow.compute
        import pyarrow.parquet
    except ImportError:
        raise DataError(
            "Parquet files need PyArrow. Install it with: pip install 'jaxalt[parquet]'"
        ) from None
    return pyarrow


def open_parquet(source: Any, **options: Any) -> Any:
    return require_pyarrow().parquet.ParquetFile(source, page_checksum_verification=True, **options)


def flat_fields(file: Any) -> list[Any]:
    """Lists and records can play no part in a fit, and their size is not known beforehand."""
    is_nested = require_pyarrow().types.is_nested
    return [field for field in file.schema_arrow if not is_nested(_stored(field.type))]


def is_text(kind: Any) -> bool:
    """Whether a type is one of the many for strings of characters or of bytes."""
    name = str(_stored(kind)).removeprefix("large_").removesuffix("_view")
    return name in ("string", "binary")


def _stored(kind: Any) -> Any:
    if require_pyarrow().types.is_dictionary(kind):
        return kind.value_type
    return getattr(kind, "storage_type", kind)


def _row_bytes(fields: list[Any]) -> int:
    """Apart from text."""
    is_fixed = require_pyarrow().types.is_fixed_size_binary
    return sum(max(f.type.byte_width, 8) if is_fixed(f.type) else 8 for f in fields)


def read_batches(
    source: Any,
    file: Any,
    fields: list[Any],
    row_groups: list[int] | None = None,
    most: int = BATCH_ROWS,
) -> Iterator[Any]:
    """Some columns of an open file, with text as dictionaries.

    A long text that repeats is stored once, so only in that form is it safe to read.
    """
    arrow, done = require_pyarrow(), 0
    texts = [field for field in fields if is_text(field.type)]
    asked = {"columns": [field.name for field in fields], "row_groups": row_groups}
    if not any(isinstance(field.type, arrow.BaseExtensionType) for field in texts):
        coded = open_parquet(
            source, metadata=file.metadata, read_dictionary=[f.name for f in texts]
        )
        rows = min(most, _BATCH_BYTES // (_row_bytes(fields) + 1) + 1)
        try:
            for batch in coded.iter_batches(rows, use_threads=False, **asked):
                done += len(batch)
                yield batch
            return
        except OSError as error:
            if "Not yet implemented" not in str(error):  # as it is for the delta encodings
                raise
    for batch in file.iter_batches(_ROWS_OF_UNKNOWN_SIZE, use_threads=False, **asked):
        batch, done = batch.slice(done), max(done - len(batch), 0)
        columns = [_coded(column) if is_text(column.type) else column for column in batch.columns]
        yield arrow.record_batch(columns, names=batch.schema.names)


def _coded(column: Any) -> Any:
    column = getattr(column, "storage", column)
    return column.cast("string" if "string" in str(column.type) else "binary").dictionary_encode()


def text_bytes(batch: Any) -> int:
    """What the text of a batch takes once each row has its own."""
    arrow = require_pyarrow()
    return sum(
        arrow.compute.binary_length(column.dictionary).take(column.indices).sum().as_py() or 0
        for column in batch.columns
        if is_text(column.type)
    )


def parquet_frame(data: bytes, name: str, path: str | None) -> pd.DataFrame:
    """The table in a Parquet file. A named index becomes columns; an unnamed one is dropped."""
    source = require_pyarrow().BufferReader(data)
    try:
        frame = _checked_table(source, name).to_pandas()
        named = [level for level in frame.index.names if level and level not in frame.columns]
        frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    except (DataError, MemoryError):
        raise
    except Exception as error:  # damaged metadata raise all kinds
        raise DataError(f"{name} cannot be read as Parquet ({error}). Write it again.") from None
    if 0 in frame.shape:
        raise DataError(f"There are no rows of data in {name}.")
    record_origin(frame, path=path, place=f"row {{}} of {name}", lines=np.arange(len(frame)) + 1)
    return frame


def _checked_table(source: Any, name: str) -> Any:
    file = open_parquet(source)
    meta, fields = file.metadata, flat_fields(file)
    limits.check_shape(meta.num_rows, meta.num_columns, name)
    # Not by column: PyArrow aborts the process when asked for a damaged column's metadata.
    groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
    limits.check_bytes(sum(group.total_byte_size for group in groups), name, unpacked=True)
    size = sum(group.num_rows for group in groups) * _row_bytes(fields)
    limits.check_bytes(size, name, unpacked=True)
    texts = [field for field in fields if is_text(field.type)]
    for batch in read_batches(source, file, texts) if texts else ():
        size += text_bytes(batch)
        limits.check_bytes(size, name, unpacked=True)
    table = file.read([field.name for field in fields], use_threads=False)
    table.validate(full=True)
    return table
