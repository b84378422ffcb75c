"""Each mode's share of the failures, and the life with each mode alone or left out."""

from typing import Any

import numpy as np
from jax import Array

from jaxalt.engine import resources
from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.prediction.answers import items_of
from jaxalt.inference.prediction.bounds import Items
from jaxalt.inference.prediction.estimands import (
    Estimand,
    about_life,
)
from jaxalt.models.competing_risks import Breakdown, CompetingRisks
from jaxalt.objectives.quantities import QUANTILE, Arguments, unit_in_use
from jaxalt.study.modes.specification import modes_of
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions

_ALL = 1 - 1e-9  # as a fraction failed


def breakdown(
    solved: Solved, p: Any, at: Conditions, mission: Data | None
) -> tuple[Estimand, Breakdown]:
    """By data set and question, and then by mode. Without `p`, once all have failed."""
    estimand = about_life(solved.study, QUANTILE, _ALL if p is None else p, at, mission)
    if p is None:
        *labels, (name, _) = estimand.labels.items()
        estimand = estimand._replace(labels=dict(labels) | {name: np.ones(estimand.size)})
    shape, count = (solved.count, estimand.size), len(modes_of(solved).names)
    whole = Breakdown(np.full(shape, np.nan), *np.full((3, *shape, count), np.nan))
    with resources.using(device=solved.device):
        for items, numbers in items_of(solved, estimand):
            for all_sets, values in zip(whole, _of_items(items), strict=True):
                all_sets[items.block.members[items.positions], numbers] = values
    return estimand, whole


def _break_down(model: CompetingRisks, item: tuple[Array, Arguments]) -> Breakdown:
    vector, arguments = item
    unit, p, stress = unit_in_use(model, vector, arguments)
    return unit.break_down(p, arguments.value, stress)


def _of_items(items: Items) -> Breakdown:
    def take(part: slice) -> tuple[np.ndarray, Arguments]:
        return items.block.estimate.parameters[items.positions[part]], items.arguments(part)

    count, kernel = len(items.numbers), Kernel(_break_down, (items.block.model,))
    return run(kernel, count, take, rows=4096, like=1 if count < 64 else None)
