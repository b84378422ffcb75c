"""Drawing from posteriors: by importance sampling where that passes its check, or by chains."""

from typing import Any, NamedTuple

import numpy as np

from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.repeating import seed_words
from jaxalt.inference.estimation.maximum_likelihood import replace_some
from jaxalt.inference.estimation.posterior.peaks import Peaks, Task
from jaxalt.inference.estimation.posterior.proposals import (
    about_peak,
    clipped,
    fitted_to,
    shares_of,
    standard_draws,
    standardised,
)
from jaxalt.inference.kernels import posterior as kernels
from jaxalt.inference.kernels.posterior import CHAINS, DRAWS, KEPT, Draws, Proposal
from jaxalt.models.records import pick

FIRST_DRAWS = 2 * DRAWS
_EFFICIENCIES = (0.65, 0.65, 0.4, 0.25)  # that end each round of importance sampling
_HOPELESS = 0.02
_HEAVIEST_TAIL = 0.7  # k̂
_MOST_DISAGREEMENT = 1.03  # R̂, of chains of 128 draws
_THINNINGS = (2, 2, 4, 8, 16, 32)  # steps between draws in each round, for each coordinate
_ENDLESS = 40.0  # a range of ln σ that only an improper posterior has
_MOST_ROWS_WALKED = 4e9  # in a round


class Settled(NamedTuple):
    """How to draw from each posterior."""

    proposal: Proposal
    thinning: Any  # 0 for importance sampling
    positions: Any  # of the chains, once they have forgotten their starts


def _run_importance_sample(task: Task, proposal: Proposal, standard: np.ndarray) -> Draws:
    """`standard` has draws for each set, or one row of them for all."""
    calls, size = standard.shape[1] // DRAWS, standard.shape[2]
    sets, which = np.divmod(np.arange(task.sets * calls), calls)
    chunks = standard.reshape(len(standard), calls, DRAWS, size)

    def take(part: slice) -> tuple:
        at = sets[part]
        return *pick((task.evidence, proposal), at), chunks[at % len(chunks), which[part]]

    kernel = Kernel(kernels.importance_sample, (task.posterior,))
    found = run(kernel, len(sets), take, rows=DRAWS * task.cost, work=task.work)
    return found._make(a.reshape(task.sets, calls * DRAWS, *a.shape[2:]) for a in found)


def by_importance(task: Task, proposal: Proposal, count: int, seed: int) -> Draws:
    return _run_importance_sample(
        task, proposal, standard_draws(proposal.centre.shape[1], count, seed)[None]
    )


def by_chains(task: Task, settled: Settled, count: int, seed: int) -> tuple[Draws, np.ndarray]:
    """Each chain's draws stand together. It also gives where the chains end."""
    positions, kept, sets = settled.positions, [], np.arange(task.sets)
    words = np.tile(seed_words(seed), (task.sets, 1))
    for number in range(count // DRAWS):
        given = settled.proposal, positions, settled.thinning, words, np.full(task.sets, number)
        found = task.run(kernels.walk, sets, *given, rows=DRAWS * task.cost)
        kept.append(found.reshape(task.sets, CHAINS, KEPT, -1))
        positions = kept[-1][:, :, -1]
    standard = np.concatenate(kept, axis=2).reshape(task.sets, count, -1)
    draws = _run_importance_sample(task, settled.proposal, standard)
    return draws._replace(log_weights=np.where(draws.log_weights > -np.inf, 0, -np.inf)), positions


def _efficiency(log_weights: np.ndarray) -> np.ndarray:
    """Effective draws over draws."""
    return np.nan_to_num(1 / (log_weights.shape[1] * (shares_of(log_weights) ** 2).sum(1)))


def _trusted_efficiency(log_weights: np.ndarray) -> np.ndarray:
    """It is 0 where the tail of the weights is too heavy for any average of them to settle."""
    count, draws = log_weights.shape
    tail = run(Kernel(kernels.pareto_shape), count, slicing(log_weights), rows=draws)
    return np.where(tail < _HEAVIEST_TAIL, _efficiency(log_weights), 0.0)


def settle(task: Task, peaks: Peaks) -> tuple[Settled, Draws, np.ndarray]:
    """With the first draws, and each coordinate's R̂ where even the chains failed, or else 0."""
    proposal = about_peak(peaks.top)
    draws = by_importance(task, proposal, FIRST_DRAWS, 0)
    efficiency = _trusted_efficiency(draws.log_weights)
    # A proposal that is fitted to a few heavy draws, or about one peak, may lose another peak.
    alone = np.isnan(peaks.rival[:, 0])
    hopeful = alone & (_efficiency(draws.log_weights) > _HOPELESS)
    for least in _EFFICIENCIES[:-1]:
        if len(left := np.flatnonzero(hopeful & (efficiency < least))):
            points, _, log_weights = pick(draws, left)
            replace_some(proposal, left, fitted_to(points, log_weights, task.posterior.spreads))
            replace_some(
                draws, left, by_importance(task.only(left), pick(proposal, left), FIRST_DRAWS, 0)
            )
            efficiency[left] = _trusted_efficiency(draws.log_weights[left])
    passed = hopeful & (efficiency >= _EFFICIENCIES[-1])
    # Where the fit is only fair, a rare heavy weight may not have come up yet.
    if len(fair := np.flatnonzero(passed & (efficiency < _EFFICIENCIES[0]))):
        more = by_importance(task.only(fair), pick(proposal, fair), 4 * FIRST_DRAWS, 1)
        passed[fair] = _trusted_efficiency(more.log_weights) > 0.7 * efficiency[fair]
    size = proposal.centre.shape[1]
    settled = Settled(proposal, np.zeros(task.sets, int), np.zeros((task.sets, CHAINS, size)))
    disagreement = np.zeros((task.sets, size))
    if len(left := np.flatnonzero(~passed)):
        disagreement[left] = _warm_up(task, settled, draws, peaks.rival, left)
    return settled, draws, disagreement


def _warm_up(
    task: Task, settled: Settled, draws: Draws, rivals: np.ndarray, sets: np.ndarray
) -> np.ndarray:
    """In place. Each round fits the proposal to the last one's draws, and takes longer steps."""
    found, size = pick(draws, sets), rivals.shape[1]
    log_weights = clipped(found.log_weights)  # so that the chains start far apart
    starts = np.stack([resampled(each, CHAINS) for each in log_weights])
    points = np.take_along_axis(found.points, starts[..., None], 1)
    points[:, ::4] = np.where(np.isnan(rivals[sets, None]), points[:, ::4], rivals[sets, None])
    disagreement, left = np.full((len(sets), size), np.inf), np.arange(len(sets))
    for number, thinning in enumerate(size * each for each in _THINNINGS):
        if not len(left) or (number > 1 and 4 * DRAWS * thinning * task.cost > _MOST_ROWS_WALKED):
            break
        proposal = fitted_to(found.points, found.log_weights, task.posterior.spreads)
        state = Settled(proposal, np.full(len(left), thinning), standardised(points, proposal))
        found, positions = by_chains(task.only(sets[left]), state, 4 * DRAWS, 1_000 + number)
        chains = found.points.reshape(len(left), CHAINS, -1, size)
        replace_some(settled.proposal, sets[left], proposal)
        replace_some(settled[1:], sets[left], (state.thinning, positions))
        replace_some(draws, sets[left], pick(found, (slice(None), slice(None, None, 2))))
        rhat = run(Kernel(kernels.disagreement), len(left), slicing(chains), rows=4 * DRAWS)
        rhat = np.where(np.isfinite(found.log_weights).all(1)[:, None], rhat, np.nan)
        spreads = slice(task.posterior.spreads)
        rhat[:, spreads][np.ptp(found.points[..., spreads], axis=1) > _ENDLESS] = np.nan
        failed: Any = ~(rhat < _MOST_DISAGREEMENT).all(1) | (number == 0)
        disagreement[left] = np.where(failed[:, None], np.nan_to_num(rhat, nan=np.inf), 0.0)
        left, found, points = left[failed], pick(found, failed), chains[failed, :, -1]
    return disagreement


def resampled(log_weights: np.ndarray, count: int, start: float = 0.5) -> np.ndarray:
    """The positions of equally weighted draws, by systematic resampling."""
    total = np.cumsum(np.nan_to_num(shares_of(log_weights), nan=1 / len(log_weights)))
    return np.searchsorted(total, (np.arange(count) + start) / count * total[-1])
