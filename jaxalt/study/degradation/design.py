"""The terms of a model of drift, and the scale on which the kernels see its readings."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxalt.errors import DataError, unknown_name
from jaxalt.models.degradation import Degradation
from jaxalt.models.protocol import Model
from jaxalt.models.readings import EXACT
from jaxalt.models.transforms import IDENTITY, LOG
from jaxalt.phrases import option, phrase
from jaxalt.study.degradation.specification import DriftSpecification
from jaxalt.study.design import Design, Reported
from jaxalt.study.saved_content import check_content
from jaxalt.study.study import Study, distinct

_SAMPLE = 20_000  # readings, from which the direction and size of the drift are judged


class Gauge(NamedTuple):
    """Kernels see readings that rise and are of the order of 1, on either scale.

    So they share compiled code, and neither pascals nor farads meet their tolerances.
    """

    origin: float
    step: float  # negative for a property that falls

    def standard(self, scaled: Any) -> Any:
        return (scaled - self.origin) / self.step

    def scaled(self, standard: Any) -> Any:
        return self.origin + self.step * standard


class DriftDesign(Design):
    """The terms act on μ = -ln(rate), so that a positive coefficient lengthens life."""

    specification: DriftSpecification
    model: Degradation

    def __init__(self, gauge: Gauge, censored: bool, *arguments: Any) -> None:
        self.gauge, self._censored = gauge, censored
        super().__init__(*arguments)
        self.life_power = self.specification.exponent
        self.constants = (*self.gap, self.life_power or 1.0)

    def among(self, present: Mapping[str, tuple[int, ...]]) -> "DriftDesign":
        arguments = (self.specification, self.columns, self.typical, False)
        known = present and Design(*arguments).among(present).present
        return DriftDesign(self.gauge, self._censored, *arguments, known) if known else self

    def _hold(self, names: list[str], check: bool) -> tuple[Model, np.ndarray]:
        specification, assumed = self.specification, dict(self.specification.assumed)
        curve, (_, step), lots = specification.curve, self.gauge, bool(specification.lot)
        allowed = [*names, "intercept", "sigma", "exponent", "unit_sigma"]
        allowed += [*(curve.names if curve else ()), *assumed.keys() - {"log_rate"}]
        for name in [*self.fixed, *assumed] if check else ():
            if name not in allowed:
                raise unknown_name("parameter to fix called", name, allowed)
        own_start = specification.own_start or lots
        if own_start and self._censored and assumed.get("start_sigma") != 0:
            alike = option("fixed", {"start_sigma": 0})
            raise DataError(
                f"A start of its own for each {'lot' if lots else 'unit'} cannot be fitted to "
                "readings that are only bounds. If they all start alike, "
                + (phrase("pass {}.", alike) if lots else phrase("leave {own_start=} out."))
            )
        own_start &= assumed.get("start_sigma") != 0
        held = {"height": 1 / abs(step)} if curve else {}
        for name, value in assumed.items():
            if name in ("sigma", "unit_sigma"):
                held[f"log_{name}"] = math.log(value / (abs(step) if name == "sigma" else 1))
            elif name in ("intercept", "plateau") and not (curve and name in curve.names):
                held["new" if name == "intercept" else name] = self.gauge.standard(value)
            elif curve and name in curve.names:
                held[f"path_{name}"] = value
            elif name == "lot_sigma" or (name == "start_sigma" and own_start):
                held[name] = value / (abs(step) if name == "start_sigma" else 1)
        plateau, repeated = specification.path == "plateau", specification.repeated
        model = Degradation(
            len(self.terms),
            repeated,
            specification.exponent is None,
            self._censored,
            plateau,
            curve,
            lots,
            own_start,
            mixed=lots or (own_start and bool(self.gap[1])),
            folded=repeated and specification.allow_boundary and "unit_sigma" not in assumed,
            careful=lots or (repeated and (plateau or curve is not None)),
            fixed=tuple(sorted(held)),
        )
        vector = np.zeros(model.size)
        vector[[model.places[key] for key in held]] = list(held.values())
        return model, vector

    @cached_property
    def reported(self) -> Reported:
        (origin, step), unit = self.gauge, self.model.unpack(np.eye(self.model.size))
        rows, size = self.coefficient_rows(), math.log(abs(step))
        model = self.model
        rows["log_rate"] = (-rows["intercept"][0], self.log_rate_unit, IDENTITY)
        rows["intercept"] = (step * unit["new"], origin, IDENTITY)
        if self.specification.path == "power":
            fitted = unit.get("exponent", np.zeros(model.size))
            rows["exponent"] = (fitted, self.specification.exponent or 0.0, IDENTITY)
        if model.plateau:
            rows["plateau"] = (step * unit["plateau"], origin, IDENTITY)
        for name in model.curve.names if model.curve else ():
            rows[name] = (unit[f"path_{name}"], 0.0, IDENTITY)
        rows["sigma"] = (unit["log_sigma"], size, LOG)
        for each in model.parameters:
            if each.name.endswith("_sigma") and not each.name.startswith("path_"):
                factor = abs(step) if each.name == "start_sigma" else 1.0
                rows[each.name] = (factor * unit[each.key], 0.0, each.transform)
        return Reported.of(rows)

    @property
    def log_rate_unit(self) -> float:
        """The rate of a curved path is one over a time, which the gauge does not touch."""
        return 0.0 if self.model.curved else math.log(abs(self.gauge.step))

    @property
    def is_linear(self) -> bool:
        """Whether the readings lie on one straight line, or on one for each lot."""
        model = self.model
        return not (
            model.terms or model.repeated or model.curved or model.fits_exponent or model.censored
        )

    @property
    def gap(self) -> np.ndarray:
        """From new to the limit, on the gauge, is `gap[0] + gap[1] * new`."""
        specification, (origin, step) = self.specification, self.gauge
        if (fraction := specification.limit_fraction) is None:
            return np.array([self.gauge.standard(specification.scaled(specification.limit)), -1.0])
        if specification.scale == "log":
            return np.array([math.log(fraction) / step, 0.0])
        return np.array([(fraction - 1) * origin / step, fraction - 1])

    @property
    def jacobian(self) -> np.ndarray:
        """An exact reading y on the gauge adds `[0] + [1] * y` to the log-likelihood."""
        origin, step = self.gauge
        logged = self.specification.scale == "log"
        return np.array([-math.log(abs(step)) - logged * origin, -logged * step])


def drift_design(holder: Any) -> DriftDesign:
    """The design of a study or a block, with its type."""
    return holder.design


class DriftStudy(Study):
    specification: DriftSpecification

    @cached_property
    def design(self) -> DriftDesign:
        specification, table = self.specification, self.table
        rows = np.arange(len(table.lower))
        if len(rows) > _SAMPLE:
            rows = np.random.default_rng(0).choice(rows, _SAMPLE)
        rows = rows[table.count[rows] > 0] if table.count[rows].any() else rows
        scaled = specification.scaled(table.extra["reading"][rows])
        step = _direction(self, specification, rows, scaled) * (scaled.std() or 1.0)
        censored = "side" in table.extra and bool((table.extra["side"] != EXACT).any())
        gauge = Gauge(float(scaled.mean()), float(step))
        return DriftDesign(gauge, censored, specification, self.columns, self.typical)

    def check_content(self) -> None:
        table, specification = self.table, self.specification
        check_content(replace(table, upper=table.upper + np.inf), None, specification)
        least = 0 if specification.scale == "log" else -np.inf
        sound = (table.extra["reading"] > least) & (table.extra["reading"] < np.inf)
        sound &= np.isin(table.extra.get("side", 0), (-1, 0, 1)) & (table.upper == table.lower)
        if specification.repeated:
            sound &= (table.extra["unit"] >= 0) & bool(table.extra_labels["unit"])
        if not sound.all():
            raise ValueError(f"row {sound.argmin() + 1} has an impossible reading")


def _direction(
    study: Study, specification: DriftSpecification, rows: np.ndarray, scaled: np.ndarray
) -> int:
    """Towards the limit, where the value when new is known, and otherwise as the readings go."""
    age = study.table.lower[rows]
    new = dict(specification.assumed).get("intercept")
    if new is None and not age.all():
        new = float(np.median(scaled[age == 0]))
    if (fraction := specification.limit_fraction) is not None:
        negative = specification.scale == "linear" and (scaled.mean() if new is None else new) < 0
        return 1 if (fraction > 1) != negative else -1
    limit = specification.scaled(specification.limit)
    if new is not None:
        return 1 if limit > new else -1
    cell = distinct([values[rows] for values in study.table.stresses.values()], len(rows))[0]
    log_age = np.log(age)
    trend = (log_age - (np.bincount(cell, log_age) / np.bincount(cell))[cell]) @ scaled
    if abs(trend) < 1e-9 * np.abs(scaled).sum():  # each level was read at one age
        trend = limit - np.median(scaled)
    return 1 if trend > 0 else -1
