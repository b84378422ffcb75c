"""How every result shows itself: titled passages with a table, as text or as HTML."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.tables.output import plain

_WRAPPER = textwrap.TextWrapper(100, "  ", "    ", break_long_words=False, break_on_hyphens=False)
_MOST_ROWS = 40


class Section(NamedTuple):
    title: str  # without one, the sentences are paragraphs that can be pasted as they are
    sentences: Sequence[str] = ()
    table: pd.DataFrame | None = None  # its index is not shown
    footnotes: Sequence[str] = ()
    frame: pd.DataFrame | None = None  # in place of all the rest, as pandas shows it


def figure(value: Any, digits: int = 5) -> str:
    """A number as an engineer writes it. Anything else is left as it is."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, int | float | np.number):
        return "" if value is None else str(value)
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    value = float(value)
    if math.isnan(value):
        return "-"
    if 1e4 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    if 0.999 < value < 1:  # a reliability must not round to 1
        digits = min(digits - 1 + int(-math.log10(1 - value)), 16)
    return f"{value:.{digits}g}"


def cells(table: pd.DataFrame, most: int = _MOST_ROWS) -> tuple[list[list[str]], list[bool]]:
    """The header and rows as text, cut in the middle if long, and which columns are numbers."""
    cut = len(table) > most
    shown = pd.concat([table.iloc[: most // 2], table.iloc[-(most // 2) :]]) if cut else table
    rows = [[figure(value) for value in row] for row in shown.itertuples(index=False, name=None)]
    if cut:
        gap = [f"… {len(table) - len(shown):,} more rows", *[""] * (table.shape[1] - 1)]
        rows.insert(most // 2, gap)
    return [list(map(str, table.columns)), *rows], [kind.kind in "fiu" for kind in table.dtypes]


def as_text(sections: Iterable[Section]) -> str:
    def wrapped(sentences: Sequence[str]) -> list[str]:
        return [_WRAPPER.fill(_one_line(sentence)) for sentence in sentences]

    passages = []
    for section in sections:
        if section.frame is not None:
            passages.append(plain(repr(section.frame)))
            continue
        lines = [_one_line(section.title), *wrapped(section.sentences)]
        if not section.title:
            lines = list(map(_one_line, section.sentences))
        if section.table is not None:
            rows, numeric = cells(section.table)
            rows = [[_one_line(cell) for cell in row] for row in rows]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                columns = zip(row, widths, numeric, strict=True)
                padded = (
                    c.rjust(width) if right else c.ljust(width) for c, width, right in columns
                )
                lines.append(("  " + "  ".join(padded)).rstrip())
        passages.append("\n".join(lines + wrapped(section.footnotes)))
    return "\n\n".join(passages)


def _one_line(text: str) -> str:
    return plain(text).replace("\n", "\\n").replace("\t", "\\t")


def as_html(sections: Iterable[Section]) -> str:
    """For a notebook. The classes keep MathJax from reading a `$` in users' text."""

    def tagged(tag: str, texts: Iterable[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    parts = []
    for section in sections:
        if section.frame is not None:
            parts.append(section.frame.to_html(max_rows=_MOST_ROWS // 2))
            continue
        parts += [tagged("h4", filter(None, [section.title])), tagged("p", section.sentences)]
        if section.table is not None:
            header, *rows = cells(section.table)[0]
            body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
            head = f"<thead><tr>{tagged('th', header)}</tr></thead>"
            parts.append(f"<table>{head}<tbody>{body}</tbody></table>")
        parts.append(tagged("p", section.footnotes))
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def with_warnings(sections: list[Section], warnings: Sequence[str]) -> list[Section]:
    return sections + ([Section("Warnings", warnings)] if warnings else [])


class Readable(ABC):
    """A result that shows itself as text in a terminal, and as HTML in a notebook."""

    @abstractmethod
    def _sections(self) -> list[Section]:
        """Without the warnings, which the command sends elsewhere."""

    def _page(self) -> list[Section]:
        return with_warnings(self._sections(), getattr(self, "warnings", ()))

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())
