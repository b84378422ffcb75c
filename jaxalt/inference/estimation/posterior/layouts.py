"""The blocks of a study, each with a model that is sized for its data before anything is fitted."""

from dataclasses import replace

from jaxalt.inference.estimation.blocks import Block, Notes, Reasons
from jaxalt.inference.estimation.competing_risks import ModeSets, are_tied, joint_model
from jaxalt.inference.estimation.demonstration import solve_demonstration
from jaxalt.inference.estimation.drift_attempts import best_attempts, blocks_of
from jaxalt.inference.estimation.grouping import TableSets, make_blocks
from jaxalt.inference.estimation.lots import room_for_lots
from jaxalt.models.competing_risks import CompetingRisks
from jaxalt.models.demonstrated import Demonstrated
from jaxalt.models.protocol import Model
from jaxalt.models.random_effect import LOT, RandomEffect
from jaxalt.study.assumptions import Assumptions, at_middle
from jaxalt.study.degradation.design import DriftStudy
from jaxalt.study.modes.tables import ModeStudy
from jaxalt.study.study import Study


def blocks_for(study: Study) -> tuple[int, list[Block], Reasons, Notes]:
    if isinstance(study, DriftStudy):
        count, blocks, reasons = blocks_of(study)
        return count, [part for each in blocks for part in best_attempts(study, each)], reasons, {}
    count, blocks, reasons = make_blocks(
        study, ModeSets if isinstance(study, ModeStudy) else TableSets
    )
    if not isinstance(assumed := study.specification, Assumptions):
        return count, list(map(_sized, blocks)), reasons, {}
    exact = solve_demonstration(at_middle(study))
    stopped = assumed.stopped == "failure"
    for place, block in enumerate(blocks):
        own = block.model
        form = own.family, own.terms, 0, own.changing_stress, own.tuned
        model = Demonstrated(*form, fixed=own.fixed, stopped_at_failure=stopped)
        kept = [at for at, number in enumerate(block.members) if number not in exact.reasons]
        blocks[place] = replace(block, model=model, members=block.members[kept])
    return count, blocks, exact.reasons, exact.notes


def _sized(block: Block) -> Block:
    def with_lots(model: Model) -> Model:
        if not isinstance(model, RandomEffect):
            return model
        lots = int(block.rows(slice(None)).extra[LOT].max()) + 1
        return replace(model, lots=room_for_lots(lots))

    if not isinstance(block.model, CompetingRisks):
        return block.with_model(with_lots(block.model))
    modes = tuple(map(with_lots, block.model.modes))
    block = replace(block, model=replace(block.model, modes=modes))
    return block.with_model(joint_model(block) if are_tied(block) else block.model)
