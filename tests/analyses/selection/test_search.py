import numpy as np
import pandas as pd
import pytest

import jaxalt
from jaxalt.analyses.selection import ranking
from jaxalt.analyses.selection.candidates import Form
from jaxalt.analyses.selection.choices import space_of_study
from jaxalt.analyses.selection.search import Search
from tests.support import USE, VOLTAGE, armature, printed, stopped, survreg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
AT = {"temp_k": 328, "volts": 10, "operation": "continuous"}
TRANSFORMS = {"linear": np.positive, "power": np.log, "reciprocal": np.reciprocal}


def bars(stresses=("Voltage",), distributions="weibull", **options):
    data = options.pop("data", jaxalt.example("armature_bars"))
    return jaxalt.search(data, stresses, distributions=distributions, **options)


def test_models_are_ranked_with_their_known_likelihoods_and_lives():
    found = bars(distributions=["lognormal", "weibull"], at=USE)
    table = found.table.set_index(["distribution", "Voltage"])
    assert len(table) == 6
    assert table["aicc"].is_monotonic_increasing
    assert table.loc[("lognormal", "power"), "log_likelihood"] == printed("-89.519229")
    row = table.loc[("weibull", "power")]
    assert row["aicc"] == pytest.approx(2 * 87.717416 + 6 + 24 / (75 - 4))
    lives = row[["life", "life_lower", "life_upper"]].tolist()
    assert lives == [printed("154.69"), printed("26.37767"), printed("907.2022")]
    evidence = np.exp(-table["aicc"] / 2)
    np.testing.assert_allclose(table["weight"], evidence / evidence.sum())
    assert any("extrapolate differently" in warning for warning in found.warnings)
    assert not any("cannot tell" in warning for warning in found.warnings)
    assert "Voltage = 120" in repr(found)


def test_any_row_is_a_fit():
    found = bars(at=USE, p=0.1)
    assert found.best.log_likelihood == pytest.approx(found.table["log_likelihood"].max())
    for row, fit in zip(found.table.itertuples(), found, strict=True):
        assert fit.log_likelihood == pytest.approx(row.log_likelihood)
        assert fit.quantile(0.1, USE)["estimate"].item() == pytest.approx(row.life)


def test_each_stress_gets_sensible_relationships_and_two_levels_tie():
    with pytest.warns(
        UserWarning, match="cannot tell power, linear and reciprocal apart for volts"
    ):
        found = jaxalt.search(
            jaxalt.example("three_stress"), list(AT), distributions="weibull", at=AT
        )
    table = found.table
    assert set(table["temp_k"]) == {"arrhenius", "eyring", "power", "linear"}
    assert set(table["operation"]) == {"category"}
    assert table["rank"].tolist() == np.repeat([1, 4, 7, 10], 3).tolist()
    assert table["volts"].tolist() == ["power", "linear", "reciprocal"] * 4
    rows = table[table["volts"] == "power"].set_index("temp_k")
    assert rows.loc["arrhenius", "log_likelihood"] == printed("-231.327253")
    assert np.log(rows.loc["arrhenius", "life"]) == printed("7.685578")
    eyring = found[int(table.index[table["temp_k"] == "eyring"][0])]
    assert eyring.quantile(0.01, AT)["estimate"].item() == pytest.approx(rows.loc["eyring", "life"])


@pytest.mark.parametrize(
    ("name", "shift", "expected"),
    [
        ("Temp (°C)", 0, {"arrhenius", "eyring", "linear"}),
        ("rh", -150, {"power", "linear", "reciprocal", "logit"}),
        ("bias", -190, {"linear"}),
    ],
)
def test_unasked_relationships_follow_the_unit_and_the_domain(name, shift, expected):
    data = jaxalt.example("armature_bars")
    data[name] = data.pop("Voltage") + shift
    assert set(bars([name], data=data).table[name]) == expected


def test_a_candidate_that_fails_stops_nothing():
    data = jaxalt.example("armature_bars")
    data["Voltage"] -= 170
    found = bars({"Voltage": ["power", "category", "linear"]}, data=data)
    assert found.table[["Voltage", "status"]].to_numpy().tolist() == [
        ["linear", "ok"],
        ["power", "bad_data"],
        ["category", "level_without_failures"],
    ]
    assert found.table["weight"][0] == 1
    assert "outside the domain" in found.reasons[1]
    with pytest.raises(jaxalt.DataError, match="outside the domain"):
        found[1]
    with pytest.raises(jaxalt.FitError, match="No unit failed at Voltage = 0"):
        found[2]


def test_a_use_outside_one_relationships_domain_leaves_the_others():
    found = bars(at={"Voltage": 0})
    assert found.table.set_index("Voltage")["life"].notna().to_dict() == {
        "linear": True,
        "power": False,
        "reciprocal": False,
    }
    assert any("power relationship gives no life" in warning for warning in found.warnings)


def test_starting_from_neighbours_reaches_the_peers_maxima(monkeypatch):
    monkeypatch.setattr(ranking, "MANY", 10)
    random = np.random.default_rng(0)
    x = dict(zip("abd", random.uniform(1, 3, (3, 60)), strict=True))
    data = stopped(random.weibull(2, 60) / x["a"] ** 2 / np.exp(x["b"]), 0.06, **x)
    found = jaxalt.search(data, list(x), distributions="weibull", interactions=[("a", "b")])
    assert len(found) == 27
    upper = np.where(data["failed"], data["time"], np.inf)
    for row in found.table.itertuples():
        a, b, d = (TRANSFORMS[getattr(row, name)](values) for name, values in x.items())
        expected = survreg(data["time"].to_numpy(), upper, np.column_stack([a, b, d, a * b]))[2]
        assert row.log_likelihood == pytest.approx(expected, abs=1e-7)


def test_a_fits_rivals_hold_its_own_model_and_its_assumptions():
    fit = armature(fixed={"shape": 2})
    space, form = space_of_study(fit._study, USE)[0], Form(fit._study.specification.family)
    table = Search(space, [form], 0.01, 0.95, [], None).table.set_index("Voltage")
    assert set(table["distribution"]) == {"weibull"}
    assert table.loc["power", "log_likelihood"] == pytest.approx(fit.log_likelihood)
    assert table.loc["power", "life"] == pytest.approx(fit.quantile(0.01, USE)["estimate"].item())
    assert table["parameters"].tolist() == [2, 2, 2]


def test_a_level_without_units_is_no_part_of_the_search():
    data = jaxalt.example("metal_parts")
    data.loc[len(data)] = [5.0, "failed", 0, "spare"]
    found = bars(["condition"], data=data)
    assert found.table["log_likelihood"].item() == printed("-116.40339")


def test_a_stress_may_have_the_name_of_a_result():
    data = jaxalt.example("armature_bars").rename(columns={"Voltage": "weight"})
    table = bars(["weight"], data=data).table
    assert set(table["weight_"]) == set(TRANSFORMS)
    assert table["weight"].sum() == pytest.approx(1)


def test_too_many_candidates_are_refused():
    columns = {f"x{k}": [1.0, 2, 3] for k in range(13)}
    with pytest.raises(jaxalt.DataError, match="1,594,323 models; the limit is 1,000,000"):
        bars(list(columns), data=pd.DataFrame(columns).assign(time=[1, 2, 3]))


def test_bad_requests():
    data = jaxalt.example("armature_bars")
    slip = data.astype({"Voltage": object})
    slip.loc[3, "Voltage"] = "l90"
    for options, message in [
        ({"data": slip}, "'l90' is not a number"),
        ({"stresses": ["Voltige"]}, "Did you mean 'Voltage'"),
        ({"stresses": {"Voltage": ["power", "arrhenius"]}}, "temperature unit"),
        ({"stresses": {"Voltage": []}}, "needs a list"),
        ({"distributions": ["weibul"]}, "Did you mean 'weibull'"),
        ({"at": {"Voltage": [100, 120]}}, "one use condition"),
        ({"at": USE, "p": 10}, "between 0 and 1"),
    ]:
        with pytest.raises(jaxalt.DataError, match=message):
            bars(**options)
    with pytest.raises(jaxalt.FitError, match="None of the models.*single level"):
        bars(VOLTAGE, data=data[data["Voltage"] == 220])
