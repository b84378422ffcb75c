"""The ways to a fit: from a table of one data set or of many, or from a saved file."""

import os
from collections.abc import Hashable, Sequence
from typing import Any, Unpack

from jaxalt.engine import resources
from jaxalt.errors import DataError, warn
from jaxalt.estimation.estimates import solve_groups, solve_one
from jaxalt.models.families import Distribution
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.saving import restore
from jaxalt.study.options import FitOptions, read_study
from jaxalt.study.specification import Stresses
from jaxalt.study.study import Data


def fit(
    data: Data,
    stresses: Stresses = None,
    distribution: str | Distribution = "weibull",
    *,
    device: Any = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit a life distribution whose scale depends on stress, by maximum likelihood.

    `data` is a DataFrame or a path, and `stresses` maps each column to its relationship:
    `{"temp_c": "arrhenius", "volts": "power"}`. The columns `time`, `failed` or `censored`,
    `count` and `entry` are found from the headers unless named. The model options are
    `interactions`, `sigma`, `fixed`, `profiles` and `threshold`.

    Raises `DataError` for bad input, and `FitError` if these data have no estimate.
    """
    solved = solve_one(read_study(data, stresses, distribution, options), device)
    warn((*solved.study.warnings, *solved.notes.values()))
    return Fit(solved)


def fit_many(
    data: Data,
    stresses: Stresses = None,
    distribution: str | Distribution = "weibull",
    *,
    by: Hashable | Sequence[Hashable],
    device: Any = None,
    client: Any = None,
    **options: Unpack[FitOptions],
) -> Fits[Fit]:
    """Fit the same model to each group of rows, as one batch. It takes every option of `fit`.

    A group with bad rows or without an estimate gets a status, and the rest go on.
    """
    if by is None:
        raise DataError("by= names the column of groups. For one data set, use jaxalt.fit.")
    with resources.using(client=client):
        fits = Fits(
            solve_groups(read_study(data, stresses, distribution, options, by), device), Fit
        )
    warn(fits.warnings)
    return fits


def load(
    path: str | os.PathLike[str], *, distribution: Distribution | None = None, device: Any = None
) -> Fit:
    """The fit that `Fit.save` wrote. One made with your own `Distribution` needs that again."""
    return Fit(restore(path, distribution, device))
