"""`jaxalt plan`: evaluate a planned test, simulate it, or find the best one."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from jaxalt.cli import option_groups as g
from jaxalt.cli import options as o
from jaxalt.cli.results import Result
from jaxalt.errors import DataError

if TYPE_CHECKING:
    from jaxalt.analyses.plans.results import Exported


@g.with_groups()
def plan(
    file: Annotated[
        str | None,
        Argument(
            help="A table with a row for each cell: its stresses, units, and stop_time, "
            "stop_failures or inspections. A column 'plan' tells several plans apart.",
            show_default=False,
        ),
    ] = None,
    fit: Annotated[str | None, o.takes("A saved fit, as the truth.", "FILE.json")] = None,
    stress: o.Stress = None,
    distribution: Annotated[str | None, o.takes("[default: weibull]", "NAME")] = None,
    parameter: Annotated[
        list[str] | None, o.takes("A planning value, as in temp_c=0.7 or shape=2.", "NAME=VALUE")
    ] = None,
    known_life: Annotated[
        float | None, o.takes("In place of the intercept: a time by which...", "TIME")
    ] = None,
    known_percent: Annotated[float | None, o.takes("...this percentage fails...", "P")] = None,
    known_at: Annotated[list[str] | None, o.takes("...at this stress.", "COLUMN=VALUE")] = None,
    interaction: o.Interaction = None,
    sigma: o.Sigma = None,
    fixed: o.Fixed = None,
    use: o.Use = None,
    percent: Annotated[
        float, Option(help="Plan for the life by which this percentage fails.", metavar="P")
    ] = 10,
    limit: Annotated[
        list[str] | None,
        o.takes("The range to search, or only its harshest end.", "COLUMN=LOW:HIGH"),
    ] = None,
    units: Annotated[int | None, o.takes("The units to test.", "N")] = None,
    lots: Annotated[
        int | None, o.takes("The lots to spread them over. [default: as in --fit]", "N")
    ] = None,
    precision: Annotated[
        float | None,
        o.takes("Find the units that bring the bounds within this factor, such as 1.5.", "FACTOR"),
    ] = None,
    stop_time: Annotated[float | None, o.takes("How long the test may run.", "TIME")] = None,
    inspections: Annotated[str | None, o.takes("When the units are read.", "'T1 T2'")] = None,
    required_life: Annotated[float | None, o.takes("A life to demonstrate.", "TIME")] = None,
    required_fit: Annotated[
        float | None, o.takes("Or a failure rate; times are hours.", "FIT")
    ] = None,
    required_rate: Annotated[float | None, o.takes("Or one per unit of time.", "RATE")] = None,
    required_mean_life: Annotated[float | None, o.takes("Or a mean life.", "TIME")] = None,
    over: Annotated[float | None, o.takes("The age to which a rate is averaged.", "TIME")] = None,
    test_at: Annotated[
        list[str] | None, o.takes("A stress of the demonstration test.", "COLUMN=VALUE")
    ] = None,
    mission: o.Mission = None,
    failures: Annotated[
        int | None, o.takes("The failures that a demonstration allows. [default: 0]", "R")
    ] = None,
    true: Annotated[
        list[float] | None, o.takes("A true rate or life, for its chance of passing.", "VALUE")
    ] = None,
    bounds: Annotated[
        str, Option(help="To demonstrate it by: likelihood or fisher.", metavar="METHOD")
    ] = "likelihood",
    confidence: o.Confidence = 0.95,
    simulate: Annotated[
        bool, Option("--simulate", help="Write simulated results of the plan to --output.")
    ] = False,
    tests: Annotated[
        int | None, o.takes("The tests to simulate. [default: 2000; 1 with --simulate]", "N")
    ] = None,
    seed: o.Seed = 0,
    output: o.Output = None,
    json: o.Json = False,
    *,
    machine: g.Machine,
) -> None:
    """Plan a test: evaluate the plans in FILE, or find the best one within --limit.

    The truth is a saved --fit, or planning values: --stress, --distribution and --parameter.

    With neither FILE nor --limit, find the --units or the --stop-time with which jaxalt demonstrate
    will show what is required, under the assumptions in --fixed.
    """
    from jaxalt.tables.output import check_table_path, write_table

    required: Any = {"required_fit": required_fit, "required_rate": required_rate}
    required |= {"required_mean_life": required_mean_life}
    is_required = any(value is not None for value in [required_life, *required.values()])
    demonstrates = file is None and not limit and is_required
    if (file is None) == (not limit) and not demonstrates:
        raise DataError(
            "Give either a file with the plan to evaluate, or the range to search for one, as in "
            "--limit temp_c=60:125, or what a demonstration must show, as in --required-fit 10."
        )
    search: Any = {"units": units, "stop_time": stop_time, "inspections": inspections}
    if file is not None:
        _refuse(search, "is for the search within --limit. A plan's file has a column for it")
    if simulate:
        if file is None or output is None:
            raise DataError("--simulate needs the plan's file, and --output for the results.")
        _refuse(
            {"precision": precision, "required_life": required_life}, "has no use in --simulate"
        )
    known = {"known_life": known_life, "known_percent": known_percent, "known_at": known_at}
    model = {"stress": stress, "distribution": distribution, "parameter": parameter}
    model |= {"interaction": interaction, "sigma": sigma, "fixed": fixed}
    if not demonstrates:
        own = {"over": over, "test_at": test_at, "mission": mission, "failures": failures}
        _refuse(
            required | own | {"true": true}, "is for a demonstration, which has no file or --limit"
        )
    if demonstrates:
        others = {"fit": fit, "parameter": parameter, "sigma": sigma, "precision": precision}
        _refuse(
            others | known | {"inspections": inspections, "tests": tests, "lots": lots},
            "has no use in a demonstration, whose assumptions go in --fixed. To plan a test that "
            "estimates life, give its file or --limit",
        )
    elif fit is not None:
        _refuse(model | known, "is a planning value, and --fit gives those. Keep one of them")
    elif not (parameter or known_life):
        raise DataError(
            "Say what is true: a saved fit with --fit, or planning values with --stress and "
            "--parameter."
        )
    inputs = ["/dev/stdin" if name == "-" else name for name in (file, fit, mission)]
    if output is not None:
        check_table_path(output, inputs=inputs)
    options: Any = {"seed": seed, "lots": lots} | ({} if tests is None else {"tests": tests})
    aim: Any = {"at": o.pairs(use, "--use", "temp_c=55"), "p": _fraction(percent, "--percent")}
    aim |= {"confidence": confidence, "required_life": required_life, "method": bounds}

    with machine.working():
        from jaxalt import planning
        from jaxalt.analyses.plans.demonstration import export_plan
        from jaxalt.analyses.plans.results import export

        assumed: Any = {
            "stresses": o.pairs(stress, "--stress", "temp_c=arrhenius"),
            "interactions": o.products(interaction),
            "fixed": o.numbers(fixed, "--fixed", "shape=2"),
        }
        truth: Any = None
        if fit is not None:
            from jaxalt.analyses.fitting import load

            truth = load(fit)
        elif not demonstrates:
            truth = planning.PlanningValues(
                distribution=distribution or "weibull",
                parameters=o.numbers(parameter, "--parameter", "shape=2"),
                life=known_life,
                p=_fraction(known_percent, "--known-percent"),
                at=o.pairs(known_at, "--known-at", "temp_c=125") or None,
                sigma=o.pairs(sigma, "--sigma", "ksi=power"),
                **assumed,
            )
        if demonstrates:
            del aim["method"], search["inspections"]
            planned = planning.demonstration(
                distribution=distribution,
                test=o.pairs(test_at, "--test-at", "temp_c=125"),
                mission=mission,
                over=over,
                failures=failures or 0,
                **assumed | required | search | aim,
            )
            result = export_plan(planned, true or None)
        elif file is None:
            ranges = o.pairs(limit, "--limit", "temp_c=60:125")
            limits = {name: text.split(":") for name, text in ranges.items()}
            found = planning.optimize(
                truth, limits, precision=precision, **search, **aim, **options
            )
            result = export(found)
        elif simulate:
            result = _simulated(truth, file, options)
        else:
            result = export(planning.evaluate(truth, file, **aim, **options), precision)
    if output is not None:
        write_table(result.table, output, inputs=inputs)
    Result(result.sections, result.record, result.warnings).show(json)


def _refuse(options: dict[str, Any], why: str) -> None:
    """An option that would have no effect is an error, or its user would think that it had."""
    for name, value in options.items():
        if value is not None and value != []:
            raise DataError(f"--{name.replace('_', '-')} {why}.")


def _fraction(percent: float | None, flag: str) -> float | None:
    if percent is not None and not 0 < percent < 100:
        raise DataError(f"{flag} must be between 0 and 100, not {percent:g}.")
    return None if percent is None else float(f"{percent / 100:.15g}")


def _simulated(truth: Any, file: str, options: dict[str, Any]) -> "Exported":
    import warnings

    from jaxalt import planning
    from jaxalt.analyses.plans.results import Exported
    from jaxalt.text import Section

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        data = planning.simulate(truth, file, **options)
    record = {"tests": data["test"].nunique(), "rows": len(data), "seed": options["seed"]}
    title = "Simulated {tests:,} of the tests, in {rows:,} rows, with seed {seed}.".format(**record)
    said = [str(each.message) for each in caught if each.category is UserWarning]
    return Exported([Section(title)], record, said, data)
