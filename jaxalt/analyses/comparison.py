"""Is one life longer than another? Their ratio, with bounds."""

from statistics import NormalDist
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.prediction.answers import (
    Answers,
    Reply,
    answer,
    index_for,
    reply,
)
from jaxalt.inference.prediction.bound_options import POSTERIOR, BoundOptions, Request, request_for
from jaxalt.inference.prediction.estimands import (
    Estimand,
    about_acceleration,
    about_life,
    check_within,
    read_fraction,
)
from jaxalt.inference.prediction.posterior_draws import draws_of
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.study import words
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.notation.headers import same_unit

_ANGLES = np.linspace(0, np.pi / 2, 11)
_DRAWS = 1 << 17
_OWN_PRIORS = Finding(
    "independent_priors",
    "Each fit has its own draw from its prior. If the two share a parameter, such as an activation "
    "energy, these bounds are too wide: fit them together, with a category for which is which.",
)


def compare(
    new: Fit,
    old: Fit,
    p: float = 0.5,
    at: Conditions | tuple[Conditions, Conditions] = None,
    *,
    mission: Data | None = None,
    **options: Unpack[BoundOptions],
) -> pd.DataFrame:
    """The life of `new` over that of `old`, by which the fraction `p` has failed.

    The two are fits of different units. `at` may be a pair, with the conditions of each; then they
    may also be one and the same fit, as for two levels of a category.
    """
    return life_ratio(new, old, p, at, mission, options).warned()


def life_ratio(new: Fit, old: Fit, p: float, at: Any, mission: Any, options: BoundOptions) -> Reply:
    for fit in (new, old):
        if not isinstance(fit, Fit):
            raise DataError(
                f"compare takes two fits, not a {type(fit).__name__}. Of many, pick fits[group]."
            )
    ats = at if isinstance(at, tuple) else (at, at)
    mission = None if mission is None else as_frame(mission)
    if new is old:
        ratio = about_acceleration(study_of(new), ats[1], ats[0], p, mission)
        return reply(solved_of(new), ratio, options)
    request, studies = request_for(study_of(new), options), [study_of(fit) for fit in (new, old)]
    if bool(studies[0].specification.prior) != bool(studies[1].specification.prior):
        raise DataError("Only one of these fits has a prior. Fit both with one, or neither.")
    units = [words.time_unit(study) for study in studies]
    if units[0] and units[1] and not same_unit(units[0], units[1]):
        raise DataError(
            f"One fit's times are in {units[0]}, and the other's in {units[1]}. Convert one."
        )
    estimands = [
        about_life(s, QUANTILE, read_fraction(p), own, mission)
        for s, own in zip(studies, ats, strict=True)
    ]
    if estimands[0].size != estimands[1].size:
        raise DataError("Give as many conditions for one fit as for the other.")
    findings: list[Finding] = []
    if all(np.array_equal(*(getattr(s.table, end) for s in studies)) for end in ("lower", "upper")):
        sentence = "Both fits are of the same units, but the bounds take them as independent."
        findings.append(Finding("same_data", sentence))

    fits = [solved_of(fit) for fit in (new, old)]
    if request.method == POSTERIOR:
        values = _from_draws(fits, estimands, request)
        findings += [*estimands[0].warnings, *estimands[1].warnings, _OWN_PRIORS]
    else:
        values = _from_bounds(fits, estimands, request, options, findings)
    named = (
        "confidence",
        "side",
        "method",
        *(["resamples"] if request.method == "bootstrap" else []),
    )
    details = {name: getattr(request, name) for name in named}
    return Reply.of(Answers(values, findings, details), index_for(fits[0], estimands[0]))


def _from_draws(fits: list[Solved], estimands: list[Estimand], request: Request) -> np.ndarray:
    new, old = (
        draws_of(fit, estimand, _DRAWS, 2 * request.seed + k)[0]
        for k, (fit, estimand) in enumerate(zip(fits, estimands, strict=True))
    )
    for lives, estimand in zip((new, old), estimands, strict=True):
        if estimand.mission_end is not None:
            check_within(np.quantile(lives, 1 - request.tail, axis=1), estimand.mission_end)
    with np.errstate(all="ignore"):
        if np.isnan(ratios := new / old).mean() > 1e-3:
            raise DataError("Both lives may be infinite, or both 0. Compare their bounds instead.")
        chances = [0.5, request.tail, 1 - request.tail]
        found = np.nanquantile(ratios, chances, axis=1, method="inverted_cdf").T
        found[:, 1:] = np.where(np.isin([-1, 1], request.signs), found[:, 1:], [0.0, np.inf])
        return np.insert(found, 1, np.nanstd(ratios, axis=1), axis=1)


def _from_bounds(
    fits: list[Solved],
    estimands: list[Estimand],
    request: Request,
    options: BoundOptions,
    findings: list[Finding],
) -> np.ndarray:
    def logs(which: int, **changes: Any) -> np.ndarray:
        found = answer(fits[which], estimands[which], options | changes)  # type: ignore[arg-type]
        findings.extend(found.findings)
        values = found.values[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.column_stack(
                [np.log(values[:, 0]), values[:, 1] / values[:, 0], np.log(values[:, 2:])]
            )

    both = {"confidence": 1 - 2 * min(request.tail, 0.499), "side": "both"}
    one, other = logs(0, **both), logs(1, **both)
    level, ends = one[:, 0] - other[:, 0], np.tile([-np.inf, np.inf], (len(one), 1))
    if np.isnan(level).any():
        raise DataError("Both fits need an estimate of that life. Compare their bounds instead.")
    for sign in request.signs:
        own, opposite = 2 + (sign > 0), 2 + (sign < 0)
        reach = np.hypot(one[:, own] - one[:, 0], other[:, opposite] - other[:, 0])
        if request.method == "likelihood":  # the two share the drop in the likelihood
            shares = [
                2 * NormalDist().cdf(request.critical * f) - 1 + 1e-9 for f in np.cos(_ANGLES)
            ]
            first, second = ([logs(k, confidence=c, side="both") for c in shares] for k in (0, 1))
            gaps = sign * (np.array(first)[..., own] - np.array(second)[::-1, :, opposite] - level)
            reach = np.array([_highest(column) for column in gaps.T])
        ends[:, (sign + 1) // 2] = level + sign * reach
    error = np.exp(level) * np.hypot(one[:, 1], other[:, 1])
    return np.column_stack([np.exp(level), error, np.exp(ends)])


def _highest(gaps: np.ndarray) -> float:
    if not np.isfinite(gaps).all():
        return np.inf
    curve = np.polynomial.Polynomial.fit(_ANGLES, gaps, 7)
    return float(curve(np.linspace(0, np.pi / 2, 2001)).max())
