"""The options for what a command answers besides the life of a new unit in use."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from jaxalt.cli.results import CommandRequest, Result

if TYPE_CHECKING:
    from jaxalt.analyses.decisions.decision import Decision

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
Age = Annotated[
    str | None,
    Option(help="Also answer for a unit that has survived so long.", metavar="TIME"),
]
UseEach = Annotated[
    str | None,
    Option(help="With --by: a table of each group's own conditions of use.", metavar="FILE"),
]


def asking(asked: CommandRequest, **questions: Any) -> CommandRequest:
    """Checked before any long work."""
    from jaxalt.analyses.decisions.questions import Decisions

    return replace(asked, decisions=Decisions.read(asked.percent, asked.t, **questions))


def answer(asked: CommandRequest, fitted: Any, checked: bool, amend: Any = None) -> Result:
    """With `amend`, a kind of model adds its own figures, and its own stress for a life."""
    from jaxalt.analyses.decisions.listing import add_to_summary, records_of, with_decisions
    from jaxalt.results.fits import Fits
    from jaxalt.results.predictions import study_of

    asked, decide = settle(asked, fitted, own_stress=amend is not None)
    amend = amend or (lambda found: found)

    def complete(summary: Any) -> Any:
        summary, found = amend(summary), decide()
        add_to_summary(study_of(fitted), summary, found, asked.mission)
        summary.record["predictions"] += records_of(found)
        return summary

    if isinstance(fitted, Fits):
        return asked.of_fits(fitted, lambda found: with_decisions(amend(found), decide()))
    return asked.of_fit(fitted, checked, complete)


def settle(
    asked: CommandRequest, fitted: Any, own_stress: bool = False
) -> tuple[CommandRequest, Callable[[], list["Decision"]]]:
    """What is left to ask of new units in use, and the work that answers the rest."""
    from jaxalt.analyses.decisions.ratios import ratio_of_groups, split_pair
    from jaxalt.results.predictions import study_of

    questions, mission, page = asked.decisions, asked.mission, asked.for_page()
    use, pair = split_pair(fitted, asked.use)
    bounds = {name: value for name, value in asked.bounds.items() if value is not None}
    asked = replace(asked, use=use, page=page)  # type: ignore[arg-type]
    if questions.settle_use(study_of(fitted), use, mission):
        asked = replace(asked, use=None, percent=None)
        asked = asked if questions.at_each is None else replace(asked, t=[], mission=None)

    def decide() -> list["Decision"]:
        own = questions._replace(life=()) if own_stress else questions
        found = own.answer(fitted, use, mission, bounds)
        if pair:
            p = (page["p"] or [0.01])[0]
            found.append(ratio_of_groups(fitted, pair, p, use, mission, bounds))
        return found

    return asked, decide
