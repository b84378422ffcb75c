"""The report on one fit: the test, and the three steps that lead to the answer."""

from collections.abc import Callable
from functools import partial

from jaxalt.engine.compiling import precompiling
from jaxalt.findings import Finding, without
from jaxalt.inference.checks.review import Checked
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.results.cautions import ADVISE_BOOTSTRAP
from jaxalt.results.fit import Fit
from jaxalt.results.lots import LotFit
from jaxalt.results.making import without_prior
from jaxalt.results.predictions import description_of, study_of
from jaxalt.results.summary import Summary
from jaxalt.show.plots.groups import height_for
from jaxalt.show.plots.lots import lots
from jaxalt.show.plots.probability import has_levels, probability, residuals
from jaxalt.show.plots.profiles import profiles
from jaxalt.show.plots.stress import life_stress, residuals_against_stress
from jaxalt.show.report import extrapolation
from jaxalt.show.report.asked import Asked, say_how_to_repeat
from jaxalt.show.report.page import MOST_STRESSES, Chapter, Page
from jaxalt.show.report.priors import plot_priors
from jaxalt.show.report.rivals import compare_distributions, compare_relationships, precompilations
from jaxalt.study import words

_MOST_LINES = 4
_MOST_LEVELS_LISTED = 24


def fill(
    fit: Fit, page: Page, asked: Asked, describe_model: Callable, illustrate: Callable
) -> None:
    """The two functions give the chapters on the model, and the figures of the extrapolation."""
    study, described = study_of(fit), description_of(fit)
    page.subtitle = f"{described.data_section().title}."
    in_steps = study.specification.kind is None
    rivals = precompilations(fit) if in_steps and not study.specification.prior else []
    with precompiling(partial(extrapolation.precompile, fit, asked), *rivals):
        found = described.fit_check.added_to(described.findings())
        page.warn(without(found, *ADVISE_BOOTSTRAP))
        _test(page.chapter("test", "The test"), fit)
        if study.specification.prior:
            _prior(page.chapter("prior", "The prior"), fit, asked)
        describe_model(fit, page, asked)
    remarks, page.answer.parts = page.answer.parts, []
    chapter = page.chapter("extrapolation", f"{'3. ' if in_steps else ''}The extrapolation")
    simulated = extrapolation.fill(page, chapter, fit, asked, illustrate)
    page.answer.parts += remarks
    if few := [each.values["counted"] for each in found if each.code in ADVISE_BOOTSTRAP]:
        sentence = (
            f"With only {words.listed(few)}, the Fisher bounds in the plots and on the parameters "
            "hold less often than they claim."
        )
        allowed = " The answer's own bound allows for that." if page.calibrated else ""
        page.warn([Finding("few_for_fisher", sentence + allowed)])
    say_how_to_repeat(page, study, asked, **simulated)


def describe_model(fit: Fit, page: Page, asked: Asked) -> None:
    study, checked = study_of(fit), description_of(fit).checks()
    page.warn(checked.findings)
    chapter = page.chapter("distribution", "1. Which distribution")
    page.warn(_compare(compare_distributions, chapter, fit, asked))
    _check_distribution(chapter, fit, checked)
    chapter = page.chapter("relationship", "2. Which relationship")
    _relationship(chapter, fit, asked)
    if study.columns:
        _check_relationship(chapter, fit, checked)
        page.warn(_compare(compare_relationships, chapter, fit, asked))
    if study.specification.lot or study.specification.population or study.specification.prior:
        summary = asked.summary(fit)
        for sentence in summary.remarks:
            page.answer.say(sentence)
        if isinstance(fit, LotFit):
            _lots(page, fit, summary, asked)
        else:
            for section in summary.extra:
                chapter.section(section)


def _compare(compare: Callable, chapter: Chapter, fit: Fit, asked: Asked) -> list[Finding]:
    """Models are ranked by their likelihoods, and a prior belongs to one model."""
    with chapter.attempt("A comparison with other models"):
        warnings = compare(chapter, without_prior(fit), asked)
        if study_of(fit).specification.prior:
            chapter.say(f"This comparison is of {description_of(fit).name_checked()}.")
        return warnings
    return []


def _prior(chapter: Chapter, fit: Fit, asked: Asked) -> None:
    section = asked.summary(fit).prior
    assert section is not None
    chapter.section(section)
    plot_priors(chapter, fit)


def _lots(page: Page, fit: LotFit, summary: Summary, asked: Asked) -> None:
    chapter = page.chapter("lots", "The lots")
    chapter.say("All lines are for a unit from a new lot, unless the conditions name a tested one.")
    for section in summary.extra:
        chapter.section(section)
    if summary.parameters.loc[LOT_SIGMA, "estimate"] > 0:
        caption = "Each lot's effect. That of a lot with few failures is drawn towards the median."
        draw = partial(lots, fit, confidence=asked.confidence)
        height = height_for(len(summary.record["lot_effects"]))
        chapter.figure("plot of the lots", draw, caption, height)


def _test(chapter: Chapter, fit: Fit) -> None:
    study, section = study_of(fit), description_of(fit).data_section()
    if section.table is not None and len(section.table) <= _MOST_LEVELS_LISTED:
        chapter.table("The units at each test condition.", section.table)
    elif section.table is not None:
        ranges = "".join(f", {n} from {a:.6g} to {b:.6g}" for n, (a, b) in study.tested.items())
        chapter.say(f"There are {len(section.table):,} test conditions{ranges}.")
    for name in [] if study.profiles is None else _first_few(chapter, list(study.profiles.first)):
        caption = f"How {name} changed during the test, and when the units failed."
        chapter.figure("plot of the profiles", partial(profiles, fit, name), caption, 2.8)
    chapter.say("The data were read as follows.")
    chapter.listing(section.sentences)


def _first_few(chapter: Chapter, stresses: list[str]) -> list[str]:
    if rest := stresses[MOST_STRESSES:]:
        chapter.say(f"This page has no plots for {words.listed(rest)}.", "missing")
    return stresses[:MOST_STRESSES]


def _check_distribution(chapter: Chapter, fit: Fit, checked: Checked) -> None:
    study, tables = study_of(fit), checked.tables
    chapter.heading("Checks on the distribution")
    chapter.verdicts(checked, "distribution")
    if tables and has_levels(fit):
        parallel = not study.specification.sigma_effects
        chapter.figure(
            "probability plot of each level",
            partial(probability, fit, lines="separate"),
            "Each level fitted alone."
            + (" If stress only speeds life up, the lines are about parallel." if parallel else ""),
            4.0,
        )
        for section in tables:
            chapter.section(section)
    if study.columns:
        caption = "The residuals of all levels together. If the model holds they follow the line."
        chapter.figure("probability plot of the residuals", partial(residuals, fit), caption, 3.4)


def _relationship(chapter: Chapter, fit: Fit, asked: Asked) -> None:
    study = study_of(fit)
    if not study.columns:
        chapter.say("The model has no stress, so there is no relationship to choose.")
    chapter.model(description_of(fit).summarise(options=asked.fisher))

    at = asked.steady
    for name in _first_few(chapter, list(study.columns)):
        caption = f"Life against {name}."
        if name not in study.table.stresses:
            caption += (
                " It is the life at a steady stress, which no unit had, so there are no data."
            )
        elif len(study.columns) > 1:
            where = "in use" if at is not None else "at the mildest tested condition"
            caption += f" The model adjusts the data to the other stresses' values {where}."
        draw = partial(life_stress, fit, name, at=at, p=asked.p[:_MOST_LINES], **asked.fisher)
        chapter.figure(f"plot of life against {name}", draw, caption, 4.0)


def _check_relationship(chapter: Chapter, fit: Fit, checked: Checked) -> None:
    study = study_of(fit)
    chapter.heading("Checks on the relationship")
    chapter.verdicts(checked, "relationship")
    names = [name for name in study.columns if name in study.table.stresses][:MOST_STRESSES]
    for name in names + (["profile"] if len(study.table.profile_names) > 1 else []):
        caption = (
            f"Residuals against {name}. A trend or a changing spread speaks against the model; a "
            "survivor's true residual is higher than its mark."
        )
        draw = partial(residuals_against_stress, fit, name)
        chapter.figure(f"plot of the residuals against {name}", draw, caption, 2.9)
