"""What a saved fit must hold. Its checksum shows only that it is as some program wrote it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxalt.phrases import for_report
from jaxalt.study.specification import Specification
from jaxalt.tables.columns.stresses import own_domain
from jaxalt.tables.records import LifeTable, ProfileTable, StressColumn


def check_content(
    table: LifeTable, profiles: ProfileTable | None, specification: Specification
) -> None:
    """Raises a `ValueError` that names the first fault and its place."""
    _check_table(table)
    held = {column.name for part in (table, profiles) if part for column in part.columns}
    for column in specification.columns():
        if column.name not in held:
            raise ValueError(f"it has no values of the stress {column.name!r}")
    if specification.lot and not (table.extra["lot"] >= 0).all():
        raise ValueError("some of its rows have no lot")
    if (profiles is None) != (table.profile is None):
        raise ValueError("its rows and its profiles do not go together")
    if profiles is not None and table.profile is not None:
        _check_profiles(profiles)
        _require(_within(table.profile, len(profiles.names)), "a profile that is not listed")


def _check_table(table: LifeTable) -> None:
    lower, upper, count, entry = table.lower, table.upper, table.count, table.entry
    lists = {"upper": upper, "count": count, "entry": entry, "profile": table.profile}
    _check_lengths("lower", lower, lists | {"rows": table.rows}, table.stresses, table.extra)
    _check_texts([table.time_name, table.time_unit or "", *table.notes, *table.warnings])
    _check_texts(map(for_report, table.warnings))
    _require((lower >= 0) & (lower < np.inf), "a time that is negative or missing")
    _require((upper >= lower) & (upper > 0), "an upper time that is zero, or below the lower")
    whole = (count >= 0) & (count <= 2**53) & (count == np.floor(count))
    _require(whole, "a count that is negative or not a whole number")
    if entry is not None:
        _require((entry >= 0) & (entry <= lower), "an entry age that is negative or after its time")
    for column in table.columns:
        _check_stress(column, table.stresses[column.name])
    for name, labels in table.extra_labels.items():
        _check_texts(labels)
        codes = table.extra[name]
        _require(_within(codes, len(labels)) | (codes == -1), f"a {name} that is not listed")


def _check_profiles(profiles: ProfileTable) -> None:
    code, start, end = profiles.profile, profiles.start, profiles.end
    _check_lengths("profile", code, {"start": start, "end": end}, profiles.first, profiles.last)
    _check_lengths("names", np.array(profiles.names), {"repeats": profiles.repeats})
    _check_texts([*profiles.names, profiles.time_unit or "", *profiles.warnings])
    if np.unique(code).tolist() != list(range(len(profiles.names))) or (np.diff(code) < 0).any():
        raise ValueError("its segments are not those of its profiles, in order")
    opens = np.append(True, np.diff(code) > 0)
    joined = (start == np.where(opens, 0.0, np.roll(end, 1))) & (start < end)
    _require(joined, "a start or end that leaves a gap or an overlap", "segment")
    _require(~(profiles.repeats[code] & np.isinf(end)), "a cycle without an end", "segment")
    for column in profiles.columns:
        first, last = profiles.first[column.name], profiles.last[column.name]
        for one, other in ((first, last), (last, first)):
            from_zero = (one == 0) & (column.relationship == "power")
            _check_stress(column, np.where(from_zero, other, one), "segment")


def _check_stress(column: StressColumn, values: np.ndarray, item: str = "row") -> None:
    _check_texts([column.unit or "", *column.levels])
    if column.kind == "temperature" and column.unit not in ("C", "K", "F"):
        raise ValueError(f"the temperature {column.name!r} has the unit {column.unit!r}")
    if column.levels and column.kind != "category":
        raise ValueError(f"the stress {column.name!r} has levels, but is no category")
    low, high = (-1, len(column.levels)) if column.kind == "category" else own_domain(column)
    _require((values > low) & (values < high), f"an impossible value of {column.name!r}", item)


def _check_lengths(first: str, values: np.ndarray, *others: Mapping[str, Any]) -> None:
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{first!r} is not a list with something in it")
    for name, each in (pair for lists in others for pair in lists.items()):
        if each is not None and each.shape != values.shape:
            raise ValueError(f"{name!r} has {each.size} entries, but {first!r} has {len(values)}")


def _check_texts(texts: Iterable[object]) -> None:
    for text in texts:
        if not isinstance(text, str):
            raise ValueError(f"it has {text!r} where a text belongs")


def _within(codes: np.ndarray, count: int) -> np.ndarray:
    return (codes >= 0) & (codes < count)


def _require(sound: np.ndarray, fault: str, item: str = "row") -> None:
    if not sound.all():
        raise ValueError(f"{item} {sound.argmin() + 1} has {fault}")
