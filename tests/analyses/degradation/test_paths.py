"""The plateau, the user's own path, and the tests of a path."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxalt
from tests.analyses.degradation.support import HEAT, USE, films, fit_file, fit_films, lab_file, told
from tests.support import K, printed

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.xdist_group("degradation"),
]

WARM = {"temp_c": 65}


def test_a_path_that_fails_is_flagged_beside_the_life_with_the_one_that_fits():
    with pytest.warns(UserWarning, match="p = 9e-07"):
        fit = fit_file("plateau", HEAT, scale="log", path="power", limit=50)
    assert "but the plateau path" in fit.summary(WARM).splitlines()[1]


def test_repeated_readings_that_bend_are_flagged_in_their_own_group():
    rates = np.repeat(films(1)["rise"][3::4].to_numpy(), 4) / 1600
    bent = films().assign(
        rise=lambda d: rates * d["hours"] + np.random.default_rng(0).normal(0, 0.1, 96)
    )
    data = pd.concat({"bent": bent, "right": films()}, names=["test"]).reset_index(0)
    found = fit_films(data, by="test").diagnostics.query("code == 'wrong_path'")["message"]
    assert found.to_dict() == {"bent": told(fit_films(bent))["wrong_path"]}
    assert "the linear path on the linear scale does" in found["bent"]


def test_a_plateau():
    fit = fit_file("plateau", HEAT, path="plateau", limit=65)
    found = fit.parameters["estimate"][["intercept", "plateau", "temp_c", "sigma"]].tolist()
    assert found == list(map(printed, ["100.458", "60.0356", "0.713991", "1.07076"]))
    assert fit.log_likelihood == printed("-38.669965")
    assert fit.quantile(0.5, WARM)["estimate"].item() == printed("49.4085")
    assert "Fisher and likelihood bounds are too narrow" in told(fit)["few_units"]


def test_a_limit_beyond_the_plateau_gives_an_infinite_life_and_its_bound():
    with pytest.warns(UserWarning, match="levels off short of the limit"):
        far = fit_file("plateau", HEAT, path="plateau", limit=50).quantile(0.5, WARM)
    assert far.iloc[0, [0, 2]].tolist() == [np.inf, np.inf]
    near = fit_file("plateau", HEAT, path="plateau", limit=59.6)
    life, _, lower, _ = near.quantile(0.5, WARM, side="lower").iloc[0]
    assert life == np.inf
    assert near.property_at(lower, WARM, side="lower")["lower"].item() == pytest.approx(59.6)
    assert (
        fit_file("plateau", HEAT, path="plateau", limit=60.5).quantile(0.5, WARM).iloc[0, 3]
        == np.inf
    )


def test_your_own_path_against_least_squares(tmp_path):
    data = lab_file("plateau")
    path = jaxalt.DegradationPath(lambda u, a, m: a * jnp.tanh(u**m), start={"a": 30, "m": 1})
    fit = jaxalt.fit_degradation(data, HEAT, path=path, limit=70)
    cooler = (1 / (data["temp_c"] + 273.15) - 1 / 338.15) / K

    def misses(x):
        u = np.exp(x[1] - x[2] * cooler) * data["weeks"]
        return x[0] - x[3] * np.tanh(u ** x[4]) - data["strength"]

    x = optimize.least_squares(misses, [100, -3, 0.7, 40, 1], xtol=1e-14, ftol=1e-14).x
    found = fit.parameters["estimate"][["intercept", "temp_c", "a", "m"]].tolist()
    assert found == pytest.approx(x[[0, 2, 3, 4]], rel=1e-6)
    life = np.arctanh((x[0] - 70) / x[3]) ** (1 / x[4]) / np.exp(x[1])
    assert fit.quantile(0.5, WARM)["estimate"].item() == pytest.approx(life, rel=1e-6)
    fit.save(tmp_path / "fit.json")
    assert jaxalt.load(tmp_path / "fit.json", degradation_path=path).aic == pytest.approx(fit.aic)
    with pytest.raises(jaxalt.DataError, match="degradation_path="):
        jaxalt.load(tmp_path / "fit.json")


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda u: jnp.exp(-u), "must be 0 at u = 0"), (lambda u, m: u**m, "a value in start=")],
)
def test_a_path_that_is_none_is_refused(function, cause):
    with pytest.raises(jaxalt.DataError, match=cause):
        fit_file("plateau", HEAT, path=jaxalt.DegradationPath(function), limit=70)


def test_with_three_levels_each_has_the_p_value_of_the_relationship():
    fit = fit_file("level_p_value", HEAT, unit=True, path="power", limit=5)
    overall = stats.chi2.sf(fit.lack_of_fit_test().statistic, 1)
    assert fit.rates()["p_value"].tolist() == pytest.approx([overall] * 3, abs=0.03)


def test_the_summary_quotes_the_extrapolation_of_the_life_that_was_asked_for():
    fit = fit_films()
    factor = fit.quantile(0.1, USE)["estimate"].item() / 1600
    assert f"The B10 life is an extrapolation to {factor:,.0f} times" in fit.summary(
        USE, p=[0.1, 0.5]
    )
