"""What a command was asked to predict and to write, checked before any long work."""

import os
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from jaxalt.analyses.decisions.decision import conditions_of
from jaxalt.analyses.decisions.questions import Decisions
from jaxalt.analyses.decisions.ratios import split_pair
from jaxalt.cli import options as o
from jaxalt.cli.option_groups import Asking, Outputs
from jaxalt.engine.activity import doing
from jaxalt.errors import DataError
from jaxalt.inference.prediction.bound_options import read_request
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.study.priors import say_priors
from jaxalt.study.study import Study
from jaxalt.study.words import time_unit
from jaxalt.tables.files.reader import read
from jaxalt.tables.output import check_table_path, check_writable, write_table


@dataclass(frozen=True)
class CommandRequest:
    use: dict[str, Any] | None
    mission: pd.DataFrame | None
    decisions: Decisions  # with the fractions and the times
    bounds: Any
    outputs: Outputs
    inputs: list[str | None]

    @doing("writing the results")
    def write(self, study: Study, table: pd.DataFrame, details: dict[str, Any]) -> None:
        path = self.outputs.output
        assert path is not None
        if path.casefold().endswith(".xlsx"):  # it is read without the command at hand
            stated = self._stated(study, details)
            table = table.assign(**{n: value for n, value in stated.items() if n not in table})
            table = table.fillna({"method": stated["method"]})  # a forecast names its own
        write_table(table, path, inputs=self.inputs)

    def _stated(self, study: Study, details: dict[str, Any]) -> dict[str, Any]:
        """How the bounds were made, and for which conditions."""
        stated = {}
        for name in ("confidence", "side", "method"):
            if (value := details.get(name, self.bounds.get(name))) is not None:
                stated[name] = ", ".join(map(str, value)) if isinstance(value, tuple) else value
        use = self.decisions.of_new_units(study, split_pair(study, self.use)[0], self.mission).at
        if len(uses := conditions_of(study, use, self.mission) if use else []) == 1:
            stated |= {f"at {name}": value for name, value in uses[0].items()}
        if self.decisions.forecast and study.table.group is not None:
            stated["method of forecast"] = "posterior" if study.specification.prior else "bootstrap"
        if self.mission is not None:
            stated["mission"] = os.path.basename(self.mission.attrs.get("source") or "-")
        if priors := say_priors(study):
            stated["prior"] = "; ".join(priors)
        return stated | ({"time unit": unit} if (unit := time_unit(study)) else {})

    @doing("making the report")
    def write_report(self, fitted: Fit | Fits) -> None:
        if self.outputs.report is None:
            return
        from jaxalt.show.report.report import report

        options = {name: value for name, value in self.bounds.items() if name != "side"}
        options |= {"p": self.decisions.p or None, "t": self.decisions.t, **self.decisions.options}
        where: Any = {"at": self.use, "mission": self.mission, "title": self.outputs.title}
        report(fitted, self.outputs.report, **where | options)


def wanted(asking: Asking, bounds: Any, outputs: Outputs, *inputs: str | None) -> CommandRequest:
    read_request(bounds)
    plan = getattr(bounds.get("plan"), "attrs", {}).get("source")
    names = [*inputs, asking.mission, asking.fleet, asking.use_each, plan]
    names = ["/dev/stdin" if name == "-" else name for name in names]
    taken: dict[str, str] = {}
    for flag in ("output", "report", "save"):
        if (path := getattr(outputs, flag)) is not None:
            (check_table_path if flag == "output" else check_writable)(path, inputs=names)
            if (other := taken.setdefault(os.path.realpath(path), flag)) != flag:
                raise DataError(
                    f"--{other} and --{flag} both name {path!r}. Give each its own file."
                )
    times = [float(t) if re.fullmatch(r"[-+.\de]*\d", t) else t for t in asking.at_time or ()]
    use, mission = (
        o.conditions(asking.use),
        None if asking.mission is None else read(asking.mission),
    )
    decisions = Decisions.read(o.fractions(asking.percent), times, **asking.decisions())
    return CommandRequest(use, mission, decisions, bounds, outputs, names)
