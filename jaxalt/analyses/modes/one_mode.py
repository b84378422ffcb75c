"""One mode of a fitted product, as an ordinary fit."""

from dataclasses import replace

import numpy as np
from jax import Array

from jaxalt.engine import resources
from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.competing_risks import within_whole
from jaxalt.inference.estimation.estimates import solve_one
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.modes_in_lots import ModesInLots
from jaxalt.models.records import Rows
from jaxalt.study.modes.specification import modes_of
from jaxalt.study.modes.tables import ends_of, study_of_mode
from jaxalt.study.study import Study

_AT_INSPECTIONS = (
    "For this mode's log-likelihood, checks and plots, a unit found failed by another mode counts "
    "as a survivor to when that most likely came."
)
_APART = (
    "This mode is fitted apart, as if it were known when the other modes' failures came between "
    "inspections. The product's own parameters and predictions allow for not knowing."
)


def solve_mode(solved: Solved, number: int) -> Solved:
    study, (block,) = _with_own_priors(solved, number), solved.blocks
    if not block.model.joint:
        return solve_one(study, solved.device)
    uppers, table = ends_of(solved.study, background=True)[1], study.table
    others = np.min(uppers[:number] + uppers[number + 1 :], axis=0)
    rows = block.sets.source(0)
    with resources.using(device=solved.device):
        kernel = Kernel(_median_times, (block.model,))
        times = run(
            kernel, 1, lambda at: (block.rows(at), block.estimate.parameters), rows=block.sets.cost
        )[0, : len(rows)]
    hidden, lower = (table.lower < others)[rows] & (others < np.inf)[rows], table.lower.copy()
    lower[rows[hidden]] = np.exp(times[hidden])
    table = replace(table, lower=lower, notes=(*table.notes, _AT_INSPECTIONS))
    if solved.specification.prior:
        table = replace(table, warnings=(*table.warnings, _APART))
        return solve_one(replace(study, table=table), solved.device)
    alone = solve_one(replace(study, table=table), solved.device)
    whole = replace(block, model=replace(block.model, alone=number))
    return replace(alone, blocks=[within_whole(alone.blocks[0], whole)])


def _with_own_priors(solved: Solved, number: int) -> Study:
    study, prefix = study_of_mode(solved.study, number), f"{modes_of(solved).names[number]}: "
    own = (each for each in solved.specification.prior if each.name.startswith(prefix))
    prior = tuple(each._replace(name=each.name.removeprefix(prefix)) for each in own)
    return replace(study, specification=replace(study.specification, prior=prior))


def _median_times(model: CompetingRisks, item: tuple[Rows, Array]) -> Array:
    """Of each failure that an inspection found, as logarithms."""
    rows, p = item[0], model.unpack(item[1])
    if isinstance(model, ModesInLots):
        model, rows = model.in_likeliest_lots(p, rows)
    return model.times_within(p, rows, np.array([0.5]))[0]
