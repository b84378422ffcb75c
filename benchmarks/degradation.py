"""Bulk degradation fits beside R's `nls` and `nlme`, on two published designs and made-up ones.

    python -m benchmarks.degradation [--sets 20000]
    python -m benchmarks.degradation --designs ABCDEFG [--tests 4000] [--resamples 99]

The readings are drawn here. jaxalt's time runs from a DataFrame to the table of estimates. R gets
its data split beforehand, and the true parameters to start from. With `--designs` it measures the
coverage of the bounds, and `--resamples 0` leaves out the bootstrap.
"""

import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy import optimize, stats

import jaxalt
from benchmarks.harness import options, seconds, show
from benchmarks.holding import show_coverage

ROUNDS = 3
OWN_PATH = jaxalt.DegradationPath(lambda u, m: jnp.log1p(u**m), start={"m": 1})


class Design(NamedTuple):
    """A property that drifts at an Arrhenius rate: with the root of time, unless a field says."""

    title: str
    readings: pd.DataFrame  # a row for each: `temp_c`, `age` and `unit`
    use: dict[str, float]
    scale: str
    new: float
    limit: float
    log_rate: float
    energy: float
    sigma: float
    unit_sigma: float = 0.0
    bounded: float = 0.0  # the share of readings that another mode cuts short, at random
    start_sigma: float = 0.0
    plateau: float | None = None
    lots: bool = False  # then a `unit` is a lot, and each reading destroys one of its units
    own_power: float = 0.0  # the m of `OWN_PATH`
    faint: bool = False  # then the energy is known, and no drift is a result

    @property
    def gap(self) -> float:
        return (np.log(self.limit) if self.scale == "log" else self.limit) - self.new

    def rate(self, temp_c: Any) -> Any:
        return np.exp(self.log_rate - self.energy / (8.617333262e-5 * (temp_c + 273.15)))

    def true_life(self, p: float) -> float:
        z, gap = stats.norm.ppf(p), abs(self.gap)
        drift = gap * np.exp(self.unit_sigma * z) if self.unit_sigma else gap + self.sigma * z
        if self.plateau is not None:
            return -np.log1p(-drift / abs(self.plateau - self.new)) / self.rate(self.use["temp_c"])
        if self.own_power:
            return np.expm1(drift) ** (1 / self.own_power) / self.rate(self.use["temp_c"])
        if self.start_sigma:
            v, scatter = (
                np.linspace(-8, 8, 1601),
                np.hypot(self.start_sigma, self.lots * self.sigma),
            )

            def excess(drift: float) -> float:
                failed = stats.norm.cdf(drift * np.exp(self.unit_sigma * v), gap, scatter)
                return failed @ stats.norm.pdf(v) * (v[1] - v[0]) - p

            drift = optimize.brentq(excess, 0, 10 * gap)
        return (drift / self.rate(self.use["temp_c"])) ** 2

    def draw(self, tests: int, random: np.random.Generator) -> pd.DataFrame:
        size = len(self.readings)
        data = self.readings.iloc[np.tile(np.arange(size), tests)].reset_index(drop=True)
        data["test"] = np.repeat(np.arange(tests), size)
        effects = random.standard_normal((tests, size))[data["test"], data["unit"]]
        rate = np.sign(self.gap) * self.rate(data["temp_c"]) * np.exp(self.unit_sigma * effects)
        noise = random.standard_normal(len(data))
        if self.bounded:
            other = random.standard_normal(len(data)) - 2**0.5 * stats.norm.ppf(self.bounded)
            data["censored"], noise = other < noise, np.minimum(noise, other)
        value = self.new + rate * np.sqrt(data["age"]) + self.sigma * noise
        if self.plateau is not None:
            value = self.new + (self.new - self.plateau) * np.expm1(-np.abs(rate) * data["age"])
            value += self.sigma * noise
        if self.own_power:
            value = self.new + np.log1p((rate * data["age"]) ** self.own_power) + self.sigma * noise
        if self.start_sigma:
            value += random.normal(0, self.start_sigma, (tests, size))[data["test"], data["unit"]]
        return data.assign(value=np.exp(value) if self.scale == "log" else value)

    def fit(self, data: pd.DataFrame, device: Any = None) -> jaxalt.Fits:
        return jaxalt.fit_degradation(
            data,
            {"temp_c": "arrhenius"},
            time="age",
            measured="value",
            limit=self.limit,
            scale=self.scale,
            path=OWN_PATH if self.own_power else "sqrt" if self.plateau is None else "plateau",
            fixed={"temp_c": self.energy} if self.faint else None,
            allow_boundary=self.faint,
            unit="unit" if self.unit_sigma and not self.lots else False,
            own_start=bool(self.start_sigma),
            lot="unit" if self.lots else None,
            by="test",
            device=device,
        )


def adhesive_bond() -> Design:
    """The layout and the fit of Escobar, Meeker, Kugler and Kramer (2003)."""
    units = {50: {0: 8, 2: 8, 6: 8, 12: 8, 16: 7}, 60: {2: 6, 6: 6, 12: 6, 16: 6}}
    units[70] = {2: 6, 4: 6, 6: 4, 12: 9}
    rows = [(level, age) for level in units for age, n in units[level].items() for _ in range(n)]
    readings = pd.DataFrame(rows, columns=["temp_c", "age"]).assign(unit=range(len(rows)))
    values = ("log", 4.4713, 40, 20.577, 0.63645, 0.15795, 0.0, 6 / 88)
    return Design("adhesive bonds, 88 destructive readings", readings, {"temp_c": 25}, *values)


def resistors() -> Design:
    """The layout of Suzuki, Maki and Yokogawa (1993), and its fit."""
    levels = np.repeat([83, 133, 173], [10, 10, 9])
    rows = [(t, age, unit) for unit, t in enumerate(levels) for age in (452, 1030, 4341, 8084)]
    readings = pd.DataFrame(rows, columns=["temp_c", "age", "unit"])
    values = ("linear", 0.11038, 5, 6.5141, 0.35979, 0.2381, 0.32322)
    return Design("resistors, 4 readings of each of 29", readings, {"temp_c": 50}, *values)


def leds() -> Design:
    levels = np.repeat([55, 85, 105], 10)
    rows = [(t, age, unit) for unit, t in enumerate(levels) for age in range(0, 8000, 1000)]
    readings = pd.DataFrame(rows, columns=["temp_c", "age", "unit"])
    values = ("log", 4.79, 84, 6.0, 0.4, 0.002, 0.2)
    title = "LEDs with their own starts, 8 readings of each of 30"
    return Design(title, readings, {"temp_c": 70}, *values, start_sigma=0.045)


def polymer() -> Design:
    rows = [(t, age) for t in (65, 80, 95) for age in (0, 2, 6, 12, 24) for _ in range(4)]
    readings = pd.DataFrame(rows, columns=["temp_c", "age"]).assign(unit=range(len(rows)))
    values = ("linear", 100, 65, 21.3, 0.714, 1.1)
    return Design(
        "a plateau, 60 destructive readings", readings, {"temp_c": 50}, *values, plateau=60
    )


def batches() -> Design:
    rows = [(t, age, lot) for lot in range(8) for t in (25, 40) for age in (0, 3, 6, 12)]
    readings = pd.DataFrame(rows, columns=["temp_c", "age", "unit"])
    values = ("linear", 101, 95, 19.0, 0.5, 0.25, 0.25)
    title = "8 lots, 64 destructive readings"
    return Design(title, readings, {"temp_c": 25}, *values, start_sigma=0.5, lots=True)


def stable() -> Design:
    """The drift is about 1.5 standard errors, so most tests do not show it."""
    readings = pd.DataFrame({"temp_c": 25, "age": np.repeat([0, 3, 6, 9, 12, 18, 24], 2)})
    values = ("linear", 2.0, 3.0, 15.8, 0.5, 0.1)
    title = "faint drift, 14 destructive readings"
    return Design(title, readings.assign(unit=range(14)), {"temp_c": 25}, *values, faint=True)


def oxide() -> Design:
    values = ("linear", 1.0, 3.0, 21.3, 0.714, 0.12)
    title = "an own path, 60 destructive readings"
    return Design(title, polymer().readings, {"temp_c": 50}, *values, own_power=0.8)


R_PROGRAM = """
library(nlme)
sets <- split(data <- read.csv("in.csv"), data$test)
start <- unlist(read.csv("start.csv"))
fit <- if ("own_start" %in% names(data)) {
  both <- pdDiag(b + c ~ 1)
  function(d) fixef(nlme(y ~ b + exp(c - e * x) * g, d, b + c + e ~ 1, both, ~unit, start))
} else if ("unit" %in% names(data)) {
  function(d) fixef(nlme(y ~ b + exp(c - e * x) * g, d, b + c + e ~ 1, c ~ 1 | unit, start = start))
} else {
  function(d) coef(nls(y ~ b + exp(c - e * x) * g, d, start))
}
energy <- function(d) tryCatch(suppressWarnings(fit(d))[["e"]], error = function(e) NA)
invisible(sapply(sets[1:3], energy))
took <- system.time(found <- sapply(sets, energy))
cat(if (Sys.getenv("BENCHMARK_CLOCK") == "cpu") took[[1]] + took[[2]] else took[[3]], found)
"""


def with_r(design: Design, data: pd.DataFrame) -> tuple[float, np.ndarray]:
    """The seconds that R takes for these tests, and each one's activation energy."""
    middle = data["temp_c"].median()
    x = (1 / (data["temp_c"] + 273.15) - 1 / (middle + 273.15)) / 8.617333262e-5
    y = np.log(data["value"]) if design.scale == "log" else data["value"]
    given = data[["test", "unit"] if design.unit_sigma else ["test"]]
    given = given.assign(own_start=1) if design.start_sigma else given
    start = {"b": design.new, "c": np.log(design.rate(middle)), "e": design.energy}
    with tempfile.TemporaryDirectory() as folder:
        g = np.sign(design.gap) * np.sqrt(data["age"])
        given.assign(x=x, y=y, g=g).to_csv(f"{folder}/in.csv", index=False)
        pd.DataFrame([start]).to_csv(f"{folder}/start.csv", index=False)
        printed = subprocess.check_output(["Rscript", "-e", R_PROGRAM], cwd=folder, text=True)
    took, *found = map(float, printed.replace("NA", "nan").split())
    return took, np.array(found)


def beside_r(given: Any) -> None:
    rows = []
    if not shutil.which("Rscript"):
        raise SystemExit("This benchmark needs R, with its package nlme.")
    warnings.simplefilter("ignore", UserWarning)
    for design, peer, sets, r_sets in (
        (adhesive_bond()._replace(bounded=0.0), "nls", given.sets, 300),  # nls takes no bounds
        (resistors(), "nlme", given.sets // 5, 30),
        (leds(), "nlme", given.sets // 5, 30),
    ):
        data = design.draw(sets, np.random.default_rng(0))
        work = partial(lambda design, data: design.fit(data, given.device).table, design, data)
        table, own, theirs = work(), [], []
        for _ in range(ROUNDS):
            own.append(sets / seconds(work))
            took, energies = with_r(design, data[data["test"] < r_sets])
            theirs.append(r_sets / took)
        apart = (energies - table["temp_c"][:r_sets]) / table["temp_c_std_error"][:r_sets]
        rates = f"{max(own):,.0f}", f"`{peer}`: {max(theirs):,.0f}", f"{max(own) / max(theirs):.0f}"
        fitted = f"{(table['status'] == 'ok').mean():.2%}"
        rows.append((design.title, *rates, fitted, f"{apart.abs().max():.1g}"))
    difference = "Largest difference in the activation energy, in standard errors"
    show(["Design", "Fits a second", "R", "Over R", "With an estimate", difference], rows)


DESIGNS = (adhesive_bond, resistors, leds, polymer, batches, stable, oxide)


def main() -> None:
    given = options(__doc__, sets=20_000, designs="", tests=4000, resamples=99, ask="life")
    if given.designs:
        show_coverage(dict(zip("ABCDEFG", (d() for d in DESIGNS), strict=True)), given)
    else:
        beside_r(given)


if __name__ == "__main__":
    main()
