"""The fits of many data sets."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, TypeVar, cast

import numpy as np
import pandas as pd

from jaxalt.engine import resources
from jaxalt.errors import DataError, unknown_name, warn
from jaxalt.findings import messages
from jaxalt.inference.checks.goodness_of_fit import TESTS, fit_table, require_failures
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import solve_one
from jaxalt.inference.prediction.answers import COLUMNS
from jaxalt.inference.prediction.bound_options import RESAMPLES, read_request
from jaxalt.inference.prediction.doubts import many_without_estimate, name_plans
from jaxalt.inference.prediction.estimands import every_pair
from jaxalt.inference.prediction.percentile_bounds import bias_corrected, read_statistic
from jaxalt.inference.prediction.resamples import Refits, resample
from jaxalt.inference.simulation.stated_plans import StatedPlan
from jaxalt.results.cautions import finding_table
from jaxalt.results.predictions import Predictions
from jaxalt.study.study import Study
from jaxalt.text import Readable, Section

One = TypeVar("One")


class Fits(Predictions, Readable, Generic[One]):
    """One model fitted to each of many groups. Its predictions have a row for each group."""

    def __init__(self, solved: Solved, one: Callable[[Solved], One]) -> None:
        super().__init__(cast(Any, one)._describe(solved))
        self._groups: pd.Index = solved.groups
        self._one = one  # makes the result of a single group

    @cached_property
    def table(self) -> pd.DataFrame:
        """By group: `status`, `log_likelihood`, and each parameter with its `_std_error`."""
        return self._described.table()

    @property
    def reasons(self) -> pd.Series:
        """For each group without an estimate: why, and what to try."""
        numbers = sorted(self._solved.reasons)
        messages = [self._solved.reasons[number].message for number in numbers]
        return pd.Series(messages, self._groups[numbers], dtype=object, name="reason")

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on these fits, with the groups counted by kind."""
        return messages(self._described.findings())

    @property
    def diagnostics(self) -> pd.DataFrame:
        """By group, the `code` and `message` of all that it would be told if fitted alone."""
        found = [(k, each) for each in self._study.findings for k in range(len(self))]
        found += self._solved.reasons.items()
        for caution in self._described.cautions:
            found += [(k, caution.finding(k)) for k in caution.numbers.tolist()]
        found.sort(key=lambda pair: pair[0])
        return finding_table([each for _, each in found], self._groups[[k for k, _ in found]])

    def bootstrap(
        self,
        resamples: int = RESAMPLES,
        kind: str = "parametric",
        seed: int | None = 0,
        *,
        plan: StatedPlan = None,
        device: Any = None,
        client: Any = None,
    ) -> "Resamples[One]":
        """Refits to resampled data. `kind` is "parametric", "weights" or "cases"."""
        with resources.using(device=device or self._solved.device, client=client):
            refits = Resamples(resample(self._solved, resamples, kind, seed, plan), self._one)
        warn(refits.warnings)
        return refits

    def goodness_of_fit_test(
        self,
        seed: int | None = 0,
        *,
        resamples: int = TESTS,
        plan: StatedPlan = None,
        client: Any = None,
    ) -> pd.DataFrame:
        """By group: the `statistic`, its `p_value`, and the `resamples` that had an estimate."""
        require_failures(self._study)
        with resources.using(device=self._solved.device, client=client):
            return fit_table(self._described.checked, resamples, seed, plan)

    def __getitem__(self, group: Hashable) -> One:
        """One group's `Fit`. If it has none, the error says why."""
        if group not in self:
            raise KeyError(str(unknown_name("group", group, self._groups[:1000])))
        number = int(self._groups.get_loc(group))
        reason = self._solved.reasons.get(number)
        if reason is not None and reason.code == "bad_data":
            raise DataError(reason.message)
        return self._one(solve_one(self._study_of(number), self._solved.device))

    def _study_of(self, number: int) -> Study:
        return self._study.of_group(number)

    def __contains__(self, group: object) -> bool:
        try:
            return isinstance(self._groups.get_loc(group), int | np.integer)
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            return False

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._groups)

    def __len__(self) -> int:
        return self._solved.count

    def _sections(self) -> list[Section]:
        return [Section(self._described.headline()), Section("", frame=self.table)]

    def _page(self) -> list[Section]:
        return self._sections() + [Section(warning) for warning in self.warnings]


class Resamples(Fits[One]):
    """The refits of a bootstrap. `plan` says how a parametric one took the test to be run."""

    def __init__(self, refits: Refits, one: Callable[[Solved], One]) -> None:
        original, groups = refits.original.groups, pd.RangeIndex(refits.repeats, name="resample")
        groups = groups if original is None else every_pair(original, groups)
        super().__init__(replace(refits.solved, groups=groups), one)
        self._refits, self.plan = refits, name_plans(refits.plans) or None

    @property
    def warnings(self) -> list[str]:
        tried = sum(len(sets.parents.members) for sets in self._refits.drawn) * self._refits.repeats
        fitted = sum(len(block.members) for block in self._solved.blocks)
        return messages(many_without_estimate(tried - fitted, tried))

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The resamples without an estimate. All else is in the original's."""
        numbers = sorted(self._solved.reasons)
        return finding_table([self._solved.reasons[k] for k in numbers], self._groups[numbers])

    def bias_corrected(
        self,
        statistic: Callable[[Fits], Any] | None = None,
        *,
        confidence: float = 0.95,
        side: str = "both",
    ) -> pd.DataFrame:
        """Bias-corrected percentile intervals, by default of the parameters.

        `statistic` takes `Fits` and returns one or more numbers for each fit, as in
        `lambda fits: fits.quantile(0.01, at=use)`. Of a table of estimates it takes `estimate`.
        """
        request = read_request({"confidence": confidence, "side": side})
        original = self._refits.original
        groups = pd.RangeIndex(1, name="resample") if original.groups is None else original.groups
        statistic = statistic or (
            lambda fits: fits.table.iloc[:, 2::2].rename_axis(columns="parameter")
        )
        parents = Fits(replace(original, groups=groups), self._one)
        estimates, index = read_statistic(statistic(parents), groups)
        draws = read_statistic(statistic(self), self._groups)[0]
        draws = draws.reshape(len(groups), self._refits.repeats, -1)
        if original.groups is None and isinstance(index, pd.MultiIndex):
            index = index.droplevel(0)
        return pd.DataFrame(bias_corrected(estimates, draws, request), index, COLUMNS.view())

    def _study_of(self, number: int) -> Study:
        return self._refits.study_of(number)
