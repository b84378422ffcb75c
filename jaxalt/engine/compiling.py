"""Turning a function of one data set into compiled code for a block of them."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import jax

from jaxalt.engine import cache, resources
from jaxalt.engine.layout import Layout

# Full-width vectors, and where XLA still has them, the emitters that compile in half the time.
_WIDE = {"xla_cpu_prefer_vector_width": 512}
_CPU_OPTIONS: Any = (_WIDE | {"xla_cpu_use_fusion_emitters": False}, _WIDE)
_QUICK = {"xla_backend_optimization_level": 0}  # compiles in half the time, and runs slower
_compiling = threading.Lock()


class Kernel(NamedTuple):
    """`function(*static, item, *shared)`, a pure function of one item of a batch."""

    function: Callable[..., Any]
    static: tuple[Hashable, ...] = ()


@contextmanager
def own_settings() -> Iterator[None]:
    """Float64 and standard semantics, in this thread only: the global settings are the user's."""
    with (
        jax.enable_x64(True),
        jax.debug_nans(False),  # NaN is how a lane reports a rejected step
        jax.debug_infs(False),
        jax.numpy_dtype_promotion("standard"),
        jax.numpy_rank_promotion("allow"),
        jax.threefry_partitionable(True),
    ):
        yield


def over_block(kernel: Kernel, layout: Layout) -> Callable[..., Any]:
    """The kernel as a function of `layout.size` items along a leading axis."""

    def block(items: Any, shared: tuple) -> Any:
        def one(item: Any) -> Any:
            return kernel.function(*kernel.static, item, *shared)

        if layout.size == 1:  # without vmap there is less to trace, and loops need no masks
            return jax.tree.map(lambda a: a[None], one(jax.tree.map(lambda a: a[0], items)))
        if layout.chunks == 1:
            return jax.vmap(one)(items)
        chunks = jax.tree.map(lambda a: a.reshape(layout.chunks, layout.lanes, *a.shape[1:]), items)
        results = jax.lax.map(jax.vmap(one), chunks)
        return jax.tree.map(lambda a: a.reshape(layout.size, *a.shape[2:]), results)

    block.__name__ = kernel.function.__name__
    return block


def compiled(kernel: Kernel, layout: Layout, device: Any, items: Any, shared: tuple) -> Callable:
    """The executable for arguments of these shapes. Call it inside `own_settings`."""
    leaves, structure = jax.tree.flatten((items, shared))
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    with _compiling:  # or every thread would compile its first block
        return _executable(kernel, layout, device, structure, shapes)


@lru_cache(maxsize=256)
def _executable(
    kernel: Kernel, layout: Layout, device: Any, structure: Any, shapes: tuple
) -> Callable:
    folder = resources.current().cache
    description = (kernel, layout, structure, shapes)
    entry = None if folder is None else cache.entry_for(folder, device, description)
    if entry and (kept := cache.load(entry, device)):
        return kept
    place = jax.device_put(0, device).sharding  # its constructor differs between releases of JAX
    leaves = [jax.ShapeDtypeStruct(shape, dtype, sharding=place) for shape, dtype in shapes]
    quick = kernel.function.__name__ != "_over_pack" and sum(leaf.size for leaf in leaves) < 4000
    arguments = jax.tree.unflatten(structure, leaves)
    made = _compile(over_block(kernel, layout), arguments, device, quick)
    if entry:
        cache.store(entry, made)
    return made


def _compile(function: Callable, arguments: tuple, device: Any, quick: bool) -> Any:
    lowered = jax.jit(function, keep_unused=True).lower(*arguments)
    for options in _CPU_OPTIONS if device.platform == "cpu" else ():
        try:
            return lowered.compile(options | _QUICK if quick else options)
        except jax.errors.JaxRuntimeError:
            continue  # another release of XLA may not know an option
    return lowered.compile()
