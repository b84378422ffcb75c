"""Turning a function of one data set into compiled code for a block of them."""

import os
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import jax

from jaxalt.collecting import collecting_seldom
from jaxalt.engine import cache, resources
from jaxalt.engine.activity import doing
from jaxalt.engine.cores import cores
from jaxalt.engine.devices import host
from jaxalt.engine.layout import Layout, map_first

_CPU_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,  # higher ones take a third longer, for code no faster
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_use_fusion_emitters": False,  # the older ones compile in half the time
    "xla_cpu_experimental_ynn_fusion_type": "",  # a call of that library outlasts a small sum
    "xla_disable_hlo_passes": "cse_barrier_expander",  # it would drop each `once`
}
# Without LLVM's optimiser code compiles in a third of the time, and runs up to 15 times slower.
_QUICK = {"xla_backend_optimization_level": 0, "xla_cpu_parallel_codegen_split_count": 1}
_MOST_QUICK_ROWS, _MOST_QUICK_WORK = 1 << 10, 1 << 15  # of an item, and of the batch

_unknown_options: set[str] = set()  # to this release of XLA
_locks: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
_locking, _tracing = threading.Lock(), threading.RLock()


class Kernel(NamedTuple):
    """`function(*static, item, *shared)`, a pure function of one item of a batch."""

    function: Callable[..., Any]
    static: tuple[Hashable, ...] = ()


@contextmanager
def lenient_arithmetic() -> Iterator[None]:
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield


@contextmanager
def own_settings() -> Iterator[None]:
    """Float64 and standard semantics, in this thread only: the global settings are the user's."""
    with (
        _without_mesh(),
        lenient_arithmetic(),
        jax.enable_x64(True),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
        jax.default_matmul_precision("highest"),
        jax.debug_nans(False),  # NaN is how a lane reports a rejected step
        jax.debug_infs(False),
        jax.threefry_partitionable(True),
        jax.default_device(host()),  # one stray array would reserve a card's memory
    ):
        yield


def _without_mesh() -> Any:
    if not jax.sharding.get_abstract_mesh().empty:
        with suppress(ValueError):  # inside the user's `jit`, where the mesh must stay
            return jax.set_mesh(None)
    return nullcontext()


def over_block(kernel: Kernel, layout: Layout) -> Callable[..., Any]:
    """The kernel as a function of `layout.size` items along a leading axis.

    The last of the shared arguments is the number of chunks that hold real items.
    """

    def block(items: Any, shared: tuple) -> Any:
        def one(item: Any) -> Any:
            return kernel.function(*kernel.static, item, *shared[:-1])

        if layout.size == 1:  # without vmap there is less to trace, and loops need no masks
            return jax.tree.map(lambda a: a[None], one(jax.tree.map(lambda a: a[0], items)))
        if layout.chunks == 1:
            return jax.vmap(one)(items)
        chunks = jax.tree.map(lambda a: a.reshape(layout.chunks, layout.lanes, *a.shape[1:]), items)
        results = map_first(jax.vmap(one), chunks, shared[-1])
        return jax.tree.map(lambda a: a.reshape(layout.size, *a.shape[2:]), results)

    block.__name__ = kernel.function.__name__
    return block


def is_small(count: int, rows: int) -> bool:
    """Whether a batch runs in milliseconds even unoptimised, so that compiling is all its cost.

    It depends on nothing that came before, for optimised code rounds differently in the last bit.
    """
    return rows <= _MOST_QUICK_ROWS and count * rows <= _MOST_QUICK_WORK


def compiled(
    kernel: Kernel, layout: Layout, device: Any, items: Any, shared: tuple, quick: bool = False
) -> Callable:
    """The executable for arguments of these shapes. Call it inside `own_settings`."""
    leaves, structure = jax.tree.flatten((items, shared))
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    key = (kernel, layout, device, structure, shapes, quick, cache.settings())
    with _locking:
        lock = _locks.setdefault(key, threading.RLock())
    with lock:  # threads that want the same code wait for one of them
        executable = _executable(*key)
    if (precompilation := _precompiling.get()) and (precompilation.over or not quick):
        raise _Compiled
    return executable


@lru_cache(maxsize=256)
def _executable(
    kernel: Kernel,
    layout: Layout,
    device: Any,
    structure: Any,
    shapes: tuple,
    quick: bool,
    settings: str,
) -> Callable:
    folder = resources.current().cache or cache.chosen_folder()
    description = (kernel, layout, structure, shapes, quick, settings)
    entry = None if folder is None else cache.entry_for(folder, device, description)
    if entry and os.path.exists(entry):
        _begin_precompiling()
        if kept := cache.load(entry, device):
            return kept
    place = jax.device_put(0, device).sharding  # its constructor differs between releases of JAX
    leaves = [jax.ShapeDtypeStruct(shape, dtype, sharding=place) for shape, dtype in shapes]
    with doing("compiling"):
        made = _compile(
            over_block(kernel, layout), jax.tree.unflatten(structure, leaves), device, quick
        )
    if entry:
        cache.store(entry, made)
    return made


def _compile(function: Callable, arguments: tuple, device: Any, quick: bool) -> Any:
    with _tracing, collecting_seldom():  # taking turns, each thread gets to XLA sooner
        lowered = jax.jit(function, keep_unused=True).lower(*arguments)
    _begin_precompiling()  # not sooner: tracing holds the interpreter, and XLA does not
    wanted = (_CPU_OPTIONS | _QUICK if quick else _CPU_OPTIONS) if device.platform == "cpu" else {}
    while True:
        options: Any = {name: wanted[name] for name in wanted if name not in _unknown_options}
        try:
            return lowered.compile(options)
        except jax.errors.JaxRuntimeError as error:
            if not options:
                raise
            if not (named := {name for name in options if name in str(error)}):
                wanted = {}
            _unknown_options.update(named)


class _Compiled(BaseException):
    """Passes through the handlers of the job that it ends."""


class _Precompilation:
    def __init__(self, jobs: tuple[Callable[[], Any], ...]) -> None:
        self._jobs, self.over = jobs, False
        self._pool: ThreadPoolExecutor | None = None
        self._given = replace(resources.current(), progress=None, threads=1)
        self._default_device = jax.default_device.value

    def begin(self) -> None:
        if self._pool is None:
            self._pool = ThreadPoolExecutor(cores(), "jaxalt-compiling")
            for job in self._jobs:
                self._pool.submit(self._work, job)

    def _work(self, job: Callable[[], Any]) -> None:
        _precompiling.set(self)
        with (
            suppress(Exception, _Compiled),  # the real run meets the same error, in its turn
            resources.exactly(self._given),
            jax.default_device(self._default_device),
        ):
            job()

    def end(self) -> None:
        self.over = True
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


_waiting: ContextVar[tuple[_Precompilation, ...]] = ContextVar("jaxalt_waiting", default=())
_precompiling: ContextVar[_Precompilation | None] = ContextVar("jaxalt_precompiling", default=None)


def _begin_precompiling() -> None:
    for precompilation in _waiting.get():
        precompilation.begin()


@contextmanager
def precompiling(*jobs: Callable[[], Any]) -> Iterator[None]:
    """Compile side by side what the block is going to need.

    If the block has to compile or load anything, each job runs on another thread, up to its first
    batch that is not small, and its result is thrown away. So a job must neither warn nor write.
    Where the process has all the code already, no job runs.
    """
    if cores() == 1 or resources.current().client is not None:
        yield
        return
    precompilation = _Precompilation(jobs)
    token = _waiting.set((precompilation, *_waiting.get()))
    try:
        yield
    finally:
        _waiting.reset(token)
        precompilation.end()
