"""The report's chapter on what was asked besides the lives, and its sentences in the answer."""

from functools import partial
from typing import Any

from jaxalt.analyses.decisions.decision import state_all
from jaxalt.analyses.decisions.questions import Decisions
from jaxalt.analyses.decisions.ratios import ratio_of_conditions, ratio_of_groups
from jaxalt.results.fit import Fit
from jaxalt.results.fits import Fits
from jaxalt.results.predictions import solved_of, study_of
from jaxalt.show.plots.forecast import forecast
from jaxalt.show.report.asked import Asked
from jaxalt.show.report.page import Page, Passage
from jaxalt.tables.conditions import Conditions

_MOST_ROWS = 100


def add_decisions(
    page: Page, fitted: Fit | Fits, asked: Asked, at: Conditions, mission: Any, pair: list[Any]
) -> list[dict[str, Any]]:
    """`pair` holds two groups or conditions to compare. Returns the conditions of the answers."""
    study, questions = study_of(fitted), asked.decisions
    if not (questions.options or pair):
        return []
    method = asked.method if isinstance(fitted, Fits) else "likelihood"
    options: Any = asked.lower("bootstrap" if page.calibrated else method) | {"side": "both"}
    if study.specification.kind == "demonstration":
        options = {"confidence": asked.confidence} if asked.states_confidence else {}
    # A life is bounded on its safe side, as that in the answer is.
    own = options if questions.life else options | {"side": "lower"}
    found = questions._replace(forecast=()).answer(solved_of(fitted), at, mission, own)
    simulated = asked.lower("bootstrap") | {"side": "both"}
    to_come = Decisions(forecast=questions.forecast, fleet=questions.fleet)
    found += to_come.answer(solved_of(fitted), at, mission, simulated)
    if pair and isinstance(fitted, Fits):
        found.append(ratio_of_groups(fitted, pair, asked.p[0], at, mission, options))
    elif pair and isinstance(fitted, Fit):
        found.append(ratio_of_conditions(fitted, pair, asked.p[0], mission, options))

    chapter = page.chapter("decisions", "What else was asked", before="repeat")
    for each in found:
        page.warn(each.findings)
        chapter.section(each.section(study), most=_MOST_ROWS)
        if each.quantity == "forecast" and isinstance(fitted, Fit):
            where = dict(zip(("at", "mission"), questions.whereabouts(at, mission), strict=True))
            times = list(questions.forecast)
            draw = partial(forecast, fitted, times, questions.fleet, **where, **simulated)
            caption = "Failed units are not replaced. Each interval is for its own period alone."
            chapter.figure("plot of the forecast", draw, caption, 3.2)
    # Without conditions of use these are the answer, and otherwise they follow it.
    parts, leads = page.answer.parts, [each.sentence for each in found]
    place = 0 if asked.use is None else len(parts)
    parts[place:place] = [
        Passage("text", s, "lead" if s in leads else "") for s in state_all(found)
    ]
    return [use for each in found for use in each.conditions(study)]
