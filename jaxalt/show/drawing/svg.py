"""A plot as SVG for a page.

Most of a report's time is Matplotlib measuring text: `savefig` under a layout engine goes over a
figure four times. Here it is measured once, and drawn once.
"""

import io
from collections.abc import Callable
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.ticker import NullLocator

from jaxalt.show.drawing import canvas

_SETTINGS = {
    "svg.fonttype": "none",  # the browser draws the text, in any script, and it can be searched
    "svg.hashsalt": "jaxalt",  # the same fit gives the same bytes
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titley": 1.0,  # or every drawing looks for labels above the Axes
}
_POINTS = 72  # to an inch
_RASTER_DPI = 170
_MARGINS = np.array([[50.0, 36.0], [-6.0, -24.0]])  # about what the labels take, in points
_SLIGHT = 16.0  # points: a greater change of width may bring other ticks
_BORDER = np.array([[4.0], [-4.0]])


def as_svg(draw: Callable[..., Any], height: float) -> bytes:
    """`draw(ax=...)` fills the one Axes of a figure, whose height is in inches."""
    with matplotlib.style.context(["default", _SETTINGS]):
        figure = Figure((canvas.SIZE[0], height), _POINTS)
        printer, ax = FigureCanvasSVG(figure), figure.add_subplot(gid=canvas.OWN_FIGURE)
        draw(ax=ax)
        _fit_in(ax, _POINTS * (figure.get_figheight() - height))
        figure.set_dpi(_RASTER_DPI)
        drawing = io.BytesIO()
        printer.print_svg(drawing, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return drawing.getvalue()


def _place(ax: Axes, margins: np.ndarray) -> None:
    size = ax.figure.bbox.size
    low, high = np.array([[0.0], [1.0]]) + np.clip(margins / size, -0.45, 0.7)
    ax.set_position((*low, *(high - low)))


def _fit_in(ax: Axes, legend_height: float) -> None:
    """Give the labels the room that they need, and the Axes the rest."""
    margins = _MARGINS + [[0.0, legend_height], [0.0, 0.0]]
    _place(ax, margins)
    for each in (ax, *ax.child_axes):
        _merge_minor_ticks(each)
    renderer = RendererSVG(*ax.figure.bbox.size, io.StringIO())
    for _ in range(3):
        whole: Any = ax.get_tightbbox(renderer, for_layout_only=True)
        before, margins = margins, ax.bbox.get_points() - whole.get_points() + _BORDER
        _place(ax, margins)
        if np.abs(margins - before)[:, 0].max() < _SLIGHT:
            break


def _merge_minor_ticks(ax: Any) -> None:
    """Into one line of marks. A tick of Matplotlib's own is five artists."""
    markers: Any = (TICKDOWN, TICKLEFT)
    for axis, marker in zip((ax.xaxis, ax.yaxis), markers, strict=True):
        low, high = sorted(axis.get_view_interval())
        if places := [place for place in axis.get_minorticklocs() if low <= place <= high]:
            axis.set_minor_locator(NullLocator())
            points, across = (places, [0.0] * len(places)), axis is ax.xaxis
            marks = Line2D(*points[:: 1 if across else -1], linestyle="none", marker=marker)
            marks.set(color=canvas.GREY, markersize=2, markeredgewidth=0.6, clip_on=False)
            marks.set_transform(ax.get_xaxis_transform() if across else ax.get_yaxis_transform())
            ax.add_artist(marks).set_in_layout(False)
