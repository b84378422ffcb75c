"""The plan of a test with failure modes: one watch on each unit, or one for each of its modes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxalt.engine.layout import bucket
from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Block
from jaxalt.inference.kernels.drawing import Template
from jaxalt.inference.simulation.inferred_plans import (
    Schedule,
    describe_schedule,
)
from jaxalt.inference.simulation.lots import counted_across_lots
from jaxalt.inference.simulation.templates import (
    MOST_SLOTS,
    Blueprint,
    extend,
    log_ends_of_profiles,
    make_blueprint,
)
from jaxalt.models.competing_risks import OUTCOMES
from jaxalt.models.records import Rows, pick_rows
from jaxalt.models.unestimated_mode import UnestimatedMode
from jaxalt.phrases import phrase
from jaxalt.study.modes.specification import modes_of

_SAME_TIME = 1e-11


def plan_modes(
    design: Any, model: Any, vector: np.ndarray, rows: Rows, read: Callable
) -> tuple[Blueprint, str]:
    names, unit = modes_of(design).names, np.arange(len(rows.weight))
    if not model.competing and not (rows.weight % 1).any():  # each unit needs a slot of its own
        if rows.weight.sum() > MOST_SLOTS:
            raise DataError(f"A simulated test may have {MOST_SLOTS:,} units. Use another method.")
        unit = np.repeat(unit, rows.weight.astype(np.intp))
        rows = pick_rows(rows, unit)._replace(weight=np.ones(len(unit)))
    size = len(unit)
    watched = [rows] if model.competing else [model.rows_of(k, rows) for k in range(len(names))]
    stops, looks, sentences = np.full((len(watched), size), -np.inf), [], []
    whole = Schedule(stops, np.full(size, np.inf), np.full(size, -1), np.ones(size, bool), [])
    for stop, own in zip(stops, watched, strict=True):
        seen = np.flatnonzero(own.weight > 0)
        # Where a unit outlives a failure, no count of failures ends its test.
        aged = rows.log_entry is not None or not model.competing
        record, schedule = read(pick_rows(own, seen), unit[seen], aged)
        stop[seen], whole.failures[seen] = schedule.log_stop, schedule.failures
        looks.append(_looks(schedule, own, seen, stop))
        sentences.append(describe_schedule(record, schedule))
    if model.competing:
        sentence = f"{sentences[0]} The modes compete: the first failure ends a unit's test."
    elif (whole.failures < np.inf).any():
        raise DataError(
            phrase(
                "A plan that stops at a number of failures is not available where a unit has a row "
                "for each mode. State {stop_time}, or leave {plan=} out."
            )
        )
    else:
        sentence = " ".join(f"For {n!r}: {s}" for n, s in zip(names, sentences, strict=True))

    rows, whole = counted_across_lots(rows, record, whole._replace(log_stop=stops.max(0)))
    most = max(map(len, looks))
    plan = {name: column for name, column in rows.extra.items() if name not in OUTCOMES}
    apart = [
        *(extend(looks[0], most, np.inf) if model.competing else [np.arange(size)]),
        *plan.values(),
    ]
    plan |= {"stops": stops, "looks": np.stack([extend(each, most, np.inf) for each in looks])}
    strata = rows._replace(extra=dict(enumerate(apart)))
    (made, slots, _), kept = make_blueprint(model, strata, whole, vector)
    return Blueprint(
        Template(made._replace(extra=pick_rows(plan, kept)), slots, None), unit[kept]
    ), sentence


def require_every_mode(block: Block) -> None:
    estimated = sum(not isinstance(mode, UnestimatedMode) for mode in block.model.modes)
    all_drawn = estimated == len(modes_of(block).names + modes_of(block).left_out)
    if block.model.competing and not all_drawn:
        raise DataError(
            phrase(
                "{plan=} is not available once a mode is left out: that mode's failures also ended "
                "units' tests, which a plan cannot say. Leave {plan=} out."
            )
        )


def even_out_looks(blueprints: list[Blueprint]) -> None:
    """So that the templates can be stacked."""
    plans = [blueprint.template.rows.extra for blueprint in blueprints]
    most = bucket(max(plan["looks"].shape[1] for plan in plans), 4, 4)
    for plan in plans:
        if (looks := plan.pop("looks")).shape[1]:
            plan["looks"] = extend(looks.swapaxes(0, 1), most, np.inf).swapaxes(0, 1)


def _looks(schedule: Schedule, rows: Rows, seen: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Of shape (inspections, rows), padded with inf. An endless `stop` moves to the last one."""
    np.minimum(stop, log_ends_of_profiles(rows), out=stop)
    used = np.unique(schedule.grid[schedule.grid >= 0])
    looks = np.full((max((len(schedule.grids[k]) + 1 for k in used), default=0), len(stop)), np.inf)
    for number in used:
        grid, own = schedule.grids[number], schedule.grid == number
        untimed = seen[own & ~schedule.timed]
        if len(grid):
            stop[untimed[stop[untimed] == np.inf]] = grid[-1]
        entry = -np.inf if rows.log_entry is None else rows.log_entry[seen[own]]
        during = (grid[:, None] > entry + _SAME_TIME) & (
            grid[:, None] < stop[seen[own]] - _SAME_TIME
        )
        looks[: len(grid), seen[own]] = np.where(during, grid[:, None], np.inf)
        looks[-1, untimed] = stop[untimed]
    return looks
