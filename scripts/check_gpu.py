"""Run by `scripts/check-gpu`.

Small public calls run on the CPU, and each kernel that they compile is noted. The engine then sizes
a long batch of that kernel as it would on a card, with XLA's GPU compiler in place of the CPU's.
"""

import sys
import warnings
from contextlib import suppress
from unittest import mock

import jax
import numpy as np
import pandas as pd
from jax.experimental import topologies

import jaxalt
from jaxalt import planning
from jaxalt.engine import batch, compiling, devices, resources

# Name, GiB, compute capability, multiprocessors, threads and KiB of shared memory on each.
CARDS = [("A100", 40, (8, 0), 108, 2048, 164), ("RTX 4090", 24, (8, 9), 128, 1536, 100)]
SHARE_THAT_JAX_TAKES = 0.75
STRESS, USE = {"volts": "power"}, {"volts": 8}


class Card:
    def __init__(self, name, gigabytes, capability, cores, threads, shared):
        self.name, self._bytes = name, gigabytes << 30
        target = f"""
            gpu_device_info {{
              cuda_compute_capability {{ major: {capability[0]} minor: {capability[1]} }}
              core_count: {cores} fpus_per_core: 64 clock_rate_ghz: 1.4
              threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: {threads}
              block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
              registers_per_core_limit: 65536 registers_per_block_limit: 65536
              shared_memory_per_block: 49152 shared_memory_per_core: {shared << 10}
              shared_memory_per_block_optin: {(shared - 1) << 10} l2_cache_size: {40 << 20}
              device_memory_size: {self._bytes} memory_bandwidth: 1000000000000
            }}
            platform_name: "CUDA" dnn_version_info {{ major: 9 }} device_description_str: "{name}"
        """
        topology = topologies.get_topology_desc("", "cuda", target_config=target, topology="1x1x1")
        self._place = jax.NamedSharding(jax.sharding.Mesh(topology.devices, "card"), jax.P())

    def memory_stats(self):
        return {"bytes_limit": self._bytes * SHARE_THAT_JAX_TAKES}

    def first_block(self, kernel, item, shared, rows):
        """The lanes and bytes of the first block that the engine would run."""
        found = []

        def compiled(kernel, layout, _, *arguments):
            shapes = jax.tree.map(
                lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=self._place),
                arguments[:2],
            )
            function = jax.jit(compiling.over_block(kernel, layout), keep_unused=True)
            code = function.lower(*shapes).compile()
            found[:] = layout.size, devices.memory_needed(code)
            return mock.Mock(side_effect=Reached, memory_analysis=code.memory_analysis)

        def take(part):
            size = part.stop - part.start
            return jax.tree.map(lambda a: np.broadcast_to(a, (size, *a.shape[1:])), item)

        with (
            mock.patch.multiple(
                batch, compiled=compiled, choose_devices=lambda _: ([self], "gpu"),
                ThreadPoolExecutor=mock.MagicMock(**{"return_value.__exit__.return_value": False}),
            ),
            suppress(Reached),
        ):  # fmt: skip
            batch.run(kernel, 1 << 24, take, rows=rows, shared=shared)
        return found


class Reached(Exception):
    """The engine has settled on a block, and would now run it."""


def kernels_of(job):
    found, compiled = {}, batch.compiled

    def noting(kernel, layout, device, items, shared, quick):
        item = jax.tree.map(lambda a: a[:1], items)
        key = kernel, str(jax.tree.map(np.shape, (item, shared)))
        found[key] = kernel, item, shared[:-1], laying_out.call_args.args[1]
        return compiled(kernel, layout, device, items, shared, True)

    with (
        mock.patch.object(batch, "gpu_layout", wraps=batch.gpu_layout) as laying_out,
        mock.patch.object(batch, "compiled", noting),
        resources.using(chunk_as="gpu"),
        warnings.catch_warnings(action="ignore"),
    ):
        job()
    return found


def lives(groups=1, rows=96):
    random, size = np.random.default_rng(0), groups * rows
    volts, lot = np.resize([10.0, 15.0, 20.0], size), np.arange(size) % 8
    life = np.exp(12 - 2 * np.log(volts) + lot / 8) * random.weibull(2, size)
    columns = {"time": np.minimum(life, 2000), "failed": life < 2000, "volts": volts, "lot": lot}
    return pd.DataFrame(columns | {"group": np.arange(size) // rows})


def arrays(distribution, terms=3, readouts=False, sets=400):
    random = np.random.default_rng(0)
    time, x = random.weibull(2, (sets, 128)), random.normal(size=(sets, 128, terms))
    jaxalt.fit_arrays(time, time < 1.5, x, distribution, upper=time * 1.5 if readouts else None)


def ask(fit, methods=("likelihood", "bootstrap")):
    fit.summary(USE, t=100)
    for method in methods:
        fit.quantile(0.01, USE, method=method)


def plain():
    fit = jaxalt.fit(lives(), STRESS)
    ask(fit)
    fit.bootstrap(512)
    jaxalt.search(lives(), STRESS)
    jaxalt.cox(lives(), STRESS)


def modes():
    data = lives()
    mode = np.where(data.pop("failed"), np.resize(["crack", "void"], len(data)), None)
    ask(jaxalt.fit_modes(data.assign(mode=mode), STRESS, mode="mode"))


def degradation():
    data = lives().assign(unit=np.arange(96) % 12, time=100.0 + np.arange(96) // 12 * 100)
    random = np.random.default_rng(0)
    rate = data["volts"] ** 2 / 1e4 * random.lognormal(0, 0.2, 12)[data["unit"]]
    data = data[["unit", "time", "volts"]].assign(y=100 - rate * data["time"] + random.random(96))
    for unit in (None, "unit"):
        ask(jaxalt.fit_degradation(data, STRESS, measured="y", limit=50, unit=unit))


def plans():
    fit = jaxalt.fit(lives(), STRESS)
    planning.optimize(fit, {"volts": 20}, at=USE, units=60, stop_time=1000)


def populations():
    for population in ("defective", "mixed"):
        with suppress(jaxalt.FitError):  # the kernel has been noted by then
            jaxalt.fit(lives(), STRESS, population=population)
    with suppress(jaxalt.FitError):
        jaxalt.fit(lives(), {"volts": "fatigue_limit"})


def decisions():
    fit = jaxalt.fit(lives(), STRESS)
    fit.stress_for_life(1000)
    fit.quantile(0.01, USE, age=100)
    jaxalt.fit(lives(), STRESS, lot="lot").forecast(100, resamples=100)


JOBS = {
    "arrays": lambda: arrays("weibull"),
    "wide": lambda: arrays("lognormal", terms=60, sets=4),
    "gamma": lambda: (arrays("gamma", sets=4), arrays("gamma", readouts=True, sets=4)),
    "plain": plain,
    "weibull3": lambda: ask(jaxalt.fit(lives(), STRESS, "weibull3")),
    "sigma": lambda: ask(jaxalt.fit(lives(), STRESS, sigma=STRESS)),
    "lots": lambda: ask(jaxalt.fit(lives(), STRESS, lot="lot")),
    "modes": modes,
    "degradation": degradation,
    "plans": plans,
    "populations": populations,
    "priors": lambda: jaxalt.fit(lives(), STRESS, prior={"shape": (1, 4)}).quantile(0.01, USE),
    "decisions": decisions,
}


def main():
    if unknown := set(sys.argv[1:]) - set(JOBS):
        sys.exit(f"There is no job {unknown.pop()!r}, only {', '.join(JOBS)}.")
    cards, seen, faults = [Card(*each) for each in CARDS], set(), 0
    print("| Job | Kernel | Card | Lanes | GB | Budget, GB |\n" + "|---" * 6 + "|")
    for name in sys.argv[1:] or JOBS:
        for key, (kernel, *arguments) in kernels_of(JOBS[name]).items():
            for card in cards if key not in seen else ():
                lanes, needed = card.first_block(kernel, *arguments)
                budget = devices.memory_budget(card)
                faults += not 0 < needed <= budget
                inner = next((k for k in kernel.static if isinstance(k, type(kernel))), kernel)
                cells = name, inner.function.__name__, card.name, f"{lanes:,}"
                print("|", " | ".join(cells), f"| {needed / 1e9:.2f} | {budget / 1e9:.1f} |")
            seen.add(key)
    print(f"{len(seen)} kernels; {faults} blocks are over their budget, or were not counted.")
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
