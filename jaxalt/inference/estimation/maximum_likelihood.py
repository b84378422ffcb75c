"""Fitting a block: the batched loop for all, and then a closer look at each one in doubt."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.fast.single_precision import MOST_ROWS, has_rough_passes
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Index, Notes, Reasons
from jaxalt.inference.estimation.curves import doubt_curves, why_no_curve
from jaxalt.inference.estimation.existence import Wording, assume_spread, diagnose, screen
from jaxalt.inference.estimation.populations import bound_on_share, doubt_peaks, highest_peaks
from jaxalt.inference.estimation.small_batches import fit_few, is_few
from jaxalt.inference.kernels import fitting
from jaxalt.inference.kernels.fitting import CERTAIN, DOUBTFUL, Estimate, fit_fast
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.curves import CurvedLife
from jaxalt.models.protocol import Wrapper
from jaxalt.models.records import FAILURE, INTERVAL_CENSORED, SURVIVOR, Rows, pick
from jaxalt.phrases import joined, phrase
from jaxalt.study.study import Study

_MOST_ROWS_FITTED_FINELY = 1 << 14
_LEAST_ROWS_TUNED = 1 << 15  # the fast path takes longer to compile
_ROWS_SCREENED_AT_ONCE = 1 << 18
_FEW = 8  # sets, which go one by one through the code that is quickest to compile
_BARELY = Finding(
    "flat_likelihood",
    phrase(
        "The likelihood is nearly flat at its maximum, or some units lie extremely far out in a "
        "tail. Do not rely on Fisher bounds; use {method=likelihood}, or fix a parameter."
    ),
)


class Batch(NamedTuple):
    """Data sets to fit. `take` makes the rows of those at some positions."""

    model: Any
    held: np.ndarray  # a vector with the values of the held parameters
    size: int
    cost: int
    take: Callable[[Index], Rows]
    wording: Callable[[int], Wording]
    work: str | None = None

    def only(self, index: np.ndarray) -> "Batch":
        return self._replace(
            size=len(index),
            take=lambda part: self.take(index[part]),
            wording=lambda position: self.wording(int(index[position])),
            work=None,
        )


def batch_of(study: Study, block: Block, work: str | None, mode: str | None = None) -> Batch:
    design = block.design

    def wording(position: int) -> Wording:
        def describe(stress: str, row: int) -> str:
            value = study.table.stresses[stress][block.sets.source(block.members[position])[row]]
            return study.describe(stress, study.labelled(stress, value))

        return Wording(
            [term.name for term in design.terms],
            [term.stresses for term in design.terms],
            frozenset(name for name, column in design.columns.items() if column.levels),
            describe,
            mode,
        )

    size = len(block.members)
    return Batch(block.model, design.held, size, block.sets.cost, block.rows, wording, work)


def unwrapped(batch: Batch) -> Batch:
    """For the model that this one wraps."""
    return batch._replace(model=batch.model.base, held=batch.held[: batch.model.base.size])


def replace_some(arrays: tuple, index: np.ndarray, others: tuple) -> None:
    for whole, part in zip(arrays, others, strict=True):
        whole[index] = part


class Outcome(NamedTuple):
    estimate: Estimate
    reasons: Reasons  # by position in the batch
    notes: Notes


def solve_batch(batch: Batch) -> Outcome:
    if isinstance(batch.model, Wrapper):
        return _solve_wrapper(batch)
    if isinstance(batch.model, CurvedLife):
        return _solve_curved(batch)
    reasons: Reasons = {}
    model, estimate = batch.model, _first_attempt(batch, reasons)
    doubtful, notes, unsolved = np.flatnonzero(estimate.verdict != CERTAIN), {}, []
    for position in _not_plainly_without_estimate(batch, doubtful, reasons).tolist():
        rows, wording = _one(batch, position), batch.wording(position)
        if (reason := diagnose(model, rows, wording)) is not None:
            reasons[position] = reason
        elif estimate.verdict[position] == DOUBTFUL and _layout_decides(model, rows):
            notes[position] = [_BARELY]
        elif _has_no_spread_to_find(model, rows):
            reasons[position] = _unbounded_spread(model, wording)
        else:
            unsolved.append(position)
    if unsolved:
        index = np.array(unsolved)
        rescued = run_fits(fitting.fit_rescued, batch.only(index), _starts(batch.only(index)))
        replace_some(estimate, index, rescued)
        for position in index[rescued.verdict != CERTAIN].tolist():
            reasons[position] = _no_maximum(model, _one(batch, position), batch.wording(position))
    return Outcome(estimate, reasons, notes)


def _one(batch: Batch, position: int) -> Rows:
    return pick(batch.take(slice(position, position + 1)), 0)


def _not_plainly_without_estimate(
    batch: Batch, doubtful: np.ndarray, reasons: Reasons
) -> np.ndarray:
    """The commonest causes are added to `reasons` for many sets at once, and worded when asked."""

    def explain(rows: Rows, at: int, position: int) -> str:
        arguments = batch.model, pick(rows, at), batch.wording(position)
        return (diagnose(*arguments) or _no_maximum(*arguments)).phrase

    doubtful = doubtful[~np.isin(doubtful, list(reasons))] if reasons else doubtful
    size = max(_ROWS_SCREENED_AT_ONCE // batch.cost, 1)
    for start in range(0, len(doubtful) if len(doubtful) > _FEW else 0, size):
        rows = batch.take(some := doubtful[start : start + size])
        codes = screen(batch.model, rows, batch.wording(int(some[0])))
        for at, (position, code) in enumerate(zip(some.tolist(), codes, strict=True)):
            if code:
                reasons[position] = Finding(code, partial(explain, rows, at, position))
    return doubtful[~np.isin(doubtful, list(reasons))] if reasons else doubtful


def _solve_wrapper(batch: Batch) -> Outcome:
    """From the estimate of the model that it wraps. Without that, it has none either."""
    base, reasons, _ = solve_batch(unwrapped(batch))
    known = np.tile(batch.held, (batch.size, 1))
    known[:, : batch.model.base.size] = base.parameters
    known[list(reasons)] = np.nan  # which ends Newton at once
    estimate, margins = highest_peaks(batch.model, batch.take, known, batch.cost, batch.work)

    def explain(at: int) -> str:
        found = _one(batch, at), known[at], base.log_likelihood[at]
        return joined([batch.model.no_maximum, bound_on_share(batch.model, *found)])

    certain, gains = estimate.verdict == CERTAIN, estimate.log_likelihood - base.log_likelihood
    lacking = {
        at: Finding("no_maximum", explain, at=at) for at in np.flatnonzero(~certain).tolist()
    }
    notes = doubt_peaks(batch.model, certain, gains, margins)
    return Outcome(estimate, lacking | reasons, notes)


def _solve_curved(batch: Batch) -> Outcome:
    model, known = batch.model, _all_held(batch)
    estimate, margins = highest_peaks(model, batch.take, known, batch.cost, batch.work)
    certain, reasons = estimate.verdict == CERTAIN, {}
    for at in np.flatnonzero(~certain).tolist():
        rows, wording = _one(batch, at), batch.wording(at)
        reached = model, rows, known[at], estimate.parameters[at], wording
        reasons[at] = diagnose(model, rows, wording) or Finding(
            "no_maximum", partial(why_no_curve, *reached)
        )
    return Outcome(estimate, reasons, doubt_curves(model, estimate, certain, margins))


def run_fits(
    kernel: Callable,
    batch: Batch,
    starts: np.ndarray,
    tolerance: float | None = None,
    reasons: Reasons | None = None,
) -> Estimate:
    """A long batch takes the fast path, and the careful loop fits again what that leaves.

    Given `reasons`, it adds to them the sets that plainly have no estimate, and spares it those.
    """
    if tolerance is None:
        fine = batch.size * batch.cost <= _MOST_ROWS_FITTED_FINELY
        tolerance = fitting.FINE_TOLERANCE if fine else fitting.BULK_TOLERANCE

    def attempt(
        kernel: Kernel, batch: Batch, starts: np.ndarray, like: int | None = None
    ) -> Estimate:
        return run(
            kernel,
            batch.size,
            lambda part: (batch.take(part), starts[part]),
            rows=batch.cost,
            shared=(np.array(tolerance),),
            like=like,
            work=batch.work,
        )

    careful = Kernel(kernel, (batch.model,))
    if kernel not in (fitting.fit_cold, fitting.fit_warm) or not _is_worth_tuning(batch):
        return attempt(careful, batch, starts)
    estimate = attempt(Kernel(fit_fast, (batch.model, kernel is fitting.fit_cold)), batch, starts)
    left = np.flatnonzero(estimate.verdict != CERTAIN)
    if reasons is not None:
        left = _not_plainly_without_estimate(batch, left, reasons)
    if len(left):
        like = batch.size if len(left) > _FEW else 1
        again = attempt(careful, batch.only(left), starts[left], like)
        replace_some(estimate, left, again)
    return estimate


def _is_worth_tuning(batch: Batch) -> bool:
    long = batch.size * batch.cost > _LEAST_ROWS_TUNED and batch.cost <= MOST_ROWS
    return long and has_rough_passes(batch.model, batch.take(slice(1)))


def _all_held(batch: Batch) -> np.ndarray:
    return np.broadcast_to(batch.held, (batch.size, batch.model.size))


def _first_attempt(batch: Batch, reasons: Reasons | None = None) -> Estimate:
    if batch.model.sigma_terms:
        return run_fits(fitting.fit_warm, batch, _starts(batch))
    if is_few(batch.model, batch.size, batch.cost):
        return fit_few(batch.model, batch.take, _all_held(batch), batch.work)
    return run_fits(fitting.fit_cold, batch, _all_held(batch), reasons=reasons)


def _starts(batch: Batch) -> np.ndarray:
    model = batch.model
    if model.sigma_terms:
        steady = batch._replace(
            model=replace(model, sigma_terms=0),
            held=batch.held[~model.named("sigma_slopes")],
            take=lambda part: _with_one_sigma(batch.take(part)),
        )
        return np.pad(_first_attempt(steady).parameters, ((0, 0), (0, model.sigma_terms)))
    held = _all_held(batch)
    return run(
        Kernel(fitting.starting_parameters, (model,)),
        batch.size,
        lambda part: (batch.take(part), held[part]),
        rows=batch.cost,
    )


def _with_one_sigma(rows: Rows) -> Rows:
    paths = rows.stress.paths and rows.stress.paths._replace(sigma_terms=None)
    return rows._replace(stress=rows.stress._replace(sigma_terms=None, paths=paths))


def _layout_decides(model: AcceleratedLife, rows: Rows) -> bool:
    """Whether the only ridges that rise for ever are those that `diagnose` looks for."""
    aged = rows.log_entry is not None and bool(np.isfinite(rows.log_entry).any())
    return not (
        model.sigma_terms or model.changing_stress or model.family.standard.has_shape or aged
    )


def _has_no_spread_to_find(model: AcceleratedLife, rows: Rows) -> bool:
    """A concave likelihood was maximised, then, but at a 1/σ that is not above zero."""
    concave = _layout_decides(model, rows) and model.family.standard.log_concave
    return concave and not _is_timed(rows) and model.estimates_spread


def _is_timed(rows: Rows) -> bool:
    return bool(
        (((rows.kind == FAILURE) | (rows.kind == INTERVAL_CENSORED)) & (rows.weight > 0)).any()
    )


def _unbounded_spread(model: AcceleratedLife, wording: Wording) -> Finding:
    return Finding(
        "unbounded_spread",
        phrase(
            "Each unit was inspected once, and those inspected later had not failed more often, "
            "so the spread of life has no finite estimate. {}, or inspect at other times.",
            assume_spread(model, wording),
        ),
    )


def _no_maximum(model: AcceleratedLife, rows: Rows, wording: Wording) -> Finding:
    failures = rows.weight[rows.kind != SURVIVOR].sum()
    if model.sigma_terms:
        return Finding(
            "no_spread",
            phrase(
                "These {:,.0f} failures cannot show how the spread depends on stress: at some "
                "level of the stresses in {sigma=} there are too few distinct failures. Leave "
                "that option out, or give it fewer terms.",
                failures,
            ),
        )
    if not _is_timed(rows) and model.estimates_spread:
        return _unbounded_spread(model, wording)
    cause = "The likelihood has no maximum that Newton's method or L-BFGS could reach."
    if model.changing_stress:
        cause = (
            "These profiles cannot separate the effect of stress from ageing, as happens when all "
            "units follow one ramp or fail within one step."
        )
    elif rows.log_entry is not None:
        cause += " Units that entered late may say too little about early life."
    return Finding(
        "no_maximum",
        phrase(
            "{} Assume a parameter with {}, or try another distribution.", cause, wording.fixing()
        ),
    )
