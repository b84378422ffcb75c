"""Data sets that share compiled code, and what has been found out about them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from jaxalt.findings import Finding
from jaxalt.inference.kernels.fitting import Estimate
from jaxalt.models.records import Rows, Values, each_stress, pick
from jaxalt.study.design import Design
from jaxalt.study.specification import Specification
from jaxalt.study.study import Study, distinct

Index = slice | np.ndarray

LEAST_UNITS_A_CELL = 3  # smaller cells say too little by themselves, so they are pooled


class Sets(Protocol):
    """Numbered data sets, whose padded arrays are made only when they are wanted."""

    @property
    def cost(self) -> int:
        """About the number of rows that a pass over one of them works through."""

    def take(self, numbers: np.ndarray) -> Rows: ...

    def origin(self, numbers: np.ndarray) -> Any:
        """The point from which each measures its terms."""

    def source(self, number: int) -> np.ndarray:
        """For each row that is not padding, the row of the table whose stress it has."""


@dataclass(frozen=True)
class Block:
    sets: Any  # `Sets`
    members: np.ndarray  # the numbers of the sets, which are their places in the results
    design: Design
    model: Any
    estimate: Estimate = None  # type: ignore[assignment]  # until it is solved
    first_failure: bool = False  # the minimum life is no maximum, and has no variance
    no_drift: bool = False  # of readings: only the value when new is estimated
    whole: "Block | None" = None  # of one mode: the joint fit of all, whose likelihood bounds it
    posterior: Any = None  # a `Sampler`, if there are priors. The estimate is then the medians

    @property
    def specification(self) -> Specification:
        return self.design.specification

    @property
    def values(self) -> Values:
        """The estimates by name, each with a leading axis."""
        return self.model.unpack(self.estimate.parameters)

    def rows(self, index: Index) -> Rows:
        return self.sets.take(self.members[index])

    def origin(self, index: Index) -> Any:
        return self.sets.origin(self.members[index])

    def solved(self, estimate: Estimate, failed: Collection[int]) -> "Block":
        """With its estimates, and without the positions that have none."""
        block = replace(self, estimate=estimate)
        return (
            block.only(np.delete(np.arange(len(self.members)), list(failed))) if failed else block
        )

    def with_model(self, model: Any) -> "Block":
        return replace(self, model=model, sets=self.sets.but(cost=model.cost(self.rows(slice(1)))))

    def only(self, index: Index) -> "Block":
        return replace(self, members=self.members[index], estimate=pick(self.estimate, index))


Reasons = dict[int, Finding]  # why a data set has no estimate
Notes = dict[int, list[Finding]]  # what the user must know about one that it has


class Parts(NamedTuple):
    """A block once solved. Its reasons and notes go by the position in the block."""

    blocks: list[Block]
    reasons: Reasons
    notes: Notes


@dataclass(frozen=True)
class Solved:
    """The plain record behind every result.

    Each data set of the study is in a block with its estimate, or has a reason for none.
    """

    study: Study
    count: int
    blocks: list[Block]
    reasons: Reasons
    notes: Notes
    groups: Any = None  # an index with the label of each data set, or None for a single fit
    device: Any = None  # where its predictions run
    # With priors, the fit without them, once that has been tried.
    of_data: list["Solved | None"] = field(default_factory=list, init=False, compare=False)

    @property
    def specification(self) -> Specification:
        return self.study.specification


def cells_of(rows: Rows) -> np.ndarray:
    parts = jax.tree.leaves([each._replace(paths=None) for each in each_stress(rows.stress)])
    return distinct([key for part in parts for key in np.atleast_2d(part)], len(rows.weight))[0]


def add_notes(notes: Notes, more: Mapping[int, Iterable[Finding]]) -> None:
    for number, found in more.items():
        notes.setdefault(number, []).extend(found)
