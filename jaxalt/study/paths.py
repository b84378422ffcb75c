"""Profiles of stress in time, cut into the smooth pieces that the likelihood integrates."""

from typing import NamedTuple

import numpy as np

from jaxalt.engine.layout import bucket
from jaxalt.errors import DataError
from jaxalt.models.exposure import RAMP_NODES, gauss_rule
from jaxalt.models.records import Paths, Stress
from jaxalt.models.relationships import RANDOM_FATIGUE, WEAKEST_LINK
from jaxalt.phrases import phrase
from jaxalt.study.design import Design, StressValues
from jaxalt.tables.columns.stresses import own_domain
from jaxalt.tables.histograms import Histogram
from jaxalt.tables.records import ProfileTable, StressColumn

# A piece of a ramp spans at most these shares of its stress's range and of its distance from the
# edge of its domain. Then the Gauss rule is good to about 1e-9 for any plausible acceleration.
_SHARE_OF_RANGE = 1 / 8
_SHARE_OF_DISTANCE = {"temperature": 0.05, "number": 0.25}
_SHORTEST_SHARE = 1e-6  # of a ramp that starts on the edge
_AT_REST = 200.0  # added to μ: ageing stops to the last bit, and its logarithm stays finite


class Pieces(NamedTuple):
    """Every profile on one grid. Padding has length 0, and repeats the last piece's stress."""

    start: np.ndarray  # (profiles, pieces)
    length: np.ndarray
    values: dict[str, np.ndarray]  # (profiles, pieces, nodes)
    period: np.ndarray  # (profiles,)
    end: np.ndarray
    nodes: int
    averaged: np.ndarray | None = None  # (profiles,), as in `Paths`


def cut_profiles(profiles: ProfileTable) -> Pieces:
    segment, share, width = _split_ramps(profiles)
    ramped = any((profiles.first[name] != profiles.last[name]).any() for name in profiles.first)
    nodes = gauss_rule(RAMP_NODES if ramped else 1)[0]
    duration = np.where(np.isinf(profiles.end), 1.0, profiles.end - profiles.start)[segment]
    start = profiles.start[segment] + share * duration

    counts = np.bincount(profiles.profile[segment], minlength=len(profiles.names))
    last = np.cumsum(counts) - 1
    slot = np.arange(bucket(counts.max() + 1, least=4))
    real = slot < counts[:, None]
    index = np.minimum(last[:, None] - counts[:, None] + 1 + slot, last[:, None])
    end = profiles.end[segment[last]]
    # One steady piece follows a profile that ends, so that a quantile beyond the end is finite.
    after = (slot == counts[:, None]) & (np.isfinite(end) & ~profiles.repeats)[:, None]
    at = share[index, None] + width[index, None] * np.where(real[..., None], nodes, nodes[-1])

    values = {}
    for column in profiles.columns:
        first = profiles.first[column.name][segment][index, None]
        rise = profiles.last[column.name][segment][index, None] - first
        values[column.name] = (
            np.broadcast_to(first, at.shape) if column.levels else first + rise * at
        )
    return Pieces(
        np.where(real, start[index], np.where(after, end[:, None], np.inf)),
        np.where(real, (width * duration)[index], after * 1.0),
        values,
        np.where(profiles.repeats, end, 0.0),
        np.where(profiles.repeats, np.inf, end),
        nodes.size,
        profiles.repeats if isinstance(profiles, Histogram) else None,
    )


def _split_ramps(profiles: ProfileTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each piece in order: its segment, and its start and width as shares of that."""
    segment = np.arange(len(profiles.start))
    share, width = np.zeros(len(segment)), np.ones(len(segment))

    def too_wide(column: StressColumn) -> np.ndarray:
        first, last = profiles.first[column.name], profiles.last[column.name]
        span = np.ptp(np.append(first, last))
        step = (last - first)[segment] * width
        begins = first[segment] + (last - first)[segment] * share
        low, high = own_domain(column)
        room = np.minimum(begins + np.minimum(step, 0) - low, high - begins - np.maximum(step, 0))
        most = np.minimum(span * _SHARE_OF_RANGE, room * _SHARE_OF_DISTANCE[column.kind])
        return np.abs(step) > most * (1 + 1e-9)

    while True:
        halve = np.zeros(len(segment), bool)
        for column in profiles.columns:
            if column.kind != "category":
                halve |= too_wide(column)
        halve &= width > _SHORTEST_SHARE
        if not halve.any():
            return segment, share, width
        second = np.zeros(len(segment) + halve.sum(), bool)
        second[(np.cumsum(1 + halve) - 1)[halve]] = True
        segment, share, width = (
            np.repeat(a, 1 + halve) for a in (segment, share, width / (1 + halve))
        )
        share = share + second * width


def resting_stresses(design: Design, pieces: Pieces) -> list[str]:
    """Those under a power law that stay at 0 for a while, during which nothing ages."""
    return [
        name
        for name, values in pieces.values.items()
        if name in design.columns
        and design.columns[name].relationship == "power"
        and not values.all()
    ]


def stress_in_time(
    design: Design,
    origin: Stress,
    pieces: Pieces,
    profile: np.ndarray,
    steady: StressValues,
    path: np.ndarray,
) -> Stress:
    """For `profile` of shape (sets, paths), with the stresses that do not change beside it.

    `origin` is each set's, and `path`, of shape (sets, rows), is each row's.
    """
    forms = {effect.relationship.name: effect.stress for effect in design.specification.effects}
    if RANDOM_FATIGUE in forms:
        raise DataError(f"{RANDOM_FATIGUE} is not available under stress that changes in time.")
    if forms.get(WEAKEST_LINK) in pieces.values:
        raise DataError(
            f"The size {forms[WEAKEST_LINK]!r} cannot change in time. Give it as steady."
        )
    shape = (*profile.shape, pieces.start.shape[1], pieces.nodes)
    values = {name: np.broadcast_to(v[..., None, None], shape) for name, v in steady.items()}
    values |= {name: v[profile] for name, v in pieces.values.items()}
    rest = np.zeros(shape)
    for name in resting_stresses(design, pieces):
        rest[values[name] == 0] = _AT_REST
        values[name] = np.where(values[name] == 0, pieces.values[name].max(), values[name])
    stress = design.stress(values, shape)
    paths = Paths(
        pieces.start[profile],
        pieces.length[profile],
        np.swapaxes(stress.terms, -1, -2) - origin.terms[:, None, None, None, :, 0],
        rest if stress.offset is None else rest + stress.offset,
        pieces.period[profile],
        pieces.end[profile],
        values=None if stress.values is None else np.swapaxes(stress.values, -1, -2),
        averaged=None if pieces.averaged is None else pieces.averaged[profile],
    )
    if not design.sigma_terms:
        return Stress(None, paths=paths, path=path)
    sigma_terms = stress.sigma_terms[..., 0] - origin.sigma_terms[:, None, None, :, 0]
    names = [e.stress for e in design.specification.sigma_effects if e.stress in pieces.values]
    changing = [name for name in names if np.ptp(pieces.values[name], axis=(1, 2)).any()]
    if not changing:
        of_rows = np.take_along_axis(sigma_terms[:, :, 0], path[..., None], axis=1)
        return Stress(None, None, np.swapaxes(of_rows, 1, 2), paths, path)
    if pieces.nodes > 1 or pieces.period.any():
        raise DataError(
            phrase(
                "With {sigma=}, the spread changes when {!r} does, and cumulative exposure then "
                "says what happens only from one step to the next. Give a ramp as steps, and "
                "write a cycle out in full, or leave that stress out of {sigma=}.",
                changing[0],
            )
        )
    return Stress(None, paths=paths._replace(sigma_terms=sigma_terms), path=path)
