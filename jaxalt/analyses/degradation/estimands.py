"""The property at an age and the stress for a life, as estimands."""

from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.prediction.beyond_readings import far_in_time
from jaxalt.inference.prediction.estimands import (
    Estimand,
    MakeArguments,
    about_life,
    in_situations,
    read_fraction,
)
from jaxalt.inference.prediction.stress_for_life import choose_effect, names_stress, read_lives
from jaxalt.models.records import pick
from jaxalt.models.relationships import BOLTZMANN
from jaxalt.models.transforms import IDENTITY, LOG
from jaxalt.objectives.degradation import PROPERTY, STRESS_FOR_LIFE, AlongStress
from jaxalt.objectives.quantities import HAZARD, SCORE
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.durations import read_times
from jaxalt.study.situations import of_conditions, read_situations
from jaxalt.study.study import Data, Study
from jaxalt.tables.columns.stresses import own_domain
from jaxalt.tables.conditions import Conditions, read_conditions
from jaxalt.tables.notation.units import from_kelvin

# The relationships whose inverse `StressForLife` has in closed form.
_INVERTED = ("linear", "sqrt", "power", "logit", "reciprocal", "arrhenius", "eyring")


def _with_extra(estimand: Estimand, extra: Callable[[Block, np.ndarray], Any]) -> Estimand:
    def for_block(block: Block) -> tuple[np.ndarray, MakeArguments]:
        known, make = estimand.for_block(block)
        return known, lambda at, numbers: make(at, numbers)._replace(extra=extra(block, numbers))

    return estimand._replace(for_block=for_block, at_start=None)


def about_property(study: Study, t: Any, at: Conditions, mission: Data | None, p: Any) -> Estimand:
    design = drift_design(study)
    known = NormalDist().inv_cdf(read_fraction(p)), *design.gauge
    estimand = about_life(study, SCORE, t, at, mission)
    return _with_extra(estimand, lambda _, numbers: np.tile(known, (len(numbers), 1)))._replace(
        quantity=PROPERTY, transforms=LOG if design.specification.scale == "log" else IDENTITY
    )


class StressForLife:
    """It is bounded on the scale that straightens the relationship, in steps up from a level."""

    def __init__(self, study: Study, life: Any, at: Conditions, p: Any, stress: str | None) -> None:
        self._study, self.effect = study, choose_effect(study, at, stress)
        name, column = self.effect.stress, study.columns[self.effect.stress]
        if self.effect.relationship.name not in _INVERTED:
            raise DataError(
                f"A degradation fit cannot invert your own transform of {name!r}. Put its values "
                "in a column, fit that as 'linear', and find that column's value for the life."
            )
        lives, z = read_lives(study, life), NormalDist().inv_cdf(read_fraction(p))
        others = [each for each in study.columns.values() if each is not column]
        if isinstance(at, Mapping):
            at = {key: value for key, value in at.items() if not names_stress(key, name)}
        values, doubts = read_conditions(at, others, study.tested)
        self._held = held = {n: study.labelled(n, v) for n, v in values.items()}

        low = study.tested[name][0]
        high = min(low + 0.1 * abs(low) + 1, (low + own_domain(column)[1]) / 2)
        self._from, to = study.design.transform(self.effect, {name: np.array([low, high])})
        self._sign, span = np.sign(to - self._from), abs(to - self._from)
        bent = self.effect.relationship.offset is not None  # -ln T is ln(1/kT) but for a constant
        ends = [read_situations(study, held | {name: value}, None) for value in (low, high)]

        def along(block: Block, numbers: np.ndarray) -> AlongStress:
            one, other = (pick(end.steady(block.design), numbers // len(lives)) for end in ends)
            offset = (
                np.zeros(len(numbers)) if one.offset is None else (other.offset - one.offset)[:, 0]
            )
            offset = offset - (np.log(to / self._from) if bent else 0.0)
            change = np.column_stack([(other.terms - one.terms)[..., 0], offset]) / span
            bend = np.full(len(numbers), self._sign / self._from if bent else 0.0)
            return AlongStress(np.full(len(numbers), z), change, bend)

        estimand = in_situations(ends[0], HAZARD, read_times(study, life))
        labels = {
            "life" if key == "t" else key: v for key, v in estimand.labels.items() if key != name
        }
        self.estimand = _with_extra(estimand, along)._replace(
            quantity=STRESS_FOR_LIFE,
            labels=labels,
            transforms=IDENTITY,
            warnings=(*of_conditions(doubts), *far_in_time(study, lives, "The stated life")),
        )

    def _stress_at(self, steps: np.ndarray) -> np.ndarray:
        effect, scaled = self.effect, self._from + self._sign * steps
        if effect.relationship.name == "linear":
            return scaled
        if effect.relationship.name == "sqrt":
            return np.where(scaled < 0, 0.0, scaled**2)
        if effect.relationship.name == "power":
            return np.exp(scaled)
        if effect.relationship.name == "logit":
            return 100 / (1 + np.exp(-scaled))
        factor = 1.0 if effect.relationship.name == "reciprocal" else BOLTZMANN
        own = 1 / (factor * np.maximum(scaled, 0.0))
        unit = self._study.columns[effect.stress].unit
        return from_kelvin(own, unit) if effect.kind == "temperature" else own

    def in_own_unit(self, solved: Solved, answers: np.ndarray) -> tuple[np.ndarray, list[Finding]]:
        """Rows of estimate, error and bounds as values of the stress, and warnings about them."""
        steps, nudge = answers[:, 0], 1e-4 * answers[:, 1]
        with np.errstate(all="ignore"):
            found = self._stress_at(answers)
            found[:, 1] = (self._stress_at(steps + nudge) - self._stress_at(steps - nudge)) / 2e-4
        name, (low, high) = self.effect.stress, own_domain(self._study.columns[self.effect.stress])
        inside = found[(found[:, 0] > low) & (found[:, 0] < high), 0]
        warnings = []
        lacking = np.isnan(steps.reshape(solved.count, -1)).any(1)
        for block in (block for block in solved.blocks if lacking[block.members].any()):
            why = "That fraction of the units may be past the limit when new."
            if block.model.curved:
                why += " Or the path may level off short of the limit."
            if block.no_drift:
                why = "Readings without drift show only a lower bound on life: use quantile()."
            warnings.append(Finding("no_stress_for_life", f"No stress gives that life. {why}"))
        if len(inside):
            held = {other: values[0] for other, values in self._held.items()}
            far = read_situations(self._study, held | {name: inside}, None).warnings
            warnings += [each for each in far if each.code == "far_extrapolation"]
        return found, warnings
