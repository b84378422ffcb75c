import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxalt
from jaxalt import plot
from tests.show.drawing import band_at, bend, collisions, drawn, legend, simulate

USE = {"Voltage": 120}


def test_armature_bars_at_use(bars, ax):
    assert plot.life_stress(bars, at=USE, p=[0.01, 0.05], ax=ax) is ax
    for label, life in (("1% failed", 154.69), ("5% failed", 317.01)):
        volts, lives = drawn(ax, label)
        assert (volts[0], volts[-1]) == (120, 220)
        assert lives[0] == pytest.approx(life, rel=1e-4)
        assert bend(ax, volts, lives) < 1e-9
    assert band_at(ax.collections[-1], 120) == pytest.approx((26.37767, 907.2022), rel=1e-5)
    assert drawn(ax, "Use")[0].tolist() == [120, 120]
    assert [v.tolist() for v in drawn(ax, "Survived")] == [[170, 190, 200, 210], [6.48] * 4]
    assert {"B1: 154.7", "B5: 317", "(15)"} <= {text.get_text() for text in ax.texts}
    assert collisions(ax) == []


def test_bounds_of_another_kind(bars, ax):
    plot.life_stress(bars, at=USE, p=0.01, method="likelihood", ax=ax)
    assert band_at(ax.collections[0], 120) == pytest.approx((31.10919, 1174.462), rel=1e-5)
    assert "95% two-sided likelihood-ratio bounds" in legend(ax)


@pytest.mark.parametrize(("stress", "use"), [("temp_k", 328), ("volts", 10)])
def test_three_stresses_with_the_others_held_at_use(ax, stress, use):
    data = jaxalt.example("three_stress")
    stresses = {"temp_k": "reciprocal", "volts": "power", "operation": "category:on/off"}
    at = {"temp_k": 328, "volts": 10, "operation": "continuous"}
    plot.life_stress(
        jaxalt.fit(data, stresses), stress, at=at, p=[0.01, 0.632, 0.99], confidence=0.9, ax=ax
    )

    def scale(temp_k, volts, operation):
        on = 0.624234 * (operation == "continuous")
        return np.exp(-6.022008 + 5776.9375 / temp_k - 1.434042 * np.log(volts) + on)

    for label, p in (("1% failed", 0.01), ("63.2% failed", 0.632), ("99% failed", 0.99)):
        x, lives = drawn(ax, label)
        expected = scale(**at | {stress: x}) * (-np.log1p(-p)) ** (1 / 3.7483)
        assert lives == pytest.approx(expected, rel=1e-4)
        assert bend(ax, x, lives) < 1e-9
    limits = np.exp(7.685578 + np.array([-1, 1]) * 1.644854 * 0.277266)
    assert band_at(ax.collections[-1], use) == pytest.approx(limits, rel=1e-5)
    failed = data[data["status"] == "failed"]
    stretch = scale(**at | {stress: failed[stress]}) / scale(**failed[list(stresses)])
    assert drawn(ax, "Failed")[1] == pytest.approx((failed["hours"] * stretch).to_numpy(), rel=1e-5)
    assert collisions(ax) == []


def test_an_arrhenius_axis_is_straight_in_kelvin_and_labelled_in_celsius(ax):
    data = simulate(np.tile([10.0, 15.0, 20.0], 10)).eval("temp_c = 6 * volts")
    fit = jaxalt.fit(data, {"temp_c": "arrhenius"})
    plot.life_stress(fit, at={"temp_c": "313.15K"}, p=[0.1, 0.101, 0.102], ax=ax)
    celsius, lives = drawn(ax, "10% failed")
    assert (celsius[0], celsius[-1]) == pytest.approx((40, 120))
    assert ax.get_xlabel() == "temp_c (°C)"
    assert bend(ax, celsius, lives) < 1e-9
    scale = ax.xaxis.get_transform()
    assert np.corrcoef(scale.transform(celsius), -1 / (celsius + 273.15))[0, 1] > 1 - 1e-12
    assert scale.inverted().transform(scale.transform(celsius)) == pytest.approx(celsius)
    assert collisions(ax) == []  # of three lives that are nearly one


def test_acceleration_follows_the_power_law(bars, ax):
    plot.acceleration(bars, at=USE, ax=ax)
    volts, factor = drawn(ax, "Tested")
    assert volts.tolist() == [170, 190, 200, 210, 220]
    assert factor == pytest.approx((volts / 120) ** 9.6753, rel=1e-4)
    limits = (220 / 120) ** np.array([6.2095, 13.1412])
    assert band_at(ax.collections[0], 220) == pytest.approx(limits, rel=1e-4)
    assert collisions(ax) == []


def test_residuals_against_stress(bars, ax):
    volts, z = drawn(plot.residuals_against_stress(bars, ax=ax), "Survived")
    assert z == pytest.approx((np.log(6.48) - 53.3871 + 9.6753 * np.log(volts)) / 0.4402, abs=2e-3)
    assert drawn(ax, "Median")[1] == pytest.approx(np.log(np.log(2)), abs=1e-4)


def test_very_many_points_are_thinned_but_the_extremes_stay(ax):
    data = simulate(np.tile([10.0, 15.0, 20.0], 33_334))
    fit = jaxalt.fit(data, {"volts": "power"})
    volts, time = drawn(plot.life_stress(fit, ax=ax), "Failed")
    assert len(time) < 2000
    for level, own in data.groupby("volts")["time"]:
        shown = time[volts == level]
        assert (shown.min(), shown.max()) == pytest.approx((own.min(), own.max()), rel=0.03)
    time, fraction = drawn(plot.residuals(fit, ax=Figure().add_subplot()), "Residuals")
    assert len(time) < 2000
    assert fraction[0] == pytest.approx(0.7 / (len(data) + 0.4))
