import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import jaxalt
from jaxalt import plot
from jaxalt.show.plots.groups import draw_groups
from jaxalt.show.plots.unusual import unusual
from jaxalt.study.words import chance, number
from tests.show.drawing import (
    DAY,
    HOSTILE_LEVELS,
    HOSTILE_STRESS,
    band_at,
    collisions,
    drawn,
    simulate,
)

USE = {"Voltage": 120}


def test_reliability_follows_the_published_fit(bars, ax):
    plot.reliability(bars, at=USE, t=154.69, ax=ax)
    time, surviving = drawn(ax, "Estimate")
    assert surviving == pytest.approx(0.99 ** ((time / 154.69) ** 2.2717), abs=1e-4)
    assert surviving[[0, -1]] == pytest.approx([1, 0.1])
    assert [text.get_text() for text in ax.texts] == ["99%"]


def test_reliability_bounds_meet_the_published_limits_on_the_life(bars, ax):
    plot.reliability(bars, at=USE, until=31.10919, method="likelihood", ax=ax)
    assert band_at(ax.collections[0], 31.10919)[0] == pytest.approx(0.99, abs=1e-6)


def test_profiles_with_each_failure_at_its_stress(stepped, ax):
    plot.profiles(stepped, ax=ax)
    assert [v.tolist() for v in drawn(ax, "profile")] == [[0, 500, 500, 600], [10, 10, 20, 20]]
    time, volts = drawn(ax, "Failed")
    assert len(time) == stepped.failures
    assert volts.tolist() == np.where(time <= 500, 10, 20).tolist()


def test_a_mission_shows_its_ramps_and_cycles(bars, ax):
    plot.profiles(bars, mission=DAY.assign(repeat=True, Voltage_end=[160, None]), ax=ax)
    time, volts = drawn(ax, "profile")
    assert time[4:8].tolist() == [24, 32, 32, 48]
    assert volts.tolist() == [150, 160, 120, 120] * 3


def test_groups_are_in_order_and_the_odd_one_is_marked(lots, ax):
    plot.groups(lots, at={"volts": 8}, ax=ax)
    table = lots.quantile(0.1, at={"volts": 8}).dropna().sort_values("estimate")
    assert drawn(ax, "Estimate")[0] == pytest.approx(table["estimate"].to_numpy())
    ends = drawn(ax, "_bounds")[0].reshape(-1, 3)[:, :2]
    assert ends == pytest.approx(table[["lower", "upper"]].to_numpy())
    names = [label.get_text().replace("\\", "") for label in ax.get_yticklabels()]
    assert names == list(table.index)
    assert (names[0], drawn(ax, "Unusual")[1].tolist()) == ("<b>$short$", [1])
    assert "1 of 12 have no estimate" in ax.get_title("left")
    assert collisions(ax) == []


def test_thousands_of_groups_stay_readable(ax):
    estimate = np.random.default_rng(0).normal(size=5000)
    estimate[1234] = -9
    found = np.column_stack([estimate, np.ones(5000), estimate - 2, estimate + 2])
    draw_groups(ax, pd.RangeIndex(5000), found, False, "slope", "slope", "bounds")
    assert [text.get_text() for text in ax.texts] == ["1234"]
    assert len(drawn(ax, "_bounds")[0]) < 1500
    assert collisions(ax) == []


@pytest.mark.parametrize("between", [0.0, 3.0])
def test_ordinary_groups_are_seldom_called_unusual(between):
    rng, alarms = np.random.default_rng(1), 0
    for _ in range(300):
        error = rng.uniform(0.5, 2.0, 200)
        estimate = rng.normal(0, np.hypot(error, between))
        alarms += unusual(np.column_stack([estimate, error]), False).flagged.any()
    assert alarms <= 12


def test_precision_narrows_with_the_root_of_the_units(bars, ax):
    plan = pd.DataFrame({"Voltage": [190, 220], "units": [20, 20], "stop_time": 10.0})
    evaluation = jaxalt.planning.evaluate(bars, plan, at=USE, tests=200)
    units, factor = drawn(plot.precision(evaluation, ax), "Large-sample")
    assert factor == pytest.approx(evaluation.precision ** np.sqrt(40 / units))
    assert [v[0] for v in drawn(ax, "Simulated")] == [40, evaluation.simulated_precision]


@pytest.mark.parametrize("settings", [{}, {"text.parse_math": False, "text.usetex": True}])
@pytest.mark.parametrize("draw", [plot.probability, plot.life_stress])
def test_users_text_is_drawn_as_it_stands(hostile, draw, settings):
    with matplotlib.rc_context({"svg.fonttype": "none"} | settings):
        ax = Figure((12, 5)).add_subplot()
        draw(hostile, at={HOSTILE_STRESS: HOSTILE_LEVELS[1]}, ax=ax)
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    assert "{{ 7*7 }} &amp;amp; $5 to $6</text>" in svg.getvalue()
    assert ">_$\\frac$ " in svg.getvalue()


def test_a_plot_makes_its_own_figure_and_leaves_the_settings(bars):
    before = dict(matplotlib.rcParams)
    ax = plot.life_stress(bars, at=USE)
    assert pyplot.gca() is ax
    assert collisions(ax) == []
    pyplot.close(ax.figure)
    assert dict(matplotlib.rcParams) == before


def test_the_legend_finds_room_without_a_layout_engine(bars):
    assert collisions(plot.probability(bars, at=USE, ax=Figure().add_subplot())) == []


def test_a_doubtful_use_condition_is_warned_of(bars, ax):
    with pytest.warns(UserWarning, match="far extrapolation"):
        plot.life_stress(bars, at={"Voltage": 20}, ax=ax)


def test_bad_requests_say_why_and_leave_no_figure(bars, lots, stepped):
    unstressed = jaxalt.fit(simulate(np.full(30, 10.0)))
    for draw, words in [
        (lambda: plot.probability(lots), "pick one with"),
        (lambda: plot.probability(bars, lines="separat"), "Did you mean 'separate'"),
        (lambda: plot.life_stress(bars, "volts"), "no stress 'volts'"),
        (lambda: plot.life_stress(bars, p=5), "between 0 and 1"),
        (lambda: plot.life_stress(bars, at={"Voltage": [120, 130]}), "one use condition"),
        (lambda: plot.life_stress(unstressed), "no stress to draw"),
        (lambda: plot.acceleration(bars), "measured from use"),
        (lambda: plot.reliability(bars), "no value for 'Voltage'"),
        (lambda: plot.residuals_against_stress(stepped, "volts"), "changed during the test"),
        (lambda: plot.profiles(bars), "did not change in time"),
        (lambda: plot.groups(bars), "from fit_many"),
        (lambda: plot.groups(lots, "shap"), "Did you mean 'shape'"),
        (lambda: plot.precision(bars), "planning.evaluate"),
    ]:
        with pytest.raises(jaxalt.DataError, match=words):
            draw()
    assert pyplot.get_fignums() == []


def test_numbers_as_engineers_write_them():
    values = [154.69, 873036.9, 9999.7, 0.00250185, -2.5e12, 1e-7, 0.0, np.inf]
    texts = ["154.7", "873,000", "10,000", "0.002502", "−2.5×10¹²", "10⁻⁷", "0", "∞"]
    assert list(map(number, values)) == texts
    assert chance(0.99999912) == "99.999912%"


def test_a_forecast_has_a_bar_for_each_period(bars, ax):
    p, fleet = bars.parameters["estimate"], pd.DataFrame({"count": [1000], "Voltage": [150]})
    scale = np.exp(p["intercept"]) * 150 ** p["Voltage"]
    failed = -1000 * np.expm1(-((8.76 * np.arange(11) / scale) ** p["shape"]))
    plot.forecast(bars, "10 y", fleet, resamples=200, ax=ax)
    assert [bar.get_height() for bar in ax.patches] == pytest.approx(np.diff(failed))
    assert ax.get_xlim() == (0, 10) and ax.get_xlabel() == "Years from now"
