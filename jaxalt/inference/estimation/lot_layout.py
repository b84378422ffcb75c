"""How the lots lie across each data set, and whether that lets their spread be seen."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.estimation.blocks import Block, Notes, Reasons
from jaxalt.inference.estimation.existence import Wording
from jaxalt.models.new_lot import LOT_SIGMA
from jaxalt.models.random_effect import LOT
from jaxalt.models.records import Rows, Stress, pick_rows
from jaxalt.phrases import phrase
from jaxalt.study import words

FEW_LOTS = 5
_ROWS_AT_ONCE = 1 << 18
_NEGLIGIBLE = 1e-10  # a share of a term's variance


class LotLayout(NamedTuple):
    """An entry for each data set."""

    lots: np.ndarray
    spare: np.ndarray  # the differences between lots that no coefficient can take up
    nested: np.ndarray  # (sets, terms): those that are seen only between lots
    one_a_level: np.ndarray  # no two lots share the values of those
    largest: np.ndarray  # the units of the largest lot


def lay_out(block: Block) -> LotLayout:
    size = max(_ROWS_AT_ONCE // block.sets.cost, 1)
    parts = [
        _lay_out(block.rows(slice(start, start + size)), block.model.estimates("intercept"))
        for start in range(0, len(block.members), size)
    ]
    return LotLayout(*map(np.concatenate, zip(*parts, strict=True)))


def _lay_out(rows: Rows, has_intercept: bool) -> LotLayout:
    if (paths := rows.stress.paths) is not None:  # a unit stands for the extremes of its terms
        ends = [
            np.take_along_axis(f(paths.terms, (2, 3)), rows.stress.path[..., None], 1)
            for f in (np.min, np.max)
        ]
        rows = pick_rows(rows, np.tile(np.arange(rows.weight.shape[1]), 2))
        rows = rows._replace(weight=rows.weight / 2, stress=Stress(np.hstack(ends).swapaxes(1, 2)))
    lots, terms = rows.extra[LOT].max(1) + 1, rows.stress.terms
    place = rows.extra[LOT] + lots.max() * np.arange(len(lots))[:, None]

    def by_lot(values: np.ndarray) -> np.ndarray:
        return np.bincount(place.ravel(), values.ravel(), len(lots) * lots.max())

    reach = np.ptp(terms, axis=2, keepdims=True)
    terms = terms / np.where(reach > 0, reach, 1.0)
    # Each row is measured from one of its own lot, which is exact where a term does not vary.
    example = np.zeros(len(lots) * lots.max(), np.intp)
    example[place] = np.arange(place.shape[1])
    within = terms - np.take_along_axis(terms, example[place][:, None], axis=2)
    sizes, directions = np.linalg.eigh(within @ within.transpose(0, 2, 1))
    unseen = sizes < _NEGLIGIBLE
    nested = (directions**2 * unseen[:, None]).sum(2) > 1e-6
    levels = np.sort(
        (terms * (nested * np.sqrt(2 + np.arange(terms.shape[1]) * np.pi))[..., None]).sum(1)
    )
    return LotLayout(
        lots,
        lots - has_intercept - unseen.sum(1),
        nested,
        (np.diff(levels) > _NEGLIGIBLE).sum(1) + 1 >= lots,
        by_lot(rows.weight).reshape(len(lots), -1).max(1),
    )


def find_faults(block: Block, layout: LotLayout, wording: Wording) -> tuple[Reasons, Notes]:
    """By position: why the spread of lots has no estimate, and what weakens one that it has."""
    model, reasons, notes = block.model, {}, {}
    if not model.estimates(LOT_SIGMA):
        return {}, {}
    assume = "assume a spread with " + wording.fixing(LOT_SIGMA)

    def nested(position: int) -> str:
        terms = compress(block.design.terms, layout.nested[position])
        names = [name for term in terms for name in term.stresses]
        return words.listed([repr(name) for name in dict.fromkeys(names)])

    lone = (layout.largest <= 1) & model.root.estimates_spread
    weak = layout.nested.any(1) & (layout.one_a_level | (layout.spare < 3))
    for at in np.flatnonzero(lone | weak | (layout.lots < FEW_LOTS) | (layout.spare < 1)).tolist():
        if layout.lots[at] == 1:
            reasons[at] = Finding(
                "few_lots",
                phrase(
                    "Every unit is from one lot, and that is too few to show how lots differ. "
                    "Test more lots, {}, or leave {lot=} out for answers about this lot alone.",
                    assume,
                ),
            )
        elif lone[at]:
            reasons[at] = Finding(
                "confounded",
                phrase(
                    "Each lot has only one unit, so differences between lots are confounded with "
                    "those between units. Leave {lot=} out: a plain fit is right for such data."
                ),
            )
        elif layout.spare[at] < 1:
            reasons[at] = Finding(
                "confounded",
                phrase(
                    "The lots are confounded with {}: each level was tested on a lot of its own, "
                    "so a difference between lots cannot be told from the effect of stress. Test "
                    "some lot at two levels or two lots at one, or {}.",
                    nested(at),
                    assume,
                ),
            )
        elif weak[at]:
            notes[at] = Finding(
                "partly_confounded",
                phrase(
                    "The lots are partly confounded with {}: no lot was tested at two of its "
                    "levels, and few levels or none had two lots. So {lot_sigma} also takes up "
                    "any fault of the relationship, and the coefficient any luck of the lots. "
                    "Test some lots at several levels.",
                    nested(at),
                ),
            )
        else:
            notes[at] = Finding(
                "very_few_lots",
                phrase(
                    "{} lots are too few to say much about how lots differ. Test {} or more, or "
                    "{}.",
                    layout.lots[at],
                    FEW_LOTS,
                    assume,
                ),
                phrase("Until then, rely only on bounds with {method=bootstrap}."),
            )
    return reasons, {at: [note] for at, note in notes.items()}
