"""`jaxalt demonstrate`: what a test with few failures or none shows."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxalt.cli import decisions
from jaxalt.cli import options as o
from jaxalt.cli.results import CommandRequest, Result, point_to, wanted
from jaxalt.cli.terminal import working
from jaxalt.errors import DataError

if TYPE_CHECKING:
    from jaxalt.results.fits import Fits


def demonstrate(
    file: o.File,
    stress: o.Stress = None,
    fixed: Annotated[
        list[str] | None,
        Option(help="Each coefficient, as in temp_c=0.7, and any shape.", metavar="NAME=VALUE"),
    ] = None,
    prior: o.Prior = None,
    use: o.Use = None,
    distribution: Annotated[
        str | None, Option(help="[default: exponential; weibull with a shape]", metavar="NAME")
    ] = None,
    stopped: Annotated[
        str, Option(help="What ended the test: time, or its last failure.", metavar="time|failure")
    ] = "time",
    interaction: o.Interaction = None,
    profiles: Annotated[
        str | None, Option(help="A table of the test's stress in time.", metavar="FILE")
    ] = None,
    time: o.Time = None,
    failed: o.Failed = None,
    censored: o.Censored = None,
    count: o.Count = None,
    entry: o.Entry = None,
    failures: o.Failures = None,
    tested: o.Tested = None,
    readouts: o.Readouts = None,
    ignore: o.Ignore = None,
    by: Annotated[
        list[str] | None, Option(help="Bound each group of this column.", metavar="COLUMN")
    ] = None,
    mission: o.Mission = None,
    percent: o.Percent = None,
    at_time: Annotated[
        list[str] | None,
        Option(help="The reliability at this time, and a rate that changes.", metavar="TIME"),
    ] = None,
    age: decisions.Age = None,
    use_each: decisions.UseEach = None,
    life: decisions.Life = None,
    find: decisions.Find = None,
    confidence: Annotated[
        float | None, Option(help="[default: both 0.6 and 0.9]", metavar="SHARE")
    ] = None,
    side: Annotated[
        str | None,
        Option(help="both. [default: the most for a rate, the least for a life]", metavar="SIDE"),
    ] = None,
    output: o.Output = None,
    report: o.Report = None,
    title: o.Title = None,
    save: Annotated[
        str | None, Option(help="Save the result, for jaxalt predict.", metavar="FILE.json")
    ] = None,
    json: o.Json = False,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    device: o.Device = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Bound the failure rate and life from a test with few failures or none.

    The activation energy, every other coefficient and the shape are assumed, with --fixed, or
    as a range with --prior.
    """
    from jaxalt.analyses.demonstration import demonstrating
    from jaxalt.inference.prediction.bound_options import read_request

    stresses = o.pairs(stress, "--stress", "temp_c=arrhenius")
    options: Any = o.roles(
        time, failed, censored, count, entry, failures, tested, readouts, ignore
    ) | {
        "fixed": o.numbers(fixed, "--fixed", "temp_c=0.7"),
        **o.priors(prior),
        "stopped": stopped,
        "interactions": o.products(interaction),
        "profiles": profiles,
        "by": o.columns(by),
    }
    stated = {"confidence": confidence, "side": side}
    request: Any = {name: value for name, value in stated.items() if value is not None}
    read_request(request)
    if by and save:
        raise DataError("--save keeps one result. With --by, write the results with --output.")
    files = {"output": output, "report": report, "save": save}
    request["plan"] = None
    inputs = [file, profiles, use_each]
    asked = wanted(use, mission, percent, at_time, request, json, inputs, title, **files)
    asked = decisions.asking(asked, life=life, stress=find, age=age, at_each=use_each)
    data = o.read_table(file, sheet, encoding, separator, decimal)
    with working(device, scheduler):
        shown = demonstrating.demonstrate(data, stresses, distribution, **options)
        result = _of_groups(asked, shown) if by else decisions.answer(asked, shown, checked=False)
        if save is not None:
            shown.save(save)
    result.show(json)


def _of_groups(asked: CommandRequest, fits: "Fits") -> Result:
    from jaxalt.analyses.decisions.listing import add_to_summary, columns_of, with_columns
    from jaxalt.analyses.demonstration.listing import list_groups
    from jaxalt.results.predictions import study_of

    asked, decide = decisions.settle(asked, fits)
    asked.check_conditions(fits)
    summary, table = list_groups(
        fits, asked.use, asked.p, asked.t, asked.mission, asked.bounds, asked.as_json
    )
    if (found := decide()) and asked.use is None and asked.mission is None:
        summary.opening.clear()  # which asks for conditions of use
    add_to_summary(study_of(fits), summary, found, asked.mission)
    columns = columns_of(found, len(fits))
    table = with_columns(table, columns)
    for number, record in enumerate(summary.record.get("groups", ())):
        record["predictions"] += [each.record(number, {}) for each in columns]
    if asked.output is not None:
        asked.write(fits, table, summary.record["bounds"])
    asked.write_report(fits)
    sections = summary.sections(point_to(summary.warnings))
    return Result.of(sections, summary.record, summary.warnings, len(fits.reasons) < len(fits))
