"""Right values are from publications, from SciPy, or from a built-in model that is the same."""

import cloudpickle
import jax.numpy as jnp
import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxalt
from jaxalt import DataError, FitError, Relationship
from tests.models.stacked import CASES, USE
from tests.support import stopped

pytestmark = pytest.mark.xdist_group("own relationships")
MPA = "Stress (MPa)"
KNEE = Relationship(
    lambda s, slope, limit: slope * jnp.log(s - limit), start={"slope": -5, "limit": 200}
)


def panels(seed=0):
    mpa = np.repeat([270.0, 280, 300, 340, 380], 25)
    noise = np.random.default_rng(seed).normal(0, 0.45, len(mpa))
    return stopped(np.exp(31 - 5.3 * np.log(mpa - 210) + noise), 12_000, mpa=mpa)


def lognormal_peak(data, mu, start):
    def negative(x):
        law = stats.lognorm(x[-1], scale=np.exp(mu(x)))
        return -np.where(data["failed"], law.logpdf(data["time"]), law.logsf(data["time"])).sum()

    limits = {"xatol": 1e-7, "fatol": 1e-10, "maxfev": 9000, "maxiter": 9000}
    return optimize.minimize(negative, start, method="Nelder-Mead", options=limits)


def test_a_transform_is_the_relationship_that_it_spells_out(tmp_path):
    bars, use = jaxalt.example("armature_bars"), {"Voltage": 120}
    stresses = {"Voltage": lambda volts: jnp.log(volts)}
    fit = jaxalt.fit(bars, stresses)
    assert fit.quantile(0.01, use)["estimate"].item() == pytest.approx(154.69, abs=0.005)
    root, own = (jaxalt.fit(bars, {"Voltage": each}) for each in ("sqrt", lambda v: v**0.5))
    assert root.log_likelihood == pytest.approx(own.log_likelihood)
    with pytest.raises(DataError, match="transform of 'Voltage' is nan at Voltage = -1"):
        fit.quantile(0.01, {"Voltage": -1})
    fit.save(tmp_path / "fit.json")
    with pytest.raises(DataError, match=r"load\(path, stresses="):
        jaxalt.load(tmp_path / "fit.json")
    with pytest.raises(DataError, match="Pass the functions that were fitted"):
        jaxalt.load(tmp_path / "fit.json", stresses={"Voltage": lambda v: v})
    assert jaxalt.load(tmp_path / "fit.json", stresses=stresses).parameters.equals(fit.parameters)


def test_an_own_relationship_reaches_scipys_maximum_with_bounds_on_any_function():
    data = panels()
    fit = jaxalt.fit(data, {"mpa": KNEE}, "lognormal")
    found = lognormal_peak(
        data, lambda x: x[0] + x[1] * np.log(data["mpa"] - x[2]), [31, -5.3, 210, 0.45]
    )
    names = ["intercept", "mpa[slope]", "mpa[limit]", "sigma"]
    assert fit.parameters["estimate"][names].tolist() == pytest.approx(found.x, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(-found.fun)
    median = fit.estimate(
        lambda p: p["intercept"] + p["mpa[slope]"] * jnp.log(260 - p["mpa[limit]"]),
        method="likelihood",
    )
    life = fit.quantile(0.5, {"mpa": 260}, method="likelihood")[["estimate", "lower", "upper"]]
    assert np.exp(median[life.columns]).to_numpy() == pytest.approx(life.to_numpy(), rel=1e-6)
    held = jaxalt.fit(data, {"mpa": KNEE}, "lognormal", fixed={"mpa[limit]": found.x[2]})
    assert held.log_likelihood == pytest.approx(-found.fun)
    with pytest.warns(UserWarning, match="no value at these conditions"):
        assert np.isnan(fit.quantile(0.5, {"mpa": 190})["estimate"].item())
    both = pd.concat([data.assign(part=1), panels(1).assign(part=2)])
    fits = cloudpickle.loads(
        cloudpickle.dumps(jaxalt.fit_many(both, {"mpa": KNEE}, "lognormal", by="part"))
    )
    ratio = fits.estimate(lambda p: p["mpa[limit]"] / p["sigma"])["estimate"]
    assert ratio[1] == pytest.approx(found.x[2] / found.x[3], rel=1e-5)


def test_several_columns_and_parameters_of_any_scale():
    data = jaxalt.example("three_stress")
    plain = jaxalt.fit(data, {"temp_k": "reciprocal", "volts": "power", "operation": "category"})
    both = Relationship(
        lambda t, v, a, b: 1e12 * a / t + b * 1e-9 * jnp.log(v),
        start={"a": 2e-9, "b": -3e9},
        positive="a",
    )
    fit = jaxalt.fit(data, {("temp_k", "volts"): both, "operation": "category"})
    ours, theirs = fit.parameters.iloc[:, :2], plain.parameters.iloc[:, :2]
    assert 1e12 * ours.loc["temp_k,volts[a]"].to_numpy() == pytest.approx(
        theirs.loc["temp_k"], 1e-6
    )
    assert 1e-9 * ours.loc["temp_k,volts[b]"].to_numpy() == pytest.approx(theirs.loc["volts"], 1e-6)
    day = pd.DataFrame({"start": [0, 8], "end": [8, 24], "temp_k": [358, 328], "repeat": True})
    asked = {"at": {"volts": 10, "operation": "continuous"}, "mission": day}
    np.testing.assert_allclose(fit.quantile(0.1, **asked), plain.quantile(0.1, **asked), rtol=1e-6)


def test_the_fatigue_limit_of_shimokawa_and_hamaguchis_panels(public):
    fit = jaxalt.fit(public / "laminate_panel.csv", {MPA: "fatigue_limit"}, "lognormal")
    assert fit.log_likelihood == pytest.approx(-889.773698, abs=1e-6)
    limit = fit.intervals(method="likelihood").loc[f"{MPA}[limit]"].drop("std_error")
    assert limit.tolist() == pytest.approx([209.685, 164.948, 232.156], rel=1e-5)
    assert fit.quantile(0.01, {MPA: 250})["estimate"].item() == pytest.approx(45_829.7, rel=1e-5)
    scattered = jaxalt.fit(
        public / "laminate_panel.csv", {MPA: "random_fatigue_limit"}, "lognormal"
    )
    assert scattered.log_likelihood == pytest.approx(-885.080290, abs=1e-5)
    names = ["intercept", MPA, "sigma", f"{MPA}[log_limit]", f"{MPA}[limit_sigma]"]
    expected = [30.2724, -5.10012, 0.289455, 5.36583, 0.0314]
    assert scattered.parameters["estimate"][names].tolist() == pytest.approx(expected, rel=1e-3)
    life = scattered.quantile(0.05, {MPA: 220})["estimate"].item()
    limits = np.exp(5.36583 + 0.0314 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    mu = 30.2724 - 5.10012 * np.log(220 - limits[limits < 220])
    assert stats.norm.cdf(np.log(life), mu, 0.289455).sum() / 20_000 == pytest.approx(
        0.05, rel=0.01
    )


def test_under_the_limit_life_is_infinite_and_is_shown_so(tmp_path):
    fit = jaxalt.fit(panels(), {"mpa": "fatigue_limit"}, "lognormal")
    with pytest.warns(UserWarning, match="at or under the estimated fatigue limit"):
        assert fit.quantile(0.01, {"mpa": [150, 260]})["estimate"].map(np.isinf).tolist() == [
            True,
            False,
        ]
    assert "B1 life is infinite" in fit.summary({"mpa": 150})
    ax = jaxalt.plot.life_stress(fit, at={"mpa": 150}, ax=matplotlib.figure.Figure().subplots())
    assert any("∞" in text.get_text() for text in [*ax.texts, *ax.get_legend().texts])
    assert "cannot be given" not in jaxalt.report(fit, at={"mpa": 260}, resamples=100).replace(
        "other relationships cannot be given", ""
    )
    fit.save(tmp_path / "fit.json")
    assert jaxalt.load(tmp_path / "fit.json").parameters.equals(fit.parameters)


def test_the_weakest_link_of_weibull_lives_is_a_power_of_the_size():
    area = np.resize([0.01, 0.1, 1.0], 125)
    data = stopped((np.random.default_rng(0).exponential(size=125) / area) ** 0.5, 12, area=area)
    fit = jaxalt.fit(data, {"area": "weakest_link"})
    p = fit.parameters["estimate"]
    same = jaxalt.fit(data, {"area": "power"}, fixed={"area": -p["sigma"], "sigma": p["sigma"]})
    assert same.log_likelihood == pytest.approx(fit.log_likelihood)
    small, large = fit.reliability(0.1, {"area": [1, 50]})["estimate"]
    assert large == pytest.approx(small**50)


def test_a_distribution_with_a_parameter_is_scipys_burr():
    burr = jaxalt.Distribution(
        "Burr",
        log_pdf=lambda z, k: jnp.log(k) + z - (k + 1) * jnp.logaddexp(0.0, z),
        log_survival=lambda z, k: -k * jnp.logaddexp(0.0, z),
        start={"k": 1},
        positive=["k"],
    )
    life = stats.burr12.rvs(3, 0.5, size=125, random_state=0)
    fit = jaxalt.fit(stopped(life), distribution=burr)
    c, k, _, scale = stats.burr12.fit(life, 3, 0.5, floc=0)
    found = fit.parameters["estimate"][["intercept", "sigma", "k"]]
    assert found.tolist() == pytest.approx([np.log(scale), 1 / c, k], abs=2e-4)
    own = stats.burr12(c, k, scale=scale)
    assert fit.reliability(2)["estimate"].item() == pytest.approx(own.sf(2), rel=1e-3)
    assert fit.residuals()["cox_snell"].to_numpy() == pytest.approx(-own.logsf(life), rel=1e-2)


@pytest.mark.parametrize(
    ("function", "start", "message"),
    [
        (lambda s, a: a * np.log(s), {"a": 1}, "calls NumPy or math"),
        (lambda s, a: a * s if a > 0 else s, {"a": 1}, "has an `if`"),
        (lambda s, b: b * s, {"a": 1}, "must take 1 argument.*a by name"),
        (lambda s, a: a * s.sum(), {"a": 1}, "one number for each value"),
        (lambda s, a: jnp.log(s - a), {"a": 275}, "Row 0: .* is nan at mpa = 270 with the start"),
        (lambda s, a: a * s, {"a": "1"}, "start of 'a' must be a finite number"),
    ],
)
def test_a_wrong_function_is_named_with_its_fault(function, start, message):
    with pytest.raises(DataError, match=message) as error:
        jaxalt.fit(panels(), {"mpa": Relationship(function, start=start)})
    assert "relationship of 'mpa'" in str(error.value) and error.value.__cause__ is None


def test_a_parameter_that_the_data_cannot_show_is_named():
    scaled = Relationship(lambda s, a, b: a * jnp.log(s / b), start={"a": -5, "b": 100})
    with pytest.raises(FitError, match=r"cannot tell 'mpa\[b\]' from 'intercept'"):
        jaxalt.fit(panels(), {"mpa": scaled}, "lognormal")
    rising = Relationship(lambda s, a: a * jnp.log(s), start={"a": 1}, positive=["a"])
    with pytest.raises(FitError, match=r"'mpa\[a\]' goes to infinity, or to the edge"):
        jaxalt.fit(panels(), {"mpa": rising}, "lognormal")


def test_a_function_that_has_changed_since_the_fit_is_not_used():
    shift = [0.0]
    fit = jaxalt.fit(panels(), {"mpa": lambda s: jnp.log(s - shift[0])}, "lognormal")
    shift[0] = 100.0
    with pytest.raises(DataError, match="has changed since the fit"):
        fit.quantile(0.1, {"mpa": 260})


POWER = Relationship(lambda volts, a: a * jnp.log(volts), start={"a": -1})


def test_an_own_relationship_plans_a_test_as_the_one_that_it_spells_out():
    plan = pd.DataFrame({"Voltage": [180, 220], "units": [40, 20], "stop_time": 8})
    fits = [
        jaxalt.fit(jaxalt.example("armature_bars"), {"Voltage": each}) for each in (POWER, "power")
    ]
    ours, theirs = (
        jaxalt.planning.evaluate(fit, plan, at={"Voltage": 120}, tests=200) for fit in fits
    )
    assert ours.precision == pytest.approx(theirs.precision, rel=1e-5)
    assert ours.simulated_precision == pytest.approx(theirs.simulated_precision, rel=1e-3)


@pytest.mark.everything
@pytest.mark.parametrize("name", ["modes", "lots", "mixed", "steps"])
def test_an_own_relationship_stacks_as_the_one_that_it_spells_out(name, tmp_path):
    data, options = (
        CASES[name].simulate(1),
        {"side": "lower", "method": "bootstrap", "resamples": 99},
    )
    own, plain = CASES[name].fit(data, POWER), CASES[name].fit(data)
    assert own.log_likelihood == pytest.approx(plain.log_likelihood)
    np.testing.assert_allclose(
        own.quantile(0.1, USE, **options), plain.quantile(0.1, USE, **options), 1e-3
    )
    own.save(tmp_path / "fit.json")
    assert jaxalt.load(tmp_path / "fit.json", stresses={"volts": POWER}).parameters.equals(
        own.parameters
    )


def test_the_fatigue_strength_has_a_bound_even_under_the_estimated_limit():
    fit = jaxalt.fit(panels(), {"mpa": "fatigue_limit"}, "lognormal")
    p = fit.parameters["estimate"]
    strength = fit.stress_for_life(1e9, p=0.5, method="likelihood").iloc[0]
    assert strength["estimate"] == pytest.approx(
        p["mpa[limit]"] + (1e9 / np.exp(p["intercept"])) ** (1 / p["mpa"])
    )
    same = fit.estimate(
        lambda p: p["mpa[limit]"] + jnp.exp((jnp.log(1e9) - p["intercept"]) / p["mpa"]),
        method="likelihood",
    )
    assert (
        strength["lower"] == pytest.approx(same["lower"].item(), rel=1e-5)
        and strength["lower"] < p["mpa[limit]"]
    )
