"""Single options that several commands share, and their text as the library's arguments."""

import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

from typer import Argument, Option

from jaxalt.errors import DataError


def takes(help: str, metavar: str) -> Any:
    return Option(help=help, metavar=metavar, show_default=False)


File = Annotated[str, Argument(help="CSV, TSV, text, Excel or Parquet; - is standard input.")]
Count = Annotated[str | None, takes("The units in each row.", "COLUMN")]
Ignore = Annotated[list[str] | None, takes("A column that has no part in the fit.", "COLUMN")]
Profiles = Annotated[str | None, takes("A table of the test's stress in time.", "FILE")]
By = Annotated[list[str] | None, takes("Answer for each group of this column.", "COLUMN")]
Lot = Annotated[list[str] | None, takes("Give each lot of this column a random effect.", "COLUMN")]

Stress = Annotated[
    list[str] | None,
    takes(
        "A stress and its relationship: linear, reciprocal, power, sqrt, arrhenius, eyring, logit, "
        "category, fatigue_limit, random_fatigue_limit or weakest_link. A unit or a baseline "
        "follows a colon, as in temp=arrhenius:C.",
        "COLUMN=RELATIONSHIP",
    ),
]
Interaction = Annotated[list[str] | None, takes("A product of stresses.", "COLUMN:COLUMN")]
Sigma = Annotated[list[str] | None, takes("A stress that acts on sigma.", "COLUMN=RELATIONSHIP")]
Fixed = Annotated[list[str] | None, takes("A parameter to assume, as in shape=2.", "NAME=VALUE")]
Prior = Annotated[
    list[str] | None,
    takes(
        "The range that holds a parameter with 99% belief, as in temp_c=0.5:0.8.", "NAME=LOW:HIGH"
    ),
]

Use = Annotated[
    list[str] | None, takes("A stress in normal use. Twice, to compare two values.", "COLUMN=VALUE")
]
Mission = Annotated[str | None, takes("A table of stress in time, to predict under.", "FILE")]
Confidence = Annotated[float, Option(help="The confidence of the bounds.", metavar="SHARE")]
Seed = Annotated[int, Option(help="The seed of the simulation.", metavar="N")]

Output = Annotated[
    str | None, takes("Write a table: .csv, .tsv, .xlsx, .parquet or .json.", "FILE")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def pairs(given: Iterable[str] | None, flag: str, example: str) -> dict[str, str]:
    """Repeated `NAME=VALUE` options as a mapping."""
    found: dict[str, str] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.rpartition("="))
        if not (name and equals and value):
            raise DataError(
                f"{flag} takes a name and a value, as in {flag} {example}, not {text!r}."
            )
        if name in found:
            raise DataError(f"{flag} gives {name!r} twice. Keep one.")
        if flag == "--use" and re.fullmatch(r"-?\d+(,\d+)+", value):
            raise DataError(
                f"--use {text} may be a list or a decimal. Give one value, with a point."
            )
        found[name] = value
    return found


def numbers(given: Iterable[str] | None, flag: str, example: str) -> dict[str, float]:
    found = {}
    for name, text in pairs(given, flag, example).items():
        try:
            found[name] = float(text)
        except ValueError:
            raise DataError(f"{flag} {name} needs a number, not {text!r}.") from None
    return found


def ranges(given: Iterable[str] | None, flag: str, example: str) -> dict[str, tuple[float, float]]:
    found = {}
    for name, text in pairs(given, flag, example).items():
        try:
            low, high = map(float, text.split(":"))
        except ValueError:
            raise DataError(
                f"{flag} {name} needs two numbers, as in {flag} {example}, not {text!r}."
            ) from None
        found[name] = low, high
    return found


def priors(given: Iterable[str] | None) -> dict[str, Any]:
    """As an option of the library, if there are any."""
    return {"prior": ranges(given, "--prior", "temp_c=0.5:0.8")} if given else {}


def fractions(percent: Sequence[str | float] | None) -> list[float] | None:
    found = []
    for text in map(str, percent or ()):
        number, whole = (
            (text[:-3], 1e6) if text.casefold().endswith("ppm") else (text.rstrip("%"), 100)
        )
        try:
            found.append(float(f"{float(number) / whole:.15g}"))
        except ValueError:
            raise DataError(f"--percent takes a number, as in 1 or 100ppm, not {text!r}.") from None
        if not 0 < found[-1] < 1:
            raise DataError(f"--percent must be between 0 and 100, not {100 * found[-1]:g}.")
    return found or None


def conditions(use: list[str] | None) -> dict[str, Any] | None:
    """A stress that is given several times has a list of values."""
    found: dict[str, list[str]] = {}
    for text in use or ():
        ((name, value),) = pairs([text], "--use", "temp_c=55").items()
        found.setdefault(name, []).append(value)
    return {name: each if len(each) > 1 else each[0] for name, each in found.items()} or None


def columns(given: list[str] | None) -> Any:
    """One column, or several that stand for their combination."""
    return given[0] if given and len(given) == 1 else given or None


def products(interaction: list[str] | None) -> list[tuple[str, ...]] | None:
    for text in interaction or ():
        if ":" not in text:
            raise DataError(
                f"--interaction takes stresses joined by a colon, as in temp:volts, not {text!r}."
            )
    return [tuple(map(str.strip, text.split(":"))) for text in interaction] if interaction else None
