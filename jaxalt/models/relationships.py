"""How a stress acts on life. The functions take NumPy or JAX arrays, and return the same kind."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

BOLTZMANN = 8.617333262e-5  # eV/K


def _log(x: Any) -> Any:
    return x.__array_namespace__().log(x)


@dataclass(frozen=True)
class StressForm:
    name: str
    transform: Callable[[Any], Any]
    formula: str  # the term in words, with {} for the stress
    domain: tuple[float, float] = (-math.inf, math.inf)  # open
    kind: str = "number"  # a "temperature" arrives in kelvin
    offset: Callable[[Any], Any] | None = None  # a part of μ with no coefficient
    offset_formula: str = ""
    # Such a form has no linear term, and its `transform` only scales the plots.
    is_curved: bool = False
    inverse: Callable[[Any], Any] | None = None  # on the host; past its range, the domain's end
    own: Any = None  # the user's: an `OwnFunction`, or a `Curve`


def _inverse_thermal_energy(kelvin: Any) -> Any:
    return (1 / BOLTZMANN) / kelvin


def _minus_log(kelvin: Any) -> Any:
    return -_log(kelvin)


def identity(x: Any) -> Any:
    return x


def _reciprocal(x: Any) -> Any:
    return 1 / x


def _logit(percent: Any) -> Any:
    return _log(percent / (100 - percent))


def _root(x: Any) -> Any:
    return x**0.5


def _from_reciprocal(x: Any) -> Any:
    return 1 / np.maximum(x, 0.0)


def _from_thermal_energy(x: Any) -> Any:
    return _from_reciprocal(x) / BOLTZMANN


def _from_logit(x: Any) -> Any:
    return 100 / (1 + np.exp(-x))


def _from_root(x: Any) -> Any:
    return np.maximum(x, 0.0) ** 2


FATIGUE, RANDOM_FATIGUE, WEAKEST_LINK = _CURVED = (
    "fatigue_limit",
    "random_fatigue_limit",
    "weakest_link",
)
_POSITIVE = (0.0, math.inf)
_HEAT = (_inverse_thermal_energy, "1/(k {})", _POSITIVE, "temperature")
RELATIONSHIPS = {
    relationship.name: relationship
    for relationship in [
        StressForm("linear", identity, "{}", inverse=identity),
        StressForm("reciprocal", _reciprocal, "1/{}", _POSITIVE, inverse=_from_reciprocal),
        StressForm("power", _log, "ln({})", _POSITIVE, inverse=np.exp),
        StressForm("arrhenius", *_HEAT, inverse=_from_thermal_energy),
        StressForm("eyring", *_HEAT, _minus_log, "- ln({})", inverse=_from_thermal_energy),
        StressForm("sqrt", _root, "sqrt({})", (-1e-300, math.inf), inverse=_from_root),
        *(StressForm(name, _log, "", _POSITIVE, is_curved=True) for name in _CURVED),
        StressForm("logit", _logit, "logit({})", (0.0, 100.0), inverse=_from_logit),
        StressForm("category", identity, "[{}]", kind="category"),
    ]
}
