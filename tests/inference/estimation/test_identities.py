import jax
import numpy as np
import pandas as pd
import pytest

import jaxalt
from jaxalt.engine.compiling import own_settings
from jaxalt.fast.linear import LinearProblem
from jaxalt.inference.estimation.grouping import make_blocks
from jaxalt.models.records import pick
from jaxalt.study.preparing import read_study
from tests.inference.estimation.test_peers import design
from tests.support import USE, VOLTAGE, armature


def assert_same(one, other):
    pd.testing.assert_frame_equal(one.parameters, other.parameters, rtol=1e-8)
    assert one.log_likelihood == pytest.approx(other.log_likelihood, rel=1e-12)


def test_counts_equal_repeated_rows():
    data = jaxalt.example("armature_bars")
    repeated = jaxalt.fit(data.loc[data.index.repeat(data["Count"])].drop(columns="Count"), VOLTAGE)
    assert_same(repeated, armature())
    assert repeated.bic == pytest.approx(armature().bic)


def test_row_order_does_not_matter_even_to_the_bootstrap():
    shuffled = jaxalt.fit(jaxalt.example("armature_bars").sample(frac=1, random_state=0), VOLTAGE)
    assert_same(shuffled, armature())
    bounds = [
        fit.quantile(0.01, USE, method="bootstrap", resamples=200) for fit in (shuffled, armature())
    ]
    pd.testing.assert_frame_equal(*bounds, rtol=1e-6)


@pytest.mark.parametrize("factor", [1e-9, 3600, 1e15])
def test_the_unit_of_time_only_rescales(factor):
    data, fit = jaxalt.example("armature_bars"), armature()
    scaled = jaxalt.fit(data.assign(Hours=data["Hours"] * factor), VOLTAGE)
    np.testing.assert_allclose(
        scaled.quantile(0.1, USE), fit.quantile(0.1, USE) * factor, rtol=1e-8
    )
    assert scaled.log_likelihood == pytest.approx(fit.log_likelihood - 36 * np.log(factor))


def test_rows_without_units_or_without_time_change_nothing():
    data = jaxalt.example("armature_bars")
    idle = pd.DataFrame(
        {"Voltage": [999, 200], "Hours": [1e9, 0], "Censor": [0, 1], "Count": [0, 4]}
    )
    fit = jaxalt.fit(pd.concat([idle, data], ignore_index=True), VOLTAGE)
    assert_same(fit, armature())
    assert fit.censored == 43


def test_a_level_without_units_is_no_part_of_the_fit():
    data = jaxalt.example("metal_parts")
    idle = data.iloc[:1].assign(condition="aaa", count=0)
    stresses = {"condition": "category"}
    assert_same(
        jaxalt.fit(pd.concat([idle, data], ignore_index=True), stresses), jaxalt.fit(data, stresses)
    )


def test_separate_fits_equal_one_fit_with_full_interactions():
    data = jaxalt.example("metal_parts")
    joint = jaxalt.fit(data, {"condition": "category"}, sigma={"condition": "category"})
    separate = jaxalt.fit_many(data, by="condition")
    assert joint.log_likelihood == pytest.approx(separate.table["log_likelihood"].sum(), rel=1e-12)
    lives = joint.quantile(0.1, {"condition": ["accelerated", "normal"]})
    np.testing.assert_allclose(lives, separate.quantile(0.1), rtol=1e-7)


def test_one_side_is_a_side_of_a_wider_interval():
    fit = armature()
    for method in ("fisher", "likelihood"):
        both = fit.reliability(100, USE, confidence=0.8, method=method).iloc[0]
        lower = fit.reliability(100, USE, confidence=0.9, side="lower", method=method).iloc[0]
        upper = fit.failure_probability(100, USE, confidence=0.9, side="upper", method=method).iloc[
            0
        ]
        assert (lower.lower, lower.upper) == (pytest.approx(both.lower), 1)
        assert (upper.lower, upper.upper) == (0, pytest.approx(1 - both.lower))
    assert fit.quantile(0.1, USE, side="lower")["upper"].item() == np.inf
    assert fit.reliability(0, USE, method="likelihood").iloc[0].tolist() == [1, 0, 1, 1]


def test_a_bound_on_a_life_is_a_bound_on_its_probability():
    fit = armature()
    life = fit.quantile(0.01, USE, method="likelihood")["lower"].item()
    assert fit.failure_probability(life, USE, method="likelihood")["upper"].item() == pytest.approx(
        0.01
    )


@pytest.mark.parametrize("distribution", ["weibull", "lognormal", "loglogistic", "gamma"])
def test_the_engines_derivatives_are_those_of_the_plain_sum(distribution):
    data, _ = design(5, "eyring:K", "weibull", True)
    data["entry"] = data["lower"] * np.resize([0, 0.5], len(data))
    (block,) = make_blocks(
        read_study(data, {"s": "eyring:K", "vendor": "category"}, distribution, {})
    )[1]
    rows, model = pick(block.rows(slice(1)), 0), block.model

    @jax.jit
    def both(rows, vector):
        problem = LinearProblem(model, rows)
        point = problem.to_working(vector)

        def plain(point):
            p = model.unpack(problem.to_parameters(point))
            return model.log_likelihood(p, rows) - problem.constant()

        return problem.unheld()(point)[1:], (
            plain(point),
            jax.grad(plain)(point),
            jax.hessian(plain)(point),
        )

    with own_settings():
        ours, theirs = both(rows, np.array([11.0, 0.1, -0.3, 0.2, 0.4])[: model.size])
    for found, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(np.asarray(found), np.asarray(expected), rtol=1e-9)
