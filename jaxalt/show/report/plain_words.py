"""The library's sentences for a reader who has never seen Python.

Messages are written for programmers. Here an option becomes the command's flag, a function what it
does, and a name with underscores its words. What the user wrote stays as it is.
"""

import ast
import re
from collections.abc import Iterable, Iterator
from typing import Any

from jaxalt.study.study import Study

_FLAGS = {"at": "use", "t": "at-time", "method": "bounds", "interactions": "interaction"}
_FLAGS |= {"at_each": "use-each"}
_OPTIONS = (
    "allow_boundary|at|at_each|by|censored|count|distribution|entry|failed|failures|fixed|ignore|"
    "interactions|limit|limit_fraction|lot|measured|method|mission|mode|own_start|path|plan|"
    "population|prior|profiles|readouts|scale|sigma|stopped|t|tested|threshold|time|unit|without"
)
_PHRASES = {
    "goodness_of_fit_test()": "a test of goodness of fit",
    "term_tests()": "a separate analysis",
    "compare_paths()": "the ranking of paths",
    "quantile()": "the life at a given stress",
    "rates()": "each level's own rate",
    "lot_effects()": "the table of lots",
    "summary(at=…)": "this page",
    "plot.residuals": "the plot of the residuals",
    "jaxalt.DegradationPath": "path",
    "jaxalt.demonstrate": "jaxalt demonstrate",
    "jaxalt.fit_degradation": "jaxalt degradation",
    "jaxalt.fit": "jaxalt fit",
    "jaxalt.search": "jaxalt search",
    "stress_for_life": "--life",
    "fit_many": "--by",
    "NaN": "missing",
}
_TEXT = r"""'[^']*'|"[^"]*\""""
_VALUE = rf"{_TEXT}|True|False|\{{(?:[^{{}}]|\{{[^{{}}]*\}})*\}}|\[[^]]*\]|\([^)]*\)"
_IN_COMMAND = r"(?: \((?P<{}>(?:--|jaxalt |in fit_many)(?:[^()]|\([^()]*\))*)\))?"
_CODE = re.compile(
    rf"(?<!\w)(?P<quoted>{_TEXT})(?!\w)"
    rf"|(?<![\w-])(?P<option>{_OPTIONS})=(?:(?P<value>{_VALUE}|\d+(?= \(--))|(?![^\s.,;:)]))"
    + _IN_COMMAND.format("flags")
    + r"|(?<![\w.-])(?P<name>(?:jaxalt|plot)\.[\w.]*\w(?:\([^)]*\))?|[a-z_]+\((?:at=…)?\)|NaN\b"
    r"|[a-z]+(?:_[a-z]+)+(?![\w=]))" + _IN_COMMAND.format("flag")
)


class PlainWords:
    def __init__(self, own: Iterable[object] = ()) -> None:
        """`own` is the user's text, which may look like code."""
        self._own = {found[0] for found in _CODE.finditer("\n".join(map(str, own)))}

    def __call__(self, text: str) -> str:
        return _CODE.sub(self._reword, text)

    def _reword(self, found: re.Match[str]) -> str:
        if found["quoted"] or found[0] in self._own:
            return found[0]
        if found["option"]:
            is_whole = re.fullmatch(r"--[\w-]+ [^,]+|--repeated", found["flags"] or "")
            return found["flags"] if is_whole else _as_flag(found["option"], found["value"])
        name = found["name"]
        words = re.sub(r"^jaxalt\.|\(.*", "", name).replace("_", " ").replace(".", " ")
        words = found["flag"] or _PHRASES.get(name, words)
        opens = name.endswith(")") and found.string[: found.start()].endswith(". ")
        return words[0].upper() + words[1:] if opens else words


def _as_flag(option: str, written: str | None) -> str:
    flag = f"--{_FLAGS.get(option, option).replace('_', '-')}"
    try:
        value = ast.literal_eval((written or "True").replace("…", "'…'"))
    except (ValueError, SyntaxError):
        return flag
    if isinstance(value, dict):
        value = [f"{name}={each}" for name, each in value.items()]
    if isinstance(value, bool):
        return flag if value else f"{flag} ''"
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{flag} {each!r}" if " " in str(each) else f"{flag} {each}" for each in values)


def users_text(study: Study) -> Iterator[Any]:
    """All that a page may repeat of the data's own headers and labels."""
    table = study.table
    yield from (table.time_name, table.time_unit, study.specification.lot, *table.unused)
    yield from (getattr(study.specification, "measured", ""), *table.profile_names)
    yield from getattr(study.specification, "names", ())
    for column in study.columns.values():
        yield from (column.name, column.unit, *column.levels)
    for labels in table.extra_labels.values():
        yield from labels
    if table.group_labels is not None:
        for level in range(table.group_labels.nlevels):
            labels = table.group_labels.get_level_values(level)
            yield from (labels.name, *(labels.unique() if labels.dtype.kind == "O" else ()))
