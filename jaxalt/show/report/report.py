"""One self-contained HTML page on a fit, or on many."""

import os
import threading

import numpy as np
from numpy.typing import ArrayLike

from jaxalt.analyses.decisions.decision import conditions_of
from jaxalt.analyses.decisions.questions import Decisions
from jaxalt.analyses.decisions.ratios import split_pair
from jaxalt.collecting import collecting_seldom
from jaxalt.errors import DataError
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.bound_options import (
    RESAMPLES,
    read_request,
    read_seed,
    request_for,
)
from jaxalt.inference.simulation.stated_plans import Overrides, StatedPlan
from jaxalt.objectives.quantities import QUANTILE, SCORE, Quantity
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.opening import LEADING_FRACTION
from jaxalt.results.predictions import study_of
from jaxalt.show.plots import curves
from jaxalt.show.report import degradation, demonstration, extrapolation, modes, overview, steps
from jaxalt.show.report.asked import Asked
from jaxalt.show.report.decisions import add_decisions
from jaxalt.show.report.headline import add_grounds
from jaxalt.show.report.page import Page
from jaxalt.study.durations import read_times, unit_asked
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.output import check_writable, write_whole

_FRACTIONS = (0.01, 0.1, 0.5)

_ONE_AT_A_TIME = threading.Lock()  # a page borrows the global settings of Matplotlib and warnings


def report(
    fit_or_fits: Fit | Fits,
    path: str | os.PathLike[str] | None = None,
    *,
    at: Conditions = None,
    mission: Data | None = None,
    p: ArrayLike | None = None,
    t: ArrayLike = (),
    life: ArrayLike = (),
    stress: str | None = None,
    forecast: ArrayLike = (),
    fleet: Data | None = None,
    age: float | str | None = None,
    at_each: Data | None = None,
    confidence: float | None = None,
    method: str = "fisher",
    resamples: int = RESAMPLES,
    seed: int | None = 0,
    plan: StatedPlan = None,
    title: str | None = None,
) -> str:
    """The HTML of a page that loads nothing from outside. With a `path`, it is written there too.

    For a `Fit` it opens with the life at `at` or under `mission` for the first fraction in `p`
    (by default 1%), and a lower bound calibrated by simulation. Then come the distribution, the
    relationship and the extrapolation. For `Fits` it brings out failed and unusual groups, and
    `method="bootstrap"` gives each group its calibrated lower bound too. The `confidence` is by
    default 95%, and for a demonstration 60% and 90%.

    `life` and `stress` add `stress_for_life`, and `forecast` and `fleet` a forecast. Two conditions
    in `at`, or two values of the groups' column, add the ratio of their lives. `age` adds the
    answers for a unit that has survived so long, and `at_each` those for each group's conditions.
    """
    if not isinstance(fit_or_fits, Fit | Fits):
        raise DataError(f"A report is on a Fit or on Fits, not a {type(fit_or_fits).__name__}.")
    study = study_of(fit_or_fits)
    mission = None if mission is None else as_frame(mission)  # a pipe can be read only once
    fractions = _values(QUANTILE, _FRACTIONS if p is None else p)
    given = None if p is None else fractions
    decisions = Decisions.read(given, t, life, stress, forecast, fleet, age, at_each)
    tables = (mission, plan, decisions.fleet, decisions.at_each)
    inputs = [*study.sources, *(getattr(table, "attrs", {}).get("source") for table in tables)]
    if path is not None:
        check_writable(path, inputs=inputs)

    title = "Accelerated life test report" if title is None else str(title)
    page = Page(title)
    with _ONE_AT_A_TIME, collecting_seldom(), page.keeping_warnings():
        use, (at, pair) = None, split_pair(study, at)
        left = decisions.of_new_units(study, at, mission)
        is_given = left.at is not None or left.mission is not None or not study.columns
        if is_given and at_each is None:
            if isinstance(fit_or_fits, Fit) and len(both := conditions_of(study, at, mission)) == 2:
                at, pair = both[0], both
            use = curves.read_use(study, at, mission)
            at = use.values
        elif np.size(t) and at_each is None:
            raise DataError("t= needs the conditions of use. Give at= or mission=.")
        times = _values(SCORE, read_times(study, t)) if np.size(t) and use else []
        level = 0.95 if confidence is None else confidence
        asked = Asked(use, fractions, times, level, resamples, read_seed(seed), plan, method)
        asked = asked._replace(
            states_confidence=confidence is not None, unit=unit_asked(t), decisions=decisions
        )
        # A wrong option is the caller's to put right, not a passage for the reader.
        read_request(asked.lower("bootstrap"))
        request_for(study, asked.lower(method))
        if study.specification.prior:  # whose bounds are of one kind
            asked = asked._replace(method="fisher")
        Overrides(plan, study)
        if p is None and isinstance(fit_or_fits, Fits):
            asked = asked._replace(p=[LEADING_FRACTION])
        _fill(fit_or_fits, page, asked)
        others = add_decisions(page, fit_or_fits, asked, at, mission, pair)
        add_grounds(page, fit_or_fits, asked, at, mission, others)
    html = page.html()
    if path is not None:
        write_whole(path, html, inputs=inputs)
    return html


def _fill(result: Fit | Fits, page: Page, asked: Asked) -> None:
    kind = study_of(result).specification.kind
    if kind == "demonstration":
        demonstration.fill(result, page, asked)
    elif isinstance(result, Fits):
        overview.fill(result, page, asked)
    elif kind == "degradation":
        steps.fill(result, page, asked, degradation.describe_model, degradation.illustrate)
    else:
        describe = modes.describe_model if kind == "modes" else steps.describe_model
        steps.fill(result, page, asked, describe, extrapolation.illustrate)


def _values(kind: Quantity, given: ArrayLike) -> list[float]:
    return list(dict.fromkeys(estimands.read_values(kind, given)[1].tolist()))
