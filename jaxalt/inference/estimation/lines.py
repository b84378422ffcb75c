"""Least-squares lines through readings, whose slope may have either sign, and their exact bounds.

All is on the gauge, and against u at a rate of 1: the age to its known power, over the offset.
"""

from typing import NamedTuple

import numpy as np

from jaxalt.inference.estimation.blocks import Block
from jaxalt.models.readings import EXACT
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.specification import Effect

_FARTHEST = 120.0  # in ln u


class Lines(NamedTuple):
    """Each array has a leading axis. The 2 is the value when new, and the slope."""

    line: np.ndarray  # (2,)
    doubt: np.ndarray  # (2, 2): its covariance
    between: np.ndarray  # (2, 2): that of the units' own lines
    scatter: np.ndarray  # the variance of a unit about its line
    df: np.ndarray

    @property
    def exist(self) -> np.ndarray:
        return (self.df >= 1) & (self.doubt[:, 1, 1] > 0) & np.isfinite(self.doubt).all((1, 2))

    def at(self, of_new: float, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean of `of_new` · new + slope · u, its standard error, and the units' spread."""
        w = np.column_stack([np.full(len(u), of_new), u])
        doubt, between = (np.einsum("si,sij,sj->s", w, a, w) for a in (self.doubt, self.between))
        spread = np.sqrt(np.maximum(between, 0.0) + self.scatter)
        return (w * self.line).sum(1), np.sqrt(np.maximum(doubt, 1e-300)), spread


def regress(u: np.ndarray, y: np.ndarray, weight: np.ndarray, new: float | None = None) -> Lines:
    """Along the last axis. `new` is the value when new, if that is known."""
    with np.errstate(divide="ignore", invalid="ignore"):
        count = weight.sum(-1)
        middle, level = ((weight * a).sum(-1) / count for a in (u, y))
        if new is not None:
            middle, level = 0 * middle, 0 * level + new
        u, y = u - middle[..., None], y - level[..., None]
        size = (weight * u * u).sum(-1)
        size = np.where(size > 1e-20 * count * middle**2, size, np.nan)
        slope, df = (weight * u * y).sum(-1) / size, count - 1 - (new is None)
        scatter = (weight * (y - slope[..., None] * u) ** 2).sum(-1) / df
        along = np.stack([-middle, np.ones_like(middle)], -1)
        doubt = along[..., None] * along[..., None, :] / size[..., None, None]
        doubt[..., 0, 0] += (new is None) / count
        line, doubt = (
            np.stack([level - slope * middle, slope], -1),
            doubt * scatter[..., None, None],
        )
    return Lines(line, doubt, np.zeros_like(doubt), scatter, df)


def fit_lines(block: Block) -> Lines:
    """Units that were read repeatedly, or lots, each get a line, and those are the sample."""
    rows, design, model = block.rows(slice(None)), drift_design(block), block.model
    offset = 0 * rows.weight if rows.stress.offset is None else rows.stress.offset
    weight, kind, y = rows.weight, rows.kind, rows.extra["reading"]
    new = None if model.estimates("new") else design.held[model.places["new"]]
    if model.repeated:
        u = np.exp(rows.log_time - offset[:, None]).swapaxes(1, 2)
        y, weight = y.swapaxes(1, 2), weight[..., None] * (kind == EXACT).swapaxes(1, 2)
    else:
        u = np.exp(rows.log_time - offset)
        if model.lots:
            u, y, weight = u[:, None], y[:, None], weight[:, None] * rows.extra["lots"]
    lines = regress(u, y, weight, None if model.own_start else new)
    if model.clustered:
        lines = _as_sample(lines, model.lots)
    bounds = (np.abs(kind) == 1).reshape(len(kind), -1).any(1)
    usable = ~bounds & (harshness(block) is not None)
    return lines._replace(df=lines.df * usable)


def _as_sample(own: Lines, are_lots: bool) -> Lines:
    found = np.isfinite(own.line).all(-1)
    count, lines = found.sum(1), np.where(found[..., None], own.line, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = lines.sum(1) / count[:, None]
        apart = (lines - mean[:, None]) * found[..., None]
        between = np.einsum("sci,scj->sij", apart, apart) / (count - 1)[:, None, None]
        df = np.where(found, own.df, 0.0) * are_lots
        scatter = np.where(df > 0, own.scatter * df, 0.0).sum(1) / np.maximum(df.sum(1), 1.0)
        return Lines(mean, between / count[:, None, None], between, scatter, count - 1.0)


def harshness(block: Block) -> np.ndarray | None:
    """The sign with which each estimated term follows its stress, if all are plain numbers."""
    factors = [term.factors for term in block.design.terms]
    if any(len(each) > 1 or each[0].level is not None for each in factors):
        return None

    def rise(effect: Effect) -> float:
        typical = block.design.typical[effect.stress]
        near = np.array([typical, typical + 1e-6 * (1 + abs(typical))])
        return np.diff(block.design.transform(effect, {effect.stress: near}))[0]

    signs = np.sign([rise(factor.effect) for (factor,) in factors])
    return signs if (np.abs(signs) == 1).all() else None


def log_u_bound(lines: Lines, gap: np.ndarray, z: np.ndarray | float, tail: float) -> np.ndarray:
    """Where the tolerance bound on the unit at z meets the limit. At z = 0 it is Student's."""
    from scipy.special import nctdtr

    def is_within(log_u: np.ndarray) -> np.ndarray:
        mean, error, spread = lines.at(-gap[1], np.exp(log_u))
        room, shift = (gap[0] - mean) / error, np.nan_to_num(-z * spread / error)
        chance = nctdtr(lines.df, shift, room)
        return np.where(np.isnan(chance), room > shift, chance > 1 - tail)  # NaN far in a tail

    low, high = np.full((2, len(lines.df)), [[-_FARTHEST], [_FARTHEST]])
    at_once, never = ~is_within(low), is_within(high)
    for _ in range(48):
        within = is_within(middle := (low + high) / 2)
        low, high = np.where(within, middle, low), np.where(within, high, middle)
    return np.where(at_once, -np.inf, np.where(never, np.inf, low))


def median_bound(block: Block, lines: Lines, at: int) -> float:
    """The 95% lower bound on one data set's median life, at its mildest condition."""
    design, offset = drift_design(block), block.rows(slice(at, at + 1)).stress.offset
    log_u = log_u_bound(lines, design.gap, 0.0, 0.05)[0] + (0 if offset is None else offset.max())
    return float(np.exp(log_u / (design.specification.exponent or 1.0)))
