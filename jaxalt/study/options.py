"""The keywords that every kind of fit takes, and the study that they describe."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypedDict

from jaxalt.errors import unknown_name
from jaxalt.models.families import Distribution
from jaxalt.study.lots import ColumnNames, name_lot, prepare_with_lots
from jaxalt.study.priors import Priors, with_priors
from jaxalt.study.specification import Stresses, specify
from jaxalt.study.study import Data, Study


class ColumnOptions(TypedDict, total=False):
    """Columns. One that is left out is found from the headers; False says there is none."""

    time: Hashable | Sequence[Hashable] | None
    failed: Hashable | None
    censored: Hashable | None
    count: Hashable | None
    entry: Hashable | None
    failures: Hashable | None
    tested: Hashable | None
    readouts: str | None
    ignore: Hashable | Sequence[Hashable] | None


class FitOptions(ColumnOptions, total=False):
    interactions: Sequence[Sequence[str]] | None
    sigma: Stresses
    fixed: Mapping[str, float] | None
    profiles: Data | None
    threshold: str
    population: str | None
    prior: Priors


def read_study(
    data: Data,
    stresses: Stresses,
    distribution: str | Distribution,
    options: FitOptions,
    by: Hashable | Sequence[Hashable] | None = None,
    lot: ColumnNames | None = None,
) -> Study:
    check_options(options, FitOptions)
    model, roles, profiles = split_options(options)
    specification = specify(stresses, distribution, lot=name_lot(lot), **model)
    study = prepare_with_lots(data, specification, lot, profiles=profiles, by=by, **roles)
    return with_priors(study, options.get("prior"))


def split_options(options: FitOptions) -> tuple[dict[str, Any], dict[str, Any], Data | None]:
    """Those of the likelihood, the roles of the columns, and the profiles."""
    model: dict[str, Any] = {name: value for name, value in options.items() if name != "prior"}
    roles = {name: model.pop(name) for name in ColumnOptions.__annotations__ if name in model}
    return model, roles, model.pop("profiles", None)


def check_options(options: Mapping[str, Any], known: type) -> None:
    """A misspelt keyword is a `TypeError`, as it is for any function, but with the nearest name."""
    for name in options:
        if name == "by" and name not in known.__annotations__:
            raise TypeError("by= is an option of fit_many, which fits each group.")
        if name not in known.__annotations__ and name in (*FitOptions.__annotations__, "lot"):
            raise TypeError(f"{name}= is an option of fit and fit_many, but not of this function.")
        if name not in known.__annotations__:
            raise TypeError(str(unknown_name("option", name, known.__annotations__)))
