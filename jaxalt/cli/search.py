"""`jaxalt search`: every distribution with every relationship, best first."""

from typing import Annotated

from typer import Option

from jaxalt.cli import option_groups as g
from jaxalt.cli import options as o
from jaxalt.cli.results import Result
from jaxalt.errors import DataError


@g.with_groups()
def search(
    file: o.File,
    *,
    stress: Annotated[
        g.Texts,
        o.takes(
            "A stress. The relationships to try may follow, as in volts=power,linear.",
            "COLUMN[=RELATIONSHIPS]",
        ),
    ] = None,
    use: o.Use = None,
    distribution: Annotated[
        g.Texts,
        o.takes("One to try. [default: weibull lognormal loglogistic exponential gamma]", "NAME"),
    ] = None,
    population: Annotated[g.Texts, o.takes("Also try defective, or mixed.", "KIND")] = None,
    interaction: o.Interaction = None,
    columns: g.Columns,
    percent: Annotated[
        float, Option(help="Compare the life by which this percentage fails.", metavar="P")
    ] = 1.0,
    confidence: o.Confidence = 0.95,
    top: Annotated[
        int, Option(help="The models to print. --output and --json have all.", metavar="N", min=1)
    ] = 10,
    output: o.Output = None,
    json: o.Json = False,
    source: g.Source,
    machine: g.Machine,
) -> None:
    """Rank many models of a life test, and see how each extrapolates."""
    from jaxalt.analyses.selection.search import ranking_of
    from jaxalt.analyses.selection.search import search as rank
    from jaxalt.cli.request import wanted
    from jaxalt.tables.output import write_table

    stresses = _relationships(stress)
    asked = wanted(g.Asking(use, percent=[str(percent)]), {}, g.Outputs(output), file)
    data, (p,) = source.read(file), asked.decisions.p
    with machine.working():
        found = rank(
            data,
            stresses,
            distributions=_split(",".join(distribution)) if distribution else None,
            populations=population or (),
            at=asked.use,
            p=p,
            confidence=confidence,
            interactions=o.products(interaction),
            **columns.named(),
        )
    table = found.table.assign(**{"reason" + ("_" if "reason" in stresses else ""): found.reasons})
    if output is not None:
        write_table(table, output, inputs=asked.inputs)
    ranking = ranking_of(found, top)
    record = {
        "models": table.to_dict("records") if json else [],
        "at": ranking.use,
        "p": p,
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
