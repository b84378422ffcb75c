"""What `jaxalt fit` and `jaxalt predict` print and write."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from jaxalt.cli import options as shared
from jaxalt.cli.terminal import show_json, show_warnings
from jaxalt.engine.activity import doing
from jaxalt.errors import DataError, FitError
from jaxalt.findings import Finding, messages

if TYPE_CHECKING:
    import pandas as pd

    from jaxalt.results.fit import Fit
    from jaxalt.results.fits import Fits
    from jaxalt.text import Section

_MOST_REASONS_SHOWN = 10
_MOST_FAILURES_FORESEEN = 1000  # the report on a much larger test has no bootstrap


@dataclass(frozen=True)
class Result:
    sections: list["Section"]
    record: dict[str, Any]
    warnings: list[str]
    fitted: bool = True

    @classmethod
    def of(
        cls, sections: list["Section"], record: dict, findings: list[Finding], fitted: bool = True
    ) -> "Result":
        done = record.get("bounds", {}).get("method") == "bootstrap"
        codes = {(each.calibrated() if done else each).message: each.code for each in findings}
        diagnostics = [{"code": code, "message": message} for message, code in codes.items()]
        return cls(sections, record | {"diagnostics": diagnostics}, list(codes), fitted)

    def show(self, as_json: bool) -> None:
        from jaxalt.text import as_text

        if as_json:
            show_json(self.record | {"warnings": self.warnings})
        else:
            print(as_text(self.sections))
        show_warnings(self.warnings)
        if not self.fitted:
            raise FitError("None of the groups has an estimate. Each one's status says why.")


def point_to(findings: list[Finding]) -> list[str]:
    """Each is printed once, on standard error. The answer only says that there are some."""
    count = len(messages(findings))
    some = "warning" if count == 1 else f"{count} warnings"
    why = "The model failed a check. " if any(each.is_failed_check for each in findings) else ""
    return [f"{why}Read the {some} before relying on this."] if count else []


@dataclass(frozen=True)
class CommandRequest:
    """The predictions and files that were asked for."""

    use: dict[str, Any] | None
    mission: "pd.DataFrame | None"
    percent: list[float] | None  # as fractions
    t: list[Any]  # numbers, or text with a unit
    bounds: Any
    output: str | None
    report: str | None
    as_json: bool
    inputs: list[str | None]
    title: str | None = None
    decisions: Any = None  # the `Decisions`
    page: dict[str, Any] | None = None  # what the report is asked, if that is more than the text

    def for_page(self) -> dict[str, Any]:
        asked = {"at": self.use, "mission": self.mission, "p": self.percent, "t": self.t}
        return self.page or asked | (self.decisions.options if self.decisions else {})

    @property
    def p(self) -> list[float]:
        from jaxalt.results.summary import FRACTIONS

        return self.percent or list(FRACTIONS)

    def of_fit(self, fit: "Fit", checked: bool, amend: Callable | None = None) -> Result:
        """`amend` adds to the summary what a kind of model is asked besides."""
        from jaxalt.engine.compiling import precompiling
        from jaxalt.inference.prediction import answers, estimands
        from jaxalt.objectives.quantities import QUANTILE
        from jaxalt.results.predictions import description_of, solved_of

        def calibrate() -> None:
            estimand = estimands.about_life(solved.study, QUANTILE, 0.01, self.use, self.mission)
            answers.answer(solved, estimand, self.bounds | {"method": "bootstrap"})

        solved = solved_of(fit)
        calibrated = self.report is not None and fit.failures < _MOST_FAILURES_FORESEEN
        calibrated &= not solved.specification.prior and not solved.blocks[0].model.slow_to_refit
        with precompiling(
            *([calibrate] if calibrated else []), *([description_of(fit).checks] if checked else [])
        ):
            return self._of_fit(fit, checked, amend)

    def _of_fit(self, fit: "Fit", checked: bool, amend: Callable | None) -> Result:
        import pandas as pd

        from jaxalt.results.opening import what_to_give
        from jaxalt.results.predictions import description_of, study_of
        from jaxalt.study.durations import times_in, unit_asked

        self.check_conditions(fit)
        with doing("working out the bounds"), times_in(study_of(fit), unit_asked(self.t)):
            summary = description_of(fit).summarise(
                self.use, self.p, self.t, self.mission, self.bounds
            )
            summary = amend(summary) if amend else summary
        record, last_sections = summary.record, []
        if not summary.opening and study_of(fit).columns:
            summary.opening.extend(
                ["No conditions of use were given.", what_to_give(study_of(fit))]
            )
        if checked:
            with doing("checking the model"):
                checks = description_of(fit).checks()
            record["checks"], last_sections = checks.record, checks.sections()
            summary = summary._replace(warnings=checks.added_to(summary.warnings))
        if self.output is not None:
            rows = [
                {"quantity": "parameter", "parameter": name, **row}
                for name, row in summary.parameters.to_dict("index").items()
            ]
            table = pd.json_normalize(rows + record["predictions"], sep=" ")
            last = list(summary.parameters.columns)
            self.write(fit, table[[n for n in table if n not in last] + last], record["bounds"])
        self.write_report(fit)
        sections = summary.sections(point_to(summary.warnings)) + last_sections
        return Result.of(sections, record, summary.warnings)

    def of_fits(self, fits: "Fits", amend: Callable | None = None) -> Result:
        from jaxalt.results.opening import state_terms
        from jaxalt.results.overview import overview
        from jaxalt.results.predictions import description_of, study_of
        from jaxalt.study.words import group_name
        from jaxalt.text import Section

        self.check_conditions(fits)
        found = overview(fits, self.use, self.p, self.t, self.mission, self.bounds)
        found, reasons = amend(found) if amend else found, fits.reasons
        if self.output is not None:
            self.write(
                fits, found.table.assign(reason=reasons.reindex(found.table.index)), found.details
            )
        self.write_report(fits)
        sections = [
            Section(description_of(fits).headline(), study_of(fits).table.notes),
            *found.sections,
        ]
        if len(reasons):
            shown = [
                f"{group_name(group)}: {why}"
                for group, why in reasons[:_MOST_REASONS_SHOWN].items()
            ]
            shown += ["--output and --json give the rest."] if len(reasons) > len(shown) else []
            sections.append(Section("Groups without an estimate", shown))
        record = {"groups": found.records() if self.as_json else [], "bounds": found.details}
        record |= {"life_ratio": found.ratio} if found.ratio else {}
        warnings = list(found.warnings)
        if len(reasons):
            lacking = f"{len(reasons):,} of {len(fits):,} groups have no estimate."
            warnings.insert(0, Finding("without_estimate", lacking))
        if found.opening:
            terms = state_terms(study_of(fits), [], [found.use, *found.reached], self.mission)
            sections.insert(0, Section("", [" ".join(found.opening + terms), *point_to(warnings)]))
        return Result.of(sections, record, warnings, len(reasons) < len(fits))

    def check_conditions(self, fitted: "Fit | Fits") -> None:
        from jaxalt.results.predictions import study_of

        if (
            (self.t or self.percent)
            and study_of(fitted).columns
            and self.use is None
            and self.mission is None
        ):
            raise DataError(
                "--percent and --at-time need the conditions of use. Give each with --use."
            )

    @doing("writing the results")
    def write(self, fitted: "Fit | Fits", table: "pd.DataFrame", details: dict[str, Any]) -> None:
        from jaxalt.tables.output import write_table

        assert self.output is not None
        if self.output.casefold().endswith(".xlsx"):  # it is read without the command at hand
            stated = self._stated(fitted, details)
            table = table.assign(**{n: value for n, value in stated.items() if n not in table})
            table = table.fillna({"method": stated["method"]})  # a forecast names its own
        write_table(table, self.output, inputs=self.inputs)

    def _stated(self, fitted: "Fit | Fits", details: dict[str, Any]) -> dict[str, Any]:
        """How the bounds were made, and for which conditions."""
        from jaxalt.analyses.decisions.decision import conditions_of
        from jaxalt.results.predictions import study_of
        from jaxalt.study.priors import say_priors
        from jaxalt.study.words import time_unit

        study, stated = study_of(fitted), {}
        for name in ("confidence", "side", "method"):
            if (value := details.get(name, self.bounds.get(name))) is not None:
                stated[name] = ", ".join(map(str, value)) if isinstance(value, tuple) else value
        uses = conditions_of(study, self.use, self.mission) if self.use else []
        if len(uses) == 1:
            stated |= {f"at {name}": value for name, value in uses[0].items()}
        if self.decisions and self.decisions.forecast and study.table.group is not None:
            stated["method of forecast"] = "posterior" if study.specification.prior else "bootstrap"
        if self.mission is not None:
            stated["mission"] = os.path.basename(self.mission.attrs.get("source") or "-")
        if priors := say_priors(study):
            stated["prior"] = "; ".join(priors)
        return stated | ({"time unit": unit} if (unit := time_unit(study)) else {})

    @doing("making the report")
    def write_report(self, fitted: "Fit | Fits") -> None:
        if self.report is None:
            return
        from jaxalt.show.report.report import report

        shown = ("confidence", "resamples", "seed", "plan", "method")
        options = {name: self.bounds[name] for name in shown if name in self.bounds}
        report(fitted, self.report, title=self.title, **self.for_page(), **options)


def wanted(
    use: list[str] | None,
    mission: str | None,
    percent: Sequence[str | float] | None,
    at_time: Sequence[str | float] | None,
    bounds: Any,
    as_json: bool,
    inputs: list[str | None],
    title: str | None = None,
    **outputs: str | None,
) -> CommandRequest:
    """Check every file to be written before any long work."""
    from jaxalt.tables.files.reader import read
    from jaxalt.tables.output import check_table_path, check_writable

    stated = bounds["plan"]
    plan = stated.attrs.get("source") if hasattr(stated, "attrs") else None
    inputs = ["/dev/stdin" if name == "-" else name for name in [*inputs, mission, plan]]
    taken: dict[str, str] = {}
    for flag, path in outputs.items():
        if path is not None:
            (check_table_path if flag == "output" else check_writable)(path, inputs=inputs)
            if (other := taken.setdefault(os.path.realpath(path), flag)) != flag:
                raise DataError(
                    f"--{other} and --{flag} both name {path!r}. Give each its own file."
                )
    return CommandRequest(
        shared.conditions(use),
        None if mission is None else read(mission),
        shared.fractions(percent),
        [float(t) if re.fullmatch(r"[-+.\de]*\d", str(t)) else t for t in at_time or ()],
        bounds,
        outputs.get("output"),
        outputs.get("report"),
        as_json,
        inputs,
        title,
    )
