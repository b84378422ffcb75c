"""What can be tested of a GPU without one."""

import os
import subprocess
import sys
import threading
from types import SimpleNamespace
from unittest.mock import Mock

import jax
import numpy as np
import pytest

import jaxalt
from jaxalt.engine import batch, cache, compiling, devices, layout, resources
from jaxalt.engine.batch import run, slicing
from jaxalt.engine.cluster import run_tasks
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.repeating import run_repeated
from jaxalt.models.special import softplus
from tests.support import armature

ON_FOUR_DEVICES = """
import jax, numpy as np, jaxalt
from jaxalt.engine import batch, resources
from tests.support import armature, lots

jax.config.update("jax_num_cpu_devices", 4)
used, compiled = set(), batch.compiled
batch.compiled = lambda *given: used.add(given[2].id) or compiled(*given)

def work(device):
    fits = jaxalt.fit_many(lots(1000, 30), {"volts": "power"}, by="lot", device=device)
    return fits.table["shape"], armature(device=device).bootstrap(1000, seed=1).table["shape"]

alone = work("cpu:0")
assert used == {0}
with resources.using(chunk_as="gpu", threads=1):  # as on a worker
    spread = work("cpu")
assert used == {0, 1, 2, 3}, used
with jax.set_mesh(jax.make_mesh((4,), ("mine",))), jax.numpy_dtype_promotion("strict"):
    in_mesh = work(None)
    assert not jax.sharding.get_abstract_mesh().empty
np.testing.assert_allclose(spread, alone, rtol=1e-9)
np.testing.assert_allclose(in_mesh, alone, rtol=1e-9)
"""


@pytest.mark.everything
def test_four_devices_with_a_gpus_chunks_give_the_answers_of_one(request):
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    words = [sys.executable, "-c", ON_FOUR_DEVICES]
    done = subprocess.run(
        words,
        cwd=request.config.rootpath,
        env=environment,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr


def test_a_kernel_that_calls_back_to_the_host_fails_any_test_that_compiles_it():
    def calls_back(x):
        return jax.pure_callback(np.sin, x, x)

    with pytest.raises((AssertionError, ValueError), match="callback|lowering platform cuda"):
        run(Kernel(calls_back), 1, slicing(np.zeros(1)), rows=1)


def test_a_device_that_is_not_there():
    with pytest.raises(jaxalt.DataError, match="JAX finds no 'tpu' device here"):
        armature(device="tpu")
    if jax.default_backend() == "cpu":
        with pytest.raises(jaxalt.DataError, match="cuda extra"):
            armature(device="gpu")


@pytest.fixture
def gpu(monkeypatch):
    """Lays batches out as for a GPU. It has each call's lanes and memory, and a hook for it."""
    seen, compiled = SimpleNamespace(lanes=[], memory=[], during=lambda lanes: None), batch.compiled

    def spying(kernel, layout, *given):
        code = compiled(kernel, layout, *given)

        def call(*arguments):
            seen.during(layout.size)
            found = code(*arguments)
            seen.lanes.append(jax.tree.leaves(found)[0].size)
            seen.memory.append(devices.memory_needed(code))
            return found

        call.memory_analysis = code.memory_analysis
        return call

    monkeypatch.setattr(batch, "compiled", spying)
    with resources.using(chunk_as="gpu", device="cpu"):
        yield seen


def ranks(x):
    """Needs far more memory than its one row suggests."""
    return jax.numpy.sort(x + np.arange(4096.0))[1]


def draw(x, key):
    return x + jax.random.uniform(key)


def test_padding_is_under_half_of_the_work():
    random = np.random.default_rng(0)
    for count, repeats, rows in np.exp(random.uniform(0, [14, 10, 12], (5000, 3))).astype(int):
        count, repeats, rows = int(count), int(repeats), int(rows)
        for pack in (layout.Layout(1, 1), layout.choose_pack(repeats, rows, "gpu")):
            wanted, items = count * repeats, count * -(-repeats // pack.size)
            size = layout.gpu_layout(items, rows * pack.size, random.integers(1, 9), 1 << 32).size
            assert -(-items // size) * size * pack.size < 2 * wanted


def test_a_few_sets_and_a_few_resamples_take_few_lanes(gpu):
    run(Kernel(softplus), 9, slicing(np.zeros(9)), rows=100, like=50_000)
    assert 9 <= sum(gpu.lanes) < 18
    gpu.lanes.clear()
    arguments = (Kernel(draw), 1, np.zeros(1).take)
    drawn = run_repeated(*arguments, repeats=2100, seed=0, rows=64)
    assert 2100 <= sum(gpu.lanes) < 4200
    with resources.using(chunk_as="cpu"):
        assert (drawn == run_repeated(*arguments, repeats=2100, seed=0, rows=64)).all()


@pytest.mark.parametrize("code", ["compiled", "kept"])
def test_blocks_shrink_to_the_memory_that_the_compiler_counts(gpu, monkeypatch, code):
    monkeypatch.setattr(batch, "memory_budget", lambda device: 1 << 22)
    if code == "kept":
        monkeypatch.setattr(cache, "_spell", repr)
        monkeypatch.setattr(compiling, "_executable", compiling._executable.__wrapped__)
    for _ in range(2):
        found = run(Kernel(ranks), 1000, slicing(np.arange(1000.0)), rows=1)
        assert (found == np.arange(1000) + 1).all()
    assert 1 << 21 < max(gpu.memory) <= 1 << 22


def test_a_block_that_runs_out_of_memory_is_halved(gpu):
    def allocate(lanes):
        if lanes > free:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")

    gpu.during, free, items = allocate, 100, np.arange(1000.0)
    found = run(Kernel(softplus), 1000, slicing(items), rows=2000)
    np.testing.assert_allclose(found, np.logaddexp(0, items), rtol=1e-14)
    assert set(gpu.lanes) == {64}
    free = 0
    with pytest.raises(MemoryError, match="One data set needs more memory"):
        run(Kernel(softplus), 2, slicing(items), rows=1)


def test_the_host_works_while_the_device_does(gpu):
    both = threading.Barrier(2, timeout=60)

    def take(part):
        if part.start:
            both.wait()
        return np.zeros(part.stop - part.start)

    calls = iter([both.wait])  # the first call ends only once the second block is being made
    gpu.during = lambda lanes: next(calls, int)()
    with resources.using(threads=1):
        run(Kernel(softplus), 1024, take, rows=1024)
        assert gpu.lanes == [512, 512]
        tasks = dict(run_tasks((name, both.wait) for name in "abcd"))
    assert list(tasks) == list("abcd")


def test_a_tiny_batch_stays_on_the_cpu_unless_a_device_is_named(monkeypatch):
    card, cpu = SimpleNamespace(platform="gpu"), jax.devices("cpu")[0]
    monkeypatch.setattr(
        jax, "local_devices", lambda backend="": [cpu if backend == "cpu" else card]
    )
    with resources.exactly(resources.Resources()):
        assert devices.choose_devices(10**7) == ([card], "gpu")
        # Any use of this card would fail.
        assert "B1 life is 154.7" in armature().summary({"Voltage": 120})
        with resources.using(device="gpu"):
            assert devices.choose_devices(10) == ([card], "gpu")


def test_a_small_task_of_a_large_job_goes_to_the_workers_gpu(monkeypatch):
    def on_a_worker(job, count, take, rows):
        with resources.exactly(resources.Resources()):
            yield slice(0, 8), job(8, take(slice(0, 8)))

    card = SimpleNamespace(platform="gpu", memory_stats=Mock(side_effect=LookupError("the card")))
    cpu = jax.devices("cpu")[0]
    monkeypatch.setattr(
        jax, "local_devices", lambda backend="": [cpu if backend == "cpu" else card]
    )
    monkeypatch.setattr(batch, "run_slices", on_a_worker)
    with resources.exactly(resources.Resources(client="a client")):
        run(Kernel(softplus), 8, slicing(np.zeros(8)), rows=100, work="Fitting")
        with pytest.raises(LookupError, match="the card"):
            run(Kernel(softplus), 10**5, slicing(np.zeros(10**5)), rows=100, work="Fitting")
