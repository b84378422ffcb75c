"""Why a data set has no posterior, and what must be known of one that it has."""

from collections.abc import Sequence

import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.likelihood_ratio import say_p_value
from jaxalt.study import words
from jaxalt.study.design import Design
from jaxalt.study.priors import Placed

CONFLICT = 2.576  # a signed root that a true prior passes one time in a hundred
NEARLY_ALL = 0.85  # of a variance


def names_at(design: Design, places: np.ndarray) -> list[str]:
    """For these entries of the vector, the parameters to which a user can give a prior."""
    names, weights = design.reported.names, design.reported.weights != 0
    found = []
    for place in places.tolist():
        having = np.flatnonzero(weights[:, place])[::-1]  # so that a shape is named, and not sigma
        found += [names[having[weights[having].sum(1).argmin()]]] if len(having) else []
    return list(dict.fromkeys(found))


LEFT_OUT = Finding(
    "improper_posterior",
    "A mode that is left out is fitted all the same, as inspections tie the modes together, and "
    "the data say too little of it. Assume its parameters with fixed= (--fixed), or keep it in.",
)


def _state(names: Sequence[str]) -> str:
    example = ", ".join(f"{name!r}: (low, high)" for name in names)
    flag = words.typed(names[0], "=LOW:HIGH")
    return f"prior={{…, {example}}} (--prior {flag})"


def _listed(names: Sequence[str]) -> str:
    return words.listed([repr(name) for name in names])


def without_failures(names: Sequence[str], is_mode: bool) -> Finding:
    if not names:
        return LEFT_OUT
    which = "A mode has no failures" if is_mode else "No unit failed"
    instead = (
        "Leave that mode out with without= (--without)"
        if is_mode
        else "To bound the life and the failure rate, call jaxalt.demonstrate (jaxalt "
        "demonstrate), which takes the same prior"
    )
    return Finding(
        "no_failures",
        f"{which}, so nothing limits how long life may be, and the posterior is improper. "
        f"{instead}. Or state more: {_state(names)}.",
    )


def improper(names: Sequence[str]) -> Finding:
    if not names:
        return LEFT_OUT
    return Finding(
        "improper_posterior",
        f"The posterior is improper: neither the data nor the prior put a limit on "
        f"{_listed(names)}. State a range for {'each' if len(names) > 1 else 'it'} too, with "
        f"{_state(names)}, or assume a value with fixed= (--fixed).",
    )


def without_peak(names: Sequence[str]) -> Finding:
    if not names:
        return Finding(
            "unsettled_posterior",
            "The posterior has no peak from which to draw. Check that the ranges are in the "
            "parameters' own units, and allow the data; or try another distribution.",
        )
    return Finding(
        "improper_posterior",
        f"The posterior has no peak, and may be improper: the data say too little of "
        f"{_listed(names)}, of which nothing was stated. State more, with {_state(names)}.",
    )


def unsettled(names: Sequence[str]) -> Finding:
    if not names:
        return LEFT_OUT
    return Finding(
        "unsettled_posterior",
        f"The sampler could not settle on {_listed(names)}: its chains disagree, as they do where "
        f"a posterior has several peaks or a long ridge. State more, or narrower ranges, with "
        f"{_state(names)}, or assume a value with fixed= (--fixed).",
    )


def conflict(prior: Placed, root: float) -> Finding:
    from scipy.special import ndtr

    chance = 2 * ndtr(-abs(root))
    return Finding(
        "prior_conflict",
        f"The data contradict the prior of {prior.name!r}: they point to a "
        f"{'higher' if root > 0 else 'lower'} value "
        f"({say_p_value(chance)}). The answer is a compromise that neither supports. Check the "
        "prior's unit and source, and that the same mechanism is at work.",
    )


def unlearnt(prior: Placed) -> Finding:
    return Finding(
        "mostly_prior",
        f"The data add next to nothing to the prior of {prior.name!r}, so an answer that turns on "
        "it is nearly all prior. It is only as good as the source of that range.",
    )
