"""The terms of a model: from stress values to the columns that the likelihood sees, and back."""

import itertools
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxalt.engine.batch import blank
from jaxalt.errors import DataError, unknown_name
from jaxalt.models.records import Model, Stress
from jaxalt.study.specification import Effect, Specification
from jaxalt.tables import limits
from jaxalt.tables.conditions import read_conditions
from jaxalt.tables.notation.units import to_kelvin
from jaxalt.tables.records import StressColumn

Values = Mapping[str, Any]  # for each stress: numbers in the user's unit, or a category's codes


class Factor(NamedTuple):
    effect: Effect
    level: int | None = None


class Term(NamedTuple):
    name: str
    factors: tuple[Factor, ...]

    @property
    def stresses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(factor.effect.stress for factor in self.factors))


class Reported(NamedTuple):
    """Each reported parameter is `weights @ vector + constant`, or the exponential of that."""

    names: list[str]
    weights: np.ndarray  # (names, vector), for a vector whose intercepts are at zero terms
    constants: np.ndarray
    logged: np.ndarray


class Design:
    """`present` lists the levels of a category that these data have, if not all of them.

    `typical` is any one tested condition. A product of two factors is formed about it, or a stress
    whose mean dwarfs its spread would be the same column as its square.
    """

    def __init__(
        self,
        specification: Specification,
        columns: Mapping[str, StressColumn],
        typical: Values,
        changing_stress: bool = False,
        present: Mapping[str, tuple[int, ...]] | None = None,
    ) -> None:
        self._changing_stress = changing_stress
        self.specification, self.columns, self.typical = specification, columns, typical
        self.present = present or {}
        self.fixed = dict(specification.fixed)
        by_stress = {effect.stress: self._factors(effect) for effect in specification.effects}
        products = [(stress,) for stress in by_stress] + list(specification.interactions)
        sigma_factors = [f for e in specification.sigma_effects for f in self._factors(e)]
        count = sum(math.prod(len(by_stress[stress]) for stress in each) for each in products)
        if count + len(sigma_factors) > limits.MOST_TERMS:
            raise DataError(
                f"The model has {count + len(sigma_factors):,} terms; the limit is "
                f"{limits.MOST_TERMS}. Drop interactions, merge levels, or fit each level by "
                "itself with fit_many (--by)."
            )
        self.all_terms = [
            self._term(factors)
            for product in products
            for factors in itertools.product(*(by_stress[stress] for stress in product))
        ]
        self.terms = [term for term in self.all_terms if term.name not in self.fixed]
        self.sigma_terms = [self._term((factor,)) for factor in sigma_factors]
        names = [term.name for term in self.all_terms]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise DataError(f"Two terms are both called {twice!r}. Rename a column.")
        self.model, self.held = self._hold(names, check=present is None)
        self._centres = {}
        if specification.interactions and not self.fixed.keys() & {"intercept", *names}:
            self._centres = {
                factors[0]: float(self._value(factors[0], typical))
                for factors in by_stress.values()
                if factors and factors[0].level is None
            }

    def among(self, present: Mapping[str, tuple[int, ...]]) -> "Design":
        """The design for data that have only these levels.

        A fixed term is measured from the baseline. So where the data have either of the two, the
        other is known too, and the baseline must stay.
        """
        known = {}
        for stress, codes in present.items():
            effects = self.specification.effects
            tied = {
                factor.level
                for term in self.all_terms
                for factor in term.factors
                if term.name in self.fixed and factor.effect.stress == stress
            } | {self.levels(effect)[0] for effect in effects if effect.stress == stress}
            if "intercept" in self.fixed or tied & set(codes):
                codes = tuple(sorted({*codes, *tied}))  # type: ignore[type-var, arg-type]
            if len(codes) < len(self.columns[stress].levels):
                known[stress] = codes
        arguments = (self.specification, self.columns, self.typical, self._changing_stress)
        return type(self)(*arguments, known) if known else self

    def levels(self, effect: Effect) -> list[int]:
        """The codes of a category's levels, baseline first."""
        column = self.columns[effect.stress]
        codes = list(self.present.get(effect.stress, range(len(column.levels))))
        if effect.option is not None:
            named = read_conditions({column.name: effect.option}, [column], {})[0][column.name]
            codes.sort(key=lambda code: code != named[0])
        return codes

    def _factors(self, effect: Effect) -> list[Factor]:
        if effect.kind != "category":
            return [Factor(effect)]
        return [Factor(effect, code) for code in self.levels(effect)[1:]]

    def _term(self, factors: tuple[Factor, ...]) -> Term:
        def name(factor: Factor) -> str:
            column = self.columns[factor.effect.stress]
            return column.name + (
                "" if factor.level is None else f"[{column.levels[factor.level]}]"
            )

        return Term(":".join(map(name, factors)), factors)

    def _hold(self, names: list[str], check: bool) -> tuple[Model, np.ndarray]:
        """The model, and a vector with the values of its held parameters."""
        family = self.specification.family
        model = Model(family, len(self.terms), len(self.sigma_terms))
        places = {"intercept": (0, 0.0)}
        if not (family.unit_sigma or self.sigma_terms):
            places["sigma"] = (model.sigma_position, 1.0)
            if family.inverse_sigma_is_shape:
                places["shape"] = (model.sigma_position, -1.0)
        if family.has_extra:
            places["threshold_ratio" if family.has_threshold else "shape"] = (model.size - 1, 1.0)
        held = {}
        for name, value in self.fixed.items():
            if name in places:
                position, power = places[name]
                held[position] = power * math.log(value) if power else 0.0  # in the offset
            elif check and name not in names:
                raise unknown_name("parameter to fix called", name, [*names, *places])
        vector = np.zeros(model.size)
        vector[list(held)] = list(held.values())
        positions = tuple(sorted(held))
        return Model(
            family, model.terms, model.sigma_terms, positions, self._changing_stress
        ), vector

    def _own_scale(self, effect: Effect, values: Values) -> Any:
        if effect.kind == "temperature":
            return to_kelvin(values[effect.stress], self.columns[effect.stress].unit)
        return values[effect.stress]

    def _value(self, factor: Factor, values: Values) -> Any:
        if factor.level is not None:
            return (values[factor.effect.stress] == factor.level) * 1.0
        return self.transform(factor.effect, values)

    def transform(self, effect: Effect, values: Values) -> Any:
        """A numeric stress on the scale that straightens its relationship."""
        return effect.relationship.transform(self._own_scale(effect, values))

    def column(self, term: Term, values: Values) -> Any:
        """The term as the likelihood sees it. The values may be NumPy's or JAX's."""
        first, *rest = (self._value(factor, values) for factor in term.factors)
        if len(rest) == 1 and self._centres:
            left, right = (self._centres.get(factor, 0.0) for factor in term.factors)
            return (first - left) * (rest[0] - right)
        return math.prod(rest, start=first) if rest else first

    def offset(self, values: Values) -> Any:
        """The part of μ that is not estimated, or None."""
        parts = [
            effect.relationship.offset(self._own_scale(effect, values))
            for effect in self.specification.effects
            if effect.relationship.offset is not None
        ]
        if len(self.terms) < len(self.all_terms):
            parts += [
                self.fixed[term.name] * self.column(term, values)
                for term in self.all_terms
                if term.name in self.fixed
            ]
        parts += [self.fixed["intercept"]] if "intercept" in self.fixed else []
        return sum(parts[1:], parts[0]) if parts else None

    def stress(self, values: Values, shape: tuple[int, ...]) -> Stress:
        """For values of shape (..., rows), terms of shape (..., terms, rows) measured from 0."""

        def stacked(terms: list[Term]) -> np.ndarray:
            columns = blank((*shape[:-1], len(terms), shape[-1]))
            for position, term in enumerate(terms):
                columns[..., position, :] = self.column(term, values)
            return columns

        sigma_terms = stacked(self.sigma_terms) if self.sigma_terms else None
        offset = self.offset(values)
        offset = None if offset is None else np.broadcast_to(offset, shape)
        return Stress(stacked(self.terms), offset, sigma_terms)

    def origin(self, values: Values, count: int) -> Stress:
        """The points from which `count` data sets measure their terms, one row each."""
        origin = self.stress({name: v[:, None] for name, v in values.items()}, (count, 1))
        if "intercept" in self.fixed:
            origin.terms[:] = 0.0
        return origin._replace(offset=None)

    @cached_property
    def reported(self) -> Reported:
        model, family = self.model, self.model.family
        unit = np.eye(model.size)
        rows = {"intercept": unit[0].copy()} | {t.name: 0 * unit[0] for t in self.all_terms}
        for position, term in enumerate(self.terms, start=1):
            rows[term.name][position] += 1.0
            if len(term.factors) == 2 and self._centres:
                left, right = (self._centres.get(factor, 0.0) for factor in term.factors)
                rows["intercept"][position] += left * right
                rows[self._term(term.factors[:1]).name][position] -= right
                rows[self._term(term.factors[1:]).name][position] -= left
        at = model.sigma_position
        if self.sigma_terms:
            names = ["intercept", *(term.name for term in self.sigma_terms)]
            rows |= {f"log_sigma[{name}]": unit[at + k] for k, name in enumerate(names)}
        linear = len(rows)
        if not (family.unit_sigma or self.sigma_terms):
            rows["sigma"] = unit[at]
            if family.inverse_sigma_is_shape:
                rows["shape"] = -unit[at]
        if family.has_extra:
            rows["threshold_ratio" if family.has_threshold else "shape"] = unit[-1]
        in_offset = {"intercept", *(term.name for term in self.all_terms)}
        constants = [self.fixed.get(name, 0.0) if name in in_offset else 0.0 for name in rows]
        return Reported(
            list(rows),
            np.array(list(rows.values())),
            np.array(constants),
            np.arange(len(rows)) >= linear,
        )


def centred(stress: Stress, origin: Stress) -> Stress:
    """Terms measured from an origin, which keeps their digits when they are large and alike."""
    sigma_terms = stress.sigma_terms
    return stress._replace(
        terms=stress.terms - origin.terms,
        sigma_terms=None if sigma_terms is None else sigma_terms - origin.sigma_terms,
    )
