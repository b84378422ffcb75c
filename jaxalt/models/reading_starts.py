"""Where to start the fit of a degradation test. Bounds are taken at face value."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxalt.engine.elimination import once, solve
from jaxalt.models.quadrature import with_slope
from jaxalt.models.readings import ABSENT, TINY, Readings
from jaxalt.models.records import Values, pick
from jaxalt.models.special import log

_USUAL_EXPONENT, _USUAL_SPREAD = 0.7, 0.3
_OTHER_EXPONENTS = (0.35, 1.4)
_PLATEAUS = (1.05, 1.5, 4.0)  # times the most drift that was seen
_SLOWER = (0.0, 2.0, -2.0)  # in ln(rate), as the user's start may be far off


def starts_for(readings: Readings, p: Values) -> list[Values]:
    """`p` has the parameters that are held."""
    model = readings.model
    if model.plateau:
        return _each(lambda height: _curved(readings, p, height), _PLATEAUS)
    if model.curved:
        found = _curved(readings, p, 1.0)
        return [found | {"intercept": found["intercept"] + step} for step in _SLOWER]
    if model.careful and model.fits_exponent:
        return _each(
            lambda power: _straight(readings, p, power), (_USUAL_EXPONENT, *_OTHER_EXPONENTS)
        )
    return [_straight(readings, p, _USUAL_EXPONENT)]


def _each(start: Callable[[Array], Values], choices: tuple[float, ...]) -> list[Values]:
    """Mapped, so that it is compiled once."""
    found = jax.vmap(start)(jnp.array(choices))
    return [pick(found, k) for k in range(len(choices))]


def _total(readings: Readings, values: Array) -> Array:
    return readings.by_unit(values) @ readings.rows.weight


def _seen(readings: Readings) -> Array:
    return jnp.where(readings.rows.kind == ABSENT, 0.0, 1.0)


def _when_new(readings: Readings, p: Values, apart: Array) -> Array:
    """The mean under these weights, or without any the lowest reading."""
    if not readings.model.estimates("new"):
        return p["new"]
    live = _seen(readings) * readings.at_readings(readings.rows.weight) > 0
    size, lowest = _total(readings, apart), jnp.where(live, readings.reading, jnp.inf).min()
    return jnp.where(size > 1e-6, _total(readings, apart * readings.reading) / size, lowest)


def _straight(readings: Readings, p: Values, exponent: Array | float) -> Values:
    """From each unit's own least-squares rate."""
    path, seen, reading = readings.path(exponent), _seen(readings), readings.reading
    # What a constant has that no rate of a unit's own can give. It is 1 for an unaged reading.
    size = readings.by_unit(path * path)
    slope = readings.by_unit(path) / jnp.where(size > 0, size, 1.0)
    new = _when_new(readings, p, seen - path * readings.at_readings(slope))
    best, squares = readings.own_rates(new, path)
    size = readings.by_unit(readings.beside_start(path) ** 2)
    least = 1e-6 * (squares.max() + 1e-6)
    share = jnp.where(size > 0, squares + least, 0.0)
    log_rate = log((share + TINY) / (size + TINY)) / 2
    left = seen * (reading - new - readings.at_readings(best) * path)
    found = _through(readings, {"new": new, "exponent": exponent}, log_rate, share, left, least)
    return found if readings.model.clustered else _polished(readings, found, least)


def _polished(readings: Readings, p: Values, least: Array) -> Values:
    """One Gauss-Newton step, if it helps. It costs less than the passes of Newton that it saves."""
    columns, weight, free = readings.columns, readings.rows.weight, readings.model.estimates("new")
    drift = once(readings.drift(p, readings.log_rates(p)))
    left = readings.reading - p["new"] - drift
    # A free value when new is projected out.
    count, cross = weight.sum(), free * columns.sums(weight * drift)
    mean = free * (weight @ left) / count
    normal = columns.gram(weight * drift**2) - jnp.outer(cross, cross) / count
    right = columns.sums(weight * drift * left) - cross * mean
    step = solve(normal, right[:, None]).solution[:, 0]
    new = p["new"] + mean - cross @ step / count
    moved = p | {
        "intercept": p["intercept"] + step[0],
        "slopes": p["slopes"] + step[1:],
        "new": new,
    }
    left = readings.reading - new - readings.drift(moved, readings.log_rates(moved))
    moved["log_sigma"] = log(weight @ left**2 / count + least) / 2
    better = (moved["log_sigma"] < p["log_sigma"]) & (jnp.abs(columns.combine(step)).max() < 2)
    return jax.tree.map(lambda *own: jnp.where(better, *own), moved, p)


def _curved(readings: Readings, p: Values, height: Array | float) -> Values:
    """From the u at which the path has each reading."""
    model, seen = readings.model, _seen(readings)
    new = _when_new(readings, p, seen * ~readings.aged)
    risen = readings.reading - new
    if model.own_start and model.repeated:
        first = jnp.where(seen > 0, readings.rows.log_time, jnp.inf).argmin(0)
        risen -= jnp.take_along_axis(risen * ~readings.aged, first[None], 0)
    most = jnp.maximum((seen * risen).max(), 1e-3)
    if model.plateau:
        own = {"plateau": new + height * most}
    else:
        own = dict(zip(model.curve.keys, model.curve.start, strict=True))
    known = {key: value for key, value in p.items() if key in model.held} | {"new": new}
    p = own | known
    top = 0.97 * model.most_drift(p)
    log_u = model.log_u_at(p, jnp.minimum(jnp.maximum(risen, 0.01 * most), top))
    log_u = jnp.clip(log_u, -30.0, 30.0)
    weight = seen * readings.aged * (with_slope(lambda x: model.drift(p, x), log_u)[1] ** 2 + 1e-12)
    share = readings.by_unit(weight)
    log_rate = readings.by_unit(weight * (log_u - readings.log_time + readings.offset))
    log_rate /= share + TINY
    left = seen * (readings.reading - new - readings.drift(p, log_rate))
    return _through(readings, p, log_rate, share, left, 1e-8)


def _through(
    readings: Readings, p: Values, log_rate: Array, share: Array, left: Array, least: Array | float
) -> Values:
    """A line through the units' own ln(rate), which leave these residuals, and the spreads."""
    model, columns, weight = readings.model, readings.columns, readings.rows.weight
    count, found = _total(readings, _seen(readings)), dict(p)
    if model.repeated:
        spare = jnp.maximum(count - (1 + model.own_start) * (weight @ (share > 0)), 1.0)
        noise = _total(readings, readings.beside_start(left) ** 2) / spare + 1e-6 * least
        share /= _USUAL_SPREAD**2 * share + noise
    share *= weight
    normal, right = columns.gram(share), columns.values @ (share * log_rate)
    line = solve(normal * (1 + 1e-9 * np.eye(len(right))), right[:, None]).solution[:, 0]
    fitted = columns.combine(line)
    found |= {"intercept": line[0], "slopes": line[1:], "lot_sigma": _USUAL_SPREAD}
    if model.repeated:
        scatter = jnp.clip(share @ (log_rate - fitted) ** 2 / (share.sum() + TINY), 0.01, 4.0)
        found |= {"log_unit_sigma": log(scatter) / 2, "unit_sigma": jnp.sqrt(scatter)}
    else:
        left = readings.reading - p["new"] - readings.drift(p, fitted)
        noise = _total(readings, left**2) / count + least
    if model.own_start:
        found["start_sigma"] = jnp.sqrt(_total(readings, left**2) / count)
    return found | {"log_sigma": log(noise) / 2}
