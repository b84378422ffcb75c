"""The conditions of a prediction: steady ones, or missions whose stress changes in time."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.models.random_effect import LOT
from jaxalt.models.records import pick
from jaxalt.phrases import phrase
from jaxalt.study import words
from jaxalt.study.design import Design, centred
from jaxalt.study.durations import HOURS_IN
from jaxalt.study.lots import NEW_LABEL, split_off_lots
from jaxalt.study.own_relationships import first_without_value
from jaxalt.study.paths import Pieces, cut_profiles, stress_in_time
from jaxalt.study.specification import Effect
from jaxalt.study.study import Data, Study, check_time_unit
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.conditions import Conditions, read_conditions
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.histograms import Histogram
from jaxalt.tables.notation.headers import TIME_UNITS, find_column, matching_columns
from jaxalt.tables.profiles import read_profiles

_FAR = 3.0  # widths of the tested range, on the scale that straightens the relationship
_SHORT_CYCLE = 0.1  # of the longest time on test


@dataclass(frozen=True)
class Situations:
    study: Study
    count: int
    values: dict[str, np.ndarray]  # of the stresses that are steady
    warnings: tuple[Finding, ...] = ()
    pieces: Pieces | None = None
    mission: np.ndarray | None = None  # each situation's profile
    mission_names: tuple[str, ...] = ()
    lots: np.ndarray | None = None  # the code of each one's, if any is named

    @property
    def cost(self) -> int:
        return 8 if self.pieces is None else self.pieces.start.shape[1] * self.pieces.nodes

    @property
    def end(self) -> np.ndarray | None:
        return None if self.pieces is None else self.pieces.end[self.mission]

    def labels(self) -> dict[str, np.ndarray]:
        labels = {name: self.study.labelled(name, values) for name, values in self.values.items()}
        if self.lots is not None:
            known = np.array([*self.study.table.extra_labels[LOT], NEW_LABEL], dtype=object)
            labels[str(self.study.specification.lot)] = known[self.lots]
        if self.mission is None:
            return labels
        return {"profile": np.array(self.mission_names, dtype=object)[self.mission]} | labels

    def averaged(self) -> "Situations":
        """With each mission that repeats at its mean rate of ageing, so that life is smooth."""
        if self.pieces is None or self.pieces.averaged is not None or not self.pieces.period.any():
            return self
        table, period = self.study.table, self.pieces.period
        found = replace(self, pieces=self.pieces._replace(averaged=period > 0))
        if period.max() <= _SHORT_CYCLE * table.lower.max():
            return found
        sentence = (
            f"The ratio averages the stress over the mission's cycle of {period.max():g}, so it is "
            "not that of lives as short as a few cycles."
        )
        return replace(found, warnings=(*self.warnings, Finding("long_cycle", sentence)))

    def known_to(self, design: Design) -> np.ndarray:
        """Which situations have only levels that this design's data had."""
        known = np.ones(self.count, bool)
        for name, levels in design.present.items():
            if self.pieces is not None and name in self.pieces.values:
                known &= np.isin(self.pieces.values[name], levels)[self.mission].all((1, 2))
            else:
                known &= np.isin(self.values[name], levels)
        return known

    def steady(self, design: Design) -> Any:
        values = {name: column[:, None] for name, column in self.values.items()}
        return design.stress(values, (self.count, 1))

    def for_design(self, design: Design) -> Callable[[np.ndarray, Any], Any]:
        """From the numbers of situations, and an origin for each, to rows of stress."""
        steady = self.steady(design) if self.pieces is None else None

        def stress_at(numbers: np.ndarray, origin: Any) -> Any:
            if self.pieces is None or self.mission is None:
                stress = centred(pick(steady, numbers), origin)
            else:
                values = {name: column[numbers, None] for name, column in self.values.items()}
                path = np.zeros((len(numbers), 1), np.int32)
                where = self.pieces, self.mission[numbers, None], values, path
                stress = design.for_each(
                    lambda own, start: stress_in_time(own, start, *where), origin
                )
            return design.with_constants(stress, len(numbers))

        return stress_at


def on_test(study: Study, rows: np.ndarray) -> Situations:
    """The stress that each of these rows of the data had."""
    values = {name: column[rows] for name, column in study.table.stresses.items()}
    if study.profiles is None or study.table.profile is None:
        return Situations(study, len(rows), values)
    pieces = cut_profiles(study.profiles)
    return Situations(
        study, len(rows), values, (), pieces, study.table.profile[rows], study.profiles.names
    )


def read_situations(study: Study, at: Conditions, mission: Data | None) -> Situations:
    crossed = _doubt_crossing(study, at)
    at, lots = split_off_lots(study, at)
    found = _read_stresses(study, at, mission)
    found = replace(found, warnings=(*found.warnings, *crossed)) if crossed else found
    if lots is None:
        return found
    missions = max(len(found.mission_names), 1)
    each = found.count // missions
    if len({each, len(lots)} - {1}) > 1 or not len(lots):
        raise DataError(
            f"The conditions have {len(lots)} lots, and {each} values of the stresses. Give one of "
            "either, or as many of each."
        )
    profile, condition = np.divmod(np.arange(missions * max(each, len(lots))), max(each, len(lots)))
    old = profile * each + condition % each
    values, mission_of = pick((found.values, found.mission), old)
    values = {name: values[name] for name in found.values}
    return replace(
        found, count=len(old), values=values, mission=mission_of, lots=lots[condition % len(lots)]
    )


def _doubt_crossing(study: Study, at: Conditions) -> list[Finding]:
    groups = study.table.group_labels
    if groups is None or not isinstance(at, pd.DataFrame):
        return []
    headers = [*at.columns, *filter(None, at.index.names)]
    if not all(
        name not in study.columns and matching_columns(name, headers) for name in groups.names
    ):
        return []
    sentence = phrase(
        "The conditions have the groups' column {!r}, but {at=} asks every group about every row. "
        "For each group at its own row, give them as {at_each=}.",
        groups.names[0],
    )
    return [Finding("crossed_conditions", sentence)]


def names_groups(frame: pd.DataFrame, groups: pd.Index) -> bool:
    return all(matching_columns(name, list(frame.columns)) for name in groups.names)


def match_groups(groups: pd.Index, frame: pd.DataFrame) -> tuple[list[Any], pd.Index, pd.Index]:
    """The frame's columns that name a group, and as text the labels of its rows and of `groups`."""
    keys = frame.iloc[:, [find_column(name, list(frame.columns)) for name in groups.names]]
    given, known = (
        pd.Index(
            [tuple(map(label_text, row)) for row in table.itertuples(index=False)],
            tupleize_cols=False,
        )
        for table in (keys, groups.to_frame())
    )
    return list(keys), given, known


def situations_of_groups(
    study: Study, at_each: Any, at: Conditions, mission: Data | None
) -> tuple[Situations, np.ndarray]:
    """And which of them is each group's. `at` has the stresses that are the same for all."""
    groups, frame = study.table.group_labels, as_frame(at_each)
    if groups is None:
        raise DataError(
            "at_each= (--use-each) is for the fits of many groups, made with by= (--by). "
            "For one fit, use at= (--use)."
        )
    if set(groups.names) <= set(frame.index.names):
        frame = frame.reset_index()
    keys, given, wanted = match_groups(groups, frame)
    if given.has_duplicates:
        twice = words.group_name(given[given.duplicated()][0])
        raise DataError(f"at_each= has several rows for the group {twice}. Keep one.")
    if ((own := given.get_indexer(wanted)) < 0).any():
        lacking = words.counted(int((own < 0).sum()), "group")
        raise DataError(
            f"at_each= has no row for {lacking}, such as {words.group_name(groups[own.argmin()])}."
        )
    if at is not None and not isinstance(at, Mapping):
        raise DataError(
            "Beside at_each=, at= maps the stresses that all groups share to their values."
        )
    frame = frame.drop(columns=[key for key in keys if key not in study.columns]).assign(**at or {})
    found = read_situations(study, frame if study.columns else None, mission)
    if found.lots is not None or len(found.mission_names) > 1:
        raise DataError(
            "at_each= takes one mission at most, and no tested lots. Ask each group's fit."
        )
    return found, own % found.count


def _read_stresses(study: Study, at: Conditions, mission: Data | None) -> Situations:
    columns = list(study.columns.values())
    if mission is None:
        values, warnings = read_conditions(at, columns, study.tested)
        linear = [
            e
            for e in study.specification.effects
            if e.relationship.own and not e.relationship.is_curved
        ]
        if fault := first_without_value(linear, values):
            raise DataError(fault[1])
        count = max(map(len, values.values()), default=1)
        return Situations(study, count, values, (*of_conditions(warnings), *far_out(study, values)))
    profiles = read_profiles(mission, columns)
    check_time_unit(study.table, profiles)
    if isinstance(profiles, Histogram):
        _check_counting(study, profiles)
    for name in at if isinstance(at, Mapping) else ():
        if name in profiles.first:
            raise DataError(f"Both the mission and the conditions give {name!r}. Keep one.")
    steady = [column for column in columns if column.name not in profiles.first]
    values, warnings = read_conditions(at, steady, study.tested)
    far = []
    for column in profiles.columns:
        if not column.levels:
            reached = np.append(profiles.first[column.name], profiles.last[column.name])
            highest = {column.name: reached.max()}
            warnings += read_conditions(highest, [column], study.tested)[1]
            # It is the harshest stress that ages a unit, so only that one can be too far out.
            far += far_out(study, {column.name: reached.max(keepdims=True)})
    each = max(map(len, values.values()), default=1)
    profile, condition = np.divmod(np.arange(len(profiles.names) * each), each)
    return Situations(
        study,
        len(profile),
        {name: column[condition] for name, column in values.items()},
        (*of_conditions([*profiles.warnings, *warnings]), *far, *far_out(study, values)),
        cut_profiles(profiles),
        profile,
        profiles.names,
    )


def _check_counting(study: Study, histogram: Histogram) -> None:
    """Any clock gives the same shares, but a share of the cycles is not that of the hours."""

    def measure(unit: str | None) -> str | None:
        last = (unit or " ").casefold().rpartition(" ")[2].removeprefix("kilo")
        return "time" if TIME_UNITS.get(last) in HOURS_IN else TIME_UNITS.get(last)

    ours, theirs = measure(study.table.time_unit), measure(histogram.counted_in)
    if ours and theirs and ours != theirs:
        raise DataError(
            f"The mission's column {histogram.amount!r} counts {histogram.counted_in}, but the "
            f"data's lives are in {study.table.time_unit}. Give each condition's amount in those."
        )


def of_conditions(warnings: Iterable[str]) -> list[Finding]:
    return [Finding("conditions", each) for each in warnings]


def far_out(study: Study, values: dict[str, np.ndarray]) -> list[Finding]:
    warnings = []
    for effect in study.specification.effects if study.specification.estimates_stress else ():
        name = effect.stress
        if name not in values or name not in study.tested:
            continue
        caveat = (
            f"The bounds assume that the {effect.relationship.name} relationship holds all the way."
        )
        (low, high), asked = study.tested[name], np.array([values[name].min(), values[name].max()])
        widths = _widths_beyond(study, effect, asked, np.array([[low], [high]]))
        if widths.max() > _FAR:
            warnings.append(
                f"{study.describe(name, asked[widths.argmax()])} is a far extrapolation: "
                f"{widths.max():.1f} times the width of the tested range ({low:g} to {high:g}) "
                f"beyond it. {caveat}"
            )
        elif name in study.tested_in_groups:
            widths = _widths_beyond(study, effect, asked, study.tested_in_groups[name]).max(0)
            if far := np.count_nonzero(widths > _FAR):
                assert study.table.group_labels is not None
                worst = study.table.group_labels[widths.argmax()]
                warnings.append(
                    f"For {far:,} of the groups, such as {worst}, {name} is a far "
                    f"extrapolation from their own tested range. {caveat}"
                )
    return [Finding("far_extrapolation", each) for each in warnings]


def _widths_beyond(study: Study, effect: Effect, asked: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each value and each range, on the scale that straightens the relationship."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a ramp may start from zero
        at, (one, other) = (
            study.design.transform(effect, {effect.stress: v}) for v in (asked, ends)
        )
        widths = np.abs(at[:, None] - (one + other) / 2) / np.abs(other - one) - 0.5
    return np.where(np.isfinite(widths), widths, 0.0)
