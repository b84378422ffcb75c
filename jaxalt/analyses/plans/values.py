"""What is taken to be true while a test is planned."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from numbers import Real
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.errors import DataError, unknown_name
from jaxalt.inference.estimation.lots import room_for_lots
from jaxalt.inference.estimation.parameters import from_origin, reported_values
from jaxalt.inference.kernels.plans.information import life_and_slope
from jaxalt.inference.prediction.bound_options import read_count
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.curves import location_on_host
from jaxalt.models.families import FAMILIES, Distribution
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.records import Stress, pick
from jaxalt.models.transforms import FOLDED, TRANSFORMS
from jaxalt.objectives.quantities import Arguments
from jaxalt.results.fit import Fit
from jaxalt.results.opening import assumed_values
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.study.assumptions import Assumptions
from jaxalt.study.degradation.design import DriftDesign, Gauge
from jaxalt.study.degradation.specification import DriftSpecification
from jaxalt.study.design import Design, StressValues, centred
from jaxalt.study.lots import lots_with_units
from jaxalt.study.modes.design import CompetingDesign, parameter_name
from jaxalt.study.modes.specification import CompetingRisksSpecification
from jaxalt.study.specification import Specification, Stresses, specify
from jaxalt.tables.columns.labels import label_text, sorted_labels
from jaxalt.tables.columns.stresses import read_stress
from jaxalt.tables.columns.table import Table
from jaxalt.tables.conditions import AT, Conditions, read_conditions
from jaxalt.tables.records import StressColumn
from jaxalt.text import Section, as_text, figure

_MOST_LOTS = 1000
_OF_LOTS = (LOT_SIGMA, "start_sigma")


class Truth(NamedTuple):
    """The planning values as the kernels take them, with terms measured from one condition."""

    design: Design
    model: Any
    origin: Any
    vector: np.ndarray
    lots: int = 0

    def stress(self, values: StressValues, shape: tuple[int, ...]) -> Stress:
        stress = centred(self.design.stress(values, shape), self.origin)
        if self.design.constants is None:
            return stress
        return stress._replace(constants=np.tile(self.design.constants, (*shape[:-1], 1)))

    @property
    def drifts(self) -> bool:
        """Whether the test records readings, and not failures."""
        return isinstance(self.design, DriftDesign)

    def location(self, values: StressValues, count: int, p: float = 0.01) -> np.ndarray:
        """ln(life), but for a constant. Modes have no one μ, so theirs is for the fraction `p`."""
        if isinstance(self.model, CompetingRisks):
            stress = self.stress({name: v[:, None] for name, v in values.items()}, (count, 1))
            return self._log_lives(Arguments(np.full(count, -math.log1p(-p)), stress))[0]
        own = self.model.unpack(self.vector)
        found = location_on_host(self.model, own, self.stress(values, (count,)))
        return found / (own.get("exponent", self.design.life_power) if self.drifts else 1.0)

    def question(self, p: float, at: StressValues) -> Arguments:
        return Arguments(np.array(-math.log1p(-p)), self.stress(at, (1,)))

    def log_life(self, p: float, at: StressValues) -> tuple[float, np.ndarray]:
        """The log of a quantile at one condition, and its derivatives in the parameters."""
        value, slope = self._log_lives(pick(self.question(p, at), None))
        return float(value[0]), slope[0]

    def _log_lives(self, questions: Arguments) -> tuple[np.ndarray, np.ndarray]:
        kernel, count = Kernel(life_and_slope, (self.model,)), len(questions.value)
        return run(kernel, count, slicing(questions), rows=1, shared=(self.vector,))


class Premises(NamedTuple):
    """The plain record behind planning values, or behind a fit that stands for them."""

    specification: Specification
    columns: dict[str, StressColumn]
    parameters: dict[str, float]
    warnings: tuple[str, ...] = ()
    known: StressValues = {}  # the condition of the known life
    time_unit: str | None = None  # this and `tested` come from a fit's data
    tested: Mapping[str, tuple[float, float]] = {}
    lots: int = 0  # over which each cell's units are spread
    gauge: Gauge | None = None  # of a degradation test's readings

    @property
    def modes(self) -> dict[str, "Premises"]:
        """Each failure mode's own. Without modes, there are none."""
        if not isinstance(self.specification, CompetingRisksSpecification):
            return {}
        return {
            name: self._replace(specification=own, parameters=_of_mode(name, self.parameters))
            for name, own in self.specification.by_name.items()
        }

    def in_median_lot(self) -> "Premises":
        def pooled(own: Any) -> Any:
            fixed = tuple(pair for pair in own.fixed if pair[0] != LOT_SIGMA)
            rest: Any = {"modes": tuple(map(pooled, own.modes))} if own.kind == "modes" else {}
            if own.lot and self.gauge:
                assumed = tuple(pair for pair in own.assumed if pair[0] not in _OF_LOTS)
                rest = {"assumed": assumed, "own_start": False}
            return replace(own, lot=None, fixed=fixed, **rest)

        return self._replace(specification=pooled(self.specification), lots=0)

    def _about_modes(self, condition: StressValues, known: Sequence[str]) -> Truth:
        own = [
            mode.about(condition, list(_of_mode(name, dict.fromkeys(known))))
            for name, mode in self.modes.items()
        ]
        designs, models, origins, vectors, _ = zip(*own, strict=True)
        whole = SimpleNamespace(**self._asdict(), typical=designs[0].typical)
        design = CompetingDesign(whole, designs, {})
        return Truth(design, CompetingRisks(models), origins, np.concatenate(vectors), self.lots)

    def about(self, condition: StressValues, known: Sequence[str] = ()) -> Truth:
        """Measured from the first of these conditions. The `known` terms are not estimated."""
        if self.modes:
            return self._about_modes(condition, known)
        first = {name: np.asarray(values)[:1] for name, values in condition.items()}
        specification, values = self.specification, self.parameters
        fixed = tuple((name, values[name]) for name in known if not name.startswith("log_sigma["))
        specification = replace(specification, fixed=specification.fixed + fixed)
        given: Any = specification, self.columns, {name: v[0] for name, v in first.items()}
        design = DriftDesign(self.gauge, False, *given) if self.gauge else Design(*given)
        model, reported, origin = design.model, design.reported, design.origin(first, 1)
        weights = from_origin(model, reported.weights[None].copy(), origin)[0]
        given = zip(reported.names, reported.transforms, strict=True)
        known_values = [TRANSFORMS[transform].forward(values[name]) for name, transform in given]
        # A fixed term has no place in the vector, and a Weibull's shape shares that of its sigma.
        places, vector = weights.any(0), design.held.copy()
        rows = np.unique(np.abs(weights), axis=0, return_index=True)[1]
        rows = rows[weights[rows].any(1)]
        wanted = (known_values - reported.constants)[rows]
        vector[places] = np.linalg.solve(weights[rows][:, places], wanted)
        if design.sigma_terms:
            names = [f"log_sigma[{term.name}]" for term in design.sigma_terms]
            held = [f"sigma_slopes[{k}]" for k, name in enumerate(names) if name in known]
            model = replace(model, fixed=(*model.fixed, *held))
        # A spread of 0 has no information, so it is taken as known.
        at_zero = (each.key for each in model.parameters if each.transform == FOLDED)
        at_zero = (key for key in at_zero if model.estimates(key) and not vector[model.places[key]])
        model = replace(model, fixed=(*model.fixed, *at_zero))
        if self.lots and not self.gauge:
            model = replace(model, lots=room_for_lots(self.lots))
        return Truth(design, model, pick(origin, 0), vector, self.lots)

    def section(self) -> Section:
        modes = self.modes.items()
        said = [f"{name}: {each}" for name, mode in modes for each in mode._sentences()]
        said = [*said, "A unit's first failure ends its test."] if modes else self._sentences()
        if self.lots:
            said.append(
                f"Each cell's units are spread evenly over {self.lots:,} new lots, and the life is "
                "for a unit from another. A plan that is scaled up takes more lots of this size."
            )
        return Section("Planning values", said)

    def _sentences(self) -> list[str]:
        specification = self.specification
        effects = dict.fromkeys(specification.effects + specification.sigma_effects)
        model = [specification.family.title, *(f"{e.stress}: {e.text}" for e in effects)]
        read, fixed = [], specification.fixed
        if isinstance(specification, DriftSpecification):
            model[0] = f"The {specification.path} path on the {specification.scale} scale"
            fixed += specification.assumed
            read = ["Each cell's units are shared evenly among its ages, and each is read once."]
            read = (
                ["Each unit is read at every age of its cell."] if specification.repeated else read
            )
        values = [f"{name} = {figure(value)}" for name, value in self.parameters.items()]
        sentences = ["; ".join(model), ", ".join(values)]
        if fixed:
            names = ", ".join(name for name, _ in fixed)
            sentences.append(f"Taken as known in the analysis too: {names}")
        return sentences + read


def _of_mode(mode: str, named: Mapping[str, Any]) -> dict[str, Any]:
    prefix = parameter_name(mode, "")
    return {key.removeprefix(prefix): v for key, v in named.items() if key.startswith(prefix)}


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
