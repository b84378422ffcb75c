"""The figures that a summary gives of a demonstration, for all its data sets at once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxalt.engine import resources
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.demonstration import Exposure, assumed_log_ages, estimate_rate
from jaxalt.inference.prediction.answers import answer
from jaxalt.inference.prediction.bound_options import BoundOptions, read_request
from jaxalt.inference.prediction.credible import IMPRECISE
from jaxalt.inference.prediction.estimands import about_life, read_values
from jaxalt.objectives.quantities import HAZARD, MEAN, QUANTILE, SCORE, Quantity
from jaxalt.results.opening import LEADING_FRACTION
from jaxalt.results.summary import FRACTIONS
from jaxalt.study import words
from jaxalt.study.assumptions import assumptions_of, at_middle
from jaxalt.study.durations import HOURS_IN, hours_in_unit, read_times
from jaxalt.study.situations import read_situations
from jaxalt.study.study import Data
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.files.reader import as_frame

CONFIDENCES = (0.6, 0.9)  # at which makers of chips publish
FIT_HOURS = 1e9
_YEARS = (1, 10)  # over which a rate that changes is given, unless times were asked for
_RISKS = ("fit", "failure_rate", "average_fit", "average_failure_rate", "failure_probability")


class Figure(NamedTuple):
    quantity: str
    asked: dict[str, float]  # its `p` or `t`, if it has one
    values: np.ndarray  # (sets, situations, confidences, 4)

    @property
    def is_risk(self) -> bool:
        """Whether less is better, so that its upper bound is the one to publish."""
        return self.quantity in _RISKS

    @property
    def safe(self) -> np.ndarray:
        return self.values[..., 3 if self.is_risk else 2]


class Variation(NamedTuple):
    """The leading figures, with one assumption changed."""

    name: str
    value: float
    figures: list[Figure]


def confidences(options: BoundOptions) -> tuple[float, ...]:
    return (read_request(options).confidence,) if "confidence" in options else CONFIDENCES


class Questions:
    """Unless both sides are asked for, each figure is bounded on its safe side alone."""

    def __init__(
        self,
        solved: Solved,
        at: Conditions,
        p: ArrayLike,
        t: ArrayLike,
        mission: Data | None,
        options: BoundOptions,
    ) -> None:
        self.solved, self._at, self._options = solved, at, options
        # What is worked out from assumptions alone takes a prior at its median.
        self.study, self.priors = at_middle(solved.study), solved.specification.prior
        self.findings: list[Finding] = []
        self.confidences, self.two_sided = confidences(options), options.get("side") == "both"
        self._mission = None if mission is None else as_frame(mission)
        self.situations = read_situations(self.study, at, self._mission)
        labels = {name: values.tolist() for name, values in self.situations.labels().items()}
        self.uses = [{n: labels[n][k] for n in labels} for k in range(self.situations.count)]
        self.places = [words.place_text(self.study, use, mission is not None) for use in self.uses]
        self.end = np.inf if self.situations.end is None else float(self.situations.end.min())
        self.hours = hours_in_unit(self.study)
        self.constant = mission is None and assumptions_of(solved.study).has_constant_rate
        self.p, self.t = (
            _listed(QUANTILE, p) or [LEADING_FRACTION],
            _listed(SCORE, read_times(self.study, t)),
        )
        self.periods = [time for time in self.t if time > 0] or self._usual_periods()
        self.leading_p = [LEADING_FRACTION] if self.p == list(FRACTIONS) else self.p[:1]

    def _usual_periods(self) -> list[float]:
        if self.end < np.inf:
            return [self.end]
        return [years * HOURS_IN["years"] / self.hours for years in _YEARS] if self.hours else []

    def figures(self, solved: Solved) -> list[Figure]:
        """The rates come first. One that changes with age is given only for some periods."""
        levels = self.confidences
        times = self.t or ([] if self.constant else self.periods)
        if self.constant:
            (rate,) = self._ask(solved, "failure_rate", [1.0], levels)
            found = [rate._replace(asked={})]
            found = self._in_fit(found) + found if self.hours else found
        else:
            # Under a mission the rate at an instant is only that of the step in which it falls.
            instants = self.periods if self._mission is None else []
            rates = self._ask(solved, "failure_rate", instants, levels)
            found = self._average_rates(solved, levels) + self._in_fit(rates)
        lives = self._ask(solved, "quantile", self.p, levels)
        found += lives + self._ask(solved, "mean_life", [1.0] if self.end == np.inf else [], levels)
        for quantity in ("reliability", "failure_probability"):
            found += self._ask(solved, quantity, times, levels)
        return found

    def variations(self, steps: Sequence[int]) -> list[Variation]:
        """At the highest confidence. Step 0 is the assumed value, and ±2 are the farthest."""
        assumed, found = assumptions_of(self.study), []
        tried: dict[str, list[float]] = {}
        for term in self.study.design.all_terms:
            value = self.study.design.fixed[term.name]
            if term.name in assumed.energies:
                values = [value + step / 10 for step in steps]
                tried[term.name] = [each for each in values if each > -1e-9 or value < 0]
            else:
                tried[term.name] = [value * (1 + step / 10) for step in steps]
        tried["shape"] = [assumed.shape * (0.5, 0.75, 1, 1.5, 2)[step + 2] for step in steps]
        for name, values in tried.items():
            for value in dict.fromkeys(float(f"{each:.12g}") for each in np.round(values, 14)):
                study = replace(self.study, specification=assumed.but(name, value))
                with resources.using(device=self.solved.device):
                    solved = replace(estimate_rate(Exposure(study)), device=self.solved.device)
                level = self.confidences[-1:]
                lives = self._ask(solved, "quantile", self.leading_p, level)
                found.append(Variation(name, value, self._average_rates(solved, level) + lives))
        return found

    def log_ageing_in_use(self, otherwise: float) -> tuple[np.ndarray, float]:
        """Its rate in each situation, and the period over which a mission's is averaged."""
        period = max(self.periods, default=otherwise)
        with resources.using(device=self.solved.device):
            ages = assumed_log_ages(self.situations, np.full((self.situations.count, 1), period))
        return ages[:, 0] - np.log(period), period

    def _average_rates(self, solved: Solved, levels: Sequence[float]) -> list[Figure]:
        """The cumulative hazard over a period, for each unit of its time."""
        found = []
        for failed in self._ask(solved, "failure_probability", self.periods, levels):
            # Near 1 a probability has lost its digits, but the reliability has not.
            left = 1 - failed.values
            if (failed.values[..., [0, 2, 3]] > 0.5).any():
                (survived,) = self._ask(solved, "reliability", [failed.asked["t"]], levels)
                left = survived.values[..., [0, 1, 3, 2]]
            with np.errstate(divide="ignore", invalid="ignore"):
                hazard = np.where(failed.values < 0.5, -np.log1p(-failed.values), -np.log(left))
                hazard[..., 1] = failed.values[..., 1] / left[..., 0]
            found.append(Figure("average_failure_rate", failed.asked, hazard / failed.asked["t"]))
        return self._in_fit(found)

    def _in_fit(self, rates: list[Figure]) -> list[Figure]:
        if self.hours is None:
            return rates
        scale = FIT_HOURS / self.hours
        return [
            Figure(quantity.replace("failure_rate", "fit"), asked, values * scale)
            for quantity, asked, values in rates
        ]

    def _ask(
        self, solved: Solved, quantity: str, given: Sequence[float], levels: Sequence[float]
    ) -> list[Figure]:
        if not given:
            return []
        kind = {"quantile": QUANTILE, "mean_life": MEAN, "failure_rate": HAZARD}.get(
            quantity, SCORE
        )
        estimand = about_life(solved.study, kind, given, self._at, self._mission)
        ends = estimand.mission_end
        estimand = estimand._replace(reliability=quantity == "reliability", mission_end=None)
        side = "both" if self.two_sided else "upper" if quantity in _RISKS else "lower"
        options: Any = [self._options | {"confidence": each, "side": side} for each in levels]
        answers = [answer(solved, estimand, each) for each in options]
        values = np.stack([each.values for each in answers], axis=2)
        self.findings += [f for each in answers for f in each.findings if f.code == IMPRECISE]
        if kind == QUANTILE and ends is not None:
            _cut_at(values, ends[:, None])
        values = values.reshape(solved.count, len(self.uses), len(given), len(levels), 4)
        key = {QUANTILE: "p", MEAN: ""}.get(kind, "t")
        return [
            Figure(quantity, {key: value} if key else {}, values[:, :, place])
            for place, value in enumerate(given)
        ]


def _listed(kind: Quantity, given: ArrayLike) -> list[float]:
    return list(dict.fromkeys(read_values(kind, given)[1].tolist())) if np.size(given) else []


def _cut_at(lives: np.ndarray, end: np.ndarray) -> None:
    """Of a life beyond the end of a mission, only that much is known."""
    lives[lives[..., 0] > end, :2] = np.nan
    lives[..., 2] = np.minimum(lives[..., 2], end)
    lives[lives[..., 3] > end, 3] = np.inf
