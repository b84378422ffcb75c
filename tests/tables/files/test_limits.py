"""Input past a limit is refused before it is held in memory."""

import io
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest
import xlsxwriter

from jaxalt.tables import limits
from jaxalt.tables.files.reader import read
from tests.tables.support import category, checked, parsed, refusal

# The cap leaves room for a file of 100 MB, but for none of the tables that these files stand for.
CAPPED = """
import resource, sys
import pyarrow.parquet, python_calamine
from jaxalt.errors import DataError
from jaxalt.tables.files.reader import read

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 400 * 2**20,) * 2)
for path in sys.argv[1:]:
    try:
        print(len(read(path)), "rows were read")
    except DataError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set as Linux allows")
def test_refusals_under_a_memory_cap(tmp_path):
    expected = {
        "huge.csv": "limit of 2,048 MB",
        "long.csv": "the limit is 50,000,000",
        "wide.csv": "the limit is 2,000",
        "line.csv": "limit of 1,048,576 bytes",
        "corner.xlsx": "columns in sheet",
        "packed.xlsx": "unpacked, is over the limit",
        "long.parquet": "the limit is 50,000,000",
        "far_cell.ods": "the limit is 20,000,000",
        "unpacks_huge.parquet": "unpacked, is over the limit of 2,048 MB",
    }
    shutil.copytree(Path(__file__).parent / "faults", tmp_path, dirs_exist_ok=True)
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(limits.MOST_FILE_BYTES + 1)
    (tmp_path / "long.csv").write_bytes(b"hours\n" + b"1\n" * (limits.MOST_ROWS + 1))
    (tmp_path / "wide.csv").write_text("a," * 50_000 + "\n" + ("1," * 50_000 + "\n") * 20)
    (tmp_path / "line.csv").write_text("hours\n" + "1" * 20_000_000)
    with xlsxwriter.Workbook(tmp_path / "corner.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["hours", 1])
        sheet.write(1_000_000, 16_000, 1)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.filelist[0].file_size = limits.MOST_WORKBOOK_BYTES + 1
    part = pyarrow.table({"hours": pyarrow.nulls(limits.MOST_ROWS // 50 + 1, pyarrow.float64())})
    with pyarrow.parquet.ParquetWriter(tmp_path / "long.parquet", part.schema) as writer:
        for _ in range(50):
            writer.write_table(part)

    command = [sys.executable, "-c", CAPPED, *(str(tmp_path / name) for name in expected)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    for name in expected:
        (tmp_path / name).unlink()
    assert result.returncode == 0, result.stderr
    for line, message in zip(result.stdout.splitlines(), expected.values(), strict=True):
        assert message in line


def test_a_stream_without_end_is_cut_off(monkeypatch):
    class Endless(io.RawIOBase):
        def read(self, size):
            return b"1\n" * 1000

    monkeypatch.setattr(limits, "MOST_FILE_BYTES", 2**20)
    assert "limit of 1 MB" in refusal(read, Endless())


def test_too_many_cells(monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 5)
    assert "6 cells" in refusal(parsed, "hours,volts\n1,2\n3,4\n5,6\n")


def test_the_limit_on_levels():
    lots = np.arange(limits.MOST_LEVELS + 1)
    frame = pd.DataFrame({"hours": lots + 1, "lot": lots})
    assert len(checked(frame[1:], category("lot")).columns[0].levels) == limits.MOST_LEVELS
    assert "limit for a category" in refusal(checked, frame, category("lot"))
