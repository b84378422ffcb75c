"""Tests of a fit against models that give each cell more freedom."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.layout import bucket
from jaxalt.errors import DataError, FitError
from jaxalt.inference.checks.levels import NO_STEADY_CELLS, Cells, effective_size, solve_cells
from jaxalt.inference.checks.residuals import Ends, fitted_at, hazards_at, standardised_ends
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.estimates import solve_study
from jaxalt.inference.estimation.grouping import make_blocks
from jaxalt.inference.estimation.small_batches import is_few, lengthened
from jaxalt.inference.kernels.checks import CellRows, fit_own_locations
from jaxalt.inference.likelihood_ratio import (
    RatioTest,
    location_inflation,
    no_test,
    ratio_test,
    spread_inflation,
)
from jaxalt.models.curves import count_coefficients
from jaxalt.models.families import FAMILIES
from jaxalt.models.random_limit import RandomLimit
from jaxalt.models.records import Stress
from jaxalt.models.relationships import RELATIONSHIPS
from jaxalt.models.weakest_link import WeakestLink
from jaxalt.phrases import phrase
from jaxalt.study.specification import Effect, Specification
from jaxalt.study.study import Study
from jaxalt.tables.records import StressColumn

MOST_CELLS = 500
_CELL = "(condition)"
_NO_SHAPE = "The common shape cannot be tested."
_NO_LACK = "Lack of fit cannot be tested."
_UNREACHED = "The model with a life of its own for each condition has no estimate."


class CellTests:
    """With a minimum life, they are made on the times less the fitted one, taken as known.

    A cell's own three-parameter likelihood seldom has a maximum, so no ratio of those exists.
    """

    def __init__(self, solved: Solved, cells: Cells | None = None) -> None:
        if solved.study.specification.family.has_threshold and solved.study.profiles is None:
            solved, cells = _less_minimum_life(solved), None
        self._solved, self._study, (self._block,) = solved, solved.study, solved.blocks
        self._cells = cells or Cells(solved.study)

    def obstacle(self) -> str | None:
        """Why neither test can be made, if that is so."""
        if self._study.profiles is not None:
            return NO_STEADY_CELLS
        if {RandomLimit, WeakestLink} & set(self._study.specification.wrappers):
            return "With this relationship the distribution itself differs between conditions."
        if self._cells.count > MOST_CELLS:
            return (
                f"There are {self._cells.count:,} conditions, and the limit is {MOST_CELLS}. If a "
                "stress was measured, round it to its set levels."
            )
        return None

    def common_shape(self) -> RatioTest:
        """Among the cells that have a shape of their own. The others say nothing against one.

        A shape that is assumed, as the exponential's is, is tested against theirs.
        """
        cells, model, family = self._cells, self._block.model.root, self._study.specification.family
        name, assumed = family.spread_name, not model.estimates_spread
        if obstacle := self.obstacle():
            return no_test(f"{_NO_SHAPE} {obstacle}")
        used, own = np.zeros(cells.count, bool), 0.0
        if cells.scattered.sum() + assumed > 1:
            for block in solve_cells(cells, assumed=False).blocks:
                used[block.members] = True
                own += block.estimate.log_likelihood.sum()
        if (df := int(used.sum()) - (not assumed)) < 1:
            return no_test(
                f"{_NO_SHAPE} {'Only one' if used.any() or cells.scattered.any() else 'No'} "
                f"condition has enough distinct failures for a {name} of its own."
            )
        common = self._own_locations(used, one_spread=True)
        if self._study.specification.wrappers or self._study.specification.is_curved:
            own = self._refit(used, own_spreads=True)
        if math.isnan(own - common):
            return no_test(f"{_NO_SHAPE} {_UNREACHED}")

        where = f"the {used.sum():,} conditions"
        if (used != (cells.units > 0)).any():
            where += " with enough failures"
        kept = f"The data are consistent with one {name} at {where}"
        rejected = f"The data show that {name} differs between {where}"
        advice = (
            "The failure mechanism may change with stress, so that acceleration is not a simple "
            "factor. Look at the probability plot"
            + ("." if family.unit_sigma else phrase(", and consider {sigma=}."))
        )
        if family.name == "exponential":
            kept = "The data are consistent with the exponential's Weibull shape of 1"
            rejected = "The data contradict the exponential's Weibull shape of 1"
            advice = "Fit the Weibull."
        elif assumed:
            kept = f"The data are consistent with the fixed {name}"
            rejected, advice = f"The data contradict the fixed {name}", "Leave it free."
        elif model.sigma_terms:
            advice = "This model lets it depend on stress."
        inflation = spread_inflation(cells.sizes[used])
        return ratio_test(own - common, df, inflation, kept=kept, rejected=rejected, advice=advice)

    def lack_of_fit(self) -> RatioTest:
        """Against a life of its own for each cell, with the spread modelled as in the fit."""
        cells, model = self._cells, self._block.model.root
        if obstacle := self.obstacle():
            return no_test(f"{_NO_LACK} {obstacle}")
        if not self._study.columns:
            return no_test("There is no stress, so there is no relationship to test.")
        used, coefficients = cells.located, count_coefficients(model)
        if model.estimates_spread and not cells.scattered.any():
            return no_test(
                f"{_NO_LACK} No condition has enough distinct failures to show the scatter of life "
                "by itself. Add a stress's square to the model, and test that term."
            )
        df = int(used.sum()) + self._df_of_open_cells() - coefficients
        if df < 1:
            return no_test(
                f"{_NO_LACK} The model has as many coefficients as there are conditions with "
                "failures, so it fits them whatever the true relationship is.",
                0.0 if used.sum() == np.count_nonzero(cells.units) else math.nan,
            )
        gain = self._own_locations(used) - self._block.estimate.log_likelihood[0]
        if math.isnan(gain):
            return no_test(f"{_NO_LACK} {_UNREACHED}")
        inflation = 1.0
        if model.estimates_spread:
            size, more = effective_size(self._solved, cells, used), int(used.sum())
            inflation = location_inflation(size, more - df, more)
        return ratio_test(
            gain,
            df,
            inflation,
            kept="The data are consistent with the life-stress relationship",
            rejected="The life-stress relationship does not fit the data",
            advice=(
                "Do not extrapolate with it. Try another relationship or an interaction, or leave "
                "out a level at which another failure mechanism may act."
            ),
        )

    def _df_of_open_cells(self) -> int:
        """Where no unit failed, or all had by the first look, a cell's own life explains it fully.

        Such a cell stays in the statistic, for failures that the model expects in vain count
        against it. But a whole degree of freedom for a cell where none is expected would only
        blunt the test, so each adds what it adds to the statistic, up to one.
        """
        cells, table = self._cells, self._study.table
        rows = np.flatnonzero(~cells.located[cells.code] & (table.count > 0))
        if not len(rows):
            return 0
        ends = Ends(*(end[rows] for end in standardised_ends(self._solved)))
        lower, upper, entry = hazards_at(self._solved, ends)
        with np.errstate(divide="ignore"):
            surprise = lower - entry - np.log(-np.expm1(lower - upper))
        added = 2 * np.bincount(cells.code[rows], table.count[rows] * surprise)
        return round(np.minimum(added, 1.0).sum())

    def _refit(
        self, used: np.ndarray, one_spread: bool = False, own_spreads: bool = False
    ) -> float:
        """As `_own_locations` for any model, with the cell as a category."""
        study, old = self._study, self._study.specification
        rows = np.flatnonzero(used[self._cells.code])
        table, code = study.subset(rows).table, (np.cumsum(used) - 1)[self._cells.code[rows]]
        column = StressColumn(_CELL, "category", levels=tuple(map(str, range(used.sum()))))
        table = replace(
            table, columns=(*table.columns, column), stresses=table.stresses | {_CELL: code}
        )
        effects = (Effect(_CELL, RELATIONSHIPS["category"]),) if used.sum() > 1 else ()
        gone, family = (
            {
                "intercept",
                *(term.name for term in study.design.all_terms),
                *study.design.curve_names,
            },
            old.family,
        )
        spreads = () if one_spread else old.sigma_effects
        if own_spreads:
            family = FAMILIES["weibull"] if family.name == "exponential" else family
            gone, spreads = gone | {"sigma", "shape"}, effects
        fixed = tuple(pair for pair in old.fixed if pair[0] not in gone)
        changes: Any = {
            "effects": effects,
            "sigma_effects": spreads,
            "interactions": (),
            "fixed": fixed,
        }
        try:
            found = solve_study(Study(table, replace(old, family=family, **changes).checked()))
        except DataError:  # too many cells for their terms, or a gamma, which has no sigma
            return math.nan
        return float(found.blocks[0].estimate.log_likelihood[0]) if found.blocks else math.nan

    @cached_property
    def _bare_rows(self) -> tuple[Any, np.ndarray]:
        """The padded rows without their stresses, and the row of the table that each is."""
        bare = Study(self._study.table, Specification(self._block.model.family))
        (block,) = make_blocks(bare)[1]
        rows, source = block.rows(slice(None)), block.sets.source(0)
        rows = lengthened(rows) if is_few(block.model, 1, block.sets.cost) else rows
        return rows, np.append(source, np.full(rows.weight.shape[1] - len(source), source[0]))

    def _own_locations(self, used: np.ndarray, one_spread: bool = False) -> float:
        """The highest log-likelihood of these cells, when each has its own μ."""
        if self._study.specification.wrappers or self._study.specification.is_curved:
            return self._refit(used, one_spread)
        whole, (rows, source) = self._block.model, self._bare_rows
        values = {name: v[source] for name, v in self._study.table.stresses.items()}
        fitted, cell = fitted_at(self._solved, values, len(source)), self._cells.code[source]
        start = np.append(0.0, self._block.estimate.parameters[0, whole.places["log_sigma"] :])
        sigma_terms = None if fitted.sigma_terms is None else fitted.sigma_terms[None]
        if one_spread and whole.sigma_terms:
            start, sigma_terms = np.array([0.0, fitted.log_sigma.max()]), None
        sizes = {"terms": 0, "sigma_terms": 0 if sigma_terms is None else whole.sigma_terms}
        model = replace(whole, **sizes, fixed=tuple(k for k in whole.fixed if k != "intercept"))
        rows = rows._replace(
            weight=rows.weight * used[cell],
            stress=Stress(rows.stress.terms, fitted.mu[None], sigma_terms),
        )
        slots = np.pad(used, (0, bucket(len(used), least=16) - len(used)))
        item = CellRows(rows, cell[None].astype(np.int32), slots[None], start[None])
        kernel = Kernel(fit_own_locations, (model,))
        return float(run(kernel, 1, slicing(item), rows=len(source))[0])


def _less_minimum_life(solved: Solved) -> Solved:
    study, table = solved.study, solved.study.table
    least = fitted_at(solved, table.stresses, len(table.lower)).minimum_life
    times: Any = {
        name: np.maximum(values - least, 0.0)
        for name in ("lower", "upper", "entry")
        if (values := getattr(table, name)) is not None
    }
    specification = replace(
        study.specification,
        family=FAMILIES["weibull"],
        fixed=tuple(pair for pair in study.specification.fixed if pair[0] != "threshold_ratio"),
        threshold="likelihood",
    )
    shifted = solve_study(Study(replace(table, **times), specification))
    if shifted.reasons:
        raise FitError("Once the minimum life is taken off: " + shifted.reasons[0].phrase)
    return shifted
