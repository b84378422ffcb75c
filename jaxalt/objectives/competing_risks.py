"""The modes' likelihoods side by side, and their highest point under one constraint."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag

from jaxalt.engine.derivatives import differentiate
from jaxalt.engine.elimination import apply
from jaxalt.engine.newton import Derivatives, Maximum, Objective, maximise
from jaxalt.models import exposure
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.modes_in_lots import ModesInLots
from jaxalt.models.protocol import Model
from jaxalt.models.records import Rows
from jaxalt.models.transforms import FOLDED
from jaxalt.objectives.problem import Problem, transform_covariance
from jaxalt.objectives.quantities import (
    HAZARD,
    LIFE_RATIO,
    LINEAR,
    MEAN,
    QUANTILE,
    SCORE,
    SHARED,
    SHARING,
    Arguments,
    Quantity,
    time_and_hazard,
    unit_in_use,
)
from jaxalt.objectives.random_effect import LotProblem
from jaxalt.objectives.stress_at_life import STRESS_AT_LIFE, at_stress

_ROUGH = 1e-4  # the Newton decrement of a point that only gives starts
_STEPS_TO_A_START = 3
_HOPELESS = 3.0  # times the root of the best peak so far, in a mode's own standard errors


class CompetingProblem(Problem):
    """The likelihood is a sum, so each mode keeps its own coordinates and derivatives."""

    model: CompetingRisks

    def __init__(self, model: CompetingRisks, rows: Rows, problem_for: Callable) -> None:
        super().__init__(model, rows)
        self._problem_for = problem_for
        self._rows = [model.rows_of(number, rows) for number in range(len(model.modes))]
        self._own = np.repeat(np.eye(len(model.modes)), [mode.size for mode in model.modes], 1)
        self.noise = LotProblem.noise if model.transformed(FOLDED).any() else 0.0

    def _each(self, function: Callable[..., Any], *arrays: Array) -> list[Any]:
        """`function(problem, its block of each array)` for each mode."""
        lanes = [
            (rows, *(array[(span,) * array.ndim] for array in arrays))
            for rows, span in zip(self._rows, self.model.spans, strict=True)
        ]
        return self.model.map(
            lambda mode, rows, *own: function(self._problem_for(mode, rows), *own), lanes
        )

    def unheld(self) -> Objective:
        if isinstance(self.model, ModesInLots):  # no part of it is a sum over the modes
            return super().unheld()

        def tied(point: Array) -> Array:
            return self.model.within_intervals(self.model.unpack(self.to_signed(point)), self.rows)

        def total(point: Array) -> Derivatives:
            found = self._each(lambda part, own: part.unheld()(own), point)
            _, values, gradients, hessians = zip(*found, strict=True)
            value = jnp.asarray(sum(values))
            apart = value, jnp.concatenate(gradients), block_diag(*hessians)
            if not self.model.joint:
                return Derivatives(point, *apart)
            return Derivatives(point, *map(jnp.add, apart, differentiate(tied)(point)[1:]))

        return total

    def constant(self) -> Array | float:
        return sum(self._each(lambda part: part.constant()))

    def to_working(self, parameters: Array) -> Array:
        return jnp.concatenate(self._each(lambda part, own: part.to_working(own), parameters))

    def to_signed(self, point: Array) -> Array:
        return jnp.concatenate(self._each(lambda part, own: part.to_signed(own), point))

    def to_parameters(self, point: Array) -> Array:
        return jnp.concatenate(self._each(lambda part, own: part.to_parameters(own), point))

    def off_zero(self, point: Array) -> Array:
        return jnp.concatenate(self._each(lambda part, own: part.off_zero(own), point))

    def largest_variance(self, point: Array, covariance: Array) -> Array:
        each = self._each(lambda part, *own: part.largest_variance(*own), point, covariance)
        return jnp.asarray(sum(each))

    def maximise_at(
        self,
        quantity: Quantity,
        arguments: Arguments,
        level: Array,
        start: Array,
        metric: Array,
        tolerance: float,
    ) -> Maximum:
        """A short life may be the work of any mode, even of one that hardly shows at the estimate.

        So the profile has up to a peak for each, and each is tried. A long life needs all modes to
        hold off, which is a convex constraint with one peak.
        """
        model, surface = self.model, self.restricted(quantity, arguments, level, metric)
        if len(model.predicted) == 1 or arguments.stress is None:
            return maximise(surface, self.off_zero(start), tolerance, self.noise)

        top = self.maximise(start, _ROUGH)
        best = self.to_parameters(top.point)
        covariance = transform_covariance(self.to_parameters, top.point, metric)
        place, log_time, hazard = _to_reach(model, best, quantity, arguments, level)
        moved, distances = self._each_to_blame(best, covariance, place, log_time, hazard)
        rising, linear = np.array(quantity in (SCORE, HAZARD)), np.array(False)
        if quantity == SHARED:
            rising, linear = (arguments.kind == SHARING.index(each) for each in (SCORE, LINEAR))
        short = (quantity.miss(model, best, arguments, level) < 0) == rising
        short |= quantity == STRESS_AT_LIFE

        def try_start(number: Array, found: Maximum) -> Maximum:
            """The first turn, numbered -1, is from the given start."""
            unit, p, stress = unit_in_use(model, self.to_parameters(found.point), place)
            worst = unit.log_hazards(p, log_time[None], stress)[:, 0].argmax()
            root = jnp.sqrt(2 * jnp.maximum(top.value - found.value, 0.0))
            settled = (worst == number) | (distances[number] > _HOPELESS * root + 1)
            other = self.to_working(jnp.where(jnp.asarray(self._own)[number] > 0, moved, best))
            other = jnp.where(found.converged & (settled | ~short), jnp.nan, other)  # ends at once
            first = self.off_zero(jnp.where(number < 0, start, other))
            new = maximise(surface, first, tolerance, self.noise)
            higher = new.converged & (~found.converged | (new.value > found.value))
            return jax.tree.map(lambda a, b: jnp.where(higher, a, b), new, found)

        turns = jnp.where(linear, 0, len(model.predicted))
        return jax.lax.fori_loop(-1, turns, try_start, top._replace(converged=jnp.array(False)))

    def _each_to_blame(
        self, vector: Array, covariance: Array, place: Arguments, log_time: Array, hazard: Array
    ) -> tuple[Array, Array]:
        """Parameters under which every mode has its hazard, and how far each is from a fair part.

        They are moved the shortest way under the covariance. The distance is in standard errors.
        """
        count = len(self.model.predicted)
        own = self._own[:count]

        def misses_at(wanted: Array, vector: Array) -> Array:
            unit, p, stress = unit_in_use(self.model, vector, place)
            return unit.each(_residual, p, wanted[:, None], [log_time[None]] * count, stress)[:, 0]

        def step(turn: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            at, distances = carry
            wanted = jnp.where(turn == 0, hazard / count, hazard)
            misses, back = jax.vjp(lambda vector: misses_at(wanted, vector), at)
            (gradient,) = back(jnp.ones(count))
            direction = apply(covariance, gradient)
            variances = jnp.maximum(own @ (direction * gradient), 1e-300)  # 0 if all is fixed
            distances = jnp.where(turn == 0, misses / jnp.sqrt(variances), distances)
            return at - direction * ((misses / variances)[:, None] * own).sum(0), distances

        return jax.lax.fori_loop(0, _STEPS_TO_A_START, step, (vector, jnp.zeros(count)))


def _residual(mode: Model, *arguments: Any) -> Array:
    return mode.quantile_residual(*arguments)


def _to_reach(
    model: CompetingRisks, vector: Array, quantity: Quantity, arguments: Arguments, level: Array
) -> tuple[Arguments, Array, Array]:
    """About where, when and with what cumulative hazard each mode alone would give this level."""
    every, value = jnp.ones(len(model.predicted)), arguments.value
    arguments = arguments._replace(log_age=None)
    if quantity == STRESS_AT_LIFE:
        return at_stress(arguments, level), arguments.extra[0], every * value
    if quantity == MEAN:
        return arguments, level, every
    if quantity == HAZARD:
        p, stress = model.unpack(vector), arguments.stress
        log_sigmas = model.each(lambda _, *own: exposure.log_sigma(*own).reshape(()), p, stress)
        return arguments, value, jnp.exp(log_sigmas[: len(every)] + level + value)
    if quantity == LIFE_RATIO:
        tested = QUANTILE(model, vector, arguments._replace(stress=arguments.extra))
        return arguments, tested + level, every * value
    if quantity != SHARED:
        arguments = arguments._replace(kind=SHARING.index(SCORE if quantity == SCORE else QUANTILE))
    log_time, log_hazard = time_and_hazard(model, arguments, level)
    return arguments, log_time, every * jnp.exp(log_hazard)


def _leading_share(model: CompetingRisks, vector: Array, arguments: Arguments) -> Array:
    unit, p, stress = unit_in_use(model, vector, arguments)
    return jax.nn.softmax(unit.log_hazards(p, arguments.value[None], stress)[:, 0]).max()


LEADING_SHARE = Quantity(_leading_share, is_log=False)  # of the cumulative hazard at a log time
