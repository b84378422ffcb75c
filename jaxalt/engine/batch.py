"""Working through a batch block by block, on every core or device."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxalt.engine import resources
from jaxalt.engine.cluster import run_slices
from jaxalt.engine.compiling import Kernel, compiled, is_small, own_settings
from jaxalt.engine.cores import cores, thread_limit
from jaxalt.engine.devices import choose_devices, memory_budget, memory_needed
from jaxalt.engine.layout import Layout, cpu_layout, gpu_layout

Take = Callable[[slice], Any]

_BLOCKS_A_DEVICE = 2  # one is copied there while the other runs
_BYTES_WORTH_ALIGNING = 1 << 15
_slots: dict[Any, threading.Semaphore] = {}


def slicing(items: Any) -> Take:
    """The `take` of a batch that is already in arrays."""
    return lambda part: jax.tree.map(lambda a: a[part], items)


def blank(shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """An empty array on a 64-byte boundary, which a CPU device uses without copying it."""
    if (size := math.prod(shape) * np.dtype(dtype).itemsize) < _BYTES_WORTH_ALIGNING:
        return np.empty(shape, dtype)
    spare = np.empty(size + 64, np.uint8)
    start = -spare.ctypes.data % 64
    return spare[start : start + size].view(dtype).reshape(shape)


def run(
    kernel: Kernel,
    count: int,
    take: Take,
    *,
    rows: int,
    shared: tuple = (),
    like: int | None = None,
    work: str | None = None,
    whole: int | None = None,
) -> Any:
    """The kernel's results for `count` items, as NumPy arrays along a leading axis.

    `take(part)` makes the NumPy inputs of a slice of the batch only when they are needed, so
    working memory does not grow with `count`. `rows` is the cost of one item. `like` asks for the
    layout of a batch of that size, so that on a CPU a shrinking batch reuses its compiled code.
    Work that has a name is reported to the progress listener, and may go to a cluster. There
    each task is told the count of the `whole`, so that all of them choose the same device.
    """
    given = resources.current()
    results = _Results(count, work, given)
    if given.client is not None and work is not None:
        job = partial(
            _run_arrays, kernel, rows=rows, shared=shared, like=like or count, whole=count
        )
        for part, block in run_slices(job, count, take, rows):
            results.store(part, block)
        return results.whole()

    devices, platform = choose_devices((whole or count) * rows)
    if platform == "cpu":
        # XLA gains little from a second core within one call, and nearly doubles with a thread
        # each. A spare thread prepares a block while the others run.
        layout, budget = cpu_layout(like or count, rows), None
        threads = given.threads or thread_limit() or max(cores() + (cores() > 1), len(devices))
    else:
        budget = min(map(memory_budget, devices))
        layout = gpu_layout(count, rows, len(devices), budget)
        threads = min(max((given.threads or cores()) // len(devices), 2), 4) * len(devices)
    layout = Layout(given.lanes, 1) if given.lanes else layout
    threads = 1 if layout.size == 1 and rows < 1000 else min(threads, -(-count // layout.lanes))
    # A block need not be full, so a middling batch is still shared among the threads.
    share = -(-count // (layout.lanes * (2 * threads - 1))) * layout.lanes
    quick = is_small(like or count, rows)
    blocks = _Blocks(kernel, count, take, shared, quick, layout, budget, share)

    def work_through(device: Any) -> None:
        with own_settings(), resources.exactly(given):
            blocks.work_through(device, results.store)

    if threads == 1:
        work_through(devices[0])
        return results.whole()
    with ThreadPoolExecutor(threads - 1, "jaxalt") as pool:
        others = [pool.submit(work_through, devices[k % len(devices)]) for k in range(1, threads)]
        work_through(devices[0])  # Ctrl-C lands in this thread, and stops the rest
        for other in others:
            other.result()
    return results.whole()


def _run_arrays(kernel: Kernel, count: int, items: Any, **options: Any) -> Any:
    return run(kernel, count, slicing(items), **options)


class _Blocks:
    """Hands a batch out to threads, in blocks that shrink until they fit a device's memory."""

    def __init__(
        self,
        kernel: Kernel,
        count: int,
        take: Take,
        shared: tuple,
        quick: bool,
        layout: Layout,
        budget: int | None,
        most: int,
    ) -> None:
        self._kernel, self._take, self._shared, self._quick = kernel, take, shared, quick
        self._layout, self._budget, self._most = layout, budget, most
        self._left, self._lock = [slice(0, count)], threading.Lock()
        self._code: dict[tuple[Layout, Any], Callable] = {}

    def work_through(self, device: Any, store: Callable[[slice, Any], None]) -> None:
        try:
            while block := self._next():
                part, layout = block
                if (excess := self._work(part, layout, device, store)) > 1:
                    with self._lock:
                        self._layout = min(self._layout, layout.halved(excess))
                        self._left.append(part)
        except BaseException:
            with self._lock:
                self._left.clear()
            raise

    def _next(self) -> tuple[slice, Layout] | None:
        with self._lock:
            if not self._left:
                return None
            part = self._left.pop()
            if (end := part.start + min(self._layout.size, self._most)) < part.stop:
                self._left.append(slice(end, part.stop))
            return slice(part.start, min(end, part.stop)), self._layout

    def _work(self, part: slice, layout: Layout, device: Any, store: Callable) -> float:
        """Gives 0, or how many times too large the block is."""
        count = part.stop - part.start
        chunks = -(-count // layout.lanes)
        items = _fill(self._take(part), count, chunks * layout.lanes, layout.size)
        rest, slot = (*self._shared, np.int32(chunks)), self._slot(device)
        try:
            if (code := self._code.get((layout, device))) is None:
                code = compiled(self._kernel, layout, device, items, rest, self._quick)
                if self._budget and layout.size > 1 and memory_needed(code) > self._budget:
                    return memory_needed(code) / self._budget
                self._code[layout, device] = code
            with slot:
                found = jax.tree.map(np.asarray, code(items, rest))
        except (RuntimeError, ValueError) as error:
            if "RESOURCE_EXHAUSTED" not in str(error):
                raise
            if layout.size > 1:
                return 2
            raise MemoryError(
                f"One data set needs more memory than {device} has free. Try another device."
            ) from None
        store(part, found)
        return 0

    def _slot(self, device: Any) -> Any:
        if self._budget is None:
            return nullcontext()
        return _slots.setdefault(device, threading.Semaphore(_BLOCKS_A_DEVICE))


def _fill(items: Any, count: int, worked: int, size: int) -> Any:
    """Pad a last, short block, with copies of its last item as far as it will be worked."""

    def fill(array: np.ndarray) -> np.ndarray:
        filled = blank((size, *array.shape[1:]), array.dtype)
        filled[:count], filled[count:worked] = array, array[-1]
        return filled

    return items if count == size else jax.tree.map(fill, items)


class _Results:
    def __init__(self, count: int, work: str | None, given: resources.Resources) -> None:
        self._count, self._done = count, 0
        self._work, self._progress = work, given.progress
        self._arrays: list[np.ndarray] = []
        self._lock = threading.Lock()

    def store(self, part: slice, block: Any) -> None:
        leaves, self._structure = jax.tree.flatten(block)
        with self._lock:
            if not self._arrays:
                self._arrays = [np.empty((self._count, *a.shape[1:]), a.dtype) for a in leaves]
            self._done += part.stop - part.start
            if self._work and self._progress:
                self._progress(self._work, self._done, self._count)
        for whole, leaf in zip(self._arrays, leaves, strict=True):
            whole[part] = leaf[: part.stop - part.start]

    def whole(self) -> Any:
        return jax.tree.unflatten(self._structure, self._arrays)
