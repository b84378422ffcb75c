"""The report on a demonstration, or on many: the bounds, and the assumptions that they rest on."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from jaxalt.analyses.demonstration import wording
from jaxalt.analyses.demonstration.figures import Questions, Variation
from jaxalt.analyses.demonstration.listing import list_groups
from jaxalt.analyses.demonstration.summary import STEPS
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.phrases import joined
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.opening import what_to_give
from jaxalt.results.predictions import description_of, solved_of
from jaxalt.show.drawing import canvas, labels, scales
from jaxalt.show.plots.groups import group_title
from jaxalt.show.report.asked import Asked, say_how_to_repeat
from jaxalt.show.report.page import MOST_STRESSES, Chapter, Page
from jaxalt.show.report.priors import plot_priors
from jaxalt.study import words
from jaxalt.study.assumptions import assumptions_of
from jaxalt.study.durations import times_in
from jaxalt.study.study import Study

_MOST_ROWS = 1000


def fill(shown: Fit | Fits, page: Page, asked: Asked) -> None:
    solved = solved_of(shown)
    study, use, single = solved.study, asked.use, solved.groups is None
    at, mission = (None, None) if use is None else (use.at, use.mission)
    options: BoundOptions = {"confidence": asked.confidence} if asked.states_confidence else {}
    question = (at, asked.p, asked.t, mission, options)
    with times_in(study, asked.unit):
        if isinstance(shown, Fits):
            summary = list_groups(shown, *question).summary
        else:
            summary = description_of(shown).summarise(*question)
    page.subtitle = summary.data.title + "."
    page.warn(summary.warnings)
    first, *rest = summary.opening or ["No conditions of use were given.", what_to_give(study)]
    if asked.decisions.at_each is None:
        page.answer.say(first, "lead")
        page.answer.say(joined(rest + summary.caveats))

    if summary.lives:
        chapter = page.chapter("bounds", "What was demonstrated")
        for section in summary.lives:
            chapter.section(section, most=_MOST_ROWS)
    chapter = page.chapter("assumptions", "The assumptions")
    chapter.say("These were assumed. The test neither estimates nor confirms them.")
    chapter.listing([*summary.model.prose, *summary.notes])
    for section in summary.extra:
        chapter.section(section, most=_MOST_ROWS)
    if single and use is not None:
        _plots(chapter, Questions(solved, *question))
    if isinstance(shown, Fit):
        plot_priors(chapter, shown)
    chapter = page.chapter("test", "The test")
    if summary.data.table is not None:
        chapter.table("The units on test.", summary.data.table, most=_MOST_ROWS)
    chapter.say("The data were read as follows.")
    chapter.listing(summary.data.sentences)
    more = {"analysis": "demonstration", "by": None if single else group_title(solved.groups)}
    say_how_to_repeat(page, study, asked._replace(confidence=options.get("confidence", 0)), **more)


def _plots(chapter: Chapter, questions: Questions) -> None:
    variations = questions.variations(STEPS)
    *coefficients, shape = dict.fromkeys(each.name for each in variations)
    level = words.percent(questions.confidences[-1])
    for name in [*coefficients[:MOST_STRESSES], shape]:
        own = [each for each in variations if each.name == name]
        subject = words.parameter_text(questions.study, name)
        caption = f"The {level} bound if the {subject} were not as assumed, but all else were."
        draw = partial(_draw, study=questions.study, variations=own, level=level)
        chapter.figure(f"plot of the bound against {name}", draw, caption, 2.7)


def _draw(ax: Axes, study: Study, variations: list[Variation], level: str) -> None:
    """The average rates if there are any, and otherwise the life."""
    name, _, figures = variations[0]
    shown = [k for k, each in enumerate(figures) if each.is_risk] or [0]
    x = np.array([each.value for each in variations])
    y = np.array([[each.figures[k].safe[0, 0, 0] for each in variations] for k in shown])
    if np.allclose(y, y[-1], rtol=1e-9, atol=0):  # a constant rate is the same over any period
        shown, y = shown[-1:], y[-1:]
    ax = canvas.begin(ax)
    ax.set_xlim(scales.linear_limits(x, 0.1))
    ax.set_xticks(x, [words.number(value) for value in x])
    scales.log_axis(ax, "y", scales.padded(y, 0.2))
    entries: list[canvas.Entry] = []
    for k, bounds, colour in zip(shown, y, canvas.colours(len(shown)), strict=True):
        (line,) = ax.plot(
            x, bounds, color=colour, marker=canvas.MARKERS[k % len(canvas.MARKERS)], markersize=4
        )
        entries.append((line, wording.capital(wording.subject(study, figures[k]))))
    across, up = np.tile(x, len(y)), y.ravel()
    seen = np.isfinite(up) & (up > 0)
    across, up = across[seen], up[seen]
    labels.note_where_clear(ax, across, up, [words.number(v, 3) for v in up], (across, up))
    assumed = (study.design.fixed | {"shape": assumptions_of(study).shape})[name]
    entries.append((ax.axvline(assumed, color=canvas.GREY, linestyle=":"), "Assumed"))
    title = f"The {level} {'upper' if figures[0].is_risk else 'lower'} bound against the assumption"
    is_energy = name in assumptions_of(study).energies
    axis = f"activation energy for {name} (eV)" if is_energy else words.parameter_text(study, name)
    canvas.finish(ax, title, wording.capital(axis), wording.unit_of(study, figures[0]), entries)
