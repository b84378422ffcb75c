import base64
import html
import os
import re
import shutil

import pytest

import jaxalt
from jaxalt.show.report import steps
from tests.show.drawing import DAY, HOSTILE_LEVELS, HOSTILE_STRESS, HOSTILE_TIME
from tests.support import PYTHON_NAME, readable

USE = {"Voltage": 120}
TITLE = "</title><script>document.title=1</script> \u202e"
QUICK = {"resamples": 200, "seed": 7}


def section(page, name):
    markup = re.search(f'<section id="{name}">(.*?)</section>', page, re.S)[1]
    return html.unescape(" ".join(re.sub("<[^>]*>", " ", markup).split()))


@pytest.fixture(scope="module")
def pages(tmp_path_factory, bars, hostile, lots):
    folder = tmp_path_factory.mktemp("pages")
    jaxalt.report(bars, folder / "bars.html", at={"Voltage": "120"}, confidence=0.975, **QUICK)
    use = {HOSTILE_STRESS: HOSTILE_LEVELS[1]}
    jaxalt.report(hostile, folder / "hostile.html", at=use, title=TITLE, **QUICK)
    jaxalt.report(lots, folder / "lots.html", at={"volts": 8})
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    """Most of a report's time goes on drawing."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def test_it_opens_with_the_life_and_its_calibrated_bound(pages, bars):
    page = (pages / "bars.html").read_text("utf-8")
    options = {"confidence": 0.975, "side": "lower", "method": "bootstrap", **QUICK}
    bound = bars.quantile(0.01, at=USE, **options)["lower"].iloc[0]
    assert section(page, "answer").startswith(
        "At Voltage = 120, the B1 life is 154.7 thousand hours; with 97.5% confidence it is at "
        f"least {bound:.4g} thousand hours."
    )
    # One side at 97.5% is the published two-sided 95% limit.
    row = f"Fisher likelihood ratio bootstrap B1 life 154.69 26.378 31.109 {bound:.5g}"
    assert row in section(page, "extrapolation")


def test_it_has_the_three_steps_and_what_repeats_it(pages):
    page = (pages / "bars.html").read_text("utf-8")
    order = "answer warnings test distribution relationship extrapolation repeat"
    assert re.findall('<section id="(.*?)"', page) == order.split()
    assert re.search("Weibull -87.717 .* Lognormal -89.519", section(page, "distribution"))
    assert "intercept 53.387 9.4614" in section(page, "relationship")
    assert "The answer depends on the relationship" in section(page, "warnings")
    for option in ("Voltage = power", "resamples 200", "seed 7", jaxalt.__version__):
        assert option in section(page, "repeat")
    assert page.count("<figure>") == 8
    assert 'class="missing"' not in page


@pytest.mark.parametrize("name", ["bars", "lots"])
def test_it_has_no_python_and_says_what_made_it(pages, name):
    text = readable((pages / f"{name}.html").read_text("utf-8"))
    text = re.sub("armature_bars|temp_c", "name", text)  # a file's, and an example's
    assert not PYTHON_NAME.findall(text) and "_" not in "".join(re.findall(r"--fixed \S+", text))
    assert re.search(
        rf"Made by jaxalt {jaxalt.__version__} from .*, with stresses: \w+ = pow", text
    )


def test_the_answer_carries_a_forecast_and_what_it_rests_on(bars, no_figures):
    page = jaxalt.report(bars, at=USE, forecast="1 y", t="10 y", **QUICK)
    answer, exponent = section(page, "answer"), bars.parameters.loc["Voltage", "estimate"]
    for passage in (
        f"the B1 life is {154.69 / 8.76:.4g} years",
        "Among the 39 units still on test, the number expected to fail within a further 1 year is",
        "Voltage was tested from 170 to 220",
        f"is {(120 / 170) ** exponent:.2g} times that at the mildest tested condition",
    ):
        assert passage in answer
    assert 'alt="The plot of the forecast"' in page


@pytest.mark.everything
def test_the_answer_carries_a_stress_for_a_life_and_a_ratio(bars, no_figures):
    page = jaxalt.report(bars, at={"Voltage": [120, 130]}, p=0.01, life=100, **QUICK)
    answer, ratio = section(page, "answer"), (130 / 120) ** bars.parameters["estimate"]["Voltage"]
    assert "gives a B1 life of 100 thousand hours is 125.5;" in answer
    assert f"at Voltage = 130 over that at Voltage = 120 is {ratio:.4g};" in answer
    assert answer.index("one-sided bootstrap") < answer.index("125.5") < answer.index("two-sided")


def test_without_use_conditions_it_says_what_to_give(bars, no_figures):
    answer = section(jaxalt.report(bars, **QUICK), "answer")
    assert answer.startswith("At the mildest tested condition, Voltage = 170, the B1 life is 5.32")
    assert "This is not the life in use" in answer
    assert "--use Voltage=" in answer


def test_a_part_that_fails_becomes_a_sentence(bars, monkeypatch, no_figures):
    def refuse(*_, **__):
        raise jaxalt.FitError("These <data> will not do.")

    monkeypatch.setattr(steps, "residuals", refuse)
    text = section(jaxalt.report(bars, at=USE, **QUICK), "distribution")
    assert "plot of the residuals cannot be given. These <data> will not do." in text


@pytest.mark.everything
def test_a_step_test_under_a_mission_that_ends(stepped, no_figures):
    mission = DAY.drop(columns="Voltage").assign(volts=[12, 10])
    page = jaxalt.report(stepped, mission=mission, p=0.5, **QUICK)
    answer = section(page, "answer")
    surviving = stepped.reliability(24, mission=mission)["estimate"].iloc[0]
    shown = re.match(r"Under the mission, the reliability at time 24 is ([\d.]+)%; with", answer)
    assert 100 - float(shown[1]) == pytest.approx(100 * (1 - surviving), rel=0.01)
    assert "The mission ends at time 24, before the B50 life." in answer
    assert "Lack of fit cannot be tested" in section(page, "relationship")
    assert section(page, "distribution").count("cannot be tested") == 1
    assert "start end volts 0 500 10 500 600 20" in section(page, "repeat")
    assert "start end volts 0 8 12 8 24 10" in section(page, "repeat")
    assert {"The plot of the profiles", "The plot of the mission"} <= set(
        re.findall('alt="(.*?)"', page)
    )


def test_an_overview_brings_out_failed_and_unusual_groups(pages):
    page = (pages / "lots.html").read_text("utf-8")
    assert "Of 12 groups, 1 has no estimate, and 1 stands apart" in section(page, "answer")
    assert "idle 0 no failures No unit failed" in section(page, "failed")
    assert "<b>$short$ B1 life" in section(page, "unusual")


def test_the_same_fit_gives_the_same_page(pages, lots):
    assert jaxalt.report(lots, at={"volts": 8}) == (pages / "lots.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": {"volts": 1}}, "no stress 'volts'"),
        ({"at": {"Voltage": [120, 130, 140]}}, "one use condition"),
        ({"at": USE, "p": 10}, "between 0 and 1"),
        ({"at": USE, "confidence": 95}, "between 0 and 1"),
        ({"at": USE, "resamples": 5}, "cannot place a bound"),
        ({"at": USE, "plan": "whenever"}, "no plan 'whenever'"),
        ({"t": 100}, "needs the conditions of use"),
    ],
)
def test_a_wrong_option_is_an_error_and_writes_nothing(bars, tmp_path, options, words):
    with pytest.raises(jaxalt.DataError, match=words):
        jaxalt.report(bars, tmp_path / "page.html", **options)
    assert list(tmp_path.iterdir()) == []


def test_it_is_never_written_over_the_data_or_the_mission(tmp_path):
    data, mission = tmp_path / "data.csv", tmp_path / "mission.csv"
    jaxalt.example("armature_bars").to_csv(data, index=False)
    DAY.to_csv(mission, index=False)
    fit = jaxalt.fit(data, {"Voltage": "power"})
    for path in (data, mission):
        before = path.read_bytes()
        with pytest.raises(jaxalt.DataError, match="would be lost"):
            jaxalt.report(fit, path, mission=mission)
        assert path.read_bytes() == before


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("no Chromium was found: install it, or name it in the variable CHROMIUM")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        started = playwright.chromium.launch(
            executable_path=program,
            args=["--disable-background-networking"],
            chromium_sandbox=not (hasattr(os, "geteuid") and os.geteuid() == 0),
        )
        yield started
        started.close()


@pytest.fixture
def tab(browser):
    opened = browser.new_page()
    yield opened
    opened.close()


@pytest.mark.parametrize("name", ["bars", "hostile", "lots"])
def test_in_a_browser_it_stands_alone_and_fits_any_screen(tab, pages, name):
    address, requests, complaints = (pages / f"{name}.html").as_uri(), [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))  # as of a blocked request
    tab.goto(address)
    for width in (1280, 375, 320):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
    widths = tab.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 3
    assert min(widths) > 500
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert complaints == []


def test_in_a_browser_markup_stays_text(tab, pages):
    tab.goto((pages / "hostile.html").as_uri())
    assert tab.title() == tab.inner_text("h1") == TITLE.replace("\u202e", "\\u202e")
    text = tab.inner_text("main")
    for hostile in (HOSTILE_STRESS, HOSTILE_TIME, *HOSTILE_LEVELS):
        assert hostile in text
    assert tab.locator("script, [onerror]").count() == 0
    sources = tab.evaluate("[...document.images].map(image => image.src)")
    drawings = "".join(base64.b64decode(source.partition(",")[2]).decode() for source in sources)
    assert "$5 to $6" in drawings
    assert "<script" not in drawings


def test_in_print_no_table_runs_off_the_paper(tab, pages):
    tab.goto((pages / "bars.html").as_uri())
    tab.emulate_media(media="print")
    tab.set_viewport_size({"width": 658, "height": 980})  # A4 within the margins
    assert tab.evaluate("document.documentElement.scrollWidth") <= 658
    assert 4 <= len(re.findall(rb"/Type /Page\b", tab.pdf(format="A4"))) <= 8
