"""`jaxalt fit`: one test, or one for each group."""

import os
from typing import Annotated, Any

from typer import Option

from jaxalt.cli import decisions, modes
from jaxalt.cli import options as o
from jaxalt.cli.results import wanted
from jaxalt.cli.terminal import show_json, show_warnings, working
from jaxalt.errors import DataError


def fit(
    file: o.File,
    stress: o.Stress = None,
    use: o.Use = None,
    distribution: modes.Distributions = None,
    interaction: o.Interaction = None,
    sigma: o.Sigma = None,
    fixed: o.Fixed = None,
    prior: o.Prior = None,
    threshold: Annotated[
        str, Option(help="For weibull3: likelihood or first_failure.", metavar="METHOD")
    ] = "likelihood",
    population: Annotated[
        list[str] | None, Option(help="defective, mixed or mixed:separate.", metavar="KIND")
    ] = None,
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
        list[str] | None, Option(help="Fit each group of this column.", metavar="COLUMN")
    ] = None,
    lot: Annotated[
        list[str] | None,
        Option(help="Give each lot of this column a random effect.", metavar="COLUMN"),
    ] = None,
    mode: modes.Mode = None,
    unit: modes.Unit = None,
    without: modes.Without = None,
    mission: o.Mission = None,
    percent: o.Percent = None,
    at_time: o.AtTime = None,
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
    plan: o.Plan = None,
    checks: Annotated[bool, Option(help="Test the model against the data.")] = True,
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
    """Fit a life test, and predict life in use.

    A folder of Parquet files is fitted part by part, with --by and a folder as --output.
    """
    from jaxalt.analyses import fitting
    from jaxalt.analyses.modes.results import fit_modes

    options: Any = o.roles(time, failed, censored, count, entry, failures, tested, readouts, ignore)
    if mode is None and len(failures or ()) > 1:
        mode = "mode"
    options |= modes.read_model(
        mode, unit, without, stress, distribution, interaction, sigma, fixed, prior
    )
    options |= {"threshold": threshold, "profiles": profiles}
    options |= {"population": modes.read_population(population, mode)} if population else {}
    options |= {"lot": o.columns(lot)} if lot else {}
    request = o.bound_options(bounds, confidence, side, resamples, seed, plan)
    if by and save:
        raise DataError("--save keeps one fit. With --by, write the results with --output.")
    groups = o.columns(by)
    questions = {"life": life, "stress": find, "forecast": forecast, "fleet": fleet}
    questions |= {"age": age, "at_each": use_each}
    if os.path.isdir(file) and groups:
        if mode is not None:
            raise DataError("--mode is not available for a folder of Parquet files. Give one file.")
        if output is None or report is not None:
            raise DataError(
                "A folder of Parquet files needs a folder as --output, and has no report."
            )
        asked = wanted(use, mission, percent, at_time, request, json, [])
        options |= {"at": asked.use, "mission": asked.mission, "t": asked.t, **questions}
        options["p"] = asked.percent or ([0.5] if life else asked.p)
        with working(device, scheduler):
            from jaxalt.analyses.bulk.parquet import fit_parquet

            done = fit_parquet(file, by=groups, output=output, **options, **request)
        show_json(done._asdict()) if json else print(done)
        show_warnings(done.warnings)
        return

    files = {"output": output, "report": report, "save": save}
    inputs = [file, profiles, fleet, use_each]
    asked = wanted(use, mission, percent, at_time, request, json, inputs, title, **files)
    asked = decisions.asking(asked, **questions)
    data = o.read_table(file, sheet, encoding, separator, decimal)
    with working(device, scheduler):
        one, many = (fitting.fit, fitting.fit_many) if mode is None else (fit_modes, fit_modes)
        fitted: Any = many(data, by=groups, **options) if groups else one(data, **options)
        result = decisions.answer(asked, fitted, checks)
        if save is not None:
            fitted.save(save)
    result.show(json)
