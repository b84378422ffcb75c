"""Independent oracles, written with SciPy and PyPI survival, and makers of test data."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from survival import regression

import jaxalt

K = 8.617333262e-5
LAWS = {
    "weibull": stats.gumbel_l,
    "exponential": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
}
THREE_STRESSES = {"temp_k": "reciprocal", "volts": "power", "operation": "category:on/off"}
VOLTAGE, USE = {"Voltage": "power"}, {"Voltage": 120}


# After --fixed, a parameter's name must be as the command takes it.
PYTHON_NAME = re.compile(
    r"jaxalt\.\w+|\w+\(\)|\{'|[a-z]+='|[a-z]+=[ .,]|\bNaN\b|(?<!--fixed )\b[a-z]+_[a-z]+\b"
)


def readable(page):
    """A report's text."""
    return html.unescape(re.sub("<[^>]*>", " ", page.partition("<main>")[2]))


def armature(distribution="weibull", **options):
    return jaxalt.fit(jaxalt.example("armature_bars"), VOLTAGE, distribution, **options)


def armature_arrays():
    """Lower and upper ends, counts, and ln(Voltage / 200)."""
    data = jaxalt.example("armature_bars")
    upper = np.where(data["Censor"] == 1, np.inf, data["Hours"])
    return (
        data["Hours"].to_numpy(),
        upper,
        data["Count"].to_numpy(),
        np.log(data["Voltage"].to_numpy() / 200),
    )


def printed(text):
    """Equal to a published figure, to within a unit in its last printed digit."""
    decimals = len(text.partition(".")[2])
    return pytest.approx(float(text), rel=0, abs=1.0001 * 10.0**-decimals)


def log_likelihood(standard, mu, sigma, lower, upper, count=1.0, entry=None):
    with np.errstate(all="ignore"):
        start, end = (np.log(lower) - mu) / sigma, (np.log(upper) - mu) / sigma
        between = np.where(
            start > 0,
            standard.sf(start) - standard.sf(end),
            standard.cdf(end) - standard.cdf(start),
        )
        terms = np.where(np.isinf(upper), standard.logsf(start), np.log(between))
        terms = np.where(lower == upper, standard.logpdf(start) - np.log(sigma * lower), terms)
        if entry is not None:
            terms = terms - standard.logsf((np.log(entry) - mu) / sigma)
        return np.sum(count * terms)


def maximum(function, start):
    """The highest point near `start`, and its value."""

    def loss(point):
        with np.errstate(all="ignore"):
            value = function(point)
        return -value if np.isfinite(value) else 1e100

    point = optimize.minimize(loss, start, method="BFGS", jac="3-point", options={"gtol": 1e-8}).x
    options = {"xatol": 1e-8, "fatol": 1e-12, "maxfev": 400}
    found = optimize.minimize(loss, point, method="Nelder-Mead", options=options)
    return found.x, -found.fun


def survreg(lower, upper, x, distribution="weibull", count=None, offset=None):
    """The coefficients and ln(sigma), their covariance, and the log-likelihood."""
    status = np.select([np.isinf(upper), lower == upper, lower == 0], [0, 1, 2], 3).astype(np.int32)
    time = np.where(status == 2, upper, lower)
    data = regression.SurvregData(
        time,
        status,
        np.column_stack([np.ones(len(time)), x]),
        time2=np.where(status == 3, upper, time),
        weights=None if count is None else np.asarray(count, float),
        offset=offset,
    )
    control = regression.SurvregControl(iter_max=200, rel_tolerance=1e-13)
    fit = regression.survreg_fit(
        data, regression.SurvregDistribution(distribution), control=control
    )
    return np.array(fit.coefficients), np.array(fit.variance_matrix), fit.log_likelihood


def stopped(life, stop=np.inf, **stresses):
    """A table of these lives, with those beyond `stop` as survivors."""
    return pd.DataFrame({"time": np.minimum(life, stop), "failed": life <= stop, **stresses})


def lots(count, rows, seed=0):
    """Weibull lots at three voltages, stopped at a common time."""
    random = np.random.default_rng(seed)
    lot = np.repeat(np.arange(count), rows)
    volts = np.resize([10.0, 15.0, 20.0], len(lot))
    return stopped(1e5 * volts**-2 * random.weibull(2, len(lot)), 900, volts=volts, lot=lot)
