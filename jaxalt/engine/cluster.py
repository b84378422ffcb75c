"""Tasks on a Dask cluster, or in this process where there is none."""

import ctypes
import logging
import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import jax

from jaxalt.engine import resources
from jaxalt.engine.devices import choose_devices, name_of
from jaxalt.engine.layout import power_below
from jaxalt.errors import DataError

Tasks = Iterator[tuple[Any, Callable[[], Any]]]

_TASKS_A_THREAD = 3
_FIRST_ROWS_A_TASK, _SECONDS_A_TASK = 1 << 17, 2.0
_MOST_BYTES_A_TASK = 9_000_000  # Dask warns of a task of 10 MB
_SECONDS_BETWEEN_COUNTS = 0.25
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_PATIENCE = 2.0  # seconds without a worker before the job says so


def connect(address: str) -> Any:
    """A client of the scheduler at this address, for the command."""
    try:
        from distributed import Client
    except ImportError:
        raise DataError("A cluster needs Dask. Install jaxalt with the dask extra.") from None
    for name in ("distributed", "tornado"):  # they log a traceback for what is said in a line here
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {address!r}: {error}") from None


def run_slices(
    job: Callable[[int, Any], Any], count: int, take: Callable[[slice], Any], rows: int
) -> Iterator[tuple[slice, Any]]:
    """`job(size, take(part))` over a batch, in tasks that grow until Dask's own cost is small."""
    size, most = power_below(_FIRST_ROWS_A_TASK // rows), count

    def tasks() -> Tasks:
        nonlocal most
        start = 0
        while start < count:
            part = slice(start, min(start + size, count))
            items, taken, start = take(part), part.stop - start, part.stop
            most = _MOST_BYTES_A_TASK * taken // sum(a.nbytes for a in jax.tree.leaves(items))
            yield part, partial(_timed, job, taken, items)

    for part, (seconds, result) in run_tasks(tasks()):
        wanted = int((part.stop - part.start) * _SECONDS_A_TASK / seconds)
        size = max(size, power_below(min(wanted, most)))
        yield part, result


def _timed(job: Callable, *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = job(*arguments)
    return max(time.perf_counter() - began, 1e-6), result


def run_tasks(tasks: Tasks) -> Iterator[tuple[Any, Any]]:
    """From labelled tasks to labelled results, as they finish.

    Each task carries its own inputs, so Dask can repeat it if its worker dies. Only a few for each
    thread are in flight, so neither end holds the whole job.
    """
    given = resources.current()
    client = given.client
    if client is None:
        yield from _run_here(tasks, replace(given, progress=None))
        return
    if not hasattr(client, "submit") or not hasattr(client, "nthreads"):
        raise DataError(f"client must be a dask.distributed.Client, not {client!r}.")
    if client.status != "running":
        raise DataError(f"The Dask client is {client.status}. Connect a new one.")
    remote = replace(
        given, device=name_of(given.device), client=None, progress=None, cache=None, threads=1
    )
    yield from _Cluster(client).work_through((label, _Task(t, remote)) for label, t in tasks)


def _run_here(tasks: Tasks, given: resources.Resources) -> Iterator[tuple[Any, Any]]:
    """With a GPU, two at a time: the host reads and writes for one while the other computes."""
    if choose_devices(math.inf)[1] == "cpu":
        yield from ((label, _Task(task, given)()) for label, task in tasks)
        return
    given = replace(given, device=given.device or jax.default_device.value)
    with ThreadPoolExecutor(2, "jaxalt") as pool:
        begun = ((label, pool.submit(_Task(task, given))) for label, task in tasks)
        running = list(islice(begun, 1))
        while running:
            running += islice(begun, 1)
            label, future = running.pop(0)
            yield label, future.result()


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address
        self._threads, self._counted = 0, -float("inf")
        self._idle_since: float | None = time.monotonic()

    def work_through(self, tasks: Tasks) -> Iterator[tuple[Any, Any]]:
        running: dict[Any, Any] = {}
        finished: SimpleQueue = SimpleQueue()
        try:
            while True:
                room = _TASKS_A_THREAD * max(self._count_threads(), 1) - len(running)
                for label, task in islice(tasks, max(room, 0)):
                    future = self._asking(self._client.submit, task, pure=False)
                    running[future] = label
                    future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    future = finished.get(timeout=_SECONDS_BETWEEN_COUNTS)
                except Empty:
                    continue
                yield running.pop(future), self._asking(future.result)
        finally:
            if running and self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(list(running))

    def _count_threads(self) -> int:
        """Again and again, since workers come and go."""
        now = time.monotonic()
        if now - self._counted < _SECONDS_BETWEEN_COUNTS:
            return self._threads
        self._threads, self._counted = sum(self._asking(self._client.nthreads).values()), now
        if self._threads:
            self._idle_since = now
        elif self._idle_since is not None and now - self._idle_since > _PATIENCE:
            self._idle_since = None
            logging.getLogger("jaxalt").warning(
                "Waiting for workers: the Dask scheduler at %s has none. The job goes on as soon "
                "as one joins.",
                self._address,
            )
        return self._threads

    def _asking(self, call: Callable, *arguments: Any, **options: Any) -> Any:
        """Dask has many errors for a scheduler that is gone. A task's own error is not one."""
        from distributed.comm import CommClosedError

        try:
            if self._client.status == "running":
                return call(*arguments, **options)
        except (CancelledError, CommClosedError):
            pass
        except Exception:
            if self._client.status == "running":
                raise
        raise ConnectionError(
            f"The Dask scheduler at {self._address} went away, or cancelled the job."
        ) from None


class _Task:
    """One opaque callable: Dask would look inside tuples of arguments for tasks of its own."""

    __name__ = "jaxalt"

    def __init__(self, task: Callable[[], Any], given: resources.Resources) -> None:
        self._task, self._given = task, given

    def __call__(self) -> Any:
        with resources.exactly(self._given), _keeping_memory():
            return self._task()


@contextmanager
def _keeping_memory() -> Iterator[None]:
    """Dask starts its workers with glibc told to give back each large array as it is freed.

    Getting the pages again then takes up to two thirds as long as the work. So they are kept for
    the length of a task.
    """
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if sys.platform != "linux" or not trim.isdecimal() or "MALLOC_MMAP_THRESHOLD_" in os.environ:
        yield
        return
    mallopt = getattr(ctypes.CDLL(None), "mallopt", lambda *_: None)
    mallopt(_M_TRIM_THRESHOLD, 1 << 28), mallopt(_M_MMAP_THRESHOLD, 1 << 25)
    try:
        yield
    finally:
        mallopt(_M_TRIM_THRESHOLD, int(trim)), mallopt(_M_MMAP_THRESHOLD, 1 << 17)
