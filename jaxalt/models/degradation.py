"""Readings that rise to a limit: y = new + drift(u) + σ ε, with u = rate · t^m, ln(rate) = -μ(x).

The drift is u itself, unless the path is curved: a plateau, or the user's own. A unit's age is u to
the power 1/m. That grows in step with time, so under stress that changes it adds up as in
cumulative exposure. A prediction's `constants` are the two numbers of `DriftDesign.gap` and a known
exponent, so that another limit or power needs no new compilation.
"""

from dataclasses import dataclass, field
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from jaxalt.models import exposure
from jaxalt.models.accelerated_life import fast_path_is_on
from jaxalt.models.distributions import Normal, StandardDistribution, log_minus_log
from jaxalt.models.drift_paths import FARTHEST, PathCurve
from jaxalt.models.protocol import Parameter
from jaxalt.models.quadrature import NODES, with_slope
from jaxalt.models.reading_starts import starts_for
from jaxalt.models.readings import WIDE_NODES, Readings
from jaxalt.models.records import Rows, Stress, Values
from jaxalt.models.roots import solve_increasing
from jaxalt.models.special import log_normal_survival
from jaxalt.models.standardised import Standardised
from jaxalt.models.transforms import FOLDED, LOG

_REACH = 9.0  # in z: an average over units is an integral over this much on each side
_MEAN_NODES = 128
_PANEL_ENDS, _PANEL_NODES = np.linspace(-_REACH, _REACH, 13), 8
_LEAST_SPREAD = 1e-7  # stands for 0 under a division


@dataclass(frozen=True)
class Degradation(Standardised):
    """The unit at z fails at the fraction Φ(z): by its rate if `repeated`, and else by its ε.

    Where units are `mixed` they differ both in rate and in their way to the limit.
    """

    terms: int
    repeated: bool = False
    fits_exponent: bool = False
    censored: bool = False
    plateau: bool = False
    curve: PathCurve | None = None
    lots: bool = False
    own_start: bool = False  # of each unit, or of each lot
    mixed: bool = False
    folded: bool = False  # so that unit_sigma can be 0
    careful: bool = False  # a quadrature for any shape of peak, and more starts
    tuned: bool = field(default_factory=fast_path_is_on)
    sigma_terms = 0

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return (
            Parameter("intercept"),
            Parameter("slopes", size=self.terms),
            Parameter("sigma", LOG),
            *([Parameter("unit_sigma", FOLDED if self.folded else LOG)] if self.repeated else []),
            *([Parameter("lot_sigma", FOLDED)] if self.lots else []),
            *([Parameter("start_sigma", FOLDED)] if self.own_start else []),
            Parameter("new"),
            *([Parameter("exponent")] if self.fits_exponent else []),
            *([Parameter("plateau")] if self.plateau else []),
            # The height is held: it takes the user's path to the scale of the readings.
            *map(Parameter, ["height", *self.curve.keys] if self.curve else []),
        )

    @property
    def curved(self) -> bool:
        return self.plateau or self.curve is not None

    @property
    def clustered(self) -> bool:
        """Whether readings share a random rate, as those of a unit or of a lot do."""
        return self.repeated or self.lots

    def rate_spread(self, p: Values) -> Array:
        if "log_unit_sigma" in p:
            return jnp.exp(p["log_unit_sigma"])
        return p["lot_sigma" if self.lots else "unit_sigma"]

    def drift(self, p: Values, log_u: Array) -> Array:
        if self.curve is not None:
            return p["height"] * self.curve(p, log_u)
        if self.plateau:
            return (p["new"] - p["plateau"]) * jnp.expm1(-jnp.exp(jnp.minimum(log_u, 6.0)))
        return jnp.exp(log_u)

    def most_drift(self, p: Values) -> Array:
        return self.drift(p, jnp.array(FARTHEST))

    def log_u_at(self, p: Values, drift: Array) -> Array:
        """It is -inf for no drift or less, and inf for one that the path never reaches."""
        begun, ended = drift > 0, drift >= self.most_drift(p)
        safe = jnp.where(begun & ~ended, drift, self.drift(p, jnp.zeros(())))
        if self.curve is not None:
            found = solve_increasing(
                lambda x: jnp.log(self.drift(p, x) / safe + 1e-100), jnp.zeros_like(safe), 1.0
            )
        else:
            found = jnp.log(-jnp.log1p(safe / (p["new"] - p["plateau"])) if self.plateau else safe)
        return jnp.where(begun, jnp.where(ended, jnp.inf, found), -jnp.inf)

    def log_likelihood(self, p: Values, rows: Rows) -> Array:
        return Readings(self, rows).log_likelihood(p)

    def starts(self, p: Values, rows: Rows) -> list[Values]:
        return starts_for(Readings(self, rows), p)

    def sensitivities(self, p: Values, rows: Rows) -> Values:
        """A rate that runs off to 0 then has a huge variance, and so has a falling path."""
        rises = p.get("exponent", 1.0) > 0
        if self.curved:
            rises = self.curve.rises(p) if self.curve else p["plateau"] > p["new"]
        found = {"slopes": exposure.reach(rows.stress)[0] ** 2}
        found |= dict.fromkeys(self.curve.keys if self.curve else (), jnp.zeros(()))
        return found | {"intercept": jnp.where(rises, 1.0, jnp.inf)}

    def cost(self, rows: Rows) -> int:
        return self.cost_of(rows.weight.shape[-1], rows.log_time.shape[-2] if self.repeated else 1)

    def cost_of(self, size: int, depth: int) -> int:
        if not self.clustered:
            return size
        nodes = WIDE_NODES // 8 if self.careful else NODES // 4
        return size * (depth * nodes if self.curved or self.lots else depth + nodes)

    @property
    def scale(self) -> StandardDistribution:
        return Normal()

    def standard(self, p: Values, stress: Stress | None = None) -> StandardDistribution:
        return Normal()

    def _way(self, p: Values, stress: Stress) -> tuple[Array, Array]:
        """From new to the limit, and the exponent."""
        gap, gap_slope, exponent = stress.constants
        return gap + gap_slope * p["new"], p.get("exponent", exponent)

    def _scatter(self, p: Values, of_start: Array | float) -> Array:
        """Between units that have drifted alike, with this share of their start in it."""
        variance = _LEAST_SPREAD**2 if self.repeated else jnp.exp(2 * p["log_sigma"])
        return jnp.sqrt(variance + (of_start * p.get("start_sigma", 0.0)) ** 2)

    def _mixed_z(self, p: Values, log_u: Array, gap: Array, scatter: Array) -> Array:
        """Of the fraction that has drifted past the gap, averaged over the rate.

        Either spread may be by far the smaller, so panels end at steps of each.
        """
        spread = jnp.sqrt(self.rate_spread(p) ** 2 + _LEAST_SPREAD**2)
        log_u, gap = (a[..., None] for a in jnp.broadcast_arrays(log_u, gap))
        steps = jnp.broadcast_to(_PANEL_ENDS, (*gap.shape[:-1], len(_PANEL_ENDS)))
        crossings = jnp.clip(self.log_u_at(p, gap + scatter * steps), -1e3, 1e3) - log_u
        ends = jnp.concatenate([steps, jnp.clip(crossings / spread, -_REACH, _REACH)], -1)
        ends = jnp.sort(ends)[..., None]
        widths = jnp.diff(ends, axis=-2)
        nodes, weights = (
            np.expand_dims(a, tuple(range(gap.ndim))) for a in exposure.gauss_rule(_PANEL_NODES)
        )
        v = ends[..., :-1, :] + widths * nodes
        mass = widths * weights * jnp.exp(Normal().log_pdf(v))
        past = (self.drift(p, log_u[..., None] + spread * v) - gap[..., None]) / scatter
        past = jnp.clip(past, -35.0, 35.0)
        upper = (mass * jnp.exp(log_normal_survival(past))).sum((-2, -1)) < 0.5
        tails = log_normal_survival(jnp.where(upper[..., None, None], past, -past))
        tail = jnp.log((mass * jnp.exp(tails)).sum((-2, -1)))
        return Normal().at_log_hazard(log_minus_log(tail, upper))

    def ageing(self, p: Values, stress: Stress) -> tuple[Values, Stress]:
        exponent, paths = self._way(p, stress)[1], stress.paths
        return {key: p[key] / exponent for key in ("intercept", "slopes")}, stress._replace(
            offset=None if stress.offset is None else stress.offset / exponent,
            paths=None if paths is None else paths._replace(offset=paths.offset / exponent),
        )

    def z_at_age(self, p: Values, log_age: Array, stress: Stress) -> tuple[Array, Array]:
        (gap, exponent), scatter = self._way(p, stress), self._scatter(p, stress.constants[1])
        log_u = exponent * log_age
        if self.repeated and not self.mixed:
            spread = self.rate_spread(p)
            spread += _LEAST_SPREAD * (spread == 0)
            return (log_u - self.log_u_at(p, gap)) / spread, jnp.log(exponent / spread)
        if self.mixed:
            z, slope = with_slope(lambda x: self._mixed_z(p, x, gap, scatter), log_u)
        else:
            z, slope = with_slope(lambda x: (self.drift(p, x) - gap) / scatter, log_u)
        return z, jnp.log(exponent * jnp.maximum(slope, 1e-300))

    def log_age_at(self, p: Values, z: Array, stress: Stress) -> Array:
        """It is NaN for a unit that is past the limit when new, and inf if it never gets there."""
        (gap, exponent), scatter = self._way(p, stress), self._scatter(p, stress.constants[1])
        if self.repeated and not self.mixed:
            log_u = self.log_u_at(p, gap) + self.rate_spread(p) * z
        else:
            log_u = self.log_u_at(p, gap + scatter * z)
        if self.mixed:
            found, typical = jnp.isfinite(log_u), self._mixed_z(p, jnp.zeros(()), gap, scatter)
            wanted, start = jnp.where(found, z, typical), jnp.where(found, log_u, 0.0)
            root = solve_increasing(lambda x: self._mixed_z(p, x, gap, scatter) - wanted, start, 1)
            log_u = jnp.where(found, root, log_u)
        finite = jnp.isfinite(log_u)
        edge = jnp.where(log_u > 0, jnp.inf, jnp.nan)
        return jnp.where(finite, jnp.where(finite, log_u, 0.0) / exponent, edge)

    def log_time_at(self, p: Values, z: Array, stress: Stress) -> Array:
        log_age = self.log_age_at(p, z, stress)
        finite = jnp.isfinite(log_age)
        found = exposure.log_time_at_age(*self.ageing(p, stress), jnp.where(finite, log_age, 0.0))
        return jnp.where(finite, found, jnp.where(log_age > 0, jnp.inf, -jnp.inf))

    def margin(self, p: Values, log_age: Array, z: Array, stress: Stress) -> Array:
        """How far the unit at z is past the limit. It is smooth even where it never gets there."""
        (gap, exponent), scatter = self._way(p, stress), self._scatter(p, stress.constants[1])
        if self.mixed:
            return self._mixed_z(p, exponent * log_age, gap, scatter) - z
        if self.repeated:
            return self.drift(p, exponent * log_age - self.rate_spread(p) * z) - gap
        return self.drift(p, exponent * log_age) - gap - scatter * z

    def quantile_residual(self, p: Values, hazard: Array, log_time: Array, stress: Stress) -> Array:
        if not (self.curved or self.mixed):
            return super().quantile_residual(p, hazard, log_time, stress)
        log_age = exposure.log_age(*self.ageing(p, stress), log_time)[0]
        return -self.margin(p, log_age, Normal().at_hazard(hazard), stress)

    def log_mean(self, p: Values, stress: Stress) -> Array:
        """Over z, on nodes that crowd towards the unit whose life is 0."""
        (gap, exponent), scatter = self._way(p, stress), self._scatter(p, stress.constants[1])
        spread = jnp.abs(self.rate_spread(p)) if self.clustered else 1.0
        first, last = jnp.array(-_REACH), _REACH + spread / exponent
        if self.mixed or not self.repeated:
            first = jnp.maximum(-gap / scatter, first)
        elif stress.paths is None:
            return self.log_time_at(p, jnp.zeros(1), stress)[0] + (spread / exponent) ** 2 / 2
        nodes, weights = exposure.gauss_rule(_MEAN_NODES)
        if self.mixed:  # its fractions are not resolved farther out
            last = jnp.array(_REACH - 1)
            first = jnp.maximum(first, -last)
        z = first + (last - first) * nodes**2
        terms = self.log_time_at(p, z, stress) + Normal().log_pdf(z)
        return logsumexp(terms, b=2 * nodes * weights) + jnp.log(last - first)

    def _log_u(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._way(p, stress)[1] * exposure.log_age(*self.ageing(p, stress), log_time)[0]

    def median_reading(self, p: Values, log_time: Array, stress: Stress) -> Array:
        """Of a unit with the median start and the median rate."""
        return p["new"] + self.drift(p, self._log_u(p, log_time, stress))

    def reading(self, p: Values, log_time: Array, z: Array, stress: Stress) -> Array:
        """The property of the unit at z, without the error of measuring it."""
        log_u, scatter = self._log_u(p, log_time, stress), self._scatter(p, 1.0)
        drift = self.drift(p, log_u - self.rate_spread(p) * z if self.clustered else log_u)
        if not (self.lots or self.own_start):
            return p["new"] + drift - (0.0 if self.repeated else scatter * z)
        unit = jax.lax.stop_gradient(scatter + drift * jnp.abs(self.rate_spread(p)))

        def miss(steps: Array) -> Array:
            return z - self._mixed_z(p, log_u, unit * steps, scatter)

        return p["new"] + unit * solve_increasing(miss, (drift - scatter * z) / unit, 1.0)
