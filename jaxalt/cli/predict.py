"""`jaxalt predict`: new questions for a saved fit."""

from typing import Annotated

from typer import Argument, Context

from jaxalt.cli import option_groups as g


@g.with_groups(use_each=None, save=None)
def predict(
    context: Context,
    file: Annotated[str, Argument(help="A fit that --save wrote.")],
    asking: g.Asking,
    bounding: g.Bounding,
    outputs: g.Outputs,
    machine: g.Machine,
) -> None:
    """Predict life from a saved fit."""
    from jaxalt.analyses.fitting import load
    from jaxalt.cli.answering import respond
    from jaxalt.cli.request import wanted

    request = bounding.options()
    for name in ("confidence", "side"):  # a kind of model may have defaults of its own
        if getattr(context.get_parameter_source(name), "name", None) == "DEFAULT":
            del request[name]
    asked = wanted(asking, request, outputs, file)
    with machine.working():
        result = respond(asked, load(file))
    result.show(outputs.json)
