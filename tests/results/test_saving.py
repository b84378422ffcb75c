import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxalt
from jaxalt.phrases import for_report
from jaxalt.results.predictions import study_of
from tests.inference.estimation.test_own_distribution import FRECHET
from tests.models.stacked import CASES
from tests.support import THREE_STRESSES, USE, VOLTAGE, armature, printed

KEPT = Path(__file__).parent / "saved"


def test_files_of_version_1_still_open():
    fit = jaxalt.load(KEPT / "armature_bars_v1.json")
    bounds = fit.quantile(0.01, USE, method="likelihood").iloc[0, 2:]
    assert bounds.tolist() == [printed("31.10919"), printed("1174.462")]

    # This one has a category, a fixed shape, inspections, entry ages, a ramp and a cycle.
    whole = jaxalt.load(KEPT / "every_field_v1.json")
    results = json.loads((KEPT / "every_field_v1.json").read_text())["results"]["parameters"]
    pd.testing.assert_frame_equal(
        whole.parameters, pd.DataFrame(results).T, check_names=False, rtol=1e-8
    )


@pytest.mark.parametrize("kind", ["lots", "readouts", "demonstration"])
def test_files_of_version_2_still_open(kind):
    path = KEPT / f"{kind}_v2.json"
    written = pd.DataFrame(json.loads(path.read_text())["results"]["parameters"], dtype=float).T
    found = jaxalt.load(path).parameters.replace(np.inf, np.nan)
    pd.testing.assert_frame_equal(found, written, check_names=False, rtol=1e-7)


def test_files_of_version_3_still_open():
    path, case = KEPT / "defective_v3.json", CASES["defective"]
    assert json.loads(path.read_text())["version"] == 3
    fit = jaxalt.load(path)
    highest, _ = case.maximise(fit.parameters["estimate"].to_dict(), case.simulate(seed=1))
    assert fit.log_likelihood == pytest.approx(highest, abs=1e-4)


def test_files_of_version_5_keep_a_warning_for_both_readers(tmp_path):
    fit = jaxalt.load(KEPT / "warned_v5.json")
    assert "jaxalt.fit_modes(..., mode='Mode')" in fit.warnings[0]
    assert "fit them apart with --mode Mode." in for_report(study_of(fit).table.warnings[0])
    assert fit.log_likelihood == printed("-87.717416")
    fit.save(tmp_path / "again.json")
    kept, again = (
        json.loads(p.read_text()) for p in (KEPT / "warned_v5.json", tmp_path / "again.json")
    )
    assert (again["version"], again["data"]) == (5, kept["data"])


def test_a_loaded_fit_reads_and_saves_as_the_original(tmp_path):
    data = jaxalt.example("three_stress").rename(index="unit {}".format)
    fit = jaxalt.fit(
        data, THREE_STRESSES, interactions=[("temp_k", "operation")], fixed={"volts": -1.5}
    )
    fit.save(tmp_path / "one.json")
    loaded = jaxalt.load(tmp_path / "one.json")
    assert str(loaded) == str(fit)
    pd.testing.assert_frame_equal(loaded.residuals(), fit.residuals())
    loaded.save(tmp_path / "two.json")
    assert (tmp_path / "two.json").read_text() == (tmp_path / "one.json").read_text()


def test_another_program_may_lay_the_file_out_anew(tmp_path):
    text = json.dumps(
        json.loads((KEPT / "armature_bars_v1.json").read_text()), indent=8, sort_keys=True
    )
    (tmp_path / "fit.json").write_text(text.replace("15.0,", "15,"), encoding="utf-8-sig")
    assert jaxalt.load(tmp_path / "fit.json").log_likelihood == printed("-87.717416")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: "[1]", "not a saved fit"),
        (lambda text: text.replace("6.48", "6.84", 1), "checksum does not match"),
        (lambda text: text.replace('"data"', '"date"'), "it has no 'data'"),
        (lambda text: text.replace('"version": 1', '"version": 6'), "version 6.*Upgrade"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "damaged"),
    ],
)
def test_a_damaged_or_newer_file(tmp_path, damage, message):
    (tmp_path / "fit.json").write_text(damage((KEPT / "armature_bars_v1.json").read_text()))
    with pytest.raises(jaxalt.DataError, match=message):
        jaxalt.load(tmp_path / "fit.json")


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (("data", "count", 2), -1, "row 3 has a count that is negative"),
        (("data", "count", 0), 0.5, "row 1 has a count"),
        (("data", "count", 0), None, "row 1 has a count"),
        (("data", "lower", 1), -5, "row 2 has a time that is negative"),
        (("data", "upper", 1), 1e-9, "row 2 has an upper time"),
        (("data", "upper"), [1.0], "'upper' has 1 entries"),
        (("data", "lower"), [], "'lower' is not a list with"),
        (("data", "lower"), 3, "damaged"),
        (("data", "entry", 0), 1e9, "row 1 has an entry age"),
        (("data", "rows"), [1, 2], "'rows' has 2 entries"),
        (("data", "notes"), [7], "7 where a text belongs"),
        (("data", "profile", 0), 9, "row 1 has a profile that is not listed"),
        (("data", "profile", 0), 0.5, "not a whole number"),
        (("data", "stresses"), [], "no values of the stress"),
        (("data", "stresses", 0, "values", 0), -1, "row 1 has an impossible value"),
        (("profiles",), None, "damaged"),
        (("profiles", "start", 0), 1, "segment 1 has a start or end"),
        (("profiles", "repeats"), [], "'repeats' has 0 entries"),
        (("profiles", "stresses", 0, "first", 0), -500, "segment 1 has an impossible value"),
        (("model", "kind"), "novel", "damaged"),
    ],
)
def test_wrong_content_under_a_right_checksum(tmp_path, place, value, message):
    content = inner = json.loads((KEPT / "every_field_v1.json").read_text())
    for key in place[:-1]:
        inner = inner[key]
    inner[place[-1]] = value
    parts = json.dumps([content[part] for part in ("model", "data", "profiles", "results")])
    text = json.dumps(json.loads(parts, parse_int=float), sort_keys=True, separators=(",", ":"))
    content["checksum"] = hashlib.sha256(text.encode()).hexdigest()
    (tmp_path / "fit.json").write_text(json.dumps(content))
    with pytest.raises(jaxalt.DataError, match=message):
        jaxalt.load(tmp_path / "fit.json")


def test_a_fit_is_never_saved_over_its_data(tmp_path):
    path = tmp_path / "test.csv"
    jaxalt.example("armature_bars").to_csv(path, index=False)
    before = path.read_bytes()
    with pytest.raises(jaxalt.DataError, match="is the input"):
        jaxalt.fit(jaxalt.read(path), VOLTAGE).save(path)
    assert path.read_bytes() == before


def test_a_distribution_of_ones_own_must_be_passed_again_and_be_the_same(tmp_path):
    armature(FRECHET).save(tmp_path / "fit.json")
    with pytest.raises(jaxalt.DataError, match="holds no code"):
        jaxalt.load(tmp_path / "fit.json")
    mirrored = jaxalt.Distribution(
        FRECHET.name,
        log_pdf=lambda z: FRECHET.log_pdf(-z),
        log_survival=lambda z: FRECHET.log_cdf(-z),
    )
    with pytest.raises(jaxalt.DataError, match="Pass the one that was fitted"):
        jaxalt.load(tmp_path / "fit.json", distribution=mirrored)
    assert np.isfinite(jaxalt.load(tmp_path / "fit.json", distribution=FRECHET).aic)
