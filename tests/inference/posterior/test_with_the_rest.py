"""A prior with the command, the report, a tested lot, modes, drift and the decisions."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.cli.support import command
from tests.inference.posterior.quadrature import ENERGY, USE, one_level
from tests.inference.posterior.test_posterior import TWELVE, fit
from tests.models import stacked

pytestmark = [pytest.mark.filterwarnings("ignore::UserWarning"), pytest.mark.xdist_group("priors")]

VOLTS = {"volts": (-2.6, -1.4)}


def fit_case(name, **options):
    case = stacked.CASES[name]
    return case.fit(case.simulate(seed=1), **{"prior": VOLTS} | options)


def test_the_command_and_its_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    one_level(TWELVE).to_csv("test.csv", index=False)
    asked = f"fit test.csv --stress temp_c=arrhenius --use temp_c={USE['temp_c']} --percent 1"
    assert "--prior" in command(asked).err
    ran = command(f"{asked} --prior temp_c={ENERGY[0]}:{ENERGY[1]} --json --report report.html")
    found, life = json.loads(ran.out), fit(TWELVE).quantile(0.01, USE).iloc[0]
    assert found["bounds"]["method"] == "posterior"
    assert found["predictions"][0]["lower"] == pytest.approx(life["lower"])
    page = (tmp_path / "report.html").read_text()
    assert "credible bound" in page and "What was believed of temp_c" in page
    assert page.index("is between 0.5 and 0.8 eV") < page.index("The test</h2>")


def test_a_forecast_is_the_mixture_over_the_draws():
    found = fit(TWELVE)
    draws, fleet = found.posterior(20_000), pd.DataFrame({"age": [0], "count": [1000], **USE})
    mu = draws["intercept"] + draws["temp_c"] / (8.617333262e-5 * (USE["temp_c"] + 273.15))
    chances = stats.gumbel_l.cdf((np.log(20_000) - mu) / draws["sigma"])
    table = found.forecast(20_000, fleet=fleet).iloc[0]
    assert stats.binom.cdf(table["upper"], 1000, chances).mean() == pytest.approx(0.975, abs=0.008)


def test_a_tested_lot_under_tight_priors_has_the_posterior_of_its_effect():
    case = stacked.CASES["lots"]
    data, p = case.simulate(seed=1), case.truth()
    known = {name: p[name] for name in ("intercept", "sigma", "lot_sigma")}
    found = case.fit(data, fixed=known, prior={"volts": (p["volts"] - 1e-4, p["volts"] + 1e-4)})
    own, u = data[data["lot"] == 3], np.linspace(-1.5, 1.5, 6001)[:, None]
    z = (np.log(own["time"].to_numpy()) - 10 + 2 * np.log(own["volts"].to_numpy()) - u) / 0.35
    terms = np.where(own["failed"], stats.gumbel_l.logpdf(z), stats.gumbel_l.logsf(z))
    mass = np.exp(terms.sum(1) + stats.norm.logpdf(u[:, 0], 0, p["lot_sigma"])).cumsum()
    effects = np.interp([0.5, 0.025, 0.975], mass / mass[-1], u[:, 0])
    expected = np.exp(10 - 2 * np.log(8) + effects + 0.35 * stats.gumbel_l.ppf(0.1))
    life = found.quantile(0.1, stacked.USE | {"lot": 3}).iloc[0]
    np.testing.assert_allclose(life[["estimate", "lower", "upper"]], expected, rtol=0.01)


def test_modes_keep_their_own_priors():
    product = fit_case("modes")
    alone, rest = product["x"].quantile(0.1, stacked.USE), product.without("y")
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(rest.quantile(0.1, stacked.USE)[columns], alone[columns], rtol=0.02)
    assert alone.attrs["method"] == "posterior"


def test_the_checks_of_drift_and_of_lots_are_of_the_data_alone():
    for name, test in (("drift", "lack_of_fit_test"), ("lots", "lot_test")):
        found, plain = (getattr(fit_case(name, prior=each), test)() for each in (VOLTS, None))
        assert found.statistic == pytest.approx(plain.statistic)


def test_without_a_prior_the_sampler_is_not_imported():
    program = (
        "import sys, jaxalt; jaxalt.fit(jaxalt.example('armature_bars'), {'Voltage': 'power'}); "
        "sys.exit('blackjax' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
