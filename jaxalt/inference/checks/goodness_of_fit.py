"""Whether the distribution fits: a test by simulation, and a cheap screen for every fit."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.engine import resources
from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import solve_study
from jaxalt.inference.kernels.goodness_of_fit import anderson_darling
from jaxalt.inference.likelihood_ratio import LEVEL
from jaxalt.inference.model_ranking import AS_GOOD, rank_models
from jaxalt.inference.prediction.bound_options import read_count
from jaxalt.inference.prediction.resamples import resample
from jaxalt.inference.simulation.stated_plans import StatedPlan
from jaxalt.models.families import FAMILIES
from jaxalt.phrases import option, phrase
from jaxalt.study.study import Study

TESTS = 499
_POINTS, _SCREEN_POINTS = 64, 12
_REFITS_AT_ONCE = 1 << 18
_LEAST_SCREENED = 8  # failures
# About one true model in a hundred exceeds these: with a fitted spread, scale alone, or neither.
_SUSPECT = (1.25, 2.1, 3.9)


@dataclass(frozen=True, repr=False)
class SimulatedTest:
    """A test whose `p_value` comes from refitting `resamples` simulated tests."""

    statistic: float
    p_value: float
    resamples: int
    sentence: str

    @property
    def rejected(self) -> bool:
        """At the 5% level."""
        return self.p_value <= LEVEL

    def __repr__(self) -> str:
        return self.sentence


def require_failures(study: Study) -> None:
    if study.specification.kind != "modes":
        study.specification.require_one_life("goodness_of_fit_test()")


def _statistics(solved: Solved, points: int) -> np.ndarray:
    """NaN for a data set without an estimate."""
    found = np.full(solved.count, np.nan)
    for block in solved.blocks:
        found[block.members] = run(
            Kernel(anderson_darling, (block.model, points)),
            len(block.members),
            lambda part, block=block: (block.rows(part), block.estimate.parameters[part]),  # type: ignore[misc]
            rows=block.sets.cost * points // _SCREEN_POINTS,
        )
    return found


def screen(solved: Solved, failures: np.ndarray) -> np.ndarray:
    """The data sets that need the test."""
    model, enough = solved.study.design.model, failures >= _LEAST_SCREENED
    if not enough.any():
        return np.empty(0, np.intp)
    fits = [
        (model.named(*names) & model.free).any() for names in (("sigma", "shape"), ("intercept",))
    ]
    with resources.using(device=solved.device):
        statistics = _statistics(solved, _SCREEN_POINTS)
    return np.flatnonzero(enough & (statistics > _SUSPECT[[*fits, True].index(True)]))


def chance_of(observed: Any, simulated: np.ndarray) -> tuple[Any, Any]:
    """The p-value, and the simulated tests that it rests on: those with an estimate."""
    kept = np.count_nonzero(~np.isnan(simulated), axis=-1)
    as_far = (simulated >= np.asarray(observed)[..., None] * (1 - 1e-6) - 1e-9).sum(-1)
    return (1 + as_far) / (1 + kept), kept


def say_chance(p_value: float, kept: int) -> str:
    sign = "≤" if p_value * (kept + 1) < 1.5 else "="
    return f"p {sign} {p_value:.2g} in {kept:,} simulated tests"


def fit_table(
    solved: Solved, resamples: int = TESTS, seed: int | None = 0, plan: StatedPlan = None
) -> pd.DataFrame:
    repeats, statistics = read_count(resamples, "resamples"), _statistics(solved, _POINTS)
    if repeats < 19:
        raise DataError(f"{repeats} resamples cannot reject at the 5% level. Take at least 19.")
    p_values, kept = np.full(solved.count, np.nan), np.zeros(solved.count, int)
    for whole in solved.blocks:
        parts = -(-len(whole.members) * repeats // _REFITS_AT_ONCE)
        for block in map(whole.only, np.array_split(np.arange(len(whole.members)), parts)):
            own, at = replace(solved, blocks=[block], reasons={}), block.members
            refits = resample(own, repeats, "parametric", seed, plan).solved
            simulated = _statistics(refits, _POINTS).reshape(-1, repeats)[at]
            p_values[at], kept[at] = chance_of(statistics[at], simulated)
    p_values[kept < 19] = np.nan
    columns = {"statistic": statistics, "p_value": p_values, "resamples": kept}
    return pd.DataFrame(columns, solved.groups)


def fit_test(solved: Solved, *options: Any) -> SimulatedTest:
    statistic, p_value, kept = fit_table(solved, *options).iloc[0].tolist()
    evidence = f"Anderson-Darling {statistic:.3g}, {say_chance(p_value, int(kept))}"
    sentence = f"The data are consistent with the fitted distribution ({evidence})."
    if math.isnan(p_value):
        sentence = "The fit cannot be tested: too few tests like this one have an estimate."
    elif p_value <= LEVEL:
        sentence = f"The fitted distribution does not fit the data ({evidence})."
    return SimulatedTest(statistic, p_value, int(kept), sentence)


def name_better(solved: Solved) -> str:
    """What to do about a fit that fails. Rivals of lots or modes take too long to try unasked."""
    study, own = solved.study, solved.specification
    advice = "Look at the probability plot before you sign its bounds."
    if own.kind or own.lot:
        return advice + phrase(" Try another distribution, or {population=}.")
    fixed = tuple(pair for pair in own.fixed if pair[0] in {t.name for t in study.design.all_terms})
    plain = replace(own, fixed=fixed, threshold="likelihood", population=None)
    family = FAMILIES["weibull"] if own.family.has_threshold else own.family
    rivals = {
        ("distribution", n): replace(plain, family=FAMILIES[n]) for n in ("weibull", "lognormal")
    }
    rivals |= {
        ("population", n): replace(plain, family=family, population=n)
        for n in ("defective", "mixed")
    }
    fits = {("", ""): solved} | {
        n: solve_study(replace(study, specification=s)) for n, s in rivals.items()
    }
    blocks = {name: each.blocks[0] for name, each in fits.items() if each.blocks}
    ranked = rank_models(
        [block.estimate.log_likelihood[0] for block in blocks.values()],
        [sum(block.model.free) for block in blocks.values()],
        study.table.count.sum(),
    )
    behind, best = ranked.delta[ranked.order.tolist().index(0)], list(blocks)[ranked.order[0]]
    if not behind > AS_GOOD:
        return f"No other usual distribution, and no weak population, fits much better. {advice}"
    return phrase(
        "With {} they fit better, by {:.3g} in AICc. Do not sign these bounds.",
        option(*best),
        behind,
    )
