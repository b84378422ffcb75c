"""Each data set's posterior peak, and what further climbs from it show."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.inference.kernels.posterior import Peak, find_peak, starting_points
from jaxalt.inference.kernels.posterior_density import Posterior, PosteriorInputs, parts_of
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.prior import Outline
from jaxalt.models.protocol import Wrapper
from jaxalt.models.records import pick

_PROBES = (3.0, 6.0, 12.0)  # standard deviations from the peak
_FADED = 12.0  # a drop in log density, beyond which what is left does not matter
_LEAST_FALL = 1.0  # between the last two probes: a Cauchy tail falls by 1.39, and 1/x by 0.69
_RUNAWAY = 1e7  # a variance, over that which the coordinate has under a unit of evidence
_RIVAL = 6.0  # in log mass: a lower peak than this is passed over
_WIDER = 1e6  # times: a prior that is let go


class Task(NamedTuple):
    """The posteriors of some data sets, in arrays."""

    posterior: Posterior
    evidence: PosteriorInputs
    work: str | None = None

    @property
    def sets(self) -> int:
        return len(self.evidence.held)

    @property
    def cost(self) -> int:
        return self.posterior.model.cost(self.evidence.rows)

    def only(self, index: np.ndarray) -> "Task":
        return self._replace(evidence=pick(self.evidence, index))

    def run(self, function: Callable, sets: np.ndarray, *own: Any, **options: Any) -> Any:
        """`function` for each of `sets`, which may repeat, with its entry in each of `own`."""

        def take(part: slice) -> tuple:
            return pick(self.evidence, sets[part]), *pick(own, part)

        options = {"rows": self.cost, "work": self.work} | options
        return run(Kernel(function, (self.posterior,)), len(sets), take, **options)

    def climb(self, sets: np.ndarray, starts: np.ndarray, moving: Any = True) -> Peak:
        moving = np.broadcast_to(moving, starts.shape)
        return self.run(find_peak, sets, starts, moving, like=1 if self.sets <= 4 else 64)

    def part(self, model: Any, span: slice, rows: Any) -> "Task":
        """For a model within this one. Priors on anything beyond it are let go."""
        _, held, weights, constants, outlines = self.evidence
        within = np.count_nonzero(weights[..., span], -1) == np.count_nonzero(weights, -1)
        weights = weights[..., span] * within[..., None]
        flat = (0.0, np.inf, -np.inf, np.inf)
        outlines = Outline(*map(np.where, [within] * 4, outlines, flat))
        posterior = Posterior(model, (), tuple(weights.any((0, 1)).tolist()))
        return Task(posterior, PosteriorInputs(rows, held[:, span], weights, constants, outlines))


class Peaks(NamedTuple):
    top: Peak
    rival: np.ndarray  # the point of another peak that has some of the mass, or NaN


def find_peaks(task: Task) -> Peaks:
    """A wrapper starts from the peak of the model that it wraps, and a product from its modes'."""
    model, rows, sets = task.posterior.model, task.evidence.rows, np.arange(task.sets)
    known, centred = task.evidence.held.copy(), _centred(task)
    within = list(parts_of(model, rows)) if isinstance(model, CompetingRisks) else []
    if isinstance(model, Wrapper):
        within = [(slice(model.base.size), model.base, rows)]
    for span, inner, own in within:
        free = any(inner.free)
        known[:, span] = (
            find_peaks(task.part(inner, span, own)).top.vector if free else known[:, span]
        )
    # A start that is wider than the data is the safe one.
    moved = ~np.isnan(centred) & ~model.named("sigma", "shape")
    known = known if within else np.where(moved, centred, known)
    starts = task.run(starting_points, sets, known, work=None)
    if type(model) is not AcceleratedLife and not isinstance(model, CompetingRisks):
        moved &= ~model.named("intercept")
        order = task.posterior.order
        also = np.where(moved[:, None, order], centred[:, None, order], starts)
        starts = np.hstack([starts, also]) if moved.any() else starts
    lanes = starts.shape[1]
    found = task.climb(np.repeat(sets, lanes), starts.reshape(-1, starts.shape[2]))
    found = Peak(*(a.reshape(task.sets, lanes, *a.shape[1:]) for a in found))
    value: Any = np.nan_to_num(found.value, nan=-np.inf) - 1e9 * ~found.found
    top = pick(found, (sets, value.argmax(1)))
    with np.errstate(all="ignore"):
        apart = (found.point - top.point[:, None]) ** 2 / _variances(top)[:, None]
        mass = np.where(found.found & (apart.max(2) > 1), found.log_mass, -np.inf)
        matters = mass.max(1) > top.log_mass - _RIVAL
    return Peaks(top, np.where(matters[:, None], found.point[sets, mass.argmax(1)], np.nan))


def _variances(peak: Peak) -> np.ndarray:
    return np.diagonal(peak.covariance, axis1=1, axis2=2)


def _centred(task: Task) -> np.ndarray:
    """The line nearest to zero at which each prior is at its middle; NaN where none says."""
    _, held, weights, constants, outlines = task.evidence
    free = weights * np.array(task.posterior.model.free)
    wanted = outlines.mean - constants - (weights @ held[..., None])[..., 0]
    line = (np.linalg.pinv(free) @ wanted[..., None])[..., 0]
    return np.where(free.any(1), line, np.nan)


def without_own_prior(task: Task) -> np.ndarray:
    """The coordinates of a point that no proper prior holds by itself."""
    weights, sd = task.evidence.weights[0], task.evidence.outlines.sd[0]
    weights = weights[:, task.posterior.order]
    return ~weights[(np.count_nonzero(weights, 1) == 1) & np.isfinite(sd)].any(0)


def find_unbounded(task: Task, top: Peak) -> np.ndarray:
    """For each set and coordinate: whether the marginal posterior fails to fade on some side.

    The coordinate is held ever farther out, and Laplace's approximation averages over the rest.
    """
    flat, variances = without_own_prior(task), _variances(top)
    with np.errstate(all="ignore"):
        reach = _reach(task, top)
        unbounded = flat & ~(variances * reach < _RUNAWAY)
        sound = top.found & ~unbounded.any(1)
        sets, coordinates, sides = np.nonzero(np.tile((sound[:, None] & flat)[..., None], 2))
        own = np.eye(len(flat), dtype=bool)[coordinates]
        sd = np.sqrt(variances[sets, coordinates])
    # Much farther out in a logarithm, rounding would decide.
    unit = np.where(coordinates < task.posterior.spreads, np.minimum(sd, 1.0), sd)
    step = top.covariance[sets, coordinates] * ((2 * sides - 1) * unit / sd**2)[:, None]
    points, highest = top.point[sets], top.log_mass[sets] - np.log(sd)
    live, drops, before = np.arange(len(sets)), np.zeros(len(sets)), 0.0
    for distance in _PROBES:
        if not len(live):
            break
        starts = points[live] + step[live] * (distance - before)
        found = task.climb(sets[live], starts, ~own[live])
        step[live], points[live] = (found.point - points[live]) / (distance - before), found.point
        drop = np.nan_to_num(highest[live] - found.log_mass, nan=1e9, posinf=1e9, neginf=1e9)
        fall, drops[live], before = drop - drops[live], drop, distance
        stays = (drop < _FADED) & ((fall < _LEAST_FALL) | (distance < _PROBES[-1]))
        live = live[stays]
    unbounded[sets[live], coordinates[live]] = True
    return unbounded


def _reach(task: Task, top: Peak) -> np.ndarray:
    """The squared change in z for a unit of each coordinate, where that depends on the data."""
    reach = np.ones_like(top.vector)
    for span, model, rows in parts_of(task.posterior.model, task.evidence.rows):
        views, paths = model.unpack(reach[:, span]), rows.stress.paths
        terms = rows.stress.terms if paths is None else np.moveaxis(paths.terms, -1, 1)
        widths = np.abs(terms).max(tuple(range(2, terms.ndim)), initial=1e-30)
        views["slopes"][:] = widths**2
        own = np.array([each.name.startswith(("=", "path_")) for each in model.entries])
        reach[:, span][:, own] = 1 / np.maximum(top.vector[:, span][:, own] ** 2, 1.0)
    return reach[:, task.posterior.order]


def find_conflicts(task: Task, top: Peak) -> np.ndarray:
    """For each set and prior, the signed root of the likelihood ratio against that prior.

    It is standard normal if the parameter is a draw from the prior, and positive where the data
    point higher.
    """
    priors, outlines = task.evidence.constants.shape[1], task.evidence.outlines
    sets, which = np.divmod(np.arange(task.sets * priors), priors)
    own, apart = np.eye(priors, dtype=bool)[which], task.only(sets)
    mean, sd, least, most = pick(outlines, sets)
    walls = np.where(own, -np.inf, least), np.where(own, np.inf, most)
    wider = Outline(mean, np.where(own, _WIDER * sd, sd), *walls)
    apart = apart._replace(evidence=apart.evidence._replace(outlines=wider))
    like = 1 if task.sets <= 4 else 64
    moving = np.ones((len(sets), top.point.shape[1]), bool)
    found = apart.run(find_peak, np.arange(len(sets)), top.point[sets], moving, like=like)
    moved = (task.evidence.weights[sets, which] * (found.vector - top.vector[sets])).sum(1)
    gain = np.nan_to_num(found.value - top.value[sets])
    return (np.sign(moved) * np.sqrt(2 * np.maximum(gain, 0.0))).reshape(-1, priors)
