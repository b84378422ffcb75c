"""Credible bounds against quadrature, and the posteriors that must be refused."""

import pickle
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import jaxalt
from jaxalt.inference.estimation.posterior import sampling
from jaxalt.results.predictions import solved_of
from tests.inference.posterior.quadrature import ENERGY, USE, Quadrature, normal, one_level, term

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.xdist_group("priors")]

HEAT, SHAPE, CHANCES = {"temp_c": "arrhenius"}, (1, 3), [0.5, 0.025, 0.975]
TWELVE = np.linspace(100, 950, 12)


def fit(times, **prior):
    return jaxalt.fit(one_level(times), HEAT, prior={"temp_c": ENERGY} | prior)


def shown(table):
    return table[["estimate", "lower", "upper"]].to_numpy()[0]


def uniform(energy):
    return jax.scipy.stats.uniform.logpdf(energy, 0.5, 0.3)


def test_device_a(public):
    """The reference is a quadrature that is good to about three digits."""
    found = jaxalt.fit(public / "device_a.csv", HEAT, "lognormal", prior={"temp_c": ENERGY})
    energy, use = found.parameters.loc[["temp_c"]], {"temp_c": 10}
    assert shown(energy) == pytest.approx([0.646, 0.553, 0.744], rel=0.005)
    failed = found.failure_probability(30_000, use)
    assert shown(failed) == pytest.approx([0.0203, 0.00455, 0.0639], rel=0.02)
    assert shown(found.quantile(0.01, use)) == pytest.approx([22_570, 12_390, 39_450], rel=0.02)
    assert failed.attrs["method"] == "posterior" and "0.5 and 0.8 eV" in failed.attrs["prior"]
    assert found.warnings == []
    text = " ".join(found.summary(use).split())
    assert "activation energy for temp_c is between 0.5 and 0.8 eV" in text[:900]
    assert "Without the prior, and by Fisher bounds, the B1 life is 21,790" in text


@pytest.mark.parametrize(
    ("times", "shape"), [([400], SHAPE), ([400, 800], SHAPE), (TWELVE, None), (TWELVE[::3], None)]
)
def test_failures_at_one_level(times, shape):
    found = fit(times, **{"shape": shape} if shape else {})
    expected = Quadrature(one_level(times), shape).life(0.01, CHANCES)
    assert shown(found.quantile(0.01, USE)) == pytest.approx(expected, rel=0.02)


def test_a_bound_that_cannot_be_made_precise_says_so():
    """Two failures and a flat prior on the shape leave the life a tail like Cauchy's."""
    found, expected = fit([400, 800]), Quadrature(one_level([400, 800]))
    life = found.quantile(0.01, USE, confidence=0.98)
    assert any("Monte Carlo error" in each for each in life.attrs["warnings"])
    assert shown(life)[[0, 2]] == pytest.approx(expected.life(0.01, [0.5, 0.99]), rel=0.02)


def test_the_chains_agree_with_quadrature(monkeypatch):
    monkeypatch.setattr(sampling, "_HEAVIEST_TAIL", -np.inf)
    found = fit(TWELVE)
    assert solved_of(found).blocks[0].posterior.settled.thinning.all()
    expected = Quadrature(one_level(TWELVE)).life(0.01, CHANCES)
    assert shown(found.quantile(0.01, USE)) == pytest.approx(expected, rel=0.03)


def test_a_density_with_edges():
    found = fit([200, 400, 800], temp_c=uniform, shape=SHAPE)
    expected = Quadrature(one_level([200, 400, 800]), SHAPE, stats.uniform(0.5, 0.3))
    assert shown(found.quantile(0.01, USE)) == pytest.approx(expected.life(0.01, CHANCES), rel=0.02)
    assert found.posterior()["temp_c"].between(0.5, 0.8).all()


def test_no_failures_need_a_prior_on_everything():
    with pytest.raises(jaxalt.FitError, match="No unit failed.*'intercept'.*'shape'"):
        fit([])
    with pytest.raises(jaxalt.FitError, match="improper.*'shape'"):
        fit([], intercept=(-14, -8))
    found, random = fit([], intercept=(-14, -8), shape=SHAPE), np.random.default_rng(0)

    # Draws from the prior, weighted by the chance that all survive.
    intercept, energy, log_shape = (
        normal(ends).rvs((1_000_000, 1), random) for ends in ((-14, -8), ENERGY, np.log(SHAPE))
    )
    z = (np.log(1000) - intercept - energy * term([85, 105, 125])) * np.exp(log_shape)
    weights = special.softmax(-20 * np.exp(z).sum(1))
    life = np.exp(intercept + energy * term(55) + np.log(-np.log(0.99)) / np.exp(log_shape))[:, 0]
    expected = np.quantile(life, CHANCES, weights=weights, method="inverted_cdf")
    assert shown(found.quantile(0.01, USE)) == pytest.approx(expected, rel=0.03)


def test_an_improper_posterior_names_what_to_state():
    with pytest.raises(jaxalt.FitError, match=r"improper.*'shape': \(low, high\)"):
        fit([400])
    with pytest.raises(jaxalt.FitError, match=r"improper.*'temp_c': \(low, high\)"):
        jaxalt.fit(one_level(TWELVE), HEAT, prior={"shape": SHAPE})
    # The line passes through both, so the likelihood does not fade as the spread does.
    both = pd.DataFrame({"hours": [3000, 1000], "failed": 1, "temp_c": [105, 125]})
    with pytest.raises(jaxalt.FitError, match="improper.*'shape'"):
        jaxalt.fit(both, HEAT, prior={"temp_c": ENERGY})


def test_chains_that_disagree_give_no_number():
    def two_needles(energy):
        return jax.nn.logsumexp(-(((energy - jnp.array([0.6, 0.7])) / 1e-4) ** 2) / 2)

    with pytest.raises(jaxalt.FitError, match="could not settle on .*'temp_c'"):
        fit(TWELVE, temp_c=two_needles, shape=SHAPE)


def test_data_without_an_estimate_are_led_to_a_prior():
    with pytest.raises(jaxalt.FitError, match="fixed=.*prior="):
        jaxalt.fit(one_level(TWELVE), HEAT)
    assumed = jaxalt.fit(one_level(TWELVE), HEAT, fixed={"temp_c": 0.65})
    assert "prior=" in assumed.diagnostics.set_index("code").loc["few_failures", "message"]


def test_the_prior_is_doubted():
    random, celsius = np.random.default_rng(0), np.repeat([85, 105, 125], 20)
    hours = np.exp(-20 + 0.9 * term(celsius)) * random.weibull(2, 60)
    data = pd.DataFrame({"hours": hours, "failed": 1, "temp_c": celsius})

    def told(ends):
        found = jaxalt.fit(data, HEAT, prior={"temp_c": ends}).diagnostics
        return dict(zip(found["code"], found["message"], strict=True))

    assert told((0.7, 1.1)) == {}
    assert "higher" in told((0.3, 0.6))["prior_conflict"]
    assert "lower" in told((1.199, 1.201))["prior_conflict"]
    assert "mostly_prior" in fit(TWELVE[::3]).diagnostics["code"].tolist()
    factor = fit(TWELVE[::3]).acceleration_factor({"temp_c": 125}, USE)
    assert any("nearly all prior" in each for each in factor.attrs["warnings"])


def test_draws_are_repeatable_and_agree_with_the_bounds():
    found = fit(TWELVE)
    draws = found.posterior(20_000, seed=3)
    pd.testing.assert_frame_equal(draws, pickle.loads(pickle.dumps(found)).posterior(20_000, 3))
    assert not draws.equals(found.posterior(20_000, seed=4)) and not draws.duplicated().any()
    assert list(draws) == list(found.parameters.index)
    lives = draws["intercept"] + draws["temp_c"] * term(55) + draws["sigma"] * np.log(-np.log(0.99))
    expected = Quadrature(one_level(TWELVE)).life(0.01, CHANCES)
    assert np.exp(lives.quantile(CHANCES)).to_numpy() == pytest.approx(expected, rel=0.04)
    own = found.estimate(lambda p: p["temp_c"] * p["shape"])
    products = (draws["temp_c"] * draws["shape"]).quantile(CHANCES).to_numpy()
    assert shown(own) == pytest.approx(products, rel=0.02)
    assert found.parameters["std_error"].to_numpy() == pytest.approx(draws.std(), rel=0.03)


def test_one_side_and_time_zero():
    found = fit(TWELVE)
    both, lower = (
        found.reliability([0, 5000], USE, **o) for o in ({"confidence": 0.9}, {"side": "lower"})
    )
    assert lower.iloc[0].tolist() == [1, 0, 1, 1] and lower["upper"].iloc[1] == 1
    assert 1 - lower["lower"].iloc[1] == pytest.approx(1 - both["lower"].iloc[1], rel=0.02)
    life = Quadrature(one_level(TWELVE)).life(1 - lower["lower"].iloc[1], [0.05])
    assert life == pytest.approx([5000], rel=0.02)


def test_groups_get_what_each_gets_alone(tmp_path):
    tests = {"one": one_level([400]), "none": one_level([]), "twelve": one_level(TWELVE)}
    data, prior = pd.concat(tests, names=["part", None]).reset_index("part"), {"temp_c": ENERGY}
    fits = jaxalt.fit_many(data, HEAT, by="part", prior=prior)
    statuses = {"one": "improper_posterior", "none": "no_failures", "twelve": "ok"}
    assert fits.table["status"].to_dict() == statuses
    alone, lives = fit(TWELVE), fits.quantile(0.01, USE)
    np.testing.assert_allclose(lives.loc["twelve"], alone.quantile(0.01, USE).iloc[0], rtol=1e-6)
    assert fits.table.loc["twelve", "shape"] == pytest.approx(alone.parameters.iloc[3, 0])
    np.testing.assert_allclose(fits.posterior(50).loc["twelve"], alone.posterior(50), rtol=1e-6)

    data.reset_index(drop=True).to_parquet(tmp_path / "fleet.parquet")
    job = {"by": "part", "output": tmp_path / "out", "at": USE, "p": 0.01}
    jaxalt.fit_parquet(tmp_path / "fleet.parquet", HEAT, prior=prior, **job)
    written = pd.read_parquet(tmp_path / "out").set_index("part")
    assert written.loc["twelve", "B1_lower"] == pytest.approx(lives.loc["twelve", "lower"])
    with pytest.raises(jaxalt.DataError, match="other options"):
        jaxalt.fit_parquet(tmp_path / "fleet.parquet", HEAT, prior={"temp_c": (0.5, 0.9)}, **job)


def test_a_density_is_needed_again_to_load(tmp_path):
    prior = {"temp_c": uniform, "shape": SHAPE}
    found = fit([200, 400, 800], **prior)
    found.save(path := tmp_path / "fit.json")
    with pytest.raises(jaxalt.DataError, match=r"load\(path, prior="):
        jaxalt.load(path)
    with pytest.raises(jaxalt.DataError, match="not made with that prior of 'shape'"):
        jaxalt.load(path, prior=prior | {"shape": (1, 4)})
    pd.testing.assert_frame_equal(jaxalt.load(path, prior=prior).parameters, found.parameters)


def test_the_checks_are_of_the_data_alone():
    data, volts = jaxalt.example("armature_bars"), {"Voltage": "power"}
    alone, found = jaxalt.fit(data, volts), jaxalt.fit(data, volts, prior={"Voltage": (-5, -4)})
    assert found.lack_of_fit_test() == alone.lack_of_fit_test()
    assert found.goodness_of_fit_test(resamples=99) == alone.goodness_of_fit_test(resamples=99)
    pd.testing.assert_frame_equal(found.term_tests(), alone.term_tests())
    pd.testing.assert_frame_equal(found.levels().table, alone.levels().table)
    with pytest.raises(jaxalt.DataError, match=r"posterior\(\)"):
        found.bootstrap()
    with pytest.raises(jaxalt.DataError, match="no prior"):
        alone.posterior()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": (0.5, 0.8)}, "maps names to ranges"),
        ({"prior": {"temp": ENERGY}}, "Did you mean 'temp_c'"),
        ({"prior": {"temp_c": 0.7}}, "goes in fixed="),
        ({"prior": {"temp_c": (0.5, np.inf)}}, "two finite numbers"),
        ({"prior": {"temp_c": (0.8, 0.5)}}, "lower end first"),
        ({"prior": {"temp_c": (0.7, 0.7)}}, "as fixed="),
        ({"prior": {"shape": (0, 3)}}, "above 0 at both ends"),
        ({"prior": {"shape": SHAPE, "sigma": (0.3, 1)}}, "either 'sigma' or 'shape'"),
        ({"prior": {"sigma": SHAPE}, "fixed": {"shape": 2}}, "'sigma' is fixed"),
        ({"prior": {"temp_c": ENERGY}, "fixed": {"temp_c": 0.7}}, "'temp_c' is fixed"),
        ({"prior": {"temp_c": stats.norm(0.7, 0.1).logpdf}}, "prior of 'temp_c' calls NumPy"),
        ({"prior": {"temp_c": lambda x: jnp.log(-1 - x**2)}}, "no finite value anywhere"),
    ],
)
def test_a_bad_prior(options, message):
    with pytest.raises(jaxalt.DataError, match=message):
        jaxalt.fit(one_level(TWELVE), HEAT, **options)


def test_a_wild_first_step_does_not_lose_the_peak():
    """From its start Newton here leaps to a sigma of e^-680, where the likelihood overflows."""
    data = pd.read_csv(Path(__file__).parent / "wild_first_step.csv")
    prior = {"temp_c": ENERGY, "intercept": (-14, -11), "shape": (1, 4)}
    assert jaxalt.fit(data, HEAT, prior=prior).parameters.loc["temp_c", "std_error"] < 0.058


def test_files_of_version_4_still_open():
    found = jaxalt.load(Path(__file__).parents[2] / "results" / "saved" / "prior_v4.json")
    expected = Quadrature(one_level(TWELVE), None).life(0.01, CHANCES)
    assert shown(found.quantile(0.01, USE)) == pytest.approx(expected, rel=0.02)
