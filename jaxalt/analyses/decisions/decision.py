"""One answer, with its sentence and its table."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.findings import Finding
from jaxalt.inference.prediction.bound_options import Request
from jaxalt.results.opening import span_of, state, state_kind
from jaxalt.results.summary import name_bounds
from jaxalt.study import words
from jaxalt.study.situations import read_situations
from jaxalt.study.study import Study
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Section

_HEADERS = {"t": "time", "p": "fraction failed"}
_OTHER_SIDE = {"lower": "upper", "upper": "lower"}


class Decision(NamedTuple):
    quantity: str
    sentence: str
    title: str
    table: pd.DataFrame  # as the library gives it
    findings: list[Finding]
    uses: list[dict[str, Any]]  # the conditions that it is for, or those of each group
    columns: Sequence[str] = ()  # in a table of groups, the name for each value that was asked
    more: dict[str, Any] = {}  # for its records

    @property
    def bounds(self) -> dict[str, Any]:
        return {name: self.table.attrs[name] for name in ("confidence", "side", "method")}

    @property
    def kind(self) -> str:
        return state_kind(self.table.attrs)

    def conditions(self, study: Study) -> list[dict[str, Any]]:
        """Those that its estimates reach, or without estimates its bounds."""
        if self.quantity != "stress_for_life":
            return [] if self.quantity == "forecast" else self.uses
        found = self.table["estimate"].dropna().to_numpy()
        if not len(found):
            found = self.table[["lower", "upper"]].to_numpy()
            found = found[np.isfinite(found) & (found != 0)]
        ends = {self.more["stress"]: [found.min(), found.max()]} if len(found) else {}
        return conditions_of(study, self.uses[0] | ends, None) if ends else []

    def section(self, study: Study) -> Section:
        table = self.table.reset_index(drop=self.quantity == "life_ratio", allow_duplicates=True)
        notes = [] if self.quantity == "life_ratio" else [words.unit_sentence(study)]
        method: Any = {"method": "prediction"} if self.quantity == "forecast" else {}
        title = f"{self.title}, with {name_bounds(Request(**self.bounds | method))}"
        if len(self.uses) > 1:
            each = pd.DataFrame(self.uses).loc[np.arange(len(table)) // len(self.columns)]
            table = pd.concat([table, each.add_prefix("at ").reset_index(drop=True)], axis=1)
        return Section(title, (), table.rename(columns=_HEADERS), notes)


def state_first(
    groups: pd.Index | None,
    subject: str,
    table: pd.DataFrame,
    text: Callable[[float], str],
    least: float = 0.0,
) -> str:
    """Of the first that was asked. `least` is the lower end of its scale."""
    if groups is None:
        return state(subject, table.iloc[0].to_dict(), text, table.attrs, least)
    level = words.percent(table.attrs["confidence"])
    for name in ("estimate", "lower", "upper"):  # a test without failures has only a bound
        values = table[name].to_numpy().reshape(len(groups), -1)[:, 0]
        if table.attrs["side"] != _OTHER_SIDE.get(name) and np.isfinite(values).any():
            runs = "runs" if name == "estimate" else f"has {level} {name} bounds that run"
            return f"{subject} {runs} {span_of(values, groups, text)}."
    return f"{subject} has no finite value in any group."


def state_all(found: Sequence[Decision], before: Sequence[str] = ()) -> list[str]:
    """Each run of sentences is followed by its kind of bound, unless that is the last one said."""
    said: list[str] = []
    for kind, run in groupby(found, lambda each: each.kind):
        is_known = not said and kind in before[-1:]
        said += [*(each.sentence for each in run), *([] if is_known else [kind])]
    return said


def conditions_of(study: Study, at: Conditions, mission: Any) -> list[dict[str, Any]]:
    """Each one's steady stresses and lot. Several missions are no list of conditions."""
    situations = read_situations(study, at, mission)
    labels = {
        n: v.tolist()
        for n, v in situations.labels().items()
        if n != "profile" or n in study.columns
    }
    count = situations.count if len(situations.mission_names) < 2 else 0
    return [{name: values[k] for name, values in labels.items()} for k in range(count)]
