import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import jaxalt
from jaxalt.findings import messages
from jaxalt.inference.checks.review import run_checks
from jaxalt.inference.likelihood_ratio import chi_square_tail
from jaxalt.results.predictions import solved_of
from jaxalt.text import as_text
from tests.models.stacked import CASES
from tests.support import (
    LAWS,
    THREE_STRESSES,
    VOLTAGE,
    K,
    armature,
    armature_arrays,
    log_likelihood,
    maximum,
    printed,
    stopped,
    survreg,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POWER = {"v": "power"}


def indicators(labels):
    return pd.get_dummies(labels, drop_first=True).to_numpy(float)


def ends(data):
    lower = data["time"].to_numpy()
    return lower, np.where(data["failed"], lower, np.inf)


def weibull_test(levels, units, stop=np.inf, seed=0, shape=2.0):
    v = np.repeat(levels, units)
    return stopped(v**-3.0 * np.random.default_rng(seed).weibull(shape, len(v)), stop, v=v)


@pytest.mark.parametrize("df", [1, 2, 3, 8, 51, 499])
def test_the_chi_square_tail_is_scipys(df):
    for statistic in (0, 1e-9, 0.3, df, 3 * df, 1200):
        assert chi_square_tail(statistic, df) == pytest.approx(stats.chi2.sf(statistic, df), 1e-10)


def test_three_temperatures_have_the_known_statistics():
    fit = jaxalt.fit(jaxalt.example("three_temperatures"), {"temp_c": "arrhenius"}, "lognormal")
    shape, lack = fit.common_shape_test(), fit.lack_of_fit_test()
    assert (shape.statistic, shape.df) == (printed("1.957118"), 2)
    assert (lack.statistic, lack.df) == (printed("1.236870"), 1)
    assert lack.p_value == pytest.approx(stats.chi2.sf(1.236870, 1), 1e-5)
    assert messages(run_checks(solved_of(fit)).findings) == []


def test_the_power_law_fails_on_mylar(public):
    fit = jaxalt.fit(public / "mylar_poly.csv", {"kv_per_mm": "power"}, "lognormal")
    lack = fit.lack_of_fit_test()
    assert (lack.statistic, lack.df) == (printed("12.514694"), 3)
    checked = run_checks(solved_of(fit))
    assert "relationship does not fit" in " ".join(messages(checked.findings))
    assert messages(checked.findings) == [lack.sentence]
    assert json.loads(json.dumps(checked.record))["lack_of_fit"]["df"] == 3


def test_a_level_alone_has_the_published_percentiles():
    levels = armature().levels()
    assert levels.table["status"].to_dict() == {170: "no_failures"} | dict.fromkeys(
        [190, 200, 210, 220], "ok"
    )
    assert levels.table.loc[190, "shape"] == printed("2.3695")
    lives = levels.quantile([0.01, 0.5])
    assert lives.loc[(190, 0.01)].tolist() == [
        printed(text) for text in ("1.73471", "1.31218", "0.39387", "7.6401")
    ]
    assert lives.loc[170].isna().all(axis=None)
    assert levels[190].parameters.loc["intercept", "std_error"] == printed("0.4385")
    with pytest.raises(jaxalt.FitError, match="No unit failed"):
        levels[170]


def test_a_cell_without_failures_stays_in_the_statistic_but_adds_no_freedom():
    lower, upper, count, x = armature_arrays()
    some = x > x.min()
    own = survreg(lower[some], upper[some], indicators(x[some]), count=count[some])[2]
    fit = armature()
    lack = fit.lack_of_fit_test()
    assert (lack.statistic, lack.df) == (pytest.approx(2 * (own + 87.717416), abs=1e-5), 2)
    assert fit.common_shape_test().df == 3


def test_failures_expected_in_vain_show_lack_of_fit():
    data = weibull_test([1.0, 2.0], 20, 1.5)
    spared = pd.DataFrame({"time": 0.9, "failed": False, "v": [1.4] * 10})
    lack = jaxalt.fit(pd.concat([data, spared]), POWER).lack_of_fit_test()
    assert lack.df == 1
    assert lack.rejected


def test_a_lone_last_failure_has_a_life_but_no_shape():
    lone = pd.DataFrame({"time": [1.1, 1.1], "failed": [True, False], "v": 1.0})
    data = pd.concat([lone, weibull_test([1.5, 2.0], 10)])
    fit, (lower, upper) = jaxalt.fit(data, POWER), ends(data)
    assert fit.levels().table["status"].tolist() == ["no_spread", "ok", "ok"]
    own = survreg(lower, upper, indicators(data["v"]))[2]
    lack, shape = fit.lack_of_fit_test(), fit.common_shape_test()
    assert (lack.statistic, lack.df) == (pytest.approx(2 * (own - fit.log_likelihood)), 1)
    apart = sum(survreg(lower[k], upper[k], np.empty((10, 0)))[2] for k in np.s_[2:12, 12:])
    common = survreg(lower[2:], upper[2:], indicators(data["v"][2:]))[2]
    assert (shape.statistic, shape.df) == (pytest.approx(2 * (apart - common)), 1)


def test_small_cells_do_not_raise_false_alarms():
    fits = [jaxalt.fit(weibull_test(np.linspace(1, 2, 12), 3, seed=k), POWER) for k in range(60)]
    tests = [fit.common_shape_test() for fit in fits]
    assert sum(test.p_value < 0.05 for test in tests) > 12
    assert sum(test.rejected for test in tests) <= 5
    assert sum(fit.lack_of_fit_test().rejected for fit in fits) <= 8


def test_shapes_that_differ_fail_the_check():
    data = pd.concat([weibull_test([1.0], 25, shape=1), weibull_test([2.0], 25, shape=4)])
    fit = jaxalt.fit(data, POWER)
    assert any(
        "shape differs" in warning for warning in messages(run_checks(solved_of(fit)).findings)
    )
    lack = fit.lack_of_fit_test()
    assert lack.df == 0
    assert np.isnan(lack.p_value)
    assert "as many coefficients" in lack.sentence


def test_the_exponential_is_tested_against_each_cells_shape():
    lower, upper, count, x = armature_arrays()
    gain = 0.0
    for cell in (x == level for level in np.unique(x)[1:]):
        failures, exposure = count[cell & (lower == upper)].sum(), count[cell] @ lower[cell]
        gain += survreg(lower[cell], upper[cell], np.empty((cell.sum(), 0)), count=count[cell])[2]
        gain -= failures * (np.log(failures / exposure) - 1)
    test = armature("exponential").common_shape_test()
    assert (test.statistic, test.df, test.rejected) == (pytest.approx(2 * gain), 4, True)


def test_lack_of_fit_keeps_the_model_of_sigma():
    data = weibull_test([1.0, 1.4, 2.0], 15)
    fit, cell = jaxalt.fit(data, POWER, sigma=POWER), np.repeat([0, 1, 2], 15)

    def own(point):
        sigma = np.exp(point[3] + point[4] * np.log(data["v"].to_numpy()))
        return log_likelihood(LAWS["weibull"], point[cell], sigma, *ends(data))

    gain = maximum(own, [0, -1, -2, -0.7, 0])[1] - fit.log_likelihood
    assert fit.lack_of_fit_test().statistic == pytest.approx(2 * gain, abs=1e-6)
    spread = fit.term_tests().loc["log_sigma[v]", "statistic"]
    plain = survreg(*ends(data), np.log(data["v"]))[2]
    assert spread == pytest.approx(2 * (fit.log_likelihood - plain), abs=1e-7)


def test_inspections_and_entry_ages_reach_the_residuals_and_the_test():
    data = pd.DataFrame(
        {
            "lower": [0, 10, 20, 4, 10, 20, 0, 6, 12],
            "upper": [10, 20, np.inf, 10, 20, np.inf, 6, 12, 12],
            "count": [1, 3, 8, 4, 5, 2, 5, 4, 1],
            "entry": [0, 0, 5, 2, 0, 0, 0, 3, 0],
            "v": np.repeat([1.0, 2.0, 3.0], 3),
        },
        index=list("abcdefghi"),
    )
    fit, standard = jaxalt.fit(data, POWER, entry="entry"), LAWS["weibull"]
    lower, upper, count, entry, v = data.to_numpy().T
    a, b, sigma = fit.parameters["estimate"].iloc[:3]
    with np.errstate(divide="ignore"):
        z = (np.log([lower, upper, entry]) - a - b * np.log(v)) / sigma
    found = fit.residuals()
    assert found.index.equals(data.index)
    assert found["status"].tolist()[1:3] + [found["status"]["i"]] == [
        "inspected",
        "survived",
        "failed",
    ]
    np.testing.assert_allclose(found[["standardised_lower", "standardised_upper"]].T, z[:2])
    middle = np.where(np.isinf(upper), z[0], standard.isf(standard.sf(z[:2]).mean(0)))
    np.testing.assert_allclose(found["standardised"], middle)
    np.testing.assert_allclose(found["cox_snell"], np.exp(middle) - np.exp(z[2]))

    def own(point):
        return log_likelihood(
            standard, point[:3].repeat(3), np.exp(point[3]), lower, upper, count, entry
        )

    gain = maximum(own, [3, 3, 2, -0.5])[1] - fit.log_likelihood
    assert fit.lack_of_fit_test().statistic == pytest.approx(2 * gain, abs=1e-6)


def test_gamma_residuals_follow_its_law():
    data = jaxalt.example("armature_bars")
    scale = np.exp(52.54369 - 9.77109 * np.log(data["Voltage"]))
    expected = -stats.gamma(3.52186, scale=scale).logsf(data["Hours"])
    np.testing.assert_allclose(armature("gamma").residuals()["cox_snell"], expected, rtol=5e-4)


def test_step_stress_has_residuals_but_no_levels(public):
    fit = jaxalt.fit(
        public / "solar_step.csv",
        {"temp_k": "arrhenius"},
        "exponential",
        profiles=public / "solar_step_profile.csv",
    )
    time = jaxalt.read(public / "solar_step.csv")["time"]
    a, b = fit.parameters["estimate"]
    rates = np.exp(-a - b / (K * np.array([293, 353])))
    exposure = rates[0] * np.minimum(time, 500) + rates[1] * np.maximum(time - 500, 0)
    np.testing.assert_allclose(fit.residuals()["cox_snell"], exposure)
    assert "changes in time" in fit.lack_of_fit_test().sentence
    with pytest.raises(jaxalt.DataError, match="changes in time"):
        fit.levels()


def test_a_unit_that_failed_far_too_soon_is_named():
    data = weibull_test([1.0, 1.5, 2.0], 20, shape=5)
    data.loc[3, "time"] = 0.01
    assert any(
        "v = 1 failed by 0.01" in w
        for w in messages(run_checks(solved_of(jaxalt.fit(data, POWER))).findings)
    )


def test_a_stress_with_a_value_for_each_unit_gets_a_reason_and_no_alarm():
    checked = run_checks(solved_of(jaxalt.fit(weibull_test(np.linspace(1, 2, 60), 1), POWER)))
    assert checked.record["lack_of_fit"]["df"] == checked.record["common_shape"]["df"] == 0
    assert checked.record["terms"]["v"]["p_value"] < 1e-6
    assert messages(checked.findings) == []


def three_stress_arrays():
    data = jaxalt.example("three_stress")
    lower = data["hours"].to_numpy(float)
    terms = [1000 / data["temp_k"], np.log(data["volts"]), data["operation"] == "continuous"]
    upper = np.where(data["status"] == "failed", lower, np.inf)
    return lower, upper, data["count"].to_numpy(), np.array(terms, float).T


def test_a_stress_is_dropped_with_its_interactions():
    lower, upper, count, x = three_stress_arrays()
    x = np.column_stack([x, x[:, 0] * x[:, 2]])
    fit = jaxalt.fit(
        jaxalt.example("three_stress"), THREE_STRESSES, interactions=[("temp_k", "operation")]
    )
    kept = {
        "temp_k": [1, 2],
        "volts": [0, 2, 3],
        "operation": [0, 1],
        "temp_k:operation": [0, 1, 2],
    }
    tests = fit.term_tests()
    assert tests.index.tolist() == list(kept)
    for name, columns in kept.items():
        drop = fit.log_likelihood - survreg(lower, upper, x[:, columns], count=count)[2]
        assert tests.loc[name, "statistic"] == pytest.approx(2 * drop, abs=1e-6)
        assert tests.loc[name, "df"] == 4 - len(columns)


def test_eyrings_offset_stays_in_its_test_and_enters_the_hazard():
    lower, upper, count, x = three_stress_arrays()
    fit = jaxalt.fit(jaxalt.example("three_stress"), {"temp_k": "eyring"})
    none = survreg(lower, upper, x[:, :0], count=count, offset=np.log(x[:, 0]))[2]
    assert fit.term_tests()["statistic"].item() == pytest.approx(2 * (fit.log_likelihood - none))
    c, shape = fit.proportional_hazards()["estimate"], fit.parameters.loc["shape", "estimate"]
    hazard = shape * 300 ** (shape - 1) * np.exp(c @ [1, 1 / (K * 370), np.log(370)])
    assert fit.hazard(300, {"temp_k": 370})["estimate"].item() == pytest.approx(hazard)


def test_hazard_coefficients_follow_from_the_peers_fit():
    lower, upper, count, x = armature_arrays()
    (a, b, log_sigma), covariance, _ = survreg(lower, upper, x + np.log(200), count=count)
    shape = np.exp(-log_sigma)
    slopes = shape * np.array([[-1, 0, a], [0, -1, b]])
    found = armature().proportional_hazards(confidence=0.9, side="lower")
    assert found.index.tolist() == ["intercept", "Voltage"]
    np.testing.assert_allclose(found["estimate"], [-shape * a, -shape * b], rtol=1e-7)
    errors = np.sqrt(np.diag(slopes @ covariance @ slopes.T))
    np.testing.assert_allclose(found["std_error"], errors, rtol=1e-5)
    bound = np.exp(-shape * b - stats.norm.ppf(0.9) * errors[1])
    assert found.loc["Voltage", "hazard_ratio_lower"] == pytest.approx(bound, rel=1e-4)
    assert found.loc["Voltage", "hazard_ratio_upper"] == np.inf


def test_a_hazard_coefficient_has_likelihood_ratio_bounds():
    lower, upper, count, x = armature_arrays()

    def gap(c):
        def profile(point):
            sigma = np.exp(point[1])
            return log_likelihood(
                LAWS["weibull"], point[0] - c * sigma * x, sigma, lower, upper, count
            )

        return 2 * (-87.717416 - maximum(profile, [2.1, -0.8])[1]) - stats.chi2.ppf(0.95, 1)

    found = armature().proportional_hazards(method="likelihood").loc["Voltage"]
    expected = [optimize.brentq(gap, *between, xtol=1e-5) for between in ((12, 21), (23, 33))]
    assert [found["lower"], found["upper"]] == pytest.approx(expected, abs=1e-3)


def test_hazards_that_are_not_proportional_are_refused():
    with pytest.raises(jaxalt.DataError, match="not proportional.*jaxalt.cox"):
        armature("lognormal").proportional_hazards()
    with pytest.raises(jaxalt.DataError, match="sigma="):
        armature(sigma=VOLTAGE).proportional_hazards()


def test_metal_parts_show_no_minimum_life_and_one_shape():
    fit = jaxalt.fit(jaxalt.example("metal_parts"), {"condition": "category"}, "weibull3")
    found = fit.linear_acceleration()
    assert found.table["shape"].tolist() == [printed("1.48202"), printed("1.92335")]
    assert found.table["scale"].tolist() == [printed("128.1377"), printed("425.1631")]
    assert found.table["minimum_life"].tolist() == [0, 0]
    assert found.table["factor_from_scales"].tolist() == pytest.approx([425.1631 / 128.1377, 1])
    assert found.table["factor_from_minimum_lives"].isna().all()
    assert (found.test.statistic, found.test.df) == (printed("0.382088"), 1)
    assert "too few conditions show one" in repr(found)
    assert "Linear acceleration" in as_text(run_checks(solved_of(fit)).sections())
    other = fit.linear_acceleration({"condition": "accelerated"}).table["factor_from_scales"]
    assert other.tolist() == pytest.approx([1, 128.1377 / 425.1631])


def test_time_that_is_only_rescaled_gives_one_factor():
    life = 50 + 100 * stats.weibull_min(2.5).ppf((np.arange(25) + 0.5) / 25)
    data = stopped(np.append(life, life / 4), v=np.repeat([1.0, 2.0], 25))
    fit = jaxalt.fit(data, POWER, "weibull3")
    found = fit.linear_acceleration()
    shape, least, scale = stats.weibull_min.fit(life, 2.5, loc=50, scale=100)
    first = found.table.loc[1.0, ["shape", "minimum_life", "scale"]].tolist()
    assert first == pytest.approx([shape, least, scale], rel=1e-3)
    factors = found.table.loc[2.0, ["factor_from_scales", "factor_from_minimum_lives"]]
    assert factors.tolist() == pytest.approx([4, 4])
    assert found.test.statistic == pytest.approx(0, abs=1e-8)
    expected = np.tile(((life - least) / scale) ** shape, 2)
    np.testing.assert_allclose(fit.residuals()["cox_snell"], expected, rtol=1e-2)
    with pytest.raises(jaxalt.DataError, match="was tested"):
        fit.linear_acceleration({"v": 3})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_minimum_life_under_step_stress_has_no_cells_to_test():
    case = CASES["steps weibull3"]
    fit = case.fit(case.simulate(seed=1))
    for test in (fit.common_shape_test(), fit.lack_of_fit_test()):
        assert test.df == 0 and "cannot be tested" in test.sentence
