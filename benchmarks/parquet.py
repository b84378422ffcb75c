"""`fit_parquet` against an earlier commit, from the file to the written results.

python -m benchmarks.parquet [--groups 100000] [--baseline COMMIT] [--only random]
"""

import tempfile
from collections.abc import Callable

import numpy as np
import pandas as pd

import jaxalt
from benchmarks.harness import (
    BASELINE,
    STRESSES,
    USE,
    as_frame,
    elsewhere,
    options,
    race,
    show,
    standard_workload,
)

ROWS = 100


def write_files(groups: int, folder: str, only: str) -> dict[str, str]:
    time, failed, x, _ = standard_workload(groups, ROWS)
    lot = np.arange(groups * ROWS) // ROWS
    frame = as_frame(time.ravel(), failed.ravel(), x.reshape(-1, 3)).assign(lot=lot)
    names = pd.Series(np.arange(groups)).map("lot {:07}".format).array
    paths = {}
    for name, table in (
        ("Numbered groups, sorted", lambda: frame),
        ("Named groups, sorted", lambda: frame.assign(lot=names.take(lot))),
        ("Numbered groups, rows in random order", lambda: frame.sample(frac=1, random_state=0)),
    ):
        if only in name:
            paths[name] = f"{folder}/{len(paths)}.parquet"
            table().to_parquet(paths[name], index=False)
    return paths


def job(path: str, device: str) -> Callable[[], dict]:
    def work() -> dict:
        with tempfile.TemporaryDirectory() as output:
            asked = {"by": "lot", "at": USE, "output": output, "device": device}
            return jaxalt.fit_parquet(path, STRESSES, **asked).statuses

    return work


def main() -> None:
    given, rows = options(__doc__, groups=100_000, rounds=3, baseline=BASELINE, only=""), []
    with tempfile.TemporaryDirectory() as folder, elsewhere(given.baseline) as there:
        for name, path in write_files(given.groups, folder, given.only).items():
            works = job(path, given.device), there(job, path, given.device)
            new, old = race(*works, rounds=given.rounds)
            rows.append((name, f"{given.groups / new:,.0f}", f"{old / new:.2f}"))
    show(["Data", "Fits a second", f"Over `{given.baseline}`"], rows)


if __name__ == "__main__":
    main()
