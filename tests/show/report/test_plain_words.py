"""The library's messages as the reader of a report gets them."""

import shlex

import pandas as pd
import pytest

import jaxalt
from jaxalt.show.report.plain_words import PlainWords


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("Assume it with fixed={'lot_sigma': …} (--fixed).", "Assume it with --fixed lot_sigma=…."),
        ("Pass own_start=True (--own-start).", "Pass --own-start."),
        ("Give at= (--use 'Load (MPa)=…'), or not.", "Give --use 'Load (MPa)=…', or not."),
        ("Pass unit=True (--repeated).", "Pass --repeated."),
        ("If so, pass count='n 1' (--count).", "If so, pass --count 'n 1'."),
        ("Use method='likelihood', or stop.", "Use --bounds likelihood, or stop."),
        ("Leave lot= out, or population= (--population).", "Leave --lot out, or --population."),
        ("Use jaxalt.demonstrate (jaxalt demonstrate).", "Use jaxalt demonstrate."),
        ("It is so. compare_paths() shows it.", "It is so. The ranking of paths shows it."),
        ("So lot_sigma is 0: no_failures.", "So lot sigma is 0: no failures."),
    ],
)
def test_code_becomes_flags_and_words(message, plain):
    assert PlainWords()(message) == plain


def test_the_users_own_text_stays():
    text = "At temp_c = 5, ln(temp_c) of f() and lot= in column 'a_b' is the unit's own t=168."
    assert PlainWords(["temp_c", "f()", "lot="])(text) == text


def test_advice_with_a_users_name_is_one_argument_of_the_command():
    test = pd.DataFrame({"hours": [1000], "failed": [0], "count": [77], "Oven (C)": [125]})
    with pytest.raises(jaxalt.DataError) as refusal:
        jaxalt.demonstrate(test, {"Oven (C)": "arrhenius"})
    flag = PlainWords()(str(refusal.value)).split("Assume it with ")[1].split(", or")[0]
    assert shlex.split(flag) == ["--fixed", "Oven (C)=…"]
