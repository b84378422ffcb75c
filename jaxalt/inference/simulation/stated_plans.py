"""A plan that the user states, in place of the one worked out from the data."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxalt.errors import DataError, unknown_name
from jaxalt.inference.simulation.inferred_plans import Record, Schedule, readout_schedule
from jaxalt.models.records import SURVIVOR
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.study import Study
from jaxalt.tables.conditions import read_conditions
from jaxalt.tables.files.reader import from_polars

StatedPlan: TypeAlias = str | Mapping[str, Any] | pd.DataFrame | None

RULE_NAMES = ("stop_time", "stop_failures", "inspections")
_NAMED_PLANS = ("time", "failures")


class Rule(NamedTuple):
    """How the units of a cell are stopped and read."""

    log_stop: float
    failures: float
    log_looks: np.ndarray | None


@np.errstate(divide="ignore")
def read_rule(given: Mapping[str, Any], place: str = "The plan", from_new: bool = False) -> Rule:
    """From `stop_time`, `stop_failures` and `inspections`, any of which may be left out.

    With `from_new` a time may be 0.
    """

    def numbers(name: str) -> np.ndarray:
        value = given.get(name)
        if value is None or pd.isna(value) is True:
            return np.empty(0)
        try:
            parts = value.replace(";", " ").split() if isinstance(value, str) else value
            values = np.unique(np.asarray(parts, float))
        except (TypeError, ValueError):
            values = np.array([np.nan])
        whole = name != "stop_failures" or (values == np.floor(values)).all()
        several = name == "inspections"
        if not (
            (values >= 0 if from_new else values > 0).all()
            and whole
            and (several or len(values) == 1)
        ):
            wanted = "times" if several else "a time" if name == "stop_time" else "a whole number"
            raise DataError(f"{place}: {name} must be {wanted} above 0, not {value!r}.")
        return values[np.isfinite(values)]

    stop, failures, looks = map(numbers, RULE_NAMES)
    if len(looks) and len(failures):
        raise DataError(
            f"{place}: a test that is read at inspections cannot stop at the instant of a failure. "
            "Drop stop_failures or inspections."
        )
    return Rule(
        float(np.log(stop[0] if len(stop) else looks[-1] if len(looks) else np.inf)),
        float(failures[0]) if len(failures) else np.inf,
        np.log(looks) if len(looks) else None,
    )


def run_together(value: object) -> bool:
    """Whether a number in a file, such as 168500, may have been written as times: "168 500"."""
    if not isinstance(value, int | float) or not 1e4 <= value < np.inf or value % 1:
        return False
    groups = [int(group) for group in f"{int(value):,}".split(",")]
    return groups[1] >= 100 and groups == sorted(set(groups))


class Overrides:
    """A stated plan, checked once and then laid over the schedule of any data set of the study."""

    def __init__(self, plan: StatedPlan, study: Study) -> None:
        plan = from_polars(plan)
        self.stated = plan is not None
        if self.stated and isinstance(study, DriftStudy):
            raise DataError(
                "plan= says how a life test was stopped. A degradation test is simulated with the "
                "ages and stresses of its own readings, so leave plan= (--plan) out."
            )
        self._named = plan if isinstance(plan, str) else None
        self._rules: list[tuple[np.ndarray, Rule]] = []
        self._series = study.table.extra.get("series")
        if self._series is not None:
            read = np.flatnonzero(study.table.upper < np.inf)
            read = read[np.lexsort((study.table.upper[read], self._series[read]))]
            self._readouts = self._series[read], np.log(study.table.upper[read])
        if isinstance(plan, str):
            if plan not in _NAMED_PLANS:
                raise unknown_name("plan", plan, _NAMED_PLANS)
        elif isinstance(plan, Mapping):
            self._add(plan, study, "The plan")
        elif isinstance(plan, pd.DataFrame):
            for label, row in zip(plan.index, plan.to_dict("records"), strict=True):
                if plan.attrs.get("source") and run_together(row.get("inspections")):
                    raise DataError(
                        f"The plan, row {label}: inspections is read as the one time "
                        f"{row['inspections']:.0f}. In a file, put a semicolon after each time."
                    )
                self._add(row, study, f"The plan, row {label}")
        elif plan is not None:
            raise DataError(
                "plan is 'time', 'failures', a mapping such as {'stop_time': 1000}, or a DataFrame "
                f"with a row for each cell; it cannot be {plan!r}."
            )

    def _add(self, given: Mapping[str, Any], study: Study, place: str) -> None:
        table = study.table
        matches = np.ones(len(table.lower), bool)
        for name, value in given.items():
            if name in table.stresses and name in study.columns:
                level = read_conditions({name: value}, [study.columns[name]], {})[0][name][0]
                matches &= np.isclose(table.stresses[name], level, rtol=1e-12, atol=0)
            elif name == "profile" and table.profile is not None:
                matches &= study.labelled("profile", table.profile) == str(value)
            elif name not in RULE_NAMES:
                raise unknown_name("part of a plan called", name, [*RULE_NAMES, *table.stresses])
        if not matches.any():
            raise DataError(f"{place}: no unit was tested at these conditions.")
        rule = read_rule(given, place)
        if (
            (units := np.bincount(study.cells()[0], table.count * matches).max())
            < rule.failures
            < np.inf
        ):
            raise DataError(
                f"{place}: {units:.0f} units cannot reach failure number {rule.failures:.0f}."
            )
        self._rules.append((matches, rule))

    def _at_readouts(self, record: Record, series: np.ndarray) -> Schedule:
        """A readout table states its inspections, also those that left no trace in the record."""
        numbers, codes = np.unique(series, return_inverse=True)
        owners, times = self._readouts
        starts, ends = (np.searchsorted(owners, numbers, side) for side in ("left", "right"))
        looks = [times[start:end] for start, end in zip(starts, ends, strict=True)]
        return readout_schedule(record, codes, looks)

    def apply(self, schedule: Schedule, record: Record, source: np.ndarray) -> Schedule:
        """`source` is the row of the table behind each row of the record."""
        if self._series is not None:
            schedule = self._at_readouts(record, self._series[source])
        if self._named is None and not self._rules:
            return schedule
        log_stop, failures, grid, timed = (array.copy() for array in schedule[:4])
        grids = list(schedule.grids)
        if self._named is not None:
            failed = record.units(record.kind != SURVIVOR)[record.cell]
            last = record.highest(record.time, np.ones(len(source), bool))[record.cell]
            by_failures = (failed > 0) & (self._named == "failures")
            log_stop = np.where(by_failures, np.inf, last)
            failures = np.where(by_failures, failed, np.inf)
            grid[by_failures], timed[by_failures] = -1, True
        for matches, rule in self._rules:
            rows = matches[source]
            log_stop[rows], failures[rows] = rule.log_stop, rule.failures
            timed[rows] = rule.log_looks is None
            grid[rows] = -1 if rule.log_looks is None else len(grids)
            grids += [] if rule.log_looks is None else [rule.log_looks]
        return Schedule(log_stop, failures, grid, timed, grids)
