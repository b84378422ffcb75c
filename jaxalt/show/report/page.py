"""A page as plain records of text, tables and figures, and its HTML."""

import base64
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jinja2
import pandas as pd

from jaxalt._version import __version__
from jaxalt.findings import Finding, phrases
from jaxalt.inference.checks.review import Checked
from jaxalt.phrases import for_report, joined, phrase, spelt_out
from jaxalt.results.summary import Summary
from jaxalt.show.drawing import canvas
from jaxalt.show.drawing.svg import as_svg
from jaxalt.study.words import parameter_phrase
from jaxalt.tables.output import plain
from jaxalt.text import Section, cells

MOST_STRESSES = 4  # that get plots of their own
_WIDE = 10  # columns
_ENDLESS = {"inf": "∞", "-inf": "−∞"}
_HEADERS = {"std_error": "standard error", "p_value": "p-value", "aicc": "AICc"}
_CODES = ["log_likelihood", "time_on_test", "minimum_life"]
_CODES += ["factor_from_scales", "factor_from_minimum_lives"]
_HEADERS |= {code: spelt_out(code).for_report for code in _CODES}


class Passage(NamedTuple):
    kind: str
    text: str = ""
    style: str = ""
    note: str = ""
    source: str = ""
    rows: Sequence[Sequence[str]] = ()
    numeric: Sequence[bool] = ()
    marked: Collection[int] = ()


@dataclass
class Chapter:
    name: str
    title: str = ""
    parts: list[Passage] = field(default_factory=list)

    def say(self, text: str, style: str = "") -> None:
        self.parts.append(Passage("text", text, style))

    def verdicts(self, checked: Checked, topic: str) -> None:
        for each in checked.verdicts:
            if each.topic == topic:
                self.say(each.sentence, each.state)

    def model(self, summary: Summary) -> None:
        if summary.model.equations:
            self.say(joined(summary.model.equations, "\n"), "equation")
        self.listing(summary.model.prose)
        if summary.estimates is not None:
            self.section(summary.estimates)

    def heading(self, text: str) -> None:
        self.parts.append(Passage("heading", text))

    def listing(self, items: Iterable[str]) -> None:
        if rows := [[item] for item in items]:
            self.parts.append(Passage("list", rows=rows))

    def table(
        self,
        caption: str,
        table: pd.DataFrame,
        note: str = "",
        marked: Collection[int] = (),
        most: int = 40,
        style: str = "",
    ) -> None:
        """Without its index. Of more than `most` rows, the middle ones are left out."""
        rows, numeric = cells(_in_words(table), most)
        rows = [
            [
                _ENDLESS.get(cell, cell) if own else cell
                for cell, own in zip(row, numeric, strict=True)
            ]
            for row in rows
        ]
        numeric[0] = False  # it names the row
        rows[0] = [_HEADERS.get(name, name) for name in rows[0]]
        style = style or ("wide" if len(numeric) >= _WIDE else "")
        self.parts.append(Passage("table", caption, style, note, "", rows, numeric, marked))

    def section(self, section: Section, caption: str = "", most: int = 40) -> None:
        for sentence in section.sentences:
            self.say(sentence)
        if section.table is not None:
            note = joined(section.footnotes)
            self.table(caption or f"{section.title}.", section.table, note, most=most)

    def figure(
        self, name: str, draw: Callable[..., Any], caption: str, height: float = canvas.SIZE[1]
    ) -> None:
        with self.attempt(f"The {name}"):
            source = f"data:image/svg+xml;base64,{base64.b64encode(as_svg(draw, height)).decode()}"
            self.parts.append(Passage("figure", f"The {name}", note=caption, source=source))

    @contextmanager
    def attempt(self, subject: str) -> Iterator[None]:
        """What cannot be worked out for these data is a sentence that says why."""
        try:
            yield
        except (ValueError, ArithmeticError) as error:  # DataError and FitError among them
            self.say(phrase("{} cannot be given. {}", subject, error), "missing")


@dataclass
class Page:
    title: str
    subtitle: str = ""
    origin: str = ""  # the file, the options and the release
    calibrated: bool = False  # whether the answer's bound is the bootstrap's
    findings: list[Finding] = field(default_factory=list)
    answer: Chapter = field(default_factory=lambda: Chapter("answer"))
    chapters: list[Chapter] = field(default_factory=list)

    def chapter(self, name: str, title: str, before: str = "") -> Chapter:
        place = [*(each.name for each in self.chapters), before].index(before)
        self.chapters.insert(place, Chapter(name, title))
        return self.chapters[place]

    def warn(self, findings: Iterable[Finding]) -> None:
        self.findings += findings

    def worded(self, findings: Iterable[Finding]) -> list[str]:
        return phrases(each.calibrated() if self.calibrated else each for each in findings)

    @contextmanager
    def keeping_warnings(self) -> Iterator[None]:
        """The library's warnings go on the page, where its reader will see them."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            yield
        for warning in caught:
            if warning.category is UserWarning:
                self.findings.append(Finding("raised", phrase("{}", warning.message)))
            else:
                warnings.warn(warning.message, stacklevel=3)

    def html(self) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("jaxalt.show.report"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            finalize=_for_reader,
            trim_blocks=True,
        )
        said = {part.text for part in self.answer.parts}
        return environment.get_template("report.html").render(
            page=self,
            warnings=[text for text in self.worded(self.findings) if text not in said],
            version=__version__,
        )


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    """A column without a header may name parameters, and the last status is ours."""
    table, places = table.copy(), {header: place for place, header in enumerate(table.columns)}
    for header, worded in (("", parameter_phrase), ("status", spelt_out)):
        if (place := places.get(header)) is not None:
            own = table.iloc[:, place]
            table.isetitem(place, [for_report(worded(v)) if isinstance(v, str) else v for v in own])
    return table


def _for_reader(value: object) -> object:
    """Controls in users' text, such as one that reverses the numbers after it, are spelt out."""
    return value if hasattr(value, "__html__") else plain(for_report(value))
