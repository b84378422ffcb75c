"""What every plot shares: its Axes, colours, marks, title and legend."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from jaxalt.tables.output import plain

SIZE = (6.4, 4.4)
SMALL = 9.0  # points, for legends, ticks and notes
INK, GREY, FAINT, WASH = "#1a1a1a", "#6b6b6b", "#e4e4e4", "#fbf5e4"
# Okabe and Ito's colours, which the colour-blind can tell apart. Marks differ in shape as well.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
# Paul Tol's muted scheme does the same for up to nine.
_MORE_COLOURS = ["#332288", "#88CCEE", "#44AA99", "#117733", "#999933", "#DDCC77", "#CC6677"]
_MORE_COLOURS += ["#882255", "#AA4499"]
SHADE = 0.14  # the opacity of a band of bounds
MARKERS = "osD^v<>ph"
DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (6, 2, 1, 2)), (0, (1, 1.5)))

OWN_FIGURE = "jaxalt"  # marks an Axes whose figure is ours to make taller

_MANY_MARKS = 1000
_GRID = 400  # marks closer than this share of their range cannot be told apart
_LONGEST_LABEL = 60
_BEFORE_CONDITIONS = re.compile(r"(?<=:) | (?=at |under )")

Entry = tuple[Artist | tuple[Artist, ...], str]


def begin(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
        ax.set_gid(OWN_FIGURE)
    ax.set_axisbelow(True)
    ax.grid(True, color=FAINT, linewidth=0.6)
    ax.tick_params(labelsize=SMALL, color=GREY)
    ax.tick_params(which="minor", color=GREY)
    for spine in ax.spines.values():
        spine.set(color=GREY, linewidth=0.7)
    return ax


def literal(text: object, most: int = _LONGEST_LABEL) -> str:
    """Text that Matplotlib draws as it stands, on one line."""
    line = " ".join(plain(text).split())
    if len(line) > most:  # long names tend to differ at their ends
        line = f"{line[: most // 2]}…{line[-(most // 2 - 1) :]}"
    return line.replace("$", r"\$")


def wrapped(text: str, width: float, size: float) -> str:
    """Lines no wider than this. Words about conditions start a line, if it takes several."""
    text, most = plain(text), _letters_in(width, text, size)
    parts = [text] if len(text) <= most else _BEFORE_CONDITIONS.split(text, maxsplit=1)
    parts = [part.replace(" = ", "\N{NBSP}=\N{NBSP}") for part in parts]
    lines = [line for part in parts for line in textwrap.wrap(part, most, max_lines=5)]
    return "\n".join(literal(line, len(line)) for line in lines)


def colours(count: int) -> list[Any]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    if count <= len(_MORE_COLOURS):
        return _MORE_COLOURS[:count]
    return [tuple(colour) for colour in colormaps["viridis"](np.linspace(0.0, 0.85, count))]


def size_in_points(ax: Axes) -> tuple[float, float]:
    return 72 * ax.bbox.width / ax.figure.dpi, 72 * ax.bbox.height / ax.figure.dpi


def text_width(text: str, size: float = SMALL) -> float:
    """A guess that needs no renderer."""
    return size * sum(
        1.0 if c in "MW" or c > "\u2e7f" else 0.7 if c.isupper() else 0.64 if c.isdigit() else 0.55
        for c in text
    )


def _letters_in(width: float, text: str, size: float) -> int:
    """How many letters like this text's fit in a width."""
    return max(int(width * len(text) / (text_width(text, size) or 1.0)), 20)


def marks(ax: Axes, x: np.ndarray, y: np.ndarray, **style: Any) -> Line2D:
    """Points. Of very many, those that hide each other are drawn once, so every outlier shows."""
    style = {"marker": "o", "markersize": 4.5, "markeredgewidth": 0.9, "zorder": 3, **style}
    if len(x) > _MANY_MARKS:
        kept = _distinct_places(ax.xaxis.get_transform().transform(x), _scaled(ax, y))
        x, y = x[kept], y[kept]
        style.update(
            markersize=0.65 * style["markersize"], markeredgewidth=style["markeredgewidth"] / 2
        )
    return ax.plot(x, y, linestyle="none", rasterized=len(x) > _MANY_MARKS / 4, **style)[0]


def sample_mark(marker: str, **style: Any) -> Line2D:
    """A mark for the legend alone."""
    return Line2D([], [], linestyle="none", marker=marker, color=INK, **style)


def bars(
    ax: Axes, at: np.ndarray, low: np.ndarray, high: np.ndarray, flat: bool = False, **style: Any
) -> Line2D:
    """Strokes, upright unless `flat`, as one line with gaps. Of very many, neighbours merge."""
    many = len(at) > _MANY_MARKS
    if many:
        column = _cells((ax.yaxis if flat else ax.xaxis).get_transform().transform(at))
        order = np.lexsort((low, column))
        at, low, high = _merged(column[order], at[order], low[order], high[order])
    gaps = np.full(len(at), np.nan)
    points = [np.column_stack([at, at, gaps]).ravel(), np.column_stack([low, high, gaps]).ravel()]
    x, y = points[::-1] if flat else points
    return ax.plot(x, y, rasterized=many, solid_capstyle="butt", **style)[0]


def _merged(
    column: np.ndarray, x: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The union of the strokes in each column, given in order of column and lower end."""
    parts = np.split(high, np.flatnonzero(np.diff(column)) + 1)
    reached = np.concatenate([np.maximum.accumulate(part) for part in parts])
    starts = np.flatnonzero(np.append(True, (np.diff(column) > 0) | (low[1:] > reached[:-1])))
    return x[starts], low[starts], np.maximum.reduceat(high, starts)


def _scaled(ax: Axes, y: np.ndarray) -> np.ndarray:
    return ax.yaxis.get_transform().transform(y)


def _cells(values: np.ndarray) -> np.ndarray:
    return np.floor((values - values.min()) / (np.ptp(values) or 1.0) * _GRID).astype(np.int64)


def _distinct_places(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.sort(np.unique(_cells(x) * (_GRID + 1) + _cells(y), return_index=True)[1])


def band(ax: Axes, along: Any, low: Any, high: Any, colour: Any, upright: bool = False) -> Artist:
    """Shade between two bounds. Call it once the limits are set: an endless side ends there."""
    least, most = sorted(ax.get_xlim() if upright else ax.get_ylim())
    fill = ax.fill_betweenx if upright else ax.fill_between
    low = np.where((low == 0) | np.isneginf(low), np.minimum(least, high), low)
    high = np.where(np.isposinf(high), np.maximum(most, low), high)
    return fill(along, low, high, color=colour, alpha=SHADE, linewidth=0, label="_bounds")


def finish(
    ax: Axes,
    title: str,
    x: str = "",
    y: str = "",
    entries: Sequence[Entry] = (),
    legend_title: str = "",
    title_pad: float = 7.0,
) -> Axes:
    """Name the plot and its axes, and put the legend below them, where it hides nothing."""
    width, height = size_in_points(ax)
    ax.set_title(wrapped(title, width, 10.5), loc="left", fontsize=10.5, pad=title_pad)
    ax.set_xlabel(literal(x, _letters_in(width, x, 10)), fontsize=10)
    ax.set_ylabel(literal(y, _letters_in(1.2 * height, y, 10)), fontsize=10)
    if entries:
        _legend(ax, entries, legend_title, width)
    for text in _texts(ax):  # the escapes hold whatever the user's settings are
        text.set_usetex(False)
        text.set_parse_math(True)
    return ax


def _texts(ax: Axes) -> Iterator[Text]:
    """`findobj` would make every tick. Those still to come take after the first."""
    for child in ax.get_children():
        if isinstance(child, Axis):
            yield from (child.label, child.offsetText, *(t.label1 for t in child.majorTicks))
        elif not isinstance(child, Axes):
            yield from child.findobj(Text)


def _legend(ax: Axes, entries: Sequence[Entry], title: str, width: float) -> None:
    labels = [literal(label, _letters_in(width - 3 * SMALL, label, SMALL)) for _, label in entries]
    columns = next(
        count
        for count in range(len(labels), 0, -1)
        if count == 1 or _legend_width(labels, count) <= 1.06 * width
    )
    figure: Any = ax.figure
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["label"] * len(labels),  # given here, a label that starts with "_" would be dropped
        title=f"{literal(title, _letters_in(width, title, SMALL))}:" if title else None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        bbox_transform=offset_copy(ax.transAxes, figure, y=-32, units="points"),
        ncols=columns,
        frameon=False,
        alignment="left",
        fontsize=SMALL,
        title_fontsize=SMALL,
        borderaxespad=0.0,
        columnspacing=1.4,
        handlelength=2.0,
        handletextpad=0.5,
        labelspacing=0.35,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    needed = (math.ceil(len(labels) / columns) + bool(title) + 0.5) * 1.4 * SMALL
    if ax.get_gid() == OWN_FIGURE:
        figure.set_figheight(figure.get_figheight() + needed / 72)
    elif figure.get_layout_engine() is None:  # nothing else will make room for it
        box = ax.get_position()
        share = min((needed + 6) / size_in_points(ax)[1], 0.5) * box.height
        ax.set_position((box.x0, box.y0 + share, box.width, box.height - share))


def _legend_width(labels: list[str], columns: int) -> float:
    parts = np.array_split([text_width(label) for label in labels], columns)
    return sum(part.max() + 3.9 * SMALL for part in parts) - 1.4 * SMALL
