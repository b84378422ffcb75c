"""An estimand's estimates and bounds from every fit of a study, on the scale that users read."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.engine import resources
from jaxalt.engine.batch import run, slicing
from jaxalt.engine.compiling import Kernel
from jaxalt.errors import DataError, warn
from jaxalt.findings import Finding, messages, phrases
from jaxalt.inference.estimation.blocks import Solved
from jaxalt.inference.estimation.grouping import TableSets
from jaxalt.inference.estimation.lot_effects import for_lot
from jaxalt.inference.prediction import chi_square
from jaxalt.inference.prediction.beyond_readings import beyond_readings
from jaxalt.inference.prediction.bound_options import BoundOptions, request_for
from jaxalt.inference.prediction.bounds import Bounding, BoundOutcomes, Items
from jaxalt.inference.prediction.credible import credible_rows, describe_draws
from jaxalt.inference.prediction.doubts import doubt_bounds, doubt_modes, doubt_rests, name_plans
from jaxalt.inference.prediction.estimands import Estimand, check_within, every_pair, index_of
from jaxalt.inference.prediction.fatigue import (
    NO_VALUE,
    UNDER_LIMIT,
    is_under_limit,
    row_under_limit,
)
from jaxalt.inference.prediction.intervals import (
    EXTREME_LIVES,
    extreme_lives,
    intervals,
    is_first_failure_ratio,
)
from jaxalt.inference.prediction.minimum_life import by_quantiles
from jaxalt.inference.prediction.no_drift import STUDENT, doubt_student, without_drift
from jaxalt.inference.prediction.path_ends import at_ends_of_path, levels_off, lives_at_ends
from jaxalt.inference.simulation.stated_plans import Overrides
from jaxalt.models.protocol import Model
from jaxalt.models.random_effect import LOT
from jaxalt.models.threshold import BEFORE_THRESHOLD, NO_THRESHOLD
from jaxalt.models.transforms import natural
from jaxalt.objectives.quantities import (
    HAZARD,
    MEAN,
    MISSION_QUANTILE,
    QUANTILE,
    SCORE,
    probability,
    times_at_shifts,
)
from jaxalt.phrases import phrase
from jaxalt.study.assumptions import Assumptions
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.lots import NEW

COLUMNS = pd.Index(["estimate", "std_error", "lower", "upper"])
_ITEMS_AT_ONCE = 1 << 18
_LIVES = (QUANTILE, MISSION_QUANTILE, MEAN)
_BEFORE_MINIMUM = (
    "A time is before the estimated minimum life, where no failure is expected. The minimum life "
    "is itself uncertain, so "
)


class Answers(NamedTuple):
    values: np.ndarray  # (sets, numbers, 4): estimate, standard error, lower and upper
    findings: list[Finding]
    details: dict[str, Any]


class Reply(NamedTuple):
    """Answers as the library gives them, and the findings behind the table's warnings."""

    table: pd.DataFrame
    findings: list[Finding]

    @classmethod
    def of(cls, answers: Answers, index: pd.Index) -> "Reply":
        table = pd.DataFrame(answers.values.reshape(-1, 4), index, COLUMNS.view(), copy=False)
        table.attrs = answers.details
        return cls.carrying(table, answers.findings)

    @classmethod
    def carrying(cls, table: pd.DataFrame, findings: list[Finding]) -> "Reply":
        table.attrs["warnings"] = messages(findings)
        return cls(table, findings)

    def warned(self, depth: int = 4) -> pd.DataFrame:
        """The table, with its warnings raised at the caller of the public function."""
        warn(phrases(self.findings), depth)
        return self.table


def answer_table(solved: Solved, estimand: Estimand, options: BoundOptions) -> pd.DataFrame:
    return reply(solved, estimand, options).warned(depth=5)


def reply(solved: Solved, estimand: Estimand, options: BoundOptions) -> Reply:
    return Reply.of(answer(solved, estimand, options), index_for(solved, estimand))


def index_for(solved: Solved, estimand: Estimand) -> pd.Index:
    if solved.groups is not None and estimand.single:
        return solved.groups
    own = index_of(estimand.labels, estimand.size)
    return own if solved.groups is None else every_pair(solved.groups, own)


def answer(solved: Solved, estimand: Estimand, options: BoundOptions) -> Answers:
    if isinstance(solved.specification, Assumptions) and not solved.specification.prior:
        solved, request = chi_square.with_stand_ins(solved), chi_square.read_request(options)
    else:
        request = request_for(solved.study, options)
    values, outcomes = np.full((solved.count, estimand.size, 4), np.nan), BoundOutcomes()
    findings = [] if estimand.quiet else list(estimand.warnings)
    bounding = request, Overrides(request.plan, solved.study), outcomes
    with resources.using(device=request.device or solved.device, client=request.client):
        for own, part, numbers in by_lot(solved, estimand, findings):
            values[:, numbers] = _answer(own, part, bounding, findings)
    if estimand.mission_end is not None and estimand.quantity == MISSION_QUANTILE:
        stated = values[..., [0, 2, 3]]
        check_within(np.where(np.isfinite(stated), stated, 0.0), estimand.mission_end[:, None])
    if isinstance(solved.study, DriftStudy) and estimand.quantity in _LIVES and not estimand.quiet:
        findings += beyond_readings(solved, values[..., 0])
    details = {name: getattr(request, name) for name in ("confidence", "side", "method")}
    if solved.specification.prior:
        details |= describe_draws(solved, request)
    elif isinstance(solved.study, DriftStudy):
        findings += [] if estimand.quiet else doubt_student(solved, estimand.quantity, request)
        if solved.blocks and all(block.no_drift for block in solved.blocks):
            details["method"] = STUDENT
    if request.method == "bootstrap":
        details |= {
            "resamples": request.resamples,
            "seed": request.seed,
            "plan": name_plans(outcomes.plans),
            "resamples_without_estimate": outcomes.without_estimate,
        }
    return Answers(values, findings + doubt_bounds(outcomes, request), details)


def by_lot(
    solved: Solved, estimand: Estimand, findings: list[Finding]
) -> Iterator[tuple[Solved, Estimand, Any]]:
    """The fits that answer for each lot that is named, with the numbers that are about it."""
    if estimand.lots is None:
        yield solved, estimand, slice(None)
        return
    for lot in np.unique(estimand.lots).tolist():
        own, numbers = solved, np.flatnonzero(estimand.lots == lot)
        if lot != NEW:
            if isinstance(solved.study, DriftStudy):
                raise DataError("For one tested lot, use shelf_life(), or fit it alone with by=.")
            if not all(isinstance(block.sets, TableSets) for block in solved.blocks):
                raise DataError(
                    "Each resample has new lots, so the refits cannot predict for a tested one. "
                    "Ask the fit itself, with method='bootstrap'."
                )
            own, label = for_lot(solved, lot), solved.study.table.extra_labels[LOT][lot]
            lacking = solved.count - len(solved.reasons) - sum(len(b.members) for b in own.blocks)
            findings += _not_tested(lacking, f"from lot {label!r}")
        yield own, estimand.only(numbers), numbers


def items_of(solved: Solved, estimand: Estimand) -> Iterator[tuple[Items, np.ndarray]]:
    """What each block can answer, with the number in the estimand of each item."""
    for own, part, asked in by_lot(solved, estimand, []):
        for block in own.blocks:
            known, make = part.for_block(block)
            positions, numbers = np.nonzero(np.tile(known, (len(block.members), 1)))
            if len(numbers):
                items = Items(block, part.quantity, make, positions, numbers)
                yield items, np.arange(estimand.size)[asked][numbers]


def _not_tested(count: int, what: str) -> list[Finding]:
    sentence = phrase(
        "{:,} of the data sets had no units {}, so those answers are {NaN}.", count, what
    )
    return [Finding("not_tested", sentence)] if count else []


def _answer(
    solved: Solved, estimand: Estimand, bounding: Bounding, findings: list[Finding]
) -> np.ndarray:
    values, unknown = np.full((solved.count, estimand.size, 4), np.nan), 0
    size = max(_ITEMS_AT_ONCE // estimand.size, 1)
    for whole in solved.blocks:
        for start in range(0, len(whole.members), size):
            block = whole if len(whole.members) <= size else whole.only(slice(start, start + size))
            known, make = estimand.for_block(block)
            unknown += 0 if known.all() else len(block.members)
            if not known.any():
                continue
            positions, numbers = np.divmod(np.arange(len(block.members) * known.sum()), known.sum())
            items = Items(block, estimand.quantity, make, positions, np.flatnonzero(known)[numbers])
            if block.no_drift or block.posterior is not None:
                rows = without_drift if block.no_drift else credible_rows
                shown = rows(items, estimand, bounding[0], findings)
                values[block.members[positions], items.numbers] = shown
                continue
            if (under := is_under_limit(items)).any():
                values[block.members[positions[under]], items.numbers[under]] = row_under_limit(
                    estimand
                )
                findings.append(UNDER_LIMIT)
                if not len((items := items.only(~under)).positions):
                    continue
            levels, ends = intervals(items, estimand, bounding)
            if block.specification.curved_effects and np.isnan(levels[:, 0]).any():
                findings.append(NO_VALUE)
            shown = _for_users(items, estimand, levels, ends)
            findings += _mark_special(items, estimand, levels, shown, bounding)
            findings += at_ends_of_path(items, estimand, shown, bounding)
            findings += doubt_modes(items, estimand, levels, bounding[0])
            findings += doubt_rests(block, estimand.resting)
            values[block.members[items.positions], items.numbers] = shown
    findings += _not_tested(unknown, "at a level that the question needs")
    return values


def _for_users(
    items: Items, estimand: Estimand, levels: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    if estimand.quantity == SCORE:
        return _probabilities(items.block.model, estimand.reliability, levels, ends)
    shown, transforms = np.concatenate([levels, ends], axis=1), estimand.transforms
    with np.errstate(invalid="ignore"):
        if estimand.quantity == MISSION_QUANTILE:
            shown = _mission_times(
                items, levels[:, 1:], np.where(np.isinf(ends), ends, ends - levels[:, :1])
            )
        own = transforms if isinstance(transforms, str) else transforms[items.numbers]
        found, slopes = natural(own, shown)
        found[:, 1] = slopes[:, 0] * shown[:, 1]
    return found


def _mission_times(items: Items, errors: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """From shifts in ln(age) to ln(time). The error is half the span of one error either way."""
    shifts = np.hstack([0 * errors, -errors, errors, ends])
    finite = np.where(np.isinf(shifts), 0.0, shifts)

    def take(part: slice) -> tuple:
        vectors = items.block.estimate.parameters[items.positions[part]]
        return vectors, items.arguments(part), finite[part]

    times = run(Kernel(times_at_shifts, (items.block.model,)), len(shifts), take, rows=256)
    times = np.where(np.isinf(shifts), shifts, times)
    return np.column_stack([times[:, 0], (times[:, 2] - times[:, 1]) / 2, times[:, 3:]])


def _probabilities(model: Model, upper: bool, levels: np.ndarray, ends: np.ndarray) -> np.ndarray:
    scores = np.column_stack([levels[:, 0], ends[:, ::-1] if upper else ends])
    items = slicing((np.where(np.isinf(scores), 0.0, scores), np.full(len(scores), upper)))
    chance, slope = run(Kernel(probability, (model,)), len(scores), items, rows=64)
    chance = np.where(np.isinf(scores), (scores > 0) != upper, chance)
    return np.column_stack([chance[:, 0], np.abs(slope[:, 0]) * levels[:, 1], chance[:, 1:]])


def _mark_special(
    items: Items, estimand: Estimand, levels: np.ndarray, shown: np.ndarray, bounding: Bounding
) -> list[Finding]:
    """Put right the answers that the delta method has no word on, and say which they are."""
    found, quantity, level = [], estimand.quantity, levels[:, 0]
    at_zero = is_first_failure_ratio(items) & (level <= NO_THRESHOLD)
    shown[at_zero, 1] = np.nan
    shown[at_zero & (shown[:, 3] == 0), 2:] = np.nan
    if quantity == MEAN and (endless := level == np.inf).any():
        shown[endless] = [np.inf, np.nan, np.nan, np.inf]
        cause = "The fitted distribution's upper tail is so heavy that its mean is infinite"
        if items.block.specification.some_never_fail or levels_off(items):
            cause = "Some units never fail, so the mean life is infinite"
        found.append(Finding("infinite_mean", f"{cause}. Use a quantile, such as the median."))
    elif quantity in _LIVES and (extreme := np.isinf(level)).any():
        index = np.flatnonzero(extreme)
        extremes = lives_at_ends if levels_off(items) else extreme_lives
        shown[index] = extremes(items.only(index), level[index], bounding)
        found += [EXTREME_LIVES[sign] for sign in np.unique(np.sign(level[index]))]
    early = level == (BEFORE_THRESHOLD if quantity == SCORE else -np.inf)
    if estimand.at_start is not None and (at_start := estimand.at_start[items.numbers]).any():
        shown[at_start] = np.array([1.0, 0.0, 1.0, 1.0]) * estimand.reliability
        early &= ~at_start
    if early.any() and by_quantiles(items):
        shown[early, 1] = np.nan
        found.append(Finding("before_minimum_life", f"{_BEFORE_MINIMUM}rely on the bound."))
    elif quantity in (SCORE, HAZARD) and early.any():
        shown[early] = [1, np.nan, np.nan, 1] if estimand.reliability else [0, np.nan, 0, np.nan]
        advice = "that answer has no bound: ask for a quantile."
        found.append(Finding("before_minimum_life", _BEFORE_MINIMUM + advice))
    return found
