"""The fast path against the careful loop alone, on made-up data chosen to be hard."""

import re
import warnings

import jax
import numpy as np
import pytest

import jaxalt
from jaxalt.engine.compiling import Kernel, over_block, own_settings
from jaxalt.engine.layout import Layout
from jaxalt.inference.estimation import maximum_likelihood
from jaxalt.inference.kernels.fitting import CERTAIN, fit_fast
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.families import FAMILIES
from jaxalt.models.records import Rows, Stress
from tests.support import LAWS, stopped, survreg

SETS, ROWS = 60, 24
HARDSHIPS = {
    "plain": {},
    "huge times": {"scale": 1e290},
    "tiny times": {"scale": 1e-290},
    "stresses close together": {"unit": 1e-9, "shift": 1.0},
    "stresses beyond float32": {"unit": 1e45},
    "stresses under float32": {"unit": 1e-45},
    "stresses that nearly move together": {"apart": 1e-4},
    "stresses that move together": {"apart": 0.0},
    "heavy censoring": {"share": 0.15},
    "one failure or none": {"share": 0.03},
    "large counts": {"count": 1e9},
    "counts of survivors": {"survivors": 1e6},
    "a narrow spread": {"sigma": 1e-5},
    "a wide spread": {"sigma": 20.0},
    "a stray failure": {"stray": -30.0},
}


def hard_sets(distribution, random, share=0.7, sigma=0.4, apart=1.0, stray=0.0, **more):
    x = random.integers(0, 3, (SETS, ROWS, 2)).astype(float)
    x[..., 1] = x[..., 0] + apart * (x[..., 1] - x[..., 0])
    life = x @ [-1.0, 0.5] + sigma * LAWS[distribution].rvs(size=(SETS, ROWS), random_state=random)
    life[:, 0] += stray
    stop = np.quantile(life, share)
    failed = life <= stop
    count = np.where(failed, 1, more.get("survivors", 1)) * more.get("count", 1)
    time = np.exp(np.minimum(life, stop).clip(-200, 200)) * more.get("scale", 1)
    return time, failed, more.get("shift", 0) + more.get("unit", 1) * x, count * 1.0


@pytest.mark.parametrize("inspected", [False, True])
@pytest.mark.parametrize("distribution", LAWS)
def test_hard_data_get_the_careful_loops_answers(distribution, inspected, monkeypatch):
    random = np.random.default_rng(0)
    made = [hard_sets(distribution, random, **each) for each in HARDSHIPS.values()]
    time, failed, x, count = map(np.concatenate, zip(*made, strict=True))
    upper = None
    if inspected:  # some before the first inspection, some in an interval, and some timed
        upper = time * random.choice([1.0, 1.0001, 1.3, 4.0], time.shape)
        time = np.where(failed & (random.random(time.shape) < 0.1), 0.0, time)
    settled, run = [], maximum_likelihood.run

    def recorded(kernel, *arguments, **options):
        found = run(kernel, *arguments, **options)
        if kernel.function is fit_fast:
            settled.append((found.verdict == CERTAIN).reshape(-1, SETS).mean(1))
        return found

    def fit():
        with warnings.catch_warnings(record=True, action="always") as said:
            found = jaxalt.fit_arrays(time, failed, x, distribution, count=count, upper=upper)
        return found, [str(each.message) for each in said]

    monkeypatch.setattr(maximum_likelihood, "run", recorded)
    fast, fast_warnings = fit()
    monkeypatch.setattr(maximum_likelihood, "has_rough_passes", lambda *_: False)
    careful, careful_warnings = fit()

    (shares,) = settled
    assert shares[:4].min() > 0.8 and shares.min() == 0, dict(zip(HARDSHIPS, shares, strict=True))
    assert (fast.reasons, fast_warnings) == (careful.reasons, careful_warnings)
    assert {"ok", "collinear", "one_sided"} <= set(careful.status)
    np.testing.assert_allclose(fast.log_likelihood, careful.log_likelihood, 1e-11, 1e-8)
    np.testing.assert_allclose(fast.sigma, careful.sigma, rtol=1e-10)
    ok = careful.converged
    errors = np.sqrt(np.einsum("sii->si", careful.covariance[ok]))
    moves = np.abs(fast.coefficients - careful.coefficients)[ok] / errors[:, :-1]
    assert moves.max() < 1e-7
    change = np.abs(fast.covariance - careful.covariance)[ok]
    assert (change <= 1e-6 * errors[:, :, None] * errors[:, None, :]).all()
    if not inspected and distribution != "exponential":
        ends = np.where(failed[0], time[0], np.inf)
        estimates, covariance, highest = survreg(time[0], ends, x[0], distribution)
        np.testing.assert_allclose(fast.coefficients[0], estimates[:-1], rtol=1e-8)
        np.testing.assert_allclose(fast.covariance[0], covariance, rtol=1e-6)
        assert fast.log_likelihood[0] == pytest.approx(highest, abs=1e-10)


def test_resamples_of_a_sparse_test_get_the_careful_loops_answers(monkeypatch):
    volts = np.repeat([10.0, 15.0, 20.0], 6)
    life = 1e5 * volts**-2 * np.random.default_rng(3).weibull(2, len(volts))

    def simulate():
        fit = jaxalt.fit(stopped(life, 230, volts=volts), {"volts": "power"})
        with pytest.warns(UserWarning, match=r"no estimate|only \d failures") as said:
            refits = fit.bootstrap(500).table
            bound = fit.quantile(0.1, {"volts": 12}, method="bootstrap", resamples=500)
        assert any("no estimate" in str(each.message) for each in said)
        return refits, bound, [str(each.message) for each in said]

    fast = simulate()
    monkeypatch.setenv("JAXALT_FAST_PATH", "0")
    careful = simulate()
    assert fast[0]["status"].equals(careful[0]["status"]) and fast[2] == careful[2]
    np.testing.assert_allclose(fast[0].iloc[:, 1:], careful[0].iloc[:, 1:], rtol=1e-5)
    np.testing.assert_allclose(fast[0]["volts"], careful[0]["volts"], rtol=1e-9)
    np.testing.assert_allclose(fast[1], careful[1], rtol=1e-7)


def test_a_small_batch_does_not_compile_it(monkeypatch):
    monkeypatch.setattr(maximum_likelihood, "fit_fast", None)
    time, failed, x, _ = hard_sets("weibull", np.random.default_rng(0))
    assert jaxalt.fit_arrays(time[:2], failed[:2], x[:2]).converged.all()


def test_its_sums_keep_all_of_float32_on_cuda():
    model, numbers = AcceleratedLife(FAMILIES["weibull"], 2), np.ones((8, 16))
    rows = Rows(numbers, numbers.astype(np.int8), numbers, Stress(np.ones((8, 2, 16))))
    block = over_block(Kernel(fit_fast, (model, True)), Layout(8, 1))
    with jax.default_matmul_precision("bfloat16"), own_settings():
        traced = jax.jit(block).trace((rows, np.zeros((8, 4))), (np.array(1e-14), np.int32(1)))
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    # A card may round the factors of a matrix product, but not the terms of a plain sum.
    assert re.search(r"stablehlo.reduce\(.*xf32>", text)
    assert not re.search(r"dot_general.*xf32>", text)
