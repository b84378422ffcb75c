"""The options that several commands share, and their translation into the library's arguments."""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from jaxalt.errors import DataError

if TYPE_CHECKING:
    import pandas as pd


def _text(help: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=help, metavar=metavar, show_default=False)


File = Annotated[str, Argument(help="CSV, TSV, text, Excel or Parquet; - is standard input.")]
Sheet = Annotated[str | None, _text("The sheet of a workbook.", "NAME")]
Encoding = Annotated[str | None, _text("The file's encoding, if it is in doubt.", "NAME")]
Separator = Annotated[str | None, _text("The column separator, if it is in doubt.", "CHARACTER")]
Decimal = Annotated[str | None, _text("The decimal mark, if it is in doubt.", "CHARACTER")]

Time = Annotated[list[str] | None, _text("The time; twice for the ends of an interval.", "COLUMN")]
Failed = Annotated[
    str | None, _text("A column whose 1 or true is a failure, or COLUMN=LABEL.", "COLUMN")
]
Censored = Annotated[
    str | None, _text("A column whose 1 or true is a survivor, or COLUMN=LABEL.", "COLUMN")
]
Count = Annotated[str | None, _text("The units in each row.", "COLUMN")]
Entry = Annotated[str | None, _text("The age at which the units entered.", "COLUMN")]
Failures = Annotated[
    list[str] | None, _text("The failures found at each readout; one for each mode.", "COLUMN")
]
Tested = Annotated[str | None, _text("The units on test at each readout.", "COLUMN")]
Readouts = Annotated[
    str | None, _text("What a readout's failures are: new, cumulative or batches.", "KIND")
]
Ignore = Annotated[list[str] | None, _text("A column that has no part in the fit.", "COLUMN")]

Stress = Annotated[
    list[str] | None,
    _text(
        "A stress and its relationship: linear, reciprocal, power, sqrt, arrhenius, eyring, logit, "
        "category, fatigue_limit, random_fatigue_limit or weakest_link. A unit or a baseline "
        "follows a colon, as in temp=arrhenius:C.",
        "COLUMN=RELATIONSHIP",
    ),
]
Distribution = Annotated[
    str,
    Option(help="weibull, exponential, lognormal, loglogistic, gamma or weibull3.", metavar="NAME"),
]
Interaction = Annotated[list[str] | None, _text("A product of stresses.", "COLUMN:COLUMN")]
Sigma = Annotated[list[str] | None, _text("A stress that acts on sigma.", "COLUMN=RELATIONSHIP")]
Fixed = Annotated[list[str] | None, _text("A parameter to assume, as in shape=2.", "NAME=VALUE")]
Prior = Annotated[
    list[str] | None,
    _text(
        "The range that holds a parameter with 99% belief, as in temp_c=0.5:0.8.", "NAME=LOW:HIGH"
    ),
]

Use = Annotated[
    list[str] | None, _text("A stress in normal use. Twice, to compare two values.", "COLUMN=VALUE")
]
Mission = Annotated[str | None, _text("A table of stress in time, to predict under.", "FILE")]
Percent = Annotated[
    list[str] | None,
    _text("The life by which this percentage fails; or as in 100ppm. [default: 0.1 1 10 50]", "P"),
]
AtTime = Annotated[
    list[str] | None, _text("The reliability at this time, as in 8760 or 10y.", "TIME")
]
Confidence = Annotated[float, Option(help="The confidence of the bounds.", metavar="SHARE")]
Side = Annotated[str, Option(help="both, lower or upper.", metavar="SIDE")]
Bounds = Annotated[str, Option(help="fisher, likelihood or bootstrap.", metavar="METHOD")]
Resamples = Annotated[int, Option(help="The tests that a bootstrap simulates.", metavar="N")]
Seed = Annotated[int, Option(help="The seed of the simulation.", metavar="N")]
Plan = Annotated[
    list[str] | None,
    _text(
        "How the test was run, for the bootstrap: time, failures, stop_time=T, stop_failures=R, "
        "inspections='T1 T2', or a table with a row for each cell. [default: from the data]",
        "PLAN",
    ),
]

Output = Annotated[
    str | None, _text("Write a table: .csv, .tsv, .xlsx, .parquet or .json.", "FILE")
]
Report = Annotated[str | None, _text("Write the one-page report.", "FILE.html")]
Title = Annotated[str | None, _text("The report's title.", "TEXT")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Device = Annotated[str | None, _text("cpu, gpu, or one device such as gpu:1.", "DEVICE")]
Scheduler = Annotated[str | None, _text("The address of a Dask scheduler.", "ADDRESS")]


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


def read_table(
    file: str, sheet: str | None, encoding: str | None, separator: str | None, decimal: str | None
) -> "pd.DataFrame":
    from jaxalt.tables.files.reader import read

    separator = {"\\t": "\t", "tab": "\t"}.get(separator or "", separator)
    return read(file, sheet=sheet, encoding=encoding, separator=separator, decimal=decimal)


def roles(
    time: list[str] | None,
    failed: str | None,
    censored: str | None,
    count: str | None,
    entry: str | None,
    failures: list[str] | None = None,
    tested: str | None = None,
    readouts: str | None = None,
    ignore: list[str] | None = None,
) -> dict[str, Any]:
    """The columns that were named. An empty name says that there is no such column."""
    if time and len(time) == 1 and re.fullmatch(r"\w+,\w+", time[0]):  # lower,upper
        time = time[0].split(",")
    named = {"failed": failed, "censored": censored, "count": count, "entry": entry}
    named |= {"failures": columns(failures), "tested": tested}
    found: dict[str, Any] = {key: name or False for key, name in named.items() if name is not None}
    found |= {key: value for key, value in (("readouts", readouts), ("ignore", ignore)) if value}
    return found | ({"time": time[0] if len(time) == 1 else tuple(time)} if time else {})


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


def bound_options(
    bounds: str, confidence: float, side: str, resamples: int, seed: int, plan: list[str] | None
) -> Any:
    """The options of a prediction, checked before any long work."""
    from jaxalt.inference.prediction.bound_options import read_request
    from jaxalt.tables.files.reader import read

    stated: Any = None
    if plan and len(plan) == 1 and "=" not in plan[0]:
        stated = read(plan[0]) if "." in plan[0] else plan[0]
    elif plan:
        stated = pairs(plan, "--plan", "stop_time=1000")
    options: Any = {"method": bounds, "confidence": confidence, "side": side, "plan": stated}
    options |= {"resamples": resamples, "seed": seed}
    read_request(options)
    return options
