"""What a model is: named parameters, and a few pure functions of them.

A model gives `log_survival` and `log_density`. All else follows from those, unless it has a closed
form. Every function takes the parameters `p` by name, and works row by row. Times are logarithms.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.models.distributions import SmallestExtremeValue, StandardDistribution, log_minus_log
from jaxalt.models.means import PANEL_HAZARDS, log_mean_by_panels
from jaxalt.models.records import Rows, Values, paths_in
from jaxalt.models.roots import solve_increasing
from jaxalt.models.special import LOG_2, log, log1mexp
from jaxalt.models.transforms import IDENTITY, LOG, LOGIT


class Parameter(NamedTuple):
    name: str
    transform: str = IDENTITY
    size: int | None = None  # of an array
    owner: str = ""  # tells apart the parameters of a product's modes

    @property
    def key(self) -> str:
        """Under which `p` holds it, as "log_sigma"."""
        prefix = f"{self.transform}_" if self.transform in (LOG, LOGIT) else ""
        return f"{self.owner}{prefix}{self.name}"


@dataclass(frozen=True)
class Model:
    """All that compiled code must know in advance. Only the engine sees a vector of parameters."""

    parameters: ClassVar[tuple[Parameter, ...]]
    slow_to_refit: ClassVar[bool] = False  # so that no bootstrap is run unasked

    # The keys of the parameters that keep their starting value; "slopes[1]" is one of an array.
    fixed: tuple[str, ...] = field(default=(), kw_only=True)

    def log_survival(self, p: Values, log_time: Array, stress: Any) -> Array:
        raise NotImplementedError

    def log_density(self, p: Values, log_time: Array, stress: Any) -> Array:
        """Of the time itself, and not of its logarithm."""
        raise NotImplementedError

    def starts(self, p: Values, rows: Rows) -> list[Values]:
        """Where to start Newton's method. `p` has what is known: a wrapped model's estimate."""
        return [p]

    def log_cdf(self, p: Values, log_time: Array, stress: Any) -> Array:
        return log1mexp(self.log_survival(p, log_time, stress))

    def log_hazard(self, p: Values, log_time: Array, stress: Any) -> Array:
        return self.log_density(p, log_time, stress) - self.log_survival(p, log_time, stress)

    def log_cumulative_hazard(self, p: Values, log_time: Array, stress: Any) -> Array:
        log_survival = self.log_survival(p, log_time, stress)
        upper = log_survival < -LOG_2
        tail = jnp.where(upper, log_survival, self.log_cdf(p, log_time, stress))
        return log_minus_log(tail, upper)

    def log_quantile(self, p: Values, hazard: Array, stress: Any) -> Array:
        """When the cumulative hazard reaches `hazard`, which is -ln(1 - the fraction failed)."""
        start = self.near_quantile(jax.lax.stop_gradient(p), hazard, stress)
        return solve_increasing(
            lambda at: self.log_cumulative_hazard(p, at, stress) - log(hazard), start, 1.0
        )

    def near_quantile(self, p: Values, hazard: Array, stress: Any) -> Array:
        return jnp.zeros_like(hazard)

    def quantile_residual(self, p: Values, hazard: Array, log_time: Array, stress: Any) -> Array:
        """Smooth, and with the sign of the quantile less this time. It takes no search."""
        return log(hazard) - self.log_cumulative_hazard(p, log_time, stress)

    def log_mean(self, p: Values, stress: Any) -> Array:
        marks = self.landmarks(jax.lax.stop_gradient(p), stress)
        changing = paths_in(stress) is not None
        return log_mean_by_panels(
            lambda at: self.log_cumulative_hazard(p, at, stress), marks, changing
        )

    def landmarks(self, p: Values, stress: Any) -> Array:
        """Rows of quantiles, between which the reliability is smooth."""
        return self.log_quantile(p, jnp.asarray(PANEL_HAZARDS), stress)[None]

    @property
    def scale(self) -> StandardDistribution:
        """The distribution on whose z, the score, a probability gets its bounds."""
        return SmallestExtremeValue()

    def score(self, p: Values, log_time: Array, stress: Any) -> Array:
        return self.scale.at_log_hazard(self.log_cumulative_hazard(p, log_time, stress))

    def log_probability(self, p: Values, rows: Rows) -> Array:
        """Of what each row's unit was seen to do: a density if it was timed."""
        time, stress, censoring = rows.log_time, rows.stress, rows.censoring
        survived = self.log_survival(p, time, stress)
        timed = jnp.where(censoring.exact, self.log_density(p, time, stress), survived)
        if rows.log_ratio is None:
            return timed
        ends = (time, time + rows.log_ratio)
        start, end = (self.log_cumulative_hazard(p, at, stress) for at in ends)
        share = log1mexp(jnp.where(censoring.interval, start - end, -1.0))
        failed = SmallestExtremeValue().log_cdf(end + censoring.interval * share)
        inspected = failed + jnp.where(censoring.interval, survived, 0.0)
        return jnp.where(censoring.left | censoring.interval, inspected, timed)

    def row_terms(self, p: Values, rows: Rows) -> Array:
        """The same, given that the unit survived until it entered the test."""
        terms = self.log_probability(p, rows)
        if rows.log_entry is None:
            return terms
        aged = rows.log_entry > -jnp.inf
        log_entry = jnp.where(aged, rows.log_entry, rows.log_time)
        return terms - jnp.where(aged, self.log_survival(p, log_entry, rows.stress), 0.0)

    def log_likelihood(self, p: Values, rows: Rows) -> Array:
        return weighted(self.row_terms(p, rows), rows.weight).sum()

    def sensitivities(self, p: Values, rows: Rows) -> Values:
        """About the most that each parameter moves any row's z, squared; 1 unless it is given."""
        return {}

    def is_sound(self, p: Values, rows: Rows) -> Array:
        """Whether a peak of the likelihood here is an estimate, and not a spike."""
        return jnp.array(True)

    def relabel(self, p: Values) -> Values:
        """Of several parameter values that mean the same, the ones to report."""
        return p

    @property
    def twins(self) -> dict[str, str]:
        """For each key of which a weak population has a value of its own, the key of that."""
        return {}

    def in_use(self, p: Values, stress: Any) -> tuple["Model", Any]:
        """The model and conditions of the unit that predictions are for."""
        return self, stress

    def draw_effects(self, p: Values, rows: Rows, key: Array | None) -> tuple["Model", Any]:
        """The model and conditions under which the rows are independent, in one simulated test.

        Without a key, those under which most fail.
        """
        return self, rows.stress

    def cost(self, rows: Rows) -> int:
        """Of a pass over these data, in rows of a plain fit."""
        paths = paths_in(rows.stress)
        pieces = 0 if paths is None else int(np.prod(paths.offset.shape[-3:]))
        return rows.weight.shape[-1] + pieces

    @property
    def root(self) -> Any:
        """The model inside all the wrappers."""
        return self

    @cached_property
    def places(self) -> dict[str, Any]:
        """Each parameter's position or slice in the vector."""
        places, at = {}, 0
        for each in self.parameters:
            places[each.key] = at if each.size is None else slice(at, at + each.size)
            at += 1 if each.size is None else each.size
        return places

    @cached_property
    def entries(self) -> list[Parameter]:
        """The parameter at each position of the vector."""
        return [p for p in self.parameters for _ in range(1 if p.size is None else p.size)]

    @property
    def size(self) -> int:
        return len(self.entries)

    @cached_property
    def free(self) -> tuple[bool, ...]:
        keys = (
            [p.key] if p.size is None else [f"{p.key}[{k}]" for k in range(p.size)]
            for p in self.parameters
        )
        return tuple(key not in self.held for each in keys for key in each)

    @property
    def held(self) -> tuple[str, ...]:
        """All that is not estimated."""
        return self.fixed

    def estimates(self, key: str) -> bool:
        return key in self.places and key not in self.held

    def named(self, *names: str) -> np.ndarray:
        """A mask of the vector."""
        return np.array([each.name in names for each in self.entries])

    def transformed(self, *transforms: str) -> np.ndarray:
        return np.array([each.transform in transforms for each in self.entries])

    def unpack(self, vector: Any) -> Values:
        return {key: vector[..., place] for key, place in self.places.items()}

    def pack(self, p: Values, default: float = 0.0) -> Array:
        return jnp.concatenate(
            [
                jnp.broadcast_to(p.get(each.key, default), 1 if each.size is None else each.size)
                for each in self.parameters
            ]
        )


@dataclass(frozen=True)
class Wrapper(Model):
    """A model that is made from another, and adds its `own` parameters to that one's."""

    own: ClassVar[tuple[Parameter, ...]] = ()
    meaning: ClassVar[str] = ""  # a sentence for the summary
    no_maximum: ClassVar[str] = ""  # why data may have no estimate, and what to try
    chance_gain: ClassVar[float] = 0.0  # in log-likelihood, that its base reaches in one test of 20

    base: Any

    @property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        return self.base.parameters + self.own

    @property
    def held(self) -> tuple[str, ...]:
        return self.base.held + self.fixed

    @property
    def root(self) -> Any:
        return self.base.root

    @property
    def scale(self) -> StandardDistribution:
        return self.base.scale

    @property
    def twins(self) -> dict[str, str]:
        return self.base.twins

    def is_sound(self, p: Values, rows: Rows) -> Array:
        return self.base.is_sound(p, rows)

    def near_quantile(self, p: Values, hazard: Array, stress: Any) -> Array:
        return self.base.log_quantile(p, hazard, stress)

    def sensitivities(self, p: Values, rows: Rows) -> Values:
        return self.base.sensitivities(p, rows)


def weighted(terms: Array, weight: Array) -> Array:
    return jnp.where(weight != 0, weight * terms, 0.0)
