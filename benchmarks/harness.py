"""What the benchmarks share: options, timing, the standard workload and the fastest peer."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

COEFFICIENTS = np.array([-6.022, 5776.94, -1.434, 0.6242])
SHAPE = 3.75
STRESSES = {"temp_k": "reciprocal", "volts": "power", "duty": "linear"}
USE = {"temp_k": 328, "volts": 10, "duty": 1}
BASELINE = "fe7e6d1"  # the first release


def cpu_time() -> float:
    """Of this process, and of those that it has run to their end."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


CLOCKS = {"wall": time.perf_counter, "cpu": cpu_time}


def options(description: str | None, **defaults: Any) -> argparse.Namespace:
    """Parse `--device`, `--cores` and the named options, and pin the process to its cores."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--device", default="cpu", help="cpu, gpu, or one device such as gpu:1")
    parser.add_argument("--clock", choices=CLOCKS, default="wall", help="cpu for a busy machine")
    for name, default in ({"cores": 1} | defaults).items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default)
    given = parser.parse_args()
    pin(given.cores)
    os.environ["BENCHMARK_CLOCK"] = given.clock  # for other processes too
    return given


ALL_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def pin(cores: int) -> None:
    """Keep every thread of this process on the first few cores; 0 is all of them."""
    if not ALL_CORES:
        print("This system cannot pin a process, so the figures are not core for core.")
        return
    for thread in os.listdir("/proc/self/task"):
        try:
            os.sched_setaffinity(int(thread), ALL_CORES[: cores or None])
        except ProcessLookupError:
            continue


@contextmanager
def installed(commit: str) -> Iterator[str]:
    """A folder with the package as it was at a commit, to put first on a path."""
    root = Path(__file__).parents[1]
    archive = subprocess.check_output(["git", "archive", commit, "jaxalt"], cwd=root)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


class Remote:
    """Work that another process keeps. Calling it gives its result; it is timed over there."""

    def __init__(self, pool: ProcessPoolExecutor, make: Callable, *arguments: Any) -> None:
        self._pool = pool
        self._number = pool.submit(_keep, make, arguments).result()

    def __call__(self) -> Any:
        return self._pool.submit(_do, self._number, False).result()

    def seconds(self) -> float:
        return self._pool.submit(_do, self._number, True).result()


@contextmanager
def elsewhere(commit: str | None = None, cores: int | None = None) -> Iterator[Callable]:
    """A process with another commit's jaxalt, or with other cores (JAX counts them only once).

    It gives `there(make, *arguments)`, which keeps the work `make(*arguments)` in that process.
    `make` is a function of a benchmark module, which must import only what that commit has.
    """
    with installed(commit) if commit else tempfile.TemporaryDirectory() as folder:
        sys.path.insert(0, folder)  # a new process starts from this path
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            try:
                found = pool.submit(_settle, ALL_CORES, cores).result()
            finally:
                sys.path.remove(folder)
            if commit and not found.startswith(folder):
                raise SystemExit(f"The baseline would run {found}, and not commit {commit}.")
            yield partial(Remote, pool)


_kept: list[Callable[[], Any]] = []


def _settle(all_cores: list[int], cores: int | None) -> str:
    if cores is not None:
        ALL_CORES[:] = all_cores  # this process began with only its parent's
        pin(cores)
    import jaxalt

    return jaxalt.__file__


def _keep(make: Callable, arguments: tuple) -> int:
    _kept.append(make(*arguments))
    return len(_kept) - 1


def _do(number: int, timed: bool) -> Any:
    return seconds(_kept[number]) if timed else _kept[number]()


def seconds(work: Callable[[], Any]) -> float:
    if isinstance(work, Remote):
        return work.seconds()
    clock = CLOCKS[os.environ.get("BENCHMARK_CLOCK", "wall")]
    began = clock()
    work()
    return clock() - began


def race(*works: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The best warm time of each. They take turns, so that a noisy spell hits all alike."""
    for work in works:
        seconds(work)
    return np.min([[seconds(work) for work in works] for _ in range(rounds)], axis=0).tolist()


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def show(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """A Markdown table."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


class Workload(NamedTuple):
    time: np.ndarray  # (sets, rows)
    failed: np.ndarray
    x: np.ndarray  # (sets, rows, 3): 1/T, ln V and an indicator
    upper: np.ndarray | None = None


def standard_workload(
    sets: int, rows: int = 100, distribution: str = "weibull", continuous: bool = False
) -> Workload:
    """Three stresses, and each set censored at its own 70th percentile."""
    random, size = np.random.default_rng(0), (sets, rows)
    x = np.empty((*size, 3))
    if continuous:
        x[..., 0], x[..., 1] = (
            1 / random.uniform(358, 398, size),
            np.log(random.uniform(12, 16, size)),
        )
        x[..., 2] = random.random(size)
    else:
        x[..., 0] = 1 / random.choice([358.0, 378.0, 398.0], size)
        x[..., 1], x[..., 2] = (
            np.log(random.choice([12.0, 16.0], size)),
            random.integers(0, 2, size),
        )
    noise = {
        "weibull": lambda: np.log(random.standard_exponential(size)),
        "lognormal": lambda: random.standard_normal(size),
        "loglogistic": lambda: random.logistic(size=size),
    }[distribution]()
    life = np.exp(COEFFICIENTS[0] + x @ COEFFICIENTS[1:] + noise / SHAPE)
    stop = np.quantile(life, 0.7, axis=1, keepdims=True)
    return Workload(np.minimum(life, stop), life <= stop, x)


def as_frame(time: np.ndarray, failed: np.ndarray, x: np.ndarray) -> pd.DataFrame:
    stresses = {"temp_k": 1 / x[:, 0], "volts": np.exp(x[:, 1]), "duty": x[:, 2]}
    return pd.DataFrame({"hours": time, "failed": failed, **stresses})


def unequal_groups(groups: int) -> pd.DataFrame:
    """The standard workload in groups of 50 to 150 rows, numbered in `lot`."""
    wide = standard_workload(groups, 150)
    kept = np.arange(150) < np.random.default_rng(1).integers(50, 151, (groups, 1))
    return as_frame(*(array[kept] for array in wide[:3])).assign(lot=np.nonzero(kept)[0])


def peer_fit(
    time: np.ndarray,
    status: np.ndarray,
    design: np.ndarray,
    distribution: str = "weibull",
    **more: Any,
) -> Any:
    """PyPI `survival`'s low-level fit. `design` holds the intercept and `status` is int32.

    Its `coefficients` end in ln(sigma). `more` may hold `time2` and `weights`.
    """
    from survival import regression

    data = regression.SurvregData(time, status, design, **more)
    return regression.survreg_fit(data, regression.SurvregDistribution(distribution))


def peer_loop(workload: Workload, distribution: str = "weibull") -> Callable[[], list]:
    """The fastest peer on every set, with its arrays made beforehand."""
    design = np.concatenate([np.ones((*workload.time.shape, 1)), workload.x], axis=2)
    status = workload.failed.astype(np.int32) * (1 if workload.upper is None else 3)
    ends = [{}] * len(status) if workload.upper is None else [{"time2": u} for u in workload.upper]
    sets = list(zip(workload.time, status, design, ends, strict=True))
    return lambda: [peer_fit(*arrays, distribution, **more) for *arrays, more in sets]
