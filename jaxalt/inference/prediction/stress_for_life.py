"""How hard a part may be run: the stress at which a fraction fails by a given life."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxalt.errors import DataError, unknown_name
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.prediction.answers import Answers, Reply, answer, index_for
from jaxalt.inference.prediction.beyond_readings import far_in_time
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.inference.prediction.estimands import (
    Estimand,
    MakeArguments,
    read_fraction,
    read_values,
)
from jaxalt.models.degradation import Degradation
from jaxalt.models.records import pick
from jaxalt.models.transforms import IDENTITY
from jaxalt.objectives.quantities import HAZARD, Arguments
from jaxalt.objectives.stress_at_life import NODES, STRESS_AT_LIFE, TO_SERIES
from jaxalt.phrases import phrase
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.design import centred
from jaxalt.study.durations import read_times
from jaxalt.study.lots import split_off_lots
from jaxalt.study.situations import Situations, far_out, of_conditions
from jaxalt.study.specification import Effect
from jaxalt.study.study import Study
from jaxalt.tables.columns.stresses import own_domain
from jaxalt.tables.conditions import Conditions, read_conditions
from jaxalt.tables.notation.headers import matching_columns
from jaxalt.tables.notation.units import from_kelvin

_REACHES = (3.5, 1.5, 0.6, 0.2, 0.0)  # beyond the tested range, on a scale like the logarithm's
_ACCURATE = 1e-8
_RUNAWAY = 1e6  # on the line: a search that got so far was following a level life


class StressRange:
    """One stress, mapped to a line on which -1 to 1 spans the tested range and well beyond.

    Where it can be, that is the scale that straightens the relationship, so Fisher bounds are
    symmetric on it. If the model `is_straight` there, the whole line has meaning.
    """

    def __init__(self, study: Study, effect: Effect, held: dict[str, np.ndarray], count: int):
        name, (least, most) = effect.stress, study.tested[effect.stress]
        self._effect, self._column = effect, study.columns[name]
        self._unit = (most - least) or abs(most) or 1.0
        self._low, self._high = own_domain(self._column)
        tested, shape = self._unbounded(np.array([least, most])), (count, len(NODES))
        for reach in _REACHES:  # a user's transform may have no value far out
            ends, harshest = tested + np.array([-1, 1]) * (reach + 1e-3), tested[1]
            if effect.relationship.inverse is not None:
                stresses = np.append(self._bounded(ends), most)
                *ends, harshest = study.design.transform(effect, {name: stresses})
            self._middle, self._half = (ends[1] + ends[0]) / 2, (ends[1] - ends[0]) / 2
            given = {n: v[:, None] for n, v in held.items()} | {name: self.stress(NODES)}
            self.values = {n: np.broadcast_to(v, shape) for n, v in given.items()}
            with np.errstate(all="ignore"):
                leaves = jax.tree.leaves(study.design.stress(self.values, shape))
                terms = np.vstack([each.reshape(-1, len(NODES)) for each in leaves])
                series = np.abs(terms @ TO_SERIES.T)
            if (series[:, -2:].sum(1) <= _ACCURATE * series.sum(1)).all():
                break
        self.harshest = (harshest - self._middle) / self._half
        self.is_straight = bool((series[:, 2:].sum(1) <= 1e-11 * series.sum(1)).all())

    def _unbounded(self, stress: np.ndarray) -> np.ndarray:
        if self._low == -np.inf:
            return np.arcsinh(stress / self._unit)
        room = 1.0 if self._high == np.inf else self._high - stress
        return np.log(np.maximum(stress - self._low, 1e-3 * self._unit) / room)

    def _bounded(self, scaled: np.ndarray) -> np.ndarray:
        if self._low == -np.inf:
            return np.sinh(scaled) * self._unit
        if self._high == np.inf:
            return self._low + np.exp(scaled)
        return self._low + (self._high - self._low) / (1 + np.exp(-scaled))

    @np.errstate(all="ignore")
    def stress(self, x: np.ndarray) -> np.ndarray:
        scaled, inverse = self._middle + self._half * x, self._effect.relationship.inverse
        if inverse is None:
            return self._bounded(scaled)
        is_heat = self._effect.kind == "temperature"
        return from_kelvin(inverse(scaled), self._column.unit) if is_heat else inverse(scaled)

    def rows(self, x: np.ndarray) -> np.ndarray:
        """Estimates, errors and bounds as stresses. NaN for an estimate that is out of reach."""
        x, reach = x.copy(), np.inf if self.is_straight else 1.0
        x[:, 2:] = np.where(x[:, 2:] * [-1, 1] > reach, [-np.inf, np.inf], x[:, 2:])
        found, nudge = self.stress(x), 1e-4 * x[:, 1]
        with np.errstate(invalid="ignore"):
            found[:, 1] = (self.stress(x[:, 0] + nudge) - self.stress(x[:, 0] - nudge)) / 2e-4
        outside = (found[:, 0] <= max(self._low, -1e300)) | (found[:, 0] >= self._high)
        found[outside | (np.abs(x[:, 0]) > min(reach, _RUNAWAY))] = np.nan
        return found


def stress_table(
    solved: Solved, life: Any, at: Conditions, p: float, stress: str | None, options: BoundOptions
) -> Reply:
    study, hazard = solved.study, -np.log1p(-read_fraction(p))
    effect, lives = choose_effect(study, at, stress), read_lives(study, life)
    name, (at, lots) = effect.stress, split_off_lots(study, at)
    if isinstance(at, Mapping):
        at = {key: value for key, value in at.items() if not names_stress(key, name)}
    others = [column for column in study.columns.values() if column.name != name]
    held, doubts = read_conditions(at, others, study.tested)
    count = max(map(len, held.values()), default=1)
    if lots is not None and len(lots) > 1:
        raise DataError("The stress for a life is for one lot at a time. Give one.")
    along = StressRange(study, effect, held, count)
    condition, which = np.divmod(np.arange(count * len(lives)), len(lives))

    def for_block(block: Block) -> tuple[np.ndarray, MakeArguments]:
        nodes = block.design.stress(along.values, (count, len(NODES)))

        def make(positions: np.ndarray, numbers: np.ndarray) -> Arguments:
            own = centred(pick(nodes, condition[numbers]), block.origin(positions))
            own, ones = block.design.with_constants(own, len(numbers)), np.ones(len(numbers))
            extra = np.column_stack([np.log(lives[which[numbers]]), along.harshest * ones])
            return Arguments(hazard * ones, own, extra=extra)

        return Situations(study, count, held).known_to(block.design)[condition], make

    labels = {n: study.labelled(n, v[condition]) for n, v in held.items() if count > 1}
    labels["life_" if "life" in labels else "life"] = lives[which]
    single, lots = count == 1 and np.ndim(life) == 0, pick(lots, 0 * which)
    estimand = Estimand(STRESS_AT_LIFE, len(which), labels, single, for_block, IDENTITY, lots=lots)
    x, findings, details = answer(solved, estimand, options)
    found = along.rows(x.reshape(-1, 4))
    lacking = np.isnan(found[:, [0, 2, 3]]).all(1).reshape(solved.count, -1).any(1)
    findings += [_why_none(name, block) for block in solved.blocks if lacking[block.members].any()]
    if any(each.stress == name for each in study.specification.sigma_effects):
        sentence = (
            f"The spread depends on {name}, so a milder {name} need not give a longer life. Check "
            "the life at the one that you will use."
        )
        findings.append(Finding("spread_depends_on_stress", sentence))
    if isinstance(study, DriftStudy):
        findings += far_in_time(study, lives, "The stated life")
    if len(reached := found[np.isfinite(found[:, 0]), 0]):
        ends = [float(f"{each:.4g}") for each in (reached.min(), reached.max())]
        findings += far_out(study, held | {name: np.array(ends)})
    answers = Answers(found, of_conditions(doubts) + findings, details | {"stress": name})
    return Reply.of(answers, index_for(solved, estimand))


def _why_none(stress: str, block: Block) -> Finding:
    why = ""
    if block.no_drift:
        why = phrase(" Readings without drift show only a lower bound on life: use {quantile()}.")
    elif isinstance(block.model, Degradation):
        why = " That fraction of the units may be past the limit when new."
        why += " Or the path may level off short of the limit." if block.model.curved else ""
    return Finding(
        "no_stress_for_life", phrase("No {} within reach gives that life.{}", stress, why)
    )


def read_lives(study: Study, life: Any) -> np.ndarray:
    return read_values(HAZARD, read_times(study, life), "life")[1]


def names_stress(key: Any, stress: str) -> bool:
    return bool(matching_columns(key, [stress]) or matching_columns(stress, [key]))


def choose_effect(study: Study, at: Conditions, stress: str | None) -> Effect:
    effects = {e.stress: e for e in study.specification.effects if e.kind != "category"}
    if not effects:
        raise DataError("The stress for a life needs a model with a numeric stress.")
    if stress is not None:
        names = [name for name in effects if names_stress(stress, name)]
        if len(names) != 1:
            raise unknown_name("numeric stress", stress, effects)
    else:
        keys = list(at.keys()) if isinstance(at, Mapping | pd.DataFrame | pd.Series) else []
        names = [name for name in effects if not any(names_stress(key, name) for key in keys)]
        names = names if len(effects) > 1 else list(effects)
        if len(names) != 1:
            raise DataError(
                f"Say which stress to find with stress= (--find), and give the others with at= "
                f"(--use). Choose from: {', '.join(map(repr, effects))}."
            )
    if any(product.count(names[0]) > 1 for product in study.specification.interactions):
        raise DataError(
            f"With the square of {names[0]!r} in the model, two stresses may give one life. Drop "
            "that interaction, or read the stress off jaxalt.plot.life_stress."
        )
    return effects[names[0]]
