"""Modes that are found at inspections. Right values are by direct maximisation in SciPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxalt
from tests.analyses.modes.support import inspected_in_lots, inverse, joint_log_likelihood
from tests.cli.support import command

ROWS = Path(__file__).parent / "modes_at_readouts.csv"
TABLE = Path(__file__).parents[2] / "tables" / "columns" / "faults" / "failures_by_mode.csv"
HEAT, USE = {"temp_c": "arrhenius"}, {"temp_c": 55}
COLUMNS = ["crack failures", "void failures"]
pytestmark = pytest.mark.xdist_group("modes at readouts")


def test_all_modes_are_fitted_together():
    fit = jaxalt.fit_modes(ROWS, HEAT)
    found = [fit[mode].parameters["estimate"][name] for mode in fit for name in ("temp_c", "shape")]
    assert found == pytest.approx([0.774522, 1.592998, 0.901413, 2.702416], rel=2e-6)
    assert fit.log_likelihood == pytest.approx(-335.136479, abs=1e-5) and not fit.warnings
    assert fit.quantile(0.01, USE)["estimate"].item() == pytest.approx(12_278.2, rel=1e-5)


def test_a_modes_likelihood_bound_is_where_the_joint_likelihood_has_dropped():
    fit = jaxalt.fit_modes(ROWS, HEAT)
    lower = fit["void"].intervals(method="likelihood").loc["shape", "lower"]
    held = jaxalt.fit_modes(ROWS, HEAT, fixed={"void": {"shape": lower}})
    assert 2 * (fit.log_likelihood - held.log_likelihood) == pytest.approx(3.841459, abs=1e-4)


def test_a_readout_table_with_a_column_for_each_mode():
    data = pd.read_csv(TABLE)
    running = data.assign(tested=77, **data.groupby("temp_c")[COLUMNS].cumsum())
    for table, options in ((data, {}), (running, {"readouts": "cumulative"})):
        fit = jaxalt.fit_modes(table, HEAT, failures=COLUMNS, **options)
        assert fit.modes == ["crack", "void"]
        assert fit.log_likelihood == pytest.approx(-335.136479, abs=1e-5)
    data.columns = data.columns.str.replace(" ", "_")
    with pytest.raises(jaxalt.DataError, match="'void_failures', row 1: 'n/a' is not a number"):
        wrong = data.astype(object).replace({"void_failures": {1: "n/a"}})
        jaxalt.fit_modes(wrong, HEAT, failures=["crack_failures", "void_failures"])


def test_the_command_takes_those_columns(tmp_path):
    pd.read_csv(TABLE).rename(columns=lambda name: name.split()[0]).to_csv(
        tmp_path / "t.csv", index=False
    )
    model = "--stress temp_c=arrhenius --failures crack --failures void --no-checks"
    assert "Log-likelihood -335.1365" in command(f"fit {tmp_path}/t.csv {model}").out


def test_a_mode_that_is_left_out_stays_in_the_likelihood(tmp_path):
    fit = jaxalt.fit_modes(ROWS, HEAT, without="void")
    fit.save(tmp_path / "fit.json")
    for each in (
        fit,
        jaxalt.load(tmp_path / "fit.json"),
        jaxalt.fit_modes(ROWS, HEAT).without("void"),
    ):
        assert each.modes == ["crack"] and each.failures == 77 and not each.warnings
        intercept, energy, _, shape = each.parameters["estimate"]
        assert [energy, shape] == pytest.approx([0.774522, 1.592998], rel=2e-6)
    life = np.exp(intercept + energy * inverse(55)) * (-np.log(0.99)) ** (1 / shape)
    assert fit.quantile(0.01, USE)["estimate"].item() == pytest.approx(life)


def test_a_left_out_mode_without_an_estimate_fails_evenly_within_its_intervals():
    data = pd.read_csv(ROWS).query("mode != 'void' or temp_c == 150")
    with pytest.warns(UserWarning, match="'void', which is left out, has no estimate from 51"):
        fit = jaxalt.fit_modes(data, HEAT, without="void")
    lower, upper, temp, count = (
        data[["lower", "upper", "temp_c", "count"]].fillna(np.inf).to_numpy().T
    )

    def depth(x):
        scale = np.exp(x[0] + x[1] * (inverse(temp) - inverse(130)))
        life = stats.weibull_min(x[2], scale=scale)
        even = lower + (np.minimum(upper, 1e9) - lower) * (np.arange(400)[:, None] + 0.5) / 400
        chances = life.sf(even).mean(0), life.sf(lower) - life.sf(upper)
        return -count @ np.log(np.where(data["mode"] == "void", *chances))

    best = optimize.minimize(depth, [7.0, 0.7, 2.0]).x
    assert fit.parameters["estimate"].iloc[[1, 3]].tolist() == pytest.approx(best[1:], rel=1e-4)


def in_lots(fit):
    names = ("intercept", "temp_c", "shape", "lot_sigma")
    return {m: [fit.parameters.loc[f"{m}: {name}", "estimate"] for name in names] for m in fit}


def highest_in_lots(fit, data, place=lambda x: x):
    """By SciPy, over each mode's ln(scale) at 130 °C, energy, shape and lot_sigma."""
    start = np.array(list(in_lots(fit).values()))
    start[:, 0] += start[:, 1] * inverse(130)

    def depth(x):
        x = place(x.reshape(start.shape).copy())
        x[:, 0] -= x[:, 1] * inverse(130)
        return -joint_log_likelihood(dict(zip(fit.modes, x, strict=True)), data, 0.25)

    found = optimize.minimize(depth, 0.99 * start.ravel(), tol=1e-3)
    return -found.fun, found.x.reshape(start.shape)


def test_in_lots_the_modes_effects_are_averaged_over_together():
    data = inspected_in_lots()
    fit = jaxalt.fit_modes(data, HEAT, lot="lot")
    highest, where = highest_in_lots(fit, data)
    assert fit.log_likelihood == pytest.approx(highest, abs=1e-4)
    assert np.array(list(in_lots(fit).values()))[:, 1:] == pytest.approx(where[:, 1:], abs=2e-4)


@pytest.mark.everything
def test_three_modes_in_lots():
    data = inspected_in_lots((0.4, 1.0, 0.7), lots=5, seed=1)
    fit = jaxalt.fit_modes(data, HEAT, lot="lot")
    direct = joint_log_likelihood(in_lots(fit), data, 0.25)
    # What three effects do together is left out, which these far-apart inspections make most of.
    assert fit.log_likelihood == pytest.approx(direct, abs=0.01)


@pytest.mark.everything
def test_in_lots_a_bound_without_one_mode_is_where_the_joint_likelihood_has_dropped():
    data, at = inspected_in_lots(), {"temp_c": 130}
    whole = jaxalt.fit_modes(data, HEAT, lot="lot")
    fit = whole.without("b")
    lower = fit.quantile(0.01, at, method="likelihood", side="lower")["lower"].item()
    v = np.linspace(-8, 8, 321)

    def at_bound(x):
        def excess(mu):
            hazards = (lower / np.exp(mu + x[0, 3] * v)) ** x[0, 2]
            return 0.05 * stats.norm.pdf(v) @ -np.expm1(-hazards) - 0.01

        x[0, 0] = optimize.brentq(excess, 0, 20)
        return x

    drop = whole.log_likelihood - highest_in_lots(whole, data, at_bound)[0]
    assert drop == pytest.approx(stats.norm.ppf(0.95) ** 2 / 2, abs=1e-3)
