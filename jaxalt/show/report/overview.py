"""The report on many fits: which groups failed, which are unusual, and how the rest spread."""

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxalt.errors import DataError
from jaxalt.findings import without
from jaxalt.inference.prediction.bound_options import Request, request_for
from jaxalt.phrases import for_report, phrase, spelt_out
from jaxalt.results import opening
from jaxalt.results.cautions import ADVISE_BOOTSTRAP
from jaxalt.results.fits import Fits
from jaxalt.results.overview import Overview, overview
from jaxalt.results.predictions import description_of, solved_of, study_of
from jaxalt.results.summary import describe_bootstrap, name_bounds
from jaxalt.show.plots.groups import draw_groups, group_title, height_for
from jaxalt.show.plots.unusual import FALSE_ALARM, LEAST_GROUPS, unusual
from jaxalt.show.report.asked import Asked, say_how_to_repeat
from jaxalt.show.report.page import Chapter, Page
from jaxalt.study import words
from jaxalt.study.durations import times_in
from jaxalt.study.modes.tables import ModeStudy, say_left_out
from jaxalt.study.words import group_name, name_life

_MOST_ROWS = 100
_MOST_PLOTS = 6


class Compared(NamedTuple):
    name: str
    axis: str
    found: np.ndarray  # (groups, 4)
    logged: bool


def fill(fits: Fits, page: Page, asked: Asked) -> None:
    study = study_of(fits)
    if study.table.group is None:
        raise DataError("A report is on a Fit or on the Fits from fit_many, not on resamples.")
    use, options = asked.use, asked.fisher
    at, mission = (None, None) if use is None else (use.at, use.mission)
    try:
        found, lacking = overview(fits, at, asked.p, asked.t, mission, options), ""
    except DataError as error:  # as when a mission ends before some group's life
        found, lacking = overview(fits, None, (), (), None, options), phrase("{}", error)
    page.subtitle = (
        f"{description_of(fits).name_many()} by {group_title(solved_of(fits).groups)}: "
        f"{words.counted(len(fits), 'group')}, {study.table.count.sum():,.0f} units"
    )
    page.warn(without(found.warnings, *(ADVISE_BOOTSTRAP if asked.method == "bootstrap" else ())))
    quantities = _quantities(found)
    life = quantities[0] if found.predictions else None
    odd = _unusual_table(fits, quantities)
    bounds = name_bounds(request_for(study, asked.fisher))

    signed = None
    if found.predictions and asked.method != "fisher":
        signed = overview(fits, at, asked.p, asked.t, mission, asked.lower(asked.method))
        page.warn(signed.warnings)

    page.calibrated = signed is not None and asked.method == "bootstrap"
    with times_in(study, asked.unit):
        _answer(page.answer, fits, life, odd, asked, signed)
    for sentence in say_left_out(study) if isinstance(study, ModeStudy) else ():
        page.answer.say(sentence)
    if lacking:
        page.answer.say("The lives cannot be given. " + lacking)
    _failed(page.chapter("failed", "Groups without an estimate"), found)
    _unusual(page.chapter("unusual", "Unusual groups"), fits, odd)
    chapter = page.chapter("groups", "All the groups")
    for each in quantities[:_MOST_PLOTS]:
        chapter.figure(
            f"plot of {each.name}",
            partial(_draw, fits=fits, quantity=each, bounds=bounds),
            f"Each group's {each.name}, from the lowest to the highest.",
            height_for(int(np.isfinite(each.found[:, 0]).sum())),
        )
    if len(quantities) > _MOST_PLOTS:
        chapter.say("The other parameters have no plot on this page.", "missing")
    _tables(chapter, found, quantities, bounds, signed)
    more: dict[str, Any] = {"by": group_title(solved_of(fits).groups)}
    if signed is not None:
        more["bounds"] = signed.details["method"]
        more |= {n: signed.details[n] for n in ("resamples", "seed") if n in signed.details}
    say_how_to_repeat(page, study, asked, **more).listing(study.table.notes)


def _draw(ax: Axes, fits: Fits, quantity: Compared, bounds: str) -> None:
    draw_groups(
        ax,
        solved_of(fits).groups,
        quantity.found,
        quantity.logged,
        quantity.name,
        quantity.axis,
        bounds,
    )


def _quantities(found: Overview) -> list[Compared]:
    """The life, and the parameters. An intercept is a life at no stress, which tells nothing."""
    study = study_of(found.fits)
    reported, fixed = study.design.reported, set(study.design.fixed)
    left_out = fixed | ({"sigma", "shape"} if fixed & {"sigma", "shape"} else set())
    left_out |= {"intercept"} if study.columns else set()
    left_out |= {"sigma"} if "shape" in reported.names else set()
    quantities = [
        Compared(name_life(each.value), words.time_title(study), each.answers, True)
        for each in found.predictions[:1]
    ]
    return quantities + [
        Compared(text, text, found.parameters()[:, place], bool(reported.logged[place]))
        for place, name in enumerate(reported.names)
        if name not in left_out and (text := for_report(words.parameter_text(study, name)))
    ]


def _unusual_table(fits: Fits, quantities: list[Compared]) -> pd.DataFrame:
    rows = []
    for each in quantities:
        scores, flagged = unusual(each.found, each.logged)
        median = np.nanmedian(each.found[:, 0]) if flagged.any() else np.nan
        rows += [
            (k, each.name, each.found[k, 0], median, round(scores[k], 1))
            for k in np.flatnonzero(flagged)
        ]
    rows.sort(key=lambda row: -abs(row[-1]))
    columns = ["group", "quantity", "estimate", "median of the groups", "deviations from it"]
    return pd.DataFrame(
        [(group_name(solved_of(fits).groups[k]), *rest) for k, *rest in rows], None, columns
    )


def _answer(
    chapter: Chapter,
    fits: Fits,
    life: Compared | None,
    odd: pd.DataFrame,
    asked: Asked,
    signed: Overview | None,
) -> None:
    study, failed, apart = study_of(fits), len(solved_of(fits).reasons), odd["group"].nunique()

    def some(count: int, one: str, several: str) -> str:
        return f"{count:,} {one if count == 1 else several}" if count else f"none {one}"

    tally = f"Of {words.counted(len(fits), 'group')}, "
    tally += f"{some(failed, 'has', 'have')} no estimate" if failed else "each has an estimate"
    if len(fits) - failed >= LEAST_GROUPS:
        tally += f", and {some(apart, 'stands', 'stand')} apart from the rest"
    chapter.say(f"{tally}.", "lead")
    if asked.use is None and asked.decisions.at_each is None:
        chapter.say(opening.what_to_give(study))
        return
    if asked.use is not None:
        if life is None or not np.isfinite(lives := life.found[:, 0]).any():
            return
        groups = solved_of(fits).groups
        chapter.say(opening.state_range(study, asked.use.after(life.name), lives, groups), "lead")
        if signed is not None:
            lower = signed.predictions[0].answers[:, 2]
            chapter.say(" ".join(opening.state_least_bound(study, lower, groups, signed.details)))
    chapter.say(words.define_life(asked.p[0]))
    if asked.method != "bootstrap" and not study.specification.prior:
        chapter.say(
            "The bounds on this page are for comparing groups. For a bound to sign, "
            "--bounds bootstrap calibrates each group's by simulation."
        )


def _failed(chapter: Chapter, found: Overview) -> None:
    reasons = dict(sorted(solved_of(found.fits).reasons.items()))
    if not reasons:
        chapter.say("Every group has an estimate.", "passed")
        return
    statuses = Counter(reason.code for reason in reasons.values()).most_common()
    tally = ", ".join(f"{count:,} {spelt_out(status).for_report}" for status, count in statuses)
    chapter.say(
        f"These groups are in no plot or median on this page, though they may well be the best or "
        f"the worst. By status: {tally}.",
        "failed",
    )
    rows = [
        (
            group_name(solved_of(found.fits).groups[k]),
            found.table[found.counts[0]].iloc[k],
            reasons[k].code,
            for_report(reasons[k].phrase),
        )
        for k in list(reasons)[:_MOST_ROWS]
    ]
    columns = [
        group_title(solved_of(found.fits).groups),
        found.counts[0],
        "status",
        "why, and what to try",
    ]
    note = _rest(len(reasons), "the table from --output")
    chapter.table(
        "Groups without an estimate.", pd.DataFrame(rows, None, columns), note, most=_MOST_ROWS
    )


def _unusual(chapter: Chapter, fits: Fits, odd: pd.DataFrame) -> None:
    if len(fits) - len(solved_of(fits).reasons) < LEAST_GROUPS:
        chapter.say(f"It takes {LEAST_GROUPS} estimates to tell what is usual.", "missing")
        return
    rule = (
        "A group is unusual if it is far from the median both by its own standard error and by the "
        "spread among the groups. If all were alike, and their errors normal, each quantity would "
        f"have a {words.percent(FALSE_ALARM)} chance of marking any."
    )
    if odd.empty:
        chapter.say(f"No group stands apart. {rule}", "passed")
        return
    chapter.say(rule, "failed")
    note = f"These are the farthest {_MOST_ROWS} of {len(odd):,}." if len(odd) > _MOST_ROWS else ""
    chapter.table("Unusual groups, the farthest first.", odd[:_MOST_ROWS], note, most=_MOST_ROWS)


def _tables(
    chapter: Chapter,
    found: Overview,
    quantities: list[Compared],
    bounds: str,
    signed: Overview | None,
) -> None:
    """In the order of the first quantity, so that a table that is cut keeps both extremes."""
    fits, count = found.fits, len(found.fits)
    fitted = np.flatnonzero(found.table["status"] == "ok")
    if not len(fitted):
        return
    if quantities:
        fitted = fitted[np.argsort(quantities[0].found[fitted, 0], kind="stable")]
    note = (
        "The middle is left out: the table from --output has every group."
        if count > _MOST_ROWS
        else ""
    )
    first = pd.DataFrame(
        [(group_name(label),) for label in solved_of(fits).groups[fitted]],
        None,
        [group_title(solved_of(fits).groups)],
    )
    tally = found.table[found.counts].iloc[fitted].reset_index(drop=True)
    tally = tally.rename(columns={"failures": "failed", "censored": "survived"})
    names = [for_report(words.parameter_phrase(n)) for n in study_of(fits).design.reported.names]
    estimates = pd.DataFrame(found.parameters()[fitted, :, 0], None, names)
    for place, each in enumerate(found.predictions):
        is_life = each.quantity == "quantile"
        name = (
            name_life(each.value) if is_life else f"Reliability at {words.number(each.value, 10)}"
        )
        numbers = pd.DataFrame(
            each.answers[fitted][:, [0, 2, 3]], None, ["estimate", "lower", "upper"]
        )
        caption = f"{name}, with {bounds}"
        if signed is not None:
            method = signed.details["method"]
            numbers[f"{method} bound"] = signed.predictions[place].answers[fitted, 2]
            kind = Request(signed.details["confidence"], "lower", method)
            caption += f", and last the {name_bounds(kind)}"
        table = pd.concat([first, tally, numbers], axis=1)
        units = f"{words.unit_sentence(study_of(fits))} {note}".rstrip()
        chapter.table(f"{caption}.", table, units, most=_MOST_ROWS)
    if signed is not None and signed.details.get("plan"):
        chapter.say(describe_bootstrap(signed.details), "remark")
    chapter.table("Parameters.", pd.concat([first, estimates], axis=1), note, most=_MOST_ROWS)


def _rest(count: int, where: str) -> str:
    return (
        f"These are the first {_MOST_ROWS} of {count:,}: {where} has all."
        if count > _MOST_ROWS
        else ""
    )
