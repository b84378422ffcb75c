"""From a DataFrame or a file: many groups, one small fit, one large fit, and a whole command.

python -m benchmarks.frames [--groups 20000]
"""

import os
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import survival

import jaxalt
from benchmarks.harness import (
    STRESSES,
    USE,
    as_frame,
    options,
    peer_loop,
    race,
    show,
    standard_workload,
    unequal_groups,
)
from jaxalt.tables.files.examples import example_path

CALLS = 100
PEER_SHARE = 10  # the peer's rate is steady, so it gets a tenth of the sets


def tables_of_groups(groups: int) -> dict[str, pd.DataFrame]:
    frame = unequal_groups(groups)
    named = frame.assign(lot="lot " + frame["lot"].astype(str))
    return {
        "numbered groups": frame,
        "groups named in text": named,
        "named, in random order": named.sample(frac=1, random_state=0).reset_index(drop=True),
    }


def many_groups(groups: int, device: str) -> list[tuple[str, str, float]]:
    """Groups of 50 to 150 rows, each to its 1% life, against the peer's fits of sets of 100."""
    tables = tables_of_groups(groups)
    peer, *times = race(
        peer_loop(standard_workload(groups // PEER_SHARE)),
        *(
            lambda t=t: jaxalt.fit_many(t, STRESSES, by="lot", device=device).quantile(0.01, USE)
            for t in tables.values()
        ),
    )
    return [
        (
            f"`fit_many` and a quantile, {name}: rate over the peer's",
            f"{groups / took:,.0f} a second",
            PEER_SHARE * peer / took,
        )
        for name, took in zip(tables, times, strict=True)
    ]


def some_without_estimate(sets: int, device: str) -> tuple[str, str, float]:
    time, failed, x, _ = standard_workload(sets)
    one_level = failed.copy()
    one_level[::50] &= x[::50, :, 2] == 1
    some, none = race(
        *(lambda f=f: jaxalt.fit_arrays(time, f, x, device=device) for f in (one_level, failed))
    )
    name = "2% of the sets fail at one level only: time over that with none"
    return name, f"{sets / some:,.0f} a second", some / none


def one_small_fit(device: str) -> tuple[str, str, float]:
    data = jaxalt.example("armature_bars")
    ready = data.assign(failed=1 - data["Censor"], log_voltage=np.log(data["Voltage"]))

    def ours() -> None:
        for _ in range(CALLS):
            jaxalt.fit(data, {"Voltage": "power"}, device=device).quantile(0.01, {"Voltage": 120})

    def theirs() -> None:
        for _ in range(CALLS):
            survival.survreg("Surv(Hours, failed) ~ log_voltage", ready, weights="Count")

    our_time, their_time = race(ours, theirs, rounds=9)
    name = "One `fit` and a quantile: time over the peer's formula `survreg`"
    return name, f"{1e3 * our_time / CALLS:.2f} ms", our_time / their_time


def one_large_fit(device: str) -> tuple[str, str, float]:
    workload = standard_workload(1, 1_000_000)
    frame, theirs = as_frame(*(array[0] for array in workload[:3])), peer_loop(workload)

    def ours() -> float:
        return jaxalt.fit(frame, STRESSES, device=device).log_likelihood

    np.testing.assert_allclose(ours(), theirs()[0].log_likelihood, rtol=1e-8)
    our_time, their_time = race(ours, theirs)
    return (
        "One `fit` of a million rows: rate over the peer's",
        f"{our_time:.2f} s",
        their_time / our_time,
    )


def whole_command(device: str) -> tuple[str, str, float]:
    command = ["-m", "jaxalt", "fit", str(example_path("armature_bars")), "--device", device]
    command += ["--stress", "Voltage=power", "--use", "Voltage=120"]
    with tempfile.TemporaryDirectory() as cache:

        def python(*words: str) -> None:
            environment = os.environ | {"XDG_CACHE_HOME": cache}
            subprocess.run(
                [sys.executable, *words], env=environment, check=True, capture_output=True
            )

        ours, imports = race(lambda: python(*command), lambda: python("-c", "import jax, pandas"))
    return "A whole `jaxalt fit`: time over `import jax, pandas`", f"{ours:.2f} s", ours / imports


def main() -> None:
    given = options(__doc__, groups=20_000)
    rows = many_groups(given.groups, given.device)
    rows += [some_without_estimate(given.groups, given.device)]
    rows += [measure(given.device) for measure in (one_small_fit, one_large_fit, whole_command)]
    show(["Work", "jaxalt", "Ratio"], [(name, own, f"{ratio:.2f}") for name, own, ratio in rows])


if __name__ == "__main__":
    main()
