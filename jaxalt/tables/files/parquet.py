"""Parquet files, through the optional PyArrow."""

from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.tables import limits
from jaxalt.tables.notation.origin import record_origin


def require_pyarrow() -> ModuleType:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise DataError(
            "Parquet files need PyArrow. Install it with: pip install 'jaxalt[parquet]'"
        ) from None
    return pyarrow


def parquet_frame(data: bytes, name: str, path: str | None) -> pd.DataFrame:
    """The table in a Parquet file. A named index becomes columns; an unnamed one is dropped.

    Columns of lists or records are left out.
    """
    arrow = require_pyarrow()
    try:
        frame = _checked_table(arrow, data, name).to_pandas()
        named = [level for level in frame.index.names if level and level not in frame.columns]
        frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    except DataError:
        raise
    except Exception as error:  # damaged metadata raise all kinds
        raise DataError(f"{name} cannot be read as Parquet ({error}). Write it again.") from None
    if 0 in frame.shape:
        raise DataError(f"There are no rows of data in {name}.")
    record_origin(frame, path=path, place=f"row {{}} of {name}", lines=np.arange(len(frame)) + 1)
    return frame


def _checked_table(arrow: Any, data: bytes, name: str) -> Any:
    """Read the file, once its metadata show that it unpacks to a size within the limits."""
    file = arrow.parquet.ParquetFile(arrow.BufferReader(data))
    meta = file.metadata
    limits.check_shape(meta.num_rows, meta.num_columns, name)
    # Not by column: PyArrow aborts the process when asked for a damaged column's metadata.
    groups = [meta.row_group(i) for i in range(meta.num_row_groups)]
    size = sum(max(g.total_byte_size, 8 * g.num_rows * meta.num_columns) for g in groups)
    limits.check_bytes(size, name, unpacked=True)
    # A long text that repeats is stored once, so its full size shows only after reading it so.
    types = arrow.types
    texts = [
        column
        for column in file.schema_arrow
        if types.is_string(column.type) or types.is_large_string(column.type)
    ]
    # Lists can play no part in a fit, and their size is not known beforehand.
    flat = [column.name for column in file.schema_arrow if not types.is_nested(column.type)]
    table = arrow.parquet.ParquetFile(
        arrow.BufferReader(data),
        read_dictionary=[column.name for column in texts],
        page_checksum_verification=True,
    ).read(flat, use_threads=False)
    table.validate(full=True)
    for column in texts:
        for chunk in table[column.name].chunks:
            lengths = np.array([len(text) for text in chunk.dictionary.to_pylist()] or [0])
            size += int(lengths[chunk.indices.drop_null().to_numpy()].sum())
    limits.check_bytes(size, name, unpacked=True)
    for column in texts:
        position = table.schema.get_field_index(column.name)
        table = table.set_column(position, column, table[position].cast(column.type))
    return table
