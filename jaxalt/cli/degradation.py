"""`jaxalt degradation`: life from the drift of a measured property."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxalt.cli import decisions
from jaxalt.cli import options as o
from jaxalt.cli.results import CommandRequest, Result, wanted
from jaxalt.cli.terminal import working
from jaxalt.errors import DataError

if TYPE_CHECKING:
    from jaxalt.results.fit import Fit
    from jaxalt.results.fits import Fits


def degradation(
    file: o.File,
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
    lot: Annotated[
        list[str] | None,
        Option(help="Give each batch of this column a random effect.", metavar="COLUMN"),
    ] = None,
    shelf_life: Annotated[
        bool, Option("--shelf-life", help="For a stability study: that of ICH Q1E.")
    ] = False,
    allow_boundary: Annotated[
        bool, Option("--allow-boundary", help="No drift, or no spread of units, is a result.")
    ] = False,
    use: o.Use = None,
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
    by: Annotated[
        list[str] | None, Option(help="Fit each group of this column.", metavar="COLUMN")
    ] = None,
    mission: o.Mission = None,
    percent: o.Percent = None,
    at_time: Annotated[
        list[str] | None,
        Option(help="The reliability and the median property at this age.", metavar="TIME"),
    ] = None,
    age: decisions.Age = None,
    use_each: decisions.UseEach = None,
    life: decisions.Life = None,
    find: decisions.Find = None,
    forecast: decisions.Forecast = None,
    fleet: decisions.Fleet = None,
    bounds: o.Bounds = "fisher",
    confidence: o.Confidence = 0.95,
    side: o.Side = "both",
    resamples: o.Resamples = 2000,
    seed: o.Seed = 0,
    checks: Annotated[bool, Option(help="Test the model, and rank the other paths.")] = True,
    output: o.Output = None,
    report: o.Report = None,
    title: o.Title = None,
    save: Annotated[
        str | None, Option(help="Save the fit, for jaxalt predict.", metavar="FILE.json")
    ] = None,
    json: o.Json = False,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    separator: o.Separator = None,
    decimal: o.Decimal = None,
    device: o.Device = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Predict life from how a measured property drifts to a limit."""
    from jaxalt.analyses.degradation.results import fit_degradation

    stresses = o.pairs(stress, "--stress", "temp_c=arrhenius")
    named = {"unit": o.columns(unit), "failed": failed, "censored": censored, "count": count}
    options: Any = {key: name or False for key, name in named.items() if name is not None}
    options |= {"unit": True} if repeated and not o.columns(unit) else {}
    options |= {"limit": limit, "limit_fraction": limit_fraction, "scale": scale, "path": path}
    options |= {"interactions": o.products(interaction)}
    options |= {"fixed": o.numbers(fixed, "--fixed", "intercept=0"), **o.priors(prior)}
    options |= {"time": time, "by": o.columns(by), "lot": o.columns(lot), "ignore": ignore}
    options |= {"own_start": own_start, "allow_boundary": allow_boundary or shelf_life}
    request = o.bound_options(bounds, confidence, side, resamples, seed, None)
    if by and save:
        raise DataError("--save keeps one fit. With --by, write the results with --output.")
    files = {"output": output, "report": report, "save": save}
    inputs = [file, fleet, use_each]
    asked = wanted(use, mission, percent, at_time, request, json, inputs, title, **files)
    asked = decisions.asking(
        asked, life=life, stress=find, forecast=forecast, fleet=fleet, age=age, at_each=use_each
    )
    data = o.read_table(file, sheet, encoding, separator, decimal)
    with working(device, scheduler):
        columns = _columns(measured or [], list(map(str, data.columns)))
        fitted = fit_degradation(data, stresses, measured=columns, **options)
        result = answer(asked, fitted, checks, confidence if shelf_life else None)
        if save is not None:
            fitted.save(save)
    result.show(json)


def _columns(measured: list[str], headers: list[str]) -> Any:
    """A header may itself hold an equals sign, as "t=168" does."""
    if all("=" in text and text not in headers for text in measured) and measured:
        return o.numbers(measured, "--measured", "R2=168")
    return measured[0] if len(measured) == 1 else measured or None


def answer(
    asked: CommandRequest,
    fitted: "Fit | Fits",
    checked: bool,
    shelf: float | None = None,
) -> Result:
    """What any fit is asked, and more. `shelf` is the confidence of a shelf life, if wanted."""
    from jaxalt.analyses.decisions.ratios import split_pair
    from jaxalt.analyses.degradation import listing
    from jaxalt.results.fits import Fits
    from jaxalt.results.predictions import solved_of, study_of
    from jaxalt.study.durations import read_age

    study, questions, use = study_of(fitted), asked.decisions, split_pair(fitted, asked.use)[0]
    lives, times = ([read_age(study, t) for t in each] for each in (questions.life, asked.t))
    stresses = listing.Stresses(lives, use, asked.percent or [0.5], questions.stress, asked.bounds)
    in_use = replace(asked, use=use, t=times)  # type: ignore[arg-type]
    if questions.settle_use(study, use, asked.mission):
        in_use = replace(in_use, use=None, percent=None, t=[])

    def amend_groups(found: Any) -> Any:
        found = listing.for_groups(found, stresses, in_use)
        return listing.with_shelf_lives(found, shelf) if shelf else found

    def amend(summary: Any) -> Any:
        summary = listing.with_stresses(solved_of(fitted), summary, stresses)
        summary = listing.with_shelf_life(solved_of(fitted), summary, shelf) if shelf else summary
        return listing.with_paths(solved_of(fitted), summary, in_use) if checked else summary

    return decisions.answer(
        asked, fitted, checked, amend_groups if isinstance(fitted, Fits) else amend
    )
