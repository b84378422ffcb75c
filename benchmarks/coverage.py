"""How often a one-sided 95% bound on the 1% life at use holds, by each method.

    python -m benchmarks.coverage [--tests 4000] [--resamples 99] [--designs ABC] [--ask life]

With `--ask reliability` the bound is on the reliability at the true 10% life.

The tests are drawn here with NumPy, and then go through `fit_many` and `quantile` as a user's
would. Shares are of the tests that have an estimate.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import jaxalt
from benchmarks.harness import options
from benchmarks.holding import show_coverage

LAWS = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
STEPS = pd.DataFrame(
    {"start": [0, 1500, 2200], "end": [1500, 2200, 2500], "temp_c": [85, 105, 125]}
)


class Design(NamedTuple):
    title: str
    units: pd.DataFrame  # a row for each unit: its stresses, and `stop`
    stresses: dict[str, str]
    use: dict[str, Any]
    mu: Callable[[Any], Any]
    sigma: float
    distribution: str = "weibull"
    stop_failures: int | None = None
    inspections: tuple[float, ...] = ()
    law: Any = None  # of the life over its scale, where sigma and the distribution do not say
    sigma_at: Callable[[Any], Any] | None = None
    options: dict[str, Any] = {}

    def life(self, chance: Any, at: Any) -> Any:
        """The quantile at a steady stress."""
        if self.law is not None:
            return np.exp(self.mu(at)) * self.law.ppf(chance)
        sigma = self.sigma if self.sigma_at is None else self.sigma_at(at)
        return np.exp(self.mu(at) + sigma * LAWS[self.distribution].ppf(chance))

    def true_life(self, p: float) -> float:
        return self.life(p, self.use)

    def draw(self, tests: int, random: np.random.Generator) -> pd.DataFrame:
        return _draw(self, tests, random)

    def fit(self, data: pd.DataFrame, device: Any) -> Any:
        return jaxalt.fit_many(
            data, self.stresses, self.distribution, by="test", device=device, **self.options
        )


def thermal(title: str, units: int, stop: float, use: float, **more: Any) -> Design:
    return Design(
        title,
        pd.DataFrame({"temp_c": np.repeat([85, 105, 125], units), "stop": stop}),
        {"temp_c": "arrhenius"},
        {"temp_c": use},
        lambda at: -14.4 + 0.7 / (8.617333262e-5 * (at["temp_c"] + 273.15)),
        0.5,
        **more,
    )


def armature_bars() -> Design:
    return Design(
        "`armature_bars` as fitted",
        pd.DataFrame({"Voltage": np.repeat([170, 190, 200, 210, 220], 15), "stop": 6.48}),
        {"Voltage": "power"},
        {"Voltage": 120},
        lambda at: 53.3871 - 9.6753 * np.log(at["Voltage"]),
        0.4402,
    )


def three_stress() -> Design:
    data = jaxalt.example("three_stress")
    stops = data[data["status"] != "failed"].groupby(["temp_k", "volts"])["hours"].max()
    units = data.loc[data.index.repeat(data["count"]), ["temp_k", "volts", "operation"]]
    return Design(
        "`three_stress` as fitted",
        units.join(stops.rename("stop"), on=["temp_k", "volts"]),
        {"temp_k": "reciprocal", "volts": "power", "operation": "category:on/off"},
        {"temp_k": 328, "volts": 10, "operation": "continuous"},
        lambda at: (
            -6.022
            + 5776.94 / at["temp_k"]
            - 1.434 * np.log(at["volts"])
            + 0.6242 * (at["operation"] == "continuous")
        ),
        1 / 3.7483,
    )


def step_stress() -> Design:
    design = thermal("30 units stepped through the three temperatures", 10, 2500, 60)
    return design._replace(units=design.units[["stop"]], options={"profiles": STEPS})


def entry_ages() -> Design:
    design = thermal("3 × 10 units, half of them aged at entry, to 3,000 h", 10, 3000, 60)
    share = np.resize([0, 0.2, 0, 0.5], len(design.units))
    entry = np.round(share * np.exp(design.mu(design.units)))
    return design._replace(units=design.units.assign(entry=entry))


DESIGNS = {
    "A": armature_bars(),
    "B": three_stress(),
    "C": thermal("3 × 5 units, stopped at 8,000 h", 5, 8000, 60),
    "D": thermal("3 × 10 units, stopped at 1,000 h", 10, 1000, 40),
    "E": thermal(
        "3 × 8 units, lognormal, stopped at 3,000 h", 8, 3000, 50, distribution="lognormal"
    ),
    "F": thermal(
        "3 × 10 units, each level stopped at its 4th failure", 10, np.inf, 60, stop_failures=4
    ),
    "G": thermal(
        "3 × 15 units, six inspections to 3,000 h",
        15,
        3000,
        60,
        inspections=(168, 336, 500, 1000, 2000, 3000),
    ),
    "H": thermal("3 × 8 units, log-logistic, to 3,000 h", 8, 3000, 50, distribution="loglogistic"),
    "I": thermal(
        "3 × 8 units, gamma of shape 3, to 6,000 h",
        8,
        6000,
        50,
        distribution="gamma",
        law=stats.gamma(3),
    ),
    "J": thermal(
        "3 × 10 units, `weibull3` of shape 2 and ratio 0.5, to 5,000 h",
        10,
        5000,
        60,
        distribution="weibull3",
        law=stats.weibull_min(2, loc=0.5),
    ),
    "K": thermal(
        "the same, of shape 0.9",
        10,
        5000,
        60,
        distribution="weibull3",
        law=stats.weibull_min(0.9, loc=0.5),
    ),
    "L": thermal(
        "3 × 12 units, `sigma=` from 0.6 to 0.4, to 5,000 h",
        12,
        5000,
        70,
        sigma_at=lambda at: 0.6 * (0.4 / 0.6) ** ((at["temp_c"] - 85) / 40),
        options={"sigma": {"temp_c": "linear"}},
    ),
    "M": step_stress(),
    "N": entry_ages(),
}


def _lives(design: Design, units: pd.DataFrame, chance: np.ndarray) -> pd.Series:
    if "entry" in units:
        z = (np.log(units["entry"] + 1e-300) - design.mu(units)) / design.sigma
        chance = 1 - (1 - chance) * LAWS[design.distribution].sf(z)
    if "profiles" not in design.options:
        return pd.Series(design.life(chance, units))
    as_at_use = (STEPS["end"] - STEPS["start"]) * np.exp(design.mu(design.use) - design.mu(STEPS))
    ages, times = np.append(0, as_at_use.cumsum()), np.append(0, STEPS["end"])
    return pd.Series(np.interp(design.life(chance, design.use), ages, times, right=np.inf))


def _draw(design: Design, tests: int, random: np.random.Generator) -> pd.DataFrame:
    units = design.units.iloc[np.tile(np.arange(len(design.units)), tests)].reset_index(drop=True)
    units["test"] = np.repeat(np.arange(tests), len(design.units))
    life, stop = _lives(design, units, random.uniform(size=len(units))), units.pop("stop")
    if design.stop_failures:
        cells = life.groupby([units[name] for name in ("test", *design.stresses)])
        stop = cells.transform(lambda lives: np.sort(lives)[design.stop_failures - 1])
    lower, upper = np.minimum(life, stop), np.where(life > stop, np.inf, life)
    if not design.inspections:
        return units.assign(lower=lower, upper=upper)
    edges = np.array([0, *design.inspections, np.inf])
    after = np.searchsorted(edges, life)
    return units.assign(lower=edges[after - 1], upper=edges[after])


def main() -> None:
    defaults = {"tests": 4000, "resamples": 99, "designs": "".join(DESIGNS), "ask": "life"}
    show_coverage(DESIGNS, options(__doc__, cores=0, **defaults))


if __name__ == "__main__":
    main()
