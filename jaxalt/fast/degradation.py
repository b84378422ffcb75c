"""A degradation test's likelihood from a few sums for each unit, differentiated unit by unit."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.engine.derivatives import sum_over_rows
from jaxalt.engine.elimination import once
from jaxalt.engine.jets import differentiate_rows
from jaxalt.engine.newton import Derivatives, Objective
from jaxalt.models.degradation import Degradation
from jaxalt.models.readings import Readings
from jaxalt.models.records import Rows, Values
from jaxalt.models.special import log
from jaxalt.objectives.degradation import DriftProblem


class _Lines(NamedTuple):
    """All that each unit's exact readings say, so that the nodes need not visit each of them.

    Their sum of squares is rest + hold·(b - new)² + size·(rate - shift·b - ρ)², at b and ρ.
    """

    size: Array
    rate: Array
    shift: Array
    hold: Array
    new: Array
    rest: Array


class _SummedReadings(Readings):
    def __init__(self, model: Degradation, rows: Rows) -> None:
        super().__init__(model, rows)
        self._known_lines = None if model.fits_exponent else self._lines(self.path(None))

    def _lines(self, path: Array) -> _Lines:
        exact, reading = self.exact, self.reading
        size = (exact * path * path).sum(0)
        rate, shift = ((exact * path * a).sum(0) / (size + (size == 0)) for a in (reading, 1.0))
        left, one = exact * (reading - rate[None] * path), exact * (1 - shift[None] * path)
        hold = (one * one).sum(0)
        new = (one * left).sum(0) / jnp.where(hold > 1e-20, hold, jnp.inf)
        return _Lines(size, rate, shift, hold, new, ((left - new[None] * one) ** 2).sum(0))

    def given_rate(self, p: Values) -> Callable[[Array], Array]:
        path, precision, new = self.path(p.get("exponent")), jnp.exp(-p["log_sigma"]), p["new"]
        lines = self._known_lines or self._lines(path)
        best, rest = (
            lines.rate - new * lines.shift,
            lines.rest + lines.hold * (new - lines.new) ** 2,
        )
        level = -self.count * p["log_sigma"] - precision**2 / 2 * rest

        def of_units(log_rate: Array) -> Array:
            rate = jnp.exp(log_rate)
            bounds = self.of_bounds((self.reading - new - rate[None] * path) * precision)
            return level - precision**2 / 2 * lines.size * (best - rate) ** 2 + bounds

        return of_units


class _StartedReadings(Readings):
    """The same about each unit's means, which alone bear on its start."""

    def __init__(self, model: Degradation, rows: Rows) -> None:
        super().__init__(model, rows)
        self._known_sums = None if model.fits_exponent else self._sums(self.path(None))

    def _sums(self, path: Array) -> tuple[Array, ...]:
        means = [(self.exact * a).sum(0) / jnp.maximum(self.count, 1) for a in (path, self.reading)]
        path, reading = self.beside_start(path), self.beside_start(self.reading)
        size = (path * path).sum(0)
        best = (path * reading).sum(0) / (size + (size == 0))
        return *means, size, best, ((reading - best[None] * path) ** 2).sum(0)

    def given_rate(self, p: Values) -> Callable[[Array], Array]:
        age, mean, size, best, rest = self._known_sums or self._sums(self.path(p["exponent"]))
        precision, of_start = jnp.exp(-p["log_sigma"]), self.of_start(p)
        level = -self.count * p["log_sigma"] - precision**2 / 2 * rest

        def of_units(log_rate: Array) -> Array:
            rate = jnp.exp(log_rate)
            start = of_start((mean - p["new"] - rate * age) * precision)
            return level - precision**2 / 2 * size * (best - rate) ** 2 + start

        return of_units


class _LotReadings(Readings):
    """A lot's effect multiplies all its drifts alike, so a few sums stand for its readings."""

    def given_shift(self, p: Values, log_rate: Array) -> Callable[[Array], Array]:
        pair = self.drift(p, log_rate), self.reading - p["new"]
        means = [self.by_cluster(a) / jnp.maximum(self.count, 1e-100) for a in pair]
        drift, reading = (a - self.at_units(mean) for a, mean in zip(pair, means, strict=True))
        size = self.by_cluster(drift * drift)
        best = jax.lax.stop_gradient(self.by_cluster(drift * reading) / (size + (size == 0)))
        left = reading - self.at_units(best) * drift
        rest, cross = self.by_cluster(left * left), self.by_cluster(left * drift)
        precision, of_start = jnp.exp(-p["log_sigma"]), self.of_start(p)

        def of_lots(shift: Array) -> Array:
            factor = jnp.exp(shift)
            squares = rest + (best - factor) * (2 * cross + size * (best - factor))
            start = of_start((means[1] - factor * means[0]) * precision)
            return start - precision**2 / 2 * squares - self.count * p["log_sigma"]

        return of_lots


class LotwiseProblem(DriftProblem):
    """For exact readings on a path that is not curved."""

    def log_likelihood(self, p: Values) -> Array:
        return _LotReadings(self.model, self.rows).log_likelihood(p)


class UnitwiseProblem(DriftProblem):
    model: Degradation

    def __init__(self, model: Degradation, rows: Rows) -> None:
        super().__init__(model, rows)
        summed = _StartedReadings if model.own_start else _SummedReadings
        self._readings = (summed if model.repeated and not model.curved else Readings)(model, rows)

    def constant(self) -> Array:
        return self._readings.constant()

    def unheld(self) -> Objective:
        model, readings, at = self.model, self._readings, self.model.places["log_sigma"]
        keys = [each.key for each in model.entries[at:]]

        def objective(point: Array) -> Derivatives:
            p = model.unpack(point)
            nodes = readings.nodes(p) if model.repeated else None

            def given(log_rate: Array, *others: Array) -> Array:
                shared = dict(zip(keys, others, strict=True))
                if nodes is None:
                    return readings.given_rate(shared)(log_rate)
                return readings.at_nodes(nodes, shared, log_rate)

            arguments = [readings.columns.combine(point[:at]), *point[at:]]
            of_units = given if nodes is None else _log_sum_near(given, arguments)
            weight, direct = self.rows.weight, tuple(range(at, model.size))
            return sum_over_rows(lambda *a: weight * of_units(*a), readings.columns, direct)(point)

        return objective


def _log_sum_near(terms: Callable[..., Array], arguments: list[Array]) -> Callable[..., Array]:
    """The log of the sum of exp(terms) over nodes, to second order about these arguments.

    Its derivatives are moments of the terms' own, so that the nodes are visited only once.
    """
    at = differentiate_rows(terms, arguments)
    top = at.value.max(0)
    mass = once(jnp.exp(at.value - top))
    total = mass.sum(0)
    slopes = {i: (mass * first).sum(0) / total for i, first in at.first.items()}
    apart = {i: first - slopes[i] for i, first in at.first.items()}
    bends = {
        (i, j): (mass * (second + apart[i] * apart[j])).sum(0) / total / (1 + (i == j))
        for (i, j), second in at.second.items()
    }

    def near(*moved: Array) -> Array:
        steps = [new - old for new, old in zip(moved, arguments, strict=True)]
        rise = sum(slope * steps[i] for i, slope in slopes.items())
        return top + log(total) + rise + sum(b * steps[i] * steps[j] for (i, j), b in bends.items())

    return near
