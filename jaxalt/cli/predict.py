"""`jaxalt predict`: new questions for a saved fit."""

from typing import Annotated

from typer import Argument, Context

from jaxalt.cli import decisions, degradation
from jaxalt.cli import options as o
from jaxalt.cli.results import wanted
from jaxalt.cli.terminal import working


def predict(
    context: Context,
    file: Annotated[str, Argument(help="A fit that --save wrote.")],
    use: o.Use = None,
    mission: o.Mission = None,
    percent: o.Percent = None,
    at_time: o.AtTime = None,
    age: decisions.Age = None,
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
    output: o.Output = None,
    report: o.Report = None,
    title: o.Title = None,
    json: o.Json = False,
    device: o.Device = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Predict life from a saved fit."""
    from jaxalt.analyses.fitting import load
    from jaxalt.results.predictions import study_of

    request = o.bound_options(bounds, confidence, side, resamples, seed, plan)
    for name in ("confidence", "side"):  # a kind of model may have defaults of its own
        if getattr(context.get_parameter_source(name), "name", None) == "DEFAULT":
            del request[name]
    asked = wanted(
        use,
        mission,
        percent,
        at_time,
        request,
        json,
        [file, fleet],
        title,
        output=output,
        report=report,
    )
    asked = decisions.asking(asked, life=life, stress=find, forecast=forecast, fleet=fleet, age=age)
    with working(device, scheduler):
        fit = load(file)
        kind = degradation if study_of(fit).specification.kind == "degradation" else decisions
        result = kind.answer(asked, fit, checked=False)
    result.show(json)
