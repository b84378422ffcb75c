"""Ten times the rows of a CSV file cost about ten times the time and memory.

    python -m benchmarks.reading [--rows 10000000]

Each measurement has a process of its own, so that its peak memory is its own. Linux or macOS.
"""

import argparse
import math
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.tables.files.reader import read
from jaxalt.tables.life import life_table
from jaxalt.tables.records import StressColumn

STRESSES = [
    StressColumn("temp_c", "temperature", "arrhenius", (0, math.inf)),
    StressColumn("volts", "number", "power", (0, math.inf)),
]
CHUNK_ROWS = 100_000


def write_file(path: Path, rows: int) -> None:
    random = np.random.default_rng(1)
    for start in range(0, rows, CHUNK_ROWS):
        size = min(CHUNK_ROWS, rows - start)
        chunk = {
            "hours": np.round(1 + 1000 * random.weibull(2, size), 4),
            "status": random.choice(["failed", "censored"], size, p=[0.7, 0.3]),
            "temp_c": random.choice([85, 105, 125], size),
            "volts": random.choice([12, 16], size),
        }
        pd.DataFrame(chunk).to_csv(path, mode="a", header=not start, index=False)


def read_and_check(path: Path) -> object:
    return life_table(read(path), STRESSES)


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure(reader: Callable[[Path], object], path: Path, warm_up: Path) -> tuple[float, float]:
    """The best time of three, and how far the first of them raised the peak memory."""
    reader(warm_up)
    before, seconds, peaks = peak_megabytes(), [], []
    for _ in range(3):
        start = time.perf_counter()
        reader(path)
        seconds.append(time.perf_counter() - start)
        peaks.append(peak_megabytes())
    return min(seconds), peaks[0] - before


def in_new_process(function: Callable, *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="rows of the largest file")
    most = parser.parse_args().rows
    sizes, results = [most // 100, most // 10, most], {}
    with tempfile.TemporaryDirectory() as folder:
        warm_up = Path(folder, "warm_up.csv")
        write_file(warm_up, 10)
        for rows in sizes:
            path = Path(folder, f"{rows}.csv")
            in_new_process(write_file, path, rows)
            for name, reader in (("jaxalt", read_and_check), ("pandas.read_csv", pd.read_csv)):
                results[name, rows] = in_new_process(measure, reader, path, warm_up)
    table = pd.DataFrame(results, index=["seconds", "MB"]).T.sort_index()
    table[["time growth", "memory growth"]] = table / table.groupby(level=0).shift()
    table["time over pandas"] = table["seconds"].div(table["seconds"]["pandas.read_csv"], level=1)
    print(table.rename_axis(["reader", "rows"]).to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main()
