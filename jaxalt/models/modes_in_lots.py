"""Competing risks in lots, where failures at inspections tie the modes' lot effects together.

A lot's likelihood is an integral over one effect for each mode. About their joint peak it is taken
along each effect, and corrected for how each pair acts together. With two modes that is the whole
product rule. With more it leaves out only what three effects do together and no pair does.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from jaxalt.engine.elimination import eliminate
from jaxalt.models.competing_risks import LOG_TIME_WEIGHTS, CompetingRisks
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.quadrature import place_nodes
from jaxalt.models.random_effect import LOT, LOT_EFFECT, ByLot, RandomEffect
from jaxalt.models.records import LEFT_CENSORED, Rows, Values, shifted
from jaxalt.models.special import log

_AT_THE_PEAK, _MOST_STEPS = 1e-7, 30


@dataclass(frozen=True)
class ModesInLots(CompetingRisks):
    slow_to_refit = True

    @property
    def nodes(self) -> int:
        """On each side of the peak. A pair of modes has the square of them."""
        return max(mode.nodes for mode in self.modes if isinstance(mode, RandomEffect)) // 2

    def given(self, p: Values, rows: Rows, effects: Array) -> tuple[CompetingRisks, Rows]:
        """The product and its data in lots with these effects, of shape (modes, lots)."""
        stress = tuple(
            shifted(own, self.part(p, k)[LOT_SIGMA] * effects[k][rows.extra[LOT]])
            for k, own in enumerate(rows.stress)
        )
        bases = tuple(mode.base for mode in self.modes)  # type: ignore[attr-defined]
        return CompetingRisks(bases, joint=True), rows._replace(stress=stress)

    def in_likeliest_lots(self, p: Values, rows: Rows) -> tuple[CompetingRisks, Rows]:
        return self.given(p, rows, _Lots(self, p, rows).peak)

    def log_likelihood(self, p: Values, rows: Rows) -> Array:
        lots = _Lots(self, jax.lax.stop_gradient(p), rows)
        return lots.log_average(p).sum() + lots.of_tested_lot(p)

    def cost(self, rows: Rows) -> int:
        nodes = 2 * self.nodes * len(LOG_TIME_WEIGHTS)
        return len(self.modes) ** 2 * nodes * rows.weight.shape[-1]


class _Lots:
    """The nodes in time and in the effects. They are placed under `known`, and stay there."""

    def __init__(self, model: ModesInLots, known: Values, rows: Rows) -> None:
        self._model, self._known, self._rows = model, known, rows
        self._own = [model.rows_of(k, rows) for k in range(len(model.modes))]
        self._found = rows.extra["kind"] >= LEFT_CENSORED
        count = model.modes[0].lots  # type: ignore[attr-defined]
        self._by_lot = ByLot(count, rows)

        def peak_alone(mode: Any, p: Values, own: Rows) -> Array:
            has_lots = isinstance(mode, RandomEffect)
            return mode.given_effects(p, own).peaks()[0] if has_lots else jnp.zeros(count)

        start = model.each(peak_alone, known, self._own)
        product, given = model.given(known, rows, start)
        self._times = product.times_within(known, given)
        self._densities = product.each(
            lambda mode, p, own: jax.vmap(lambda at: mode.log_density(p, at, own))(self._times),
            known,
            given.stress,
        )
        self.peak, self._covariance = self._find_peak(start)

    def _terms(self, p: Values, effects: Array) -> tuple[Array, Array]:
        """Each mode's own log-likelihood by lot, and its part in each failure's integral in time.

        That is the spread of its own failures over the interval, or its chance of holding off.
        """
        rows = self._rows

        def of_mode(mode: Any, p: Values, own: Rows, v: Array, found: Array, known: Array) -> tuple:
            base, stress = mode.base, shifted(own.stress, p[LOT_SIGMA] * v[self._by_lot.lot])
            apart = jnp.where(own.weight > 0, base.row_terms(p, own._replace(stress=stress)), 0.0)
            survival, density = (
                jax.vmap(lambda at, each=each: each(p, at, stress))(self._times)
                for each in (base.log_survival, base.log_density)
            )
            before = base.log_survival(p, rows.log_time, stress) * (rows.kind != LEFT_CENSORED)
            spread = jnp.where(found[None], density - known, 0.0)
            level = jnp.where(found, logsumexp(spread + LOG_TIME_WEIGHTS[:, None], 0), before)
            terms = jnp.where(found[None], spread, survival) - level[None]
            return self._by_lot.total(apart), terms

        model, each = self._model, (self._own, effects, self._found, self._densities)
        lanes = [(model.part(p, k), *(a[k] for a in each)) for k in range(len(model.modes))]
        apart, terms = zip(*model.map(of_mode, lanes), strict=True)
        return jnp.stack(apart), jnp.stack(terms)

    def _total(self, of_rows: Array) -> Array:
        """By lot, over the failures that were found at inspections."""
        of_rows = jnp.where(jnp.broadcast_to(self._found.any(0), of_rows.shape), of_rows, 0.0)
        return jnp.vectorize(self._by_lot.total, signature="(r)->(l)")(of_rows)

    def _log_posterior(self, p: Values, effects: Array) -> Array:
        apart, terms = self._terms(p, effects)
        tied = self._total(logsumexp(terms.sum(0) + LOG_TIME_WEIGHTS[:, None], 0))
        return (apart - effects**2 / 2).sum(0) + tied

    def _slopes(self, p: Values, effects: Array) -> Array:
        return jax.grad(lambda at: self._log_posterior(p, at).sum())(effects)

    def _find_peak(self, start: Array) -> tuple[Array, Array]:
        """And each lot's covariance there. Newton's method starts from each mode's own peak."""
        count, lots = start.shape

        def advance(carry: tuple) -> tuple:
            def slopes(move: Array) -> tuple[Array, Array]:
                return (self._slopes(self._known, carry[0] + move[:, None]),) * 2

            bend, slope = jax.jacfwd(slopes, has_aux=True)(jnp.zeros(count))
            covariance = jax.vmap(eliminate, (1, None))(-bend, jnp.eye(count)).solution
            step = jnp.einsum("ljk,kl->jl", covariance, slope)
            step /= jnp.maximum(jnp.abs(step).max(0, keepdims=True), 1.0)
            return carry[0] + step, covariance, jnp.abs(step).max(), carry[3] + 1

        first = start, jnp.zeros((lots, count, count)), jnp.ones(()), jnp.int32(0)
        return jax.lax.while_loop(
            lambda carry: (carry[2] > _AT_THE_PEAK) & (carry[3] < _MOST_STEPS), advance, first
        )[:2]

    def log_average(self, p: Values) -> Array:
        """Of each lot's likelihood, over its effects."""

        def along_each(p: Values, at_peak: Array, effects: Array) -> tuple[Array, Array, Array]:
            """With one effect moved, and the others at the peak."""
            apart, terms = self._terms(p, effects)
            moved = terms - at_peak
            whole = moved + (at_peak.sum(0) + LOG_TIME_WEIGHTS[:, None])[None]
            return apart + (tied := self._total(logsumexp(whole, 1))), tied, moved

        at_peak = self._terms(p, self.peak)[1]
        shape, still = self.peak.shape, jax.lax.stop_gradient(at_peak)
        nodes = place_nodes(
            lambda flat: along_each(self._known, still, flat.reshape(shape))[0].ravel(),
            self.peak.ravel(),
            self._model.nodes,
        )
        effects, log_weights = (each.reshape(-1, *shape) for each in nodes)
        along, tied, moved = jax.vmap(lambda own: along_each(p, at_peak, own))(effects)
        each = logsumexp(along + log_weights, 0)
        shares = along + log_weights - each[None] - tied
        middle = at_peak.sum(0) + LOG_TIME_WEIGHTS[:, None]

        def of_pair(j: Array, k: Array) -> Array:
            both = self._total(_log_products(moved[:, j] + middle[None], moved[:, k]))
            return logsumexp(shares[:, None, j] + shares[None, :, k] + both, (0, 1))

        pairs = np.array(list(combinations(range(shape[0]), 2)))
        surplus = len(pairs) + 1 - shape[0]  # each pair leaves the peak out once, each mode adds it
        at_middle = self._total(logsumexp(middle, 0))
        return each.sum(0) + jax.vmap(of_pair)(*pairs.T).sum(0) + surplus * at_middle

    def of_tested_lot(self, p: Values) -> Array | float:
        """What `TestedLot` adds for one mode, for the effects of all."""
        own = [self._model.part(p, k).get(LOT_EFFECT) for k in range(len(self.peak))]
        if own[0] is None:
            return 0.0
        tested = self.peak.at[:, 0].set(jnp.stack([0.0 if v is None else v for v in own]))
        slope = self._slopes(p, self.peak)[:, 0]
        top = self._log_posterior(p, self.peak)[0] + slope @ self._covariance[0] @ slope / 2
        return self._log_posterior(p, tested)[0] - top


def _log_products(one: Array, other: Array) -> Array:
    """ln Σ exp(one[a] + other[b]) over the times, of shape (a, b, rows), as a matrix product."""
    tops = [jax.lax.stop_gradient(each.max(1, keepdims=True)) for each in (one, other)]
    sums = jnp.einsum("amr,bmr->abr", jnp.exp(one - tops[0]), jnp.exp(other - tops[1]))
    return log(sums + 1e-100) + tops[0] + tops[1].swapaxes(0, 1)
