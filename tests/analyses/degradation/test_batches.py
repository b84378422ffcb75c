"""Batches: unused, as a random effect, and by ICH Q1E."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import jaxalt
from tests.analyses.degradation.support import films, fit_file, fit_films, lab_file, told
from tests.cli.support import command
from tests.models.stacked import CASES
from tests.support import printed

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.xdist_group("degradation"),
]


def test_batches_that_differ_are_warned_of_unless_ignored():
    with pytest.warns(UserWarning, match="plainly differ.*lot='batch'"):
        fit_file("batch_unused", limit=95)
    assert "unused_batches" not in told(fit_file("batch_unused", limit=95, ignore="batch"))
    alike = lab_file("batch_unused").assign(batch=["a", "b"] * 12)
    assert "unused_batches" not in told(jaxalt.fit_degradation(alike, limit=95))


def test_batches_of_repeated_units_that_differ_are_warned_of():
    data = films().assign(batch=lambda d: np.where(d["unit"] < 12, "a", "b"))
    assert "unused_batches" not in told(fit_films(data))
    faster = data.assign(rise=0.2 + (data["rise"] - 0.2) * np.where(data["unit"] < 12, 1, 3))
    assert "by='batch'" in told(fit_films(faster))["unused_batches"]


def test_lots_are_at_the_maximum_of_the_likelihood_written_out():
    data, fit = lab_file("batch_unused"), fit_file("batch_unused", limit=95, lot="batch")
    v = np.linspace(-7, 7, 1401)

    def height(x):
        new, log_rate, sigma, lot_sigma, start_sigma = x
        drift = np.outer(np.exp(log_rate + lot_sigma * v), data["months"])
        misses = (data["assay"].to_numpy() - new + drift).reshape(-1, 3, 8)
        terms = stats.multivariate_normal(cov=start_sigma**2 + sigma**2 * np.eye(8)).logpdf(misses)
        return special.logsumexp(terms, axis=0, b=0.01 * stats.norm.pdf(v)[:, None]).sum()

    found = fit.parameters["estimate"].to_numpy()
    best = optimize.minimize(lambda x: -height(x), [101, -1.5, 0.3, 0.3, 0.6], method="BFGS")
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert found == pytest.approx(best.x, rel=1e-3)
    life = fit.quantile(0.05)["estimate"].item()
    left = found[0] - 95 - np.exp(found[1] + found[3] * v) * life
    failed = stats.norm.sf(left / np.hypot(found[2], found[4])) @ stats.norm.pdf(v) * 0.01
    assert failed == pytest.approx(0.05)


def test_one_batch_has_students_bound_and_other_bounds_say_that_they_do_not():
    fit = fit_file("batch_unused", limit=95, by="batch")["L3"]
    assert fit.shelf_life().attrs["shelf_life"] == printed("16.33")
    for ask in (lambda: fit.quantile(0.5), fit.mean_life):
        with pytest.warns(UserWarning, match="do not use Student's t"):
            ask()


@pytest.mark.parametrize(
    ("starts", "slopes", "pooled"),
    [(0, 0, "slopes and intercepts"), (0.6, 0, "slopes"), (0, 0.05, "nothing")],
)
def test_batches_are_pooled_as_an_analysis_of_covariance_says(starts, slopes, pooled):
    batch, months = np.repeat([0, 1, 2], 8), np.tile(np.repeat([0, 6, 12, 18], 2), 3)
    noise = np.tile([0.2, -0.2], 12) + np.random.default_rng(1).normal(0, 0.05, 24)
    assay = 101 - starts * batch - (0.25 + slopes * batch) * months + noise
    data = pd.DataFrame({"batch": batch, "months": months, "assay": assay})
    table = jaxalt.fit_degradation(data, limit=95, lot="batch", allow_boundary=True).shelf_life()

    def columns(batch, months):
        own, t = np.eye(3)[batch], np.reshape(months, (-1, 1))
        return [np.c_[own, own * t], np.c_[own, t], np.c_[1 + 0 * t, t]]

    models = columns(batch, months)
    lines, squares = zip(*(np.linalg.lstsq(x, assay)[:2] for x in models), strict=True)
    ratio = ((squares[1] - squares[0]) / 2 / (squares[0] / 18)).item()
    assert table.attrs["p_slopes"] == pytest.approx(stats.f.sf(ratio, 2, 18))
    assert table.attrs["pooled"] == pooled
    k = ["nothing", "slopes", "slopes and intercepts"].index(pooled)
    (x,), df = columns([2], table.attrs["shelf_life"])[k], 18 + 2 * k
    error = np.sqrt(squares[k].item() / df * x @ np.linalg.solve(models[k].T @ models[k], x))
    assert x @ lines[k] - stats.t.ppf(0.95, df) * error == pytest.approx(95)


def test_the_command_gives_the_shelf_life(tmp_path):
    lab_file("batch_unused").query("batch == 'L3'").to_csv(tmp_path / "L3.csv", index=False)
    ran = command(f"degradation {tmp_path}/L3.csv --limit 95 --shelf-life --no-checks --json")
    assert json.loads(ran.out)["shelf_life"]["shelf_life"] == printed("16.33")


def test_lots_with_one_rate_are_the_random_intercepts_of_nlme():
    """lme(assay ~ months, random = ~1 | batch, method = "ML") in nlme 3.1.170."""
    fit = fit_file("batch_unused", limit=95, lot="batch", fixed={"lot_sigma": 0})
    new, log_rate, sigma, _, start_sigma = fit.parameters["estimate"]
    found = [new, np.exp(log_rate), sigma, start_sigma, fit.log_likelihood]
    assert found == pytest.approx(
        [101.355, 0.215833333, 0.572920671, 1.342227404, -26.393288573], rel=1e-5
    )


def test_lots_with_bounded_readings_are_told_the_value_to_fix():
    data = CASES["drift"].simulate(1)
    data = data.assign(lot=np.arange(len(data)) % 6, wear=[*data["wear"][:-1], ">9"])
    with pytest.raises(jaxalt.DataError, match=r"fixed=\{'start_sigma': 0\} .*start_sigma=0\)"):
        CASES["drift"].fit(data, lot="lot")
