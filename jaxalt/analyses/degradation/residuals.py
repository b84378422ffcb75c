"""What the residuals say of every data set at once: of the path, the starts and the batches.

Each is an F test in the model as it is linearised about its estimate.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxalt.engine import resources
from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.kernels.readings import own_paths
from jaxalt.models.random_effect import LOT
from jaxalt.study.degradation.design import drift_design

_ROWS_AT_ONCE = 1 << 20


class FittedPaths(NamedTuple):
    """For each row of the table, on the gauge. A row without a fit has NaN."""

    fitted: np.ndarray  # without a start of its own
    slope: np.ndarray  # in ln(rate)
    effect: np.ndarray  # of its unit or lot on ln(rate), in spreads
    sigma: np.ndarray


def fitted_paths(solved: Solved, with_effects: bool) -> FittedPaths:
    """A curved path always has its cluster's effect, as no line can make up for that."""
    found = np.full((4, len(solved.study.table.count)), np.nan)
    for whole in (block for block in solved.blocks if not block.no_drift):
        size = max(_ROWS_AT_ONCE // whole.sets.cost, 1)
        for start in range(0, len(whole.members), size):
            block = whole.only(slice(start, start + size))
            index, real = block.sets.places(block.members)
            with resources.using(device=solved.device):
                drift, slope, effect = _drifts(block, with_effects)
            new, log_sigma = (_across(block.values[key], drift) for key in ("new", "log_sigma"))
            for each, values in zip(
                found, (new + drift, slope, effect, np.exp(log_sigma)), strict=True
            ):
                each[index[real]] = np.broadcast_to(values, real.shape)[real]
    return FittedPaths(*found)


def _across(of_sets: np.ndarray, like: np.ndarray) -> np.ndarray:
    return of_sets.reshape(-1, *[1] * (like.ndim - 1))


def _drifts(block: Block, with_effects: bool) -> tuple[np.ndarray, ...]:
    model, rows, p = block.model, block.rows(slice(None)), block.values
    if model.curved or (with_effects and model.clustered):
        items = slicing((rows, block.estimate.parameters))
        return run(Kernel(own_paths, (model,)), len(block.members), items, rows=block.sets.cost)
    mu = p["intercept"][:, None] + np.einsum("st,str->sr", p["slopes"], rows.stress.terms)
    mu += 0.0 if rows.stress.offset is None else rows.stress.offset
    power = _across(p["exponent"], rows.log_time) if model.fits_exponent else 1.0
    drift = np.exp(power * rows.log_time - (mu[:, None] if model.repeated else mu))
    return drift, drift, np.zeros_like(drift)


def _codes(*keys: np.ndarray) -> np.ndarray:
    found = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        codes, values = pd.factorize(key)
        found = pd.factorize(found * len(values) + codes)[0]
    return found


class _Left(NamedTuple):
    """What a regression leaves, and for each data set its sum of squares and their number."""

    columns: list[np.ndarray]  # of which the first is the residual
    squares: np.ndarray
    df: np.ndarray


class ResidualTests:
    """Each test gives a p-value for every data set, and NaN where it cannot be made."""

    def __init__(self, solved: Solved) -> None:
        table, design = solved.study.table, drift_design(solved.study)
        self._model, self._count, paths = design.model, solved.count, fitted_paths(solved, False)
        live = np.isfinite(paths.fitted) & (table.count > 0)
        side = table.extra.get("side", np.zeros(len(live))) * np.sign(design.gauge.step)
        self._rows = rows = np.flatnonzero(live & ((side == 0) | (not design.model.clustered)))
        self._table, self._weight, self._age = table, table.count[rows], table.lower[rows]
        self._group = np.zeros(len(rows), np.intp) if table.group is None else table.group[rows]
        reading = design.gauge.standard(design.specification.scaled(table.extra["reading"][rows]))
        self._residual = _expected(reading - paths.fitted[rows], paths.sigma[rows], side[rows])
        self._slope, self._effect, self._one = (
            paths.slope[rows],
            paths.effect[rows],
            np.ones(len(rows)),
        )
        self._parameters = np.zeros(solved.count)
        for block in solved.blocks:
            self._parameters[block.members] = sum(block.model.free) - block.model.estimates(
                "log_sigma"
            )

    @cached_property
    def _condition(self) -> np.ndarray:
        return _codes(self._group, *(v[self._rows] for v in self._table.stresses.values()))

    @cached_property
    def _series(self) -> np.ndarray:
        """The readings that lie on one path."""
        owner = "unit" if self._model.repeated else LOT if self._model.lots else None
        return (
            _codes(self._condition, self._table.extra[owner][self._rows])
            if owner
            else self._condition
        )

    def _total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._group, self._weight * values, self._count)

    def _all(self, *columns: np.ndarray) -> _Left:
        return _Left(list(columns), self._total(columns[0] ** 2), self._total(self._one))

    def _without(self, left: _Left, keys: np.ndarray, count: int) -> _Left:
        """Regress on the last `count` columns, within each key, by Gram-Schmidt."""
        columns, df = list(left.columns), left.df
        owner = np.zeros(keys.max(initial=0) + 1, np.intp)
        owner[keys] = self._group

        def summed(values: np.ndarray) -> np.ndarray:
            return np.bincount(keys, self._weight * values, len(owner))

        for _ in range(count):
            size = summed((basis := columns.pop()) ** 2)
            df = df - np.bincount(owner, size > 0, self._count)
            for at, column in enumerate(columns):
                rest = column - basis * (summed(basis * column) / np.where(size > 0, size, 1))[keys]
                lost = summed(rest**2) < 1e-16 * summed(column**2)  # only rounding is left
                columns[at] = rest * ~lost[keys]
        return _Left(columns, self._total(columns[0] ** 2), df)

    def path(self) -> np.ndarray:
        """Against the cell means where there are replicates, and else for a bend in time."""
        aged, slope = self._age > 0, self._slope
        bends = slope * self._age, slope * np.log(np.where(aged, self._age, 1.0))
        straight = self._without(
            self._all(self._residual, *bends, slope, self._one), self._series, 2
        )
        bent = _chance(straight, self._without(straight, self._group, 2))
        if self._model.clustered:
            return bent
        cell = _codes(self._group, self._condition * aged, self._age)
        whole = self._all(self._residual, self._one)
        pure = self._without(whole, cell, 1)
        by_cells = _chance(whole._replace(df=whole.df - self._parameters), pure)
        return np.where((pure.df >= 3) & ~np.isnan(by_cells), by_cells, bent)

    def starts(self) -> np.ndarray:
        """That the units' own paths all start at one value."""
        rated = self._without(self._all(self._residual, self._one, self._slope), self._series, 1)
        return _chance(self._without(rated, self._group, 1), self._without(rated, self._series, 1))

    def batches(self, codes: np.ndarray) -> np.ndarray:
        """That they have one start and one rate, at each condition."""
        batch = _codes(self._condition, codes[self._rows])
        if self._model.repeated:
            return self._of_units(batch)
        whole = self._all(self._residual, self._slope, self._one)
        pooled = self._without(whole, self._series, 2)
        return _chance(pooled, self._without(whole, _codes(self._series, batch), 2))

    def _of_units(self, batch: np.ndarray) -> np.ndarray:
        """By the ranks of the units' own rates, each unit counting once."""
        series, whole = self._series, self._all(self._residual, self._slope, self._one)
        left, slope = self._without(whole, series, int(self._model.own_start)).columns[:2]
        first = np.unique(series, return_index=True)[1]
        rate = np.bincount(series, left * slope) / np.maximum(np.bincount(series, slope**2), 1e-300)
        rate = self._effect[first] if self._model.curved else rate
        rank = pd.Series(rate).groupby(self._condition[first]).rank(pct=True).to_numpy()[series]
        once = np.zeros(len(series))
        once[first] = 1.0
        ranks = self._all(rank * once, once)._replace(df=self._total(once))
        return _chance(self._without(ranks, self._condition, 1), self._without(ranks, batch, 1))


def _expected(residual: np.ndarray, sigma: np.ndarray, side: np.ndarray) -> np.ndarray:
    """A bound stands for the mean of what lies beyond it."""
    if not side.any():
        return residual
    from scipy.special import erfcx

    beyond = side * sigma * np.sqrt(2 / np.pi) / erfcx(side * residual / sigma / np.sqrt(2))
    return np.where(side == 0, residual, beyond)


def _chance(fewer: _Left, more: _Left) -> np.ndarray:
    from scipy.special import fdtrc

    gained = np.maximum(fewer.squares - more.squares, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = gained / (fewer.df - more.df) / (more.squares / more.df)
        usable = (fewer.df > more.df) & (more.df > 0) & (more.squares > 0)
        return np.where(usable, fdtrc(fewer.df - more.df, more.df, ratio), np.nan)


def residual_table(solved: Solved) -> pd.DataFrame:
    (block,), table, design = solved.blocks, solved.study.table, drift_design(solved.study)
    model, specification, paths = block.model, design.specification, fitted_paths(solved, True)
    fitted, reading, of_clusters = paths.fitted, table.extra["reading"], {}
    standard = design.gauge.standard(specification.scaled(reading))
    if model.clustered:
        name = LOT if model.lots else "unit"
        codes = table.extra[name]
        labels = np.array(table.extra_labels[name], object)[codes]
        of_clusters = {name: labels, f"{name}_effect": paths.effect}
    if model.own_start:
        ratio = (block.values["start_sigma"][0] / paths.sigma) ** 2
        count, total = (np.bincount(codes, table.count * a)[codes] for a in (1, standard - fitted))
        fitted = fitted + ratio * total / (1 + ratio * count)
    side = table.extra.get("side", np.zeros(len(reading))).astype(int)
    columns = {
        "age": table.lower,
        "reading": reading,
        "status": np.array(["exact", "above", "below"], object)[side],
        "fitted": specification.unscaled(design.gauge.scaled(fitted)),
        "standardised": np.sign(design.gauge.step) * (standard - fitted) / paths.sigma,
    }
    return pd.DataFrame(columns | of_clusters, table.rows)
