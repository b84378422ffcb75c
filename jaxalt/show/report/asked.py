"""What a report was asked for, and the passages that both kinds of report have."""

import os
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt._version import __version__
from jaxalt.analyses.decisions.questions import Decisions
from jaxalt.inference.prediction.bound_options import BoundOptions
from jaxalt.inference.simulation.stated_plans import StatedPlan
from jaxalt.results.fit import Fit
from jaxalt.results.predictions import description_of
from jaxalt.results.summary import Summary
from jaxalt.show.plots.curves import Use
from jaxalt.show.report.page import Chapter, Page
from jaxalt.study.study import Study
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.histograms import Histogram
from jaxalt.tables.profiles import ONLY_PROFILE, read_profiles
from jaxalt.tables.records import ProfileTable

_DECISIONS = {"stress": "find", "at_each": "use each"}


class Asked(NamedTuple):
    use: Use | None
    p: list[float]  # the first is the one in the answer
    t: list[float]
    confidence: float
    resamples: int
    seed: int
    plan: StatedPlan
    method: str = "fisher"  # of each group's lower bound
    states_confidence: bool = True  # or else a kind of model may take its own
    unit: str | None = None  # in which the times were asked for
    decisions: Decisions = Decisions()

    @property
    def fisher(self) -> BoundOptions:
        return {"confidence": self.confidence}

    @property
    def steady(self) -> Conditions:
        """The conditions of use, unless they are a mission."""
        return None if self.use is None or self.use.mission is not None else self.use.at

    def summary(self, fit: Fit) -> Summary:
        """With Fisher bounds, and without lives where a mission may end before them."""
        use = self.use
        at, mission = (None, None) if use is None or use.end < np.inf else (use.at, use.mission)
        return description_of(fit).summarise(at, self.p, self.t, mission, self.fisher)

    def lower(self, method: str) -> BoundOptions:
        options: BoundOptions = {"confidence": self.confidence, "side": "lower", "method": method}
        if method == "bootstrap":
            options |= {"resamples": self.resamples, "seed": self.seed, "plan": self.plan}
        return options


def say_how_to_repeat(page: Page, study: Study, asked: Asked, **more: Any) -> Chapter:
    """In a line at the top of the page, and in full in a last chapter."""
    specification, use = study.specification, asked.use
    options = {
        "stresses": {effect.stress: effect.text for effect in specification.effects},
        "distribution": specification.family.name,
        "interactions": list(specification.interactions),
        "sigma": {effect.stress: effect.text for effect in specification.sigma_effects},
        "fixed": dict(specification.fixed),
        "prior": {each.name: each.ends or each.density for each in specification.prior},
        "threshold": specification.threshold if specification.family.has_threshold else None,
        **specification.settings(),
        "profiles": study.profiles and _file_name(study.profiles.source),
        "use": use and {name: np.asarray(value).item() for name, value in use.values.items()},
        "mission": None if use is None or use.mission is None else _source_of(use.mission),
        "percent": [100 * p for p in (asked.decisions.p if use is None else asked.p)],
        "at time": list(asked.decisions.t),
        **{
            _DECISIONS.get(name, name): _source_of(v) if isinstance(v, pd.DataFrame) else v
            for name, v in asked.decisions.options.items()
        },
        "confidence": asked.confidence or None,
        **more,
    }
    rows = [
        (name.replace("_", " "), _as_text(value))
        for name, value in options.items()
        if value or type(value) in (int, float)
    ]
    data, listed = _file_name(study.table.source), "; ".join(": ".join(row) for row in rows)
    page.origin = f"Made by jaxalt {__version__} from {data}, with {listed}."
    libraries = ", ".join(f"{name} {version(name)}" for name in ("jax", "numpy", "pandas"))
    rows = [("data", data), *rows, ("version", f"jaxalt {__version__}, with {libraries}")]
    chapter = page.chapter("repeat", "How to repeat this analysis")
    chapter.table("Options.", pd.DataFrame(rows, None, ["option", "value"]), style="options")
    if study.profiles is not None:
        chapter.table("The profiles of the test.", _segments(study.profiles), most=100)
    if use is not None and use.mission is not None:
        mission = read_profiles(use.mission, list(study.columns.values()))
        chapter.table("The mission.", _segments(mission), most=100)
    return chapter


def _as_text(value: Any, inner: bool = False) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{name} = {_as_text(each, True)}" for name, each in value.items())
    elif isinstance(value, list | tuple):
        text = ", ".join(_as_text(each, True) for each in value)
    elif isinstance(value, bool):
        return "yes" if value else "no"
    elif isinstance(value, float):
        return f"{value:.10g}"
    else:
        return str(value) if np.isscalar(value) else "the author's own"
    return f"({text})" if inner else text


def _source_of(table: Any) -> str:
    return _file_name(getattr(table, "attrs", {}).get("source"))


def _file_name(source: str | None) -> str:
    """Without its folder, which is no business of the page's reader."""
    return os.path.basename(source) if source else "a table in memory"


def _segments(table: ProfileTable) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    if table.names != (ONLY_PROFILE,):
        columns["profile"] = np.array(table.names, object)[table.profile]
    if isinstance(table, Histogram):
        columns[table.amount] = table.end - table.start
    else:
        columns |= {"start": table.start, "end": table.end}
    for column in table.columns:
        first, last = table.first[column.name], table.last[column.name]
        columns[column.name] = np.array(column.levels, object)[first] if column.levels else first
        if (first != last).any():
            columns[f"{column.name}_end"] = last
    if table.repeats.any() and not isinstance(table, Histogram):
        columns["repeat"] = np.where(table.repeats[table.profile], "yes", "no")
    return pd.DataFrame(columns)
