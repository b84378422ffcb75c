"""What readings without drift still show: bounds by Student's t, and no estimates."""

import numpy as np

from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.lines import fit_lines, harshness, log_u_bound
from jaxalt.inference.prediction.bound_options import Request
from jaxalt.inference.prediction.bounds import Items
from jaxalt.inference.prediction.estimands import Estimand
from jaxalt.models.records import pick
from jaxalt.models.transforms import natural
from jaxalt.objectives.degradation import PROPERTY
from jaxalt.objectives.quantities import (
    HAZARD,
    LINEAR,
    MEAN,
    MISSION_QUANTILE,
    QUANTILE,
    SCORE,
    Quantity,
)
from jaxalt.phrases import phrase
from jaxalt.study.degradation.design import drift_design

STUDENT = "student"
_FEW_READINGS = 30
_OF_NEW_LOT = Finding(
    "not_student",
    phrase(
        "These bounds are for units of all lots together, and do not use Student's t, so with few "
        "lots they are too narrow. {shelf_life()} gives that of the worst lot, by ICH Q1E."
    ),
)
_HARSHER = Finding(
    "harsher_than_tested",
    phrase(
        "Readings without drift give no bound at a stress above the lowest tested one. Assume the "
        "coefficients with {fixed=}, or fit the readings of that stress alone."
    ),
)


def without_drift(
    items: Items, estimand: Estimand, request: Request, findings: list[Finding]
) -> np.ndarray:
    """Rows of estimate, error and bounds. A question that these readings leave open gets NaN."""
    from scipy.special import nctdtrinc, nctdtrit, ndtr, ndtri, stdtrit

    block, quantity, arguments = items.block, items.quantity, items.arguments()
    design, shown = drift_design(block), np.full((len(items.positions), 4), np.nan)
    lines, sides = pick(fit_lines(block), items.positions), np.array(request.signs)
    if quantity == LINEAR:
        weights = block.model.unpack(arguments.weights)["new"]
        own = (weights != 0) & (np.count_nonzero(arguments.weights, axis=1) == 1)
        mean, error, _ = lines.at(1.0, 0 * weights)
        level, error = weights * mean + arguments.value, np.abs(weights) * error
        shown[:] = np.column_stack([level, error, level - np.inf, level + np.inf])
        reach = stdtrit(lines.df, 1 - request.tail) * error
        shown[:, 2 + (sides > 0)] = level[:, None] + sides * reach[:, None]
        return np.where(own[:, None], shown, np.nan)
    if not items.steady:
        raise DataError(phrase("Readings without drift give no bound under a mission. Give {at=}."))
    if quantity not in (QUANTILE, SCORE, PROPERTY):
        return shown

    offset = 0.0 if arguments.stress.offset is None else arguments.stress.offset[:, 0]
    power, gap = design.specification.exponent or 1.0, design.gap
    if quantity == QUANTILE:
        shown[:, 2:] = 0.0, np.inf
        if -1 in sides:
            log_u = log_u_bound(lines, gap, ndtri(-np.expm1(-arguments.value)), request.tail)
            shown[:, 2] = np.exp((log_u + offset) / power)
    elif quantity == SCORE:
        mean, error, spread = lines.at(-gap[1], np.exp(power * arguments.value - offset))
        room, ends = (gap[0] - mean) / error, np.tile([0.0, 1.0], (len(mean), 1))
        if (-1 if estimand.reliability else 1) in sides:
            ends[:, 1] = ndtr(-nctdtrinc(lines.df, 1 - request.tail, room) * error / spread)
        shown[:, 2:] = 1 - ends[:, ::-1] if estimand.reliability else ends
    else:
        mean, error, spread = lines.at(1.0, np.exp(power * arguments.value - offset))
        shift, (origin, step) = -arguments.extra[:, 0] * spread / error, design.gauge
        found = np.column_stack([mean + error * shift, error, mean - np.inf, mean + np.inf])
        for side in sides * int(np.sign(step)):
            chance = 1 - request.tail if side > 0 else request.tail
            found[:, 2 + (side > 0)] = mean + error * nctdtrit(lines.df, shift, chance)
        found = origin + step * found[:, [0, 1, 2, 3] if step > 0 else [0, 1, 3, 2]]
        shown, slopes = natural(estimand.transforms, found)
        shown[:, 1] = slopes[:, 0] * abs(step) * error
    if (harsher := _is_harsher(items)).any():
        shown[harsher] = np.nan
        findings += [] if estimand.quiet else [_HARSHER]
    return shown


def _is_harsher(items: Items) -> np.ndarray:
    """The lines pool all levels, so they bound only a rate that is no higher than any of those."""
    rows, signs = items.block.rows(slice(None)), harshness(items.block)
    assert signs is not None
    mildest = (rows.stress.terms * signs[:, None]).min(2)[items.positions]
    return (items.arguments().stress.terms[..., 0] * signs > mildest + 1e-9).any(1)


def doubt_student(solved: Solved, quantity: Quantity, request: Request) -> list[Finding]:
    """Where an exact bound exists and is much wider than the one that is given."""
    asked = quantity in (QUANTILE, MISSION_QUANTILE, SCORE, PROPERTY, MEAN, HAZARD)
    if not (asked and drift_design(solved.study).is_linear) or request.method == "bootstrap":
        return []
    table, fitted = solved.study.table, [b.members for b in solved.blocks if not b.no_drift]
    if fitted and solved.specification.lot:
        return [_OF_NEW_LOT]
    whole = table.group is None or solved.count != len(table.group_labels)  # type: ignore[arg-type]
    counts = np.full(solved.count, table.count.sum())
    counts = counts if whole else np.bincount(table.group, table.count, solved.count)  # type: ignore[arg-type]
    if not any((counts[members] < _FEW_READINGS).any() for members in fitted):
        return []
    sentence = phrase(
        "These bounds do not use Student's t, and with under {} readings they are too narrow. "
        "{shelf_life()} gives the median's by Student's t.",
        _FEW_READINGS,
    )
    return [
        Finding("not_student", sentence, phrase("To calibrate any other, use {method=bootstrap}."))
    ]
