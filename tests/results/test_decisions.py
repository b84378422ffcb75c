"""From a life to a decision. Right values are by SciPy, or follow from the definitions."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxalt
from tests.cli.support import command
from tests.support import K, stopped

pytestmark = pytest.mark.xdist_group("decisions")
VOLTS, HEAT = {"Voltage": "power"}, {"temp_c": "arrhenius"}


def bars():
    return jaxalt.fit(jaxalt.example("armature_bars"), VOLTS)


def parts():
    volts = np.resize([10.0, 20.0], 120)
    part = np.repeat(["A", "B"], 60)
    life = 1e4 * np.random.default_rng(0).weibull(2, 120) / volts * np.where(part == "A", 1, 1.6)
    return stopped(life, 1200, volts=volts, part=part).rename(columns={"time": "hours"})


def test_the_voltage_for_a_life():
    found = bars().stress_for_life(100, p=0.01, side="lower", method="likelihood").iloc[0]
    assert found[["estimate", "lower"]].tolist() == pytest.approx([125.535, 105.462], abs=1e-3)
    assert found["upper"] == np.inf
    with pytest.warns(UserWarning, match="far extrapolation"):
        far = bars().stress_for_life(1e40)["estimate"].item()
        assert bars().quantile(0.5, {"Voltage": far})["estimate"].item() == pytest.approx(1e40)
    heated = jaxalt.fit(jaxalt.example("three_temperatures"), HEAT)
    with pytest.warns(UserWarning, match="No temp_c within reach"):  # shorter than at any heat
        assert heated.stress_for_life(1e-30).isna().all(axis=None)


def test_the_stress_for_a_life_gives_that_life_under_any_relationship():
    data, at = jaxalt.example("three_stress"), {"volts": 10, "operation": "continuous"}
    stresses = {"temp_k": "eyring", "volts": "power", "operation": "category"}
    fit = jaxalt.fit(data, stresses)
    found = fit.stress_for_life("1 y", at, p=0.1)["estimate"].item()
    assert fit.quantile(0.1, at | {"temp_k": found})["estimate"].item() == pytest.approx(8760)
    none = pd.DataFrame({"hours": [1000], "failed": [0], "count": [231], "temp_c": [125]})
    shown = jaxalt.demonstrate(none, HEAT, fixed={"temp_c": 0.7})
    hottest = shown.stress_for_life(87_600, p=0.01, side="lower")["lower"].item()
    assert shown.quantile(0.01, {"temp_c": hottest}, side="lower")["lower"].item() == pytest.approx(
        87_600
    )


def test_a_unit_that_has_survived():
    fit, use = bars(), {"Voltage": 150}
    p = fit.parameters["estimate"]
    law = stats.weibull_min(p["shape"], scale=np.exp(p["intercept"]) * 150 ** p["Voltage"])
    further = fit.reliability(30, use, age=80, method="likelihood").iloc[0]
    assert further["estimate"] == pytest.approx(law.sf(110) / law.sf(80))
    life = fit.quantile(1 - further["lower"], use, age=80, method="likelihood")
    assert life["lower"].item() == pytest.approx(30)
    assert fit.hazard(30, use, age=80)["estimate"].item() == pytest.approx(
        law.pdf(110) / law.sf(110)
    )
    left = law.expect(lambda t: t - 80, lb=80, conditional=True)
    assert fit.mean_life(use, age=80)["estimate"].item() == pytest.approx(left, rel=1e-6)


def test_the_ratio_of_two_fits_has_the_bounds_of_one_model_of_both():
    data, at = parts(), {"volts": 8}
    fits = jaxalt.fit_many(data, {"volts": "power"}, by="part")
    stresses = {"volts": "power", "part": "category"}
    both = jaxalt.fit(data, stresses, interactions=[("volts", "part")], sigma={"part": "category"})
    for method in ("fisher", "likelihood"):
        apart = jaxalt.compare(fits["B"], fits["A"], p=0.01, at=at, method=method)
        pair = at | {"part": "B"}, at | {"part": "A"}
        together = jaxalt.compare(both, both, p=0.01, at=pair, method=method)
        np.testing.assert_allclose(apart, together, rtol=1e-4)


def test_each_group_at_its_own_conditions():
    fits = jaxalt.fit_many(parts(), {"volts": "power"}, by="part")
    conditions = pd.DataFrame({"part": ["B", "A"], "volts": [9.0, 12.0]})
    found = fits.quantile(0.1, at_each=conditions)
    for part, volts in conditions.to_numpy():
        np.testing.assert_allclose(
            found.loc[part], fits[part].quantile(0.1, {"volts": volts}).iloc[0]
        )
    with pytest.warns(UserWarning, match="give them as at_each="):
        assert len(fits.quantile(0.1, conditions)) == 4
    with pytest.raises(jaxalt.DataError, match="no row for 1 group, such as A"):
        fits.quantile(0.1, at_each=conditions[:1])


def test_abernethys_bearing_cages(public):
    found = jaxalt.fit(public / "bearing_cage.csv").forecast(300, confidence=0.9)
    assert (
        found["estimate"].item() == pytest.approx(5.05821, rel=1e-5)
        and found.attrs["units"] == 1697
    )
    assert found["upper"].item() > stats.poisson.ppf(0.95, 5.05821)


def test_with_all_assumed_but_the_rate_a_fleets_count_is_nearly_negative_binomial():
    life = stats.expon.ppf((np.arange(100) + 0.5) / 100)
    fit = jaxalt.fit(stopped(life), distribution="exponential")
    found = fit.forecast(0.001, pd.DataFrame({"age": [0, 5], "count": [400_000, 600_000]})).iloc[0]
    chance = stats.expon.cdf(0.001, scale=life.mean())
    assert found["estimate"] == pytest.approx(1e6 * chance)
    expected = stats.nbinom(100, life.sum() / (life.sum() + 1000)).interval(0.95)
    assert found[["lower", "upper"]].tolist() == pytest.approx(expected, rel=0.04)


def test_the_command_speaks_in_the_engineers_units(tmp_path):
    parts().to_csv(tmp_path / "parts.csv", index=False)
    fit = f"fit {tmp_path}/parts.csv --stress volts=power --stress part=category --no-checks"
    asked = "--use volts=8 --use part=A --use part=B --percent 100ppm --at-time 2d --fixed shape=2"
    ran = command(f"{fit} {asked} --output {tmp_path}/out.xlsx")
    assert re.search(r"B0.01 life is [\d.]+ days", ran.out) and "reliability at 2 days" in ran.out
    assert "It assumes shape = 2" in ran.out and "volts was tested from 10 to 20" in ran.out
    sheet = jaxalt.read(tmp_path / "out.xlsx")
    lives = sheet.query("quantity == 'quantile'")["estimate"].tolist()
    assert sheet.query("quantity == 'life_ratio'")["estimate"].item() == pytest.approx(
        lives[1] / lives[0]
    )
    assert sheet[["confidence", "side", "method"]].iloc[0].tolist() == [0.95, "both", "fisher"]
    jaxalt.example("armature_bars").to_csv(tmp_path / "bars.csv", index=False)
    fit = f"fit {tmp_path}/bars.csv --stress Voltage=power --percent 1 --no-checks"
    assert "154.7 thousand hours" in command(f"{fit} --use Voltage=120").out
    stress, count = json.loads(command(f"{fit} --life 100 --forecast 1 --json").out)["predictions"]
    assert stress["estimate"] == pytest.approx(125.535, abs=1e-3)
    assert count["estimate"] == pytest.approx(bars().forecast(1)["estimate"].item())
    with pytest.raises(jaxalt.DataError, match="no known unit"):
        jaxalt.fit(stopped(np.arange(1.0, 30))).reliability("10 y")


def test_a_histogram_ages_a_unit_by_miners_rule():
    fit = bars()
    p = fit.parameters["estimate"]
    mission = pd.DataFrame({"Voltage": [120, 160, 200, 0], "hours": [7000, 1000, 0, 2000]})
    rate = np.array([0.7, 0.1]) @ (np.exp(-p["intercept"]) * np.array([120, 160]) ** -p["Voltage"])
    law = stats.weibull_min(p["shape"], scale=1 / rate)
    assert fit.quantile(0.01, mission=mission)["estimate"].item() == pytest.approx(law.ppf(0.01))
    found = fit.hazard(30, mission=mission.rename(columns={"hours": "share"}))
    assert found["estimate"].item() == pytest.approx(law.pdf(30) / law.sf(30))
    advised = pd.DataFrame({"Voltage": [0, 160, 120], "duration (h)": [2, 1, 7]})
    assert fit.quantile(0.01, mission=advised)["estimate"].item() == pytest.approx(law.ppf(0.01))
    for column, fault in (
        ({"cycles": [1, 2]}, "counts cycles, but the data's lives are in hours"),
        ({"hours": [1, -2]}, "Column 'hours', .*-2 is no amount"),
        ({"time (h)": [8, 24]}, "only rises, as times from the start do"),
        ({"hours": [0, 0]}, "no time at any condition"),
        ({"hours": [1, 2], "days": [1, 2]}, "may both give the time"),
    ):
        with pytest.raises(jaxalt.DataError, match=fault):
            fit.quantile(0.01, mission=pd.DataFrame({"Voltage": [120, 160], **column}))


def test_under_a_cycle_the_ratio_of_two_levels_is_still_their_coefficient():
    fit = jaxalt.fit(parts(), {"volts": "power", "part": "category"})
    day = pd.DataFrame({"start": [0, 1], "end": [1, 24], "volts": [20, 5], "repeat": True})
    found = jaxalt.compare(fit, fit, 0.1, ({"part": "B"}, {"part": "A"}), mission=day).iloc[0]
    expected = np.exp(fit.parameters.loc["part[B]"])
    assert found.drop("std_error").tolist() == pytest.approx(expected.drop("std_error").tolist())


def test_each_group_has_its_own_fleet_and_decisions(tmp_path):
    fits = jaxalt.fit_many(parts(), {"volts": "power"}, by="part")
    fleet = pd.DataFrame({"part": ["B", "A", "B"], "count": [100, 500, 300], "volts": [8, 9, 12]})
    fleet.to_csv(tmp_path / "fleet.csv", index=False)
    parts().to_csv(tmp_path / "parts.csv", index=False)
    asked = f"--forecast 300 --fleet {tmp_path}/fleet.csv --life 1000 --resamples 200 --percent 10"
    use = "--use volts=10 --use part=A --use part=B"
    ran = command(f"fit {tmp_path}/parts.csv --stress volts=power --by part {asked} {use} --json")
    record, lives = json.loads(ran.out), []
    for group in record["groups"]:
        p, own = fits.table.loc[group["group"]], fleet[fleet["part"] == group["group"]]
        law = stats.weibull_min(p["shape"], scale=np.exp(p["intercept"]))
        life, stress, count = (each["estimate"] for each in group["predictions"])
        assert law.ppf(0.1) * stress ** p["volts"] == pytest.approx(1000)
        assert count == pytest.approx(own["count"] @ law.cdf(300 * own["volts"] ** -p["volts"]))
        lives.append(life)
    assert record["life_ratio"]["estimate"] == pytest.approx(lives[1] / lives[0])
    with pytest.raises(jaxalt.DataError, match="has its own 'volts'"):
        fits.forecast(300, fleet, at={"volts": 8})
    with pytest.raises(jaxalt.DataError, match="no group 'C'"):
        fits.forecast(300, fleet.replace("A", "C"))


def law_of(p, volts):
    return stats.weibull_min(p["shape"], scale=np.exp(p["intercept"]) * volts ** p["volts"])


def test_the_command_says_what_a_burn_in_buys(tmp_path):
    parts().drop(columns="part").to_csv(tmp_path / "parts.csv", index=False)
    asked = f"fit {tmp_path}/parts.csv --stress volts=power --use volts=8 --age 10d --no-checks"
    record = json.loads(command(f"{asked} --percent 10 --at-time 100 --json").out)
    law = law_of({name: row["estimate"] for name, row in record["parameters"].items()}, 8)
    found = {each["quantity"]: each for each in record["predictions"]}
    assert found["quantile"]["estimate"] == pytest.approx(law.ppf(0.1))
    assert found["remaining_life"]["estimate"] == pytest.approx(law.isf(0.9 * law.sf(240)) - 240)
    further = found["conditional_reliability"]
    assert further["estimate"] == pytest.approx(law.sf(340) / law.sf(240))
    assert (further["age"], further["t"], further["at"]) == (240, 100, {"volts": 8})
    assert "of a unit that has survived 10 days is" in command(f"{asked} --at-time 1y").out
    assert "Ask for those apart" in command(f"{asked} --life 100").err


def test_each_groups_own_conditions_in_the_command_the_report_and_a_parquet_folder(tmp_path):
    own = pd.DataFrame({"part": ["B", "A"], "volts": [4.0, 6.0]})
    own.to_csv(tmp_path / "own.csv", index=False)
    (tmp_path / "in").mkdir()
    parts().to_parquet(tmp_path / "in" / "parts.parquet")
    fits = jaxalt.fit_many(parts(), {"volts": "power"}, by="part")
    laws = [law_of(fits.table.loc[part], volts) for part, volts in own[::-1].to_numpy()]
    asked = f"--stress volts=power --by part --use-each {tmp_path}/own.csv --percent 10 --age 50"
    asked += f" --at-time 100 --output {tmp_path}"
    command(f"fit {tmp_path}/in/parts.parquet {asked}/out.xlsx")
    command(f"fit {tmp_path}/in {asked}/out")
    for found in (jaxalt.read(tmp_path / "out.xlsx"), pd.read_parquet(tmp_path / "out")):
        assert found["at volts"].tolist() == [6, 4]
        assert found["B10"].tolist() == pytest.approx([law.ppf(0.1) for law in laws])
        further = [law.sf(150) / law.sf(50) for law in laws]
        assert found["reliability_at_100_after_50"].tolist() == pytest.approx(further)
    page = jaxalt.report(fits, at_each=own, p=0.1)
    low = min(law.ppf(0.1) for law in laws)
    assert f"own conditions runs from {low:.4g} hours" in page
    factors = sorted((volts / 10) ** fits.table.loc[part, "volts"] for part, volts in own.values)
    assert "{:.2g} to {:.2g} times that at each group".format(*factors) in page
    assert "volts was tested from 10 to 20" in page and "For the life in use" not in page


def test_each_demonstration_has_its_own_hottest_use(tmp_path):
    data = pd.DataFrame({"part": ["A", "B"], "hours": 1000, "failed": 0, "count": [77, 231]})
    data.assign(temp_c=125).to_csv(tmp_path / "htol.csv", index=False)
    asked = "--stress temp_c=arrhenius --fixed temp_c=0.7 --by part --life 10y --percent 1 --json"
    record = json.loads(command(f"demonstrate {tmp_path}/htol.csv {asked} --side lower").out)
    for group, units in zip(record["groups"], data["count"], strict=True):
        (found,) = group["predictions"]
        least = -np.log(0.99) * 2 * 1000 * units / stats.chi2.ppf(0.9, 2)
        colder = 1 / (found["lower"] + 273.15) - 1 / 398.15
        assert least * np.exp(0.7 * colder / K) == pytest.approx(87_600)


def test_survivors_are_forecast_in_their_own_lots():
    random, lot = np.random.default_rng(0), np.repeat(np.arange(8), 40)
    life = 1000 * np.exp(np.linspace(-0.7, 0.7, 8))[lot] * random.weibull(3, 320)
    data = stopped(life, 800, lot=lot)
    fit = jaxalt.fit(data, lot="lot")
    p, left = fit.parameters["estimate"], np.bincount(lot, life > 800)
    law = stats.weibull_min(
        p["shape"], scale=np.exp(p["intercept"] + fit.lot_effects()["estimate"])
    )
    found = fit.forecast(300, resamples=400).iloc[0]
    chances = 1 - law.sf(1100) / law.sf(800)
    assert found["estimate"] == pytest.approx(left @ chances)
    assert found["std_error"] > np.sqrt(left @ (chances * (1 - chances)))
    assert found["lower"] <= ((life > 800) & (life < 1100)).sum() <= found["upper"]


def test_survivors_of_modes_in_lots_face_each_modes_own_effect():
    random, lot = np.random.default_rng(0), np.repeat(np.arange(6), 50)
    lives = 1000 * np.exp(random.normal(0, 0.5, (2, 6)))[:, lot] * random.weibull(3, (2, 300))
    mode = np.where(lives.min(0) > 600, "censored", np.array(["a", "b"])[lives.argmin(0)])
    data = pd.DataFrame({"hours": lives.min(0).clip(max=600), "mode": mode, "lot": lot})
    product, surviving = jaxalt.fit_modes(data, lot="lot"), 1.0
    for own in (product[name] for name in product.modes):
        p = own.parameters["estimate"]
        scales = np.exp(p["intercept"] + own.lot_effects()["estimate"])
        law = stats.weibull_min(p["shape"], scale=scales)
        surviving *= law.sf(800) / law.sf(600)
    found = product.forecast(200, resamples=100)["estimate"].item()
    assert found == pytest.approx(np.bincount(lot, mode == "censored") @ (1 - surviving))


def test_a_unit_in_lower_case_is_written_as_its_symbol_and_is_no_temperature():
    data = parts().rename(columns={"volts": "stress_mpa"}).drop(columns="part")
    at = {"stress_mpa": 8}
    assert "stress_mpa = 8 MPa" in jaxalt.fit(data, {"stress_mpa": "power"}).summary(at)
    with pytest.warns(UserWarning, match="only two levels"):
        tried = jaxalt.search(data, {"stress_mpa": None}, distributions=["weibull"], at=at).table
    assert "power" in set(tried["stress_mpa"]) and "arrhenius" not in set(tried["stress_mpa"])


def test_each_decision_keeps_its_codes_and_names_its_kind_of_bound(tmp_path):
    parts().to_csv(tmp_path / "parts.csv", index=False)
    fit = f"fit {tmp_path}/parts.csv --stress volts=power --by part --life 1e12 --forecast 50"
    said = command(f"{fit} --percent 1 --percent 10").out
    assert said.index("B10 life of") < said.index("Fisher bounds.") < said.index("That prediction")
    record = json.loads(command(f"{fit} --json").out)
    assert "far_extrapolation" in {each["code"] for each in record["diagnostics"]}
    assert record["groups"][0]["predictions"][0]["quantity"] == "stress_for_B50"


def test_stresses_are_listed_by_life_and_then_by_fraction(tmp_path):
    parts().drop(columns="part").to_csv(tmp_path / "parts.csv", index=False)
    asked = "--life 500 --life 100 --percent 1 --percent 50 --no-checks --json"
    found = json.loads(command(f"fit {tmp_path}/parts.csv --stress volts=power {asked}").out)
    pairs = [(each["life"], each["p"]) for each in found["predictions"]]
    assert pairs == [(500, 0.01), (500, 0.5), (100, 0.01), (100, 0.5)]
