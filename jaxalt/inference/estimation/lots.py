"""Estimates for a block of data sets with lots, starting from the fits that ignore them."""

from dataclasses import replace

import numpy as np
from jax import Array

from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.layout import bucket
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Index, Parts
from jaxalt.inference.estimation.lot_layout import find_faults, lay_out
from jaxalt.inference.estimation.maximum_likelihood import (
    Batch,
    Outcome,
    replace_some,
    solve_batch,
    unwrapped,
)
from jaxalt.inference.kernels.fitting import BULK_TOLERANCE, CERTAIN, Estimate, fit_lots
from jaxalt.models.defective import ODDS
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.quadrature import WALLED_NODES
from jaxalt.models.random_effect import RandomEffect
from jaxalt.models.records import FAILURE, Rows, Values, pick
from jaxalt.phrases import phrase

# A lot without a timed failure has a wall for a likelihood, of about the width of σ.
_WALLED_RATIO = 2.5  # of the spread of lots to σ, from which on that needs more nodes


def solve_pooled(block: Block, batch: Batch) -> Outcome:
    """The fits in which lots do not differ."""
    pooled = replace(block, sets=block.sets.but(with_lots=False))
    cost = block.model.base.cost(pooled.rows(slice(1)))
    return solve_batch(unwrapped(batch)._replace(take=pooled.rows, cost=cost))


def solve_lots(block: Block, batch: Batch) -> Parts:
    pooled, layout, wording = solve_pooled(block, batch), lay_out(block), batch.wording(0)
    reasons, notes = find_faults(block, layout, wording)
    if ODDS in block.model.places:
        pooled = _with_populations_within_lots(block, batch, pooled, int(layout.lots.max()))
    reasons, notes = reasons | pooled.reasons, pooled.notes | notes
    sizes = np.array([room_for_lots(lots) for lots in layout.lots.tolist()])
    sizes[list(reasons)] = 0
    parts = []
    for size in np.unique(sizes[sizes > 0]).tolist():
        index = np.flatnonzero(sizes == size)
        part = _fit(_with(block.only(index), lots=size), pick(pooled.estimate, index), batch.work)
        walled = _may_have_walls(part)
        if walled.any():
            finer = _with(part.only(walled), nodes=WALLED_NODES)
            parts.append(_fit(finer, pick(pooled.estimate, index[walled]), batch.work))
        parts.append(part.only(~walled))
    reason = Finding(
        "no_maximum",
        phrase(
            "These data cannot tell the spread between lots from that within them: too few lots "
            "have failures at different times. Assume one of the two, as in {}, or leave {lot=} "
            "out.",
            wording.fixing(LOT_SIGMA),
        ),
    )
    if ODDS in block.model.places:
        reason = Finding("no_maximum", "Once the lots may differ: " + block.model.base.no_maximum)
    for part in parts:
        failed = part.members[part.estimate.verdict != CERTAIN]
        reasons |= dict.fromkeys(np.searchsorted(block.members, failed).tolist(), reason)
    parts = [part.only(part.estimate.verdict == CERTAIN) for part in parts]
    return Parts(parts, reasons, {at: note for at, note in notes.items() if at not in reasons})


def room_for_lots(lots: int) -> int:
    """From a short ladder of sizes, so that another number of lots seldom compiles anew."""
    return bucket(max(lots, 8), steps=2, least=4)


def _with_populations_within_lots(
    block: Block, batch: Batch, pooled: Outcome, lots: int
) -> Outcome:
    """Lots that differ can hide a weak population, or pass for one.

    So whether there is one is judged with rough lot effects taken out. Unless both views are sure
    of it, that gives the start too.
    """
    two = unwrapped(batch)._replace(cost=block.model.base.cost(block.rows(slice(1))), work=None)
    plain = replace(block, sets=block.sets.but(with_lots=False))
    one = solve_batch(unwrapped(two)._replace(take=plain.rows)).estimate.parameters
    kernel = Kernel(_rough_offsets, (RandomEffect(two.model.base, room_for_lots(lots)),))
    offsets = run(kernel, batch.size, lambda part: (block.rows(part), one[part]), rows=two.cost)

    def take(part: Index) -> Rows:
        rows = plain.rows(part)
        return rows._replace(stress=rows.stress._replace(offset=offsets[part]))

    within = solve_batch(two._replace(take=take))
    doubted = np.array([*pooled.reasons, *pooled.notes, *within.notes], np.intp)
    starts = pick(within.estimate, doubted)._replace(log_likelihood=-np.inf)
    replace_some(pooled.estimate, doubted, starts)
    return within._replace(estimate=pooled.estimate)


def _rough_offsets(model: RandomEffect, item: tuple[Rows, Array]) -> Array:
    """From the pooled fit, as if lots differed as much as all its units do."""
    p = model.base.unpack(item[1])
    return model.in_likeliest_lots(p | {LOT_SIGMA: model.root.spread(p)}, item[0]).stress.offset


def _with(block: Block, **sizes: int) -> Block:
    return block.with_model(replace(block.model, **sizes))


def _log_spread(p: Values) -> np.ndarray:
    """About that of ln σ. A gamma's shape is near the inverse of its variance."""
    return p["log_sigma"] - p.get("log_shape", 0.0) / 2


def _may_have_walls(block: Block) -> np.ndarray:
    """In these data, or in a test that is simulated from them."""
    with np.errstate(all="ignore"):
        walled = ~(block.values[LOT_SIGMA] < _WALLED_RATIO * np.exp(_log_spread(block.values)))
    walled |= block.estimate.verdict != CERTAIN
    for position in np.flatnonzero(walled).tolist():
        walled[position] = (block.rows(slice(position, position + 1)).kind != FAILURE).any()
    return walled


def _fit(block: Block, pooled: Estimate, work: str | None) -> Block:
    """With lots of unlike sizes there may be two peaks: one at no spread, and one far from it."""
    model, count = block.model, len(block.members)
    whole = model.root.family.standard.spread * np.exp(
        _log_spread(model.base.unpack(pooled.parameters))
    )

    def attempt(index: np.ndarray, share: float, narrower: float) -> Estimate:
        starts = np.column_stack([pooled.parameters, share * whole])[index]
        starts += narrower * (2 * model.named("shape") - model.named("sigma"))
        starts = np.where(model.free, starts, block.design.held)
        return run(
            Kernel(fit_lots, (model,)),
            len(index),
            lambda part: (block.rows(index[part]), starts[part]),
            rows=block.sets.cost,
            shared=(np.array(BULK_TOLERANCE),),
            like=count,
            work=work if len(index) == count else None,
        )

    def reached(estimate: Estimate) -> np.ndarray:
        return np.where(estimate.verdict == CERTAIN, estimate.log_likelihood, -np.inf)

    def improve(doubtful: np.ndarray, share: float) -> None:
        if len(index := np.flatnonzero(doubtful)):
            other = attempt(index, share, 0.0)
            higher = reached(other) > reached(best)[index] + 1e-9
            replace_some(best, index[higher], pick(other, higher))

    best = attempt(np.arange(count), 0.6, 0.3)
    improve((best.verdict != CERTAIN) | (model.unpack(best.parameters)[LOT_SIGMA] == 0), 2.0)
    if model.estimates(LOT_SIGMA):  # where nothing was reached, the likelihood may rise for ever
        improve((best.verdict == CERTAIN) & (reached(best) < pooled.log_likelihood - 1e-7), 0.0)
    return replace(block, estimate=best)
