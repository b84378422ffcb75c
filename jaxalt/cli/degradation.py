"""`jaxalt degradation`: life from the drift of a measured property."""

from typing import Annotated, Any

from typer import Option

from jaxalt.cli import option_groups as g
from jaxalt.cli import options as o


@g.with_groups(
    at_time=Annotated[g.Texts, o.takes("The reliability and median property at this age.", "TIME")],
    plan=None,
)
def degradation(
    file: o.File,
    *,
    stress: o.Stress = None,
    measured: Annotated[
        list[str] | None,
        Option(
            help="The readings. With a column for each age, give each, or each as COLUMN=AGE.",
            metavar="COLUMN",
        ),
    ] = None,
    limit: Annotated[
        float | None, Option(help="The value at which a unit has failed.", metavar="VALUE")
    ] = None,
    limit_fraction: Annotated[
        float | None, Option(help="Or that value over the value when new.", metavar="SHARE")
    ] = None,
    scale: Annotated[str, Option(help="linear or log.", metavar="NAME")] = "linear",
    path: Annotated[
        str, Option(help="In time: linear, sqrt, power or plateau.", metavar="NAME")
    ] = "linear",
    unit: Annotated[
        list[str] | None,
        Option(help="The unit that was read, for repeated readings.", metavar="COLUMN"),
    ] = None,
    repeated: Annotated[
        bool, Option("--repeated", help="With a column for each age: a row is one unit.")
    ] = False,
    own_start: Annotated[
        bool, Option("--own-start", help="Repeated units differ when new.")
    ] = False,
    lot: o.Lot = None,
    shelf_life: Annotated[
        bool, Option("--shelf-life", help="For a stability study: that of ICH Q1E.")
    ] = False,
    allow_boundary: Annotated[
        bool, Option("--allow-boundary", help="No drift, or no spread of units, is a result.")
    ] = False,
    interaction: o.Interaction = None,
    fixed: Annotated[
        list[str] | None,
        Option(help="A parameter to assume, as in intercept=0.", metavar="NAME=VALUE"),
    ] = None,
    prior: o.Prior = None,
    time: Annotated[str | None, Option(help="The age at a reading.", metavar="COLUMN")] = None,
    failed: Annotated[
        str | None, Option(help="A column whose 1 or true is an exact reading.", metavar="COLUMN")
    ] = None,
    censored: Annotated[
        str | None, Option(help="One whose 1 or true is a lower bound.", metavar="COLUMN")
    ] = None,
    count: o.Count = None,
    ignore: o.Ignore = None,
    by: o.By = None,
    asking: g.Asking,
    bounding: g.Bounding,
    checks: Annotated[bool, Option(help="Test the model, and rank the other paths.")] = True,
    outputs: g.Outputs,
    source: g.Source,
    machine: g.Machine,
) -> None:
    """Predict life from how a measured property drifts to a limit."""
    from jaxalt.analyses.degradation import listing
    from jaxalt.analyses.degradation.results import fit_degradation
    from jaxalt.cli.answering import refuse_saving_groups, respond
    from jaxalt.cli.request import wanted
    from jaxalt.results.predictions import solved_of

    def amend(found: Any, new: Any) -> Any:
        if by:
            found = listing.with_properties(found, new)
            return listing.with_shelf_lives(found, bounding.confidence) if shelf_life else found
        if shelf_life:
            listing.add_shelf_life(solved_of(fitted), found, bounding.confidence)
        if checks:
            listing.add_paths(solved_of(fitted), found, new)
        return found

    stresses = o.pairs(stress, "--stress", "temp_c=arrhenius")
    named = {"unit": o.columns(unit), "failed": failed, "censored": censored, "count": count}
    options: Any = {key: name or False for key, name in named.items() if name is not None}
    options |= {"unit": True} if repeated and not o.columns(unit) else {}
    options |= {"limit": limit, "limit_fraction": limit_fraction, "scale": scale, "path": path}
    options |= {"interactions": o.products(interaction)}
    options |= {"fixed": o.numbers(fixed, "--fixed", "intercept=0"), **o.priors(prior)}
    options |= {"time": time, "by": o.columns(by), "lot": o.columns(lot), "ignore": ignore}
    options |= {"own_start": own_start, "allow_boundary": allow_boundary or shelf_life}
    refuse_saving_groups(by, outputs)
    asked, data = wanted(asking, bounding.options(), outputs, file), source.read(file)
    with machine.working():
        columns = _columns(measured or [], list(map(str, data.columns)))
        fitted = fit_degradation(data, stresses, measured=columns, **options)
        result = respond(asked, fitted, checks, amend)
    result.show(outputs.json)


def _columns(measured: list[str], headers: list[str]) -> Any:
    """A header may itself hold an equals sign, as "t=168" does."""
    if all("=" in text and text not in headers for text in measured) and measured:
        return o.numbers(measured, "--measured", "R2=168")
    return measured[0] if len(measured) == 1 else measured or None
