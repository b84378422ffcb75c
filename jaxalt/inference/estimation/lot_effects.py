"""What the data say of each tested lot, and of whether lots differ at all."""

from dataclasses import replace

import numpy as np

from jaxalt.engine import resources
from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.errors import DataError, FitError
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.estimation.competing_risks import (
    fit_jointly,
    join_modes,
    split_modes,
    within_whole,
)
from jaxalt.inference.estimation.estimates import to_check
from jaxalt.inference.estimation.lots import solve_pooled
from jaxalt.inference.estimation.maximum_likelihood import batch_of
from jaxalt.inference.likelihood_ratio import (
    LEVEL,
    RatioTest,
    chi_square_tail,
    no_test,
    say_p_value,
)
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.random_effect import LOT, Effects, TestedLot, find_effects
from jaxalt.models.records import pick
from jaxalt.models.unestimated_mode import UnestimatedMode
from jaxalt.phrases import phrase
from jaxalt.study.lots import lots_with_units, rows_with_units


def _effects(block: Block) -> Effects:
    return run(
        Kernel(find_effects, (block.model,)),
        len(block.members),
        lambda part: (block.rows(part), block.estimate.parameters[part]),
        rows=block.sets.cost,
    )


def for_lot(solved: Solved, lot: int) -> Solved:
    """The data sets that have this lot, with its effect as one more parameter."""
    table = solved.study.table
    own = rows_with_units(solved.study) & (table.extra[LOT] == lot)
    having = np.zeros(1, np.intp) if table.group is None else table.group[own]
    blocks = (block.only(np.isin(block.members, having)) for block in solved.blocks)
    return replace(solved, blocks=[_extend(block, lot) for block in blocks if len(block.members)])


def _extend(block: Block, lot: int) -> Block:
    if block.posterior is not None:
        if getattr(block.model, "joint", False):
            raise DataError(
                phrase(
                    "With a prior, modes that are found at inspections have predictions for a new "
                    "lot only. Leave the lot out of the conditions, or fit without {prior=}."
                )
            )
        extended = _extend(replace(block, posterior=None), lot)
        return replace(extended, posterior=block.posterior.for_lot(extended.sets))
    block, model, estimate = (
        replace(block, sets=block.sets.but(first_lot=lot)),
        block.model,
        block.estimate,
    )
    if isinstance(model, CompetingRisks):
        block = join_modes(block, [_extend(mode, lot) for mode in split_modes(block)])
        return fit_jointly(block, None) if model.joint else block
    if isinstance(model, UnestimatedMode):
        return block
    tested = TestedLot(model.base, model.lots, model.nodes, fixed=model.fixed)
    if block.whole is not None:
        return within_whole(replace(block, model=tested), _extend(block.whole, lot))
    likeliest, variance, slopes = pick(_effects(block), (slice(None), 0))
    same = np.broadcast_to(np.eye(model.size), estimate.covariance.shape)
    slopes = np.concatenate([same, slopes[:, None]], axis=1)
    covariance = slopes @ estimate.covariance @ slopes.transpose(0, 2, 1)
    covariance[:, -1, -1] += variance
    parameters = np.column_stack([estimate.parameters, likeliest])
    return replace(
        block,
        model=tested,
        estimate=estimate._replace(parameters=parameters, covariance=covariance),
    )


def effects_by_code(solved: Solved) -> np.ndarray:
    """For each label of one fit, its u and the standard error; zeros for a lot without units."""
    (block,), tested = solved.blocks, lots_with_units(solved.study)
    with resources.using(device=solved.device):
        likeliest, variance, slopes = pick(_effects(block), (0, slice(tested.sum())))
    spread, found = block.values[LOT_SIGMA][0], np.zeros((len(tested), 2))
    slopes = spread * slopes + np.outer(likeliest, block.model.named(LOT_SIGMA))
    variance = spread**2 * variance + ((slopes @ block.estimate.covariance[0]) * slopes).sum(1)
    found[tested] = np.column_stack([spread * likeliest, np.sqrt(variance)])
    return found + 0.0


def compare_with_pooled(solved: Solved) -> RatioTest:
    """Lots that are alike give a spread of 0 half the time, so the chi-square tail is halved."""
    try:
        solved = to_check(solved)
    except FitError as error:
        return no_test(phrase("Whether lots differ is not tested. {}", error))
    (block,) = solved.blocks
    if not block.model.estimates(LOT_SIGMA):
        return no_test(phrase("Whether lots differ is not tested, as {lot_sigma} is fixed."))
    statistic = 0.0
    if block.values[LOT_SIGMA][0] > 0:
        with resources.using(device=solved.device):
            pooled, reasons, _ = solve_pooled(block, batch_of(solved.study, block, None))
        if reasons:
            return no_test("Whether lots differ is not tested: pooled, they give no estimate.")
        statistic = max(2 * float(block.estimate.log_likelihood[0] - pooled.log_likelihood[0]), 0.0)
    p = chi_square_tail(statistic, 1) / 2 if statistic > 0 else 1.0
    finding = f"The data {'show' if p < LEVEL else 'do not show'} that lots differ"
    evidence = f"likelihood ratio {statistic:.4g}, {say_p_value(p)}"
    return RatioTest(statistic, 1, p, p, f"{finding} ({evidence}).")
