"""Fits with lots: their rate beside surpyval, the time of a bootstrap bound, and its coverage.

    python -m benchmarks.lots [--sets 5000] [--data kevlar.csv --cores 2]
    python -m benchmarks.lots --designs ABCD [--tests 2000] [--resamples 99] [--side lower]

`--data` takes the Kevlar vessels of Gerstle and Kunz (1983), with the columns stress_mpa, spool,
hours and status. All other data are drawn here, as in `benchmarks.coverage`.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

import jaxalt
from benchmarks.coverage import LAWS, METHODS, TESTS_A_SEED, Design, draw, thermal
from benchmarks.harness import options, race, show

PEER_SETS = 10


class Lots(NamedTuple):
    lots: int
    units: int  # of each lot at each of the three temperatures
    spread: float
    distribution: str = "weibull"

    @property
    def design(self) -> Design:
        title = f"{self.lots} lots of 3 × {self.units} units, lot_sigma {self.spread}"
        design = thermal(title, self.lots * self.units, 3000, 60, distribution=self.distribution)
        return design._replace(units=design.units.assign(lot=design.units.index % self.lots))

    def draw(self, tests: int, random: np.random.Generator) -> pd.DataFrame:
        design, effects = self.design, random.normal(0, self.spread, (tests, self.lots))
        shifted = design._replace(mu=lambda at: design.mu(at) + effects[at["test"], at["lot"]])
        return draw(shifted, tests, random)

    def fit(self, data: pd.DataFrame, device: Any) -> Any:
        stresses = self.design.stresses
        return jaxalt.fit_many(
            data, stresses, self.distribution, by="test", lot="lot", device=device
        )

    def life(self) -> float:
        """The true 1% life in use of a unit from a new lot."""
        design, (nodes, weights) = self.design, np.polynomial.hermite_e.hermegauss(100)
        chance = LAWS[self.distribution](-self.spread * nodes, design.sigma).cdf
        shift = optimize.brentq(lambda x: chance(x) @ weights / weights.sum() - 0.01, -20, 0)
        return np.exp(design.mu(design.use) + shift)


DESIGNS = {
    "A": Lots(5, 4, 0.5),
    "B": Lots(10, 2, 0.5),
    "C": Lots(5, 4, 0.15),
    "D": Lots(10, 2, 0.15),
    "E": Lots(5, 4, 0.5, "lognormal"),
}


def coverage(lots: Lots, tests: int, resamples: int, side: str, device: Any) -> list[str]:
    """A bound that is open, at 0 or infinity, holds; so they are counted too."""
    random, truth, held = np.random.default_rng(2026), lots.life(), []
    for seed in range(tests // TESTS_A_SEED):
        fits = lots.fit(lots.draw(TESTS_A_SEED, random), device)
        asked = {"side": side, "resamples": resamples, "seed": seed}
        bounds = [fits.quantile(0.01, lots.design.use, method=m, **asked)[side] for m in METHODS]
        holds = [(bound <= truth) == (side == "lower") for bound in bounds]
        columns = np.vstack([*holds, fits.table["lot_sigma"] == 0, bounds[-1].isin([0, np.inf])])
        held.append(columns.T[fits.table["status"] == "ok"])
    count, (*totals, opened) = sum(map(len, held)), np.concatenate(held).sum(0)
    return [f"{count:,}", *(f"{100 * total / count:.1f}" for total in totals), str(opened)]


def beside_surpyval(sets: int, device: Any) -> None:
    """A Weibull with a lognormal frailty is the same model. Both give standard errors too."""
    from surpyval import Frailty, Weibull

    lots = Lots(8, 4, 0.5)
    data = lots.draw(sets, np.random.default_rng(0))
    ready = [
        {
            "x": test["lower"].to_numpy(),
            "Z": (1000 / (test[["temp_c"]] + 273.15) - 2.65).to_numpy(),
            "c": np.isinf(test["upper"]).to_numpy(int),
            "groups": test["lot"].to_numpy(),
        }
        for _, test in data[data["test"] < PEER_SETS].groupby("test")
    ]
    found: dict[str, Any] = {}

    def ours() -> None:
        found["ours"] = lots.fit(data, device).table

    def theirs() -> None:
        found["theirs"] = [Frailty(Weibull, family="lognormal").fit(**each) for each in ready]

    times = race(ours, theirs, rounds=3)
    heights = [-model.neg_ll() for model in found["theirs"]]
    gap = np.abs(found["ours"]["log_likelihood"][:PEER_SETS] - heights).max()
    rates = sets / times[0], PEER_SETS / times[1]
    row = {
        "Data sets of 96 units in 8 lots": f"{sets:,}",
        "jaxalt, a second": f"{rates[0]:,.0f}",
        "surpyval": f"{rates[1]:.1f}",
        "Ratio": f"{rates[0] / rates[1]:,.0f}",
        "Log-likelihoods within": f"{gap:.0e}",
    }
    show(list(row), [list(row.values())])


def time_bootstrap(path: str, device: Any) -> None:
    fit = jaxalt.fit(path, {"stress_mpa": "power"}, lot="spool", device=device)
    sides, use = ("lower", "both"), {"stress_mpa": 23.4}
    works = [lambda s=side: fit.quantile(0.01, use, method="bootstrap", side=s) for side in sides]
    rows = [[side, f"{took:.2f}"] for side, took in zip(sides, race(*works, rounds=3), strict=True)]
    show(["Bootstrap bound, 2,000 resamples", "Seconds, once compiled"], rows)


def main() -> None:
    given = options(__doc__, sets=5000, data="", designs="", tests=2000, resamples=99, side="lower")
    warnings.simplefilter("ignore")
    if given.data:
        time_bootstrap(given.data, given.device)
    elif not given.designs:
        beside_surpyval(given.sets, given.device)
    else:
        methods = ["Fisher", "Likelihood ratio", "Bootstrap"]
        show(["Design", "Tests with an estimate", *methods, "No spread", "Open bounds"], [])
        for name in given.designs:
            found = coverage(DESIGNS[name], given.tests, given.resamples, given.side, given.device)
            print(f"| {name}: {DESIGNS[name].design.title} | {' | '.join(found)} |", flush=True)


if __name__ == "__main__":
    main()
