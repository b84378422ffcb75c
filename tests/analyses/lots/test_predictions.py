"""Predictions for new and tested lots, and their bounds."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import jaxalt
from jaxalt import DataError
from jaxalt.engine.compiling import own_settings
from jaxalt.fast.random_effect import quantile_series, sum_series
from jaxalt.inference.kernels.drawing import draw_test
from jaxalt.inference.simulation.stacks import template_stacks
from jaxalt.inference.simulation.stated_plans import Overrides
from jaxalt.models.distributions import Normal
from jaxalt.models.families import FAMILIES
from jaxalt.models.new_lot import NewLot, _NewNormalLot
from jaxalt.models.records import FAILURE, pick
from jaxalt.results.predictions import solved_of
from tests.analyses.lots.support import (
    EFFECTS,
    USE,
    VOLTS,
    alike,
    given_effects,
    log_likelihood,
    made_up,
    new_lot,
    new_lot_life,
    point_of,
    usual,
)

COARSE = EFFECTS[::10]
TWO_SIDED = stats.chi2.ppf(0.95, 1) / 2


def test_a_new_lot():
    fit = usual()[1]
    point, times = point_of(fit), [1e-3, 300.0, 3e4]
    lives = [new_lot_life("weibull", point, p, 8) for p in (1e-6, 0.5, 0.99)]
    assert fit.quantile([1e-6, 0.5, 0.99], USE)["estimate"].tolist() == pytest.approx(lives, 1e-7)
    failed, left, density = (
        np.array([new_lot("weibull", point, t, 8, name) for t in times])
        for name in ("cdf", "sf", "pdf")
    )
    for ask, expected in (
        (fit.failure_probability, failed),
        (fit.reliability, left),
        (fit.hazard, density / left / point[2] / times),
    ):
        assert ask(times, USE)["estimate"].to_numpy() == pytest.approx(expected, rel=1e-7, abs=0)
    mean = np.exp(point[0] + point[1] * np.log(8) + point[3] ** 2 / 2) * special.gamma(1 + point[2])
    assert fit.mean_life(USE)["estimate"].item() == pytest.approx(mean)
    assert fit.acceleration_factor({"volts": 16}, USE)["estimate"].item() == pytest.approx(
        2 ** -point[1]
    )


@pytest.mark.parametrize(
    ("name", "known"), [("weibull", stats.gumbel_l), ("loglogistic", stats.logistic)]
)
def test_far_tails_however_far_apart_the_lots(name, known):
    family = FAMILIES[name]
    ratios, x = np.array([0.3, 1.01, 4, 50, 1000]), np.linspace(-120, 60, 3601)[:, None]

    def quantiles(hazard):
        summed = jax.vmap(sum_series, (None, 0))(quantile_series(family, hazard), ratios)
        return NewLot(family.standard(), ratios).at_hazard(hazard + 0 * ratios), summed

    with own_settings():
        compiled = jax.jit(quantiles)
        for p, side in ((1e-12, 1), (0.01, 1), (1 - 1e-6, -1)):
            # The series is cut short. It serves only resamples, whose own noise is far larger.
            for z, within in zip(np.asarray(compiled(-np.log1p(-p))), (1e-5, 1e-4), strict=True):
                terms = known.logpdf(x) + special.log_ndtr(side * (z - x) / ratios)
                tail = special.logsumexp(terms, axis=0) + np.log(0.05)
                assert tail == pytest.approx(np.log(min(p, 1 - p)), abs=within)


def test_normal_lots_of_normal_units_are_normal():
    z, whole = np.array([-30.0, 0.5, 9.0]), stats.norm(0, np.sqrt(10))
    with own_settings():
        standard = _NewNormalLot(Normal(), np.array(3.0))
        found = jax.jit(
            lambda z: (
                standard.log_survival(z),
                standard.log_hazard(z),
                standard.at_hazard(-whole.logsf([-30.0, 0.5, 9.0])),
            )
        )(z)
    expected = [whole.logsf(z), whole.logpdf(z) - whole.logsf(z), z]
    assert np.array(found) == pytest.approx(np.array(expected))


def likeliest_effects(data, point):
    """Each lot's v and the curvature there, from the parabola at the top of a fine grid."""
    terms, step = given_effects(data, "weibull", point), EFFECTS[1] - EFFECTS[0]
    top = terms.argmax(1)
    below, at, above = (terms[np.arange(len(top)), top + k] for k in (-1, 0, 1))
    bend = 2 * at - below - above
    return EFFECTS[top] + step * (above - below) / (2 * bend), bend / step**2


def test_each_lots_effect_and_life():
    data, fit = usual()
    point, effects = point_of(fit), fit.lot_effects()
    likeliest, curvature = likeliest_effects(data, point)
    assert effects["estimate"].to_numpy() == pytest.approx(point[3] * likeliest, abs=1e-4)
    assert (
        effects["failures"].tolist()
        == (data["upper"] < np.inf).groupby(data["batch"]).sum().tolist()
    )

    def log_lives(point):
        shift = point[3] * likeliest_effects(data, point)[0] + point[2] * stats.gumbel_l.ppf(0.1)
        return point[0] + point[1] * np.log(8) + shift

    lives = fit.quantile(0.1, USE | {"batch": [*effects.index[::-1], None]})
    assert lives.index.get_level_values("batch").tolist() == [*effects.index[::-1], "(new)"]
    assert lives.iloc[-1].tolist() == fit.quantile(0.1, USE).iloc[0].tolist()
    lives = lives.iloc[-2::-1]
    assert np.log(lives["estimate"]).to_numpy() == pytest.approx(log_lives(point), abs=1e-4)
    slopes = (
        np.array([log_lives(point + h) - log_lives(point - h) for h in 0.01 * np.eye(4)]).T / 0.02
    )
    covariance = fit.covariance.drop(index="shape", columns="shape").to_numpy()
    variance = ((slopes @ covariance) * slopes).sum(1) + point[3] ** 2 / curvature
    assert (lives["std_error"] / lives["estimate"]).to_numpy() == pytest.approx(
        np.sqrt(variance), 0.01
    )

    own = (
        np.log(data["lower"])
        - point[0]
        - point[1] * np.log(data["volts"])
        - data["batch"].map(effects["estimate"])
    )
    assert fit.residuals()["standardised"].to_numpy() == pytest.approx(own / point[2])


def test_ways_to_name_a_lot():
    fit = usual()[1]
    expected = fit.quantile(0.1, USE | {"batch": "L02"}).to_numpy()
    for at in (
        USE | {"lot": "l02"},
        pd.DataFrame([USE | {"Batch": "L02", "lot": 1}]),
        pd.Series(USE | {"batch": "L02"}),
    ):
        assert fit.quantile(0.1, at).to_numpy() == pytest.approx(expected)
    for at, message in (
        (USE | {"batch": "L09"}, "no tested lot 'L09'.*For a new lot, leave 'batch' out"),
        (USE | {"batch": "L01", "lot": "L02"}, "the lot twice"),
        ({"volts": [8, 9, 10], "batch": ["L01", "L02"]}, "2 lots, and 3 values"),
    ):
        with pytest.raises(DataError, match=message):
            fit.quantile(0.1, at)
    with pytest.raises(DataError, match="between two lots"):
        fit.acceleration_factor(USE | {"batch": "L01"}, USE | {"batch": "L02"})


def highest(function, start):
    return -optimize.minimize(lambda x: -function(x), start, method="BFGS", tol=1e-4).fun


@pytest.mark.parametrize("data", [made_up(), alike()], ids=["apart", "alike"])
def test_likelihood_bounds_lie_where_the_profile_has_dropped(data):
    fit = jaxalt.fit(data, VOLTS, lot="batch")
    intercept, slope, sigma, spread = point_of(fit)

    def with_life(life, free):
        rest = [free[0], np.exp(free[1]), free[2]]
        shift = np.log(life / new_lot_life("weibull", [0, *rest], 0.01, 8))
        return log_likelihood(data, "weibull", [shift, *rest], COARSE)

    def with_spread(spread, free):
        point = [free[0] - 2.7 * free[1], free[1], np.exp(free[2]), spread]
        return log_likelihood(data, "weibull", point, COARSE)

    life = fit.quantile(0.01, USE, method="likelihood")["lower"].item()
    top = highest(lambda free: with_life(life, free), [slope, np.log(sigma), spread + 0.05])
    assert fit.log_likelihood - top == pytest.approx(TWO_SIDED, abs=1e-4)
    bounds = fit.intervals(method="likelihood").loc["lot_sigma", ["lower", "upper"]]
    assert (bounds > 0).tolist() == [spread > 0, True]
    for bound in bounds[bounds > 0]:
        top = highest(
            lambda free, s=bound: with_spread(s, free),
            [intercept + 2.7 * slope, slope, np.log(sigma)],
        )
        assert fit.log_likelihood - top == pytest.approx(TWO_SIDED, abs=1e-4)


def test_likelihood_bounds_on_a_tested_lot_are_near_those_with_an_effect_of_its_own():
    # Lots this far apart hardly borrow from each other.
    data = made_up(spread=1.0, stop=np.inf)
    at = USE | {"batch": "L04"}
    found = jaxalt.fit(data, VOLTS, lot="batch").quantile(0.1, at, method="likelihood").iloc[0]
    own = (
        jaxalt.fit(data, VOLTS | {"batch": "category"})
        .quantile(0.1, at, method="likelihood")
        .iloc[0]
    )
    ratios = [(each[["lower", "upper"]] / each["estimate"]).tolist() for each in (found, own)]
    assert ratios[0] == pytest.approx(ratios[1], 0.03)
    errors = [each["std_error"] / each["estimate"] for each in (found, own)]
    # An effect for each lot uses up degrees of freedom, which makes that fit's σ some 5% smaller.
    assert errors[0] == pytest.approx(errors[1], 0.08)


def test_the_bootstrap_finds_students_t():
    # Where lots dominate, the bound on a median is that on the mean of 8 normal numbers.
    fit = jaxalt.fit(made_up(spread=1.0, stop=np.inf), VOLTS, lot="batch")
    life = fit.quantile(0.5, {"volts": 14.4}, method="bootstrap", side="lower").iloc[0]
    errors = np.log(life["estimate"] / life["lower"]) / (life["std_error"] / life["estimate"])
    assert errors == pytest.approx(stats.t.ppf(0.95, 7) * np.sqrt(8 / 7), rel=0.06)


def simulated(data, tests, plan=None):
    solved = solved_of(jaxalt.fit(data, VOLTS, lot="batch"))
    (block,) = solved.blocks
    (stack,), (sentence,) = template_stacks(block, np.arange(1), Overrides(plan, solved.study))
    with own_settings():
        draw = jax.vmap(lambda *arguments: draw_test(block.model, *arguments), (None, None, 0))
        keys = jax.random.split(jax.random.key(0), tests)
        rows = jax.jit(draw)(pick(stack.plans, 0), block.estimate.parameters[0], keys)
    return jax.tree.map(np.asarray, rows), data.iloc[stack.source[0]], sentence


def stopped_at(data, stop):
    return data.assign(
        lower=np.minimum(data["lower"], stop),
        upper=data["upper"].where(data["lower"] <= stop, np.inf),
    )


def test_a_cell_stops_at_a_failure_of_any_lot():
    data = made_up(stop=np.inf)
    data = stopped_at(data, data.groupby("volts")["lower"].transform(lambda t: np.sort(t)[19]))
    rows, units, sentence = simulated(data, 5)
    assert sentence.startswith("Each of the 3 cells was stopped at failure number 20.")
    for volts in (10, 15, 20):
        failed, time = (
            a[:, units["volts"] == volts] for a in (rows.kind == FAILURE, rows.log_time)
        )
        assert (failed.sum(1) == 20).all()
        assert (
            np.where(failed, -np.inf, time).max(1) == np.where(failed, time, -np.inf).max(1)
        ).all()


def test_each_lot_keeps_a_stop_of_its_own():
    data = made_up(stop=np.inf)
    stops = data.groupby(["batch", "volts"])["lower"].transform("median")
    rows, units, _ = simulated(stopped_at(data, stops), 200)
    assert np.exp(rows.log_time.max(0)) == pytest.approx(stops[units.index].to_numpy())
