"""What every model, and every pair of models that stack, must do."""

from functools import cache, partial

import jax
import numpy as np
import pandas as pd
import pytest

import jaxalt
from jaxalt.engine.compiling import own_settings
from jaxalt.engine.derivatives import differentiate
from jaxalt.inference.kernels.problems import problem_for
from jaxalt.inference.prediction.resamples import DrawnSets
from jaxalt.inference.simulation.stacks import template_stacks
from jaxalt.inference.simulation.stated_plans import Overrides
from jaxalt.models.records import pick
from jaxalt.results.predictions import solved_of
from tests.models.stacked import CASES, LOGISTIC, PAIRS, USE
from tests.support import PYTHON_NAME, readable


def each_of(names, usual=None):
    def marks(name):
        slow = [] if usual is None or name in usual else [pytest.mark.everything]
        return [pytest.mark.xdist_group(name), *slow]

    return pytest.mark.parametrize("name", [pytest.param(n, marks=marks(n)) for n in names])


every_model, STACKS = each_of(CASES), ["defective", "mixed", *PAIRS]
# The references run once, so they are not worth optimising.
quickly_compiled = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


@cache
def fitted(name):
    data = CASES[name].simulate(seed=1)
    return data, CASES[name].fit(data)


@every_model
def test_it_reaches_the_maximum_of_the_likelihood_written_out(name):
    data, fit = fitted(name)
    estimates, errors = fit.parameters["estimate"].to_dict(), fit.parameters["std_error"]
    assert fit.log_likelihood == pytest.approx(
        CASES[name].log_likelihood(estimates, data), abs=1e-5
    )
    highest, where = CASES[name].maximise(estimates, data)
    assert fit.log_likelihood == pytest.approx(highest, abs=1e-4)
    for parameter, value in where.items():
        assert estimates[parameter] == pytest.approx(value, abs=0.02 * errors[parameter])


@every_model
def test_newton_sees_the_derivatives_of_the_plain_likelihood(name):
    (block,) = solved_of(fitted(name)[1]).blocks
    model, rows = block.model, pick(block.rows(slice(1)), 0)

    @quickly_compiled
    def both(vector, rows):
        problem = problem_for(model, rows)

        def plain(point):
            p = model.unpack(problem.to_signed(point))
            return model.log_likelihood(p, rows) - problem.constant()

        point = problem.to_working(vector)
        return problem.unheld()(point), differentiate(plain)(point)

    with own_settings():
        ours, plain = both(block.estimate.parameters[0] * 0.99, rows)
    for part in ("value", "gradient", "hessian"):
        expected = np.asarray(getattr(plain, part))
        np.testing.assert_allclose(getattr(ours, part), expected, 0, 1e-6 * np.abs(expected).max())


@every_model
def test_the_fast_path_changes_no_answer(name, monkeypatch):
    data, fast = fitted(name)
    monkeypatch.setenv("JAXALT_FAST_PATH", "0")
    plain = CASES[name].fit(data)
    assert solved_of(plain).blocks[0].model != solved_of(fast).blocks[0].model
    np.testing.assert_allclose(plain.parameters, fast.parameters, rtol=1e-5)
    np.testing.assert_allclose(plain.quantile(0.05, USE), fast.quantile(0.05, USE), rtol=1e-5)


@every_model
def test_the_score_has_mean_zero_in_simulated_tests(name):
    solved, count = solved_of(fitted(name)[1]), 400
    (block,) = solved.blocks
    (stack,), _ = template_stacks(block, np.arange(1), Overrides(None, solved.study))
    rows, model = DrawnSets(block, stack, count, 0).take(np.arange(count)), block.model
    score = jax.jacfwd(lambda vector, rows: model.log_likelihood(model.unpack(vector), rows))
    with own_settings():
        scores = quickly_compiled(jax.vmap(score, (None, 0)))(block.estimate.parameters[0], rows)
    scores = np.asarray(scores)[:, np.array(model.free)]
    assert (np.abs(scores.mean(0)) < 4 * scores.std(0) / np.sqrt(count)).all()


@every_model
def test_the_quantile_inverts_the_reliability(name):
    fit, p = fitted(name)[1], np.array([0.001, 0.05, 0.3])
    lives = fit.quantile(p, USE)["estimate"]
    assert fit.reliability(lives, USE)["estimate"].to_numpy() == pytest.approx(1 - p, abs=1e-8)


@each_of([name for name in CASES if "sigma" not in name])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_stress_for_a_life_inverts_the_quantile(name):
    """With `sigma=`, two stresses may give one life."""
    fit, volts = fitted(name)[1], [8.0, 0.3]
    lives = fit.quantile(0.02, {"volts": volts})["estimate"].to_numpy()
    assert fit.stress_for_life(lives, p=0.02)["estimate"].tolist() == pytest.approx(volts)


@each_of(["sigma"])
def test_where_two_stresses_may_give_one_life_it_says_so(name):
    with pytest.warns(UserWarning, match="a milder volts need not give a longer life"):
        fitted(name)[1].stress_for_life(100.0)


@every_model
def test_groups_get_what_each_gets_alone(name):
    tests = {seed: CASES[name].simulate(seed) for seed in (1, 2)}
    data = pd.concat(tests, names=["part", None]).reset_index("part").reset_index(drop=True)
    fits = CASES[name].fit(data, by="part")
    lives, told = fits.quantile(0.05, USE), fits.diagnostics
    for seed, own in tests.items():
        alone = CASES[name].fit(own)
        np.testing.assert_allclose(lives.loc[seed], alone.quantile(0.05, USE).iloc[0], rtol=1e-5)
        assert told[told.index == seed].to_numpy().tolist() == alone.diagnostics.to_numpy().tolist()


@every_model
def test_saving_and_loading_change_nothing(name, tmp_path):
    fit = fitted(name)[1]
    fit.save(tmp_path / "fit.json")
    loaded = jaxalt.load(tmp_path / "fit.json", distribution=LOGISTIC if "own" in name else None)
    assert type(loaded) is type(fit) and loaded.warnings == fit.warnings
    pd.testing.assert_frame_equal(loaded.parameters, fit.parameters)


def check_near_fishers_bound(name, method):
    """With 120 units the three kinds of bound are near each other, in standard errors."""
    fit = fitted(name)[1]
    life, error, fisher, _ = fit.quantile(0.01, USE, side="lower").iloc[0]
    lower = fit.quantile(0.01, USE, side="lower", method=method, resamples=128)["lower"].item()
    assert lower < life and abs(np.log(lower / fisher)) < 2.5 * error / life


@each_of(STACKS)
def test_a_stack_has_a_likelihood_bound(name):
    check_near_fishers_bound(name, "likelihood")


@each_of(STACKS, ["defective", "steps sigma", "lots modes", "lots steps", "lots sigma", "lots own"])
def test_a_stack_has_a_bootstrap_bound(name):
    check_near_fishers_bound(name, "bootstrap")


@each_of(STACKS, [])
def test_a_stack_has_a_whole_report(name):
    page = jaxalt.report(fitted(name)[1], at=USE, p=0.01, resamples=128)
    if "steps" in name:  # the search is of steady stress
        page = page.replace("other relationships cannot be given", "")
    assert "calibrated on 128 simulated tests" in page and "cannot be given" not in page
    assert not PYTHON_NAME.findall(readable(page))
