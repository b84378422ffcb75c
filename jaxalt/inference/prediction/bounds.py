"""Estimates and bounds for a block, on the scale of their quantities."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxalt.engine import resources
from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel, precompiling
from jaxalt.engine.layout import bucket
from jaxalt.engine.repeating import run_repeated
from jaxalt.fast.gamma import PooledGamma, can_pool
from jaxalt.fast.linear import has_planes
from jaxalt.fast.random_effect import SERIES_QUANTILE, SERIES_TERMS, has_series, quantile_series
from jaxalt.inference.estimation.blocks import Block
from jaxalt.inference.estimation.small_batches import is_few, lengthened
from jaxalt.inference.kernels import profiling
from jaxalt.inference.kernels.drawing import Template
from jaxalt.inference.kernels.profiling import FOUND, Bound, BoundSearch
from jaxalt.inference.kernels.refitting import Trial, signed_root
from jaxalt.inference.prediction.bound_options import Request, least_resamples
from jaxalt.inference.prediction.estimands import MakeArguments
from jaxalt.inference.simulation.stacks import Stack, slabs, template_stacks
from jaxalt.inference.simulation.stated_plans import Overrides
from jaxalt.models.families import Family
from jaxalt.models.protocol import Model
from jaxalt.models.quadrature import NODES
from jaxalt.models.records import SURVIVOR, Stress, paths_in, pick
from jaxalt.models.standardised import Standardised
from jaxalt.models.transforms import FOLDED
from jaxalt.objectives.quantities import (
    LINEAR,
    MEAN,
    QUANTILE,
    SHARED,
    SHARING,
    Arguments,
    Quantity,
    with_error,
)

FAILURES_FOR_A_BOOTSTRAP = 10  # where units survive; docs/bounds.md has the evidence
_FOR_A_RATE = 21
_ROOTS_AT_ONCE = 1 << 24


class Items(NamedTuple):
    """A quantity for pairs of a block's fit and a number, in the order of their positions."""

    block: Block
    quantity: Quantity
    make: MakeArguments
    positions: np.ndarray
    numbers: np.ndarray

    def arguments(self, index: slice | np.ndarray = slice(None)) -> Arguments:
        return self.make(self.positions[index], self.numbers[index])

    def only(self, index: np.ndarray) -> "Items":
        return self._replace(positions=self.positions[index], numbers=self.numbers[index])

    def amended(self, quantity: Quantity, amend: Callable[[Arguments], Arguments]) -> "Items":
        return self._replace(quantity=quantity, make=lambda *own: amend(self.make(*own)))

    def at_values(self, quantity: Quantity, values: np.ndarray) -> "Items":
        """Another quantity at the same conditions, with a value for each item."""

        def make(positions: np.ndarray, places: np.ndarray) -> Arguments:
            return self.make(positions, self.numbers[places])._replace(value=values[places])

        return self._replace(quantity=quantity, make=make, numbers=np.arange(len(values)))

    @property
    def of_new_units(self) -> bool:
        return self.arguments(slice(1)).log_age is None

    @property
    def steady(self) -> bool:
        return paths_in(self.arguments(slice(1)).stress) is None


class BoundOutcomes:
    """What the user must be told about the bounds of one call."""

    def __init__(self) -> None:
        self.unbounded = self.lost = self.without_estimate = 0
        self.plans: list[str] = []
        self.few_failures: dict[int, int] = {}  # of the data sets that have too few to calibrate

    def count(self, outcomes: np.ndarray) -> None:
        self.unbounded += int((outcomes == profiling.UNBOUNDED).sum())
        self.lost += int((outcomes == profiling.LOST).sum())


Bounding = tuple[Request, Overrides, BoundOutcomes]


def levels_and_errors(items: Items) -> np.ndarray:
    """The quantity at each estimate and its standard error, of shape (items, 2)."""
    estimate = items.block.estimate

    def take(part: slice) -> tuple[np.ndarray, np.ndarray, Arguments]:
        at = items.positions[part]
        return estimate.parameters[at], estimate.covariance[at], items.arguments(part)

    if items.quantity != LINEAR:
        kernel = Kernel(with_error, (items.block.model, items.quantity))
        integrates = items.quantity == MEAN and not items.steady
        return run(kernel, len(items.positions), take, rows=4096 if integrates else 16)
    vectors, covariance, arguments = take(slice(None))  # too simple to be worth compiling
    variance = np.einsum("si,sij,sj->s", arguments.weights, covariance, arguments.weights)
    level = np.einsum("si,si->s", arguments.weights, vectors) + arguments.value
    return np.stack([level, np.sqrt(np.maximum(variance, 0.0))], axis=1)


def with_series(items: Items) -> Items:
    """A new lot's quantiles by the fast path, where there is one."""
    if items.quantity != QUANTILE or not (has_series(items.block.model) and items.of_new_units):
        return items
    if items.block.whole is not None:  # its bounds are those of the joint fit
        return items
    hazards = np.unique(items.arguments(np.unique(items.numbers, return_index=True)[1]).value)
    series = np.stack([_series(items.block.model.root.family, each) for each in hazards.tolist()])
    return items.amended(
        SERIES_QUANTILE, lambda own: own._replace(extra=series[np.searchsorted(hazards, own.value)])
    )


@lru_cache(maxsize=1024)  # the lines of a plot ask for the same fractions again and again
def _series(family: Family, hazard: float) -> np.ndarray:
    kernel = Kernel(quantile_series, (family,))
    return run(kernel, 1, slicing(np.array([hazard])), rows=SERIES_TERMS * NODES)[0]


def _sharing(items: Items) -> Items:
    """As the one quantity that stands for three, where that costs nothing to run."""
    model, design = items.block.model, items.block.design
    by_hazard = not (isinstance(model, Standardised) or model.transformed(FOLDED).any())
    if not (
        items.quantity in SHARING
        and (by_hazard or has_planes(model))
        and items.steady
        and items.of_new_units
    ):
        return items

    def filled(own: Arguments) -> Arguments:
        value, stress, weights = own[:3]
        if stress is None:
            typical = {name: np.full((len(value), 1), v) for name, v in design.typical.items()}
            stress = design.for_each(lambda own: _at_origin(own.stress(typical, (len(value), 1))))
        weights = np.zeros((len(value), model.size)) if weights is None else weights
        return Arguments(value, stress, weights, np.full(len(value), SHARING.index(items.quantity)))

    return items.amended(SHARED, filled)


def _at_origin(stress: Stress) -> Stress:
    return jax.tree.map(np.zeros_like, stress)._replace(values=stress.values)


def profile_bounds(
    items: Items,
    levels: np.ndarray,
    signs: np.ndarray,
    request: Request,
    overrides: Overrides,
    outcomes: BoundOutcomes,
) -> np.ndarray:
    """The level of each item's bound on the side that its sign gives."""

    items = _in_whole(items)

    def simulate_at_estimates() -> None:
        lost = Bound(None, items.block.estimate.parameters[items.positions], levels[:, 0], None)
        critical_roots(items, lost, signs, request, overrides, BoundOutcomes())

    if request.method != "bootstrap":
        found = search_bounds(items, levels, signs * request.critical)
    else:
        with precompiling(simulate_at_estimates):
            found = search_bounds(items, levels, signs * request.critical)
            roots = critical_roots(items, found, signs, request, overrides, outcomes)
        found = search_bounds(items, levels, np.where(np.isnan(roots), signs, roots))
        found.outcome[np.isnan(roots)] = profiling.LOST
    outcomes.count(found.outcome)
    return np.where(found.outcome == FOUND, found.level, signs * np.inf)


def _in_whole(items: Items) -> Items:
    if (whole := items.block.whole) is None:
        return items
    span = whole.model.spans[whole.model.alone]

    def padded(own: Arguments) -> Arguments:
        room = (0, 0), (span.start, whole.model.size - span.stop)
        return own if own.weights is None else own._replace(weights=np.pad(own.weights, room))

    return items.amended(items.quantity, padded)._replace(block=whole)


def search_bounds(items: Items, levels: np.ndarray, roots: np.ndarray) -> Bound:
    """Where the signed root of each item's profile likelihood reaches its one of `roots`."""
    block, items = items.block, _sharing(items)
    roots = np.where(np.abs(roots) < 1e-5, 1e-5, roots)  # a median needs a direction too
    few = _like(len(roots)) == 1 and is_few(block.model, 1, block.sets.cost)

    def take(part: slice) -> BoundSearch:
        at = items.positions[part]
        vector, covariance, highest, _ = pick(block.estimate, at)
        level, error = levels[part].T
        rows = lengthened(block.rows(at)) if few else block.rows(at)
        return BoundSearch(
            rows, items.arguments(part), vector, covariance, highest, level, error, roots[part]
        )

    kernel = Kernel(profiling.find_bound, (block.model, items.quantity))
    # A walk takes several fits' time and their lengths differ, so few lanes share a chunk.
    return run(
        kernel, len(roots), take, rows=4 * block.sets.cost, like=_like(len(roots)), work="Profiling"
    )


def _like(count: int) -> int:
    """A few dozen walks are done one by one, by the code that a single bound has compiled."""
    return 1 if count <= 64 else count


def critical_roots(
    items: Items,
    found: Bound,
    signs: np.ndarray,
    request: Request,
    overrides: Overrides,
    outcomes: BoundOutcomes,
) -> np.ndarray:
    """From tests simulated as if each bound that was `found` were the truth."""
    items = _sharing(items)
    block, roots, done = items.block, np.empty(len(signs)), 0
    chances = np.where(signs < 0, request.tail, 1 - request.tail)

    def simulate(stack: Stack, lanes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        kernel, plans = _root_kernel(items, stack)

        def take(index: np.ndarray) -> Trial:
            at = chosen[index]
            covariance = block.estimate.covariance[items.positions[at]]
            template, truth = pick(plans, lanes[index]), found.parameters[at]
            return Trial(template, truth, covariance, items.arguments(at), found.held[at])

        with resources.portion(done, len(chosen), len(signs)):
            return run_repeated(
                kernel,
                len(chosen),
                take,
                repeats=request.resamples,
                seed=request.seed,
                rows=stack.cost,
                work="Simulating",
            )

    at_once = max(_ROOTS_AT_ONCE // request.resamples, 1)
    for slab in slabs(block):
        stacks, sentences = template_stacks(block, slab, overrides)
        outcomes.plans += sentences
        if block.specification.rests_on_failures:
            outcomes.few_failures |= _with_few_failures(block, slab)
        first, end = np.searchsorted(items.positions, [slab[0], slab[-1] + 1])
        for stack in stacks:
            members = slab[stack.positions]
            own = first + np.flatnonzero(np.isin(items.positions[first:end], members))
            for start in range(0, len(own), at_once):
                chosen = own[start : start + at_once]
                drawn = simulate(stack, np.searchsorted(members, items.positions[chosen]), chosen)
                roots[chosen], kept = _quantiles(drawn, chances[chosen], request.tail)
                lacking = request.resamples - int(kept.min())
                outcomes.without_estimate = max(outcomes.without_estimate, lacking)
                done += len(chosen)
    return roots


def too_few_for_a_bootstrap(failures: Any, survivors: Any, model: Model) -> Any:
    """The number of failures is then most of the evidence, and it moves in whole steps."""
    has_spread = (model.named("sigma", "shape") & model.free).any()
    return (failures < (FAILURES_FOR_A_BOOTSTRAP if has_spread else _FOR_A_RATE)) & (survivors > 0)


def _with_few_failures(block: Block, positions: np.ndarray) -> dict[int, int]:
    """Also if they seem stopped at a failure: one that was found at the end looks the same."""
    rows = block.rows(positions)
    survivors = (rows.weight * (rows.kind == SURVIVOR)).sum(1)
    failures = rows.weight.sum(1) - survivors
    few = too_few_for_a_bootstrap(failures, survivors, block.model)
    return {int(block.members[positions[k]]): round(failures[k]) for k in np.flatnonzero(few)}


def _root_kernel(items: Items, stack: Stack) -> tuple[Kernel, Template]:
    model, plans = items.block.model, stack.plans
    if not can_pool(model, plans.rows):
        return Kernel(signed_root, (model, items.quantity)), plans
    # The slots of a stratum stand together, and come from the same row.
    stratum = np.cumsum(np.diff(stack.source, prepend=stack.source[:, :1]) != 0, axis=1)
    strata = bucket(int(stratum[plans.rows.weight > 0].max()) + 1, steps=2, least=4)
    plans = plans._replace(rows=plans.rows._replace(extra={"stratum": stratum}))
    pooled = PooledGamma(model.family, model.terms, fixed=model.fixed, strata=strata)
    return Kernel(signed_root, (pooled, items.quantity)), plans


def _quantiles(
    drawn: np.ndarray, chances: np.ndarray, tail: float
) -> tuple[np.ndarray, np.ndarray]:
    """The order statistic at (n + 1) times each chance, among the n roots of a row that exist.

    A real test without an estimate gets no bound, so a simulated one is rightly left out.
    """
    drawn, kept = np.sort(drawn, axis=1), np.count_nonzero(~np.isnan(drawn), axis=1)
    place = np.clip((kept + 1) * chances - 1, 0, np.maximum(kept - 1, 0))
    row, below = np.arange(len(kept)), np.floor(place).astype(np.intp)
    low, high = drawn[row, below], drawn[row, np.ceil(place).astype(np.intp)]
    return np.where(
        kept >= least_resamples(tail), low + (place - below) * (high - low), np.nan
    ), kept
