"""Both layouts of a test with failure modes, as one row for each unit with each mode's ends."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.models.random_effect import LOT
from jaxalt.phrases import phrase
from jaxalt.study.modes.design import CompetingDesign
from jaxalt.study.modes.readouts import read_mode_readouts
from jaxalt.study.modes.specification import ModeArguments, find_mode, modes_of
from jaxalt.study.preparing import prepare
from jaxalt.study.specification import (
    ColumnNames,
    Specification,
    doubt_fixed,
    name_lot,
    parse_effect,
)
from jaxalt.study.study import Data, Study, distinct
from jaxalt.study.words import counted, listed
from jaxalt.tables.columns.mode_columns import UNIT, stack_modes
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.notation.origin import Origin
from jaxalt.tables.records import NO_MODE, LifeTable


class ModeStudy(Study):
    @cached_property
    def design(self) -> CompetingDesign:
        modes = []
        for number, name in enumerate(modes_of(self).fitted):
            try:
                modes.append(study_of_mode(self, number).design)
            except DataError as error:
                raise DataError(f"Mode {name!r}: {error}") from None
        return CompetingDesign(self, modes, {})

    @property
    def findings(self) -> list[Finding]:
        modes = modes_of(self).by_name.items()
        assumed = [each.about(f"Mode {n!r}") for n, mode in modes for each in doubt_fixed(mode)]
        return super().findings + assumed

    def check_content(self) -> None:
        super().check_content()
        for number in range(len(modes_of(self).fitted)):
            study_of_mode(self, number).check_content()

    def with_levels(self, present: Mapping[str, tuple[int, ...]]) -> Study:
        old, modes = modes_of(self), {}
        for number, name in enumerate(old.fitted):
            mode = study_of_mode(self, number)
            own = {stress: codes for stress, codes in present.items() if stress in mode.columns}
            modes[name] = (mode.with_levels(own) if own else mode).specification
        categories = Specification(old.family, tuple(parse_effect(n, "category") for n in present))
        table = Study(self.table, categories, self.profiles).with_levels(present).table
        background = tuple((name, modes.pop(name)) for name, _ in old.background)
        return ModeStudy(table, old.with_modes(modes, background=background), self.profiles)


def end_names(mode: int) -> tuple[str, str]:
    """Of the table's `extra` columns that hold a mode's ends, as in `LifeTable`."""
    return f"lower {mode}", f"upper {mode}"


def _shared(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {name: column for name, column in columns.items() if name in (LOT, "series")}


def ends_of(study: Study, background: bool = False) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each mode's lower ends, and its upper ends."""
    modes = modes_of(study).fitted if background else modes_of(study).names
    names = [end_names(number) for number in range(len(modes))]
    return [study.table.extra[n] for n, _ in names], [study.table.extra[n] for _, n in names]


def failures_of(study: Study) -> list[int]:
    return [round(study.table.count @ (upper < np.inf)) for upper in ends_of(study)[1]]


def with_ends(
    table: LifeTable, lower: Sequence[np.ndarray], upper: Sequence[np.ndarray]
) -> LifeTable:
    """The table's own ends become those of the first failure."""
    first, latest = np.min(upper, axis=0), np.max(lower, axis=0)
    together = (latest == np.min(lower, axis=0)) | (first == np.inf)
    extra = {
        name: ends
        for number, pair in enumerate(zip(lower, upper, strict=True))
        for name, ends in zip(end_names(number), pair, strict=True)
    }
    own = np.where(together, latest, first)
    extra, labels = extra | _shared(table.extra), _shared(table.extra_labels)
    return replace(table, lower=own, upper=first, extra=extra, extra_labels=labels).tallied()


def study_of_mode(study: Study, number: int) -> Study:
    """An ordinary study, in which failures by other modes are survivors."""
    (name, mode), table = list(modes_of(study).fitted.items())[number], study.table
    lower, upper = (ends[number] for ends in ends_of(study, background=True))
    wanted = {column.name: column for column in mode.columns()}

    def own(part: Any) -> tuple:
        found = (column for column in part.columns if column.name in wanted)
        return tuple(replace(wanted[c.name], unit=c.unit, levels=c.levels) for c in found)

    stresses = {stress: values for stress, values in table.stresses.items() if stress in wanted}
    table = replace(
        table,
        lower=lower,
        upper=upper,
        columns=own(table),
        stresses=stresses,
        extra=_shared(table.extra),
        notes=(*table.notes, f"Only a failure by the mode {name!r} counts as one here."),
        status=None,  # the note on how many failed stays that of all modes
    )
    if (profiles := study.profiles) is not None:
        first, last = (
            {stress: values for stress, values in ends.items() if stress in wanted}
            for ends in (profiles.first, profiles.last)
        )
        profiles = replace(profiles, columns=own(profiles), first=first, last=last)
    return Study(table, mode, profiles)


def leaving_out(study: Study, modes: Iterable[Hashable]) -> Study:
    old = modes_of(study)
    gone = [find_mode(mode, old.names + old.left_out) for mode in modes]
    kept = {name: mode for name, mode in old.by_name.items() if name not in gone}
    left_out, ends = tuple(dict.fromkeys([*old.left_out, *gone])), ends_of(study, background=True)
    tied = old.competing and is_inspected(*ends)
    background = {name: old.fitted[name] for name in left_out if tied and name in old.fitted}
    prior = tuple(each for each in old.prior if each.name.startswith(tuple(f"{n}: " for n in kept)))
    specification = old.with_modes(
        kept, left_out=left_out, background=tuple(background.items()), prior=prior
    )
    lower, upper = ([own[list(old.fitted).index(n)] for n in specification.fitted] for own in ends)
    return ModeStudy(with_ends(study.table, lower, upper), specification, study.profiles)


def is_inspected(lower: Iterable[np.ndarray], upper: Iterable[np.ndarray]) -> bool:
    return any(((a < b) & (b < np.inf)).any() for a, b in zip(lower, upper, strict=True))


def read_modes(
    data: Data,
    arguments: ModeArguments,
    mode: Hashable,
    unit: Hashable | None,
    without: Sequence[Hashable],
    lot: ColumnNames | None,
    **options: Any,
) -> Study:
    frame = as_frame(data)
    reading = arguments.reading(lot=name_lot(lot))
    if at_readouts := isinstance(options.get("failures"), list | tuple):
        unit = False
    elif unit is None and (stacked := stack_modes(frame, mode)) is not None:
        frame, unit = stacked, UNIT
    by_unit = unit is not None and unit is not False
    labels = {"mode": mode} | ({"unit": unit} if by_unit else {})
    if at_readouts:
        study = read_mode_readouts(frame, reading, lot, **options)
    else:
        study = prepare(frame, reading, lot=lot, labels=labels, **options)
    table, names = study.table, study.table.extra_labels["mode"]
    code, failed = table.extra["mode"], (table.upper < np.inf) & (table.count > 0)
    # With a row for each unit, a word on a survivor's row is no mode that anything failed by.
    found = np.bincount(code[table.count > 0 if by_unit else failed] + 1, minlength=len(names) + 1)
    known = {names[number]: number for number in np.flatnonzero(found[1:]).tolist()}
    if not known and not table.bad_groups:
        raise DataError(f"Column {mode!r} names no mode of any failure, so there is none to fit.")
    known = known or {name: number for number, name in enumerate(names)}
    arguments.check_names(list(known))
    left_out = tuple(dict.fromkeys(find_mode(name, list(known), "without") for name in without))
    kept = {
        name: arguments.specify(name, study.specification) for name in known if name not in left_out
    }
    specification = modes_of(study).with_modes(kept, left_out=left_out)

    warnings: list[str] = []
    if by_unit:
        table, lower, upper = _by_unit(study, Origin(frame), list(known.values()), warnings)
        competing = bool((lower == lower[0]).all() and (upper < np.inf).sum(0).max() <= 1)
        layout = (
            f"Column {unit!r} gives the unit, and column {mode!r} the mode of each of its rows."
        )
        layout += " Each unit's test ended at its first failure." if competing else ""
    else:
        if unit is None:
            warnings += _doubt_layout(table, frame, mode, list(known.values()))
        lower = [table.lower] * len(known)
        upper = [np.where(code == number, table.upper, np.inf) for number in known.values()]
        competing = True
        source = "Each column of failures" if at_readouts else f"Column {mode!r}"
        layout = f"{source} gives the mode, and a failure by one is a survivor of the rest."
    if competing and is_inspected(lower, upper):
        background = tuple((n, arguments.specify(n, study.specification)) for n in left_out)
        specification = specification.with_modes(kept, background=background)
    own = [list(known).index(name) for name in specification.fitted]
    table = replace(table, notes=(*table.notes, layout), warnings=(*table.warnings, *warnings))
    table = with_ends(table, [lower[k] for k in own], [upper[k] for k in own])
    return ModeStudy(table, replace(specification, competing=competing), study.profiles)


def _places(table: LifeTable) -> list[np.ndarray]:
    """What tells apart units that have the same label."""
    return [
        key for key in (table.group, table.profile, *table.stresses.values()) if key is not None
    ]


def _doubt_layout(
    table: LifeTable, frame: pd.DataFrame, mode: Hashable, known: list[int]
) -> list[str]:
    """Rows for each unit and mode, taken for units, would count each unit several times."""
    code = table.extra["mode"]
    rows = np.bincount(code + 1)[1:][known]
    even = len(known) > 1 and (rows == rows[0]).all() and rows[0] > 1
    named = (table.upper == np.inf) & (table.count > 0) & np.isin(code, known)
    advice = phrase("If each row is a unit of its own, pass {unit=False}.")
    own = np.isin(code, known)
    for label, column in frame.items() if even and len(frame) == len(code) else ():
        # The rows of one unit have one count, and a time is no unit's name.
        labels = pd.factorize(column.astype(str))[0]
        keys = [key[own] for key in (labels, table.count, *_places(table))]
        units, pairs = (len(distinct(keys + more, own.sum())[1]) for more in ([], [code[own]]))
        if label in table.unused and units == rows[0] and pairs == own.sum():
            raise DataError(
                f"Each value in column {label!r} has a row for every mode. If it names the unit, "
                f"pass unit={label!r} (--unit), or each would count {len(known)} times. {advice}"
            )
    if not named.any():
        return []
    doubt = phrase(
        "Column {!r}, {}: a survivor has a failure mode. If a unit has a row for each mode, name "
        "the column of units with {unit=}, or each would count several times. {}",
        mode,
        Origin(frame).row(int(named.argmax())),
        advice,
    )
    if even:
        raise DataError(doubt)
    return [doubt]


def _by_unit(
    study: Study, origin: Origin, known: list[int], warnings: list[str]
) -> tuple[LifeTable, Any, Any]:
    """A row for each unit, and the modes' ends, of shape (modes, units)."""
    whole = study.table
    live = np.flatnonzero(whole.count > 0) if whole.count.any() else np.arange(len(whole.count))
    group = None if whole.group is None else whole.group[live]
    table = study.subset(live, group=group).table
    code, label = table.extra["mode"], table.extra["unit"]
    unit, first = distinct([label] if group is None else [group, label], len(live))
    if len(distinct([unit, code], len(live))[1]) < len(live):  # the numbers start anew in each cell
        unit, first = distinct([*_places(table), label], len(live))
    bad_groups = dict(whole.bad_groups)

    def reject(wrong: np.ndarray, other: np.ndarray, fault: str) -> None:
        for row in np.flatnonzero(wrong).tolist():
            if group is not None and group[row] in bad_groups:
                continue
            places = " and ".join(origin.row(int(live[at])) for at in sorted((other[row], row)))
            message = f"Unit {whole.extra_labels['unit'][label[row]]!r}, {places}: {fault}"
            if group is None:
                raise DataError(message)
            bad_groups[int(group[row])] = message

    pair, earliest = distinct([unit, code], len(live))
    reject(
        earliest[pair] != np.arange(len(live)),
        earliest[pair],
        "it has two rows for one mode. Keep its first failure by that mode, or give each unit a "
        "label of its own.",
    )
    alike = {"count": table.count, "entry age": table.entry, "profile": table.profile}
    for name, values in (alike | _shared(table.extra) | table.stresses).items():
        if values is not None:
            fault = f"its rows differ in {name}. Make them agree, or give each unit its own label."
            reject(values != values[first[unit]], first[unit], fault)

    last = np.zeros(len(first))
    np.maximum.at(last, unit, table.lower)
    lower, upper = np.tile(last, (len(known), 1)), np.full((len(known), len(first)), np.inf)
    named = code != NO_MODE
    at = np.searchsorted(known, code[named]), unit[named]
    lower[at], upper[at] = table.lower[named], table.upper[named]
    rows, closed = np.bincount(unit), np.bincount(unit, ~named) > 0
    if rows.max() > 1 and (short := (rows < len(known)) & ~closed).any():
        example = whole.extra_labels["unit"][label[first[short.argmax()]]]
        warnings.append(
            f"For {counted(int(short.sum()), 'unit')}, such as {example!r}, a mode has no row, "
            "and is taken not to have occurred by the unit's last time. If that mode was watched "
            "for less long, add a survivor's row for it."
        )
    kept = {"group_labels": whole.group_labels, "bad_groups": dict(sorted(bad_groups.items()))}
    table = study.subset(live[first], group=None if group is None else group[first], **kept).table
    return table, lower, upper


def say_left_out(study: Study) -> list[str]:
    names = [repr(name) for name in modes_of(study).left_out]
    if not names:
        return []
    subject = f"The mode {names[0]} is" if len(names) == 1 else f"The modes {listed(names)} are"
    return [f"{subject} left out: the answers are for a product that cannot fail in that way."]
