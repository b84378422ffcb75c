"""Tasks on a Dask cluster, or in this process where there is none."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import jax

from jaxalt.engine import resources
from jaxalt.errors import DataError

Tasks = Iterator[tuple[Any, Callable[[], Any]]]

_TASKS_A_THREAD = 3
_SECONDS_BETWEEN_COUNTS = 0.25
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


def portable(device: Any) -> Any:
    """A JAX device cannot leave its process, but its name, such as "gpu:1", can."""
    if isinstance(device, list | tuple):
        return tuple(map(portable, device))
    if not isinstance(device, jax.Device):
        return device
    return f"{device.platform}:{jax.local_devices(backend=device.platform).index(device)}"


def run_tasks(tasks: Tasks) -> Iterator[tuple[Any, Any]]:
    """From labelled tasks to labelled results, as they finish.

    Each task carries its own inputs, so Dask can repeat it if its worker dies. Only a few for each
    thread are in flight, so neither end holds the whole job.
    """
    given = resources.current()
    client = given.client
    if client is None:
        for label, task in tasks:
            with resources.exactly(replace(given, progress=None)):
                result = task()
            yield label, result
        return
    if not hasattr(client, "submit") or not hasattr(client, "nthreads"):
        raise DataError(f"client must be a dask.distributed.Client, not {client!r}.")
    if client.status != "running":
        raise DataError(f"The Dask client is {client.status}. Connect a new one.")
    remote = replace(
        given, device=portable(given.device), client=None, progress=None, cache=None, threads=1
    )
    yield from _Cluster(client).work_through((label, _Remote(t, remote)) for label, t in tasks)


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


class _Remote:
    """One opaque callable: Dask would look inside tuples of arguments for tasks of its own."""

    __name__ = "jaxalt"

    def __init__(self, task: Callable[[], Any], given: resources.Resources) -> None:
        self._task, self._given = task, given

    def __call__(self) -> Any:
        with resources.exactly(self._given):
            return self._task()
