"""Bootstrap refits: a test drawn again and again, and fitted each time."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxalt.engine import resources
from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.engine.repeating import run_repeated, seed_words
from jaxalt.errors import DataError, FitError, unknown_name
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.estimation.estimates import solve_block
from jaxalt.inference.estimation.maximum_likelihood import batch_of
from jaxalt.inference.estimation.minimum_life import estimates_minimum_life
from jaxalt.inference.kernels.fitting import CERTAIN
from jaxalt.inference.kernels.refitting import draw_again, refit
from jaxalt.inference.prediction.bound_options import MOST_RESAMPLES, read_count, read_seed
from jaxalt.inference.simulation.degradation import drawn_readings
from jaxalt.inference.simulation.stacks import Stack, reweighting_stacks, slabs, template_stacks
from jaxalt.inference.simulation.stated_plans import Overrides, StatedPlan
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.records import LEFT_CENSORED, SURVIVOR, Rows, pick
from jaxalt.study.assumptions import Assumptions
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.modes.tables import ModeStudy, with_ends
from jaxalt.study.study import Study

KINDS = ("parametric", "weights", "cases")
_MOST_ROWS_UNTUNED = 1 << 17  # the fast path would save less time than it takes to compile
_NO_ESTIMATE = Finding("no_maximum", "This resample has no estimate. Index the refits to see why.")


class DrawnSets:
    """Resamples, which are drawn again when their rows are wanted and never stored."""

    def __init__(self, parents: Block, stack: Stack, repeats: int, seed: int) -> None:
        self.parents, self._stack, self._repeats, self._seed = parents, stack, repeats, seed
        self.cost = stack.cost

    def _lanes(self, numbers: Any) -> Any:
        return np.searchsorted(self.parents.members, numbers // self._repeats)

    def take(self, numbers: np.ndarray) -> Rows:
        def take(part: slice) -> Any:
            source = (self._stack.plans, self.parents.estimate.parameters)
            repeat = (numbers[part] % self._repeats).astype(np.uint32)
            return pick(source, self._lanes(numbers[part])), repeat

        kernel, shared = Kernel(draw_again, (self.parents.model,)), (seed_words(self._seed),)
        return run(kernel, len(numbers), take, rows=self.cost, shared=shared)

    def origin(self, numbers: np.ndarray) -> Any:
        return pick(self.parents.sets.origin(self.parents.members), self._lanes(numbers))

    def source(self, number: int) -> np.ndarray:
        parent = self.parents.sets.source(number // self._repeats)
        return parent[self._stack.source[self._lanes(number)]]


class Refits(NamedTuple):
    original: Solved
    solved: Solved  # with `repeats` data sets in a row for each of the original's
    repeats: int
    drawn: list[DrawnSets]
    plans: list[str]  # how each parametric one took its test to be run

    def study_of(self, number: int) -> Study:
        """The data of one resample."""
        for sets in self.drawn:
            if number // self.repeats not in sets.parents.members:
                continue
            return drawn_study(
                self.solved.study, pick(sets.take(np.array([number])), 0), sets.source(number)
            )
        raise FitError(self.solved.reasons[number].message)


def drawn_study(study: Study, rows: Rows, source: np.ndarray) -> Study:
    """Drawn rows as a table. `source` gives the row of `study` whose stress each one has."""
    if isinstance(study, DriftStudy):
        return drawn_readings(study, rows, source)
    if not isinstance(study, ModeStudy):
        return _drawn_lives(study, rows, source)
    each = (
        CompetingRisks.rows_of(k, rows)._replace(log_time=log_time, weight=rows.weight)
        for k, log_time in enumerate(rows.extra["log_time"])
    )
    drawn = [_drawn_lives(study, own, source).table for own in each]
    lower, upper = ([getattr(table, end) for table in drawn] for end in ("lower", "upper"))
    return replace(study, table=with_ends(drawn[0], lower, upper))


def _drawn_lives(study: Study, rows: Rows, source: np.ndarray) -> Study:
    live = rows.weight > 0
    lower = upper = np.exp(rows.log_time)
    if rows.log_ratio is not None:
        upper = np.exp(rows.log_time + rows.log_ratio)
    return study.subset(
        source[live],
        lower=np.where(rows.kind == LEFT_CENSORED, 0.0, lower)[live],
        upper=np.where(rows.kind == SURVIVOR, np.inf, upper)[live],
        count=rows.weight[live],
        rows=pd.RangeIndex(live.sum()),
        notes=("These data are a resample.",),
    )


def resample(
    solved: Solved, resamples: int, kind: str, seed: int | None, plan: StatedPlan
) -> Refits:
    overrides = Overrides(plan, solved.study)
    repeats, seed = read_count(resamples, "resamples"), read_seed(seed)
    if kind not in KINDS:
        raise unknown_name("kind of bootstrap", kind, KINDS)
    if isinstance(solved.specification, Assumptions):
        solved.specification.require_one_life("bootstrap()")
    if solved.specification.prior:
        raise DataError(
            "A fit with a prior is not resampled, as its posterior holds all the doubt. For draws "
            "of the parameters use posterior(), and for a function of them estimate()."
        )
    if any(block.no_drift for block in solved.blocks):
        raise DataError("Readings without drift have no estimate to resample. Use their bounds.")
    if solved.specification.lot and kind != "parametric":
        raise DataError(
            f"A bootstrap of kind={kind!r} takes the units to be independent, so it is not "
            "available for a fit with lots. Use kind='parametric', which draws new lots."
        )
    if plan is not None and kind != "parametric":
        raise DataError("plan= says how to simulate the test, and needs kind='parametric'.")
    if repeats * solved.count > MOST_RESAMPLES:
        raise DataError(
            f"That is {repeats * solved.count:,} refits to keep; the limit is {MOST_RESAMPLES:,}. "
            "For bounds alone, method='bootstrap' keeps none."
        )
    blocks, drawn, sentences, done = [], [], [], 0
    reasons = {
        number * repeats + repeat: reason
        for number, reason in solved.reasons.items()
        for repeat in range(repeats)
    }
    total = (solved.count - len(solved.reasons)) * repeats
    for block in solved.blocks:
        for slab in slabs(block):
            if kind == "parametric":
                stacks, described = template_stacks(block, slab, overrides)
                sentences += described
            else:
                stacks = reweighting_stacks(block, slab, cases=kind == "cases")
            for stack in stacks:
                drawn.append(DrawnSets(block.only(slab[stack.positions]), stack, repeats, seed))
                with resources.portion(done, len(stack.positions) * repeats, total):
                    parts, failed = _refit(drawn[-1], stack, repeats, seed, solved.study)
                done += len(stack.positions) * repeats
                reasons |= dict.fromkeys(failed.tolist(), _NO_ESTIMATE)
                blocks += [part for part in parts if len(part.members)]
    refitted = Solved(
        solved.study, solved.count * repeats, blocks, reasons, {}, None, solved.device
    )
    return Refits(solved, refitted, repeats, drawn, sentences)


def _refit(
    sets: DrawnSets, stack: Stack, repeats: int, seed: int, study: Study
) -> tuple[list[Block], np.ndarray]:
    """The refits that have an estimate, and the numbers of the rest."""
    parents = sets.parents
    members = (parents.members[:, None] * repeats + np.arange(repeats)).ravel()
    block = Block(sets, members, parents.design, parents.model)
    if estimates_minimum_life(parents):  # which takes more than Newton from the truth
        parts, reasons, _ = solve_block(block, batch_of(study, block, "Refitting"))
        return parts, members[list(reasons)]
    estimate = run_repeated(
        Kernel(refit, (parents.model, len(members) * stack.cost > _MOST_ROWS_UNTUNED)),
        len(parents.members),
        lambda index: pick((stack.plans, parents.estimate.parameters), index),
        repeats=repeats,
        seed=seed,
        rows=stack.cost,
        work="Refitting",
    )
    estimate = estimate._make(a.reshape(-1, *a.shape[2:]) for a in estimate)
    failed = np.flatnonzero(estimate.verdict != CERTAIN)
    return [block.solved(estimate, failed.tolist())], members[failed]
