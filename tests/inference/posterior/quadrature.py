"""The posterior of a Weibull-Arrhenius model with a flat intercept, by quadrature.

Given the energy and sigma, S·exp(-intercept/sigma) is a gamma variable of shape r, where S is the
sum of every unit's age to the power 1/sigma. So a grid over those two is enough.
"""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

USE = {"temp_c": 55}
ENERGY = (0.5, 0.8)


def term(celsius):
    return 1 / (8.617333262e-5 * (np.asarray(celsius, float) + 273.15))


def normal(ends):
    return stats.norm(np.mean(ends), np.ptp(ends) / 2 / stats.norm.ppf(0.995))


def one_level(times):
    """Twenty units at each of three levels for 1,000 hours, of which these fail at the hottest."""
    failed = [(time, 1, 1, 125) for time in times]
    survived = [(1000, 0, 20 - len(times) * (at == 125), at) for at in (85, 105, 125)]
    return pd.DataFrame(failed + survived, columns=["hours", "failed", "count", "temp_c"])


class Quadrature:
    def __init__(self, data, shape=None, energy=None, extra_failure=False):
        """`energy` is a frozen distribution. Without a range for the shape, ln(sigma) is flat."""
        energy = energy or normal(ENERGY)
        edges = np.linspace(*energy.ppf([1e-9, 1 - 1e-9]), 162)
        spread = None if shape is None else normal(-np.log(shape)[::-1])
        ends = (-6, 14) if spread is None else spread.ppf([1e-9, 1 - 1e-9])
        self.energy, log_sigma = np.meshgrid(
            edges[1:] / 2 + edges[:-1] / 2, np.linspace(*ends, 401)
        )
        self.sigma, failures = np.exp(log_sigma), (data["count"] * data["failed"]).to_numpy()
        stress = term(data["temp_c"]) - term(USE["temp_c"])
        z = np.log(data["hours"].to_numpy()) - self.energy[..., None] * stress
        z /= self.sigma[..., None]
        self.log_sum = special.logsumexp(z, -1, data["count"].to_numpy())
        self.freedom = failures.sum() + extra_failure
        log_weight = z @ failures - failures.sum() * (self.log_sum + log_sigma)
        log_weight += energy.logpdf(self.energy) + (0 if extra_failure else log_sigma)
        log_weight += 0 if spread is None else spread.logpdf(log_sigma)
        self.weight = special.softmax(log_weight)

    def life(self, p, chances):
        """The posterior quantiles of the life in use by which the fraction p fails."""

        def below(log_life):
            least = np.log(-np.log1p(-p)) + self.log_sum - log_life / self.sigma
            return (self.weight * special.gammaincc(self.freedom, np.exp(least.clip(max=50)))).sum()

        return np.exp([optimize.brentq(lambda x, c=c: below(x) - c, -600, 600) for c in chances])
