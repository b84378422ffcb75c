"""Plans worth simulating, as levels and shares: the optimum, a compromise, and narrower ones."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxalt.analyses.plans.expectation import cells_under
from jaxalt.analyses.plans.premises import Truth
from jaxalt.analyses.plans.region import Region
from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.inference.kernels.plans.allocation import Optimum, Start, descend
from jaxalt.inference.kernels.plans.information import OUTCOMES
from jaxalt.inference.simulation.stated_plans import Rule
from jaxalt.models.curves import count_coefficients
from jaxalt.models.records import Stress, pick

MIDDLE_SHARE = 0.2
# A small test gains from failures at its mild levels more than large-sample theory allows for.
_NARROWINGS = {"narrow": 0.85, "narrower": 0.7}
_REACHES = (1.0, 0.6, 0.3, 0.1)  # of the starts from the harshest corner, where failures are sure
_STARTS, _STARTS_WITH_A_SPARE = 16, 8
_WORTH_A_CELL = 0.01  # of the variance
_BALANCE = {1: 1e-6, 2: 2e-3}  # by the number of stresses
_BALANCE_OF_MODES = 0.1  # or a mode that does not matter in use would be left without an estimate


def narrowings(name: str) -> dict[str, float]:
    """The names of a plan's narrower forms, with their stretches."""
    return {f"{adjective} {name}": stretch for adjective, stretch in _NARROWINGS.items()}


def modes_in(truth: Truth) -> list[Any]:
    return list(getattr(truth.model, "modes", [truth.model]))


def count_cells(truth: Truth) -> int:
    """The fewest at which every parameter can be estimated."""
    return max(
        max(
            count_coefficients(own.root), int((own.named("sigma", "sigma_slopes") & own.free).sum())
        )
        for own in modes_in(truth)
    )


def find_candidates(
    truth: Truth, region: Region, rule: Rule, slope: np.ndarray, least_share: float
) -> dict[str, Optimum]:
    """By name; none if no plan has a finite variance. A compromise's middle cell is its last."""
    cells, stresses = count_cells(truth), len(region.ends)
    surface = pick(cells_under([rule], Stress(None), np.ones(1)), 0)._replace(
        stress=region.surface(truth)
    )
    balance = _BALANCE_OF_MODES if len(modes_in(truth)) > 1 else _BALANCE[stresses]
    shared = (surface, truth.vector, slope, np.array(balance))

    def descend_from(starts: list[Start]) -> list[Optimum]:
        found = run(
            Kernel(descend, (truth.model,)),
            len(starts),
            slicing(jax.tree.map(lambda *arrays: np.stack(arrays), *starts)),
            rows=8 * OUTCOMES,  # whatever the cells, so that eight starts share a chunk
            shared=shared,
            like=_STARTS,
            work="Optimising",
        )
        found.loss[np.isnan(found.loss)] = np.inf
        return [_in_use(pick(found, k)) for k in range(len(starts))]

    free = descend_from(_free_starts(cells, stresses, least_share))
    least, spare = _best(free[:_STARTS]), _best(free[_STARTS:])
    if not np.isfinite(least.loss):
        return {}
    found = {"optimum": spare if spare.loss < least.loss - _WORTH_A_CELL else least}

    # The others keep the optimum's shape, and stretch it from its harshest cell.
    harshest = int(truth.location(region.values(least.positions), cells).argmin())
    stretched = _stretching(least, harshest, least_share)
    found["compromise"] = _best(descend_from([stretched(s, True, True) for s in (1.0, 0.9, 0.6)]))
    narrowed = {
        narrow: stretched(stretch, name == "compromise", False)
        for name in found
        for narrow, stretch in narrowings(name).items()
    }
    return found | dict(zip(narrowed, descend_from(list(narrowed.values())), strict=True))


def _best(found: list[Optimum]) -> Optimum:
    return min(found, key=lambda each: each.loss)


def _in_use(found: Optimum) -> Optimum:
    used = found.shares > 0
    return found._replace(positions=found.positions[used], shares=found.shares[used])


def _free_starts(cells: int, stresses: int, least_share: float) -> list[Start]:
    """Every start has room for one more cell than the model needs, and the last ones use it."""
    random, shape = np.random.default_rng(0), (cells + 1, stresses)
    basis, starts = np.eye((cells + 1) * stresses).reshape(*shape, -1), []
    for number in range(_STARTS + _STARTS_WITH_A_SPARE):
        positions = random.uniform(0.05, 0.95, shape) * _REACHES[number % len(_REACHES)]
        positions[0] *= 0.05
        used = np.append(np.ones(cells), number >= _STARTS)
        shares = used / used.sum()
        blend = np.eye(cells + 1)
        starts.append(
            Start(np.zeros(shape), basis, blend, least_share * used, positions.ravel(), shares)
        )
    return starts


def _stretching(
    optimum: Optimum, harshest: int, least_share: float
) -> Callable[[float, bool, bool], Start]:
    cells, anchor = len(optimum.shares), optimum.positions[harshest]
    arms: Any = np.pad(optimum.positions - anchor, ((0, 1), (0, 0)))
    lengths = np.abs(arms).max(1)
    longest = 1 / lengths[lengths > 0].min(initial=1.0)  # by then every arm has met a limit
    # The middle cell is halfway from the harshest cell to the centre of the other units.
    blend = np.diag(np.append(np.ones(cells), 0.0))
    blend[-1, :cells] = optimum.shares / (2 * (1 - optimum.shares[harshest]))
    blend[-1, harshest] = 0.5

    def start(stretch: float, middle: bool, movable: bool) -> Start:
        basis = np.zeros((*arms.shape, arms.size))
        basis[..., 0] = movable * longest * arms
        return Start(
            anchor + (not movable) * stretch * arms,
            basis,
            blend,
            np.append(np.full(cells, least_share), middle * MIDDLE_SHARE),
            np.full(arms.size, min(stretch / longest, 0.99)),
            np.append((optimum.shares + 1 / cells) / 2, 0.0),
        )

    return start
