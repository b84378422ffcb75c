"""Likelihood-ratio tests, and how far their chi-square tail can be trusted with few failures."""

import math
from dataclasses import dataclass

import numpy as np

from jaxalt.phrases import joined

LEVEL = 0.05


@dataclass(frozen=True, repr=False)
class RatioTest:
    """A likelihood-ratio test. If it cannot be made, `df` is 0 and `sentence` says why."""

    statistic: float
    df: int
    p_value: float  # the chi-square tail
    corrected_p_value: float  # allowing for few failures; the sentence goes by this one
    sentence: str

    @property
    def rejected(self) -> bool:
        """At the 5% level."""
        return self.corrected_p_value < LEVEL

    def __repr__(self) -> str:
        return self.sentence


def no_test(why: str, statistic: float = math.nan) -> RatioTest:
    return RatioTest(statistic, 0, math.nan, math.nan, why)


def ratio_test(
    gain: float,
    df: int,
    inflation: float,
    *,
    kept: str,
    rejected: str,
    advice: str = "",
    few: str = "failures",
) -> RatioTest:
    """`gain` is in log-likelihood, and `inflation` the statistic's null mean over `df`."""
    statistic = max(2 * float(gain), 0.0)
    p_value, corrected = (chi_square_tail(x, df) for x in (statistic, statistic / inflation))
    evidence = f"chi-square {statistic:.4g} on {df:,} df, {say_p_value(p_value)}"
    if corrected < LEVEL:
        sentence = joined([f"{rejected} ({evidence}).", advice])
    elif p_value < LEVEL:
        sentence = f"{kept} ({evidence}, but {say_p_value(corrected)} allowing for few {few})."
    else:
        sentence = f"{kept} ({evidence})."
    return RatioTest(statistic, df, p_value, corrected, sentence)


def say_p_value(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2f}" if p > 0.1 else f"p = {p:.2g}"


def chi_square_tail(statistic: float, df: int) -> float:
    """The closed form for whole degrees of freedom, which spares importing SciPy."""
    half = statistic / 2
    if half <= 0:
        return 1.0
    powers = (k + df % 2 / 2 for k in range(df // 2))
    terms = (math.exp(k * math.log(half) - half - math.lgamma(k + 1)) for k in powers)
    return min(math.fsum(terms) + df % 2 * math.erfc(math.sqrt(half)), 1.0)


# Bartlett's corrections, as they are for complete normal samples. A censored sample counts as
# somewhat more than its failures: see `Cells.sizes`.


def location_inflation(size: float, fewer: int, more: int) -> float:
    """For a test between two numbers of coefficients, with a spread that is estimated."""
    left = max(size - more - 1, 0.5)
    return max(size * math.log1p((more - fewer) / left) / (more - fewer), 1.0)


def spread_inflation(sizes: np.ndarray) -> float:
    """For a test that samples of these sizes have one spread."""
    return float(np.mean(1 + 11 / (6 * (np.maximum(sizes, 2) - 1))))
