"""What to draw for each data set of a block, in stacks that share compiled code."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxalt.engine.layout import bucket
from jaxalt.inference.estimation.blocks import Block, cells_of
from jaxalt.inference.kernels.multinomial import Reweighting
from jaxalt.inference.simulation.competing_risks import (
    even_out_looks,
    plan_modes,
    require_every_mode,
)
from jaxalt.inference.simulation.degradation import reading_template
from jaxalt.inference.simulation.inferred_plans import describe_schedule
from jaxalt.inference.simulation.lots import counted_across_lots, read_plan
from jaxalt.inference.simulation.stated_plans import Overrides
from jaxalt.inference.simulation.templates import (
    MOST_COMPARISONS,
    Blueprint,
    extend,
    extents,
    make_bins,
    make_blueprint,
    pad_bins,
    pad_blueprint,
)
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.degradation import Degradation
from jaxalt.models.protocol import Model
from jaxalt.models.records import Rows, pick, pick_rows

_ROWS_A_SLAB = 1 << 16
_MOST_SETS_A_SLAB = 256


class Stack(NamedTuple):
    positions: np.ndarray  # in the list that was stacked
    plans: Any  # templates or reweightings, along a leading axis
    source: np.ndarray  # (sets, rows): the row of the data set behind each row that is drawn
    cost: int


def slabs(block: Block) -> Iterator[np.ndarray]:
    """The positions of a few data sets at a time, which bounds the memory of their plans."""
    count = len(block.members)
    size = min(max(_ROWS_A_SLAB // block.sets.cost, 1), _MOST_SETS_A_SLAB)
    return (np.arange(start, min(start + size, count)) for start in range(0, count, size))


def _live_rows(block: Block, positions: np.ndarray) -> Iterator[tuple[np.ndarray, Rows]]:
    taken = block.rows(positions)
    for at in range(len(positions)):
        live = np.flatnonzero(taken.weight[at] > 0)
        yield live, pick_rows(pick(taken, at), live)


def template_stacks(
    block: Block, positions: np.ndarray, overrides: Overrides
) -> tuple[list[Stack], list[str]]:
    """Templates that repeat each test as it was run, and a sentence on each one's plan."""
    model, blueprints, sentences = block.model, [], []
    if isinstance(model, Degradation):
        template, source, sentence = reading_template(block, positions)
        stack = Stack(np.arange(len(positions)), template, source, model.cost(template.rows))
        return [stack], [sentence] * len(positions)
    plan = partial(plan_modes, block.design) if isinstance(model, CompetingRisks) else _plan_lives
    if overrides.stated and isinstance(model, CompetingRisks):
        require_every_mode(block)
    for position, (live, rows) in zip(positions, _live_rows(block, positions), strict=True):
        source = block.sets.source(block.members[position])[live]
        made, sentence = plan(
            model, block.estimate.parameters[position], rows, partial(read_plan, overrides, source)
        )
        blueprints.append(made._replace(source=live[made.source]))
        sentences.append(
            sentence + (" The lots are drawn anew." if block.specification.lot else "")
        )
    if isinstance(model, CompetingRisks):
        even_out_looks(blueprints)
    return stack_blueprints(model, blueprints), sentences


def _plan_lives(
    model: Model, vector: np.ndarray, rows: Rows, read: Callable
) -> tuple[Blueprint, str]:
    record, schedule = read(rows, slice(None), rows.log_entry is not None)
    sentence = describe_schedule(record, schedule)
    rows, schedule = counted_across_lots(rows, record, schedule)
    return make_blueprint(model, rows, schedule, vector), sentence


def stack_blueprints(model: Model, blueprints: Sequence[Blueprint]) -> list[Stack]:
    return _stacks(model, blueprints, extents, pad_blueprint)


def reweighting_stacks(block: Block, positions: np.ndarray, cases: bool) -> list[Stack]:
    plans = []
    for live, rows in _live_rows(block, positions):
        cell = cells_of(rows)
        # In an order of their own, so that the order of the table's rows does not matter.
        keys = (*(rows.extra or {}).values(), rows.weight, rows.kind, rows.log_time, cell)
        order = np.lexsort(np.vstack(keys))
        rows, cell = pick_rows(rows, order), cell[order]
        plan, weight = Reweighting(rows), rows.weight
        if cases:
            bins = make_bins(np.bincount(cell), np.round(np.bincount(cell, weight)))
            before = np.cumsum(weight) - weight
            plan = Reweighting(rows, bins, (before - before[bins.first]) / bins.total)
        elif weight.sum() * len(weight) <= MOST_COMPARISONS and (weight % 1 == 0).all():
            unit_row = np.repeat(np.arange(len(weight), dtype=np.int32), weight.astype(np.intp))
            plan = Reweighting(rows, unit_row=unit_row)
        plans.append((plan, live[order]))
    return _stacks(block.model, plans, _reweighting_extents, _pad_reweighting)


def _reweighting_extents(plan: Reweighting) -> tuple[int, int]:
    units = plan.unit_row if plan.bins is None else plan.bins.unit_run
    return len(plan.rows.weight), 0 if units is None else len(units)


def _pad_reweighting(
    made: tuple[Reweighting, np.ndarray], sizes: tuple[int, ...]
) -> tuple[Reweighting, np.ndarray]:
    plan, source = made
    index = extend(np.arange(len(source)), sizes[0], 0)
    padded = Reweighting(
        pick_rows(plan.rows, index)._replace(weight=extend(plan.rows.weight, sizes[0], 0)),
        None if plan.bins is None else pad_bins(plan.bins, *sizes),
        extend(plan.before, sizes[0], 0),
        extend(plan.unit_row, sizes[1], -1),
    )
    return padded, source[index]


def _stacks(model: Model, made: Sequence[Any], measure: Callable, pad: Callable) -> list[Stack]:
    """`made` holds pairs of a plan and its source. Those of like form and size go together."""
    sizes = np.array([measure(plan) for plan, _ in made])
    alike: dict[Any, list[int]] = {}
    for position, (plan, source) in enumerate(made):
        alike.setdefault((jax.tree.structure(plan), bucket(len(source))), []).append(position)
    stacks = []
    for positions in alike.values():
        padded = tuple(
            size and bucket(int(size), 4, 8) for size in sizes[positions].max(0).tolist()
        )
        plans, source = jax.tree.map(
            lambda *arrays: np.stack(arrays), *(tuple(pad(made[at], padded)) for at in positions)
        )
        stacks.append(Stack(np.array(positions), plans, source, model.cost(plans.rows)))
    return stacks
