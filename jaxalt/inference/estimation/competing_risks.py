"""Each mode of a product as a block of its own, and their estimates joined."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Notes, Parts, Reasons, add_notes
from jaxalt.inference.estimation.existence import Wording
from jaxalt.inference.estimation.grouping import TableSets, observations
from jaxalt.inference.estimation.maximum_likelihood import Batch, batch_of, run_fits
from jaxalt.inference.kernels.fitting import CERTAIN, Estimate, fit_warm
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.modes_in_lots import ModesInLots
from jaxalt.models.records import Rows
from jaxalt.models.unestimated_mode import UnestimatedMode
from jaxalt.phrases import joined, option, phrase
from jaxalt.study import words
from jaxalt.study.design import Design
from jaxalt.study.groups import PaddedRows
from jaxalt.study.modes.design import CompetingDesign
from jaxalt.study.modes.specification import modes_of
from jaxalt.study.modes.tables import ends_of, is_inspected
from jaxalt.study.study import Study, distinct

_NO_JOINT_MAXIMUM = Finding(
    "no_maximum",
    phrase(
        "These inspections are too few to tell the modes' spreads apart. Assume each mode's shape "
        "or sigma with {fixed=}, or give its range with {prior=}."
    ),
)


class ModeSets(TableSets):
    """With each mode's outcome, or as the data of just one `mode`."""

    mode: int | None = None

    def __init__(self, study: Study, *arguments: Any) -> None:
        super().__init__(study, *arguments)
        self._ends = ends_of(study, background=True)
        self.inspected = is_inspected(*self._ends)

    def _extra(self, padded: PaddedRows) -> dict[str, np.ndarray]:
        index = padded.index
        modes = slice(None) if self.mode is None else slice(self.mode, self.mode + 1)
        lower, upper = (np.stack([e.take(index) for e in ends[modes]], 1) for ends in self._ends)
        unseen = (lower == 0) & (upper == np.inf)
        time, kind, ratio = observations(np.where(unseen, 1.0, lower), upper, self.inspected)
        own = {"log_time": np.where(unseen, -np.inf, time), "kind": kind}
        return super()._extra(padded) | own | ({} if ratio is None else {"log_ratio": ratio})

    def take(self, numbers: np.ndarray) -> Rows:
        rows = super().take(numbers)
        if self.mode is None:
            return rows
        return CompetingRisks.rows_of(0, rows._replace(stress=(rows.stress,)))


def split_modes(block: Block) -> list[Block]:
    """The log-likelihood of a solved block is shared out evenly."""
    model, estimate, parts = block.model, block.estimate, []
    assert isinstance(block.design, CompetingDesign)
    for number, (design, span) in enumerate(zip(block.design.modes, model.spans, strict=True)):
        sets = block.sets.but(design=design, mode=number)
        sets.cost = model.modes[number].cost(sets.take(block.members[:1]))
        own = estimate and Estimate(
            estimate.parameters[:, span],
            estimate.covariance[:, span, span],
            estimate.log_likelihood / len(model.modes),
            estimate.verdict,
        )
        parts.append(Block(sets, block.members, design, model.modes[number], own))
    return parts


def join_modes(block: Block, modes: list[Block]) -> Block:
    """They all have the same members."""
    model = replace(block.model, modes=tuple(mode.model for mode in modes))
    members = modes[0].members
    parameters, covariances, totals, verdicts = zip(*(m.estimate for m in modes), strict=True)
    covariance = np.zeros((len(members), model.size, model.size))
    for span, own in zip(model.spans, covariances, strict=True):
        covariance[:, span, span] = own
    estimate = Estimate(np.hstack(parameters), covariance, sum(totals), np.max(verdicts, axis=0))
    sets = block.sets.but(cost=sum(mode.sets.cost for mode in modes))
    return Block(sets, members, block.design, model, estimate)


def within_whole(mode: Block, whole: Block) -> Block:
    """One mode's block, with its estimates from the joint fit in which it is `alone`."""
    span, (parameters, covariance, *_) = whole.model.spans[whole.model.alone], whole.estimate
    estimate = mode.estimate._replace(
        parameters=parameters[:, span], covariance=covariance[:, span, span]
    )
    return replace(mode, estimate=estimate, whole=whole)


def solve_modes(block: Block, work: str | None, solve: Callable[[Block, Batch], Parts]) -> Parts:
    study, names, modes = block.sets.study, list(modes_of(block).fitted), split_modes(block)
    kept = len(block.model.predicted)
    batches = [batch_of(study, mode, work, name) for mode, name in zip(modes, names, strict=True)]
    solved = list(map(solve, modes, batches))
    lacking: dict[int, dict[int, Finding]] = {}
    notes: Notes = {}
    homes = np.full((len(modes), len(block.members)), -1)  # which part of each mode has each set
    for number, (parts, reasons, noted) in enumerate(solved):
        if number >= kept:
            add_notes(notes, _doubt_background(modes[number], batches[number], reasons))
        else:
            for at, reason in reasons.items():
                lacking.setdefault(at, {})[number] = reason
            subject = f"Mode {names[number]!r}"
            add_notes(notes, {at: [each.about(subject) for each in noted[at]] for at in noted})
        for place, part in enumerate(parts):
            homes[number, np.searchsorted(block.members, part.members)] = place
    code, first = distinct(list(homes), len(block.members))
    blocks = []
    for example in first[homes[:kept, first].min(0) >= 0]:
        members = block.members[code == code[example]]
        parts = [
            own.blocks[place] if place >= 0 else _unestimated(mode)
            for mode, own, place in zip(modes, solved, homes[:, example], strict=True)
        ]
        blocks.append(join_modes(block, [p.only(np.isin(p.members, members)) for p in parts]))

    def explain(at: int) -> str:
        """A product's life without one of its modes would be too long, so it gets no estimate."""
        passages = []
        for number, reason in lacking[at].items():
            failures = _failures(modes[number], at)
            why = _advice(modes[number].design, batches[number].wording(at), reason, failures)
            counted = words.counted(failures, "failure")
            passages.append(f"Mode {names[number]!r} has no estimate from {counted}. " + why)
        if len(gone := [names[number] for number in lacking[at]]) < kept:
            passages.append(
                phrase(
                    "Or leave {} out with {}, if the product cannot fail in that way in use.",
                    "it" if len(gone) == 1 else "them",
                    option("without", gone),
                )
            )
        return joined(passages)

    reasons = {at: Finding(own[min(own)].code, explain, at=at) for at, own in lacking.items()}
    if are_tied(block):
        blocks = [fit_jointly(each, work) for each in blocks]
        for each in blocks:
            failed = np.searchsorted(block.members, each.members[each.estimate.verdict != CERTAIN])
            reasons |= dict.fromkeys(failed.tolist(), _NO_JOINT_MAXIMUM)
        blocks = [each.only(each.estimate.verdict == CERTAIN) for each in blocks]
    return Parts(blocks, reasons, {at: own for at, own in notes.items() if at not in reasons})


def are_tied(block: Block) -> bool:
    """Inspections do not show which of the competing modes came first."""
    return block.sets.inspected and block.model.competing and len(block.model.modes) > 1


def joint_model(block: Block) -> CompetingRisks:
    kind, apart = ModesInLots if block.specification.lot else CompetingRisks, block.model
    return kind(apart.modes, joint=True, background=apart.background, alone=apart.alone)


def fit_jointly(block: Block, work: str | None) -> Block:
    """From the modes' separate fits, in which a failure hides the others since the last look."""
    starts, block = block.estimate.parameters, block.with_model(joint_model(block))
    return replace(
        block, estimate=run_fits(fit_warm, batch_of(block.sets.study, block, work), starts)
    )


def _failures(mode: Block, at: int) -> int:
    study, rows = mode.sets.study, mode.sets.source(mode.members[at])
    upper = ends_of(study, background=True)[1][mode.sets.mode]
    return round(study.table.count[rows] @ (upper[rows] < np.inf))


def _unestimated(mode: Block) -> Block:
    count, size = len(mode.members), mode.model.size
    zeros = (np.zeros((count, *shape)) for shape in ((size,), (size, size), ()))
    estimate = Estimate._make([*zeros, np.full(count, CERTAIN, np.int8)])
    return replace(mode, model=UnestimatedMode(mode.model.parameters), estimate=estimate)


def _doubt_background(mode: Block, batch: Batch, reasons: Reasons) -> Notes:
    def explain(at: int) -> str:
        name, failures = list(modes_of(mode.sets.study).fitted)[mode.sets.mode], _failures(mode, at)
        return (
            f"The mode {name!r}, which is left out, has no estimate from "
            f"{words.counted(failures, 'failure')}, so each is taken as equally likely to have "
            "come at any time between its two inspections. Where many units fail between two "
            "inspections, that biases the other modes' lives. "
            + _advice(mode.design, batch.wording(at), reasons[at], failures)
        )

    failed = (at for at in reasons if _failures(mode, at))
    return {at: [Finding("left_out_mode", explain, at=at)] for at in failed}


def _advice(design: Design, wording: Wording, reason: Finding, failures: int) -> str:
    model, free = design.model.root, [term.name for term in design.terms]
    if model.estimates_spread and not model.sigma_terms:
        free.append(model.family.spread_name)
    free += [
        own.name
        for own in design.model.parameters[len(model.parameters) :]
        if design.model.estimates(own.key)
    ]
    if not failures:
        everything = wording.fixing(*(["intercept"] if model.estimates("intercept") else []), *free)
        return phrase("The data show only that it is slow. Assume all of it with {}.", everything)
    if len(free) < 2:
        return reason.phrase
    return phrase("{} With {}, one failure is enough.", reason.phrase, wording.fixing(*free))
