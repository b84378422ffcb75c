"""How often a one-sided 90% bound on a failure rate holds when few failures are expected.

    python -m benchmarks.few_failures [--tests 10] [--resamples 999]

231 units run for 1,000 hours at a constant rate. The number of failures decides nearly all, so
each number is tried `--tests` times and weighted by its binomial chance. That gives the coverage at
every true rate from the same bounds. A test without a failure has no fit, and for the bootstrap it
counts as one whose bound held.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import jaxalt
from benchmarks.harness import options, show

UNITS, HOURS, MOST_FAILURES = 231, 1000.0, 45
RANGES = ((1, 2), (2, 3), (3, 4), (4, 5), (5, 10), (10, 20))


def tests_of_every_size(each: int) -> pd.DataFrame:
    random, tables = np.random.default_rng(2026), []
    for test, failures in enumerate(np.repeat(np.arange(1, MOST_FAILURES + 1), each)):
        share = failures / UNITS
        hours = HOURS * np.log1p(-share * random.uniform(size=failures)) / np.log1p(-share)
        rows = {"hours": [*hours, HOURS], "failed": [1] * failures + [0]}
        tables.append(
            pd.DataFrame(rows).assign(count=[1] * failures + [UNITS - failures], test=test)
        )
    return pd.concat(tables)


def coverage(upper: np.ndarray, at_none: float, expected: float) -> float:
    """`upper` has a row of bounds for each number of failures from one."""
    rate = -np.log1p(-expected / UNITS) / HOURS
    chances = stats.binom.pmf(np.arange(MOST_FAILURES + 1), UNITS, expected / UNITS)
    return chances @ np.append(at_none >= rate, (upper >= rate).mean(1))


def main() -> None:
    given = options(__doc__, cores=0, tests=10, resamples=999)
    data, asked = tests_of_every_size(given.tests), {"confidence": 0.9, "side": "upper"}
    warnings.simplefilter("ignore", UserWarning)
    fits = jaxalt.fit_many(data, distribution="exponential", by="test")
    simulated = [
        fits.hazard(1, method="bootstrap", resamples=given.resamples, seed=seed, **asked)["upper"]
        for seed in range(4)
    ]
    none = pd.DataFrame({"hours": [HOURS], "failed": 0, "count": UNITS})
    bounds = {
        "Bootstrap": (np.column_stack(simulated), np.inf),
        "`demonstrate`": (
            jaxalt.demonstrate(data, by="test").hazard(1, **asked)["upper"].to_numpy(),
            jaxalt.demonstrate(none).hazard(1, **asked)["upper"].item(),
        ),
    }
    rows = []
    for low, high in RANGES:
        rows.append([f"{low} to {high}"])
        for upper, at_none in bounds.values():
            by_failures = upper.reshape(MOST_FAILURES, -1)
            held = [100 * coverage(by_failures, at_none, e) for e in np.linspace(low, high, 101)]
            rows[-1].append(f"{np.mean(held):.1f} ({min(held):.1f})")
    show(["Expected failures", *(f"{name}: mean (least)" for name in bounds)], rows)


if __name__ == "__main__":
    main()
