"""How often a forecast's 90% prediction interval holds.

python -m benchmarks.forecasts [--tests 1000] [--designs PLB]

500 Weibull units are watched until ten should have failed, and then for as long again.
"""

import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import jaxalt
from benchmarks.harness import options, show

UNITS, LOTS, STOP = 500, 5, np.sqrt(-np.log1p(-0.02))
SHAPES = (1.6, 2.5)  # the prior's range, whose median is 2


class Design(NamedTuple):
    name: str
    lot_sigma: float = 0.0
    has_prior: bool = False

    def lives(self, random: np.random.Generator) -> np.ndarray:
        shape = 2.0
        if self.has_prior:
            shape *= np.exp(random.normal() * np.log(SHAPES[1] / 2) / stats.norm.ppf(0.995))
        life = random.weibull(shape, UNITS)
        if self.lot_sigma:
            life *= np.exp(np.repeat(random.normal(0, self.lot_sigma, LOTS), UNITS // LOTS))
        return life

    def fit(self, life: np.ndarray, device: Any) -> jaxalt.Fit:
        lot = np.arange(UNITS) * LOTS // UNITS if self.lot_sigma else 0
        units = pd.DataFrame({"time": np.minimum(life, STOP), "failed": life <= STOP, "lot": lot})
        data = units.value_counts().reset_index()
        if self.lot_sigma:
            return jaxalt.fit(data, lot="lot", device=device)
        prior = {"shape": SHAPES} if self.has_prior else None
        return jaxalt.fit(data.drop(columns="lot"), prior=prior, device=device)


DESIGNS = {
    "P": Design("One lot"),
    "L": Design("Five lots, `lot_sigma` 0.3", lot_sigma=0.3),
    "B": Design("A shape that is drawn from its prior", has_prior=True),
}


def coverage(design: Design, tests: int, device: Any) -> list[Any]:
    random, held = np.random.default_rng(0), []
    for seed in range(tests):
        life = design.lives(random)
        if (life <= STOP).sum() < 2:
            continue
        with suppress(jaxalt.FitError):
            fit = design.fit(life, device)
            found = fit.forecast(STOP, confidence=0.9, resamples=500, seed=seed).iloc[0]
            later = ((life > STOP) & (life <= 2 * STOP)).sum()
            held.append([found["lower"] <= later, later <= found["upper"]])
    shares = [*np.mean(held, 0), np.all(held, 1).mean()]
    return [design.name, f"{len(held):,}", *(f"{share:.1%}" for share in shares)]


def main() -> None:
    given = options(__doc__, tests=1000, designs="".join(DESIGNS))
    warnings.simplefilter("ignore")
    rows = [coverage(DESIGNS[key], given.tests, given.device) for key in given.designs]
    show(["Design", "Tests", "Lower end held", "Upper end", "90% interval"], rows)


if __name__ == "__main__":
    main()
