"""Evaluated plans, as numbers and as text."""

import math
from collections.abc import Container, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.analyses.plans.plans import CELL_FIGURES, PLAN_FIGURES, Plan, labelled, times_of
from jaxalt.analyses.plans.premises import Premises
from jaxalt.analyses.plans.trials import Aim, Simulated
from jaxalt.analyses.plans.values import read_positive
from jaxalt.errors import DataError, FitError
from jaxalt.study.words import METHOD_TITLES, name_life, percent
from jaxalt.tables.notation.origin import shown
from jaxalt.text import Readable, Section, figure

_OFTEN_WITHOUT_ESTIMATE = 0.05
_MOST_REASONS_SHOWN = 5
_SHORT_HEADERS = {
    "acceleration_factor": "acceleration",
    "failure_probability": "share failing",
    "expected_failures": "failures",
}
_TOTALS = ("units", "expected_failures", *PLAN_FIGURES)


class Forecast(NamedTuple):
    """What is known of a plan without simulating it. The arrays are by cell."""

    log_life: float
    error: float
    log_acceleration: np.ndarray
    chance: np.ndarray
    failures: np.ndarray
    log_duration: np.ndarray
    idle: tuple[str, ...]  # the terms that the analysis leaves out
    reason: str | None  # why there could be no estimate


class Exported(NamedTuple):
    """A result as the command prints and writes it."""

    sections: list[Section]
    record: dict[str, Any]
    warnings: list[str]
    table: pd.DataFrame


class Evaluation(Readable):
    """How well one plan would estimate the life in use.

    `life` is the true one. `std_error`, of ln(life), and `precision`, the factor between the
    estimate and either two-sided bound, are large-sample figures. The rest are simulated:

    - `no_estimate`, `demonstration`: shares of all the tests;
    - `bias`, `spread`: the mean and standard deviation of ln(estimate / life);
    - `simulated_precision`: the factor within which the share `confidence` of the estimates fell;
    - `coverage`: the share of the two-sided Fisher bounds that held the true life.
    """

    def __init__(
        self,
        assumed: Premises,
        plan: Plan,
        aim: Aim,
        forecast: Forecast,
        simulated: Simulated,
        doubts: Sequence[str],
    ) -> None:
        self._assumed, self._plan, self._aim = assumed, plan, aim
        self._forecast, self._doubts = forecast, doubts
        self.units, self.tests = int(plan.units.sum()), int(aim.tests)
        self.expected_failures = float(forecast.failures.sum())
        self.life, self.std_error = float(_exp(forecast.log_life)), forecast.error
        self.precision = float(_exp(aim.two_sided * forecast.error))
        self.simulated_precision, self.coverage = simulated.precision, simulated.coverage
        self.bias, self.spread = simulated.bias, simulated.spread
        self.no_estimate, self.demonstration = simulated.no_estimate, simulated.demonstration

    @property
    def plan(self) -> pd.DataFrame:
        """A row for each cell, as `evaluate` and `simulate` take it."""
        return self._plan.table(self._assumed)

    @property
    def cells(self) -> pd.DataFrame:
        """The plan, with what each cell can expect. `duration` is the median time at its end."""
        made = self._forecast
        figures = (
            _exp(made.log_acceleration),
            made.failures / self._plan.units,
            made.failures,
            times_of(made.log_duration),
        )
        return self.plan.assign(**dict(zip(CELL_FIGURES, figures, strict=True)))

    def precision_by_units(self, units: ArrayLike | None = None) -> pd.DataFrame:
        """The large-sample precision if the plan is scaled, by default by 1/4 to 8.

        The shares of the cells stay as they are, and so does the share that a cell stops at.
        """
        if units is None:
            scaled = np.round(self.units * 2 ** np.linspace(-2, 3, 41))
            units = np.unique(np.maximum(scaled, len(self._plan.units))).astype(int)
        counts = np.atleast_1d(units)
        if counts.dtype.kind not in "iuf" or counts.ndim > 1 or not (counts > 0).all():
            raise DataError(f"units must be numbers above 0, not {units!r}.")
        errors = self.std_error * np.sqrt(self.units / counts)
        return pd.DataFrame({"units": counts, "precision": _exp(self._aim.two_sided * errors)})

    def units_for(self, precision: float) -> int:
        """The fewest units with which this plan, scaled, has a large-sample precision so good."""
        wanted = math.log(read_positive(precision, "precision", 1.0)) / self._aim.two_sided
        units = self.units * (self.std_error / wanted) ** 2
        return max(math.ceil(units * (1 - 1e-12)), len(self._plan.units))

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on this plan."""
        found, required = [*self._doubts, *self._plan.warnings], self._aim.required_life
        acceleration = self._forecast.log_acceleration
        if acceleration.max() < 1e-9 and acceleration.min() < -1e-9:
            found.append(
                "Under the planning values no cell ages faster than use does. Check the signs: the "
                "exponent of a power law is negative, and an activation energy positive."
            )
        if required is not None and required >= self.life:
            found.append(
                f"The required life, {figure(required)}, is not below the true one, "
                f"{figure(self.life)}, so a test can demonstrate it only by mistake."
            )
        return found + self._risks()

    def _risks(self) -> list[str]:
        if not self.no_estimate > _OFTEN_WITHOUT_ESTIMATE or self._forecast.reason:
            return []
        return [
            f"{_rounded_percent(self.no_estimate)} of the simulated tests had no estimate, and the "
            "simulated precision leaves those out. Plan for more failures at the milder levels."
        ]

    def _totals(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _TOTALS}

    def _subject(self) -> str:
        at = labelled(self._assumed, self._aim.at)
        where = ", ".join(f"{name} = {figure(values[0], 10)}" for name, values in at.items())
        return name_life(self._aim.p) + (f" at {where}" if where else "")

    def _demonstration(self) -> str:
        aim = self._aim
        return (
            f"A test demonstrates the required life of {figure(aim.required_life)} if its "
            f"one-sided {percent(aim.confidence)} {METHOD_TITLES[aim.method]} lower bound is "
            "at least that. A test without an estimate does not."
            + (" Fisher bounds are optimistic in small tests." if aim.method == "fisher" else "")
        )

    def _sections(self) -> list[Section]:
        aim, level = self._aim, percent(self._aim.confidence)
        sentences = [
            f"In a large sample, {level} two-sided bounds lie a factor of "
            f"{figure(self.precision, 3)} from the estimate (standard error of ln(life) "
            f"{figure(self.std_error, 3)})."
        ]
        sections = [
            self._assumed.section(),
            cell_section(self, "Plan"),
            Section(f"Precision of the {self._subject()}, which is {figure(self.life)}", sentences),
        ]
        if not self.tests:
            return sections
        lines = [f"{_rounded_percent(self.no_estimate)} had no estimate."]
        if not math.isnan(self.spread):
            lines += [
                f"{level} of the estimates fell within a factor of "
                f"{figure(self.simulated_precision, 3)} of the true life.",
                f"ln(estimate) had a bias of {self.bias:+.3f} and a spread of {self.spread:.3f}.",
                f"{level} Fisher bounds held the true life in {_rounded_percent(self.coverage)}.",
            ]
        if aim.required_life is not None:
            lines += [
                f"{_rounded_percent(self.demonstration)} demonstrated the life.",
                self._demonstration(),
            ]
        return [*sections, Section(f"In {self.tests:,} simulated tests (seed {aim.seed})", lines)]


class Evaluations(Readable):
    """Several plans: `table` has a row for each, and indexing by name gives an `Evaluation`."""

    def __init__(self, found: list[Evaluation], names: pd.Index) -> None:
        self._found, self._names = found, names

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame([each._totals() for each in self._found], self._names.copy())

    def __len__(self) -> int:
        return len(self._found)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __getitem__(self, name: Hashable) -> Evaluation:
        found = self._found[self._names.get_loc(name)]
        if found._forecast.reason is not None:
            raise FitError(found._forecast.reason)
        return found

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on these plans."""
        return self._warnings_of(self._names)

    def _warnings_of(self, names: Container[Hashable]) -> list[str]:
        common: dict[str, None] = {}
        own = []
        for name, each in zip(self._names, self._found, strict=True):
            if name not in names:
                continue
            risks = each._risks()
            common |= dict.fromkeys(w for w in each.warnings if w not in risks)
            own += [f"Plan {shown(name)}: {w}" for w in [each._forecast.reason, *risks] if w]
        if (more := len(own) - _MOST_REASONS_SHOWN) > 0:
            own[_MOST_REASONS_SHOWN:] = [f"The table shows the rest of these plans ({more:,})."]
        return [*common, *own]

    def _comparison(self) -> Section:
        first = self._found[0]
        aim, level = first._aim, percent(first._aim.confidence)
        table = self.table.drop(columns=["std_error", "spread", "coverage"])
        table = table.rename(columns=_SHORT_HEADERS)
        notes = [
            f"precision: the factor from the estimate to its {level} two-sided bounds, in a large "
            "sample."
        ]
        if aim.tests:
            notes.append(
                f"simulated: the factor within which {level} of the estimates fell, in "
                f"{aim.tests:,} simulated tests (seed {aim.seed}). bias: of ln(estimate)."
            )
            table = table.rename(columns={"simulated_precision": "simulated"})
        else:
            table = table[["units", "failures", "precision"]]
        if aim.required_life is not None:
            notes.append(first._demonstration())
        table = table.drop(columns=["demonstration"] if aim.tests and not aim.required_life else [])
        title = f"Plans for the {first._subject()}, which is {figure(first.life)}"
        return Section(title, (), table.round(3).reset_index(), notes)

    def _sections(self) -> list[Section]:
        return [self._found[0]._assumed.section(), self._comparison()]


def aim_of(evaluation: Evaluation) -> Aim:
    return evaluation._aim


def reason_of(evaluation: Evaluation) -> str | None:
    """Why the plan could give no estimate."""
    return evaluation._forecast.reason


def cell_section(evaluation: Evaluation, title: str) -> Section:
    cells = evaluation.cells
    if (cells["duration"] == cells.get("stop_time")).all():
        cells = cells.drop(columns="duration")
    cells = cells.fillna({"inspections": "-"})
    for name in set(CELL_FIGURES) - {"duration"}:
        cells[name] = [float(f"{value:.3g}") for value in cells[name]]
    cells = cells.rename(columns=_SHORT_HEADERS)
    idle = ", ".join(evaluation._forecast.idle)
    note = f"Left out of the analysis, as the plan gets to use without it: {idle}."
    counts = (
        f"{evaluation.units:,} units, {figure(evaluation.expected_failures, 3)} expected to fail"
    )
    return Section(f"{title}: {counts}", (), cells, [note] if idle else [])


def export(found: Evaluation | Evaluations, precision: float | None = None) -> Exported:
    """The table has a row for each cell, and can be read as plans again."""
    single = isinstance(found, Evaluation)
    named = (
        [(None, found)]
        if isinstance(found, Evaluation)
        else [*zip(found, found._found, strict=True)]
    )
    sections, records, tables = found._sections(), [], []
    for name, each in named:
        record, cells = each._totals(), each.cells
        tables.append(cells.assign(**{figure: record[figure] for figure in PLAN_FIGURES}))
        if not single:
            tables[-1].insert(0, "plan", name)
            record = {"plan": name} | record | {"reason": reason_of(each)}
        if precision is not None:
            record["units_for_precision"] = None if reason_of(each) else each.units_for(precision)
        records.append(record | {"cells": cells.to_dict("records")})
    if precision is not None:
        needed = pd.DataFrame(records, dtype=object).filter(["plan", "units_for_precision"])
        title = f"Units for a large-sample precision of {precision:g}, in the same shares"
        sections.append(Section(title, (), needed.rename(columns={"units_for_precision": "units"})))
    first = named[0][1]
    assumed, aim = first._assumed, first._aim
    at = {name: value[0] for name, value in labelled(assumed, aim.at).items()}
    record = {"distribution": assumed.specification.family.name, "parameters": assumed.parameters}
    record |= aim._asdict() | {"at": at, "life": first.life}
    record |= records[0] if single else {"plans": records}
    return Exported(sections, record, found.warnings, pd.concat(tables, ignore_index=True))


def _exp(logs: Any) -> Any:
    with np.errstate(over="ignore"):
        return np.exp(logs)


def _rounded_percent(share: float) -> str:
    return f"{100 * share:.3g}%"
