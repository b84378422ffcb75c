"""What a command adds when asked: the stress for a life, a forecast, or two groups' ratio."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxalt.cli.results import Result, Wanted
from jaxalt.errors import DataError

if TYPE_CHECKING:
    from jaxalt.analyses.decisions import Decision

Life = Annotated[list[str] | None, Option(help="The stress that gives this life.", metavar="TIME")]
Find = Annotated[
    str | None,
    Option(help="The stress for --life. [default: the one that --use lacks]", metavar="COLUMN"),
]
Forecast = Annotated[
    list[str] | None, Option(help="How many fail within this further time.", metavar="TIME")
]
Fleet = Annotated[
    str | None,
    Option(
        help="For --forecast: age, count and stresses. [default: the survivors]", metavar="FILE"
    ),
]


def asking(
    asked: Wanted,
    life: list[str] | None,
    find: str | None,
    forecast: list[str] | None = None,
    fleet: str | None = None,
) -> Wanted:
    """Checked before any long work."""
    from jaxalt.analyses.decisions import Decisions
    from jaxalt.tables.files.reader import read

    if (find and not life) or (fleet and not forecast):
        raise DataError("--find goes with --life, and --fleet with --forecast. Give that too.")
    p, units = (asked.percent or [0.5])[0], None if fleet is None else read(fleet)
    return replace(asked, decisions=Decisions(life or (), find, p, forecast or (), units))


def answer(asked: Wanted, fitted: Any, checked: bool, amend: Any = None) -> Result:
    """With `amend`, a kind of model adds its own figures, and its own stress for a life."""
    from jaxalt.analyses.decisions import ratio_of_groups, split_pair
    from jaxalt.results.fits import Fits
    from jaxalt.results.predictions import study_of

    study, questions, page = study_of(fitted), asked.decisions, asked.for_page()
    use, pair = split_pair(fitted, asked.use)
    bounds = {name: value for name, value in asked.bounds.items() if value is not None}
    asked = replace(asked, use=use, page=page)  # type: ignore[arg-type]
    if questions.settle_use(study, use, asked.mission):
        asked = replace(asked, use=None, percent=None)

    def decide() -> list["Decision"]:
        own = questions._replace(life=()) if amend else questions
        found = own.answer(fitted, use, asked.mission, bounds)
        if pair:
            p = (page["p"] or [0.01])[0]
            found.append(ratio_of_groups(fitted, pair, p, use, asked.mission, bounds))
        return found

    if isinstance(fitted, Fits):
        return asked.of_fits(fitted, lambda all: _to_groups(amend(all) if amend else all, decide()))
    return asked.of_fit(
        fitted, checked, lambda own: _to_summary(study, amend(own) if amend else own, decide())
    )


def _to_summary(study: Any, summary: Any, found: list["Decision"]) -> Any:
    from jaxalt.results.opening import state_terms
    from jaxalt.results.summary import prediction_record

    if found and not summary.caveats:
        uses = [use for each in found for use in each.conditions(study)]
        summary.caveats.extend(state_terms(study, [], uses))
    for each in found:
        summary.opening.append(each.sentence)
        summary.lives.insert(0, each.section(study))
        summary.warnings.extend(each.findings)
        more = {"method": each.bounds["method"]}
        more |= {} if each.p is None else {"p": each.p, "stress": each.table.attrs["stress"]}
        summary.record["predictions"] += [
            prediction_record(each.quantity, t, each.at, row) | more
            for t, row in zip(each.table.index, each.table.to_numpy(), strict=True)
        ]
    return summary


def _to_groups(overview: Any, found: list["Decision"]) -> Any:
    from jaxalt.results.overview import Column
    from jaxalt.results.predictions import study_of

    for each in found:
        overview.opening.append(each.sentence)
        overview.sections.insert(0, each.section(study_of(overview.fits)))
        overview.warnings.extend(each.findings)
        if each.quantity == "life_ratio":
            overview = overview._replace(ratio={"p": each.p, **each.table.iloc[0].to_dict()})
            continue
        answers = each.table.to_numpy().reshape(len(overview.fits), -1, 4)
        name = "failures_within"
        if each.p is not None:
            name = f"{each.table.attrs['stress']}_for_B{100 * each.p:.10g}_of"
        for place, t in enumerate(each.table.index.get_level_values(-1)[: answers.shape[1]]):
            column = Column(f"{name}_{t:.10g}", each.quantity, t, answers[:, place], each.at)
            overview.predictions.append(column)
            overview = overview._replace(table=overview.table.assign(**column.table))
    return overview
