"""Many data sets straight from arrays, with no table in between."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxalt.engine import resources
from jaxalt.engine.batch import blank
from jaxalt.engine.layout import bucket
from jaxalt.errors import DataError, warn
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Index, Reasons
from jaxalt.inference.estimation.existence import Wording
from jaxalt.inference.estimation.maximum_likelihood import Batch, solve_batch
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.families import Distribution, find_family
from jaxalt.models.records import INTERVAL_CENSORED, LEFT_CENSORED, Rows, Stress
from jaxalt.study.specification import Specification
from jaxalt.tables import limits


class Reason(NamedTuple):
    status: str
    message: str


@dataclass(frozen=True)
class ArrayFits:
    """Arrays with a row for each data set, which holds NaN where there is no estimate."""

    coefficients: np.ndarray  # (sets, 1 + terms), the intercept first
    sigma: np.ndarray
    shape: np.ndarray | None  # of a Weibull or a gamma
    covariance: np.ndarray  # of the coefficients and then ln(sigma), or a gamma's ln(shape)
    log_likelihood: np.ndarray
    converged: np.ndarray
    _reasons: Reasons = field(repr=False)

    @cached_property
    def reasons(self) -> dict[int, Reason]:
        """By set: its status, and why."""
        return {k: Reason(each.code, each.message) for k, each in sorted(self._reasons.items())}

    @property
    def status(self) -> np.ndarray:
        status = np.full(len(self.converged), "ok", dtype=object)
        status[list(self._reasons)] = [reason.code for reason in self._reasons.values()]
        return status


def fit_arrays(
    time: ArrayLike,
    failed: ArrayLike,
    x: ArrayLike | None = None,
    distribution: str | Distribution = "weibull",
    *,
    count: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    device: Any = None,
    client: Any = None,
) -> ArrayFits:
    """Fit each row of `time` and `failed`, of shape (sets, rows), against `x` (sets, rows, terms).

    `x` is already transformed, and may leave out the first axis. `count` gives each row's units; a
    count of 0 pads a shorter set. With `upper`, a failure came between `time` and `upper`.
    """
    sets = _ArraySets(time, failed, x, count, upper)
    model = array_model(distribution, sets.x.shape[2])
    names = [f"x[{k}]" for k in range(model.terms)]
    wording = Wording(names, [(name,) for name in names], can_fix=False)
    size = len(sets.time)
    batch = Batch(
        model, np.zeros(model.size), size, sets.size, sets.take, lambda _: wording, "Fitting"
    )
    with resources.using(device=device, client=client):
        estimate, reasons, notes = solve_batch(batch)
    reasons |= sets.faults
    if notes:
        warn(
            [f"In {len(notes):,} of the sets, such as {min(notes)}: {notes[min(notes)][0].message}"]
        )
    for array in estimate[:3]:
        array[list(reasons)] = np.nan
    parameters, covariance, at = estimate.parameters, estimate.covariance, model.places["log_sigma"]
    # The intercept is at each set's first row until here.
    parameters[:, 0] -= np.einsum("sk,sk->s", parameters[:, 1:at], sets.origin)
    covariance[:, 0] -= np.einsum("sk,skj->sj", sets.origin, covariance[:, 1:at])
    covariance[:, 0, 0] -= np.einsum("sk,sk->s", sets.origin, covariance[:, 0, 1:at])
    covariance[:, :, 0] = covariance[:, 0]
    family, converged = model.family, ~np.isnan(estimate.log_likelihood)
    sigma, shape = np.exp(parameters[:, at]), None
    if family.standard.has_shape:
        kept = np.delete(np.arange(model.size), at)
        shape, covariance = np.exp(parameters[:, -1]), covariance[:, kept[:, None], kept]
    elif family.inverse_sigma_is_shape:
        shape = 1 / sigma
    return ArrayFits(
        parameters[:, :at], sigma, shape, covariance, estimate.log_likelihood, converged, reasons
    )


def array_model(distribution: str | Distribution, terms: int) -> AcceleratedLife:
    family = find_family(distribution)
    if family.has_threshold:
        raise DataError("A minimum life takes more than one solve. Use fit_many for weibull3.")
    Specification(family).require_linear("a fit of arrays")
    if terms > limits.MOST_TERMS:
        raise DataError(f"x has {terms:,} terms; the limit is {limits.MOST_TERMS}.")
    return AcceleratedLife(family, terms)


def _numeric(name: str, given: ArrayLike, shape: tuple[int, ...] | None = None) -> np.ndarray:
    if np.ma.is_masked(given):
        raise DataError(f"{name} has masked values. Pad a shorter set with rows whose count is 0.")
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise DataError(
            f"{name} must be an array of numbers. For sets of unequal size, use fit_many, or pad "
            "them with rows whose count is 0."
        )
    if shape is not None and array.shape not in (shape, shape[1:]):
        raise DataError(f"{name} has the shape {array.shape}, but time needs {shape}.")
    return array if shape is None else np.broadcast_to(array, shape)


class _ArraySets:
    """Checks each slice as it is taken, while it is in cache. `faults` collects the bad sets."""

    def __init__(self, time: Any, failed: Any, x: Any, count: Any, upper: Any) -> None:
        self.time = _numeric("time", time)
        if self.time.ndim != 2 or not self.time.size:
            raise DataError(
                f"time must have the shape (sets, rows), with at least one of each, not "
                f"{self.time.shape}. For one data set, pass time[None]."
            )
        shape = self.time.shape
        self.failed = _numeric("failed", failed, shape)
        x = np.empty((*shape, 0)) if x is None else _numeric("x", x)
        if x.shape[:-1] not in (shape, shape[1:]):
            raise DataError(
                f"x has the shape {x.shape}, but time needs ({shape[0]}, {shape[1]}, terms)."
            )
        self.x = np.broadcast_to(x, (*shape, x.shape[-1]))
        self.count = None if count is None else _numeric("count", count, shape)
        self.upper = None if upper is None else _numeric("upper", upper, shape)
        self.size = bucket(shape[1], 8, 8) if self.time.size > 100_000 else bucket(shape[1])
        self.origin = np.empty((shape[0], x.shape[-1]))
        self.faults: Reasons = {}

    def take(self, index: Index) -> Rows:
        time, failed, x = self.time[index], self.failed[index], self.x[index]
        count = None if self.count is None else self.count[index]
        upper = None if self.upper is None else self.upper[index]
        with np.errstate(all="ignore"):
            np.setbufsize(16)  # for this block; NumPy would copy short rows into a long buffer
            rows = self._rows(index, time, failed, x, count, upper)
            plain = failed.dtype == bool or ((failed == 0) | (failed == 1)).all()
            plain = plain and (count is None or (count > 0).all())
            numbers = [a for a in (rows.log_time, rows.stress.terms, count) if a is not None]
            if upper is not None:
                plain = plain and rows.log_ratio.min() >= 0 and np.isfinite(rows.log_ratio.max())
            if plain and np.isfinite([np.einsum("i->", a.ravel()) for a in numbers]).all():
                return rows
            return self._rows(index, *self._mended(index, time, failed, x, count, upper))

    def _rows(self, index: Index, time: Any, failed: Any, x: Any, count: Any, upper: Any) -> Rows:
        sets, used = time.shape
        log_time, weight, kind = (
            blank((sets, self.size), each) for each in (float, float, np.int8)
        )
        terms = blank((sets, x.shape[2], self.size))
        weight[:, used:], kind[:, used:], terms[:, :, used:] = 0, 0, 0
        self.origin[index] = origin = x[:, 0].astype(float)
        np.subtract(x.transpose(0, 2, 1), origin[:, :, None], out=terms[:, :, :used])
        weight[:, :used], kind[:, :used] = 1.0 if count is None else count, failed
        log_ratio = None
        if upper is not None:
            inspected = (failed != 0) & (upper != time)
            before = inspected & (time == 0)
            kind[:, :used] += inspected * np.int8(INTERVAL_CENSORED - 1) + before * np.int8(
                LEFT_CENSORED - INTERVAL_CENSORED
            )
            log_ratio = blank((sets, self.size))
            log_ratio[:, used:], excess = 0, np.subtract(upper, time, dtype=float) / time
            excess.view(np.int64)[:] *= inspected & ~before  # far quicker than choosing by a mask
            np.log1p(excess, out=log_ratio[:, :used])
            time = np.where(before, upper, time) if before.any() else time
        np.log(time, out=log_time[:, :used], dtype=float)
        log_time[:, used:] = log_time[:, :1]
        return Rows(log_time, kind, weight, Stress(terms), log_ratio)

    def _mended(
        self, index: Index, time: Any, failed: Any, x: Any, count: Any, upper: Any
    ) -> tuple:
        """The slice with its faults noted, and every row that does not count made harmless."""
        count = np.ones(time.shape) if count is None else count
        end = time if upper is None else upper
        checks = {
            "count": (~(np.isfinite(count) & (count >= 0)), "is not a number of units"),
            "failed": ((failed != 0) & (failed != 1), "is neither 0 nor 1"),
            "time": (
                ~(np.isfinite(time) & (time >= 0)) | ((failed != 0) & (end == 0)),
                "is negative, not finite, or a failure at time zero",
            ),
            "upper": (
                (failed != 0) & ~(np.isfinite(end) & (end >= time)),
                "is not a finite time after time",
            ),
            "x": (~np.isfinite(x).all(2), "is not finite"),
        }
        numbers, bad = np.arange(len(self.time))[index], np.zeros(len(time), bool)
        for name, (wrong, what) in checks.items():
            wrong = wrong & (count != 0)
            for at in np.flatnonzero(wrong.any(1) & ~bad):
                place = f"{name}[{numbers[at]}, {wrong[at].argmax()}]"
                self.faults[int(numbers[at])] = Finding("bad_data", f"{place} {what}.")
            bad |= wrong.any(1)
        live = (count > 0) & ~bad[:, None] & ((time > 0) | (failed != 0))
        source = np.where(live, np.arange(time.shape[1]), live.argmax(1)[:, None])
        sets, some = np.arange(len(time))[:, None], live.any(1, keepdims=True)
        time, failed, end = (np.where(some, a[sets, source], 1) for a in (time, failed, end))
        x = np.where(some[:, :, None], x[sets, source], 0.0)
        return time, failed, x, np.where(live, count, 0.0), None if upper is None else end
