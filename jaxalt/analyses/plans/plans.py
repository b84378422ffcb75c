"""Plans as users write them, checked: a row for each cell, with its units and when it stops."""

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxalt.analyses.plans.premises import Premises
from jaxalt.errors import DataError, unknown_name
from jaxalt.inference.simulation.stated_plans import RULE_NAMES, Rule, read_rule, run_together
from jaxalt.tables.conditions import read_conditions
from jaxalt.tables.files.reader import Source, as_frame, from_polars
from jaxalt.tables.notation.headers import matching_columns, parse_header, same_unit
from jaxalt.tables.notation.numerals import as_float
from jaxalt.tables.notation.origin import Origin, shown

OnePlan: TypeAlias = pd.DataFrame | Mapping[str, Any] | Source
Plans: TypeAlias = OnePlan | Iterable[OnePlan] | Mapping[Any, OnePlan]

MOST_UNITS = 10**9
_MOST_INSPECTIONS = 1000
CELL_FIGURES = ("acceleration_factor", "failure_probability", "expected_failures", "duration")
PLAN_FIGURES = (
    "std_error",
    "precision",
    "simulated_precision",
    "bias",
    "spread",
    "coverage",
    "no_estimate",
    "demonstration",
)
_OWN_COLUMNS = ("plan", "units", *RULE_NAMES)
_RESULT_COLUMNS = CELL_FIGURES + PLAN_FIGURES  # passed over, so that a result is a plan again


class Plan(NamedTuple):
    values: dict[str, np.ndarray]  # of the stresses
    units: np.ndarray
    rules: list[Rule]
    warnings: tuple[str, ...] = ()

    @property
    def log_stop(self) -> np.ndarray:
        return np.array([rule.log_stop for rule in self.rules])

    @property
    def failures(self) -> np.ndarray:
        return np.array([rule.failures for rule in self.rules])

    def table(self, assumed: Premises) -> pd.DataFrame:
        """As `read_plans` takes it."""
        columns = labelled(assumed, self.values) | {"units": self.units.astype(int)}
        for name, stops in zip(RULE_NAMES, (times_of(self.log_stop), self.failures), strict=False):
            if np.isfinite(stops).any():
                columns[name] = np.where(np.isfinite(stops), stops, np.nan)
        looks = [() if r.log_looks is None else times_of(r.log_looks) for r in self.rules]
        if any(map(len, looks)):
            columns["inspections"] = ["; ".join(f"{t:.12g}" for t in ts) or None for ts in looks]
        return pd.DataFrame(columns)


def labelled(assumed: Premises, values: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """With a category's levels in place of their codes."""
    return {
        name: np.array(column.levels, object)[values[name]] if column.levels else values[name]
        for name, column in assumed.columns.items()
    }


def times_of(logs: np.ndarray) -> np.ndarray:
    """To 12 digits, so that a stop at 1000 comes back from its logarithm as 1000."""
    with np.errstate(over="ignore", invalid="ignore"):
        times, power = np.exp(logs), 11 - np.floor(logs / np.log(10))
        up, down = 10 ** np.maximum(power, 0), 10 ** np.maximum(-power, 0)
        return np.where(np.abs(logs) < 600, np.round(times * up / down) * down / up, times)


def read_plans(assumed: Premises, given: Plans) -> tuple[list[Plan], pd.Index | None]:
    """The plans, and their names unless one plan was given by itself."""
    for name in assumed.columns:
        if name in _OWN_COLUMNS + _RESULT_COLUMNS:
            raise DataError(f"A stress cannot be called {name!r}, as a part of a plan is.")
    given = from_polars(given)
    if _is_table(given) or (isinstance(given, Mapping) and not _names_plans(given)):
        return _read_table(assumed, _as_table(given, "The plan"), "The plan")
    if not isinstance(given, Iterable):
        raise _not_a_plan(given, "The plan")
    plans, names = [], []
    for key, each in given.items() if isinstance(given, Mapping) else enumerate(given):
        place = f"Plan {shown(key)}"
        found = _read_table(assumed, _as_table(each, place), place)[0]
        if len(found) > 1:
            raise DataError(f"{place} holds several plans. Give that table by itself.")
        plans += found
        names.append(key)
    if not plans:
        raise DataError("The list of plans is empty.")
    return plans, pd.Index(names, name="plan", tupleize_cols=False)


def _is_table(given: object) -> bool:
    return isinstance(given, pd.DataFrame | str | os.PathLike) or hasattr(given, "read")


def _names_plans(given: Mapping[Any, Any]) -> bool:
    values = map(from_polars, given.values())
    whole = all(isinstance(v, Mapping | pd.DataFrame | str | os.PathLike) for v in values)
    return whole and bool(given) and not matching_columns("units", list(given))


def _not_a_plan(given: object, place: str) -> DataError:
    return DataError(
        f"{place} must be a DataFrame, a file, or a mapping such as {{'temp_c': [85, 125], "
        f"'units': [30, 10], 'stop_time': 1000}}, not a {type(given).__name__}."
    )


def _as_table(given: Any, place: str) -> pd.DataFrame:
    if _is_table(given := from_polars(given)):
        return as_frame(given)
    if not isinstance(given, Mapping):
        raise _not_a_plan(given, place)
    columns = {}
    for name, value in given.items():
        value = value.tolist() if isinstance(value, np.ndarray) else value
        several = isinstance(value, Iterable) and not isinstance(value, str)
        values = list(value) if several else [value]
        # A flat list of times is every cell's inspections.
        if matching_columns("inspections", [name]) and all(
            as_float(each) is not None and not isinstance(each, str) for each in values
        ):
            values = [values]
        columns[name] = values
    sizes = {name: len(values) for name, values in columns.items() if len(values) != 1}
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{size} for {name!r}" for name, size in sizes.items())
        raise DataError(
            f"{place} has unequal numbers of values: {listed}. Give one for each cell, or one for "
            "all of them."
        )
    cells = next(iter(sizes.values()), 1)
    return pd.DataFrame({n: v if n in sizes else v * cells for n, v in columns.items()})


def _own_columns(assumed: Premises, frame: pd.DataFrame, place: str) -> dict[str, Hashable]:
    """The header of each. A misspelt stop_time must not pass for a test that never stops."""
    found: dict[str, Hashable] = {}
    for label in frame.columns:
        own = [name for name in _OWN_COLUMNS if matching_columns(name, [label])]
        stress = [
            name
            for name in assumed.columns
            if matching_columns(name, [label]) or matching_columns(label, [name])
        ]
        if not (own or stress or label in _RESULT_COLUMNS):
            choices = [*assumed.columns, *_OWN_COLUMNS]
            raise DataError(f"{place}: {unknown_name('part of a plan called', label, choices)}")
        if not own or stress:
            continue
        if own[0] in found:
            raise DataError(f"{place} gives {own[0]} twice. Keep one column.")
        found[own[0]] = label
        ours, theirs = assumed.time_unit, parse_header(label).time_unit
        if own[0] in RULE_NAMES and ours and theirs and not same_unit(ours, theirs):
            raise DataError(f"{place}: {label!r} is in {theirs}, but the fit's times in {ours}.")
    if "units" not in found:
        raise DataError(f"{place} has no 'units'. Give the number of units in each cell.")
    return found


def _read_table(
    assumed: Premises, frame: pd.DataFrame, place: str
) -> tuple[list[Plan], pd.Index | None]:
    own, origin = _own_columns(assumed, frame, place), Origin(frame)
    if not len(frame):
        raise DataError(f"{place} has no cells.")
    try:
        values = read_conditions(frame, list(assumed.columns.values()), {}, option="")[0]
    except DataError as error:
        raise DataError(f"{place}: {error}") from None
    given = {name: frame[label].tolist() for name, label in own.items()}
    units, rules, warnings = np.empty(len(frame)), [], list(origin.warnings)
    for row in range(len(frame)):
        cell = {name: column[row] for name, column in given.items()}
        where = f"{place}, {origin.row(row)}"
        units[row] = _read_units(cell["units"], where)
        rules.append(checked_rule(assumed, cell, where))
        if units[row] and units[row] < rules[-1].failures < np.inf:
            raise DataError(
                f"{where}: {units[row]:.0f} units cannot reach failure number "
                f"{rules[-1].failures:.0f}. Lower stop_failures."
            )
        if origin.source and run_together(looks := cell.get("inspections")):
            warnings.append(
                f"{where}: inspections is read as the one time {shown(looks)}. In a file, put "
                "semicolons between several times; spaces mark thousands."
            )

    def plan_of(rows: np.ndarray, name: str) -> Plan:
        rows = rows[units[rows] > 0]
        if not len(rows):
            raise DataError(f"{name} has no units.")
        stresses = {stress: column[rows] for stress, column in values.items()}
        return Plan(stresses, units[rows], [rules[row] for row in rows], tuple(warnings))

    if "plan" not in own:
        return [plan_of(np.arange(len(frame)), place)], None
    codes, names = pd.factorize(frame[own["plan"]])
    if codes.min() < 0:
        raise DataError(f"{place}, {origin.row(int(codes.argmin()))}: the plan's name is missing.")
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    plans = [plan_of(rows, f"Plan {shown(n)}") for rows, n in zip(groups, names, strict=True)]
    return plans, pd.Index(names, name="plan")


def _read_units(value: Any, where: str) -> float:
    whole = isinstance(value, str) and value.strip().isdecimal()
    units = float(value) if whole else None if isinstance(value, bool | str) else as_float(value)
    if units is None or not 0 <= units <= MOST_UNITS or units % 1:
        raise DataError(
            f"{where}: units must be a whole number from 0 to {MOST_UNITS:,}, not {shown(value)}."
        )
    return units


def checked_rule(assumed: Premises, given: Mapping[str, Any], where: str) -> Rule:
    rule = read_rule(given, where, from_new=bool(assumed.gauge))
    if assumed.gauge and (rule.failures < np.inf or rule.log_stop == np.inf):
        raise DataError(
            f"{where}: a degradation test is read at set ages, of which 0 may be one. Give them as "
            "inspections, or just one as stop_time, and no stop_failures."
        )
    if rule.log_looks is None:
        return rule
    if rule.log_looks[-1] > rule.log_stop:
        raise DataError(
            f"{where}: the inspection at {np.exp(rule.log_looks[-1]):.10g} is after the stop at "
            f"{np.exp(rule.log_stop):.10g}. In a file, put semicolons between the inspections."
        )
    if len(rule.log_looks) > _MOST_INSPECTIONS:
        raise DataError(
            f"{where}: the limit is {_MOST_INSPECTIONS:,} inspections. So many are as good as "
            "timing the failures, so give only stop_time."
        )
    return rule
