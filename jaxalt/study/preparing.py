"""From a table and the keywords that every kind of fit takes, to a study."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from jaxalt.errors import DataError, unknown_name
from jaxalt.models.families import Distribution
from jaxalt.models.random_effect import LOT
from jaxalt.models.records import pick
from jaxalt.study import words
from jaxalt.study.own_relationships import first_without_value
from jaxalt.study.priors import Priors, with_priors
from jaxalt.study.specification import ColumnNames, Specification, Stresses, specify
from jaxalt.study.study import Data, Study, check_time_unit
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.life import life_table
from jaxalt.tables.notation.headers import as_names, find_column, matching_columns
from jaxalt.tables.notation.origin import Origin, shown
from jaxalt.tables.profiles import read_profiles
from jaxalt.tables.records import LifeTable, ProfileTable, StressColumn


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
    specification = specify(stresses, distribution, lot=lot, **model)
    study = prepare(data, specification, lot=lot, profiles=profiles, by=by, **roles)
    return with_priors(study, options.get("prior"))


def prepare(
    data: Data,
    specification: Specification,
    *,
    profiles: Data | None = None,
    by: Hashable | Sequence[Hashable] | None = None,
    lot: ColumnNames | None = None,
    labels: Mapping[str, Any] | None = None,
    **roles: Any,
) -> Study:
    """Read and check the data. `roles` names the columns of time, status, count and entry."""
    frame, wanted = as_frame(data), specification.columns()
    notes = [] if lot is None else [check_lot_columns(frame, lot, [c.name for c in wanted], by)]
    labels = {**(labels or {}), **({} if lot is None else {LOT: lot})}

    def read(stresses: list[StressColumn], profile: bool = False) -> LifeTable:
        table = life_table(frame, stresses, by=by, profile=profile, labels=labels, **roles)
        return replace(table, notes=(*table.notes, *notes)) if notes else table

    if profiles is None:
        table = read(wanted)
        effects = specification.effects + specification.sigma_effects
        if any(effect.relationship.own for effect in effects):
            live = np.flatnonzero(table.count)
            if fault := first_without_value(effects, pick(table.stresses, live)):
                place = Origin(frame).of_rows(table.rows).row(int(live[fault[0]]))
                raise DataError(f"{place.capitalize()}: {fault[1]}")
        return Study(table, specification)
    changing = read_profiles(profiles, wanted, may_rest=False)
    steady = [column for column in wanted if column.name not in changing.first]
    named = len(changing.names) > 1 or any(str(h).strip().lower() == "profile" for h in frame)
    table = read(steady, named)
    twice = [name for name in changing.first if matching_columns(name, list(frame.columns))]
    doubts = (
        f"Both the data and the profiles have {name!r}. The profiles' is used." for name in twice
    )
    table = replace(table, warnings=(*table.warnings, *doubts))
    return Study(_join(table, changing, Origin(frame).of_rows(table.rows)), specification, changing)


def check_lot_columns(
    frame: pd.DataFrame, lot: ColumnNames, stresses: Any, by: ColumnNames | None
) -> str:
    """Gives the note on them. With other columns, a stress may well help to tell lots apart."""
    headers = list(frame.columns)
    places = [find_column(name, headers) for name in as_names(lot)]
    for role, names in (("a stress", stresses), ("the group in by=", as_names(by))):
        if any(matching_columns(name, headers) == places for name in names):
            raise DataError(
                f"Column {headers[places[0]]!r} is both the lot and {role}, which leaves the lots "
                "nothing to differ in. Keep one of the two."
            )
    named = words.listed([repr(headers[place]) for place in places])
    return f"The lot is {'column' if len(places) == 1 else 'the combination of'} {named}."


def _join(table: LifeTable, profiles: ProfileTable, origin: Origin) -> LifeTable:
    """Point each row at its profile, which must last as long as the row's units did."""
    check_time_unit(table, profiles)
    codes = np.zeros(len(table.lower), np.intp)
    if table.profile is not None:
        known = {name: code for code, name in enumerate(profiles.names)}
        codes = np.array([known.get(name, -1) for name in table.profile_names])[table.profile]
    ends = np.zeros(len(profiles.names))
    np.maximum.at(ends, profiles.profile, profiles.end)
    ends[profiles.repeats] = np.inf
    last = np.where(np.isfinite(table.upper), table.upper, table.lower)
    wrong = ((codes < 0) | (last > ends[codes] * (1 + 1e-12))) & (table.count > 0)

    def fault(row: int) -> str:
        if codes[row] < 0:
            assert table.profile is not None
            error = unknown_name("profile", table.profile_names[table.profile[row]], profiles.names)
            return f"Column 'profile', {origin.row(row)}: {error}"
        return (
            f"Column {table.time_name!r}, {origin.row(row)}: the time {shown(last[row])} is after "
            f"the end of the profile {profiles.names[codes[row]]!r} at {shown(ends[codes[row]])}. "
            "Extend the profile, leave its last end empty, or mark it to repeat."
        )

    bad_groups = dict(table.bad_groups)
    for row in np.flatnonzero(wrong).tolist():
        if table.group is None:
            raise DataError(fault(row))
        if table.group[row] not in bad_groups:
            bad_groups[int(table.group[row])] = fault(row)
    return replace(
        table, profile=np.maximum(codes, 0), profile_names=profiles.names, bad_groups=bad_groups
    )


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
