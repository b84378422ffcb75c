"""Axes that are bent to straighten a model, while their data stay in the user's units."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator, LogLocator, MaxNLocator, NullFormatter

from jaxalt.inference.checks.residuals import standard_of
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import solved_of
from jaxalt.show.drawing.canvas import SMALL, literal, size_in_points, text_width
from jaxalt.study.specification import Effect
from jaxalt.study.study import Study
from jaxalt.study.words import number
from jaxalt.tables.columns.stresses import own_domain

_LOG_ODDS = np.linspace(-36.0, 30.0, 2048)
_TAILS = 10.0 ** -np.arange(3, 13)
_PERCENT_TICKS = np.concatenate(  # the more wanted first
    [
        [0.01, 0.1, 0.5, 0.9, 0.99],
        _TAILS,
        1 - _TAILS[:4],
        [0.05, 0.02, 0.2, 0.7, 0.3, 0.95, 0.8, 0.005, 0.002, 0.4, 0.6, 0.98],
    ]
)


class Paper:
    """Probability paper: the fitted law's z of each fraction failed, from a fine table."""

    def __init__(self, fit: Fit) -> None:
        z = standard_of(solved_of(fit)).at_hazard(np.logaddexp(0.0, _LOG_ODDS))
        self._log_odds, self._z = _LOG_ODDS[np.isfinite(z)], z[np.isfinite(z)]

    def z(self, fraction: Any) -> Any:
        fraction = np.clip(fraction, 1e-300, 1 - 1e-16)
        return np.interp(np.log(fraction) - np.log1p(-fraction), self._log_odds, self._z)

    def fraction(self, z: Any) -> Any:
        return 1 / (1 + np.exp(-np.interp(z, self._z, self._log_odds)))

    def evenly(self, low: float, high: float, count: int) -> np.ndarray:
        return self.fraction(np.linspace(self.z(low), self.z(high), count))


class _SpacedLocator(Locator, ABC):
    """Ticks whose labels keep clear of each other, at whatever size the plot is drawn."""

    axis: Any
    _last: tuple[Any, Any] = (None, None)

    def __call__(self) -> Any:
        """Matplotlib asks dozens of times in one drawing."""
        state = (*self.axis.get_view_interval(), *size_in_points(self.axis.axes))
        if state != self._last[0]:
            self._last = (state, self.choose())
        return self._last[1]

    @abstractmethod
    def choose(self) -> np.ndarray: ...

    def fit_in(self, ticks: np.ndarray, gap: float) -> bool:
        if len(ticks) < 2:
            return True
        ticks, axis = np.sort(ticks), self.axis
        scaled = axis.get_transform().transform(np.append(ticks, axis.get_view_interval()))
        length = size_in_points(axis.axes)[axis.axis_name == "y"]
        apart = np.abs(np.diff(scaled[:-2]) / (scaled[-1] - scaled[-2])) * length
        sizes = np.full(len(ticks), SMALL)
        if axis.axis_name == "x":
            labels = axis.get_major_formatter().format_ticks(ticks)
            sizes = np.array([text_width(label) for label in labels])
        return bool((apart >= (sizes[1:] + sizes[:-1]) / 2 + gap).all())

    def in_view(self, ticks: np.ndarray) -> np.ndarray:
        low, high = sorted(self.axis.get_view_interval())
        return ticks[(ticks >= low - 1e-9 * abs(low)) & (ticks <= high + 1e-9 * abs(high))]


class _PercentTicks(_SpacedLocator):
    def choose(self) -> np.ndarray:
        ticks = np.empty(0)
        for tick in self.in_view(_PERCENT_TICKS):
            if self.fit_in(np.append(ticks, tick), 6.0):
                ticks = np.append(ticks, tick)
        return np.sort(ticks)


class _RoundTicks(_SpacedLocator):
    """The fullest regular series of round numbers that fits."""

    def __init__(self, logarithmic: bool) -> None:
        self._logarithmic = logarithmic

    def choose(self) -> np.ndarray:
        series = (self.in_view(ticks) for ticks in self._series())
        fitting = [ticks for ticks in series if len(ticks) <= 11 and self.fit_in(ticks, 14.0)]
        return max(fitting, key=len, default=np.empty(0))

    def _series(self) -> Iterator[np.ndarray]:
        low, high = sorted(self.axis.get_view_interval())
        if self._logarithmic and low > 0:
            powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
            for stride in (1, 2, 3, 5, 10, 20, 50, 100):
                yield 10.0 ** powers[powers % stride == 0]
            if high < 3000 * low:
                yield np.outer(10.0**powers, [1, 2, 5]).ravel()
                yield np.outer(10.0**powers, [1, 3]).ravel()
            if high > 8 * low:
                return
        for bins in (2, 3, 5, 7, 10):
            yield np.asarray(MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high))


class _Numbers(FuncFormatter):
    """Plain numbers, unless some on the axis are so long that all are better as powers of ten."""

    def __init__(self) -> None:
        super().__init__(lambda value, _: number(value, 10))

    def format_ticks(self, values: Any) -> list[str]:
        long = len(values) and np.max(values) >= 1e7
        return [number(value, 10, 1e4 if long else 1e7) for value in values]


def padded(
    values: Any, share: float = 0.04, forward: Callable = np.log, back: Callable = np.exp
) -> tuple[float, float]:
    """Limits that hold the values with a margin. Endless values, and 0 on a log scale, are left."""
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = forward(np.asarray(values, float).ravel())
    scaled = scaled[np.isfinite(scaled)]
    low, high = (scaled.min(), scaled.max()) if len(scaled) else (0.0, 0.0)
    margin = share * (high - low) or 0.5
    with np.errstate(over="ignore"):
        ends = np.minimum(back(np.array([low - margin, high + margin])), 1e300)
    return float(ends[0]), float(ends[1])


def linear_limits(values: Any, share: float = 0.05) -> tuple[float, float]:
    return padded(values, share, np.asarray, np.asarray)


def round_ticks(axis: Axis, logarithmic: bool = False) -> None:
    axis.set_major_locator(_RoundTicks(logarithmic))
    axis.set_major_formatter(_Numbers())
    axis.set_minor_formatter(NullFormatter())


def log_axis(ax: Axes, which: str, limits: tuple[float, float]) -> None:
    ax.set(**{f"{which}lim": limits})
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    round_ticks(axis, logarithmic=True)
    few_decades = np.log10(limits[1]) - np.log10(limits[0]) < 9
    axis.set_minor_locator(LogLocator(subs=range(2, 10) if few_decades else [1], numticks=40))


def percent_axis(ax: Axes, paper: Paper, limits: tuple[float, float]) -> None:
    """The y data are fractions, and the labels percentages."""
    ax.set_ylim(limits)
    ax.set_yscale("function", functions=(paper.z, paper.fraction))
    ax.yaxis.set_major_locator(_PercentTicks())
    ax.yaxis.set_major_formatter(lambda fraction, _: number(100 * fraction, 10))


def category_axis(ax: Axes, levels: Sequence[str]) -> None:
    """The x data are the codes of the levels."""
    ax.set_xlim(-0.5, len(levels) - 0.5)
    room = size_in_points(ax)[0] / len(levels)
    names = [literal(level, 24) for level in levels]
    upright = max(map(text_width, names)) > room - 4
    every = int(np.ceil(1.2 * SMALL / room))
    ax.set_xticks(range(len(levels))[::every], names[::every], rotation=90 * upright)
    ax.grid(False, axis="x")


class StressScale:
    """The scale on which a relationship is straight, turned so that stress rises to the right."""

    def __init__(self, study: Study, effect: Effect) -> None:
        self._design, self._effect = study.design, effect
        self._domain = np.clip(own_domain(study.columns[effect.stress]), -1e300, 1e300)
        self._sign = 1.0
        inside = study.tested[effect.stress][1]
        self._sign = np.sign(self.forward(inside) - self.forward(self._below(inside)))

    def _below(self, value: float) -> float:
        return max((value + self._domain[0]) / 2, value - 1 - abs(value))

    def forward(self, values: Any) -> Any:
        given = {self._effect.stress: np.asarray(values, float)}
        with np.errstate(all="ignore"):
            return self._sign * self._design.transform(self._effect, given)

    def back(self, scaled: Any) -> Any:
        """By bisection, which serves any relationship."""
        low, high = (np.full(np.shape(scaled), end) for end in np.arcsinh(self._domain))
        for _ in range(100):
            middle = (low + high) / 2
            above = self.forward(np.sinh(middle)) > scaled
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return np.sinh((low + high) / 2)

    def evenly(self, low: float, high: float, count: int) -> np.ndarray:
        values = self.back(np.linspace(self.forward(low), self.forward(high), count))
        values[[0, -1]] = low, high
        return values

    def limits(self, values: Any, margins: tuple[float, float]) -> np.ndarray:
        """On this scale. The margins are shares of the values' range."""
        low, high = self.forward([np.min(values), np.max(values)])
        if low == high:
            low = self.forward(0.8 * values[0] + 0.2 * self._below(values[0]))
            high = 2 * high - low
        ends = np.array([low, high]) + np.array([-margins[0], margins[1]]) * (high - low)
        # A reciprocal scale ends at 0, where the stress is infinite.
        far = self.forward(np.sinh(np.arcsinh(self._domain[1]) - 1e-9))
        return np.array([ends[0], min(ends[1], (high + far) / 2)])

    def apply(self, ax: Axes, values: Any, margins: tuple[float, float]) -> None:
        """Make this the x axis."""
        ax.set_xlim(*self.back(self.limits(values, margins)))
        ax.set_xscale("function", functions=(self.forward, self.back))
        bent = self._effect.relationship.name in ("power", "reciprocal")
        round_ticks(ax.xaxis, logarithmic=bent and self._effect.kind != "temperature")
