"""Options that go together. A command takes a group as one argument, and gets all its flags."""

import inspect
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import Annotated, Any

from typer import Option

from jaxalt.cli import options as o
from jaxalt.cli.options import takes
from jaxalt.cli.terminal import working

Text = str | None
Texts = list[str] | None


@dataclass
class Source:
    sheet: Annotated[Text, takes("The sheet of a workbook.", "NAME")] = None
    encoding: Annotated[Text, takes("The file's encoding, if it is in doubt.", "NAME")] = None
    separator: Annotated[Text, takes("The column separator, if in doubt.", "CHARACTER")] = None
    decimal: Annotated[Text, takes("The decimal mark, if it is in doubt.", "CHARACTER")] = None

    def read(self, file: str) -> Any:
        from jaxalt.tables.files.reader import read

        is_tab = self.separator in ("\\t", "tab")
        return read(file, **vars(self) | ({"separator": "\t"} if is_tab else {}))


@dataclass
class Columns:
    time: Annotated[Texts, takes("The time; twice for the ends of an interval.", "COLUMN")] = None
    failed: Annotated[
        Text, takes("A column whose 1 or true is a failure, or COLUMN=LABEL.", "COLUMN")
    ] = None
    censored: Annotated[
        Text, takes("A column whose 1 or true is a survivor, or COLUMN=LABEL.", "COLUMN")
    ] = None
    count: o.Count = None
    entry: Annotated[Text, takes("The age at which the units entered.", "COLUMN")] = None
    failures: Annotated[
        Texts, takes("The failures found at each readout; one for each mode.", "COLUMN")
    ] = None
    tested: Annotated[Text, takes("The units on test at each readout.", "COLUMN")] = None
    readouts: Annotated[
        Text, takes("What a readout's failures are: new, cumulative or batches.", "KIND")
    ] = None
    ignore: o.Ignore = None

    def named(self) -> dict[str, Any]:
        """An empty name says that there is no such column."""
        time = self.time
        if time and len(time) == 1 and re.fullmatch(r"\w+,\w+", time[0]):  # lower,upper
            time = time[0].split(",")
        given = vars(self) | {"failures": o.columns(self.failures), "ignore": self.ignore or None}
        given |= {"time": tuple(time) if time and time[1:] else o.columns(time)}
        given |= {"readouts": self.readouts or None}
        return {role: name or False for role, name in given.items() if name is not None}


@dataclass
class Asking:
    use: o.Use = None
    mission: o.Mission = None
    percent: Annotated[
        Texts,
        takes("The life by which this percentage fails; or 100ppm. [default: 0.1 1 10 50]", "P"),
    ] = None
    at_time: Annotated[Texts, takes("The reliability at this time, as in 8760 or 10y.", "TIME")] = (
        None
    )
    age: Annotated[Text, takes("Also answer for a unit that has survived so long.", "TIME")] = None
    use_each: Annotated[Text, takes("With --by: each group's own conditions of use.", "FILE")] = (
        None
    )
    life: Annotated[Texts, takes("The stress that gives this life.", "TIME")] = None
    find: Annotated[
        Text, takes("The stress for --life. [default: the one that --use lacks]", "COLUMN")
    ] = None
    forecast: Annotated[Texts, takes("How many fail within this further time.", "TIME")] = None
    fleet: Annotated[
        Text, takes("For --forecast: age, count and stresses. [default: the survivors]", "FILE")
    ] = None

    def decisions(self) -> dict[str, Any]:
        """Under the library's names."""
        same = {name: getattr(self, name) for name in ("life", "forecast", "fleet", "age")}
        return same | {"stress": self.find, "at_each": self.use_each}


@dataclass
class Bounding:
    bounds: Annotated[str, Option(help="fisher, likelihood or bootstrap.", metavar="METHOD")] = (
        "fisher"
    )
    confidence: o.Confidence = 0.95
    side: Annotated[str, Option(help="both, lower or upper.", metavar="SIDE")] = "both"
    resamples: Annotated[int, Option(help="The tests that a bootstrap simulates.", metavar="N")] = (
        2000
    )
    seed: o.Seed = 0
    plan: Annotated[
        Texts,
        takes(
            "How the test was run, for the bootstrap: time, failures, stop_time=T, "
            "stop_failures=R, inspections='T1 T2', or a table with a row for each cell. "
            "[default: from the data]",
            "PLAN",
        ),
    ] = None

    def options(self) -> Any:
        """Those of a prediction."""
        from jaxalt.tables.files.reader import read

        stated: Any = None
        if self.plan and len(self.plan) == 1 and "=" not in self.plan[0]:
            stated = read(self.plan[0]) if "." in self.plan[0] else self.plan[0]
        elif self.plan:
            stated = o.pairs(self.plan, "--plan", "stop_time=1000")
        options = vars(self) | {"plan": stated}
        return {"method": options.pop("bounds")} | options


@dataclass
class Outputs:
    output: o.Output = None
    report: Annotated[Text, takes("Write the one-page report.", "FILE.html")] = None
    title: Annotated[Text, takes("The report's title.", "TEXT")] = None
    save: Annotated[Text, takes("Save the result, for jaxalt predict.", "FILE.json")] = None
    json: o.Json = False


@dataclass
class Machine:
    device: Annotated[Text, takes("cpu, gpu, or one device such as gpu:1.", "DEVICE")] = None
    scheduler: Annotated[Text, takes("The address of a Dask scheduler.", "ADDRESS")] = None

    def working(self) -> AbstractContextManager:
        return working(self.device, self.scheduler)


def with_groups(**changes: Any) -> Callable[[Callable], Callable]:
    """Spread a command's groups into their flags. One may be given other help, or None to go."""

    def spread(command: Callable) -> Callable:
        flags: list[inspect.Parameter] = []
        groups: dict[str, Any] = {}
        for own in inspect.signature(command).parameters.values():
            members = [own]
            if is_dataclass(group := own.annotation):
                members = list(inspect.signature(group).parameters.values())  # type: ignore[arg-type]
                groups[own.name] = group, [each.name for each in members]
            flags += [
                each.replace(kind=each.KEYWORD_ONLY, annotation=annotation)
                for each in members
                if (annotation := changes.get(each.name, each.annotation)) is not None
            ]

        @wraps(command, assigned=("__name__", "__doc__"))
        def gathered(**given: Any) -> None:
            for name, (group, members) in groups.items():
                given[name] = group(**{each: given.pop(each) for each in members if each in given})
            command(**given)

        gathered.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        gathered.__annotations__ = {each.name: each.annotation for each in flags}
        return gathered

    return spread
