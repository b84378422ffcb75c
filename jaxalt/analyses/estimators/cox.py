"""Cox's proportional hazards: the effect of stress, with no assumption about the distribution."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxalt.analyses.estimators.risk_sets import risk_sets
from jaxalt.engine import resources
from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.newton import Maximum
from jaxalt.errors import DataError, FitError, unknown_name, warn
from jaxalt.findings import messages
from jaxalt.inference.estimation.existence import NO_FAILURES
from jaxalt.inference.estimation.grouping import make_blocks
from jaxalt.inference.kernels.cox import Baseline, baseline, fit_partial
from jaxalt.inference.kernels.fitting import FINE_TOLERANCE
from jaxalt.inference.prediction.answers import COLUMNS
from jaxalt.inference.prediction.bound_options import Request, read_request
from jaxalt.inference.prediction.estimands import index_of, read_values
from jaxalt.inference.prediction.proportional_hazards import with_hazard_ratios
from jaxalt.models.records import pick
from jaxalt.objectives.quantities import SCORE
from jaxalt.study.preparing import ColumnOptions, check_options, prepare
from jaxalt.study.situations import read_situations
from jaxalt.study.specification import Stresses, specify
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions
from jaxalt.text import Readable, Section, figure

_TIES = ("efron", "breslow")
_LEAST_INFORMATION = 1e-11  # of what a failure gives when a term spans its range
_LEAST_SHARE_LEFT = 1e-9  # of the information at no effect; less is rounding on an endless ridge


class Cox(Readable):
    """h(t | x) = h₀(t) · exp(Σ c · term). A positive coefficient shortens life.

    `log_likelihood` is the partial one. Bounds are Fisher's, and take `confidence` and `side`.
    """

    def __init__(self, study: Study, ties: str, device: Any = None) -> None:
        self._study, self._device, self.ties = study, device, ties
        table, design = study.table, study.design
        live = table.count > 0
        failed, count = table.upper[live] < np.inf, table.count[live]
        self.failures, self.censored = round(count[failed].sum()), round(count[~failed].sum())
        self.warnings = messages(study.findings)
        self._last_seen = table.lower[live].max()

        values = {name: v[live] for name, v in table.stresses.items()}
        terms = design.stress(values, (len(count),)).terms
        self._centre = terms[:, 0] + np.average(terms - terms[:, :1], axis=1, weights=count)
        spans = np.ptp(terms, axis=1)
        self._scale = np.where(spans > 0, spans, 1.0)
        entry = None if table.entry is None else table.entry[live]
        self._times, sets = risk_sets(
            table.lower[live], failed, count, entry, self._scaled(terms.T).T, ties == "efron"
        )
        self._sets = pick(sets, None)
        found = self._maximum()
        self._estimate, self._covariance = found.point, np.linalg.inv(-found.hessian)
        self.log_likelihood = float(found.value)
        # From the scaled and centred terms to the coefficients that users read.
        size = len(design.terms)
        self._names = design.reported.names[1 : 1 + size]
        self._weights = design.reported.weights[1 : 1 + size, 1 : 1 + size] / self._scale

    def _scaled(self, terms: np.ndarray) -> np.ndarray:
        return (terms - self._centre) / self._scale

    def _run(self, function: Any, item: Any, *shared: np.ndarray) -> Any:
        with resources.using(device=self._device):
            rows = self._sets.weight.size
            return pick(run(Kernel(function), 1, slicing(item), rows=rows, shared=shared), 0)

    def _maximum(self) -> Maximum:
        information = -self._run(fit_partial, self._sets, np.array(np.inf)).hessian
        sizes, directions = np.linalg.eigh(information)
        if not sizes[0] > _LEAST_INFORMATION * max(self.failures**0.5, sizes[-1]):
            raise FitError(
                f"The effect of {self._involved(directions[:, 0])} cannot be estimated: among the "
                "units at risk at each failure, a term has a single level or moves together with "
                "another. Drop it, or test a condition that breaks the pattern."
            )
        found = self._run(fit_partial, self._sets, np.array(FINE_TOLERANCE))
        # Newton also comes to rest on a ridge that rises for ever, but the information is gone.
        whiten, ridge = directions / np.sqrt(sizes), found.point
        if found.converged and np.isfinite(found.hessian).all():
            shares, along = np.linalg.eigh(whiten.T @ -found.hessian @ whiten)
            if shares[0] > _LEAST_SHARE_LEFT:
                return found
            ridge = whiten @ along[:, 0]
        raise FitError(
            f"The effect of {self._involved(ridge)} has no finite estimate: each unit that failed "
            "was at the harshest level then at risk, as when a level has no failures or all of one "
            "level fail before any of the next. Cox's model sees only the order of failures; "
            "jaxalt.fit uses their times too."
        )

    def _involved(self, direction: np.ndarray) -> str:
        large = np.abs(direction) >= 0.1 * np.abs(direction).max()
        terms = self._study.design.terms
        return " and ".join(repr(term.name) for term, k in zip(terms, large, strict=True) if k)

    @property
    def parameters(self) -> pd.DataFrame:
        """The coefficients, with standard errors and two-sided 95% bounds."""
        return self.intervals()

    @property
    def covariance(self) -> pd.DataFrame:
        matrix = self._weights @ self._covariance @ self._weights.T
        return pd.DataFrame((matrix + matrix.T) / 2, self._names, self._names)

    def intervals(self, *, confidence: float = 0.95, side: str = "both") -> pd.DataFrame:
        """The coefficients, with other bounds."""
        values = self._linear(self._weights, _request(confidence, side))
        return pd.DataFrame(values, pd.Index(self._names, name="parameter"), COLUMNS.view())

    def hazard_ratios(self, *, confidence: float = 0.95, side: str = "both") -> pd.DataFrame:
        """The factor on the hazard for one unit of each term, or for a level over the baseline."""
        return _exponential(self.intervals(confidence=confidence, side=side))

    def hazard_ratio(
        self, test: Conditions, use: Conditions, *, confidence: float = 0.95, side: str = "both"
    ) -> pd.DataFrame:
        """How many times higher the hazard is at each condition of `test` than at `use`."""
        (tested, labels, doubts), (used, _, more) = self._at(test), self._at(use)
        if len(used) > 1:
            raise DataError(f"use= is one condition, not {len(used)}.")
        warn(list(dict.fromkeys(doubts + more)))
        values = self._linear(tested - used, _request(confidence, side))
        return _exponential(pd.DataFrame(values, index_of(labels, len(tested)), COLUMNS.view()))

    def reliability(
        self, t: ArrayLike, at: Conditions, *, confidence: float = 0.95, side: str = "both"
    ) -> pd.DataFrame:
        """The fraction that survives to time `t`, which must lie within the test."""
        times, (terms, labels, doubts) = read_values(SCORE, t)[1], self._at(at)
        place, which = np.divmod(np.arange(len(terms) * len(times)), len(times))
        labels = {name: column[place] for name, column in labels.items() if len(terms) > 1}
        labels["t" + ("_" if "t" in labels else "")] = times = times[which]
        values = self._survival(times, terms[place], _request(confidence, side))
        values[times == 0] = [1.0, 0.0, 1.0, 1.0]
        if (beyond := times > self._last_seen).any():
            values[beyond] = np.nan
            doubts += (
                f"Cox's model says nothing after the test's last time, {figure(self._last_seen)}, "
                "so those answers are NaN. To extrapolate in time, use jaxalt.fit.",
            )
        warn(doubts)
        return pd.DataFrame(values, index_of(labels, len(times)), COLUMNS.view())

    def baseline_reliability(
        self, at: Conditions = None, *, confidence: float = 0.95, side: str = "both"
    ) -> pd.DataFrame:
        """The reliability after each failure time, at one condition.

        The default has each term at its mean over the units, as a term of 0 may be absurd.
        """
        terms = np.zeros((1, len(self._names)))
        if at is not None:
            terms, _, doubts = self._at(at)
            if len(terms) > 1:
                raise DataError("A baseline is for one condition. For several, use reliability.")
            warn(doubts)
        values = self._survival(self._times, terms, _request(confidence, side))
        return pd.DataFrame(values, pd.Index(self._times, name="t"), COLUMNS.view())

    def _at(self, at: Conditions) -> tuple[np.ndarray, dict[str, np.ndarray], list[str]]:
        situations = read_situations(self._study, at, None)
        terms = situations.steady(self._study.design).terms[..., 0]
        return self._scaled(terms), situations.labels(), messages(situations.warnings)

    def _variance(self, slopes: np.ndarray) -> np.ndarray:
        return np.maximum(np.einsum("si,ij,sj->s", slopes, self._covariance, slopes), 0.0)

    def _linear(self, weights: np.ndarray, request: Request) -> np.ndarray:
        level, error = weights @ self._estimate, np.sqrt(self._variance(weights))
        return np.column_stack([level, error, *_ends(level, error, request)])

    @cached_property
    def _baseline(self) -> Baseline:
        return self._run(baseline, (self._sets, self._estimate[None]))

    def _survival(self, times: np.ndarray, terms: np.ndarray, request: Request) -> np.ndarray:
        """Bounds are on the log of the cumulative hazard, and none exist before a failure."""
        base = pick(self._baseline, np.searchsorted(self._times, times, "right"))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            log_hazard = np.log(base.hazard) + terms @ self._estimate
            slopes = terms + base.slopes / base.hazard[:, None]
            error = np.sqrt(base.variance / base.hazard**2 + self._variance(slopes))
            hazard = np.exp(log_hazard)
            ends = np.exp(-np.exp(-_ends(-log_hazard, error, request)))
        return np.column_stack([np.exp(-hazard), np.exp(log_hazard - hazard) * error, *ends])

    def _sections(self) -> list[Section]:
        title = (
            f"Cox fit: {self.failures + self.censored:,} units, {self.failures:,} failed and "
            f"{self.censored:,} survived"
        )
        effects = self._study.specification.effects
        model = [
            *(f"{effect.stress}: {effect.relationship.name}" for effect in effects),
            f"Partial log-likelihood {self.log_likelihood:.4f}, with {self.ties.title()}'s ties",
        ]
        table = with_hazard_ratios(self.parameters.copy()).iloc[:, :5]
        return [
            Section(title, [*self._study.table.notes, *model]),
            Section("Log hazard, with 95% two-sided Fisher bounds", (), table.reset_index()),
        ]


def _request(confidence: float, side: str) -> Request:
    return read_request({"confidence": confidence, "side": side})


def _ends(level: np.ndarray, error: np.ndarray, request: Request) -> np.ndarray:
    """The lower and upper bounds, of which one not asked for is infinite."""
    reach = dict.fromkeys(request.signs, request.critical * error)
    return np.array([level + sign * reach.get(sign, np.inf) for sign in (-1, 1)])


def _exponential(logs: pd.DataFrame) -> pd.DataFrame:
    with np.errstate(over="ignore", invalid="ignore"):
        table = np.exp(logs)
        return table.assign(std_error=table["estimate"] * logs["std_error"])


def cox(
    data: Data,
    stresses: Stresses,
    *,
    ties: str = "efron",
    interactions: Sequence[Sequence[str]] | None = None,
    device: Any = None,
    **columns: Unpack[ColumnOptions],
) -> Cox:
    """Fit Cox's proportional hazards by partial likelihood. `ties` is "efron" or "breslow".

    It takes the data, stresses and columns as `fit` does. Raises `FitError` if there is no
    finite estimate.
    """
    check_options(columns, ColumnOptions)
    if (rule := str(ties).casefold()) not in _TIES:
        raise unknown_name("rule for ties", ties, _TIES)
    specification = specify(stresses, interactions=interactions)
    specification.require_linear("Cox's model")
    if not specification.effects:
        raise DataError("Cox's model compares conditions, so it needs at least one stress.")
    for effect in specification.effects:
        if effect.relationship.offset is not None:
            raise DataError(
                f"Stress {effect.stress!r}: {effect.relationship.name} has a fixed part that acts "
                "on life, which Cox's model has no place for. Use arrhenius."
            )
    fitted = Cox(_usable(prepare(data, specification, **columns)), rule, device)
    warn(fitted.warnings)
    return fitted


def _usable(study: Study) -> Study:
    """Without the levels that have no units."""
    table = study.table
    failed = (table.upper < np.inf) & (table.count > 0)
    if (table.lower[failed] != table.upper[failed]).any():
        raise DataError(
            "Cox's model needs the order of the failures, which inspections do not give. Use "
            "jaxalt.fit with weibull, and its proportional_hazards()."
        )
    if not failed.any():
        raise FitError(NO_FAILURES.message)
    _, blocks, reasons = make_blocks(study)
    if reasons:
        raise FitError(reasons[0].message)
    present = blocks[0].design.present
    return study.with_levels(present) if present else study
