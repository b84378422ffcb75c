import json
import shutil

import pandas as pd
import pytest

from jaxalt.tables.files.examples import example_path
from tests.cli.support import command
from tests.support import printed

SEARCH = "search bars.csv --distribution weibull"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    shutil.copy(example_path("armature_bars"), tmp_path / "bars.csv")
    monkeypatch.chdir(tmp_path)


def test_the_best_are_printed_and_all_are_written():
    ran = command(f"{SEARCH} --stress Voltage --use Voltage=120 --top 2 --output all.csv")
    assert ran.status == 0
    assert "The best 2 of 3 models" in ran.out
    assert "B1 life at Voltage = 120" in ran.out
    assert "extrapolate differently" in ran.err
    assert set(pd.read_csv("all.csv")["Voltage"]) == {"linear", "power", "reciprocal"}


def test_json_has_every_model_and_why_one_failed():
    ran = command(f"{SEARCH} --stress Voltage=logit,power --use Voltage=120 --percent 5 --json")
    record = json.loads(ran.out)
    best, failed = record["models"]
    assert (best["log_likelihood"], best["life"]) == (printed("-87.717416"), printed("317.01"))
    assert (failed["status"], failed["aicc"]) == ("bad_data", None)
    assert "outside the domain" in failed["reason"]
    assert (record["at"], record["p"]) == ({"Voltage": 120}, 0.05)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("--stress Voltage=", 2, "volts=power,linear"),
        ("--stress Voltage --stress Voltage=power", 2, "twice"),
        ("--stress Voltage=powr", 2, "Did you mean 'power'"),
        ("--stress Voltage --output bars.csv", 2, "bars.csv"),
        ("--stress Voltage --confidence 95", 2, "confidence"),
        ("--stress Voltage=category", 3, "No unit failed at Voltage = 170"),
    ],
)
def test_what_goes_wrong_is_said(words, status, message):
    ran = command(f"{SEARCH} {words}")
    assert (ran.status, ran.out) == (status, "")
    assert message in ran.err
