"""Numbers as people write them: decimal commas, thousands separators, marks and units."""

import decimal as decimals
import math
import numbers
import re
from collections.abc import Iterable

import numpy as np

from jaxalt.tables.notation.headers import is_unit, vocabulary

MISSING = vocabulary("na n/a nan null <na>") | {""}
# These mean "nothing" among numbers, but may be labels among words.
NO_NUMBER = MISSING | vocabulary("- – — -- . * none")
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|infinite|∞)", re.IGNORECASE)
_SPACES = " \u00a0\u202f\u2009'’"


def _grammar(point: str, comma: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9]\d{{0,2}}([{comma}{_SPACES}])\d{{3}}(?:\1\d{{3}})*"
        rf"|[1-9]\d?(?:[{comma}]\d\d)+[{comma}]\d{{3}}"  # lakh and crore
    )
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}
_DECORATED = re.compile(rf"([<>≥≤]=?|)\s*([+\-−]?[.,]?\d[\d.,{_SPACES}]*(?:[eE][+\-−]?\d+)?)(.*)")
_NOT_PLAIN = re.compile(r"[^0-9eE+.\-]")


def parse_number(text: str, decimal: str) -> float | None:
    """The number that a text spells with this decimal mark, or None."""
    text = text.replace("−", "-")
    if _GRAMMARS[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    if infinite := _INFINITE.fullmatch(text):
        return float(infinite[1] + "inf")
    return None


def parse_plain(spellings: np.ndarray, decimal: str = ".") -> np.ndarray | None:
    """The quick way for texts that are all bare numbers; None if any is something else."""
    try:
        if decimal == ",":
            if "." in "".join(spellings):
                return None
            spellings = np.array([text.replace(",", ".") for text in spellings], dtype=object)
        return None if _NOT_PLAIN.search("".join(spellings)) else spellings.astype(float)
    except (TypeError, ValueError):
        return None


def as_float(value: object) -> float | None:
    """A value that is a number already, as a float; otherwise None."""
    if not isinstance(value, numbers.Real | decimals.Decimal | np.bool_):
        return None
    if isinstance(value, np.timedelta64):  # which NumPy counts among the integers
        return None
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan


def split_number(text: str) -> tuple[str, str, str]:
    """What stands before a number, the number, and what follows: (">", "1000", "h")."""
    match = _DECORATED.fullmatch(text)
    return (match[1], match[2].strip(), match[3].strip()) if match else ("", text, "")


def looks_numeric(value: object) -> bool:
    """Whether a cell is a number under either decimal mark, perhaps marked as censored."""
    if not isinstance(value, str):
        return as_float(value) is not None
    if value.isdecimal():
        return True
    _, number, after = split_number(value)
    if after not in ("", "+") and not is_unit(after):
        return False
    return any(parse_number(number, mark) is not None for mark in ".,")


def decimal_evidence(spellings: Iterable[object]) -> tuple[dict[str, str], str | None]:
    """For each decimal mark a text that needs it, and a text that reads both ways (1,234)."""
    needs: dict[str, str] = {}
    doubtful = None
    for text in spellings:
        if not isinstance(text, str) or ("." not in text and "," not in text):
            continue
        if len(needs) == 1 and ("," if "." in needs else ".") not in text and len(text) < 9:
            continue  # nothing new: too short to hold the known mark twice
        number = split_number(text)[1]
        point, comma = parse_number(number, "."), parse_number(number, ",")
        if point is not None and comma is not None:
            doubtful = doubtful or (text if point != comma else None)
        elif point is not None or comma is not None:
            needs.setdefault("." if comma is None else ",", text)
    return needs, doubtful
