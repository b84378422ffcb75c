import json
import os
import pty
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxalt
from jaxalt.cli.results import Result
from jaxalt.findings import Finding
from tests.cli.support import command
from tests.support import lots, printed

FIT = "fit bars.csv --stress Voltage=power --use Voltage=120"


@pytest.fixture(autouse=True)
def _in_a_folder_with_an_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bars.csv").write_text(command("example armature_bars").out)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_main_job():
    ran = command(f"{FIT} --percent 1 --percent 5 --at-time 100")
    text = " ".join(ran.out.split())
    assert (ran.status, ran.err) == (0, "")
    assert "B1 life 154.69 139.61 26.378 907.2" in text and "B5 life 317.01" in text
    assert "reliability at 100" in text and "Acceleration factor" in text


def test_json_is_one_strict_object():
    found = strict(
        command(f"{FIT} --percent 1 --bounds likelihood --side lower --confidence 0.975 --json").out
    )
    assert found["parameters"]["shape"]["estimate"] == printed("2.2717")
    assert found["log_likelihood"] == printed("-87.717416")
    assert (found["failures"], found["censored"], found["warnings"]) == (36, 39, [])
    life = found["predictions"][0]
    assert (life["quantity"], life["p"], life["at"]) == ("quantile", 0.01, {"Voltage": 120})
    assert (life["lower"], life["upper"]) == (printed("31.10919"), None)


def test_a_saved_fit_predicts_the_same_bootstrap_bounds():
    asked = "--percent 1 --bounds bootstrap --resamples 200 --seed 3 --plan stop_time=7 --json"
    first = strict(command(f"{FIT} {asked} --save fit.json --output results.csv").out)
    again = strict(command(f"predict fit.json --use Voltage=120 {asked}").out)
    assert again["predictions"] == first["predictions"]
    assert first["bounds"]["plan"] == "Each of the 5 cells was stopped at time 7."
    table = pd.read_csv("results.csv").set_index("quantity")
    assert table.loc["quantile", "lower"] == pytest.approx(first["predictions"][0]["lower"])


def test_model_options_reach_the_library():
    words = (
        "--interaction Voltage:Voltage --fixed sigma=0.5 --distribution lognormal --censored Censor"
    )
    found = strict(command(f"{FIT} {words} --time Hours --count Count --no-checks --json").out)
    options = {"interactions": [("Voltage", "Voltage")], "fixed": {"sigma": 0.5}}
    fit = jaxalt.fit("bars.csv", {"Voltage": "power"}, "lognormal", **options)
    assert found["parameters"] == fit.parameters.to_dict("index")


def test_profiles_and_a_mission(public, tmp_path):
    (tmp_path / "day.csv").write_text("start,end,temp_k,repeat\n0,8,330,true\n8,24,293,true\n")
    words = (
        f"--stress temp_k=arrhenius --profiles {public}/solar_step_profile.csv --mission day.csv"
    )
    ran = command(f"fit {public}/solar_step.csv {words}")
    assert "0.36185" in ran.out and "Life under the mission" in ran.out


def test_groups_go_on_past_one_without_an_estimate():
    ran = command("fit bars.csv --by Voltage --percent 1 --output levels.csv")
    assert ran.status == 0 and "170: No unit failed" in ran.out and "1 of 5 groups" in ran.err
    table = pd.read_csv("levels.csv", index_col="Voltage")
    assert table.loc[190, ["B1", "B1_lower"]].tolist() == [printed("1.73471"), printed("0.39387")]
    groups = strict(command("fit bars.csv --by Voltage --json").out)["groups"]
    assert [group["status"] for group in groups] == ["no_failures"] + ["ok"] * 4
    assert groups[1]["parameters"]["shape"]["upper"] == printed("7.0547")


def test_a_folder_of_parquet():
    lots(3, 30).to_parquet("data", partition_cols=["lot"], index=False)
    ran = command("fit data --stress volts=power --use volts=8 --percent 10 --by lot --output out")
    assert ran.status == 0 and "3 groups (3 ok)" in ran.out
    assert pd.read_parquet("out")["B10"].notna().all()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("fit nothing.csv", 2, "There is no file"),
        ("fit bars.csv --stress Voltage", 2, "--stress takes a name and a value"),
        ("fit bars.csv --stress Volts=power", 2, "Did you mean 'Voltage'"),
        (f"{FIT},150", 2, "a list or a decimal"),
        (f"{FIT} --percent 100", 2, "between 0 and 100"),
        (f"{FIT} --confidence high", 2, "--confidence"),
        (f"{FIT} --device tpu", 2, "no 'tpu' device"),
        (f"{FIT} --output bars.csv", 2, "is the input"),
        (f"{FIT} --save a.json --output a.json", 2, "both name"),
        (f"{FIT} --report missing/page.html", 2, "no folder"),
        ("fit bars.csv --stress Voltage=power --percent 1", 2, "--use"),
        ("predict bars.csv", 2, "not a saved fit"),
        ("example armature", 2, "Did you mean 'armature_bars'"),
        ("fit bars.csv --stress Voltage=category", 3, "No unit failed at Voltage = 170"),
        ("fit bars.csv --stress Voltage=power --by Voltage", 3, "None of the groups"),
    ],
)
def test_errors_have_their_status_and_no_traceback(words, status, message):
    ran = command(words)
    assert ran.status == status and message in ran.err
    assert jaxalt.read("bars.csv").equals(jaxalt.example("armature_bars"))


def test_users_text_stays_text():
    labels = {"normal": "[red]x\x1b[2J", "accelerated": "=1+1"}
    jaxalt.example("metal_parts").replace(labels).to_csv("parts.csv", index=False)
    ran = command("fit parts.csv --by condition --output out.csv")
    assert "[red]x\\x1b[2J" in ran.out and "\x1b" not in ran.out + ran.err
    assert "'=1+1" in pd.read_csv("out.csv")["condition"].tolist()


def test_warnings_go_to_standard_error_once():
    ran = command("fit bars.csv --stress Voltage=power --use Voltage=12 --json")
    assert ran.err.count("far extrapolation") == 1
    assert "far extrapolation" in strict(ran.out)["warnings"][0]
    ran = command("fit bars.csv --stress Voltage=power --use Voltage=12")
    assert "Read the warning before" in ran.out
    assert (ran.out + ran.err).count("far extrapolation") == ran.err.count("far extrapolation") == 1


def test_a_failed_check_is_printed_once():
    random = np.random.default_rng(0)
    hours = np.append(random.weibull(8, 60), 100 * random.weibull(8, 60))
    pd.DataFrame({"hours": hours}).to_csv("two.csv", index=False)
    ran = command("fit two.csv --resamples 99")
    assert ran.out.splitlines()[1].startswith("The model failed a check. Read the ")
    assert ran.err.count("does not fit the data") == 1 and "does not fit the data" not in ran.out


def test_a_bootstrap_bound_is_not_told_to_use_the_bootstrap():
    advice = "Until then, use the bootstrap."
    findings = [Finding("very_few_lots", "4 lots are few.", advice).about("Mode 'a'")]
    for method, rest in (("fisher", f" {advice}"), ("bootstrap", "")):
        result = Result.of([], {"bounds": {"method": method}}, findings)
        assert result.warnings == [f"Mode 'a': 4 lots are few.{rest}"]


def test_help_imports_neither_jax_nor_pandas():
    words = [sys.executable, "-X", "importtime", "-m", "jaxalt", "fit", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--stress" in done.stdout and "typer" in imported
    assert not imported & {"jax", "pandas"}


def test_standard_input_and_a_progress_bar_on_a_terminal():
    program = "from jaxalt.cli import main, terminal; terminal._PATIENCE = 0; main()"
    ours, theirs = pty.openpty()
    with open("bars.csv") as data:
        words = [sys.executable, "-c", program, "fit", "-", "--by", "Voltage", "--json"]
        environment = os.environ | {"TERM": "xterm"}
        done = subprocess.run(
            words, stdin=data, stdout=subprocess.PIPE, stderr=theirs, env=environment, timeout=200
        )
    shown = os.read(ours, 1 << 16).decode()
    os.close(ours), os.close(theirs)
    assert "Fitting" in shown and len(strict(done.stdout)["groups"]) == 5
