"""The likelihood of a life with a minimum, in coordinates that straighten its ridge."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.constraint import on_plane
from jaxalt.engine.derivatives import differentiate
from jaxalt.engine.newton import Objective, Solution, holding, maximise
from jaxalt.kernels.problem import Problem, pose
from jaxalt.kernels.profiling import maximise_at
from jaxalt.kernels.targets import MEAN, QUANTILE, Question, target
from jaxalt.models import exposure
from jaxalt.models.likelihood import log_likelihood
from jaxalt.models.records import FAILURE, SURVIVOR, Model, Rows
from jaxalt.models.special import expm1, log, log1p, softplus

_AWAY_FROM_ZERO = 0.03  # times ln(φ/η): just enough to make a peak of a slope down to zero


@dataclass(frozen=True)
class WithMinimumLife(Model):
    """Once `guarded`, the likelihood always has a peak, and bounds can be read from it.

    The density of a failure that is closer to the minimum life than the first failures are to each
    other is tapered to zero. That removes the spike, and leaves later failures as they are.
    """

    guarded: bool = False


@log_likelihood.register
def _log_likelihood(model: WithMinimumLife, vector: Array, rows: Rows) -> Array:
    height = log_likelihood.dispatch(Model)(model, vector, rows)
    if not model.guarded:
        return height
    log_age = exposure.log_age(model.split(vector), rows.stress, rows.log_time)[0]
    timed = (rows.kind == FAILURE) & (log_age > vector[-1])
    gap = -expm1(jnp.where(timed, vector[-1] - log_age, -1.0))
    taper = -log1p((rows.extra["spacing"] / gap) ** 4) / 4
    return height + (taper * timed) @ rows.weight + _AWAY_FROM_ZERO * vector[-1]


@pose.register
def _pose(model: WithMinimumLife, rows: Rows) -> Problem:
    return (AnchoredProblem if model.free[0] and model.free[-1] else Problem)(model, rows)


class AnchoredProblem(Problem):
    """About the time of the middle failure, which the data fix whatever the minimum life is.

    The coordinates are the log of that time, the slopes, the log of d(ln t)/dz there, and the log
    odds of the minimum life as a share of that time.
    """

    def __init__(self, model: Model, rows: Rows) -> None:
        super().__init__(model, rows)
        failed = jnp.where(rows.kind == SURVIVOR, 0.0, rows.weight).sum() / rows.weight.sum()
        self._anchor = log(-log1p(-failed / 2))

    def _objective(self) -> Objective:
        return differentiate(
            lambda point: log_likelihood(self.model, self.to_parameters(point), self.rows)
        )

    def to_working(self, parameters: Array) -> Array:
        mu, log_sigma, log_ratio = parameters[0], parameters[-2], parameters[-1]
        age = jnp.exp(log_sigma) * self._anchor
        rest = softplus(log_ratio - age)
        spread = log_sigma - rest * self.model.free[-2]
        return _joined(mu + age + rest, parameters, spread, log_ratio - age)

    def to_parameters(self, point: Array) -> Array:
        log_time, spread, odds = point[0], point[-2], point[-1]
        rest = softplus(odds)
        log_sigma = spread + rest * self.model.free[-2]
        age = jnp.exp(log_sigma) * self._anchor
        return _joined(log_time - age - rest, point, log_sigma, odds + age)

    def slack(self, point: Array, covariance: Array) -> Array:
        # A minimum life that fades to zero has reached its bound, and is no runaway.
        share = jax.nn.sigmoid(point[-1])
        spread = point[-2] if self.model.free[-2] else point[-2] - softplus(point[-1])
        return super().slack(point.at[-2].set(spread).at[-1].set(log(share)), covariance)


@maximise_at.register
def _maximise_at(
    problem: AnchoredProblem,
    kind: int,
    question: Question,
    level: Array,
    start: Array,
    metric: Array,
    tolerance: float,
) -> Solution:
    """A life moves one for one with the first coordinate, so holding it takes no search."""
    if kind not in (QUANTILE, MEAN) or question.stress.paths is not None:
        general = maximise_at.dispatch(Problem)
        return general(problem, kind, question, level, start, metric, tolerance)
    model, first = problem.model, np.eye(problem.model.size)[0]

    def miss(point: Array) -> Array:
        return target(model, kind, question, problem.to_parameters(point)) - level

    def held(point: Array) -> Array:
        return point - first * miss(point)

    objective = differentiate(
        lambda point: log_likelihood(model, problem.to_parameters(held(point)), problem.rows)
    )
    start = on_plane(objective, miss, start, metric)[1]
    found = maximise(holding(objective, (False, *model.free[1:])), start, tolerance)
    return found._replace(point=held(found.point))


def _joined(first: Array, slopes_from: Array, spread: Array, last: Array) -> Array:
    return jnp.concatenate([first[None], slopes_from[1:-2], spread[None], last[None]])
