"""The questions that are put to a whole product in a way of its own."""

from typing import Any

import numpy as np

from jaxalt.engine import resources
from jaxalt.engine.batch import run
from jaxalt.engine.compiling import Kernel
from jaxalt.errors import DataError
from jaxalt.estimation.blocks import Block, Solved, pick
from jaxalt.extensions.modes.lives import FACTOR, Breakdown, break_down
from jaxalt.extensions.modes.specification import Modal, modal
from jaxalt.kernels.profiling import PLANE_KINDS, PLANES
from jaxalt.kernels.targets import QUANTILE, Question
from jaxalt.models.records import Stress
from jaxalt.prediction.answers import on_target_scale
from jaxalt.prediction.bound_options import Request
from jaxalt.prediction.bounds import Items
from jaxalt.prediction.conditions import read_situations
from jaxalt.prediction.inquiries import Ask, Inquiry, about_acceleration, about_life, read_values
from jaxalt.study.study import Data, Study
from jaxalt.tables.conditions import Conditions

_ALL = 1 - 1e-9  # as a fraction failed


@on_target_scale.register(Modal)
def _on_target_scale(items: Items, inquiry: Inquiry, request: Request, *rest: Any) -> Any:
    """Parameters, lives and probabilities share the code that profiles them, which is large."""
    profiled = request.method != "fisher"
    if profiled and items.kind in PLANE_KINDS and items.questions(slice(1)).stress.paths is None:
        items = items._replace(kind=PLANES)
    return on_target_scale.plain(items, inquiry, request, *rest)


@about_acceleration.register(Modal)
def _about_acceleration(study: Study, test: Conditions, use: Conditions) -> Inquiry:
    raise DataError(
        "Modes accelerate differently, so the refits of a whole product have no one acceleration "
        "factor. Divide their quantiles at the two conditions."
    )


def about_factor(study: Study, test: Conditions, use: Conditions, p: float) -> Inquiry:
    plain, (fraction, *others) = (
        about_acceleration.plain(study, test, use),
        read_values(QUANTILE, p)[1],
    )
    if others:
        raise DataError(f"p must be one fraction here, not {p!r}.")
    pair = [read_situations(study, conditions, None) for conditions in (test, use)]

    def put_to(block: Block) -> tuple[np.ndarray, Ask]:
        ends = [(each.for_design(block.design), each.count) for each in pair]

        def ask(positions: np.ndarray, numbers: np.ndarray) -> Question:
            origin, size = block.sets.origin(block.members[positions]), len(numbers)
            terms = np.concatenate([at(numbers % count, origin).terms for at, count in ends], -1)
            hazard, weights = (
                np.full(size, -np.log1p(-fraction)),
                np.zeros((size, block.model.size)),
            )
            return Question(np.full(size, FACTOR), hazard, weights, Stress(terms))

        tested, used = (np.resize(each.known_to(block.design), plain.size) for each in pair)
        return tested & used, ask

    labels = plain.labels | {"p" + "_" * ("p" in plain.labels): np.full(plain.size, fraction)}
    return plain._replace(kind=FACTOR, labels=labels, put_to=put_to)


def breakdown(
    solved: Solved, p: Any, at: Conditions, mission: Data | None
) -> tuple[Inquiry, Breakdown]:
    """By data set and question, and then by mode. Without `p`, once all have failed."""
    inquiry = about_life(solved.study, QUANTILE, _ALL if p is None else p, at, mission)
    if p is None:
        *labels, (name, _) = inquiry.labels.items()
        inquiry = inquiry._replace(labels=dict(labels) | {name: np.ones(inquiry.size)})
    shape, count = (solved.count, inquiry.size), len(modal(solved).names)
    whole = Breakdown(np.full(shape, np.nan), *np.full((3, *shape, count), np.nan))
    for block in solved.blocks:
        known, ask = inquiry.put_to(block)
        positions, numbers = np.nonzero(np.tile(known, (len(block.members), 1)))
        if len(numbers):
            with resources.using(device=solved.device):
                found = _break_down(block, ask, positions, numbers)
            for all_sets, own in zip(whole, found, strict=True):
                all_sets[block.members[positions], numbers] = own
    return inquiry, whole


def _break_down(block: Block, ask: Ask, positions: np.ndarray, numbers: np.ndarray) -> Breakdown:
    def take(part: slice) -> tuple[np.ndarray, Question]:
        return pick(block.estimate.parameters, positions[part]), ask(positions[part], numbers[part])

    like = 1 if len(numbers) < 64 else None
    return run(Kernel(break_down, (block.model,)), len(numbers), take, rows=4096, like=like)
