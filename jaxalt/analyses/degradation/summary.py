"""What an engineer wants to read about a degradation fit."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cached_property

import numpy as np
import pandas as pd

from jaxalt.analyses.degradation import checks
from jaxalt.analyses.degradation.cautions import RARE, misfits, of_copies
from jaxalt.analyses.degradation.estimands import about_property
from jaxalt.analyses.degradation.residuals import ResidualTests, residual_table
from jaxalt.engine import resources
from jaxalt.findings import Finding, without
from jaxalt.inference.checks.review import Checked, Verdict
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.drift_attempts import gaps
from jaxalt.inference.estimation.estimates import of_data_alone
from jaxalt.inference.estimation.readings import Units
from jaxalt.inference.group_findings import Caution
from jaxalt.inference.likelihood_ratio import chi_square_tail
from jaxalt.inference.prediction.answers import COLUMNS
from jaxalt.inference.prediction.beyond_readings import progress, stops_short
from jaxalt.inference.prediction.bound_options import Request
from jaxalt.phrases import phrase
from jaxalt.results.cautions import FEW, of_lots, optimistic
from jaxalt.results.description import ENOUGH_FOR_FISHER, Description
from jaxalt.results.equations import ModelText, say_fixed, write_model
from jaxalt.results.summary import Summary, Wanted, prediction_record
from jaxalt.study import words
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.degradation.specification import OWN
from jaxalt.study.study import Study
from jaxalt.text import Section, figure

_DRIFTS = {
    "linear": "rate * t",
    "sqrt": "rate * sqrt(t)",
    "power": "rate * t^{exponent:.7g}",
    "plateau": "{height:.7g} * (1 - exp(-rate * t))",
    OWN: "path(rate * t)",
}


def limits(solved: Solved) -> np.ndarray:
    """Each data set's limit as a value of the property. As a fraction, it needs an estimate."""
    specification = drift_design(solved.study).specification
    found = np.full(solved.count, np.nan if specification.limit is None else specification.limit)
    for block in solved.blocks if specification.limit is None else ():
        design, vectors = drift_design(block), block.estimate.parameters
        standard = block.values["new"] + gaps(block, vectors)
        found[block.members] = specification.unscaled(design.gauge.scaled(standard))
    return found


def limit_text(solved: Solved) -> str:
    """As in "falls below 40"."""
    design = drift_design(solved.study)
    moves = "rises above" if design.gauge.step > 0 else "falls below"
    if (fraction := design.specification.limit_fraction) is None:
        return f"{moves} {words.number(limits(solved)[0], 10)}"
    if design.model.own_start:
        return f"{moves} {words.percent(fraction)} of its own value when new"
    value = words.number(limits(solved)[0])
    return f"{moves} {words.percent(fraction)} of its median when new, which is {value}"


def _first_readings(study: Study) -> np.ndarray:
    """For each row, the earliest of its unit."""
    table = study.table
    keys = [table.extra["unit"]] + ([] if table.group is None else [table.group])
    return table.extra["reading"][pd.Series(table.lower).groupby(keys).transform("idxmin")]


class DriftDescription(Description):
    """A unit has failed if it was ever seen past the limit. Bounds rest on units, failed or not."""

    name = "Degradation"

    @cached_property
    def units(self) -> tuple[np.ndarray, np.ndarray]:
        table, design = self.study.table, drift_design(self.study)
        limit = limits(self.solved)[0 if table.group is None else table.group]
        way, fraction = np.sign(design.gauge.step), design.specification.limit_fraction
        if design.model.repeated and design.model.own_start and fraction is not None:
            limit = fraction * _first_readings(self.study)
        past = (way * (table.extra["reading"] - limit) >= 0) & (
            way * table.extra.get("side", 0) >= 0
        )
        if not design.model.repeated:
            return table.count, table.count * past
        rows, first = Units(self.study).by_unit()
        units, failed = np.zeros((2, len(past)))
        units[rows[first]] = table.count[rows[first]]
        failed[rows[first]] = units[rows[first]] * np.logical_or.reduceat(past[rows], first)
        return units, failed

    def tally(self) -> dict[str, np.ndarray]:
        return {"readings": self.total(self.study.table.count)} | super().tally()

    @cached_property
    def misfits(self) -> list[Caution]:
        tested = of_data_alone(self.solved) if self.specification.prior else self.solved
        return of_copies(self.solved) + ([] if tested is None else misfits(tested))

    def doubts(self, estimates: Mapping[str, np.ndarray]) -> list[Caution]:
        return self.misfits + super().doubts(estimates)

    @property
    def _enough_units(self) -> int:
        """Curved paths and own starts need more; docs/bounds.md has the evidence."""
        model = drift_design(self.study).model
        return ENOUGH_FOR_FISHER if model.curved or (model.own_start and model.repeated) else FEW

    def _too_few(self, units: int) -> Finding:
        if self._enough_units == FEW:
            return optimistic(units, "unit")
        return optimistic(units, "unit", what="Fisher and likelihood bounds are too narrow")

    def of_sample(self) -> list[Caution]:
        (short, share, factor), units = progress(self.solved), self.total(self.units[0])
        drifts = np.zeros(self.solved.count, bool)  # without that, the bounds are exact
        for block in self.solved.blocks:
            drifts[block.members] = not block.no_drift
        few = np.flatnonzero((units < self._enough_units) & drifts)
        return [
            Caution("short_of_limit", short, lambda k: stops_short(share[k], factor[k])),
            Caution("few_units", few, lambda k: self._too_few(units[k])),
            *(c._replace(numbers=c.numbers[drifts[c.numbers]]) for c in of_lots(self.solved)),
        ]

    def doubt_fisher(self) -> Finding | None:
        units = self.facts.failures + self.facts.censored
        return (
            optimistic(units, "unit") if self._enough_units <= units < ENOUGH_FOR_FISHER else None
        )

    def data_section(self) -> Section:
        study, table, facts = self.study, self.study.table, self.facts
        repeated, (units, failed) = drift_design(study).model.repeated, self.units
        read = f"{table.count.sum():,.0f} readings of " if repeated else ""
        title = (
            f"{'Repeated' if repeated else 'Destructive'} degradation fit: {read}"
            f"{facts.failures + facts.censored:,} units, {facts.failures:,} seen past the limit"
        )
        cell, conditions = study.cells()
        if not repeated and (unaged := table.lower == 0).any():
            cell = np.where(unaged, len(conditions), cell)
            names = dict.fromkeys(conditions.columns, "unaged")
            conditions = pd.concat(
                [conditions.astype(object), pd.DataFrame([names])], ignore_index=True
            )
        if conditions.columns.empty:
            return Section(title, table.notes)
        counts = {"units": units, "readings": table.count, "past the limit": failed}
        if "side" in table.extra:
            counts["bounds"] = table.count * (table.extra["side"] != 0)
        if not repeated:
            del counts["readings"]
        shown = {name: np.bincount(cell, each).round().astype(int) for name, each in counts.items()}
        last = pd.Series(table.lower).groupby(cell).max().to_numpy()
        return Section(title, table.notes, conditions.assign(**shown, **{"last age": last}))

    def model_text(self, estimates: pd.Series) -> ModelText:
        design = drift_design(self.study)
        specification, name = design.specification, design.specification.measured
        if self.solved.blocks[0].no_drift:
            fails = f"A unit fails when its {name} {limit_text(self.solved)}."
            return ModelText([], [f"No drift is estimated. {fails}"], [], [])
        in_life = estimates.copy()
        in_life["intercept"] = -estimates["log_rate"]
        text = write_model(self.study, in_life, "ln(1/rate)")
        height = abs(estimates.get("plateau", 0.0) - estimates["intercept"])
        drift = _DRIFTS[specification.path].format(
            exponent=estimates.get("exponent"), height=height
        )
        start = phrase(" + {start_sigma} * s") if design.model.own_start else ""
        left = f"ln({name})" if specification.scale == "log" else name
        sign, limit = "+" if design.gauge.step > 0 else "-", limit_text(self.solved)
        text.equations.insert(
            0, f"{left} = {estimates['intercept']:.7g} {sign} {drift}" + start + " + sigma * e"
        )
        if design.model.repeated:
            text.equations[1] += phrase(" + {unit_sigma} * u")
            text.meanings.append(
                "e is a normal error of measuring, and u a normal effect of each unit. A unit "
                f"fails when its {name}, without that error, {limit}."
            )
        else:
            text.meanings.append(
                f"e is normal, and differs between units. A unit fails when its {name} {limit}."
            )
        if design.model.own_start:
            whose = "lot" if design.model.lots else "unit"
            text.meanings.append(
                f"s is a normal effect of each {whose}, which shifts its whole path."
            )
        exponent = estimates.get("exponent", specification.exponent)
        if exponent != 1 and design.all_terms:
            text.remarks.append(
                "The coefficients, and so the activation energies, are those of the rate. Those of "
                f"life are {1 / exponent:.4g} times as large."
            )
        text.remarks.extend(say_fixed(dict(specification.assumed)))
        return text

    def complete(self, summary: Summary, wanted: Wanted) -> Summary:
        study, predictor = self.study, wanted.predictor
        specification = drift_design(study).specification
        extra = []
        if wanted.p and wanted.uses:
            p, records = wanted.p[0], summary.record["predictions"]
            predictor.lead_with(p, [each["estimate"] for each in records if each.get("p") == p])
            predictor.found = without(predictor.found, "infinite_mean")
        if wanted.t and wanted.uses:
            (found,) = predictor.ask(
                about_property(study, wanted.t, wanted.at, wanted.mission, 0.5)
            )
            for use, answers in zip(
                wanted.uses, found.reshape(len(wanted.uses), -1, 4), strict=True
            ):
                where = words.place_text(study, use, wanted.mission is not None)
                title = f"Median {specification.measured} {where}".rstrip()
                table = pd.DataFrame(answers, columns=COLUMNS)
                table.insert(0, "age", wanted.t)
                extra.append(Section(f"{title}, with {predictor.bounds_name}", (), table))
                summary.record["predictions"] += [
                    prediction_record("property", t, use, each)
                    for t, each in zip(wanted.t, answers, strict=True)
                ]
        settings = specification.settings()
        record = {key: value for key, value in summary.record.items() if key != "distribution"}
        record |= {key: settings[key] for key in ("measured", "scale", "path", "limit_fraction")}
        failure = f"A unit has failed once its {specification.measured} {limit_text(self.solved)}."
        return summary._replace(
            extra=extra,
            remarks=[failure] if summary.opening else [],
            record=record | {"limit": float(limits(self.solved)[0])},
        )

    def make_checks(self) -> Checked:
        solved, study, checked = self.solved, self.study, Checked([], [], {})
        if solved.blocks[0].no_drift:
            return checked
        with resources.using(device=solved.device):
            levels, residuals = checks.Levels(solved), residual_table(solved)
        if study.columns:
            checked.record["lack_of_fit"] = asdict(test := levels.test())
            checked.verdicts.append(Verdict.of("relationship", test))
        if study.columns and not levels.obstacle:
            table = levels.table(Request()).reset_index(allow_duplicates=True)
            checked.record["rates"] = table.to_dict("records")
            title = "Each level's own rate, with 95% Fisher bounds, and that of the relationship"
            checked.tables.append(Section(title, (), table))
        odd = _odd_reading(study, residuals)
        if (chance := ResidualTests(solved).path()[0]) >= RARE:  # else it is among the warnings
            fits = f"The readings follow the path (p = {chance:.2g})."
            checked.verdicts.append(Verdict("path", "passed", fits))
        checked.record["path_p_value"] = float(chance)
        usual = "No reading lies much farther from its path than the model allows."
        checked.verdicts.extend(
            Verdict("path", "failed" if odd else "passed", each) for each in odd or [usual]
        )
        return checked


def _odd_reading(study: Study, residuals: pd.DataFrame) -> list[str]:
    z, side = residuals["standardised"].to_numpy(), study.table.extra.get("side", 0)
    z = np.where(
        (z * side >= 0) & (study.table.count > 0), z, 0.0
    )  # a bound may hide a usual value
    row = int(np.abs(z).argmax())
    if (chance := len(z) * chi_square_tail(z[row] ** 2, 1)) >= RARE:
        return []
    age, reading, _, fitted = residuals.iloc[row, :4]
    at = {name: study.labelled(name, values[row]) for name, values in study.table.stresses.items()}
    where = words.place_text(study, at, False) if age else ""
    return [
        f"The reading {figure(reading)} at {words.time_text(study, age)} {where}".rstrip()
        + f" is far from the fitted {figure(fitted)} (standardised residual {z[row]:.3g}, p = "
        f"{chance:.2g}). Check its record, and try the other scale."
    ]
