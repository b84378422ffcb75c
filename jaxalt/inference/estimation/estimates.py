"""From a study to the estimates of all its data sets."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from jaxalt.engine import resources
from jaxalt.engine.devices import portable
from jaxalt.errors import DataError, FitError
from jaxalt.inference.estimation.blocks import Block, Notes, Parts, Solved
from jaxalt.inference.estimation.competing_risks import ModeSets, solve_modes
from jaxalt.inference.estimation.degradation import solve_readings
from jaxalt.inference.estimation.demonstration import solve_demonstration
from jaxalt.inference.estimation.grouping import TableSets, make_blocks
from jaxalt.inference.estimation.lots import solve_lots
from jaxalt.inference.estimation.maximum_likelihood import Batch, batch_of, solve_batch
from jaxalt.inference.estimation.minimum_life import solve_with_threshold
from jaxalt.inference.estimation.parameters import parameter_table
from jaxalt.inference.estimation.posterior.solving import solve_posteriors
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.random_effect import RandomEffect
from jaxalt.models.threshold import Threshold
from jaxalt.study.assumptions import Assumptions
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.modes.tables import ModeStudy
from jaxalt.study.priors import without_priors
from jaxalt.study.study import Study


def solve_one(study: Study, device: Any = None) -> Solved:
    """The estimate of a single data set. Where there is none, the error says why."""
    with resources.using(device=device):
        solved = solve_study(study)
    if solved.reasons:
        reason = solved.reasons[0]
        raise (DataError if reason.code == "bad_data" else FitError)(reason.phrase)
    (block,) = solved.blocks
    if block.design is not solved.study.design:  # levels without units are no part of this fit
        return solve_one(study.with_levels(block.design.present), device)
    return replace(solved, device=portable(device))


def solve_groups(study: Study, device: Any = None) -> Solved:
    with resources.using(device=device):
        return replace(solve_study(study, "Fitting"), device=portable(device))


def of_data_alone(solved: Solved) -> Solved | None:
    """The fits without the priors. A single data set may have none."""
    if not solved.of_data:
        solve, alone = solve_one if solved.groups is None else solve_groups, None
        with suppress(FitError):
            alone = solve(without_priors(solved.study), solved.device)
        solved.of_data.append(alone)
    return solved.of_data[0]


def to_check(solved: Solved) -> Solved:
    """Tests need maximum likelihood, and a prior could hide what they look for. So they are of the
    data alone or, where those have no estimate, with the posterior medians assumed for the priors.
    """
    if not (stated := solved.specification.prior):
        return solved
    if (alone := of_data_alone(solved)) is not None:
        return alone
    study, medians = without_priors(solved.study), parameter_table(solved).iloc[0]
    if study.specification.kind is None:
        fixed = (*study.specification.fixed, *((p.name, float(medians[p.name])) for p in stated))
        with suppress(FitError, DataError):
            assumed = replace(study, specification=replace(study.specification, fixed=fixed))
            return solve_one(assumed, solved.device)
    raise FitError("A test needs a fit without the prior, and these data are too few for one.")


def solve_study(study: Study, work: str | None = None) -> Solved:
    """`work` names the job for a progress bar, and lets it go to a cluster."""
    if study.specification.prior:
        return solve_posteriors(study, work)
    if isinstance(study.specification, Assumptions):
        return solve_demonstration(study, work)
    if isinstance(study, DriftStudy):
        return solve_readings(study, work)
    count, blocks, reasons = make_blocks(
        study, ModeSets if isinstance(study, ModeStudy) else TableSets
    )
    solved: list[Block] = []
    notes: Notes = {}
    for block in blocks:
        parts = solve_block(block, batch_of(study, block, work))
        solved += [part for part in parts.blocks if len(part.members)]
        reasons |= {int(block.members[at]): reason for at, reason in parts.reasons.items()}
        notes |= {int(block.members[at]): found for at, found in parts.notes.items()}
    return Solved(study, count, solved, reasons, notes, study.table.group_labels)


def solve_block(block: Block, batch: Batch) -> Parts:
    """These three split a block, by which estimate or which sizes each data set needs."""
    match block.model:
        case CompetingRisks():
            return solve_modes(block, batch.work, solve_block)
        case RandomEffect():
            return solve_lots(block, batch)
        case Threshold():
            return solve_with_threshold(block, batch)
    estimate, reasons, notes = solve_batch(batch)
    return Parts([block.solved(estimate, reasons)], reasons, notes)
