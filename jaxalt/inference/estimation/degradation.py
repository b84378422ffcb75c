"""A study's readings, sorted into those that give a life, only a bound, or neither."""

import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Solved
from jaxalt.inference.estimation.drift_attempts import best_attempts, blocks_of, gaps, unit_spread
from jaxalt.inference.estimation.drift_diagnosis import Diagnosis
from jaxalt.inference.kernels.fitting import CERTAIN
from jaxalt.models.readings import EXACT
from jaxalt.phrases import phrase
from jaxalt.study.degradation.design import drift_design
from jaxalt.study.study import Study

_PLAIN_DRIFT = 80.0  # a rough chi-square against no drift, over which the exact one is not needed
_PLAIN_RATE = 30.0  # the same, as one over the least variance of a ln(rate)
_WEAK = 0.001  # a p-value against no drift, over which there is a warning


def solve_readings(study: Study, work: str | None = None) -> Solved:
    count, blocks, reasons = blocks_of(study)
    solved, notes = [], {}
    scatter, allowed = _scatter(study, count), drift_design(study).specification.allow_boundary
    for block in (part for whole in blocks for part in best_attempts(study, whole, work)):
        members, failed, still = block.members.tolist(), [], []
        if len(doubtful := np.flatnonzero(~_plainly_drifts(block, *scatter))):
            diagnosis = Diagnosis(study, block.only(doubtful))
            for at, position in enumerate(doubtful.tolist()):
                if (reason := diagnosis.reason(at)) is None:
                    if diagnosis.chance(at) > _WEAK:
                        notes[members[position]] = [_WEAK_DRIFT]
                    continue
                failed.append(position)
                if allowed and reason.values.get("is_bounded"):
                    notes[members[position]] = [diagnosis.only_a_bound(at)]
                    still.append(at)
                else:
                    reasons[members[position]] = reason
            solved += [diagnosis.without_drift(np.array(still))] if still else []
        if len(failed) < len(members):
            solved.append(block := block.solved(block.estimate, failed))
            for number in block.members[unit_spread(block) == 0] if block.model.folded else ():
                notes.setdefault(int(number), []).append(_SAME_RATE)
    return Solved(study, count, solved, reasons, notes, study.table.group_labels)


def _plainly_drifts(block: Block, exact: np.ndarray, variance: np.ndarray) -> np.ndarray:
    model, members, p = block.model, block.members, block.values
    with np.errstate(all="ignore"):
        noise = np.exp(2 * p["log_sigma"]) + p.get("start_sigma", 0.0) ** 2
        plain = exact[members] * np.log(variance[members] / noise) > _PLAIN_DRIFT
    plain &= model.estimates("log_sigma") and not model.own_start
    certain = block.estimate.verdict == CERTAIN
    if model.own_start:  # the starts may differ by far more than the units drift
        covariance = block.estimate.covariance[certain, : 1 + model.terms, : 1 + model.terms]
        plain[certain] = np.linalg.inv(covariance)[:, 0, 0] > _PLAIN_RATE
    plain &= certain & (gaps(block, block.estimate.parameters) > 0)
    return plain & (block.sets.units.most_readings()[members] > 1) if model.repeated else plain


def _scatter(study: Study, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The number of each group's exact readings, and their variance on the gauge."""
    table, design = study.table, drift_design(study)
    reading = design.gauge.standard(design.specification.scaled(table.extra["reading"]))
    weight = table.count * (table.extra["side"] == EXACT) if design.model.censored else table.count
    group = np.zeros(len(weight), np.intp) if table.group is None else table.group
    # Runs of rows are summed many times faster than scattered ones.
    runs, weighted = np.flatnonzero(np.append(True, group[1:] != group[:-1])), weight * reading
    exact, first, second = (
        np.bincount(group[runs], np.add.reduceat(each, runs), count)
        for each in (weight, weighted, weighted * reading)
    )
    with np.errstate(invalid="ignore"):
        return exact, second / exact - (first / exact) ** 2


_WEAK_DRIFT = Finding(
    "weak_drift",
    "The drift barely stands out from the scatter of the readings, so the life is little more "
    "than a guess. Do not rely on Fisher bounds; age the units for longer, or at a higher stress.",
)
_SAME_RATE = Finding(
    "no_unit_spread",
    phrase(
        "The units' rates differ no more than the error of measuring explains, so {unit_sigma} is "
        "estimated at 0. They may differ as much as its upper bound: rely on the lower bound of a "
        "life, by {method=likelihood}."
    ),
)
