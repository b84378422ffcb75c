"""Small labels beside points, placed so that they do not collide."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxalt.show.drawing.canvas import INK, SMALL, literal, size_in_points, text_width

# A layout engine settles the size of the Axes only when it draws, and may shrink it this much.
_SHRINKAGE = 0.9
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.8}


Box = tuple[np.ndarray, np.ndarray]  # a label's centre and half its size, in points


def _in_points(ax: Axes, x: Any, y: Any) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # an endless point is nowhere
        shares = (ax.transScale + ax.transLimits).transform(np.column_stack([x, y]))
    return shares * size_in_points(ax) * _SHRINKAGE


def read_off(
    ax: Axes, x: float, y: np.ndarray, texts: Sequence[str], colours: Sequence[Any], right: bool
) -> list[Box]:
    """A label beside each of some points on one upright line, pushed apart as far as needed."""
    across, heights = _in_points(ax, np.full(len(y), x), y).T
    gap, side, boxes = 1.45 * SMALL, 1 if right else -1, []
    order, steps = np.argsort(heights), gap * np.arange(len(y))
    upward = np.maximum.accumulate(heights[order] - steps)
    downward = np.minimum.accumulate((heights[order] - steps)[::-1])[::-1]
    top = size_in_points(ax)[1] * _SHRINKAGE - gap / 2 - steps[-1]
    placed = np.clip((upward + downward) / 2, gap / 2, top) + steps
    for k, height in zip(order, placed, strict=True):
        half = np.array([text_width(texts[k]), gap]) / 2
        boxes.append((np.array([across[k] + side * (7 + half[0]), height]), half))
        ax.annotate(
            literal(texts[k]),
            (x, y[k]),
            (7 * side, height - heights[k]),
            textcoords="offset points",
            ha="left" if right else "right",
            va="center",
            fontsize=SMALL,
            color=colours[k],
            bbox=_BACKING,
            zorder=5,
        )
    return boxes


def note_where_clear(
    ax: Axes,
    x: np.ndarray,
    y: np.ndarray,
    texts: Sequence[str],
    others: tuple[Any, Any],
    taken: Sequence[Box] = (),
    beside: bool = False,
) -> None:
    """A note over each point or to its right, unless it would cover another note or point."""
    size, obstacles = SMALL - 1, _in_points(ax, *others)
    width, height = np.array(size_in_points(ax)) * _SHRINKAGE
    taken = list(taken)
    for k, place in enumerate(_in_points(ax, x, y)):
        half = np.array([text_width(texts[k], size), size]) / 2
        over, right, left = (0, half[1] + 5), (half[0] + 6, 0), (-half[0] - 6, 0)
        corners = (right[0], over[1]), (left[0] + 6, over[1]), (left[0], -over[1])
        for offset in (right, left) if beside else (over, right, left, *corners):
            centre = place + offset
            inside = (centre > half).all() and (centre + half < (width, height)).all()
            if not inside or (np.abs(obstacles - centre) < half + 2).all(1).any():
                continue
            if any((np.abs(other - centre) < half + extent + 2).all() for other, extent in taken):
                continue
            taken.append((centre, half))
            ax.annotate(
                texts[k],
                (x[k], y[k]),
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=size,
                color=INK,
                bbox=_BACKING | {"alpha": 0.6, "pad": 0.3},
                zorder=5,
            )
            break
