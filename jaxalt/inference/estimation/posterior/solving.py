"""From a study with priors to the posteriors of all its data sets."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxalt.engine import resources
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Notes, Parts, Reasons, Solved
from jaxalt.inference.estimation.posterior import findings
from jaxalt.inference.estimation.posterior.draws import Sampler, WeightedDraws, task_of
from jaxalt.inference.estimation.posterior.layouts import blocks_for
from jaxalt.inference.estimation.posterior.peaks import (
    Task,
    find_conflicts,
    find_peaks,
    find_unbounded,
    without_own_prior,
)
from jaxalt.inference.estimation.posterior.proposals import shares_of
from jaxalt.inference.estimation.posterior.sampling import settle
from jaxalt.inference.kernels.fitting import CERTAIN, Estimate
from jaxalt.inference.kernels.posterior import Draws
from jaxalt.inference.kernels.posterior_density import parts_of
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.demonstrated import Demonstrated
from jaxalt.models.records import SURVIVOR, pick
from jaxalt.study.priors import Placed, place_priors
from jaxalt.study.study import Study

_SETS_AT_ONCE = 128


def solve_posteriors(study: Study, work: str | None = None) -> Solved:
    count, blocks, reasons, notes = blocks_for(study)
    solved, done = [], 0
    for block in blocks:
        priors, slabs = place_priors(block.design, study.design), []
        kept: dict = {}
        for start in range(0, len(block.members), _SETS_AT_ONCE):
            slab = block.only(slice(start, start + _SETS_AT_ONCE))
            with resources.portion(done, len(slab.members), count):
                parts = _solve(slab, priors, work, kept)
            done += len(slab.members)
            slabs += parts.blocks
            reasons |= {int(slab.members[at]): each for at, each in parts.reasons.items()}
            for at, found in parts.notes.items():
                notes.setdefault(int(slab.members[at]), []).extend(found)
        if slabs:
            arrays = ((each.members, each.estimate, each.posterior.settled) for each in slabs)
            members, estimate, settled = jax.tree.map(lambda *own: np.concatenate(own), *arrays)
            whole = replace(block, members=members, estimate=estimate)
            solved.append(replace(whole, posterior=Sampler(whole, priors, settled, kept=kept)))
    notes = {number: found for number, found in notes.items() if number not in reasons}
    return Solved(study, count, solved, reasons, notes, study.table.group_labels)


def _solve(block: Block, priors: list[Placed], work: str | None, kept: dict) -> Parts:
    task = task_of(block, priors, work)
    order, flat = task.posterior.order, without_own_prior(task)
    peaks = find_peaks(task)
    unbounded = find_unbounded(task, peaks.top)
    reasons = _without_failures(block, task, flat)
    stated = {each.name for each in priors if each.outline.sd < np.inf}
    for at in np.flatnonzero(unbounded.any(1) | ~peaks.top.found).tolist():
        is_plain = peaks.top.found[at] or unbounded[at].sum() == 1
        names = findings.names_at(block.design, order[unbounded[at] if is_plain else flat])
        names = names if is_plain else [name for name in names if name not in stated]
        reasons.setdefault(
            at, findings.improper(names) if is_plain else findings.without_peak(names)
        )
    proper = np.delete(np.arange(task.sets), list(reasons))
    if not len(proper):
        return Parts([], reasons, {})
    task, peaks = task.only(proper), pick(peaks, proper)
    settled, draws, disagreement = settle(task, peaks)
    for at in np.flatnonzero(disagreement.any(1)).tolist():
        worst = np.flatnonzero(disagreement[at] - 1 >= (disagreement[at].max() - 1) / 4)
        reasons[int(proper[at])] = findings.unsettled(findings.names_at(block.design, order[worst]))
    medians, covariance = _summarise(draws)
    verdict, good = np.full(len(proper), CERTAIN), disagreement.max(1) == 0
    estimate = Estimate(medians, covariance, peaks.top.log_likelihood, verdict)
    notes = _doubt_priors(task, priors, draws, find_conflicts(task, peaks.top))
    block = replace(block.only(proper), estimate=estimate).only(good)
    sampler = Sampler(block, priors, pick(settled, good), kept=kept)
    weighed = settled.thinning == 0  # these are the draws that the default seed gives
    sampler.keep(block.members[weighed[good]].tolist(), WeightedDraws(*pick(draws[1:], weighed)), 0)
    notes = {int(proper[at]): found for at, found in notes.items()}
    return Parts([replace(block, posterior=sampler)] if good.any() else [], reasons, notes)


def _without_failures(block: Block, task: Task, flat: np.ndarray) -> Reasons:
    reasons: Reasons = {}
    order, parts = task.posterior.order, list(parts_of(block.model, task.evidence.rows))
    for span, model, rows in parts:
        at = span.start + model.places["intercept"]
        is_open = block.model.free[at] and not task.posterior.touched[at]
        if is_open and isinstance(model.root, AcceleratedLife) and type(model) is not Demonstrated:
            own = np.sort(order[flat & (span.start <= order) & (order < span.stop)])
            reason = findings.without_failures(findings.names_at(block.design, own), len(parts) > 1)
            none = ~((rows.kind != SURVIVOR) & (rows.weight > 0)).any(1)
            reasons |= dict.fromkeys(np.flatnonzero(none).tolist(), reason)
    return reasons


def _summarise(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """The median of each entry of the vector, and their covariance."""
    shares = np.nan_to_num(shares_of(draws.log_weights))
    vectors = np.ascontiguousarray(np.nan_to_num(draws.vectors).swapaxes(1, 2))
    order = np.argsort(vectors)
    below = np.take_along_axis(shares[:, None], order, 2).cumsum(2) < 0.5
    middle = np.take_along_axis(order, below.sum(2, keepdims=True) % order.shape[2], 2)
    apart = np.where(shares[:, None] > 0, vectors - vectors @ shares[..., None], 0.0)
    covariance = apart * shares[:, None] @ apart.swapaxes(1, 2)
    return np.take_along_axis(vectors, middle, 2)[..., 0], covariance


def prior_scores(task: Task, vectors: np.ndarray) -> np.ndarray:
    """Of each draw, how many standard deviations each parameter lies from its prior's middle."""
    _, _, weights, constants, (mean, sd, *_) = task.evidence
    if (logged := task.posterior.logged).any():
        vectors = np.where(logged, np.log(np.maximum(vectors, 1e-300)), vectors)
    with np.errstate(all="ignore"):
        scores = (vectors @ weights.swapaxes(1, 2) + (constants - mean)[:, None]) / sd[:, None]
    return np.where(np.abs(scores) < 1e100, scores, 0.0)


def _doubt_priors(task: Task, priors: list[Placed], draws: Draws, roots: np.ndarray) -> Notes:
    shares, scores = shares_of(draws.log_weights)[:, None], prior_scores(task, draws.vectors)
    means: Any = shares @ scores
    variances = (shares @ (scores - means) ** 2)[:, 0]
    # A demonstration is meant to rest on what is assumed.
    unlearnt = (variances > findings.NEARLY_ALL) & (type(task.posterior.model) is not Demonstrated)
    notes: dict[int, list[Finding]] = {}
    for at, k in np.argwhere(np.abs(roots) > findings.CONFLICT).tolist():
        notes.setdefault(at, []).append(findings.conflict(priors[k], roots[at, k]))
    for at, k in np.argwhere(unlearnt).tolist():
        notes.setdefault(at, []).append(findings.unlearnt(priors[k]))
    return notes
