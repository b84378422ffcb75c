"""Is the model right? Each level's own rate, and the other paths and scales."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.errors import DataError
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.estimation.drift_attempts import best_attempts, blocks_of
from jaxalt.inference.estimation.estimates import solve_study, to_check
from jaxalt.inference.kernels.fitting import UNSOLVED
from jaxalt.inference.likelihood_ratio import (
    RatioTest,
    chi_square_tail,
    location_inflation,
    no_test,
    ratio_test,
)
from jaxalt.inference.model_ranking import rank_models
from jaxalt.inference.prediction.answers import COLUMNS, Reply, answer
from jaxalt.inference.prediction.bound_options import BoundOptions, Request
from jaxalt.inference.prediction.estimands import about_life, index_of
from jaxalt.models.relationships import RELATIONSHIPS
from jaxalt.objectives.quantities import QUANTILE
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.degradation.specification import EXPONENTS, SCALES
from jaxalt.study.design import centred
from jaxalt.study.specification import Effect
from jaxalt.study.study import Data, Study, distinct
from jaxalt.tables.conditions import Conditions
from jaxalt.tables.records import StressColumn

_MOST_LEVELS = 40
_NO_RATE = 1e3  # the standard error of a ln(rate) that has run off to no drift


def _terms_at(block: Block, values: dict[str, np.ndarray], count: int) -> tuple[np.ndarray, Any]:
    """A row of ones and the terms at some conditions, and their offset."""
    origin = block.origin(slice(None))
    stress = centred(
        block.design.stress({n: v[None] for n, v in values.items()}, (1, count)), origin
    )
    offset = 0.0 if stress.offset is None else stress.offset[0]
    return np.vstack([np.ones(count), stress.terms[0]]), offset


def log_rates(block: Block, values: dict[str, np.ndarray], count: int) -> np.ndarray:
    """One fit's ln(rate), on the scale of the property, and its variance at some conditions."""
    (x, offset), at = _terms_at(block, values, count), 1 + block.model.terms
    mu = block.estimate.parameters[0, :at] @ x + offset
    variance = np.einsum("ir,ij,jr->r", x, block.estimate.covariance[0, :at, :at], x)
    return np.array([drift_design(block).log_rate_unit - mu, variance])


def _attempt(study: Study) -> Block:
    """As high as Newton gets, which may be where a rate or a spread has run off to 0."""
    (block,) = best_attempts(study, blocks_of(study)[1][0])
    return block


def require_drift(solved: Solved) -> None:
    if solved.blocks[0].no_drift:
        raise DataError("These readings show no drift, so there is no fitted path to look into.")


class Levels:
    """The same paths with a rate of its own for each condition."""

    def __init__(self, solved: Solved) -> None:
        require_drift(solved := to_check(solved))
        self._solved, study = solved, solved.study
        self._study = study = study.subset(np.flatnonzero(study.table.count))
        self.cell, self.conditions = study.cells()
        self.count = len(self.conditions)
        self.first = np.unique(self.cell, return_index=True)[1]
        values = {name: v[self.first] for name, v in study.table.stresses.items()}
        self.fitted = log_rates(solved.blocks[0], values, self.count)
        self.df = self.count - 1 - solved.blocks[0].model.terms
        self._terms = _terms_at(solved.blocks[0], values, self.count)[0]
        self.obstacle, self._chances = "", np.full(self.count, np.nan)
        if self.count > _MOST_LEVELS:
            self.obstacle = f"There are {self.count:,} conditions; the limit is {_MOST_LEVELS}."
        elif self.df == 0:  # the relationship already gives each level its own
            self.own, self.log_likelihood = self.fitted, solved.blocks[0].estimate.log_likelihood[0]
        else:
            self._fit_apart()

    def _fit_apart(self) -> None:
        """Rates are measured from the fastest level's, since a slow one's may run off to 0."""
        study, fastest = self._study, int(self.fitted[0].argmax())
        order = np.argsort(self.cell != fastest, kind="stable")
        table, cell = study.subset(order).table, self.cell[order]
        extra = dict(table.extra)
        if "unit" in extra:
            extra["unit"] = distinct([cell != fastest, extra["unit"]], len(cell))[0]
        column = StressColumn("level", "category", levels=tuple(map(str, range(self.count))))
        effects = (Effect("level", RELATIONSHIPS["category"], str(fastest)),)
        apart = replace(
            study,
            table=replace(table, columns=(column,), stresses={"level": cell}, extra=extra),
            specification=replace(study.specification, effects=effects, interactions=(), fixed=()),
        )
        block = _attempt(apart)
        self.own = log_rates(block, {"level": np.arange(self.count)}, self.count)
        self.log_likelihood = block.estimate.log_likelihood[0]
        lower = not self.log_likelihood > self._solved.blocks[0].estimate.log_likelihood[0] - 1e-6
        if lower or block.estimate.verdict[0] == UNSOLVED:
            self.obstacle = "The levels could not be fitted with rates of their own."
        else:
            self._test_each(block)

    def _test_each(self, apart: Block) -> None:
        """Wald's test that a level lies off the relationship through the others.

        All variances are of one fit: those of two differ by more than their difference means.
        """
        found = np.flatnonzero((self.own[1] >= 0) & (self.own[1] < _NO_RATE**2))
        x = _terms_at(apart, {"level": found}, len(found))[0]
        covariance = x.T @ apart.estimate.covariance[0, : len(x), : len(x)] @ x
        _, sizes, axes = np.linalg.svd(self._terms[:, found] / np.abs(self._terms).max(1)[:, None])
        away = axes[np.count_nonzero(sizes > 1e-9) :]  # what no relationship can take up
        weights = away.T @ np.linalg.solve(away @ covariance @ away.T, away)
        scores = weights @ (self.own[0] - self.fitted[0])[found]
        for at in np.flatnonzero((away**2).sum(0) > 1e-12):
            self._chances[found[at]] = chi_square_tail(scores[at] ** 2 / weights[at, at], 1)

    def table(self, request: Request) -> pd.DataFrame:
        if self.obstacle:
            raise DataError(f"The levels' own rates cannot be given. {self.obstacle}")
        (own, variance), fitted = self.own, self.fitted[0]
        found = (variance >= 0) & (variance < _NO_RATE**2)
        error = np.sqrt(np.where(found, variance, np.nan))
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            rate = np.exp(own) * found
            ends = [rate * np.exp(sign * request.critical * error) for sign in (-1, 1)]
        labels = {name: column.to_numpy() for name, column in self.conditions.items()}
        table = pd.DataFrame(
            np.column_stack([rate, rate * error, *ends]),
            index_of(labels, self.count),
            COLUMNS.view(),
        )
        return table.assign(relationship=np.exp(fitted), p_value=self._chances)

    def test(self) -> RatioTest:
        cannot = "The relationship cannot be tested."
        if self.obstacle:
            return no_test(f"{cannot} {self.obstacle}")
        if not self.df:
            return no_test(
                f"{cannot} It has a coefficient for each level, so it fits any rates.", 0.0
            )
        (block,) = self._solved.blocks
        shared = not drift_design(block).model.repeated  # the value when new takes up a unit
        units, more = block.rows(slice(1)).weight.sum(), self.count + shared
        return ratio_test(
            self.log_likelihood - block.estimate.log_likelihood[0],
            self.df,
            location_inflation(units, more - self.df, more),
            few="units",
            kept="The levels' own rates agree with the relationship",
            rejected="The levels' own rates depart from the relationship",
            advice="Another mechanism may act at the harshest level: look at the plot of rates, "
            "and try the fit without that level, or with another relationship or path.",
        )


class PathFit(NamedTuple):
    scale: str
    path: str
    status: str
    solved: Solved | None = None
    block: Block | None = None  # with its likelihood, which one that gives no life may still have


def fit_paths(solved: Solved, paths: Iterable[str] = EXPONENTS) -> list[PathFit]:
    """The fit itself and these paths on every scale, fitted to the same readings."""
    study, own = solved.study, drift_design(solved.study).specification
    found = []
    require_drift(solved)
    for scale, path in dict.fromkeys([*product(SCALES, paths), (own.scale, own.path)]):
        if (scale, path) == (own.scale, own.path):
            found.append(PathFit(scale, path, "ok", solved, solved.blocks[0]))
            continue
        of_path = {"exponent", "plateau", *(own.curve.names if own.curve else ())}
        kept = path == own.path and (path == "power" or scale == own.scale)
        assumed = {name: value for name, value in own.assumed if kept or name not in of_path}
        values = [study.table.extra["reading"].min(), 1.0 if own.limit is None else own.limit]
        values += [own.unscaled(assumed["intercept"])] if "intercept" in assumed else []
        if scale == "log" and min(values) <= 0:
            found.append(PathFit(scale, path, "not_positive"))
            continue
        if scale != own.scale and (assumed.get("sigma") or assumed.get("start_sigma")):
            found.append(PathFit(scale, path, "fixed_sigma"))
            continue
        other = replace(own, scale=scale, path=path, curve=None)
        if "intercept" in assumed:
            assumed["intercept"] = float(other.scaled(values[-1]))
        other = replace(other, assumed=tuple(assumed.items()))
        fitted = replace(solve_study(replace(study, specification=other)), device=solved.device)
        if fitted.blocks and fitted.blocks[0].no_drift:
            found.append(PathFit(scale, path, "no_drift"))
            continue
        if not fitted.reasons:
            found.append(PathFit(scale, path, "ok", fitted, fitted.blocks[0]))
            continue
        status = fitted.reasons[0].code
        highest = _attempt(fitted.study) if status == "no_unit_spread" else None
        found.append(PathFit(scale, path, status, None, highest))
    return found


def rank_paths(
    solved: Solved, at: Conditions, mission: Data | None, p: float, options: BoundOptions
) -> Reply:
    """Best first. Each likelihood is of the readings as they were taken, so they compare."""
    solved = to_check(solved)
    study, rows, findings = solved.study, {}, []
    asked = at is not None or mission is not None or not study.columns
    for scale, path, status, fitted, block in fit_paths(solved):
        row: dict[str, Any] = {"status": status}
        rows[scale, path] = row
        if block is None:
            continue
        row |= {"log_likelihood": block.estimate.log_likelihood[0], "size": sum(block.model.free)}
        if asked and fitted is not None:
            estimand = about_life(fitted.study, QUANTILE, p, at, mission)
            if estimand.size > 1:
                raise DataError("Paths are compared at one fraction p and one condition. Give one.")
            if fitted is not solved:
                estimand = estimand._replace(quiet=True, mission_end=None)
            answers = answer(fitted, estimand, options)
            row |= dict(zip(COLUMNS, answers.values[0, 0], strict=True))
            findings += answers.findings if fitted is solved else []
    index = pd.MultiIndex.from_tuples(list(rows), names=["scale", "path"])
    table = pd.DataFrame(list(rows.values()), index)
    ranked = rank_models(table["log_likelihood"], table.pop("size"), study.table.count.sum())
    table = table.iloc[ranked.order].copy()
    table.insert(2, "aicc", ranked.aicc)
    table.insert(3, "delta", ranked.delta)
    if asked:
        own = drift_design(study).specification
        table["ratio"] = table["estimate"] / table["estimate"][own.scale, own.path]
    return Reply.carrying(table, findings)
