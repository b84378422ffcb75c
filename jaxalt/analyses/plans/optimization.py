"""The plans that best pin down a life in use, within limits on the stresses."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.analyses.plans.candidates import MIDDLE_SHARE, count_cells, find_candidates, narrowings
from jaxalt.analyses.plans.evaluation import TESTS, evaluate_plans, read_aim
from jaxalt.analyses.plans.expectation import expect_cells, find_aliases, variance
from jaxalt.analyses.plans.plans import Plan, checked_rule
from jaxalt.analyses.plans.premises import Truth
from jaxalt.analyses.plans.region import Region, read_limits
from jaxalt.analyses.plans.results import Evaluation, Evaluations, cell_section
from jaxalt.analyses.plans.trials import Aim
from jaxalt.analyses.plans.values import PlanningValues, premises_of, read_positive
from jaxalt.engine import resources
from jaxalt.errors import DataError, FitError, warn
from jaxalt.inference.kernels.plans.allocation import Optimum
from jaxalt.inference.prediction.bound_options import read_count
from jaxalt.inference.simulation.stated_plans import Rule
from jaxalt.results.fit import Fit
from jaxalt.study.study import distinct
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Section, figure

_OFFERED = ("optimum", "compromise")
_MOST_UNITS_TO_ASK_FOR = 1_000_000
_MOST_FAILURES_TO_SIMULATE = 10_000
_LEAST_SHARE = 0.01  # of a cell, while the number of units is still unknown
_NO_PLAN = (
    "No plan within these limits can estimate every parameter. Widen the limits, test longer, or "
    "inspect more often: one inspection cannot tell the spread of life, or the value when new, "
    "from the effect of stress."
)


class Optimization(Evaluations):
    """The best plans: `optimum` and `compromise`, and in `table` all that were simulated."""

    def __init__(self, found: list[Evaluation], names: pd.Index, wanted: float | None) -> None:
        super().__init__(found, names)
        self._wanted = wanted

    @property
    def optimum(self) -> Evaluation:
        """The least large-sample variance. It has too few levels to check the relationship."""
        return self["optimum"]

    @property
    def compromise(self) -> Evaluation:
        """The best with a fifth of the units at a middle level, which lets the data check it."""
        return self["compromise"]

    @property
    def warnings(self) -> list[str]:
        found = self._warnings_of(_OFFERED)
        for name in _OFFERED:
            if better := self._better_than(name):
                found.append(
                    f"In simulation the plan {better!r} did clearly better than the {name}: this "
                    "test is too small for large-sample theory to choose its levels."
                )
            simulated = self[name].simulated_precision
            if self._wanted and math.log(simulated) > 1.1 * math.log(self._wanted):
                found.append(
                    f"In simulation the {name} reached a precision of {figure(simulated, 3)}, not "
                    f"{self._wanted:g}. It needs more units than large-sample theory says."
                )
        return found

    def _better_than(self, name: str) -> str | None:
        """A narrower plan that is more precise or more often has an estimate, and loses in neither.

        A difference counts once it is beyond the noise of the simulation.
        """
        own = self[name]
        if not own.tests or self._wanted:  # for a wanted precision the plans differ in size
            return None
        noise = 2 / math.sqrt(own.tests)
        for other, rival in zip(self, self._found, strict=True):
            if other not in narrowings(name) or not own.simulated_precision > 1:
                continue
            closer = 1 - math.log(rival.simulated_precision) / math.log(own.simulated_precision)
            gains = np.array([closer, 2 * (own.no_estimate - rival.no_estimate)])
            if gains.max() > noise and gains.min() > -noise / 2:
                return other
        return None

    def _sections(self) -> list[Section]:
        assumed, comparison = super()._sections()
        offered = [*_OFFERED, *filter(None, map(self._better_than, _OFFERED))]
        plans = [cell_section(self[name], name.capitalize()) for name in offered]
        notes = [
            f"The compromise keeps {MIDDLE_SHARE:.0%} of the units at a middle level, so that the "
            "data can check the relationship. Narrow plans have harsher low levels."
        ]
        if not self.optimum.tests:
            notes.append("The plans were not simulated.")
        return [assumed, *plans, comparison._replace(footnotes=[*comparison.footnotes, *notes])]


def optimize(
    truth: Fit | PlanningValues,
    limits: Mapping[str, Any],
    *,
    at: Conditions = None,
    p: float = 0.1,
    units: int | None = None,
    lots: int | None = None,
    precision: float | None = None,
    stop_time: float | None = None,
    inspections: Sequence[float] | str | None = None,
    confidence: float = 0.95,
    required_life: float | None = None,
    method: str = "likelihood",
    tests: int = TESTS,
    seed: int | None = 0,
    device: Any = None,
    client: Any = None,
) -> Optimization:
    """The levels and allocations that best estimate the life by which `p` fails at `at`.

    `limits` gives one or two stresses a range, `{"temp_c": (60, 125)}`, or only the harshest
    value, from which the range runs to use. Other stresses stay at their use values. Give the
    number of `units`, or the `precision` that is wanted: the factor between the estimate and its
    two-sided bounds. The test ends at `stop_time`, or at the last of its `inspections`.

    The candidates are simulated as by `evaluate`, whose options these are. Raises `FitError` if
    no plan within the limits can give an estimate.
    """
    assumed = premises_of(truth, lots)
    ranges = read_limits(assumed, limits)
    aim, doubts = read_aim(assumed, ranges, at, p, confidence, required_life, method, tests, seed)
    if (units is None) == (precision is None):
        raise DataError("Give either the number of units, or the precision that is wanted.")
    if assumed.lots and units is None:
        raise DataError(
            "With lots, the precision depends on their number as much as on the units. Give the "
            "units and the lots, and compare the precision of a few such plans."
        )
    units = None if units is None else read_count(units, "units")
    precision = None if precision is None else read_positive(precision, "precision", 1.0)
    rule = checked_rule(assumed, {"stop_time": stop_time, "inspections": inspections}, "The test")
    if rule.log_stop == np.inf:
        raise DataError(
            "Say how long the test may run, with stop_time or inspections. With no end to it, "
            "the best test is one in normal use."
        )
    with resources.using(device=device, client=client):
        # Lots that are spread over all the cells shift them alike, and hardly move the best levels.
        region = Region.within(assumed.in_median_lot(), ranges, aim.at)
        plans, failures = _search(region, rule, aim, units, precision)
        if failures > _MOST_FAILURES_TO_SIMULATE and required_life is None:
            aim = aim._replace(tests=0)  # it would take long, to confirm what by now is sure
        found = evaluate_plans(assumed, list(plans.values()), aim, doubts)
    result = Optimization(found, pd.Index(list(plans), name="plan"), precision)
    warn(result.warnings)
    return result


def _search(
    region: Region, rule: Rule, aim: Aim, units: int | None, precision: float | None
) -> tuple[dict[str, Plan], float]:
    """The candidates in whole units, and the most failures that one of them expects."""
    assumed, corner = region.assumed, region.values(np.zeros((1, len(region.ends))))
    aliases = find_aliases(assumed.about(corner).design, _plan_at(region.grid, rule), aim.at)
    truth = assumed.about(corner, aliases.idle)
    if (cells := count_cells(truth)) < 2:
        raise DataError(
            "The effect of stress is fixed, so there are no levels to choose between: test every "
            "unit at the harshest one. evaluate gives the precision of that plan."
        )
    if units is not None and units <= cells:
        raise FitError(
            f"A compromise for this model has {cells + 1} cells, so {units} units are too few."
        )
    if not truth.drifts:
        _check_failures(truth, region, corner, rule, units)
    slope = truth.log_life(aim.p, aim.at)[1]
    least_share = min(_LEAST_SHARE if units is None else 1 / units, 0.5 / cells)
    plans, most = {}, 0.0
    for name, found in find_candidates(truth, region, rule, slope, least_share).items():
        has_middle = name in ("compromise", *narrowings("compromise"))
        plan, shares, middle = _as_cells(truth, region, rule, found, has_middle)
        (expected,) = expect_cells(truth, [plan])
        rounding = _Rounding(truth, expected.information, slope, shares, middle)
        if not np.isfinite(rounding.variance(shares)):
            continue
        if precision is not None:
            counts = rounding.fewest((math.log(precision) / aim.two_sided) ** 2, precision)
        else:
            counts = rounding.share_out(units or 0)
        plans[name], most = plan._replace(units=counts), max(most, counts @ expected.chance)
    if not plans.keys() >= set(_OFFERED):
        raise FitError(_NO_PLAN)
    return plans, most


def _plan_at(values: dict[str, np.ndarray], rule: Rule) -> Plan:
    cells = len(next(iter(values.values())))
    return Plan(values, np.ones(cells), [rule] * cells)


def _check_failures(
    truth: Truth, region: Region, corner: dict[str, np.ndarray], rule: Rule, units: int | None
) -> None:
    chance = float(expect_cells(truth, [_plan_at(corner, rule)])[0].chance[0])
    needed = sum(truth.model.free)
    if (units or _MOST_UNITS_TO_ASK_FOR) * chance >= needed:
        return
    where = ", ".join(f"{name} = {corner[name][0]:g}" for name in region.ends)
    among = f", or {units * chance:.2g} of the {units:,}" if units else ""
    with np.errstate(over="ignore"):
        median = float(np.exp(truth.log_life(0.5, corner)[0]))
    raise FitError(
        f"Too few failures are expected within these limits to estimate {needed} parameters. Even "
        f"at {where}, only {100 * chance:.2g}% of the units fail by time "
        f"{np.exp(rule.log_stop):.10g}{among}; the median life there is {figure(median, 3)}. Test "
        "longer, allow a higher stress, or check the planning values."
    )


def _as_cells(
    truth: Truth, region: Region, rule: Rule, found: Optimum, has_middle: bool
) -> tuple[Plan, np.ndarray, int | None]:
    """The distinct settings, mildest first, with their shares and the place of the middle one."""
    values = region.settings(found.positions)
    life = truth.location(values, len(found.shares))
    code, first = distinct([-life, *values.values()], len(life))
    plan = _plan_at({name: column[first] for name, column in values.items()}, rule)
    return plan, np.bincount(code, found.shares), int(code[-1]) if has_middle else None


class _Rounding:
    """Whole units for the cells of one plan."""

    def __init__(
        self,
        truth: Truth,
        information: np.ndarray,
        slope: np.ndarray,
        shares: np.ndarray,
        middle: int | None,
    ) -> None:
        self._truth, self._information, self._slope = truth, information, slope
        self._shares, self._middle = shares, middle

    def variance(self, units: np.ndarray) -> float:
        return variance(self._truth, self._information, units, self._slope)

    def share_out(self, units: int) -> np.ndarray:
        """The best way to round each cell up or down, with at least one unit in each."""
        exact, open_cells = units * self._shares, list(range(len(self._shares)))
        counts = np.maximum(np.floor(exact), 1.0)
        if self._middle is not None:  # or the variance would always have it rounded down
            counts[self._middle] = max(round(exact[self._middle]), 1)
            open_cells.remove(self._middle)
        while counts.sum() > units:
            counts[counts.argmax()] -= 1
        extras = itertools.combinations_with_replacement(open_cells, units - int(counts.sum()))
        ways = [counts + np.bincount(np.array(e, int), minlength=len(counts)) for e in extras]
        return min(ways, key=self.variance)

    def fewest(self, wanted_variance: float, precision: float) -> np.ndarray:
        about = self.variance(self._shares) / wanted_variance
        if about > _MOST_UNITS_TO_ASK_FOR:
            raise FitError(
                f"Within these limits a precision of {precision:g} takes about {figure(about, 3)} "
                "units. Ask for less, test longer, or allow a higher stress."
            )
        units = max(int(about), len(self._shares), sum(self._truth.model.free))
        while self.variance(counts := self.share_out(units)) > wanted_variance:
            units += 1
        return counts
