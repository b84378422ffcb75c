"""The chapters of the report on a degradation fit: which path, and which relationship."""

from functools import partial

import numpy as np

from jaxalt.analyses.degradation.checks import rank_paths
from jaxalt.analyses.degradation.listing import describe_paths
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import description_of, solved_of
from jaxalt.show.plots import degradation as plots
from jaxalt.show.plots.probability import residuals
from jaxalt.show.plots.stress import life_stress
from jaxalt.show.report import extrapolation
from jaxalt.show.report.asked import Asked
from jaxalt.show.report.page import MOST_STRESSES, Chapter, Page
from jaxalt.study import words
from jaxalt.study.degradation.design import drift_design


def describe_model(fit: Fit, page: Page, asked: Asked) -> None:
    solved, use, checked = solved_of(fit), asked.use, description_of(fit).checks()
    at, mission = (None, None) if use is None or use.end < np.inf else (use.at, use.mission)
    summary = asked.summary(fit)
    page.warn(checked.findings)
    for sentence in summary.remarks:
        page.answer.say(sentence)
    chapter = page.chapter("path", "Which path")
    chapter.model(summary)
    caption = "The readings at each level, the fitted median paths, and the limit."
    chapter.figure("plot of the readings", partial(plots.degradation, fit), caption, 4.2)
    caption = "A bend in the residuals speaks against the path, and a fan against the scale."
    chapter.figure("plot of the residuals", partial(residuals, fit), caption, 3.2)
    chapter.verdicts(checked, "path")
    with chapter.attempt("The ranking of paths"):
        table = rank_paths(solved, at, mission, asked.p[0], asked.fisher).table
        section, warnings = describe_paths(solved, table, words.name_life(asked.p[0]))
        stated = drift_design(solved.study).specification
        own = table.index.get_loc((stated.scale, stated.path))
        assert section.table is not None
        chapter.table(f"{section.title}.", section.table, " ".join(section.footnotes), [own])
        page.warn(warnings)
    if not solved.study.columns:
        return

    chapter = page.chapter("relationship", "Which relationship")
    chapter.verdicts(checked, "relationship")
    for name in list(solved.study.columns)[:MOST_STRESSES] if checked.tables else ():
        draw = partial(plots.rates, fit, name, at=asked.steady, confidence=asked.confidence)
        caption = f"Each level's own rate against {name}. If the model holds they follow the line."
        chapter.figure(f"plot of the rates against {name}", draw, caption, 3.4)
    for section in checked.tables:
        chapter.section(section)


def illustrate(fit: Fit, chapter: Chapter, asked: Asked) -> None:
    solved, use = solved_of(fit), asked.use
    if use is None:
        return
    at = use.at if solved.study.columns else {}
    draw = partial(plots.degradation, fit, at=at, mission=use.mission, **asked.fisher)
    chapter.figure("plot of the paths in use", draw, use.after("The way to the limit") + ".", 3.6)
    for name in list(solved.study.columns)[:MOST_STRESSES] if use.mission is None else ():
        draw = partial(life_stress, fit, name, at=use.at, p=asked.p[:4], **asked.fisher)
        chapter.figure(f"plot of life against {name}", draw, f"Life against {name}.", 3.6)
    extrapolation.illustrate(fit, chapter, asked)
    if asked.t and use.end == np.inf:
        for section in asked.summary(fit).extra:
            chapter.section(section)
