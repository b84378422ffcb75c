"""A model as the user states it, checked before any data are read."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from jaxalt.errors import DataError, unknown_name
from jaxalt.findings import Finding
from jaxalt.models.curves import Relationship
from jaxalt.models.defective import DefectivePopulation
from jaxalt.models.families import Distribution, Family, find_family
from jaxalt.models.mixed import MixedPopulation, SeparateMixture
from jaxalt.models.prior import Prior
from jaxalt.models.protocol import Wrapper
from jaxalt.models.random_effect import RandomEffect
from jaxalt.models.random_limit import RandomLimit
from jaxalt.models.relationships import RANDOM_FATIGUE, RELATIONSHIPS, WEAKEST_LINK, StressForm
from jaxalt.models.threshold import Threshold
from jaxalt.models.transforms import LOG, TRANSFORMS
from jaxalt.models.weakest_link import WeakestLink
from jaxalt.phrases import phrase
from jaxalt.study.own_relationships import own_curve, own_transform
from jaxalt.tables.notation.units import temperature_unit, unknown_unit
from jaxalt.tables.records import StressColumn

Stresses = Mapping[Any, Any] | None  # a relationship's name, a transform or a `Relationship`

ColumnNames = Hashable | Sequence[Hashable]  # several stand for their combination
POPULATIONS: dict[str, type[Wrapper]] = {
    "defective": DefectivePopulation,
    "mixed": MixedPopulation,
    "mixed:separate": SeparateMixture,
}
WRAPPING = ("population", "lot")

_WRAPPED_BY: dict[str, type[Wrapper]] = {RANDOM_FATIGUE: RandomLimit, WEAKEST_LINK: WeakestLink}
_RESERVED = ("intercept", "sigma", "shape", "threshold_ratio", "status", "log_likelihood")
_HIGHEST_ENERGY = 3.0  # eV
_THRESHOLD_METHODS = ("likelihood", "first_failure")


class OwnText(str):
    """How a user's function is written down. Read again in this process, it is that function."""

    effect: "Effect"

    @classmethod
    def of(cls, text: str, effect: "Effect") -> "OwnText":
        made = cls(text)
        made.effect = effect
        return made


class Effect(NamedTuple):
    """One stress, acting through one relationship."""

    stress: str
    relationship: StressForm
    option: str | None = None  # a temperature's unit, a category's baseline, or a curve's columns

    @property
    def kind(self) -> str:
        in_kelvin = self.relationship.name == "reciprocal" and self.option
        return "temperature" if in_kelvin else self.relationship.kind

    @property
    def text(self) -> str:
        text = self.relationship.name + (f":{self.option}" if self.option is not None else "")
        return text if self.relationship.own is None else OwnText.of(text, self)


@dataclass(frozen=True)
class Specification:
    """A model of life. A subclass is for another layout of data, such as readings of drift."""

    kind: ClassVar[str | None] = None  # a subclass's name in saved files
    subject: ClassVar[str] = ""  # its name in a sentence, such as "a degradation fit"
    instead: ClassVar[str] = ""  # advice that follows the refusal of a job
    rests_on_failures: ClassVar[bool] = True  # so that few of them mean weak bounds
    estimates_stress: ClassVar[bool] = True  # so that the tested range limits extrapolation

    family: Family
    effects: tuple[Effect, ...] = ()
    interactions: tuple[tuple[str, ...], ...] = ()
    sigma_effects: tuple[Effect, ...] = ()
    fixed: tuple[tuple[str, float], ...] = ()
    threshold: str = "likelihood"
    population: str | None = None
    lot: str | None = None  # the name of its column
    prior: tuple[Prior, ...] = ()  # under the names of the reported parameters

    def columns(self) -> list[StressColumn]:
        """What to ask of the table, once for each stress."""
        wanted: dict[str, StressColumn] = {}
        for effect in self.effects + self.sigma_effects:
            column = _column(effect)
            wanted[effect.stress] = _merge(wanted.get(effect.stress, column), column)
        return list(wanted.values())

    @property
    def wrappers(self) -> list[type[Wrapper]]:
        """Around the accelerated life model, from the inside out."""
        minimum = Threshold if self.family.has_threshold else None
        population = POPULATIONS[self.population] if self.population else None
        names = {effect.relationship.name for effect in self.effects}
        inner = [own for name, own in _WRAPPED_BY.items() if name in names]
        return [*inner, *filter(None, [minimum, population, RandomEffect if self.lot else None])]

    @property
    def curved_effects(self) -> list[Effect]:
        """In the order in which the models expect them: a random limit first, and a size last."""
        places = {RANDOM_FATIGUE: -1, WEAKEST_LINK: 1}
        curved = (effect for effect in self.effects if effect.relationship.is_curved)
        return sorted(curved, key=lambda effect: places.get(effect.relationship.name, 0))

    @property
    def is_curved(self) -> bool:
        return bool(self.curved_effects or self.family.own_parameters[0])

    @property
    def some_never_fail(self) -> bool:
        return bool({DefectivePopulation, RandomLimit} & set(self.wrappers))

    def require_linear(self, what: str) -> None:
        if self.is_curved:
            own = self.curved_effects
            cause = f"The relationship of {own[0].stress!r}" if own else "This distribution"
            raise DataError(
                f"{cause} is not linear in its parameters, as {what} needs. Use jaxalt.fit."
            )

    def checked(self) -> Self:
        """Refuses the pairs of options that have no meaning together."""
        family, fixed = self.family, dict(self.fixed)
        if self.sigma_effects and (family.unit_sigma or family.has_threshold):
            why = "it has no sigma"
            if family.has_threshold:
                why = "with a shape for each level, its likelihood has a spike and no peak"
            raise DataError(
                phrase(
                    "{sigma=} lets the spread depend on stress, which the {} distribution does "
                    "not allow: {}. Use weibull, lognormal or loglogistic.",
                    family.name,
                    why,
                )
            )
        if family.has_threshold and self.lot:
            raise DataError(
                phrase(
                    "{lot=} cannot be used with weibull3: a normal effect of the lot can make a "
                    "life as short as it likes, so there is no minimum life. Use weibull."
                )
            )
        if family.has_threshold and self.population:
            raise DataError(
                phrase(
                    "{population=} cannot be used with weibull3, whose likelihood often has no "
                    "maximum from which to measure a share. Use weibull."
                )
            )
        if family.has_threshold:
            self.require_linear("the search for a minimum life")
        for name in _WRAPPED_BY:
            if sum(effect.relationship.name == name for effect in self.effects) > 1:
                raise DataError(
                    f"Only one stress can have {name}. For two sizes, give their product."
                )
        curved = {effect.stress for effect in self.curved_effects}
        products = {stress for product in self.interactions for stress in product}
        spreads = {effect.stress for effect in self.sigma_effects if effect.relationship.is_curved}
        for stress in sorted(curved & products | spreads):
            raise DataError(
                f"The relationship of {stress!r} has no single term to put in interactions= or "
                "sigma=. Write a Relationship of several columns, or give sigma= another."
            )
        for own in (each for wrapper in self.wrappers for each in wrapper.own):
            if any(effect.stress == own.name for effect in self.effects):
                raise _called_as_a_result(own.name)
            if own.name in fixed:
                TRANSFORMS[own.transform].check(own.name, fixed[own.name])
        return self

    def require_one_life(self, what: str) -> None:
        """Refuse a job that needs each unit to have one life, from one fitted distribution."""
        if self.kind is not None:
            raise DataError(f"{what} is not available for {self.subject}.{self.instead}")

    @classmethod
    def extending(cls, plain: "Specification", **settings: Any) -> Self:
        shared = {field.name: getattr(plain, field.name) for field in fields(Specification)}
        return cls(**shared, **settings)

    def settings(self) -> dict[str, Any]:
        """The wrappers' options, and what a subclass adds, as JSON."""
        added = fields(self)[len(fields(Specification)) :]
        wrapped = {name: getattr(self, name) for name in WRAPPING if getattr(self, name)}
        return wrapped | {field.name: getattr(self, field.name) for field in added}

    @classmethod
    def restored(cls, plain: "Specification", settings: dict[str, Any]) -> Self:
        return cls.extending(plain, **settings)


def specify(
    stresses: Stresses = None,
    distribution: str | Distribution = "weibull",
    interactions: Sequence[Sequence[str]] | None = None,
    sigma: Stresses = None,
    fixed: Mapping[str, float] | None = None,
    threshold: str = "likelihood",
    population: str | None = None,
    lot: ColumnNames | None = None,
) -> Specification:
    family = find_family(distribution)
    effects, sigma_effects = parse_effects(stresses, "stresses"), parse_effects(sigma, "sigma")
    if population is not None and population not in list(POPULATIONS):
        raise unknown_name("population", population, POPULATIONS)
    if threshold not in _THRESHOLD_METHODS:
        raise unknown_name("threshold method", threshold, _THRESHOLD_METHODS)
    if threshold != "likelihood" and not family.has_threshold:
        raise DataError("threshold= says how to estimate a minimum life, and needs 'weibull3'.")
    pairs = _interactions(interactions, effects)
    return Specification(
        family, effects, pairs, sigma_effects, _fixed(fixed), threshold, population, name_lot(lot)
    ).checked()


def name_lot(lot: ColumnNames | None) -> str | None:
    if lot is None:
        return None
    names = list(lot) if isinstance(lot, list | tuple) else [lot]
    if not names or any(isinstance(name, bool) or not isinstance(name, Hashable) for name in names):
        raise DataError(f"lot= names a column, or a list of columns; it cannot be {lot!r}.")
    return ", ".join(map(str, names))


def unusual_coefficients(
    specification: Specification, values: Mapping[str, Any], fixed: bool
) -> Iterator[tuple[Effect, Any]]:
    """Each effect, and which of its values have an unlikely sign or size."""
    in_products = {stress for product in specification.interactions for stress in product}
    for effect in specification.effects:
        if effect.stress in values and effect.stress not in in_products:
            value = np.asarray(values[effect.stress])
            if effect.relationship.kind == "temperature":
                yield effect, (value < 0) | (value > _HIGHEST_ENERGY)
            elif fixed and effect.relationship.name == "power":
                yield effect, value > 0


def doubt_coefficient(effect: Effect, value: float, fixed: bool) -> Finding:
    stress = effect.stress
    if effect.relationship.kind != "temperature":
        return Finding(
            "unusual_coefficient",
            f"The fixed coefficient {value:g} makes life rise with {stress!r}. For an inverse "
            f"power law with the exponent {value:g}, fix it at {-value:g}.",
        )
    fault = "heat lengthens life" if value < 0 else "few mechanisms have over 2 eV"
    return Finding(
        "unusual_coefficient",
        f"The {'fixed' if fixed else 'fitted'} activation energy of {stress!r}, {value:.3g} eV, is "
        f"unusual: {fault}. Check {'that it is in eV' if fixed else 'the data and their unit'}.",
    )


def doubt_fixed(specification: Specification) -> list[Finding]:
    fixed = dict(specification.fixed)
    found = unusual_coefficients(specification, fixed, fixed=True)
    return [doubt_coefficient(effect, fixed[effect.stress], True) for effect, odd in found if odd]


def _called_as_a_result(stress: str) -> DataError:
    return DataError(f"A stress cannot be called {stress!r}, as a result is. Rename the column.")


def parse_effects(stresses: Stresses, argument: str) -> tuple[Effect, ...]:
    if stresses is None:
        return ()
    if not isinstance(stresses, Mapping):
        raise DataError(
            f"{argument} maps each column to its relationship, as in "
            f"{{'temp_c': 'arrhenius', 'volts': 'power'}}; it cannot be {stresses!r}."
        )
    effects: list[Effect] = []
    for name, given in stresses.items():
        if isinstance(given, Relationship):
            columns = tuple(map(str, name if isinstance(name, tuple) else [name]))
            effects += (
                Effect(each, own_curve(columns, given), ",".join(columns)) for each in columns
            )
        elif isinstance(name, tuple):
            raise DataError(
                f"The columns {name!r} together need a jaxalt.Relationship, not {given!r}."
            )
        else:
            effects.append(parse_effect(str(name), given))
    for stress, count in Counter(effect.stress for effect in effects).items():
        if count > 1 or stress in _RESERVED:
            raise (
                _called_as_a_result(stress)
                if count == 1
                else DataError(
                    f"The stress {stress!r} has two relationships. Make one of both, or "
                    "copy the column."
                )
            )
    return tuple(effects)


def parse_effect(stress: str, text: object) -> Effect:
    if stress in _RESERVED:
        raise _called_as_a_result(stress)
    if isinstance(text, OwnText):
        return text.effect
    if callable(text):
        return Effect(stress, own_transform(stress, text))
    name, colon, rest = str(text).partition(":")
    relationship = RELATIONSHIPS.get(name.strip().casefold())
    if relationship is None:
        raise DataError(f"Stress {stress!r}: {unknown_name('relationship', name, RELATIONSHIPS)}")
    option = rest.strip() if colon else None
    if option is None or relationship.kind == "category":
        return Effect(stress, relationship, option)
    if relationship.kind != "temperature" and relationship.name != "reciprocal":
        raise DataError(f"Stress {stress!r}: {relationship.name} takes no option. Drop {rest!r}.")
    if (unit := temperature_unit(option)) is None:
        raise DataError(f"Stress {stress!r}: {unknown_unit(option)}")
    return Effect(stress, relationship, unit)


def _column(effect: Effect) -> StressColumn:
    relationship, kind = effect.relationship, effect.kind
    unit = effect.option if kind == "temperature" else None
    return StressColumn(effect.stress, kind, relationship.name, relationship.domain, unit)  # type: ignore[arg-type]


def _merge(one: StressColumn, other: StressColumn) -> StressColumn:
    """The request for a column that acts on both the life and its spread."""
    if one.kind == other.kind and len({one.unit, other.unit} - {None}) < 2:
        domain = (max(one.domain[0], other.domain[0]), min(one.domain[1], other.domain[1]))
        stricter = other if other.domain == domain != one.domain else one
        return replace(stricter, domain=domain, unit=one.unit or other.unit)
    for column, rest in ((one, other), (other, one)):
        if column.kind == "temperature" and rest.relationship == "linear":
            return column
    raise DataError(
        f"The stress {one.name!r} is read in one way for the life ({one.relationship}) and in "
        f"another for sigma ({other.relationship}). Make them agree, or copy the column."
    )


def _interactions(given: Any, effects: tuple[Effect, ...]) -> tuple[tuple[str, ...], ...]:
    if given is None:
        return ()
    kinds = {effect.stress: effect.kind for effect in effects}
    found: dict[tuple[str, ...], tuple[str, ...]] = {}
    for product in given if isinstance(given, list | tuple) else [None]:
        if not isinstance(product, list | tuple) or len(product) < 2:
            raise DataError(
                "interactions is a list of pairs of stresses, as in [('temp_k', 'volts')]; "
                f"it cannot be {given!r}."
            )
        names = tuple(map(str, product))
        for name in names:
            if name not in kinds:
                raise DataError(f"In interactions: {unknown_name('stress', name, kinds)}")
            if kinds[name] == "category" and names.count(name) > 1:
                raise DataError(f"The category {name!r} has no square. Drop that interaction.")
        if found.setdefault(tuple(sorted(names)), names) is not names:
            raise DataError(f"The interaction {':'.join(names)} is given twice. Keep one.")
    return tuple(found.values())


def _fixed(given: Mapping[str, float] | None) -> tuple[tuple[str, float], ...]:
    if given is None:
        return ()
    if not isinstance(given, Mapping):
        raise DataError(f"fixed maps names to values, as in {{'shape': 2.0}}, not {given!r}.")
    for name, value in given.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise DataError(f"The fixed value of {name!r} must be a finite number, not {value!r}.")
        if name in ("sigma", "shape"):
            TRANSFORMS[LOG].check(name, value)
    if "sigma" in given and "shape" in given:
        raise DataError("Fix either 'sigma' or 'shape', not both.")
    return tuple((str(name), float(value)) for name, value in given.items())
