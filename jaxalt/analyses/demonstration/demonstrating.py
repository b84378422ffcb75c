"""From a table and assumptions to a demonstration."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Unpack

from jaxalt.analyses.demonstration.summary import DemonstrationDescription
from jaxalt.results.fit import Fit
from jaxalt.results.making import fit_study
from jaxalt.study.assumptions import assume
from jaxalt.study.preparing import ColumnOptions, check_options, prepare
from jaxalt.study.priors import Priors, read_priors, with_priors
from jaxalt.study.specification import Stresses
from jaxalt.study.study import Data


class Demonstration(Fit):
    """A `Fit` of which all was assumed but the level of life."""

    _describe = DemonstrationDescription


def demonstrate(
    data: Data,
    stresses: Stresses = None,
    distribution: str | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    prior: Priors = None,
    stopped: str = "time",
    interactions: Sequence[Sequence[str]] | None = None,
    profiles: Data | None = None,
    by: Hashable | Sequence[Hashable] | None = None,
    device: Any = None,
    client: Any = None,
    **roles: Unpack[ColumnOptions],
) -> Any:
    """Bound the life that a test with few failures or none shows, under stated assumptions.

    The data, stresses and columns are as in `jaxalt.fit`. `fixed` gives every coefficient, as in
    `{"temp_c": 0.7}`. The distribution is exponential, or Weibull if `fixed` gives a `shape`.
    `stopped="failure"` is for a test that ended at the instant of its last failure. A range in
    `prior` may take the place of a fixed value, and the bounds are then credible ones.

    It gives a `Fit`, or with `by=` `Fits`. Their predictions have exact chi-square bounds, and with
    no failure an estimate of NaN. `summary(at)` gives the rate in FIT at 60% and 90%.
    """
    check_options(roles, ColumnOptions)
    assumed = assume(
        stresses, distribution, fixed, interactions, stopped, [p.name for p in read_priors(prior)]
    )
    study = prepare(data, assumed, profiles=profiles, by=by, **roles)
    return fit_study(with_priors(study, prior), device, client, Demonstration)
