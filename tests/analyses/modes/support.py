"""Made-up tests of a product with two modes, and the product's life by SciPy."""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from tests.support import K

HEAT, USE = {"temp_c": "arrhenius"}, {"temp_c": 55}


def inverse(temp_c):
    return 1 / (K * (np.asarray(temp_c) + 273.15))


def oven(units=20, seed=1, stop=3000.0, rust_life=3000.0):
    """Voids lead in the oven. Rust, which heat speeds up less, leads in use."""
    random, temp = np.random.default_rng(seed), np.repeat([110, 130, 150], units)
    cooler = inverse(temp) - inverse(130)
    lives = {
        "rust": rust_life * np.exp(0.4 * cooler) * random.weibull(2, len(temp)),
        "void": 1500 * np.exp(1.0 * cooler) * random.weibull(3, len(temp)),
    }
    first = np.minimum(*lives.values())
    mode = np.where(first > stop, "censored", np.where(lives["rust"] == first, "rust", "void"))
    return pd.DataFrame({"temp_c": temp, "hours": np.minimum(first, stop), "mode": mode})


def stopped_at_a_failure():
    time = np.sort(np.random.default_rng(0).exponential(1000, 30))
    time[16:] = time[15]
    return pd.DataFrame({"hours": time, "mode": ["a", "b"] * 8 + ["censored"] * 14})


def by_unit(data):
    """The same test with a row for each unit and mode."""
    rows = [
        data.assign(
            unit=data.index, status=np.where(data["mode"] == m, "failed", "censored"), mode=m
        )
        for m in ("rust", "void")
    ]
    return pd.concat(rows, ignore_index=True)


def alone(data, mode):
    return data.assign(failed=data["mode"] == mode).drop(columns="mode")


def life_of(distribution, mu, sigma):
    if distribution == "weibull":
        return stats.weibull_min(1 / sigma, scale=np.exp(mu))
    if distribution == "loglogistic":
        return stats.fisk(1 / sigma, scale=np.exp(mu))
    return stats.lognorm(sigma, scale=np.exp(mu))


def reliability(lives, t):
    return np.prod([life.sf(t) for life in lives], axis=0)


def quantile(reliability, p):
    return np.exp(optimize.brentq(lambda x: 1 - reliability(np.exp(x)) - p, -20, 40, xtol=1e-13))


def inspected_in_lots(energies=(0.4, 1.0), lots=6, units=15, seed=0, looks=(500, 1500, 3000)):
    """Modes "a", "b", … with lot effects of their own, found at a few far-apart inspections."""
    random, ends = np.random.default_rng(seed), np.array([0, *looks, np.inf])
    lot, temp = np.divmod(np.arange(2 * lots * units) // units, 2)
    temp, lives = 120 + 20 * temp, []
    for k, energy in enumerate(energies):
        mu = energy * (inverse(temp) - inverse(130)) + random.normal(0, 0.4, lots)[lot]
        lives.append(2000 * np.exp(mu) * random.weibull(2 + k % 2, len(lot)))
    after = np.searchsorted(ends, np.min(lives, 0))
    mode = np.where(ends[after] < np.inf, np.array(list("abc"))[np.argmin(lives, 0)], "censored")
    data = {"temp_c": temp, "lot": lot, "lower": ends[after - 1], "upper": ends[after]}
    return pd.DataFrame(data | {"mode": mode}).value_counts(sort=False).reset_index()


def joint_log_likelihood(modes, data, step=0.2):
    """Each mode is its intercept, energy, shape and lot_sigma. The effects are on an even grid."""
    v = np.arange(-5.5, 5.5 + step / 2, step)
    grids = np.meshgrid(*[v] * len(modes), indexing="ij", sparse=True)
    x, weights = np.polynomial.legendre.leggauss(24)
    by_lot = dict.fromkeys(data["lot"], sum(stats.norm.logpdf(g) + np.log(step) for g in grids))
    for row in data.itertuples():
        found = row.upper < np.inf
        span, u = row.upper - row.lower, (x + 1) / 2  # t goes as u², which is smooth at 0
        t = row.lower + span * u**2 if found else np.array([row.lower])
        chance = span * u * weights if found else 1.0
        for grid, (name, (intercept, energy, shape, spread)) in zip(
            grids, modes.items(), strict=True
        ):
            scale = np.exp(intercept + energy * inverse(row.temp_c) + spread * grid[..., None])
            hazard = (t / scale) ** shape
            chance = chance * (np.exp(-hazard) * (shape * hazard / t if name == row.mode else 1))
        by_lot[row.lot] = by_lot[row.lot] + row.count * np.log(chance.sum(-1) + 1e-300)
    return sum(special.logsumexp(each) for each in by_lot.values())
