"""The draws of every kind of model, against its likelihood as it is written out in SciPy."""

import numpy as np
import pytest
from scipy import special

import jaxalt
from tests.inference.posterior.quadrature import normal
from tests.models.stacked import CASES, LOGISTIC, USE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VOLTS, DRAWS, STEP = (-2.6, -1.4), 250, 1e-5
USUAL = ["defective", "lots", "modes", "drift", "steps", "sigma", "drift plateau"]
OTHERS = ["gamma", "own", "mixed", "drift repeated", "lots modes", "sigma defective"]


def scale_of(name):
    """To the line, back, and the log of the flat prior there."""
    word = name.rpartition(" ")[2].partition("[")[0]
    if word == "weak_fraction":
        return special.logit, special.expit, lambda x: np.log(special.expit(x) * special.expit(-x))
    if word in ("lot_sigma", "unit_sigma"):
        return np.log, np.exp, lambda x: x
    return (
        (np.log, np.exp, np.zeros_like)
        if word in ("sigma", "shape")
        else (float, float, np.zeros_like)
    )


@pytest.mark.parametrize(
    "name", [*USUAL, *(pytest.param(each, marks=pytest.mark.everything) for each in OTHERS)]
)
def test_the_posterior_score_has_mean_zero(name, tmp_path):
    """It has under any density, and a wrong Jacobian or prior would shift it."""
    case, data = CASES[name], CASES[name].simulate(seed=1)
    fit = case.fit(data, prior={"volts": VOLTS})
    draws = fit.posterior(DRAWS)
    names = [each for each in draws if "gamma" in case or "shape" not in each]

    def log_density(point):
        p = {each: scale_of(each)[1](x) for each, x in zip(names, point, strict=True)}
        stated = sum(
            normal(VOLTS).logpdf(p[each])
            for each in names
            if each.endswith(" volts") or each == "volts"
        )
        flat = sum(scale_of(each)[2](x) for each, x in zip(names, point, strict=True))
        return case.log_likelihood(p, data) + stated + flat

    points = np.array(
        [[scale_of(each)[0](row[each]) for each in names] for _, row in draws.iterrows()]
    )
    # Along each parameter and its regression on the others, so that a shift of it stands out.
    covariance = np.cov(points.T)
    steps = STEP * covariance / np.sqrt(np.diag(covariance))[:, None]
    here = np.array([log_density(each) for each in points])
    scores = (
        np.array([[log_density(x + h) for h in steps] for x in points]) - here[:, None]
    ) / STEP
    assert np.abs(scores.mean(0)).max() < 3.5 / np.sqrt(DRAWS) * scores.std(0).max()
    spreads = (scores * (points - points.mean(0))).mean(0) / points.std(0)
    assert spreads == pytest.approx(-1, abs=0.35)

    fit.save(tmp_path / "fit.json")
    loaded = jaxalt.load(tmp_path / "fit.json", distribution=LOGISTIC if "own" in name else None)
    assert loaded.quantile(0.1, USE).equals(fit.quantile(0.1, USE))
    assert "posterior median" in loaded.summary(USE, p=0.1)
