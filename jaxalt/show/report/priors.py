"""The report's chapter on the priors."""

from functools import partial

from jaxalt.phrases import for_report
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import study_of
from jaxalt.show.plots.prior import prior
from jaxalt.show.report.page import Chapter
from jaxalt.study import words

_MOST_PLOTS = 6


def plot_priors(chapter: Chapter, fit: Fit) -> None:
    for name, *_ in study_of(fit).specification.prior[:_MOST_PLOTS]:
        said = for_report(words.parameter_phrase(name))
        caption = f"What was believed of {said} before the test, and what is believed after it."
        chapter.figure(f"plot of the prior of {said}", partial(prior, fit, name), caption, 2.6)
