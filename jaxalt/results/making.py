"""From a study to the result that the user holds."""

from typing import Any

from jaxalt.engine import resources
from jaxalt.errors import warn
from jaxalt.findings import messages
from jaxalt.inference.estimation.estimates import solve_groups, solve_one
from jaxalt.inference.group_findings import noted
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.lots import LotFit
from jaxalt.results.predictions import Predictions, description_of, study_of
from jaxalt.study.study import Study


def fit_type(study: Study) -> type[Fit]:
    """For a study of lives."""
    return LotFit if study.specification.lot else Fit


def fit_quietly(study: Study, device: Any = None) -> Fit:
    return fit_type(study)(solve_one(study, device))


def without_prior(fit: Fit) -> Fit:
    """The fit that tests and rankings are made of."""
    return type(fit)(description_of(fit).checked) if study_of(fit).specification.prior else fit


def fit_study(
    study: Study,
    device: Any = None,
    client: Any = None,
    one: type[Fit] | None = None,
    many: type[Fits] = Fits,
) -> Any:
    """`one`, or `many` if the table has groups. Warnings are raised at the caller's caller."""
    one = one or fit_type(study)
    if study.table.group is None:
        result: Predictions = one(solved := solve_one(study, device))
    else:
        with resources.using(client=client):
            result = many(solved := solve_groups(study, device), one)
    warn(messages(description_of(result).findings(noted(solved.notes))), depth=4)
    return result
