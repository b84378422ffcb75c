"""Fitting every candidate of a search, in batches, and keeping a few numbers of each."""

from typing import NamedTuple

import numpy as np

from jaxalt.analyses.selection.candidates import MANY, CandidateSets, Form, Space
from jaxalt.engine import resources
from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Reasons
from jaxalt.inference.estimation.estimates import solve_study
from jaxalt.inference.estimation.maximum_likelihood import Batch, batch_of, solve_batch
from jaxalt.inference.estimation.minimum_life import solve_with_threshold
from jaxalt.inference.kernels.fitting import CERTAIN, Estimate, fit_warm
from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.bounds import Items, levels_and_errors
from jaxalt.inference.prediction.estimands import about_life
from jaxalt.models.records import pick
from jaxalt.models.threshold import Threshold
from jaxalt.objectives.quantities import QUANTILE, Arguments
from jaxalt.phrases import phrase

_AT_ONCE = 1 << 15  # candidates whose covariances are held
# Newton's last step leaves the likelihood good to rounding, and standard errors to 4 digits.
_TOLERANCE = 1e-8
_NO_PEAK = Finding(
    "no_maximum",
    "The three-parameter likelihood has no interior maximum, so it cannot be ranked. As a fit it "
    "has the first-failure estimate.",
)


class Scores(NamedTuple):
    """Of shape (distributions, combinations), and NaN where there is no estimate."""

    log_likelihood: np.ndarray
    parameters: np.ndarray  # how many were estimated
    log_life: np.ndarray  # with a last axis for its standard error
    reasons: Reasons  # by place in the flattened arrays


def score(space: Space, forms: list[Form], p: float | None) -> Scores:
    """`p` is the fraction whose life at use is wanted."""
    shape = (len(forms), space.size)
    scores = Scores(np.full(shape, np.nan), np.zeros(shape, int), np.full((*shape, 2), np.nan), {})
    picks = space.picks(np.arange(space.size))
    faults: Reasons = {}
    for name, choices in space.choices.items():
        for place, choice in enumerate(choices):
            if choice.fault is not None:
                numbers = np.flatnonzero(picks[name] == place)
                faults |= dict.fromkeys(numbers.tolist(), Finding("bad_data", choice.fault))
    done = 0
    for row, form in enumerate(forms):
        reasons = dict(faults)
        for numbers in space.alike():
            if space.base.specification.lot or form.population or space.is_curved(form):
                reasons |= _one_by_one(space, numbers, form, p, pick(scores[:3], row))
                continue
            try:
                sets = CandidateSets(space, int(numbers[0]), form.family)
            except DataError as error:  # such as too many terms, or the square of a category
                reasons |= dict.fromkeys(numbers.tolist(), Finding("bad_data", phrase("{}", error)))
                continue
            design = sets.study.design
            scores.parameters[row, numbers] = sum(design.model.free)
            for members in np.array_split(numbers, -(-len(numbers) // _AT_ONCE)):
                with resources.portion(done, len(members), scores.parameters.size):
                    block, lacking = _solve(Block(sets, members, design, design.model), sets)
                done += len(members)
                reasons |= lacking
                if block is not None:
                    scores.log_likelihood[row, block.members] = block.estimate.log_likelihood
                    if p is not None:
                        scores.log_life[row, block.members] = _log_life(block, sets, p)
        scores.reasons.update({row * space.size + k: reason for k, reason in reasons.items()})
    return scores


def _one_by_one(
    space: Space, numbers: np.ndarray, form: Form, p: float | None, scores: tuple
) -> Reasons:
    """As any fit is made, for the few rivals of a wrapped model."""
    reasons, (log_likelihood, parameters, log_life) = {}, scores
    for number in numbers.tolist():
        solved = solve_study(study := space.study(number, form))
        parameters[number] = sum(study.design.model.free)
        if solved.reasons:
            reasons[number] = solved.reasons[0]
            continue
        log_likelihood[number] = solved.blocks[0].estimate.log_likelihood[0]
        if p is not None and not np.isnan([choice.use for choice in space.chosen(number)]).any():
            estimand = about_life(study, QUANTILE, p, space.use_labels, None)
            life, error = answer(solved, estimand, {}).values[0, 0, :2]
            log_life[number] = np.log(life), error / life
    return reasons


def _solve(block: Block, sets: CandidateSets) -> tuple[Block | None, Reasons]:
    """The candidates that have a maximum, and why the others have none."""
    batch, members = batch_of(sets.study, block, "Searching"), block.members
    if isinstance(block.model, Threshold):
        parts, failed, _ = solve_with_threshold(block, batch)
        rough = [k for part in parts if part.first_failure for k in part.members]
        reasons = dict.fromkeys(map(int, rough), _NO_PEAK)
        parts = [part for part in parts if not part.first_failure]
    else:
        estimate, failed = _estimates(batch, sets.space.picks(members))
        reasons, parts = {}, [block.solved(estimate, failed)]
    reasons |= {int(members[at]): reason for at, reason in failed.items()}
    return next((part for part in parts if len(part.members)), None), reasons


def _estimates(batch: Batch, picks: dict[str, np.ndarray]) -> tuple[Estimate, Reasons]:
    """Many candidates start from their neighbours. Any left in doubt are fitted as usual."""
    starts = _starts(batch, picks) if batch.size > MANY else None
    if starts is None:
        return solve_batch(batch)[:2]
    estimate = _fit_from(batch, starts, batch.size)
    doubtful = np.flatnonzero(estimate.verdict != CERTAIN)
    if not len(doubtful):
        return estimate, {}
    again, failed, _ = solve_batch(batch.only(doubtful))
    for whole, part in zip(estimate, again, strict=True):
        whole[doubtful] = part
    return estimate, {int(doubtful[at]): reason for at, reason in failed.items()}


def _starts(batch: Batch, picks: dict[str, np.ndarray]) -> np.ndarray | None:
    """The first candidate's estimate, plus what each change of one relationship alone does to it.

    Those changes nearly add up, so Newton needs fewer passes than from a line.
    """
    changed = np.array([own != own[0] for own in picks.values()])
    pilots = np.flatnonzero(changed.sum(0) <= 1)
    rows, guess = batch.take(slice(1)), batch.held.copy()
    if batch.model.free[0]:
        guess[0] = (rows.log_time - (0 if rows.stress.offset is None else rows.stress.offset)).max()
    found = _fit_from(batch.only(pilots), np.tile(guess, (len(pilots), 1)), batch.size)
    if (found.verdict != CERTAIN).any():
        return None
    starts = np.tile(found.parameters[0], (batch.size, 1))
    for own, differs in zip(picks.values(), changed, strict=True):
        moves, alone = np.zeros((own.max() + 1, len(guess))), differs[pilots]
        moves[own[pilots][alone]] = found.parameters[alone] - found.parameters[0]
        starts += moves[own]
    return starts


def _fit_from(batch: Batch, starts: np.ndarray, like: int) -> Estimate:
    return run(
        Kernel(fit_warm, (batch.model,)),
        batch.size,
        lambda part: (batch.take(part), starts[part]),
        rows=batch.cost,
        shared=(np.array(_TOLERANCE),),
        like=like,
        work=batch.work,
    )


def _log_life(block: Block, sets: CandidateSets, p: float) -> np.ndarray:
    stress, count = sets.at_use(block.members), len(block.members)

    def make(positions: np.ndarray, _: np.ndarray) -> Arguments:
        return Arguments(np.full(len(positions), -np.log1p(-p)), pick(stress, positions))

    found = levels_and_errors(Items(block, QUANTILE, make, np.arange(count), np.zeros(count, int)))
    for name, picks in sets.space.picks(block.members).items():
        found[np.isnan([choice.use for choice in sets.space.choices[name]])[picks]] = np.nan
    return found
