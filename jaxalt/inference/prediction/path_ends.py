"""Lives of drifting units that are 0 or infinite, or whose bounds are.

A quantile is the time at which the margin of its unit is 0. The margin is smooth where the quantile
is not, so the quantile's bound is taken where the margin's is 0.
"""

from functools import partial

import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.prediction.bound_options import Request
from jaxalt.inference.prediction.bounds import (
    Bounding,
    BoundOutcomes,
    Items,
    levels_and_errors,
    profile_bounds,
)
from jaxalt.inference.prediction.estimands import Estimand
from jaxalt.models.degradation import Degradation
from jaxalt.objectives.degradation import EVER, MARGIN
from jaxalt.objectives.quantities import MISSION_QUANTILE, QUANTILE, SCORE, Arguments

_TIMES = np.arange(-30.0, 70.0, 0.5)  # logarithms, among which a crossing is first sought
_NEAR = 3.0  # times the reach of a Fisher bound, within which another kind may get there
_FARTHEST_Z = 7.0
_AT_ONCE = 1024
_FAILED_NEW = Finding(
    "zero_bound",
    "A lower bound is 0, as the readings cannot rule out that so many units are past the limit "
    "when new.",
)
_NOT_REACHED = Finding(
    "limit_not_reached",
    "The fitted path levels off short of the limit, so a life is infinite. That rests on the path "
    "staying level for ever, which no test can show.",
)


def levels_off(items: Items) -> bool:
    return isinstance(items.block.model, Degradation) and items.block.model.curved


def _margins(items: Items, log_times: np.ndarray) -> Items:
    def make(positions: np.ndarray, places: np.ndarray) -> Arguments:
        own = items.make(positions, items.numbers[places])
        return own._replace(value=log_times[places], extra=own.value)

    return items._replace(quantity=MARGIN, make=make, numbers=np.arange(len(log_times)))


def _bound(items: Items, log_times: np.ndarray, sign: int, bounding: Bounding) -> np.ndarray:
    """Of each quantile's margin at its time."""
    margins, (request, overrides, _) = _margins(items, log_times), bounding
    levels = levels_and_errors(margins)
    found = levels[:, 0] + sign * request.critical * levels[:, 1]
    near = np.abs(levels[:, 0]) < _NEAR * (1 + abs(request.critical)) * levels[:, 1]
    if request.method != "fisher" and len(index := np.flatnonzero(near)):
        asked = margins.only(index), levels[index], np.full(len(index), sign)
        found[index] = profile_bounds(*asked, request, overrides, BoundOutcomes())
    return found


def _crossing(items: Items, before: np.ndarray, sign: int, bounding: Bounding) -> np.ndarray:
    """The log time at which the bound is 0, given one at which it is more."""
    from scipy.optimize.elementwise import find_root

    def bound(log_times: np.ndarray, which: np.ndarray) -> np.ndarray:
        order = np.argsort(which := which.astype(np.intp), kind="stable")
        found = _bound(items.only(which[order]), log_times[order], sign, bounding)
        return np.tanh(found)[np.argsort(order)]

    bracket, which = (np.full(len(before), _TIMES[0]), before), np.arange(len(before))
    found = find_root(bound, bracket, args=(which,), tolerances={"xatol": 1e-7})
    return np.where(found.success, found.x, -sign * np.inf)


def _first_crossing(items: Items, sign: int, bounding: Bounding) -> np.ndarray:
    """A bound need not keep rising with time, so Fisher's is first followed all the way."""
    count, fisher = len(items.positions), Request(*bounding[0][:2])
    every = items.only(np.repeat(np.arange(count), len(_TIMES)))
    along = _bound(every, np.tile(_TIMES, count), sign, (fisher, *bounding[1:])).reshape(count, -1)
    first = np.where(
        (along > 0).any(1), (along > 0).argmax(1), np.nan_to_num(along, nan=-1e9).argmax(1)
    )
    found, left = np.full(count, np.inf), np.arange(count)
    for tried in (_TIMES[first], np.full(count, _TIMES[-1])):
        if not len(left):
            break
        past = _bound(items.only(left), tried[left], sign, bounding) > 0
        if len(index := left[past]):
            found[index] = _crossing(items.only(index), tried[index], sign, bounding)
        left = left[~past]
    return found


def lives_at_ends(items: Items, levels: np.ndarray, bounding: Bounding) -> np.ndarray:
    """Rows for quantiles of 0 or infinity, with their inner bound."""
    found = np.column_stack([np.exp(levels), np.tile([np.nan, 0.0, np.inf], (len(levels), 1))])
    for side in bounding[0].signs:
        own = np.flatnonzero(np.sign(levels) == -side)
        for start in range(0, len(own), _AT_ONCE):
            index = own[start : start + _AT_ONCE]
            found[index, 2 + (side > 0)] = np.exp(
                _first_crossing(items.only(index), -side, bounding)
            )
    return found


def at_ends_of_path(
    items: Items, estimand: Estimand, shown: np.ndarray, bounding: Bounding
) -> list[Finding]:
    """Open the bounds at which the fraction has failed when new, or never does."""
    model, request = items.block.model, bounding[0]
    if isinstance(model, Degradation) and items.quantity == SCORE:
        _all_or_none(items, estimand, shown, bounding)
    if not (isinstance(model, Degradation) and items.quantity in (QUANTILE, MISSION_QUANTILE)):
        return []
    findings = [_NOT_REACHED] if model.curved and (shown[:, 0] == np.inf).any() else []
    if -1 in request.signs and len(index := np.flatnonzero(shown[:, 0] > 0)):
        own, new = items.only(index), np.full(len(index), -EVER)
        at_once = _bound(own, new, 1, bounding) >= 0
        shown[index[at_once], 2] = 0.0
        findings += [_FAILED_NEW] if at_once.any() else []
        if request.method == "likelihood":
            _on_other_branch(items, index, shown, bounding)
    if model.curved and 1 in request.signs and len(index := np.flatnonzero(shown[:, 3] < np.inf)):
        never = _bound(items.only(index), np.full(len(index), EVER), -1, bounding) <= 0
        shown[index[never], 3] = np.inf
    return findings


def _all_or_none(items: Items, estimand: Estimand, shown: np.ndarray, bounding: Bounding) -> None:
    """Where units wear alike or never fail, the fraction is 0 or 1, and its score has no error.

    Its bound is then the fraction whose quantile has this time as a bound.
    """
    from scipy.optimize.elementwise import find_root
    from scipy.special import log_ndtr, ndtr

    if not items.block.model.repeated or items.block.model.mixed:
        return
    alike = items.block.values.get("unit_sigma", np.ones(len(items.block.members))) == 0
    index = np.flatnonzero(alike[items.positions] | np.isnan(shown[:, 1]))
    if not len(index):
        return
    own, failed = items.only(index), np.tile([0.0, 1.0], (len(index), 1))
    log_times, which = own.arguments().value, np.arange(len(index))

    def bound(z: np.ndarray, which: np.ndarray, sign: int) -> np.ndarray:
        order = np.argsort(which := which.astype(np.intp), kind="stable")
        quantiles = own.only(which[order]).at_values(QUANTILE, -log_ndtr(-z[order]))
        return np.tanh(_bound(quantiles, log_times[which[order]], sign, bounding))[order.argsort()]

    for sign in np.array(bounding[0].signs) * (-1 if estimand.reliability else 1):
        clear = which[sign * bound(0.0 * which, which, sign) < 0]
        if len(clear):
            ends = np.sort([0.0, -sign * _FARTHEST_Z])
            found = find_root(
                partial(bound, sign=sign), ends, args=(clear,), tolerances={"xatol": 1e-7}
            )
            failed[clear, int(sign > 0)] = ndtr(
                np.where(found.success, found.x, -sign * _FARTHEST_Z)
            )
    shown[index, 1] = np.nan
    shown[index, 2:] = 1 - failed[:, ::-1] if estimand.reliability else failed


def _on_other_branch(
    items: Items, index: np.ndarray, shown: np.ndarray, bounding: Bounding
) -> None:
    """A short life may come of a fast drift or of a wide spread, and a profile follows only one."""
    level, error = levels_and_errors(_margins(items.only(index), np.full(len(index), -EVER))).T
    near = level + 2 * bounding[0].critical * error > 0
    index = index[near & (shown[index, 2] > 0) & (shown[index, 2] < np.inf)]
    if not len(index):
        return
    log_times = np.log(shown[index, 2])
    if (past := _bound(items.only(index), log_times, 1, bounding) > 1e-5).any():
        earlier = _crossing(items.only(index[past]), log_times[past], 1, bounding)
        shown[index[past], 2] = np.exp(earlier)
