"""Which relationships to try for each stress, and each column as they read it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxalt.analyses.selection.candidates import Choice, Space
from jaxalt.errors import DataError
from jaxalt.findings import messages
from jaxalt.models.families import FAMILIES
from jaxalt.phrases import phrase
from jaxalt.study.preparing import prepare
from jaxalt.study.situations import read_situations
from jaxalt.study.specification import Effect, Specification, parse_effect, specify
from jaxalt.study.study import Data, Study
from jaxalt.tables.columns.stresses import own_domain, read_stress
from jaxalt.tables.columns.table import Table
from jaxalt.tables.conditions import Conditions, read_conditions
from jaxalt.tables.files.reader import as_frame
from jaxalt.tables.life import frame_of_lives
from jaxalt.tables.notation.headers import is_unit, parse_header
from jaxalt.tables.notation.numerals import split_number
from jaxalt.tables.notation.units import SYMBOLS
from jaxalt.tables.records import StressColumn

StressChoices: TypeAlias = Sequence[str] | Mapping[str, str | Sequence[str] | None] | None

_PERCENT = frozenset(["%", "rh", "pct", "percent", "humidity"])


def sensible(column: StressColumn, values: np.ndarray) -> list[str]:
    """The relationships to try unasked, the most usual first, as it wins a tie."""
    if column.kind == "category":
        return ["category"]
    header = parse_header(column.name)
    if (unit := column.unit if column.unit in SYMBOLS else header.temperature) is not None:
        # In kelvin, reciprocal is Arrhenius again; in degrees, it and power rest on a chance zero.
        power = ["power"] if unit == "K" and values.min() > 0 else []
        return [f"arrhenius:{unit}", f"eyring:{unit}", *power, "linear"]
    if values.min() <= 0:
        return ["linear"]
    in_percent = not _PERCENT.isdisjoint([*header.words, (column.unit or "").casefold()])
    return [
        "power",
        "linear",
        "reciprocal",
        *(["logit"] if in_percent and values.max() < 100 else []),
    ]


def space_of_data(
    data: Data, stresses: StressChoices, at: Conditions, interactions: Any, roles: Mapping[str, Any]
) -> tuple[Space, list[str]]:
    """The candidates for a table, and warnings about it."""
    given, wanted, choices = as_frame(data), _read_wanted(stresses), {}
    frame = frame_of_lives(given, list(wanted), **roles)
    warnings: list[str] = []
    for name, texts in wanted.items():
        effects = [parse_effect(name, text) for text in texts or _unasked(frame, name, warnings)]
        choices[name] = [_read_choice(frame, effect, warnings) for effect in dict.fromkeys(effects)]
        if all(choice.fault for choice in choices[name]):
            raise DataError(str(choices[name][0].fault))
    first = {name: _widest(own).effect.text for name, own in choices.items()}
    base = prepare(given, specify(first, interactions=interactions), **roles)
    live, read = base.table.count > 0, [choice for own in choices.values() for choice in own]
    if live.any() and any(
        len(np.unique(c.values[live])) < len(c.column.levels) for c in read if c.column.levels
    ):
        kept = given[live if frame is given else given.index.isin(frame.index[live])]
        return space_of_data(kept, stresses, at, interactions, roles)  # a level has no units
    return _at_use(base, choices, at, [*messages(base.findings), *warnings])


def space_of_study(study: Study, at: Conditions) -> tuple[Space, list[str]]:
    """The fit's own relationships and their rivals. A fixed coefficient keeps its relationship."""
    if study.profiles is not None:
        raise DataError(
            phrase("A search needs steady stress. With {profiles=}, compare fits by their AIC.")
        )
    design, choices = study.design, {}
    fixed = {s for term in design.all_terms if term.name in design.fixed for s in term.stresses}
    for own in study.specification.effects:
        name = own.stress
        column, values = study.columns[name], study.table.stresses[name]
        choices[name] = [Choice(own, column, values)]
        if (
            name in fixed
            or "intercept" in design.fixed
            or own.kind == "category"
            or own.relationship.is_curved
        ):
            continue
        for effect in (parse_effect(name, text) for text in sensible(column, values)):
            if _meaning(effect, column) != _meaning(own, column):
                asked = _request(effect)
                read = replace(asked, unit=asked.unit or column.unit)
                choices[name].append(Choice(effect, read, values))
    return _at_use(study, choices, at, [])


def _meaning(effect: Effect, column: StressColumn) -> str:
    name = effect.relationship.name
    in_kelvin = effect.kind == "temperature" or column.unit == "K"
    return "arrhenius" if name == "reciprocal" and in_kelvin else name


def _read_wanted(stresses: StressChoices) -> dict[str, list[str] | None]:
    given: Any = [] if stresses is None else [stresses] if isinstance(stresses, str) else stresses
    if isinstance(given, list | tuple | pd.Index):
        if len({str(name) for name in given}) < len(given):
            raise DataError(f"The stresses {list(given)} name one column twice. Keep one.")
        given = dict.fromkeys(given)
    if not isinstance(given, Mapping):
        raise DataError(
            "stresses is a list of columns, or maps each column to the relationships to try, as "
            f"in {{'volts': ['power', 'linear']}}; it cannot be {stresses!r}."
        )
    wanted = {}
    for name, texts in given.items():
        texts = [texts] if isinstance(texts, str) else texts
        if texts is not None and not (isinstance(texts, list | tuple) and texts):
            raise DataError(
                f"Stress {name!r} needs a list of relationships, or None for the usual ones; it "
                f"cannot be {texts!r}."
            )
        wanted[str(name)] = None if texts is None else list(texts)
    return wanted


def _unasked(frame: pd.DataFrame, name: str, warnings: list[str]) -> list[str]:
    table = Table(frame)
    place = table.find(name)
    if table.array(place).dtype.kind == "b":
        return ["category"]
    try:
        column, values = read_stress(table, place, StressColumn(name))
    except DataError:
        # Numbers with a slip among them are a fault, not a category.
        cells = table.distinct(place)[1]
        if 2 * sum(map(_is_amount, cells)) >= len(cells):
            raise
        return ["category"]
    header = table.headers[place]
    column = replace(column, unit=header.temperature or column.unit)
    if column.unit not in SYMBOLS and {"temp", "temperature"} & set(header.words):
        warnings.append(
            f"Column {name!r} looks like a temperature, but has no unit, so Arrhenius and Eyring "
            "were not tried. List them with the unit, as in 'arrhenius:C'."
        )
    return sensible(column, values)


def _is_amount(cell: object) -> bool:
    before, digits, after = split_number(str(cell).strip())
    return any(map(str.isdigit, digits)) and not before and (not after or is_unit(after))


def _request(effect: Effect) -> StressColumn:
    return Specification(FAMILIES["weibull"], (effect,)).columns()[0]


def _read_choice(frame: pd.DataFrame, effect: Effect, warnings: list[str]) -> Choice:
    """Values outside one relationship's domain rule out only that one. Other faults are errors."""
    table, request = Table(frame), _request(effect)
    place = table.find(effect.stress)
    try:
        column, values = read_stress(table, place, request)
    except DataError as error:
        column, values = read_stress(table, place, replace(request, domain=(-math.inf, math.inf)))
        return Choice(effect, column, values, fault=phrase("{}", error))
    warnings += table.warnings
    return Choice(effect, column, values)


def _widest(choices: Sequence[Choice]) -> Choice:
    """The choice whose reading of the column says most about it, and rules out least."""
    usable = [choice for choice in choices if choice.fault is None]
    return min(
        usable,
        key=lambda c: (c.effect.kind != "temperature", bool(c.column.levels), c.column.domain[0]),
    )


def _at_use(
    base: Study, choices: dict[str, list[Choice]], at: Conditions, warnings: list[str]
) -> tuple[Space, list[str]]:
    use = {}
    if at is not None:
        situations = read_situations(base, at, None)
        if situations.count > 1:
            raise DataError("A search compares the models at one use condition. Give one.")
        use = {name: values[0] for name, values in situations.values.items()}
        warnings += messages(situations.warnings)
        for name, own in choices.items():
            choices[name] = [
                choice._replace(use=_as_read(base, choice, use[name])) for choice in own
            ]
            warnings += [
                f"The {choice.effect.relationship.name} relationship gives no life at "
                f"{base.describe(name, situations.labels()[name][0])}."
                for choice in choices[name]
                if math.isnan(choice.use) and choice.fault is None
            ]
    return Space(base, choices, use), list(dict.fromkeys(warnings))


def _as_read(base: Study, choice: Choice, use: float) -> float:
    """The use condition as this choice reads it, or NaN if it is outside its domain or levels."""
    column = choice.column
    if bool(column.levels) == bool(base.columns[column.name].levels):
        low, high = own_domain(column)
        return use if low < use < high else math.nan
    try:
        return read_conditions({column.name: float(use)}, [column], {})[0][column.name][0]
    except DataError:
        return math.nan
