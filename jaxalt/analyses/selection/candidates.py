"""Candidate models of one data set, as data sets that differ only in their columns."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxalt.engine.layout import bucket
from jaxalt.inference.estimation.grouping import TableSets
from jaxalt.models.families import Family
from jaxalt.models.records import Rows, Stress
from jaxalt.models.relationships import RELATIONSHIPS
from jaxalt.study.design import Design, centred
from jaxalt.study.specification import Effect, Specification
from jaxalt.study.study import Study
from jaxalt.tables.notation.units import to_kelvin
from jaxalt.tables.records import StressColumn

MANY = 1000  # candidates, from which saving passes and padding is worth compiling for


class Form(NamedTuple):
    """What a candidate is besides its relationships."""

    family: Family
    population: str | None = None


class Choice(NamedTuple):
    """One way for one stress to act, with its column as that relationship reads it."""

    effect: Effect
    column: StressColumn
    values: np.ndarray
    use: float = math.nan  # as in `values`
    fault: str | None = None  # why the data do not allow it


class Space:
    """Every combination of one choice for each stress, numbered with the last changing fastest.

    `base` gives the lives and all else that the candidates share, and `use` is its use condition.
    """

    def __init__(
        self, base: Study, choices: Mapping[str, Sequence[Choice]], use: Mapping[str, float]
    ) -> None:
        self.base, self.choices, self.use = base, choices, use
        self.shape = tuple(map(len, choices.values()))
        self.size = math.prod(self.shape)

    @property
    def use_labels(self) -> dict[str, float | str]:
        """The use condition as the user knows it."""
        labelled = self.base.labelled
        return {name: labelled(name, np.array([v])).tolist()[0] for name, v in self.use.items()}

    def picks(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """For each stress, which of its choices each combination has."""
        places = np.unravel_index(numbers, self.shape) if self.shape else ()
        return dict(zip(self.choices, places, strict=True))

    def chosen(self, number: int) -> list[Choice]:
        picks = self.picks(np.array(number))
        return [self.choices[name][int(pick)] for name, pick in picks.items()]

    def study(self, number: int, form: Form) -> Study:
        chosen, table = self.chosen(number), self.base.table
        columns = {column.name: column for column in table.columns}
        columns |= {choice.column.name: choice.column for choice in chosen}
        stresses = table.stresses | {choice.column.name: choice.values for choice in chosen}
        effects = tuple(choice.effect for choice in chosen)
        return Study(
            replace(table, columns=tuple(columns.values()), stresses=stresses),
            replace(self.base.specification, effects=effects, **form._asdict()),
        )

    def is_curved(self, form: Form) -> bool:
        choices = (choice for own in self.choices.values() for choice in own)
        return bool(form.family.own_parameters[0]) or any(
            c.effect.relationship.is_curved for c in choices
        )

    def alike(self) -> Iterator[np.ndarray]:
        """The numbers of the usable combinations, in groups that have the same terms."""
        by_stress = []
        for choices in self.choices.values():
            groups: dict[Effect | None, list[int]] = {}
            for place, choice in enumerate(choices):
                if choice.fault is None:
                    key = choice.effect if choice.effect.kind == "category" else None
                    groups.setdefault(key, []).append(place)
            by_stress.append(groups.values())
        numbers = np.arange(self.size).reshape(self.shape)
        for places in itertools.product(*by_stress):
            yield numbers[np.ix_(*places)].ravel()


class _Straightened(NamedTuple):
    """A numeric stress under each of its choices, at the padded rows and then at use."""

    values: np.ndarray  # (choices, rows + 1)
    offsets: np.ndarray | None


class CandidateSets:
    """The `Sets` of combinations that have the same terms as the one numbered `example`.

    Each stress is transformed once for each choice. To the design it is then a linear stress, so a
    candidate's rows cost one gather.
    """

    def __init__(self, space: Space, example: int, family: Family) -> None:
        self.space, self.study = space, space.study(example, Form(family))
        shared, whole = Study(self.study.table, Specification(family)), self.study.specification
        size = int(shared.groups.sizes[0])
        self.cost = bucket(size, 8, 8) if space.size > MANY else bucket(size)
        sets = TableSets(shared, shared.design, self.cost)
        self._rows, self._source = sets.take(np.zeros(1, np.intp)), sets.source(0)
        index = np.append(self._source, np.full(self.cost - size, self._source[0]))

        # Moving a stress's zero or its scale leaves the model as it is, unless a coefficient is
        # fixed or a product lacks its lower products.
        names = {"intercept", *(term.name for term in self.study.design.all_terms)}
        movable = names.isdisjoint(dict(whole.fixed)) and all(
            len(p) < 3 for p in whole.interactions
        )
        self._numeric, self._levels, effects = {}, {}, []
        for choice in space.chosen(example):
            name = choice.effect.stress
            if choice.effect.kind == "category":
                self._levels[name] = np.append(choice.values[index], choice.use)
                effects.append(choice.effect)
            else:
                self._numeric[name] = _straighten(space.choices[name], index, movable)
                effects.append(Effect(name, RELATIONSHIPS["linear"]))
        plain = replace(whole, effects=tuple(effects), sigma_effects=())
        self._design = Design(plain, self.study.columns, dict.fromkeys(self._numeric, 0.0))
        self._sigma_terms = _sigma_terms(space, index) if whole.sigma_effects else None

    def _stress(self, numbers: np.ndarray, part: slice) -> Stress:
        picks = self.space.picks(numbers)
        shape = (len(numbers), len(range(self.cost + 1)[part]))
        values = {name: np.broadcast_to(v[part], shape) for name, v in self._levels.items()}
        values |= {name: own.values[picks[name], part] for name, own in self._numeric.items()}
        stress = self._design.stress(values, shape)
        offset = stress.offset
        for name, own in self._numeric.items():
            if own.offsets is not None:
                offset = own.offsets[picks[name], part] + (0.0 if offset is None else offset)
        sigma_terms = None
        if self._sigma_terms is not None:
            sigma_terms = np.tile(self._sigma_terms[:, part], (len(numbers), 1, 1))
        return Stress(stress.terms, offset, sigma_terms)

    def origin(self, numbers: np.ndarray) -> Stress:
        origin = self._stress(numbers, slice(1))
        if "intercept" in self._design.fixed:
            origin.terms[:] = 0.0
        return origin._replace(offset=None)

    def take(self, numbers: np.ndarray) -> Rows:
        stress = self._stress(numbers, slice(self.cost))
        if "intercept" not in self._design.fixed and stress.terms[..., 0].any():
            stress.terms[...] -= stress.terms[..., :1].copy()
        lives = {
            name: np.repeat(array, len(numbers), axis=0)
            for name, array in self._rows._asdict().items()
            if isinstance(array, np.ndarray)
        }
        return Rows(**lives, stress=stress)

    def at_use(self, numbers: np.ndarray) -> Stress:
        return centred(self._stress(numbers, slice(self.cost, None)), self.origin(numbers))

    def source(self, number: int) -> np.ndarray:
        return self._source


def _straighten(choices: Sequence[Choice], index: np.ndarray, movable: bool) -> _Straightened:
    values, offsets = np.zeros((2, len(choices), len(index) + 1))
    for place, choice in enumerate(choices):
        relationship = choice.effect.relationship
        if choice.fault is None and choice.effect.kind != "category":
            own = np.append(choice.values[index], choice.use)
            if choice.effect.kind == "temperature":
                own = to_kelvin(own, choice.column.unit)
            values[place] = relationship.transform(own)
            if relationship.offset is not None:
                offsets[place] = relationship.offset(own)
    if movable:  # on one scale and rising with the stress, the choices have like coefficients
        values -= values[:, :1].copy()
        highest = np.argmax(choices[0].values[index])
        tested = values[:, :-1]
        scale = tested.std(1) * np.sign(tested[:, highest] - tested.mean(1))
        values /= np.where(scale != 0, scale, 1.0)[:, None]
    return _Straightened(values, offsets if offsets.any() else None)


def _sigma_terms(space: Space, index: np.ndarray) -> np.ndarray:
    """The terms of ln σ, which all candidates share, from the first row's."""
    table, design = space.base.table, space.base.design
    values = {
        name: np.append(v[index], space.use.get(name, np.nan)) for name, v in table.stresses.items()
    }
    terms = np.array([design.column(term, values) for term in design.sigma_terms])
    return terms - terms[:, :1]
