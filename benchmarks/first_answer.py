"""The time to a first answer in a new process, as a multiple of importing JAX and pandas.

Each job runs on an empty cache, then again, and then on a second data set of another size with the
cache that the first left. That one is made up: the first's rows three times over, with jitter.

With `--published FOLDER`, the jobs are reports on four published data sets in that folder.
`--ahead 0` turns off compiling ahead on threads, to show what that is worth.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import installed, options, seconds, show

ROOT = Path(__file__).parents[1]
STRESSES = {"temp_k": "arrhenius", "volts": "power", "operation": "category"}
USE = {"temp_k": 328, "volts": 10, "operation": "continuous"}
FIT = ["-m", "jaxalt", "fit"]
FIT += [f"--stress={name}={relationship}" for name, relationship in STRESSES.items()]
FIT += [f"--use={name}={value}" for name, value in USE.items()]
SCRIPT = f"""
import sys, jaxalt
print(jaxalt.fit(sys.argv[1], {STRESSES}).quantile(0.01, {USE}, method="bootstrap", side="lower"))
"""


class Job(NamedTuple):
    title: str
    words: list[str]  # for Python, before the data's file
    targets: tuple[float, float]
    files: tuple[str, ...] = ("first.csv", "first.csv", "second.csv")


JOBS = {
    "fit": Job("`jaxalt fit`, with a prediction", FIT, (1.8, 1.3)),
    "bootstrap": Job("with `--bounds bootstrap`", [*FIT, "--bounds=bootstrap"], (3, 1.4)),
    "report": Job("with `--report`", [*FIT, "--report=page.html"], (4.5, 2.5)),
    "script": Job("A script: a fit and a bootstrap bound", ["-c", SCRIPT], (3, 1.4)),
}
HEAT = {"temp_c": "arrhenius"}
# By the name of the file: how it is fitted, the use condition, and the targets.
PUBLISHED = {
    "device_a": (f"fit(file, {HEAT})", {"temp_c": 10}, (5, 2)),
    "kevlar": ("fit(file, {'stress_mpa': 'power'}, lot='spool')", {"stress_mpa": 20}, (10, 4)),
    "class_h_by_mode": (
        f"fit_modes(file, {HEAT}, 'lognormal', unit='unit')",
        {"temp_c": 180},
        (10, 4),
    ),
    "adhesive_bond_b": (
        f"fit_degradation(file, {HEAT}, time='weeks', measured='strength_n', scale='log', "
        "path='sqrt', limit=40)",
        {"temp_c": 25},
        (10, 4),
    ),
}


def published_report(name: str, folder: str) -> Job:
    fit, use, targets = PUBLISHED[name]
    script = (
        f"import sys, jaxalt; file = sys.argv[1]; jaxalt.report(jaxalt.{fit}, at={use}, p=0.01)"
    )
    return Job(
        f"A report on `{name}`",
        ["-c", script],
        targets,
        (str(Path(folder, f"{name}.csv").resolve()),) * 2,
    )


def without_compiling_ahead(words: list[str]) -> list[str]:
    off = "from jaxalt.engine import compiling; compiling.cores = lambda: 1\n"
    code = words[1] if words[0] == "-c" else "from jaxalt.cli import main; main()"
    return ["-c", off + code, *words[2:]]


def write_data(folder: Path) -> None:
    first = pd.read_csv(ROOT / "jaxalt" / "data" / "three_stress.csv")
    second = pd.concat([first] * 3, ignore_index=True)
    jitter = np.random.default_rng(0).uniform(0.9, 1.0, len(second))
    second["hours"] *= np.where(second["status"] == "failed", jitter, 1.0)
    first.to_csv(folder / "first.csv", index=False)
    second.to_csv(folder / "second.csv", index=False)


def python(words: list[str], package: str, folder: Path, cache: str) -> float:
    """The seconds that a new process takes."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith("JAX")}
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    variables |= {"PYTHONPATH": package, "JAXALT_CACHE": cache, "XDG_CACHE_HOME": cache}
    variables["MPLCONFIGDIR"] = str(folder)  # its list of fonts is made once for good
    run = partial(subprocess.run, env=variables, cwd=folder, check=True, capture_output=True)
    return seconds(partial(run, [sys.executable, *words]))


def main() -> None:
    given = options(__doc__, cores=2, rounds=3, jobs="", commit="", published="", ahead=1)
    jobs = {n: published_report(n, given.published) for n in PUBLISHED} if given.published else JOBS
    source = installed(given.commit) if given.commit else nullcontext(str(ROOT))
    rows = []
    with source as package, tempfile.TemporaryDirectory() as name:
        write_data(folder := Path(name))
        warm_up = "import jaxalt.cli, jaxalt; jaxalt.fit, jaxalt.report"
        python(["-c", warm_up], package, folder, name)
        for job in [jobs[key] for key in given.jobs.split(",")] if given.jobs else jobs.values():
            words = job.words if given.ahead else without_compiling_ahead(job.words)
            runs = [["-c", "import jax, pandas"], *([*words, file] for file in job.files)]
            times = []
            for _ in range(given.rounds):
                cache = tempfile.mkdtemp(dir=folder)
                times.append([python(each, package, folder, cache) for each in runs])
            imports, *rest = np.median(times, axis=0)
            cells = [f"{each / imports:.2f}" for each in rest] + [""] * (3 - len(rest))
            cells[:2] = [f"{cell} ({most})" for cell, most in zip(cells, job.targets, strict=False)]
            rows.append([job.title, *cells, f"{imports:.2f}"])
    header = ["Work", "Empty cache (target)", "Second run (target)", "Other data", "Imports, s"]
    show(header, rows)


if __name__ == "__main__":
    main()
