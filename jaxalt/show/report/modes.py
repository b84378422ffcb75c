"""What the report on a product with failure modes adds: each mode's plots."""

from functools import partial
from itertools import groupby

from jaxalt.analyses.modes.results import Modes
from jaxalt.findings import without
from jaxalt.results.cautions import ADVISE_BOOTSTRAP
from jaxalt.results.predictions import description_of, study_of
from jaxalt.show.plots.probability import probability
from jaxalt.show.plots.stress import life_stress
from jaxalt.show.report.asked import Asked
from jaxalt.show.report.page import MOST_STRESSES, Page
from jaxalt.study import words

_MOST_MODES_DRAWN = 8


def describe_model(product: Modes, page: Page, asked: Asked) -> None:
    checked, summary = description_of(product).checks(), asked.summary(product)
    page.warn(checked.added_to(without(summary.warnings, *ADVISE_BOOTSTRAP)))
    chapter = page.chapter("model", "The model")
    chapter.model(summary)
    for section in summary.extra:
        if section.table is None:
            chapter.heading(section.title)
        chapter.section(section)
    for mode, verdicts in groupby(checked.verdicts, lambda each: each.mode):
        chapter.heading(f"Checks on {mode}" if mode else "Checks")
        for each in verdicts:
            chapter.say(each.sentence, each.state)
    for sentence in summary.remarks:
        page.answer.say(sentence)
    chapter, at = page.chapter("modes", "The modes"), asked.steady
    for name in list(study_of(product).columns)[:MOST_STRESSES]:
        caption = (
            f"Each mode's {words.name_life(asked.p[0])} against {name}. The lowest line is the "
            "mode that ends life, and where two cross, the other takes over."
        )
        draw = partial(life_stress, product, name, at=at, p=asked.p[0], **asked.fisher)
        chapter.figure(f"plot of the modes against {name}", draw, caption, 4.0)
    for name in product.modes[:_MOST_MODES_DRAWN]:
        caption = f"The failures by {name!r}, with those by other modes as survivors."
        draw = partial(probability, product[name], **asked.fisher)
        chapter.figure(f"probability plot of {name!r}", draw, caption, 3.6)
    if rest := product.modes[_MOST_MODES_DRAWN:]:
        chapter.say(f"This page has no plots for {words.listed(rest)}.", "missing")
