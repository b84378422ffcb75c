"""`jaxalt plan`: evaluate a planned test, simulate it, or find the best one."""

from typing import Annotated, Any

from typer import Argument, Option

from jaxalt.cli import options as o
from jaxalt.cli.results import Result
from jaxalt.cli.terminal import working
from jaxalt.errors import DataError


def _option(help: str, metavar: str) -> Any:
    return Option(help=help, metavar=metavar, show_default=False)


def plan(
    file: Annotated[
        str | None,
        Argument(
            help="A table with a row for each cell: its stresses, units, and stop_time, "
            "stop_failures or inspections. A column 'plan' tells several plans apart.",
            show_default=False,
        ),
    ] = None,
    fit: Annotated[str | None, _option("A saved fit, as the truth.", "FILE.json")] = None,
    stress: o.Stress = None,
    distribution: Annotated[str | None, _option("[default: weibull]", "NAME")] = None,
    parameter: Annotated[
        list[str] | None, _option("A planning value, as in temp_c=0.7 or shape=2.", "NAME=VALUE")
    ] = None,
    known_life: Annotated[
        float | None, _option("In place of the intercept: a time by which...", "TIME")
    ] = None,
    known_percent: Annotated[float | None, _option("...this percentage fails...", "P")] = None,
    known_at: Annotated[list[str] | None, _option("...at this stress.", "COLUMN=VALUE")] = None,
    interaction: o.Interaction = None,
    sigma: o.Sigma = None,
    fixed: o.Fixed = None,
    use: o.Use = None,
    percent: Annotated[
        float, Option(help="Plan for the life by which this percentage fails.", metavar="P")
    ] = 10,
    limit: Annotated[
        list[str] | None,
        _option("The range to search, or only its harshest end.", "COLUMN=LOW:HIGH"),
    ] = None,
    units: Annotated[int | None, _option("The units to share out.", "N")] = None,
    precision: Annotated[
        float | None,
        _option("Find the units that bring the bounds within this factor, such as 1.5.", "FACTOR"),
    ] = None,
    stop_time: Annotated[float | None, _option("How long the test may run.", "TIME")] = None,
    inspections: Annotated[str | None, _option("When the units are read.", "'T1 T2'")] = None,
    required_life: Annotated[float | None, _option("A life to demonstrate.", "TIME")] = None,
    bounds: Annotated[
        str, Option(help="To demonstrate it by: likelihood or fisher.", metavar="METHOD")
    ] = "likelihood",
    confidence: o.Confidence = 0.95,
    simulate: Annotated[
        bool, Option("--simulate", help="Write simulated results of the plan to --output.")
    ] = False,
    tests: Annotated[
        int | None, _option("The tests to simulate. [default: 2000; 1 with --simulate]", "N")
    ] = None,
    seed: o.Seed = 0,
    output: o.Output = None,
    json: o.Json = False,
    device: o.Device = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Plan a test: evaluate the plans in FILE, or find the best one within --limit.

    The truth is a saved --fit, or planning values: --stress, --distribution and --parameter.
    """
    from jaxalt.tables.output import check_table_path, write_table

    if (file is None) == (not limit):
        raise DataError(
            "Give either a file with the plan to evaluate, or the range to search for one, as in "
            "--limit temp_c=60:125."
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
    if fit is not None:
        _refuse(model | known, "is a planning value, and --fit gives those. Keep one of them")
    elif not (parameter or known_life):
        raise DataError(
            "Say what is true: a saved fit with --fit, or planning values with --stress and "
            "--parameter."
        )
    inputs = ["/dev/stdin" if name == "-" else name for name in (file, fit)]
    if output is not None:
        check_table_path(output, inputs=inputs)
    options: Any = {"seed": seed} | ({} if tests is None else {"tests": tests})
    aim: Any = {"at": o.pairs(use, "--use", "temp_c=55"), "p": _fraction(percent, "--percent")}
    aim |= {"confidence": confidence, "required_life": required_life, "method": bounds}

    with working(device, scheduler):
        from jaxalt import planning

        truth: Any
        if fit is not None:
            from jaxalt.fitting import load

            truth = load(fit)
        else:
            truth = planning.PlanningValues(
                o.pairs(stress, "--stress", "temp_c=arrhenius"),
                distribution or "weibull",
                o.numbers(parameter, "--parameter", "shape=2"),
                life=known_life,
                p=_fraction(known_percent, "--known-percent"),
                at=o.pairs(known_at, "--known-at", "temp_c=125") or None,
                interactions=o.products(interaction),
                sigma=o.pairs(sigma, "--sigma", "ksi=power"),
                fixed=o.numbers(fixed, "--fixed", "shape=2"),
            )
        if file is None:
            ranges = o.pairs(limit, "--limit", "temp_c=60:125")
            limits = {name: text.split(":") for name, text in ranges.items()}
            found = planning.optimize(
                truth, limits, precision=precision, **search, **aim, **options
            )
            result, table = _result(found, None)
        elif simulate:
            result, table = _simulated(truth, file, options)
        else:
            result, table = _result(planning.evaluate(truth, file, **aim, **options), precision)
    if output is not None:
        write_table(table, output, inputs=inputs)
    result.show(json)


def _refuse(options: dict[str, Any], why: str) -> None:
    """An option that would have no effect is an error, or its user would think that it had."""
    for name, value in options.items():
        if value is not None and value != []:
            raise DataError(f"--{name.replace('_', '-')} {why}.")


def _fraction(percent: float | None, flag: str) -> float | None:
    if percent is not None and not 0 < percent < 100:
        raise DataError(f"{flag} must be between 0 and 100, not {percent:g}.")
    return None if percent is None else float(f"{percent / 100:.15g}")


def _simulated(truth: Any, file: str, options: dict[str, Any]) -> tuple[Result, Any]:
    import warnings

    from jaxalt import planning
    from jaxalt.text import Section

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        data = planning.simulate(truth, file, **options)
    record = {"tests": data["test"].nunique(), "rows": len(data), "seed": options["seed"]}
    title = "Simulated {tests:,} of the tests, in {rows:,} rows, with seed {seed}.".format(**record)
    said = [str(each.message) for each in caught if each.category is UserWarning]
    return Result([Section(title)], record, said), data


def _result(found: Any, precision: float | None) -> tuple[Result, Any]:
    """What to show, and a table with a row for each cell that can be read as plans again."""
    import pandas as pd

    from jaxalt.plans.plans import PLAN_FIGURES
    from jaxalt.plans.results import Evaluation
    from jaxalt.text import Section

    single = isinstance(found, Evaluation)
    named = {None: found} if single else dict(zip(found, found._found, strict=True))
    sections, records, tables = found._sections(), [], []
    for name, each in named.items():
        record, cells = each._totals(), each.cells
        tables.append(cells.assign(**{figure: record[figure] for figure in PLAN_FIGURES}))
        if not single:
            tables[-1].insert(0, "plan", name)
            record = {"plan": name} | record | {"reason": each._forecast.reason}
        if precision is not None:
            viable = each._forecast.reason is None
            record["units_for_precision"] = each.units_for(precision) if viable else None
        records.append(record | {"cells": cells.to_dict("records")})
    if precision is not None:
        needed = pd.DataFrame(records, dtype=object).filter(["plan", "units_for_precision"])
        title = f"Units for a large-sample precision of {precision:g}, in the same shares"
        sections.append(Section(title, (), needed.rename(columns={"units_for_precision": "units"})))
    shared = next(iter(named.values()))._record()
    record = shared | (records[0] if single else {"plans": records})
    return Result(sections, record, found.warnings), pd.concat(tables, ignore_index=True)
