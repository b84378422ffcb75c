"""Where the time of a warm job goes: reading, the compiled code, and the host's work around it.

python -m benchmarks.stages [--groups 20000]
"""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import jax

import jaxalt
from benchmarks.frames import tables_of_groups
from benchmarks.harness import STRESSES, USE, options, show, standard_workload
from jaxalt.analyses import fitting
from jaxalt.engine import batch

STAGES = ("Reading and checking", "Compiled code", "Gathering rows, and the rest")


def stages(work: Callable[[], Any], rounds: int) -> list[float]:
    """In seconds, of the quickest round."""
    spent: Counter[str] = Counter()
    read, compiled = fitting.read_study, batch.compiled

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **named: Any) -> Any:
            began = time.perf_counter()
            found = jax.block_until_ready(function(*arguments, **named))
            spent[stage] += time.perf_counter() - began  # type: ignore[assignment]
            return found

        return call

    def once() -> list[float]:
        spent.clear()
        timed("all", work)()
        return [spent[STAGES[0]], spent[STAGES[1]], 2 * spent["all"] - spent.total()]

    with (
        patch.object(fitting, "read_study", timed(STAGES[0], read)),
        patch.object(batch, "compiled", lambda *given: timed(STAGES[1], compiled(*given))),
    ):
        return min((once() for _ in range(rounds)), key=sum)


def main() -> None:
    given, bars = options(__doc__, groups=20_000), jaxalt.example("armature_bars")
    arrays, on = standard_workload(given.groups)[:3], {"device": given.device}
    works: dict[str, Callable[[], Any]] = {"Arrays": lambda: jaxalt.fit_arrays(*arrays, **on)}
    for name, table in tables_of_groups(given.groups).items():
        works[name] = lambda t=table: jaxalt.fit_many(t, STRESSES, by="lot", **on).quantile(  # type: ignore[misc]
            0.01, USE
        )
    found = {name: stages(work, 8) for name, work in works.items()}
    found["One small fit"] = stages(
        lambda: jaxalt.fit(bars, {"Voltage": "power"}, **on).quantile(0.01, {"Voltage": 120}), 200
    )
    rows = [[name, *(f"{1e3 * each:.3g}" for each in own)] for name, own in found.items()]
    show(["Milliseconds", *STAGES], rows)


if __name__ == "__main__":
    main()
