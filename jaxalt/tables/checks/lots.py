"""An unused column that groups the units, and whose groups differ in their lives."""

import numpy as np

from jaxalt.tables.checks.evidence import Evidence
from jaxalt.tables.columns.checked_frame import kinds_of
from jaxalt.tables.columns.modes import is_mode_header
from jaxalt.tables.columns.questions import Question, Reading
from jaxalt.tables.columns.series import ROW
from jaxalt.tables.limits import MOST_LEVELS
from jaxalt.tables.notation import hints

_FEW_FAILURES = 5  # below which the chi-square is no guide


def as_lots(seen: Evidence, column: int) -> Question | None:
    table, header, label = seen.table, seen.table.headers[column], seen.table.labels[column]
    codes, values = table.distinct(column)
    if codes.min() < 0 or not 1 < len(values) <= min(seen.count.sum() / 2, MOST_LEVELS):
        return None
    if seen.roles.entry is not None or seen.count @ seen.failed < _FEW_FAILURES or label == ROW:
        return None
    is_lot = hints.LOT.names(header)
    if not (is_lot or _could_group(seen, column)):
        return None
    p_value = gehan_test(seen.lower, seen.upper, seen.count, codes, seen.cell)
    if p_value > (0.01 if is_lot else 0.001):
        return None
    return Question(
        f"The groups of column {table.name(column)} plainly differ in their lives (p = "
        f"{p_value:.1g} by a rank test), but are fitted as one, so the bounds are too narrow.",
        Reading("they are a sample of lots", {"lot": label}),
        Reading("each is to be fitted alone", {"by": label}),
        Reading("they are conditions of the test", "make it a stress, such as a 'category'"),
    )


def _could_group(seen: Evidence, column: int) -> bool:
    """A label of the outcome, of the readout or of a whole row of units differs by definition."""
    header, (codes, values) = seen.table.headers[column], seen.table.distinct(column)
    if is_mode_header(header) or hints.is_measure(header) or hints.names_serial(header):
        return False
    is_outcome = not seen.failed.all() and kinds_of(codes, seen.failed) == len(values)
    if is_outcome or kinds_of(codes, seen.time) == len(values):
        return False
    if seen.count.max() > 1:  # then each group must have a row at its cell's end
        return kinds_of(seen.cell[seen.at_end], codes[seen.at_end]) == kinds_of(seen.cell, codes)
    numbers = seen.table.amounts(column)
    if numbers is None:
        return True
    is_code = hints.is_bystander(header) or np.ptp(numbers) < len(values)
    return is_code and not seen.numbers_rows(numbers)


def gehan_test(
    lower: np.ndarray, upper: np.ndarray, count: np.ndarray, group: np.ndarray, stratum: np.ndarray
) -> float:
    """The p-value of Gehan's generalised Wilcoxon test within strata, by Mantel's variance.

    Without censoring and in one stratum it is the Kruskal–Wallis test.
    """
    ends = np.unique(np.concatenate([lower, upper]))
    low, high = (np.searchsorted(ends, each) + stratum * len(ends) for each in (lower, upper))

    def units_below(keys: np.ndarray, limits: np.ndarray) -> np.ndarray:
        order = np.argsort(keys)
        return np.append(0, np.cumsum(count[order]))[np.searchsorted(keys[order], limits)]

    # A unit scores those of its stratum that it surely outlived, less those that outlived it.
    shorter = units_below(high, low + 1) - units_below(high, stratum * len(ends))
    longer = units_below(low, (stratum + 1) * len(ends)) - units_below(low, high)
    sizes = np.zeros((stratum.max() + 1, group.max() + 1))
    np.add.at(sizes, (stratum, group), count)
    units = np.maximum(sizes.sum(axis=1), 1)
    score = (shorter - longer) / (units[stratum] + 1)
    spread = np.bincount(stratum, count * score**2) / np.maximum(units - 1, 1)
    covariance = np.diag(spread @ sizes) - (sizes.T * spread / units) @ sizes
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-9 * max((spread @ sizes).max(), 1e-300)
    statistic = np.sum((np.bincount(group, count * score) @ axes[:, kept]) ** 2 / variances[kept])
    if not kept.any():
        return 1.0
    from scipy.special import chdtrc

    return float(chdtrc(kept.sum(), statistic))
