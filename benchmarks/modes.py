"""Products with failure modes: their rate beside surpyval, and the coverage of their bounds.

    python -m benchmarks.modes [--sets 20000]
    python -m benchmarks.modes --designs ABCD [--tests 2000] [--resamples 99]

The tests are drawn here with NumPy. Shares are of the tests in which every mode has an estimate.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

import jaxalt
from benchmarks.coverage import LAWS
from benchmarks.harness import options, race, show
from benchmarks.holding import show_coverage

PEER_SETS = 20
HEAT, STOP = {"temp_c": "arrhenius"}, 3000.0


def cooler(temp_c: Any) -> Any:
    """1/kT, less that at 130 °C."""
    return (1 / (temp_c + 273.15) - 1 / 403.15) / 8.617333262e-5


class Mode(NamedTuple):
    scale: float  # at 130 °C
    energy: float
    sigma: float


class Product(NamedTuple):
    title: str
    units: int  # at each of three temperatures
    modes: tuple[Mode, ...]
    distribution: str = "weibull"
    competing: bool = True

    use = {"temp_c": 55}

    def log_lives(self, temp_c: Any) -> list[Any]:
        law = LAWS[self.distribution]
        return [law(np.log(m.scale) + m.energy * cooler(temp_c), m.sigma) for m in self.modes]

    def true_life(self, p: float) -> float:
        laws = self.log_lives(self.use["temp_c"])
        return np.exp(
            optimize.brentq(lambda x: sum(e.logsf(x) for e in laws) - np.log1p(-p), 0, 20)
        )

    def draw(self, tests: int, random: np.random.Generator) -> pd.DataFrame:
        test, unit = np.divmod(np.arange(tests * 3 * self.units), 3 * self.units)
        units = pd.DataFrame({"test": test, "temp_c": 110 + 20 * (unit % 3)})
        lives = np.exp([each.rvs(random_state=random) for each in self.log_lives(units["temp_c"])])
        names = np.array([*"abc"[: len(lives)], "censored"])
        if self.competing:
            ends = np.vstack([lives, np.full(len(units), STOP)])
            return units.assign(hours=ends.min(0), mode=names[ends.argmin(0)])
        return pd.concat(
            units.assign(unit=unit, mode=name, hours=np.minimum(life, STOP), failed=life <= STOP)
            for name, life in zip(names, lives, strict=False)
        )

    def fit(self, data: pd.DataFrame, device: Any) -> Any:
        unit = None if self.competing else "unit"
        return jaxalt.fit_modes(data, HEAT, self.distribution, unit=unit, by="test", device=device)


VOIDS = Mode(1500, 1.0, 1 / 3)
DESIGNS = {
    "A": Product(
        "3 × 20 units; the rarer mode ends life in use", 20, (Mode(3000, 0.4, 0.5), VOIDS)
    ),
    "B": Product("the same with 3 × 8 units", 8, (Mode(3000, 0.4, 0.5), VOIDS)),
    "C": Product("3 × 15 units; two modes that are level in use", 15, (Mode(2000, 0.7, 0.5),) * 2),
    "D": Product(
        "3 × 10 units, three lognormal modes, each watched to the end",
        10,
        (Mode(1200, 0.6, 0.3), Mode(2000, 0.55, 0.45), Mode(2000, 0.9, 0.5)),
        "lognormal",
        competing=False,
    ),
}


def beside_surpyval(sets: int, device: Any) -> None:
    """Its parametric competing risks take no stress, so it fits each mode as a regression.

    It gets its arrays ready made, while jaxalt starts from one DataFrame of all the tests.
    """
    from surpyval import WeibullAFT

    product = DESIGNS["A"]
    data = product.draw(sets, np.random.default_rng(0))
    ready = [
        {
            "x": test["hours"].to_numpy(),
            "Z": cooler(test[["temp_c"]].to_numpy()),
            "c": (test["mode"] != name).to_numpy(int),
        }
        for _, test in data[data["test"] < PEER_SETS].groupby("test")
        for name in "ab"
    ]
    found: dict[str, Any] = {}

    def ours() -> None:
        found["ours"] = product.fit(data, device).table

    def theirs() -> None:
        found["theirs"] = [WeibullAFT.fit(**each) for each in ready]

    times = race(ours, theirs, rounds=3)
    heights = np.reshape([-model.neg_ll() for model in found["theirs"]], (-1, 2)).sum(1)
    gap = np.abs(found["ours"]["log_likelihood"][:PEER_SETS] - heights).max()
    own, peer = sets / times[0], PEER_SETS / times[1]
    header = ["Tests of 60 units with two modes", "jaxalt, a second", "surpyval", "Ratio"]
    row = [f"{sets:,}", f"{own:,.0f}", f"{peer:.1f}", f"{own / peer:,.0f}", f"{gap:.0e}"]
    show([*header, "Log-likelihoods within"], [row])


def main() -> None:
    given = options(__doc__, sets=20000, designs="", tests=2000, resamples=99, ask="life")
    warnings.simplefilter("ignore")
    if given.designs:
        show_coverage(DESIGNS, given)
    else:
        beside_surpyval(given.sets, given.device)


if __name__ == "__main__":
    main()
