"""What is taken to be true while a test is planned, and its form for the kernels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.inference.estimation.lots import room_for_lots
from jaxalt.inference.estimation.parameters import from_origin
from jaxalt.inference.kernels.plans.information import life_and_slope
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.curves import location_on_host
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.records import Stress, pick
from jaxalt.models.transforms import FOLDED, TRANSFORMS
from jaxalt.objectives.quantities import Arguments
from jaxalt.study.degradation.design import DriftDesign, Gauge
from jaxalt.study.degradation.specification import DriftSpecification
from jaxalt.study.design import Design, StressValues, centred
from jaxalt.study.modes.design import CompetingDesign, parameter_name
from jaxalt.study.modes.specification import CompetingRisksSpecification
from jaxalt.study.specification import Specification
from jaxalt.tables.records import StressColumn
from jaxalt.text import Section, figure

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
        return self.design.with_constants(stress, *shape[:-1])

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
        design = CompetingDesign(self, designs, {})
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
            once = "Each cell's units are shared evenly among its ages, and each is read once."
            each = "Each unit is read at every age of its cell."
            read = [each if specification.repeated else once]
        values = [f"{name} = {figure(value)}" for name, value in self.parameters.items()]
        sentences = ["; ".join(model), ", ".join(values)]
        if fixed:
            names = ", ".join(name for name, _ in fixed)
            sentences.append(f"Taken as known in the analysis too: {names}")
        return sentences + read


def _of_mode(mode: str, named: Mapping[str, Any]) -> dict[str, Any]:
    prefix = parameter_name(mode, "")
    return {key.removeprefix(prefix): v for key, v in named.items() if key.startswith(prefix)}
