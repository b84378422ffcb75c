"""A weak population and a strong one, each with an intercept and a spread of its own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.models.defective import ODDS
from jaxalt.models.protocol import Parameter, Wrapper
from jaxalt.models.records import SURVIVOR, Rows, Stress, Values
from jaxalt.models.special import LOG_2, log, softplus
from jaxalt.models.transforms import LOGIT
from jaxalt.phrases import phrase

_CUTS = (0.03, 0.08, 0.2, 0.4, 0.65, 0.88)  # of the failures, the earliest that start as weak
_LEAST_FAILURES = 3.0  # fewer than this in one population are a spike
_NARROW, _LEAST_IF_NARROW = np.log(8.0), 8.0  # and so are a few that lie this much closer together


@dataclass(frozen=True)
class MixedPopulation(Wrapper):
    """F(t) = weak_fraction · F_weak(t) + (1 - weak_fraction) · F_strong(t)."""

    own = (Parameter("weak_fraction", LOGIT),)
    split: ClassVar[tuple[str, ...]] = ("intercept", "sigma", "shape")
    meaning = phrase("A share of the units, {weak_fraction}, is weak, and the rest are strong.")
    chance_gain = 5.5
    no_maximum = phrase(
        "These data show one population only: the likelihood has no peak with three or more "
        "failures in each of two. Leave {population=} out, or try 'defective' if the strong units "
        "may never fail."
    )

    @cached_property
    def _split(self) -> list[Parameter]:
        has_sigma = not self.root.family.unit_sigma
        found = (each for each in self.base.parameters if each.name in self.split)
        return [each for each in found if each.name != "sigma" or has_sigma]

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        weak = (each._replace(name=f"weak_{each.name}") for each in self._split)
        return (*self.base.parameters, *self.own, *weak)

    @property
    def twins(self) -> dict[str, str]:
        return {each.key: each._replace(name=f"weak_{each.name}").key for each in self._split}

    def weak(self, p: Values) -> Values:
        return p | {key: p[twin] for key, twin in self.twins.items()}

    def _parts(self, function: Callable[[Values], Array], p: Values) -> Array:
        """The logarithms of the weak's part of something, and of the strong's."""
        both = jax.tree.map(lambda *own: jnp.stack(own), self.weak(p), p)
        shares = -softplus(p[ODDS] * np.array([-1.0, 1.0]))
        return jax.vmap(lambda own, share: function(own) + share)(both, shares)

    def _mix(self, function: Callable, p: Values, *arguments: Any) -> Array:
        return jnp.logaddexp(*self._parts(lambda own: function(own, *arguments), p))

    def log_survival(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._mix(self.base.log_survival, p, log_time, stress)

    def log_density(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._mix(self.base.log_density, p, log_time, stress)

    def log_cdf(self, p: Values, log_time: Array, stress: Stress) -> Array:
        return self._mix(self.base.log_cdf, p, log_time, stress)

    def log_probability(self, p: Values, rows: Rows) -> Array:
        return self._mix(self.base.log_probability, p, rows)

    def log_mean(self, p: Values, stress: Stress) -> Array:
        return self._mix(self.base.log_mean, p, stress)

    def weak_share(self, p: Values, log_time: Array, stress: Stress) -> Array:
        """Of the failures by then."""
        weak, strong = self._parts(lambda own: self.base.log_cdf(own, log_time, stress), p)
        return jax.nn.sigmoid(weak - strong)

    def is_sound(self, p: Values, rows: Rows) -> Array:
        weak, strong = self._parts(lambda own: self.base.log_probability(own, rows), p)
        failures = jnp.where(rows.kind == SURVIVOR, 0.0, rows.weight)
        of_weak = failures @ jax.nn.sigmoid(weak - strong)
        counts = jnp.stack([of_weak, failures.sum() - of_weak])
        narrower = log(self.root.spread(p) / self.root.spread(self.weak(p))) * np.array([1.0, -1.0])
        return (
            self.base.is_sound(p, rows)
            & (
                counts > jnp.where(narrower > _NARROW, _LEAST_IF_NARROW, _LEAST_FAILURES - 0.5)
            ).all()
        )

    def relabel(self, p: Values) -> Values:
        """The weak have the shorter median, at the first row's stress."""
        if {*self.held} & {ODDS, *self.twins, *self.twins.values()}:
            return p

        def median(own: Values) -> Array:
            z = self.root.standard(own).at_hazard(jnp.full(1, LOG_2))[0]
            return own["intercept"] + jnp.exp(own["log_sigma"]) * z

        other = self.weak(p) | {twin: p[key] for key, twin in self.twins.items()} | {ODDS: -p[ODDS]}
        is_swapped = median(self.weak(p)) > median(p)
        return jax.tree.map(lambda *own: jnp.where(is_swapped, *own), other, p)

    def starts(self, p: Values, rows: Rows) -> list[Values]:
        """The earliest failures as the weak and the rest as the strong, and two that overlap."""
        standard, sigma = self.root.standard(p), jnp.exp(p["log_sigma"])
        ends = rows.log_time + (0.0 if rows.log_ratio is None else rows.log_ratio / 2)
        z, failed = self.root.standardise(p, ends, rows.stress)[0], rows.kind != SURVIVOR
        order, failures = jnp.argsort(z), failed * rows.weight
        before = jnp.zeros_like(z).at[order].set(jnp.cumsum(failures[order]) - failures[order])
        later = jnp.where(failed, z, jnp.maximum(z, standard.middle()) + standard.width() / 2)

        def fitted(weight: Array) -> tuple[Array, Array]:
            mean = weight @ later / weight.sum()
            width = jnp.sqrt(weight @ (later - mean) ** 2 / weight.sum()) / standard.width()
            return mean - width * standard.middle(), jnp.clip(width, 0.15, 2.0)

        def population(shift: Any, width: Any) -> Values:
            own = p | {"intercept": p["intercept"] + sigma * shift}
            if "log_sigma" in self.twins:
                return own | {"log_sigma": p["log_sigma"] + jnp.log(width)}
            if "log_shape" not in p:
                return own
            denser = -2 * jnp.log(width)  # a gamma's median moves with its shape
            return own | {
                "log_shape": p["log_shape"] + denser,
                "intercept": own["intercept"] - denser,
            }

        def start(weak: Values, strong: Values, odds: Any) -> Values:
            return strong | {twin: weak[key] for key, twin in self.twins.items()} | {ODDS: odds}

        wide, narrow = population(-0.3, 1.5), population(0.0, 0.4)
        found = [start(wide, narrow, -1.0), start(narrow, population(0.3, 1.2), -1.0)]
        for cut in _CUTS:
            weak = failures * (before < jnp.maximum(cut * failures.sum(), _LEAST_FAILURES))
            strong = rows.weight - weak * 0.999
            odds = log(weak.sum() / strong.sum())
            found.append(start(population(*fitted(weak)), population(*fitted(strong)), odds))
        return found


@dataclass(frozen=True)
class SeparateMixture(MixedPopulation):
    """Each population has stress coefficients of its own, too."""

    split = (*MixedPopulation.split, "slopes")
