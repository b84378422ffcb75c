"""What must be said of bounds that could not be found, or that rest on too little."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from jaxalt.findings import OFFER_PRIOR, Finding
from jaxalt.inference.estimation.blocks import Block
from jaxalt.inference.estimation.parameters import reported_values
from jaxalt.inference.prediction.bound_options import Request
from jaxalt.inference.prediction.bounds import BoundOutcomes, Items, levels_and_errors
from jaxalt.inference.prediction.estimands import Estimand
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.objectives.competing_risks import LEADING_SHARE
from jaxalt.objectives.quantities import MISSION_QUANTILE, QUANTILE, SCORE
from jaxalt.phrases import phrase
from jaxalt.study import words

_MANY_WITHOUT_ESTIMATE = 0.05
_ONE_MODE = 0.7  # the share of the failures from which on the others hardly matter


def name_plans(plans: list[str]) -> str:
    counts = Counter(plans)
    if len(counts) < 2:
        return "".join(counts)
    common = [f"For {count:,} of the groups: {plan}" for plan, count in counts.most_common(3)]
    return " ".join(common) + (" The rest had other plans." if len(counts) > 3 else "")


def many_without_estimate(lacking: int, resamples: int) -> list[Finding]:
    if lacking <= _MANY_WITHOUT_ESTIMATE * resamples:
        return []
    sentence = (
        f"{lacking:,} of {resamples:,} resamples had no estimate and were left out. A test like "
        "this one often has too few failures to fit, so treat the bootstrap with caution."
    )
    return [Finding("resamples_without_estimate", sentence)]


def doubt_bootstrap(failures: int, sets: int = 1) -> Finding:
    counted = words.counted(failures, "failure")
    cause = f"With only {counted}" if sets == 1 else f"In {sets:,} data sets with at most {counted}"
    return Finding(
        "too_few_failures",
        phrase(
            "{}, no bound from a fit is sure to hold as often as it claims, not even the "
            "bootstrap's. For a bound to sign, assume the shape and the coefficients, and use "
            "{jaxalt.demonstrate}. ",
            cause,
        )
        + OFFER_PRIOR,
    )


def doubt_bounds(outcomes: BoundOutcomes, request: Request) -> list[Finding]:
    def some(count: int) -> str:
        return "one bound" if count == 1 else f"{count:,} bounds"

    found = many_without_estimate(outcomes.without_estimate, request.resamples)
    if few := list(outcomes.few_failures.values()):
        found.append(doubt_bootstrap(max(few), len(few)))
    if outcomes.unbounded:
        sentence = (
            f"For {some(outcomes.unbounded)} the likelihood never drops far enough: that side is "
            "unbounded, and is given as the end of its scale."
        )
        found.append(Finding("unbounded", sentence))
    if outcomes.lost:
        sentence = (
            f"For {some(outcomes.lost)} the profile likelihood could not be followed far enough, "
            "as near a minimum life or with very few failures. That side is left unbounded."
        )
        found.append(Finding("profile_lost", sentence))
    return found


def doubt_rests(block: Block, resting: Sequence[str]) -> list[Finding]:
    names = block.design.reported.names if resting else []
    in_products = {stress for product in block.specification.interactions for stress in product}
    return [
        Finding(
            "no_rest",
            f"The mission's time with {name} at 0 is taken to age nothing, but the fitted life "
            f"does not rise as {name} falls. Check the model, or give a small value in place of 0.",
        )
        for name in resting
        if name in names
        and name not in in_products
        and (reported_values(block, slice(None))[0][:, names.index(name)] >= 0).any()
    ]


def doubt_modes(
    items: Items, estimand: Estimand, levels: np.ndarray, request: Request
) -> list[Finding]:
    """Of the bound that says life is at most so long."""
    model, is_life = items.block.model, items.quantity in (QUANTILE, MISSION_QUANTILE)
    safe = "lower" if is_life or estimand.reliability else "upper"
    if not isinstance(model, CompetingRisks) or request.method == "fisher" or request.side == safe:
        return []
    if not (is_life or items.quantity == SCORE) or not items.of_new_units:
        return []
    log_times = levels[:, 0] if is_life else items.arguments().value
    shares = levels_and_errors(items.at_values(LEADING_SHARE, log_times))[:, 0]
    sentence = (
        "Several modes matter at these conditions. A lower bound on life then errs on the safe "
        "side, but an upper one holds a little less often than it claims: about 93% for 95%."
    )
    return [Finding("level_modes", sentence)] if (shares < _ONE_MODE).any() else []
