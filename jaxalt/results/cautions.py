"""What to know before relying on a fit, found for all the data sets of a study at once."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from jaxalt.findings import OFFER_PRIOR, Finding
from jaxalt.inference.checks.goodness_of_fit import screen
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.group_findings import Caution
from jaxalt.inference.prediction.bounds import too_few_for_a_bootstrap
from jaxalt.inference.prediction.doubts import doubt_bootstrap
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.protocol import Model
from jaxalt.models.random_effect import LOT
from jaxalt.phrases import joined, phrase
from jaxalt.study import words
from jaxalt.study.design import Design
from jaxalt.study.lots import rows_with_units
from jaxalt.study.specification import Effect, doubt_coefficient, unusual_coefficients
from jaxalt.study.study import distinct

FEW = 20  # failures, or units that were measured
ADVISE_BOOTSTRAP = ("few_failures", "few_units", "few_lots")
OF_SMALL_SAMPLES = (*ADVISE_BOOTSTRAP, "too_few_failures")
_ENOUGH_LOTS = 30  # for bounds that are not calibrated

_POOR_FIT = Finding(
    "poor_fit",
    phrase(
        "The failures seem not to follow the fitted distribution, so an early life may be far out. "
        "Test that with {goodness_of_fit_test()}; the summary names what fits better. A weak few "
        "need {population=}."
    ),
)


def optimistic(
    count: int,
    noun: str = "failure",
    what: str = "Fisher bounds are optimistic",
    offer: str = OFFER_PRIOR,
) -> Finding:
    def say(counted: str) -> str:
        return joined(
            [f"With only {counted}, {what}: they hold less often than they claim.", offer]
        )

    advice = phrase("For a bound to sign, use {method=bootstrap}.")
    return Finding(f"few_{noun}s", say, advice, counted=words.counted(count, noun))


def of_failures(failures: np.ndarray, survivors: np.ndarray, model: Model) -> list[Caution]:
    too_few = too_few_for_a_bootstrap(failures, survivors, model)
    return [
        Caution(
            "few_failures",
            np.flatnonzero((failures < FEW) & ~too_few),
            lambda k: optimistic(failures[k]),
        ),
        Caution(
            "too_few_failures", np.flatnonzero(too_few), lambda k: doubt_bootstrap(failures[k])
        ),
    ]


def of_coefficients(design: Design, estimates: Mapping[str, np.ndarray]) -> list[Caution]:
    def finding(effect: Effect, number: int) -> Finding:
        return doubt_coefficient(effect, estimates[effect.stress][number], fixed=False)

    fitted = {term.name: estimates[term.name] for term in design.terms if term.name in estimates}
    return [
        Caution("unusual_coefficient", np.flatnonzero(odd), partial(finding, effect))
        for effect, odd in unusual_coefficients(design.specification, fitted, fixed=False)
    ]


def of_distribution(solved: Solved, failures: np.ndarray) -> Caution:
    return Caution("poor_fit", screen(solved, failures), lambda _: _POOR_FIT, alike=True)


def of_lots(solved: Solved) -> list[Caution]:
    table, model = solved.study.table, solved.study.design.model
    if not (model.named(LOT_SIGMA) & model.free).any():
        return []
    live = np.flatnonzero(rows_with_units(solved.study))
    group = np.zeros(len(live), np.intp) if table.group is None else table.group[live]
    first = distinct([group, table.extra[LOT][live]], len(live))[1]
    lots = np.bincount(group[first], minlength=solved.count)

    def finding(number: int) -> Finding:
        return optimistic(lots[number], "lot", "Fisher and likelihood bounds are too narrow", "")

    return [Caution("few_lots", np.flatnonzero(lots < _ENOUGH_LOTS), finding)]


def code_column(cautions: Iterable[Caution], count: int) -> np.ndarray:
    """Each data set's codes, separated by spaces."""
    having: dict[str, np.ndarray] = {}
    for code, numbers, *_ in cautions:
        having.setdefault(code, np.zeros(count, bool))[numbers] = True
    pattern, first = distinct(list(having.values()), count)
    texts = [" ".join(code for code, own in having.items() if own[k]) for k in first]
    return np.array(texts, object)[pattern]


def finding_table(findings: Sequence[Finding], index: pd.Index | None = None) -> pd.DataFrame:
    rows = [(each.code, each.message) for each in findings]
    return pd.DataFrame(rows, index, ["code", "message"], dtype=object)
