"""Equally weighted posterior draws: of the parameters, and of any other estimand."""

from typing import Any

import numpy as np
import pandas as pd

from jaxalt.engine import resources
from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.posterior.sampling import FIRST_DRAWS, resampled
from jaxalt.inference.prediction.answers import items_of
from jaxalt.inference.prediction.bound_options import read_count, read_seed
from jaxalt.inference.prediction.credible import at_draws, transforms_of
from jaxalt.inference.prediction.estimands import Estimand, about_parameters, every_pair
from jaxalt.models.transforms import natural

_SPARE = 8  # weighted draws for each that is kept, so that none is likely to be kept twice
_PLENTY = 1 << 18
_MOST_VALUES = 200_000_000


def weighted_draws(kept: int) -> int:
    """How many it takes to keep so many of equal weight: a power of 2."""
    return 1 << (max(FIRST_DRAWS, min(_SPARE * kept, max(2 * kept, _PLENTY))) - 1).bit_length()


def draws_of(solved: Solved, estimand: Estimand, draws: int, seed: int) -> np.ndarray:
    """On the scale that users read, of shape (sets, numbers, draws)."""
    if solved.count * estimand.size * draws > _MOST_VALUES:
        raise DataError(
            f"That is {solved.count * estimand.size * draws:,} numbers to keep; the limit is "
            f"{_MOST_VALUES:,}. Take fewer draws, or one group at a time."
        )
    found = np.full((solved.count, estimand.size, draws), np.nan)
    shuffled = np.random.default_rng(seed).permutation(draws)
    with resources.using(device=solved.device):
        for items, numbers in items_of(solved, estimand):
            for some, values, sample in at_draws(items, weighted_draws(draws), seed):
                kept = np.stack([resampled(each, draws)[shuffled] for each in sample[1]])
                values = np.take_along_axis(values, kept, 1) * (-1 if estimand.reliability else 1)
                shown = natural(transforms_of(estimand)[numbers[some]], values)[0]
                if estimand.at_start is not None:
                    shown[estimand.at_start[numbers[some]]] = estimand.reliability
                found[items.block.members[items.positions[some]], numbers[some]] = shown
    return found


def posterior_table(solved: Solved, draws: Any, seed: Any) -> pd.DataFrame:
    if not solved.specification.prior:
        raise DataError(
            "This fit has no prior, and so no posterior. Fit with prior=, as in "
            "prior={'temp_c': (0.5, 0.8)}; or for resampled fits, use bootstrap()."
        )
    draws, names = read_count(draws, "draws"), solved.study.design.reported.names
    found = draws_of(solved, about_parameters(solved.study), draws, read_seed(seed))
    index = pd.RangeIndex(draws, name="draw")
    index = index if solved.groups is None else every_pair(solved.groups, index)
    return pd.DataFrame(found.swapaxes(1, 2).reshape(-1, len(names)), index, names)
