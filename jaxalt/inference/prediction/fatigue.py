"""Answers at or under a fatigue limit, where the estimate alone says that nothing fails."""

import itertools

import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.prediction.bounds import Items
from jaxalt.inference.prediction.estimands import Estimand
from jaxalt.models.curves import fatigue
from jaxalt.models.records import pick
from jaxalt.objectives.quantities import HAZARD, LIFE_RATIO, MEAN, MISSION_QUANTILE, QUANTILE, SCORE
from jaxalt.phrases import phrase

UNDER_LIMIT = Finding(
    "under_limit",
    phrase(
        "A stress is at or under the estimated fatigue limit, so its life is infinite. The limit "
        "is itself uncertain, so that answer has no bound: {stress_for_life} gives a strength that "
        "has one."
    ),
)
NO_VALUE = Finding(
    "no_value", phrase("A relationship has no value at these conditions, so that answer is {NaN}.")
)


def is_under_limit(items: Items) -> np.ndarray:
    under = np.zeros(len(items.positions), bool)
    curves = [
        curve
        for curve in getattr(items.block.model.root, "curves", ())
        if curve.function is fatigue
    ]
    if curves and items.quantity in (QUANTILE, MISSION_QUANTILE, MEAN, SCORE, HAZARD, LIFE_RATIO):
        asked, p = items.arguments(), pick(items.block.values, items.positions)
        stresses = [asked.stress, asked.extra] if items.quantity == LIFE_RATIO else [asked.stress]
        for curve, stress in itertools.product(curves, stresses):
            if stress.paths is None:
                reached = stress.values[:, curve.columns[0]][:, 0]
            else:
                reached = stress.paths.values[..., curve.columns[0]].max((1, 2, 3))
            under |= reached <= p[curve.parameters[1].key]
    return under


def row_under_limit(estimand: Estimand) -> list[float]:
    if estimand.quantity == LIFE_RATIO:
        return [np.nan] * 4
    if estimand.quantity == SCORE:
        return [1.0 * estimand.reliability, np.nan, 0.0, 1.0]
    return [0.0 if estimand.quantity == HAZARD else np.inf, np.nan, 0.0, np.inf]
