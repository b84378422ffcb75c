"""A product that fails by the first of several independent modes, each of which is any model.

Its stress is a tuple with each mode's. `Rows.extra` has each mode's `log_time`, `kind` and
`log_ratio`, of shape (modes, rows); a log time of -inf means that the row says nothing of it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from jaxalt.models.distributions import SmallestExtremeValue, StandardDistribution
from jaxalt.models.means import PANEL_HAZARDS
from jaxalt.models.protocol import Model, Parameter, weighted
from jaxalt.models.records import LEFT_CENSORED, Rows, Stress, Values
from jaxalt.models.roots import solve_increasing
from jaxalt.models.special import expm1, log, log1p

OUTCOMES = ("log_time", "kind", "log_ratio")
_NEVER = -1e4  # added to a log hazard
_SHARE_STEPS = 2048
_NEXT_TO_NONE, _FOR_EVER = 1e-12, 300.0  # a cumulative hazard, and a log time
_STEPS = np.arange(-8, 9) / 3.2  # of tanh-sinh quadrature
_NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_STEPS))) / 2
_WEIGHTS = np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2
LOG_TIME_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum())


@dataclass(frozen=True)
class CompetingRisks(Model):
    """The cumulative hazard is the sum of the modes'."""

    modes: tuple[Model, ...]
    competing: bool = True  # a unit's first failure ends its test
    joint: bool = False  # failures at inspections tie the modes' likelihoods together
    background: int = 0  # so many of the last modes are fitted, but left out of predictions
    alone: int | None = None  # the one mode that predictions are for
    first: int = 0  # the number of the first of `modes`, in the keys of the parameters

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:  # type: ignore[override]
        modes = enumerate(self.modes)
        return tuple(p._replace(owner=f"{k}: ") for k, mode in modes for p in mode.parameters)

    @cached_property
    def held(self) -> tuple[str, ...]:
        return tuple(f"{k}: {key}" for k, mode in enumerate(self.modes) for key in mode.held)

    @property
    def predicted(self) -> range:
        """The numbers of the modes that predictions are for."""
        if self.alone is not None:
            return range(self.alone, self.alone + 1)
        return range(len(self.modes) - self.background)

    @property
    def spans(self) -> list[slice]:
        """Of each mode's parameters in the vector."""
        ends = accumulate((mode.size for mode in self.modes), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    @staticmethod
    def part(p: Values, number: int) -> Values:
        prefix = f"{number}: "
        return {key.removeprefix(prefix): p[key] for key in p if key.startswith(prefix)}

    def each(self, function: Callable[..., Array], p: Values, *own: Any) -> Array:
        """`function(mode, its parameters, its entry in each of own)`, along a leading axis."""
        lanes = [
            (self.part(p, self.first + k), *(each[k] for each in own))
            for k in range(len(self.modes))
        ]
        return jnp.stack(self.map(function, lanes))

    def map(self, function: Callable[..., Any], lanes: list[tuple]) -> list[Any]:
        """Modes of one form are lanes of a `vmap`, so that more modes take no longer to compile."""
        alike: dict[Any, list[int]] = {}
        for number, mode in enumerate(self.modes):
            alike.setdefault((mode, jax.tree.structure(lanes[number])), []).append(number)
        found = {}
        for (mode, _), numbers in alike.items():
            stacked = jax.tree.map(lambda *arrays: jnp.stack(arrays), *(lanes[k] for k in numbers))
            results = jax.vmap(lambda own, mode=mode: function(mode, *own))(stacked)
            for lane, number in enumerate(numbers):
                found[number] = jax.tree.map(lambda a, lane=lane: a[lane], results)
        return [found[number] for number in sorted(found)]

    def log_hazards(self, p: Values, log_time: Array, stress: tuple) -> Array:
        """Each mode's log cumulative hazard, of shape (modes, rows)."""
        return self.each(
            lambda mode, p, own: mode.log_cumulative_hazard(p, log_time, own), p, stress
        )

    def log_rates(self, p: Values, log_time: Array, stress: tuple) -> Array:
        return self.each(lambda mode, p, own: mode.log_hazard(p, log_time, own), p, stress)

    def log_lives_alone(self, p: Values, hazards: Any, stress: tuple) -> Array:
        """When each mode by itself reaches these cumulative hazards, or its own row of them."""
        hazards = jnp.broadcast_to(hazards, (len(self.modes), hazards.shape[-1]))
        return self.each(lambda mode, *own: mode.log_quantile(*own), p, hazards, stress)

    def log_cumulative_hazard(self, p: Values, log_time: Array, stress: tuple) -> Array:
        return logsumexp(self.log_hazards(p, log_time, stress), 0)

    def log_survival(self, p: Values, log_time: Array, stress: tuple) -> Array:
        return -jnp.exp(self.log_cumulative_hazard(p, log_time, stress))

    def log_hazard(self, p: Values, log_time: Array, stress: tuple) -> Array:
        return logsumexp(self.log_rates(p, log_time, stress), 0)

    def log_density(self, p: Values, log_time: Array, stress: tuple) -> Array:
        return self.log_hazard(p, log_time, stress) + self.log_survival(p, log_time, stress)

    def log_quantile(self, p: Values, hazard: Array, stress: tuple, absent: Any = 0.0) -> Array:
        """`absent` is 1 for a mode that is left out."""

        def excess(log_time: Array) -> Array:
            own = self.log_hazards(p, log_time, stress) + _NEVER * absent
            return logsumexp(own, 0) - log(hazard)

        known = jax.lax.stop_gradient(p)
        if not any("logit_weak_fraction" in mode.places for mode in self.modes):
            alone = self.log_lives_alone(known, hazard, stress)
            return solve_increasing(excess, (alone - _NEVER * absent).min(0), 1.0)
        # Modes that only some units have may never bring so many to fail.
        reached = excess(jnp.full_like(hazard, _FOR_EVER)) > 0
        hazard = jnp.where(reached, hazard, _NEXT_TO_NONE)
        near = self.each(lambda mode, p, own: mode.root.log_quantile(p, hazard, own), known, stress)
        found = solve_increasing(excess, (near - _NEVER * absent).min(0), 1.0)
        return jnp.where(reached, found, jnp.inf)

    def landmarks(self, p: Values, stress: tuple) -> Array:
        return self.log_lives_alone(p, PANEL_HAZARDS, stress)

    @property
    def scale(self) -> StandardDistribution:
        """The modes' own, if they have just one."""
        if self.alone is not None:
            return self.modes[self.alone].scale
        standard, *others = {self.modes[k].root.family.standard for k in self.predicted}
        return SmallestExtremeValue() if others else standard.scale()

    @staticmethod
    def rows_of(number: int, rows: Rows) -> Rows:
        """One mode's data. It takes NumPy's arrays or JAX's, with any leading axes."""
        own = {name: rows.extra[name][..., number, :] for name in OUTCOMES if name in rows.extra}
        seen = own["log_time"] > -np.inf
        where = np.where if isinstance(seen, np.ndarray) else jnp.where
        return Rows(
            where(seen, own["log_time"], rows.log_time),
            own["kind"],
            rows.weight * seen,
            rows.stress[number],
            own.get("log_ratio"),
            rows.log_entry,
            {name: column for name, column in rows.extra.items() if name not in own} or None,
        )

    def log_likelihood(self, p: Values, rows: Rows) -> Array:
        own = [self.rows_of(number, rows) for number in range(len(self.modes))]
        apart = self.each(lambda mode, p, rows: mode.log_likelihood(p, rows), p, own).sum()
        return apart + self.within_intervals(p, rows) if self.joint else apart

    def times_within(self, p: Values, rows: Rows, shares: Any = _NODES) -> Array:
        """By when these shares had come, of failures like each row's that an inspection found."""
        found, start = rows.extra["kind"] >= LEFT_CENSORED, self._hazards_before(p, rows)
        end = jnp.exp(self.log_hazards(p, rows.log_time + rows.log_ratio, rows.stress))

        def reaching(share: Array) -> Array:
            hazards = jnp.where(found, start - log1p(share * expm1(start - end)), _NEXT_TO_NONE)
            lives = jnp.where(found, self.log_lives_alone(p, hazards, rows.stress), 0.0).sum(0)
            return jnp.where(found.any(0), lives, rows.log_time)

        return jax.vmap(reaching)(shares)

    def _hazards_before(self, p: Values, rows: Rows) -> Array:
        start = jnp.exp(self.log_hazards(p, rows.log_time, rows.stress))
        return start * (rows.kind != LEFT_CENSORED)[None]

    def within_intervals(self, p: Values, rows: Rows) -> Array:
        """The log chance that the other modes held off, from the last inspection to the failure.

        It is averaged over when the failure came, on nodes that crowd to both ends of its interval.
        """
        found, start = rows.extra["kind"] >= LEFT_CENSORED, self._hazards_before(p, rows)

        def held_off(log_time: Array) -> Array:
            since = jnp.exp(self.log_hazards(p, log_time, rows.stress)) - start
            return -jnp.where(found, 0.0, since).sum(0)

        at_nodes = jax.vmap(held_off)(self.times_within(p, rows))
        terms = logsumexp(at_nodes + LOG_TIME_WEIGHTS[:, None], 0)
        return weighted(terms, rows.weight * found.any(0)).sum()

    @property
    def twins(self) -> dict[str, str]:
        modes = enumerate(self.modes)
        return {f"{k}: {a}": f"{k}: {b}" for k, mode in modes for a, b in mode.twins.items()}

    def in_use(self, p: Values, stress: Any) -> tuple[Model, tuple]:
        numbers = self.predicted
        stress = {numbers[0]: stress} if isinstance(stress, Stress) else stress
        each = (self.modes[k].in_use(self.part(p, k), stress[k]) for k in numbers)
        modes, stress = zip(*each, strict=True)
        return CompetingRisks(modes, first=numbers[0]), stress

    def draw_effects(self, p: Values, rows: Rows, key: Array | None) -> tuple[Model, tuple]:
        keys = (None if key is None else jax.random.fold_in(key, 3 + k) for k in range(self.size))
        each = (
            mode.draw_effects(self.part(p, k), rows._replace(stress=rows.stress[k]), next(keys))
            for k, mode in enumerate(self.modes)
        )
        modes, stress = zip(*each, strict=True)
        return replace(self, modes=modes), stress

    def cost(self, rows: Rows) -> int:
        return sum(mode.cost(rows) for mode in self.modes) * (len(_NODES) if self.joint else 1)

    def break_down(self, p: Values, hazard: Array, stress: tuple) -> "Breakdown":
        """In each of many small steps, the failures are shared as the rise in hazard is."""
        count, first = len(self.modes), jnp.minimum(hazard, 1.0) * 1e-9
        steps = first * (hazard / first) ** np.linspace(0, 1, _SHARE_STEPS)
        absent = np.hstack([np.zeros((count, _SHARE_STEPS)), np.eye(count)])
        lives = self.log_quantile(p, jnp.append(steps, jnp.full(count, hazard)), stress, absent)
        log_time, without = jnp.split(lives, [_SHARE_STEPS])
        rises = jnp.diff(jnp.exp(self.log_hazards(p, log_time, stress)), prepend=0.0)
        failing = jnp.diff(-jnp.expm1(-steps), prepend=0.0)
        shares = (rises / jnp.maximum(rises.sum(0), 1e-300) * failing).sum(1)
        alone = self.log_lives_alone(p, hazard[None], stress)[:, 0]
        life = jnp.exp(log_time[-1])
        return Breakdown(life, shares / shares.sum(), jnp.exp(alone), jnp.exp(without))


class Breakdown(NamedTuple):
    """For one condition and fraction failed. All but the first have an entry for each mode."""

    life: Any
    shares: Any  # of the failures by then
    alone: Any  # the life if it were the only mode
    without: Any
