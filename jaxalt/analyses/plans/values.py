"""Planning values, as a user states them or as an earlier fit gives them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.analyses.plans.premises import Premises
from jaxalt.errors import DataError, unknown_name
from jaxalt.inference.estimation.parameters import reported_values
from jaxalt.inference.prediction.bound_options import read_count
from jaxalt.models.families import FAMILIES, Distribution
from jaxalt.results.fit import Fit
from jaxalt.results.opening import assumed_values
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.study.assumptions import Assumptions
from jaxalt.study.degradation.design import DriftDesign
from jaxalt.study.design import Design
from jaxalt.study.lots import lots_with_units
from jaxalt.study.modes.specification import CompetingRisksSpecification
from jaxalt.study.specification import Specification, Stresses, specify
from jaxalt.tables.columns.labels import label_text, sorted_labels
from jaxalt.tables.columns.stresses import read_stress
from jaxalt.tables.columns.table import Table
from jaxalt.tables.conditions import AT, Conditions, read_conditions
from jaxalt.tables.records import StressColumn
from jaxalt.text import as_text

_MOST_LOTS = 1000


class PlanningValues:
    """A model and a guess at its parameters, for planning a test when there is no earlier fit.

    `stresses`, `distribution`, `interactions`, `sigma` and `fixed` are as in `jaxalt.fit`, and
    `parameters` goes by the names of `fit.parameters`. In place of the intercept, give one point
    that you know: the share `p` of the units has failed by the time `life`, at the condition `at`.

    The parameters in `fixed` are true, and the planned analysis also takes them as known.
    """

    def __init__(
        self,
        stresses: Stresses = None,
        distribution: str | Distribution = "weibull",
        parameters: Mapping[str, float] | None = None,
        *,
        life: float | None = None,
        p: float | None = None,
        at: Conditions = None,
        interactions: Sequence[Sequence[str]] | None = None,
        sigma: Stresses = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        specification = specify(stresses, distribution, interactions, sigma, fixed)
        given = _read_parameters(parameters, dict(specification.fixed))
        columns, warnings = complete_columns(specification, given)
        anchored = life is not None or p is not None or at is not None
        if anchored and "intercept" in given:
            raise DataError("Give either the intercept or a known life, not both.")
        if anchored and (life is None or p is None):
            raise DataError(
                "A known life needs both life= and p= (--known-life, --known-percent): life=1000, "
                "p=0.1 says that 10% fail by time 1000."
            )
        anywhere = {name: _ordinary(column) for name, column in columns.items()}
        design = Design(specification, columns, anywhere)
        values = _complete(design, given | ({"intercept": 0.0} if anchored else {}))
        known = one_condition(at, columns, {}, "The known life")[0] if anchored else {}
        self._premises = Premises(specification, columns, values, tuple(warnings), known)
        if anchored:
            log_life = self._premises.about(known).log_life(read_share(p, "p"), known)[0]
            values["intercept"] = math.log(read_positive(life, "life")) - log_life

    @property
    def parameters(self) -> pd.Series:
        """All of them, the intercept too, under the names of `fit.parameters`."""
        return pd.Series(self._premises.parameters, name="value").rename_axis("parameter")

    def __repr__(self) -> str:
        return as_text([self._premises.section()])


def premises_of(truth: Fit | PlanningValues, lots: int | None = None) -> Premises:
    if lots is not None and not (isinstance(truth, Fit) and study_of(truth).specification.lot):
        raise DataError(
            "lots= (--lots) is for planning from a fit with lot= (--lot). Leave it out."
        )
    if isinstance(truth, PlanningValues):
        return truth._premises
    if not isinstance(truth, Fit):
        raise DataError(
            "Planning starts from one Fit, or from jaxalt.planning.PlanningValues(...), not "
            f"from a {type(truth).__name__}."
        )
    study, specification = study_of(truth), study_of(truth).specification
    if isinstance(specification, CompetingRisksSpecification):
        specification = replace(specification, competing=True)
    elif isinstance(specification, Assumptions):
        own = {each.name: getattr(specification, each.name) for each in fields(Specification)}
        specification = Specification(**own)
    if specification.lot:
        lots = int(lots_with_units(study).sum()) if lots is None else read_count(lots, "lots")
        if not 2 <= lots <= _MOST_LOTS:
            raise DataError(
                f"A plan takes 2 to {_MOST_LOTS:,} lots, not {lots:,}. Give lots= (--lots)."
            )
    estimates = reported_values(solved_of(truth).blocks[0], slice(None))[0][0].tolist()
    values = dict(zip(study.design.reported.names, estimates, strict=True))
    if not np.isfinite(estimates).all():
        raise DataError(
            "This test showed no failure or no drift, so it gives only a bound, and no values to "
            "plan from. State them with PlanningValues (--parameter), or plan a demonstration."
        )
    if values.get("threshold_ratio") == 0:  # its data showed no minimum life
        specification = replace(specification, family=FAMILIES["weibull"])
        del values["threshold_ratio"]
    warnings = tuple(
        f"The fit has {name} = 0, so the plan takes that spread to be known to be 0. To allow for "
        "one, fit again with that parameter in fixed= (--fixed)."
        for name, value in values.items()
        if name.endswith("_sigma") and value == 0 and name not in assumed_values(study)
    )
    if specification.prior:
        specification = replace(specification, prior=())
        sentence = "The plan takes the posterior medians as true, and its analysis to use no prior."
        warnings += (sentence,)
    unit, tested = study.table.time_unit, study.tested
    gauge = study.design.gauge if isinstance(study.design, DriftDesign) else None
    return Premises(
        specification, study.columns, values, warnings, {}, unit, tested, lots or 0, gauge
    )


def read_positive(value: Any, name: str, above: float = 0.0) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < np.inf:
        raise DataError(f"{name} must be one finite number above {above:g}; it is {value!r}.")
    return float(value)


def read_share(value: Any, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise DataError(
            f"{name} must be one number between 0 and 1, such as 0.1 for 10%; it is {value!r}."
        )
    return float(value)


def one_condition(
    at: Conditions,
    columns: Mapping[str, StressColumn],
    tested: Mapping[str, tuple[float, float]],
    purpose: str,
    option: str = AT,
) -> tuple[dict[str, np.ndarray], list[str]]:
    try:
        values, warnings = read_conditions(at, list(columns.values()), tested, option)
    except DataError as error:
        raise DataError(f"{purpose}: {error}") from None
    if (count := max(map(len, values.values()), default=1)) > 1:
        raise DataError(f"{purpose} is at one condition, but {count} were given.")
    return values, warnings


def _read_parameters(given: Any, fixed: dict[str, float]) -> dict[str, float]:
    if isinstance(given, pd.DataFrame) and "estimate" in given:
        given = given["estimate"]
    if not isinstance(given, Mapping | pd.Series | None):
        raise DataError(
            f"parameters maps names to values, as in {{'temp_c': 0.7, 'shape': 2}}, not {given!r}."
        )
    found = dict(fixed)
    for name, value in () if given is None else given.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise DataError(f"The value of {name!r} must be a finite number, not {value!r}.")
        if not math.isclose(found.setdefault(str(name), float(value)), value, rel_tol=1e-9):
            raise DataError(f"{name!r} is fixed at {fixed[name]:g} but given as {value:g}.")
    return found


def _complete(design: Design, given: dict[str, float]) -> dict[str, float]:
    """Every reported parameter, in order."""
    reported, given = design.reported, dict(given)
    logged = dict(zip(reported.names, reported.logged.tolist(), strict=True))
    for name, value in given.items():
        if name not in logged:
            raise unknown_name("parameter", name, logged)
        if logged[name]:
            read_positive(value, name)
    if design.specification.family.inverse_sigma_is_shape and "shape" in logged:
        for one, other in (("sigma", "shape"), ("shape", "sigma")):
            if (
                one in given
                and abs(given.setdefault(other, 1 / given[one]) * given[one] - 1) > 1e-9
            ):
                raise DataError("A Weibull's shape is 1/sigma, and these disagree. Give only one.")
        logged.pop("sigma")
    if missing := [name for name in logged if name not in given]:
        hint = ""
        if "intercept" in missing:
            hint = (
                " In place of the intercept, you can give a known life with life=, p= and at= "
                "(--known-life, --known-percent, --known-at)."
            )
        raise DataError(f"There is no planning value for {', '.join(map(repr, missing))}.{hint}")
    return {name: given[name] for name in reported.names}


def _ordinary(column: StressColumn) -> Any:
    """A value that is inside every domain, and plausible in any unit."""
    return np.array({"temperature": 320.0, "number": 50.0, "category": 0}[column.kind])


def complete_columns(
    specification: Specification, parameters: Mapping[str, float]
) -> tuple[dict[str, StressColumn], list[str]]:
    """Units come from the names, as from a table's headers, and levels from the parameters."""
    columns, warnings = {}, []
    for column in specification.columns():
        name = column.name
        if column.kind != "category":
            table = Table(pd.DataFrame({name: [float(_ordinary(column))]}))
            columns[name] = read_stress(table, 0, column)[0]
            warnings += table.warnings
            continue
        effects = [
            e for e in specification.effects + specification.sigma_effects if e.stress == name
        ]
        pattern = re.compile(rf"(?:log_sigma\[)?{re.escape(name)}\[([^\]]*)\]\]?")
        levels = {found[1] for key in parameters if (found := pattern.fullmatch(key))}
        if not levels or any(effect.option is None for effect in effects):
            raise DataError(
                f"Planning values for the category {name!r} name its baseline, as in "
                f"'category:old', and give a parameter such as '{name}[new]' for each other level."
            )
        levels |= {label_text(effect.option) for effect in effects}
        columns[name] = replace(column, levels=sorted_labels(levels))
    return columns, warnings
