"""Text that names options, functions or parameters, in the words of each of its two readers.

A programmer reads "assume it with fixed= (--fixed)". The reader of a report has never seen Python,
and gets "assume it with --fixed".
"""

import shlex
from collections.abc import Callable, Iterable, Mapping
from string import Formatter
from typing import Any, LiteralString

_FLAGS = {"at": "use", "at_each": "use-each", "t": "at-time", "method": "bounds"}
_IN_COMMAND = {
    "jaxalt.demonstrate": "jaxalt demonstrate",
    "jaxalt.fit_degradation": "jaxalt degradation",
    "jaxalt.search": "jaxalt search",
    "shelf_life()": "--shelf-life",
    "stress_for_life": "--life",
    "without()": "--without",
}
_IN_WORDS = {
    "compare_paths()": "the ranking of paths",
    "goodness_of_fit_test()": "a separate test of goodness of fit",
    "jaxalt.DegradationPath": "path",
    "lot_effects()": "the table of lots",
    "NaN": "missing",
    "plot.residuals": "the plot of the residuals",
    "quantile()": "the life at a given stress",
    "rates()": "each level's own rate",
    "summary(at=…)": "this page",
    "term_tests()": "a separate analysis",
}


class Phrase(str):
    """The programmer's text, which carries the report's. `+` keeps both, and an f-string one."""

    for_report: str

    def __new__(cls, text: str, for_report: str) -> "Phrase":
        made = super().__new__(cls, text)
        made.for_report = for_report
        return made

    def __reduce__(self) -> tuple:
        return Phrase, (str(self), self.for_report)

    def __add__(self, other: str) -> str:
        return joined([self, other], "")

    def __radd__(self, other: str) -> str:
        return joined([other, self], "")


def for_report(value: Any) -> Any:
    """The report's text of a phrase, or of an error that holds one. All else stays as it is."""
    held = value.args[0] if isinstance(value, Exception) and len(value.args) == 1 else value
    return held.for_report if isinstance(held, Phrase) else value


def joined(parts: Iterable[str], between: str = " ") -> str:
    """Without those that are empty."""
    kept = list(filter(None, parts))
    return Phrase(between.join(kept), between.join(map(for_report, kept)))


def phrase(template: LiteralString, *values: object) -> str:
    """`str.format`, with names of the library's as further fields.

    They are an option, {lot=} or {method=bootstrap}; a parameter to fix, {fixed=sigma}; a function,
    {term_tests()}; or a parameter, {lot_sigma}. Users' text goes among the `values`.
    """
    readers = _Reader(lambda value: value), _Reader(for_report)
    return Phrase(*(reader.vformat(template, values, {}) for reader in readers))


class _Reader(Formatter):
    def __init__(self, read: Callable[[Any], Any]) -> None:
        self._read = read

    def get_field(self, field: str, values: Any, _: Any) -> tuple[Any, str]:
        return self._read(values[int(field)] if field.isdecimal() else _named(field)), field


def _named(field: str) -> Phrase:
    if field in _IN_COMMAND:
        return Phrase(f"{field} ({_IN_COMMAND[field]})", _IN_COMMAND[field])
    if field in _IN_WORDS:
        return Phrase(field, _IN_WORDS[field])
    name, is_option, value = field.partition("=")
    if not is_option:
        return spelt_out(field)
    if name == "fixed" and value:
        return fixing(value)
    return option(name, {"": None, "True": True, "False": False}.get(value, value))


def spelt_out(code: str) -> Phrase:
    """A name of ours, such as a parameter or a status."""
    return Phrase(code, code.replace("_", " "))


def option(name: str, value: object = None) -> Phrase:
    """As in "scale='log' (--scale log)"."""
    flags = as_flags(name, value)
    return Phrase(f"{name}={'' if value is None else repr(value)} ({flags})", flags)


def fixing(*names: str) -> Phrase:
    """The option that assumes these parameters."""
    flags = as_flags("fixed", dict.fromkeys(names, "…") or None)
    values = "{" + ", ".join(f"{name!r}: …" for name in names) + "}" if names else ""
    return Phrase(f"fixed={values} ({flags})", flags)


def as_flags(name: str, value: object = None) -> str:
    """An option as it is given to the command."""
    flag = f"--{_FLAGS.get(name, name).replace('_', '-')}"
    if value is None or value is True:
        return "--repeated" if name == "unit" and value else flag
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {typed(key, f'={each}')}" for key, each in value.items())
    values = value if isinstance(value, list | tuple) else ["" if value is False else value]
    return " ".join(f"{flag} {typed(str(each))}" for each in values)


def typed(name: str, rest: str = "") -> str:
    """As one argument of the command, so that advice with a user's name in it can be pasted."""
    return name + rest if shlex.quote(name) == name else shlex.quote(name + rest)
