"""`fit_degradation`, and what it gives the user to hold."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.analyses.degradation import checks
from jaxalt.analyses.degradation.estimands import about_property
from jaxalt.analyses.degradation.residuals import residual_table
from jaxalt.analyses.degradation.shelf_life import shelf_life_table
from jaxalt.analyses.degradation.summary import DriftDescription, limits
from jaxalt.engine import resources
from jaxalt.errors import warn
from jaxalt.findings import messages
from jaxalt.inference.likelihood_ratio import RatioTest
from jaxalt.inference.prediction.answers import answer_table
from jaxalt.inference.prediction.beyond_readings import short_of_limit
from jaxalt.inference.prediction.bound_options import BoundOptions, read_request
from jaxalt.models.drift_paths import DegradationPath
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.making import fit_study
from jaxalt.results.predictions import Predictions, description_of, solved_of
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.degradation.reading.layouts import Measured
from jaxalt.study.degradation.reading.table import read_readings
from jaxalt.study.degradation.specification import specify_degradation
from jaxalt.study.priors import Priors, with_priors
from jaxalt.study.specification import ColumnNames, Stresses, name_lot
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions

_MOST_CHECKED_AT_ONCE = 100_000  # readings of groups; more are tested when `warnings` is read


def fit_degradation(
    data: Data,
    stresses: Stresses = None,
    *,
    time: Hashable | None = None,
    measured: Measured = None,
    limit: float | None = None,
    limit_fraction: float | None = None,
    scale: str = "linear",
    path: str | DegradationPath = "linear",
    unit: ColumnNames | None = None,
    own_start: bool = False,
    lot: ColumnNames | None = None,
    allow_boundary: bool = False,
    ignore: ColumnNames | None = None,
    failed: Hashable | None = None,
    censored: Hashable | None = None,
    count: Hashable | None = None,
    interactions: Sequence[Sequence[str]] | None = None,
    fixed: Mapping[str, float] | None = None,
    prior: Priors = None,
    by: Hashable | Sequence[Hashable] | None = None,
    device: Any = None,
    client: Any = None,
) -> Any:
    """Fit the drift of a `measured` property, and predict when it reaches a limit.

    The `limit` is a value, or `limit_fraction` a share of the value when new. The `scale` is
    "linear" or "log", and the `path` in time "linear", "sqrt", "power", "plateau" or your own.
    Each reading is of another unit, perhaps from a `lot`, unless `unit` names the column of units
    that were read repeatedly; `own_start` lets those differ when new. `measured` may also list a
    column for each age, or map each to its age; `unit=True` then makes each row a unit. With
    `allow_boundary`, no drift and no spread between units are results, and not errors.
    `prior` gives ranges for parameters, as in `fit`.

    The result is a `Fit` with a few more methods, or with `by` the `Fits` of the groups.

    Raises `DataError` for bad input, and `FitError` if these readings give no life.
    """
    specification = specify_degradation(
        stresses,
        interactions,
        fixed,
        name_lot(lot),
        own_start=own_start,
        allow_boundary=allow_boundary,
        scale=scale,
        path=path,
        limit=limit,
        limit_fraction=limit_fraction,
        repeated=unit is not None and unit is not False,
    )
    roles: Any = {"time": time, "measured": measured, "unit": unit, "count": count, "by": by}
    table, name, start = read_readings(
        data,
        specification.columns(),
        specification.scale == "log",
        lot=lot,
        ignore=ignore,
        failed=failed,
        censored=censored,
        **roles,
    )
    study = DriftStudy(table, replace(specification.starting_at(start), measured=name))
    fitted = fit_study(with_priors(study, prior), device, client, DegradationFit, DegradationFits)
    if by is None or len(table.count) <= _MOST_CHECKED_AT_ONCE:
        described = description_of(fitted)
        assert isinstance(described, DriftDescription)
        found = described.findings([each for each in described.misfits if len(each.numbers)])
        warn(messages(found[len(study.findings) :]))
    if by is None:
        warn(messages(short_of_limit(solved_of(fitted))))
    return fitted


class _Drifting(Predictions):
    """The prediction that only a model of drift has. It takes the options of the others."""

    def property_at(
        self,
        t: ArrayLike,
        at: Conditions = None,
        *,
        p: float = 0.5,
        mission: Data | None = None,
        **options: Unpack[BoundOptions],
    ) -> pd.DataFrame:
        """The median property at age `t`, or the value that the worst fraction `p` has passed."""
        return answer_table(self._solved, about_property(self._study, t, at, mission, p), options)


class DegradationFit(_Drifting, Fit):
    """A fitted model of drift. Its `failures` are the units that were seen past the limit."""

    _describe = DriftDescription

    def rates(self, *, confidence: float = 0.95) -> pd.DataFrame:
        """Each level's own rate with Fisher bounds, the `relationship`'s, and their `p_value`."""
        with resources.using(device=self._solved.device):
            return checks.Levels(self._solved).table(read_request({"confidence": confidence}))

    def lack_of_fit_test(self) -> RatioTest:
        """Whether the relationship fits as well as a rate of its own for each level does."""
        with resources.using(device=self._solved.device):
            return checks.Levels(self._solved).test()

    def residuals(self) -> pd.DataFrame:
        """For each reading: its `fitted` value, and their `standardised` difference in sigmas.

        A repeated reading is set against its own unit's path, whose ln(rate) is `unit_effect`
        unit_sigmas above its level's. For a bound, the residual is that of the bound.
        """
        checks.require_drift(self._solved)
        return residual_table(self._solved)

    def shelf_life(self, *, confidence: float = 0.95) -> pd.DataFrame:
        """By ICH Q1E: each batch's line, and where its mean's one-sided t bound meets the limit.

        The worst is first, and its `lower` is the shelf life. `attrs` has the tests for pooling.
        """
        return shelf_life_table(self._study, confidence).warned()

    def compare_paths(
        self,
        at: Conditions = None,
        *,
        p: float = 0.01,
        mission: Data | None = None,
        **options: Unpack[BoundOptions],
    ) -> pd.DataFrame:
        """Every scale and path, best first by AICc. With conditions, also each one's life.

        That is the life by which the fraction `p` fails, and its `ratio` to this fit's.
        """
        with resources.using(device=self._solved.device):
            return checks.rank_paths(self._solved, at, mission, p, options).warned()

    @property
    def limit(self) -> float:
        """As a value of the property, even if it was given as a fraction."""
        return float(limits(self._solved)[0])


class DegradationFits(_Drifting, Fits[DegradationFit]):
    """One model of drift fitted to each of many groups."""
