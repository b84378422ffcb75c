"""The terms of a model: from stress values to the columns that the likelihood sees, and back."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxalt.engine.batch import blank
from jaxalt.errors import DataError, unknown_name
from jaxalt.models.accelerated_life import AcceleratedLife
from jaxalt.models.curves import CurvedLife
from jaxalt.models.protocol import Model, Parameter
from jaxalt.models.random_limit import RandomLimit
from jaxalt.models.records import Stress
from jaxalt.models.transforms import IDENTITY, LOG, TRANSFORMS
from jaxalt.study.own_relationships import curves_of
from jaxalt.study.specification import Effect, Specification
from jaxalt.tables import limits
from jaxalt.tables.conditions import read_conditions
from jaxalt.tables.notation.units import to_kelvin
from jaxalt.tables.records import StressColumn

StressValues = Mapping[str, Any]  # numbers in the user's unit, or a category's codes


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
    """Each reported parameter is `weights @ vector + constant`, taken back from its transform."""

    names: list[str]
    weights: np.ndarray  # (names, vector), for a vector whose intercepts are at zero terms
    constants: np.ndarray
    transforms: np.ndarray

    @classmethod
    def of(cls, rows: Mapping[str, tuple[np.ndarray, float, str]]) -> "Reported":
        return cls(list(rows), *map(np.array, zip(*rows.values(), strict=True)))

    @property
    def logged(self) -> np.ndarray:
        return self.transforms == LOG


class Design:
    """`present` lists the levels of a category that these data have, if not all of them.

    `typical` is any one tested condition. A product of two factors is formed about it, or a stress
    whose mean dwarfs its spread would be the same column as its square.
    """

    model: Any
    constants: tuple[float, ...] | None = None  # what a prediction must know besides the stress
    life_power: float | None = 1.0  # ln(life) is μ over this, where that is so for every quantile

    def __init__(
        self,
        specification: Specification,
        columns: Mapping[str, StressColumn],
        typical: StressValues,
        changing_stress: bool = False,
        present: Mapping[str, tuple[int, ...]] | None = None,
    ) -> None:
        self.changing_stress = changing_stress
        self.specification, self.columns, self.typical = specification, columns, typical
        self.present = present or {}
        self.fixed, self._curved = dict(specification.fixed), specification.curved_effects
        self._curves = curves_of(self._curved)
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
        if "slopes" in self.model.twins or self._curved:
            self.life_power = None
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
        arguments = (self.specification, self.columns, self.typical, self.changing_stress)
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
            return [] if effect.relationship.is_curved else [Factor(effect)]
        return [Factor(effect, code) for code in self.levels(effect)[1:]]

    def _term(self, factors: tuple[Factor, ...]) -> Term:
        def name(factor: Factor) -> str:
            column = self.columns[factor.effect.stress]
            return column.name + (
                "" if factor.level is None else f"[{column.levels[factor.level]}]"
            )

        return Term(":".join(map(name, factors)), factors)

    @cached_property
    def _scalars(self) -> dict[str, tuple[Parameter, float]]:
        """Those that users see besides the coefficients, each with the sign of its transform."""
        family, found = self.specification.family, {}
        if not (family.unit_sigma or self.sigma_terms):
            found["sigma"] = (Parameter("sigma", LOG), 1.0)
            if family.inverse_sigma_is_shape:
                found["shape"] = (Parameter("sigma", LOG), -1.0)
        wrapped = (own for wrapper in self.specification.wrappers for own in wrapper.own)
        curved = (own for curve in self._curves for own in curve.parameters)
        for own in (*family.shape_parameters, *curved, *wrapped):
            name = f"{self._curved[0].stress}[limit_sigma]" if own in RandomLimit.own else own.name
            found[name.removeprefix("=")] = (own, 1.0)
        return found

    @property
    def curve_names(self) -> list[str]:
        return [own.name[1:] for curve in self._curves for own in curve.parameters]

    def _hold(self, names: list[str], check: bool) -> tuple[Model, np.ndarray]:
        """The model, and a vector with the values of its held parameters."""
        held: dict[str, float] = {}
        twins = self._model(()).twins if self.fixed else {}
        for given, value in self.fixed.items():
            name, _, whose = given.removesuffix("]").partition("[")
            name, whose = (given, "") if given in self._scalars else (name, whose)
            parameter, sign = self._scalars.get(name, (Parameter(given), 0.0))
            keys = {"strong": parameter.key, "weak": twins.get(parameter.key, parameter.key)}
            if given == "intercept":
                held |= dict.fromkeys(keys.values(), 0.0)  # its value is in the offset
            elif sign and (not whose or (whose in keys and parameter.key in twins)):
                TRANSFORMS[parameter.transform].check(given, value)
                value = sign * TRANSFORMS[parameter.transform].forward(value)
                held |= dict.fromkeys([keys[whose]] if whose else keys.values(), value)
            elif check and given not in names:
                known = [*names, "intercept", *self._scalars]
                raise unknown_name("parameter to fix called", given, known)
        model = self._model(held)
        vector = np.zeros(model.size)
        vector[[model.places[key] for key in held]] = list(held.values())
        return model, vector

    def _model(self, held: Collection[str]) -> Model:
        sizes = len(self.terms), len(self.sigma_terms)
        form = self.specification.family, *sizes, self.changing_stress
        model: Model = AcceleratedLife(*form)
        if self._curves or form[0].own_parameters[0]:
            model = CurvedLife(*form, curves=self._curves)
        model = replace(model, fixed=tuple(key for key in model.places if key in held))
        for wrapper in self.specification.wrappers:
            own = (key for key in wrapper(model).places if key not in model.places)
            model = wrapper(model, fixed=tuple(key for key in own if key in held))
        return model

    def for_each(self, function: Callable[..., Any], *own: Any) -> Any:
        """`function(design, *own)`. Competing risks give a tuple, with that of each mode."""
        return function(self, *own)

    def _own_scale(self, effect: Effect, values: StressValues) -> Any:
        if effect.kind == "temperature":
            return to_kelvin(values[effect.stress], self.columns[effect.stress].unit)
        return values[effect.stress]

    def _value(self, factor: Factor, values: StressValues) -> Any:
        if factor.level is not None:
            return (values[factor.effect.stress] == factor.level) * 1.0
        return self.transform(factor.effect, values)

    def transform(self, effect: Effect, values: StressValues) -> Any:
        """A numeric stress on the scale that straightens its relationship."""
        return effect.relationship.transform(self._own_scale(effect, values))

    def column(self, term: Term, values: StressValues) -> Any:
        """The term as the likelihood sees it. The values may be NumPy's or JAX's."""
        first, *rest = (self._value(factor, values) for factor in term.factors)
        if len(rest) == 1 and self._centres:
            left, right = (self._centres.get(factor, 0.0) for factor in term.factors)
            return (first - left) * (rest[0] - right)
        return math.prod(rest, start=first) if rest else first

    def offset(self, values: StressValues) -> Any:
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

    def stress(self, values: StressValues, shape: tuple[int, ...], from_first: bool = False) -> Any:
        """For values of shape (..., rows), terms of shape (..., terms, rows).

        They are measured from 0, or with `from_first` from each data set's first row.
        """

        def stacked(terms: list[Term], from_first: bool) -> np.ndarray:
            columns = blank((*shape[:-1], len(terms), shape[-1]))
            for position, term in enumerate(terms):
                column, place = self.column(term, values), columns[..., position, :]
                if from_first:
                    np.subtract(column, column[..., :1], place)
                else:
                    place[...] = column
            return columns

        terms = stacked(self.terms, from_first and "intercept" not in self.fixed)
        sigma_terms = stacked(self.sigma_terms, from_first) if self.sigma_terms else None
        offset = self.offset(values)
        offset = None if offset is None else np.broadcast_to(offset, shape)
        own = [np.broadcast_to(values[effect.stress], shape) for effect in self._curved]
        curved = np.stack(own, -2, dtype=float) if own else None
        return Stress(terms, offset, sigma_terms, values=curved)

    def with_constants(self, stress: Any, *shape: int) -> Any:
        """For predictions along these leading axes."""
        if self.constants is None:
            return stress
        return stress._replace(constants=np.tile(self.constants, (*shape, 1)))

    def origin(self, values: StressValues, count: int) -> Any:
        """The points from which `count` data sets measure their terms, one row each."""
        origin = self.stress({name: v[:, None] for name, v in values.items()}, (count, 1))
        if "intercept" in self.fixed:
            origin.terms[:] = 0.0
        return origin._replace(offset=None)

    def coefficient_rows(self) -> dict[str, tuple[np.ndarray, float, str]]:
        """The intercept and the slopes of μ, as `Reported` has them."""
        unit = self.model.unpack(np.eye(self.model.size))
        rows = {"intercept": unit["intercept"].copy()}
        rows |= {term.name: np.zeros(self.model.size) for term in self.all_terms}
        for term, slope in zip(self.terms, unit["slopes"].T, strict=True):
            rows[term.name] += slope
            if len(term.factors) == 2 and self._centres:
                left, right = (self._centres.get(factor, 0.0) for factor in term.factors)
                rows["intercept"] += left * right * slope
                rows[self._term(term.factors[:1]).name] -= right * slope
                rows[self._term(term.factors[1:]).name] -= left * slope
        return {name: (row, self.fixed.get(name, 0.0), IDENTITY) for name, row in rows.items()}

    @cached_property
    def reported(self) -> Reported:
        unit, rows = self.model.unpack(np.eye(self.model.size)), self.coefficient_rows()
        if self.sigma_terms:
            rows["log_sigma[intercept]"] = (unit["log_sigma"], 0.0, IDENTITY)
        for term, slope in zip(self.sigma_terms, unit["sigma_slopes"].T, strict=True):
            rows[f"log_sigma[{term.name}]"] = (slope, 0.0, IDENTITY)
        for name, (parameter, sign) in self._scalars.items():
            rows[name] = (sign * unit[parameter.key], 0.0, parameter.transform)
        return Reported.of(self._by_population(rows) if self.model.twins else rows)

    def _by_population(self, rows: dict[str, Any]) -> dict[str, Any]:
        """Where the weak have a value of their own, the weak's and the strong's."""
        found: dict[str, Any] = {}
        places = self.model.places
        for name, (row, *rest) in rows.items():
            weak = row.copy()
            for key, twin in self.model.twins.items():
                weak[places[twin]], weak[places[key]] = row[places[key]], 0.0
            both = {f"{name}[weak]": (weak, *rest), f"{name}[strong]": (row, *rest)}
            found |= both if (weak != row).any() else {name: (row, *rest)}
        return found

    def places_in(self, own: Any) -> np.ndarray:
        """Where each parameter is among those of a group's design, or -1 if it has none like it.

        A group without the baseline level measures its terms from another, so they mean otherwise.
        """
        names, unlike = self.reported.names, set()
        if own is self:
            return np.arange(len(names))
        for effects, terms, form in (
            (self.specification.effects, self.all_terms, "{}"),
            (self.specification.sigma_effects, self.sigma_terms, "log_sigma[{}]"),
        ):
            categories = [effect for effect in effects if effect.kind == "category"]
            moved = {e.stress for e in categories if own.levels(e)[0] != self.levels(e)[0]}
            moved |= {s for term in terms if moved & set(term.stresses) for s in term.stresses}
            unlike |= {form.format(term.name) for term in terms if moved & set(term.stresses)}
            unlike |= {form.format("intercept")} if moved else set()
        unlike |= {f"{name}[{whose}]" for name in unlike for whose in ("weak", "strong")}
        places = {name: k for k, name in enumerate(own.reported.names) if name not in unlike}
        return np.array([places.get(name, -1) for name in names])


def centred(stress: Any, origin: Any) -> Any:
    """Terms measured from an origin, which keeps their digits when they are large and alike."""
    if not isinstance(stress, Stress):
        return tuple(map(centred, stress, origin))
    sigma_terms = stress.sigma_terms
    return stress._replace(
        terms=stress.terms - origin.terms,
        sigma_terms=None if sigma_terms is None else sigma_terms - origin.sigma_terms,
    )
