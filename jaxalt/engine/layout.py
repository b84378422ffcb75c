"""The few shapes in which work reaches the compiler."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

_CPU_ROWS_A_CHUNK = 4096  # with their products and derivatives, these fill a 1 MB cache
_CPU_MOST_LANES = 64
_CHUNKS_A_CALL = 32
_BYTES_A_ROW = 1024  # a generous bound on the working memory of one row in a pass
_SHARE_OF_MEMORY = 0.25
_ASSUMED_MEMORY = 4 << 30
_MOST_LANES = 1 << 16
_SHORT_PACK, _PACK, _LONG_PACK = 128, 256, 1024
_WIDEST_PACK = 512
_ROWS_A_WIDE_PACK = 1 << 18


class Layout(NamedTuple):
    lanes: int  # data sets under one vmap, which all wait for the slowest
    chunks: int  # chunks worked in turn by one call

    @property
    def size(self) -> int:
        return self.lanes * self.chunks


def bucket(rows: int, steps: int = 1, least: int = 64) -> int:
    """The padded size for `rows`, on a ladder with `steps` rungs to each doubling."""
    if rows <= least:
        return least
    if rows > 1 << 14:
        steps = max(steps, 8)  # by now padding costs more than compiling
    rung = max((1 << int(rows - 1).bit_length()) // (2 * steps), min(least, 8))
    return -(-int(rows) // rung) * rung


def choose_layout(
    count: int, rows: int, device: Any, platform: str, devices: int = 1, lanes: int | None = None
) -> Layout:
    """Small chunks stay in a CPU's cache; a GPU wants as many lanes as its memory takes."""
    if lanes is not None:
        return Layout(lanes, 1)
    if count <= 4:
        return Layout(1, 1)
    if platform == "cpu":
        lanes = min(_power_below(_CPU_ROWS_A_CHUNK // rows), _CPU_MOST_LANES)
        many = count > _CHUNKS_A_CALL * lanes and rows <= _CPU_ROWS_A_CHUNK
        return Layout(lanes, _CHUNKS_A_CALL if many else 1)
    memory = (device.memory_stats() or {}).get("bytes_limit", _ASSUMED_MEMORY)
    fitting = _power_below(int(memory * _SHARE_OF_MEMORY) // (rows * _BYTES_A_ROW))
    return Layout(min(fitting, bucket(-(-count // devices)), _MOST_LANES), 1)


def choose_pack(repeats: int, rows: int, platform: str, lanes: int | None = None) -> Layout:
    """The repeats of one item that go through a call together."""
    if platform != "cpu":
        return Layout(lanes or min(_power_below(_ROWS_A_WIDE_PACK // rows), _WIDEST_PACK), 1)
    lanes = lanes or min(_power_below(2 * _CPU_ROWS_A_CHUNK // rows), _CPU_MOST_LANES)
    size = _PACK if repeats > _SHORT_PACK else _SHORT_PACK
    size = _LONG_PACK if repeats >= 1.5 * _LONG_PACK else size
    return Layout(lanes, max(min(size // lanes, _ROWS_A_WIDE_PACK // (rows * lanes)), 1))


def map_first(function: Callable[[Any], Any], chunks: Any, count: Any) -> Any:
    """`lax.map` over only the first `count` chunks. The results of the rest are zero."""
    function = jax.jit(function)  # traced once, for its shapes and for the loop

    def chunk(number: Any) -> Any:
        return jax.tree.map(
            lambda a: jax.lax.dynamic_index_in_dim(a, number, keepdims=False), chunks
        )

    def work(number: Any, results: Any) -> Any:
        found = jax.lax.optimization_barrier(function(chunk(number)))
        return jax.tree.map(
            lambda whole, a: jax.lax.dynamic_update_index_in_dim(whole, a, number, 0),
            results,
            found,
        )

    size = len(jax.tree.leaves(chunks)[0])
    shapes = jax.eval_shape(function, chunk(0))
    blank = jax.tree.map(lambda a: jnp.zeros((size, *a.shape), a.dtype), shapes)
    return jax.lax.fori_loop(0, count, work, blank)


def _power_below(number: int) -> int:
    return 1 << (max(number, 1).bit_length() - 1)
