"""The units, or the time, that it takes to demonstrate a failure rate or a life."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.analyses.demonstration import wording
from jaxalt.analyses.demonstration.figures import FIT_HOURS
from jaxalt.analyses.plans.plans import MOST_UNITS
from jaxalt.analyses.plans.results import Exported
from jaxalt.analyses.plans.values import complete_columns, one_condition, read_positive, read_share
from jaxalt.errors import DataError, FitError, warn
from jaxalt.findings import messages
from jaxalt.inference.estimation.demonstration import assumed_log_ages
from jaxalt.inference.prediction.bound_options import read_count
from jaxalt.inference.prediction.chi_square import most_expected
from jaxalt.inference.prediction.estimands import check_within
from jaxalt.phrases import joined
from jaxalt.study import words
from jaxalt.study.assumptions import (
    Assumptions,
    assume,
    assumptions_of,
    require_every_coefficient,
)
from jaxalt.study.situations import Situations, on_test, read_situations
from jaxalt.study.specification import Stresses
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.records import LifeTable
from jaxalt.text import Readable, Section

_MOST_FAILURES = 1000
_MOST_PLANS_COMPARED = 4
_MARGINS = np.array([1.0, 2, 3, 5, 10, 20])  # by which products have fewer failures than required
_SHORTEST = 1e-100
_SLACK = 1 + 1e-12  # so that rounding does not fail a test that just passes


class Requirement(NamedTuple):
    quantity: str  # fit, rate, life or mean_life
    value: float
    p: float
    over: float | None
    use: Situations

    @property
    def is_rate(self) -> bool:
        return self.quantity in ("fit", "rate")

    def intercepts(self, values: np.ndarray) -> np.ndarray:
        """Of products that have these values: ln(age) - ln(cumulative hazard) / shape."""
        shape, time = assumptions_of(self.use.study).shape, values
        if self.is_rate:
            time = np.full(len(values), self.over or 1.0)
            log_hazard: Any = np.log(values * time / (FIT_HOURS if self.quantity == "fit" else 1))
        elif self.quantity == "life":
            log_hazard = math.log(-math.log1p(-self.p))
        else:
            log_hazard = shape * math.lgamma(1 + 1 / shape)
        if self.use.end is not None:
            check_within(time, self.use.end)
        return assumed_log_ages(self.use, time[None])[0] - log_hazard / shape

    @property
    def subject(self) -> str:
        if not self.is_rate:
            return words.name_life(self.p) if self.quantity == "life" else "mean life"
        if self.over is None:
            return "failure rate"
        return f"average failure rate to {words.time_text(self.use.study, self.over)}"

    @property
    def unit(self) -> str:
        return {"fit": " FIT", "rate": " per unit of time"}.get(self.quantity, "")


class DemonstrationPlan(Readable):
    """`units` run until `stop_time`, and the test passes if at most `failures` of them fail.

    `table` has the same for each number of failures up to that.
    """

    def __init__(
        self, required: Requirement, table: pd.DataFrame, confidence: float, warnings: list[str]
    ) -> None:
        self._required, self.table, self.warnings = required, table, warnings
        self.failures, self.confidence = len(table) - 1, confidence
        self.units, self.stop_time = (
            int(table["units"].iloc[-1]),
            float(table["stop_time"].iloc[-1]),
        )

    def chance_of_passing(self, true: ArrayLike | None = None) -> pd.DataFrame:
        """For products of these true values, given in the terms of the requirement.

        There is a column for each row of `table`. By default the products have from 1 to 20 times
        fewer failures than the requirement allows.
        """
        from scipy.special import betainc

        required, study = self._required, self._required.use.study
        shape = assumptions_of(study).shape
        if true is None:
            values = required.value * _MARGINS ** (-1 if required.is_rate else 1 / shape)
            if required.use.end is not None and not required.is_rate:
                values = values[values <= required.use.end]
        else:
            given = np.atleast_1d(np.asarray(true, object)).tolist()
            values = np.array([read_positive(each, "A true value") for each in given])
        units, times = (self.table[name].to_numpy() for name in ("units", "stop_time"))
        log_age = assumed_log_ages(on_test(study, np.arange(1)), times[None])
        with np.errstate(over="ignore"):
            survives = np.exp(-np.exp(shape * (log_age - required.intercepts(values)[:, None])))
        allowed = self.table.index.to_numpy()
        chances = betainc(units - allowed, allowed + 1, survives)
        return pd.DataFrame(chances, pd.Index(values, name="true"), self.table.index)

    def _sections(self, true: ArrayLike | None = None) -> list[Section]:
        required, use, study = self._required, self._required.use, self._required.use.study
        labels = {name: values[0] for name, values in use.labels().items()}
        where = words.place_text(study, labels, use.pieces is not None)
        tested = {name: study.labelled(name, v)[0] for name, v in study.table.stresses.items()}
        duration = words.number(_rounded_up(self.stop_time), 10)
        duration = f"{duration} hours" if study.table.time_unit else f"a time of {duration}"
        outcome = {0: "none fails", 1: "at most 1 fails"}.get(
            self.failures, f"at most {self.failures} fail"
        )
        test = f"Test {words.counted(self.units, 'unit')} for {duration}"
        parts = [
            joined([test, words.place_text(study, tested, False)]) + ".",
            f"If {outcome}, the {required.subject}",
            where,
            f"is at {'most' if required.is_rate else 'least'} {words.number(required.value, 10)}"
            f"{required.unit}, with {words.percent(self.confidence)} confidence.",
            f"This assumes {wording.name_assumptions(assumptions_of(study))}.",
        ]
        sentence = " ".join(filter(None, parts))
        spare = (
            "The survivors alone make up the time that the chi-square bound needs, so the test "
            "passes however early its failures come."
        )
        plans = self.table.assign(stop_time=self.table["stop_time"].map(_rounded_up)).reset_index()
        chances = self.chance_of_passing(true).iloc[:, -_MOST_PLANS_COMPARED:]
        chances = chances.map(lambda chance: f"{chance:.1%}" if chance < 0.999 else "over 99.9%")
        chances.columns = [f"{r} may fail" for r in chances.columns]
        chances.index.name = (
            f"true {required.subject}{' (FIT)' if required.quantity == 'fit' else ''}"
        )
        return [
            Section("", [sentence]),
            Section("Plans, by the failures allowed", (), plans, [spare] if self.failures else []),
            Section("The chance that a product passes", (), chances.reset_index()),
        ]


def demonstration(
    stresses: Stresses = None,
    distribution: str | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    interactions: Sequence[Sequence[str]] | None = None,
    test: Conditions = None,
    at: Conditions = None,
    mission: Data | None = None,
    required_fit: float | None = None,
    required_rate: float | None = None,
    required_life: float | None = None,
    required_mean_life: float | None = None,
    p: float = 0.1,
    over: float | None = None,
    units: int | None = None,
    stop_time: float | None = None,
    failures: int = 0,
    confidence: float = 0.95,
) -> DemonstrationPlan:
    """Plan a test at the condition `test` that `jaxalt.demonstrate` will pass.

    The assumptions are as in `jaxalt.demonstrate`. Require one thing of use `at` or under
    `mission`: a rate in FIT, for which times are in hours; a rate for each unit of time; the life
    by which the share `p` fails; or the mean life. A rate that changes is averaged `over` a time.

    Give `stop_time` to find the units, or `units` to find the time. Up to `failures` may fail.
    """
    assumed = assume(stresses, distribution, fixed, interactions)
    study = _one_unit(assumed, test, "hours" if required_fit is not None else None)
    use = read_situations(study, at, mission)
    stated = {"fit": required_fit, "rate": required_rate, "life": required_life}
    required = _read_requirement(stated | {"mean_life": required_mean_life}, p, over, use)
    whole = isinstance(failures, Integral) and not isinstance(failures, bool)
    if not whole or not 0 <= failures <= _MOST_FAILURES:
        raise DataError(
            f"failures must be a whole number from 0 to {_MOST_FAILURES:,}; it is {failures!r}."
        )
    if (units is None) == (stop_time is None):
        raise DataError("Give either stop_time, to find the units, or units, to find the time.")
    allowed = np.arange(failures + 1)
    expected = _SLACK * most_expected(allowed, 1 - read_share(confidence, "confidence"))
    log_ageing = assumed_log_ages(on_test(study, np.arange(1)), np.ones((1, 1)))[0, 0]
    log_scale = required.intercepts(np.array([required.value]))[0] - log_ageing  # on test
    with np.errstate(over="ignore"):
        if units is None:
            time: Any = read_positive(stop_time, "stop_time")
            survivors = np.ceil(expected * np.exp(assumed.shape * (log_scale - np.log(time))))
            survivors = np.maximum(survivors, 1)
        elif (survivors := read_count(units, "units") - allowed)[-1] < 1:
            raise DataError(f"With {failures} failures allowed, test more than {failures} units.")
        else:
            time = np.exp(log_scale + np.log(expected / survivors) / assumed.shape)
    if survivors[-1] > MOST_UNITS or not np.isfinite(time).all():
        raise FitError(
            f"No test can show that: it would take over {MOST_UNITS:,} units, or for ever. Test "
            "longer or at a higher stress, and check the assumptions."
        )
    if np.min(time) < _SHORTEST:
        raise DataError("These assumptions give the test no length. Check the coefficients' units.")
    columns = {"units": survivors.astype(int) + allowed, "survivors": survivors.astype(int)}
    table = pd.DataFrame(columns | {"stop_time": time}, pd.Index(allowed, name="failures"))
    warnings = messages([*study.findings, *use.warnings])
    if mission is None and log_ageing < assumed_log_ages(use, np.ones((1, 1)))[0, 0] - 1e-9:
        warnings.append("Under these assumptions units age more slowly in the test than in use.")
    warn(warnings)
    return DemonstrationPlan(required, table, confidence, warnings)


def export_plan(plan: DemonstrationPlan, true: ArrayLike | None) -> Exported:
    required, chances = plan._required, plan.chance_of_passing(true)
    assumed = assumptions_of(required.use.study)
    record = {
        "assumptions": dict(assumed.fixed) | {"shape": assumed.shape},
        f"required_{required.quantity}": required.value,
        **{name: getattr(plan, name) for name in ("confidence", "failures", "units", "stop_time")},
        "plans": [
            row | {"passing": [{"true": v, "chance": c} for v, c in chances[r].items()]}
            for r, row in enumerate(plan.table.reset_index().to_dict("records"))
        ],
    }
    table = plan.table.join(chances.T.rename(columns="chance_at_{:.10g}".format)).reset_index()
    return Exported(plan._sections(true), record, plan.warnings, table)


def _one_unit(assumed: Assumptions, test: Conditions, time_unit: str | None) -> Study:
    """The study of one survivor of the test, which is all that its ageing needs."""
    columns, warnings = complete_columns(assumed, dict(assumed.fixed))
    values = one_condition(test, columns, {}, "The test", "test= (--test-at)")[0]
    one, rows = np.ones(1), pd.RangeIndex(1)
    table = LifeTable(
        one,
        np.inf * one,
        one,
        None,
        tuple(columns.values()),
        values,
        rows,
        time_unit=time_unit,
        warnings=tuple(warnings),
    )
    study = Study(table, assumed)
    require_every_coefficient(study.design)
    return study


def _read_requirement(
    stated: dict[str, float | None], p: float, over: float | None, use: Situations
) -> Requirement:
    given = [name for name, value in stated.items() if value is not None]
    if len(given) != 1:
        names = ", ".join(f"required_{name}" for name in stated)
        raise DataError(f"A demonstration shows one thing. Give exactly one of: {names}.")
    if use.count > 1:
        raise DataError(f"A plan is for one use condition or mission, but {use.count} were given.")
    value = read_positive(stated[given[0]], f"required_{given[0]}")
    over = None if over is None else read_positive(over, "over")
    required = Requirement(given[0], value, read_share(p, "p"), over, use)
    changes = use.pieces is not None or assumptions_of(use.study).shape != 1
    if required.is_rate and changes and over is None:
        raise DataError(
            "With this shape or mission the failure rate changes with age. Say to what age it is "
            "averaged, with over= (--over), such as 87600 for ten years in hours."
        )
    if over is not None and not required.is_rate:
        raise DataError(
            "over= (--over) is the time over which a rate is averaged. A life has none."
        )
    if required.quantity == "mean_life" and use.pieces is not None:
        raise DataError("Under a mission, require a life or a rate, and not the mean life.")
    return required


def _rounded_up(time: float) -> float:
    """To the digits that are shown, so that a test of the length shown is long enough."""
    step = min(10.0 ** (math.floor(math.log10(time)) - 4), 1.0 if time < 1e9 else np.inf)
    return math.ceil(time / step / _SLACK) * step
