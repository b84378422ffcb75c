"""The data, model, cautions and checks of a product, put together from its modes'."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.analyses.modes.in_use import add_modes
from jaxalt.analyses.modes.one_mode import solve_mode
from jaxalt.findings import Finding
from jaxalt.inference.checks.review import Checked, run_checks
from jaxalt.inference.estimation.lot_effects import compare_with_pooled
from jaxalt.inference.group_findings import Caution
from jaxalt.results.cautions import of_coefficients
from jaxalt.results.description import Description
from jaxalt.results.equations import ModelText
from jaxalt.results.lot_summary import say_new_lot
from jaxalt.results.summary import Summary, Wanted
from jaxalt.study import words
from jaxalt.study.modes.design import CompetingDesign, parameter_name
from jaxalt.study.modes.specification import modes_of
from jaxalt.study.modes.tables import ends_of, say_left_out
from jaxalt.study.study import Study
from jaxalt.text import Section

_RARE = 5  # failures


class ProductDescription(Description):
    @cached_property
    def modes(self) -> dict[str, Description]:
        return {
            name: Description(solve_mode(self.solved, number))
            for number, name in enumerate(modes_of(self).names)
        }

    @cached_property
    def units(self) -> tuple[np.ndarray, np.ndarray]:
        """A unit that failed by a mode that is left out counts as a survivor."""
        count = self.study.table.count
        return count, count * (np.min(ends_of(self.study)[1], axis=0) < np.inf)

    def _failures(self) -> dict[str, np.ndarray]:
        """By mode, those in each row."""
        pairs = zip(modes_of(self).names, ends_of(self.study)[1], strict=True)
        return {name: self.study.table.count * (upper < np.inf) for name, upper in pairs}

    def tally(self) -> dict[str, np.ndarray]:
        own = self._failures().items()
        return super().tally() | {parameter_name(n, "failures"): self.total(f) for n, f in own}

    def cell_counts(self) -> dict[str, np.ndarray]:
        return super().cell_counts() | {f"by {name}": f for name, f in self._failures().items()}

    def doubts(self, estimates: Mapping[str, np.ndarray]) -> list[Caution]:
        def rare(name: str, failures: np.ndarray, number: int) -> Finding:
            return Finding(
                "rare_mode",
                f"Mode {name!r} has only {words.counted(failures[number], 'failure')}, so it may "
                "be far worse in use than its estimate. Fisher bounds overlook that; likelihood "
                "and bootstrap bounds allow for it.",
            )

        found, whole = [], self.study.design
        assert isinstance(whole, CompetingDesign)
        for design, (name, of_rows) in zip(whole.modes, self._failures().items(), strict=False):
            own = {
                term.name: estimates[parameter_name(name, term.name)]
                for term in design.terms
                if parameter_name(name, term.name) in estimates
            }
            found += [each.about(f"Mode {name!r}") for each in of_coefficients(design, own)]
            is_doubted = any(design.model.free) and not self.specification.prior
            if is_doubted and len(whole.model.predicted) > 1:
                few = np.flatnonzero((failures := self.total(of_rows)) < _RARE)
                found.append(Caution("rare_mode", few, partial(rare, name, failures)))
        return found + self.of_sample()

    @property
    def name(self) -> str:
        modes = modes_of(self).modes
        titles = list(dict.fromkeys(mode.family.title for mode in modes))
        return f"{words.counted(len(modes), 'failure mode')} ({words.listed(titles)})"

    def name_one(self) -> str:
        return f"Fit of {self.name}"

    def name_many(self) -> str:
        return f"Fits of {self.name}"

    def headline(self) -> str:
        first = f"{self.name_many()} to {self.solved.count:,} data sets: {self.count_statuses()}"
        return " ".join([first, *say_left_out(self.study)])

    def model_text(self, estimates: pd.Series) -> ModelText:
        lines, shared = [], []
        for name, mode in self.modes.items():
            own = mode.model_text(_own_part(estimates, name, mode.study))
            (equation, *others), log_likelihood = own.equations, mode.facts.log_likelihood
            lines.append(f"{name} ({mode.name}, log-likelihood {log_likelihood:.4f}): {equation}")
            lines += [f"{name}: {sentence}" for sentence in others + own.remarks]
            shared += own.meanings + own.stresses
        independent = "The modes are taken to be independent, and the product fails by the first."
        return ModelText([], lines, list(dict.fromkeys(shared)), [independent])

    def parameter_rows(self, parameters: pd.DataFrame) -> pd.DataFrame:
        tables = []
        for name, mode in self.modes.items():
            tables.append(mode.parameter_rows(_own_part(parameters, name, mode.study)))
            tables[-1].insert(0, "mode", name)
        return pd.concat(tables, ignore_index=True)

    def complete(self, summary: Summary, wanted: Wanted) -> Summary:
        summary = add_modes(self.solved, summary, wanted)
        if lot := self.specification.lot:
            tests = {name: compare_with_pooled(mode.solved) for name, mode in self.modes.items()}
            sentences = [f"{name}: " + test.sentence for name, test in tests.items()]
            summary.extra.append(Section("Lots", sentences))
            summary.remarks[:0] = say_new_lot(lot, summary, wanted)
            summary.record.update(lot=lot, lot_tests={n: asdict(t) for n, t in tests.items()})
        return summary

    def make_checks(self) -> Checked:
        """Each mode's own, of which the long tables are left to that mode's fit."""
        checked = {name: run_checks(mode.solved) for name, mode in self.modes.items()}
        verdicts = [v._replace(mode=name) for name, own in checked.items() for v in own.verdicts]
        records = {name: own.record for name, own in checked.items()}
        return self.fit_check.joined(Checked([], verdicts, records))


def _own_part(parameters: Any, name: str, mode: Study) -> Any:
    names = mode.design.reported.names
    return parameters.loc[[parameter_name(name, each) for each in names]].set_axis(names)
