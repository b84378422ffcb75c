"""All that a test says under the assumptions: its failures r, and its exposure S = Σ age^shape.

A unit that failed between two readouts has an age known only between two values. So S has a least
and a most, and each bound takes the one that makes it safe.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Notes, Reasons, Solved, add_notes
from jaxalt.inference.estimation.grouping import make_blocks
from jaxalt.inference.estimation.maximum_likelihood import batch_of, solve_batch
from jaxalt.inference.kernels.checks import log_ages
from jaxalt.inference.kernels.fitting import CERTAIN, Estimate
from jaxalt.models.families import FAMILIES
from jaxalt.models.records import Stress
from jaxalt.phrases import phrase
from jaxalt.study.assumptions import (
    assumptions_of,
    require_every_coefficient,
)
from jaxalt.study.situations import Situations, on_test
from jaxalt.study.study import Study, distinct
from jaxalt.text import figure

_RARE = 0.01  # the chance under which the failures are said to contradict the assumptions


class TimeOnTest(NamedTuple):
    """By data set."""

    failures: np.ndarray
    log_least: np.ndarray  # of S
    log_most: np.ndarray


@dataclass(frozen=True)
class ExposedBlock(Block):
    evidence: TimeOnTest = None  # type: ignore[assignment]  # of all the study's sets, by number


def assumed_log_ages(situations: Situations, times: np.ndarray) -> np.ndarray:
    """ln ∫ exp(-μ) dt with an intercept of 0, for times of shape (situations, any)."""
    design, started = situations.study.design, times > 0
    log_times = np.log(np.where(started, times, 1.0))
    if situations.pieces is None:
        offset = situations.steady(design).offset
        return np.where(started, log_times if offset is None else log_times - offset, -np.inf)
    stress_at, numbers = situations.for_design(design), np.arange(situations.count)

    def take(part: slice) -> tuple[np.ndarray, Stress, np.ndarray]:
        count = len(numbers[part])
        stress = stress_at(numbers[part], Stress(np.empty((count, 0, 1))))
        return np.zeros((count, design.model.size)), stress, log_times[part]

    found = run(Kernel(log_ages, (design.model,)), len(numbers), take, rows=situations.cost)
    return np.where(started, found, -np.inf)


class Exposure:
    """The rows that hold units, each at three moments: on entry, when last seen working, and when
    first seen failed or else last seen."""

    def __init__(self, study: Study) -> None:
        table = study.table
        require_every_coefficient(study.design)
        self.study, self.rows = study, np.flatnonzero(table.count > 0)
        self.count = 1 if table.group_labels is None else len(table.group_labels)
        self.group = 0 * self.rows if table.group is None else table.group[self.rows]
        lower, upper = table.lower[self.rows], table.upper[self.rows]
        self.units, self.failed = table.count[self.rows], upper < np.inf
        entry = 0 * lower if table.entry is None else table.entry[self.rows]
        self.times = np.column_stack([entry, lower, np.where(self.failed, upper, lower)])
        self.log_ages = self.times
        if len(self.rows):
            self.log_ages = assumed_log_ages(on_test(study, self.rows), self.times)

    def total(self, of_each_unit: np.ndarray | float) -> np.ndarray:
        return np.bincount(self.group, self.units * of_each_unit, self.count)

    def highest(self, values: np.ndarray) -> np.ndarray:
        found = np.full(self.count, -np.inf)
        np.maximum.at(found, self.group, values)
        return found

    @cached_property
    def log_oldest(self) -> np.ndarray:
        """Ages are measured against this, for their powers would overflow."""
        return np.nan_to_num(self.highest(self.log_ages[:, 2]), neginf=0.0)

    @cached_property
    def hazards(self) -> np.ndarray:
        """Cumulative, and as shares of the oldest unit's."""
        shape = assumptions_of(self.study).shape
        return np.exp(shape * (self.log_ages - self.log_oldest[self.group, None]))

    def evidence(self) -> TimeOnTest:
        (entry, *ends), shape = self.hazards.T, assumptions_of(self.study).shape
        with np.errstate(divide="ignore"):
            least, most = (
                np.log(self.total(end - entry)) + shape * self.log_oldest for end in ends
            )
        return TimeOnTest(self.total(self.failed), least, most)


def estimate_rate(exposure: Exposure) -> Solved:
    """With the estimate S/r where every failure was timed, and otherwise NaN."""
    study, evidence = exposure.study, exposure.evidence()
    shape, (failures, least, most) = assumptions_of(study).shape, evidence
    count, blocks, reasons = make_blocks(study)
    if assumptions_of(study).stopped == "failure":
        reasons = _cannot_have_stopped_at_a_failure(exposure) | reasons
    failures = np.where((failures > 0) & (least == most), failures, np.nan)
    parameters = np.column_stack([(least - np.log(failures)) / shape, [-np.log(shape)] * count])
    covariance = np.zeros((count, 2, 2))
    covariance[:, 0, 0] = 1 / (failures * shape**2)
    exposed: list[Block] = []
    for block in blocks:
        if len(kept := block.members[~np.isin(block.members, list(reasons))]):
            # An exponential shares the compiled code of the shapes that it is compared with.
            model = replace(block.model, family=FAMILIES["weibull"], fixed=("log_sigma",))
            no_likelihood, verdict = np.full(len(kept), np.nan), np.full(len(kept), CERTAIN)
            estimate = Estimate(parameters[kept], covariance[kept], no_likelihood, verdict)
            exposed.append(
                ExposedBlock(block.sets, kept, block.design, model, estimate, evidence=evidence)
            )
    return Solved(study, count, exposed, reasons, {}, study.table.group_labels)


def credited_in_full(solved: Solved) -> Solved:
    """As if each unit had worked until the readout at which it was found failed."""
    blocks: list[Block] = [
        replace(block, evidence=block.evidence._replace(log_least=block.evidence.log_most))
        for block in solved.blocks
        if isinstance(block, ExposedBlock)
    ]
    return replace(solved, blocks=blocks)


def solve_demonstration(study: Study, work: str | None = None) -> Solved:
    exposure = Exposure(study)
    solved = estimate_rate(exposure)
    for block in solved.blocks:
        _estimate_from_readouts(block, study, work)
    notes: Notes = {}
    for code, doubt in {
        "odd_ending": _odd_ending,
        "failures_in_wrong_leg": _failures_in_the_wrong_leg,
        "early_failure": _failure_too_early,
    }.items():
        found = doubt(exposure).items()
        add_notes(notes, {k: [Finding(code, text)] for k, text in found if k not in solved.reasons})
    return replace(solved, notes=notes)


def _estimate_from_readouts(block: Block, study: Study, work: str | None) -> None:
    """It has no closed form, and none at all if every unit had failed by its first readout."""
    assert isinstance(block, ExposedBlock)
    _, least, most = (each[block.members] for each in block.evidence)
    if len(read := np.flatnonzero((-np.inf < least) & (least < most))):
        found, reasons, _ = solve_batch(batch_of(study, block.only(read), work))
        sound = np.delete(np.arange(len(read)), list(reasons))
        block.estimate.parameters[read[sound]] = found.parameters[sound]
        block.estimate.covariance[read[sound]] = found.covariance[sound]


def _numbers(which: np.ndarray) -> list[int]:
    return np.flatnonzero(which).tolist()


def _cannot_have_stopped_at_a_failure(exposure: Exposure) -> Reasons:
    untimed = exposure.times[:, 1] < exposure.times[:, 2]
    causes = {
        "no unit failed": exposure.total(exposure.failed) == 0,
        "a failure is known only to lie between two readouts": exposure.total(untimed) > 0,
    }
    advice = phrase("Leave {stopped=} out, for a test that was stopped at a time.")
    return {
        number: Finding("bad_data", f"The test did not stop at a failure, for {cause}. " + advice)
        for cause, which in causes.items()
        for number in _numbers(which)
    }


def _odd_ending(exposure: Exposure) -> dict[int, str]:
    if assumptions_of(exposure.study).stopped == "time":
        return dict.fromkeys(
            _numbers(exposure.total(~exposure.failed) == 0),
            phrase(
                "Every unit is read as failed. If some survived, say which with {failed=} or "
                "{censored=}, or give the numbers of failures and of units with {failures=} and "
                "{tested=}."
            ),
        )
    last, ends = (exposure.highest(exposure.times[:, 2] * of) for of in (exposure.failed, 1))
    return dict.fromkeys(
        _numbers(last < ends),
        phrase(
            "Some units ran for longer than the last that failed. Unless the test did end at that "
            "failure, its bounds are too good: leave {stopped=} out."
        ),
    )


def _failures_in_the_wrong_leg(exposure: Exposure) -> dict[int, str]:
    """Under the assumptions, each failure falls in a leg with the chance of its share of S."""
    from scipy.special import betainc

    study, failures = exposure.study, exposure.total(exposure.failed)
    if not failures.any():
        return {}
    cell, conditions = study.cells()
    leg, first = distinct([exposure.group, cell[exposure.rows]], len(exposure.rows))
    group, own = exposure.group[first], exposure.hazards[:, 2] - exposure.hazards[:, 0]
    found = np.bincount(leg, exposure.units * exposure.failed)
    with np.errstate(invalid="ignore"):
        share = np.minimum(np.bincount(leg, exposure.units * own) / exposure.total(own)[group], 1)
        chance = betainc(found, failures[group] - found + 1, share) * np.bincount(group)[group]
    notes = {}
    for k in _numbers((found > 0) & (chance < _RARE)):
        at = conditions.iloc[cell[exposure.rows[first[k]]]].items()
        notes[int(group[k])] = (
            f"The leg at {', '.join(study.describe(*each) for each in at)} has {found[k]:,.0f} of "
            f"the {failures[group[k]]:,.0f} failures, where the assumptions expect "
            f"{share[k] * failures[group[k]]:.2g}. The assumed acceleration may be wrong, or "
            "another mechanism at work."
        )
    return notes


def _failure_too_early(exposure: Exposure) -> dict[int, str]:
    """Under the assumptions, the failures are spread evenly over S."""
    entry, _, end = exposure.hazards.T
    earliest = -exposure.highest(np.where(exposure.failed, -end, -np.inf))[exposure.group]
    failures, before = exposure.total(exposure.failed), np.clip(earliest, entry, end) - entry
    with np.errstate(invalid="ignore"):
        chance = 1 - (1 - exposure.total(before) / exposure.total(end - entry)) ** failures
    early = ((failures > 0) & (chance < _RARE))[exposure.group] & exposure.failed
    return {
        int(exposure.group[row]): (
            f"A unit had failed by {figure(exposure.times[row, 2])}, much sooner than a shape of "
            f"{assumptions_of(exposure.study).shape:g} lets one expect. Early failures have a "
            "lower shape, and a higher rate in early life than these bounds allow."
        )
        for row in _numbers(early & (end == earliest))
    }
