"""Lots that differ can hide a weak population, or pass for one."""

import numpy as np
import pytest

from jaxalt.inference.checks.population_test import population_test
from jaxalt.results.predictions import solved_of
from tests.models.stacked import CASES

pytestmark = [
    pytest.mark.everything,
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.xdist_group("lots mixed"),
]
MIXED = CASES["lots mixed"]


def test_a_weak_population_is_found_among_lots_that_differ_far_more():
    data = MIXED.simulate(33)
    data["time"] *= np.exp(np.random.default_rng(0).normal(size=(40, 8))[33, data["lot"]])
    fit = MIXED.fit(data)
    highest, _ = MIXED.maximise(MIXED.truth() | {"lot_sigma": 1.0}, data)
    assert fit.log_likelihood == pytest.approx(highest, abs=1e-3)
    assert "one_population" not in fit.diagnostics["code"].tolist()
    assert population_test(solved_of(fit)).rejected


def test_two_kinds_of_lot_are_not_two_populations():
    data = CASES["lots"].simulate(0)
    data["time"] *= np.where(data["lot"] < 2, 0.1, 1.0)
    fit = MIXED.fit(data)
    assert "one_population" in fit.diagnostics["code"].tolist()
    assert not population_test(solved_of(fit)).rejected
