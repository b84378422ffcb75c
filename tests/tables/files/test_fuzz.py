"""Any input gives a table or a DataError. JAXALT_FUZZ_EXAMPLES asks for a longer, fresh search."""

import csv
import datetime
import io
import os

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jaxalt.errors import DataError
from jaxalt.tables.conditions import read_conditions
from jaxalt.tables.profiles import read_profiles
from tests.tables.files.test_binary_files import FRAME, SHEET, workbook
from tests.tables.support import INF, category, checked, parsed, power, rows, temperature

EXAMPLES = int(os.environ.get("JAXALT_FUZZ_EXAMPLES", 0))
fuzz = settings(
    max_examples=EXAMPLES or 150,
    derandomize=not EXAMPLES,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

HEADERS = ["status", "failed", "Censor", "count", "entry", "lot", "n", "", "hours", "#", "note"]
NUMBERS = ["1", "2", "0", "10.5", "1,5", "1.234", "1,234", "1 000", "007", "-1", "1e999", "5+"]
OTHERS = ["F", "S", "left", "interval", "true", "", " ", "NA", "inf", "<2", "3 h", "85°C", "-"]
OTHERS += ['"', "# x", "---", "Total", "²", "٣", "(h)", "none", "9" * 400]
cells = st.sampled_from(NUMBERS[:3]) | st.sampled_from(NUMBERS + OTHERS) | st.text(max_size=4)
headers = st.builds(
    lambda time, others: [*time, "x", *others],
    st.sampled_from([["hours"], ["lower", "upper"], ["start", "end"], ["Time (h)"]]),
    st.lists(st.sampled_from(HEADERS), max_size=3),
)
stresses = st.sampled_from([[], [power("x")], [temperature("x", "C")], [category("x")]])
choices = st.sampled_from([{}, {}, {"by": "x"}, {"by": "lot"}, {"failed": "status"}])


def assert_sound_or_refused(frame, stresses=(), choices=None):
    try:
        table = checked(frame, *stresses, **(choices or {}))
    except DataError as error:
        assert str(error)
        return
    assert len(table.lower) == len(frame)
    assert ((table.lower >= 0) & (table.lower < INF) & (table.lower <= table.upper)).all()
    assert (table.upper > 0).all() and (table.count >= 0).all() and not (table.count % 1).any()
    assert table.entry is None or (table.entry <= table.lower).all()
    assert all(np.isfinite(values).all() for values in table.stresses.values())


def assert_read_or_refused(content, *request, **options):
    try:
        frame = parsed(content, **options)
    except DataError as error:
        assert str(error)
        return
    assert isinstance(frame, pd.DataFrame) and len(frame)
    assert_sound_or_refused(frame, *request)


@st.composite
def texts(draw):
    header = draw(headers)
    full = st.lists(cells, min_size=len(header), max_size=len(header))
    any_row = st.lists(cells, max_size=6)
    lines = [*draw(st.lists(any_row, max_size=1)), header]
    lines += draw(st.lists(full, max_size=5) | st.lists(full | any_row, max_size=5))
    separator = draw(st.sampled_from([",", ";", "\t", "|", " ", "   "]))
    encoding = draw(st.sampled_from(["utf-8", "utf-16", "cp1252", "shift_jis"]))
    return "\n".join(map(separator.join, lines)).encode(encoding, "replace")


@fuzz
@given(
    st.binary(max_size=60) | st.text('a1 ,;.\t\n"#-', max_size=40),
    st.sampled_from([{}, {}, {"separator": " "}, {"separator": ",", "decimal": ","}]),
)
def test_any_bytes(content, options):
    assert_read_or_refused(content, **options)


@fuzz
@given(texts(), stresses, choices)
def test_texts_like_tables(content, stresses, choices):
    assert_read_or_refused(content, stresses, choices)


BINARIES = [workbook(Data=SHEET), FRAME.assign(lot=["a", "b"]).to_parquet()]


@fuzz
@given(st.sampled_from(range(2)), st.integers(4, 10_000), st.binary(min_size=1, max_size=3))
def test_damaged_binary_files(which, position, damage):
    data = bytearray(BINARIES[which])
    position %= len(data)
    data[position : position + len(damage)] = damage
    assert_read_or_refused(bytes(data))


ODD = [None, pd.NA, pd.NaT, True, 10**400, 1j, b"1", (1,), [1], datetime.timedelta(hours=1)]
ODD += [datetime.date(2024, 1, 1), np.float32(2), np.timedelta64(1, "h")]
COLUMNS = [
    (st.integers(0, 3), [int, float, "uint8", "Int64", "category", "m8[s]", "int64[pyarrow]"]),
    (st.integers(1, 3), [int, float, object, "M8[s]", "Sparse[float]", "float16"]),
    (st.floats(), [float, "Float64", object, "category"]),
    (st.booleans() | st.none(), [bool, "boolean", object, "bool[pyarrow]"]),
    (st.sampled_from(NUMBERS + OTHERS) | st.none(), [object, "string", "category"]),
    (st.sampled_from([1, 2.5, "F", "1", *ODD]), [object]),
]


@st.composite
def frames(draw):
    header, size, columns = draw(headers), draw(st.integers(1, 4)), []
    for _ in header:
        values, dtypes = draw(st.sampled_from(COLUMNS))
        column = draw(st.lists(values, min_size=size, max_size=size))
        columns.append(pd.Series(column, dtype=draw(st.sampled_from(dtypes))))
    return pd.concat(columns, axis=1).set_axis(header, axis=1)


@fuzz
@given(frames(), stresses, choices)
def test_any_frame(frame, stresses, choices):
    assert_sound_or_refused(frame, stresses, choices)


@fuzz
@given(st.lists(st.lists(st.sampled_from("0123") | cells, min_size=5, max_size=5), max_size=3))
def test_any_profile(lines):
    frame = pd.DataFrame(lines, columns=["start", "end", "x", "x_end", "repeat"])
    try:
        table = read_profiles(frame, [power("x")])
    except DataError as error:
        assert str(error)
        return
    assert table.start.tolist() == [0, *table.end[:-1]] and (table.start < table.end).all()
    assert (np.maximum(table.first["x"], table.last["x"]) > 0).all()


@fuzz
@given(
    st.sampled_from([power("x"), temperature("x", "C"), category("x", ("1", "F"))]),
    st.recursive(cells | st.floats() | st.sampled_from(ODD), st.lists, max_leaves=3),
)
def test_any_condition(stress, value):
    try:
        arrays, _ = read_conditions({"x": value}, [stress], {"x": (85, 125)})
    except DataError as error:
        assert str(error)
        return
    assert len(arrays["x"]) and np.isfinite(arrays["x"]).all()


@fuzz
@given(
    st.lists(
        st.tuples(st.integers(1, 10**9), st.booleans(), st.integers(1, 500)), min_size=1, max_size=6
    ),
    st.sampled_from(",;\t"),
    st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")]),
    st.sampled_from(["", "Test 12\n\n", "# 3 ovens, 2 shelves\n"]),
)
def test_a_written_table_is_read_back(units, separator, marks, title):
    spelling = str.maketrans(dict(zip(",.", marks, strict=True)))
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(
        [("hours", "failed", "volts")]
        + [(f"{n / 100:,.2f}".translate(spelling), int(failed), v) for n, failed, v in units]
    )
    expected = [(n / 100, n / 100 if failed else INF, 1, v) for n, failed, v in units]
    assert rows(checked(title + text.getvalue(), power())) == expected
