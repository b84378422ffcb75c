"""What the user holds of a product with failure modes, and the way to it."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, Self, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.analyses.modes.one_mode import solve_mode
from jaxalt.analyses.modes.shares import breakdown
from jaxalt.analyses.modes.summary import ProductDescription
from jaxalt.errors import DataError, warn
from jaxalt.findings import messages
from jaxalt.inference.prediction.answers import answer_table, index_for
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.inference.prediction.estimands import about_acceleration
from jaxalt.models.families import FAMILIES, Distribution
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.making import fit_study, fit_type
from jaxalt.results.predictions import Predictions
from jaxalt.study.modes.specification import (
    ModeArguments,
    find_mode,
    modes_of,
)
from jaxalt.study.modes.tables import leaving_out, read_modes
from jaxalt.study.preparing import ColumnOptions, FitOptions, check_options, split_options
from jaxalt.study.priors import Priors, with_priors
from jaxalt.study.specification import ColumnNames
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions


class ModeOptions(ColumnOptions, total=False):
    interactions: Sequence[Sequence[str]] | Mapping[Any, Sequence[Sequence[str]]] | None
    sigma: Mapping[Any, Any] | None
    fixed: Mapping[Any, Any] | None
    prior: Priors
    profiles: Data | None
    population: str | Mapping[Any, str] | None


class WholeProduct(Predictions):
    """What one product and the products of many groups add to the usual predictions."""

    @property
    def modes(self) -> list[str]:
        """The names of the modes, but for any that were left out."""
        return list(modes_of(self._study).names)

    def without(self, *modes: Hashable | Sequence[Hashable]) -> Self:
        """The same product once these modes are designed out. Their failures are no longer its."""
        study = leaving_out(self._study, _flat(*modes))
        return fit_study(study, self._solved.device, None, Modes, ManyModes)

    def acceleration_factor(
        self, test: Conditions, use: Conditions, *, p: float = 0.5, **options: Unpack[BoundOptions]
    ) -> pd.DataFrame:
        """How many times longer the time to the fraction `p` is at `use` than at `test`.

        Modes accelerate differently, so a product has no one factor for all fractions.
        """
        return answer_table(self._solved, about_acceleration(self._study, test, use, p), options)

    def shares(
        self, at: Conditions = None, *, p: ArrayLike | None = None, mission: Data | None = None
    ) -> pd.DataFrame:
        """A column for each mode: its share of all failures, or of the first fraction `p`."""
        estimand, found = breakdown(self._solved, p, at, mission)
        warn(messages(estimand.warnings))
        if estimand.mission_end is not None and (found.life > estimand.mission_end).any():
            raise DataError(
                "The mission ends before so many have failed. Give a smaller p, leave its last "
                "end empty, or give it a column 'repeat' of true."
            )
        index = index_for(self._solved, estimand)
        columns = pd.Index(self.modes, name="mode")
        return pd.DataFrame(np.reshape(found.shares, (len(index), -1)), index, columns)


class Modes(WholeProduct, Fit):
    """A product that fails by the first of its modes. `modes[name]` is a mode's ordinary `Fit`."""

    _describe = ProductDescription

    def __getitem__(self, mode: Hashable) -> Fit:
        try:
            number = self.modes.index(find_mode(mode, self.modes))
        except DataError as error:
            raise KeyError(str(error)) from None
        return fit_type(self._study)(solve_mode(self._solved, number))

    def __iter__(self) -> Iterator[str]:
        return iter(self.modes)

    def __len__(self) -> int:
        return len(self.modes)

    def save(self, path: str | os.PathLike[str]) -> None:
        families = {mode.family for mode in modes_of(self._study).fitted.values()}
        if len(families - set(FAMILIES.values())) > 1:
            raise DataError(
                "Saving is not available for modes with several distributions of your own. Save "
                "each mode's fit, or pickle the whole."
            )
        super().save(path)


class ManyModes(WholeProduct, Fits[Modes]):
    """A product for each group. `fits[group][mode]` is an ordinary `Fit`."""


def _flat(*given: Any) -> list[Hashable]:
    listed = list | tuple | set | np.ndarray | pd.Index
    return [name for each in given for name in (each if isinstance(each, listed) else [each])]


def fit_modes(
    data: Data,
    stresses: Mapping[Any, Any] | None = None,
    distribution: str | Distribution | Mapping[Any, str | Distribution] = "weibull",
    *,
    mode: Hashable = "mode",
    unit: ColumnNames | None = None,
    without: Hashable | Sequence[Hashable] | None = None,
    lot: ColumnNames | None = None,
    by: Hashable | Sequence[Hashable] | None = None,
    device: Any = None,
    client: Any = None,
    **options: Unpack[ModeOptions],
) -> Any:
    """Fit each failure mode of a product, and predict for the whole, which fails by the first.

    `mode` names the column of modes. A row is a unit, unless `unit` names the column of units that
    have a row for each mode. A readout table has a column for each mode: list those as `failures`.
    `without` leaves modes out by name. With `by` the result has a product
    for each group. With `lot`, each mode has a random effect of the lot, and a spread of its own.

    The other options are those of `fit`, and hold for every mode. Under a mode's name they hold for
    that one: `{"temp_c": "arrhenius", "arcing": {"volts": "power"}}`, `fixed={"arcing": {"shape":
    2}}`, `distribution={"arcing": "weibull", None: "lognormal"}`, where None stands for the rest.

    Raises `FitError`, with what to assume, if a mode has too few failures for an estimate.
    """
    given: Any = dict(options)
    if given.pop("threshold", "likelihood") != "likelihood":
        raise DataError("threshold= needs weibull3, which is not available for failure modes.")
    check_options(given, FitOptions)
    model, roles, profiles = split_options(given)
    arguments = ModeArguments(stresses=stresses, distribution=distribution, **model)
    left_out = [] if without is None else _flat(without)
    study = read_modes(
        data, arguments, mode, unit, left_out, lot, profiles=profiles, by=by, **roles
    )
    return fit_study(with_priors(study, given.get("prior")), device, client, Modes, ManyModes)
