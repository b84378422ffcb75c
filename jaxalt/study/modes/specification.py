"""A model for each mode, from arguments that are given for all modes or by their names."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from jaxalt.errors import DataError, unknown_name
from jaxalt.models.families import FAMILIES, Family
from jaxalt.study.specification import Effect, Specification, parse_effects, specify
from jaxalt.tables.columns.labels import label_text
from jaxalt.tables.records import StressColumn

MOST_MODES = 32


@dataclass(frozen=True)
class CompetingRisksSpecification(Specification):
    """Its own effects are those of all its modes, so that it reads every column that they need.

    They include those of modes that were left out, so that the same conditions still serve.
    """

    kind: ClassVar[str] = "modes"
    subject: ClassVar[str] = "a whole product with failure modes"
    instead: ClassVar[str] = " Use one mode's own fit, modes[name]."

    names: tuple[str, ...] = ()
    modes: tuple[Specification, ...] = ()
    left_out: tuple[str, ...] = ()
    # Those of them that are fitted all the same, as an inspection ties the modes together.
    background: tuple[tuple[str, Specification], ...] = ()
    competing: bool = True  # a unit's first failure ended its test

    def columns(self) -> list[StressColumn]:
        try:
            return super().columns()
        except DataError:
            found = self.effects + self.sigma_effects
            ways = ", ".join(dict.fromkeys(f"{e.stress} as {e.text}" for e in found))
            raise DataError(
                f"The modes read one column in ways that disagree ({ways}). Make them agree, or "
                "copy the column."
            ) from None

    def with_modes(self, modes: Mapping[str, Specification], **changes: Any) -> Self:
        if not modes:
            raise DataError("Every mode is left out, so nothing is left to fail. Keep one or more.")
        if len(modes) > MOST_MODES:
            raise DataError(
                f"There are {len(modes):,} failure modes; the limit is {MOST_MODES}. Check that "
                "mode= names the right column, or merge modes that are alike."
            )
        fitted = [*modes.values(), *dict(changes.get("background", self.background)).values()]
        families = [mode.family for mode in fitted]
        # A saved fit asks for the user's own distribution by this one.
        family = next((f for f in families if f not in FAMILIES.values()), families[0])
        own = [effect for mode in fitted for effect in mode.effects]
        spreads = [effect for mode in fitted for effect in mode.sigma_effects]
        return replace(
            self,
            family=family,
            effects=tuple(dict.fromkeys([*self.effects, *own])),
            sigma_effects=tuple(dict.fromkeys([*self.sigma_effects, *spreads])),
            names=tuple(modes),
            modes=tuple(modes.values()),
            **changes,
        )

    @property
    def by_name(self) -> dict[str, Specification]:
        return dict(zip(self.names, self.modes, strict=True))

    @property
    def fitted(self) -> dict[str, Specification]:
        """The product's modes, and then those in the background."""
        return self.by_name | dict(self.background)

    def settings(self) -> dict[str, Any]:
        """Under the names of `fit_modes`, as the report shows them."""

        def texts(effects: tuple[Effect, ...]) -> dict[str, str]:
            return {effect.stress: effect.text for effect in effects}

        def given(values: Iterable[Any]) -> dict[str, Any]:
            return {name: value for name, value in zip(self.fitted, values, strict=True) if value}

        modes = self.fitted.values()
        wrapping = {"lot": self.lot, "populations": given(mode.population for mode in modes)}
        return {name: value for name, value in wrapping.items() if value} | {
            "modes": list(self.names),
            "stresses": given(texts(mode.effects) for mode in modes),
            "distribution": given(mode.family.name for mode in modes),
            "interactions": given(list(mode.interactions) for mode in modes),
            "sigma": given(texts(mode.sigma_effects) for mode in modes),
            "fixed": given(dict(mode.fixed) for mode in modes),
            "without": list(self.left_out),
            "competing": self.competing,
        }

    @classmethod
    def restored(cls, plain: Specification, settings: dict[str, Any]) -> Self:
        arguments = ModeArguments(
            **{name: settings.get(name) for name in ModeArguments.NAMES}
            | {"population": settings.get("populations")}
        )
        own = None if plain.family in FAMILIES.values() else plain.family
        fitted = [name for name in settings["without"] if name in settings["distribution"]]
        return cls.extending(plain).with_modes(
            {name: arguments.specify(name, plain, own) for name in settings["modes"]},
            left_out=tuple(map(str, settings["without"])),
            background=tuple((name, arguments.specify(name, plain, own)) for name in fitted),
            competing=bool(settings["competing"]),
        )


def modes_of(subject: Any) -> CompetingRisksSpecification:
    assert isinstance(subject.specification, CompetingRisksSpecification)
    return subject.specification


def find_mode(name: Hashable, names: Sequence[str], argument: str = "") -> str:
    """The mode's own spelling. The number 2 finds the mode "2"."""
    for known in names:
        if known.casefold() == label_text(name).casefold():
            return known
    error = unknown_name("failure mode", name, names)
    raise DataError(f"In {argument}: {error}") if argument else error


class ModeArguments:
    """Each model option, as what holds for all modes and what is said of some by name."""

    NAMES = ("stresses", "distribution", "interactions", "sigma", "fixed", "population")

    def __init__(self, **given: Any) -> None:
        self._shared: dict[str, Any] = {}
        self._own: dict[str, dict[Hashable, Any]] = {name: {} for name in self.NAMES}
        for name, value in given.items():
            if not isinstance(value, Mapping):
                self._shared[name] = value
            elif name in ("distribution", "interactions", "population"):
                self._own[name] = {mode: own for mode, own in value.items() if mode is not None}
                self._shared |= {name: value[None]} if None in value else {}
            else:
                self._own[name] = {k: own for k, own in value.items() if isinstance(own, Mapping)}
                self._shared[name] = {k: v for k, v in value.items() if k not in self._own[name]}

    def reading(self, **wrapping: Any) -> CompetingRisksSpecification:
        """What to ask of the table, before its modes are known."""

        def effects(name: str) -> tuple[Effect, ...]:
            given = [self._shared.get(name), *self._own[name].values()]
            return tuple(dict.fromkeys(e for each in given for e in parse_effects(each, name)))

        return CompetingRisksSpecification(
            FAMILIES["weibull"], effects("stresses"), sigma_effects=effects("sigma"), **wrapping
        )

    def check_names(self, names: Sequence[str]) -> None:
        for argument, own in self._own.items():
            self._own[argument] = {find_mode(k, names, argument): v for k, v in own.items()}

    def specify(self, mode: str, whole: Specification, own: Family | None = None) -> Specification:
        """`own` is a distribution of the user's, which a saved fit gives by its name."""
        given: dict[str, Any] = self._shared | {"lot": whole.lot}
        for argument, values in self._own.items():
            if mode not in values:
                continue
            shared, value = given.get(argument), values[mode]
            if isinstance(value, Mapping) and isinstance(shared, Mapping):
                spread = {"sigma", "shape"}  # either replaces the other
                gone = spread if argument == "fixed" and spread & set(value) else set()
                value = {k: v for k, v in shared.items() if k not in gone} | dict(value)
            given[argument] = value
        is_own = own is not None and given["distribution"] == own.name
        try:
            found = specify(**given | {"distribution": "lognormal"} if is_own else given)
        except DataError as error:
            raise DataError(f"Mode {mode!r}: {error}") from None
        if found.family.has_threshold:
            raise DataError(
                f"Mode {mode!r}: the weibull3 distribution is not available for failure modes: "
                "its likelihood often has no maximum, and the product's bounds need one. Use "
                "weibull, or fit that mode alone with jaxalt.fit, the others marked as survivors."
            )
        return replace(found, family=own) if own is not None and is_own else found
