"""The stress for a life, a forecast, the life after an age, and each group in its own use."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.analyses.decisions.decision import Decision, conditions_of, state_first
from jaxalt.analyses.demonstration.figures import CONFIDENCES
from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.prediction.answers import Reply, reply
from jaxalt.inference.prediction.estimands import about_life
from jaxalt.inference.prediction.forecast import forecast_table
from jaxalt.inference.prediction.stress_for_life import names_stress, stress_table
from jaxalt.objectives.quantities import QUANTILE, SCORE
from jaxalt.results.opening import LEADING_FRACTION, state_least_bound
from jaxalt.study import words
from jaxalt.study.durations import read_age, read_times, times_in, unit_asked
from jaxalt.study.situations import situations_of_groups
from jaxalt.study.study import Data, Study
from jaxalt.tables.columns.stresses import own_domain
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.reader import as_frame

QUESTIONS = ("life", "stress", "forecast", "fleet", "age", "at_each")


class NewUnits(NamedTuple):
    """What is asked of new units at the conditions of use, as `overview` takes it."""

    at: Any = None
    p: Sequence[float] = ()
    t: Sequence[Any] = ()
    mission: Any = None


class Decisions(NamedTuple):
    """What is asked besides the lives of new units at one condition of use."""

    life: Sequence[Any] = ()
    stress: str | None = None
    forecast: Sequence[Any] = ()
    fleet: pd.DataFrame | None = None
    age: Any = None
    at_each: pd.DataFrame | None = None
    p: Sequence[float] = ()  # if any were given
    t: Sequence[Any] = ()

    @classmethod
    def read(
        cls,
        p: Any,
        t: Any,
        life: Any = None,
        stress: str | None = None,
        forecast: Any = None,
        fleet: Data | None = None,
        age: Any = None,
        at_each: Data | None = None,
    ) -> "Decisions":
        """Checked as far as they can be before any long work."""
        p, t, life, forecast = (
            [] if each is None else np.ravel(np.asarray(each, object)).tolist()
            for each in (p, t, life, forecast)
        )
        if (stress and not life) or (fleet is not None and not forecast):
            raise DataError(
                "stress= (--find) goes with life= (--life), and fleet= (--fleet) with forecast= "
                "(--forecast). Give that too."
            )
        if (life or forecast) and not (age is None and at_each is None):
            raise DataError(
                "age= (--age) and at_each= (--use-each) are for lives and reliabilities, and would "
                "not change a stress for a life or a forecast. Ask for those apart; a fleet has "
                "its own ages and conditions."
            )
        fleet, at_each = (None if each is None else as_frame(each) for each in (fleet, at_each))
        return cls(life, stress, forecast, fleet, age, at_each, p, t)

    @property
    def options(self) -> dict[str, Any]:
        """Those that were given, as `read` takes them."""
        given = {name: getattr(self, name) for name in QUESTIONS}
        return {
            n: v
            for n, v in given.items()
            if not (v is None or isinstance(v, list | tuple) and not v)
        }

    def of_new_units(self, study: Study, at: Conditions, mission: Any) -> NewUnits:
        """Conditions that lack a stress are only these questions', and so give no life."""
        if self.at_each is not None:
            return NewUnits()
        given = len(at) if isinstance(at, Mapping) else 0 if at is None else np.inf
        if (self.life or self.fleet is not None) and mission is None and given < len(study.columns):
            return NewUnits(t=self.t)
        return NewUnits(at, self.p, self.t, mission)

    def answer(self, solved: Solved, at: Conditions, mission: Any, options: Any) -> list[Decision]:
        study, found = solved.study, []
        if study.specification.kind == "demonstration":
            options = {"confidence": CONFIDENCES[-1]} | options
        for life, p in product(self.life, self.p or [0.5]):
            with times_in(study, unit_asked(life)):
                found.append(self._stress(solved, read_times(study, life), at, p, options))
        if self.forecast:
            with times_in(study, unit_asked(self.forecast)):
                found.append(self._forecast(solved, at, mission, options))
        with times_in(study, unit_asked([*self.t, self.age])):
            if self.at_each is not None:
                found += self._lives(solved, at, mission, None, options)
            if self.age is not None:
                age = read_age(study, self.age)
                for use in [at] if self.at_each is not None else _each_use(study, at, mission):
                    found += self._lives(solved, use, mission, age, options)
        return found

    def _stress(self, solved: Solved, life: float, at: Any, p: float, options: Any) -> Decision:
        study, found = solved.study, stress_table(solved, [life], at, p, self.stress, options)
        name = found.table.attrs["stress"]
        if len(found.table) > solved.count:
            raise DataError("life= (--life) is for one value of each other stress. Give one.")
        held = {key: value for key, value in (at or {}).items() if not names_stress(key, name)}
        where = "".join(f", at {key} = {value}" for key, value in held.items())
        subject = (
            f"The steady {name} that gives a {words.name_life(p)} of "
            f"{words.life_text(study, life)}{where}{',' if where else ''}"
        )

        def text(value: float) -> str:
            return words.level_text(study, {name: float(f"{value:.4g}")})

        least = own_domain(study.columns[name])[0]
        return Decision(
            "stress_for_life",
            state_first(solved.groups, subject, found.table, text, least),
            f"The {name} at which {words.percent(p)} fail by {words.time_text(study, life)}",
            *found,
            [held],
            [f"{name}_for_B{100 * p:.10g}_of_{life:.10g}"],
            {"p": p, "stress": name},
        )

    def whereabouts(self, at: Any, mission: Any) -> tuple[Any, Any]:
        """Of the fleet: its own stresses come first, and the conditions of use give the rest."""
        if self.fleet is None:
            return None, None

        def is_own(name: Any) -> bool:
            return self.fleet is not None and any(names_stress(h, name) for h in self.fleet)

        if mission is not None and any(map(is_own, mission)):
            mission = None
        return {name: value for name, value in (at or {}).items() if not is_own(name)}, mission

    def _forecast(self, solved: Solved, at: Any, mission: Any, options: Any) -> Decision:
        where, times = self.whereabouts(at, mission), read_times(solved.study, list(self.forecast))
        found = forecast_table(solved, times, self.fleet, *where, options)
        units = f"{found.table.attrs['units']:,} units"
        units = f"the {units} still on test" if self.fleet is None else f"the fleet's {units}"
        among = units if solved.groups is None else "each group's units"
        time = words.time_text(solved.study, times[0])
        subject = f"Among {among}, the number expected to fail within a further {time}"
        return Decision(
            "forecast",
            state_first(solved.groups, subject, found.table, words.number, -np.inf),
            f"Failures among {units} within a further time",
            *found,
            [where[0] or {}],
            [f"failures_within_{t:.10g}" for t in times],
        )

    def _lives(
        self, solved: Solved, at: Any, mission: Any, age: float | None, options: Any
    ) -> Iterator[Decision]:
        """The lives, and then the reliabilities, of units of an age or at their own conditions."""
        study, times = solved.study, read_times(solved.study, list(self.t))
        if study.specification.kind == "demonstration":
            options = {"side": "lower"} | options
        uses, where = self._place(study, at, mission)
        whose, after, more = where, "", {}
        if age is not None:
            with times_in(study, unit_asked(self.age)):
                whose = f"{where} of a unit that has survived {words.life_text(study, age)}".strip()
            after, more = f"_after_{age:.10g}", {"age": age}

        def ask(kind: Any, values: Sequence[float]) -> Reply:
            estimand = about_life(study, kind, values, at, mission, age, self.at_each)
            return reply(solved, estimand._replace(reliability=kind == SCORE), options)

        table, findings = ask(QUANTILE, fractions := self.p or [LEADING_FRACTION])
        life = "life" if age is None else "remaining life"
        subject = f"The B{100 * fractions[0]:.10g} {life} {whose}"
        said = [state_first(solved.groups, subject, table, partial(words.life_text, study))]
        if solved.groups is not None and table["estimate"].notna().any():
            lower = table["lower"].to_numpy()[:: len(fractions)]
            said += state_least_bound(study, lower, solved.groups, table.attrs)[:1]
        yield Decision(
            "quantile" if age is None else "remaining_life",
            " ".join(said),
            f"{life.capitalize()} {whose}",
            table,
            findings,
            uses,
            [f"B{100 * p:.10g}{after}" for p in fractions],
            more,
        )
        if not times:
            return
        table, findings = ask(SCORE, times)
        subject = f"The reliability {'at' if age is None else 'over a further'}"
        subject += f" {words.time_text(study, times[0])} {whose}"
        yield Decision(
            "reliability" if age is None else "conditional_reliability",
            state_first(solved.groups, subject, table, words.chance),
            f"Reliability {whose}",
            table,
            findings,
            uses,
            [f"reliability_at_{t:.10g}{after}" for t in times],
            more,
        )

    def _place(self, study: Study, at: Any, mission: Any) -> tuple[list[dict[str, Any]], str]:
        if self.at_each is None:
            return [at], words.place_text(study, at, False) + _under(mission, at)
        situations, own = situations_of_groups(study, self.at_each, at, mission)
        labels = {name: values[own] for name, values in situations.labels().items()}
        each = pd.DataFrame(labels, range(len(own))).filter(list(study.columns))
        return each.to_dict("records"), "at each group's own conditions" + _under(mission, True)


def _under(mission: Any, follows: Any) -> str:
    return "" if mission is None else " under the mission" if follows else "under the mission"


def _each_use(study: Study, at: Conditions, mission: Any) -> list[dict[str, Any]]:
    if at is None and mission is None and study.columns:
        raise DataError("age= (--age) needs the conditions of use. Give each with at= (--use).")
    if not (uses := conditions_of(study, at, mission)):
        raise DataError("age= (--age) takes one mission. Ask for each apart.")
    return uses
