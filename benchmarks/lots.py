"""Fits with lots: their rate beside surpyval, the time of a bootstrap bound, and its coverage.

    python -m benchmarks.lots [--sets 5000] [--data kevlar.csv --cores 2]
    python -m benchmarks.lots --designs ABCD [--tests 2000] [--resamples 99]

`--data` takes the Kevlar vessels of Gerstle and Kunz (1983), with the columns stress_mpa, spool,
hours and status. All other data are drawn here, as in `benchmarks.coverage`.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

import jaxalt
from benchmarks.coverage import LAWS, Design, thermal
from benchmarks.harness import options, race, show
from benchmarks.holding import show_coverage

PEER_SETS = 10


class Lots(NamedTuple):
    lots: int
    units: int  # of each lot at each of the three temperatures
    spread: float
    distribution: str = "weibull"

    use = {"temp_c": 60}

    @property
    def title(self) -> str:
        units = f"{self.lots} lots of 3 × {self.units} units"
        return f"{units}, {self.distribution}, lot_sigma {self.spread}"

    @property
    def design(self) -> Design:
        units, use = self.lots * self.units, self.use["temp_c"]
        design = thermal(self.title, units, 3000, use, distribution=self.distribution)
        return design._replace(units=design.units.assign(lot=design.units.index % self.lots))

    def draw(self, tests: int, random: np.random.Generator) -> pd.DataFrame:
        design, effects = self.design, random.normal(0, self.spread, (tests, self.lots))
        shifted = design._replace(mu=lambda at: design.mu(at) + effects[at["test"], at["lot"]])
        return shifted.draw(tests, random)

    def fit(self, data: pd.DataFrame, device: Any) -> Any:
        return self.design._replace(options={"lot": "lot"}).fit(data, device)

    def true_life(self, p: float) -> float:
        """Of a unit from a new lot."""
        design, (nodes, weights) = self.design, np.polynomial.hermite_e.hermegauss(100)
        chance = LAWS[self.distribution](-self.spread * nodes, design.sigma).cdf
        shift = optimize.brentq(lambda x: chance(x) @ weights / weights.sum() - p, -20, 20)
        return np.exp(design.mu(design.use) + shift)


DESIGNS = {
    "A": Lots(5, 4, 0.5),
    "B": Lots(10, 2, 0.5),
    "C": Lots(5, 4, 0.15),
    "D": Lots(10, 2, 0.15),
    "E": Lots(5, 4, 0.5, "lognormal"),
}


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
    given = options(__doc__, sets=5000, data="", designs="", tests=2000, resamples=99, ask="life")
    warnings.simplefilter("ignore")
    if given.data:
        time_bootstrap(given.data, given.device)
    elif not given.designs:
        beside_surpyval(given.sets, given.device)
    else:
        show_coverage(DESIGNS, given)


if __name__ == "__main__":
    main()
