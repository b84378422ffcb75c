"""The three-parameter Weibull: an interior maximum if there is one, else the first failure.

The likelihood grows without bound as the minimum life nears the first failure with a shape under
1, so the highest point is never the answer. Only a peak at which the gradient vanishes is.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import LEAST_UNITS_A_CELL, Block, Parts, cells_of
from jaxalt.inference.estimation.maximum_likelihood import (
    Batch,
    replace_some,
    run_fits,
    solve_batch,
    unwrapped,
)
from jaxalt.inference.kernels import fitting
from jaxalt.inference.kernels.checks import log_ages
from jaxalt.inference.kernels.fitting import CERTAIN, Estimate
from jaxalt.models.protocol import Model
from jaxalt.models.records import (
    FAILURE,
    INTERVAL_CENSORED,
    LEFT_CENSORED,
    SURVIVOR,
    Rows,
    pick,
)
from jaxalt.models.threshold import LOG_RATIO, NO_THRESHOLD
from jaxalt.phrases import phrase

_STARTING_SHARES = (0.2, 0.5, 0.8, 0.95, 0.99)  # of the first failure
_STARTING_SPREADS = (3.0, 0.5)  # before it, in σ
_LEAST_SHARE = 1e-6
_LEAST_GAP = 1e-8  # between the minimum life and the first failure, as a share of it
_AGREEMENT = 1e-9
_MOST_ROUNDS = 500
_SLAB = 4096

_NO_PEAK = "The three-parameter likelihood has no interior maximum, so the minimum life is "
_ASKED = "As asked, the minimum life is "
_FIRST_FAILURE = (
    "the first-failure estimate, not a maximum-likelihood one. Bounds allow for its doubt."
)
_NONE_SHOWN = (
    "the first-failure estimate. That is not above zero: these data show no minimum life, and "
    "the fit is the two-parameter Weibull."
)
_NO_ROOT = (
    "left to the first-failure method, which finds none short of the first failure. It is taken "
    "as zero, and the fit is the two-parameter Weibull."
)
_NO_PEAK_IN_TIME = Finding(
    "no_maximum",
    "The three-parameter likelihood has no interior maximum, and where stress changes in time "
    "there is no first-failure estimate to fall back on. Use weibull.",
)
_NO_FIT_AT_RATIO = Finding(
    "no_maximum",
    phrase(
        "At the fixed {threshold_ratio} the likelihood has no interior maximum: it rises without "
        "bound as the minimum life nears the first failure. Lower the ratio, or leave it free."
    ),
)


def first_failure_threshold(first: Any, scale: Any, shape: Any, units: Any) -> Any:
    """The first of `units` failures, less how long it is expected to come after the threshold."""
    from scipy.special import gamma

    return first - scale * units ** (-1 / shape) * gamma(1 + 1 / shape)


def estimates_minimum_life(block: Block) -> bool:
    return block.model.estimates(LOG_RATIO)


def takes_threshold_as_known(block: Block) -> np.ndarray:
    """Which data sets have a first-failure estimate above zero."""
    if not block.first_failure:
        return np.zeros(len(block.members), bool)
    return block.values[LOG_RATIO] > NO_THRESHOLD


def solve_with_threshold(block: Block, batch: Batch) -> Parts:
    """The blocks of both kinds of estimate."""
    asked, free = block.specification.threshold == "first_failure", estimates_minimum_life(block)
    plain, blocks = unwrapped(batch), []
    base, reasons, notes = solve_batch(plain)
    left = np.delete(np.arange(batch.size), list(reasons))
    if len(left) and not (asked and free):
        peak, found = _interior_peak(batch.only(left), base.parameters[left])
        blocks.append(replace(block.only(left[found]), estimate=pick(peak, found)))
        left = left[~found]
    if not free or plain.model.changing_stress:
        reason = _NO_PEAK_IN_TIME if free else _NO_FIT_AT_RATIO
        return Parts(blocks, reasons | dict.fromkeys(left.tolist(), reason), notes)
    if len(left):
        estimate, line, agreed = _first_failure(plain.only(left), pick(base, left))
        log_ratio = np.maximum(line[:, 0] - estimate.parameters[:, 0], NO_THRESHOLD)
        estimate = estimate._replace(
            parameters=np.column_stack([estimate.parameters, log_ratio]),
            covariance=np.pad(estimate.covariance, ((0, 0), (0, 1), (0, 1))),
        )
        blocks.append(replace(block.only(left), estimate=estimate, first_failure=True))
        for at, shown, settled in zip(left.tolist(), log_ratio > NO_THRESHOLD, agreed, strict=True):
            ending = _FIRST_FAILURE if shown else _NONE_SHOWN if settled else _NO_ROOT
            code = "first_failure_estimate" if shown else "no_minimum_life"
            advice = phrase("Near the minimum life, use {method=bootstrap}.") if shown else ""
            notes[at] = [Finding(code, (_ASKED if asked else _NO_PEAK) + ending, advice)]
    return Parts(blocks, reasons, notes)


def penalised_block(block: Block) -> Block:
    """The peaks of the penalised likelihood, and NaN where none was found."""
    base, model = block.estimate.parameters[:, :-1], replace(block.model, penalised=True)
    block = Block(_SetsWithSpacing(block, base), block.members, block.design, model)
    batch = Batch(model, block.design.held, len(base), block.sets.cost, block.rows, None)  # type: ignore[arg-type]
    peak, found = _interior_peak(batch, base)
    peak.parameters[~found] = np.nan
    return replace(block, estimate=peak)


class _SetsWithSpacing:
    """A block's sets, with the spacing of each one's first failures as a share of their age."""

    def __init__(self, block: Block, base: np.ndarray) -> None:
        self._block, self._base, sets = block, base, block.sets
        self.cost, self.origin, self.source = sets.cost, sets.origin, sets.source

    def take(self, numbers: np.ndarray) -> Rows:
        rows, model = self._block.sets.take(numbers), self._block.model.base
        base = self._base[np.searchsorted(self._block.members, numbers)]
        timed = (rows.kind == FAILURE) & (rows.weight > 0)
        ages = np.sort(np.where(timed, _log_ages(model, rows, base, rows.log_time), np.nan), axis=1)
        # Ties say nothing of it, and each slope can line up two failures.
        steps = np.diff(ages, axis=1)
        counted = (steps > 1e-9) & (np.cumsum(steps > 1e-9, axis=1) <= base.shape[1])
        mean = np.where(counted, steps, 0.0).sum(1) / np.maximum(counted.sum(1), 1)
        spacing = -np.expm1(-np.where(mean > 0, mean, np.exp(base[:, -1])))
        return rows._replace(extra={"spacing": np.repeat(spacing[:, None], ages.shape[1], 1)})


def _log_ages(model: Model, rows: Rows, vectors: np.ndarray, log_time: np.ndarray) -> np.ndarray:
    if rows.stress.paths is None:
        return log_time - _location(rows, vectors)
    items = slicing((vectors, rows.stress, np.maximum(log_time, -700.0)))
    return run(Kernel(log_ages, (model,)), len(vectors), items, rows=model.cost(rows))


def _location(rows: Rows, line: np.ndarray) -> np.ndarray:
    terms = rows.stress.terms
    mu = line[:, :1] + np.einsum("sk,skr->sr", line[:, 1 : 1 + terms.shape[1]], terms)
    return mu if rows.stress.offset is None else mu + rows.stress.offset


def _shift(rows: Rows, line: np.ndarray) -> Rows:
    log_threshold = _location(rows, line)

    def less(log_time: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            left = log_time + np.log1p(-np.exp(np.minimum(log_threshold - log_time, 0.0)))
        return np.where(log_time > log_threshold, left, -np.inf)

    lower, kind, log_ratio = less(rows.log_time), rows.kind, rows.log_ratio
    if log_ratio is not None:
        upper = less(rows.log_time + log_ratio)
        kind = np.where(
            (kind == INTERVAL_CENSORED) & (lower == -np.inf), np.int8(LEFT_CENSORED), kind
        )
        lower = np.where(kind == LEFT_CENSORED, upper, lower)
        log_ratio = np.subtract(
            upper, lower, out=np.zeros_like(lower), where=kind == INTERVAL_CENSORED
        )
    started = lower > -np.inf
    return rows._replace(
        log_time=np.where(started, lower, rows.log_time),
        kind=kind,
        weight=rows.weight * started,
        log_ratio=log_ratio,
        log_entry=None if rows.log_entry is None else less(rows.log_entry),
    )


def _ages(model: Model, rows: Rows, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """When each row entered and when it left, in units of its scale."""

    def age_at(log_time: np.ndarray) -> np.ndarray:
        return np.exp(_log_ages(model, rows, vectors, log_time))

    age = age_at(rows.log_time)
    if rows.log_ratio is not None:  # the middle of an interval
        age = ((rows.kind != LEFT_CENSORED) * age + age_at(rows.log_time + rows.log_ratio)) / 2
    return 0 * age if rows.log_entry is None else age_at(rows.log_entry), age


def _earliest(
    batch: Batch, parameters: np.ndarray, cells: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """By set and cell: the first failure in units of its scale, and the units then at risk."""
    shape = (batch.size, 1 if cells is None else cells.max() + 1)
    first, units = np.full(shape, np.inf), np.zeros(shape)
    for start in range(0, batch.size, _SLAB):
        part = slice(start, min(start + _SLAB, batch.size))
        rows = batch.take(part)
        entry, age = _ages(batch.model, rows, parameters[part])
        cell = np.zeros(age.shape, np.intp) if cells is None else cells[part]
        place = (np.arange(part.start, part.stop)[:, None], cell)
        np.minimum.at(
            first, place, np.where((rows.kind != SURVIVOR) & (rows.weight > 0), age, np.inf)
        )
        np.add.at(units, place, rows.weight * ((entry < first[place]) & (age >= first[place])))
    return first, units


def _first_failure_ratio(
    batch: Batch, parameters: np.ndarray, shape: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The formula's threshold ratio, and the first failure, both in units of the scale.

    Each cell estimates the same ratio, and so do all units together once their times are scaled.
    A minimum life is a promise, so it is the lower of the pooled estimate and the cells' mean.
    """
    first, units = _earliest(batch, parameters)
    pooled = first_failure_threshold(first, 1.0, shape[:, None], units)[:, 0]
    firsts, units = _earliest(batch, parameters, cells)
    each = first_failure_threshold(
        np.where(units > 0, firsts, 0), 1.0, shape[:, None], np.maximum(units, 1)
    )
    weights = (units / units.max(1, keepdims=True)) ** (2 / shape[:, None])  # the precision of each
    mean = (weights * each).sum(1) / weights.sum(1)
    return np.clip(np.minimum(pooled, mean), 0.0, first[:, 0] * (1 - _LEAST_GAP / 2)), first[:, 0]


def _cells(batch: Batch) -> np.ndarray:
    """Each row's cell, with cells of a few units taken as one."""
    found = []
    for position in range(batch.size):
        rows = pick(batch.take(slice(position, position + 1)), 0)
        cell = cells_of(rows)
        found.append(cell * (rows.weight.sum() >= LEAST_UNITS_A_CELL * (cell.max() + 1)))
    return np.array(found)


def _line(parameters: np.ndarray, ratio: np.ndarray) -> np.ndarray:
    line = parameters[:, :-1].copy()
    with np.errstate(divide="ignore"):
        line[:, 0] += np.log(ratio)
    return line


def _fit_shifted(plain: Batch, line: np.ndarray) -> Estimate:
    shifted = plain._replace(take=lambda part: _shift(plain.take(part), line[part]))
    return run_fits(fitting.fit_cold, shifted, np.tile(plain.held, (plain.size, 1)))


def _interior_peak(batch: Batch, base: np.ndarray) -> tuple[Estimate, np.ndarray]:
    """The highest peak that Newton finds from several minimum lives, and who has one."""
    model, attempts, free = batch.model, [], batch.model.estimates(LOG_RATIO)
    plain = unwrapped(batch)._replace(take=lambda part: batch.take(part)._replace(extra=None))

    def fit_at(ratio: np.ndarray) -> np.ndarray:
        if plain.model.changing_stress:  # a minimum life cannot be taken off the times
            return base.copy()
        return _fit_shifted(plain, _line(base, ratio)).parameters

    first = _earliest(plain, base)[0][:, 0]
    # Where the lives lie far from zero, it is their spread that says where to look.
    spread = np.exp(fit_at(0 * first)[:, -1])
    closer = [np.maximum(np.exp(-each * spread), 0.1) for each in _STARTING_SPREADS]
    for share in (*_STARTING_SHARES, *closer):
        near = fit_at(share * first)
        near = np.where(np.isfinite(near), near, base)
        log_ratio = np.log(share * _earliest(plain, near)[0][:, 0])
        if not free:  # shrink the scale until the fixed minimum life fits under the data
            near[:, 0] += np.minimum(log_ratio - batch.held[-1], 0.0) * model.estimates("intercept")
            log_ratio[:] = batch.held[-1]
        attempts.append(run_fits(fitting.fit_warm, batch, np.column_stack([near, log_ratio])))
    peaks = Estimate(*(np.stack(arrays) for arrays in zip(*attempts, strict=True)))
    interior = peaks.verdict == CERTAIN
    if free:
        interior &= peaks.parameters[..., -1] > np.log(_LEAST_SHARE * first)
    best = np.where(interior, peaks.log_likelihood, -np.inf).argmax(0)
    return pick(peaks, (best, np.arange(batch.size))), interior.any(0)


def _first_failure(plain: Batch, base: Estimate) -> tuple[Estimate, np.ndarray, np.ndarray]:
    """The minimum life at which the formula agrees with the fit to the times less that life.

    Returns the fit, the line of ln φ, and which sets agreed. The rest keep their plain fit.
    """
    estimate, guess = pick(base, np.arange(plain.size)), base.parameters.copy()
    line, agreed = _line(guess, np.zeros(plain.size)), np.zeros(plain.size, bool)
    active, cells = np.arange(plain.size), _cells(plain)
    stride, last_miss = np.full(guess.shape, 0.5), np.zeros(guess.shape)
    for _ in range(_MOST_ROUNDS):
        some, trial = plain.only(active), guess[active]
        ratio, first = _first_failure_ratio(some, trial, np.exp(-trial[:, -1]), cells[active])
        trial_line = _line(trial, ratio)
        refit = _fit_shifted(some, trial_line)
        miss = refit.parameters - trial
        # With too few failures the minimum life slides into the spike, as the likelihood would.
        sound = (refit.verdict == CERTAIN) & (ratio < first * (1 - _LEAST_GAP))
        settled = sound & (np.abs(miss).max(1) < _AGREEMENT)
        done = active[settled]
        line[done], agreed[done] = trial_line[settled], True
        replace_some(estimate, done, pick(refit, settled))
        # A failure close to its threshold makes full steps swing, so a reversal halves the stride.
        stride[active] = np.where(miss * last_miss[active] < 0, 0.5, 1.2) * stride[active]
        np.minimum(stride, 1.0, out=stride)
        guess[active] += stride[active] * miss
        last_miss[active] = miss
        active = active[sound & ~settled]
        if not len(active):
            break
    return estimate, line, agreed
