"""A likelihood-ratio test for each stress and interaction of a fit, by refitting without it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace

import pandas as pd

from jaxalt.inference.checks.levels import Cells, effective_size
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import solve_study
from jaxalt.inference.estimation.minimum_life import takes_threshold_as_known
from jaxalt.inference.likelihood_ratio import (
    RatioTest,
    location_inflation,
    no_test,
    ratio_test,
)
from jaxalt.study.specification import Specification
from jaxalt.study.study import Study

_COLUMNS = ["statistic", "df", "p_value", "corrected_p_value", "sentence"]


def term_tests(solved: Solved, cells: Cells) -> dict[str, RatioTest]:
    return {
        name: _against(solved, reduced, cells, effect)
        for name, effect, reduced in reductions(solved.study)
    }


def term_table(tests: dict[str, RatioTest]) -> pd.DataFrame:
    names = pd.Index(list(tests), name="term", dtype=object)
    return pd.DataFrame([asdict(test) for test in tests.values()], names, _COLUMNS)


def reductions(study: Study) -> Iterator[tuple[str, str, Specification]]:
    """Each term's name, its effect in words, and the model without it.

    A term goes together with the products that hold it, or the test would depend on where the
    stresses have their zero. Its coefficients are fixed at 0, not removed, so that the model stays
    nested: Eyring's offset and the coefficients that the user fixed remain.
    """
    whole = study.specification
    for product in [(e.stress,) for e in whole.effects if not e.relationship.is_curved] + list(
        whole.interactions
    ):
        holding = [
            term
            for term in study.design.terms
            if Counter(product) <= Counter(factor.effect.stress for factor in term.factors)
        ]
        name, zeros = ":".join(product), tuple((term.name, 0.0) for term in holding)
        products = any(len(term.factors) > len(product) for term in holding)
        effect = f"{name}{', with its interactions,' if products else ''} affects life"
        yield name, effect, replace(whole, fixed=whole.fixed + zeros)
    for gone in whole.sigma_effects:
        reduced = replace(whole, sigma_effects=tuple(e for e in whole.sigma_effects if e != gone))
        yield f"log_sigma[{gone.stress}]", f"{gone.stress} affects the spread of life", reduced


def _against(solved: Solved, reduced: Specification, cells: Cells, effect: str) -> RatioTest:
    study, smaller = solved.study, replace(solved.study, specification=reduced)
    model = study.design.model
    df = sum(model.free) - sum(smaller.design.model.free)
    if not df:
        return no_test(f"Whether {effect} is not tested, as its coefficient is fixed.")
    refit = solve_study(smaller)
    if refit.reasons:
        why = refit.reasons[0].phrase
        return no_test(f"Whether {effect} cannot be tested. Without that term: " + why)
    (full,), (less,) = solved.blocks, refit.blocks
    coefficients = int((model.named("intercept", "slopes", "sigma_slopes") & model.free).sum())
    inflation = 1.0
    if model.estimates("log_sigma") or model.estimates("log_shape"):
        inflation = location_inflation(
            effective_size(solved, cells), coefficients - df, coefficients
        )
    test = ratio_test(
        full.estimate.log_likelihood[0] - less.estimate.log_likelihood[0],
        df,
        inflation,
        kept=f"The data do not show that {effect}",
        rejected=f"The data show that {effect}",
    )
    if takes_threshold_as_known(full)[0] or takes_threshold_as_known(less)[0]:
        caveat = " The test is rough, as a first-failure estimate is no maximum of the likelihood."
        return replace(test, sentence=test.sentence + caveat)
    return test
