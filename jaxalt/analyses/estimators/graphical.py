"""Graphical estimation: a line through each cell's probability plot, then one through the cells."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.errors import DataError, FitError, warn
from jaxalt.findings import messages
from jaxalt.inference.checks.levels import Cells
from jaxalt.inference.checks.plotting_positions import plotting_positions
from jaxalt.inference.checks.standard import StandardOnHost
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.estimation.grouping import make_blocks
from jaxalt.inference.estimation.recession import null_space
from jaxalt.inference.kernels.fitting import CERTAIN, Estimate
from jaxalt.inference.prediction import estimands
from jaxalt.inference.prediction.answers import answer_table
from jaxalt.models.families import Distribution
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.records import pick
from jaxalt.objectives.quantities import QUANTILE, SCORE
from jaxalt.study.design import centred
from jaxalt.study.preparing import ColumnOptions, check_options, read_study
from jaxalt.study.specification import Stresses
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Readable, Section

_MOST_ROUNDS = 2000
_USE_FIT = "jaxalt.fit, whose likelihood draws on every unit"


class GraphicalOptions(ColumnOptions, total=False):
    interactions: Sequence[Sequence[str]] | None
    fixed: Mapping[str, float] | None


class Graphical(Readable):
    """Estimates from probability plots. The method gives no standard errors or bounds.

    `cells` has each cell's conditions, `failures`, and the `mu` and `sigma` of its own line.
    """

    def __init__(self, solved: Solved, cells: pd.DataFrame, warnings: list[str]) -> None:
        self._solved, self._study = solved, solved.study
        self.cells, self.warnings = cells, warnings

    @property
    def parameters(self) -> pd.DataFrame:
        return answer_table(self._solved, estimands.about_parameters(self._study), {})

    def quantile(self, p: ArrayLike, at: Conditions = None) -> pd.DataFrame:
        """The time by which the fraction `p` has failed."""
        estimand = estimands.about_life(self._study, QUANTILE, p, at, None)
        return answer_table(self._solved, estimand, {})

    def reliability(self, t: ArrayLike, at: Conditions = None) -> pd.DataFrame:
        """The fraction that survives to time `t`."""
        estimand = estimands.about_life(self._study, SCORE, t, at, None)
        return answer_table(self._solved, estimand._replace(reliability=True), {})

    def failure_probability(self, t: ArrayLike, at: Conditions = None) -> pd.DataFrame:
        """The fraction that has failed by time `t`."""
        return answer_table(self._solved, estimands.about_life(self._study, SCORE, t, at, None), {})

    def acceleration_factor(self, test: Conditions, use: Conditions) -> pd.DataFrame:
        """How many times longer life is at `use` than at `test`."""
        return answer_table(self._solved, estimands.about_acceleration(self._study, test, use), {})

    def _sections(self) -> list[Section]:
        title = f"Graphical {self._study.specification.family.title} estimates"
        parameters = self.parameters["estimate"].reset_index()
        return [
            Section(title, self._study.table.notes, self.cells),
            Section("Parameters", (), parameters, ["For bounds, use jaxalt.fit."]),
        ]


def graphical(
    data: Data,
    stresses: Stresses = None,
    distribution: str | Distribution = "weibull",
    **options: Unpack[GraphicalOptions],
) -> Graphical:
    """Estimate a life-stress model by regression on plotting positions, as is done on paper.

    It takes the data, stresses and columns as `fit` does, with `interactions` and `fixed`.
    """
    check_options(options, GraphicalOptions)
    given: Any = options
    found = graphical_of(read_study(data, stresses, distribution, given))
    warn(found.warnings)
    return found


def graphical_of(study: Study) -> Graphical:
    """Raises `DataError` for a model that the method lacks, and `FitError` for too few lines."""
    stated, family = study.specification, study.specification.family
    stated.require_linear("graphical estimation")
    if stated.lot:  # the lots are pooled
        fixed = tuple(pair for pair in stated.fixed if pair[0] != LOT_SIGMA)
        return graphical_of(replace(study, specification=replace(stated, lot=None, fixed=fixed)))
    if family.standard.has_shape or family.has_threshold:
        raise DataError(
            f"The {family.name} distribution has no probability paper on which it is a straight "
            "line. Use weibull, exponential, lognormal or loglogistic, or jaxalt.fit."
        )
    if (
        study.profiles is not None
        or study.specification.sigma_effects
        or study.specification.population
    ):
        raise DataError(
            "Graphical estimation needs steady stress, one sigma and one population. For "
            "profiles=, sigma= or population=, use jaxalt.fit."
        )
    _, blocks, reasons = make_blocks(study)
    if reasons:
        raise FitError(reasons[0].message)
    (block,) = blocks
    if block.design is not study.design:
        return graphical_of(study.with_levels(block.design.present))

    cells, model, at = Cells(study), block.model, block.model.places["log_sigma"]
    mu, sigma = _lines(cells, None if model.free[at] else np.exp(block.design.held[at]))
    lined = np.isfinite(mu)
    vector = block.design.held.copy()
    vector[:at] = _regress(block, cells, mu)
    vector[at] = np.log(np.average(sigma[lined], weights=cells.failures[lined]))
    unknown = np.full((1, model.size, model.size), np.nan)
    estimate = Estimate(vector[None], unknown, np.full(1, np.nan), np.full(1, CERTAIN))

    own = pd.DataFrame({"failures": cells.failures.round().astype(int), "mu": mu, "sigma": sigma})
    warnings, unused = messages(study.findings), np.flatnonzero(~lined & (cells.units > 0))
    if len(unused):
        some = "; ".join(map(cells.describe, unused[:3])) + ("; …" if len(unused) > 3 else "")
        warnings.append(
            f"{len(unused):,} of the conditions ({some}) had too few distinct failures for a line, "
            f"so the estimates leave them out. Compare with {_USE_FIT}."
        )
    solved = Solved(study, 1, [replace(block, estimate=estimate)], {}, {})
    return Graphical(solved, pd.concat([cells.conditions, own], axis=1), warnings)


def _lines(cells: Cells, known_sigma: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's regression of ln t on Q(position); NaN where it has too few points."""
    table, least = cells.study.table, 2 if known_sigma is None else 1
    order = np.argsort(cells.code, kind="stable")
    edges = np.searchsorted(cells.code[order], np.arange(cells.count + 1))
    points, earliest = {}, np.zeros(cells.count)
    for number in np.flatnonzero(cells.failures >= least):
        rows = order[edges[number] : edges[number + 1]]
        rows = rows[table.count[rows] > 0]
        entry = None if table.entry is None else table.entry[rows]
        found = plotting_positions(table.lower[rows], table.upper[rows], table.count[rows], entry)
        if len(np.unique(found.time)) >= least:
            points[number], earliest[number] = found, 0.0 if entry is None else entry.min()
    if not points:
        wanted = "failures at two different times" if least == 2 else "a failure"
        raise FitError(f"No condition has {wanted}, so there is no line. Use {_USE_FIT}.")
    cell = np.repeat(list(points), [len(found.time) for found in points.values()])
    time, fraction, weight = map(np.concatenate, zip(*points.values(), strict=True))

    def mean(values: np.ndarray) -> np.ndarray:
        total = np.bincount(cell, weight, cells.count)
        return np.bincount(cell, weight * values, cells.count) / np.where(total > 0, total, np.nan)

    # Where all entered late, the positions lack the hazard before the first entry. The line itself
    # gives that, so the two are refined in turn.
    standard, y, missed = (
        StandardOnHost(cells.study.specification.family),
        np.log(time),
        0 * earliest,
    )
    for _ in range(_MOST_ROUNDS):
        q = standard.at_hazard(missed[cell] - np.log1p(-fraction))
        across = q - mean(q)[cell]
        if known_sigma is None:
            sigma = mean(across * (y - mean(y)[cell])) / mean(across * across)
        else:
            sigma = known_sigma + 0 * mean(q)
        mu, before = mean(y) - sigma * mean(q), missed
        with np.errstate(divide="ignore"):
            missed = np.nan_to_num(standard.hazard((np.log(earliest) - mu) / sigma))
        if not (moving := np.abs(missed - before) > 1e-10).any():
            break
    return np.where(moving, np.nan, mu), np.where(moving, np.nan, sigma)


def _regress(block: Block, cells: Cells, mu: np.ndarray) -> np.ndarray:
    """The intercept and slopes through the cells' μ, weighted by their failures."""
    design, lined, at = (
        block.design,
        np.flatnonzero(np.isfinite(mu)),
        block.model.places["log_sigma"],
    )
    row = np.empty(cells.count, np.intp)
    row[cells.code] = np.arange(len(cells.code))
    values = {name: v[row[lined]] for name, v in cells.study.table.stresses.items()}
    stress = centred(
        design.stress(values, (len(lined),)), pick(block.sets.origin(block.members), 0)
    )
    y = mu[lined] - design.held[0] - (0.0 if stress.offset is None else stress.offset)
    free = np.array(block.model.free[:at])
    x = np.column_stack([np.ones(len(lined)), stress.terms.T])[:, free]
    scale = np.abs(x).max(0, initial=1e-300)
    if not len(lined) or null_space(x / scale).size:
        raise FitError(
            f"The conditions with enough distinct failures for a line ({len(lined):,} of them) "
            f"cannot separate the model's {free.sum()} coefficients. Drop a term, or use "
            f"{_USE_FIT}."
        )
    root, coefficients = np.sqrt(cells.failures[lined]), design.held[:at].copy()
    coefficients[free] = np.linalg.lstsq(root[:, None] * x / scale, root * y)[0] / scale
    return coefficients
