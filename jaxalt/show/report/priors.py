"""The report's chapter on the priors."""

from functools import partial

from jaxalt.results.fit import Fit
from jaxalt.results.predictions import study_of
from jaxalt.show.plots.prior import prior
from jaxalt.show.report.page import Chapter

_MOST_PLOTS = 6


def plot_priors(chapter: Chapter, fit: Fit) -> None:
    for name, *_ in study_of(fit).specification.prior[:_MOST_PLOTS]:
        caption = f"What was believed of {name} before the test, and what is believed after it."
        chapter.figure(f"plot of the prior of {name}", partial(prior, fit, name), caption, 2.6)
