"""What is said of a study's fits: their counts, cautions, summary and checks.

It serves every model of lives. A subclass is for another layout of data, such as readings of drift.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.engine.compiling import precompiling
from jaxalt.errors import FitError
from jaxalt.findings import Finding, without
from jaxalt.inference.checks.review import Checked, Verdict, check_fit, run_checks
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import of_data_alone, to_check
from jaxalt.inference.estimation.parameters import parameter_table
from jaxalt.inference.group_findings import Caution, count_groups, noted
from jaxalt.inference.prediction.answers import COLUMNS, answer
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.inference.prediction.estimands import about_life, about_parameters
from jaxalt.objectives.quantities import MEAN
from jaxalt.phrases import joined, phrase, spelt_out
from jaxalt.results.cautions import (
    ADVISE_BOOTSTRAP,
    FEW,
    OF_SMALL_SAMPLES,
    of_coefficients,
    of_distribution,
    of_failures,
    of_lots,
    optimistic,
)
from jaxalt.results.equations import ModelText, with_energies, write_model
from jaxalt.results.lot_summary import add_lots
from jaxalt.results.population_summary import add_populations
from jaxalt.results.prior_summary import add_priors
from jaxalt.results.summary import (
    FRACTIONS,
    Predictor,
    Summary,
    Wanted,
    add_lives,
    describe_bootstrap,
)
from jaxalt.study import words
from jaxalt.study.lots import lots_with_units
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.reader import as_frame
from jaxalt.text import Section

ENOUGH_FOR_FISHER = 100  # failures


class Facts(NamedTuple):
    log_likelihood: float
    aic: float
    bic: float
    failures: int
    censored: int


class Description:
    def __init__(self, solved: Solved) -> None:
        self.solved, self.study, self.specification = solved, solved.study, solved.specification

    def __reduce__(self) -> tuple:
        return type(self), (self.solved,)  # what was worked out since holds functions

    @cached_property
    def units(self) -> tuple[np.ndarray, np.ndarray]:
        """The units that each row stands for, and those of them that failed."""
        table = self.study.table
        return table.count, table.count * (table.upper < np.inf)

    def total(self, of_rows: np.ndarray) -> np.ndarray:
        """For each data set."""
        group = self.study.table.group
        found = (
            of_rows.sum(keepdims=True)
            if group is None
            else np.bincount(group, of_rows, self.solved.count)
        )
        return found.round().astype(int)

    @cached_property
    def _totals(self) -> list[np.ndarray]:
        return [self.total(each) for each in self.units]

    def tally(self) -> dict[str, np.ndarray]:
        """Counts that say how much data each set has, the most telling first."""
        units, failures = self._totals
        return {"failures": failures, "censored": units - failures}

    @cached_property
    def facts(self) -> Facts:
        (block,), (units, failures) = self.solved.blocks, (round(each.sum()) for each in self.units)
        log_likelihood = float(block.estimate.log_likelihood[0])
        estimated: float = sum(block.model.free)
        if self.specification.prior:  # they count the parameters of a maximum
            estimated = math.nan
        aic, bic = (estimated * penalty - 2 * log_likelihood for penalty in (2, math.log(units)))
        return Facts(log_likelihood, aic, bic, failures, units - failures)

    @cached_property
    def _estimates(self) -> pd.DataFrame:
        return parameter_table(self.solved)

    def table(self) -> pd.DataFrame:
        table = self._estimates.copy()
        if self.specification.prior:
            found = answer(self.solved, about_parameters(self.study)._replace(quiet=True), {})
            table.iloc[:, 2:] = found.values[..., :2].reshape(len(table), -1)
        return table

    @cached_property
    def checked(self) -> Solved:
        """The fit that tests are made of."""
        return to_check(self.solved)

    def doubts(self, estimates: Mapping[str, np.ndarray]) -> list[Caution]:
        """Of the estimates, and of how little they rest on."""
        return of_coefficients(self.study.design, estimates) + self.of_sample()

    def of_sample(self) -> list[Caution]:
        tally = self.tally()
        few = of_failures(tally["failures"], tally["censored"], self.study.design.model)
        return [of_distribution(self.solved, tally["failures"]), *few, *of_lots(self.solved)]

    @cached_property
    def cautions(self) -> list[Caution]:
        """Of the data sets that have an estimate."""
        table, names = self._estimates, self.study.design.reported.names
        estimates = dict(zip(names, table.iloc[:, 2::2].to_numpy().T, strict=True))
        fitted = table["status"].to_numpy() == "ok"
        found = noted(self.solved.notes) + self.doubts(estimates)
        if self.specification.prior:  # credible bounds need no large sample
            found = [each for each in found if each.code not in OF_SMALL_SAMPLES]
        found = [each._replace(numbers=each.numbers[fitted[each.numbers]]) for each in found]
        return [each for each in found if len(each.numbers)]

    def findings(self, cautions: list[Caution] | None = None) -> list[Finding]:
        """Those of many groups are counted by kind."""
        cautions = self.cautions if cautions is None else cautions
        if self.solved.groups is None:
            return self.study.findings + [each.finding(0) for each in cautions]
        return self.study.findings + count_groups(cautions, self.solved.groups)

    @property
    def name(self) -> str:
        return self.specification.family.title

    def name_many(self) -> str:
        """As it stands before "of 12 data sets"."""
        return f"{self.name} fits with lots," if self.specification.lot else f"{self.name} fits"

    def count_statuses(self) -> str:
        lacking = Counter(reason.code for reason in self.solved.reasons.values())
        counts = {"ok": self.solved.count - lacking.total()} | dict(lacking.most_common())
        return joined((f"{count:,} " + spelt_out(code) for code, count in counts.items()), ", ")

    def headline(self) -> str:
        return f"{self.name_many()} of {self.solved.count:,} data sets: {self.count_statuses()}"

    def name_one(self) -> str:
        return f"{self.name} fit"

    def data_section(self) -> Section:
        (*_, failures, censored), notes = self.facts, self.study.table.notes
        title = (
            f"{self.name_one()}: {failures + censored:,} units, {failures:,} failed and "
            f"{censored:,} survived"
        )
        if self.specification.lot:
            title += f", in {words.counted(int(lots_with_units(self.study).sum()), 'lot')}"
        cell, conditions = self.study.cells()
        if conditions.columns.empty:
            return Section(title, notes)
        counts = {name: np.bincount(cell, each) for name, each in self.cell_counts().items()}
        tally = pd.DataFrame(counts).round().astype(int)
        return Section(title, notes, pd.concat([conditions, tally], axis=1))

    def cell_counts(self) -> dict[str, np.ndarray]:
        units, failed = self.units
        return {"units": units, "failed": failed, "survived": units - failed}

    def model_text(self, estimates: pd.Series) -> ModelText:
        return write_model(self.study, estimates)

    def parameter_rows(self, parameters: pd.DataFrame) -> pd.DataFrame:
        return with_energies(self.study, parameters)

    def checks(self) -> Checked:
        return self._of_tested(lambda described: described.make_checks())

    def _of_tested(self, check: Callable[["Description"], Checked]) -> Checked:
        if not self.specification.prior:
            return check(self)
        try:
            tested = self._tested
        except FitError as error:
            return Checked([], [Verdict("distribution", "missing", phrase("{}", error))], {})
        found = check(tested)
        said = [Verdict("distribution", "remark", f"The checks are of {self.name_checked()}.")]
        return Checked([], said if found.verdicts else [], {}).joined(found)

    def name_checked(self) -> str:
        if self.checked.specification.fixed == self.specification.fixed:
            return "the data alone, without the prior"
        return "a fit with each parameter that has a prior held at its posterior median"

    @cached_property
    def _tested(self) -> "Description":
        return type(self)(self.checked)

    def make_checks(self) -> Checked:
        """Of a fit without priors."""
        return self.fit_check.joined(run_checks(self.solved))

    @cached_property
    def fit_check(self) -> Checked:
        """The test of the whole distribution, which every summary has."""
        if self.specification.kind not in (None, "modes") or self.facts.failures < 3:
            return Checked([], [], {})
        if self.specification.prior:
            return self._of_tested(lambda described: described.fit_check)
        return check_fit(self.solved)

    def complete(self, summary: Summary, wanted: Wanted) -> Summary:
        """With what belongs to this model or layout alone."""
        if self.specification.lot:
            summary = add_lots(self.solved, summary, wanted)
        if self.specification.population:
            summary = add_populations(self.solved, summary, wanted)
        return summary

    def doubt_fisher(self) -> Finding | None:
        """For a sample that is too large for a warning, and too small for Fisher's bounds."""
        failures = self.facts.failures
        return optimistic(failures) if FEW <= failures < ENOUGH_FOR_FISHER else None

    def summarise(
        self,
        at: Conditions = None,
        p: ArrayLike = FRACTIONS,
        t: ArrayLike = (),
        mission: Data | None = None,
        options: BoundOptions | None = None,
    ) -> Summary:
        def ask_for_mean() -> None:  # its bounds have code of their own
            answer(self.solved, about_life(self.study, MEAN, 1.0, at, mission), options or {})

        mission = mission if mission is None or isinstance(mission, Mapping) else as_frame(mission)
        predictor = Predictor(self.solved, options or {})
        wanted = Wanted(at, mission, [], [], [], predictor)
        with precompiling(ask_for_mean):
            summary = self._begin(predictor)
            if at is not None or mission is not None or not self.study.columns:
                wanted = add_lives(self.study, summary, wanted, p, t)
            summary = self.complete(summary, wanted)
        found, method = self.findings(), predictor.details["method"]
        if self.specification.prior:
            summary = add_priors(self.solved, of_data_alone(self.solved), summary, wanted)
        if any(each.code == "few_lots" for each in found):  # they limit bounds long before failures
            found = without(found, "few_failures")
        elif method == "fisher" and (doubt := self.doubt_fisher()):
            (summary.caveats if summary.opening else summary.notes).insert(0, doubt.phrase)
        if method == "bootstrap":
            found = without(found, *ADVISE_BOOTSTRAP)
            summary.notes.append(describe_bootstrap(predictor.details))
        return summary._replace(warnings=found + predictor.findings)

    def _begin(self, predictor: Predictor) -> Summary:
        study, facts = self.study, self.facts
        names = pd.Index(study.design.reported.names, name="parameter")
        parameters = pd.DataFrame(predictor.ask(about_parameters(study))[0], names, COLUMNS.view())
        title, model = (
            f"Parameters, with {predictor.bounds_name}",
            self.model_text(parameters["estimate"]),
        )
        criteria = f", AIC {facts.aic:.2f}, BIC {facts.bic:.2f}"
        where = " at the posterior's peak" if self.specification.prior else criteria
        model.remarks.append(f"Log-likelihood {facts.log_likelihood:.4f}{where}")
        record = {
            "distribution": self.specification.family.name,
            "parameters": parameters.to_dict("index"),
            **facts._asdict(),
            "predictions": [],
            "bounds": predictor.details,
            "notes": study.table.notes,
        }
        estimates = Section(title, (), self.parameter_rows(parameters))
        data = self.data_section()
        return Summary([], [], [], data, model, estimates, [], [], [], [], parameters, record)
