"""A demonstration whose assumptions are ranges."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxalt
from tests.inference.posterior.quadrature import ENERGY, USE, Quadrature, one_level

pytestmark = pytest.mark.xdist_group("priors")

HEAT, TIGHT = {"temp_c": "arrhenius"}, {"temp_c": (0.6999, 0.7001)}


def qualification(failures):
    return pd.DataFrame({"temp_c": [125], "hours": 1000, "tested": 231, "failures": failures})


def most_fit(shown, confidence):
    return 1e9 * shown.hazard(1000, USE, confidence=confidence, side="upper")["upper"].item()


def test_a_tight_prior_gives_the_chi_square_bound():
    shown = jaxalt.demonstrate(qualification(0), HEAT, prior=TIGHT)
    assert [most_fit(shown, c) for c in (0.6, 0.9)] == pytest.approx([51.0864, 128.377], rel=0.01)
    text = " ".join(shown.summary(USE).split())
    assert "90% probability" in text and "flat in the number of failures" in text
    # A unit that was found failed at the only readout adds no time, as in the exact bound.
    found = jaxalt.demonstrate(qualification(1), HEAT, prior=TIGHT)
    assert most_fit(found, 0.9) == pytest.approx(216.866 * 231 / 230, rel=0.01)


def test_a_test_that_stopped_at_a_failure_has_two_degrees_of_freedom_fewer():
    data = pd.DataFrame({"hours": [400, 1000, 1000], "failed": [1, 1, 0], "count": [1, 1, 229]})
    shown = jaxalt.demonstrate(data.assign(temp_c=125), HEAT, prior=TIGHT, stopped="failure")
    expected = 1e9 * stats.chi2(4).ppf(0.9) / (2 * 230_400 * 77.6454)
    assert most_fit(shown, 0.9) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("times", [[], [300, 800]])
def test_the_bound_carries_the_doubt_of_the_energy_and_the_shape(times):
    shown = jaxalt.demonstrate(one_level(times), HEAT, prior={"temp_c": ENERGY, "shape": (1, 3)})
    expected = Quadrature(one_level(times), (1, 3), extra_failure=True).life(0.01, [0.1])
    found = shown.quantile(0.01, USE, confidence=0.9, side="lower")["lower"].to_numpy()
    assert found == pytest.approx(expected, rel=0.02)
    if not times:
        ends = shown.intervals(confidence=0.99).loc[["temp_c", "shape"], ["lower", "upper"]]
        np.testing.assert_allclose(ends, [ENERGY, (1, 3)], rtol=0.02)
