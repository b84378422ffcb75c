"""Curved relationships and subpopulations under steady stress, differentiated row by row."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxalt.engine.jets import Jet, chain, coordinate, mixed, total
from jaxalt.engine.newton import Objective
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.curves import Curve, CurvedLife
from jaxalt.models.defective import ODDS, DefectivePopulation
from jaxalt.models.mixed import MixedPopulation
from jaxalt.models.protocol import Model, weighted
from jaxalt.models.records import Rows, Values
from jaxalt.models.special import log1p, softplus
from jaxalt.objectives.problem import Problem

_MOST_PARAMETERS = 9  # each pair of them is a loop to compile


def is_steady(model: Model, rows: Rows) -> bool:
    life: Any = model.base if isinstance(model, DefectivePopulation | MixedPopulation) else model
    if type(life) not in (AcceleratedLife, CurvedLife) or life.family.standard.has_shape:
        return False
    plain = life.tuned and rows.log_entry is None and rows.stress.paths is None
    return plain and model.size <= _MOST_PARAMETERS


class SteadyProblem(Problem):
    """The coordinates are the model's own, so Newton takes the same path from each start."""

    def unheld(self) -> Objective:
        weigh = partial(weighted, weight=self.rows.weight)
        return lambda point: total(jax.tree.map(weigh, self._terms(point)), point)

    def _terms(self, point: Array) -> Jet:
        model, rows = self.model, self.rows
        p: Values = {key: _coordinates(point, place) for key, place in model.places.items()}
        offset = Jet(0.0 if rows.stress.offset is None else rows.stress.offset)
        for curve in getattr(model.root, "curves", ()):
            offset = offset.plus(self._bend(curve, p))
        strong = self._population(p, offset)
        if model is model.root:
            return strong
        share, rest = (chain(lambda odds, s=s: -softplus(s * odds), p[ODDS]) for s in (-1, 1))
        if isinstance(model, MixedPopulation):
            return _either(self._population(model.weak(p), offset).plus(share), strong.plus(rest))
        return _either(strong.plus(share), rest, rows.censoring.survivor)

    def _bend(self, curve: Curve, p: Values) -> Jet:
        keys = [each.key for each in curve.parameters]

        def bend(*own: Array) -> Array:
            return curve(dict(zip(keys, own, strict=True)), self.rows.stress.values).astype(float)

        return chain(bend, *(p[key] for key in keys)) if keys else Jet(bend())

    def _population(self, p: Values, offset: Jet) -> Jet:
        rows, standard = self.rows, self.model.root.family.standard()
        mu = _linear(p["intercept"].plus(offset), p["slopes"], rows.stress.terms)
        log_sigma = _linear(p["log_sigma"], p["sigma_slopes"], rows.stress.sigma_terms)
        log_precision, censoring = log_sigma.scaled(-1.0), rows.censoring
        precision = chain(jnp.exp, log_precision)
        z = Jet(rows.log_time).plus(mu.scaled(-1.0)).times(precision)
        if rows.log_ratio is None:
            seen = chain(lambda z: standard.log_observed(z, None, censoring), z)
        else:
            width = precision.scaled(jnp.where(censoring.interval, rows.log_ratio, 0.0))
            seen = chain(lambda z, width: standard.log_observed(z, width, censoring), z, width)
        return seen.plus(log_precision.plus(Jet(-rows.log_time)).scaled(1.0 * censoring.exact))


def _coordinates(point: Array, place: int | slice) -> Jet | list[Jet]:
    if isinstance(place, slice):
        return [coordinate(point, k) for k in range(place.start, place.stop)]
    return coordinate(point, place)


def _linear(level: Jet, slopes: list[Jet], terms: Array) -> Jet:
    for k, slope in enumerate(slopes):
        level = level.plus(slope.scaled(terms[k]))
    return level


def _either(one: Jet, two: Jet, possible: Array | bool = True) -> Jet:
    """The log of the sum of two probabilities, of which the second is 0 where not `possible`."""
    ahead = jnp.where(possible, one.value - two.value, jnp.inf)
    ratio = jnp.exp(-jnp.abs(ahead))
    larger = 1 / (1 + ratio)
    shares = (jnp.where(ahead > 0, 1.0, ratio) * larger, jnp.where(ahead > 0, ratio, 1.0) * larger)
    value = jnp.where(ahead > 0, one.value, two.value) + log1p(ratio)
    return mixed(one, two, value, shares)
