"""A model of drift as the user states it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from jaxalt.errors import DataError, unknown_name
from jaxalt.models.drift_paths import DegradationPath, PathCurve, check_path
from jaxalt.phrases import phrase
from jaxalt.study.specification import Specification, Stresses, specify

SCALES = ("linear", "log")
EXPONENTS = {"linear": 1.0, "sqrt": 0.5, "power": None, "plateau": 1.0}
OWN = "own"  # the name of the user's path

_OWN_PARAMETERS = ("intercept", "log_rate", "exponent", "sigma", "unit_sigma")
_LATER_SETTINGS = ("own_start", "allow_boundary", "curve")  # version 2 of a saved fit has none


@dataclass(frozen=True)
class DriftSpecification(Specification):
    kind = "degradation"
    subject = "a degradation fit"
    rests_on_failures = False
    instead = (
        " Its checks are rates(), lack_of_fit_test(), compare_paths() and residuals(), and its "
        "plots are degradation, rates, residuals and life_stress."
    )

    measured: str = ""  # the name of the property
    scale: str = "linear"
    path: str = "linear"
    limit: float | None = None
    limit_fraction: float | None = None
    repeated: bool = False
    assumed: tuple[tuple[str, float], ...] = ()  # the fixed parameters that are not coefficients
    own_start: bool = False
    allow_boundary: bool = False
    curve: PathCurve | None = None

    @classmethod
    def restored(cls, plain: Specification, settings: dict[str, Any]) -> "DriftSpecification":
        """The saved settings are checked as a user's are."""
        settings = dict(settings)
        if (standard := settings.pop("distribution")) != "normal":
            raise ValueError(f"its readings have the distribution {standard!r}")
        own = settings.pop("degradation_path", None)
        if (own is None) == (settings["path"] == OWN):
            raise DataError(
                "This fit has a path of its author's own, and a saved fit holds no code. Pass it: "
                "jaxalt.load(path, degradation_path=...)."
                if own is None
                else f"This fit has the {settings['path']} path. Leave degradation_path= out."
            )
        settings |= {"lot": plain.lot, "path": own or settings["path"]}
        stresses = {effect.stress: effect.text for effect in plain.effects}
        return specify_degradation(stresses, plain.interactions, **settings)

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        fixed = dict(self.fixed + settings.pop("assumed"))
        later = {name: True for name in _LATER_SETTINGS if settings.pop(name) is True}
        return settings | later | {"fixed": fixed, "distribution": "normal"}

    @property
    def fits_version_2(self) -> bool:
        later = any(getattr(self, name) for name in _LATER_SETTINGS)
        return not (later or self.lot or self.path == "plateau")

    @property
    def exponent(self) -> float | None:
        """Of time, unless it is to be estimated."""
        return dict(self.assumed).get("exponent", EXPONENTS.get(self.path, 1.0))

    def starting_at(self, start: float | None) -> "DriftSpecification":
        """With the intercept held at a value that every unit has by definition."""
        if start is None or "intercept" in dict(self.assumed) or (self.scale, start) == ("log", 0):
            return self
        if start == 0 and self.limit_fraction is not None:
            raise DataError(
                "Every unit is 0 when new, so no share of that is a limit. Give the change at "
                "which a unit has failed as limit= (--limit)."
            )
        return replace(self, assumed=(*self.assumed, ("intercept", float(self.scaled(start)))))

    def scaled(self, values: Any) -> Any:
        return np.log(values) if self.scale == "log" else values

    def unscaled(self, values: Any) -> Any:
        return np.exp(values) if self.scale == "log" else values


def specify_degradation(
    stresses: Stresses,
    interactions: Sequence[Sequence[str]] | None,
    fixed: Mapping[str, float] | None,
    lot: str | None = None,
    **settings: Any,
) -> DriftSpecification:
    plain = specify(stresses, "lognormal", interactions, None, fixed)
    curve = check_path(own) if isinstance(own := settings["path"], DegradationPath) else None
    if callable(own):
        raise DataError("Give a function as path=jaxalt.DegradationPath(function, start={…}).")
    plain.require_linear("a degradation fit")
    for option, known in (("scale", SCALES), ("path", EXPONENTS))[: 1 if curve else 2]:
        given = str(settings[option]).strip().casefold()
        if given not in known:
            raise unknown_name(option, settings[option], known)
        settings[option] = given
    _check_clusters(lot, **settings)
    added = (["plateau"] if settings["path"] == "plateau" else []) + (["lot_sigma"] if lot else [])
    names = [
        *_OWN_PARAMETERS,
        *added,
        *(["start_sigma"] if lot or settings.get("own_start") else []),
    ]
    if curve:
        settings |= {"path": OWN, "curve": curve}
        if taken := {*names, "status", "log_likelihood"} & {*curve.names}:
            raise DataError(f"The path's {taken.pop()!r} is called as a result is. Rename it.")
        names += curve.names
    for effect in plain.effects:
        if effect.stress in names:
            raise DataError(
                f"A stress cannot be called {effect.stress!r}, as a result is. Rename the column."
            )
    assumed = tuple(pair for pair in plain.fixed if pair[0] in names)
    for name, value in assumed:
        if name in ("exponent", "unit_sigma") and value <= 0:
            raise DataError(f"The fixed value of {name!r} must be above 0, not {value:g}.")
        if name in ("lot_sigma", "start_sigma") and value < 0:
            raise DataError(f"The fixed value of {name!r} must be 0 or more, not {value:g}.")
        if name == "exponent" and settings["path"] != "power":
            raise DataError(phrase("A fixed exponent needs {path=power}."))
        if name == "unit_sigma" and not settings["repeated"]:
            raise DataError("unit_sigma belongs to repeated readings, and needs unit= (--unit).")
    plain = replace(
        plain, fixed=tuple(pair for pair in plain.fixed if pair not in assumed), lot=lot
    )
    return DriftSpecification.extending(
        plain, assumed=assumed, **settings | _read_limit(**settings)
    )


def _check_clusters(lot: str | None, repeated: bool, **settings: Any) -> None:
    for name in ("own_start", "allow_boundary"):
        if not isinstance(given := settings.get(name, False), bool):
            raise DataError(f"{name} is True or False, not {given!r}.")
    if lot and repeated:
        raise DataError(
            "lot= is for a destructive test or a stability study, and cannot be used with unit=. "
            "Fit each lot alone with by= (--by). If serials start again in each lot, give both "
            "columns as unit= (--unit, once for each)."
        )
    if settings.get("own_start") and not (repeated or lot):
        raise DataError(
            "own_start=True needs repeated readings: name the units with unit= (--unit). In a "
            "destructive test, sigma already holds the spread of the units when new."
        )


def _read_limit(limit: Any, limit_fraction: Any, scale: str, **_: Any) -> dict[str, float]:
    advice = (
        "Give the value at which a unit has failed as limit= (--limit), or that value over the "
        "value when new as limit_fraction= (--limit-fraction), such as 0.7 for a loss of 30%."
    )
    if (limit is None) == (limit_fraction is None):
        raise DataError(f"There must be one limit. {advice}")
    name, value = ("limit", limit) if limit_fraction is None else ("limit_fraction", limit_fraction)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise DataError(f"{name} must be a finite number, not {value!r}. {advice}")
    if limit is None and (value <= 0 or value == 1):
        raise DataError(f"limit_fraction must be above 0, and not 1; it is {value:g}. {advice}")
    if scale == "log" and value <= 0:
        raise DataError(
            phrase(
                "On a log scale the property never reaches the limit {:g}. Give a limit above 0, "
                "or use {scale=linear}.",
                value,
            )
        )
    return {name: float(value)}
