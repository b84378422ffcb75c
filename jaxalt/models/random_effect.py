"""Units that come in lots: ln T gains `lot_sigma` times a normal v that a lot's units share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.models import exposure
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.distributions import SmallestExtremeValue
from jaxalt.models.new_lot import LOT_SIGMA, AveragedOverLots, NewLotLife
from jaxalt.models.protocol import Model, Parameter, Wrapper
from jaxalt.models.quadrature import (
    NODES,
    LogLikelihood,
    find_peaks,
    log_average,
    log_integrand,
    with_slope,
)
from jaxalt.models.records import SURVIVOR, Rows, Stress, Values, shifted
from jaxalt.models.transforms import FOLDED

LOT, LOT_EFFECT = "lot", "lot_effect"
_MOST_LOTS_COMPARED = 16  # with every row; more are summed by scattering
_AT_THE_PEAK = 1e-7
_WORST_LOT = 5.0  # standard deviations


class ByLot:
    """Sums and maxima over each lot's rows. Lots are numbered from 0 in each data set."""

    def __init__(self, lots: int, rows: Rows) -> None:
        self.lot, self._lots, self._weight = rows.extra[LOT], lots, rows.weight
        self._member = None
        if lots <= _MOST_LOTS_COMPARED:
            self._member = (self.lot == np.arange(lots)[:, None]) * rows.weight[None]

    def total(self, terms: Array) -> Array:
        if self._member is None:
            return jax.ops.segment_sum(terms * self._weight, self.lot, self._lots)
        return self._member @ terms

    def highest(self, terms: Array, least: float) -> Array:
        if self._member is None:
            terms = jnp.where(self._weight > 0, terms, least)
            return jnp.maximum(jax.ops.segment_max(terms, self.lot, self._lots), least)
        return jnp.where(self._member > 0, terms[None], least).max(1)


class GivenEffects(NamedTuple):
    """Each lot's log-likelihood as a function of its v, and a guess at its most likely v."""

    function: LogLikelihood
    arguments: Any
    start: Array
    average: Callable[..., Array] = log_average

    def log_posterior(self, effects: Array) -> Array:
        return log_integrand(partial(self.function, self.arguments), effects)

    def peaks(self) -> tuple[Array, Array]:
        arguments, start = jax.lax.stop_gradient((self.arguments, self.start))
        return find_peaks(partial(self.function, arguments), start, _AT_THE_PEAK)


@dataclass(frozen=True)
class RandomEffect(Wrapper):
    """Predictions are for a unit from a new lot."""

    own = (Parameter(LOT_SIGMA, FOLDED),)

    lots: int = 0  # at least as many as any data set has
    nodes: int = NODES

    def given_effects(self, p: Values, rows: Rows) -> GivenEffects:
        by_lot = ByLot(self.lots, rows)

        def of_lots(p: Values, effects: Array) -> Array:
            stress = shifted(rows.stress, (p[LOT_SIGMA] * effects)[by_lot.lot])
            terms = self.base.row_terms(p, rows._replace(stress=stress))
            return by_lot.total(jnp.where(rows.weight > 0, terms, 0.0))

        standard, ratio = self.root.standard(p), p[LOT_SIGMA] * jnp.exp(-p["log_sigma"])
        z = self.root.standardise(p, rows.log_time, rows.stress)[0] - standard.middle()
        telling = ((rows.kind != SURVIVOR) | (z > 0)) * 1.0
        start = ratio * by_lot.total(telling * z)
        start /= standard.width() ** 2 + by_lot.total(telling) * ratio**2
        return GivenEffects(of_lots, p, start)

    def log_likelihood(self, p: Values, rows: Rows) -> Array:
        return self.marginal(p, self.given_effects(p, rows))

    def marginal(self, p: Values, given: GivenEffects) -> Array:
        return given.average(given.function, given.arguments, given.start, self.nodes).sum()

    def in_likeliest_lots(self, p: Values, rows: Rows, noise: Array | float = 0.0) -> Rows:
        """The data for the wrapped model, with each lot's most likely effect taken as known.

        Each is moved by `noise` of its standard errors.
        """
        peak, curvature = self.given_effects(p, rows).peaks()
        effects = p[LOT_SIGMA] * (peak + noise / jnp.sqrt(curvature))[rows.extra[LOT]]
        return rows._replace(stress=shifted(rows.stress, effects))

    def in_use(self, p: Values, stress: Stress) -> tuple[Model, Stress]:
        closed = isinstance(self.base, AcceleratedLife) and not exposure.spread_changes(stress)
        return (NewLotLife if closed else AveragedOverLots)(self.base), stress

    def draw_effects(self, p: Values, rows: Rows, key: Array | None) -> tuple[Model, Stress]:
        if key is None:
            return self.base, shifted(rows.stress, -_WORST_LOT * p[LOT_SIGMA])
        effects = self._draw(p, jax.random.fold_in(key, 2))
        return self.base, shifted(rows.stress, p[LOT_SIGMA] * effects[rows.extra[LOT]])

    def _draw(self, p: Values, key: Array) -> Array:
        return jax.random.normal(key, (self.lots,), jnp.float64)

    def has_sums(self, rows: Rows) -> bool:
        """Whether a lot's rows enter through a few sums, so that a node costs next to nothing."""
        base = self.base
        plain = isinstance(base, AcceleratedLife) and base.tuned and not base.sigma_terms
        return plain and base.family.standard is SmallestExtremeValue and rows.log_ratio is None

    def cost(self, rows: Rows) -> int:
        size = self.base.cost(rows)
        return size + 2 * self.lots * self.nodes if self.has_sums(rows) else size * self.nodes // 2


@dataclass(frozen=True)
class TestedLot(RandomEffect):
    """The v of lot 0 is a parameter too, and predictions are for that lot.

    The likelihood gains the log density of that v given the data, less its highest value. So the
    other parameters keep their estimates, and every kind of bound allows for the doubt about v.
    """

    own = (*RandomEffect.own, Parameter(LOT_EFFECT))  # type: ignore[assignment]

    def marginal(self, p: Values, given: GivenEffects) -> Array:
        # The top of the parabola at a peak that stays where it is, is right to two derivatives.
        peak, curvature = given.peaks()
        value, slope = with_slope(given.log_posterior, peak)
        top = value + slope**2 / curvature / 2
        own = given.log_posterior(peak.at[0].set(p[LOT_EFFECT])) - top
        return super().marginal(p, given) + own[0]

    def in_use(self, p: Values, stress: Stress) -> tuple[Model, Stress]:
        return self.base, shifted(stress, p[LOT_SIGMA] * p[LOT_EFFECT])

    def _draw(self, p: Values, key: Array) -> Array:
        """Its life is the truth, so it stays. How far it lies from the typical lot is chance."""
        effects = super()._draw(p, key)
        if self.estimates("intercept"):
            return effects - effects[0] + p[LOT_EFFECT]
        return effects.at[0].set(p[LOT_EFFECT])


class Effects(NamedTuple):
    """Of each lot's v, given the data and the parameters."""

    likeliest: Any  # (lots,)
    variance: Any  # (lots,)
    slopes: Any  # (lots, parameters): of the likeliest


def find_effects(model: RandomEffect, item: tuple[Rows, Array]) -> Effects:
    rows, vector = item
    peak, curvature = model.given_effects(model.unpack(vector), rows).peaks()

    def pull(at: Array) -> Array:
        return with_slope(model.given_effects(model.unpack(at), rows).log_posterior, peak)[1]

    return Effects(peak, 1 / curvature, jax.jacfwd(pull)(vector) / curvature[:, None])
