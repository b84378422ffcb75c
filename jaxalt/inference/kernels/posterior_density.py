"""The posterior of any model, in coordinates that make it nearly normal even with few failures."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.inference.kernels.problems import problem_for
from jaxalt.models import exposure
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.distributions import SmallestExtremeValue
from jaxalt.models.mixed import MixedPopulation
from jaxalt.models.own_functions import OwnFunction
from jaxalt.models.prior import Outline, own_log_density
from jaxalt.models.protocol import Model, Parameter
from jaxalt.models.records import SURVIVOR, Rows, Values
from jaxalt.models.special import log, softplus
from jaxalt.models.threshold import LOG_RATIO
from jaxalt.models.transforms import FOLDED, LOG, LOGIT

_FARTHEST = 50.0  # in ln σ. A wild Newton step beyond it may overflow to a high value
_WALL = 0.03  # its thickness in an outline, in standard deviations


class PosteriorInputs(NamedTuple):
    """All that one data set's posterior rests on. The priors are along the first axis."""

    rows: Rows
    held: Any  # a vector with the values of the held parameters
    weights: Any  # with the constants, from the line to the values that have priors
    constants: Any
    outlines: Outline


def parts_of(model: Model, rows: Rows) -> Iterator[tuple[slice, Any, Rows]]:
    """Each mode, with its span of the vector and its rows; or the whole, if it has none."""
    if not isinstance(model, CompetingRisks):
        yield slice(0, model.size), model, rows
        return
    for number, (span, mode) in enumerate(zip(model.spans, model.modes, strict=True)):
        yield span, mode, model.rows_of(number, rows)


def log_likelihood(model: Model, p: Values, rows: Rows) -> Array:
    """By the fast path, where lots have one."""
    if isinstance(model, CompetingRisks) and not model.joint:
        own = [part[2] for part in parts_of(model, rows)]
        return model.each(log_likelihood, p, own).sum()
    if model.transformed(FOLDED).any():
        return problem_for(model, rows).log_likelihood(p)
    return model.log_likelihood(p, rows)


def _may_be_zero(parameter: Parameter) -> bool:
    """The likelihood does not fade with it, so a prior flat in its logarithm would be improper."""
    own = ("unit_sigma", "limit_sigma", "threshold_ratio")
    return parameter.transform == FOLDED or parameter.name in own


@dataclass(frozen=True)
class Posterior:
    """A *line* is the model's vector with its folded parameters as logarithms.

    A *point* is the free part of a line, spreads first. In it a flat intercept gives way to the
    rows' typical z, which takes out the funnel that the intercept makes with σ.
    """

    model: Any
    densities: tuple[tuple[OwnFunction | None, str], ...]  # of each prior, and its transform
    touched: tuple[bool, ...]  # the entries of the vector that some prior depends on

    @cached_property
    def _is_spread(self) -> np.ndarray:
        named = [each.name.endswith(("sigma", "shape")) for each in self.model.entries]
        return named & self.model.transformed(LOG, FOLDED)

    @cached_property
    def order(self) -> np.ndarray:
        """The place in the vector of each coordinate of a point."""
        free = np.flatnonzero(self.model.free)
        return free[np.argsort(~self._is_spread[free], kind="stable")]

    @property
    def spreads(self) -> int:
        return int(self._is_spread[self.order].sum())

    def _levels(self, line: Array, rows: Rows) -> Iterator[tuple[int, Array, Array]]:
        """For each intercept that gives way: its place, its value at 0, and the log of its unit."""
        for span, model, own in parts_of(self.model, rows):
            at = span.start + model.places["intercept"]
            if isinstance(model.root, AcceleratedLife) and self.model.free[at] > self.touched[at]:
                p = model.unpack(line[span]) | {"intercept": jnp.zeros(())}
                yield at, *_level(model, p, own)

    def to_line(self, point: Array, evidence: PosteriorInputs) -> tuple[Array, Array]:
        """And the log of the Jacobian."""
        places = np.zeros(self.model.size, int)
        places[self.order] = np.arange(len(self.order))
        line = jnp.where(np.array(self.model.free), point[places], evidence.held)
        log_jacobian = jnp.zeros(())
        for at, level, log_sigma in self._levels(line, evidence.rows):
            line = jnp.where(
                np.arange(line.size) == at, level + jnp.exp(log_sigma) * line[at], line
            )
            log_jacobian += log_sigma
        return line, log_jacobian

    @property
    def logged(self) -> np.ndarray:
        return self.model.transformed(FOLDED) & np.array(self.model.free)

    def to_vector(self, line: Array) -> Array:
        return jnp.where(self.logged, jnp.exp(line * self.logged), line)

    def to_point(self, vector: Array, rows: Rows) -> Array:
        line = jnp.where(self.logged, log(jnp.where(vector > 0, vector, 0.3)), vector)
        for at, level, log_sigma in self._levels(line, rows):
            line = line.at[at].set((line[at] - level) * jnp.exp(-log_sigma))
        return line[self.order]

    def log_density(
        self, point: Array, evidence: PosteriorInputs, exact: bool
    ) -> tuple[Array, Array]:
        """Up to a constant; and the vector. Newton needs it smooth, and takes the outlines."""
        line, total = self.to_line(point, evidence)
        vector = self.to_vector(line)
        p, values = self.model.unpack(vector), evidence.weights @ line + evidence.constants
        total += log_likelihood(self.model, p, evidence.rows) + self._flat(line)
        total = jnp.where((jnp.abs(point[: self.spreads]) < _FARTHEST).all(), total, -jnp.inf)
        mean, sd, least, most = evidence.outlines
        normal = -(((values - mean) / sd) ** 2) / 2
        if not exact:
            beyond = (values - jnp.clip(values, least, most)) / (_WALL * jnp.minimum(sd, 1e3))
            return total + (normal - beyond**2 / 2).sum(), vector
        for k, (density, transform) in enumerate(self.densities):
            total += (
                normal[k] if density is None else own_log_density(density, transform, values[k])
            )
        is_possible = (total < jnp.inf) & self.is_possible(vector, evidence.rows)
        return jnp.where(is_possible, total, -jnp.inf), vector

    def _flat(self, line: Array) -> Array:
        """A share, or a spread that may be 0, has a prior that is flat in its own value."""
        total = jnp.zeros(())
        for at, each in enumerate(self.model.entries):
            if self.touched[at] or not self.model.free[at]:
                continue
            if each.transform == LOGIT:
                total += line[at] - 2 * jnp.logaddexp(line[at], 0.0)
            elif _may_be_zero(each) and each.transform in (LOG, FOLDED):
                total += line[at]
        return total

    def is_possible(self, vector: Array, rows: Rows) -> Array:
        """In a mixture the weak have the shorter life.

        A population without failures could lie anywhere, so under a flat prior each must have a
        few, as in a fit without priors.
        """
        possible = jnp.array(True)
        for span, model, own in parts_of(self.model, rows):
            p, mixed = model.unpack(vector[span]), model
            while mixed.twins and not isinstance(mixed, MixedPopulation):
                mixed = mixed.base
            if not mixed.twins:
                continue
            own_p = {key: p[key] for key in mixed.places}
            possible &= mixed.relabel(own_p)["intercept"] == p["intercept"]
            flat = model.unpack(np.array(self.model.free)[span] > np.array(self.touched)[span])
            if any(flat[key].any() for pair in mixed.twins.items() for key in pair):
                possible &= mixed.is_sound(own_p, own)
        return possible


def _level(model: Any, p: Values, rows: Rows) -> tuple[Array, Array]:
    """The intercept at which the typical z is 0, and ln σ.

    A Weibull's typical z is the log of the failures to expect, which the rest has no bearing on.
    """
    root, failures = model.root, jnp.where(rows.kind == SURVIVOR, 0.0, rows.weight)
    pace, stress = root.ageing(p, rows.stress)
    log_age = exposure.log_age(pace, stress, rows.log_time)[0]
    count = jnp.maximum(failures.sum(), 1.0)
    if LOG_RATIO in model.places:
        rest = softplus(p[LOG_RATIO])  # ln of the 63% life over the scale
        return (failures * log_age).sum() / count - rest, p["log_sigma"] - rest
    if model is not root or root.family.standard is not SmallestExtremeValue:
        return (failures * log_age).sum() / count, p["log_sigma"]
    sigma, highest = jnp.exp(p["log_sigma"]), jnp.where(rows.weight > 0, log_age, -jnp.inf).max()
    z = jnp.minimum(log_age - highest, 0.0) / sigma
    return highest + sigma * log((rows.weight * jnp.exp(z)).sum() / count), p["log_sigma"]
