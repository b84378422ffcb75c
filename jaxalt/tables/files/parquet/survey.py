"""One scan of a data set: where to cut it into parts, and a sample that stands for the whole.

How a table is read depends on all of it: one "1,5" settles the decimal mark, and one "T" makes "F"
false. So the sample has the first row with each kind of value in each column, and goes with every
part.
"""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxalt.errors import DataError
from jaxalt.tables import limits
from jaxalt.tables.files.parquet.datasets import Dataset, NumberedRows, RowGroup, read_pieces
from jaxalt.tables.files.parquet.keys import Keys
from jaxalt.tables.files.parquet.single import is_text, require_pyarrow

_LABELS_A_PART = 32
FIRST_ROWS, _LAST_ROWS = 200, 10
_MOST_KINDS = limits.MOST_LEVELS + 50
_DIGITS_AS_NINES = bytes.maketrans(b"012345678", b"9" * 9)

Firsts = dict[tuple[str, str], dict[Any, int]]  # by column and family of kinds, each one's row


class SurveyRequest(NamedTuple):
    schema: Any
    keys: list[str]
    categories: list[str]
    rows_a_part: int
    plain: Sequence[str] = ()  # columns that need no scan


class Findings(NamedTuple):
    labels: dict[str, list]  # of each key, at even steps through the rows
    spans: dict[str, list[tuple[int, Any, Any]]]  # a piece's start, its least and greatest label
    firsts: Firsts


class Survey(NamedTuple):
    key: str  # the column that the parts are ranges of
    cuts: list[Any]  # the first label of each part but the first
    parts_of: dict[int, range]  # by its start, the parts that a piece may have rows of
    sample: NumberedRows | None


def scan(pieces: Sequence[RowGroup], request: SurveyRequest) -> Findings:
    """What some pieces in a row show."""
    fields = [field for field in request.schema if field.name not in request.plain]
    chunks = read_pieces(pieces, require_pyarrow().schema(fields))
    return merged(_scan(rows, pieces, request) for rows in chunks)


def _scan(rows: NumberedRows, pieces: Sequence[RowGroup], request: SurveyRequest) -> Findings:
    arrow, first, count = require_pyarrow(), int(rows.numbers[0]), len(rows.numbers)
    here = [piece for piece in pieces if first - piece.rows < piece.start < first + count]
    starts = [piece.start for piece in here]
    edges = np.maximum(np.array(starts) - first, 0)
    stride = max(request.rows_a_part // _LABELS_A_PART, 1)
    labels, spans = {}, {}
    for key in request.keys:
        missing = arrow.compute.is_null(rows.table[key], nan_is_null=True)
        if (row := arrow.compute.index(missing, True).as_py()) >= 0:
            file = here[bisect_right(starts, first + row) - 1].file
            raise DataError(
                f"Column {key!r}, row {(file.name, first + row - file.start)}: the group's label "
                "is missing. Fill it in."
            )
        keys = Keys(rows.table[key])
        labels[key] = keys.labels(keys.order[-first % stride :: stride])
        ends = (keys.labels(end.reduceat(keys.order, edges)) for end in (np.minimum, np.maximum))
        spans[key] = list(zip(starts, *ends, strict=True))
    firsts: Firsts = {}
    for name in rows.table.schema.names:
        if name in request.categories or name not in request.keys:
            for family, kinds in _kinds(rows.table[name], name in request.categories).items():
                firsts[name, family] = {kind: first + int(row) for kind, row in kinds.items()}
    return Findings(labels, spans, firsts)


def _kinds(column: Any, is_category: bool) -> dict[str, dict[Any, Any]]:
    arrow = require_pyarrow()
    found: dict[str, dict[Any, Any]] = {"gaps": {}}
    if column.null_count:
        found["gaps"][None] = arrow.compute.index(column.is_null(), True).as_py()
    if column.null_count == len(column):
        return found
    if is_text(column.type) or is_category or (column.null_count and column.type == arrow.bool_()):
        column = column.cast(getattr(column.type, "storage_type", column.type))
        coded = column.dictionary_encode().combine_chunks()
        codes, rows = _first_rows(coded)
        values = coded.dictionary.take(codes)
        found["values"] = dict(zip(values[:_MOST_KINDS].to_pylist(), rows, strict=False))
        if arrow.types.is_string(values.type):
            shapes = _shapes(values).dictionary_encode()
            kinds = shapes.dictionary[:_MOST_KINDS].to_pylist()
            found["shapes"] = dict(zip(kinds, rows[_first_rows(shapes)[1]], strict=False))
    elif arrow.types.is_decimal(column.type):
        found["sizes"] = _sizes(np.asarray(column.cast("float64")))
    elif (values := np.asarray(column)).dtype.kind in "biufm":
        found["sizes"] = _sizes(
            values / np.timedelta64(1, "h") if values.dtype.kind == "m" else values
        )
    return found


def _first_rows(coded: Any) -> tuple[np.ndarray, np.ndarray]:
    """The codes that occur, and the first row of each, in the order of the rows."""
    count, codes = len(coded), np.asarray(coded.indices.fill_null(len(coded.dictionary)))
    firsts = np.full(len(coded.dictionary) + 1, count, np.int32)
    np.minimum.at(firsts, codes, np.arange(count, dtype=np.int32))
    rows = np.sort(firsts[:-1][firsts[:-1] < count])
    return codes[rows], rows


def _shapes(texts: Any) -> Any:
    """The texts with each digit as a 9."""
    arrow, (gaps, offsets, data) = require_pyarrow(), texts.buffers()
    nines = bytes(data or b"").translate(_DIGITS_AS_NINES)
    return arrow.Array.from_buffers(texts.type, len(texts), [gaps, offsets, arrow.py_buffer(nines)])


def _sizes(values: np.ndarray) -> dict[str, Any]:
    tests = {"0": lambda v: v == 0, "1": lambda v: v == 1, "more": lambda v: v > 1}
    if values.dtype.kind == "b":
        return {str(int(values[row])): row for row in (values.argmin(), values.argmax())}
    if not values.min() >= 0:
        tests |= {"-1": lambda v: v == -1, "less": lambda v: (v < 0) & (v != -1)}
    if values.dtype.kind == "f":
        tests |= {"nan": np.isnan, "inf": np.isposinf, "fraction": lambda v: np.floor(v) < v}
    found = {}
    for kind, test in tests.items():
        for some in (values[:1000], values):
            if (passed := test(some)).any():
                found[kind] = passed.argmax()
                break
    return found


def merged(findings: Iterable[Findings]) -> Findings:
    """The order in which they come does not matter."""
    findings = iter(findings)
    whole = next(findings)
    for more in findings:
        for key in whole.labels:
            whole.labels[key] += more.labels[key]
            whole.spans[key] += more.spans[key]
        for family, kinds in more.firsts.items():
            known = whole.firsts.get(family, {})
            both = known | {kind: min(row, known.get(kind, row)) for kind, row in kinds.items()}
            whole.firsts[family] = dict(sorted(both.items(), key=lambda p: p[1])[:_MOST_KINDS])
    return whole


def survey_of(findings: Findings, dataset: Dataset) -> Survey:
    key = max(findings.labels, key=lambda each: len(set(findings.labels[each])))
    ordered = sorted(findings.labels[key])
    cuts = sorted(set(ordered[_LABELS_A_PART::_LABELS_A_PART]) - {ordered[0]})
    parts_of: dict[int, range] = {}
    for start, least, most in findings.spans[key]:
        own = range(bisect_right(cuts, least), bisect_right(cuts, most) + 1)
        known = parts_of.get(start, own)
        parts_of[start] = range(min(own.start, known.start), max(own.stop, known.stop))
    ends = np.r_[:FIRST_ROWS, dataset.rows - _LAST_ROWS : dataset.rows]
    firsts = [row for kinds in findings.firsts.values() for row in kinds.values()]
    numbers = np.unique(np.r_[ends, firsts].astype(int).clip(0, dataset.rows - 1))
    return Survey(key, cuts, parts_of, dataset.take(numbers))
