"""The quantities that users ask for, checked and ready to be worked out from any block of fits."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block
from jaxalt.inference.estimation.parameters import parameter_weights
from jaxalt.inference.prediction.beyond_readings import far_in_time
from jaxalt.models.records import pick
from jaxalt.models.transforms import LOG
from jaxalt.objectives.quantities import (
    HAZARD,
    LIFE_RATIO,
    LINEAR,
    MEAN,
    MISSION_QUANTILE,
    QUANTILE,
    SCORE,
    Arguments,
    Quantity,
)
from jaxalt.phrases import phrase
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.durations import read_age, read_times
from jaxalt.study.modes.tables import ModeStudy
from jaxalt.study.paths import resting_stresses
from jaxalt.study.situations import Situations, read_situations, situations_of_groups
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions

MakeArguments = Callable[[np.ndarray, np.ndarray], Arguments]  # from positions, and numbers
_LOG_OF_NO_TIME = -600.0


class Estimand(NamedTuple):
    """One quantity, under each of several numbered sets of arguments."""

    quantity: Quantity
    size: int
    labels: dict[str, np.ndarray]  # for the index of the answers
    single: bool  # asked with scalars, so that a table of groups needs no level for it
    # Which numbers a block can answer, and their arguments.
    for_block: Callable[[Block], tuple[np.ndarray, MakeArguments]]
    transforms: Any = LOG  # from each answer to the quantity
    reliability: bool = False  # for a score: the answer is the upper tail
    at_start: np.ndarray | None = None  # those about time 0, when nothing has failed
    mission_end: np.ndarray | None = None
    warnings: tuple[Finding, ...] = ()
    resting: Sequence[str] = ()  # the stresses that a mission holds at 0 for a while
    lots: np.ndarray | None = None  # the code of the lot that each is for
    quiet: bool = False  # the conditions are not the user's, so only the bounds are warned of

    def only(self, numbers: np.ndarray) -> "Estimand":
        def for_block(block: Block) -> tuple[np.ndarray, MakeArguments]:
            known, make = self.for_block(block)
            return known[numbers], lambda positions, own: make(positions, numbers[own])

        at_start, end = pick((self.at_start, self.mission_end), numbers)
        return self._replace(
            size=len(numbers), for_block=for_block, at_start=at_start, mission_end=end
        )


def about_life(
    study: Study,
    quantity: Quantity,
    given: Any,
    at: Conditions,
    mission: Data | None,
    age: Any = None,
    at_each: Any = None,
) -> Estimand:
    """Quantiles, probabilities or hazards at each value under each condition, or mean lives."""
    if at_each is None:
        situations, own = read_situations(study, at, mission), None
    else:
        situations, own = situations_of_groups(study, at_each, at, mission)
    ages = None if age is None else np.full(situations.count, read_age(study, age))
    estimand = in_situations(situations, quantity, given, ages, own)
    if quantity == QUANTILE and mission is not None:
        return estimand._replace(quantity=MISSION_QUANTILE)
    return estimand


def in_situations(
    situations: Situations,
    quantity: Quantity,
    given: Any,
    ages: np.ndarray | None = None,
    own: np.ndarray | None = None,
) -> Estimand:
    """`ages` has one for each situation. With `own`, each data set is in that one situation."""
    study, count = situations.study, situations.count if own is None else 1
    name, values = read_values(
        quantity, given if quantity == QUANTILE else read_times(study, given)
    )
    situation, which = np.divmod(np.arange(count * len(values)), len(values))
    log_ages = np.log(np.maximum(ages, 1e-250)) if ages is not None and ages.any() else None
    values, labels, warnings = values[which], {}, situations.warnings
    if own is None and (count > 1 or quantity == MEAN):
        labels = {key: column[situation] for key, column in situations.labels().items()}
    if quantity != MEAN:
        labels[f"{name}_" if name in labels else name] = values
    end = None if situations.end is None else situations.end[situation]
    end = end if end is None or ages is None else end - ages[situation]
    if end is not None and quantity != QUANTILE:
        check_within(np.full(len(end), np.inf) if quantity == MEAN else values, end)
    at_start = values == 0 if quantity == SCORE else None
    argument = -np.log1p(-values) if quantity == QUANTILE else np.log(values + (values == 0))
    if isinstance(study, DriftStudy) and quantity in (SCORE, HAZARD):
        # A new unit has a value, and in a destructive test it may be past the limit.
        argument[values == 0], warnings = _LOG_OF_NO_TIME, (*warnings, *far_in_time(study, values))
        at_start = at_start if study.specification.repeated else None

    def for_block(block: Block) -> tuple[np.ndarray, MakeArguments]:
        stress_at = situations.for_design(block.design)

        def make(positions: np.ndarray, numbers: np.ndarray) -> Arguments:
            at = situation[numbers] if own is None else own[block.members[positions]]
            stress = stress_at(at, block.origin(positions))
            return Arguments(argument[numbers], stress, log_age=pick(log_ages, at))

        known = situations.known_to(block.design)
        if own is not None and not known[own[block.members]].all():
            raise DataError(
                phrase("In {at_each=}, a group is asked about a level that it was not tested at.")
            )
        return known[situation] | (own is not None), make

    return Estimand(
        quantity,
        len(values),
        labels,
        count == 1 and np.ndim(given) == 0,
        for_block,
        at_start=at_start,
        mission_end=end,
        warnings=warnings,
        resting=resting_stresses(study.design, situations.pieces) if situations.pieces else (),
        lots=pick(situations.lots, situation),
    )


def check_within(times: np.ndarray, end: np.ndarray) -> None:
    if (beyond := times > end * (1 + 1e-12)).any():
        last = np.broadcast_to(end, beyond.shape)[beyond][0]
        raise DataError(
            f"The answer needs the stress after time {last:g}, when the mission ends. Leave its "
            "last end empty to hold the last stress for ever, or give it a column 'repeat' of "
            "true to make it a cycle."
        )


def read_values(quantity: Quantity, given: Any, name: str = "t") -> tuple[str, np.ndarray]:
    if quantity == MEAN:
        return "", np.ones(1)
    name = "p" if quantity == QUANTILE else name
    try:
        array = np.atleast_1d(np.asarray(given))
        values = array.astype(float) if array.dtype.kind in "fiuO" else np.empty(0)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not len(values):
        raise DataError(f"{name} must be a number or a flat list of numbers, not {given!r}.")
    if quantity == QUANTILE:
        valid, wanted = (values > 0) & (values < 1), "between 0 and 1, such as 0.01 for the 1% life"
    elif quantity == HAZARD:
        valid, wanted = (values > 0) & (values < np.inf), "a finite time above 0"
    else:
        valid, wanted = (values >= 0) & (values < np.inf), "a finite time, 0 or more"
    if not valid.all():
        raise DataError(f"{name} must be {wanted}; it is {values[~valid][0]:g}.")
    return name, values


def read_fraction(p: Any) -> float:
    first, *others = read_values(QUANTILE, p)[1]
    if others:
        raise DataError(f"p must be one fraction here, not {p!r}.")
    return float(first)


def about_acceleration(
    study: Study,
    test: Conditions,
    use: Conditions,
    p: float | None = None,
    mission: Data | None = None,
) -> Estimand:
    """The ratio of lives. Where that differs between fractions, it needs the fraction `p`."""
    if p is None and isinstance(study, ModeStudy):
        raise DataError(
            "Modes accelerate differently, so the refits of a whole product have no one "
            "acceleration factor. Divide their quantiles at the two conditions."
        )
    # In a cycle, time is a staircase in age, whose local slope says nothing of the error.
    pair = [read_situations(study, conditions, mission).averaged() for conditions in (test, use)]
    count = max(each.count for each in pair)
    if min(each.count for each in pair) not in (1, count):
        raise DataError(
            f"There are {pair[0].count} test conditions and {pair[1].count} use conditions. Give "
            "one of either, or as many of each."
        )
    rows = [np.arange(count) % each.count for each in pair]
    labels = {name: column[rows[0]] for name, column in pair[0].labels().items()}
    if pair[1].count > 1:
        labels |= {f"use {name}": column for name, column in pair[1].labels().items()}

    one, other = (each.lots for each in pair)
    if one is not None and other is not None and (one != other).any():
        raise DataError(
            phrase(
                "An acceleration factor is not available between two lots. Leave {!r} out of the "
                "conditions; {lot_effects()} compares lots.",
                study.specification.lot,
            )
        )
    power, fraction = (study.design.life_power, 0.5) if p is None else (None, read_fraction(p))
    if p is not None:
        labels["p_" if "p" in labels else "p"] = np.full(count, fraction)

    def for_block(block: Block) -> tuple[np.ndarray, MakeArguments]:
        known = pair[0].known_to(block.design)[rows[0]] & pair[1].known_to(block.design)[rows[1]]
        return known, (two_rows if power is None else difference)(block)

    def difference(block: Block) -> MakeArguments:
        tested, used = (pick(s.steady(block.design), at) for s, at in zip(pair, rows, strict=True))
        weights = np.zeros((count, block.model.size))
        block.model.unpack(weights)["slopes"][:] = (used.terms - tested.terms)[:, :, 0]
        constant = np.zeros(count) if used.offset is None else (used.offset - tested.offset)[:, 0]
        constant, weights = constant / (power or 1.0), weights / (power or 1.0)
        return lambda _, k: Arguments(constant[k], weights=weights[k])

    def two_rows(block: Block) -> MakeArguments:
        ends = [each.for_design(block.design) for each in pair]

        def make(positions: np.ndarray, numbers: np.ndarray) -> Arguments:
            origin = block.origin(positions)
            both = [at(own[numbers], origin) for at, own in zip(ends, rows, strict=True)]
            return Arguments(np.full(len(numbers), -np.log1p(-fraction)), both[1], extra=both[0])

        return make

    quantity, warnings = (
        LIFE_RATIO if power is None else LINEAR,
        pair[0].warnings + pair[1].warnings,
    )
    lots = (
        None
        if power is not None
        else next(
            (each.lots[at] for each, at in zip(pair, rows, strict=True) if each.lots is not None),
            None,
        )
    )
    return Estimand(quantity, count, labels, count == 1, for_block, warnings=warnings, lots=lots)


def about_parameters(study: Study) -> Estimand:
    reported = study.design.reported

    def for_block(block: Block) -> tuple[np.ndarray, MakeArguments]:
        own = study.design.places_in(block.design)

        def make(positions: np.ndarray, numbers: np.ndarray) -> Arguments:
            weights, constants = parameter_weights(block, positions, own[numbers])
            return Arguments(constants, weights=weights)

        return own >= 0, make

    labels = {"parameter": np.array(reported.names, dtype=object)}
    return Estimand(LINEAR, len(reported.names), labels, False, for_block, reported.transforms)


def index_of(labels: dict[str, np.ndarray], count: int) -> pd.Index:
    if len(labels) > 1:
        return pd.MultiIndex.from_arrays(list(labels.values()), names=list(labels))
    if not labels:
        return pd.RangeIndex(count)
    ((name, values),) = labels.items()
    return pd.Index(values, name=name)


def every_pair(outer: pd.Index, inner: pd.Index) -> pd.MultiIndex:
    """Each label of `inner` under each of `outer`, with the levels of both."""
    first, second = (
        index if isinstance(index, pd.MultiIndex) else pd.MultiIndex.from_arrays([index])
        for index in (outer, inner)
    )
    codes = [np.repeat(code, len(inner)) for code in first.codes]
    codes += [np.tile(code, len(outer)) for code in second.codes]
    names = [*first.names, *(f"{n}_" if n and n in first.names else n for n in second.names)]
    return pd.MultiIndex(
        [*first.levels, *second.levels], codes, names=names, verify_integrity=False
    )
