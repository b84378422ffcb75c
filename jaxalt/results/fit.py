"""One data set's fit."""

import os
from contextlib import AbstractContextManager
from typing import Any, ClassVar, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.engine import resources
from jaxalt.errors import warn
from jaxalt.findings import messages
from jaxalt.inference.checks.cell_tests import CellTests
from jaxalt.inference.checks.goodness_of_fit import TESTS, SimulatedTest, fit_test, require_failures
from jaxalt.inference.checks.levels import Cells, solve_cells
from jaxalt.inference.checks.linear_acceleration import LinearAcceleration, compare_conditions
from jaxalt.inference.checks.residuals import residual_table
from jaxalt.inference.checks.term_tests import term_table, term_tests
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.parameters import reported_values
from jaxalt.inference.likelihood_ratio import RatioTest
from jaxalt.inference.prediction.answers import answer_table
from jaxalt.inference.prediction.bound_options import RESAMPLES, BoundOptions
from jaxalt.inference.prediction.posterior_draws import posterior_table
from jaxalt.inference.prediction.proportional_hazards import (
    about_hazard_coefficients,
    with_hazard_ratios,
)
from jaxalt.inference.prediction.resamples import resample
from jaxalt.inference.simulation.stated_plans import StatedPlan
from jaxalt.results import saving
from jaxalt.results.cautions import finding_table
from jaxalt.results.description import Description
from jaxalt.results.fits import Fits, Resamples
from jaxalt.results.predictions import Predictions
from jaxalt.results.summary import FRACTIONS
from jaxalt.study.priors import without_priors
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Readable, Section, as_text


class Fit(Predictions, Readable):
    """A fitted model of life under stress, made by `jaxalt.fit` or `jaxalt.load`.

    Its predictions, which it shares with `Fits`, are in `Predictions`. All else is here.
    """

    _describe: ClassVar[type[Description]] = Description

    def __init__(self, solved: Solved) -> None:
        super().__init__(self._describe(solved))
        (self._block,) = solved.blocks

    @property
    def parameters(self) -> pd.DataFrame:
        """The estimates, with standard errors and two-sided 95% Fisher or credible bounds."""
        return self.intervals()

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of `parameters`, by the delta method for sigma and shape."""
        if self._study.specification.prior:
            errors = self.parameters["std_error"].to_numpy()
            return posterior_table(self._solved, 8192, 0).corr().fillna(0) * np.outer(
                errors, errors
            )
        slopes = reported_values(self._block, slice(None))[1][0]
        names = self._block.design.reported.names
        matrix = slopes @ self._block.estimate.covariance[0] @ slopes.T
        return pd.DataFrame((matrix + matrix.T) / 2, names, names)

    @property
    def log_likelihood(self) -> float:
        """On the time scale. With a prior, it is that at the posterior's peak."""
        return self._described.facts.log_likelihood

    @property
    def aic(self) -> float:
        return self._described.facts.aic

    @property
    def bic(self) -> float:
        """With the number of units, failed or not, as the size of the sample."""
        return self._described.facts.bic

    @property
    def failures(self) -> int:
        """The units that failed, at a known time or between inspections."""
        return self._described.facts.failures

    @property
    def censored(self) -> int:
        """The units that were still working when last seen."""
        return self._described.facts.censored

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on this fit."""
        return messages(self._described.findings())

    @property
    def diagnostics(self) -> pd.DataFrame:
        """The same, with a stable `code` beside each `message`."""
        return finding_table(self._described.findings()).drop_duplicates(ignore_index=True)

    def summary(
        self,
        at: Conditions = None,
        *,
        p: ArrayLike = FRACTIONS,
        t: ArrayLike = (),
        mission: Data | None = None,
        **options: Unpack[BoundOptions],
    ) -> str:
        """The fit as text; with `at` or `mission`, also the lives and acceleration there."""
        found, checked = (
            self._described.summarise(at, p, t, mission, options),
            self._described.fit_check,
        )
        found = found._replace(warnings=checked.added_to(found.warnings))
        return as_text(found.page(checked.sections()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the data, the model and the results as JSON, for `jaxalt.load`."""
        saving.save(self._solved, path)

    def bootstrap(
        self,
        resamples: int = RESAMPLES,
        kind: str = "parametric",
        seed: int | None = 0,
        *,
        plan: StatedPlan = None,
        device: Any = None,
        client: Any = None,
    ) -> "Resamples[Fit]":
        """Refits to resampled data. `kind` is "parametric", "weights" or "cases"."""
        with resources.using(device=device or self._solved.device, client=client):
            refits = Resamples(resample(self._solved, resamples, kind, seed, plan), type(self))
        warn(refits.warnings)
        return refits

    def goodness_of_fit_test(
        self, seed: int | None = 0, *, resamples: int = TESTS, plan: StatedPlan = None
    ) -> SimulatedTest:
        """Whether the distribution fits, by the Anderson-Darling distance of simulated tests."""
        require_failures(self._study)
        with resources.using(device=self._solved.device):
            return fit_test(self._described.checked, resamples, seed, plan)

    def residuals(self) -> pd.DataFrame:
        """For each row of the data: `standardised`, (ln t - μ)/σ, and `cox_snell`, -ln R(t).

        A survivor's are those of its last time, and an inspected unit's those of the model's
        median within its interval. `standardised_lower` and `standardised_upper` are the ends.
        With lots, each unit is measured from the most likely life of its own.
        """
        with self._checking("residuals"):
            return residual_table(self._solved)

    def levels(self) -> "Fits[Fit]":
        """The distribution fitted to each cell alone. A cell without an estimate has a status."""
        with self._checking("levels"):
            return Fits(solve_cells(Cells(without_priors(self._study))), Fit)

    def common_shape_test(self) -> RatioTest:
        """Whether all cells have one shape, each with a scale of its own."""
        with self._checking("common_shape_test"):
            return CellTests(self._described.checked).common_shape()

    def lack_of_fit_test(self) -> RatioTest:
        """Whether the relationship fits as well as a scale of its own for each cell does."""
        with self._checking("lack_of_fit_test"):
            return CellTests(self._described.checked).lack_of_fit()

    def term_tests(self) -> pd.DataFrame:
        """A likelihood-ratio test for each term. A stress goes with its interactions."""
        with self._checking("term_tests"):
            checked = self._described.checked
            return term_table(term_tests(checked, Cells(checked.study)))

    def proportional_hazards(self, **options: Unpack[BoundOptions]) -> pd.DataFrame:
        """The c of h = shape · t^(shape - 1) · exp(c₀ + Σ c·term), and each `hazard_ratio`."""
        estimand = about_hazard_coefficients(self._solved)
        return with_hazard_ratios(answer_table(self._solved, estimand, options))

    def linear_acceleration(self, use: Conditions = None) -> LinearAcceleration:
        """Each condition's shape, scale and minimum life, and the test of equal shapes.

        The factors are over `use`, a tested condition; by default the one with the longest life.
        """
        with self._checking("linear_acceleration"):
            cells = Cells(without_priors(self._study))
            return compare_conditions(cells, solve_cells(cells), self.common_shape_test(), use)

    def _checking(self, name: str) -> AbstractContextManager:
        self._study.specification.require_one_life(f"{name}()")
        return resources.using(device=self._solved.device)

    def _sections(self) -> list[Section]:
        return self._described.summarise().sections()

    def _page(self) -> list[Section]:
        return self._described.summarise().page()
