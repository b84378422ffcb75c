"""Bulk fits and bootstrap bounds, against an earlier commit in the same run, on one core.

    python -m benchmarks.baseline [--commit fe7e6d1] [--only arrays,frames,bounds]

The ratio to a peer moves with the processor. This one moves less.
"""

from collections.abc import Callable

import numpy as np

import jaxalt
from benchmarks.harness import (
    BASELINE,
    STRESSES,
    elsewhere,
    options,
    race,
    show,
    standard_workload,
    unequal_groups,
)

SETS = 20_000
EXAMPLES = {
    "armature_bars": ({"Voltage": "power"}, {"Voltage": 120}),
    "three_stress": (
        {"temp_k": "arrhenius", "volts": "power", "operation": "category"},
        {"temp_k": 328, "volts": 10, "operation": "continuous"},
    ),
}
Work = Callable[[], np.ndarray]


def arrays(rows: int) -> Work:
    workload = standard_workload(SETS * 100 // rows, rows)
    return lambda: jaxalt.fit_arrays(*workload[:3]).log_likelihood


def frames(shuffled: bool) -> Work:
    frame = unequal_groups(SETS)
    frame["lot"] = "lot " + frame["lot"].astype(str)
    if shuffled:
        frame = frame.sample(frac=1, random_state=0).reset_index(drop=True)
    return lambda: jaxalt.fit_many(frame, STRESSES, by="lot").table["log_likelihood"].to_numpy()


def bounds(example: str) -> Work:
    stresses, use = EXAMPLES[example]
    fit = jaxalt.fit(jaxalt.example(example), stresses)
    return lambda: fit.quantile(0.01, use, method="bootstrap", side="lower")["lower"].to_numpy()


WORKS = {
    "`fit_arrays`, the standard workload": (arrays, 100),
    "`fit_arrays`, sets of 20 rows": (arrays, 20),
    "`fit_many`, 20,000 named groups of 50 to 150 rows": (frames, False),
    "The same, with the rows shuffled": (frames, True),
    "A bound from 2,000 resamples, `armature_bars`": (bounds, "armature_bars"),
    "The same, `three_stress`": (bounds, "three_stress"),
}


def main() -> None:
    given, rows = options(__doc__, commit=BASELINE, only="arrays,frames,bounds", rounds=11), []
    with elsewhere(given.commit) as then, elsewhere() as now:
        for name, (make, argument) in WORKS.items():
            if make.__name__ not in given.only.split(","):
                continue
            works = [there(make, argument) for there in (now, then)]
            np.testing.assert_allclose(*(work() for work in works), rtol=1e-6)
            own, old = race(*works, rounds=given.rounds)
            rows.append((name, f"{1e3 * own:.1f}", f"{1e3 * old:.1f}", f"{old / own:.2f}"))
    show(["Work", "Now, ms", f"`{given.commit}`, ms", "Ratio"], rows)


if __name__ == "__main__":
    main()
