"""The report's comparison of the fitted model with others on the same data."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.analyses.selection.candidates import Form
from jaxalt.analyses.selection.choices import space_of_study
from jaxalt.analyses.selection.search import Search, ranking_of
from jaxalt.errors import DataError, FitError
from jaxalt.findings import Finding
from jaxalt.inference.model_ranking import AS_GOOD, rank_models
from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.estimands import about_life
from jaxalt.models.families import Family
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.phrases import phrase, spelt_out
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.show.drawing.scales import Paper
from jaxalt.show.plots import curves
from jaxalt.show.plots.distributions import (
    draw_candidates,
    estimated,
    fit_candidates,
    height_for,
    refit,
    usual_families,
)
from jaxalt.show.report.asked import Asked
from jaxalt.show.report.page import Chapter
from jaxalt.study import words
from jaxalt.study.words import name_life

_MUCH_BETTER = 10.0
_MUCH_SHORTER = 2.0  # a ratio of lives
_MOST_LISTED = 8
_MOST_ROWS_FITTED = 2_000_000


class Rival(NamedTuple):
    name: str
    log_likelihood: float
    parameters: int
    life: float
    is_own: bool
    aicc: float = np.nan  # corrected, once they are ranked


def precompilations(fit: Fit) -> list[Callable[[], None]]:
    """What the comparison of distributions needs compiled, from its last to its first."""

    def precompile(family: Family) -> None:
        if (rival := refit(fit, family).fit) is not None:
            p, at = np.full(8, 0.5), curves.mildest(fit).at
            answer(solved_of(rival), about_life(study_of(rival), QUANTILE, p, at, None), {})
            Paper(rival)

    own = study_of(fit).specification.family
    return [partial(precompile, family) for family in usual_families(fit)[::-1] if family != own]


def compare_distributions(chapter: Chapter, fit: Fit, asked: Asked) -> list[Finding]:
    use, candidates = asked.use, fit_candidates(fit)

    def life(rival: Fit) -> float:
        p = np.full(8, asked.p[0])  # a batch, which shares its compiled code with the plot's lines
        return np.nan if use is None else curves.lives(rival, p, use.at, use.mission)[0, 0, 0]

    rivals = [
        Rival(family.title, rival.log_likelihood, estimated(rival), life(rival), rival is fit)
        for family, rival, _ in candidates
        if rival is not None
    ]
    warnings = []
    with chapter.attempt("A ranking of the distributions"):
        warnings = _rank(chapter, fit, asked, "distribution", rivals)
    for family, rival, reason in candidates:
        if rival is None:
            chapter.say(f"The {family.title} distribution has no estimate. " + reason, "missing")
    shown = use if use is not None and use.mission is None else curves.mildest(fit)
    moved = " Each adjusts all the data to one condition by its own fit." if shown.values else ""
    chapter.figure(
        "plot of the candidate distributions",
        partial(draw_candidates, fit=fit, candidates=candidates, use=shown, p=asked.p[0]),
        f"Each candidate on its own paper, where points that follow it lie on the line.{moved}",
        height_for(len(candidates)),
    )
    return warnings


def compare_relationships(chapter: Chapter, fit: Fit, asked: Asked) -> list[Finding]:
    """Under the fit's own distribution."""
    study, use = study_of(fit), asked.use
    chapter.heading("Other relationships")
    with chapter.attempt("A comparison with other relationships"):
        if study.specification.threshold != "likelihood":
            raise DataError("It needs a maximum of the likelihood, which this fit is not.")
        at = None if use is None or use.mission is not None else use.at
        space = space_of_study(study, at)[0]
        if space.size == 1:
            raise DataError("A category, a curve or a stress with a fixed coefficient has none.")
        if space.size * max(len(study.table.count), 100) > _MOST_ROWS_FITTED:
            raise DataError(
                phrase("There are {:,} combinations: {jaxalt.search} ranks them.", space.size)
            )
        p = None if at is None else asked.p[0]
        form = Form(study.specification.family, study.specification.population)
        search = Search(space, [form], p, asked.confidence, [], solved_of(fit).device)
        ranking = ranking_of(search)
        varied = [k for k, choices in enumerate(space.choices.values()) if len(choices) > 1]
        rivals = []
        for number, row in zip(ranking.places, search.table.to_dict("records"), strict=True):
            if row["status"] == "ok":
                effects = [space.chosen(number)[k].effect for k in varied]
                names = [
                    spelt_out(e.relationship.name).for_report
                    + (f" in {e.stress}" if len(varied) > 1 else "")
                    for e in effects
                ]
                life, is_own = row.get("life", np.nan), number == 0
                rivals.append(
                    Rival(", ".join(names), row["log_likelihood"], row["parameters"], life, is_own)
                )
        warnings = _rank(chapter, fit, asked, "relationship", rivals)
        for sentence in ranking.remarks:
            chapter.say(sentence, "remark")
        return warnings
    return []


def _rank(
    chapter: Chapter, fit: Fit, asked: Asked, noun: str, rivals: list[Rival]
) -> list[Finding]:
    rivals = sorted(rivals, key=lambda rival: not rival.is_own)  # so that it wins a tie
    scores = [rival.log_likelihood for rival in rivals], [rival.parameters for rival in rivals]
    order, _, aicc, *_ = rank_models(*scores, study_of(fit).table.count.sum())
    if not np.isfinite(aicc).any():
        raise FitError("AICc needs two more units than parameters.")
    rivals = [rivals[k]._replace(aicc=value) for k, value in zip(order, aicc.tolist(), strict=True)]
    best, own = rivals[0], next((rival for rival in rivals if rival.is_own), None)
    if own is None:
        raise FitError("The search lost the maximum of the fitted model itself.")
    behind, life = own.aicc - best.aicc, name_life(asked.p[0])
    text = partial(words.life_text, study_of(fit))
    verdict = f"None of the other {noun}s fits better than the one used ({own.name})."
    if behind >= 0.05:
        size = "slightly" if behind <= AS_GOOD else "clearly" if behind < _MUCH_BETTER else "much"
        verdict = (
            f"Another {noun} ({best.name}) fits {size} better than the one used ({own.name}), by "
            f"{behind:.1f} in AICc."
        )
    warnings, spread = [verdict] if behind >= _MUCH_BETTER else [], ""
    close = [r for r in rivals if r.aicc - best.aicc <= AS_GOOD and np.isfinite(r.life)]
    if len(close) > 1:
        shortest, *_, longest = sorted(close, key=lambda rival: rival.life)
        spread = (
            f" The data can hardly tell the best {len(close)} apart, and their {life} in use runs "
            f"from {text(shortest.life)} to {text(longest.life)}. The bounds on this page do not "
            "allow for that choice."
        )
        if own.life > _MUCH_SHORTER * shortest.life:
            warnings.append(
                f"The answer depends on the {noun}. Another ({shortest.name}) fits the data about "
                f"as well or better, and gives a {life} of {text(shortest.life)} in place of "
                f"{text(own.life)}. The physics of the failure must justify the choice."
            )
    chapter.say(verdict + spread, "failed" if behind > AS_GOOD or warnings else "passed")

    listed = [rival for k, rival in enumerate(rivals) if k < _MOST_LISTED or rival.is_own]
    table = pd.DataFrame(
        {
            noun: [rival.name for rival in listed],
            "log-likelihood": [rival.log_likelihood for rival in listed],
            "AICc": [rival.aicc for rival in listed],
            "above the best": [round(rival.aicc - best.aicc, 1) + 0.0 for rival in listed],
            f"{life} in use": [rival.life for rival in listed],
        }
    )
    some = f" ({len(listed)} of {len(rivals):,})" if len(listed) < len(rivals) else ""
    chapter.table(
        f"Candidate {noun}s{some}, the best first. The one used is shaded.",
        table.dropna(axis=1, how="all"),
        f"A lower AICc is better, and a difference under {AS_GOOD:g} is weak evidence.",
        marked=[listed.index(own)],
    )
    return [Finding("rival_model", each) for each in warnings]
