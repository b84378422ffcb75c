"""`jaxalt demonstrate`: what a test with few failures or none shows."""

from typing import Annotated, Any

from typer import Option

from jaxalt.cli import option_groups as g
from jaxalt.cli import options as o


@g.with_groups(
    at_time=Annotated[g.Texts, o.takes("The reliability then, and a rate that changes.", "TIME")],
    forecast=None,
    fleet=None,
)
def demonstrate(
    file: o.File,
    *,
    stress: o.Stress = None,
    fixed: Annotated[
        g.Texts, o.takes("Each coefficient, as in temp_c=0.7, and any shape.", "NAME=VALUE")
    ] = None,
    prior: o.Prior = None,
    distribution: Annotated[
        g.Text, o.takes("[default: exponential; weibull with a shape]", "NAME")
    ] = None,
    stopped: Annotated[
        str, Option(help="What ended the test: time, or its last failure.", metavar="time|failure")
    ] = "time",
    interaction: o.Interaction = None,
    profiles: o.Profiles = None,
    by: o.By = None,
    columns: g.Columns,
    asking: g.Asking,
    confidence: Annotated[float | None, o.takes("[default: both 0.6 and 0.9]", "SHARE")] = None,
    side: Annotated[
        g.Text, o.takes("both. [default: the most for a rate, the least for a life]", "SIDE")
    ] = None,
    outputs: g.Outputs,
    source: g.Source,
    machine: g.Machine,
) -> None:
    """Bound the failure rate and life from a test with few failures or none.

    The activation energy, every other coefficient and the shape are assumed, with --fixed, or
    as a range with --prior.
    """
    from jaxalt.analyses.demonstration import demonstrating
    from jaxalt.cli.answering import refuse_saving_groups, respond
    from jaxalt.cli.request import wanted

    stresses = o.pairs(stress, "--stress", "temp_c=arrhenius")
    options: Any = columns.named() | {"fixed": o.numbers(fixed, "--fixed", "temp_c=0.7")}
    options |= {"stopped": stopped, "interactions": o.products(interaction), **o.priors(prior)}
    options |= {"profiles": profiles, "by": o.columns(by)}
    stated = {"confidence": confidence, "side": side}
    request = {name: value for name, value in stated.items() if value is not None}
    refuse_saving_groups(by, outputs)
    asked, data = wanted(asking, request, outputs, file, profiles), source.read(file)
    with machine.working():
        result = respond(asked, demonstrating.demonstrate(data, stresses, distribution, **options))
    result.show(outputs.json)
