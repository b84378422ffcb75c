"""Which groups stand apart from the rest."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

FALSE_ALARM = 0.01  # the chance that any group is marked when all are alike
LEAST_GROUPS = 5
_MAD_TO_DEVIATION = 1 / NormalDist().inv_cdf(0.75)


class Unusual(NamedTuple):
    scores: np.ndarray  # each group's distance from the median, in deviations; NaN if it has none
    flagged: np.ndarray


def unusual(found: np.ndarray, logged: bool) -> Unusual:
    """From each group's estimate and standard error, in the first two columns.

    A group must be far from the median by its own standard error, and far by the spread that the
    groups show as well: lots differ, and a well measured ordinary lot is not unusual.
    """
    estimate, error = found[:, 0], found[:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        if logged:
            estimate, error = np.log(estimate), error / estimate
        known = np.isfinite(estimate) & np.isfinite(error) & (error > 0)
    scores = np.full(len(found), np.nan)
    if known.sum() < LEAST_GROUPS:
        return Unusual(scores, np.zeros(len(found), bool))
    distance = estimate[known] - np.median(estimate[known])
    spread = _MAD_TO_DEVIATION * np.median(np.abs(distance))
    between = max(spread**2 - np.median(error[known]) ** 2, 0.0)
    scores[known] = distance / np.sqrt(np.maximum(error[known] ** 2 + between, spread**2))
    critical = -NormalDist().inv_cdf(FALSE_ALARM / (2 * known.sum()))
    return Unusual(scores, np.abs(scores) > critical)
