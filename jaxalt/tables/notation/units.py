"""Temperature units. The conversions are plain arithmetic, so traced arrays pass through."""

import re
import unicodedata
from typing import Any

from jaxalt.errors import DataError

SYMBOLS = {"C": "°C", "K": "K", "F": "°F"}
_NAMES = {
    **dict.fromkeys(["c", "celsius", "celcius", "centigrade"], "C"),
    **dict.fromkeys(["k", "kelvin", "kelvins"], "K"),
    **dict.fromkeys(["f", "fahrenheit"], "F"),
}
_DEGREES = re.compile(r"^(?:°|degrees?|deg\.?|grad|o(?=[cf]$))?[\s_]*")


def to_kelvin(values: Any, unit: str | None) -> Any:
    """Temperatures in `unit` ("C", "K" or "F"), in kelvin."""
    if unit == "K":
        return values
    if unit == "C":
        return values + 273.15
    if unit == "F":
        return (values + 459.67) / 1.8
    raise unknown_unit(unit)


def from_kelvin(values: Any, unit: str | None) -> Any:
    """Temperatures in kelvin, in `unit` ("C", "K" or "F")."""
    if unit == "K":
        return values
    if unit == "C":
        return values - 273.15
    if unit == "F":
        return values * 1.8 - 459.67
    raise unknown_unit(unit)


def convert(values: Any, unit: str | None, to: str | None) -> Any:
    """Temperatures in one unit, in another."""
    return values if unit == to else from_kelvin(to_kelvin(values, unit), to)


def temperature_unit(text: str) -> str | None:
    """The unit that a spelling such as "°C", "degF" or "kelvin" stands for, if any."""
    # The ordinal sign and the ring are typed for a degree sign, and normalising would lose them.
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°"))
    return _NAMES.get(_DEGREES.sub("", text.strip().casefold()))


def unknown_unit(unit: object) -> DataError:
    return DataError(f"{unit!r} is not a temperature unit. Choose from: 'C', 'K', 'F'.")
