"""Posterior medians and credible bounds, of any quantity of any model."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.posterior.draws import WeightedDraws, task_of
from jaxalt.inference.estimation.posterior.findings import NEARLY_ALL
from jaxalt.inference.estimation.posterior.proposals import shares_of
from jaxalt.inference.estimation.posterior.sampling import FIRST_DRAWS
from jaxalt.inference.estimation.posterior.solving import prior_scores
from jaxalt.inference.kernels.posterior import DRAWS, quantity_at_draws
from jaxalt.inference.prediction.bound_options import Request
from jaxalt.inference.prediction.bounds import Items, with_series
from jaxalt.inference.prediction.estimands import Estimand
from jaxalt.inference.prediction.fatigue import NO_VALUE
from jaxalt.inference.prediction.intervals import EXTREME_LIVES
from jaxalt.models.curves import NEVER
from jaxalt.models.records import pick
from jaxalt.models.transforms import LOG, LOGIT, natural
from jaxalt.objectives.quantities import LINEAR, MISSION_QUANTILE, SCORE
from jaxalt.study.priors import say_priors

IMPRECISE = "monte_carlo_error"
PROMISED_ERROR = 0.02
# As the eighths of the draws show it, which overstates that of Sobol' points.
_WANTED_ERROR, _TOLERATED_ERROR = 0.008, 0.015  # while draws are cheap, and then
_MOST_DRAWS, _MOST_DRAWS_IN_BULK = 1 << 20, 1 << 16
_CHEAP_ROWS, _MOST_ROWS = 1 << 22, 1 << 30  # times draws
_MANY_ITEMS = 64
_VALUES_AT_ONCE = 1 << 21
_SURE = 21.0  # log odds, beyond which no digit of a probability matters
_MOST_WITHOUT_VALUE = 1e-3
_MOSTLY_PRIOR = Finding(
    "mostly_prior",
    "This answer is nearly all prior: the data barely narrow what was stated. It is only as good "
    "as the source of those ranges.",
)


def at_draws(
    items: Items, count: int, seed: int
) -> Iterator[tuple[slice, np.ndarray, WeightedDraws]]:
    """For some of the items at a time: their values at each draw, and each one's sample."""
    items, block, calls = with_series(items), items.block, count // DRAWS
    kernel, size = (
        Kernel(quantity_at_draws, (block.model, items.quantity)),
        _VALUES_AT_ONCE // count,
    )
    for start in range(0, len(items.positions), max(size, 1)):
        part = slice(start, start + max(size, 1))
        positions, sets = np.unique(items.positions[part], return_inverse=True)
        sample = block.posterior.sample(block.members[positions], count, seed)
        arguments = items.arguments(part)
        if items.quantity == LINEAR:
            sample = pick(sample, sets)
            values = (sample.vectors @ arguments.weights[..., None])[..., 0]
            yield part, values + arguments.value[:, None], sample
            continue
        chunks = sample.vectors.reshape(len(positions), calls, DRAWS, -1)
        item, which = np.divmod(np.arange(len(sets) * calls), calls)

        def take(own: slice, given: tuple = (chunks, sets, item, which, arguments)) -> tuple:
            chunks, sets, item, which, arguments = given
            return chunks[sets[item[own]], which[own]], pick(arguments, item[own])

        values = run(kernel, len(item), take, rows=4 * DRAWS).reshape(len(sets), count)
        if items.quantity.is_log:  # as under a fatigue limit
            values = np.where(np.abs(values) > NEVER - 50, np.sign(values) * np.inf, values)
        yield part, values, pick(sample, sets)


def transforms_of(estimand: Estimand) -> np.ndarray:
    """From each answer to the scale of its draws."""
    own = LOGIT if estimand.quantity == SCORE else estimand.transforms
    return np.broadcast_to(own, estimand.size)


def credible_rows(
    items: Items, estimand: Estimand, request: Request, findings: list[Finding]
) -> np.ndarray:
    """Each figure gets more draws until it is precise, so it is the same whatever else is asked."""
    transforms = transforms_of(estimand)[items.numbers]
    asked = [0, *(1 + (sign > 0) for sign in request.signs)]
    chances = np.array([0.5, request.tail, 1 - request.tail])
    shown, errors = np.zeros((len(transforms), 4)), np.zeros((len(transforms), 3))
    waiting = np.tile(np.isin(range(3), asked), (len(transforms), 1))
    count, cost = FIRST_DRAWS, _cost(items)
    most = max(min(_most_draws(items, estimand), _MOST_ROWS // cost), count)
    while count <= most and len(left := np.flatnonzero(waiting.any(1))):
        for part, values, sample in at_draws(items.only(left), count, request.seed):
            own, shares = left[part], shares_of(sample.log_weights)
            values = -values if estimand.reliability else values
            if count == FIRST_DRAWS and not (estimand.quiet or "parameter" in estimand.labels):
                findings += _doubt_prior(items.only(own), values, sample.vectors, shares)
            rows, found = _summarise(values, shares, chances, transforms[own])
            shown[own] = np.where(waiting[own][:, [0, 0, 1, 2]], rows, shown[own])
            errors[own] = np.where(waiting[own], found, errors[own])
        waiting &= errors > (_WANTED_ERROR if count * cost < _CHEAP_ROWS else _TOLERATED_ERROR)
        count *= 4
    ends = natural(transforms, np.tile([-np.inf, np.inf], (len(shown), 1)))[0]
    shown[:, 2:] = np.where(np.isin([1, 2], asked), shown[:, 2:], ends)
    if estimand.at_start is not None:
        shown[estimand.at_start[items.numbers]] = np.array([1, 0, 1, 1]) * estimand.reliability
    if (worst := errors.max()) > PROMISED_ERROR and not estimand.quiet:
        findings.append(_imprecise(worst, len(items.block.posterior.block.members) > 1))
    if np.isnan(shown[:, 0]).any():
        findings.append(NO_VALUE)
    if items.quantity.is_life or items.quantity == MISSION_QUANTILE:
        findings += [EXTREME_LIVES[k] for k, end in ((-1, 0), (1, np.inf)) if end in shown[:, 0]]
    return shown


def describe_draws(solved: Solved, request: Request) -> dict[str, Any]:
    """For the `attrs` of a table."""
    prior = "; ".join(say_priors(solved.study))
    return {"estimate": "posterior median", "prior": prior, "seed": request.seed}


def _most_draws(items: Items, estimand: Estimand) -> int:
    if estimand.quiet and estimand.size > _MANY_ITEMS // 4:  # the points of a plot
        return FIRST_DRAWS
    many = len(items.block.posterior.block.members) > 1 or estimand.size > _MANY_ITEMS
    return _MOST_DRAWS_IN_BULK if many else _MOST_DRAWS


def _cost(items: Items) -> int:
    """Of a draw, in rows. Chains take several steps for each."""
    return items.block.sets.cost * int(items.block.posterior.settled.thinning.mean() + 1)


def _summarise(
    values: np.ndarray, shares: np.ndarray, chances: np.ndarray, transforms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of answers, and the relative Monte Carlo error of the quantile at each chance."""
    if (missing := np.isnan(values)).any():
        lacking = (shares * missing).sum(1, keepdims=True)
        shares = np.where(missing, 0.0, shares) / np.maximum(1 - lacking, 1e-300)
        values = np.where(lacking > _MOST_WITHOUT_VALUE, np.nan, np.where(missing, 0.0, values))
    order, step = np.argsort(values), 0.3 * np.minimum(chances, 1 - chances)
    total = np.take_along_axis(shares, order, 1).cumsum(1)
    wanted = np.concatenate([chances, chances - step, chances + step])
    places = np.minimum([np.searchsorted(each, wanted) for each in total], order.shape[1] - 1)
    found = np.take_along_axis(values, np.take_along_axis(order, places, 1), 1)
    quantiles, below, above = np.split(found, 3, axis=1)

    eighths, failed = shares.reshape(len(shares), 8, -1), values[:, None] <= quantiles[..., None]
    misses = np.einsum("sqed,sed->sqe", failed.reshape(len(shares), 3, 8, -1) * 1.0, eighths)
    misses -= chances[:, None] * eighths.sum(2)[:, None]
    with np.errstate(all="ignore"):
        errors = np.sqrt(8) * misses.std(2, ddof=1) * (above - below) / (2 * step)
        # A value that may be 0 is judged against the width of its posterior as well.
        width = np.abs(quantiles[:, 2:] - quantiles[:, 1:2]) / 2
        is_ratio = np.isin(transforms, (LOG, LOGIT))[:, None]
        errors = np.where(is_ratio, errors, errors / np.maximum(np.abs(quantiles), width))
        errors[(transforms == LOGIT)[:, None] & (np.abs(quantiles) > _SURE)] = 0.0
        own = np.where(shares > 0, natural(transforms, values)[0], 0.0)
        mean = (shares * own).sum(1, keepdims=True)
        sd = np.where(np.isinf(mean[:, 0]), np.inf, np.sqrt((shares * (own - mean) ** 2).sum(1)))
        shown = natural(transforms, quantiles)[0]
    return np.insert(shown, 1, sd, axis=1), np.where(np.isfinite(errors), errors, 0.0)


def _doubt_prior(
    items: Items, values: np.ndarray, vectors: np.ndarray, shares: np.ndarray
) -> list[Finding]:
    """A posterior variance is the sum of a part that the data leave and one that the priors do."""
    sampler, members = items.block.posterior, items.block.members[items.positions]
    is_assumed = items.block.specification.kind == "demonstration"
    if is_assumed or sampler.lot_sets is not None or len(set(members)) > 1:
        return []
    task = task_of(
        sampler.block.only(np.searchsorted(sampler.block.members, members)), sampler.priors
    )
    with np.errstate(all="ignore"):
        apart = np.where(shares > 0, values, 0.0)
        apart -= (shares * apart).sum(1, keepdims=True)
        linked = ((shares * apart)[:, None] @ prior_scores(task, vectors))[:, 0]
        share = (linked**2).sum(1) / (shares * apart**2).sum(1)
    return [_MOSTLY_PRIOR] if (share > NEARLY_ALL).any() else []


def _imprecise(error: float, in_bulk: bool) -> Finding:
    advice = "A group's own fit draws more." if in_bulk else "State more of what is known."
    return Finding(
        IMPRECISE,
        f"The posterior is so wide that a bound has a Monte Carlo error of up to {error:.0%}, and "
        f"will move as much with the seed. {advice}",
    )
