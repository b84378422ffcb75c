"""Every check that applies to a fit, for the command and the report."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.engine import resources
from jaxalt.engine.compiling import precompiling
from jaxalt.errors import DataError, FitError
from jaxalt.findings import Finding, without
from jaxalt.inference.checks.cell_tests import CellTests
from jaxalt.inference.checks.goodness_of_fit import TESTS, fit_test, name_better
from jaxalt.inference.checks.levels import Cells, solve_cells
from jaxalt.inference.checks.linear_acceleration import compare_conditions, comparison_section
from jaxalt.inference.checks.residuals import hazards_at, standardised_ends
from jaxalt.inference.checks.term_tests import reductions, term_tests
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.parameters import parameter_table
from jaxalt.inference.likelihood_ratio import RatioTest
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.answers import answer
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.phrases import joined, phrase, spelt_out
from jaxalt.text import Section, figure

_FRACTIONS = (0.01, 0.1, 0.5)
_MOST_LEVELS_LISTED = 200
_MOST_ROWS_REFITTED = 4_000_000  # over all the tests of terms
_MOST_ROWS_SIMULATED = 20_000_000
_RARE = 0.01  # the chance under which a residual is called out


class Verdict(NamedTuple):
    topic: str  # "distribution" or "relationship"
    state: str  # "passed", "failed", "missing" or "remark"
    sentence: str
    mode: str = ""  # of a product, the one that it is about

    @classmethod
    def of(cls, topic: str, test: RatioTest, matters: bool = True) -> "Verdict":
        state = "missing" if not test.df else "failed" if test.rejected and matters else "passed"
        return cls(topic, state, test.sentence)


class Checked(NamedTuple):
    tables: list[Section]
    verdicts: list[Verdict]
    record: dict[str, Any]  # the same, for JSON

    def sections(self) -> list[Section]:
        """A check that failed is among the `findings`, and so is left out."""
        said: dict[str, list[str]] = {}
        for each in (v for v in self.verdicts if v.state != "failed"):
            said.setdefault(f"Checks on {each.mode}" if each.mode else "Checks", []).append(
                each.sentence
            )
        return self.tables + [Section(*each) for each in said.items()]

    @property
    def findings(self) -> list[Finding]:
        failed = (each for each in self.verdicts if each.state == "failed")
        found = [(Finding(f"{v.topic}_check", v.sentence), v.mode) for v in failed]
        return [each.about(f"Mode {mode!r}") if mode else each for each, mode in found]

    def joined(self, other: "Checked") -> "Checked":
        verdicts = self.verdicts + other.verdicts
        return Checked(self.tables + other.tables, verdicts, self.record | other.record)

    def added_to(self, findings: list[Finding]) -> list[Finding]:
        """A test that was made takes the place of the screen that asks for it."""
        tested = ["poor_fit"] if "goodness_of_fit" in self.record else []
        return self.findings + without(findings, *tested)


def check_fit(solved: Solved) -> Checked:
    if solved.blocks[0].sets.cost * TESTS > _MOST_ROWS_SIMULATED:
        why = phrase(
            "Simulating so large a test takes long, so that is left to {goodness_of_fit_test()}."
        )
        return Checked([], [Verdict("distribution", "missing", why)], {})
    try:
        with resources.using(device=solved.device):
            test = fit_test(solved)
            sentence = (
                joined([test.sentence, name_better(solved)]) if test.rejected else test.sentence
            )
    except DataError as error:
        return Checked(
            [],
            [Verdict("distribution", "missing", phrase("The fit cannot be tested. {}", error))],
            {},
        )
    state = "failed" if test.rejected else "passed" if test.p_value > 0 else "missing"
    return Checked(
        [], [Verdict("distribution", state, sentence)], {"goodness_of_fit": asdict(test)}
    )


def run_checks(solved: Solved) -> Checked:
    """A check that cannot be made says why, and stops nothing."""
    checker = _Checker(solved)
    checks = (_Checker.cell_tests, _Checker.terms, _Checker.residuals, _Checker.levels)

    def alone(check: Callable[[_Checker], None]) -> None:
        check(_Checker(solved))

    jobs = (partial(alone, check) for check in checks[1:])
    with resources.using(device=solved.device), precompiling(*jobs):
        for check in checks:
            try:
                check(checker)
            except (DataError, FitError) as error:
                checker.say(
                    "distribution", "missing", phrase("A check could not be made. {}", error)
                )
    return Checked(checker.tables, checker.verdicts, checker.record)


class _Checker:
    def __init__(self, solved: Solved) -> None:
        self._solved, self._study, self._cells = solved, solved.study, Cells(solved.study)
        self._shape_test: RatioTest | None = None
        self.tables: list[Section] = []
        self.verdicts: list[Verdict] = []
        self.record: dict[str, Any] = {}

    def say(self, topic: str, state: str, *sentences: str) -> None:
        self.verdicts += [Verdict(topic, state, each) for each in sentences]

    def cell_tests(self) -> None:
        specification = self._study.specification
        if not self._study.columns and self._study.design.model.root.estimates_spread:
            return
        tests = CellTests(self._solved, self._cells)
        self._shape_test = shape = tests.common_shape()
        lack = tests.lack_of_fit()
        self.record |= {"common_shape": asdict(shape), "lack_of_fit": asdict(lack)}
        self.verdicts.append(Verdict.of("distribution", shape, not specification.sigma_effects))
        if self._study.columns:
            self.verdicts.append(Verdict.of("relationship", lack))

    def terms(self) -> None:
        refits = len(list(reductions(self._study)))
        if refits * len(self._study.table.lower) > _MOST_ROWS_REFITTED:
            self.say(
                "relationship",
                "missing",
                phrase(
                    "Testing each term takes {} more fits of this size, so it is left to "
                    "{term_tests()}. With so many rows, the parameters' bounds say the same.",
                    refits,
                ),
            )
            return
        tests = term_tests(self._solved, self._cells)
        self.record["terms"] = {name: asdict(test) for name, test in tests.items()}
        for test in tests.values():
            self.say("relationship", "remark" if test.df else "missing", test.sentence)

    def residuals(self) -> None:
        """Under the model each unit's Cox-Snell residual is a standard exponential life."""
        table, ends = self._study.table, standardised_ends(self._solved)
        lower, upper, entry = hazards_at(self._solved, ends)
        live, units = table.count > 0, table.count.sum()
        first = int(np.where(live, upper - entry, np.inf).argmin())
        last = int(np.where(live, lower - entry, -np.inf).argmax())
        least, most = upper[first] - entry[first], lower[last] - entry[last]
        with np.errstate(divide="ignore"):
            chances = -np.expm1(units * np.array([-least, np.log(-np.expm1(-most))]))
        extremes = {
            "earliest": (first, table.upper[first], ends.upper[first], least, chances[0]),
            "latest": (last, table.lower[last], ends.lower[last], most, chances[1]),
        }
        self.record["residuals"], odd = {}, []
        for name, (row, time, z, hazard, chance) in extremes.items():
            self.record["residuals"][name] = {
                "time": float(time),
                "at": self._cells.condition(self._cells.code[row]),
                "standardised": float(z),
                "cox_snell": float(hazard),
                "p_value": float(chance),
            }
            if chance < _RARE:
                odd.append(self._oddity(name == "earliest", row, time, z, chance))
        usual = (
            "No unit failed much sooner or lasted much longer than the model allows: the earliest "
            f"failure has a standardised residual of {ends.upper[first]:.3g} (Cox-Snell "
            f"{least:.3g}), and the longest life {ends.lower[last]:.3g} ({most:.3g})."
        )
        self.say("distribution", "failed" if odd else "remark", *(odd or [usual]))

    def _oddity(self, early: bool, row: int, time: float, z: float, chance: float) -> str:
        where = self._cells.describe(self._cells.code[row])
        what = "failed by" if early else "lasted to"
        return (
            f"A unit{f' at {where}' if where else ''} {what} {figure(float(time))}, much "
            f"{'sooner' if early else 'longer'} than the model expects of any (standardised "
            f"residual {z:.3g}, p = {chance:.2g}). Check its record, and try another distribution."
        )

    def levels(self) -> None:
        cells = self._cells
        listed = self._study.profiles is None and 1 < cells.count <= _MOST_LEVELS_LISTED
        if not listed or not (alone := solve_cells(cells)).blocks:
            return
        table = self._level_table(alone)
        self.record["levels"] = [
            {"at": at, **row}
            for at, row in zip(
                cells.conditions.to_dict("records"), table.to_dict("records"), strict=True
            )
        ]
        notes = list(
            dict.fromkeys(spelt_out(r.code) + ": " + r.phrase for r in alone.reasons.values())
        )
        shown = pd.concat([cells.conditions, table], axis=1)
        self.tables.append(Section("Each level fitted alone", (), shown, notes))
        family = self._study.specification.family
        if family.has_threshold and self._shape_test and alone.count - len(alone.reasons) > 1:
            compared = compare_conditions(cells, alone, self._shape_test)
            section = comparison_section(compared)
            assert section.table is not None
            self.record["linear_acceleration"] = compared.table.to_dict("records")
            table = section.table.drop(columns=["status", "failures"])
            self.tables.append(section._replace(table=table, footnotes=compared.sentences[:-1]))

    def _level_table(self, alone: Solved) -> pd.DataFrame:
        own, name = parameter_table(alone), self._study.specification.family.spread_name
        columns = {
            "status": own["status"].to_numpy(),
            "failures": self._cells.failures.round().astype(int),
            "scale": np.exp(own["intercept"].to_numpy()),
        }
        if name in own:
            columns[name] = own[name].to_numpy()
        asked = estimands.about_life(alone.study, QUANTILE, _FRACTIONS, None, None)
        lives = answer(alone, asked, {}).values[..., 0]
        return pd.DataFrame(
            columns | {f"B{100 * p:g}": lives[:, k] for k, p in enumerate(_FRACTIONS)}
        )
