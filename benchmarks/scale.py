"""Ten times the work costs about ten times the time, and working memory does not run away.

    python -m benchmarks.scale [--sets 1000000] [--rows 10000000]

Each size has a process of its own. Memory is the peak beyond the input and the output, and
includes the interpreter and the compiler.
"""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import jaxalt
from benchmarks.harness import (
    STRESSES,
    as_frame,
    options,
    peak_megabytes,
    race,
    show,
    standard_workload,
)

BLOCK = 10_000  # sets that are drawn at a time, so that drawing them sets no peak


def many_sets(sets: int, device: str) -> tuple[float, float]:
    arrays = [np.concatenate([a] * (sets // BLOCK)) for a in standard_workload(BLOCK)[:3]]
    (took,) = race(lambda: jaxalt.fit_arrays(*arrays, device=device), rounds=3)
    fits = jaxalt.fit_arrays(*arrays, device=device)
    assert fits.converged.all()
    held = sum(a.nbytes for a in [*arrays, *vars(fits).values()] if isinstance(a, np.ndarray))
    return took, peak_megabytes() - held / 1e6


def many_rows(rows: int, device: str) -> tuple[float, float]:
    frame = as_frame(*(array[0] for array in standard_workload(1, rows)[:3]))
    (took,) = race(lambda: jaxalt.fit(frame, STRESSES, device=device), rounds=2)
    return took, peak_megabytes() - frame.memory_usage().sum() / 1e6


def alone(work: Callable, *arguments: Any) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    given, rows = options(__doc__, sets=1_000_000, rows=10_000_000), []
    for name, work, size in (
        ("sets of 100 rows", many_sets, given.sets),
        ("rows in one fit", many_rows, given.rows),
    ):
        small, large = (alone(work, each, given.device) for each in (size // 10, size))
        rows.append((f"{size // 10:,} {name}", f"{small[0]:.2f}", "", f"{small[1]:,.0f}"))
        rows.append(
            (
                f"{size:,} {name}",
                f"{large[0]:.2f}",
                f"{large[0] / small[0]:.1f}",
                f"{large[1]:,.0f}",
            )
        )
    show(["Work", "Seconds", "Over a tenth of the work", "MB"], rows)


if __name__ == "__main__":
    main()
