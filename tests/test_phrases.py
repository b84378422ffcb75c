"""Messages name options and functions in Python for a programmer, and as flags in a report."""

import ast
import pickle
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import typer

import jaxalt
from jaxalt.cli import app
from jaxalt.phrases import for_report, joined, option, phrase
from tests.support import PYTHON_NAME

PACKAGE = Path(jaxalt.__file__).parent
REPORTED = "inference results analyses/degradation analyses/demonstration analyses/modes"
REPORTED += " analyses/decisions tables/checks show/report"


@pytest.mark.parametrize(
    ("template", "in_python", "in_report"),
    [
        ("{lot=}", "lot= (--lot)", "--lot"),
        (
            "{fixed=lot_sigma}",
            "fixed={'lot_sigma': …} (--fixed lot_sigma=…)",
            "--fixed lot_sigma=…",
        ),
        ("{own_start=True}", "own_start=True (--own-start)", "--own-start"),
        ("{unit=True}", "unit=True (--repeated)", "--repeated"),
        ("{unit=False}", "unit=False (--unit '')", "--unit ''"),
        ("{method=bootstrap}", "method='bootstrap' (--bounds bootstrap)", "--bounds bootstrap"),
        ("{jaxalt.demonstrate}", "jaxalt.demonstrate (jaxalt demonstrate)", "jaxalt demonstrate"),
        ("{compare_paths()}", "compare_paths()", "the ranking of paths"),
        ("{lot_sigma}", "lot_sigma", "lot sigma"),
    ],
)
def test_a_name_has_a_wording_for_each_reader(template, in_python, in_report):
    assert (phrase(template), for_report(phrase(template))) == (in_python, in_report)


def test_both_wordings_last_through_joining_errors_and_pickling():
    error = jaxalt.DataError(joined(["Pass", "", option("count", "n 1")]) + ".")
    text = pickle.loads(pickle.dumps("No. " + phrase("{}", error)))
    assert text == "No. Pass count='n 1' (--count 'n 1')."
    assert for_report(text) == "No. Pass --count 'n 1'."


def test_the_users_own_text_stays():
    own = "temp_c {lot=} {} f() lot_sigma"
    assert for_report(phrase("In {}, give {lot=}.", own)) == f"In {own}, give --lot."


def test_advice_with_a_users_name_is_one_argument_of_the_command():
    test = pd.DataFrame({"hours": [700, 900, 1000], "Oven (C)": 125})
    with pytest.raises(jaxalt.FitError) as refusal:
        jaxalt.fit(test, {"Oven (C)": "arrhenius"})
    flag = for_report(refusal.value).split("coefficient with ")[1].split(" or as")[0]
    assert shlex.split(flag) == ["--fixed", "Oven (C)=…"]


def test_so_is_a_demonstrations():
    test = pd.DataFrame({"hours": [1000], "failed": [0], "count": [77], "Oven (C)": [125]})
    with pytest.raises(jaxalt.DataError) as refusal:
        jaxalt.demonstrate(test, {"Oven (C)": "arrhenius"})
    flag = str(refusal.value).split("…} (")[1].split("), or")[0]
    assert shlex.split(flag) == ["--fixed", "Oven (C)=…"]


def calls_of(tree, *names):
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in calls if getattr(call.func, "id", None) in names]


def test_every_template_is_a_literal_and_names_real_flags():
    """A user's braces in a template would be read as fields."""
    commands = typer.main.get_command(app).commands.values()
    known = {flag for command in commands for each in command.params for flag in each.opts}
    trees = [ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")]
    calls = [call for tree in trees for call in calls_of(tree, "phrase")]
    assert calls
    for call in calls:
        template, *values = call.args
        text = for_report(phrase(ast.literal_eval(template), *[1.0] * len(values)))
        assert set(re.findall(r"--[\w-]+", text)) <= known, text
        assert not PYTHON_NAME.search(text), text


def test_what_a_report_may_say_names_no_python_outside_a_phrase():
    """An error goes to the programmer, and a docstring nowhere."""
    bare = []
    for path in (p for folder in REPORTED.split() for p in (PACKAGE / folder).rglob("*.py")):
        tree = ast.parse(path.read_text("utf-8"))
        apart = [node for node in ast.walk(tree) if isinstance(node, ast.Raise)]
        apart += [n for n in ast.walk(tree) if isinstance(n, ast.Expr) and is_text(n.value)]
        apart += [call.args[0] for call in calls_of(tree, "phrase", "Phrase")]
        skipped = {node for each in apart for node in ast.walk(each)}
        texts = (node.value for node in ast.walk(tree) if is_text(node) and node not in skipped)
        bare += [text for text in texts if " " in text and PYTHON_NAME.search(text)]
    assert bare == []


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)
