"""What a plan can be expected to give, from its information, without simulating it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxalt.analyses.plans.plans import Plan
from jaxalt.analyses.plans.premises import Truth
from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.layout import bucket
from jaxalt.inference.kernels.plans.information import OUTCOMES, Cell, Expectation, expect
from jaxalt.inference.simulation.stated_plans import Rule
from jaxalt.models.records import Stress, pick
from jaxalt.study.design import Design, StressValues
from jaxalt.study.modes.design import CompetingDesign, parameter_name

_LEAST_EIGENVALUE = 1e-13  # of a matrix with a unit diagonal
_CELLS_A_CALL = 8


class Aliases(NamedTuple):
    """The terms that a plan cannot tell from the others."""

    idle: tuple[str, ...]  # the life in use does not need them
    needed: tuple[str, ...]


def find_aliases(design: Design, plan: Plan, at: StressValues) -> Aliases:
    """A stress that stays at its use value is idle: the analysis would leave it out."""
    if isinstance(design, CompetingDesign):
        modes = zip(design.specification.names, design.modes, strict=True)
        found = {name: find_aliases(own, plan, at) for name, own in modes}
        return Aliases(
            *(tuple(parameter_name(n, term) for n in found for term in found[n][k]) for k in (0, 1))
        )
    rows = len(plan.units) + 1
    stress = design.stress({n: np.append(v, at[n]) for n, v in plan.values.items()}, (rows,))
    idle, needed = [], []
    for terms, columns, form, centre in (
        (design.terms, stress.terms, "{}", design.model.free[0]),
        (design.sigma_terms, stress.sigma_terms, "log_sigma[{}]", True),
    ):
        kept = [np.ones(rows)] if centre else []
        for position, term in enumerate(terms):
            column = columns[position] - centre * columns[position, 0]
            tried = np.array([*kept, column / (np.abs(column).max() or 1.0)])
            if np.linalg.matrix_rank(tried[:, :-1], 1e-9) > len(kept):
                kept.append(tried[-1])
            elif np.linalg.matrix_rank(tried, 1e-9) > len(kept):
                needed.append(form.format(term.name))
            else:
                idle.append(form.format(term.name))
    return Aliases(tuple(idle), tuple(needed))


def cells_under(rules: Sequence[Rule], stress: Stress, share: np.ndarray) -> Cell:
    """Along a leading axis. `share` is that of the units at whose failure each cell stops."""
    log_stop = np.array([rule.log_stop for rule in rules])
    cells = Cell(stress, log_stop, _hazard(share))
    counts = np.array([0 if rule.log_looks is None else len(rule.log_looks) for rule in rules])
    if not counts.any():
        return cells
    # The stop is an inspection too.
    looks = np.repeat(log_stop[:, None], bucket(int(counts.max()) + 1, least=8), axis=1)
    for row in np.flatnonzero(counts).tolist():
        looks[row, : counts[row]] = rules[row].log_looks
    looks[counts == 0] = 0.0
    return cells._replace(log_looks=looks, inspected=counts > 0)


def _hazard(share: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(share, 1.0))


def expect_cells(truth: Truth, plans: Sequence[Plan]) -> list[Expectation]:
    """For the cells of each plan."""
    from scipy.special import betaincinv

    units = np.concatenate([plan.units for plan in plans])
    last = np.minimum(np.concatenate([plan.failures for plan in plans]), units)
    values = {
        n: np.concatenate([plan.values[n] for plan in plans])[:, None] for n in plans[0].values
    }
    rules = [rule for plan in plans for rule in plan.rules]
    cells = cells_under(rules, truth.stress(values, (len(units), 1)), last / units)
    median = _hazard(betaincinv(last, units - last + 1, 0.5))
    found = run(
        Kernel(expect, (truth.model, not truth.lots)),
        len(units),
        slicing((cells, median)),
        rows=_CELLS_A_CALL * OUTCOMES,
        shared=(truth.vector,),
        like=_CELLS_A_CALL,
    )
    ends = np.cumsum([len(plan.units) for plan in plans])
    return [
        pick(found, slice(end - len(plan.units), end))
        for plan, end in zip(plans, ends, strict=True)
    ]


def expected_failures(plan: Plan, chance: np.ndarray) -> np.ndarray:
    """The mean of a binomial count that is cut off at the cell's stop."""
    from scipy.special import betainc

    units = plan.units
    cut = plan.failures < units
    last, rest = np.where(cut, plan.failures, 1.0), np.where(cut, units - plan.failures, 1.0)
    short = units * chance * (1 - betainc(last, rest, chance))
    return np.where(cut, short + last * betainc(last + 1, rest, chance), units * chance)


def variance(truth: Truth, information: np.ndarray, units: np.ndarray, slope: np.ndarray) -> float:
    """Of the log life, with these units in the cells; infinite if the information is singular."""
    free = np.array(truth.model.free)
    total = np.tensordot(units, information, 1)[np.ix_(free, free)]
    scale = np.sqrt(np.diagonal(total))
    if not (np.isfinite(total).all() and (scale > 0).all()):
        return np.inf
    sizes, directions = np.linalg.eigh(total / np.outer(scale, scale))
    if sizes[0] < _LEAST_EIGENVALUE:
        return np.inf
    return float(((slope[free] / scale @ directions) ** 2 / sizes).sum())
