"""Newton's method on blocks of readings, by the quick quadrature and then by the careful one."""

from dataclasses import replace

import numpy as np

from jaxalt.inference.estimation.blocks import Block, Reasons
from jaxalt.inference.estimation.grouping import make_blocks
from jaxalt.inference.estimation.maximum_likelihood import Batch, batch_of, run_fits
from jaxalt.inference.estimation.readings import ReadingSets, Units
from jaxalt.inference.kernels.fitting import CERTAIN, Estimate, fit_cold
from jaxalt.models.transforms import FOLDED
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.study import Study

_WIDE_SPREAD, _PRECISE = 0.6, -6.0  # a unit_sigma and a ln(sigma) that need the careful quadrature


def blocks_of(study: Study) -> tuple[int, list[Block], Reasons]:
    count, blocks, reasons = make_blocks(study)
    units = Units(study)
    return count, [replace(block, sets=ReadingSets(units, block)) for block in blocks], reasons


def first_attempt(batch: Batch) -> Estimate:
    return run_fits(fit_cold, batch, np.broadcast_to(batch.held, (batch.size, batch.model.size)))


def best_attempts(study: Study, block: Block, work: str | None = None) -> list[Block]:
    """As high as Newton gets. Sets that the quick quadrature may fail go into a careful block."""
    block = _settled(block, first_attempt(batch_of(study, block, work)))
    model = block.model
    if model.careful or not model.repeated:
        return [block]
    spread = unit_spread(block)
    hard = (block.estimate.verdict != CERTAIN) | (spread > _WIDE_SPREAD / (1 + model.own_start / 2))
    hard |= block.values["log_sigma"] < _PRECISE
    if not hard.any():
        return [block]
    again = replace(block.only(np.flatnonzero(hard)), model=replace(model, careful=True))
    again = replace(again, sets=ReadingSets(block.sets.units, again, block.sets))
    again = _settled(again, first_attempt(batch_of(study, again, None)))
    return [again] if hard.all() else [block.only(np.flatnonzero(~hard)), again]


def unit_spread(block: Block) -> np.ndarray:
    with np.errstate(over="ignore"):
        p = block.values
        return p["unit_sigma"] if block.model.folded else np.exp(p["log_unit_sigma"])


def _settled(block: Block, estimate: Estimate) -> Block:
    """A spread that Newton has brought to 0 but for rounding is 0."""
    for at in np.flatnonzero(block.model.transformed(FOLDED)):
        values = estimate.parameters[:, at]
        values[values**2 < 1e-12 * estimate.covariance[:, at, at]] = 0.0
    return replace(block, estimate=estimate)


def gaps(block: Block, vectors: np.ndarray) -> np.ndarray:
    """The way from new to the limit, on the gauge."""
    design = drift_design(block)
    return design.gap[0] + design.gap[1] * design.model.unpack(vectors)["new"]
