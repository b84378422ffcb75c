"""The few shapes in which work reaches the compiler."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

_CPU_ROWS_A_CHUNK = 4096  # with their products and derivatives, these fill a 1 MB cache
_CPU_MOST_LANES = 64
_FEW_CHUNKS, _CHUNKS_A_CALL = 8, 32
_BYTES_A_ROW = 1024  # a first guess at a row's working memory, which the compiler then corrects
_MOST_LANES = 1 << 16
_GPU_LEAST_ROWS, _GPU_MOST_ROWS = 1 << 19, 1 << 22  # of a block, where the batch has that many
_BLOCKS_A_GPU = 8  # so that the host makes the next while the device works on one
_SHORT_PACK, _PACK, _LONG_PACK = 128, 256, 1024
_WIDEST_PACK = 512
_ROWS_A_WIDE_PACK = 1 << 18


class Layout(NamedTuple):
    lanes: int  # data sets under one vmap, which all wait for the slowest
    chunks: int  # chunks worked in turn by one call

    @property
    def size(self) -> int:
        return self.lanes * self.chunks

    def halved(self, excess: float = 2) -> "Layout":
        """As often as it takes to be `excess` times smaller."""
        return Layout(-(-self.lanes >> math.ceil(math.log2(excess))), 1)


def bucket(rows: int, steps: int = 1, least: int = 64) -> int:
    """The padded size for `rows`, on a ladder with `steps` rungs to each doubling."""
    if rows <= least:
        return least
    if rows > 1 << 14:
        steps = max(steps, 8)  # by now padding costs more than compiling
    rung = max((1 << int(rows - 1).bit_length()) // (2 * steps), min(least, 8))
    return -(-int(rows) // rung) * rung


def cpu_layout(count: int, rows: int) -> Layout:
    """Small chunks stay in the cache."""
    if count <= 4:
        return Layout(1, 1)
    lanes = min(power_below(_CPU_ROWS_A_CHUNK // rows), _CPU_MOST_LANES)
    many = count > _FEW_CHUNKS * lanes and rows <= _CPU_ROWS_A_CHUNK
    return Layout(lanes, _CHUNKS_A_CALL if many else 1)


def gpu_layout(count: int, rows: int, devices: int, budget: int) -> Layout:
    """Wide blocks of one size, padded by less than half."""
    wanted = max(count * rows // (devices * _BLOCKS_A_GPU), _GPU_LEAST_ROWS)
    most = min(wanted, _GPU_MOST_ROWS, budget // _BYTES_A_ROW) // rows
    blocks = max(-(-count // min(power_below(most), _MOST_LANES)), min(devices, count))
    return Layout(bucket(-(-count // blocks), steps=2, least=1), 1)


def choose_pack(repeats: int, rows: int, platform: str, lanes: int | None = None) -> Layout:
    """The repeats of one item that go through a call together."""
    if platform != "cpu":
        packs = -(-repeats // min(power_below(_ROWS_A_WIDE_PACK // rows), _WIDEST_PACK))
        return Layout(lanes or bucket(-(-repeats // packs), steps=8, least=1), 1)
    lanes = lanes or min(power_below(2 * _CPU_ROWS_A_CHUNK // rows), _CPU_MOST_LANES)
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


def power_below(number: int) -> int:
    return 1 << (max(int(number), 1).bit_length() - 1)
