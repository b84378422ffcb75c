"""`jaxalt search`: every distribution with every relationship, best first."""

from typing import Annotated

from typer import Option

from jaxalt.cli import options as o
from jaxalt.cli.results import Result, wanted
from jaxalt.cli.terminal import working
from jaxalt.errors import DataError

Stress = Annotated[
    list[str] | None,
    Option(
        help="A stress. The relationships to try may follow, as in volts=power,linear.",
        metavar="COLUMN[=RELATIONSHIPS]",
        show_default=False,
    ),
]
Distributions = Annotated[
    list[str] | None,
    Option(
        help="A distribution to try. [default: weibull lognormal loglogistic exponential gamma]",
        metavar="NAME",
        show_default=False,
    ),
]


def search(
    file: o.File,
    stress: Stress = None,
    use: o.Use = None,
    distribution: Distributions = None,
    population: Annotated[
        list[str] | None, Option(help="Also try defective, or mixed.", metavar="KIND")
    ] = None,
    interaction: o.Interaction = None,
    time: o.Time = None,
    failed: o.Failed = None,
    censored: o.Censored = None,
    count: o.Count = None,
    entry: o.Entry = None,
    failures: o.Failures = None,
    tested: o.Tested = None,
    readouts: o.Readouts = None,
    ignore: o.Ignore = None,
    percent: Annotated[
        float, Option(help="Compare the life by which this percentage fails.", metavar="P")
    ] = 1.0,
    confidence: o.Confidence = 0.95,
    top: Annotated[
        int, Option(help="The models to print. --output and --json have all.", metavar="N", min=1)
    ] = 10,
    output: o.Output = None,
    json: o.Json = False,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    device: o.Device = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Rank many models of a life test, and see how each extrapolates."""
    from jaxalt.analyses.selection.search import ranking_of
    from jaxalt.analyses.selection.search import search as rank
    from jaxalt.tables.output import write_table

    stresses = _relationships(stress)
    asked = wanted(use, None, [percent], None, {"plan": None}, json, [file], output=output)
    data = o.read_table(file, sheet, encoding, separator, decimal)
    with working(device, scheduler):
        found = rank(
            data,
            stresses,
            distributions=_split(",".join(distribution)) if distribution else None,
            populations=population or (),
            at=asked.use,
            p=asked.p[0],
            confidence=confidence,
            interactions=o.products(interaction),
            **o.roles(time, failed, censored, count, entry, failures, tested, readouts, ignore),
        )
    table = found.table.assign(**{"reason" + ("_" if "reason" in stresses else ""): found.reasons})
    if output is not None:
        write_table(table, output, inputs=asked.inputs)
    ranking = ranking_of(found, top)
    record = {
        "models": table.to_dict("records") if json else [],
        "at": ranking.use,
        "p": asked.p[0],
        "confidence": confidence,
    }
    Result(ranking.sections, record, list(found.warnings)).show(json)


def _relationships(given: list[str] | None) -> dict[str, list[str] | None]:
    found: dict[str, list[str] | None] = {}
    for text in given or ():
        name, equals, listed = (part.strip() for part in text.partition("="))
        if not name or (equals and not _split(listed)):
            raise DataError(
                "--stress takes a column, or a column and its relationships, as in --stress "
                f"volts=power,linear, not {text!r}."
            )
        if name in found:
            raise DataError(f"--stress gives {name!r} twice. Join its relationships with commas.")
        found[name] = _split(listed) or None
    return found


def _split(listed: str) -> list[str]:
    return [part.strip() for part in listed.split(",") if part.strip()]
