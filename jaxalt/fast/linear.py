"""The plain model in coordinates in which z is linear, differentiated row by row."""

from collections.abc import Callable
from functools import partial
from typing import TypeGuard

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.constraint import on_plane
from jaxalt.engine.derivatives import Columns, adding, sum_over_rows, tilted
from jaxalt.engine.elimination import apply, solve
from jaxalt.engine.newton import Maximum, Objective, holding, maximise
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.protocol import Model, weighted
from jaxalt.models.records import FAILURE, INTERVAL_CENSORED, SURVIVOR, Rows
from jaxalt.models.special import log
from jaxalt.objectives.problem import Problem
from jaxalt.objectives.quantities import LINEAR, SCORE, SHARED, SHARING, Arguments, Quantity

_SURVIVOR_SHARE = 0.25  # of a failure's weight in the starting line, which survivors bias
_WIDEST_START = 6.0  # in z: from further up an exponential tail, Newton gains only 1 a pass
_ROWS_THAT_CAN_STRAY = 256


def is_linear(model: Model) -> TypeGuard[AcceleratedLife]:
    if type(model) is not AcceleratedLife:
        return False
    return model.tuned and not (model.sigma_terms or model.changing_stress)


def has_planes(model: Model) -> TypeGuard[AcceleratedLife]:
    """Whether each of the `SHARING` quantities, held at a level, is a plane."""
    return is_linear(model) and not model.family.standard.has_shape


class LinearProblem(Problem):
    """z = a·ln t - γ·x, with a = 1/σ and γ = a·coefficients.

    A log-concave distribution's likelihood is concave in (γ, a), so Newton needs few passes from
    any start. Scaling the columns would change nothing, as Newton is blind to scale; only their
    origin matters, to rounding.
    """

    model: AcceleratedLife

    def __init__(self, model: AcceleratedLife, rows: Rows) -> None:
        super().__init__(model, rows)
        self._at, self._has_shape = model.places["log_sigma"], model.family.standard.has_shape
        stress = rows.stress
        offset = 0.0 if stress.offset is None else stress.offset
        log_time = rows.log_time - offset
        self.origin = log_time[0] if model.free[0] else jnp.zeros(())
        terms, self.kind, self.weight = stress.terms, rows.kind, rows.weight
        self.log_ratio = rows.log_ratio
        if rows.log_entry is not None:
            # Entering at an age takes away one survivor of that age.
            aged = rows.log_entry > -jnp.inf
            log_time = jnp.append(log_time, jnp.where(aged, rows.log_entry - offset, log_time))
            terms = jnp.tile(terms, 2)
            self.kind = jnp.append(rows.kind, jnp.full_like(rows.kind, SURVIVOR))
            self.weight = jnp.append(rows.weight, jnp.where(aged, -rows.weight, 0.0))
            if self.log_ratio is not None:
                self.log_ratio = jnp.append(self.log_ratio, jnp.zeros_like(self.log_ratio))
        self._take(terms, log_time - self.origin)
        self._exact = jnp.where(self.kind == FAILURE, self.weight, 0.0)
        self._of_failures = self.columns.sums(self._exact)

    def _take(self, terms: Array, log_time: Array) -> None:
        self._terms, self._log_time = terms, log_time
        self.columns = Columns(0 * log_time[None] - 1, -terms, log_time[None])
        share = jnp.where(self.kind == SURVIVOR, _SURVIVOR_SHARE, 1.0) * (self.weight > 0)
        self._share = share.astype(log_time.dtype)
        self._moments = self.columns.gram(self._share)

    def converted(self, convert: Callable[[Array], Array]) -> "LinearProblem":
        """The same objective and start, from rows in another precision."""
        other = LinearProblem.__new__(LinearProblem)
        vars(other).update(vars(self))
        arrays = (self._terms, self._log_time, self.kind, self.weight, self.log_ratio)
        terms, log_time, other.kind, other.weight, other.log_ratio = jax.tree.map(convert, arrays)
        other._take(terms, log_time)
        other._of_failures = self._of_failures.astype(log_time.dtype)
        return other

    def unheld(self) -> Objective:
        model, at = self.model, self._at
        inspected = self.log_ratio is not None
        direct = (at,) * inspected + (at + 1,) * self._has_shape

        censoring = self.rows._replace(kind=self.kind).censoring
        # Where a failure only adds z to a survivor's term, the failures are summed once for all.
        # What is left is its own derivative, so XLA finds that one sum does for three.
        tilt = model.family.standard.log_hazard_is_z and not inspected

        def row(z: Array, *others: Array) -> Array:
            standard = model.family.standard(others[-1] if self._has_shape else None)
            width = others[0] * self.log_ratio if inspected else None
            terms = standard.log_survival(z) if tilt else standard.log_observed(z, width, censoring)
            # These distributions are finite everywhere, so a row without weight needs no guard.
            return terms * self.weight if standard.log_concave else weighted(terms, self.weight)

        failures = -self._of_failures[0]
        timed = failures > 0
        if inspected:
            timed |= self.columns.total((self.kind == INTERVAL_CENSORED) * self._share) > 0

        def jacobian(a: Array) -> Array:
            # Units inspected once leave a free to cross zero, which then shows there is no spread.
            return failures * log(jnp.where(timed, a, 1.0))

        objective = adding(sum_over_rows(row, self.columns, direct, not tilt), jacobian, at)
        return tilted(objective, self._of_failures) if tilt else objective

    def constant(self) -> Array:
        offset = self.rows.stress.offset
        offsets = 0.0 if offset is None else self._exact[: offset.size] @ offset
        return self._of_failures[0] * self.origin - self._of_failures[-1] - offsets

    def to_working(self, parameters: Array) -> Array:
        position, at = np.arange(parameters.size), self._at
        a = jnp.exp(-parameters[at])
        gamma = a * (parameters - (position == 0) * self.origin)
        return jnp.where(position < at, gamma, jnp.where(position == at, a, parameters))

    def to_signed(self, point: Array) -> Array:
        position, at = np.arange(point.size), self._at
        coefficients = point / point[at] + (position == 0) * self.origin
        log_sigma = -log(point[at])
        return jnp.where(position < at, coefficients, jnp.where(position == at, log_sigma, point))

    def largest_variance(self, point: Array, covariance: Array) -> Array:
        size = self.columns.size
        variance = (covariance[:size, :size] * self._moments).sum() / _SURVIVOR_SHARE
        return variance + covariance[-1, -1] if self._has_shape else variance

    def affine_miss(self, arguments: Arguments, level: Array, point: Array) -> Array:
        """Zero where a shared quantity has this level."""
        a, power = point[self._at], arguments.weights[self._at]
        miss = SHARED(self.model, self.to_signed(point), arguments) - level
        of_sigma = (arguments.kind == SHARING.index(LINEAR)) & (power != 0)
        in_location = jnp.where(arguments.kind == SHARING.index(SCORE), miss, a * miss)
        return jnp.where(
            of_sigma, a * jnp.expm1(jnp.where(of_sigma, power, 0.0) * miss), in_location
        )

    def maximise_at(
        self,
        quantity: Quantity,
        arguments: Arguments,
        level: Array,
        start: Array,
        metric: Array,
        tolerance: float,
    ) -> Maximum:
        if quantity != SHARED:
            return super().maximise_at(quantity, arguments, level, start, metric, tolerance)
        miss = partial(self.affine_miss, arguments, level)
        objective, start = on_plane(self.objective(), miss, start, metric)
        return maximise(holding(objective, self.model.free), start, tolerance)

    def starts(self, held: Array) -> list[Array]:
        """A working point from the least-squares line. `held` gives the fixed parameters."""
        model, at, moments = self.model, self._at, self._moments
        free = np.array(model.free[:at])
        normal = jnp.where(np.outer(free, free), moments[:at, :at], np.eye(at))
        right = jnp.where(free, -moments[:at, at], 0.0)
        line = solve(normal * (1 + 1e-12 * np.eye(at)), right[:, None]).solution[:, 0]
        squares = jnp.maximum(moments[at, at] - apply(line, right), 1e-10 * moments[at, at])
        spread = jnp.sqrt(squares / moments[0, 0])
        spread = jnp.where(spread > 0, spread, 1.0)
        direction, censored = jnp.append(line, 1.0), jnp.zeros(())
        if model.free[0]:
            # Survivors flatten the line, lower it and narrow its spread, each about in proportion
            # to their share. Undoing that saves a pass.
            censored = (1 - moments[0, 0] / self.columns.total(1.0 * (self.weight > 0))) / (
                1 - _SURVIVOR_SHARE
            )
            steeper = jnp.append(line[1:] * (1 + censored), 1.0)
            direction = jnp.append(-apply(moments[0, 1:], steeper) / moments[0, 0], steeper)
            spread /= 1 - censored / 4

        family = model.family
        extra = held[at + 1 :]
        if self._has_shape and model.free[-1]:
            extra = family.standard.guess_log_shape(spread)[None]
        standard = family.standard(extra[0] if self._has_shape else None)
        middle = standard.middle() - 0.75 * censored * standard.spread
        if model.free[at]:
            a = standard.spread / spread
            if self.weight.size > _ROWS_THAT_CAN_STRAY or not standard.log_concave:
                a = jnp.minimum(a, _WIDEST_START / self._highest(jnp.abs, direction))
        else:
            a = jnp.exp(-held[at])
            middle -= jnp.maximum(a * self._highest(jnp.positive, direction) - _WIDEST_START, 0)
        if self.log_ratio is not None:  # the line went through the starts of the intervals
            middle -= jnp.minimum(a * (self._share @ self.log_ratio) / (2 * moments[0, 0]), 1.0)
        shift = np.eye(at + 1)[0] * middle if model.free[0] else 0.0
        return [jnp.concatenate([a * direction - shift, extra])]

    def _highest(self, measure: Callable[[Array], Array], direction: Array) -> Array:
        return jnp.where(self.weight > 0, measure(self.columns.combine(direction)), 0.0).max()
