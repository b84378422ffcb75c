"""`jaxalt fit`: one test, or one for each group."""

import os
from typing import Annotated, Any

from typer import Option

from jaxalt.cli import modes
from jaxalt.cli import option_groups as g
from jaxalt.cli import options as o
from jaxalt.cli.terminal import show_json, show_warnings
from jaxalt.errors import DataError


@g.with_groups()
def fit(
    file: o.File,
    *,
    model: modes.Model,
    threshold: Annotated[
        str, Option(help="For weibull3: likelihood or first_failure.", metavar="METHOD")
    ] = "likelihood",
    profiles: o.Profiles = None,
    lot: o.Lot = None,
    by: o.By = None,
    columns: g.Columns,
    asking: g.Asking,
    bounding: g.Bounding,
    checks: Annotated[bool, Option(help="Test the model against the data.")] = True,
    outputs: g.Outputs,
    source: g.Source,
    machine: g.Machine,
) -> None:
    """Fit a life test, and predict life in use.

    A folder of Parquet files is fitted part by part, with --by and a folder as --output.
    """
    from jaxalt.analyses import fitting
    from jaxalt.analyses.modes.results import fit_modes
    from jaxalt.cli.answering import refuse_saving_groups, respond
    from jaxalt.cli.request import wanted
    from jaxalt.results.summary import FRACTIONS

    if model.mode is None and len(columns.failures or ()) > 1:
        model.mode = "mode"
    options: Any = columns.named() | model.arguments()
    options |= {"threshold": threshold, "profiles": profiles}
    options |= {"lot": o.columns(lot)} if lot else {}
    options |= {"by": o.columns(by)} if by else {}
    refuse_saving_groups(by, outputs)
    if os.path.isdir(file) and by:
        from jaxalt.analyses.bulk.parquet import fit_parquet

        if model.mode is not None:
            raise DataError("--mode is not available for a folder of Parquet files. Give one file.")
        if outputs.output is None or outputs.report is not None:
            raise DataError(
                "A folder of Parquet files needs a folder as --output, and has no report."
            )
        asked = wanted(asking, bounding.options(), g.Outputs())
        options |= {"at": asked.use, "mission": asked.mission, **asked.decisions.options}
        options |= {"p": asked.decisions.p or ([0.5] if asking.life else list(FRACTIONS))}
        options |= {"t": asked.decisions.t, **asked.bounds}
        with machine.working():
            done = fit_parquet(file, output=outputs.output, **options)
        show_json(done._asdict()) if outputs.json else print(done)
        show_warnings(done.warnings)
        return

    asked, data = wanted(asking, bounding.options(), outputs, file, profiles), source.read(file)
    job: Any = fit_modes if model.mode is not None else fitting.fit_many if by else fitting.fit
    with machine.working():
        result = respond(asked, job(data, **options), checks)
    result.show(outputs.json)
