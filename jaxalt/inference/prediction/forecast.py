"""How many of a fleet will fail, with an interval that allows for chance and for the estimates."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.engine import resources
from jaxalt.errors import DataError, unknown_name
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import solve_one
from jaxalt.inference.group_findings import count_groups, noted
from jaxalt.inference.prediction.answers import Answers, Reply, answer
from jaxalt.inference.prediction.bound_options import BoundOptions, Request, request_for
from jaxalt.inference.prediction.doubts import many_without_estimate
from jaxalt.inference.prediction.estimands import every_pair, in_situations, read_values
from jaxalt.inference.prediction.own_lots import survivors_in_lots
from jaxalt.inference.prediction.posterior_draws import draws_of
from jaxalt.inference.prediction.resamples import resample
from jaxalt.inference.prediction.stress_for_life import names_stress
from jaxalt.models.records import pick
from jaxalt.objectives.quantities import SCORE
from jaxalt.study import words
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.durations import read_times
from jaxalt.study.situations import Situations, match_groups, names_groups, on_test, read_situations
from jaxalt.study.study import Data, Study, distinct
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.notation.headers import matching_columns, parse_header
from jaxalt.tables.notation.origin import Origin
from jaxalt.tables.profiles import read_profiles

_MOST_CHANCES = 40_000_000  # refits times rows of the fleet times periods
_HEADERS = {"age": 0.0, "count": 1.0}  # and what stands for a column that is not there
_DETAILS = ("confidence", "side", "method", "resamples", "seed")


class Fleet(NamedTuple):
    situations: Situations
    ages: np.ndarray
    counts: np.ndarray


def _survivors(study: Study) -> Fleet:
    if isinstance(study, DriftStudy):
        raise DataError("This fit's own units were measured, so give those to forecast as fleet=.")
    table = study.table
    if not len(rows := np.flatnonzero((table.upper == np.inf) & (table.count > 0))):
        raise DataError(
            "Every unit of these data has failed. Give the units to forecast as fleet=."
        )
    code, first = distinct([table.lower[rows], study.cells()[0][rows]], len(rows))
    return Fleet(
        on_test(study, rows[first]), table.lower[rows[first]], np.bincount(code, table.count[rows])
    )


def _read_fleet(study: Study, fleet: Data, at: Conditions, mission: Data | None) -> Fleet:
    frame, found = as_frame(fleet), []
    if unknown := [
        h for h in frame if not any(names_stress(h, n) for n in (*_HEADERS, *study.columns))
    ]:
        raise DataError(
            f"A fleet has the columns 'age', 'count' and the stresses, and {unknown[0]!r} is none "
            "of them. Rename it, or leave it out."
        )
    for name, default in _HEADERS.items():
        places = matching_columns(name, list(frame.columns))
        cells = frame.iloc[:, places[0]] if places else pd.Series(default, frame.index)
        unit = parse_header(cells.name).unit if places and name == "age" else None
        values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        if (
            wrong := ~(np.isfinite(values) & (values >= 0)) | ((name == "count") & (values % 1 > 0))
        ).any():
            row = int(wrong.argmax())
            raise DataError(
                f"Column {name!r}, {Origin(frame).row(row)}: {cells.iloc[row]!r} is no {name}."
            )
        found.append(values * (read_times(study, f"1 {unit}") if unit else 1.0))
    given = [*(at or {})]
    given += [] if mission is None else read_profiles(mission, list(study.columns.values())).first
    for name in (name for name in given if any(names_stress(h, name) for h in frame)):
        raise DataError(
            f"The fleet has its own {name!r}, and at= or mission= gives another. Keep one."
        )
    situations = read_situations(study, frame.assign(**dict(at or {})), mission)
    if situations.count not in (1, len(frame)) or len(situations.mission_names) > 1:
        raise DataError(
            "A forecast takes one mission at most. Forecast each part of the fleet apart."
        )
    every = np.arange(len(frame)) % situations.count
    values, mission_of = pick((situations.values, situations.mission), every)
    return Fleet(replace(situations, count=len(frame), values=values, mission=mission_of), *found)


def forecast_table(
    solved: Solved,
    t: Any,
    fleet: Data | None,
    at: Conditions,
    mission: Data | None,
    options: BoundOptions,
    by_period: bool = False,
) -> Reply:
    """Each refit of a bootstrap, or draw from a posterior, gives one future of the whole fleet.

    `by_period` counts the failures since the time before, for times that rise.
    """
    if solved.groups is not None:
        return _for_groups(solved, t, fleet, at, mission, options)
    mission = None if mission is None else as_frame(mission)
    study, request = solved.study, request_for(solved.study, options | {"method": "bootstrap"})
    if study.specification.kind == "demonstration":
        study.specification.require_one_life("forecast()")
    if fleet is None and (at is not None or mission is not None):
        raise DataError("The data's survivors go on at their own stress. For others, give fleet=.")
    units = _survivors(study) if fleet is None else _read_fleet(study, fleet, at, mission)
    times = read_values(SCORE, read_times(study, t))[1]
    if request.resamples * len(units.ages) * len(times) > _MOST_CHANCES:
        raise DataError(
            f"A fleet of {len(units.ages):,} rows is too long to simulate. Round its ages and give "
            "a count for each, or take fewer resamples."
        )
    estimand = in_situations(units.situations, SCORE, times, units.ages)

    def estimates(fits: Solved) -> np.ndarray:
        return answer(fits, estimand._replace(quiet=True), {}).values[..., 0]

    def chances(found: np.ndarray) -> np.ndarray:
        found = found[np.isfinite(found).all(1)].reshape(-1, len(units.counts), len(times))
        return np.maximum(np.diff(found, prepend=0.0), 0.0) if by_period else found

    in_own_lots = fleet is None and study.specification.lot
    with resources.using(device=request.device or solved.device, client=request.client):
        if in_own_lots:
            sizes, likeliest, drawn = survivors_in_lots(solved, times, request)
            units = units._replace(counts=sizes)
            expected, drawn = sizes @ chances(likeliest)[0], chances(drawn)
        elif study.specification.prior:
            drawn = chances(draws_of(solved, estimand, request.resamples, request.seed)[0].T)
        else:
            refits = resample(solved, request.resamples, "parametric", request.seed, request.plan)
            expected = units.counts @ chances(estimates(solved))[0]
            drawn = chances(estimates(refits.solved))
    if study.specification.prior:
        expected = np.median(units.counts @ drawn, axis=0)
    counts = (
        np.random.default_rng(request.seed)
        .binomial(units.counts.astype(np.int64)[:, None], drawn)
        .sum(1)
    )
    ends = np.quantile(counts, [request.tail, 1 - request.tail], axis=0, method="inverted_cdf").T
    asked = np.isin([-1, 1], request.signs)
    values = np.column_stack(
        [expected, counts.std(0), np.where(asked, ends, [0, units.counts.sum()])]
    )
    findings = [
        *estimand.warnings,
        *many_without_estimate(request.resamples - len(drawn), request.resamples),
    ]
    if study.specification.lot and not in_own_lots:
        sentence = (
            "The interval takes the fleet to come from many lots. From a few, it is too narrow."
        )
        findings.append(Finding("fleet_of_lots", sentence))
    answers = Answers(values, findings, _details(request, int(units.counts.sum())))
    return Reply.of(answers, pd.Index(times, name="t"))


def _details(request: Request, units: int) -> dict[str, Any]:
    return {name: getattr(request, name) for name in _DETAILS} | {"units": units}


def _for_groups(
    solved: Solved, t: Any, fleet: Data | None, at: Conditions, mission: Any, options: BoundOptions
) -> Reply:
    """Each by itself. Their findings are counted by kind."""
    study, groups = solved.study, solved.groups
    if study.table.group is None:
        raise DataError("A forecast makes its own resamples. Ask the fit itself.")
    request = request_for(study, options | {"method": "bootstrap"})
    times = read_values(SCORE, read_times(study, t))[1]
    frame, mission = (None if each is None else as_frame(each) for each in (fleet, mission))
    frame, owner = (None, None) if frame is None else _owners(study, groups, frame)
    values, units, notes = np.full((len(groups), len(times), 4), np.nan), 0, {}
    for number in (k for k in range(len(groups)) if k not in solved.reasons):
        own = frame if frame is None or owner is None else frame[owner == number]
        table = (alone := study.of_group(number)).table
        survivors = isinstance(study, DriftStudy) or table.count[table.upper == np.inf].any()
        if not (survivors if own is None else len(own)):
            values[number] = 0.0
            continue
        one = solve_one(alone, solved.device)
        found, notes[number] = forecast_table(one, times, own, at, mission, options)
        values[number], units = found.to_numpy(), units + found.attrs["units"]
    index = groups if np.ndim(t) == 0 else every_pair(groups, pd.Index(times, name="t"))
    findings = count_groups(noted(notes), groups)
    return Reply.of(Answers(values, findings, _details(request, units)), index)


def _owners(
    study: Study, groups: pd.Index, fleet: pd.DataFrame
) -> tuple[pd.DataFrame, np.ndarray | None]:
    """The fleet without the groups' columns, and each row's group, if it has those."""
    if not names_groups(fleet, groups):
        return fleet, None
    keys, given, known = match_groups(groups, fleet)
    if ((owner := known.get_indexer(given)) < 0).any():
        row = int(owner.argmin())
        error = unknown_name(
            "group", words.group_name(given[row]), map(words.group_name, known[:99])
        )
        raise DataError(f"The fleet, {Origin(fleet).row(row)}: {error}")
    return fleet.drop(columns=[key for key in keys if key not in study.columns]), owner
