"""Why a data set has no posterior, and what must be known of one that it has."""

from collections.abc import Sequence

import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.likelihood_ratio import say_p_value
from jaxalt.phrases import Phrase, as_flags, phrase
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
    phrase(
        "A mode that is left out is fitted all the same, as inspections tie the modes together, "
        "and the data say too little of it. Assume its parameters with {fixed=}, or keep it in."
    ),
)


def _state(names: Sequence[str]) -> str:
    example = ", ".join(f"{name!r}: (low, high)" for name in names)
    flag = as_flags("prior", {names[0]: "LOW:HIGH"})
    return Phrase(f"prior={{…, {example}}} ({flag})", flag)


def _listed(names: Sequence[str]) -> str:
    return words.listed([phrase("{!r}", words.parameter_phrase(name)) for name in names])


def without_failures(names: Sequence[str], is_mode: bool) -> Finding:
    if not names:
        return LEFT_OUT
    which = "A mode has no failures" if is_mode else "No unit failed"
    instead = (
        phrase("Leave that mode out with {without=}")
        if is_mode
        else phrase(
            "To bound the life and the failure rate, call {jaxalt.demonstrate}, which takes the "
            "same prior"
        )
    )
    return Finding(
        "no_failures",
        phrase(
            "{}, so nothing limits how long life may be, and the posterior is improper. {}. Or "
            "state more: {}.",
            which,
            instead,
            _state(names),
        ),
    )


def improper(names: Sequence[str]) -> Finding:
    if not names:
        return LEFT_OUT
    return Finding(
        "improper_posterior",
        phrase(
            "The posterior is improper: neither the data nor the prior put a limit on {}. State a "
            "range for {} too, with {}, or assume a value with {fixed=}.",
            _listed(names),
            "each" if len(names) > 1 else "it",
            _state(names),
        ),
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
        phrase(
            "The posterior has no peak, and may be improper: the data say too little of {}, of "
            "which nothing was stated. State more, with {}.",
            _listed(names),
            _state(names),
        ),
    )


def unsettled(names: Sequence[str]) -> Finding:
    if not names:
        return LEFT_OUT
    return Finding(
        "unsettled_posterior",
        phrase(
            "The sampler could not settle on {}: its chains disagree, as they do where a "
            "posterior has several peaks or a long ridge. State more, or narrower ranges, with "
            "{}, or assume a value with {fixed=}.",
            _listed(names),
            _state(names),
        ),
    )


def conflict(prior: Placed, root: float) -> Finding:
    from scipy.special import ndtr

    chance = 2 * ndtr(-abs(root))
    return Finding(
        "prior_conflict",
        "The data contradict the prior of "
        + _listed([prior.name])
        + f": they point to a {'higher' if root > 0 else 'lower'} value "
        f"({say_p_value(chance)}). The answer is a compromise that neither supports. Check the "
        "prior's unit and source, and that the same mechanism is at work.",
    )


def unlearnt(prior: Placed) -> Finding:
    return Finding(
        "mostly_prior",
        phrase(
            "The data add next to nothing to the prior of {}, so an answer that turns on it is "
            "nearly all prior. It is only as good as the source of that range.",
            _listed([prior.name]),
        ),
    )
