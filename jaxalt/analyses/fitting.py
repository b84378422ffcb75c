"""The ways to a fit: from a table of one data set or of many, or from a saved file."""

import os
from collections.abc import Hashable, Sequence
from typing import Any, Unpack

from jaxalt.errors import DataError
from jaxalt.models.drift_paths import DegradationPath
from jaxalt.models.families import Distribution
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.making import fit_study, fit_type
from jaxalt.results.saving import restore
from jaxalt.study.assumptions import Assumptions
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.degradation.specification import DriftSpecification
from jaxalt.study.modes.specification import CompetingRisksSpecification
from jaxalt.study.modes.tables import ModeStudy
from jaxalt.study.preparing import FitOptions, read_study
from jaxalt.study.priors import Priors
from jaxalt.study.specification import ColumnNames, Specification, Stresses
from jaxalt.study.study import Data, Study


def fit(
    data: Data,
    stresses: Stresses = None,
    distribution: str | Distribution = "weibull",
    *,
    lot: ColumnNames | None = None,
    device: Any = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit a life distribution whose scale depends on stress, by maximum likelihood.

    `data` is a DataFrame or a path, and `stresses` maps each column to its relationship:
    `{"temp_c": "arrhenius", "volts": "power"}`. The columns `time`, `failed` or `censored`,
    `count` and `entry` are found from the headers unless named. The model options are
    `interactions`, `sigma`, `fixed`, `profiles`, `threshold` and `population`. `lot` names a
    column of lots, or several to combine. Each lot then has a random effect on life.

    `prior` maps a parameter to the range that holds it with 99% belief, or to a log density.
    Every estimate is then a posterior median, with credible bounds.

    Raises `DataError` for bad input, and `FitError` if these data have no estimate.
    """
    return fit_study(read_study(data, stresses, distribution, options, lot=lot), device)


def fit_many(
    data: Data,
    stresses: Stresses = None,
    distribution: str | Distribution = "weibull",
    *,
    by: Hashable | Sequence[Hashable],
    lot: ColumnNames | None = None,
    device: Any = None,
    client: Any = None,
    **options: Unpack[FitOptions],
) -> Fits[Fit]:
    """Fit the same model to each group of rows, as one batch. It takes every option of `fit`.

    A group with bad rows or without an estimate gets a status, and the rest go on.
    """
    if by is None:
        raise DataError("by= names the column of groups. For one data set, use jaxalt.fit.")
    return fit_study(read_study(data, stresses, distribution, options, by, lot), device, client)


def load(
    path: str | os.PathLike[str],
    *,
    distribution: Distribution | None = None,
    degradation_path: DegradationPath | None = None,
    stresses: Stresses = None,
    prior: Priors = None,
    device: Any = None,
) -> Fit:
    """The fit that `Fit.save` wrote. Any function of your own in it is needed again."""
    solved = restore(path, distribution, stresses, device, _classes, degradation_path, prior)
    return (_classes(solved.specification.kind)[2] or fit_type(solved.study))(solved)


def _classes(kind: str | None) -> tuple[type[Specification], type[Study], type[Fit] | None]:
    """For the layout of data that a saved fit names."""
    from jaxalt.analyses.degradation.results import DegradationFit
    from jaxalt.analyses.demonstration.demonstrating import Demonstration
    from jaxalt.analyses.modes.results import Modes

    if kind in (None, "life", "lots"):
        return Specification, Study, None
    layouts: dict[Any, Any] = {
        "modes": (CompetingRisksSpecification, ModeStudy, Modes),
        "degradation": (DriftSpecification, DriftStudy, DegradationFit),
        "demonstration": (Assumptions, Study, Demonstration),
    }
    return layouts[kind]
